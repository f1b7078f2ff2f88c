"""BERTLVFileView. Every view is one, so these come with uicc.access."""

from typing import NamedTuple

from simcard.codec import status
from simcard.codec.errors import InputError
from simcard.codec.tlv import encode_length, encode_tag, iter_tlvs, read_tag
from simcard.commands.data_objects import Transfer, set_data
from simcard.fs.contents import open_ef
from simcard.javacard.api.access.files import require_mode
from simcard.javacard.api.access.types import BER_TLV_FILE_VIEW, UICC_EXCEPTION, UiccReason
from simcard.javacard.api.access.views import Reasons, View, opened
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject, Thrown

_FIRST, _NEXT = -0x80, 0x00
_SETTING: Reasons = {
    status.WRONG_LENGTH: (UICC_EXCEPTION, UiccReason.OUT_OF_DATA_BOUNDARIES),
    status.WRONG_PARAMETERS: (UICC_EXCEPTION, UiccReason.CONDITIONS_OF_USE_NOT_SATISFIED),
    status.NO_MEMORY: (UICC_EXCEPTION, UiccReason.NOT_ENOUGH_MEMORY_SPACE),
}


class _Listing(NamedTuple):
    rest: list[int]


def _encoded(tag: int) -> bytes:
    """Encode a context-specific tag of up to three bytes (TS 102 221 11.3.0)."""
    encoded = encode_tag(tag & 0xFFFF_FFFF)
    try:
        if encoded[0] & 0xC0 == 0x80 and read_tag(encoded, 0) == (tag, len(encoded)):
            return encoded
    except InputError:
        pass
    raise UICC_EXCEPTION.thrown(
        UiccReason.INVALID_TAG_VALUE, f"{encoded.hex().upper()} is no context-specific tag"
    )


def _objects(vm: Machine, view: View, operation: str) -> dict[int, bytes]:
    data = open_ef(view.selection, view.selection.current_ef(), operation, "ber_tlv")
    vm.charge(len(data))
    return dict(iter_tlvs(data))


def _value(vm: Machine, view: View, operation: str, tag: int) -> bytes:
    objects, view.selection.transfer = _objects(vm, view, operation), None
    if tag not in objects:
        raise UICC_EXCEPTION.thrown(
            UiccReason.REFERENCED_DATA_NOT_FOUND, f"the file holds no object {tag:02X}"
        )
    return objects[tag]


def _outside(why: str) -> Thrown:
    return UICC_EXCEPTION.thrown(UiccReason.OUT_OF_DATA_BOUNDARIES, why)


@BER_TLV_FILE_VIEW.method(12, "int retrieveData(int, int, byte[], short, short)")
def retrieve(
    vm: Machine, this: JavaObject, tag: int, offset: int, into: Reference, at: int, length: int
) -> int:
    vm.check(into, at, length)
    _encoded(tag)
    with opened(vm, this) as view:
        value = _value(vm, view, "read", tag)
    if offset < 0 or offset + length > len(value):
        raise _outside(f"{length} bytes from offset {offset} are outside a value of {len(value)}")
    vm.write(into, at, value[offset : offset + length])
    return len(value) - offset - length


@BER_TLV_FILE_VIEW.method(13, "int getTAGList(byte, int[], short, short)")
def get_tags(vm: Machine, this: JavaObject, mode: int, into: Reference, at: int, count: int) -> int:
    vm.check(into, at, count)
    with opened(vm, this) as view:
        require_mode(view, mode, _FIRST, _NEXT)
        tags, listing = list(_objects(vm, view, "read")), view.selection.transfer
        if mode == _NEXT:
            if not isinstance(listing, _Listing):
                raise UICC_EXCEPTION.thrown(
                    UiccReason.CONDITIONS_OF_USE_NOT_SATISFIED, "no list has been begun"
                )
            tags = listing.rest
        if count > len(tags):
            raise _outside(f"{count} tags are asked for, and {len(tags)} are left")
        view.selection.transfer = _Listing(tags[count:])
    vm.write(into, at, tags[:count])
    return len(tags) - count


@BER_TLV_FILE_VIEW.method(14, "int setData(int, byte, int, byte[], short, short)")
def set_part(
    vm: Machine, this: JavaObject, tag: int, mode: int, total: int, source: Reference, at: int, length: int
) -> int:
    block = vm.read(source, at, length)
    with opened(vm, this, _SETTING) as view:
        require_mode(view, mode, _FIRST, _NEXT)
        if mode == _FIRST:
            if total < 0:
                raise _outside(f"a value cannot have {total} bytes")
            block = _encoded(tag) + encode_length(min(total, 0xFF_FFFF)) + block
        vm.charge(view.selection.current_ef().capacity)
        view.run(set_data, p2=mode & 0xFF, data=block)
        transfer = view.selection.transfer
    assert isinstance(transfer, Transfer)
    return transfer.total - transfer.at


@BER_TLV_FILE_VIEW.method(15, "void deleteData(int)")
def delete(vm: Machine, this: JavaObject, tag: int) -> None:
    encoded = _encoded(tag)
    with opened(vm, this) as view:
        _value(vm, view, "update", tag)
        view.run(set_data, p2=_FIRST & 0xFF, data=encoded)
