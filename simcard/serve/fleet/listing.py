"""A fleet's identities, keys and PINs from the text of a fleet file."""

import csv
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from attrs import evolve, frozen

from simcard.codec.errors import InputError
from simcard.profile.files.identity import Identity
from simcard.serve.fleet.columns import (
    ALL_KEYS,
    CODES,
    IDENTITY,
    KEYS,
    KEYSET,
    PER_KEYSET,
    SECRETS,
    Column,
    ColumnError,
    OptionConflict,
)
from simcard.serve.fleet.header import Header, quoted
from simcard.serve.fleet.layout import find_table
from simcard.serve.fleet.values import NONE, CellReader, UnknownAuthentication

_IDENTITY_COLUMNS = tuple(Column(name) for name in IDENTITY)
_DISPENSABLE = (*CODES, "acc", "authentication")
"""Columns of which a card can go without its cell: no key depends on them."""
_NEVER_REFUSED = ("psk_identity", "topc", "top")
"""Columns that a release passed over, whatever they held."""
_WITHOUT_GAPS = {*SECRETS, "iccid", "imsi"}.difference(_DISPENSABLE)
_IN_PLACE_OF_EMPTY = {
    "msisdn": "the card gets one by its row",
    "keyset": "key set 1 is taken",
    "algorithm": "the algorithm is assumed",
    "psk_identity": "the card has its default identity",
}


class Row(NamedTuple):
    identity: Identity
    """With an empty text for what the file does not give."""
    values: dict[Column, str]
    """The other cells that are not empty. Those of a key set have its number."""


class _Records:
    """The rows of a file as it is parsed, with an index for each kind of identity."""

    def __init__(self) -> None:
        self.records: list[str] = []
        self.lines: list[int] = []
        self.indexes: dict[str, dict[str, int]] = {kind: {} for kind in IDENTITY}

    def find(self, kind: str, digits: str) -> int | None:
        return self.indexes[kind].get(digits)

    def add(self, line: int, cells: list[str]) -> None:
        index = len(self.records)
        for (kind, known), digits in zip(self.indexes.items(), cells, strict=False):
            if digits and (other := known.setdefault(digits, index)) != index:
                words = f"{kind.upper()} {digits} is in row {self.lines[other]} too"
                raise ColumnError(words, Column(kind)).in_row(line)
        self.records.append(",".join(cells))
        self.lines.append(line)


@frozen
class Listing:
    """The cards that a fleet file lists, whether just read from it or kept in a state file."""

    columns: Sequence[Column]
    """The meaning of a record's cells after the identity."""
    notes: Sequence[str]
    """What was assumed or passed over."""
    count: int
    record: Callable[[int], str]
    """Gives a card's checked cells, joined by commas, with the identity first."""
    find: Callable[[str, str], int | None]
    """Gives the number of a card, from a kind of identity and its digits."""
    lines: Sequence[int] = ()
    """Each card's line in the file; empty if the listing comes from a state file."""

    def __iter__(self) -> Iterator[Row]:
        return map(self.row, range(self.count))

    def samples(self) -> Iterator[int]:
        """The first row of each shape: rows of one shape differ in no word, and in no size of a key."""
        words = [column.name in ("algorithm", "authentication", "keyset") for column in self.columns]
        shapes = set()
        for index in range(self.count):
            cells = zip(self.record(index).split(",")[len(IDENTITY) :], words, strict=True)
            shape = tuple([cell if is_word else len(cell) for cell, is_word in cells])
            if shape not in shapes:
                shapes.add(shape)
                yield index

    def identity(self, index: int) -> Identity:
        return Identity(*self.record(index).split(",", 3)[:3])

    def row(self, index: int) -> Row:
        iccid, imsi, msisdn, *cells = self.record(index).split(",")
        return Row(Identity(iccid, imsi, msisdn), _by_keyset(dict(zip(self.columns, cells, strict=True))))


def _by_keyset(cells: dict[Column, str]) -> dict[Column, str]:
    version = int(cells.pop(KEYSET, "") or 1)
    values = {column: cell for column, cell in cells.items() if cell}
    for column in [each for each in values if each.number is None and each.name in PER_KEYSET]:
        values[Column(column.name, version, column.role)] = values.pop(column)
    return values


