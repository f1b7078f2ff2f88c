"""Where the volatile state of cards waits while they are out of memory. `pickling` says what that state is.

Most cards are in one of a few states. Each of those is kept once, and costs a card one byte. Any other
goes into a temporary database, which only this process can open and which ends with it: to a card, a
restart of the server is a power cut.
"""

import logging
import sqlite3
import zlib
from collections import defaultdict, deque
from functools import partial

from simcard.card.blueprint import Blueprint
from simcard.serve.fleet.pattern import Pattern
from simcard.serve.fleet.pickling import Owned, Parts, Pickling
from simcard.serve.fleet.state_file import StateError

log = logging.getLogger("simcard.serve")

_NEVER_OUT, _IN_DATABASE = 0, 255
"""A card's byte. Any other value is 1 + the index of a common state."""
_BLOCK = 4096
_MAX_COMMON_SIZE = 16384
_PATTERNS_TRIED = 4
_REMEMBERED = 256


class Pager:
    def __init__(self, blueprint: Blueprint) -> None:
        self._pickling = Pickling(blueprint)
        self._places: defaultdict[int, bytearray] = defaultdict(partial(bytearray, _BLOCK))
        self._common: list[bytes] = []
        self._seen: deque[int] = deque(maxlen=_REMEMBERED)
        """The hashes of the latest other states. One that comes again is common."""
        self._patterns: dict[int, Pattern] = {}
        """Of those common states that have one, by their byte."""
        self._latest: deque[int] = deque(maxlen=_PATTERNS_TRIED)
        """Which patterns are tried before a card is pickled."""
        self._warned: set[str] = set()
        self._db = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        self._db.execute("PRAGMA journal_mode = MEMORY")
        self._db.execute("CREATE TABLE states (card INTEGER PRIMARY KEY, state BLOB NOT NULL)")

    def page_out(self, card: int, parts: Parts, owned: Owned) -> bool:
        """Keep a card's state. Returns False if that cannot be done: the card must then stay."""
        for place in self._latest:
            if self._patterns[place].matches(parts, owned):
                break
        else:
            try:
                place = self._keep(card, parts, owned)
            except Exception as error:  # pickle raises many kinds, and the disk may be full
                if (kind := type(error).__name__) not in self._warned:
                    self._warned.add(kind)
                    log.warning("warning: card %d, and any like it, stays in memory: %s", card + 1, error)
                return False
        self._places[card // _BLOCK][card % _BLOCK] = place
        return True

    def _keep(self, card: int, parts: Parts, owned: Owned) -> int:
        state = self._pickling.dump(parts, owned)
        has_room = len(self._common) + 1 < _IN_DATABASE and len(state) <= _MAX_COMMON_SIZE
        if has_room and hash(state) in self._seen and state not in self._common:
            self._common.append(state)
        if state in self._common:
            place = 1 + self._common.index(state)
            if pattern := Pattern.of(parts, owned, self._pickling.constants):
                self._patterns[place] = pattern
                self._latest.appendleft(place)
            return place
        self._seen.append(hash(state))
        self._db.execute("REPLACE INTO states VALUES (?, ?)", (card, zlib.compress(state, 1)))
        return _IN_DATABASE

    def page_in(self, card: int, owned: Owned) -> Parts | None:
        """The chip and the phone as they were; None for a card that has never been out."""
        block = self._places.get(card // _BLOCK)
        place = block[card % _BLOCK] if block else _NEVER_OUT
        if place == _NEVER_OUT:
            return None
        if place in self._patterns:
            return self._patterns[place].make(owned)
        return self._pickling.load(
            self._read(card) if place == _IN_DATABASE else self._common[place - 1], owned
        )

    def _read(self, card: int) -> bytes:
        try:
            (state,) = self._db.execute("SELECT state FROM states WHERE card = ?", (card,)).fetchone()
        except sqlite3.Error as error:
            raise StateError(f"card {card + 1} cannot be read from the temporary file: {error}") from None
        return zlib.decompress(state)

    def close(self) -> None:
        self._db.close()
