"""The global PIN (GlobalPlatform 8.2). Its value and counter last; what was submitted lasts until a reset."""

from enum import Enum
from hmac import compare_digest

from simcard.javacard.api.globalplatform.system import has
from simcard.javacard.api.globalplatform.types import CVM, PACKAGE, SYSTEM
from simcard.javacard.api.lang import OBJECT, SECURITY
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import Access, FieldValue, JavaObject, PersistentField
from simcard.registry import Privilege

_GLOBAL_PIN = PACKAGE.add_class(None, "GlobalPin", OBJECT, [CVM])
_GLOBAL_PIN_ID = 0x11
_ASCII, _BCD, _HEX = 1, 2, 3
_SUCCESS, _FAILURE = 0, -1
_VALUE = PersistentField[bytes]("value")
_LIMIT, _TRIES = PersistentField[int]("limit"), PersistentField[int]("tries")


class _Submission(Enum):
    INVALID_SUBMISSION = 1
    VALIDATED = 2


@SYSTEM.static(3, "CVM getCVM(byte)")
def get_cvm(vm: Machine, identifier: int) -> Reference:
    blank = _VALUE(b""), _LIMIT(0), _TRIES(0)
    return vm.entry_point(_GLOBAL_PIN, b"", *blank) if identifier == _GLOBAL_PIN_ID else None


@CVM.method(0, "boolean isActive()")
def is_active(vm: Machine, this: JavaObject) -> bool:
    return bool(_VALUE.of(this) and _LIMIT.of(this))


@CVM.method(1, "boolean isSubmitted()")
def is_submitted(vm: Machine, this: JavaObject) -> bool:
    return _Submission in this.transient and not is_blocked(vm, this)


@CVM.method(2, "boolean isVerified()")
def is_verified(vm: Machine, this: JavaObject) -> bool:
    return this.transient.find(_Submission) is _Submission.VALIDATED


@CVM.method(3, "boolean isBlocked()")
def is_blocked(vm: Machine, this: JavaObject) -> bool:
    return is_active(vm, this) and not _TRIES.of(this)


@CVM.method(4, "byte getTriesRemaining()")
def get_tries_remaining(vm: Machine, this: JavaObject) -> int:
    return _TRIES.of(this)


def _comparable(vm: Machine, source: Reference, start: int, length: int, form: int) -> bytes:
    """A CVM value in a form in which ASCII and BCD digits are equal; empty if it is malformed."""
    if source and source.access is not Access.GLOBAL:
        raise SECURITY.thrown(why="a CVM takes its value from a global array, such as the APDU buffer")
    value = vm.read(source, start, length)
    if form == _BCD:
        digits = value.hex().removesuffix("f")
        value, form = digits.encode() if digits.isdigit() else b"", _ASCII
    return bytes((form,)) + value if value and form in (_ASCII, _HEX) else b""


def _manage(vm: Machine, this: JavaObject, fits: object, *fields: FieldValue) -> bool:
    if not (fits and has(vm, Privilege.CVM_MANAGEMENT)):
        return False
    vm.store(this, *fields, atomic=False)
    this.transient.clear()
    return True


@CVM.method(5, "boolean update(byte[], short, byte, byte)")
def update(vm: Machine, this: JavaObject, source: Reference, start: int, length: int, form: int) -> bool:
    value = _comparable(vm, source, start, length, form)
    return _manage(vm, this, value, _VALUE(value), _TRIES(_LIMIT.of(this)))


@CVM.method(6, "boolean resetState()")
def reset_state(vm: Machine, this: JavaObject) -> bool:
    this.transient.clear()
    return is_active(vm, this) and not is_blocked(vm, this)


@CVM.method(7, "boolean blockState()")
def block(vm: Machine, this: JavaObject) -> bool:
    return _manage(vm, this, is_active(vm, this), _TRIES(0))


@CVM.method(8, "boolean resetAndUnblockState()")
def unblock(vm: Machine, this: JavaObject) -> bool:
    return _manage(vm, this, is_active(vm, this), _TRIES(_LIMIT.of(this)))


@CVM.method(9, "boolean setTryLimit(byte)")
def set_try_limit(vm: Machine, this: JavaObject, limit: int) -> bool:
    return _manage(vm, this, limit > 0, _LIMIT(limit), _TRIES(limit))


@CVM.method(10, "short verify(byte[], short, byte, byte)")
def verify(vm: Machine, this: JavaObject, source: Reference, start: int, length: int, form: int) -> int:
    """Verify a value. The try is spent first, so that an exception gives none back."""
    if not is_active(vm, this) or is_blocked(vm, this):
        return _FAILURE
    vm.store(this, _TRIES(_TRIES.of(this) - 1), atomic=False)
    this.transient.put(_Submission.INVALID_SUBMISSION)
    if not compare_digest(_comparable(vm, source, start, length, form), _VALUE.of(this)):
        return _FAILURE
    vm.store(this, _TRIES(_LIMIT.of(this)), atomic=False)
    this.transient.put(_Submission.VALIDATED)
    return _SUCCESS
