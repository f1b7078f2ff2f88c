"""One SMPP connection: framing, and what its bind allows."""

import asyncio
import logging
import struct
from collections.abc import Callable
from typing import Protocol, cast

from simcard.serve.smsc import smpp_pdu as smpp
from simcard.serve.smsc import smpp_requests as requests
from simcard.serve.smsc.smpp_messages import STATES
from simcard.serve.smsc.smpp_outbox import Window
from simcard.serve.smsc.smpp_pdu import HEADER, RESPONSE, SmppError, pdu

BIND_SECONDS = 30.0
_BATCH = 128
_LENGTH = struct.Struct(">I")
_BINDS = (smpp.BIND_RECEIVER, smpp.BIND_TRANSMITTER, smpp.BIND_TRANSCEIVER)
_OPERATIONS = frozenset(
    (smpp.SUBMIT_SM, smpp.DATA_SM, smpp.SUBMIT_MULTI, smpp.QUERY_SM, smpp.CANCEL_SM, smpp.REPLACE_SM)
)
_REFUSAL_BODIES = {
    smpp.DATA_SM: b"\0",
    smpp.DELIVER_SM: b"\0",
    smpp.SUBMIT_MULTI: b"\0\0",
    smpp.QUERY_SM: b"\0\0%c\0" % STATES["UNKNOWN"],
}
"""The responses that keep their mandatory fields when they refuse."""
_INTERFACE_VERSION = smpp.tlv(0x0210, bytes((smpp.VERSION,)))
log = logging.getLogger("simcard.smpp")


def refusal(command: int, status: int, sequence: int) -> bytes:
    return pdu(command | RESPONSE, status, sequence, _REFUSAL_BODIES.get(command, b""))


class Service(Protocol):
    """What a session needs of the server."""

    def admit(self, session: "SmppSession") -> bool: ...
    def dismiss(self, session: "SmppSession") -> None: ...
    def run(self, work: Callable[[], None]) -> None: ...
    def authenticate(self, bind: requests.Bind) -> None: ...
    def operate(self, session: "SmppSession", command: int, sequence: int, body: bytes) -> bytes: ...
    def acknowledge(self, window: Window, sequence: int, status: int) -> None: ...
    def count_refusal(self, error: SmppError) -> None: ...


