"""The SMPP server: from sessions to the SMS centre, and what comes back to whichever session receives."""

import asyncio
import logging
import time
from collections import Counter, deque
from collections.abc import Callable
from hmac import compare_digest
from typing import NamedTuple

from attrs import evolve

from simcard.codec.sms import ShortMessage
from simcard.diagnosis.summary import printable
from simcard.serve.fleet.cards import MobileStation
from simcard.serve.fleet.state_file import StateError
from simcard.serve.listening import Refusals
from simcard.serve.smsc import smpp_pdu as smpp
from simcard.serve.smsc import smpp_requests as requests
from simcard.serve.smsc.delivery import part_number
from simcard.serve.smsc.smpp_ledger import Ledger
from simcard.serve.smsc.smpp_messages import STATES, References, deliver_body, receipt, short_messages
from simcard.serve.smsc.smpp_outbox import Outbox, Outgoing, Window
from simcard.serve.smsc.smpp_pdu import SmeAddress, SmppError
from simcard.serve.smsc.smpp_requests import Submit, parse
from simcard.serve.smsc.smpp_session import SmppSession, refusal
from simcard.serve.smsc.store_and_forward import MAX_HELD, StoreAndForward, Submission
from simcard.serve.testbed import Testbed

MAX_QUEUED = 10_000
MAX_SESSIONS = 256
_SUBMITS = {
    smpp.SUBMIT_SM: requests.submit_sm,
    smpp.DATA_SM: requests.data_sm,
    smpp.SUBMIT_MULTI: requests.submit_multi,
}
log = logging.getLogger("simcard.smpp")


class _Accepted(NamedTuple):
    """A response that may still have to become a refusal, when its batch ends."""

    session: SmppSession
    position: int
    command: int
    sequence: int
    submissions: list[Submission]

    def withhold(self) -> bytes:
        response, self.session.responses[self.position] = self.session.responses[self.position], b""
        self.session.owed += 1
        return response

    def restored(self, response: bytes) -> "_Accepted":
        self.session.owed -= 1
        self.session.responses.append(response)
        return self._replace(position=len(self.session.responses) - 1)

    def refuse(self, status: int) -> None:
        self.session.responses[self.position] = refusal(self.command, status, self.sequence)


