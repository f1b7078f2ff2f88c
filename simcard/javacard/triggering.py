"""A toolkit event reaches bytecode: through ``processToolkit`` of whichever API the applet has."""

from simcard.codec.status import TOOLKIT_BUSY
from simcard.javacard.api import sim_toolkit
from simcard.javacard.api.framework.applet import GET_SHAREABLE
from simcard.javacard.api.toolkit.invocation import TURN, Invocation
from simcard.javacard.api.uicc_toolkit import types as uicc_toolkit
from simcard.javacard.api.uicc_toolkit.registry import ENTRY
from simcard.javacard.calls import enter, load_heap
from simcard.javacard.machine import Call, Machine, Waiting
from simcard.javacard.objects import JavaObject, Stopped
from simcard.registry import Application
from simcard.toolkit import findings
from simcard.toolkit.base import Dialogue
from simcard.toolkit.events import FORMATTED, ToolkitEvent, event_name
from simcard.toolkit.program import Trigger

_ASKED_WITH = (0x01, 0x00)
"""The parameter of ``getShareableInterfaceObject``: that of TS 102 241, and that of SIM cards before it."""
_FORMATTED = frozenset(FORMATTED.values())
_SPENT = "spent with the handler"
"""In `Machine.volatile`. Applets can ask for the proactive handler over and over, so those turns share one
budget."""


def trigger(vm: Machine, application: Application, cause: Trigger) -> Dialogue:
    name = event_name(cause.event) if vm.trace.listener else ""
    if cause.event in _FORMATTED and cause.event not in vm.toolkit.entry(application).all_events:
        vm.trace.emit(findings.NotRegistered, application.name, name)
        return None
    vm.trace.emit(findings.Triggered, application.name, name)
    call, goes_on = Call(application), cause.event == ToolkitEvent.PROACTIVE_HANDLER_AVAILABLE
    if goes_on:
        call.spent = vm.volatile.pop(_SPENT, 0)

    def body(applet: JavaObject) -> Waiting:
        target = applet if sim_toolkit.TOOLKIT_INTERFACE in applet.cls.supertypes else None
        target = target or (yield from _toolkit_object(vm, applet))
        api = uicc_toolkit if uicc_toolkit.TOOLKIT_INTERFACE in target.cls.supertypes else sim_toolkit
        call.local[TURN] = Invocation(cause)
        yield from vm.invoke(target, api.PROCESS_TOOLKIT, cause.event)

    yield from enter(vm, call, body)
    if goes_on and vm.toolkit.listeners(cause.event):
        vm.volatile[_SPENT] = call.spent
    if call.status == TOOLKIT_BUSY.uicc:  # ISOException REPLY_BUSY
        cause.declined = True
    return None


def is_reentrant(vm: Machine, application: Application) -> bool:
    """Applets of uicc.toolkit expect to do without the proactive handler; those of sim.toolkit are not."""
    load_heap(vm)
    return (ENTRY.key, application.aid) in vm.heap.entry_points


def _toolkit_object(vm: Machine, applet: JavaObject) -> Waiting:
    """What the applet hands out to be triggered; or else itself, which cards accept too."""
    for parameter in _ASKED_WITH:
        shared = yield from vm.invoke(applet, GET_SHAREABLE, None, parameter)
        if _can_be_triggered(shared):
            return shared
    if _can_be_triggered(applet):
        return applet
    raise Stopped("it has set a toolkit event, but offers no ToolkitInterface")


def _can_be_triggered(target: object) -> bool:
    interfaces = (uicc_toolkit.TOOLKIT_INTERFACE, sim_toolkit.TOOLKIT_INTERFACE)
    return isinstance(target, JavaObject) and not target.cls.supertypes.isdisjoint(interfaces)
