"""The events of the terminal's commands."""

from simcard.trace import Inputs, Step, TraceEvent


class ApduRefused(TraceEvent, name="apdu", verdict="failed"):
    wording = "{command} is refused with {sw}: {cause}"
    command: str
    command_clause: str
    header: bytes
    sw: int
    cause: str

    def inputs(self) -> Inputs:
        sw = self.sw.to_bytes(2)
        return {"command": self.command, "header": self.header, "sw": sw, "cause": self.cause}

    def step(self) -> Step:
        step = super().step()
        step.clause = self.command_clause
        return step


class ApplicationSelected(TraceEvent, name="select", verdict="passed", clause="GlobalPlatform 6.4"):
    wording = "{application} is selected on channel {channel}"
    application: str
    channel: int


class TakenByToolkit(TraceEvent, name="toolkit", clause="TS 102 221 10.1.2"):
    wording = (
        "the toolkit takes {header} as {command}, so the selected {application} does not get it;"
        ' with "toolkit": false in the profile, it would'
    )
    header: bytes
    command: str
    application: str


class ImplicitSelectionFailed(TraceEvent, name="select", verdict="failed", clause="GlobalPlatform 6.4.1"):
    wording = "{application} cannot be selected implicitly: {cause}"
    application: str
    cause: str


class DiallingRestricted(TraceEvent, name="access", clause="TS 51.011 11.2.1"):
    wording = "{service} is enabled: EF.IMSI and EF.LOCI are invalidated, for the terminal to rehabilitate"
    service: str


class SuspensionGivenUp(TraceEvent, name="command", clause="TS 102 221 11.1.22"):
    wording = "the suspended session is given up: {cause} came before a resume"
    cause: str
