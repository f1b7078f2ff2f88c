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


class RelayRead(TraceEvent, name="relay", clause="TS 24.011 7.3"):
    wording = "{finding}"
    finding: str


class RelayFailed(RelayRead, verdict="failed"):
    """RP-ERROR."""


class Unread(TraceEvent, name="unread", verdict="failed"):
    wording = "line {line} is unread: {cause}"
    line: int
    cause: str


class LoggedCommand(TraceEvent, name="log"):
    wording = "line {line}: {command}: {answer}"
    line: int
    command: str
    answer: str
    apdu: bytes
    output: bytes


class LoggedCommandFailed(LoggedCommand, verdict="failed"):
    """What the real card answered is a failure."""


class PorWithheld(TraceEvent, name="response", verdict="failed", clause="TS 23.048 4"):
    wording = (
        "the real card gave no PoR, though the packet asks for one: cards are silent on a packet that they"
        " discard, as for a wrong key or TAR"
    )


class LoggedSessionEvent(TraceEvent, name="channel", clause="GlobalPlatform E.5.1; Amendment D 7.1.1"):
    """How far a logged secure channel session can be followed."""


class SessionKeysFit(LoggedSessionEvent, verdict="passed"):
    wording = "{protocol} with key version {version}: the card cryptogram is right under {whose}"
    protocol: str
    version: bytes
    whose: str


class SessionKeysUnknown(LoggedSessionEvent, verdict="failed"):
    wording = (
        "{protocol} with key version {version} is not checked: no keys at hand give the card cryptogram."
        " Give the card's ENC and MAC keys with --kic and --kid, or --profile"
    )
    protocol: str
    version: bytes


class SessionUnknown(LoggedSessionEvent, verdict="failed"):
    wording = (
        "the session is not checked: {length} bytes that name protocol {protocol}"
        " begin neither SCP02 nor SCP03"
    )
    length: int
    protocol: bytes


class SessionNotShown(LoggedSessionEvent, verdict="failed"):
    wording = "the C-MAC in line {line} is not checked: the log does not show how its session was opened"
    line: int


class SessionNotOpened(LoggedSessionEvent, verdict="failed"):
    wording = "no EXTERNAL AUTHENTICATE follows: a host stops there if it has other keys than the card"


class RMacRight(TraceEvent, name="mac", verdict="passed", clause="GlobalPlatform E.4.5; Amendment D 6.2.5"):
    wording = "the R-MAC {received} is right"
    received: bytes


class RMacWrong(RMacRight, verdict="failed"):
    wording = "the R-MAC is {received}, and the keys give {expected}"
    expected: bytes
