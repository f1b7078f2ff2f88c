"""A fleet's identities, keys and PINs from the text of a fleet file."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from attrs import frozen

from simcard.codec.errors import InputError
from simcard.ota.keys import MAX_VERSION
from simcard.profile.files.identity import Identity
from simcard.serve.fleet.columns import (
    ALL_KEYS,
    IDENTITY,
    KEYS,
    PER_KEYSET,
    SECRETS,
    Column,
    column_of,
    format_1_column_of,
    is_ambiguous,
    looks_secret,
)
from simcard.serve.fleet.layout import Table, find_table
from simcard.serve.fleet.values import NONE, CellReader

_IDENTITY_COLUMNS = tuple(Column(name) for name in IDENTITY)
_KEYSET = Column("keyset")
_HEX = re.compile("[0-9A-Fa-fx +.,:-]+")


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
                raise InputError(f"row {line}: {kind.upper()} {digits} is in row {self.lines[other]} too")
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
    version = int(cells.pop(_KEYSET, "") or 1)
    values = {column: cell for column, cell in cells.items() if cell}
    for column in [each for each in values if each.number is None and each.name in PER_KEYSET]:
        values[Column(column.name, version, column.role)] = values.pop(column)
    return values


def parse_fleet(text: str, *, format_1: bool = False) -> Listing:
    """Read and check a fleet file; with `format_1`, as was done for a state file of that format."""
    try:
        return _Parser(find_table(text, format_1=format_1), format_1).parse(ends_line=text[-1].isspace())
    except csv.Error as error:
        raise InputError(f"this is not CSV: {error}") from None


class _Parser:
    def __init__(self, table: Table, format_1: bool) -> None:
        self._table = table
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
        self._places: dict[Column, int] = {}
        self._duplicates: dict[int, Column] = {}
        """The places of columns that say what another one says."""
        self._choose_columns(first[1])
        self._columns = [*_IDENTITY_COLUMNS, *(each for each in self._places if each.name not in IDENTITY)]
        self._readers = [
            (slot, self._places[column], column, self._values.reader(column.name))
            for slot, column in enumerate(self._columns)
            if column in self._places
        ]
        self._first_empty: dict[Column, int] = {}
        self._filled: set[Column] = set()
        self._assumed: dict[tuple[Column, str], tuple[str, int]] = {}

    def _choose_columns(self, first_row: list[str]) -> None:
        """Of two titles with one meaning, that with a value is read; if both have one, the plainer title."""
        titles, cells = self._table.titles, dict(enumerate(first_row))
        candidates = []
        for place, title in enumerate(titles):
            if not (column := (format_1_column_of if self._format_1 else column_of)(title)):
                continue
            if column.name in PER_KEYSET and (column.number or 0) > MAX_VERSION:
                raise InputError(f"{title}: key set versions run from 0 to {MAX_VERSION}")
            cell = cells.get(place, "")
            fits = self._fits(column, cell)
            may_be_meant = not cell or (column.name in SECRETS and _HEX.fullmatch(cell))
            if fits or may_be_meant or not is_ambiguous(title):
                candidates.append((not fits, not format_1_column_of(title), place, column))
        ranks: dict[Column, list[bool]] = {}
        for *rank, place, column in sorted(candidates):
            if (other := self._places.setdefault(column, place)) == place:
                ranks[column] = rank
            elif rank == ranks[column] == [False, False]:
                raise InputError(f"the header names a column twice: {titles[other]!r} and {titles[place]!r}")
            else:
                self._duplicates[place] = column
        self._places = dict(sorted(self._places.items(), key=lambda each: each[1]))
        if not self._places:
            raise InputError("its first row has no ICCID, IMSI or MSISDN")

    def _fits(self, column: Column, cell: str) -> bool:
        try:
            return bool(cell and CellReader(format_1=self._format_1).reader(column.name)(cell))
        except InputError:
            return False

    def parse(self, *, ends_line: bool) -> Listing:
        titles, records, needed = self._table.titles, _Records(), max(self._places.values()) + 1
        above = latest = ""
        for line, cells in self._rows:
            if any(cells[len(titles) :]) or len(cells) < needed:
                raise InputError(f"row {line}: it has {len(cells)} cells, but the header has {len(titles)}")
            records.add(line, self._checked(line, cells))
            above, latest = latest, cells[-1]
        self._require_whole(len(records.lines))
        notes = list(self._notes())
        if not ends_line and needed == len(titles) and len(latest) < len(above):
            notes.append(
                f"warning: row {records.lines[-1]} has no line end, and its {titles[-1][:40]!r} is shorter"
                " than the one above: was the file cut?"
            )
        columns = self._columns[len(IDENTITY) :]
        return Listing(
            columns, notes, len(records.lines), records.records.__getitem__, records.find, records.lines
        )

    def _checked(self, line: int, cells: list[str]) -> list[str]:
        checked, empty, assumed = [""] * len(self._columns), [], self._values.assumed
        for slot, place, column, read in self._readers:
            if not (cell := cells[place]):
                empty.append(column)
                continue
            try:
                checked[slot] = read(cell)
            except InputError as error:
                raise InputError(f"row {line}: {column.title}: {error}") from None
            self._filled.add(column)
            while assumed:
                kind, words = assumed.pop()
                first, count = self._assumed.get((column, kind), (f"row {line}: {column.title}: {words}", 0))
                self._assumed[column, kind] = first, count + 1
        if not any(checked[: len(IDENTITY)]):
            raise InputError(f"row {line}: it has no ICCID, IMSI or MSISDN")
        if self._format_1:
            self._drop_lone_algorithms(checked)
        for column in empty:
            if column not in self._first_empty and not self._lacks_keyset(column, checked):
                self._first_empty[column] = line
        return checked

    def _lacks_keyset(self, column: Column, checked: list[str]) -> bool:
        algorithm = Column("algorithm", column.number)
        return (
            column.name in ALL_KEYS
            and algorithm in self._places
            and checked[self._columns.index(algorithm)] == NONE
        )

    def _drop_lone_algorithms(self, checked: list[str]) -> None:
        """In format 1, an algorithm went with the row's own keys alone."""
        version = int(checked[self._columns.index(_KEYSET)] or 1) if _KEYSET in self._places else 1
        versions = [version if each.number is None else each.number for each in self._columns]
        keyed = {number for each, number in zip(self._columns, versions, strict=True) if each.name in KEYS}
        for slot, column in enumerate(self._columns):
            if column.name == "algorithm" and versions[slot] not in keyed:
                checked[slot] = ""

    def _require_whole(self, count: int) -> None:
        """Refuse a cut file, and a gap among keys, which would leave that card with the profile's."""
        for column, line in self._first_empty.items():
            if column in self._filled and column.name in (*SECRETS, "iccid", "imsi"):
                raise InputError(f"row {line}: {column.title}: it is empty")
        quantity = self._table.fields.get("quantity", "")
        if quantity.isdecimal() and len(quantity) < 10 and int(quantity) != count:
            raise InputError(
                f"its header says Quantity {int(quantity)}, but it lists {count}; if it was cut on purpose,"
                " correct that line"
            )

    def _notes(self) -> Iterator[str]:
        titles, used = self._table.titles, {*self._places.values(), *self._duplicates}
        for place, column in self._duplicates.items():
            yield (
                f"warning: the column {titles[place][:40]!r} is NOT read, as it has the meaning of"
                f" {titles[self._places[column]][:40]!r}"
            )
        unread = [title for place, title in enumerate(titles) if title and place not in used]
        if other := [title for title in unread if not looks_secret(title)]:
            yield f"these columns are ignored: {_quoted(other)}"
        if secret := [title for title in unread if looks_secret(title)]:
            yield (
                f"warning: these columns look like keys or PINs, but are NOT read: {_quoted(secret)}. The"
                " cards keep the profile's values, which in a bundled profile are public. "
                + (
                    "The state file was made by a release that did not read them; name a new one"
                    if self._format_1 and any(map(column_of, secret))
                    else "Give such a column a title like KIC1, KID1, DEK1, KI, OPC, PIN1, PUK1 or ADM1"
                )
            )
        if empty := [titles[place] for each, place in self._places.items() if each not in self._filled]:
            yield f"these columns are empty: {_quoted(empty)}"
        for words, count in self._assumed.values():
            yield words + (f" (likewise in {count - 1} more)" if count > 1 else "")
        for name, value in self._table.fields.items():
            if name.startswith("transportkey") and value.lower().strip("0 -") not in ("", "none", "no"):
                yield (
                    "warning: its header names a transport key. Keys are taken as they are written: if they"
                    " are enciphered, decipher them first"
                )


def _quoted(titles: list[str]) -> str:
    return ", ".join(repr(title[:40]) for title in titles)
