"""Taking turns, so that a slow card holds up no other.

A `CardJob` is work with one card. It starts at once, within its front's batch, and nearly always ends there.
It runs in a greenlet, so it can be set aside in the middle, with its whole stack, when its applet is slow:

- Bytecode and its cryptography call `pacing.pause`. There, a job that has had its slice is set aside. It gets
  further slices between the event loop's other work, and whichever job has had the fewest goes first.
- A Python applet cannot pause, so `pacing.aside` runs its handler in a thread. If that outlasts the slice,
  the job is set aside until the handler returns. No code of the server ever runs in such a thread.

While a job is set aside, its card is *at work*. Later jobs for it wait in its line, oldest first. Commits
take the card as it was before the job (`MobileStation.settled`), and the job's exchanges are kept back. Each
later slice is a batch of the job's front, so the last one stores what the job did before its answer leaves.
"""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from heapq import heappop, heappush
from itertools import count
from typing import Any, Generic, TypeVar

from attrs import Factory, define, field
from greenlet import getcurrent, greenlet  # type: ignore[import-untyped]

from simcard.codec.errors import SimcardError
from simcard.diagnosis.summary import printable
from simcard.fs.memory import Cells
from simcard.serve.fleet.cards import Fleet, MobileStation
from simcard.serve.fleet.state_file import StateError
from simcard.serve.monitoring.journal import Exchange
from simcard.toolkit.pacing import PACER

T = TypeVar("T")
SLICE_SECONDS = 0.003
BATCH_SECONDS = 0.02
"""Once a batch has run applets for this long, its other jobs are set aside as they reach theirs."""
_ROUNDS_BETWEEN = 8
"""Before each slice of a job that has proved slow: an HTTP request takes about as many."""


@define(eq=False)
class CardJob(Generic[T]):
    card: int
    work: Callable[[MobileStation], T]
    batch: Callable[[Callable[[], None]], None]
    """Runs a later slice as a batch of its own."""
    then: Callable[[T], None] | None = None
    """Gets the result, within the last slice's batch, if the job did not end at once."""
    since: float = 0.0
    """When it arrived, by `time.time`, if that was before it starts."""
    result: T = field(init=False)


@define(eq=False)
class _BusyCard:
    """What a busy card is doing, and what waits for it."""

    station: MobileStation
    was_pinned: bool
    waiting: list[tuple[float, int, CardJob[Any]]] = Factory(list)
    aside: tuple[CardJob[Any], greenlet] | None = None
    exchanges: list[Exchange] = Factory(list)
    slices: int = 0
    lost: StateError | None = None
    """Why the memory that its job began with could not be stored."""


