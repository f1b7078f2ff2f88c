"""The events that the virtual machine reports. They hold text, never a Java object."""

from collections.abc import Mapping

from simcard.commands.findings import CardWarning
from simcard.toolkit.findings import AppletEvent
from simcard.trace import TraceEvent, Value


class ApiEvent(TraceEvent, name="api", routine=True):
    """A call that bytecode makes to the Java Card API."""


class ApiCalled(ApiEvent):
    wording = "{method}({arguments}) starts"
    method: str
    arguments: str


class ApiReturned(ApiEvent):
    wording = "{method}({arguments}){result}"
    method: str
    arguments: str
    result: str


class ApiThrew(ApiEvent):
    wording = "{method}({arguments}) throws {exception}"
    method: str
    arguments: str
    exception: str


class ApiCallsLeftOut(ApiEvent):
    wording = "API calls after the first {count} are not shown"
    count: int


class StackTrace(AppletEvent):
    """An applet's code ended early. The wording ends with `stack`."""

    frames: tuple[str, ...]
    """Innermost first, each as ``at Class.method``."""

    @property
    def stack(self) -> str:
        return ", ".join(self.frames)


class _ExceptionThrown(StackTrace, clause="JCRE 3.3"):
    applet: str
    exception: str
    reason: str
    """The name of its reason code, such as NO_TIMER_AVAILABLE; or the code in hex; or empty."""

    def inputs(self) -> Mapping[str, Value]:
        return {"applet": self.applet, "exception": self.exception, "stack": self.stack}


class StatusThrown(_ExceptionThrown):
    wording = "{applet} answers with {exception} {stack}"


class Uncaught(_ExceptionThrown, verdict="failed"):
    wording = "{applet} did not catch {exception} {stack}"


class AppletStopped(StackTrace, verdict="failed", clause=""):
    wording = "{applet} is stopped: {cause}; {stack}"
    applet: str
    cause: str

    def inputs(self) -> Mapping[str, Value]:
        return {"applet": self.applet, "cause": self.cause, "stack": self.stack}


class TransactionAborted(AppletEvent, verdict="failed", clause="JCRE 7.6.2"):
    wording = "{applet} left a transaction open, and the card aborts it"
    applet: str


class BytecodeNotRun(CardWarning, clause="JCVM 4.5"):
    wording = "package {package} is loaded, but its applets will only record what they get: {cause}"
    kind = "bytecode-not-run"
    package: bytes
    cause: str


class NoSuchAdf(CardWarning, kind="no-such-adf", clause="TS 102 241, UICCSystem"):
    wording = "{applet} asks for a view of the ADF {aid}, and gets null: the card has {present}"
    applet: str
    aid: bytes
    present: str


class ViewBeforeRegistering(CardWarning, kind="view-before-register", clause="TS 102 241, UICCSystem"):
    wording = "{applet} asks for a file view before it has called register(), and gets null"
    applet: str


class WearingHabit(CardWarning):
    """An applet does at each event what a card can stand only so many times."""

    applet: str
    event: str
    count: int


class AllocatesEachTime(WearingHabit, kind="allocates-each-time"):
    wording = (
        "{applet} has allocated memory at {event} {count} times in a row, last {size} bytes at {place}: "
        "that fills a card or wears it out; allocate once, in install()"
    )
    size: int
    place: str


class WritesEachTime(WearingHabit, kind="writes-each-time"):
    wording = (
        "{applet} has written persistent memory at {event} {count} times in a row, last {fields} at {place}: "
        "that wears a card out; use a transient array, or write only what has changed"
    )
    fields: str
    place: str
