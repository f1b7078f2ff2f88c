"""What all fronts share: the fleet, its faults and its journal, behind one lock.

A front works inside `Testbed.batch`, and lets no answer out before the batch has ended: only then is all
that the cards changed in the state file.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from attrs import Factory, define, field

from simcard.card.chip import Chip
from simcard.codec.errors import SimcardError
from simcard.codec.sms import ShortMessage
from simcard.diagnosis.reading.recognise import PastedItem
from simcard.facade import facing, inner
from simcard.fs.memory import Cells
from simcard.host.channels import Link
from simcard.host.handset import Handset
from simcard.host.phone import Phone
from simcard.host.terminal import Delivery, Terminal, Transmitter
from simcard.serve.address import Address
from simcard.serve.faults import CHANNEL_KINDS, Fault, Faults, FaultSpec
from simcard.serve.findings import PhoneRestarted
from simcard.serve.fleet.cards import Fleet, MobileStation
from simcard.serve.fleet.inventory import NotFound
from simcard.serve.fleet.state_file import StateError
from simcard.serve.monitoring.journal import Exchange, Journal
from simcard.serve.monitoring.pcap import Capture, GsmtapTap, KeyLog
from simcard.toolkit.findings import ProactiveEvent
from simcard.trace import Step, event_of

log = logging.getLogger("simcard.serve")


class Testbed:
    def __init__(self, fleet: Fleet, journal: Journal, capture: Capture | None = None) -> None:
        self.fleet = fleet
        self.journal = journal
        self.capture = capture
        self.faults = Faults()
        self.lock = threading.RLock()
        self.state_error = ""
        """Why the latest commit failed, until one succeeds."""
        self.on_message: Callable[[MobileStation, ShortMessage], None] = lambda station, message: None
        """Gets what a card sends on its own; the SMS centre sets it."""
        self.on_release: list[Callable[[int | None], object]] = []
        """Each hears that a fault is gone, or the number of a card whose phone has restarted."""
        self.on_commit: list[Callable[[bool], None]] = []
        """Each hears whether a batch was stored."""
        self.has_centre = True
        self.bip: Address | None = None
        """Where the phones' channels go."""
        self.connect: Callable[[int, str, int], Link] = _no_network
        """The connector of the card with that number; the gateway sets it."""
        self.traffic: Counter[str] = Counter()
        """Of channels: how many are open, what came of OPEN CHANNEL, and the bytes of those that ended."""
        self.key_log: KeyLog | None = None
        self._exchanges: list[Exchange] = []
        self._clocks: dict[int, float] = {}
        """When each phone with a running timer last had its clock moved on."""

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Hold the lock, and commit at the end. If that fails, the batch is undone with `StateError`."""
        with self.lock:
            try:
                yield
            finally:
                self.commit()

    def commit(self) -> None:
        exchanges, self._exchanges = self._exchanges, []
        try:
            if self.fleet.commit():
                self.state_error = ""
        except StateError as error:
            self.state_error = str(error)
            self._tell_committed(is_stored=False)
            raise
        self._tell_committed(is_stored=True)
        if exchanges:
            self.journal.publish(exchanges)
        if self.capture:
            self.capture.flush()

    def _tell_committed(self, *, is_stored: bool) -> None:
        for listener in self.on_commit:
            listener(is_stored)

    def number_of(self, name: str) -> int:
        return self.fleet.inventory.number_of(name)

    def add_fault(self, spec: FaultSpec) -> Fault:
        if spec.kind in CHANNEL_KINDS:
            if self.bip is None:
                log.warning(
                    "warning: the fault %s strikes channels: it has no effect without --bip", spec.kind
                )
        elif not self.has_centre:
            log.warning("warning: the fault %s strikes messages: it has no effect without --smpp", spec.kind)
        with self.lock:
            fault = self.faults.add(spec, None if spec.card is None else self.number_of(spec.card))
            for warning in self.faults.warnings_for(fault):
                log.warning("warning: %s", warning)
        return fault

    def remove_faults(self, *ids: int) -> None:
        """Take faults away, and let go the messages that they hold."""
        with self.lock:
            for each in ids:
                if self.faults.active.pop(each, None) is None:
                    raise NotFound(f"there is no fault {each}")
        self._release(None)

    def restart(self, station: MobileStation, changes: Cells) -> None:
        """Switch the phone off and on, with this memory in the card. Messages that were held for it go."""
        station.restart(changes)
        self._release(station.number)

    def _release(self, card: int | None) -> None:
        for listener in self.on_release:
            listener(card)

    def recover(self, station: MobileStation, front: str, error: SimcardError) -> None:
        """Restart a phone after an error: one card's runaway applets must not stop the others."""
        changes = station.chip.memory.changes
        station.restart(changes)
        self.watch_timers(station)
        self.record(station, front, [PhoneRestarted(str(error)).step()], changes)

    def phone(self, station: MobileStation) -> Terminal:
        """The station's phone, switched on when it is first needed."""
        if station.phone is None:
            station.phone = self._switch_on(station)
            self.watch_timers(station)
        return station.phone

    def _switch_on(self, station: MobileStation) -> Terminal:
        """Start a phone. That goes into the journal only if something fails, such as an applet."""
        chip, steps = station.chip, list[Step]()
        if self.capture:
            self.capture.atr(station.number, self.fleet.blueprint.atr)
        before, listener, chip.trace.listener = chip.memory.changes, chip.trace.listener, steps.append
        chip.trace.key_log = self.key_log
        try:
            handset = Handset(_Connector(self, station.number), chip.trace)
            phone: Terminal = facing(Terminal, Phone(self.tapped(chip, station.number), handset=handset))
        finally:
            chip.trace.listener = listener
        if any(s.verdict == "failed" and not isinstance(event_of(s), ProactiveEvent) for s in steps):
            self.record(station, "phone", steps, before, detailed=False)
        return phone

    def tapped(self, chip: Chip, number: int) -> Transmitter:
        return GsmtapTap(chip, number, self.capture) if self.capture else chip

    def exchange(self, station: MobileStation, front: str, items: Sequence[PastedItem] = ()) -> "_Recording":
        """A context in which what the card does goes into the journal."""
        return _Recording(self, station, front, items)

    def record(
        self,
        station: MobileStation,
        front: str,
        steps: list[Step],
        before: Cells,
        items: Sequence[PastedItem] = (),
        detailed: bool = True,
    ) -> None:
        if steps:
            after = station.chip.memory.changes
            self._exchanges.append(
                Exchange(
                    time.time(), station.number, station.msisdn, front, steps, items, before, after, detailed
                )
            )

    def forward(self, station: MobileStation, delivery: Delivery) -> None:
        for message in inner(delivery).messages:
            self.on_message(station, message)

    def watch_timers(self, station: MobileStation) -> None:
        if station.phone and inner(station.phone).handset.timers:
            if station.number not in self._clocks:
                self._clocks[station.number] = time.monotonic()
        elif self._clocks:
            self._clocks.pop(station.number, None)

    def _end_forgotten_sessions(self) -> None:
        """End the recorded sessions of cards that are idle, which a card in a session never is."""
        sessions = self.journal.sessions
        for caller in list(sessions.open):
            station = self.fleet.resident.get(caller.number)
            if not caller.in_reader and (station is None or station.phone is None or station.chip.idle):
                sessions.interrupt(caller)

    def tick(self) -> None:
        """Move the clocks of the phones that wait for a timer, and let idle cards go."""
        now, sent = time.monotonic(), []
        with self.batch():
            for number, last in list(self._clocks.items()):
                station = self.fleet.station(number)
                self._clocks[number] = now
                try:
                    phone = self.phone(station)
                    with self.exchange(station, "timer"):
                        sent.append((station, phone.advance(now - last)))
                except SimcardError as error:
                    self.recover(station, "timer", error)
        with self.lock:
            self._end_forgotten_sessions()
            self.fleet.release_idle()
        for station, delivery in sent:
            self.forward(station, delivery)


def _no_network(card: int, host: str, port: int) -> Link:
    raise ConnectionRefusedError("there is no network")


@define
class _Connector:
    testbed: Testbed
    card: int

    def __bool__(self) -> bool:
        return self.testbed.bip is not None

    def __call__(self, host: str, port: int) -> Link:
        return self.testbed.connect(self.card, host, port)


@define
class _Recording:
    testbed: Testbed
    station: MobileStation
    front: str
    items: Sequence[PastedItem]
    steps: list[Step] = Factory(list)
    before: Cells = field(init=False)

    def __enter__(self) -> list[Step]:
        chip = self.station.chip
        self.before = chip.memory.changes
        chip.trace.listener = self.steps.append
        chip.trace.detailed = bool(self.testbed.faults.active) or self.testbed.journal.wants_detail()
        return self.steps

    def __exit__(self, *_: object) -> None:
        trace = self.station.chip.trace
        self.testbed.record(self.station, self.front, self.steps, self.before, self.items, trace.detailed)
        self.testbed.watch_timers(self.station)
        trace.listener, trace.detailed = None, False
