"""What all fronts share: the fleet, its faults and its journal, behind one lock.

A front works inside `Testbed.batch`, and lets no answer out before the batch has ended: only then is all
that the cards changed in the state file. To do something with one card, which may be busy or turn out slow:

- in the event loop, ``await testbed.with_card(number, work)``;
- within a batch that serves many cards, `Testbed.start`;
- in another thread, ``with testbed.borrow(number) as station``.
"""

import asyncio
import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TypeVar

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
from simcard.host.settings import PhoneSettings
from simcard.host.terminal import Delivery, Terminal, Transmitter
from simcard.serve.address import Address
from simcard.serve.campaign.live import Campaign
from simcard.serve.faults import CHANNEL_KINDS, PHONE_KINDS, Fault, Faults, FaultSpec
from simcard.serve.findings import PhoneRestarted
from simcard.serve.fleet.cards import Fleet, MobileStation
from simcard.serve.fleet.inventory import NotFound
from simcard.serve.fleet.shared import Shared
from simcard.serve.fleet.state_file import StateError
from simcard.serve.monitoring.journal import Exchange, Journal
from simcard.serve.monitoring.pcap import Capture, GsmtapTap, KeyLog
from simcard.serve.phones import Phones
from simcard.serve.turns import CardJob, Turns
from simcard.toolkit.findings import ProactiveEvent
from simcard.trace import Step, event_of

T = TypeVar("T")
log = logging.getLogger("simcard.serve")


