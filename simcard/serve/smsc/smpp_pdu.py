"""What all SMPP 3.4 PDUs share: the header, the codes, addresses, times and optional parameters.

smpp34's server and codec have no data_sm and no binds to decode, and smpp.pdu3 has had no release since
2021 and refuses data codings that it does not know; so the layouts are written out. The tests read them
with smpplib, smpp34 and Kannel.
"""

import re
import struct
import time
from calendar import monthrange
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from simcard.codec import sms
from simcard.codec.errors import SimcardError

HEADER = struct.Struct(">IIII")
MAX_PDU = 70_000
VERSION = 0x34

# command_id (5.1.2.1)
RESPONSE = GENERIC_NACK = 0x80000000
BIND_RECEIVER, BIND_TRANSMITTER, BIND_TRANSCEIVER = 0x01, 0x02, 0x09
QUERY_SM, SUBMIT_SM, DELIVER_SM, UNBIND, REPLACE_SM, CANCEL_SM = 0x03, 0x04, 0x05, 0x06, 0x07, 0x08
ENQUIRE_LINK, SUBMIT_MULTI, DATA_SM = 0x15, 0x21, 0x103

# command_status (5.1.3)
INVALID_MESSAGE_LENGTH, INVALID_COMMAND_LENGTH, INVALID_COMMAND = 0x01, 0x02, 0x03
WRONG_BIND_STATE, ALREADY_BOUND, SYSTEM_ERROR = 0x04, 0x05, 0x08
INVALID_SOURCE, INVALID_DESTINATION, INVALID_MESSAGE_ID = 0x0A, 0x0B, 0x0C
INVALID_PASSWORD, INVALID_SYSTEM_ID = 0x0E, 0x0F
CANCEL_FAILED, REPLACE_FAILED, QUEUE_FULL = 0x11, 0x13, 0x14
INVALID_DESTINATION_COUNT, INVALID_LIST_NAME, INVALID_DESTINATION_FLAG = 0x33, 0x34, 0x40
INVALID_ESM_CLASS, THROTTLED = 0x43, 0x58
INVALID_SCHEDULE, INVALID_EXPIRY, INVALID_CANNED_MESSAGE = 0x61, 0x62, 0x63
RECEIVER_BUSY, RECEIVER_FAILED, RECEIVER_REJECTS, QUERY_FAILED = 0x64, 0x65, 0x66, 0x67
INVALID_TLV_STREAM, INVALID_TLV_LENGTH, MISSING_TLV, INVALID_TLV_VALUE = 0xC0, 0xC2, 0xC3, 0xC4
DELIVERY_FAILED = 0xFE

UDHI = 0x40
USER_REFERENCE = 0x0204
_INTERNATIONAL = _ISDN = 1
_TIME = re.compile(rb"(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d)(\d\d)([-+R])")


class SmppError(SimcardError):
    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def pdu(command: int, status: int, sequence: int, body: bytes = b"") -> bytes:
    return HEADER.pack(16 + len(body), command, status, sequence) + body


def tlv(tag: int, value: bytes) -> bytes:
    return struct.pack(">HH", tag, len(value)) + value


class SmeAddress(NamedTuple):
    """Type of number, numbering plan, and the address itself (5.2.5 to 5.2.9)."""

    ton: int
    npi: int
    text: str

    @classmethod
    def international(cls, number: str) -> "SmeAddress":
        return cls(_INTERNATIONAL, _ISDN, number.removeprefix("+"))

    @classmethod
    def from_tpdu(cls, address: bytes) -> "SmeAddress":
        return cls(address[1] >> 4 & 7, address[1] & 0x0F, sms.decode_address(address).removeprefix("+"))

    def __bytes__(self) -> bytes:
        return b"%c%c%b\0" % (self.ton, self.npi, self.text.encode("latin-1", "replace"))

    def matches(self, given: "SmeAddress") -> bool:
        """Whether a request names this address. It may leave the type and the plan unknown (4.8.1)."""
        return (
            given.text.removeprefix("+") == self.text.removeprefix("+")
            and given.ton in (0, self.ton)
            and given.npi in (0, self.npi)
        )


@lru_cache(maxsize=64)
def tpdu_address(address: SmeAddress) -> bytes:
    """TP-OA. SMPP numbers its types and plans as TS 23.040 9.1.2.5 does, but for a few of its own."""
    encoded = sms.encode_address(address.text)
    if encoded[1] != 0x81:  # a name, or a number with a +
        return encoded
    ton = address.ton if address.ton in (1, 2, 3, 4, 6) else 0
    npi = address.npi if address.npi in (3, 4, 8, 9, 10) else _ISDN
    return encoded[:1] + bytes((0x80 | ton << 4 | npi,)) + encoded[2:]


def parse_time(field: bytes, name: str, status: int) -> float | None:
    """An absolute or relative time (7.1.1), in seconds since 1970. An empty one is None."""
    if not field:
        return None
    try:
        if not (found := _TIME.fullmatch(field)):
            raise ValueError("expected YYMMDDhhmmsstnn, and then +, - or R")
        year, month, day, hour, minute, second, tenths, quarters = map(int, found.groups()[:8])
        if found[9] == b"R":
            span = timedelta(days=day, hours=hour, minutes=minute, seconds=second + tenths / 10)
            return (_months_from_now(12 * year + month) + span).timestamp()
        if quarters > 48:
            raise ValueError("the time zone is at most 48 quarters of an hour")
        local = datetime(2000 + year, month, day, hour, minute, second, tenths * 100_000, UTC)
    except ValueError as error:
        raise SmppError(status, f"{name} is {field[:20].decode('latin-1')!r}: {error}") from None
    return local.timestamp() - quarters * (900 if found[9] == b"+" else -900)


def _months_from_now(months: int) -> datetime:
    now = datetime.now(UTC)
    year, month = divmod(12 * now.year + now.month - 1 + months, 12)
    return now.replace(year=year, month=month + 1, day=min(now.day, monthrange(year, month + 1)[1]))


def format_time(seconds: float) -> bytes:
    return time.strftime("%y%m%d%H%M%S000+", time.gmtime(seconds)).encode()
