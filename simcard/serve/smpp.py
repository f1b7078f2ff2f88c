"""The SMPP server: from sessions to the SMS centre, and what comes back to whichever session receives."""

import asyncio
import logging
import time
from collections import Counter, deque
from collections.abc import Callable

from simcard.codec import sms
from simcard.codec.sms import ShortMessage
from simcard.host.summary import printable
from simcard.serve import smpp_pdu as smpp
from simcard.serve.centre import MAX_HELD, Centre, Submission
from simcard.serve.fleet import Station
from simcard.serve.lab import Lab
from simcard.serve.smpp_pdu import RESPONSE, SmppError, Submit, pdu
from simcard.serve.smpp_session import SmppSession
from simcard.serve.store import StateError

MAX_QUEUED = 10_000
MAX_SESSIONS = 256
_RETRY_SECONDS = 1.0
_TEMPORARY = (smpp.TEMPORARY_APPLICATION_ERROR, smpp.QUEUE_FULL, smpp.THROTTLED)
log = logging.getLogger("simcard.smpp")


class SmppServer:
    def __init__(self, lab: Lab, system_id: str, password: str) -> None:
        self._lab = lab
        self._loop = asyncio.get_running_loop()
        self.system_id = system_id.encode()
        self.password = password.encode()
        self.centre = Centre(lab, self._reply, self._finish, self._later)
        self.sessions: dict[SmppSession, None] = {}
        self.refusals: Counter[int] = Counter()
        self.accepted = 0
        self.queued = 0
        """How many deliver_sm no receiver has acknowledged yet."""
        self._unclaimed: deque[bytes] = deque()
        self._first_id = (
            time.time_ns() // 1_000_000 % 1_000_000_000
        )  # so that a restart does not repeat them at once
        # Of the batch in hand:
        self._acknowledged: list[tuple[SmppSession, int, int, int, Submission]] = []
        self._outgoing: list[tuple[object, bytes]] = []
        self._finished: list[Submission] = []
        lab.on_message = self._unsolicited

    def admit(self, session: SmppSession) -> bool:
        if len(self.sessions) >= MAX_SESSIONS:
            log.warning("SMPP: a connection is refused; the limit is %d", MAX_SESSIONS)
            return False
        self.sessions[session] = None
        return True

    def dismiss(self, session: SmppSession) -> None:
        """What it did not acknowledge goes to the next receiver."""
        self.sessions.pop(session, None)
        self._unclaimed.extendleft(reversed([*session.unacknowledged.values(), *session.queue]))
        self._flush()

    def clear(self) -> None:
        """Forget every message that is held or waits for a receiver."""
        self.centre.clear()
        for pending in (
            self._unclaimed,
            *(each for s in self.sessions for each in (s.queue, s.unacknowledged)),
        ):
            pending.clear()
        self.queued = 0

    def run(self, work: Callable[[], None]) -> None:
        """Do `work` as one batch, and then let its answers out."""
        try:
            with self._lab.batch():
                work()
                self.centre.dispatch()
        except StateError as error:
            log.error(
                "%s; %d messages are refused, and their cards stay as they were",
                error,
                len(self._acknowledged),
            )
            self._take_back()
        finished, self._finished = self._finished, []
        for submission in finished:
            if submission.receipt == 1 or submission.fate != "DELIVRD":
                body = smpp.receipt_body(
                    submission.destination,
                    submission.source,
                    submission.id,
                    submission.fate,
                    time.strftime("%y%m%d%H%M"),
                )
                self._outgoing.append((submission.origin, body))
        for origin, body in self._outgoing:
            (origin.queue if isinstance(origin, SmppSession) and origin.receives else self._unclaimed).append(
                body
            )
        self.queued += len(self._outgoing)
        self._acknowledged, self._outgoing = [], []
        self._flush()

    def _take_back(self) -> None:
        refused = set()
        for session, index, command, sequence, submission in self._acknowledged:
            session.responses[index] = pdu(command | RESPONSE, smpp.SYSTEM_ERROR, sequence)
            self.centre.withdraw(submission)
            self.refusals[smpp.SYSTEM_ERROR] += 1
            refused.add(submission.id)
        self._finished = [submission for submission in self._finished if submission.id not in refused]
        for submission in self._finished:  # held earlier, so it is too late to refuse them
            submission.fate = "UNDELIV"
        self._outgoing = []

    def _flush(self) -> None:
        for session in self.sessions:
            if session.responses or session.queue or self._unclaimed:
                session.flush(self._unclaimed)

    def submit(self, session: SmppSession, command: int, sequence: int, submit: Submit) -> None:
        lab = self._lab
        card = lab.fleet.roster.by_msisdn(submit.destination)
        if card is None:
            raise SmppError(smpp.INVALID_DESTINATION, f"no card has the MSISDN {submit.destination}")
        if self.queued >= MAX_QUEUED or self.centre.held >= MAX_HELD:
            what = (
                f"{MAX_QUEUED} deliver_sm wait for a receiver"
                if self.queued >= MAX_QUEUED
                else f"{MAX_HELD} messages are held"
            )
            raise SmppError(smpp.QUEUE_FULL, what)
        if lab.faults.active and lab.faults.strike("throttle", card):
            raise SmppError(smpp.THROTTLED, "the fault throttle strikes")
        messages = submit.messages(self.accepted)
        try:
            lab.fleet.station(card)
        except StateError as error:
            raise SmppError(smpp.SYSTEM_ERROR, str(error)) from None
        self.accepted += 1
        submission = Submission(
            str(self._first_id + self.accepted),
            card,
            submit.source,
            submit.destination,
            session,
            submit.receipt,
        )
        self._acknowledged.append((session, len(session.responses), command, sequence, submission))
        session.responses.append(pdu(command | RESPONSE, 0, sequence, submission.id.encode() + b"\0"))
        self.centre.submit(submission, messages)

    def count_refusal(self, error: SmppError) -> None:
        self.refusals[error.status] += 1
        log.warning("SMPP: refused with %08X: %s", error.status, printable(str(error)))

    def acknowledge(self, session: SmppSession, sequence: int, status: int) -> None:
        body = session.unacknowledged.pop(sequence, None)
        if body is not None and status in _TEMPORARY:
            self._later(_RETRY_SECONDS, lambda: self._unclaimed.append(body))
        elif body is not None:
            self.queued = max(self.queued - 1, 0)

    def _reply(self, submission: Submission, message: ShortMessage) -> None:
        is_por = message.pid == sms.DATA_DOWNLOAD
        destination = submission.source if is_por else sms.decode_address(message.address)
        self._outgoing.append(
            (submission.origin, smpp.deliver_body(submission.destination, destination, message))
        )

    def _finish(self, submission: Submission) -> None:
        if submission.receipt in (1, 2):
            self._finished.append(submission)

    def _unsolicited(self, station: Station, message: ShortMessage) -> None:
        if self.queued >= MAX_QUEUED:
            log.warning(
                "SMPP: a message from %s is lost: %d deliver_sm wait for a receiver",
                station.msisdn,
                MAX_QUEUED,
            )
            return
        body = smpp.deliver_body(station.msisdn, sms.decode_address(message.address), message)
        self.run(lambda: self._outgoing.append((None, body)))

    def _later(self, seconds: float, callback: Callable[[], None]) -> None:
        self._loop.call_later(seconds, self.run, callback)
