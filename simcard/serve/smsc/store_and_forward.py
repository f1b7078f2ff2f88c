"""The SMS centre: takes messages for cards, holds them while faults last, and keeps each card's in order.

Nearly every message goes to its card at the end of its batch. A card has a queue only while one of its
messages is held longer, or is in its hands: see `simcard.serve.turns`.
"""

import time
from asyncio import TimerHandle
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Literal

from attrs import Factory, define

from simcard.codec.errors import SimcardError
from simcard.codec.sms import ShortMessage
from simcard.serve import findings
from simcard.serve.faults import Fault, FaultKind
from simcard.serve.fleet.cards import MobileStation
from simcard.serve.smsc.delivery import DeliveryOutcome, hand_to_card, part_number
from simcard.serve.smsc.smpp_outbox import Window
from simcard.serve.smsc.smpp_pdu import SmeAddress
from simcard.serve.smsc.smpp_requests import Submit
from simcard.serve.testbed import Testbed
from simcard.serve.turns import CardJob
from simcard.trace import Step

MAX_HELD = 100_000
VALIDITY_SECONDS = 300.0
"""For a message that names none: an attempt that fails this late is its last."""
_BUSY_RETRY = 1.0
FinalState = Literal["DELIVRD", "EXPIRED", "DELETED", "UNDELIV"]


@define(eq=False)
class Submission:
    """What one submit_sm has for one card: a message, or the parts that the centre cut it into."""

    id: str
    card: int
    submit: Submit
    destination: SmeAddress
    origin: Window
    submitted: float
    waiting: int = 0
    begun: bool = False
    state: FinalState = "DELIVRD"
    expiry: TimerHandle | None = None

    @property
    def failed_transaction(self) -> bool:
        return self.submit.is_transaction and self.state != "DELIVRD"


@define(eq=False)
class _Wait:
    timer: TimerHandle | None = None
    fault: Fault | None = None

    def end(self) -> None:
        if self.timer:
            self.timer.cancel()
        self.timer = self.fault = None


@define(eq=False)
class _HeldMessage:
    submission: Submission
    message: ShortMessage
    wait: _Wait | None = None
    """For its scheduled time, for its delay, or for another to pass it."""
    since: float = 0.0
    phone_restarted: bool = False
    """Whether its phone has restarted since, so that it finds the phone on and the card free."""

    @property
    def waits(self) -> bool:
        return bool(self.wait and self.wait.timer)


@define
class _CardQueue:
    scheduled: list[_HeldMessage] = Factory(list)
    overtaken: _HeldMessage | None = None
    ready: deque[_HeldMessage] = Factory(deque)
    retry: _Wait = Factory(_Wait)
    in_hand: _HeldMessage | None = None
    """It has gone to a busy or slow card, so it is too late to cancel it or to let it expire."""

    def contents(self) -> list[_HeldMessage]:
        return [*self.ready, *([self.overtaken] if self.overtaken else ()), *self.scheduled]


