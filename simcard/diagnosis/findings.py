"""The events that a diagnosis adds to those of the card."""

from simcard.host.scripts import ScriptResult
from simcard.trace import Inputs, TraceEvent, Value


class PhoneFault(TraceEvent, name="phone", verdict="failed"):
    cause: str


class Withheld(PhoneFault, clause="TS 31.111 7.1"):
    wording = "{cause}"


class UserDataTooLong(TraceEvent, name="message", verdict="failed", clause="TS 23.040 9.2.3.24"):
    wording = "{cause}"
    cause: str


class InputMalformed(TraceEvent, name="input", verdict="failed"):
    wording = "it would not have arrived: {cause}"
    cause: str


class LinesPassedOver(TraceEvent, name="input"):
    wording = "passed over, with no packet or PoR in it: line {lines}"
    lines: str


class PorUnreadable(TraceEvent, name="response", verdict="failed", clause="TS 23.048 5.2"):
    wording = "{finding}"
    finding: str


class PorRead(TraceEvent, name="response", verdict="passed", clause="TS 23.048 5.2"):
    wording = "{finding}"
    finding: str
    counter: int
    data: bytes
    result: ScriptResult | None

    def inputs(self) -> Inputs:
        shown: dict[str, Value] = {"finding": self.finding, "counter": self.counter, "data": self.data}
        if result := self.result:
            shown["commands"] = result.commands
            shown |= {} if result.sw is None else {"sw": result.sw.to_bytes(2), "output": result.output}
        return shown