class Testbed(Shared):
    def __init__(self, fleet: Fleet, journal: Journal, capture: Capture | None = None) -> None:
        self.fleet = fleet
        self.journal = journal
        self.capture = capture
        self.campaign = Campaign(fleet)
        self.faults = Faults()
        self.phones = Phones(self.faults)
        self.lock = threading.RLock()
        self.state_error = ""
        """Why the latest commit failed, until one succeeds."""
        self.on_message: Callable[[MobileStation, ShortMessage], None] = lambda station, message: None
        """Gets what a card sends on its own; the SMS centre sets it."""
        self.on_release: list[Callable[[int | None], object]] = []
        """Each hears that a fault is gone, or the number of a card whose phone has restarted."""
        self.on_commit: list[Callable[[bool], None]] = []
        """Each hears whether a batch was stored."""
        self.holds_messages: Callable[[int], bool] = lambda card: False
        """Whether more is on its way to that card; the SMS centre sets it."""
        self.has_centre = True
        self.bip: Address | None = None
        """Where the phones' channels go."""
        self.connect: Callable[[int, str, int], Link] = _no_network
        """The connector of the card with that number; the gateway sets it."""
        self.traffic: Counter[str] = Counter()
        """Of channels: how many are open, what came of OPEN CHANNEL, and the bytes of those that ended."""
        self.key_log: KeyLog | None = None
        self._exchanges: list[Exchange] = []
        self._sent: list[tuple[MobileStation, ShortMessage]] = []
        self.turns = Turns(fleet, self.lock, self._exchanges)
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

    async def with_card(self, card: int, work: Callable[[MobileStation], T]) -> T:
        """Do `work` when it is the card's turn. Its result comes once what it changed is stored."""
        outcome: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        results: list[T] = []

        def batch(step: Callable[[], None]) -> None:
            try:
                with self.batch():
                    step()
            except Exception as error:
                if not outcome.done():
                    outcome.set_exception(error)
            if results and not outcome.done():
                outcome.set_result(results[0])

        def watched(station: MobileStation) -> T:
            result = work(station)
            if station.phone:
                self.campaign.note_phone(card, is_stale=inner(station.phone).is_stale)
            return result

        job = CardJob(card, watched, batch, results.append)
        batch(lambda: results.append(job.result) if self.turns.start(job) else None)
        return await outcome

    async def with_all_cards(self, work: Callable[[], T]) -> T:
        """Do `work`, which may run no applet, in a batch at a moment when no card is busy."""
        while True:
            with self.batch():
                if not self.turns.busy:
                    return work()
                card = next(iter(self.turns.busy))
            await self.with_card(card, lambda station: None)

    def start(self, card: int, work: Callable[[MobileStation], None]) -> None:
        """Do `work` in the batch in hand, or in later ones if the card is busy or slow."""
        self.turns.start(CardJob(card, work, self._later_batch))

    def _later_batch(self, step: Callable[[], None]) -> None:
        try:
            with self.batch():
                step()
        except StateError as error:
            log.error("%s; the card stays as it was", error)

    @contextmanager
    def borrow(self, card: int) -> Iterator[MobileStation]:
        """Wait for a card, use it with no lock held, and commit. It is not for the event loop's thread."""
        with self.lock:
            line = self.turns.lend(card)
            station = self.fleet.resident[card]
        try:
            yield station
        finally:
            with self.batch():
                self.turns.take_back(line)

    def commit(self) -> None:
        exchanges, sent, self._sent = self._exchanges[:], self._sent, []
        self._exchanges.clear()
        if sent:
            self._sent = [each for each in sent if each[0].settled is not None]
            sent = [each for each in sent if each[0].settled is None]
        try:
            self.turns.end_batch()
            if self.campaign.commit(exchanges):
                self.state_error = ""
        except StateError as error:
            self.state_error = str(error)
            self.turns.undo(error)
            self._tell_committed(is_stored=False)
            raise
        self._tell_committed(is_stored=True)
        if exchanges:
            self.journal.publish(exchanges)
        if self.capture:
            self.capture.flush()
        for station, message in sent:
            self.on_message(station, message)

    def _tell_committed(self, *, is_stored: bool) -> None:
        for listener in self.on_commit:
            listener(is_stored)

    def number_of(self, name: str) -> int:
        return self.fleet.number_of(name)

    def add_fault(self, spec: FaultSpec) -> Fault:
        if spec.kind in CHANNEL_KINDS:
            if self.bip is None:
                log.warning(
                    "warning: the fault %s strikes channels: it has no effect without --bip", spec.kind
                )
        elif not (self.has_centre or spec.kind in PHONE_KINDS):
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
        self.release(None)

    def restart(self, station: MobileStation, changes: Cells) -> None:
        """Switch the phone off and on, with this memory in the card. Messages that were held for it go."""
        station.restart(changes)
        self.campaign.note_phone(station.number, is_stale=False)
        self.release(station.number)

    def reset_all(self) -> None:
        """Make every card new again, and so untouched."""
        self.fleet.reset_all()
        self.campaign.clear()
        self.phones.own.clear()

    def release(self, card: int | None) -> None:
        """Let go the messages that wait for this card, or for a fault that is gone."""
        for listener in self.on_release:
            listener(card)

    def recover(self, station: MobileStation, front: str, error: SimcardError) -> None:
        """Restart a phone after an error: one card's runaway applets must not stop the others."""
        changes = station.chip.memory.changes
        station.restart(changes)
        self.watch_timers(station)
        self.record(station, front, [PhoneRestarted(str(error)).step()], changes)

    def phone(self, station: MobileStation) -> Terminal:
        """The station's phone, switched on when it is first needed, and again for another profile."""
        if station.phone and self.phones.equip(inner(station.phone).handset, station.number):
            station.restart(station.chip.memory.changes)
        if station.phone is None:
            station.phone = self._switch_on(station)
            self.watch_timers(station)
        return station.phone

    def set_phone(self, station: MobileStation, settings: PhoneSettings) -> None:
        """Give a phone settings of its own. `phones.own` has them."""
        self.phones.own[station.number] = settings
        self.phone(station)

    def _switch_on(self, station: MobileStation) -> Terminal:
        """Start a phone. That goes into the journal only if something fails, such as an applet."""
        chip, steps = station.chip, list[Step]()
        if self.capture:
            self.capture.atr(station.number, self.fleet.blueprint.atr)
        before, listener, chip.trace.listener = chip.memory.changes, chip.trace.listener, steps.append
        chip.trace.key_log = self.key_log
        try:
            handset = Handset(_Connector(self, station.number), chip.trace)
            self.phones.equip(handset, station.number)
            phone: Terminal = facing(
                Terminal, Phone(self.tapped(chip, station.number), handset=handset, chip=chip)
            )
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
        message: ShortMessage | None = None,
    ) -> None:
        """Add an exchange to the next commit. A diagnosis may run applets, so the reader holds no lock."""
        if steps:
            after = station.chip.memory.changes
            exchange = Exchange(
                time.time(), station.number, station.msisdn, front, steps, items, before, after, detailed
            )
            exchange.message = items[-1].message if items else message
            exchange.is_stale = station.phone is not None and inner(station.phone).is_stale
            if self.journal.logs_diagnoses:
                self.journal.diagnose(exchange)
            with self.lock:
                self._exchanges.append(exchange)

    @property
    def last_exchange_id(self) -> int:
        """The id that the latest exchange has, or gets when its batch ends."""
        return self.journal.last_id + len(self._exchanges)

    def check_state_file(self) -> None:
        """After a failed commit, see whether the state file can be written again."""
        if self.state_error and (store := self.fleet.store):
            with suppress(StateError):
                store.save_fleet({name: store.setting(name) for name in ("profile", "cards")}, None)
                self.state_error = ""

    def forward(self, station: MobileStation, delivery: Delivery) -> None:
        """Pass what a card sent on its own to the SMS centre, once the batch is stored."""
        self._sent += [(station, message) for message in inner(delivery).messages]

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
            if caller.in_reader or caller.number in self.turns.busy:
                continue
            if station is None or station.phone is None or station.chip.idle:
                sessions.interrupt(caller)

    def tick(self) -> None:
        """Move the clocks of the phones that wait for a timer, and let idle cards go."""
        with self.batch():
            for number in [number for number in self._clocks if number not in self.turns.busy]:
                self.start(number, self._move_clock)
            in_session = {caller.number for caller in self.journal.sessions.open}
            self.campaign.end_waits(
                lambda card: card in in_session or card in self.turns.busy or self.holds_messages(card)
            )
        with self.lock:
            self._end_forgotten_sessions()
            self.fleet.release_idle()

    def _move_clock(self, station: MobileStation) -> None:
        now = time.monotonic()
        last, self._clocks[station.number] = self._clocks[station.number], now
        try:
            phone = self.phone(station)
            with self.exchange(station, "timer"):
                self.forward(station, phone.advance(now - last))
        except SimcardError as error:
            self.recover(station, "timer", error)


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
