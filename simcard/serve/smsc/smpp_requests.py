"""The bodies of the requests that an SMS centre reads (SMPP 3.4, chapter 4)."""

import time
from collections.abc import Callable, Mapping
from typing import TypeVar

from attrs import define, frozen

from simcard.codec import sms
from simcard.serve.smsc import smpp_pdu as smpp
from simcard.serve.smsc.smpp_pdu import SmeAddress, SmppError, parse_time

OCTETS = (0x02, 0x04)
"""The data codings that say "octets, unspecified"."""
_SUBUNIT, _TIME_TO_LIVE, _PAYLOAD = 0x0005, 0x0017, 0x0424
_SMART_CARD = b"\x03"
_MAX_ADDRESS, _MAX_DESTINATIONS = 20, 254
_SME, _LIST = 1, 2
_DATAGRAM, _TRANSACTION = 1, 2
Request = TypeVar("Request")


@frozen
class Bind:
    system_id: bytes
    password: bytes
    version: int


@define
class Submit:
    """submit_sm, submit_multi or data_sm."""

    service_type: bytes
    source: SmeAddress
    destinations: list[SmeAddress | str]
    """A text is the name of a distribution list."""
    esm_class: int
    pid: int
    data_coding: int
    receipt: int
    data: bytes
    tlvs: Mapping[int, bytes]
    due: float | None = None
    expires: float | None = None
    replaces: bool = False

    @property
    def is_stored(self) -> bool:
        """Whether it may be tried again. In datagram and transaction mode, it has one attempt (2.10)."""
        return self.esm_class & 3 not in (_DATAGRAM, _TRANSACTION)

    @property
    def is_transaction(self) -> bool:
        return self.esm_class & 3 == _TRANSACTION


@frozen
class Query:
    id: str
    source: SmeAddress


@frozen
class Cancel:
    service_type: bytes
    id: str
    source: SmeAddress
    destination: SmeAddress


@frozen
class Replace:
    id: str
    source: SmeAddress
    due: float | None
    expires: float | None
    receipt: int
    data: bytes


class _BodyCursor:
    """Reads a body from the start. Past its end it raises ValueError or IndexError."""

    __slots__ = ("_at", "_body")

    def __init__(self, body: bytes) -> None:
        self._body = body
        self._at = 0

    def octets(self, count: int) -> bytes:
        start, self._at = self._at, self._at + count
        if self._at > len(self._body):
            raise IndexError
        return self._body[start : self._at]

    def string(self) -> bytes:
        start, end = self._at, self._body.index(0, self._at)
        self._at = end + 1
        return self._body[start:end]

    def text(self) -> str:
        return self.string().decode("latin-1")

    def address(self, status: int) -> SmeAddress:
        body, start = self._body, self._at
        end = body.index(0, start + 2)
        if end - start - 2 > _MAX_ADDRESS:
            raise SmppError(status, f"an address has more than {_MAX_ADDRESS} characters")
        self._at = end + 1
        return SmeAddress(body[start], body[start + 1], body[start + 2 : end].decode("latin-1"))

    def times(self) -> tuple[float | None, float | None]:
        due, expires = self.string(), self.string()
        if not (due or expires):
            return None, None
        now = time.time()
        start = parse_time(due, "schedule_delivery_time", smpp.INVALID_SCHEDULE)
        end = parse_time(expires, "validity_period", smpp.INVALID_EXPIRY)
        if end is not None and end < now - 1:
            raise SmppError(smpp.INVALID_EXPIRY, f"validity_period ended {now - end:.0f} s ago")
        return start, end

    def short_message(self) -> bytes:
        canned, length = self.octets(2)
        if canned:
            raise SmppError(smpp.INVALID_CANNED_MESSAGE, f"sm_default_msg_id is {canned}; there are none")
        if self._at + length > len(self._body):
            raise SmppError(smpp.INVALID_MESSAGE_LENGTH, "sm_length runs past the end of the PDU")
        return self.octets(length)

    def tlvs(self) -> dict[int, bytes]:
        body, at, tlvs = self._body, self._at, {}
        while at < len(body):
            end = at + 4 + int.from_bytes(body[at + 2 : at + 4])
            if end > len(body):
                raise SmppError(smpp.INVALID_TLV_STREAM, "an optional parameter runs past the end of the PDU")
            tlvs[int.from_bytes(body[at : at + 2])] = body[at + 4 : end]
            at = end
        return tlvs


class _RecordedCursor(_BodyCursor):
    __slots__ = ()

    def times(self) -> tuple[None, None]:
        self.string(), self.string()
        return None, None


def parse(
    layout: Callable[[_BodyCursor], Request], body: bytes, cursor: type[_BodyCursor] = _BodyCursor
) -> Request:
    """Read a body with `layout`, which is one of the functions below."""
    try:
        return layout(cursor(body))
    except (ValueError, IndexError):
        raise SmppError(smpp.INVALID_COMMAND_LENGTH, "the PDU ends before its last mandatory field") from None


