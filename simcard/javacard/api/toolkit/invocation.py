"""The system handlers of one triggering, and when each is available (TS 102 241 6.6)."""

from collections.abc import Callable
from typing import Literal

from simcard.javacard.api.toolkit.errors import ToolkitReason, forged
from simcard.javacard.api.toolkit.lists import TlvList
from simcard.javacard.machine import Machine
from simcard.javacard.native import ApiClass
from simcard.javacard.objects import JavaObject
from simcard.toolkit.events import ToolkitEvent, event_name
from simcard.toolkit.program import Trigger

COMMAND_CAPACITY = 253
"""With its tag and length, a command then has the 256 bytes that FETCH can carry."""
APDU_CAPACITY = 255
_UNANSWERED = (ToolkitEvent.FORMATTED_SMS_PP_UPD, ToolkitEvent.FORMATTED_SMS_CB)
"""Their packets may have a PoR, but bytecode cannot add to it (TS 31.130 6.6)."""

Role = Literal["envelope", "envelope response", "proactive", "proactive response"]


class Invocation:
    """One triggering of an applet, with system handlers of its own that no reentrant call disturbs."""

    __slots__ = ("commands", "handlers", "lists", "trigger")

    def __init__(self, trigger: Trigger) -> None:
        self.trigger = trigger
        self.lists: dict[Role, TlvList] = {}
        self.handlers: dict[ApiClass, JavaObject] = {}
        self.commands = 0

    def refusal(self, role: Role) -> str:
        """Why a handler is not available; empty if it is."""
        trigger = self.trigger
        if role == "envelope":
            return "" if trigger.envelope else f"{event_name(trigger.event)} has no ENVELOPE"
        if role != "envelope response":
            return trigger.refusal
        if trigger.answer is None or trigger.event in _UNANSWERED:
            return f"{event_name(trigger.event)} takes no response"
        return "" if trigger.answer.is_open else "the ENVELOPE is answered already"

    def contents(self, role: Role) -> TlvList:
        if role not in self.lists:
            self.lists[role] = self._new_list(role)
        return self.lists[role]

    def _new_list(self, role: Role) -> TlvList:
        trigger = self.trigger
        if role == "envelope" and trigger.envelope:
            tag, objects = trigger.envelope if isinstance(trigger.envelope, tuple) else trigger.envelope()
            return TlvList(objects, max(len(objects), APDU_CAPACITY), tag)
        if role == "envelope response" and trigger.answer:
            return TlvList(b"", trigger.answer.room)
        return TlvList(b"", COMMAND_CAPACITY if role == "proactive" else APDU_CAPACITY)

    def answer(self, data: bytes, *, accepted: bool = True) -> None:
        if self.trigger.answer:
            self.trigger.answer.post(data, accepted=accepted)
        if contents := self.lists.get("envelope response"):
            contents.is_available = False


def invocation_of(vm: Machine, handler: JavaObject) -> Invocation:
    invocation = vm.call.transient.find(Invocation)
    if invocation is None or handler not in invocation.handlers.values():
        raise forged(handler)
    return invocation


def handler_getter(cls: ApiClass, role: Role) -> Callable[[Machine], JavaObject]:
    """``getTheHandler`` for the handlers of this class."""

    def get_the_handler(vm: Machine) -> JavaObject:
        invocation = vm.call.transient.find(Invocation)
        if invocation is None:
            raise ToolkitReason.HANDLER_NOT_AVAILABLE.thrown(cls, "no toolkit event is being processed")
        if refusal := invocation.refusal(role):
            raise ToolkitReason.HANDLER_NOT_AVAILABLE.thrown(cls, refusal)
        if cls not in invocation.handlers:
            invocation.handlers[cls] = vm.temporary(cls, invocation.contents(role))
        return invocation.handlers[cls]

    return get_the_handler
