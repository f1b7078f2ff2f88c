"""javacard.framework.Applet, and the interfaces through which the card calls one."""

from simcard.javacard.api.types import (
    APPLET,
    APPLET_EVENT,
    ISO_EXCEPTION,
    MULTI_SELECTABLE,
    SYSTEM_EXCEPTION,
    SystemReason,
    require_aid_length,
)
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject


@APPLET.constructor(0, "Applet()")
@APPLET.method(4, "void deselect()")
def nothing(vm: Machine, this: JavaObject) -> None:
    pass


@APPLET.static(1, "void install(byte[], short, byte)")
def install(vm: Machine, parameters: Reference, offset: int, length: int) -> None:
    raise ISO_EXCEPTION.thrown(0x6A81, "the applet has no install method of its own")


@APPLET.static(2, "boolean reSelectingApplet()")
def reselecting_applet(vm: Machine) -> bool:
    return vm.call.reselecting and vm.owner.applet == vm.call.application.aid


@APPLET.method(1, "void register()")
def register(vm: Machine, this: JavaObject) -> None:
    """Register the applet under the instance AID of the INSTALL command, as GlobalPlatform has it."""
    aid = vm.call.application.aid
    if not vm.call.installing or this.owner.applet != aid:
        raise SYSTEM_EXCEPTION.thrown(SystemReason.ILLEGAL_AID, "this applet is not being installed")
    if aid in vm.heap.applets:
        raise SYSTEM_EXCEPTION.thrown(SystemReason.ILLEGAL_AID, "an applet has registered already")
    vm.heap.register(aid, this)


@APPLET.method(2, "void register(byte[], short, byte)")
def register_as(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int) -> None:
    require_aid_length(length)
    if (aid := vm.read(array, offset, length)) != vm.call.application.aid:
        why = f"{aid.hex().upper()} is not the instance AID of the INSTALL command"
        raise SYSTEM_EXCEPTION.thrown(SystemReason.ILLEGAL_AID, why)
    register(vm, this)


@APPLET.method(3, "boolean selectingApplet()")
def selecting_applet(vm: Machine, this: JavaObject) -> bool:
    return vm.call.selecting and this.owner.applet == vm.call.application.aid


@APPLET.method(5, "Shareable getShareableInterfaceObject(AID, byte)")
def get_shareable(vm: Machine, this: JavaObject, client: Reference, parameter: int) -> None:
    return None


@APPLET.method(6, "boolean select()")
def select(vm: Machine, this: JavaObject) -> bool:
    return True


DESELECT, GET_SHAREABLE, SELECT = APPLET.methods[4], APPLET.methods[5], APPLET.methods[6]
PROCESS = APPLET.abstract(7, "void process(APDU)")
MULTI_SELECT = MULTI_SELECTABLE.abstract(0, "boolean select(boolean)")
MULTI_DESELECT = MULTI_SELECTABLE.abstract(1, "void deselect(boolean)")
UNINSTALL = APPLET_EVENT.abstract(0, "void uninstall()")
