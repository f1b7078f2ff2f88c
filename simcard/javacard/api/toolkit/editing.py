"""EditHandler: adding to a TLV list. An append that fails adds nothing, and none changes the selection."""

from simcard.codec.tlv import encode_length
from simcard.javacard.api.toolkit.errors import ToolkitReason
from simcard.javacard.api.toolkit.lists import TAG, list_of, replace_contents
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject

_LONGEST_VALUE = 255


def element(tag: int, value: bytes) -> bytes:
    return bytes((tag & 0xFF,)) + encode_length(len(value)) + value


def _byte(value: int) -> bytes:
    return value.to_bytes(1, signed=True)


def _short(value: int) -> bytes:
    return value.to_bytes(2, signed=True)


def _read(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int) -> bytes:
    list_of(vm, this)
    return vm.read(array, offset, length)


def _append(vm: Machine, this: JavaObject, tag: int, value: bytes) -> None:
    before = list_of(vm, this).data
    if len(value) > _LONGEST_VALUE:
        why = f"a value has at most {_LONGEST_VALUE} bytes, not {len(value)}"
        raise ToolkitReason.BAD_INPUT_PARAMETER.thrown(this, why)
    replace_contents(vm, this, before + element(tag, value))


def clear(vm: Machine, this: JavaObject) -> None:
    replace_contents(vm, this, b"")
    list_of(vm, this).selected = None


def set_tag(vm: Machine, this: JavaObject, tag: int) -> None:
    list_of(vm, this)
    vm.store(this, TAG(tag & 0xFF))


def append_array(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int) -> None:
    replace_contents(vm, this, list_of(vm, this).data + vm.read(array, offset, length))


def append_bytes(vm: Machine, this: JavaObject, tag: int, array: Reference, offset: int, length: int) -> None:
    _append(vm, this, tag, _read(vm, this, array, offset, length))


def append_byte(vm: Machine, this: JavaObject, tag: int, value: int) -> None:
    _append(vm, this, tag, _byte(value))


def append_short(vm: Machine, this: JavaObject, tag: int, value: int) -> None:
    _append(vm, this, tag, _short(value))


def append_two_bytes(vm: Machine, this: JavaObject, tag: int, first: int, second: int) -> None:
    _append(vm, this, tag, _byte(first) + _byte(second))


def append_byte_and_short(vm: Machine, this: JavaObject, tag: int, first: int, second: int) -> None:
    _append(vm, this, tag, _byte(first) + _short(second))


def append_two_shorts(vm: Machine, this: JavaObject, tag: int, first: int, second: int) -> None:
    _append(vm, this, tag, _short(first) + _short(second))


def append_byte_and_bytes(
    vm: Machine, this: JavaObject, tag: int, first: int, array: Reference, offset: int, length: int
) -> None:
    _append(vm, this, tag, _byte(first) + _read(vm, this, array, offset, length))


def append_two_arrays(
    vm: Machine,
    this: JavaObject,
    tag: int,
    first: Reference,
    first_offset: int,
    first_length: int,
    second: Reference,
    second_offset: int,
    second_length: int,
) -> None:
    start = _read(vm, this, first, first_offset, first_length)
    _append(vm, this, tag, start + vm.read(second, second_offset, second_length))
