"""The state file: SQLite, with one row for each card that differs from its profile.

It is in WAL mode with ``synchronous=NORMAL``: a commit survives the death of the process at any
moment; a power cut may lose the last commits, but leaves none half made. The file also holds the
profile as it was resolved and the fleet's plan, so it opens the same under any later release.

Format 1 had the tables `settings` and `cards`, and kept a fleet file as one setting. Format 2 adds
`listed`, with an indexed row for each row of that file, and `code`, with one copy of each load file.
Format 3 adds `heap`, and no longer keeps a card's Java heap in its row: see `heap_rows`. It also adds
`imsis`, with a row for each card whose IMSI has changed, and `results`, which `campaign.ledger` reads.

To add a table, put its statement in `_ADDED_IN` under the format that is not yet released, and its name in
`_OF_CARDS` if making the cards new should empty it. Older files get it when they are opened for writing.
Then write that format's sample again: tests/serve/fleet/test_stored_heap.py says how.
"""

import json
import os
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import cached_property
from itertools import starmap
from pathlib import Path
from typing import Any

from cattrs import BaseValidationError

from simcard.codec.errors import SimcardError
from simcard.fs.memory import Cells
from simcard.javacard import HEAP
from simcard.javacard.image import HeapImage
from simcard.serve.fleet import heap_rows
from simcard.serve.fleet.columns import IDENTITY
from simcard.serve.fleet.state_encoding import decode_cells, encode_cells

FORMAT = 3
IMSIS_SINCE = RESULTS_SINCE = 3
Writing = Callable[[sqlite3.Connection], None]
_APPLICATION_ID = int.from_bytes(b"SIMC")
_ADDED_IN = {
    1: (
        f"PRAGMA application_id = {_APPLICATION_ID}",
        "CREATE TABLE settings (name TEXT PRIMARY KEY, value BLOB NOT NULL, crc INTEGER NOT NULL)",
        "CREATE TABLE cards (number INTEGER PRIMARY KEY, cells BLOB NOT NULL, crc INTEGER NOT NULL)",
    ),
    2: (
        "CREATE TABLE listed (number INTEGER PRIMARY KEY, iccid TEXT UNIQUE, imsi TEXT UNIQUE,"
        " msisdn TEXT UNIQUE, record BLOB NOT NULL, crc INTEGER NOT NULL)",
        "CREATE TABLE code (name TEXT PRIMARY KEY, value BLOB NOT NULL, crc INTEGER NOT NULL)",
    ),
    3: (
        heap_rows.TABLE,
        "CREATE TABLE imsis (card INTEGER PRIMARY KEY, imsi TEXT NOT NULL)",
        "CREATE INDEX cards_by_imsi ON imsis (imsi)",
        "CREATE TABLE results (number INTEGER PRIMARY KEY, reason TEXT NOT NULL, is_pending INTEGER,"
        " retries INTEGER, lost_pors INTEGER, is_stale INTEGER, awaits_retry INTEGER, digest INTEGER,"
        " time REAL, front TEXT, tar BLOB, packet BLOB, title TEXT, text TEXT, steps TEXT, crc INTEGER)",
        "CREATE INDEX results_by_reason ON results (reason, is_pending) WHERE reason != 'ok'",
    ),
}
_OF_MEMORY = ("cards", "code", "heap", "imsis")
"""The tables that a snapshot of the fleet copies."""
_OF_CARDS = (*_OF_MEMORY, "results")
_CODE = "code:"
"""Cells of this kind are named for the hash of their bytes, so equal names have equal values."""
_KEPT_CODE = 256
_ALWAYS_CHECKED = 4 << 20
"""A file up to this size is checked whole even for one card. In a larger one, that card's rows are."""
_OTHER_FILES = {
    ".json": "a profile is the argument of serve, and goes with --profile in send and explain",
    **dict.fromkeys((".csv", ".xlsx", ".out"), "a list of cards goes with serve --fleet"),
}


class StateError(SimcardError):
    """The state file cannot be used. Nothing in it has been changed."""


