"""RETRIEVE DATA and SET DATA on BER-TLV files (TS 102 221 11.3)."""

from collections.abc import Iterable
from weakref import WeakSet

from attrs import define

from simcard.codec import status
from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.status import OK, CommandError
from simcard.codec.tlv import encode_length, encode_tag, iter_tlvs, read_length, read_tag, tlv
from simcard.commands.link import CardSession
from simcard.fs.contents import open_ef
from simcard.fs.selection import Selection
from simcard.fs.tree import File

_FIRST, _NEXT, _AGAIN = 0x80, 0x00, 0x40
_TAG_LIST = 0x5C
_BLOCK = 256


@define
class Transfer:
    """A selection's tag pointer: the object that it reads or writes, and how far it has come."""

    operation: str
    path: str
    """Of the EF that holds the contents."""
    tag: int
    data: bytes
    total: int
    previous: int = 0
    """Where the last block began."""
    at: int = 0


def is_later_block(p1: int, p2: int) -> bool:
    return not p2 & _FIRST


def _open(selection: Selection, apdu: CommandApdu, operation: str) -> tuple[File, dict[int, bytes]]:
    if apdu.p1 or not (apdu.p2 in (_NEXT, _AGAIN) or _FIRST <= apdu.p2 <= _FIRST + 30):
        raise apdu.wrong_parameters()
    ef = selection.current_ef(apdu.p2 & 0x1F)
    return ef, dict(iter_tlvs(open_ef(selection, ef, operation, "ber_tlv")))


def _resume(selection: Selection, apdu: CommandApdu, operation: str) -> tuple[Transfer, int]:
    transfer = selection.transfer
    if isinstance(transfer, Transfer) and transfer.operation == operation:
        start = transfer.previous if apdu.p2 == _AGAIN else transfer.at
        if start < transfer.total:
            return transfer, start
    raise CommandError(status.WRONG_PARAMETERS, "there is no such block: no transfer is under way")


def _require_tag(data: bytes) -> tuple[int, int]:
    """A tag in the ranges of 11.3.0, and the offset behind it."""
    tag, end = read_tag(data, 0)
    is_shortest = end == 1 or (data[1] >= 0x1F and data[1] != 0x80 and data[end - 1] < 0x80)
    if data[0] & 0xC0 != 0x80 or not is_shortest:
        raise CommandError(status.WRONG_DATA, f"tag {tag:02X} is no well-formed context-specific tag")
    return tag, end


def _require_length(data: bytes, at: int) -> tuple[int, int]:
    length, end = read_length(data, at)
    if data[at:end] != encode_length(length):
        raise CommandError(status.WRONG_DATA, f"the length {length} is not in DER's shortest form")
    return length, end


def _point(selection: Selection, transfer: Transfer) -> None:
    files, selection.transfer = selection.files, transfer
    files.transferring = files.transferring or WeakSet()
    files.transferring.add(selection)


def _elsewhere(selection: Selection, ef: File) -> list[Transfer]:
    """The tag pointers that other channels, scripts and applets have in this file."""
    transfers = (other.transfer for other in selection.files.transferring or () if other is not selection)
    return [each for each in transfers if isinstance(each, Transfer) and each.path == (ef.link or ef.path)]


def _require_free(tag: int, transfers: Iterable[Transfer]) -> None:
    if any(each.tag == tag for each in transfers):
        raise CommandError(status.NOT_ALLOWED, f"another application's tag pointer is on object {tag:02X}")


def _requested(selection: Selection, ef: File, objects: dict[int, bytes], name: bytes) -> Transfer:
    """The object, or the list of tags, that a first RETRIEVE DATA names."""
    writes = [each for each in _elsewhere(selection, ef) if each.operation == "update"]
    if name == bytes((_TAG_LIST,)):
        tags = dict.fromkeys((*objects, *sorted(each.tag for each in writes)))
        tag, data = _TAG_LIST, tlv(_TAG_LIST, *map(encode_tag, tags))
    else:
        tag, end = _require_tag(name)
        if end != len(name):
            raise CommandError(status.WRONG_DATA, "the data must be one tag")
        _require_free(tag, writes)
        if tag not in objects:
            raise CommandError(status.NOT_FOUND, f"{ef.name} holds no object {tag:02X}")
        data = tlv(tag, objects[tag])
    return Transfer("read", ef.link or ef.path, tag, data, len(data))


def retrieve_data(session: CardSession, apdu: CommandApdu) -> Reply:
    selection = session.selection
    ef, objects = _open(selection, apdu, "read")
    if is_later_block(apdu.p1, apdu.p2):
        transfer, start = _resume(selection, apdu, "read")
        block = apdu.all_of(transfer.data[start : start + _BLOCK])
    else:
        transfer = _requested(selection, ef, objects, apdu.data)
        _point(selection, transfer)
        start, block = 0, transfer.data[:_BLOCK]
    transfer.previous, transfer.at = start, start + len(block)
    return block, OK if transfer.at == transfer.total else status.MORE_DATA


def _joined(selection: Selection, apdu: CommandApdu) -> bytes:
    """All of the object that SET DATA has brought, this block included."""
    if not is_later_block(apdu.p1, apdu.p2):
        return apdu.data
    transfer, start = _resume(selection, apdu, "update")
    if apdu.p2 == _AGAIN and start + len(apdu.data) != transfer.at:
        raise CommandError(status.NOT_ALLOWED, f"the previous block had {transfer.at - start} bytes")
    return transfer.data[:start] + apdu.data


def set_data(session: CardSession, apdu: CommandApdu) -> Reply:
    """SET DATA. A tag with no length deletes its object.

    The old object goes with the first block, and the new one comes with the last. So a transfer that
    is aborted, in whatever way, leaves neither (11.3.2.1).
    """
    selection = session.selection
    ef, objects = _open(selection, apdu, "update")
    data = _joined(selection, apdu)
    tag, value_at = _require_tag(data)
    deletes = value_at == len(data)
    length, value_at = (0, value_at) if deletes else _require_length(data, value_at)
    total = value_at + length
    if not apdu.data or len(data) > total:
        raise CommandError(status.WRONG_LENGTH, "the blocks do not add up to the object's length")
    others = _elsewhere(selection, ef)
    _require_free(tag, others)
    taken = sum(len(tlv(*item)) for item in objects.items() if item[0] != tag)
    taken += sum(each.total for each in others if each.operation == "update" and each.at < each.total)
    if not deletes and taken + total > ef.capacity:
        raise CommandError(status.NO_MEMORY, f"{ef.name} has room for {ef.capacity - taken} more bytes")
    start = len(data) - len(apdu.data)
    _point(selection, Transfer("update", ef.link or ef.path, tag, data, total, start, len(data)))
    if len(data) < total:
        if objects.pop(tag, None) is not None:
            selection.files.write(ef, _encoded(objects))
        return b"", status.MORE_EXPECTED
    objects[tag] = data[value_at:]
    if deletes:
        del objects[tag]
        selection.transfer = None
    selection.write(ef, _encoded(objects), encode_tag(tag))
    return b"", OK


def _encoded(objects: dict[int, bytes]) -> bytes:
    return b"".join(tlv(*item) for item in objects.items())
