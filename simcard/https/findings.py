"""The events of an administration session. Clauses of Amendment B are those of version 1.1.3."""

import re
from collections.abc import Mapping
from typing import ClassVar

from simcard.codec.errors import SimcardError
from simcard.trace import TraceEvent, Value

_SHOWN = 200
_UNPRINTABLE = re.compile(rb"[^ -~]")


class SessionFailure(SimcardError):
    """Ends the session, with no retry."""

    def __init__(self, fault: "HttpsFault") -> None:
        self.step = fault.step()
        super().__init__(self.step.text)


class Breakdown(SimcardError):
    """The link has failed, so the retry policy applies."""


def printable(text: bytes | str) -> str:
    """What a server or a packet said, fit for a line of a log."""
    raw = text if isinstance(text, bytes) else text.encode(errors="replace")
    shown = _UNPRINTABLE.sub(lambda found: b"\\x%02X" % ord(found[0]), raw[:_SHOWN]).decode()
    return shown + "..." * (len(raw) > _SHOWN)


class HttpsEvent(TraceEvent, name="https"):
    """Anything that an administration session, its trigger or PUSH reports."""


class SessionProgress(HttpsEvent):
    """A stage that a session has reached. `event` names it in the JSON."""

    event: ClassVar[str]
    session: str | None
    """Tells it from the card's other sessions. None if it is seen from outside the card."""

    def inputs(self) -> Mapping[str, Value]:
        return {"event": self.event} | {name: each for name, each in vars(self).items() if each is not None}


class HttpsNotice(HttpsEvent):
    """A warning or a fault. `kind` names it in the JSON."""

    kind: ClassVar[str]

    def inputs(self) -> Mapping[str, Value]:
        return {"kind": self.kind, **vars(self)}


class HttpsFault(HttpsNotice, verdict="failed"):
    """Why a trigger, a script or a session has failed."""


class SessionStarted(SessionProgress, event="start", clause="Amendment B 3.3.1"):
    wording = "{domain} calls {address} as {identity}, with key version {key_version}"
    domain: str
    address: str
    identity: str
    key_version: bytes


class TlsEstablished(SessionProgress, event="tls", clause="Amendment B 3.3.2"):
    wording = "TLS 1.2 is up with {suite}, and records of up to {fragment} bytes"
    suite: str
    fragment: int


class RequestSent(SessionProgress, event="request", clause="Amendment B 3.4.1"):
    wording = "POST {uri}{summary}"
    uri: str
    status: str
    body: bytes
    resume: int

    def inputs(self) -> Mapping[str, Value]:
        summary = ", to resume" * self.resume + f", with the status {self.status}" * bool(self.status)
        return {**super().inputs(), "summary": summary + f" and {len(self.body)} bytes" * bool(self.body)}


class ResponseReceived(SessionProgress, event="response", clause="Amendment B 3.4.2"):
    wording = "the server answers {code}{summary}"
    code: int
    next_uri: str
    target: str
    body: bytes

    def inputs(self) -> Mapping[str, Value]:
        return {**super().inputs(), "summary": f", with a script of {len(self.body)} bytes" * bool(self.body)}


class ScriptDelivered(SessionProgress, event="script", clause="Amendment B 3.4.1"):
    wording = "the script for {application} is {status}{summary}"
    application: str
    status: str
    answer: bytes

    def inputs(self) -> Mapping[str, Value]:
        summary = f", with an answer of {len(self.answer)} bytes" * bool(self.answer)
        return {**super().inputs(), "summary": summary}


class RetryPlanned(SessionProgress, event="retry", clause="Amendment B 3.5"):
    wording = "{cause}; the card tries again in {seconds} s, and {left} more times at most"
    cause: str
    seconds: int
    left: int


class SessionEnded(SessionProgress, event="end", clause="Amendment B 3.3.4"):
    cause: str
    scripts: int


class SessionCompleted(SessionEnded):
    wording = "the server has ended the session; scripts: {scripts}"


class SessionAbandoned(SessionEnded, verdict="failed"):
    wording = "the session is abandoned: {cause}"


class TriggerRefused(HttpsFault, kind="trigger", clause="Amendment B 3.7"):
    wording = "the trigger is refused with {sw}: {cause}"
    sw: bytes
    cause: str
    is_length_error: bool

    def inputs(self) -> Mapping[str, Value]:
        return {"kind": self.kind, "sw": self.sw, "cause": self.cause}


class SessionQueued(HttpsNotice, kind="waiting", clause="Amendment B 3.3.1"):
    wording = "{domain} is in a session, and starts this one after it"
    domain: str


class DefaultAssumed(HttpsNotice, kind="assumed", clause="Amendment B 3.7"):
    wording = "neither the trigger nor a Security Domain gives {what}, so the card uses its own"
    what: str


class TriggerParameterIgnored(HttpsNotice, kind="parameter-ignored", clause="Amendment B 3.7"):
    wording = "{what} has no effect on this card"
    what: str


class TerminalFault(HttpsFault, kind="terminal", clause="TS 102 223 6.8"):
    wording = "{cause}"
    cause: str


class ChannelLengthWrong(HttpsFault, kind="one-byte-length", clause="TS 101 220 7.1.2"):
    wording = "in the response to RECEIVE DATA, {cause}"
    cause: str


