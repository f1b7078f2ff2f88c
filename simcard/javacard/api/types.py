"""The classes of javacard.framework that the machine and the other packages name.

Their methods are in `framework`, but for those of the exceptions.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Protocol

from simcard.javacard.api import lang
from simcard.javacard.api.lang import EXCEPTION, OBJECT, RUNTIME_EXCEPTION
from simcard.javacard.native import ApiClass, ApiPackage
from simcard.javacard.objects import (
    REASON,
    FieldValue,
    JavaObject,
    PersistentField,
    Thrown,
    ThrowState,
    reason_of,
)

FRAMEWORK = ApiPackage("javacard.framework", "A0000000620101", (1, 6), uses=[lang.PACKAGE])

FRAMEWORK.add_interface(0, "ISO7816")
PIN = FRAMEWORK.add_interface(1, "PIN")
SHAREABLE = FRAMEWORK.add_interface(2, "Shareable")
APPLET = FRAMEWORK.add_class(3, "Applet", OBJECT)
AID = FRAMEWORK.add_class(6, "AID", OBJECT)
AID_BYTES = PersistentField[bytes]("aid")
"""Of an AID object, and of an applet's entry in a registry."""
APDU = FRAMEWORK.add_class(10, "APDU", OBJECT)
MULTI_SELECTABLE = FRAMEWORK.add_interface(17, "MultiSelectable")
APPLET_EVENT = FRAMEWORK.add_interface(18, "AppletEvent")


class _FieldWriter(Protocol):
    """What an exception needs of the `Machine`, which itself builds on this module."""

    def store(self, this: JavaObject, /, *fields: FieldValue, atomic: bool = True) -> None: ...


def card_exception(
    package: ApiPackage,
    token: int,
    name: str,
    reasons: type[IntEnum] | Mapping[int, str] | None = None,
    *,
    parent: ApiClass | None = None,
    tokens: tuple[int, int] = (0, 1),
) -> ApiClass:
    """An exception with a reason code. `tokens` are those of its constructor and of ``throwIt``."""
    cls = package.add_class(token, name, parent or CARD_RUNTIME_EXCEPTION)
    cls.reasons = reasons if isinstance(reasons, Mapping) else {each: each.name for each in reasons or ()}
    cls.constructor(tokens[0], f"{name}(short)")(_construct)

    @cls.static(tokens[1], "void throwIt(short)")
    def throw_it(vm: object, reason: int) -> None:
        raise cls.thrown(reason)

    return cls


def _construct(vm: _FieldWriter, this: JavaObject, reason: int = 0) -> None:
    vm.store(this, REASON(reason))


class ApduReason(IntEnum):
    ILLEGAL_USE = 1
    BUFFER_BOUNDS = 2
    BAD_LENGTH = 3
    IO_ERROR = 4
    NO_T0_GETRESPONSE = 0xAA
    T1_IFD_ABORT = 0xAB
    NO_T0_REISSUE = 0xAC


class PinReason(IntEnum):
    ILLEGAL_VALUE = 1
    ILLEGAL_STATE = 2


class SystemReason(IntEnum):
    ILLEGAL_VALUE = 1
    NO_TRANSIENT_SPACE = 2
    ILLEGAL_TRANSIENT = 3
    ILLEGAL_AID = 4
    NO_RESOURCE = 5
    ILLEGAL_USE = 6


class TransactionReason(IntEnum):
    IN_PROGRESS = 1
    NOT_IN_PROGRESS = 2
    BUFFER_FULL = 3
    INTERNAL_FAILURE = 4
    ILLEGAL_USE = 5


CARD_EXCEPTION = card_exception(FRAMEWORK, 4, "CardException", parent=EXCEPTION)
CARD_RUNTIME_EXCEPTION: ApiClass = card_exception(
    FRAMEWORK, 5, "CardRuntimeException", parent=RUNTIME_EXCEPTION
)
ISO_EXCEPTION = card_exception(FRAMEWORK, 7, "ISOException")
PIN_EXCEPTION = card_exception(FRAMEWORK, 11, "PINException", PinReason)
APDU_EXCEPTION = card_exception(FRAMEWORK, 12, "APDUException", ApduReason)
SYSTEM_EXCEPTION = card_exception(FRAMEWORK, 13, "SystemException", SystemReason)
TRANSACTION_EXCEPTION = card_exception(FRAMEWORK, 14, "TransactionException", TransactionReason)
USER_EXCEPTION = card_exception(FRAMEWORK, 15, "UserException", parent=CARD_EXCEPTION, tokens=(1, 2))
USER_EXCEPTION.constructor(0, "UserException()")(_construct)


def illegal_value(why: str) -> Thrown:
    return SYSTEM_EXCEPTION.thrown(SystemReason.ILLEGAL_VALUE, why)


def require_aid_length(length: int) -> None:
    if not 5 <= length <= 16:
        raise illegal_value(f"an AID has 5 to 16 bytes, not {length}")


@CARD_EXCEPTION.method(1, "short getReason()")
@CARD_RUNTIME_EXCEPTION.method(1, "short getReason()")
def get_reason(vm: object, this: JavaObject) -> int:
    return reason_of(this) or 0


@CARD_EXCEPTION.method(2, "void setReason(short)")
@CARD_RUNTIME_EXCEPTION.method(2, "void setReason(short)")
def set_reason(vm: _FieldWriter, this: JavaObject, reason: int) -> None:
    """Set the reason code. No transaction rolls that back."""
    vm.store(this, REASON(reason), atomic=False)
    this.transient.of(ThrowState).reason = None
