"""uicc.access (TS 102 241): UICCSystem, and the methods of FileView that SIMView lacks."""

from simcard.codec import status
from simcard.codec.status import CommandError
from simcard.commands import records
from simcard.fs.selection import Selection
from simcard.javacard.api.access import data_objects, files
from simcard.javacard.api.access.types import ACCESS, FILE_VIEW, UICC_EXCEPTION, VIEW, UiccReason
from simcard.javacard.api.access.views import ROOT, Reasons, declare_getters, opened, view_of
from simcard.javacard.api.lang import OBJECT
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject

__all__ = ["FILE_VIEW", "PACKAGE", "data_objects", "selection_of"]

PACKAGE = ACCESS
declare_getters(
    PACKAGE.add_class(3, "UICCSystem", OBJECT), VIEW, "FileView", "getTheUICCView", "getTheFileView"
)

_AFTER_VALUE = 0x0800
_SEARCHING: Reasons = {
    status.WRONG_DATA: (UICC_EXCEPTION, UiccReason.INVALID_MODE),
    status.WRONG_LENGTH: (UICC_EXCEPTION, UiccReason.OUT_OF_RECORD_BOUNDARIES),
}


def selection_of(vm: Machine, view: JavaObject) -> Selection:
    """A FileView's current files. Throws for one that an applet has implemented itself."""
    if not ROOT.find(view):
        raise UICC_EXCEPTION.thrown(UiccReason.INTERNAL_ERROR, "this FileView is not the card's")
    return view_of(vm, view).selection


@FILE_VIEW.method(2, "void select(byte)")
def select_by_sfi(vm: Machine, this: JavaObject, sfi: int) -> None:
    with opened(vm, this) as view:
        if not sfi:
            raise CommandError(status.FILE_NOT_FOUND, "0 is no SFI")
        view.selection.select(view.selection.current_ef(sfi))


@FILE_VIEW.method(8, "short searchRecord(byte, short, short, byte[], short, short, short[], short, short)")
def search_record(
    vm: Machine,
    this: JavaObject,
    mode: int,
    number: int,
    indication: int,
    source: Reference,
    start: int,
    length: int,
    into: Reference,
    at: int,
    most: int,
) -> int:
    pattern, enhanced = vm.read(source, start, length), mode == records.ENHANCED
    vm.check(into, at, most)
    with opened(vm, this, _SEARCHING) as view:
        files.require_mode(view, mode, records.FORWARD, records.BACKWARD, records.ENHANCED)
        files.require_in_record(
            view, indication & 0xFF if enhanced and not indication & _AFTER_VALUE else 0, length
        )
        data = (indication & 0xFFFF).to_bytes(2) + pattern if enhanced else pattern
        try:
            found = view.run(records.search_record, number, mode, data)
        except CommandError as error:
            if error.status != status.PATTERN_NOT_FOUND:
                raise
            found = b""
    return vm.write(into, at, list(found[:most])) - at
