"""The deliver_sm that wait for a receiver, or for its acknowledgement."""

import logging
from collections import deque
from collections.abc import Callable

from attrs import define

from simcard.diagnosis.summary import printable
from simcard.serve.smsc import smpp_pdu as smpp

WINDOW = 256
RETRY_SECONDS = 1.0
TRIES, TRIES_WHEN_BUSY = 5, 300
_TRIES = {
    **dict.fromkeys((smpp.RECEIVER_BUSY, smpp.QUEUE_FULL, smpp.THROTTLED), TRIES_WHEN_BUSY),
    **dict.fromkeys((smpp.RECEIVER_FAILED, smpp.RECEIVER_REJECTS), 1),
}
log = logging.getLogger("simcard.smpp")


@define
class Outgoing:
    card: str
    body: bytes
    tlvs: bytes = b""
    continues: bool = False
    """Whether it belongs with the one before it, as the parts of a PoR do."""
    tries: int = 0


class Window:
    """One receiver's deliver_sm."""

    def __init__(self) -> None:
        self.is_open = False
        """From its bind as a receiver to its end."""
        self.congested = False
        self.takes_tlvs = True
        self.queue: deque[Outgoing] = deque()
        self.unacknowledged: dict[int, Outgoing] = {}
        self._sequence = 0

    @property
    def has_room(self) -> bool:
        return self.is_open and not self.congested and len(self.queue) + len(self.unacknowledged) < WINDOW

    def pdus(self) -> list[bytes]:
        """The next deliver_sm to send, as many as the window allows."""
        pdus = []
        while self.queue and self.is_open and not self.congested and len(self.unacknowledged) < WINDOW:
            self._sequence = self._sequence % 0x7FFFFFFF + 1
            outgoing = self.unacknowledged[self._sequence] = self.queue.popleft()
            body = outgoing.body + outgoing.tlvs if self.takes_tlvs else outgoing.body
            pdus.append(smpp.pdu(smpp.DELIVER_SM, 0, self._sequence, body))
        return pdus


class Outbox:
    def __init__(self, later: Callable[[float, Callable[[], None]], object]) -> None:
        self._later = later
        self._windows: deque[Window] = deque()
        """The one whose turn it is comes first."""
        self._unclaimed: deque[Outgoing] = deque()
        self._resting: deque[tuple[Window, Outgoing]] = deque()
        self.queued = 0
        """How many no receiver has acknowledged yet."""
        self.dropped = 0

    def join(self, window: Window) -> None:
        self._windows.append(window)

    def leave(self, window: Window) -> None:
        """Remove a receiver. What it did not acknowledge goes to the others."""
        if window in self._windows:
            self._windows.remove(window)
            self._unclaimed.extendleft(reversed([*window.unacknowledged.values(), *window.queue]))

    def add(self, origin: Window | None, outgoing: Outgoing) -> None:
        self.queued += 1
        (origin.queue if origin and origin.is_open else self._unclaimed).append(outgoing)

    def share_out(self) -> None:
        """Give the receivers, in turn, the deliver_sm that belong to none of them."""
        unclaimed, full = self._unclaimed, 0
        while unclaimed and full < len(self._windows):
            window = self._windows[0]
            self._windows.rotate(-1)
            full = 0 if window.has_room else full + 1
            if not full:
                window.queue.append(unclaimed.popleft())
                while unclaimed and unclaimed[0].continues:
                    window.queue.append(unclaimed.popleft())

    def acknowledge(self, window: Window, sequence: int, status: int) -> None:
        if (outgoing := window.unacknowledged.pop(sequence, None)) is None:
            return
        outgoing.tries += 1
        if status and outgoing.tries < _TRIES.get(status, TRIES):
            log.debug("SMPP: a deliver_sm was answered with %08X, and is tried again", status)
            self._rest(window, outgoing)
            return
        self.queued -= 1
        if status:
            self.dropped += 1
            log.warning(
                "SMPP: a deliver_sm from %s is dropped: the receiver answered %08X at try %d",
                printable(outgoing.card),
                status,
                outgoing.tries,
            )

    def _rest(self, window: Window, outgoing: Outgoing) -> None:
        resting = self._resting
        resting.append((window, outgoing))

        def wake() -> None:
            if resting is self._resting:  # else it was cleared meanwhile
                self.queued -= 1
                self.add(*resting.popleft())

        self._later(RETRY_SECONDS, wake)

    def clear(self) -> None:
        self._unclaimed, self._resting, self.queued = deque(), deque(), 0
        for window in self._windows:
            window.queue.clear()
            window.unacknowledged.clear()
