"""The SMPP 3.4 PDUs that an SMS centre reads and writes.

smpp34's server and codec have no data_sm and no binds to decode, and smpp.pdu3 has had no release since
2021 and refuses data codings that it does not know; so these few layouts are written out here. The
tests read them with smpplib, smpp34 and Kannel.
"""

import struct
from collections.abc import Mapping
from functools import lru_cache

from attrs import define

from simcard.codec import sms
from simcard.codec.errors import InputError, SimcardError
from simcard.codec.sms import ShortMessage
from simcard.codec.text import PACKED, alphabet_of, unpack_septets

HEADER = struct.Struct(">IIII")
MAX_PDU = 70_000
RESPONSE = 0x80000000
GENERIC_NACK = RESPONSE
BIND_RECEIVER, BIND_TRANSMITTER, BIND_TRANSCEIVER = 0x01, 0x02, 0x09
SUBMIT_SM, DELIVER_SM, UNBIND, ENQUIRE_LINK, DATA_SM = 0x04, 0x05, 0x06, 0x15, 0x103

# command_status (5.1.3)
INVALID_MESSAGE_LENGTH, INVALID_COMMAND_LENGTH, INVALID_COMMAND, WRONG_BIND_STATE, ALREADY_BOUND = (
    1,
    2,
    3,
    4,
    5,
)
SYSTEM_ERROR, INVALID_SOURCE, INVALID_DESTINATION, BIND_FAILED = 0x08, 0x0A, 0x0B, 0x0D
INVALID_PASSWORD, INVALID_SYSTEM_ID, QUEUE_FULL, INVALID_ESM_CLASS, THROTTLED = 0x0E, 0x0F, 0x14, 0x43, 0x58
TEMPORARY_APPLICATION_ERROR = 0x64
INVALID_TLV_STREAM, MISSING_TLV, INVALID_TLV_VALUE = 0xC0, 0xC3, 0xC4

_RECEIPTED_ID, _INTERFACE_VERSION, _PAYLOAD, _MESSAGE_STATE = 0x001E, 0x0210, 0x0424, 0x0427
_SAR = (0x020C, 0x020E, 0x020F)
_UDHI, _RECEIPT = 0x40, 0x04
_OCTETS = 0x02
_STATES = {"DELIVRD": 2, "EXPIRED": 3, "UNDELIV": 5}
_INTERNATIONAL, _ALPHANUMERIC = 1, 5
_MAX_ADDRESS = 20


class SmppError(SimcardError):
    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def pdu(command: int, status: int, sequence: int, body: bytes = b"") -> bytes:
    return HEADER.pack(16 + len(body), command, status, sequence) + body


def _tlv(tag: int, value: bytes) -> bytes:
    return struct.pack(">HH", tag, len(value)) + value


BIND_RESPONSE = b"simcard\0" + _tlv(_INTERFACE_VERSION, b"\x34")


def parse_bind(body: bytes) -> tuple[bytes, bytes]:
    """system_id and password."""
    fields = body.split(b"\0", 3)
    if len(fields) < 4 or len(fields[3]) < 4:
        raise SmppError(INVALID_COMMAND_LENGTH, "the bind ends before its last field")
    return fields[0], fields[1]


