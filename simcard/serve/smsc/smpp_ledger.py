"""The messages by their ids: those that are pending, and how the latest others ended."""

import time
from array import array
from typing import NamedTuple

from simcard.serve.smsc import smpp_pdu as smpp
from simcard.serve.smsc.smpp_pdu import SmeAddress, SmppError
from simcard.serve.smsc.store_and_forward import Submission

KEPT = 100_000
_FIRST_ID, _IDS = 10_000_000, 90_000_000
"""Eight digits are the most that SMPP 3.3 allows."""


class MessageOutcome(NamedTuple):
    source: SmeAddress
    state: str
    ended: float | None = None


class _Ended:
    """Outcomes in a ring of fixed size: each gives way to that of the id which is `KEPT` higher."""

    def __init__(self) -> None:
        self._ids = array("l", [0]) * KEPT
        self._outcomes: list[MessageOutcome | None] = [None] * KEPT

    def put(self, message_id: str, outcome: MessageOutcome) -> None:
        number = int(message_id)
        self._ids[number % KEPT], self._outcomes[number % KEPT] = number, outcome

    def get(self, message_id: str) -> MessageOutcome | None:
        if not (len(message_id) == 8 and message_id.isdecimal()):
            return None
        number = int(message_id)
        return self._outcomes[number % KEPT] if self._ids[number % KEPT] == number else None


class Ledger:
    """The state of each message id. Those of a submit_multi share one, which fails if any of them did."""

    def __init__(self) -> None:
        self._count = time.time_ns() // 1_000_000  # so that a restart does not repeat them at once
        self._pending: dict[str, list[Submission]] = {}
        self._ended = _Ended()
        self._latest = MessageOutcome(SmeAddress(0, 0, ""), "")

    def next_id(self) -> str:
        self._count += 1
        return str(_FIRST_ID + self._count % _IDS)

    def open(self, submissions: list[Submission]) -> None:
        self._pending[submissions[0].id] = submissions

    def forget(self, message_id: str) -> None:
        self._pending.pop(message_id, None)

    def close(self, submission: Submission, now: float) -> None:
        state = submission.state
        group = self._pending.get(submission.id, ())
        if len(group) > 1:
            if any(each.waiting for each in group):
                return
            state = next((each.state for each in group if each.state != "DELIVRD"), state)
        self._pending.pop(submission.id, None)
        outcome = MessageOutcome(submission.submit.source, state, now)
        if outcome != self._latest:  # those of one batch are mostly alike, and share it
            self._latest = outcome
        self._ended.put(submission.id, self._latest)

    def close_all(self) -> None:
        for submission in [each for group in self._pending.values() for each in group if each.waiting]:
            submission.state, submission.waiting = "DELETED", 0
            self.close(submission, time.time())

    def outcome(self, message_id: str, source: SmeAddress, status: int) -> MessageOutcome:
        """How a message stands. A request for another's message is refused with `status`."""
        group = self._pending.get(message_id)
        outcome = MessageOutcome(group[0].submit.source, "ENROUTE") if group else self._ended.get(message_id)
        if outcome is None:
            raise SmppError(smpp.INVALID_MESSAGE_ID, f"no message has the id {message_id[:65]!r}")
        if not outcome.source.matches(source):
            raise SmppError(status, f"message {message_id} came from another source address")
        return outcome

    def pending(self, message_id: str, source: SmeAddress, status: int) -> list[Submission]:
        """The submissions that are still held. If it is too late, the request is refused with `status`."""
        self.outcome(message_id, source, status)
        if waiting := [each for each in self._pending.get(message_id, ()) if each.waiting]:
            return waiting
        raise SmppError(status, f"message {message_id} is no longer pending")
