"""The SMS centre: takes messages for cards, holds them while faults last, and keeps each card's in order.

Nearly every message goes to its card at the end of its batch. A card has a mailbox only while one of its
messages is held longer.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

from attrs import Factory, define

from simcard.codec.errors import SimcardError
from simcard.codec.sms import ShortMessage
from simcard.serve.faults import FaultKind, FaultSpec
from simcard.serve.lab import Lab
from simcard.serve.radio import fault_step, hand_to_card, part_number

MAX_HELD = 100_000
VALIDITY_SECONDS = 300.0
_BUSY_RETRY = 1.0
Fate = Literal["DELIVRD", "EXPIRED", "UNDELIV"]


@define
class Submission:
    """One submit_sm: a message, or the parts that the centre cut it into."""

    id: str
    card: int
    source: str
    destination: str
    origin: object
    """The session that it came from."""
    receipt: int
    waiting: int = 0
    fate: Fate = "DELIVRD"


@define
class _Letter:
    submission: Submission
    message: ShortMessage
    held_for: float = 0.0
    routed: bool = False
    """Whether the network's faults have had their occasion."""


@define
class _Mailbox:
    letters: deque[_Letter] = Factory(deque)
    blocked: bool = False
    overtaken: _Letter | None = None


class Centre:
    """Call it inside a batch of the lab. `later` runs a callback in a batch of its own after some seconds."""

    def __init__(
        self,
        lab: Lab,
        reply: Callable[[Submission, ShortMessage], None],
        finish: Callable[[Submission], None],
        later: Callable[[float, Callable[[], None]], None],
    ) -> None:
        self._lab = lab
        self._reply = reply
        self._finish = finish
        self._later = later
        self._arrived: list[_Letter] = []
        self._mailboxes: dict[int, _Mailbox] = {}
        self.held = 0

    def clear(self) -> None:
        self._mailboxes, self.held = {}, 0

    def submit(self, submission: Submission, messages: list[ShortMessage]) -> None:
        """The messages are held until `dispatch`."""
        submission.waiting = len(messages)
        self.held += len(messages)
        for message in messages:
            self._arrived.append(_Letter(submission, message))

    def dispatch(self) -> None:
        """Send on what was submitted. A short loop for each stage is faster than a long one for all."""
        lab, letters, self._arrived = self._lab, self._arrived, []
        if not lab.faults.active:
            with suppress(SimcardError):  # the delivery meets it again, and reports it
                for letter in letters:
                    lab.phone(lab.fleet.station(letter.submission.card))
        for letter in letters:
            card = letter.submission.card
            if not lab.faults.active and card not in self._mailboxes and self._deliver(letter):
                self.held -= 1
            else:
                self._mailboxes.setdefault(card, _Mailbox()).letters.append(letter)
                self._drain(card)

    def withdraw(self, submission: Submission) -> None:
        """Forget what is still held of a submission that had to be refused after all."""
        if mailbox := self._mailboxes.get(submission.card):
            kept = deque(letter for letter in mailbox.letters if letter.submission is not submission)
            self.held -= len(mailbox.letters) - len(kept)
            mailbox.letters = kept
            if mailbox.overtaken and mailbox.overtaken.submission is submission:
                mailbox.overtaken, self.held = None, self.held - 1

    def _drain(self, card: int) -> None:
        mailbox = self._mailboxes[card]
        while mailbox.letters and not mailbox.blocked:
            letter = mailbox.letters.popleft()
            if not letter.routed and not self._route(letter, mailbox):
                continue
            obstacle = self._strike(
                "phone-off", letter, "the phone is off; the message is held"
            ) or self._strike("busy", letter, "the card's toolkit is busy; the message is held")
            if obstacle or not self._deliver(letter):
                self._hold(letter, mailbox, obstacle.seconds if obstacle else _BUSY_RETRY)
            else:
                self.held -= 1
        if not (mailbox.letters or mailbox.blocked or mailbox.overtaken):
            del self._mailboxes[card]

    def _route(self, letter: _Letter, mailbox: _Mailbox) -> bool:
        """Whether the letter goes on to the phone now."""
        letter.routed = True
        if mailbox.overtaken:
            mailbox.letters.appendleft(mailbox.overtaken)
            mailbox.overtaken = None
        elif spec := self._strike("reorder", letter, "the message waits for the next one to pass it"):
            mailbox.overtaken = letter
            self._later(spec.seconds, lambda: self._give_up_waiting(letter, mailbox))
            return False
        if self._strike("lose", letter, "the message is lost"):
            self._settle(letter, "UNDELIV")
            self.held -= 1
            return False
        if self._strike("repeat", letter, "the message is delivered twice"):
            letter.submission.waiting += 1
            self.held += 1
            mailbox.letters.appendleft(_Letter(letter.submission, letter.message, routed=True))
        if spec := self._strike("delay", letter, "the message is delayed"):
            self._hold(letter, mailbox, spec.seconds)
            return False
        return True

    def _hold(self, letter: _Letter, mailbox: _Mailbox, seconds: float) -> None:
        if letter.held_for >= VALIDITY_SECONDS:
            self._settle(letter, "EXPIRED")
            self.held -= 1
            return
        letter.held_for += seconds
        mailbox.letters.appendleft(letter)
        mailbox.blocked = True
        self._later(seconds, lambda: self._unblock(letter.submission.card, mailbox))

    def _unblock(self, card: int, mailbox: _Mailbox) -> None:
        if self._mailboxes.get(card) is mailbox:
            mailbox.blocked = False
            self._drain(card)

    def _give_up_waiting(self, letter: _Letter, mailbox: _Mailbox) -> None:
        card = letter.submission.card
        if self._mailboxes.get(card) is mailbox:
            if mailbox.overtaken is letter:
                mailbox.letters.appendleft(letter)
                mailbox.overtaken = None
            self._drain(card)

    def _strike(self, kind: FaultKind, letter: _Letter, text: str) -> FaultSpec | None:
        lab, card = self._lab, letter.submission.card
        if spec := lab.faults.strike(kind, card, part_number(letter.message)):
            station = lab.fleet.station(card)
            lab.record(station, "smpp", [fault_step(kind, text)], station.chip.memory.changes)
        return spec

    def _deliver(self, letter: _Letter) -> bool:
        """False if the card answered 9300."""
        arrival = hand_to_card(self._lab, self._lab.fleet.station(letter.submission.card), letter.message)
        if arrival.busy:
            return False
        for reply in arrival.replies:
            self._reply(letter.submission, reply)
        self._settle(letter, "DELIVRD")
        return True

    def _settle(self, letter: _Letter, fate: Fate) -> None:
        submission = letter.submission
        submission.waiting -= 1
        if fate != "DELIVRD":
            submission.fate = fate
        if not submission.waiting:
            self._finish(submission)