def parse_fleet(
    text: str, *, format_1: bool = False, check: Callable[[Listing], None] = lambda listing: None
) -> Listing:
    """Read a fleet file and `check` the result; with `format_1`, as simcard 1.0 read it.

    A column that cannot be used is left out with a warning, if that hides no wrong key. A file that 1.0
    took is never refused: it goes without any column that 1.0 did not read, or is read as 1.0 read it.
    """
    left_out: dict[int, str] = {}
    while True:
        parser = None
        try:
            parser = _Parser(text, left_out, format_1=format_1)
            check(listing := parser.parse())
            return listing
        except csv.Error as error:
            fault = InputError(f"this is not CSV: {error}")
        except InputError as error:
            fault = error
        if format_1 or isinstance(fault, OptionConflict):
            raise fault
        blamed, is_harmless = (
            (fault.columns, fault.is_harmless) if isinstance(fault, ColumnError) else ((), False)
        )
        place = parser.header.place_to_leave_out(blamed, any_title=is_harmless) if parser else None
        if place is None or not is_harmless:
            try:
                former = parse_fleet(text, format_1=True, check=check)
            except InputError:
                raise fault from None
            if place is None:
                said = f"warning: the file is read as simcard 1.0 read it, because of this: {fault}"
                return evolve(former, notes=[said, *former.notes])
        left_out[place] = str(fault)


