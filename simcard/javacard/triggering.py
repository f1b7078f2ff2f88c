"""A toolkit event reaches bytecode: through ``processToolkit`` of whichever API the applet has."""

from simcard.codec.status import TOOLKIT_BUSY
from simcard.javacard.api import sim_toolkit
from simcard.javacard.api.framework.applet import GET_SHAREABLE
from simcard.javacard.api.toolkit.invocation import Invocation
from simcard.javacard.api.uicc_toolkit import types as uicc_toolkit
from simcard.javacard.api.uicc_toolkit.registry import ENTRY
from simcard.javacard.bench.habits import watched
from simcard.javacard.calls import enter, load_heap
from simcard.javacard.interpreter import invoke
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


def deliver(vm: Machine, application: Application, trigger: Trigger) -> Dialogue:
    name = event_name(trigger.event) if vm.trace.listener else ""
    if trigger.event in _FORMATTED and trigger.event not in vm.toolkit.entry(application).all_events:
        vm.trace.emit(findings.NotRegistered, application.name, name)
        return None
    vm.trace.emit(findings.Triggered, application.name, name)
    call, shares_budget = Call(application), trigger.event == ToolkitEvent.PROACTIVE_HANDLER_AVAILABLE
    if shares_budget:
        call.spent, vm.spent_with_handler = vm.spent_with_handler, 0

    def body(applet: JavaObject) -> Waiting:
        target = applet if sim_toolkit.TOOLKIT_INTERFACE in applet.cls.supertypes else None
        target = target or (yield from _toolkit_object(vm, applet))
        api = uicc_toolkit if uicc_toolkit.TOOLKIT_INTERFACE in target.cls.supertypes else sim_toolkit
        call.transient.put(Invocation(trigger))
        yield from invoke(vm, target, api.PROCESS_TOOLKIT, trigger.event)

    yield from watched(vm, call, trigger.event, enter(vm, call, body))
    if shares_budget and vm.toolkit.listeners(trigger.event):
        vm.spent_with_handler = call.spent
    if call.status == TOOLKIT_BUSY.uicc:  # ISOException REPLY_BUSY
        trigger.declined = True
    return None


def is_reentrant(vm: Machine, application: Application) -> bool:
    """Whether it uses uicc.toolkit, whose applets can be triggered during a proactive session."""
    load_heap(vm)
    return (ENTRY.key, application.aid) in vm.heap.entry_points


def _toolkit_object(vm: Machine, applet: JavaObject) -> Waiting:
    """The applet's ToolkitInterface: the one that it shares, or else itself, which cards accept too."""
    for parameter in _ASKED_WITH:
        shared = yield from invoke(vm, applet, GET_SHAREABLE, None, parameter)
        if _can_be_triggered(shared):
            return shared
    if _can_be_triggered(applet):
        return applet
    raise Stopped("it has set a toolkit event, but offers no ToolkitInterface")


def _can_be_triggered(target: object) -> bool:
    interfaces = (uicc_toolkit.TOOLKIT_INTERFACE, sim_toolkit.TOOLKIT_INTERFACE)
    return isinstance(target, JavaObject) and not target.cls.supertypes.isdisjoint(interfaces)