class Turns:
    """For use under the testbed's lock and, but for `lend` and `take_back`, in the event loop."""

    def __init__(self, fleet: Fleet, lock: threading.RLock, exchanges: list[Exchange]) -> None:
        self._fleet = fleet
        self._free = threading.Condition(lock)
        self._exchanges = exchanges
        self.busy: dict[int, _BusyCard] = {}
        self._ready: list[tuple[int, int, _BusyCard]] = []
        self._order = count()
        self._spare: greenlet | None = None
        self._runner: greenlet | None = None
        self._slice_ends = self._batch_ends = 0.0
        self._lost: StateError | None = None
        self._is_closed = False
        self._alerted: set[str] = set()
        self._loop: asyncio.AbstractEventLoop

    def start(self, job: CardJob[Any]) -> bool:
        """Begin a job within a batch. Returns whether it has ended, and has its result."""
        if line := self.busy.get(job.card):
            self._loop = asyncio.get_running_loop()
            heappush(line.waiting, (job.since or time.time(), next(self._order), job))
            return False
        return self._advance(job, None)

    def is_at_work(self, card: int) -> bool:
        """Whether the card is in the middle of something, so that nobody else may look at it."""
        return card in self.busy and self.busy[card].station.settled is not None

    def lend(self, card: int) -> _BusyCard:
        """Wait until a card is free, and keep it at work for the calling thread until `take_back`."""
        self._free.wait_for(lambda: card not in self.busy or self._is_closed)
        if card in self.busy:
            raise SimcardError("the server has stopped while the card was at work")
        station = self._fleet.station(card)
        return self._occupy(station, station.chip.memory.changes)

    def take_back(self, line: _BusyCard) -> None:
        """End what the card was doing, and give it to the next in its line."""
        station = self._fleet.station(line.station.number)  # so that the next commit has it
        station.settled = None
        self._log_alerts(station)
        if line.lost:
            station.restart(station.saved)
        self._lost, line.lost, line.slices = line.lost, None, 0
        if line.waiting:
            self._wake(line)
        else:
            station.pinned = self.busy.pop(station.number).was_pinned
            self._free.notify_all()

    def _log_alerts(self, station: MobileStation) -> None:
        """Each is logged once, since a whole fleet may have the same applet."""
        for text in station.chip.trace.take_alerts():
            if text not in self._alerted:
                self._alerted.add(text)
                logging.getLogger("simcard.serve").warning("warning: %s", printable(text))

    def end_batch(self) -> None:
        """Raises if the batch has ended a job that began with memory that could not be stored."""
        lost, self._lost, self._batch_ends = self._lost, None, 0.0
        if lost:
            raise lost

    def undo(self, error: StateError) -> None:
        """After a failed commit: a card at work that had unstored changes is put back when its job ends."""
        for line in self.busy.values():
            station = line.station
            if station.settled is not None and station.settled is not station.saved:
                station.settled, line.lost = station.saved, error

    def close(self) -> None:
        """Drop the unfinished jobs. Their cards stay at work, so nothing of them is stored."""
        with self._free:
            self._is_closed = True
            self._free.notify_all()
        self._ready.clear()
        for line in self.busy.values():
            aside, line.aside, line.waiting = line.aside, None, []
            if aside:
                aside[1].throw()
        if self._spare:
            self._spare.throw()
        self._spare = None

    # The jobs' `Pacer`. A callback that a job has scheduled inherits it, and must not be set aside.

    def pause(self) -> None:
        if getcurrent() is self._runner and self._time_left() <= 0:
            _set_aside(None)

    def aside(self, code: Callable[[], T]) -> T:
        if getcurrent() is not self._runner:
            return code()
        left, outcome = self._time_left(), Future[T]()
        try:
            threading.Thread(target=_fulfil, args=(outcome, code), name="applet", daemon=True).start()
        except RuntimeError:  # the system has no thread left
            return code()
        if not wait([outcome], left).done:
            _set_aside(outcome)
        try:
            return outcome.result()
        finally:
            del outcome  # or an error's traceback would tie the card into a cycle of references

    def _time_left(self) -> float:
        """Time counts from the first applet, so a batch that runs none reads no clock."""
        now = time.monotonic()
        if not self._slice_ends:
            self._batch_ends = self._batch_ends or now + BATCH_SECONDS
            self._slice_ends = min(now + SLICE_SECONDS, self._batch_ends)
        return self._slice_ends - now

    def _run_jobs(self, job: CardJob[Any], station: MobileStation) -> None:
        """A greenlet's life. It is used again, since a new one costs a tenth of a packet."""
        PACER.set(self)
        caller = getcurrent().parent
        assert caller
        while True:
            job.result = job.work(station)
            if station.chip.trace.alerts:
                self._log_alerts(station)
            del job, station
            job, station = caller.switch(True)

    # Outside the jobs

    def _advance(self, job: CardJob[Any], runner: greenlet | None) -> bool:
        """Give a job one slice: its first, unless it has a `runner`. Returns whether it has ended."""
        station, mark, self._slice_ends = self._fleet.station(job.card), len(self._exchanges), 0.0
        if runner:
            self._exchanges += self.busy[job.card].exchanges
            before, self._runner = station.settled, runner
            state = runner.switch()
        else:
            runner, self._spare = self._spare or greenlet(self._run_jobs), None
            before, self._runner = station.chip.memory.changes, runner
            state = runner.switch(job, station)
        if state is True:
            spare, self._spare = self._spare, runner
            if spare:
                spare.throw()
            return True
        assert before is not None
        self._loop, line = asyncio.get_running_loop(), self._occupy(station, before)
        line.aside, line.exchanges, line.slices = (job, runner), self._exchanges[mark:], line.slices + 1
        del self._exchanges[mark:]
        if isinstance(state, Future):
            line.slices = 0
            state.add_done_callback(lambda _: self._wake(line))
        else:
            self._schedule(line)
        return False

    def _occupy(self, station: MobileStation, before: Cells) -> _BusyCard:
        line = self.busy.setdefault(station.number, _BusyCard(station, station.pinned))
        station.settled, station.pinned = before, True
        return line

    def _wake(self, line: _BusyCard) -> None:
        with suppress(RuntimeError):  # the server has stopped
            self._loop.call_soon_threadsafe(self._schedule, line)

    def _schedule(self, line: _BusyCard) -> None:
        if not self._ready:
            self._loop.call_soon(self._give_slice)
        heappush(self._ready, (line.slices, next(self._order), line))

    def _give_slice(self, rounds: int = 0) -> None:
        """At most one for each round of the event loop, however many cards are slow."""
        if not self._ready:
            return
        if self._ready[0][0] > 1 and rounds < _ROUNDS_BETWEEN:
            self._loop.call_soon(self._give_slice, rounds + 1)
            return
        line = heappop(self._ready)[2]
        if self._ready:
            self._loop.call_soon(self._give_slice)
        if line.aside or line.waiting:
            job, runner = line.aside or (heappop(line.waiting)[2], None)
            job.batch(partial(self._go_on, line, job, runner))

    def _go_on(self, line: _BusyCard, job: CardJob[Any], runner: greenlet | None) -> None:
        line.aside = None
        try:
            if self._advance(job, runner) and job.then:
                job.then(job.result)
        finally:
            if not line.aside:
                self.take_back(line)


def _set_aside(until: Future[Any] | None) -> None:
    caller = getcurrent().parent
    assert caller
    caller.switch(until)


def _fulfil(outcome: Future[T], code: Callable[[], T]) -> None:
    try:
        outcome.set_result(code())
    except BaseException as error:
        outcome.set_exception(error)
        del outcome
