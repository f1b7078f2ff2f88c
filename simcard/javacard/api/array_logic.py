"""javacardx.framework.util: what Util does for bytes, for arrays of byte, short and int alike."""

from enum import IntEnum

from simcard.codec.hexes import chunks
from simcard.javacard.api.framework.util import write_non_atomic
from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.types import FRAMEWORK, card_exception
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.native import ApiPackage
from simcard.javacard.objects import BYTES, INTS, SHORTS, to_byte


class UtilReason(IntEnum):
    ILLEGAL_VALUE = 1
    TYPE_MISMATCHED = 2


PACKAGE = ApiPackage("javacardx.framework.util", "A000000062020801", (1, 1), uses=[FRAMEWORK])
_LOGIC = PACKAGE.add_class(0, "ArrayLogic", OBJECT)
_EXCEPTION = card_exception(PACKAGE, 1, "UtilException", UtilReason)
_WIDTHS = {BYTES.key: 1, SHORTS.key: 2, INTS.key: 4}


def _width(vm: Machine, array: Reference) -> int:
    key = vm.readable(array).cls.key
    if key not in _WIDTHS:
        raise _EXCEPTION.thrown(UtilReason.ILLEGAL_VALUE, f"a {array!r} is no array of byte, short or int")
    return _WIDTHS[key]


def _require_alike(vm: Machine, one: Reference, other: Reference) -> None:
    if _width(vm, one) != _width(vm, other):
        raise _EXCEPTION.thrown(UtilReason.TYPE_MISMATCHED, f"a {one!r} and a {other!r} differ in their type")


def _elements(vm: Machine, array: Reference, offset: int, length: int) -> list[int]:
    """Read elements as signed numbers."""
    width, elements = _width(vm, array), vm.check(array, offset, length).data[offset : offset + length]
    vm.charge(length)
    return list(map(to_byte, elements) if width == 1 else elements)


def _as_stored(width: int, raw: bytes) -> bytes | list[int]:
    return raw if width == 1 else [int.from_bytes(each, signed=True) for each in chunks(raw, width)]


def _repacked(
    vm: Machine, source: Reference, start: int, length: int, target: Reference
) -> bytes | list[int]:
    width, new_width = _width(vm, source), _width(vm, target)
    raw = b"".join(each.to_bytes(width, signed=True) for each in _elements(vm, source, start, length))
    if len(raw) % new_width:
        raise _EXCEPTION.thrown(
            UtilReason.ILLEGAL_VALUE, f"{len(raw)} bytes make no whole elements of {new_width}"
        )
    return _as_stored(new_width, raw)


@_LOGIC.static(0, "short arrayCopyRepack(Object, short, short, Object, short)")
def copy(vm: Machine, source: Reference, start: int, length: int, target: Reference, at: int) -> int:
    return vm.write(target, at, _repacked(vm, source, start, length, target))


@_LOGIC.static(1, "short arrayCopyRepackNonAtomic(Object, short, short, Object, short)")
def copy_non_atomic(
    vm: Machine, source: Reference, start: int, length: int, target: Reference, at: int
) -> int:
    return write_non_atomic(vm, target, at, _repacked(vm, source, start, length, target))


def _filling(
    vm: Machine, array: Reference, offset: int, length: int, values: Reference, at: int
) -> bytes | list[int]:
    _require_alike(vm, array, values)
    vm.check(array, offset, length)
    vm.charge(length)
    return _repacked(vm, values, at, 1, array) * length


@_LOGIC.static(5, "short arrayFillGeneric(Object, short, short, Object, short)")
def fill(vm: Machine, array: Reference, offset: int, length: int, values: Reference, at: int) -> int:
    return vm.write(array, offset, _filling(vm, array, offset, length, values, at))


@_LOGIC.static(2, "short arrayFillGenericNonAtomic(Object, short, short, Object, short)")
def fill_non_atomic(
    vm: Machine, array: Reference, offset: int, length: int, values: Reference, at: int
) -> int:
    return write_non_atomic(vm, array, offset, _filling(vm, array, offset, length, values, at))


@_LOGIC.static(3, "byte arrayCompareGeneric(Object, short, Object, short, short)")
def compare(vm: Machine, left: Reference, start: int, right: Reference, at: int, length: int) -> int:
    _require_alike(vm, left, right)
    one, other = _elements(vm, left, start, length), _elements(vm, right, at, length)
    return (one > other) - (one < other)


@_LOGIC.static(4, "short arrayFindGeneric(Object, short, byte[], short)")
def find(vm: Machine, array: Reference, offset: int, value: Reference, at: int) -> int:
    wanted = int.from_bytes(vm.read(value, at, _width(vm, array)), signed=True)
    rest = _elements(vm, array, offset, len(vm.readable(array).data) - offset)
    return offset + rest.index(wanted) if wanted in rest else -1