@define
class Submit:
    source: str
    """With a + if it is international."""
    destination: str
    has_header: bool
    pid: int
    data_coding: int
    receipt: int
    data: bytes
    tlvs: Mapping[int, bytes]

    def messages(self, reference: int) -> list[ShortMessage]:
        """What goes over the air: with sar_* turned into a header, and a long payload cut into parts."""
        # SMPP's "octets, unspecified" is no GSM coding. For a data download it becomes 8-bit class 2.
        dcs = (
            sms.CLASS_2_BINARY
            if self.data_coding == _OCTETS and self.pid == sms.DATA_DOWNLOAD
            else self.data_coding
        )
        has_header, parts = self.has_header, [self.data]
        if (self.tlvs and not self.tlvs.keys().isdisjoint(_SAR)) or len(self.data) > sms.MAX_USER_DATA:
            has_header, parts = True, self._concatenated(reference)
        address = sms.encode_address(self.source)
        is_packed = dcs != sms.CLASS_2_BINARY and alphabet_of(dcs) == PACKED
        return [
            ShortMessage(address, part, has_header, self.pid, dcs, len(part) * 8 // 7 if is_packed else None)
            for part in parts
        ]

    def _concatenated(self, reference: int) -> list[bytes]:
        try:
            elements, payload = sms.split_header(self.data) if self.has_header else ({}, self.data)
        except InputError as error:
            raise SmppError(INVALID_ESM_CLASS, f"UDHI is set, but {error}") from None
        header = self.data[1 : len(self.data) - len(payload)]
        sar = [self.tlvs.get(tag) for tag in _SAR]
        if sms.part_of(elements):
            parts = [self.data]
        elif any(value is not None for value in sar):
            if [len(value or b"") for value in sar] != [2, 1, 1]:
                raise SmppError(
                    MISSING_TLV if None in sar else INVALID_TLV_VALUE,
                    "the three sar_* parameters come together",
                )
            element = b"".join(value or b"" for value in sar)
            if not 1 <= element[3] <= element[2]:
                raise SmppError(INVALID_TLV_VALUE, "sar_segment_seqnum runs from 1 to sar_total_segments")
            # Every part must get the same element, and a full one has room for a reference of one byte only.
            header = b"\x00\x03" + element[1:] + header
            parts = [bytes((len(header) & 0xFF,)) + header + payload]
        else:
            try:
                parts = sms.segment(payload, header, reference)
            except InputError as error:
                raise SmppError(INVALID_MESSAGE_LENGTH, str(error)) from None
        if len(parts[0]) > sms.MAX_USER_DATA:
            raise SmppError(
                INVALID_MESSAGE_LENGTH,
                f"a part takes {len(parts[0])} bytes with its header; the limit is 140",
            )
        return parts


def parse_submit(body: bytes, *, is_data_sm: bool) -> Submit:
    """data_sm has no protocol_id; with 8-bit class 2 data it is taken for a data download."""
    try:
        at = body.index(0) + 1
        source_end = body.index(0, at + 2)
        destination_end = body.index(0, source_end + 3)
        source, destination = body[at + 2 : source_end], body[source_end + 3 : destination_end]
        international, at = body[at] == _INTERNATIONAL, destination_end + 1
        esm_class = body[at]
        if is_data_sm:
            receipt, coding, data, at = body[at + 1], body[at + 2], b"", at + 3
            pid = sms.DATA_DOWNLOAD if coding == _OCTETS or sms.is_class_2(coding) else 0
        else:
            pid, at = body[at + 1], body.index(0, body.index(0, at + 3) + 1) + 1
            receipt, coding, end = body[at], body[at + 2], at + 5 + body[at + 4]
            if end > len(body):
                raise SmppError(INVALID_MESSAGE_LENGTH, "sm_length runs past the end of the PDU")
            data, at = body[at + 5 : end], end
    except (ValueError, IndexError):
        raise SmppError(INVALID_COMMAND_LENGTH, "the PDU ends before its last mandatory field") from None
    if len(source) > _MAX_ADDRESS or len(destination) > _MAX_ADDRESS:
        raise SmppError(
            INVALID_SOURCE if len(source) > _MAX_ADDRESS else INVALID_DESTINATION,
            "an address has more than 20 characters",
        )
    tlvs = _parse_tlvs(body, at) if at < len(body) else {}
    if _PAYLOAD in tlvs:
        if data:
            raise SmppError(INVALID_MESSAGE_LENGTH, "short_message and message_payload exclude each other")
        data = tlvs[_PAYLOAD]
    sender = ("+" if international and source.isdigit() else "") + source.decode("latin-1")
    return Submit(
        sender, destination.decode("latin-1"), bool(esm_class & _UDHI), pid, coding, receipt & 3, data, tlvs
    )


def _parse_tlvs(body: bytes, at: int) -> dict[int, bytes]:
    tlvs = {}
    while at < len(body):
        end = at + 4 + int.from_bytes(body[at + 2 : at + 4])
        if end > len(body):
            raise SmppError(INVALID_TLV_STREAM, "an optional parameter runs past the end of the PDU")
        tlvs[int.from_bytes(body[at : at + 2])] = body[at + 4 : end]
        at = end
    return tlvs


def _address(text: str, ton: int = 0) -> bytes:
    digits = text.removeprefix("+")
    ton = _ALPHANUMERIC if digits.strip("0123456789*#") else _INTERNATIONAL if digits != text else ton
    return b"%c%c%b\0" % (ton, ton != _ALPHANUMERIC, digits.encode("latin-1", "replace"))


_peer_address = lru_cache(maxsize=64)(_address)
"""There are few of these, and many cards."""


def _deliver(card: str, destination: str, esm_class: int, pid: int, coding: int, data: bytes) -> bytes:
    addresses = _address(card, _INTERNATIONAL) + _peer_address(destination)
    return b"\0%b%c%c\0\0\0\0\0%c\0%c%b" % (addresses, esm_class, pid, coding, len(data), data)


def deliver_body(card: str, destination: str, message: ShortMessage) -> bytes:
    """Text in the GSM alphabet is unpacked, as SMPP has it."""
    data = message.user_data
    if message.dcs == 0 and not message.has_header:
        data = unpack_septets(data)[: message.udl]
    return _deliver(card, destination, _UDHI if message.has_header else 0, message.pid, message.dcs, data)


def receipt_body(card: str, destination: str, message_id: str, fate: str, date: str) -> bytes:
    """In the form of appendix B."""
    delivered = fate == "DELIVRD"
    text = (
        f"id:{message_id} sub:001 dlvrd:{delivered:03} submit date:{date} done date:{date} stat:{fate}"
        f" err:{not delivered:03} text:"
    )
    tlvs = _tlv(_RECEIPTED_ID, message_id.encode() + b"\0") + _tlv(_MESSAGE_STATE, bytes((_STATES[fate],)))
    return _deliver(card, destination, _RECEIPT, 0, 0, text.encode()) + tlvs
