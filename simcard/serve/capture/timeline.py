"""What went to each card and came from it, sorted by card in a temporary database.

So the cards can be followed one after the other: memory stays flat, however many there are and however
late an answer comes. Only this process can open the database, and it ends with it.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from simcard.codec.sms import ShortMessage
from simcard.serve.capture.streams import Place

CardKey = int | str
"""A card's number in the fleet; with no fleet, its address."""


class EntryKind(IntEnum):
    TO_CARD = 0
    FROM_CARD = 1
    ATR = 2
    APDU = 3
    """Header, data and status word."""
    COMMAND_PIECE = 4
    ANSWER_PIECE = 5


class TimelineEntry(NamedTuple):
    frame: int
    kind: int
    data: bytes
    address: bytes
    has_header: bool
    pid: int
    dcs: int
    udl: int | None
    undelivered: str
    """Why the SMS centre says that the message did not reach the card."""

    @property
    def message(self) -> ShortMessage:
        return ShortMessage(self.address, self.data, bool(self.has_header), self.pid, self.dcs, self.udl)


class Timeline:
    def __init__(self) -> None:
        self.count = 0
        self._db = sqlite3.connect("")
        self._db.executescript(
            f"""PRAGMA journal_mode = OFF;
            CREATE TABLE entries (card, place, {", ".join(TimelineEntry._fields)});
            CREATE TABLE ids (id, card, entry, PRIMARY KEY (id, card, entry)) WITHOUT ROWID;"""
        )

    def add_message(self, card: CardKey, place: Place, kind: EntryKind, message: ShortMessage) -> int:
        """Returns the entry's number."""
        about = message.address, message.has_header, message.pid, message.dcs, message.udl
        return self._add(card, *place, int(kind), message.user_data, *about)

    def add_bytes(self, card: CardKey, frame: int, kind: EntryKind, raw: bytes) -> None:
        self._add(card, frame, frame, int(kind), raw, b"", False, 0, 0, None)

    def _add(self, *values: object) -> int:
        self._db.execute("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, '')", values)
        self.count += 1
        return self.count

    def name(self, entry: int, card: CardKey, message_id: str) -> None:
        self._db.execute("INSERT OR IGNORE INTO ids VALUES (?, ?, ?)", (message_id, card, entry))

    def named(self, card: CardKey, message_id: str) -> list[int]:
        rows = self._db.execute("SELECT entry FROM ids WHERE id = ? AND card = ?", (message_id, card))
        return [entry for (entry,) in rows]

    def mark_undelivered(self, entries: Sequence[int], why: str) -> None:
        self._db.executemany(
            "UPDATE entries SET undelivered = ? WHERE rowid = ?", [(why, n) for n in entries]
        )

    def rename(self, old: CardKey, new: CardKey) -> None:
        self._db.execute("UPDATE entries SET card = ? WHERE card = ?", (new, old))

    def by_card(self) -> Iterator[tuple[CardKey, Iterator[TimelineEntry]]]:
        rows = self._db.execute("SELECT * FROM entries ORDER BY card, place, rowid")
        for card, own in groupby(rows, itemgetter(0)):
            yield card, (TimelineEntry._make(row[2:]) for row in own)

    def close(self) -> None:
        self._db.close()
