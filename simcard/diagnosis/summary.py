"""The one-line summary of an exchange's steps."""

from collections.abc import Sequence
from functools import cache

from attrs import define

from simcard.commands.findings import ScriptRan
from simcard.download.findings import BearerEvent, PacketAccepted, PacketReceived, UnformattedEvent
from simcard.facade import inner
from simcard.fs.findings import AccessCheck
from simcard.globalplatform.scp.findings import HostMistake
from simcard.host.findings import BipEvent, PhoneWarning
from simcard.https.findings import HttpsEvent, SessionProgress, SessionStarted
from simcard.javacard.findings import ApiEvent
from simcard.ota.findings import HeaderError, ReassemblyEvent
from simcard.ota.verdicts import Rejection, status_words
from simcard.toolkit.findings import ProactiveEvent
from simcard.trace import Step, event_of, events_in

_HARMLESS = (AccessCheck, ProactiveEvent)
"""Such a failure counts only through the command or applet that it makes fail."""


@define
class Summary:
    status: int | None
    ok: bool
    tar: str
    text: str
    has_session: bool
    """Whether a session over HTTPS has made progress."""


def summarise(steps: Sequence[Step]) -> Summary:
    """The server calls this for every message, so it passes over the steps once."""
    status: int | None = None
    failure: Step | None = None
    tar, outcome, warning, has_session = "", "", "", False
    for step in steps:
        event = inner(step)
        if type(event) is PacketReceived:
            tar = event.tar.hex().upper()
        elif type(event) is PacketAccepted:
            status, outcome = 0, event.application
        elif isinstance(event, ScriptRan):
            outcome += f" {step.text}"
        elif step.verdict == "failed":
            failure = failure or (None if isinstance(event, _HARMLESS) else step)
            has_session = has_session or isinstance(event, SessionProgress)
            if isinstance(event, Rejection) and event.status is not None:
                status = int(event.status)
        elif isinstance(event, SessionProgress):
            has_session = True
            outcome = step.text if status == 0 and isinstance(event, SessionStarted) else outcome
        elif isinstance(event, PhoneWarning):
            warning = warning or f"; warning: {step.text}"
    if status is None:
        is_packet = not any(isinstance(event_of(step), (ReassemblyEvent, UnformattedEvent)) for step in steps)
        return Summary(None, failure is None and is_packet, tar, _without_status(steps, failure), has_session)
    if failure:
        outcome = failure.text if status else f"but {failure.text}"
    return Summary(status, failure is None, tar, f"{_status_label(status)}: {outcome}{warning}", has_session)


@cache
def _status_label(status: int) -> str:
    return f"{status:02X} {status_words(status)}"


def _without_status(steps: Sequence[Step], failure: Step | None) -> str:
    """The text for an exchange whose packet was discarded, or that had none."""
    if last := failure or _latest_news(steps):
        label = "discarded" if isinstance(event_of(last), (HeaderError, BearerEvent)) else last.name
        mistakes = "".join(f"; {mistake.step().text}" for mistake in events_in(steps, HostMistake))
        return f"{label}: {last.text}{mistakes}"
    return "the applet goes on, and returns" if steps else "nothing happened"


def _latest_news(steps: Sequence[Step]) -> Step | None:
    """The last step worth telling. An HTTPS session's or a warning says more than the proactive cycle."""
    news = [step for step in steps if not isinstance(event_of(step), ApiEvent)]
    session = [step for step in news if isinstance(event_of(step), (HttpsEvent, BipEvent, PhoneWarning))]
    return (session or news)[-1] if news else None


def printable(text: str) -> str:
    """Text from a card or a sender, safe for one line of a terminal or log."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