class _Parser:
    def __init__(self, text: str, left_out: Mapping[int, str], *, format_1: bool) -> None:
        self._table = table = find_table(text, format_1=format_1)
        self._ends_line = text[-1].isspace()
        self._format_1 = format_1
        self._values = CellReader(format_1=format_1)
        rows = (
            (line, cells)
            for line, cells in table.lines
            if any(cells) and cells != table.titles and (any(cells[1:]) or not cells[0].startswith("#"))
        )
        if (first := next(rows, None)) is None:
            raise InputError("it has a header but no cards")
        self._rows = chain([first], rows)
        self.header = Header(table.titles, first[1], left_out, format_1=format_1)
        self._places = self.header.places
        self._columns = [*_IDENTITY_COLUMNS, *(each for each in self._places if each.name not in IDENTITY)]
        self._readers = [
            (slot, self._places[column], column, self._values.reader(column.name))
            for slot, column in enumerate(self._columns)
            if column in self._places
        ]
        self._gaps: dict[Column, tuple[int, int]] = {}
        """The first line in which a column is empty, and in how many it is."""
        self._filled: set[Column] = set()
        self._used: set[Column] = set()
        self._remarks: dict[object, tuple[str, int]] = {}
        """For each kind of remark, the first one, and how many there are."""

    def parse(self) -> Listing:
        titles, records, needed = self._table.titles, _Records(), max(self._places.values()) + 1
        untitled = [place for place, title in enumerate(titles) if not title]
        above = latest = ""
        for line, cells in self._rows:
            if any(cells[len(titles) :]) or len(cells) < needed:
                cells.extend(self._missing_cells(line, len(cells), needed))
            if untitled and any(cells[place] for place in untitled if place < len(cells)):
                self._remark("untitled", f"row {line}: a cell under no title is ignored")
            records.add(line, self._checked(line, cells))
            above, latest = latest, cells[-1]
        self._require_whole(len(records.lines))
        notes = list(self._notes())
        if not self._ends_line and needed == len(titles) and len(latest) < len(above):
            notes.append(
                f"warning: row {records.lines[-1]} has no line end, and its {titles[-1][:40]!r} is shorter"
                " than the one above: was the file cut?"
            )
        columns = self._columns[len(IDENTITY) :]
        return Listing(
            columns, notes, len(records.lines), records.records.__getitem__, records.find, records.lines
        )

    def _missing_cells(self, line: int, count: int, needed: int) -> list[str]:
        """A row may end before cells that it can go without, if it is clear which ones are missing."""
        words = f"it has {count} cells, but the header has {len(self._table.titles)}"
        if count >= needed or not self._table.marks_empty_cells:
            raise InputError(f"row {line}: {words}")
        missing = [column for column, place in self._places.items() if place >= count]
        if essential := [column for column in missing if column.name not in _DISPENSABLE]:
            raise ColumnError(words, *essential).in_row(line)
        names = ", ".join(column.title for column in missing)
        self._remark("short", f"warning: row {line}: {words}; it counts as empty in {names}")
        return [""] * (needed - count)

    def _remark(self, kind: object, words: str) -> None:
        first, count = self._remarks.get(kind, (words, 0))
        self._remarks[kind] = first, count + 1

    def _checked(self, line: int, cells: list[str]) -> list[str]:
        checked, empty, assumed = [""] * len(self._columns), [], self._values.assumed
        for slot, place, column, read in self._readers:
            if not (cell := cells[place]):
                empty.append(column)
                continue
            self._filled.add(column)
            try:
                checked[slot] = read(cell)
            except InputError as error:
                assumed.clear()
                self._pass_over(line, column, error)
                continue
            self._used.add(column)
            while assumed:
                kind, words = assumed.pop()
                self._remark((column, kind), f"row {line}: {column.title}: {words}")
        if not any(checked[: len(IDENTITY)]):
            raise InputError(f"row {line}: it has no ICCID, IMSI or MSISDN")
        if self._format_1:
            self._drop_lone_algorithms(checked)
        for column in empty:
            if not (column.role or self._lacks_keyset(column, checked) or _is_needless(column, checked)):
                first, count = self._gaps.get(column, (line, 0))
                self._gaps[column] = first, count + 1
        return checked

    def _pass_over(self, line: int, column: Column, error: InputError) -> None:
        """Warn of a cell that cannot be used, or raise if its card cannot go without it."""
        if column.name not in _DISPENSABLE and not isinstance(error, UnknownAuthentication):
            words = f"{column.title}: {error}"
            raise ColumnError(words, column, is_harmless=column.name in _NEVER_REFUSED).in_row(line)
        title = self._table.titles[self._places[column]][:40]
        words = f"warning: row {line}: {title!r} is NOT used, and the card keeps the profile's value: {error}"
        self._remark((column, "unused"), words)

    def _lacks_keyset(self, column: Column, checked: list[str]) -> bool:
        algorithm = Column("algorithm", column.number)
        return (
            column.name in (*ALL_KEYS, "counter")
            and algorithm in self._places
            and checked[self._columns.index(algorithm)] == NONE
        )

    def _drop_lone_algorithms(self, checked: list[str]) -> None:
        """In format 1, an algorithm went with the row's own keys alone."""
        version = int(checked[self._columns.index(KEYSET)] or 1) if KEYSET in self._places else 1
        versions = [version if each.number is None else each.number for each in self._columns]
        keyed = {number for each, number in zip(self._columns, versions, strict=True) if each.name in KEYS}
        for slot, column in enumerate(self._columns):
            if column.name == "algorithm" and versions[slot] not in keyed:
                checked[slot] = ""

    def _require_whole(self, count: int) -> None:
        """Refuse a cut file, and a gap among keys, which would leave that card with the profile's."""
        for column, (line, _) in self._gaps.items():
            if column in self._filled and column.name in _WITHOUT_GAPS:
                words = f"{column.title}: it is empty"
                raise ColumnError(words, column, is_harmless=column.name in ("topc", "top")).in_row(line)
        quantity = self._table.fields.get("quantity", "")
        if quantity.isdecimal() and len(quantity) < 10 and int(quantity) != count:
            raise InputError(
                f"its header says Quantity {int(quantity)}, but it lists {count}; if it was cut on purpose,"
                " correct that line"
            )

    def _notes(self) -> Iterator[str]:
        titles, places = self._table.titles, self._places
        yield "these columns are read: " + ", ".join(self.header.name(c) for c in places if c in self._used)
        yield from self.header.notes()
        if empty := [titles[place] for each, place in places.items() if each not in self._filled]:
            yield f"these columns are empty: {quoted(empty)}"
        for column, (line, count) in self._gaps.items():
            if column in self._filled:
                instead = _IN_PLACE_OF_EMPTY.get(column.name, "the card keeps the profile's value")
                title = titles[places[column]][:40]
                yield f"warning: row {line}: {title!r} is empty, so {instead}{_likewise(count)}"
        for words, count in self._remarks.values():
            yield words + _likewise(count)
        for name, value in self._table.fields.items():
            if name.startswith("transportkey") and value.lower().strip("0 -") not in ("", "none", "no"):
                yield (
                    "warning: its header names a transport key. Keys are taken as they are written: if they"
                    " are enciphered, decipher them first"
                )


def _likewise(count: int) -> str:
    return f" (likewise in {count - 1} more)" if count > 1 else ""


def _is_needless(column: Column, checked: list[str]) -> bool:
    """Whether the row names an algorithm of authentication that has no use for this column."""
    if column.name in ("opc", "op"):
        return "tuak" in checked
    return column.name in ("topc", "top") and ("milenage" in checked or "xor" in checked)
