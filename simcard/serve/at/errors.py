"""The two ways in which an AT command fails (TS 27.007 9.1, 9.2.1)."""

from enum import Enum


class Cme(Enum):
    """The number and the words of a +CME ERROR."""

    NOT_ALLOWED = 3, "operation not allowed"
    NOT_SUPPORTED = 4, "operation not supported"
    PIN_REQUIRED = 11, "SIM PIN required"
    PUK_REQUIRED = 12, "SIM PUK required"
    SIM_FAILURE = 13, "SIM failure"
    INCORRECT_PASSWORD = 16, "incorrect password"
    MEMORY_FULL = 20, "memory full"
    INVALID_INDEX = 21, "invalid index"
    NOT_FOUND = 22, "not found"


class AtError(Exception):
    """A command fails. With no `cme`, its syntax or a parameter is at fault, and it gets a plain ERROR."""

    def __init__(self, cause: str, cme: Cme | None = None) -> None:
        super().__init__(cause)
        self.cme = cme
