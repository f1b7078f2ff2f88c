"""ViewHandler: finding and reading the elements of a TLV list."""

from simcard.codec.tlv import encode_length
from simcard.javacard.api.framework.util import compare_signed
from simcard.javacard.api.toolkit.errors import ToolkitReason
from simcard.javacard.api.toolkit.lists import list_of
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject

_NOT_FOUND, _FOUND_CR_SET, _FOUND_CR_NOT_SET = 0, 1, 2


def selected_value(vm: Machine, this: JavaObject) -> bytes:
    contents = list_of(vm, this)
    if contents.selected is None:
        raise ToolkitReason.UNAVAILABLE_ELEMENT.thrown(this, "no element is selected")
    return contents.data[contents.selected.start : contents.selected.end]


def select(vm: Machine, this: JavaObject, tag: int, occurrence: int = 1) -> bytes:
    """The value of an element that must be there."""
    if find_tlv(vm, this, tag, occurrence) == _NOT_FOUND:
        why = f"there is no element with tag {tag & 0x7F:02X}" + (
            f", number {occurrence}" * (occurrence != 1)
        )
        raise ToolkitReason.UNAVAILABLE_ELEMENT.thrown(this, why)
    return selected_value(vm, this)


def part(this: JavaObject, value: bytes, offset: int, length: int) -> bytes:
    if offset < 0 or offset + length > len(value):
        why = f"offset {offset} and length {length} do not fit {len(value)} bytes"
        raise ToolkitReason.OUT_OF_TLV_BOUNDARIES.thrown(this, why)
    return value[offset : offset + length]


def copy_part(
    vm: Machine, this: JavaObject, value: bytes, start: int, array: Reference, at: int, length: int
) -> int:
    vm.check(array, at, length)
    return vm.write(array, at, part(this, value, start, length))


def get_length(vm: Machine, this: JavaObject) -> int:
    return len(list_of(vm, this).data)


def get_capacity(vm: Machine, this: JavaObject) -> int:
    return list_of(vm, this).capacity


def get_tag(vm: Machine, this: JavaObject) -> int:
    return list_of(vm, this).tag


def get_size(vm: Machine, this: JavaObject) -> int:
    length = get_length(vm, this)
    return 1 + len(encode_length(length)) + length


def copy(vm: Machine, this: JavaObject, array: Reference, at: int, length: int) -> int:
    return copy_part(vm, this, list_of(vm, this).data, 0, array, at, length)


def find_tlv(vm: Machine, this: JavaObject, tag: int, occurrence: int) -> int:
    contents = list_of(vm, this)
    if not occurrence:
        raise ToolkitReason.BAD_INPUT_PARAMETER.thrown(this, "occurrences count from 1")
    contents.selected = found = contents.find(tag, occurrence & 0xFF)
    vm.charge(found.start if found else len(contents.data))
    return _NOT_FOUND if found is None else _FOUND_CR_SET if found.tag & 0x80 else _FOUND_CR_NOT_SET


def get_value_length(vm: Machine, this: JavaObject) -> int:
    return len(selected_value(vm, this))


def get_value_byte(vm: Machine, this: JavaObject, start: int) -> int:
    return part(this, selected_value(vm, this), start, 1)[0]


def get_value_short(vm: Machine, this: JavaObject, start: int) -> int:
    return int.from_bytes(part(this, selected_value(vm, this), start, 2))


def copy_value(vm: Machine, this: JavaObject, start: int, array: Reference, at: int, length: int) -> int:
    _check(vm, this, array, at, length)
    return copy_part(vm, this, selected_value(vm, this), start, array, at, length)


def compare_value(vm: Machine, this: JavaObject, start: int, array: Reference, at: int, length: int) -> int:
    _check(vm, this, array, at, length)
    return compare_signed(part(this, selected_value(vm, this), start, length), vm.read(array, at, length))


def find_and_copy_value(vm: Machine, this: JavaObject, tag: int, array: Reference, at: int) -> int:
    _check(vm, this, array, at, 0)
    return vm.write(array, at, select(vm, this, tag))


def find_and_copy_part(
    vm: Machine,
    this: JavaObject,
    tag: int,
    occurrence: int,
    start: int,
    array: Reference,
    at: int,
    length: int,
) -> int:
    _check(vm, this, array, at, length)
    return copy_part(vm, this, select(vm, this, tag, occurrence), start, array, at, length)


def find_and_compare_value(vm: Machine, this: JavaObject, tag: int, array: Reference, at: int) -> int:
    _check(vm, this, array, at, 0)
    value = select(vm, this, tag)
    return compare_signed(value, vm.read(array, at, len(value)))


def find_and_compare_part(
    vm: Machine,
    this: JavaObject,
    tag: int,
    occurrence: int,
    start: int,
    array: Reference,
    at: int,
    length: int,
) -> int:
    _check(vm, this, array, at, length)
    return compare_signed(
        part(this, select(vm, this, tag, occurrence), start, length), vm.read(array, at, length)
    )


def _check(vm: Machine, this: JavaObject, array: Reference, at: int, length: int) -> None:
    """Check the handler's availability, and then the array, before any element is looked for."""
    list_of(vm, this)
    vm.check(array, at, length)
