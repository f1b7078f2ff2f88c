"""The one-line summary of an exchange's steps."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from attrs import define

from simcard.ota.verdicts import status_words
from simcard.trace import Step

_HARMLESS = ("access", "proactive")
"""Such a failure counts only through the command or applet that it makes fail."""
_NO_PACKET = ("reassembly", "unformatted")


@define
class Summary:
    status: int | None
    ok: bool
    tar: str
    text: str


def summarise(steps: Sequence[Step]) -> Summary:
    status: int | None = None
    failure: Step | None = None
    tar = outcome = ""
    for step in steps:
        name = step.name
        inputs: Any = step.inputs
        if step.verdict == "failed":
            if failure is None and name not in _HARMLESS:
                failure = step
            if "status" in inputs:
                status = inputs["status"][0]
        elif name == "packet":
            tar = inputs["tar"].hex().upper()
        elif name == "accepted":
            status, outcome = 0, inputs["application"]
        elif name == "script" and "commands" in inputs:
            outcome += f" {step.text}"
        elif name == "https" and status == 0 and inputs.get("event") == "start":
            outcome = step.text
    if status is None:
        return _without_status(steps, failure, tar)
    if failure:
        outcome = failure.text if status else f"but {failure.text}"
    return Summary(status, failure is None, tar, f"{_status_label(status)}: {outcome}")


@cache
def _status_label(status: int) -> str:
    return f"{status:02X} {status_words(status)}"


def _without_status(steps: Sequence[Step], failure: Step | None, tar: str) -> Summary:
    """The summary of an exchange whose packet was discarded, or that had none."""
    ok = failure is None and not any(step.name in _NO_PACKET for step in steps)
    if last := failure or _latest_news(steps):
        label = "discarded" if last.name in ("header", "bearer") else last.name
        mistakes = "".join(f"; {step.text}" for step in steps if step.name == "mistake")
        return Summary(None, ok, tar, f"{label}: {last.text}{mistakes}")
    return Summary(None, ok, tar, "the applet goes on, and returns" if steps else "nothing happened")


def _latest_news(steps: Sequence[Step]) -> Step | None:
    """The last step worth telling. An HTTPS session's says more than the proactive commands that carry it."""
    news = [step for step in steps if step.name != "api"]
    session = [step for step in news if step.name in ("https", "bip")]
    return (session or news)[-1] if news else None


def printable(text: str) -> str:
    """Text from a card or a sender, safe for one line of a terminal or log."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
