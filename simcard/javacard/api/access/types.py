"""The interfaces and exceptions of uicc.access, the two packages below it (TS 102 241), and sim.access."""

from enum import IntEnum

from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.types import FRAMEWORK, SHAREABLE, card_exception
from simcard.javacard.native import ApiPackage


class UiccReason(IntEnum):
    """The reason codes of UICCException. SIMViewException has 1 to 10, 12 and 13 under other names."""

    NO_EF_SELECTED = 1
    COMMAND_INCOMPATIBLE = 2
    SECURITY_STATUS_NOT_SATISFIED = 3
    FILE_NOT_FOUND = 4
    INTERNAL_ERROR = 5
    REF_DATA_INVALIDATED = 6
    OUT_OF_FILE_BOUNDARIES = 7
    OUT_OF_RECORD_BOUNDARIES = 8
    RECORD_NOT_FOUND = 9
    INVALID_MODE = 10
    COMMAND_NOT_ALLOWED = 11
    MAX_VALUE_REACHED = 12
    MEMORY_PROBLEM = 13
    CONDITIONS_OF_USE_NOT_SATISFIED = 14
    REFERENCED_DATA_NOT_FOUND = 15
    OUT_OF_DATA_BOUNDARIES = 16
    NOT_ENOUGH_MEMORY_SPACE = 17
    INVALID_TAG_VALUE = 18


class SimReason(IntEnum):
    NO_EF_SELECTED = 1
    FILE_INCONSISTENT = 2
    AC_NOT_FULFILLED = 3
    FILE_NOT_FOUND = 4
    INTERNAL_ERROR = 5
    INVALIDATION_STATUS_CONTRADICTION = 6
    OUT_OF_FILE_BOUNDARIES = 7
    OUT_OF_RECORD_BOUNDARIES = 8
    RECORD_NUMBER_NOT_AVAILABLE = 9
    INVALID_MODE = 10
    PATTERN_NOT_FOUND = 11
    MAX_VALUE_REACHED = 12
    MEMORY_PROBLEM = 13


class AdminReason(IntEnum):
    INCORRECT_PARAMETERS = 1
    FILE_ALREADY_EXISTS = 2
    CONDITIONS_OF_USE_NOT_SATISFIED = 3
    NOT_ENOUGH_MEMORY_SPACE = 4
    DF_NAME_ALREADY_EXISTS = 5


ACCESS = ApiPackage("uicc.access", "A0000000090005FFFFFFFF8911000000", (1, 2), uses=[FRAMEWORK])
FILE_VIEW = ACCESS.add_interface(0, "FileView", [SHAREABLE])
ACCESS.add_interface(1, "UICCConstants")
UICC_EXCEPTION = card_exception(ACCESS, 2, "UICCException", UiccReason)

ADMINISTRATION = ApiPackage(
    "uicc.access.fileadministration", "A0000000090005FFFFFFFF8911010000", (1, 0), uses=[ACCESS]
)
ADMIN_FILE_VIEW = ADMINISTRATION.add_interface(0, "AdminFileView", [FILE_VIEW])
ADMIN_EXCEPTION = card_exception(ADMINISTRATION, 1, "AdminException", AdminReason)

BER_TLV = ApiPackage("uicc.access.bertlvfile", "A0000000090005FFFFFFFF8911020000", (1, 0), [ADMINISTRATION])
BER_TLV_FILE_VIEW = BER_TLV.add_interface(0, "BERTLVFileView", [FILE_VIEW])
ADMIN_BER_TLV_FILE_VIEW = BER_TLV.add_interface(
    1, "AdminBERTLVFileView", [BER_TLV_FILE_VIEW, ADMIN_FILE_VIEW]
)

SIM_ACCESS = ApiPackage("sim.access", "A0000000090003FFFFFFFF8910710001", (2, 2), uses=[FRAMEWORK])
SIM_VIEW = SIM_ACCESS.add_interface(0, "SIMView", [SHAREABLE])
SIM_VIEW_EXCEPTION = card_exception(SIM_ACCESS, 2, "SIMViewException", SimReason)
GSM_VIEW = SIM_ACCESS.add_class(None, "GsmView", OBJECT, [SIM_VIEW])

VIEW = ACCESS.add_class(None, "View", OBJECT, [BER_TLV_FILE_VIEW])
ADMIN_VIEW = ADMINISTRATION.add_class(None, "AdminView", OBJECT, [ADMIN_BER_TLV_FILE_VIEW])