class NoRetry(HttpsFault, kind="link", clause="Amendment B 3.5"):
    wording = "{cause}, and {policy}"
    cause: str
    policy: str


class PushOpened(HttpsNotice, kind="push", clause="TS 102 226 9.2.1"):
    wording = "PUSH has opened channel {channel}"
    channel: int


class PushFailed(HttpsFault, kind="push", clause="TS 102 226 9.2.1"):
    wording = "PUSH has opened no channel: {cause}"
    cause: str


class PushUnread(HttpsNotice, kind="push", clause="TS 102 226 9.2.1"):
    wording = "{count} bytes are dropped: no protocol runs on a channel from PUSH"
    count: int


class KeyGone(HttpsFault, kind="no-key", clause="Amendment B 3.3.2"):
    wording = "{cause}"
    cause: str


class WrongPsk(HttpsFault, kind="wrong-psk", clause="RFC 4279 2"):
    wording = (
        "the server cannot verify the card's Finished (alert {alert}): its PSK for the identity "
        "{identity} is not the card's, or it hides that it has none"
    )
    alert: str
    identity: str


class UnknownIdentity(HttpsFault, kind="unknown-identity", clause="RFC 4279 2"):
    wording = "the server refuses the PSK identity {identity} (alert {alert})"
    identity: str
    alert: str


class ServerUnproven(HttpsFault, kind="wrong-psk", clause="RFC 5246 7.4.9"):
    wording = "the server's Finished does not verify: its PSK for the identity {identity} is not the card's"
    identity: str


class NoCommonSuite(HttpsFault, kind="no-common-suite", clause="RFC 5246 7.4.1.3"):
    wording = "no common cipher suite: the server {reaction}; the card offers {offered}"
    reaction: str
    offered: str


class WrongVersion(HttpsFault, kind="tls-version", clause="RFC 5246 E.1"):
    wording = "the server {reaction}; the card has only TLS 1.2"
    reaction: str


class NotTls(HttpsFault, kind="not-tls", clause="RFC 5246 6.2.1"):
    wording = "the server does not speak TLS here: it sends {start}"
    start: str


class RecordOverflow(HttpsFault, kind="record-overflow", clause="RFC 6066 4"):
    wording = "a TLS record has {size} bytes, over the {which} length of {limit}"
    size: int
    which: str
    limit: int


class AgreedLengthExceeded(RecordOverflow):
    wording = (
        "a TLS record has {size} bytes, over the {which} length of {limit}: some libraries, such as GnuTLS,"
        " agree to it and do not cut, so hand yours no more than that at a time"
    )


class BadRecord(HttpsFault, kind="bad-record", clause="RFC 5246 6.2.3"):
    wording = "the MAC or padding of TLS record {number} is wrong"
    number: int


class AlertReceived(HttpsFault, kind="alert", clause="RFC 5246 7.2"):
    wording = "the server ends TLS with the alert {alert}"
    alert: str


class TlsViolated(HttpsFault, kind="tls", clause="RFC 5246 7"):
    wording = "the server breaks the rules of TLS: {cause}"
    cause: str


class LimitExceeded(HttpsFault, kind="limit"):
    wording = "{what} is over the card's limit of {limit}"
    what: str
    limit: int | str


class BadHttp(HttpsFault, kind="http", clause="RFC 9112"):
    wording = "the response is not valid HTTP: {cause}"
    cause: str


class ErrorStatus(HttpsFault, kind="status", clause="Amendment B 3.4.2"):
    wording = "the server answers {code} {reason}, not 200 or 204"
    code: int
    reason: str


class HeaderMissing(HttpsFault, kind="header", clause="Amendment B 3.4.2"):
    wording = "the response has no {header}; it needs {expected}"
    header: str
    expected: str


class HeaderWrong(HttpsFault, kind="header", clause="Amendment B 3.4.2"):
    wording = 'the header {header} is "{value}"; it must be {expected}'
    header: str
    value: str
    expected: str


class ScriptRefused(HttpsFault, kind="wrong-application", clause="Amendment B 3.4.1"):
    wording = "{status}: {cause}"
    status: str
    cause: str


class WrongApplication(HttpsFault, kind="wrong-application", clause="Amendment B 3.3.3"):
    wording = "{command} is not for {application}: {advice}"
    command: str
    application: str
    advice: str


class ScriptLengthWrong(HttpsFault, kind="one-byte-length", clause="TS 101 220 7.1.2"):
    wording = "in the script, {cause}"
    cause: str


class NotExpanded(HttpsFault, kind="script-format", clause="Amendment B 3.4.2"):
    wording = (
        "the body starts with {start}: it must be an expanded script, such as AE 80, 22 and a length "
        "before each command, and 00 00"
    )
    start: bytes


class AnswerNotSent(HttpsNotice, kind="unanswered", clause="Amendment B 3.4.2"):
    wording = "there is no X-Admin-Next-URI, so the answer is not sent"


class Tolerated(HttpsNotice, kind="lenient", clause="Amendment B 3.6"):
    wording = "{what}; a strict card {instead}"
    what: str
    instead: str


class LoadDropped(HttpsNotice, kind="load-abandoned", clause="Amendment B 3.6"):
    wording = "the command session ends, and with it the load of {aid}"
    aid: bytes
