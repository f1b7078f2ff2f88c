"""Finding SMPP PDUs in one direction of a TCP stream, whatever its port, and again behind a gap."""

import re
from collections.abc import Callable
from typing import NamedTuple

from simcard.serve.capture.omissions import Cause, Omissions
from simcard.serve.capture.streams import Place
from simcard.serve.smsc import smpp_pdu as smpp
from simcard.serve.smsc import smpp_requests as requests
from simcard.serve.smsc.smpp_pdu import HEADER, MAX_PDU, RESPONSE, SmppError

BINDS = (smpp.BIND_RECEIVER, smpp.BIND_TRANSMITTER, smpp.BIND_TRANSCEIVER)
MESSAGE_LAYOUTS = {
    smpp.SUBMIT_SM: requests.submit_sm,
    smpp.SUBMIT_MULTI: requests.submit_multi,
    smpp.DATA_SM: requests.data_sm,
    smpp.DELIVER_SM: requests.deliver_sm,
}
_LIKE_A_HEADER = re.compile(
    rb"\x00[\x00\x01]..[\x00\x80]\x00(?:\x00[\x01\x02\x04\x05\x06\x09\x0b\x15\x21]|\x01\x03)\x00\x00.{6}",
    re.DOTALL,
)
_OUTBIND = 0x0B
_SHORTEST_BIND, _LONGEST_OTHER = 23, 128


class Pdu(NamedTuple):
    place: Place
    command: int
    status: int
    sequence: int
    body: bytes


class PduReader:
    """A stream is SMPP once a credible PDU is found in it. From there, each length leads to the next."""

    def __init__(self, take: Callable[[Pdu], None], omissions: Omissions, *, has_start: bool) -> None:
        self._take, self._omissions, self._has_start = take, omissions, has_start
        self._buffer = b""
        self._place = Place(0, 0)
        self._is_smpp = self._is_in_step = False
        self._skipped = self._skipped_from = 0
        self._early_gaps = Omissions()
        """Those before the first PDU, which matter only if one comes."""

    def feed(self, data: bytes, place: Place) -> None:
        self._buffer += data
        self._place = place
        self._read(is_all=False)

    def miss(self, count: int, frame: int, *, is_snapped: bool) -> None:
        is_smpp = self._is_smpp or (is_snapped and _LIKE_A_HEADER.match(self._buffer))
        self._read(is_all=True)
        omissions = self._omissions if is_smpp or self._is_smpp else self._early_gaps
        omissions.add(Cause.MISSING_BYTES, frame, count=count)
        omissions.add(Cause.SNAPPED, frame, count=is_snapped)

    def close(self) -> None:
        self._read(is_all=True)
        self._count_skipped(Cause.BROKEN_PDU if self._is_smpp else Cause.OTHER_STREAMS)

    def _read(self, *, is_all: bool) -> None:
        """Take each whole PDU. With `is_all`, no more bytes will follow these."""
        buffer, at = self._buffer, 0
        while len(buffer) - at >= HEADER.size:
            if not self._is_in_step:
                found = _LIKE_A_HEADER.search(buffer, at)
                at = self._skip(at, found.start() if found else len(buffer) - HEADER.size + 1)
                if not found:
                    break
            length, command, status, sequence = HEADER.unpack_from(buffer, at)
            is_header = HEADER.size <= length <= MAX_PDU and command & ~RESPONSE <= 0x102FF
            is_whole = at + length <= len(buffer)
            if is_header and not (is_whole or is_all):
                break
            pdu = Pdu(self._place, command, status, sequence, buffer[at + HEADER.size : at + length])
            if is_header and is_whole and (self._is_in_step or _is_credible(pdu)):
                if not self._is_in_step:
                    self._fall_in_step()
                self._take(pdu)
                at += length
            else:
                self._is_in_step, at = False, self._skip(at, at + 1)
        if is_all:
            self._is_in_step, at = False, self._skip(at, len(buffer))
        self._buffer = buffer[at:]

    def _skip(self, start: int, end: int) -> int:
        if not self._skipped:
            self._skipped_from = self._place.frame
        self._skipped += end - start
        return end

    def _fall_in_step(self) -> None:
        is_late_start = not (self._is_smpp or self._has_start)
        self._count_skipped(Cause.MID_STREAM if is_late_start else Cause.BROKEN_PDU)
        for gap in () if self._is_smpp else self._early_gaps:
            self._omissions.add(gap.cause, gap.frame, count=gap.count)
        self._is_smpp = self._is_in_step = True

    def _count_skipped(self, cause: Cause) -> None:
        self._omissions.add(cause, self._skipped_from, count=self._skipped)
        self._skipped = 0


def _is_credible(pdu: Pdu) -> bool:
    """Whether its body fits its command, so that other bytes are unlikely to look like it by chance."""
    body, request = pdu.body, pdu.command & ~RESPONSE
    if request in (smpp.ENQUIRE_LINK, smpp.UNBIND):
        return not body
    if pdu.command & RESPONSE:
        return len(body) <= _LONGEST_OTHER and (b"\0" in body or (bool(pdu.status) and not body))
    if pdu.status:
        return False
    if request == _OUTBIND:
        return len(body) <= _LONGEST_OTHER and body.count(0) == 2
    if request in BINDS:
        return _SHORTEST_BIND <= HEADER.size + len(body) <= _LONGEST_OTHER and body.count(0) >= 4
    try:
        return bool(requests.parse_recorded(MESSAGE_LAYOUTS[request], body))
    except SmppError:
        return False
