"""javacard.framework.OwnerPIN, and the kinds that OwnerPINBuilder makes.

A presentation counts whatever becomes of a transaction; a new value is part of it.
"""

from attrs import define

from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.types import FRAMEWORK, PIN, PIN_EXCEPTION, PinReason
from simcard.javacard.interpreter import invoke
from simcard.javacard.machine import Machine, Reference, Waiting
from simcard.javacard.objects import JavaObject, PersistentField

OWNER_PIN = FRAMEWORK.add_class(9, "OwnerPIN", OBJECT, [PIN])
EXTENDED = FRAMEWORK.add_interface(19, "OwnerPINx", [PIN])
PREDECREMENTED = FRAMEWORK.add_interface(20, "OwnerPINxWithPredecrement", [EXTENDED])
BUILDER = FRAMEWORK.add_class(21, "OwnerPINBuilder", OBJECT)
_EXTENDED_PIN = FRAMEWORK.add_class(None, "ExtendedPIN", OBJECT, [EXTENDED])
_PREDECREMENTED_PIN = FRAMEWORK.add_class(None, "PredecrementedPIN", OBJECT, [PREDECREMENTED])
_KINDS = {1: OWNER_PIN, 2: _EXTENDED_PIN, 3: _PREDECREMENTED_PIN}
_LIMIT, _TRIES, _MAX_SIZE = (PersistentField[int](name) for name in ("limit", "tries", "longest"))
_VALUE = PersistentField[bytes | None]("value")


@define
class _PinFlags:
    validated: bool = False
    predecremented: bool | None = None
    """Whether ``decrementTriesRemaining`` found a try to take; None unless it was called since a check."""


def _require(holds: bool, why: str) -> None:
    if not holds:
        raise PIN_EXCEPTION.thrown(PinReason.ILLEGAL_VALUE, why)


@OWNER_PIN.constructor(0, "OwnerPIN(byte, byte)")
def construct(vm: Machine, this: JavaObject, limit: int, longest: int) -> None:
    _require(limit >= 1 and longest >= 1, "a PIN has at least one try and one byte")
    vm.store(this, _LIMIT(limit), _TRIES(limit), _MAX_SIZE(longest), _VALUE(None))


@BUILDER.static(0, "PIN buildOwnerPIN(byte, byte, byte)")
def build(vm: Machine, limit: int, longest: int, kind: int) -> JavaObject:
    _require(kind in _KINDS, f"no PIN is of type {kind}")
    pin = vm.new(_KINDS[kind], size=max(longest, 0))
    construct(vm, pin, limit, longest)
    return pin


@OWNER_PIN.method(3, "boolean getValidatedFlag()")
def get_validated_flag(vm: Machine, this: JavaObject) -> bool:
    return this.transient.of(_PinFlags).validated


@OWNER_PIN.method(7, "void setValidatedFlag(boolean)")
def set_validated_flag(vm: Machine, this: JavaObject, value: bool) -> None:
    this.transient.put(_PinFlags(value))


def _flag(vm: Machine, this: JavaObject, *value: bool) -> Waiting:
    """Get the validated flag, or with a value set it, through a subclass's override if there is one."""
    method = OWNER_PIN.methods[7 if value else 3]
    if this.cls.virtual(method.token or 0) in (method, None):
        return method.function(vm, this, *value)
    return (yield from invoke(vm, this, method, *value))


@PIN.method(0, "boolean check(byte[], short, byte)")
@OWNER_PIN.method(1, "boolean check(byte[], short, byte)")
def check(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int) -> Waiting:
    yield from _flag(vm, this, False)
    if not _TRIES.of(this):
        return False
    vm.store(this, _TRIES(_TRIES.of(this) - 1), atomic=False)
    return (yield from _compare(vm, this, array, offset, length))


def _compare(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int) -> Waiting:
    if vm.read(array, offset, length) != _VALUE.of(this):
        return False
    vm.store(this, _TRIES(_LIMIT.of(this)), atomic=False)
    yield from _flag(vm, this, True)
    return True


@PIN.method(1, "byte getTriesRemaining()")
@OWNER_PIN.method(2, "byte getTriesRemaining()")
def get_tries_remaining(vm: Machine, this: JavaObject) -> int:
    return _TRIES.of(this)


@PIN.method(2, "boolean isValidated()")
@OWNER_PIN.method(4, "boolean isValidated()")
def is_validated(vm: Machine, this: JavaObject) -> Waiting:
    return (yield from _flag(vm, this))


@PIN.method(3, "void reset()")
@OWNER_PIN.method(5, "void reset()")
def reset(vm: Machine, this: JavaObject) -> Waiting:
    if (yield from _flag(vm, this)):
        yield from reset_and_unblock(vm, this)


@OWNER_PIN.method(6, "void resetAndUnblock()")
def reset_and_unblock(vm: Machine, this: JavaObject) -> Waiting:
    vm.store(this, _TRIES(_LIMIT.of(this)), atomic=False)
    yield from _flag(vm, this, False)


@EXTENDED.method(4, "void update(byte[], short, byte)")
@OWNER_PIN.method(8, "void update(byte[], short, byte)")
def update(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int) -> Waiting:
    _require(length <= _MAX_SIZE.of(this), f"this PIN has at most {_MAX_SIZE.of(this)} bytes")
    vm.store(this, _VALUE(vm.read(array, offset, length)), _TRIES(_LIMIT.of(this)))
    yield from _flag(vm, this, False)


@EXTENDED.method(5, "byte getTryLimit()")
def get_try_limit(vm: Machine, this: JavaObject) -> int:
    return _LIMIT.of(this)


@EXTENDED.method(6, "void setTryLimit(byte)")
def set_try_limit(vm: Machine, this: JavaObject, limit: int) -> None:
    _require(limit >= 1, "a PIN has at least one try")
    vm.store(this, _LIMIT(limit), _TRIES(limit))
    this.transient.clear()


@EXTENDED.method(7, "void setTriesRemaining(byte)")
def set_tries_remaining(vm: Machine, this: JavaObject, tries: int) -> None:
    _require(0 <= tries <= _LIMIT.of(this), f"this PIN has 0 to {_LIMIT.of(this)} tries")
    vm.store(this, _TRIES(tries))
    this.transient.clear()


@PREDECREMENTED.method(8, "byte decrementTriesRemaining()")
def decrement_tries_remaining(vm: Machine, this: JavaObject) -> int:
    tries = _TRIES.of(this)
    this.transient.put(_PinFlags(predecremented=tries > 0))
    vm.store(this, _TRIES(max(tries - 1, 0)), atomic=False)
    return max(tries - 1, 0)


@PREDECREMENTED.method(0, "boolean check(byte[], short, byte)")
def check_after_decrement(
    vm: Machine, this: JavaObject, array: Reference, offset: int, length: int
) -> Waiting:
    had_a_try = this.transient.of(_PinFlags).predecremented
    this.transient.clear()
    if had_a_try is None:
        raise PIN_EXCEPTION.thrown(PinReason.ILLEGAL_STATE, "decrementTriesRemaining() must come first")
    return had_a_try and (yield from _compare(vm, this, array, offset, length))
