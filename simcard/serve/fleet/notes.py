"""What a user should know about the cards that a fleet file makes: all that it did not say itself."""

from collections.abc import Iterator

from simcard.fs.memory import Memory
from simcard.fs.tree import FileSystem
from simcard.ota.keys import ISSUER_KEYS, PACKET_VERSIONS
from simcard.profile.files.network import stale_network_notice
from simcard.serve.fleet.columns import ALL_KEYS, CODES, IDENTITY, KEYS, SECRETS, Column
from simcard.serve.fleet.export import key_values, other_values
from simcard.serve.fleet.inventory import ACCESS_CLASS, Inventory
from simcard.serve.fleet.listing import Row
from simcard.serve.fleet.psk_identity import stored_identity
from simcard.serve.fleet.values import AUTHENTICATION_ALGORITHMS, NONE


def notes_on(inventory: Inventory) -> Iterator[str]:
    """What was assumed for a fleet. The first card stands for all, as a column of keys has no gaps."""
    if inventory.size > 1:
        memories = (
            Memory(inventory.base, inventory.cells(each, inventory.identity(each))) for each in (0, 1)
        )
        first, second = map(stored_identity, memories)
        if first and first == second:
            yield "its cards share one PSK identity: give each its own in a fleet file's column PSK_IDENTITY"
    if not inventory.listing:
        return
    yield from inventory.listing.notes
    row, identity = inventory.listing.row(0), inventory.identity(0)
    memory = Memory(inventory.base, inventory.cells(0, identity))
    for name, listed, own in zip(IDENTITY, row.identity, identity, strict=True):
        if own and not listed:
            yield f"a card with no {name.upper()} gets one by its row, counted up from {own}"
    if row.identity.imsi and (said := stale_network_notice(FileSystem(memory), identity.imsi)):
        yield f"on its first card {said}"
    if ACCESS_CLASS in row.values and not inventory.access_class_cells:
        yield "the column ACC is ignored: the profile has no EF.ACC"
    yield from _algorithms(inventory, row, memory)
    yield from _without_keys(row, memory)
    if kept := _kept(inventory, row, memory):
        yield f"every card keeps these from the profile (in a bundled one they are public): {', '.join(kept)}"


def _set_name(version: int) -> str:
    return f"key set {version}" + ("" if version in PACKET_VERSIONS else f" ({version:02X} hex)")


def _algorithms(inventory: Inventory, row: Row, memory: Memory) -> Iterator[str]:
    for version in sorted({column.number or 0 for column in row.values if column.name in KEYS}):
        keyset = memory.get(ISSUER_KEYS.keysets[version])
        keys = [
            key for role in KEYS if Column(role, version) in row.values and (key := getattr(keyset, role))
        ]
        if not keys:
            continue
        is_listed = any(
            column[:2] == ("algorithm", version) and value not in AUTHENTICATION_ALGORITHMS
            for column, value in row.values.items()
        )
        words = f"{_set_name(version)} is {' and '.join(dict.fromkeys(map(str, keys)))}"
        if is_listed:
            yield f"{words}, as the file says"
        elif {version, None} & inventory.plan.algorithms.keys():
            yield f"{words}, as --algorithm says"
        elif len(keys[0].value) in (16, 24):
            other = "3des" if keys[0].algorithm == "aes" else "aes"
            advice = f"if not, use --algorithm {version}={other}"
            yield f"{words}: assumed, as the file names no algorithm; {advice}"
        else:
            yield f"{words}, by the size of its keys"


def _without_keys(row: Row, memory: Memory) -> Iterator[str]:
    """What the file changes in key sets to which it gives no keys."""
    keyed = {column.number for column in row.values if column.name in ALL_KEYS}
    for column, value in row.values.items():
        if column.number in keyed or value in AUTHENTICATION_ALGORITHMS:
            continue
        name, keyset = _set_name(column.number or 0), memory.get(ISSUER_KEYS.keysets[column.number or 0])
        if column.name in ("algorithm", "counter") and value != NONE and not keyset:
            yield f"warning: {column.title} has no effect: the cards have no {name}"
        elif column.name == "counter":
            yield f"{name} gets its counter from the file: {value} on the first card"
        elif column.name == "algorithm":
            yield f"{name} has no keys in the file, but gets its algorithm from it: {value} on the first card"


def _kept(inventory: Inventory, row: Row, memory: Memory) -> list[str]:
    """The secrets that are still the profile's, with a whole key set named as one."""
    base = Memory(inventory.base)
    usual, own = (key_values(each) | other_values(inventory, each) for each in (base, memory))
    columns = inventory.listing.columns if inventory.listing else ()
    listed = {
        *row.values,
        *(each for each in columns if each.name in CODES),
    }  # their gaps have their own notes
    kept = [
        column
        for column, value in own.items()
        if column.name in SECRETS and usual.get(column) == value and column not in listed
    ]
    changed = {column.number for column in own if column.name in ALL_KEYS and column not in kept}
    return list(
        dict.fromkeys(
            _set_name(column.number or 0)
            if column.name in ALL_KEYS and column.number not in changed
            else column.title
            for column in kept
        )
    )
