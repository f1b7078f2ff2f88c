"""A fleet's identities, keys and counters as they are now, written as a fleet file."""

import csv
import re
from collections.abc import Iterator
from itertools import chain
from typing import TextIO

from simcard.codec.hexes import to_hex
from simcard.commands.subscriptions import subscription_at
from simcard.fs.memory import Memory
from simcard.fs.pins import decode_pin, pins_at
from simcard.fs.tree import DATA, FileSystem
from simcard.ota.keys import ISSUER_KEYS, KeySet
from simcard.profile.files.identity import Identity, IdentityFiles
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.columns import ALL_KEYS, IDENTITY, KEYS, PER_KEYSET, PSK_IDENTITY, Column
from simcard.serve.fleet.inventory import ACCESS_CLASS, Inventory
from simcard.serve.fleet.psk_identity import stored_identity
from simcard.serve.fleet.subscribers import CODE_LEVELS, usim_path
from simcard.serve.fleet.values import NONE

_ORDER = ("algorithm", *ALL_KEYS, "counter")
_MISREAD = re.compile(rb"^0x|[\"']$|[,;|][\"']*[=+@-]|^[0-9]([.,][0-9]+E\+?|E\+)[0-9]+$", re.IGNORECASE)
"""Hex, a quote that a reader strips, a formula behind another locale's delimiter, or a rounded number."""
_VERSIONS = {cell: version for version, cell in enumerate(ISSUER_KEYS.keysets)}


def export_keys(fleet: Fleet, file: TextIO) -> None:
    """Write CSV with every key set; and with K, OPc, PINs and ACC if they are listed or have changed."""
    columns, writer = _columns(fleet), csv.writer(file)
    writer.writerow(column.title for column in columns)
    for number in fleet.inventory.numbers:
        identity, memory = _current_state(fleet, number)
        values = dict(zip(map(Column, IDENTITY), identity, strict=True))
        values |= key_values(memory) | other_values(fleet.inventory, memory)
        if any(column.name == "psk" for column in values):
            values[PSK_IDENTITY] = _as_cell(stored_identity(memory) or identity.iccid.encode())
        writer.writerow([values.get(column) or _absent(column, values) for column in columns])


def _as_cell(identity: bytes) -> str:
    """A PSK identity as hex, or as text if that reads back the same and looks like no formula."""
    is_plain = re.fullmatch(rb"([0-9A-Za-z][!-~]*)?", identity) and not _MISREAD.search(identity)
    return identity.decode() if is_plain else f"0x{to_hex(identity)}"


def _current_state(fleet: Fleet, number: int) -> tuple[Identity, Memory]:
    """A card's identity and memory now. The MSISDN stays the network's, whatever EF.MSISDN says."""
    identity = fleet.inventory.identity(number)
    stored = fleet.store.load(number) if fleet.store else {}
    memory = Memory(fleet.inventory.base, {**fleet.inventory.cells(number, identity), **stored})
    if any(name.startswith(DATA) and name.endswith(("2FE2", "6F07")) for name in stored):
        now = IdentityFiles(FileSystem(memory)).identity
        iccid, imsi = (new if new.isdigit() else old for new, old in zip(now[:2], identity[:2], strict=True))
        identity = Identity(iccid, imsi, identity.msisdn)
    return identity, memory


def _columns(fleet: Fleet) -> list[Column]:
    inventory = fleet.inventory
    samples = list(inventory.listing.samples()) if inventory.listing else [0]
    base = Memory(inventory.base)
    usual = other_values(inventory, base)
    found = {column for column in key_values(base) if not column.role}
    for number in chain(samples, fleet.store.numbers() if fleet.store else ()):
        memory = _current_state(fleet, number)[1]
        found |= key_values(memory).keys()
        found |= {column for column, _ in other_values(inventory, memory).items() - usual.items()}
    if inventory.listing:
        listed = {
            Column(each.name + "c") if each.name in ("op", "top") else each
            for each in inventory.listing.columns
        }
        found |= listed & usual.keys()
    if any(column.name == "psk" for column in found):
        found.add(PSK_IDENTITY)
    keys = sorted(
        (column for column in found if column.name in PER_KEYSET),
        key=lambda column: (bool(column.role), column.number, _ORDER.index(column.name), column.role),
    )
    identity = inventory.identity(inventory.numbers[0])
    named = [Column(name) for name, value in zip(IDENTITY, identity, strict=True) if value]
    return [*named, *keys, *sorted(found.difference(keys), key=lambda column: column.title)]


def _absent(column: Column, values: dict[Column, str]) -> str:
    has_keyset = Column("counter", column.number) in values
    if column.name in ALL_KEYS:
        return NONE if has_keyset else ""
    return NONE if column == Column("algorithm", column.number) and not has_keyset else ""


def key_values(memory: Memory) -> dict[Column, str]:
    return dict(chain.from_iterable(_keyset_values(memory, version) for version in _versions(memory)))


def _versions(memory: Memory) -> list[int]:
    cells = _VERSIONS.keys() & memory.base.keys() | _VERSIONS.keys() & memory.changes.keys()
    return sorted(_VERSIONS[cell] for cell in cells if memory.get(cell))


def _keyset_values(memory: Memory, version: int) -> Iterator[tuple[Column, str]]:
    keyset: KeySet = memory.get(ISSUER_KEYS.keysets[version])
    keys = {role: key for role in KEYS if (key := getattr(keyset, role))}
    algorithms = [key.algorithm for key in keys.values()]
    if keys:
        yield Column("algorithm", version), algorithms[0]
    for role, key in keys.items():
        yield Column(role, version), to_hex(key.value)
        if key.algorithm != algorithms[0]:
            yield Column("algorithm", version, role), key.algorithm
    if keyset.psk:
        yield Column("psk", version), to_hex(keyset.psk)
    yield Column("counter", version), str(memory.get(ISSUER_KEYS.counters[version]) or 0)


def other_values(inventory: Inventory, memory: Memory) -> dict[Column, str]:
    values = {}
    usim = usim_path(files := FileSystem(memory))
    if subscriber := memory.get(subscription_at(files, usim).subscriber):
        values[Column("k")] = to_hex(subscriber.k)
        values[Column("topc" if subscriber.algorithm == "tuak" else "opc")] = to_hex(subscriber.opc)
        values[Column("authentication")] = subscriber.algorithm
    pins = pins_at(files, usim)
    for column, level in CODE_LEVELS.items():
        if level in pins and (code := pins[level].puk if column.name == "puk" else pins[level].value):
            values[column] = decode_pin(code, 8 if column.name == "puk" else 4)
    for cell in inventory.access_class_cells:
        if data := memory.get(cell):
            values[ACCESS_CLASS] = to_hex(data)
    return values
