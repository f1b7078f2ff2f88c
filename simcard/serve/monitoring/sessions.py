"""The cards' administration sessions over HTTPS, put together from the steps of their exchanges."""

import time
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from attrs import Factory, asdict, define

from simcard.trace import Step

KEPT = 1000
_EXCHANGES_KEPT = 100
State = Literal["open", "ok", "failed"]


def event_of(step: Step) -> object:
    return step.inputs.get("event") if step.name == "https" else None


class Caller(NamedTuple):
    """What identifies a session. The card in the reader can have some there, and others through its phone."""

    number: int
    in_reader: bool
    session: str = ""
    """The card's name for one of several: while one waits for its retry, another may run."""


@define
class SessionRecord:
    id: int
    card: str
    front: Literal["bip", "pcsc"]
    started: float
    ended: float | None = None
    state: State = "open"
    requests: int = 0
    scripts: int = 0
    retries: int = 0
    summary: str = ""
    """The latest news of it."""
    exchanges: list[int] = Factory(list)
    """The ids of its latest exchanges."""

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


class Sessions:
    def __init__(self) -> None:
        self.recent: deque[SessionRecord] = deque(maxlen=KEPT)
        self.open: dict[Caller, SessionRecord] = {}
        self.totals: Counter[str] = Counter()
        """Of sessions by how they ended, and of their events."""

    def observe(self, exchange: int, caller: Caller, card: str, steps: Sequence[Step]) -> None:
        for step in steps:
            if not (event := event_of(step)):
                continue
            caller = caller._replace(session=str(step.inputs["session"]))
            if event == "start" or caller not in self.open:
                self._start(caller, card)
            session = self.open[caller]
            session.summary = step.text
            if exchange not in session.exchanges:
                session.exchanges = [*session.exchanges[1 - _EXCHANGES_KEPT :], exchange]
            self.totals[str(event)] += 1
            session.requests += event == "request"
            session.scripts += event == "script"
            session.retries += event == "retry"
            if event == "end":
                self._end(caller, "failed" if step.verdict == "failed" else "ok")

    def interrupt(self, caller: Caller) -> None:
        """End the sessions of a card that has been reset."""
        for each in [each for each in self.open if each[:2] == caller[:2]]:
            self._cut_short(each)

    def _cut_short(self, caller: Caller) -> None:
        if caller in self.open:
            self.open[caller].summary = "the card was reset in the middle of the session"
            self._end(caller, "failed")

    def _start(self, caller: Caller, card: str) -> None:
        self._cut_short(caller)
        self.totals["sessions"] += 1
        session = SessionRecord(
            self.totals["sessions"], card, "pcsc" if caller.in_reader else "bip", time.time()
        )
        self.open[caller] = session
        self.recent.append(session)

    def _end(self, caller: Caller, state: State) -> None:
        session = self.open.pop(caller)
        session.state, session.ended = state, time.time()
        self.totals[state] += 1
