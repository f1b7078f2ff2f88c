"""Which packet each captured PoR answers.

A PoR names its packet by TAR and counter. One that has no counter, as a refusal of a wrong key has not, goes
to the first packet for which our card gave the same status. Failing that it is a guess: it goes to the latest
packet that waits, and moves back to an earlier one if another PoR comes for that.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from attrs import define

from simcard.diagnosis.por.key_search import PorKeySearch, length_fault
from simcard.host.sender import Por, PorError, open_response
from simcard.ota.packets import Framing
from simcard.ota.verdicts import ANNOUNCEMENTS
from simcard.serve.capture.omissions import Cause, Omissions
from simcard.serve.capture.replay import Attempt, CardReplay

_WINDOW = 512
"""For how many of a card's messages a PoR may still come."""


@define
class CapturedPor:
    frame: int
    raw: bytes
    framing: Framing
    por: Por | None
    """None if no keys open it."""
    is_guess: bool = False


@define(eq=False)
class Pair:
    """A message, its answer, or both."""

    attempt: Attempt | None
    answer: CapturedPor | None = None
    sw: int | None = None
    """What the real card answered to its ENVELOPE."""
    has_failed: bool = False
    """Whether that is an error, which our card did not give."""
    undelivered: str = ""


class Pairing:
    def __init__(self, replay: CardReplay, omissions: Omissions) -> None:
        self._replay, self._omissions = replay, omissions
        self._window: deque[Pair] = deque()
        self._waiting: list[tuple[Attempt, Pair]] = []
        """Those of the window that ask for a PoR, and have none or a guess."""

    def add(self, pair: Pair) -> None:
        self._window.append(pair)
        if pair.attempt and pair.attempt.packet and pair.attempt.packet.spi.por:
            self._waiting.append((pair.attempt, pair))

    def settled(self, *, is_end: bool = False) -> Iterator[Pair]:
        """The pairs that wait no longer, in order."""
        while len(self._window) > (0 if is_end else _WINDOW):
            pair = self._window.popleft()
            if self._waiting and self._waiting[0][1] is pair:
                del self._waiting[0]
            yield pair

    def answer(self, raw: bytes, framing: Framing, frame: int) -> None:
        fault = length_fault(raw, framing)
        at = 0 if fault else framing.lengths(raw, framing.response_id)[2]
        tar = raw[at : at + 3]
        slots = [each for each in self._waiting if fault or (each[0].packet and each[0].packet.tar == tar)]
        por = None if fault else self._opened(raw, framing, [attempt for attempt, _ in slots])
        if por is None:
            self._omissions.add(Cause.UNREADABLE_POR, frame, fault)
        elif por.status in ANNOUNCEMENTS:
            return
        answer = CapturedPor(frame, raw, framing, por)
        earlier = self._answered_by(por, slots) if por else []
        if any(pair.answer and pair.answer.raw == raw for pair in earlier):
            self._omissions.add(Cause.REPEATED_POR, frame)
        elif earlier and por and por.counter:  # the network delivered the packet twice
            self._window.insert(self._window.index(earlier[-1]) + 1, Pair(None, answer))
        elif (index := _slot_for(answer, slots)) is not None:
            self._give(slots[: index + 1], answer)
        elif por:
            later = (pair for each, pair in slots if (each.counter or 0) > por.counter)
            self._add_alone(answer, next(later, None))

    def _opened(self, raw: bytes, framing: Framing, attempts: list[Attempt]) -> Por | None:
        """Open it as one of the packets asks, or else with any keys of the card."""
        tried = set()
        for attempt in sorted(attempts, key=lambda each: raw not in each.pors):
            assert attempt.packet and attempt.keys
            way = attempt.packet.spi.raw, attempt.packet.kic, attempt.packet.kid, id(attempt.keys.kid_set)
            if way not in tried and (security := attempt.por_security):
                tried.add(way)
                with suppress(PorError):
                    por = open_response(raw, framing, security)
                    is_clear = not security.cipher or not por.counter
                    is_expected = por.counter in (each.counter for each in attempts) or raw in attempt.pors
                    if por.verified or is_clear or is_expected:  # else it may be what a wrong key makes of it
                        return por
        found = PorKeySearch(raw, framing, self._replay.chip).with_any_keys()
        return found.por if found else None

    def _answered_by(self, por: Por, slots: list[tuple[Attempt, Pair]]) -> list[Pair]:
        """Unless a packet waits for this PoR: the pairs whose answer has its TAR and counter."""
        if any(attempt.counter == por.counter if por.counter else not pair.answer for attempt, pair in slots):
            return []
        given = ((pair, pair.answer and pair.answer.por) for pair in self._window)
        return [pair for pair, each in given if each and (each.tar, each.counter) == (por.tar, por.counter)]

    def _give(self, slots: list[tuple[Attempt, Pair]], answer: CapturedPor) -> None:
        """Give the last slot its answer. Each guess that is in the way moves back by one."""
        if not answer.is_guess:
            self._waiting.remove(slots[-1])
        for attempt, pair in reversed(slots):
            displaced, pair.answer = pair.answer, answer
            if answer.por:
                self._replay.follow(attempt, answer.por)
            if displaced is None:
                return
            answer = displaced
        if answer.por:
            self._add_alone(answer, slots[0][1])

    def _add_alone(self, answer: CapturedPor, before: Pair | None) -> None:
        """A PoR whose packet the capture lacks."""
        self._window.insert(self._window.index(before) if before else len(self._window), Pair(None, answer))


def _slot_for(answer: CapturedPor, slots: list[tuple[Attempt, Pair]]) -> int | None:
    por, numbered = answer.por, list(enumerate(slots))
    named = [at for at, (attempt, _) in numbered if por and por.counter and attempt.counter == por.counter]
    guessed = max((at for at, (_, pair) in numbered if pair.answer), default=-1)
    may_be_any = por is None or por.status or not por.counter
    possible = named or [at for at, (attempt, _) in numbered if may_be_any or attempt.counter is None]
    likely = named or [at for at in possible if at > guessed]
    same = [at for at in likely if answer.raw in slots[at][0].pors]
    if agreeing := same or [at for at in likely if por and slots[at][0].status == por.status] or named:
        return agreeing[0]
    answer.is_guess = True
    return possible[-1] if possible else None
