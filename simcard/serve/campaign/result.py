"""One card's result, which follows the steps of its exchanges."""

import json
import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Literal

from attrs import define, evolve

from simcard.card.findings import ApduRefused
from simcard.codec import sms
from simcard.codec.errors import InputError
from simcard.codec.sms import ShortMessage
from simcard.codec.status import TOOLKIT_BUSY
from simcard.codec.text import UNPACKED, alphabet_of
from simcard.commands.findings import CommandRan, ScriptEvent, ScriptRan, ScriptRanOne
from simcard.diagnosis.bearer.message_faults import part_in
from simcard.diagnosis.findings import Withheld
from simcard.download import findings as download
from simcard.fs.findings import AccessCheck
from simcard.host.findings import BipEvent
from simcard.https import findings as https
from simcard.javacard.findings import ApiEvent
from simcard.ota.findings import PartKept
from simcard.ota.verdicts import PorStatus, Rejection, status_words
from simcard.serve.campaign.reasons import OK, UNFINISHED_SESSION, Outcome, Reason, reason_of
from simcard.serve.findings import FaultStruck, MessageEnded, PhoneRestarted
from simcard.toolkit.findings import NotRegistered, ProactiveEvent, Triggered
from simcard.trace import Step, TraceEvent, event_of, events_in

ExchangeOutcome = Literal[Outcome, "pending"]
_MAX_STEPS, _MAX_TEXT = 10, 400
_HOLDING = ("delay", "reorder", "busy", "phone-off")
_NEWS = (
    PartKept,
    download.UnformattedReceived,
    NotRegistered,
    https.SessionStarted,
    https.SessionQueued,
    https.ResponseReceived,
    https.RetryPlanned,
    https.SessionEnded,
)
"""What bears on a result, besides a packet's arrival and the steps that have failed."""
_USUAL = {download.PacketAccepted, ScriptRan, ScriptRanOne}
"""The most frequent of those that are no news: a set is faster than `isinstance`."""
_HARMLESS = (AccessCheck, ProactiveEvent, BipEvent)
"""Such a failure counts only through the command, applet or session that it makes fail."""
_OF_SCRIPTS = (CommandRan, ScriptEvent, https.HttpsFault)
"""These belong to the latest packet, even in a later exchange."""


@define(weakref_slot=False)
class CardResult:
    """What came of a card's latest packet. A script over HTTPS counts as one.

    While it `is_pending`, `reason` is what holds if nothing more comes. To settle it, clear that flag.
    """

    reason: Reason | None = None
    """None while the card is untouched."""
    is_pending: bool = False
    text: str = ""
    """The reason in this card's own values."""
    steps: str = ""
    """If it is not ok: the steps that led to the reason, as JSON."""
    packet: bytes = b""
    """The Command Packet or script; or the user data of a message that has brought none."""
    tar: bytes = b""
    front: str = ""
    time: float = 0.0
    retries: int = 0
    lost_pors: int = 0
    is_stale: bool = False
    awaits_retry: bool = False
    """Whether the sender has cause to try again, so that its next packet is a retry."""
    digest: int = -1
    """Of the latest whole packet, while a message stands in its place."""

    def begin(self, packet: bytes, tar: bytes, time: float, front: str) -> None:
        """A whole packet has reached the card. It is ok until `conclude` says otherwise."""
        if self.awaits_retry or (self.tar and packet == self.packet) or zlib.crc32(packet) == self.digest:
            self.retries += 1
        self.packet, self.tar, self.time, self.front, self.digest = packet, _shared(tar), time, front, -1
        self.reason, self.text, self.steps, self.is_pending, self.awaits_retry = OK, "", "", False, False

    def conclude(self, reason: Reason, text: str = "") -> None:
        """Give the latest packet its outcome."""
        self.reason, self.text, self.steps = reason, "" if reason is OK else _cut(text or reason.title), ""
        self.is_pending, self.awaits_retry = False, reason is not OK

    def lose_por(self) -> None:
        self.lost_pors += 1
        self.awaits_retry = True

    def follow(
        self, steps: Sequence[Step], time: float, front: str = "smpp", message: ShortMessage | None = None
    ) -> bool:
        """Take in one exchange, and say whether it bore on the result. `message` is what it was about."""
        follower, before, has_begun = None, self, False
        for step in steps:  # nearly every exchange is a packet that is ok, and needs only this loop
            if step.verdict == "passed":
                continue
            event = event_of(step)
            if type(event) is download.PacketReceived:
                self.begin(event.packet, event.tar, time, front)
                has_begun = True
            elif step.verdict == "failed" or (type(event) not in _USUAL and isinstance(event, _NEWS)):
                if follower is None:
                    follower = _Follower(self, steps, time, front, message)
                    before = self if has_begun else evolve(self)
                follower.is_fresh |= has_begun
                follower.take(step, event)
        return has_begun or (follower is not None and self != before)


