"""The events of a script: each command that ran, and how the script ended. Also the warnings of commands."""

from collections.abc import Mapping
from typing import ClassVar

from simcard.codec.scripting import BAD_FORMAT, LENGTH_MISSING, WRONG_LENGTH
from simcard.codec.status import is_error
from simcard.facade import put_behind
from simcard.trace import Step, TraceEvent, Value, Verdict

UNKNOWN_COMMAND = "unknown command", "TS 102 226 5.1"
"""Stands for a command's name and clause."""


class CardWarning(TraceEvent, name="warning"):
    """The card has accepted something that the sender may not have meant. `kind` names it in the JSON."""

    kind: ClassVar[str]

    def inputs(self) -> Mapping[str, Value]:
        return {"kind": self.kind, **vars(self)}


class Leniency(CardWarning, kind="lenient"):
    """The card takes what the text rules out, and no real card is known to take."""

    def __init_subclass__(cls, what: str, **attributes: object) -> None:
        super().__init_subclass__(wording=f"{what}: a real card may refuse this", **attributes)


class SelectWithoutData(Leniency, clause="TS 102 221 11.1.1.2", what="SELECT with no data needs P2 0C"): ...


class OtherApplication(Leniency, clause="TS 102 221 8.4.1", what="{adf} is not the current application"):
    adf: str


class PathInGsm(Leniency, clause="TS 51.011 9.2.1", what="in class A0, only a script can select by path"): ...


class LongOffset(Leniency, clause="TS 51.011 9.2.3", what="in class A0, an offset is below 32 KB"): ...


class UnblockWithP2(Leniency, clause="TS 51.011 9.2.13", what="UNBLOCK CHV names CHV1 by P2 00, not 01"): ...


class IncreaseNotNamed(
    Leniency, clause="TS 102 221 11.1.8.1", what="the access rule of {file} does not name INCREASE"
):
    file: str


class CommandRan(TraceEvent, name="command"):
    """One command of a script, whether it succeeded or failed."""

    command: str
    apdu: bytes
    file: str
    """The current file afterwards. Empty unless it is a file command."""
    sw: bytes
    output: bytes
    cause: str
    defined_in: str
    """The clause of the command."""
    is_length_error: bool

    @property
    def is_known(self) -> bool:
        """Whether the application has such a command."""
        return self.command != UNKNOWN_COMMAND[0]

    def step(self) -> Step:
        inputs = dict(vars(self))
        del inputs["is_length_error"]
        wording = "{command}" + " at {file}" * bool(self.file) + ": {sw}" + ", {cause}" * bool(self.cause)
        verdict: Verdict = "failed" if is_error(int.from_bytes(self.sw)) else "passed"
        step = Step(self.name, verdict, wording, inputs.pop("defined_in"), inputs)
        put_behind(step, self)
        return step


class ScriptEvent(TraceEvent, name="script"):
    """How a script as a whole has ended."""


class ScriptRan(ScriptEvent, clause="TS 102 226 5"):
    wording = "ran {commands} commands, {sw}"
    commands: int
    sw: bytes


class ScriptRanOne(ScriptRan):
    wording = "ran {commands} command, {sw}"


class OutputCut(ScriptEvent, clause="TS 102 226 5.1.1"):
    wording = "the output of {length} bytes is cut to {kept} to fit the PoR: 62F1"
    length: int
    kept: int


class RestNotRun(ScriptEvent, verdict="failed", clause="TS 23.048 8.2.2"):
    wording = "an output command must be the last: {rest} is not run"
    rest: bytes


class ScriptStopped(ScriptEvent, verdict="failed", clause="TS 102 226 5.2"):
    wording = "{cause}"
    cause: str
    item: bytes
    """The error TLV in the response."""

    @property
    def is_length_error(self) -> bool:
        return self.item[0] == BAD_FORMAT and self.item[2] in (WRONG_LENGTH, LENGTH_MISSING)
