"""One card's contacts in a PC/SC reader or a modem."""

import asyncio
from collections.abc import Sequence

from simcard.card.chip import Chip
from simcard.card.findings import TakenByToolkit
from simcard.codec.sms import ShortMessage
from simcard.diagnosis.reading.recognise import envelope_items
from simcard.fs.pins import Pins
from simcard.globalplatform.scp.findings import SecureChannelEvent
from simcard.host.delivery import Delivery
from simcard.serve.fleet.cards import MobileStation
from simcard.serve.monitoring.sessions import Caller
from simcard.serve.reader.relay import CommandLost, RelayChip, TerminalReset, TerminalWatch
from simcard.serve.smsc.delivery import reply_faults
from simcard.serve.testbed import Testbed
from simcard.toolkit.findings import AppletEvent
from simcard.trace import Step, event_of

_ENVELOPE = b"\xc2"
_FOLLOWED = (_ENVELOPE, b"\xdc", b"\xd6", b"\x14")
"""ENVELOPE, the UPDATEs and TERMINAL RESPONSE. Hosts probe for files all the time, which is no news."""
_LOOKS = (b"\xc0", b"\xca", b"\xa4")
"""GET RESPONSE, GET DATA and SELECT."""
_READS = (b"\xa4", b"\xb0", b"\xb2", b"\xc0")
"""SELECT, READ BINARY, READ RECORD and GET RESPONSE."""
_SELECT_BY_AID = b"\xa4\x04"
_SECURED = 0x04


class ReaderSlot:
    """The card in the reader: a chip of its own on the card's memory.

    So a host's selections, PINs and resets do not disturb the simulated phone, while each sees at once
    what the other writes.
    """

    def __init__(
        self, testbed: Testbed, number: int, front: str = "pcsc", *, is_terminal: bool = False
    ) -> None:
        """With `is_terminal`, the host gets the proactive commands that the network's messages cause."""
        self._testbed = testbed
        self._front = front
        with testbed.batch():
            self._station = testbed.fleet.station(number)
        self._station.pinned = True
        self._chip = Chip(testbed.fleet.blueprint, self._station.chip.memory)
        self._chip.trace.key_log = testbed.key_log
        self._transmit = testbed.tapped(self._chip, number).transmit
        self._steps: list[Step] = []
        self._apdu = b""
        self._before = self._chip.memory.changes
        self.atr = testbed.fleet.blueprint.atr
        self._watch = TerminalWatch(self._chip, self._station) if is_terminal else None
        if is_terminal:
            testbed.journal.with_terminal.add(number)
            self._loop = asyncio.get_running_loop()
            self._station.chip, self._station.phone = RelayChip(self._chip), None

    def pins(self) -> Pins:
        with self._testbed.borrow(self._station.number):
            return self._chip.pins

    def reset(self) -> None:
        testbed, number = self._testbed, self._station.number
        with testbed.borrow(number):
            self._apdu, self._before, self._steps[:] = b"", self._chip.memory.changes, ()
            self._chip.trace.listener = self._steps.append
            if self._watch:
                self._watch.before_reset()
            self._chip.reset()
            self._steps[:] = filter(_is_news, self._steps)
        if self._steps:
            self.answered()
        with testbed.lock:
            testbed.journal.sessions.interrupt(Caller(number, in_reader=True))
            if testbed.capture:
                testbed.capture.atr(number, self.atr)

    def transmit(self, apdu: bytes) -> bytes:
        testbed, number = self._testbed, self._station.number
        with testbed.lock:
            if self._runs_no_applet(apdu) and number not in testbed.turns.busy:
                response, _ = self._run(apdu)
                if self._chip.memory.changes is not self._before:
                    with testbed.batch():
                        testbed.fleet.station(number)
                return response
        with testbed.borrow(number):
            response, messages = self._run(apdu)
        if messages:
            self._loop.call_soon_threadsafe(self._send, messages)
        return response

    def _runs_no_applet(self, apdu: bytes) -> bool:
        """Whether it is quick, and so can do without a turn. The first command after a reset is an event."""
        reads = apdu[1:2] in _READS and apdu[1:3] != _SELECT_BY_AID
        return reads and bool(self._apdu) and not (self._watch or self._chip.toolkit.selected)

    def _run(self, apdu: bytes) -> tuple[bytes, Sequence[ShortMessage]]:
        """The response, and the messages that the terminal has sent for the card."""
        journal, trace = self._testbed.journal, self._chip.trace
        follows = apdu[1:2] in _FOLLOWED or journal.follows_all or self._manages(apdu)
        may_reach_applet = apdu[1:3] == _SELECT_BY_AID or self._chip.toolkit.selected
        trace.listener = self._steps.append if follows or may_reach_applet else None
        trace.detailed = follows and journal.wants_detail()
        self._apdu, self._before, self._steps[:] = apdu, self._chip.memory.changes, ()
        response = self._transmit(apdu)
        messages = self._watch.follow(apdu, response) if self._watch else ()
        if self._steps and not (follows or any(map(_is_news, self._steps))):
            self._steps.clear()
        return response, messages

    def _send(self, messages: Sequence[ShortMessage]) -> None:
        """Pass what the terminal has sent for the card to the SMS centre, in the event loop."""
        testbed = self._testbed

        def send(station: MobileStation) -> None:
            with testbed.exchange(station, "smpp") as steps:
                testbed.forward(station, Delivery(messages=reply_faults(testbed, station, messages, steps)))

        with testbed.batch():
            testbed.start(self._station.number, send)

    def _manages(self, apdu: bytes) -> bool:
        """Whether the APDU may be for a Security Domain, and does more than read."""
        if not self._chip.toolkit.selected or (apdu[1:2] in _LOOKS and not apdu[0] & _SECURED):
            return False
        return any(channel.domain for channel in self._chip.channels.values())

    def answered(self) -> None:
        """Write the last APDU's exchange to the journal, while its answer is on its way."""
        if self._steps or self._testbed.capture:
            testbed, detailed = self._testbed, self._chip.trace.detailed
            items = envelope_items(self._apdu) if detailed or self._apdu[1:2] == _ENVELOPE else ()
            testbed.record(self._station, self._front, self._steps[:], self._before, items, detailed)
            self._steps.clear()
            with testbed.lock:
                testbed.commit()


def _is_news(step: Step) -> bool:
    """Whether the step shows a failing or bypassed applet, a secure channel's start or end, or a reset."""
    event = event_of(step)
    fails = step.verdict == "failed" and isinstance(event, AppletEvent)
    return fails or isinstance(event, (SecureChannelEvent, TakenByToolkit, CommandLost, TerminalReset))
