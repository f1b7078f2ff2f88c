"""What an expanded script reports beside its commands."""

from simcard.commands.findings import CardWarning, ScriptEvent
from simcard.trace import TraceEvent


class ActionEvent(TraceEvent, name="action", clause="TS 102 226 5.2.1.2"): ...


class ActionIgnored(ActionEvent):
    wording = "a proactive session is under way, so proactive command {kind} is ignored"
    kind: bytes


class ResetCutsScript(CardWarning, kind="reset-cuts-script", clause="TS 102 226 5.2.1.2"):
    wording = (
        "the REFRESH resets the card, so the script's rest is lost: put it last, behind an early response"
    )


class RecordLacksLength(ActionEvent):
    wording = "record {number} of EF.RMA is taken, but a real card needs the BER length {length} at its start"
    number: int
    length: bytes


class ResponseFull(ScriptEvent, verdict="failed", clause="TS 102 226 5.2.1.1"):
    wording = "the response has no room for another R-APDU, so the script ends after {count} of its TLVs"
    count: int