class SmppSession(asyncio.Protocol):
    """An ESME's connection. It stops reading while its peer does not, and takes turns between batches."""

    def __init__(self, server: Service) -> None:
        self._server = server
        self._received = b""
        self._bind = 0
        self._closing = False
        self._more = False
        self.responses: list[bytes] = []
        """What waits for the end of the batch."""
        self.owed = 0
        """How many responses wait for slow cards. The connection ends only after them."""
        self._farewell = b""
        self.window = Window()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._loop = asyncio.get_running_loop()
        self._deadline = self._loop.call_later(BIND_SECONDS, self._give_up)
        if not self._server.admit(self):
            self.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._end()
        self._deadline.cancel()
        self._server.dismiss(self)

    def eof_received(self) -> bool:
        """Stay open for the responses that are owed."""
        if self.owed:
            self._end()
        return bool(self.owed)

    def abort(self) -> None:
        self._transport.abort()

    def _give_up(self) -> None:
        log.warning("SMPP: a connection is closed: it has not bound within %.0f s", BIND_SECONDS)
        self.abort()

    def _end(self) -> None:
        self._closing, self.window.is_open = True, False

    def pause_writing(self) -> None:
        self.window.congested = True
        self._transport.pause_reading()

    def resume_writing(self) -> None:
        self.window.congested = False
        self._loop.call_soon(self._work)

    def data_received(self, data: bytes) -> None:
        self._received += data
        self._work()

    def _work(self) -> None:
        if self._closing or self.window.congested:
            return
        self._more = False
        self._server.run(self._read_batch)
        if self._closing:
            self.flush()
        elif self._more:
            self._transport.pause_reading()
            self._loop.call_soon(self._work)
        elif not self.window.congested:
            self._transport.resume_reading()

    def _read_batch(self) -> None:
        data, at = self._received, 0
        for _ in range(_BATCH):
            if (left := len(data) - at) < _LENGTH.size or self._closing:
                break
            (length,) = _LENGTH.unpack_from(data, at)
            if not HEADER.size <= length <= smpp.MAX_PDU:  # the stream cannot be followed any further
                log.warning(
                    "SMPP: a PDU claims %d bytes; the limits are 16 and %d. The connection is closed",
                    length,
                    smpp.MAX_PDU,
                )
                sequence = int.from_bytes(data[at + 12 : at + 16]) if left >= HEADER.size else 0
                self.responses.append(pdu(smpp.GENERIC_NACK, smpp.INVALID_COMMAND_LENGTH, sequence))
                self._end()
            elif left < length:
                break
            else:
                _, command, status, sequence = HEADER.unpack_from(data, at)
                self._handle(command, status, sequence, data[at + HEADER.size : at + length])
                at += length
        else:
            self._more = True
        self._received = data[at:]

    def _handle(self, command: int, status: int, sequence: int, body: bytes) -> None:
        if command == smpp.DELIVER_SM | RESPONSE:
            self._server.acknowledge(self.window, sequence, status)
        elif command == smpp.GENERIC_NACK:
            self._server.acknowledge(self.window, sequence, status or smpp.SYSTEM_ERROR)
        elif not command & RESPONSE:
            try:
                self.responses.append(self._answer(command, sequence, body))
            except SmppError as error:
                self._server.count_refusal(error)
                self.responses.append(refusal(command, error.status, sequence))

    def _answer(self, command: int, sequence: int, body: bytes) -> bytes:
        answer = b""
        if command in _OPERATIONS:
            if self._bind not in (smpp.BIND_TRANSCEIVER, smpp.BIND_TRANSMITTER):
                raise SmppError(smpp.WRONG_BIND_STATE, "a message needs a bind as transmitter or transceiver")
            answer = self._server.operate(self, command, sequence, body)
        elif command in _BINDS:
            answer = self._accept_bind(command, body)
        elif command == smpp.UNBIND:
            if not self._bind:
                raise SmppError(smpp.WRONG_BIND_STATE, "unbind comes on a session that is not bound")
            self._end()
            self._farewell = pdu(command | RESPONSE, 0, sequence)
            return b""
        elif command == smpp.DELIVER_SM:
            raise SmppError(smpp.INVALID_COMMAND, "deliver_sm is the centre's to send; use submit_sm")
        elif command != smpp.ENQUIRE_LINK:
            self._server.count_refusal(SmppError(smpp.INVALID_COMMAND, f"the command_id is {command:08X}"))
            return pdu(smpp.GENERIC_NACK, smpp.INVALID_COMMAND, sequence)
        return pdu(command | RESPONSE, 0, sequence, answer)

    def _accept_bind(self, command: int, body: bytes) -> bytes:
        if self._bind:
            raise SmppError(smpp.ALREADY_BOUND, "the session is bound already")
        bind = requests.parse(requests.bind, body)
        self._server.authenticate(bind)
        self._bind = command
        self._deadline.cancel()
        self.window.is_open = command != smpp.BIND_TRANSMITTER
        self.window.takes_tlvs = bind.version >= smpp.VERSION  # 3.4, on backward compatibility
        return b"simcard\0" + (_INTERFACE_VERSION if self.window.takes_tlvs else b"")

    def flush(self) -> None:
        """Send the responses, then the deliver_sm."""
        out, self.responses = self.responses + self.window.pdus(), []
        if out and not self._transport.is_closing():
            self._transport.write(b"".join(out))
        if self._closing and not (self.owed or self._transport.is_closing()):
            self._transport.write(self._farewell)
            self._transport.close()