def parse_recorded(layout: Callable[[_BodyCursor], Request], body: bytes) -> Request:
    """As `parse`, for a PDU from a capture: its times have passed, and are not read."""
    return parse(layout, body, _RecordedCursor)


def bind(fields: _BodyCursor) -> Bind:
    system_id, password, _ = fields.string(), fields.string(), fields.string()
    return Bind(system_id, password, fields.octets(4)[0])


def submit_sm(fields: _BodyCursor) -> Submit:
    service_type, source = fields.string(), fields.address(smpp.INVALID_SOURCE)
    return _submit(fields, service_type, source, [fields.address(smpp.INVALID_DESTINATION)])


def deliver_sm(fields: _BodyCursor) -> Submit:
    """Read a deliver_sm. A receipt may have both a text and a message_payload, so that stays in `tlvs`."""
    service_type, source = fields.string(), fields.address(smpp.INVALID_SOURCE)
    to: list[SmeAddress | str] = [fields.address(smpp.INVALID_DESTINATION)]
    esm_class, pid, _ = fields.octets(3)
    fields.times()
    coding = fields.octets(3)[2]
    return Submit(service_type, source, to, esm_class, pid, coding, 0, fields.short_message(), fields.tlvs())


def submit_multi(fields: _BodyCursor) -> Submit:
    service_type, source = fields.string(), fields.address(smpp.INVALID_SOURCE)
    (count,) = fields.octets(1)
    if not 1 <= count <= _MAX_DESTINATIONS:
        raise SmppError(
            smpp.INVALID_DESTINATION_COUNT, f"number_of_dests is {count}, not 1 to {_MAX_DESTINATIONS}"
        )
    return _submit(fields, service_type, source, [_destination(fields) for _ in range(count)])


def _destination(fields: _BodyCursor) -> SmeAddress | str:
    (flag,) = fields.octets(1)
    if flag not in (_SME, _LIST):
        raise SmppError(smpp.INVALID_DESTINATION_FLAG, f"dest_flag is {flag}, not 1 or 2")
    return fields.address(smpp.INVALID_DESTINATION) if flag == _SME else fields.text()[:_MAX_ADDRESS]


def _submit(
    fields: _BodyCursor, service_type: bytes, source: SmeAddress, to: list[SmeAddress | str]
) -> Submit:
    esm_class, pid, _ = fields.octets(3)
    due, expires = fields.times()
    receipt, replaces, coding = fields.octets(3)
    data, tlvs = fields.short_message(), fields.tlvs()
    submit = Submit(
        service_type, source, to, esm_class, pid, coding, receipt & 3, data, tlvs, due, expires, replaces == 1
    )
    return _with_options(submit) if tlvs else submit


def data_sm(fields: _BodyCursor) -> Submit:
    """Read a data_sm. It has no protocol_id; with 8-bit class 2 data it is taken for a data download."""
    service_type, source = fields.string(), fields.address(smpp.INVALID_SOURCE)
    destination = fields.address(smpp.INVALID_DESTINATION)
    esm_class, receipt, coding = fields.octets(3)
    submit = _with_options(
        Submit(service_type, source, [destination], esm_class, 0, coding, receipt & 3, b"", fields.tlvs())
    )
    if coding == OCTETS[0] or sms.is_class_2(submit.data_coding):
        submit.pid = sms.DATA_DOWNLOAD
    return submit


def _with_options(submit: Submit) -> Submit:
    tlvs = submit.tlvs
    if _PAYLOAD in tlvs:
        if submit.data:
            raise SmppError(
                smpp.INVALID_MESSAGE_LENGTH, "short_message and message_payload exclude each other"
            )
        submit.data = tlvs[_PAYLOAD]
    if _TIME_TO_LIVE in tlvs and submit.expires is None:
        if len(tlvs[_TIME_TO_LIVE]) != 4:
            raise SmppError(smpp.INVALID_TLV_LENGTH, "qos_time_to_live has four octets")
        submit.expires = time.time() + int.from_bytes(tlvs[_TIME_TO_LIVE])
    if tlvs.get(_SUBUNIT) == _SMART_CARD and submit.data_coding in OCTETS:
        submit.data_coding = sms.CLASS_2_BINARY
    return submit


def query_sm(fields: _BodyCursor) -> Query:
    return Query(fields.text(), fields.address(smpp.INVALID_SOURCE))


def cancel_sm(fields: _BodyCursor) -> Cancel:
    service_type, message_id = fields.string(), fields.text()
    return Cancel(
        service_type,
        message_id,
        fields.address(smpp.INVALID_SOURCE),
        fields.address(smpp.INVALID_DESTINATION),
    )


def replace_sm(fields: _BodyCursor) -> Replace:
    message_id, source = fields.text(), fields.address(smpp.INVALID_SOURCE)
    due, expires = fields.times()
    return Replace(message_id, source, due, expires, fields.octets(1)[0] & 3, fields.short_message())
