"""Which columns of a fleet file are read, and as what."""

import re
from collections.abc import Iterable, Iterator, Mapping

from simcard.codec.errors import InputError
from simcard.ota.keys import MAX_VERSION
from simcard.serve.fleet.columns import (
    IDENTITY,
    KEYSET,
    PER_KEYSET,
    SECRETS,
    TLS,
    Column,
    column_of,
    format_1_column_of,
    is_ambiguous,
    looks_secret,
)
from simcard.serve.fleet.values import CellReader

_HEX = re.compile("[0-9A-Fa-fx +.,:-]+")
_LONG_NUMBER = re.compile(r"(?:[0-9] ?){10}|[0-9]E\+")


class Header:
    """The meaning of each title. The first row settles what a title leaves open."""

    def __init__(
        self, titles: list[str], first_row: list[str], left_out: Mapping[int, str], *, format_1: bool
    ) -> None:
        """`left_out` has the place of each column that cannot be used, and why."""
        self.titles = titles
        self._left_out = left_out
        self._format_1 = format_1
        self.places: dict[Column, int] = {}
        self._duplicates: dict[int, Column] = {}
        """The places of columns that say what another one says."""
        self._choose(dict(enumerate(first_row)))
        if not any(column.name in IDENTITY for column in self.places):
            raise InputError("its first row has no ICCID, IMSI or MSISDN")

    def _meanings(self) -> dict[int, Column]:
        meaning = format_1_column_of if self._format_1 else column_of
        meanings = {
            place: column
            for place, title in enumerate(self.titles)
            if (column := meaning(title)) and (column.number or 0) <= MAX_VERSION
        }
        psks = [column.number for column in meanings.values() if column.name == "psk"]
        kiks = {column for place, column in meanings.items() if "kik" in self.titles[place].lower()}
        for place, column in meanings.items():
            title = self.titles[place]
            if psks and column in kiks and format_1_column_of(title) and "dek" in title.lower():
                version = TLS[0] + (column.number or 1) - 1  # beside a KIK, a DEK is that of the PSK
                meanings[place] = Column("dek", version if version in psks else psks[0])
        has_use = any(each.number is None and each.name in PER_KEYSET for each in meanings.values())
        return {place: column for place, column in meanings.items() if has_use or column != KEYSET}

    def _choose(self, cells: Mapping[int, str]) -> None:
        """Of two titles with one meaning, that with a value is read; if both have one, the plainer title."""
        titles, candidates = self.titles, []
        for place, column in self._meanings().items():
            cell = cells.get(place, "")
            fits = self._fits(column, cell)
            if place not in self._left_out and (fits or _may_be_meant(titles[place], column, cell)):
                candidates.append((not fits, not format_1_column_of(titles[place]), place, column))
        ranks: dict[Column, list[bool]] = {}
        for *rank, place, column in sorted(candidates):
            if (other := self.places.setdefault(column, place)) == place:
                ranks[column] = rank
            elif rank == ranks[column] == [False, False]:
                raise InputError(f"the header names a column twice: {titles[other]!r} and {titles[place]!r}")
            else:
                self._duplicates[place] = column
        self.places = dict(sorted(self.places.items(), key=lambda each: each[1]))

    def _fits(self, column: Column, cell: str) -> bool:
        try:
            return bool(cell and CellReader(format_1=self._format_1).reader(column.name)(cell))
        except InputError:
            return False

    def place_to_leave_out(self, blamed: Iterable[Column], *, any_title: bool) -> int | None:
        """The first of these columns that the file has: with `any_title`, or one that 1.0 did not read."""
        places = (self.places.get(form) for each in blamed for form in (each, each._replace(number=None)))
        found = (place for place in places if place is not None)
        return next((each for each in found if any_title or not format_1_column_of(self.titles[each])), None)

    def name(self, column: Column) -> str:
        """The column's title, and what it is read as if that is spelled otherwise."""
        title = self.titles[self.places[column]]
        is_plain = re.sub("[^A-Z0-9]", "", title.upper()) == column.title.replace("_", "")
        return column.title if is_plain else f"{title[:40]!r} as {column.title}"

    def notes(self) -> Iterator[str]:
        """The columns that are not read."""
        titles, named = self.titles, {*self.places.values(), *self._duplicates, *self._left_out}
        for place, why in self._left_out.items():
            yield f"warning: the column {titles[place][:40]!r} is NOT read, for any card: {why}"
        for place, column in self._duplicates.items():
            yield (
                f"warning: the column {titles[place][:40]!r} is NOT read, as it has the meaning of"
                f" {titles[self.places[column]][:40]!r}"
            )
        unread = [title for place, title in enumerate(titles) if title and place not in named]
        secret = [title for title in unread if looks_secret(title) and column_of(title) != KEYSET]
        if other := [title for title in unread if title not in secret]:
            yield f"these columns are ignored: {quoted(other)}"
        if secret:
            yield (
                f"warning: these columns look like keys or PINs, but are NOT read: {quoted(secret)}. The"
                " cards keep the profile's values, which in a bundled profile are public. "
                + (
                    "These cards are as simcard 1.0 made them, which did not read such columns"
                    if self._format_1 and any(map(column_of, secret))
                    else "Give such a column a title like KIC1, KID1, DEK1, KI, OPC, PIN1, PUK1 or ADM1"
                )
            )


def _may_be_meant(title: str, column: Column, cell: str) -> bool:
    """Whether a first cell that does not fit is a damaged value, and not a sign of another meaning."""
    if not cell or format_1_column_of(title):
        return True
    if is_ambiguous(title):
        return column.name in SECRETS and bool(_HEX.fullmatch(cell))
    return column.name not in IDENTITY or bool(_LONG_NUMBER.search(cell))


def quoted(titles: Iterable[str]) -> str:
    return ", ".join(repr(title[:40]) for title in titles)
