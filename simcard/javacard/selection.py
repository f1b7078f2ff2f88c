"""Selecting an applet, and its commands (JCRE 3 and 4)."""

from simcard.codec import status
from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.status import CommandError
from simcard.javacard.api.framework.apdu import ApduExchange
from simcard.javacard.api.framework.applet import (
    DESELECT,
    MULTI_DESELECT,
    MULTI_SELECT,
    PROCESS,
    SELECT,
)
from simcard.javacard.api.types import APDU, MULTI_SELECTABLE
from simcard.javacard.calls import applet_of, enter, finish
from simcard.javacard.machine import Call, Machine, Waiting
from simcard.javacard.objects import JavaObject
from simcard.registry import Application
from simcard.toolkit.program import SELECTION_FAILED

_UNKNOWN = 0x6F00


def require_selectable(vm: Machine, application: Application, channel: int) -> None:
    applet = applet_of(vm, application.aid)
    if _is_shared(vm, applet, channel) and MULTI_SELECTABLE not in applet.cls.supertypes:
        why = f"the package of {application.name} is active on another channel, and is not multiselectable"
        raise CommandError(status.NOT_ALLOWED, why)


def _is_shared(vm: Machine, applet: JavaObject, channel: int) -> bool:
    return any(each.context == applet.owner.context for at, each in vm.selected.items() if at != channel)


def select(vm: Machine, application: Application, channel: int, *, again: bool = False) -> None:
    """`again` if the applet was selected on this channel until the same command deselected it."""
    require_selectable(vm, application, channel)
    applet, call = (
        applet_of(vm, application.aid),
        Call(application, channel, selecting=True, reselecting=again),
    )
    arguments = (
        (MULTI_SELECT, applet.owner in vm.selected.values()) if _is_shared(vm, applet, channel) else (SELECT,)
    )
    vm.selected[channel] = applet.owner
    if not finish(enter(vm, call, lambda applet: vm.invoke(applet, *arguments))) or call.error:
        _release(vm, channel)
        why = call.error or "select() returned false"
        raise CommandError(SELECTION_FAILED, f"{application.name} declines to be selected: {why}")


def deselect(vm: Machine, application: Application, channel: int, *, again: bool = False) -> None:
    owner = vm.selected.get(channel)
    if owner is None:
        return

    def work(applet: JavaObject) -> Waiting:
        if not _is_shared(vm, applet, channel):
            return vm.invoke(applet, DESELECT)
        return vm.invoke(applet, MULTI_DESELECT, list(vm.selected.values()).count(owner) > 1)

    finish(enter(vm, Call(application, channel, reselecting=again), work))
    _release(vm, channel)


def _release(vm: Machine, channel: int) -> None:
    context = vm.selected.pop(channel).context
    vm.sessions.pop(channel, None)
    if all(each.context != context for each in vm.selected.values()):
        vm.heap.clear_transient(context)


def process(
    vm: Machine,
    application: Application,
    channel: int,
    apdu: CommandApdu,
    *,
    selecting: bool = False,
    again: bool = False,
) -> Reply:
    exchange = ApduExchange(vm, apdu, application.aid)
    command = vm.temporary(APDU, exchange)
    call = Call(application, channel, selecting=selecting, reselecting=again, apdu=command)
    finish(enter(vm, call, lambda applet: vm.invoke(applet, PROCESS, command)))
    if call.status is None and call.error:
        return b"", _UNKNOWN
    return exchange.response(), status.OK if call.status is None else call.status