class StateFile:
    def __init__(self, path: Path, *, read_only: bool = False, check_whole: bool = True) -> None:
        """A writer excludes other writers. A reader may look while a server runs."""
        self.path = path
        self._connections: list[sqlite3.Connection] = []
        self._read_only = read_only
        self._has_written = False
        self._code: dict[str, bytes] = {}
        """Stored code that cards in memory may share."""
        self.profile_cells: Cells = {}
        """The cells that the cards share. Heaps are read and compared faster if they share this one's."""
        try:
            with self._reporting("opened"):
                self._open(path.resolve(), read_only)
                if check_whole or path.stat().st_size <= _ALWAYS_CHECKED:
                    self._check()
        except StateError:
            self.close()
            raise

    def _open(self, path: Path, read_only: bool) -> None:
        if read_only and not path.exists():
            raise StateError(f"{self.path}: there is no such state file")
        if path.exists() and not path.is_file():
            raise StateError(f"{self.path} cannot be a state file: it is no regular file")
        if not read_only:
            if not path.exists():  # it holds keys
                os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
            elif not path.stat().st_size:
                with suppress(PermissionError):  # it is another user's
                    path.chmod(0o600)
            self._lock(path)
        self._db = self._connect(f"{path.as_uri()}?mode={'ro' if read_only else 'rw'}", timeout=5)
        kind, version, tables = (
            self._db.execute(query).fetchone()[0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        self.format: int = version
        """0 while the file is new."""
        is_blank = not (kind or version or tables) and path.stat().st_size != 1  # SQLite takes 1 byte for 0
        if not is_blank and (kind != _APPLICATION_ID or version < 1):
            raise StateError(f"{self.path} is not a simcard state file")
        if version > FORMAT:
            raise StateError(
                f"{self.path} has format {version}, which needs a newer simcard; this one reads format"
                f" {FORMAT}"
            )

    def _check(self) -> None:
        if (verdict := self._db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise self.damaged(verdict.splitlines()[-1])

    @property
    def is_new(self) -> bool:
        return not self.format

    def _connect(self, uri: str, timeout: float) -> sqlite3.Connection:
        connection = sqlite3.connect(
            uri, uri=True, timeout=timeout, isolation_level=None, check_same_thread=False
        )
        self._connections.append(connection)
        return connection

    def _lock(self, path: Path) -> None:
        """An open transaction on an empty file beside it: portable, and gone when the process is."""
        lock = self._connect(f"{path.as_uri()}-lock", timeout=0)
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise StateError(f"{self.path} is in use by another simcard process") from None

    def damaged(self, detail: str) -> StateError:
        return StateError(
            f"{self.path} is damaged ({detail}). It is left as it is: restore a copy, or name a new file"
        )

    @contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            is_io = error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_IOERR
            raise StateError(
                f"{self.path} cannot be {action}: {error}{'; is the disk full?' if is_io else ''}"
            ) from None
        except (sqlite3.DatabaseError, UnicodeError) as error:
            if action == "opened" and self.path.suffix.lower() in _OTHER_FILES:
                raise StateError(
                    f"{self.path} is no state file: {_OTHER_FILES[self.path.suffix.lower()]}"
                ) from None
            raise self.damaged(str(error)) from None
        except OSError as error:
            raise StateError(f"{self.path} cannot be {action}: {error.strerror}") from None

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._reporting("written"):
            if not self._has_written:  # no sooner, so that a file that is refused stays as it is
                self._db.execute("PRAGMA journal_mode = WAL")
                self._db.execute("PRAGMA synchronous = NORMAL")
                self._has_written = True
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield self._db
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    with suppress(sqlite3.Error):
                        self._db.execute("ROLLBACK")

    def _verified(self, what: str, value: object, crc: object, seed: int = 0) -> bytes:
        if not isinstance(value, bytes) or zlib.crc32(value, seed) != crc:
            raise self.damaged(f"{what} fails its checksum")
        return value

    def _row(self, query: str, key: object) -> tuple[Any, ...] | None:
        with self._reporting("read"):
            row: tuple[Any, ...] | None = self._db.execute(query, (key,)).fetchone()
        return row

    def query(self, query: str, values: Mapping[str, object]) -> list[Any]:
        with self._reporting("read"):
            return self._db.execute(query, values).fetchall()

    def setting(self, name: str) -> str:
        value, crc = self._row("SELECT value, crc FROM settings WHERE name = ?", name) or (None, None)
        return self._verified(f"its {name}", value, crc).decode()

    def save_fleet(
        self, settings: Mapping[str, str], records: Iterable[str] | None, imsis: Mapping[int, str] = {}
    ) -> None:
        """Store the settings, and the records if given, in one transaction with the move to `FORMAT`."""
        with self.transaction() as db:
            for newer in range(self.format + 1, FORMAT + 1):
                for statement in (*_ADDED_IN[newer], f"PRAGMA user_version = {newer}"):
                    db.execute(statement)
            rows = ((name, text.encode(), zlib.crc32(text.encode())) for name, text in settings.items())
            db.executemany("REPLACE INTO settings VALUES (?, ?, ?)", rows)
            if records is not None:
                db.execute("DELETE FROM listed")
                db.executemany(
                    "INSERT INTO listed VALUES (?, ?, ?, ?, ?, ?)", starmap(_listed, enumerate(records))
                )
            if self.format == 2:
                self._move_heaps()
            self._write_imsis(imsis)
        self.format = FORMAT

    def _move_heaps(self) -> None:
        """Take the heaps out of the cards' rows. A damaged row stays, and is refused when it is read."""
        for number in self._numbers_holding(f'"{HEAP}":['):
            try:
                cells = self.load(number)
            except StateError:
                continue
            self._write([(number, cells, {})])

    @cached_property
    def _profile_heap(self) -> HeapImage:
        stored = heap_rows.image_of(json.loads(self.setting("profile")).get("java_heap", ()))
        shared: HeapImage = self.profile_cells.get(HEAP, stored)
        return shared if shared == stored else stored

    def record(self, number: int) -> str:
        record, crc = self._row("SELECT record, crc FROM listed WHERE number = ?", number) or (None, None)
        return self._verified(f"the listing of card {number + 1}", record, crc, number).decode()

    def find(self, kind: str, digits: str) -> int | None:
        place = IDENTITY.index(kind)
        row = self._row(f"SELECT number FROM listed WHERE {IDENTITY[place]} = ?", digits)
        if row and self.record(row[0]).split(",")[place] != digits:
            raise self.damaged(f"its index of {kind.upper()}s is wrong")
        return row[0] if row else None

    def numbers(self) -> list[int]:
        """The numbers of the cards that are no longer new."""
        with self._reporting("read"):
            return [number for (number,) in self._db.execute("SELECT number FROM cards")]

    def numbers_with(self, cells: Iterable[str]) -> set[int]:
        """The numbers of the cards that have changed one of these cells. It reads every card's row."""
        return {number for cell in cells for number in self._numbers_holding(f'"{cell}":')}

    def _numbers_holding(self, text: str) -> list[int]:
        with self._reporting("read"):
            query = "SELECT number FROM cards WHERE instr(cells, ?)"
            return [number for (number,) in self._db.execute(query, (text.encode(),))]

    def imsi_of(self, number: int) -> str:
        row = self._row("SELECT imsi FROM imsis WHERE card = ?", number)
        return row[0] if row else ""

    def cards_with_imsi(self, imsi: str) -> list[int]:
        """The first two cards whose IMSI has been changed to this one."""
        with self._reporting("read"):
            query = "SELECT card FROM imsis WHERE imsi = ? ORDER BY card LIMIT 2"
            return [number for (number,) in self._db.execute(query, (imsi,))]

    def _write_imsis(self, imsis: Mapping[int, str]) -> None:
        for number, imsi in imsis.items():
            if imsi:
                self._db.execute("REPLACE INTO imsis VALUES (?, ?)", (number, imsi))
            else:
                self._db.execute("DELETE FROM imsis WHERE card = ?", (number,))

    def load(self, number: int) -> Cells:
        """A card's row is its cells as JSON; then, a line each, the names of those in other tables."""
        with self.at_one_moment() if self._read_only and not self._db.in_transaction else nullcontext():
            return self._load(number)

    @contextmanager
    def at_one_moment(self) -> Iterator[None]:
        """A reader must not get a card's row from before a server's commit, and its heap from after."""
        with self._reporting("read"):
            self._db.execute("BEGIN")
        try:
            yield
        finally:
            self._db.rollback()

    def _load(self, number: int) -> Cells:
        if not (row := self._row("SELECT cells, crc FROM cards WHERE number = ?", number)):
            return {}
        raw, *names = self._verified(f"card {number + 1}", row[0], row[1], number).split(b"\n")
        try:
            cells = decode_cells(raw)
            if self.format > 2 and cells.get(HEAP):  # changes to it would be stored without the rest
                raise ValueError("its Java heap could not be moved to this format")
            for name in map(bytes.decode, names):
                cells[name] = self._load_heap(number) if name == HEAP else self._load_code(name)
        except (ValueError, KeyError, BaseValidationError) as error:
            raise self.damaged(f"card {number + 1} cannot be read: {error!r}") from None
        return cells

    def _load_heap(self, number: int) -> HeapImage:
        with self._reporting("read"):
            return heap_rows.read(self._db, number, self._profile_heap)

    def _load_code(self, name: str) -> bytes:
        if name not in self._code:
            value, crc = self._row("SELECT value, crc FROM code WHERE name = ?", name) or (None, None)
            self._keep_code(name, self._verified(f"its {name}", value, crc))
        return self._code[name]

    def _keep_code(self, name: str, value: bytes) -> None:
        if len(self._code) >= _KEPT_CODE:
            del self._code[next(iter(self._code))]
        self._code[name] = value

    def save(
        self,
        cards: Iterable[tuple[int, Cells, Cells]],
        imsis: Mapping[int, str] = {},
        also: Writing | None = None,
    ) -> None:
        """Store cards, all or none. Each is its number, its cells, and the cells that were stored last."""
        with self.transaction():
            new_code = self._write(cards)
            self._write_imsis(imsis)
            if also:
                also(self._db)
        for name, value in new_code.items():
            self._keep_code(name, value)

    def _write(self, cards: Iterable[tuple[int, Cells, Cells]]) -> dict[str, bytes]:
        """Returns the code that was not known to be stored."""
        rows, new_code = [], dict[str, bytes]()
        for number, cells, before in cards:
            apart = {name: value for name, value in cells.items() if name.startswith(_CODE) and value}
            if apart:
                new_code |= {name: value for name, value in apart.items() if name not in self._code}
            if (heap := cells.get(HEAP)) is not before.get(HEAP):
                heap_rows.write(self._db, number, self._profile_heap, before.get(HEAP), heap)
            if heap is not None:
                apart[HEAP] = heap
            if apart:
                cells = {name: value for name, value in cells.items() if name not in apart}
            raw = b"\n".join([encode_cells(cells), *map(str.encode, apart)])
            rows.append((number, raw, zlib.crc32(raw, number)))
        for name, value in new_code.items():
            self._db.execute("INSERT OR IGNORE INTO code VALUES (?, ?, ?)", (name, value, zlib.crc32(value)))
        self._db.executemany("REPLACE INTO cards VALUES (?, ?, ?)", rows)
        return new_code

    def drop_unused_code(self) -> None:
        """Delete the load files that no card has. It may read every card, so it is for a server's start."""
        with self._reporting("read"):
            unused = {name.encode() for (name,) in self._db.execute("SELECT name FROM code")}
            with closing(self._db.execute("SELECT CAST(cells AS BLOB) FROM cards")) as rows:
                while unused and (row := rows.fetchone()):
                    unused.difference_update(row[0].split(b"\n")[1:])
        if unused:
            self._code.clear()
            with self.transaction() as db:
                db.executemany("DELETE FROM code WHERE name = ?", ([name.decode()] for name in unused))

    def clear(self) -> None:
        self._code.clear()
        with self.transaction() as db:
            for table in _OF_CARDS:
                db.execute(f"DELETE FROM {table}")

    def copy_cards(self, copy: int) -> None:
        """Copy the cards' memory to temporary tables, which end with the process."""
        with self.transaction() as db:
            for table in _OF_MEMORY:
                db.execute(f"CREATE TEMP TABLE {table}_{copy:d} AS SELECT * FROM {table}")

    def restore_cards(self, copy: int) -> None:
        self._code.clear()
        with self.transaction() as db:
            for table in _OF_MEMORY:
                db.execute(f"DELETE FROM {table}")
                db.execute(f"INSERT INTO {table} SELECT * FROM {table}_{copy:d}")

    def drop_copy(self, copy: int) -> None:
        with self.transaction() as db:
            for table in _OF_MEMORY:
                db.execute(f"DROP TABLE {table}_{copy:d}")

    def close(self) -> None:
        while self._connections:
            self._connections.pop().close()


def _listed(number: int, record: str) -> tuple[object, ...]:
    raw = record.encode()
    return number, *(digits or None for digits in record.split(",", 3)[:3]), raw, zlib.crc32(raw, number)
