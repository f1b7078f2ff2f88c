"""The events that the toolkit framework reports."""

from collections.abc import Mapping

from simcard.codec.cat import kind_name
from simcard.toolkit.events import event_name
from simcard.trace import TraceEvent, Value


class ProactiveEvent(TraceEvent, name="proactive", clause="TS 102 223 6.3"):
    """A step of the proactive cycle."""


class QueueFull(ProactiveEvent, verdict="failed"):
    wording = "the proactive queue is full: a dialogue is lost"


class OtherDetails(ProactiveEvent, clause="TS 102 223 6.8"):
    wording = (
        "the TERMINAL RESPONSE does not repeat the command details {details}; "
        "it ends the command all the same"
    )
    details: bytes


class OneByteLength(ProactiveEvent, verdict="failed", clause="TS 101 220 7.1.2"):
    wording = "in the response to RECEIVE DATA, {cause}"
    cause: str


class _OfProactiveCommand(ProactiveEvent):
    kind: int

    def inputs(self) -> Mapping[str, Value]:
        return {**vars(self), "kind": kind_name(self.kind)}


class CommandWaits(_OfProactiveCommand):
    wording = "{kind} waits for FETCH"
    command: bytes


class CommandUnsupported(_OfProactiveCommand, clause="TS 102 223 5.2"):
    wording = "{kind} is not sent: the terminal profile lacks it"


class TerminalResponded(_OfProactiveCommand, clause="TS 102 223 6.8", routine=True):
    wording = "the terminal answers {kind} with result {result}"
    result: bytes | None
    response: bytes

    def inputs(self) -> Mapping[str, Value]:
        return {**super().inputs(), "result": self.result or "none"}


class AppletEvent(TraceEvent, name="applet", clause="TS 102 241 6"):
    """What happens to an applet, in Python or in bytecode."""


class Triggered(AppletEvent):
    wording = "{applet}: {handler}"
    applet: str
    handler: str


class NotRegistered(AppletEvent):
    wording = "{applet} is not triggered: it has not set {event}"
    applet: str
    event: str


class NoListener(AppletEvent, routine=True):
    wording = "no applet is triggered: none has set {event}"
    event: int

    def inputs(self) -> Mapping[str, Value]:
        return {"event": event_name(self.event)}


class NoOwner(AppletEvent):
    wording = "no applet is triggered: none holds {what} {number}"
    what: str
    number: int


class AppletRaised(AppletEvent, verdict="failed"):
    wording = "{applet} raised {error}; its writes are undone"
    applet: str
    error: str


class CommandNotSent(AppletEvent, verdict="failed"):
    wording = "{applet} gets result 3A from the card itself: {cause}"
    applet: str
    cause: str
