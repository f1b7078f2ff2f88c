"""All that an administration session reports.

Every step is named ``https``. Its progress has an `event` and its `session` among the inputs, and a fault or
a warning has a `kind`, for programs to go by. Clauses of Amendment B are those of version 1.1.3.
"""

import re
from functools import partial

from simcard.codec.errors import SimcardError
from simcard.trace import Finding, Value, Verdict

_SHOWN = 200
_UNPRINTABLE = re.compile(rb"[^ -~]")


class SessionFailure(SimcardError):
    """Ends the session, with no retry."""

    def __init__(self, finding: Finding, /, **inputs: Value) -> None:
        self.step = finding.step(**inputs)
        super().__init__(self.step.text)


class Breakdown(SimcardError):
    """The link has failed, so the retry policy applies."""


def printable(text: bytes | str) -> str:
    """What a server or a packet said, fit for a line of a log."""
    raw = text if isinstance(text, bytes) else text.encode(errors="replace")
    shown = _UNPRINTABLE.sub(lambda found: b"\\x%02X" % ord(found[0]), raw[:_SHOWN]).decode()
    return shown + "..." * (len(raw) > _SHOWN)


def _event(event: str, template: str, clause: str, verdict: Verdict = "info") -> Finding:
    return Finding("https", verdict, template, f"Amendment B {clause}", partial(dict, event=event))


def _fault(kind: str, template: str, clause: str, verdict: Verdict = "failed") -> Finding:
    return Finding("https", verdict, template, clause, partial(dict, kind=kind))


def _warning(kind: str, template: str, clause: str) -> Finding:
    return _fault(kind, template, f"Amendment B {clause}", "info")


# Progress

START = _event("start", "{domain} calls {address} as {identity}, with key version {key_version}", "3.3.1")
SECURED = _event("tls", "TLS 1.2 is up with {suite}, and records of up to {fragment} bytes", "3.3.2")
REQUEST = _event("request", "POST {uri}{summary}", "3.4.1")
RESPONSE = _event("response", "the server answers {code}{summary}", "3.4.2")
SCRIPT = _event("script", "the script for {application} is {status}{summary}", "3.4.1")
RETRY = _event("retry", "{cause}; the card tries again in {seconds} s, and {left} more times at most", "3.5")
ENDED = _event("end", "the server has ended the session; scripts: {scripts}", "3.3.4")
ABANDONED = _event("end", "the session is abandoned: {cause}", "3.3.4", "failed")

# The trigger

TRIGGER_REFUSED = _fault("trigger", "the trigger is refused with {sw}: {cause}", "Amendment B 3.7")
WAITING = _warning("waiting", "{domain} is in a session, and starts this one after it", "3.3.1")
ASSUMED = _warning(
    "assumed", "neither the trigger nor a Security Domain gives {what}, so the card uses its own", "3.7"
)
IGNORED = _warning("parameter-ignored", "{what} has no effect on this card", "3.7")

# The terminal

TERMINAL = _fault("terminal", "{cause}", "TS 102 223 6.8")
CHANNEL_LENGTH = _fault("one-byte-length", "in the response to RECEIVE DATA, {cause}", "TS 101 220 7.1.2")
NO_RETRY = _fault("link", "{cause}, and {policy}", "Amendment B 3.5")
PUSHED = _fault("push", "PUSH has opened channel {channel}", "TS 102 226 9.2.1", "info")
PUSH_FAILED = _fault("push", "PUSH has opened no channel: {cause}", "TS 102 226 9.2.1")
PUSH_UNREAD = _fault(
    "push", "{count} bytes are dropped: no protocol runs on a channel from PUSH", "TS 102 226 9.2.1", "info"
)

# TLS

KEY_GONE = _fault("no-key", "{cause}", "Amendment B 3.3.2")
WRONG_PSK = _fault(
    "wrong-psk",
    "the server cannot verify the card's Finished (alert {alert}): its PSK for the identity {identity} is"
    " not the card's, or it hides that it has none",
    "RFC 4279 2",
)
UNKNOWN_IDENTITY = _fault(
    "unknown-identity", "the server refuses the PSK identity {identity} (alert {alert})", "RFC 4279 2"
)
SERVER_UNPROVEN = _fault(
    "wrong-psk",
    "the server's Finished does not verify: its PSK for the identity {identity} is not the card's",
    "RFC 5246 7.4.9",
)
NO_COMMON_SUITE = _fault(
    "no-common-suite",
    "no common cipher suite: the server {reaction}; the card offers {offered}",
    "RFC 5246 7.4.1.3",
)
WRONG_VERSION = _fault("tls-version", "the server {reaction}; the card has only TLS 1.2", "RFC 5246 E.1")
NOT_TLS = _fault("not-tls", "the server does not speak TLS here: it sends {start}", "RFC 5246 6.2.1")
RECORD_OVERFLOW = _fault(
    "record-overflow", "a TLS record has {size} bytes, over the {which} length of {limit}", "RFC 6066 4"
)
BAD_RECORD = _fault("bad-record", "the MAC or padding of TLS record {number} is wrong", "RFC 5246 6.2.3")
ALERTED = _fault("alert", "the server ends TLS with the alert {alert}", "RFC 5246 7.2")
TLS_VIOLATED = _fault("tls", "the server breaks the rules of TLS: {cause}", "RFC 5246 7")

# HTTP

LIMIT = _fault("limit", "{what} is over the card's limit of {limit}", "")
BAD_HTTP = _fault("http", "the response is not valid HTTP: {cause}", "RFC 9112")
ERROR_STATUS = _fault("status", "the server answers {code} {reason}, not 200 or 204", "Amendment B 3.4.2")
HEADER_MISSING = _fault("header", "the response has no {header}; it needs {expected}", "Amendment B 3.4.2")
HEADER_WRONG = _fault(
    "header", 'the header {header} is "{value}"; it must be {expected}', "Amendment B 3.4.2"
)

# Scripts

SCRIPT_REFUSED = _fault("wrong-application", "{status}: {cause}", "Amendment B 3.4.1")
WRONG_APPLICATION = _fault(
    "wrong-application", "{command} is not for {application}: {advice}", "Amendment B 3.3.3"
)
SCRIPT_LENGTH = _fault("one-byte-length", "in the script, {cause}", "TS 101 220 7.1.2")
NOT_EXPANDED = _fault(
    "script-format",
    "the body starts with {start}: it must be an expanded script, such as AE 80, 22 and a length before"
    " each command, and 00 00",
    "Amendment B 3.4.2",
)
UNANSWERED = _warning("unanswered", "there is no X-Admin-Next-URI, so the answer is not sent", "3.4.2")
LENIENT = _warning("lenient", "{what}; a strict card {instead}", "3.6")
DROPPED = _warning("load-abandoned", "the command session ends, and with it the load of {aid}", "3.6")
