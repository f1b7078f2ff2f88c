"""uicc.system (TS 102 241): handlers of an applet's own, and what the platform lends."""

from simcard.javacard.api import uicc_toolkit
from simcard.javacard.api.lang import OBJECT, SECURITY
from simcard.javacard.api.toolkit.errors import ToolkitReason
from simcard.javacard.api.toolkit.invocation import APDU_CAPACITY
from simcard.javacard.api.toolkit.lists import CAPACITY, DATA, TAG, TlvList
from simcard.javacard.api.types import card_exception, illegal_value
from simcard.javacard.api.uicc_toolkit.types import BER_EDIT_HANDLER, BER_VIEW_HANDLER, EDIT_HANDLER
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.native import ApiPackage
from simcard.javacard.objects import JavaObject

PACKAGE = ApiPackage("uicc.system", "A0000000090005FFFFFFFF8913000000", (1, 2), uses=[uicc_toolkit.PACKAGE])

BUILDER = PACKAGE.add_class(0, "HandlerBuilder", OBJECT)
PLATFORM = PACKAGE.add_class(1, "UICCPlatform", OBJECT)
PACKAGE.add_interface(2, "ServiceConstants")
CAPABILITY = PACKAGE.add_class(3, "TerminalCapabilityHandler", OBJECT)
_CAPABILITY_NOT_AVAILABLE = 1
EXCEPTION = card_exception(
    PACKAGE, 4, "UICCSystemException", {_CAPABILITY_NOT_AVAILABLE: "TERMINAL_CAPABILITY_NOT_AVAILABLE"}
)

_BY_TYPE = {
    1: PACKAGE.add_class(None, "BuiltEditHandler", OBJECT, [EDIT_HANDLER]),
    2: PACKAGE.add_class(None, "BuiltBERTLVEditHandler", OBJECT, [BER_EDIT_HANDLER]),
}
_THE_CAPABILITY = PACKAGE.add_class(None, "TheTerminalCapability", OBJECT, [BER_VIEW_HANDLER])
_FIRST_TAG, _CAPABILITY_TAG = 0x01, 0xA9
_VOLATILE_SIZE = 256


def _require_valid(kind: int, capacity: int) -> None:
    if kind not in _BY_TYPE or capacity < 0:
        why = f"there is no handler of type {kind} and capacity {capacity}"
        raise illegal_value(why)


@BUILDER.static(0, "ViewHandler buildTLVHandler(byte, short)")
def build(vm: Machine, kind: int, capacity: int, data: bytes = b"") -> JavaObject:
    _require_valid(kind, capacity)
    return vm.new(_BY_TYPE[kind], CAPACITY(capacity), DATA(data), TAG(_FIRST_TAG), size=capacity)


@BUILDER.static(1, "ViewHandler buildTLVHandler(byte, short, byte[], short, short)")
def build_from(
    vm: Machine, kind: int, capacity: int, array: Reference, offset: int, length: int
) -> JavaObject:
    _require_valid(kind, capacity)
    data = vm.read(array, offset, length)
    if length > capacity:
        raise ToolkitReason.BAD_INPUT_PARAMETER.thrown(BUILDER, f"{length} bytes do not fit {capacity}")
    return build(vm, kind, capacity, data)


@PLATFORM.static(0, "byte[] getTheVolatileByteArray()")
def get_volatile_array(vm: Machine) -> JavaObject:
    applet = vm.heap.applets.get(vm.call.application.aid)
    if applet and applet.owner.context != vm.owner.context:
        raise SECURITY.thrown(why="only the applet that is selected or triggered gets the volatile array")
    if vm.call.volatile_array is None:  # each call has its own, so that none sees another's bytes
        vm.call.volatile_array = vm.global_array(bytearray(_VOLATILE_SIZE))
    return vm.call.volatile_array


@CAPABILITY.static(0, "BERTLVViewHandler getTheHandler()")
def get_capability(vm: Machine) -> JavaObject:
    objects = vm.toolkit.capability
    if objects is None:
        raise EXCEPTION.thrown(_CAPABILITY_NOT_AVAILABLE, "the terminal has sent no TERMINAL CAPABILITY")
    return vm.temporary(_THE_CAPABILITY, TlvList(objects, APDU_CAPACITY, _CAPABILITY_TAG))
