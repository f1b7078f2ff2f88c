"""The authentication keys and the PINs that a row of a fleet file gives its card."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from attrs import evolve

from simcard.commands.aka import Subscriber
from simcard.commands.subscriptions import subscription_at
from simcard.fs.memory import Cells, Memory
from simcard.fs.pins import PINS, Pin, pin_cells, store_pin
from simcard.fs.rights import ADM, PIN1, PIN2
from simcard.fs.tree import MF, USIM_AID, FileSystem
from simcard.serve.fleet.columns import CODES, Column, ColumnError
from simcard.serve.fleet.values import AUTHENTICATION_ALGORITHMS

Given = Mapping[Column, str]

CODE_LEVELS = {
    **{Column(name, number): level for number, level in ((1, PIN1), (2, PIN2)) for name in ("pin", "puk")},
    **{Column("adm", number): level for number, level in enumerate(ADM)},
}
_NEW_PIN = Pin(b"", enabled=True, tries=3, max_tries=3, puk=b"", puk_tries=10, max_puk_tries=10)
_KEYS = ("k", "opc", "op", "topc", "top")


def usim_path(files: FileSystem) -> str:
    """The application whose keys and PINs the columns are: the first USIM, or else the card."""
    return next((adf.path for adf in files.adfs(USIM_AID)), MF)


class Subscribers:
    def __init__(self, base: Cells) -> None:
        self._base = base
        self._files = FileSystem(Memory(base))

    @cached_property
    def _key_cells(self) -> list[str]:
        """The cell with the USIM's keys, and each other one to which the profile gives the same."""
        paths = usim_path(self._files), MF, *(adf.path for adf in self._files.adfs())
        cells = list(dict.fromkeys(subscription_at(self._files, path).subscriber for path in paths))
        keys = [(each.algorithm, each.k, each.opc) if each else None for each in map(self._base.get, cells)]
        return [cell for cell, each in zip(cells, keys, strict=True) if each and each == keys[0]]

    @cached_property
    def _pin_cells(self) -> list[str]:
        return pin_cells(self._files)

    def add_keys(self, cells: dict[str, Any], given: Given) -> None:
        keys = {name: bytes.fromhex(given[Column(name)]) for name in _KEYS if Column(name) in given}
        named = {column: value for column, value in given.items() if value in AUTHENTICATION_ALGORITHMS}
        if (keys or named) and not self._key_cells:
            blamed = *map(Column, _KEYS), Column("authentication")
            raise ColumnError("the profile has no authentication", *blamed, is_harmless=True)
        for cell in self._key_cells if keys or named else ():
            cells[cell] = _subscriber(self._base[cell], keys, named)

    def add_pins(self, cells: dict[str, Any], given: Given) -> None:
        """A PIN2 is set in every DF that has one."""
        files = FileSystem(Memory(self._base))
        for column in sorted(column for column in given if column.name in CODES):  # a PIN before its PUK
            level, value = CODE_LEVELS[column], bytes.fromhex(given[column])
            holders = [cell for cell in self._pin_cells if level in files.memory.get(cell)]
            if column.name == "puk" and not holders:
                raise ColumnError(f"the card has no PIN{column.number}", column, is_harmless=True)
            for cell in holders or [PINS]:
                pin = files.memory.get(cell).get(level, _NEW_PIN)
                new = evolve(pin, puk=value) if column.name == "puk" else evolve(pin, value=value)
                store_pin(files, cell, level, new)
        cells.update(files.memory.changes)


def _subscriber(own: Subscriber, keys: Mapping[str, bytes], named: Given) -> Subscriber:
    algorithm: Any = next(reversed(list(named.values())), own.algorithm)
    is_tuak = algorithm == "tuak"
    derived, source = ("topc", "top") if is_tuak else ("opc", "op")
    if is_tuak and len(keys.get("opc", b"")) == 32 and "topc" not in keys:
        derived = "opc"
    for name in keys.keys() - {"k", derived, source} if not named else ():
        words = f"{name.upper()} is not for {algorithm}, which the card uses; add a column AUTH_ALGORITHM"
        raise ColumnError(words, Column(name), is_harmless=not is_tuak)
    for name in ("k", "opc") if not is_tuak else ():
        if len(keys.get(name, b"")) > 16:
            raise ColumnError(
                f"{name.upper()}: 32 bytes are no key of this kind for {algorithm}", Column(name)
            )
    if is_tuak != (own.algorithm == "tuak"):
        if algorithm != "xor" and not keys.keys() & {derived, source}:
            words = f"{algorithm} needs a column {derived.upper()} or {source.upper()}"
            raise ColumnError(words, *named, is_harmless=is_tuak)
        if not is_tuak and len(keys.get("k", own.k)) > 16:
            raise ColumnError(f"{algorithm} needs a column K, as the profile's has 32 bytes", *named)
        own = evolve(own, opc=bytes(16))
    new = own.with_keys(algorithm, keys.get("k", own.k), keys.get(derived, own.opc))
    if source not in keys:
        return new
    opc = new.opc_from(keys[source])
    if keys.get(derived, opc) != opc:
        raise ColumnError(
            f"its {derived.upper()} does not follow from its K and {source.upper()}", Column(source)
        )
    return evolve(new, opc=opc)
