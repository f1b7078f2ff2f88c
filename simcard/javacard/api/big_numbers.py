"""javacardx.framework.math: unsigned numbers in binary and BCD, and parity bits."""

from simcard.javacard.api.lang import ARITHMETIC, OBJECT, plain_class
from simcard.javacard.api.types import FRAMEWORK
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.native import ApiPackage
from simcard.javacard.objects import JavaObject, PersistentField

PACKAGE = ApiPackage("javacardx.framework.math", "A000000062020802", (1, 0), uses=[FRAMEWORK])
_BCD_UTIL = plain_class(PACKAGE, 0, "BCDUtil", OBJECT)
_NUMBER = PACKAGE.add_class(1, "BigNumber", OBJECT)
_PARITY = plain_class(PACKAGE, 2, "ParityBit", OBJECT)
_BCD, _HEX = 1, 2
_VALUE, _MAXIMUM = PersistentField[int]("value"), PersistentField[int]("maximum")
_MAX_BYTES = 128
_MAX_DIGITS = len(str(256**_MAX_BYTES))


def _require(holds: bool, why: str) -> None:
    if not holds:
        raise ARITHMETIC.thrown(why=why)


def _given(vm: Machine, array: Reference, offset: int, length: int) -> bytes:
    raw = vm.read(array, offset, length)
    _require(length > 0, "a number has at least one byte")
    vm.charge(length)
    return raw


def _read(vm: Machine, array: Reference, offset: int, length: int, form: int) -> int:
    raw = _given(vm, array, offset, length)
    _require(form in (_BCD, _HEX), f"no number has format {form}")
    if form == _HEX:
        return int.from_bytes(raw)
    _require(raw.hex().isdigit(), "the number is not in BCD")
    return int(raw.hex().lstrip("0")[: _MAX_DIGITS + 1] or "0")  # any more digits are as much too many


def _encoded(value: int, form: int) -> bytes:
    """The number in as few bytes as it takes, in binary or BCD."""
    _require(form in (_BCD, _HEX), f"no number has format {form}")
    digits = str(_supported(value)) if form == _BCD else f"{_supported(value):x}"
    return bytes.fromhex("0" * (len(digits) % 2) + digits)


def _supported(value: int) -> int:
    _require(value.bit_length() <= 8 * _MAX_BYTES, f"a number has at most {_MAX_BYTES} bytes")
    return value


@_BCD_UTIL.static(1, "short getMaxBytesSupported()")
@_NUMBER.static(1, "short getMaxBytesSupported()")
def get_max_bytes_supported(vm: Machine) -> int:
    return _MAX_BYTES


@_BCD_UTIL.static(2, "short convertToHex(byte[], short, short, byte[], short)")
def convert_to_hex(vm: Machine, array: Reference, offset: int, length: int, out: Reference, at: int) -> int:
    return vm.write(out, at, _encoded(_read(vm, array, offset, length, _BCD), _HEX)) - at


@_BCD_UTIL.static(3, "short convertToBCD(byte[], short, short, byte[], short)")
def convert_to_bcd(vm: Machine, array: Reference, offset: int, length: int, out: Reference, at: int) -> int:
    return vm.write(out, at, _encoded(_read(vm, array, offset, length, _HEX), _BCD)) - at


@_BCD_UTIL.static(4, "boolean isBCDFormat(byte[], short, short)")
def is_bcd_format(vm: Machine, array: Reference, offset: int, length: int) -> bool:
    return _given(vm, array, offset, length).hex().isdigit()


@_NUMBER.constructor(0, "BigNumber(short)")
def construct(vm: Machine, this: JavaObject, size: int) -> None:
    _require(0 < size <= _MAX_BYTES, f"a number has 1 to {_MAX_BYTES} bytes, not {size}")
    vm.store(this, _VALUE(0), _MAXIMUM(256**size - 1))


def _set(vm: Machine, this: JavaObject, value: int) -> None:
    _require(0 <= value <= _MAXIMUM.of(this), "the result is negative, or above the maximum")
    vm.store(this, _VALUE(value))


@_NUMBER.method(1, "void setMaximum(byte[], short, short, byte)")
def set_maximum(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int, form: int) -> None:
    maximum = _supported(_read(vm, array, offset, length, form))
    _require(maximum >= _VALUE.of(this), "the number is above that maximum")
    vm.store(this, _MAXIMUM(maximum))


@_NUMBER.method(2, "void init(byte[], short, short, byte)")
def init(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int, form: int) -> None:
    _set(vm, this, _read(vm, array, offset, length, form))


@_NUMBER.method(3, "void add(byte[], short, short, byte)")
def add(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int, form: int) -> None:
    _set(vm, this, _VALUE.of(this) + _read(vm, array, offset, length, form))


@_NUMBER.method(4, "void subtract(byte[], short, short, byte)")
def subtract(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int, form: int) -> None:
    _set(vm, this, _VALUE.of(this) - _read(vm, array, offset, length, form))


@_NUMBER.method(5, "void multiply(byte[], short, short, byte)")
def multiply(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int, form: int) -> None:
    _set(vm, this, _VALUE.of(this) * _read(vm, array, offset, length, form))


def _compared(this: JavaObject, other: int) -> int:
    value = _VALUE.of(this)
    return (value > other) - (value < other)


@_NUMBER.method(6, "byte compareTo(BigNumber)")
def compare_to(vm: Machine, this: JavaObject, other: Reference) -> int:
    return _compared(this, _VALUE.of(vm.callable(other)))


@_NUMBER.method(7, "byte compareTo(byte[], short, short, byte)")
def compare_to_bytes(
    vm: Machine, this: JavaObject, array: Reference, offset: int, length: int, form: int
) -> int:
    return _compared(this, _read(vm, array, offset, length, form))


@_NUMBER.method(8, "void toBytes(byte[], short, short, byte)")
def to_bytes(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int, form: int) -> None:
    vm.check(array, offset, length)
    raw = _encoded(_VALUE.of(this), form)
    _require(len(raw) <= length, f"the number takes {len(raw)} bytes, not {length}")
    vm.write(array, offset, raw.rjust(length, b"\0"))


@_NUMBER.method(9, "short getByteLength(byte)")
def get_byte_length(vm: Machine, this: JavaObject, form: int) -> int:
    return len(_encoded(_VALUE.of(this), form))


@_NUMBER.method(10, "void reset()")
def reset(vm: Machine, this: JavaObject) -> None:
    vm.store(this, _VALUE(0))


@_PARITY.static(1, "void set(byte[], short, short, boolean)")
def set_parity(vm: Machine, array: Reference, offset: int, length: int, is_even: bool) -> None:
    high_bits = [each & 0xFE for each in vm.read(array, offset, length)]
    vm.charge(length)
    vm.write(array, offset, bytes(each | (each.bit_count() + (not is_even)) % 2 for each in high_bits))