class SmppServer:
    def __init__(self, testbed: Testbed, system_id: str, password: str) -> None:
        self._testbed = testbed
        self._loop = asyncio.get_running_loop()
        self._system_id = system_id.encode(errors="surrogateescape")
        self._password = password.encode(errors="surrogateescape")
        self.centre = StoreAndForward(
            testbed, self._reply, self._finish, self._later, self.run, self._card_moved
        )
        self.outbox = Outbox(self._later)
        self.sessions: dict[SmppSession, None] = {}
        self.refusals: Counter[int] = Counter()
        self.accepted = 0
        self._turned_away = Refusals()
        self._ledger = Ledger()
        self._references = References()
        self._withheld: dict[int, deque[tuple[_Accepted, bytes]]] = {}
        """The responses that wait until a slow card has taken their messages, by that card."""
        # Of the batch in hand:
        self._acknowledged: list[_Accepted] = []
        self._outgoing: list[tuple[Window | None, Outgoing]] = []
        self._finished: list[Submission] = []
        testbed.on_message = self._unsolicited
        testbed.on_release.append(self._release)

    def admit(self, session: SmppSession) -> bool:
        if len(self.sessions) >= MAX_SESSIONS:
            self._turned_away.note(
                f"SMPP: new connections are closed until others end; the limit is {MAX_SESSIONS}"
            )
            return False
        self.sessions[session] = None
        self.outbox.join(session.window)
        return True

    def dismiss(self, session: SmppSession) -> None:
        self.sessions.pop(session, None)
        self.outbox.leave(session.window)
        self._flush()

    def authenticate(self, bind: requests.Bind) -> None:
        if not compare_digest(bind.system_id, self._system_id):
            raise SmppError(smpp.INVALID_SYSTEM_ID, "a bind has the wrong system_id")
        if not compare_digest(bind.password, self._password):
            raise SmppError(smpp.INVALID_PASSWORD, "a bind has the wrong password")

    def acknowledge(self, window: Window, sequence: int, status: int) -> None:
        self.outbox.acknowledge(window, sequence, status)

    def count_refusal(self, error: SmppError) -> None:
        self.refusals[error.status] += 1
        log.warning("SMPP: refused with %08X: %s", error.status, printable(str(error)))

    def clear(self) -> None:
        """Forget every message that is held or waits for a receiver."""
        self.centre.clear()
        self.outbox.clear()
        self._ledger.close_all()

    def run(self, work: Callable[[], None]) -> None:
        """Do `work` as one batch, and then let its answers out."""
        try:
            with self._testbed.batch():
                work()
                self.centre.dispatch()
                if self._testbed.turns.busy:
                    self._withhold()
        except StateError as error:
            refused = len(self._acknowledged)
            log.error("%s; %d messages are refused, and their cards stay as they were", error, refused)
            self._take_back()
        else:
            for each in self._acknowledged:
                if each.command == smpp.DATA_SM and each.submissions[0].failed_transaction:
                    each.refuse(smpp.DELIVERY_FAILED)
        for origin, outgoing in self._outgoing:
            self.outbox.add(origin, outgoing)
        now = time.time()
        for submission in self._finished:
            self._conclude(submission, now)
        self._acknowledged, self._outgoing, self._finished = [], [], []
        self._flush()

    def _withhold(self) -> None:
        """Keep back the responses to messages that have not been through their cards and stored."""
        acknowledged, self._acknowledged = self._acknowledged, []
        for each in acknowledged:
            if slow := next(filter(self.centre.waits_for_card, each.submissions), None):
                self._withheld.setdefault(slow.card, deque()).append((each, each.withhold()))
            else:
                self._acknowledged.append(each)

    def _card_moved(self, card: int) -> None:
        """Make the responses that waited for this card part of the batch in hand."""
        withheld = self._withheld.pop(card, deque())
        while withheld:
            each, response = withheld[0]
            if any(one.card == card and self.centre.waits_for_card(one) for one in each.submissions):
                self._withheld[card] = withheld
                break
            withheld.popleft()
            self._acknowledged.append(each.restored(response))

    def _conclude(self, submission: Submission, now: float) -> None:
        self._ledger.close(submission, now)
        submit, to, state = submission.submit, submission.destination, submission.state
        if submit.receipt == 1 or (submit.receipt == 2 and state != "DELIVRD"):
            body, tlvs = receipt(submit, to, submission.id, state, submission.submitted)
            self.outbox.add(submission.origin, Outgoing(to.text, body, tlvs))

    def _take_back(self) -> None:
        refused = set()
        for each in self._acknowledged:
            each.refuse(smpp.SYSTEM_ERROR)
            self.refusals[smpp.SYSTEM_ERROR] += 1
            for submission in each.submissions:
                self.centre.withdraw(submission)
                self._ledger.forget(submission.id)
                refused.add(submission)
        self._finished = [submission for submission in self._finished if submission not in refused]
        for submission in self._finished:  # held earlier, so it is too late to refuse them
            if submission.state == "DELIVRD":
                submission.state = "UNDELIV"
        self._outgoing = []

    def _flush(self) -> None:
        self.outbox.share_out()
        for session in self.sessions:
            if session.responses or session.window.queue:
                session.flush()

    def operate(self, session: SmppSession, command: int, sequence: int, body: bytes) -> bytes:
        """The body of the response to a request about messages."""
        if layout := _SUBMITS.get(command):
            return self._submit(session, command, sequence, parse(layout, body))
        if command == smpp.QUERY_SM:
            return self._query(parse(requests.query_sm, body))
        self.centre.dispatch()  # whether a message is still pending must not depend on where batches end
        if command == smpp.CANCEL_SM:
            self._cancel(parse(requests.cancel_sm, body))
        else:
            self._replace(parse(requests.replace_sm, body))
        return b""

    def _submit(self, session: SmppSession, command: int, sequence: int, submit: Submit) -> bytes:
        _check_times(submit)
        message_id, submissions, failures = self._ledger.next_id(), [], []
        for destination in submit.destinations:
            try:
                submissions.append(self._accept(message_id, submit, destination, session.window))
            except SmppError as error:
                if command != smpp.SUBMIT_MULTI:
                    raise
                self.count_refusal(error)
                address = SmeAddress(0, 0, destination) if isinstance(destination, str) else destination
                failures.append(bytes(address) + error.status.to_bytes(4))
        if submissions:
            self._ledger.open(submissions)
            self._acknowledged.append(
                _Accepted(session, len(session.responses), command, sequence, submissions)
            )
        answer = message_id.encode() + b"\0"
        return (
            answer + bytes((len(failures),)) + b"".join(failures) if command == smpp.SUBMIT_MULTI else answer
        )

    def _accept(self, message_id: str, submit: Submit, to: SmeAddress | str, origin: Window) -> Submission:
        testbed = self._testbed
        if isinstance(to, str):
            raise SmppError(smpp.INVALID_LIST_NAME, f"there is no distribution list, so none named {to!r}")
        card = testbed.fleet.inventory.by_msisdn(to.text)
        if card is None:
            raise SmppError(smpp.INVALID_DESTINATION, f"no card has the MSISDN {to.text}")
        if self.outbox.queued >= MAX_QUEUED:
            raise SmppError(smpp.QUEUE_FULL, f"{MAX_QUEUED} deliver_sm wait for a receiver")
        if self.centre.held >= MAX_HELD:
            raise SmppError(smpp.QUEUE_FULL, f"{MAX_HELD} messages are held")
        messages = short_messages(submit, card, self._references)
        if testbed.faults.active and testbed.faults.strike("throttle", card, *map(part_number, messages)):
            raise SmppError(smpp.THROTTLED, "the fault throttle strikes")
        try:
            testbed.fleet.station(card)
        except StateError as error:
            raise SmppError(smpp.SYSTEM_ERROR, str(error)) from None
        if submit.replaces:  # 5.2.18
            self.centre.dispatch()
            earlier = [
                each
                for each in self.centre.pending(card)
                if each.submit.source == submit.source and each.submit.service_type == submit.service_type
            ]
            self.centre.cancel(earlier, "a later message replaces it")
        self.accepted += 1
        submission = Submission(message_id, card, submit, to, origin, time.time())
        self.centre.submit(submission, messages)
        return submission

    def _query(self, query: requests.Query) -> bytes:
        _, state, ended = self._ledger.outcome(query.id, query.source, smpp.QUERY_FAILED)
        date = b"" if ended is None else smpp.format_time(ended)
        return b"%b\0%b\0%c%c" % (query.id.encode(), date, STATES[state], state not in ("ENROUTE", "DELIVRD"))

    def _cancel(self, cancel: requests.Cancel) -> None:
        if cancel.id:
            found = self._ledger.pending(cancel.id, cancel.source, smpp.CANCEL_FAILED)
            found = [each for each in found if each in self.centre.pending(each.card)]
        else:
            card = self._testbed.fleet.inventory.by_msisdn(cancel.destination.text)
            found = [
                each
                for each in (() if card is None else self.centre.pending(card))
                if each.submit.source.matches(cancel.source)
                and cancel.service_type in (b"", each.submit.service_type)
            ]
        if cancel.destination.text:
            found = [each for each in found if each.destination.matches(cancel.destination)]
        if not found:
            raise SmppError(smpp.CANCEL_FAILED, "no pending message has that source and destination")
        self.centre.cancel(found, "its sender cancels it")

    def _replace(self, new: requests.Replace) -> None:
        found = self._ledger.pending(new.id, new.source, smpp.REPLACE_FAILED)
        if any(each.begun for each in found):
            raise SmppError(smpp.REPLACE_FAILED, f"a part of message {new.id} has gone already")
        old = found[0].submit
        submit = evolve(
            old,
            data=new.data,
            receipt=new.receipt,
            due=new.due or old.due,
            expires=new.expires or old.expires,
        )
        _check_times(submit)
        for submission in reversed(found):  # the last first: each may make way for the next to its card
            messages = short_messages(submit, submission.card, self._references)
            self.centre.replace(submission, submit, messages)

    def _reply(self, submission: Submission, messages: list[ShortMessage]) -> None:
        """Queue what a card sent. An answer to the sender gets both addresses as the sender wrote them."""
        source, card = submission.submit.source, submission.destination
        if not card.ton:
            card = SmeAddress.international(card.text)
        for number, message in enumerate(messages):
            is_answer = message.address == smpp.tpdu_address(source)
            body = deliver_body(card, source if is_answer else SmeAddress.from_tpdu(message.address), message)
            self._outgoing.append((submission.origin, Outgoing(card.text, body, b"", number > 0)))

    def _finish(self, submission: Submission) -> None:
        self._finished.append(submission)

    def _unsolicited(self, station: MobileStation, message: ShortMessage) -> None:
        if self.outbox.queued >= MAX_QUEUED:
            log.warning(
                "SMPP: a message from %s is lost: %d deliver_sm wait for a receiver",
                station.msisdn,
                MAX_QUEUED,
            )
            return
        card, to = SmeAddress.international(station.msisdn), SmeAddress.from_tpdu(message.address)
        self.outbox.add(None, Outgoing(station.msisdn, deliver_body(card, to, message)))
        self._flush()

    def _release(self, card: int | None) -> None:
        self._loop.call_soon_threadsafe(self.run, lambda: self.centre.release(card))

    def _later(self, seconds: float, callback: Callable[[], None]) -> asyncio.TimerHandle:
        return self._loop.call_later(seconds, self.run, callback)


def _check_times(submit: Submit) -> None:
    if submit.due is None:
        return
    if submit.expires is not None and submit.expires < submit.due:
        raise SmppError(smpp.INVALID_EXPIRY, "validity_period ends before schedule_delivery_time")
    if not submit.is_stored:
        raise SmppError(
            smpp.INVALID_SCHEDULE, "a message in datagram or transaction mode cannot be scheduled"
        )