class StoreAndForward:
    """The SMSC's queues, for use inside a batch. `later` runs a callback in a later batch of its own.

    `batch` runs a step of a slow card's work as a batch, and `moved` hears when that card has answered.
    """

    def __init__(
        self,
        testbed: Testbed,
        reply: Callable[[Submission, list[ShortMessage]], None],
        finish: Callable[[Submission], None],
        later: Callable[[float, Callable[[], None]], TimerHandle],
        batch: Callable[[Callable[[], None]], None],
        moved: Callable[[int], None],
    ) -> None:
        self._batch = batch
        self._moved = moved
        self._testbed = testbed
        self._reply = reply
        self._finish = finish
        self._later = later
        self._arrived: list[_HeldMessage] = []
        self._queues: dict[int, _CardQueue] = {}
        self.held = 0
        testbed.holds_messages = lambda card: card in self._queues

    def submit(self, submission: Submission, messages: list[ShortMessage]) -> None:
        """Take a submission's messages, and hold them until `dispatch`."""
        submission.waiting = len(messages)
        self.held += len(messages)
        for message in messages:
            self._arrived.append(_HeldMessage(submission, message))

    def dispatch(self) -> None:
        """Send on what was submitted. A short loop for each stage is faster than a long one for all."""
        testbed, batch, self._arrived = self._testbed, self._arrived, []
        if not testbed.faults.active:
            with suppress(SimcardError):  # the delivery meets it again, and reports it
                for held in batch:
                    station = testbed.fleet.station(held.submission.card)
                    if station.phone or station.number in testbed.turns.busy:
                        continue
                    if station.chip.toolkit.registry.applets:
                        testbed.start(station.number, self._switch_on)
                    else:
                        testbed.phone(station)
        for held in batch:
            submission = held.submission
            card, due = submission.card, submission.submit.due
            is_tried = not (due or testbed.faults.active or card in self._queues)
            if is_tried and ((outcome := self._hand_over(held)) is None or self._conclude(held, outcome)):
                continue
            queue = self._queues.setdefault(card, _CardQueue())
            if due and due > time.time():
                held.wait = self._wait(card, due - time.time())
                queue.scheduled.append(held)
            else:
                self._route(held, queue)
            self._drain(card)
            self._watch_validity(submission)

    def _switch_on(self, station: MobileStation) -> None:
        try:
            self._testbed.phone(station)
        except SimcardError:
            return  # the delivery meets it again, and reports it

    def waits_for_card(self, submission: Submission) -> bool:
        """Whether it is in a slow card's hands, or behind a message that is."""
        queue, due = self._queues.get(submission.card), submission.submit.due
        return bool(submission.waiting and queue and queue.in_hand and not (due and due > time.time()))

    def pending(self, card: int) -> list[Submission]:
        queue = self._queues.get(card)
        return list(dict.fromkeys(held.submission for held in queue.contents())) if queue else []

    def cancel(self, submissions: list[Submission], reason: str) -> None:
        """Delete submissions, all at once, or each would make way for the next."""
        for submission in submissions:
            self._end(submission, "DELETED", findings.MessageDeleted(submission.id, reason).step())
        for submission in submissions:
            self._drain(submission.card)

    def replace(self, submission: Submission, submit: Submit, messages: list[ShortMessage]) -> None:
        """Replace a submission's messages. It keeps its place in the queue, unless it gets a new time."""
        queue = self._queues[submission.card]
        place = next((n for n, each in enumerate(queue.ready) if each.submission is submission), None)
        old = None if place is None or submit.due != submission.submit.due else queue.ready[place]
        wait, since = (old.wait, old.since) if old else (None, 0.0)
        if old:
            old.wait = None
        self.withdraw(submission)
        submission.submit, submission.submitted = submit, time.time()
        self.submit(submission, messages)
        if old and place is not None:
            while self._arrived:
                queue.ready.insert(place, _HeldMessage(submission, self._arrived.pop().message, wait, since))
            self._watch_validity(submission)
        self.dispatch()
        self._drain(submission.card)

    def withdraw(self, submission: Submission) -> None:
        """Forget what is still held of a submission."""
        if queue := self._queues.get(submission.card):
            for held in queue.contents():
                if held.submission is submission and held.wait:
                    held.wait.end()
            queue.ready = deque(each for each in queue.ready if each.submission is not submission)
            queue.scheduled = [each for each in queue.scheduled if each.submission is not submission]
            if queue.overtaken and queue.overtaken.submission is submission:
                queue.overtaken = None
        self.held -= submission.waiting
        submission.waiting = 0
        if submission.expiry:
            submission.expiry.cancel()
            submission.expiry = None

    def release(self, restarted: int | None) -> None:
        """Let go what waits for a fault that is gone, and all that waits for a phone that has restarted."""
        for card in list(self._queues) if restarted is None else self._queues.keys() & {restarted}:
            queue = self._queues[card]
            batch = queue.contents()
            for wait in filter(None, (queue.retry, *(held.wait for held in batch))):
                if wait.fault and (card == restarted or wait.fault.id not in self._testbed.faults.active):
                    wait.end()
            if card == restarted:
                queue.retry.end()
                for held in batch:
                    held.phone_restarted = not held.waits
            self._drain(card)

    def clear(self) -> None:
        for card in self._queues:
            for submission in self.pending(card):
                if submission.expiry:
                    submission.expiry.cancel()
        self._queues, self.held = {}, 0

    def _wait(self, card: int, seconds: float, fault: Fault | None = None) -> _Wait:
        def go_on() -> None:
            wait.end()
            self._drain(card)

        wait = _Wait(self._later(seconds, go_on), fault)
        return wait

    def _watch_validity(self, submission: Submission) -> None:
        def expire() -> None:
            queue, submission.expiry = self._queues.get(submission.card), None
            if queue and queue.in_hand and queue.in_hand.submission is submission:
                return
            self._end(submission, "EXPIRED", findings.MessageExpired(submission.id).step())
            self._drain(submission.card)

        expires = submission.submit.expires
        if expires is not None and submission.waiting and not submission.expiry:
            submission.expiry = self._later(expires - time.time(), expire)

    def _end(self, submission: Submission, state: FinalState, step: Step) -> None:
        queue = self._queues.get(submission.card, _CardQueue())
        message = next((held.message for held in queue.contents() if held.submission is submission), None)
        self.withdraw(submission)
        submission.state = state
        self._finish(submission)
        self._record(submission, step, message)

    def _route(self, held: _HeldMessage, queue: _CardQueue) -> None:
        """Queue a message. The network's faults strike here, so that delays run side by side."""
        passed, queue.overtaken = queue.overtaken, None
        if not passed and (fault := self._strike("reorder", held)):
            held.wait = self._wait(held.submission.card, fault.spec.seconds, fault)
            queue.overtaken = held
            return
        self._enqueue(held, queue)
        if passed and passed.wait:
            passed.wait.end()
            self._enqueue(passed, queue)

    def _enqueue(self, held: _HeldMessage, queue: _CardQueue) -> None:
        submission = held.submission
        if self._strike("lose", held):
            self._settle(submission, "UNDELIV")
            return
        if queue.retry.timer and not submission.submit.is_stored:
            self._give_up(held)
            return
        held.since = time.monotonic()
        queue.ready.append(held)
        if self._strike("repeat", held):
            submission.waiting += 1
            self.held += 1
            queue.ready.append(_HeldMessage(submission, held.message, since=held.since))
        if fault := self._strike("delay", held):
            held.wait = self._wait(submission.card, fault.spec.seconds, fault)

    def _drain(self, card: int) -> None:
        if (queue := self._queues.get(card)) is None:
            return
        if (passed := queue.overtaken) and not passed.waits:
            queue.overtaken = None
            self._enqueue(passed, queue)
        self._route_due(queue)
        while queue.ready and not (queue.in_hand or queue.retry.timer or queue.ready[0].waits):
            held = queue.ready.popleft()
            fault = (
                None
                if held.phone_restarted
                else self._strike("phone-off", held) or self._strike("busy", held)
            )
            if fault or ((outcome := self._hand_over(held)) and not self._conclude(held, outcome)):
                self._retry(held, queue, fault)
        if not (queue.ready or queue.in_hand or queue.overtaken or queue.scheduled or queue.retry.timer):
            del self._queues[card]

    def _retry(self, held: _HeldMessage, queue: _CardQueue, fault: Fault | None) -> None:
        """Put a message back at the head of its queue, if it may be tried again."""
        submission, submit = held.submission, held.submission.submit
        is_old = submit.expires is None and time.monotonic() - held.since >= VALIDITY_SECONDS
        if submit.is_stored and not is_old:
            queue.ready.appendleft(held)
            queue.retry = self._wait(submission.card, fault.spec.seconds if fault else _BUSY_RETRY, fault)
        else:
            self._give_up(held)

    def _route_due(self, queue: _CardQueue) -> None:
        """Route the scheduled messages that are due, by their times and then as they came."""
        if all(held.waits for held in queue.scheduled):
            return
        queue.scheduled.sort(key=lambda held: held.submission.submit.due or 0)
        count = max(number for number, held in enumerate(queue.scheduled, 1) if not held.waits)
        due, queue.scheduled = queue.scheduled[:count], queue.scheduled[count:]
        for held in due:
            if held.wait:
                held.wait.end()
            self._route(held, queue)

    def _give_up(self, held: _HeldMessage) -> None:
        submission = held.submission
        is_stored = submission.submit.is_stored
        kind = findings.MessageExpired if is_stored else findings.MessageNotStored
        self._record(submission, kind(submission.id).step(), held.message)
        self._settle(submission, "EXPIRED" if is_stored else "UNDELIV")

    def _strike(self, kind: FaultKind, held: _HeldMessage) -> Fault | None:
        if fault := self._testbed.faults.strike(kind, held.submission.card, part_number(held.message)):
            self._record(held.submission, findings.FaultStruck(kind).step(), held.message)
        return fault

    def _record(self, submission: Submission, step: Step, message: ShortMessage | None) -> None:
        station = self._testbed.fleet.station(submission.card)
        self._testbed.record(station, "smpp", [step], station.chip.memory.changes, message=message)

    def _hand_over(self, held: _HeldMessage) -> DeliveryOutcome | None:
        """Give a message to its card. None if the card's answer will come in a later batch."""
        submission = held.submission
        work = partial(hand_to_card, self._testbed, held.message)
        job = CardJob(submission.card, work, self._batch, None, submission.submitted)
        if self._testbed.turns.start(job):
            return job.result
        job.then, submission.begun = partial(self._answered, held), True
        held.since = held.since or time.monotonic()
        self._queues.setdefault(submission.card, _CardQueue()).in_hand = held
        return None

    def _answered(self, held: _HeldMessage, outcome: DeliveryOutcome) -> None:
        submission = held.submission
        queue = self._queues[submission.card]
        queue.in_hand = None
        if not submission.waiting:  # its other parts were withdrawn meanwhile
            self._reply(submission, outcome.replies)
        elif not self._conclude(held, outcome):
            self._retry(held, queue, None)
        self._watch_validity(submission)
        self._drain(submission.card)
        self._moved(submission.card)

    def _conclude(self, held: _HeldMessage, outcome: DeliveryOutcome) -> bool:
        """Pass on a card's answer. False if that was 9300."""
        if not outcome.busy:
            self._reply(held.submission, outcome.replies)
            self._settle(held.submission, "DELIVRD")
        return not outcome.busy

    def _settle(self, submission: Submission, state: FinalState) -> None:
        self.held -= 1
        submission.waiting -= 1
        submission.begun = True
        if state != "DELIVRD":
            submission.state = state
        if not submission.waiting:
            if submission.expiry:
                submission.expiry.cancel()
            self._finish(submission)
