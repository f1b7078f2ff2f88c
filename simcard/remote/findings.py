"""What an expanded script reports beside its commands."""

from simcard.commands.findings import ScriptEvent
from simcard.trace import TraceEvent


class ActionEvent(TraceEvent, name="action", clause="TS 102 226 5.2.1.2"): ...


class ActionIgnored(ActionEvent):
    wording = "a proactive session is under way, so proactive command {kind} is ignored"
    kind: bytes


class RecordLacksLength(ActionEvent):
    wording = "record {number} of EF.RMA is taken, but a real card needs the BER length {length} at its start"
    number: int
    length: bytes


class ResponseFull(ScriptEvent, verdict="failed", clause="TS 102 226 5.2.1.1"):
    wording = "the response has no room for another R-APDU, so the script ends after {count} of its TLVs"
    count: int
