"""javacardx.framework.util.intx."""

from simcard.javacard.api.framework.system import transient_array
from simcard.javacard.api.lang import OBJECT
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.native import ApiPackage
from simcard.javacard.objects import INTS, JavaObject

PACKAGE = ApiPackage("javacardx.framework.util.intx", "A00000006202080101", (1, 0))
_INT = PACKAGE.add_class(0, "JCint", OBJECT)


@_INT.static(0, "int makeInt(byte, byte, byte, byte)")
def from_bytes(vm: Machine, *values: int) -> int:
    return int.from_bytes(value & 0xFF for value in values)


@_INT.static(1, "int makeInt(short, short)")
def from_shorts(vm: Machine, high: int, low: int) -> int:
    return high << 16 | low & 0xFFFF


@_INT.static(2, "int getInt(byte[], short)")
def get_int(vm: Machine, array: Reference, offset: int) -> int:
    return int.from_bytes(vm.read(array, offset, 4))


@_INT.static(3, "short setInt(byte[], short, int)")
def set_int(vm: Machine, array: Reference, offset: int, value: int) -> int:
    return vm.write(array, offset, value.to_bytes(4, signed=True))


@_INT.static(4, "int[] makeTransientIntArray(short, byte)")
def make_transient_ints(vm: Machine, length: int, event: int) -> JavaObject:
    return transient_array(INTS, vm, length, event)
