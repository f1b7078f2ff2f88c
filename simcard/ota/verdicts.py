"""Response status codes (TS 23.048 table 5), and the event and the error of a packet that fails a check."""

from enum import IntEnum
from typing import ClassVar

from simcard.codec.errors import SimcardError
from simcard.trace import Step, TraceEvent


class PorStatus(IntEnum):
    """The status code of a Proof of Receipt."""

    OK = 0x00
    CHECKSUM_FAILED = 0x01
    COUNTER_LOW = 0x02
    COUNTER_HIGH = 0x03
    COUNTER_BLOCKED = 0x04
    CIPHERING_ERROR = 0x05
    SECURITY_ERROR = 0x06
    NO_MEMORY = 0x07
    MORE_TIME = 0x08
    TAR_UNKNOWN = 0x09
    SECURITY_TOO_LOW = 0x0A
    SENT_BY_SUBMIT = 0x0B
    SENT_BY_USSD = 0x0C


ACCEPTED = PorStatus.OK

_WORDS = (
    "PoR OK",
    "RC/CC/DS failed",
    "CNTR low",
    "CNTR high",
    "CNTR blocked",
    "ciphering error",
    "unidentified security error",
    "insufficient memory",
    "more time",
    "TAR unknown",
    "insufficient security level",
    "response follows by SMS-SUBMIT",
    "response follows by SEND USSD",
)

ANNOUNCEMENTS = frozenset((PorStatus.MORE_TIME, PorStatus.SENT_BY_SUBMIT, PorStatus.SENT_BY_USSD))
"""These promise another Response Packet."""


def status_words(status: int) -> str:
    return _WORDS[status] if status < len(_WORDS) else "reserved or proprietary status"


class Rejection(TraceEvent, verdict="failed"):
    """A check that a packet has failed."""

    code: ClassVar[PorStatus | None] = None

    @property
    def status(self) -> PorStatus | None:
        """The status code of the PoR. With none, the packet is discarded."""
        return self.code

    def step(self) -> Step:
        step = super().step()
        if (status := self.status) is not None:
            step.inputs = {**step.inputs, "status": b"%c" % status}
        return step


class Refusal(SimcardError):
    """Ends the checks of a packet, and carries the one that failed."""

    def __init__(self, event: Rejection) -> None:
        self.event = event

    @property
    def step(self) -> Step:
        return self.event.step()

    def __str__(self) -> str:
        return self.step.text
