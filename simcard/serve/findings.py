"""The events of the SMSC, the network and the phones of ``serve``."""

from simcard.diagnosis.findings import PhoneFault
from simcard.facade import put_behind
from simcard.serve.faults import FaultKind
from simcard.trace import Step, TraceEvent, Verdict


class MessageEnded(TraceEvent, name="centre", verdict="failed"):
    id: str


class MessageExpired(MessageEnded, clause="SMPP 3.4 5.2.16"):
    wording = "message {id} has expired"


class MessageDeleted(MessageEnded, clause="SMPP 3.4 4.9"):
    wording = "message {id} is deleted: {reason}"
    reason: str


class MessageNotStored(MessageEnded, clause="SMPP 3.4 2.10"):
    wording = "message {id} is not tried again: esm_class asks for no storing"


class PhoneRestarted(PhoneFault):
    wording = "the phone restarts: {cause}"


_EFFECTS: dict[FaultKind, str] = {
    "lose": "the message is lost",
    "delay": "the message is delayed",
    "repeat": "the message is delivered twice",
    "reorder": "the message waits for the next one to pass it",
    "lose-por": "the PoR is lost on its way back",
    "corrupt-por": "the last byte of the PoR is inverted",
    "busy": "the card's toolkit is busy; the message is held",
    "phone-off": "the phone is off; the message is held",
    "memory-full": "the card has no room for a packet",
    "counter-ahead": "the card's counters have moved on",
    "counter-blocked": "the card's counters are at their maximum",
    "power-loss": "the phone lost power, and the rest of the script is not run",
    "phone-result": "the phone gives the command another result",
    "refuse-channel": "the network refuses the channel",
    "drop-link": "the link is dropped",
    "stall": "nothing passes on the link for a while",
}
_LEFT_TO_THE_CARD = ("memory-full", "counter-ahead", "counter-blocked")
"""These are no failure by themselves: the card's own refusal follows."""


class FaultStruck(TraceEvent, name="fault"):
    kind: FaultKind

    def step(self) -> Step:
        verdict: Verdict = "info" if self.kind in _LEFT_TO_THE_CARD else "failed"
        step = Step(self.name, verdict, "{kind}: " + _EFFECTS[self.kind], self.clause, self.inputs())
        put_behind(step, self)
        return step
