"""Why cards have not taken a packet, in kinds that thousands of them can share."""

import re
from functools import cache
from typing import Literal

from attrs import evolve, field, frozen

from simcard.codec.status import is_error
from simcard.commands.findings import CommandRan
from simcard.host.answers import status_meaning
from simcard.https.findings import ErrorStatus, ScriptRefused, TriggerRefused
from simcard.ota.verdicts import Rejection, status_words
from simcard.serve.findings import FaultStruck
from simcard.trace import Step, event_of

Outcome = Literal["ok", "refused", "failed", "incomplete"]
_BLANK = "..."
_FEWEST_WORDS = 3


@frozen
class Reason:
    """A kind of event, with its status. No wording, counter or checksum tells two reasons apart."""

    outcome: Outcome
    code: str
    title: str = field(eq=False)
    """Words that hold for every card that has it."""
    id: str = field(init=False, eq=False)

    @id.default
    def _joined(self) -> str:
        return f"{self.outcome}.{self.code}" if self.code else self.outcome


OK = Reason("ok", "", "")
UNFINISHED_SESSION = Reason("failed", "session-unfinished", "the session over HTTPS has not ended")
_known: dict[tuple[Outcome, type, object], Reason] = {}


def reason_of(step: Step, outcome: Outcome) -> Reason:
    """The reason of which a step is an instance."""
    event = event_of(step)
    status: int | str | None = None
    match event:
        case CommandRan():
            return reason_of_por(0, int.from_bytes(event.sw))
        case Rejection() if event.status is not None:
            status = f"{event.status:02X}"
        case FaultStruck():
            status = event.kind
        case ScriptRefused():
            status = event.status
        case TriggerRefused():
            status = event.sw.hex().upper()
        case ErrorStatus():
            status = event.code
    if (key := (outcome, type(event), status)) not in _known:
        code = re.sub("(?<=.)(?=[A-Z])", "-", type(event).__name__).lower()
        _known[key] = Reason(outcome, f"{code}.{status}" if status else code, _title(step, code, status))
    return _known[key]


@cache
def reason_of_por(status: int, sw: int | None = None) -> Reason:
    """The reason that a PoR gives, by its status and its script's last status word."""
    if status:
        return Reason("refused", f"por.{status:02X}", f"{status:02X} {status_words(status)}")
    if not (sw and is_error(sw)):
        return OK
    title = f"the script stopped with {sw:04X}, {status_meaning(sw)}".removesuffix(", ")
    return Reason("failed", f"command.{sw:04X}", title)


def _title(step: Step, code: str, status: object) -> str:
    """The step's sentence without its values; or the event's name, if little is left of it then."""
    event = event_of(step)
    if isinstance(event, FaultStruck):
        return step.text
    words = evolve(step, inputs=dict.fromkeys(step.inputs, _BLANK)).text
    if len(re.findall("[A-Za-z]+", words)) < _FEWEST_WORDS:
        words = code.replace("-", " ")
    if isinstance(event, Rejection) and event.status is not None:
        return f"{status} {status_words(event.status)}: {words}"
    return f"{step.name}: {words}" + f" ({status})" * bool(status)
