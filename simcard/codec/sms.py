"""SMS-DELIVER, SMS-SUBMIT and the user data header (TS 23.040 9)."""

from functools import lru_cache
from typing import NamedTuple

from attrs import define

from simcard.codec.errors import InputError, LengthError
from simcard.codec.hexes import chunks, decode_bcd, encode_bcd
from simcard.codec.text import PACKED, alphabet_of, decode_text, encode_text, pack_septets

MAX_USER_DATA = 140
DATA_DOWNLOAD = 0x7F
CLASS_2_BINARY = 0xF6
COMMAND_ELEMENT = 0x70
RESPONSE_ELEMENT = 0x71
COMMAND_HEADER = bytes((2, COMMAND_ELEMENT, 0))
UDHI = 0x40
_CONCATENATION_SIZES = {0x00: 3, 0x08: 4}
_VALIDITY_SIZES = (0, 7, 1, 7)
_TIME_STAMP = bytes.fromhex("00101000000000")


def encode_number(number: str) -> bytes:
    """Type of number, then the digits. A leading + makes it international."""
    return (b"\x91" if number.startswith("+") else b"\x81") + encode_bcd(number.removeprefix("+"))


def decode_number(data: bytes) -> str:
    return ("+" if data and data[0] & 0x70 == 0x10 else "") + decode_bcd(data[1:])


@lru_cache(maxsize=64)
def encode_address(address: str) -> bytes:
    """A TP address, whose length counts digits. A name becomes an alphanumeric address."""
    digits = address.removeprefix("+")
    if not digits.strip("0123456789*#"):
        return bytes((len(digits),)) + encode_number(address)
    septets = encode_text(address.encode("ascii", "replace").decode())[1][:11]
    return bytes(((len(septets) * 7 + 3) // 4, 0xD0)) + pack_septets(septets)


def decode_address(data: bytes) -> str:
    if data[1] & 0x70 == 0x50:
        return decode_text(PACKED, data[2:])[: data[0] * 4 // 7]
    return decode_number(data[1:])


def is_class_2(dcs: int) -> bool:
    return dcs & 0x03 == 2 and (dcs >= 0xF0 or (dcs < 0x80 and bool(dcs & 0x10)))


@define
class ShortMessage:
    """What SMS-DELIVER and SMS-SUBMIT have in common."""

    address: bytes
    """TP-OA or TP-DA as it stands in the TPDU."""
    user_data: bytes
    has_header: bool = True
    pid: int = DATA_DOWNLOAD
    dcs: int = CLASS_2_BINARY
    udl: int | None = None
    """TP-UDL as received; it may disagree with `user_data`."""

    @property
    def announced_size(self) -> int:
        """How many bytes of user data TP-UDL announces."""
        if self.udl is None:
            return len(self.user_data)
        return (self.udl * 7 + 7) // 8 if alphabet_of(self.dcs) == PACKED else self.udl

    def deliver_tpdu(self, *, any_length: bool = False) -> bytes:
        return self._encode(b"\x44" if self.has_header else b"\x04", _TIME_STAMP, any_length)

    def submit_tpdu(self) -> bytes:
        """The message reference is zero: the terminal sets it."""
        return self._encode(b"\x41\x00" if self.has_header else b"\x01\x00", b"")

    def _encode(self, start: bytes, time: bytes, any_length: bool = False) -> bytes:
        if len(self.user_data) > MAX_USER_DATA and not any_length:
            raise InputError(f"a short message holds {MAX_USER_DATA} bytes, not {len(self.user_data)}")
        udl = len(self.user_data) & 0xFF if self.udl is None else self.udl
        return b"%b%b%c%c%b%c%b" % (start, self.address, self.pid, self.dcs, time, udl, self.user_data)


def parse_deliver(tpdu: bytes) -> ShortMessage:
    if tpdu and tpdu[0] & 0x03:
        raise InputError(f"the TPDU is no SMS-DELIVER: its first octet is {tpdu[0]:02X}")
    return _parse(tpdu, 1, 7)


def is_submit(tpdu: bytes) -> bool:
    return bool(tpdu) and tpdu[0] & 0x03 == 1


def validity_size(first_octet: int) -> int:
    return _VALIDITY_SIZES[first_octet >> 3 & 3]


def parse_submit(tpdu: bytes) -> ShortMessage:
    if not is_submit(tpdu):
        raise InputError("the TPDU is no SMS-SUBMIT")
    return _parse(tpdu, 2, validity_size(tpdu[0]))


def _parse(tpdu: bytes, address_at: int, time_size: int) -> ShortMessage:
    try:
        pid_at = address_at + 2 + (tpdu[address_at] + 1) // 2
        udl = tpdu[pid_at + 2 + time_size]
    except IndexError:
        raise LengthError(f"the TPDU ends after {len(tpdu)} bytes, before TP-UDL") from None
    user_data = tpdu[pid_at + 3 + time_size :]
    return ShortMessage(
        tpdu[address_at:pid_at], user_data, bool(tpdu[0] & UDHI), tpdu[pid_at], tpdu[pid_at + 1], udl
    )


class Part(NamedTuple):
    """Where a message stands in a concatenated one."""

    reference: bytes
    total: int
    number: int


def split_header(user_data: bytes) -> tuple[dict[int, bytes], bytes]:
    """The information elements by identifier (the last one counts, 9.2.3.24), and the payload."""
    if user_data.startswith(COMMAND_HEADER):  # nearly every header is this one
        return {COMMAND_ELEMENT: b""}, user_data[3:]
    if not user_data or user_data[0] >= len(user_data):
        raise InputError("the user data header is longer than the user data")
    end = user_data[0] + 1
    elements = {}
    at = 1
    while at < end:
        if at + 2 > end or (following := at + 2 + user_data[at + 1]) > end:
            raise InputError(f"information element {user_data[at]:02X} runs past the user data header")
        elements[user_data[at]] = user_data[at + 2 : following]
        at = following
    return elements, user_data[end:]


def part_of(elements: dict[int, bytes]) -> Part | None:
    """The concatenation element. One with impossible numbers is ignored (9.2.3.24.1)."""
    for identifier, size in _CONCATENATION_SIZES.items():
        value = elements.get(identifier)
        if value and len(value) == size and 1 <= value[-1] <= value[-2]:
            return Part(value[:-2], value[-2], value[-1])
    return None


def segment(payload: bytes, elements: bytes, reference: int) -> list[bytes]:
    """The user data of each message. `elements` go into the first alone (TS 31.115 4.3)."""
    if 1 + len(elements) + len(payload) <= MAX_USER_DATA:
        return [bytes((len(elements),)) + elements + payload]
    room = MAX_USER_DATA - 6
    first = room - len(elements)
    pieces = [payload[:first], *chunks(payload[first:], room)]
    if first < 0 or len(pieces) > 255:
        raise InputError(f"{len(payload)} bytes do not fit 255 concatenated messages")
    messages = []
    for number, piece in enumerate(pieces, 1):
        header = bytes((0x00, 3, reference & 0xFF, len(pieces), number)) + (elements if number == 1 else b"")
        messages.append(bytes((len(header),)) + header + piece)
    return messages
