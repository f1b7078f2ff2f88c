"""The events of the access check."""

from simcard.fs.rights import Condition, describe
from simcard.trace import Inputs, TraceEvent


class AccessCheck(TraceEvent, name="access", clause="TS 102 221 9.2"):
    operation: str
    file: str
    condition: Condition

    def inputs(self) -> Inputs:
        return {"operation": self.operation, "file": self.file, "needs": describe(self.condition)}


class AccessGranted(AccessCheck, verdict="passed"):
    wording = "{operation} on {file} needs {needs}: granted"


class AccessDenied(AccessCheck, verdict="failed"):
    wording = "{operation} on {file} needs {needs}: not granted"
