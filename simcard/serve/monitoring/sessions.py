"""The cards' administration sessions over HTTPS, put together from the steps of their exchanges."""

import time
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from attrs import Factory, asdict, define

from simcard.https import findings as https
from simcard.trace import Step, events_in

KEPT = 1000
_EXCHANGES_KEPT = 100
State = Literal["open", "ok", "failed"]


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
        for event in events_in(steps, https.SessionProgress):
            caller = caller._replace(session=event.session or "")
            if isinstance(event, https.SessionStarted) or caller not in self.open:
                self._start(caller, card)
            session = self.open[caller]
            session.summary = event.step().text
            if exchange not in session.exchanges:
                session.exchanges = [*session.exchanges[1 - _EXCHANGES_KEPT :], exchange]
            self.totals[event.event] += 1
            session.requests += isinstance(event, https.RequestSent)
            session.scripts += isinstance(event, https.ScriptDelivered)
            session.retries += isinstance(event, https.RetryPlanned)
            if isinstance(event, https.SessionEnded):
                self._end(caller, "failed" if event.verdict == "failed" else "ok")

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