@lru_cache(maxsize=256)
def _shared(tar: bytes) -> bytes:
    """One object for a whole fleet, as every card keeps its latest."""
    return tar


def outcome_of(steps: Sequence[Step], front: str, message: ShortMessage | None) -> ExchangeOutcome | None:
    """What one exchange says of a packet, by itself. None if it is about no packet."""
    result = CardResult(OK, is_pending=True)
    if not result.follow(steps, 0.0, front, message) or result.reason is None:
        return None
    is_open = result.reason == UNFINISHED_SESSION or result.reason.outcome == "incomplete"
    return "pending" if result.is_pending and is_open else result.reason.outcome


@define
class _Follower:
    """Reads the steps of one exchange that are not routine."""

    result: CardResult
    steps: Sequence[Step]
    time: float
    front: str
    message: ShortMessage | None
    is_fresh: bool = False
    """Whether the latest packet has come in this exchange."""
    fault: Step | None = None
    has_lost_por: bool = False

    def take(self, step: Step, event: TraceEvent | None) -> None:
        result = self.result
        match event:
            case Rejection() | https.ScriptRefused():
                self._fail(step, "refused")
            case PartKept():
                if event.missing and not self._is_sequel():
                    is_resent = result.reason == reason_of(step, "incomplete") and not result.is_pending
                    result.awaits_retry |= is_resent and event.missing == event.total - 1
                    self._wait(step)
            case download.UnformattedReceived():
                self._take_unformatted(step, event.data)
            case download.BearerEvent() | download.UnformattedTooLong() | Withheld():
                self._miss(step, "refused")
            case MessageEnded():
                self._miss(step, "incomplete")
            case FaultStruck():
                self._strike(step, event)
            case ApduRefused(sw=TOOLKIT_BUSY.uicc) if self.front == "smpp" and not self.is_fresh:
                if self.message:  # else the card has put off an event or a timer
                    self._hold(step)
            case https.SessionProgress() | https.SessionQueued():
                self._in_session(step, event)
            case PhoneRestarted():
                if self.front in ("smpp", "bip"):
                    self._conclude(step, "failed")
            case NotRegistered():
                if self.is_fresh and result.tar and not any(events_in(self.steps, Triggered)):
                    self._fail(step, "failed")
            case _ if not isinstance(event, _HARMLESS) and (self.is_fresh or isinstance(event, _OF_SCRIPTS)):
                self._fail(step, "failed")
        self.fault = step if step.verdict == "failed" else None

    def _take_unformatted(self, step: Step, data: bytes) -> None:
        """What no applet takes is a fault only in a data download: a phone also stores texts in EF.SMS."""
        is_taken = any(events_in(self.steps, Triggered))
        if is_taken or self.message:
            self.result.begin(data, b"", self.time, self.front)
            self.is_fresh = True
            if not is_taken:
                self._conclude(step, "refused")

    def _strike(self, step: Step, fault: FaultStruck) -> None:
        result = self.result
        if fault.kind == "lose":
            self._miss(step, "incomplete")
        elif fault.kind in _HOLDING:
            self._hold(step)
        elif fault.kind == "power-loss" and not (self.is_fresh and result.awaits_retry):
            self._conclude(step, "failed")
        elif fault.kind == "lose-por" and not self.has_lost_por:
            self.has_lost_por = True  # it may have had several parts
            result.lose_por()
        elif fault.kind == "corrupt-por":
            result.awaits_retry = True

    def _in_session(self, step: Step, event: https.HttpsEvent) -> None:
        result = self.result
        match event:
            case https.SessionStarted() | https.SessionQueued():
                if not self.is_fresh:
                    result.time, result.front = self.time, self.front
                self._go_on()
            case https.ResponseReceived() if event.body:
                result.packet, result.tar, result.time, result.front = event.body, b"", self.time, self.front
                self.is_fresh = True
                self._go_on()
            case https.RetryPlanned():
                result.retries += 1
                if result.reason in (None, OK):
                    self._go_on()
            case https.SessionAbandoned():
                self._conclude(self.fault or step, "failed")
            case https.SessionCompleted():
                if result.reason == UNFINISHED_SESSION:
                    result.conclude(OK)
                result.is_pending = False

    def _go_on(self) -> None:
        self.result.conclude(UNFINISHED_SESSION)
        self.result.is_pending, self.result.awaits_retry = True, False

    def _is_for_card(self) -> bool:
        """A text for the subscriber is no part of a campaign."""
        message = self.message
        return message is None or (
            message.pid == sms.DATA_DOWNLOAD
            or alphabet_of(message.dcs) == UNPACKED
            or message.user_data.startswith(sms.COMMAND_HEADER)
        )

    def _is_sequel(self) -> bool:
        """Whether the message is one more part of a packet that has its outcome already."""
        result, part = self.result, self.message and part_in(self.message)
        if result.reason is None or result.is_pending:
            return False
        if result.reason.code.endswith(f".{PorStatus.NO_MEMORY:02X}"):  # refused at its first part
            return self.message is None or bool(part and part.number > 1)
        if not (self.message and part):
            return False
        if result.tar:
            return sms.split_header(self.message.user_data)[1] in result.packet
        with suppress(InputError):
            earlier = sms.part_of(sms.split_header(result.packet)[0])
            return bool(result.steps and earlier and earlier.reference == part.reference)
        return False

    def _note_message(self) -> None:
        result = self.result
        if result.tar:
            result.digest = zlib.crc32(result.packet)
        result.packet = self.message.user_data if self.message else b""
        result.tar, result.time, result.front = b"", self.time, self.front

    def _hold(self, step: Step) -> None:
        """The SMS centre keeps the message, and will try it again."""
        if self._is_for_card() and not self._is_sequel():
            self._wait(step)

    def _wait(self, step: Step) -> None:
        result = self.result
        self._note_message()
        result.reason, result.is_pending = reason_of(step, "incomplete"), True
        result.text, result.steps = step.text, ""

    def _miss(self, step: Step, outcome: Outcome) -> None:
        """A message has not got as far as the checks of a packet."""
        if self._is_for_card() and not (self.result.tar and self._is_sequel()):
            self._note_message()
            self._conclude(step, outcome)

    def _fail(self, step: Step, outcome: Outcome) -> None:
        """The first failure of a packet is its reason."""
        result = self.result
        if result.reason in (OK, UNFINISHED_SESSION):
            is_in_session = result.is_pending
            self._conclude(step, outcome)
            result.is_pending, result.awaits_retry = is_in_session, not is_in_session

    def _conclude(self, step: Step, outcome: Outcome) -> None:
        event, text = event_of(step), step.text
        if isinstance(event, Rejection) and event.status is not None:
            text = f"{event.status:02X} {status_words(event.status)}: {text}"
        self.result.conclude(reason_of(step, outcome), text)
        self.result.steps = _leading_to(step, self.steps)


def _leading_to(last: Step, steps: Sequence[Step]) -> str:
    end = next(at for at, step in enumerate(steps, 1) if step is last)
    told = [step for step in steps[:end] if not isinstance(event_of(step), ApiEvent)][-_MAX_STEPS:]
    shown = (step.as_json() for step in told)
    return json.dumps(
        [(each["name"], each["verdict"], _cut(str(each["text"])), each["clause"]) for each in shown]
    )


def _cut(text: str) -> str:
    text = text.encode(errors="backslashreplace").decode()  # an applet's error may hold half a character
    return text if len(text) <= _MAX_TEXT else text[:_MAX_TEXT] + "..."
