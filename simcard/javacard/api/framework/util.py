"""javacard.framework.Util."""

from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.types import FRAMEWORK, illegal_value
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import PersistentField

UTIL = FRAMEWORK.add_class(16, "Util", OBJECT)
SENSITIVE = PersistentField[bool]("sensitive")
"""Set in an integrity-sensitive array."""
_RANKS = bytes(value ^ 0x80 for value in range(256))
"""Bytes are signed."""


def compare_signed(one: bytes, other: bytes) -> int:
    one, other = one.translate(_RANKS), other.translate(_RANKS)
    return (one > other) - (one < other)


def write_non_atomic(vm: Machine, array: Reference, offset: int, data: bytes | list[int]) -> int:
    if array and SENSITIVE.find(array) and not array.clear:
        why = "a persistent integrity-sensitive array is only written atomically"
        raise illegal_value(why)
    return vm.write(array, offset, data, atomic=False)


def _write_atomic(vm: Machine, array: Reference, offset: int, data: bytes) -> int:
    """Even outside a transaction, what goes into a persistent array passes through the commit buffer."""
    target = vm.check(array, offset, len(data))
    if target.handle and not target.clear:
        vm.heap.require_commit_capacity(len(data))
    return vm.write(target, offset, data)


@UTIL.static(0, "byte arrayCompare(byte[], short, byte[], short, short)")
def array_compare(vm: Machine, left: Reference, start: int, right: Reference, at: int, length: int) -> int:
    return compare_signed(vm.read(left, start, length), vm.read(right, at, length))


@UTIL.static(1, "short arrayCopy(byte[], short, byte[], short, short)")
def array_copy(vm: Machine, source: Reference, start: int, target: Reference, at: int, length: int) -> int:
    return _write_atomic(vm, target, at, vm.read(source, start, length))


@UTIL.static(2, "short arrayCopyNonAtomic(byte[], short, byte[], short, short)")
def array_copy_non_atomic(
    vm: Machine, source: Reference, start: int, target: Reference, at: int, length: int
) -> int:
    return write_non_atomic(vm, target, at, vm.read(source, start, length))


@UTIL.static(3, "short arrayFillNonAtomic(byte[], short, short, byte)")
def array_fill_non_atomic(vm: Machine, array: Reference, offset: int, length: int, value: int) -> int:
    vm.check(array, offset, length)
    return write_non_atomic(vm, array, offset, bytes([value & 0xFF]) * length)


@UTIL.static(4, "short getShort(byte[], short)")
def get_short(vm: Machine, array: Reference, offset: int) -> int:
    return int.from_bytes(vm.read(array, offset, 2))


@UTIL.static(5, "short makeShort(byte, byte)")
def make_short(vm: Machine, high: int, low: int) -> int:
    return high << 8 | low & 0xFF


@UTIL.static(6, "short setShort(byte[], short, short)")
def set_short(vm: Machine, array: Reference, offset: int, value: int) -> int:
    return vm.write(array, offset, value.to_bytes(2, signed=True))


@UTIL.static(7, "short arrayFill(byte[], short, short, byte)")
def array_fill(vm: Machine, array: Reference, offset: int, length: int, value: int) -> int:
    vm.check(array, offset, length)
    return _write_atomic(vm, array, offset, bytes([value & 0xFF]) * length)
