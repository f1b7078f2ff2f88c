"""One TCP connection of a phone's channel. It never blocks, and sends only what has been committed."""

import asyncio
import time
from collections.abc import Callable
from typing import cast

from simcard.serve.faults import Fault, FaultKind, Faults
from simcard.serve.findings import FaultStruck
from simcard.serve.monitoring.pcap import TcpStream
from simcard.trace import Trace

MAX_UNREAD = 64 * 1024
MAX_UNSENT = 1 << 20
_KINDS: tuple[FaultKind, ...] = ("drop-link", "stall")


class TcpLink(asyncio.Protocol):
    """A channel's socket. `wake` asks for a turn for its card, and `settle` for `flush` after the commit."""

    def __init__(
        self,
        card: int,
        faults: Faults,
        trace: Trace,
        wake: Callable[[int], None],
        settle: Callable[["TcpLink"], None],
    ) -> None:
        self.card = card
        self._faults = faults
        self._trace = trace
        self._wake = wake
        self._settle = settle
        self.transport: asyncio.Transport | None = None
        self.stream: TcpStream | None = None
        self.error: OSError | None = None
        self.closed = False
        self.has_turn = False
        """Data is handed over only then, so that its steps are the channel's and no message's."""
        self.scripts = self.received = self.sent = 0
        self.active = time.monotonic()
        self.stalled_by: Fault | None = None
        self._unread = self._unsent = b""
        self._ended = self._cut = False
        self._considered: set[int] = set()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._wake(self.card)

    def data_received(self, data: bytes) -> None:
        self._unread += data
        self.active = time.monotonic()
        if self.transport and len(self._unread) > MAX_UNREAD:
            self.transport.pause_reading()
        self._wake(self.card)

    def connection_lost(self, exc: Exception | None) -> None:
        self._ended = True
        if not self.closed:
            self._wake(self.card)

    def fail(self, error: OSError) -> None:
        self.error = self.error or error
        self._wake(self.card)

    def sendall(self, data: bytes) -> None:
        self._meet_faults(is_answer=True)
        if self.transport and self.transport.get_write_buffer_size() + len(self._unsent) > MAX_UNSENT:
            self._drop(f"the server has left more than {MAX_UNSENT} bytes unread")
        if self.error:
            raise self.error
        self._unsent += data
        self._settle(self)

    def recv(self, size: int) -> bytes:
        if not self.has_turn:
            if self.has_news:
                self._wake(self.card)
            raise BlockingIOError
        room = self._meet_faults(is_answer=False)
        if self.error:
            raise self.error
        if self.stalled_by or not (self._unread or self._ended):
            raise BlockingIOError
        size = min(size, room)
        data, self._unread = self._unread[:size], self._unread[size:]
        self.received += len(data)
        if self.stream and data:
            self.stream.from_server(data)
        if self.transport and not self._unread:
            self.transport.resume_reading()
        return data

    @property
    def has_news(self) -> bool:
        return bool(self._unread or self._ended or self.error)

    def close(self) -> None:
        self.closed = True
        self._settle(self)

    def flush(self) -> None:
        """Send what has been committed, even if a fault has cut the link since."""
        transport = self.transport
        if transport and self._unsent and not (self.stalled_by or transport.is_closing()):
            data, self._unsent, self.active = self._unsent, b"", time.monotonic()
            transport.write(data)
            self.sent += len(data)
            if self.stream:
                self.stream.from_card(data)
        if self.closed:
            if self.stream:
                self.stream.close()
            if transport and transport.get_write_buffer_size() and self._cut:
                transport.abort()
            elif transport:
                transport.close()

    def abandon(self) -> None:
        """Close without sending what is left: the card has forgotten the link."""
        self._unsent, self._cut, self.closed = b"", True, True
        self.flush()

    def go_on(self, stalled_by: Fault) -> None:
        if self.stalled_by is stalled_by:
            self.stalled_by, self.active = None, time.monotonic()
            self._wake(self.card)

    def _drop(self, cause: str) -> None:
        self.error, self._cut = self.error or ConnectionAbortedError(cause), True

    def _meet_faults(self, *, is_answer: bool) -> int:
        """Let each fault strike once, when the link gets that far. Returns the bytes until the next."""
        room = MAX_UNREAD
        for fault in self._faults.active.values():
            spec = fault.spec
            if spec.kind not in _KINDS or fault.id in self._considered or self.error or self.stalled_by:
                continue
            if spec.scripts:
                is_due = self.scripts >= spec.scripts
            else:
                left = (spec.bytes or 0) - self.received
                is_due, room = left <= 0 and not is_answer, min(room, left) if left > 0 else room
            if is_due:
                self._considered.add(fault.id)
                if fault.strikes(self.card, ()):
                    self._suffer(fault)
        return room

    def _suffer(self, fault: Fault) -> None:
        self._trace.add(FaultStruck(fault.spec.kind).step())
        if fault.spec.kind == "drop-link":
            self._drop("the fault drop-link strikes")
        else:
            self.stalled_by = fault
            asyncio.get_running_loop().call_later(fault.spec.seconds, self.go_on, fault)
