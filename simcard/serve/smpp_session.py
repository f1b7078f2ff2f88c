"""One SMPP connection: framing, binding, and the window of deliver_sm."""

import asyncio
import logging
import struct
from collections import deque
from hmac import compare_digest
from typing import TYPE_CHECKING, cast

from simcard.serve import smpp_pdu as smpp
from simcard.serve.smpp_pdu import HEADER, RESPONSE, SmppError, pdu

if TYPE_CHECKING:
    from simcard.serve.smpp import SmppServer

WINDOW = 256
BIND_SECONDS = 30.0
_BATCH = 128
_LENGTH = struct.Struct(">I")
_ACKNOWLEDGEMENTS = (smpp.DELIVER_SM | RESPONSE, smpp.GENERIC_NACK)
_BINDS = (smpp.BIND_RECEIVER, smpp.BIND_TRANSMITTER, smpp.BIND_TRANSCEIVER)
log = logging.getLogger("simcard.smpp")


class SmppSession(asyncio.Protocol):
    """It stops reading while its peer does not read, and takes turns with the others between batches."""

    def __init__(self, server: "SmppServer") -> None:
        self._server = server
        self._received = b""
        self._bind = 0
        self._sequence = 0
        self._congested = False
        self._closing = False
        self._more = False
        self.responses: list[bytes] = []
        """What waits for the end of the batch."""
        self.queue: deque[bytes] = deque()
        self.unacknowledged: dict[int, bytes] = {}

    @property
    def receives(self) -> bool:
        return self._bind in (smpp.BIND_RECEIVER, smpp.BIND_TRANSCEIVER) and not self._closing

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._loop = asyncio.get_running_loop()
        self._deadline = self._loop.call_later(BIND_SECONDS, self.abort)
        if not self._server.admit(self):
            self.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._closing = True
        self._deadline.cancel()
        self._server.dismiss(self)

    def abort(self) -> None:
        self._transport.abort()

    def pause_writing(self) -> None:
        self._congested = True
        self._transport.pause_reading()

    def resume_writing(self) -> None:
        self._congested = False
        self._loop.call_soon(self._work)

    def data_received(self, data: bytes) -> None:
        self._received += data
        self._work()

    def _work(self) -> None:
        if self._closing or self._congested:
            return
        self._more = False
        self._server.run(self._read_batch)
        if self._closing:
            self._transport.close()
        elif self._more:
            self._transport.pause_reading()
            self._loop.call_soon(self._work)
        elif not self._congested:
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
                self._closing = True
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
        if command & RESPONSE:
            if command in _ACKNOWLEDGEMENTS:
                self._server.acknowledge(self, sequence, status)
            return
        try:
            if command == smpp.SUBMIT_SM or command == smpp.DATA_SM:
                if self._bind not in (smpp.BIND_TRANSCEIVER, smpp.BIND_TRANSMITTER):
                    raise SmppError(
                        smpp.WRONG_BIND_STATE, "a message needs a bind as transmitter or transceiver"
                    )
                self._server.submit(
                    self, command, sequence, smpp.parse_submit(body, is_data_sm=command == smpp.DATA_SM)
                )
            elif command in _BINDS:
                self._accept_bind(command, body)
                self.responses.append(pdu(command | RESPONSE, 0, sequence, smpp.BIND_RESPONSE))
            elif command in (smpp.ENQUIRE_LINK, smpp.UNBIND):
                self.responses.append(pdu(command | RESPONSE, 0, sequence))
                self._closing = command == smpp.UNBIND
            else:
                self.responses.append(pdu(smpp.GENERIC_NACK, smpp.INVALID_COMMAND, sequence))
        except SmppError as error:
            self._server.count_refusal(error)
            self.responses.append(pdu(command | RESPONSE, error.status, sequence))

    def _accept_bind(self, command: int, body: bytes) -> None:
        if self._bind:
            raise SmppError(smpp.ALREADY_BOUND, "the session is bound already")
        system_id, password = smpp.parse_bind(body)
        if not compare_digest(system_id, self._server.system_id):
            raise SmppError(smpp.INVALID_SYSTEM_ID, "a bind has the wrong system_id")
        if not compare_digest(password, self._server.password):
            raise SmppError(smpp.INVALID_PASSWORD, "a bind has the wrong password")
        self._bind = command
        self._deadline.cancel()

    def flush(self, shared: deque[bytes]) -> None:
        """Send the responses, then as many deliver_sm as the window allows."""
        out, self.responses = self.responses, []
        if self.receives and not self._congested:
            for queue in (shared, self.queue):
                while queue and len(self.unacknowledged) < WINDOW:
                    self._sequence = self._sequence % 0x7FFFFFFF + 1
                    body = self.unacknowledged[self._sequence] = queue.popleft()
                    out.append(pdu(smpp.DELIVER_SM, 0, self._sequence, body))
        if out and not self._transport.is_closing():
            self._transport.write(b"".join(out))
