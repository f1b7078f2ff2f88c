"""uicc.access.fileadministration (TS 102 241): CREATE, DELETE and RESIZE FILE for an applet."""

from simcard.codec import status
from simcard.codec.errors import InputError
from simcard.codec.status import CommandError
from simcard.codec.tlv import tlv
from simcard.commands import admin
from simcard.commands.responses import FCP
from simcard.commands.templates import Template
from simcard.fs.tree import MF, File
from simcard.javacard.api import uicc_access, uicc_toolkit
from simcard.javacard.api.access.types import (
    ADMIN_EXCEPTION,
    ADMIN_FILE_VIEW,
    ADMIN_VIEW,
    ADMINISTRATION,
    AdminReason,
)
from simcard.javacard.api.access.views import Reasons, View, declare_getters, opened
from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.toolkit.lists import contents_of
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject

PACKAGE = ADMINISTRATION
PACKAGE.uses = [uicc_access.PACKAGE, uicc_toolkit.PACKAGE]
BUILDER = PACKAGE.add_class(2, "AdminFileViewBuilder", OBJECT)
declare_getters(BUILDER, ADMIN_VIEW, "AdminFileView", "getTheUICCAdminFileView", "getTheAdminFileView")

DELETE, CREATE, RESIZE = (
    "void deleteFile(short)",
    "void createFile(ViewHandler)",
    "void resizeFile(ViewHandler)",
)
_REASONS: Reasons = {
    status.WRONG_DATA: (ADMIN_EXCEPTION, AdminReason.INCORRECT_PARAMETERS),
    status.FILE_EXISTS: (ADMIN_EXCEPTION, AdminReason.FILE_ALREADY_EXISTS),
    status.NOT_ALLOWED: (ADMIN_EXCEPTION, AdminReason.CONDITIONS_OF_USE_NOT_SATISFIED),
    status.NO_MEMORY: (ADMIN_EXCEPTION, AdminReason.NOT_ENOUGH_MEMORY_SPACE),
    status.NAME_EXISTS: (ADMIN_EXCEPTION, AdminReason.DF_NAME_ALREADY_EXISTS),
}


def _child(view: View, fid: int | None) -> File:
    if fid is None:
        raise InputError("the template has no file identifier (tag 83)")
    if file := view.selection.files.child(view.selection.df, fid):
        return view.inside(file)
    raise CommandError(status.FILE_NOT_FOUND, f"the current DF holds no {fid:04X}")


@ADMIN_FILE_VIEW.method(12, DELETE)
def delete_file(vm: Machine, this: JavaObject, fid: int) -> None:
    """Delete a child of the current DF, or that DF itself unless it is the view's root."""
    with opened(vm, this) as view:
        df = view.selection.current_df()
        file = df if df.fid == fid & 0xFFFF and df.path != view.root else _child(view, fid & 0xFFFF)
        if any(each.bind for each in vm.files.walk(file.path)):
            raise CommandError(status.ACCESS_DENIED, f"{file.name} holds secrets of the card")
        vm.charge(sum(1 for _ in vm.files.walk()))
        view.run(admin.delete_file, data=(fid & 0xFFFF).to_bytes(2))


@ADMIN_FILE_VIEW.method(13, CREATE)
def create_file(vm: Machine, this: JavaObject, handler: Reference) -> None:
    template = tlv(FCP, contents_of(vm, handler))
    with opened(vm, this, _REASONS) as view:
        is_adf = bool(Template(template).file(MF).aid)
        if is_adf and view.root != MF:
            raise InputError("an ADF is created through the view of the MF")
        view.run(admin.create_file, data=template)
        if is_adf:  # it lies outside this view
            view.selection.adf = ""
            view.selection.select(vm.files[MF])


@ADMIN_FILE_VIEW.method(14, RESIZE)
def resize_file(vm: Machine, this: JavaObject, handler: Reference) -> None:
    template = tlv(FCP, contents_of(vm, handler))
    with opened(vm, this, _REASONS) as view:
        file = _child(view, Template(template).fid)
        if not file.active and view.selection.allows("resize", file):
            raise CommandError(status.DEACTIVATED, f"{file.name} is deactivated")
        view.run(admin.resize_file, data=template)
