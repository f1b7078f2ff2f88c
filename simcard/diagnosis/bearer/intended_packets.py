"""The packets that a sender meant, where the messages around them are at fault.

A card stops at a wrong header, and never joins parts that disagree. The mistakes inside can be seen all the
same. Pieces count as one packet only if they are exactly as long as its CPL says.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from attrs import frozen

from simcard.codec import sms
from simcard.codec.errors import InputError
from simcard.codec.sms import ShortMessage
from simcard.diagnosis.reading.recognise import (
    clear_fields,
    from_hex_text,
    packet_offset,
    parsed,
    starts_a_packet,
)

_USUAL_HEADER = re.compile(
    rb".?(?:\x00\x03..(?P<short>.)|\x08\x04...(?P<long>.)|\x02?(?P<mark>[\x70\x71])\x00)+", re.DOTALL
)


@frozen
class IntendedPacket:
    raw: bytes
    """Its pieces, joined by their numbers."""
    as_given: bytes
    """The same, in the order in which they came."""
    pieces: int
    goes_on: bool
    """Whether its messages suggest that there is more of it, so that CPL cannot be judged."""

    @property
    def is_whole(self) -> bool:
        return parsed(self.raw) is not None


@frozen
class _PacketPart:
    data: bytes
    number: int
    is_start: bool
    goes_on: bool


def intended_packets(messages: Sequence[ShortMessage]) -> Iterator[IntendedPacket]:
    groups: list[list[_PacketPart]] = [[]]
    for piece in dict.fromkeys(_piece(message) for message in messages):
        if piece.is_start and any(each.is_start for each in groups[-1]):
            groups.append([])
        groups[-1].append(piece)
    for group in groups:
        if start := next((each for each in group if each.is_start), None):
            rest = [each for each in group if each is not start]
            ordered = sorted(rest, key=lambda each: each.number)
            raw, as_given = (b"".join(each.data for each in (start, *tail)) for tail in (ordered, rest))
            yield IntendedPacket(raw, as_given, len(group), bool(rest) or start.goes_on)


def _piece(message: ShortMessage) -> _PacketPart:
    user_data = from_hex_text(message.user_data) or message.user_data
    header = _USUAL_HEADER.match(user_data)
    numbers = (header["short"] or header["long"] or b"") if header else b""
    data = user_data[_header_size(user_data, header.end() if header else 0) :]
    data = from_hex_text(data) or data
    is_later = numbers > b"\1" and not (header and header["mark"])
    is_start = not is_later and clear_fields(data) is not None
    is_cut = message.announced_size > len(message.user_data) or len(user_data) == sms.MAX_USER_DATA
    return _PacketPart(data, int.from_bytes(numbers), is_start, bool(numbers) or is_cut)


def _header_size(user_data: bytes, usual: int) -> int:
    """The size of the header: as UDHL says if that makes sense, or else up to a packet or the usual end."""
    with suppress(InputError):
        elements, payload = sms.split_header(user_data)
        part = sms.part_of(elements)
        if starts_a_packet(payload) or (part and part.number > 1):
            return len(user_data) - len(payload)
    at = packet_offset(user_data)
    return at if at is not None and (not at or at >= usual) and parsed(user_data[at:]) else usual
