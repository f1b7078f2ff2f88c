"""ToolkitException, of which each of the two APIs has its own."""

from enum import IntEnum

from simcard.javacard.native import ApiClass
from simcard.javacard.objects import JavaObject, Stopped, Thrown


class ToolkitReason(IntEnum):
    HANDLER_OVERFLOW = 1
    HANDLER_NOT_AVAILABLE = 2
    UNAVAILABLE_ELEMENT = 3
    MENU_ENTRY_NOT_FOUND = 4
    REGISTRY_ERROR = 5
    EVENT_NOT_SUPPORTED = 6
    EVENT_ALREADY_REGISTERED = 7
    OUT_OF_TLV_BOUNDARIES = 8
    TERMINAL_PROFILE_NOT_AVAILABLE = 9
    ALLOWED_LENGTH_EXCEEDED = 10
    NO_TIMER_AVAILABLE = 11
    INVALID_TIMER_ID = 12
    EVENT_NOT_ALLOWED = 13
    BAD_INPUT_PARAMETER = 14
    COMMAND_NOT_ALLOWED = 15
    NO_SERVICE_ID_AVAILABLE = 16
    INVALID_SERVICE_ID = 17
    TAR_NOT_DEFINED = 18

    def thrown(self, source: JavaObject | ApiClass, why: str) -> Thrown:
        """The ToolkitException of the API that `source` belongs to, with that API's code for this reason."""
        cls = source if isinstance(source, ApiClass) else source.cls
        exception = cls.package.find("ToolkitException") if isinstance(cls, ApiClass) else None
        if exception is None:
            raise forged(source)
        codes = (code for code, name in exception.reasons.items() if name == self.name)
        return exception.thrown(next(codes, self), why)


def forged(source: object) -> Stopped:
    return Stopped(f"bad bytecode: this {source!r} was not made by the card")
