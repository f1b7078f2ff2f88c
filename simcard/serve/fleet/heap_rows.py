"""The state file's table of Java heaps: a row for each piece in which a card's heap is not its profile's.

`javacard.records` says what the pieces are. A piece that only the profile's heap has is an empty text.
"""

import sqlite3
import zlib
from collections.abc import Iterator, Sequence

from simcard.javacard.image import HeapImage, Place

TABLE = (
    "CREATE TABLE heap (card INTEGER, handle INTEGER, piece INTEGER, text BLOB NOT NULL,"
    " crc INTEGER NOT NULL, PRIMARY KEY (card, handle, piece)) WITHOUT ROWID"
)


def image_of(texts: Sequence[str]) -> HeapImage:
    from simcard.javacard import records  # only a fleet with bytecode pays for it

    return records.image_of(texts)


def _crc(card: int, place: Place, text: bytes) -> int:
    return zlib.crc32(text, zlib.crc32(f"{card} {place[0]} {place[1]}".encode()))


def read(db: sqlite3.Connection, card: int, base: HeapImage) -> HeapImage:
    """A card's heap, given the profile's. Raises `ValueError` for a damaged row."""
    return base.patched(_pieces(db, card))


def _pieces(db: sqlite3.Connection, card: int) -> Iterator[tuple[Place, str]]:
    query = "SELECT handle, piece, text, crc FROM heap WHERE card = ?"
    for handle, piece, text, crc in db.execute(query, (card,)).fetchall():
        if not isinstance(text, bytes) or crc != _crc(card, (handle, piece), text):
            raise ValueError(f"record {handle} of its Java heap fails its checksum")
        yield (handle, piece), text.decode()


def write(
    db: sqlite3.Connection, card: int, base: HeapImage, old: HeapImage | None, new: HeapImage | None
) -> None:
    """Bring a card's rows from `old` to `new`. None is a card with no heap of its own."""
    for place, piece in (base if new is None else new).differences(base if old is None else old):
        if piece == base.piece(*place):
            db.execute("DELETE FROM heap WHERE card = ? AND handle = ? AND piece = ?", (card, *place))
        else:
            text = piece.encode()
            db.execute(
                "REPLACE INTO heap VALUES (?, ?, ?, ?, ?)", (card, *place, text, _crc(card, place, text))
            )
