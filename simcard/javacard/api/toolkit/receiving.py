"""EnvelopeHandler and ProactiveResponseHandler: elements that they know by name. Each becomes selected."""

from typing import NamedTuple

from simcard.codec import cat, sms
from simcard.codec.errors import InputError
from simcard.javacard.api.toolkit.errors import ToolkitReason
from simcard.javacard.api.toolkit.invocation import invocation_of
from simcard.javacard.api.toolkit.lists import list_of
from simcard.javacard.api.toolkit.viewing import copy_part, part, select
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject
from simcard.ota import packets
from simcard.toolkit.events import FORMATTED

_PAGE_DCS, _PAGE_HEADER = 4, 6
_WITH_HEADER = 0b1001  # the coding group of TS 23.038 5 whose message starts with a user data header
_USSD_HEADER = 2  # the coding scheme, and the byte that says "formatted"
_CARRIERS = {cat.SMS_PP: cat.TPDU, cat.CELL_BROADCAST: cat.PAGE, cat.USSD: cat.USSD_STRING}
_PCNTR = packets.COMMAND_HEADER - 1


def _first_byte(vm: Machine, this: JavaObject, tag: int) -> int:
    return part(this, select(vm, this, tag), 0, 1)[0]


def get_item_identifier(vm: Machine, this: JavaObject) -> int:
    return _first_byte(vm, this, cat.ITEM_ID)


def get_general_result(vm: Machine, this: JavaObject) -> int:
    return _first_byte(vm, this, cat.RESULT)


def get_additional_information_length(vm: Machine, this: JavaObject) -> int:
    return len(select(vm, this, cat.RESULT)[1:])


def copy_additional_information(vm: Machine, this: JavaObject, array: Reference, at: int, length: int) -> int:
    vm.check(array, at, length)
    return copy_part(vm, this, select(vm, this, cat.RESULT)[1:], 0, array, at, length)


def get_text_string_length(vm: Machine, this: JavaObject) -> int:
    return len(select(vm, this, cat.TEXT)[1:])


def get_text_string_coding_scheme(vm: Machine, this: JavaObject) -> int:
    return _first_byte(vm, this, cat.TEXT)


def copy_text_string(vm: Machine, this: JavaObject, array: Reference, at: int) -> int:
    vm.check(array, at, 0)
    return vm.write(array, at, select(vm, this, cat.TEXT)[1:])


def get_channel_identifier(vm: Machine, this: JavaObject) -> int:
    return _first_byte(vm, this, cat.CHANNEL_STATUS) & 0x07


def get_channel_status(vm: Machine, this: JavaObject, channel: int) -> int:
    contents = list_of(vm, this)
    for element in contents.elements():
        value = contents.data[element.start : element.end]
        if element.tag & 0x7F == cat.CHANNEL_STATUS and value and value[0] & 0x07 == channel:
            contents.selected = element
            return int.from_bytes(part(this, value, 0, 2))
    contents.selected = None
    raise ToolkitReason.UNAVAILABLE_ELEMENT.thrown(this, f"there is no status of channel {channel}")


def copy_channel_data(vm: Machine, this: JavaObject, array: Reference, at: int, length: int) -> int:
    vm.check(array, at, length)
    return copy_part(vm, this, select(vm, this, cat.CHANNEL_DATA), 0, array, at, length)


class _Span(NamedTuple):
    """A part of the selected element's value."""

    offset: int
    length: int


def _user_data(vm: Machine, this: JavaObject) -> tuple[_Span, int]:
    """Where the TPDU's user data are, and the length of their header."""
    tpdu = select(vm, this, cat.TPDU)
    try:
        message = sms.parse_submit(tpdu) if tpdu and tpdu[0] & 0x03 == 1 else sms.parse_deliver(tpdu)
    except InputError as error:
        raise ToolkitReason.UNAVAILABLE_ELEMENT.thrown(this, str(error)) from None
    data = message.user_data
    header = min(data[0] + 1, len(data)) if message.has_header and data else 0
    return _Span(len(tpdu) - len(data), len(data)), header


def _short_message(vm: Machine, this: JavaObject) -> _Span:
    if list_of(vm, this).tag == cat.CELL_BROADCAST:
        page, start = select(vm, this, cat.PAGE), _PAGE_HEADER
        if page[_PAGE_DCS] >> 4 == _WITH_HEADER:
            start = min(start + 1 + page[start], len(page))
        return _Span(start, len(page) - start)
    (offset, length), header = _user_data(vm, this)
    return _Span(offset + header, length - header)


def _secured_data(vm: Machine, this: JavaObject) -> _Span:
    carrier = _CARRIERS.get(list_of(vm, this).tag)
    if carrier is None or invocation_of(vm, this).trigger.event not in FORMATTED.values():
        raise ToolkitReason.UNAVAILABLE_ELEMENT.thrown(this, "this event brings no Command Packet")
    value = select(vm, this, carrier)
    if carrier == cat.USSD_STRING:
        start, framing = _USSD_HEADER, packets.USSD
    elif carrier == cat.PAGE:
        start, framing = _PAGE_HEADER, packets.SMS
    else:
        start, framing = _short_message(vm, this).offset, packets.SMS
    end, header_length, at = framing.lengths(value[start:], framing.command_id)
    return _Span(start + at + header_length, end - at - header_length - value[start + at + _PCNTR])


def get_tpudl_offset(vm: Machine, this: JavaObject) -> int:
    return _user_data(vm, this)[0].offset - 1


def get_user_data_length(vm: Machine, this: JavaObject) -> int:
    return _user_data(vm, this)[0].length


def get_short_message_offset(vm: Machine, this: JavaObject) -> int:
    return _short_message(vm, this).offset


def get_short_message_length(vm: Machine, this: JavaObject) -> int:
    return _short_message(vm, this).length


def get_secured_data_offset(vm: Machine, this: JavaObject) -> int:
    return _secured_data(vm, this).offset


def get_secured_data_length(vm: Machine, this: JavaObject) -> int:
    return _secured_data(vm, this).length
