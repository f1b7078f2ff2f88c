"""What is wrong in one short message: its fields, its size, or its user data header."""

from collections.abc import Iterator
from contextlib import suppress

from simcard.codec import sms
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.sms import MAX_USER_DATA, Part, ShortMessage
from simcard.codec.text import UNPACKED, alphabet_of
from simcard.diagnosis import hints as hint
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.reading.recognise import (
    clear_fields,
    from_hex_text,
    has_known_header,
    packet_offset,
    parsed,
    starts_a_packet,
)
from simcard.diagnosis.reading.script_form import is_script, proactive_fault

CONCATENATION_SIZES = {0x00: 3, 0x08: 4}
_CLEAR_FIELDS = 10
_MARKS = (sms.COMMAND_HEADER, sms.COMMAND_HEADER[1:])


def part_in(message: ShortMessage) -> Part | None:
    with suppress(InputError):
        return sms.part_of(sms.split_header(message.user_data)[0])
    return None


def too_long(message: ShortMessage) -> str:
    if len(message.user_data) <= MAX_USER_DATA:
        return ""
    part = part_in(message)
    subject = f"part {part.number}" if part else "the user data"
    return f"{subject} has {len(message.user_data)} bytes, and a message holds {MAX_USER_DATA}"


def message_faults(message: ShortMessage) -> Iterator[Hint]:
    if message.pid != sms.DATA_DOWNLOAD:
        yield hint.PID(pid=message.pid)
    if not sms.is_class_2(message.dcs) or alphabet_of(message.dcs) != UNPACKED:
        yield hint.DCS(dcs=message.dcs)
    if cause := too_long(message):
        yield hint.MESSAGE_TOO_LONG(cause=cause)
    data = message.user_data
    if has_known_header(meant := from_hex_text(data)) or parsed(meant):
        yield hint.HEX_AS_TEXT(what="The user data")
    elif not message.has_header and has_known_header(data):
        yield hint.UDHI()
    elif parsed(data) or (clear_fields(data) and not has_known_header(data) and not packet_offset(data)):
        yield hint.BARE_PACKET()
    elif is_script(data):
        yield hint.BARE_SCRIPT()
    elif fault := proactive_fault(data):
        yield fault
    elif message.has_header:
        yield from _header_faults(data)


def _header_faults(data: bytes) -> Iterator[Hint]:
    try:
        elements, payload = sms.split_header(data)
    except InputError as error:
        yield hint.HEADER(cause=str(error), advice=_right_header(data) or _right_udhl(data))
        return
    for identifier, size in CONCATENATION_SIZES.items():
        value = elements.get(identifier)
        if value is not None and len(value) != size:
            yield hint.ELEMENT_SIZE(identifier=identifier, found=len(value), right=size)
        elif value and not 1 <= value[-1] <= value[-2]:
            yield hint.PART_NUMBER(number=value[-1], total=value[-2])
    part, marker = sms.part_of(elements), elements.get(sms.COMMAND_ELEMENT)
    if marker:
        yield hint.MARK_WITH_DATA(size=len(marker), advice=_right_header(data))
    elif part and part.number > 1:
        if marker is not None and starts_a_packet(payload):
            yield hint.START_MISNUMBERED(number=part.number)
        elif marker is not None:
            yield hint.MARK_REPEATED(number=part.number, mark=sms.COMMAND_ELEMENT)
    elif marker is None and starts_a_packet(payload.ljust(_CLEAR_FIELDS, b"\0")):
        instead = " It has 71, which marks a PoR." if sms.RESPONSE_ELEMENT in elements else ""
        subject = "Part 1" if part else "The header"
        yield hint.MARK_MISSING(
            subject=subject, mark=sms.COMMAND_ELEMENT, what="Command Packet", instead=instead
        )
    elif marker is None and any(
        payload.startswith(each) and starts_a_packet(payload[len(each) :]) for each in _MARKS
    ):
        yield hint.MARK_OUTSIDE(udhl=data[0])
    elif not starts_a_packet(payload) and (advice := _right_header(data)):
        yield hint.UDHL(udhl=data[0], advice=advice)


def _right_header(data: bytes) -> str:
    at = packet_offset(data)
    if not at or (has_known_header(data) and (at <= 1 + data[0] or not parsed(data[at:]))):
        return ""
    if parsed(data[at:]) or not any(bytes(each) in data[:at] for each in CONCATENATION_SIZES.items()):
        return f" The packet starts behind {to_hex(data[:at])}; in place of that, write 027000."
    return f" The packet starts behind {to_hex(data[:at])}; a first part's header is 07 0003RRNN01 7000."


def _right_udhl(data: bytes) -> str:
    """Advice on the UDHL of a later part, whose header is its concatenation element and no more."""
    size = CONCATENATION_SIZES.get(int.from_bytes(data[1:2]))
    is_later = size and data[2:3] == bytes((size,)) and data[2 + size : 3 + size] > b"\1"
    return f" With the concatenation element alone, UDHL is {2 + size:02X}." if size and is_later else ""
