"""The cards of a fleet, grouped by what one file holds.

No card is loaded for it: with a state file, the file's cell is picked out of the rows as they are stored.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice
from typing import Any

from attrs import frozen

from simcard.codec.errors import InputError
from simcard.codec.status import CommandError
from simcard.fs.memory import Memory
from simcard.fs.tree import DATA, MAX_DEPTH, FileSystem
from simcard.profile.format.model import about
from simcard.profile.overview import file_contents
from simcard.serve.campaign.view import runs_of
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.inventory import NotFound

MAX_WORKED_OUT = 10_000
"""In a larger fleet it takes too long to work out what each card was issued with."""
_RUN, _EXAMPLES = 500, 10
_ABSENT, _AS_ISSUED = b"null", b"as issued"
"""Besides these, a card's contents are lower-case hex, as in its row."""


@frozen(kw_only=True)
class ContentsGroup:
    count: int = about("How many cards have these contents.")
    hex: str | None = about("The contents; null if the cards have no such file, and with as_issued.")
    decoded: Any = about("Its plain value, if it is a common file.")
    as_issued: bool = about("Each of these cards still has its own identity there. Only in a large fleet.")
    msisdns: list[str] = about("The first ten of the cards.")


@frozen(kw_only=True)
class ContentsGroups:
    path: str = about("The file.")
    total: int = about("How many groups there are.")
    groups: list[ContentsGroup] = about("The largest first.")


def group_by_contents(fleet: Fleet, name: str, offset: int, limit: int) -> ContentsGroups:
    path, name, cell = _resolve(FileSystem(Memory(fleet.blueprint.cells)), name)
    column, counts, runs = (
        _Column(fleet, path, cell),
        Counter[bytes](),
        list[tuple[Sequence[int], set[bytes]]](),
    )
    for run in runs_of(fleet.inventory.numbers, _RUN):
        values = column.values(run)
        counts.update(values)
        runs.append((run, set(values)))
    if path not in fleet.blueprint.cells and counts.keys() == {_ABSENT}:
        raise NotFound(f"no card has the EF {name}")
    by_card = cache(lambda index: column.by_card(runs[index][0]))

    def holders(value: bytes) -> Iterator[int]:
        for index, (_, values) in enumerate(runs):
            if value in values:
                yield from (number for number, own in by_card(index).items() if own == value)

    groups = [
        _group(fleet, path, value, count, list(islice(holders(value), _EXAMPLES)))
        for value, count in counts.most_common(offset + limit)[offset:]
    ]
    return ContentsGroups(path=name, total=len(counts), groups=groups)


def _resolve(files: FileSystem, name: str, *, may_be_df: bool = False) -> tuple[str, str, str]:
    """A file's path, name and cell. One that the profile lacks goes by identifiers below one that it has."""
    try:
        file = files.find(name)
    except CommandError:
        parent, _, fid = name.upper().strip("/").rpartition("/")
        if not re.fullmatch("[0-9A-F]{4}", fid) or name.count("/") > MAX_DEPTH:
            raise
        path, parent, _ = _resolve(files, parent or "MF", may_be_df=True)
        return f"{path}/{fid}", f"{parent}/{fid}", f"{DATA}{path}/{fid}"
    if file.is_df and not may_be_df:
        raise InputError(f"{files.full_name(file)} is a DF, and has no contents")
    if file.bind:
        raise InputError(f"{files.full_name(file)} is bound to {file.bind}, which is not shown")
    return file.path, files.full_name(file), DATA + (file.link or file.path)


def _group(fleet: Fleet, path: str, value: bytes, count: int, numbers: list[int]) -> ContentsGroup:
    contents = {}
    if value not in (_ABSENT, _AS_ISSUED):
        files = FileSystem(Memory(fleet.blueprint.cells, fleet.changes_of(numbers[0])))
        contents = file_contents(files, file) if (file := files.get(path)) else {}
    return ContentsGroup(
        count=count,
        hex=contents.get("hex"),
        decoded=contents.get("decoded"),
        as_issued=value == _AS_ISSUED,
        msisdns=[fleet.inventory.identity(number).msisdn for number in numbers],
    )


def _spelled(data: object) -> bytes:
    return data.hex().encode() if isinstance(data, bytes) else _ABSENT


class _Column:
    """One file of every card. `cell` has its contents, unless a card has deleted or replaced a link."""

    def __init__(self, fleet: Fleet, path: str, cell: str) -> None:
        self._fleet = fleet
        self._cell = cell
        self._link = "" if cell == DATA + path else path
        self._find = _finder(cell)
        self._find_unlinked = _finder(path) if self._link else lambda rows: []
        self._usual: bytes | None = _spelled(fleet.blueprint.cells.get(cell))
        """What a card holds that has not written the cell. None if it is worked out for each."""
        if cell in fleet.inventory.personal_cells:
            self._usual = _AS_ISSUED if fleet.inventory.count > MAX_WORKED_OUT else None

    def values(self, run: Sequence[int]) -> list[bytes]:
        """As `by_card`, but in any order, which is faster."""
        if self._usual is None:
            return list(self.by_card(run).values())
        joined = "CAST(coalesce(group_concat(cells), '') AS BLOB)"
        rows = self._rows(joined, run)[0][0] if self._fleet.store else None
        if rows is None or self._find_unlinked(rows):
            written = list(self._written(run).values())
        else:
            written = self._find(rows)
        return written + [self._usual] * (len(run) - len(written))

    def by_card(self, run: Sequence[int]) -> dict[int, bytes]:
        written = self._written(run)
        return {n: written[n] if n in written else self._unwritten(n) for n in run}

    def _unwritten(self, number: int) -> bytes:
        if self._usual is not None:
            return self._usual
        inventory = self._fleet.inventory
        issued = Memory(inventory.base, inventory.cells(number, inventory.identity(number)))
        return _spelled(issued.get(self._cell))

    def _written(self, run: Sequence[int]) -> dict[int, bytes]:
        if self._fleet.store:
            rows = self._rows("number, cells", run)
            return {n: found for n, row in rows for found in self._find_unlinked(row) or self._find(row)}
        written, cell, link = {}, self._cell, self._link
        for station in filter(None, map(self._fleet.resident.get, run)):
            changes = station.changes
            if link in changes and not (changes[link] and changes[link].link):
                written[station.number] = _spelled(changes.get(DATA + link))
            elif cell in changes and changes[cell] is not station.initial.get(cell, ()):
                written[station.number] = _spelled(changes[cell])
        return written

    def _rows(self, columns: str, run: Sequence[int]) -> list[Any]:
        assert self._fleet.store
        query = f"SELECT {columns} FROM cards WHERE number BETWEEN :first AND :last"
        return self._fleet.store.query(query, {"first": run[0], "last": run[-1]})


def _finder(end: str) -> Callable[[bytes], list[bytes]]:
    """Finds the cells whose names end so, if they hold bytes or are emptied."""
    return re.compile(re.escape(f'{end}":'.encode()) + b'(?=["n])"?(null|[0-9a-f]*)').findall
