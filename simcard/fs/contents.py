"""Reading and writing the contents of an EF, for the terminal, remote scripts and applets alike."""

from struct import Struct

from simcard.codec import status
from simcard.codec.hexes import chunks
from simcard.codec.status import CommandError
from simcard.fs.selection import Selection
from simcard.fs.tree import RECORD_STRUCTURES, File

_SPAN = Struct(">HH")


def open_ef(selection: Selection, ef: File, operation: str, *structures: str) -> bytes:
    """The contents of `ef`, if it has one of `structures` and `operation` is allowed."""
    if ef.structure not in structures:
        raise CommandError(status.WRONG_STRUCTURE, f"{ef.name} is {ef.structure}, which this cannot work on")
    selection.require(operation, ef)
    return selection.files.read(ef)


def read_binary(selection: Selection, ef: File, offset: int) -> bytes:
    data = open_ef(selection, ef, "read", "transparent")
    _require_offset(ef, data, offset)
    return data[offset:]


def update_binary(selection: Selection, ef: File, offset: int, new: bytes) -> None:
    data = open_ef(selection, ef, "update", "transparent")
    _require_offset(ef, data, offset)
    room = len(data) - offset
    if not 0 < len(new) <= room:
        raise CommandError(
            status.wrong_lc(min(room, 255)), f"{ef.name} takes 1 to {room} bytes at this offset"
        )
    splice(selection, ef, data, offset, new)


def splice(selection: Selection, ef: File, data: bytes, offset: int, new: bytes) -> None:
    """Write `new` at `offset`. `data` is the contents that `open_ef` gave, and has room for it."""
    selection.write(ef, data[:offset] + new + data[offset + len(new) :], _SPAN.pack(offset, len(new)))


def read_records(selection: Selection, ef: File, operation: str = "read") -> list[bytes]:
    return chunks(open_ef(selection, ef, operation, *RECORD_STRUCTURES), ef.record_length)


def require_record(ef: File, records: list[bytes], number: int) -> bytes:
    if not 1 <= number <= len(records):
        raise CommandError(status.RECORD_NOT_FOUND, f"{ef.name} has no record {number}")
    return records[number - 1]


def store_record(selection: Selection, ef: File, records: list[bytes], number: int, new: bytes) -> None:
    """Write one of the `records` that `read_records` gave. In a cyclic file it becomes record 1."""
    require_record(ef, records, number)
    if len(new) != ef.record_length:
        raise CommandError(
            status.wrong_lc(ef.record_length), f"{ef.name} has records of {ef.record_length} bytes"
        )
    if ef.structure == "cyclic":
        number, records = 1, [new, *records[:-1]]
    else:
        records = [*records[: number - 1], new, *records[number:]]
    selection.write(ef, b"".join(records), _SPAN.pack(number, len(new)))


def _require_offset(ef: File, data: bytes, offset: int) -> None:
    if not 0 <= offset < len(data):
        raise CommandError(
            status.OUT_OF_RANGE, f"offset {offset} is outside the {len(data)} bytes of {ef.name}"
        )
