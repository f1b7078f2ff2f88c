"""RETRIEVE DATA and SET DATA on BER-TLV files (TS 102 221 11.3)."""

from attrs import define

from simcard.codec import status
from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.status import OK, CommandError
from simcard.codec.tlv import encode_tag, iter_tlvs, read_length, read_tag, tlv
from simcard.commands.link import CardSession
from simcard.fs.contents import open_ef
from simcard.fs.selection import Selection
from simcard.fs.tree import File

_FIRST, _NEXT, _AGAIN = 0x80, 0x00, 0x40
_TAG_LIST = 0x5C
_BLOCK = 256


@define
class Transfer:
    operation: str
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
    tag, end = read_tag(data, 0)
    if data[0] & 0xC0 != 0x80:
        raise CommandError(status.WRONG_DATA, f"tag {tag:02X} is not context-specific")
    return tag, end


def retrieve_data(session: CardSession, apdu: CommandApdu) -> Reply:
    selection = session.selection
    ef, objects = _open(selection, apdu, "read")
    if is_later_block(apdu.p1, apdu.p2):
        transfer, start = _resume(selection, apdu, "read")
        block = apdu.all_of(transfer.data[start : start + _BLOCK])
    else:
        if apdu.data == bytes((_TAG_LIST,)):
            data = tlv(_TAG_LIST, *map(encode_tag, objects))
        else:
            tag, end = _require_tag(apdu.data)
            if end != len(apdu.data) or tag not in objects:
                raise CommandError(status.NOT_FOUND, f"{ef.name} holds no object {apdu.data.hex().upper()}")
            data = tlv(tag, objects[tag])
        selection.transfer = transfer = Transfer("read", data, len(data))
        start, block = 0, data[:_BLOCK]
    transfer.previous, transfer.at = start, start + len(block)
    return block, OK if transfer.at == transfer.total else status.MORE_DATA


def set_data(session: CardSession, apdu: CommandApdu) -> Reply:
    """SET DATA. The file changes once the last block is in. A tag with no length deletes its object."""
    selection = session.selection
    ef, objects = _open(selection, apdu, "update")
    if is_later_block(apdu.p1, apdu.p2):
        transfer, start = _resume(selection, apdu, "update")
    else:
        selection.transfer = None
        transfer, start = Transfer("update", b"", 0), 0
    data = transfer.data[:start] + apdu.data
    tag, value_at = _require_tag(data)
    deletes = value_at == len(data)
    length, value_at = (0, value_at) if deletes else read_length(data, value_at)
    total = value_at + length
    if not apdu.data or len(data) > total:
        raise CommandError(status.WRONG_LENGTH, "the blocks do not add up to the object's length")
    others = sum(len(tlv(*item)) for item in objects.items() if item[0] != tag)
    if not deletes and others + total > ef.capacity:
        raise CommandError(status.NO_MEMORY, f"{ef.name} has room for {ef.capacity - others} more bytes")
    selection.transfer = Transfer("update", data, total, start, len(data))
    if len(data) < total:
        return b"", status.MORE_EXPECTED
    objects[tag] = data[value_at:]
    if deletes:
        del objects[tag]
    selection.write(ef, b"".join(tlv(*item) for item in objects.items()), encode_tag(tag))
    return b"", OK
