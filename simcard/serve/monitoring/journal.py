"""The record of exchanges: the latest in memory, a line each in the log, and totals."""

import json
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any, Literal

from attrs import define, field

from simcard.card.blueprint import Blueprint
from simcard.card.chip import Chip
from simcard.codec.sms import ShortMessage
from simcard.diagnosis.explain import Explanation, describe
from simcard.diagnosis.reading.recognise import PastedItem
from simcard.diagnosis.report import walk_lines
from simcard.diagnosis.summary import Summary, printable, summarise
from simcard.fs.memory import Cells, Memory
from simcard.ota.findings import NoPor
from simcard.serve.campaign.result import ExchangeOutcome, outcome_of
from simcard.serve.monitoring.sessions import Caller, Sessions
from simcard.serve.monitoring.side_channel import TextChannel
from simcard.trace import Step, events_in

KEPT = 1000
WALKS_PER_SECOND = 200
LogStyle = Literal["lines", "walk", "json"]
log = logging.getLogger("simcard.serve")


@define
class Exchange:
    time: float
    number: int
    card: str
    front: str
    steps: list[Step]
    items: Sequence[PastedItem]
    before: Cells
    after: Cells
    detailed: bool
    """Whether `steps` has the checks that passed."""
    message: ShortMessage | None = None
    """The short message that it is about."""
    is_stale: bool = False
    """Whether the phone was left with a changed file that it has not read again."""
    diagnosis: Explanation | None = None
    """Kept from `Journal.diagnose` until it is logged."""
    # These two are set when it is published.
    id: int = field(init=False)
    summary: Summary = field(init=False)

    @property
    def outcome(self) -> ExchangeOutcome | None:
        return outcome_of(self.steps, self.front, self.message)

    def brief(self) -> dict[str, Any]:
        status = self.summary.status
        return {
            "id": self.id,
            "time": self.time,
            "card": self.card,
            "front": self.front,
            "tar": self.summary.tar or None,
            "status": None if status is None else f"{status:02X}",
            "ok": self.summary.ok,
            "outcome": self.outcome,
            "por": status is not None and not any(events_in(self.steps, NoPor)),
            "summary": self.summary.text,
            "detailed": self.detailed,
        }


class Journal:
    def __init__(
        self,
        blueprint: Blueprint,
        log: TextChannel | None = None,
        style: LogStyle = "lines",
        verbose: bool = False,
    ) -> None:
        self._blueprint = blueprint
        self._log = log
        self.style = style
        self.logs_diagnoses = log is not None and style != "lines"
        self.follows_all = verbose or style == "walk"
        """Whether every APDU from the reader is an exchange."""
        self.recent: deque[Exchange] = deque(maxlen=KEPT)
        self.totals: Counter[tuple[str, int | None]] = Counter()
        """By front and status."""
        self.sessions = Sessions()
        self.with_terminal: set[int] = set()
        """The cards whose toolkit session is with a real terminal, whichever front woke them."""
        self.last_id = 0
        self._walks_per_second = 0.0 if style == "lines" else math.inf
        self._second = self._walks = 0

    def keep_walks(self, per_second: float = WALKS_PER_SECOND) -> None:
        """Record the checks that passed too, for this many exchanges a second."""
        self._walks_per_second = max(self._walks_per_second, per_second)

    def wants_detail(self) -> bool:
        """Whether to record the next exchange's passed checks, which costs more than making them."""
        if not self._walks_per_second:
            return False
        if (second := int(time.monotonic())) != self._second:
            self._second, self._walks = second, 0
        self._walks += 1
        return self._walks <= self._walks_per_second

    def diagnose(self, exchange: Exchange) -> None:
        """Explain an exchange for the log. That may run applets, so it is done in the card's turn."""
        try:
            exchange.diagnosis = self.explain(exchange)
        except Exception as error:
            report_bug("explained", exchange, error)

    def publish(self, exchanges: list[Exchange]) -> None:
        """Number, summarise and log exchanges that are committed. Each gets its line, come what may."""
        for exchange in exchanges:
            exchange.id = self.last_id = self.last_id + 1
            try:
                exchange.summary = summarise(exchange.steps)
            except Exception as error:
                text = report_bug("summed up", exchange, error)
                exchange.summary = Summary(None, False, "", text, has_session=True)
            self.totals[exchange.front, exchange.summary.status] += 1
            if exchange.summary.has_session:
                in_reader = exchange.front in ("pcsc", "at") or exchange.number in self.with_terminal
                caller = Caller(exchange.number, in_reader)
                try:
                    self.sessions.observe(exchange.id, caller, exchange.card, exchange.steps)
                except Exception as error:
                    report_bug("added to its session", exchange, error)
        self.recent += exchanges
        if self._log:
            clock = time.strftime("%H:%M:%S")
            self._log.write("".join([self._entry(exchange, clock) for exchange in exchanges]))

    def explain(self, exchange: Exchange) -> Explanation:
        before = Chip(self._blueprint, Memory(self._blueprint.cells, exchange.before))
        return describe(before, exchange.steps, exchange.items)

    def _entry(self, exchange: Exchange, clock: str) -> str:
        if diagnosis := exchange.diagnosis:
            exchange.diagnosis = None
            try:
                if self.style == "json":
                    return _json_line(exchange, diagnosis.as_json())
                walk = "".join(f"{printable(text)}\n" for _, text in walk_lines(diagnosis))
                return _line(exchange, clock) + walk
            except Exception as error:
                report_bug("logged in full", exchange, error)
        return _json_line(exchange, {}) if self.style == "json" else _line(exchange, clock)


def _line(exchange: Exchange, clock: str) -> str:
    tar, text = exchange.summary.tar or "------", printable(exchange.summary.text)
    return f"{clock} {exchange.front} {exchange.card or '-'} {tar} {text}\n"


def _json_line(exchange: Exchange, walk: dict[str, Any]) -> str:
    return (
        json.dumps(exchange.brief() | {key: walk.get(key, []) for key in ("steps", "hints", "warnings")})
        + "\n"
    )


def report_bug(action: str, exchange: Exchange, error: Exception) -> str:
    text = f"this is a bug in simcard: an exchange of card {exchange.card} cannot be {action} ({error!r})"
    log.error("%s", text, exc_info=log.isEnabledFor(logging.DEBUG))
    return text
