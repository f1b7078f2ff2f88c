"""Status words in both dialects: TS 102 221 10.2 and TS 51.011 9.4."""

from typing import NamedTuple

from simcard.codec.errors import SimcardError

OK = 0x9000
WARNING = 0x6200
NO_MATCH = 0x6282
MORE_DATA = 0x62F1
FILE_INACTIVE = 0x6283
MORE_ENTRIES = 0x6310
MORE_EXPECTED = 0x63F1
BUG = 0x6F00


class Status(NamedTuple):
    """One error condition, as a UICC and as a GSM SIM report it."""

    uicc: int
    gsm: int


WRONG_LENGTH = Status(0x6700, 0x6700)
WRONG_PARAMETERS = Status(0x6A86, 0x6B00)
UNKNOWN_INSTRUCTION = Status(0x6D00, 0x6D00)
UNKNOWN_CLASS = Status(0x6E00, 0x6E00)
NO_SUCH_CHANNEL = Status(0x6881, 0x6E00)
NO_SECURE_MESSAGING = Status(0x6882, 0x6E00)
NOT_SUPPORTED = Status(0x6A81, 0x6B00)
NO_RESPONSE_WAITING = Status(0x6F00, 0x6F00)
# TS 51.011 names no status for the next two.
WRONG_DATA = Status(0x6A80, 0x6700)
OUT_OF_SEQUENCE = Status(0x6985, 0x6700)
NO_EF_SELECTED = Status(0x6986, 0x9400)
OUT_OF_RANGE = Status(0x6B00, 0x6B00)
RECORD_NOT_FOUND = Status(0x6A83, 0x9402)
FILE_NOT_FOUND = Status(0x6A82, 0x9404)
PATTERN_NOT_FOUND = Status(0x6A83, 0x9404)
WRONG_STRUCTURE = Status(0x6981, 0x9408)
NOT_ALLOWED = Status(0x6985, 0x9408)
ACCESS_DENIED = Status(0x6982, 0x9804)
DEACTIVATED = Status(0x6984, 0x9810)
NOT_FOUND = Status(0x6A88, 0x9802)
PIN_BLOCKED = Status(0x6983, 0x9840)
WRONG_PIN_STATE = Status(0x6984, 0x9808)
MAXIMUM_REACHED = Status(0x9850, 0x9850)
WRONG_MAC = Status(0x9862, 0x9804)
NO_SUCH_CONTEXT = Status(0x9864, 0x6B00)
NO_MEMORY = Status(0x6A84, 0x9240)
FILE_EXISTS = Status(0x6A89, 0x9408)
NAME_EXISTS = Status(0x6A8A, 0x9408)
TOOLKIT_BUSY = Status(0x9300, 0x9300)
UNKNOWN_ALGORITHM = Status(0x9484, 0x9484)
WRONG_CHECK_VALUE = Status(0x9485, 0x9485)


def wrong_le(available: int) -> Status:
    return Status(0x6C00 | available & 0xFF, 0x6700 | available & 0xFF)


def wrong_lc(expected: int) -> Status:
    return Status(0x6700, 0x6700 | expected & 0xFF)


def wrong_pin(tries: int) -> Status:
    return Status(0x63C0 | tries, 0x9804 if tries else 0x9840)


def is_error(sw: int) -> bool:
    """Whether a status word stops a remote script; warnings and waiting data do not."""
    return sw >> 8 not in (0x90, 0x91, 0x61, 0x62, 0x63, 0x9F)


class CommandError(SimcardError):
    """A command is refused. Raised where the rule fails; the link turns it into a status word."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status

    @property
    def sw(self) -> int:
        """The status word that a UICC gives for it."""
        return self.status.uicc
