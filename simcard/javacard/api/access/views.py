"""A view: an applet's own selection, held inside one file system and within the applet's Access Domain."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial

from simcard.codec import status
from simcard.codec.apdu import GSM_CLASS, CommandApdu, Reply
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.status import CommandError, Status
from simcard.commands.link import CardSession
from simcard.fs.memory import FREE, Cells, Memory
from simcard.fs.pins import Pins
from simcard.fs.selection import RightsFor
from simcard.fs.tree import MF, File
from simcard.javacard.api.access.types import ADMIN_VIEW, SIM_VIEW_EXCEPTION, UICC_EXCEPTION, UiccReason
from simcard.javacard.api.framework.aid import bytes_of
from simcard.javacard.api.lang import SECURITY
from simcard.javacard.api.types import illegal_value, require_aid_length
from simcard.javacard.findings import NoSuchAdf, ViewBeforeRegistering
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.native import ApiClass
from simcard.javacard.objects import (
    CLEAR_ON_DESELECT,
    CLEAR_ON_RESET,
    NOT_TRANSIENT,
    Access,
    JavaObject,
    PersistentField,
)
from simcard.toolkit import grants

Reasons = Mapping[Status, tuple[ApiClass, int]]
"""What a method throws for a command's status, where that is not the usual."""

ROOT = PersistentField[str]("root")
"""The path of a FileView's MF or ADF. The SIMView has none."""
_PLACE = PersistentField[tuple[str, str, int]]("place")
"""The current DF, EF and record of a view that is not transient."""
_CONTEXT_SIZE = 8
_COST = 50
"""A file command, in instructions of the applet's budget."""
_REASONS = {
    status.NO_EF_SELECTED: UiccReason.NO_EF_SELECTED,
    status.WRONG_STRUCTURE: UiccReason.COMMAND_INCOMPATIBLE,
    status.ACCESS_DENIED: UiccReason.SECURITY_STATUS_NOT_SATISFIED,
    status.FILE_NOT_FOUND: UiccReason.FILE_NOT_FOUND,
    status.DEACTIVATED: UiccReason.REF_DATA_INVALIDATED,
    status.OUT_OF_RANGE: UiccReason.OUT_OF_FILE_BOUNDARIES,
    status.RECORD_NOT_FOUND: UiccReason.RECORD_NOT_FOUND,
    status.WRONG_PARAMETERS: UiccReason.INVALID_MODE,
    status.MAXIMUM_REACHED: UiccReason.MAX_VALUE_REACHED,
    status.NO_MEMORY: UiccReason.MEMORY_PROBLEM,
}


class View(CardSession):
    __slots__ = ("cla", "exception", "root")

    selection: grants.AppletSelection

    def __init__(self, vm: Machine, root: str, cla: int) -> None:
        adf = "" if root == MF else root
        super().__init__(grants.AppletSelection(vm.files, _no_rights, vm.trace, adf), Pins(vm.memory))
        self.root = root
        self.exception = SIM_VIEW_EXCEPTION if cla == GSM_CLASS else UICC_EXCEPTION
        self.cla = cla

    def inside(self, file: File) -> File:
        """Return the file if this view reaches it: the MF's reaches no ADF, and an ADF's nothing else."""
        if _root_of(file) != self.root:
            raise CommandError(status.FILE_NOT_FOUND, f"{file.name} is outside this view's file system")
        return file

    def run(
        self,
        handler: Callable[[CardSession, CommandApdu], Reply],
        p1: int = 0,
        p2: int = 0,
        data: bytes = b"",
    ) -> bytes:
        """A file command, as the terminal would send it but for the limits of an APDU."""
        return handler(self, CommandApdu(self.cla, 0, p1, p2, data))[0]


class _SimViews(dict[str, View]):
    """The SIMView of each applet that runs in a call, by the applet's name."""


def _root_of(file: File) -> str:
    top = "/".join(file.path.split("/")[:2])
    return top if len(top) > len("3F00/7F20") else MF


def _no_rights(file: File) -> int:
    return 0


def _but_for_secrets(rights_for: RightsFor, file: File) -> int:
    if file.bind:
        raise CommandError(status.ACCESS_DENIED, f"{file.name} holds secrets, which no bytecode reaches")
    return rights_for(file)


def _new_view(vm: Machine, cls: ApiClass, aid: bytes | None, clear: int) -> Reference:
    """A FileView of the ADF with this AID, or of the MF if `aid` is None."""
    if clear not in (NOT_TRANSIENT, CLEAR_ON_RESET, CLEAR_ON_DESELECT):
        raise illegal_value(f"{clear} is no transient type")
    if aid is not None:
        require_aid_length(len(aid))
    roots = [MF] if aid is None else [adf.path for adf in vm.files.adfs(aid)]
    if not roots:
        present = ", ".join(f"{to_hex(adf.aid)} ({adf.name})" for adf in vm.files.adfs()) or "no ADF"
        vm.trace.emit(NoSuchAdf, vm.call.application.name, aid or b"", present)
        return None
    if not vm.is_registered:
        vm.trace.emit(ViewBeforeRegistering, vm.call.application.name)
        return None
    return vm.new(cls, ROOT(min(roots, key=len)), access=Access.PERMANENT, clear=clear, size=_CONTEXT_SIZE)


def view_of(vm: Machine, this: JavaObject) -> View:
    """The view behind an object. A FileView has the rights of the applet that got it. The SIMView has its
    caller's, and starts each call at the MF (TS 43.019 5.2)."""
    if root := ROOT.find(this):
        if this.clear == CLEAR_ON_DESELECT and this.owner.context != vm.foreground:
            raise SECURITY.thrown(why="the view is CLEAR_ON_DESELECT, and its applet is not selected")
        view = this.transient.find(View) or this.transient.put(View(vm, root, 0x00))
        if not this.clear:
            view.selection.df, view.selection.ef, view.selection.record = _place(this)
        application = vm.toolkit.registry.find(this.owner.applet)
    else:
        application, views = vm.application, vm.call.transient.of(_SimViews)
        view = views.get(application.name) or views.setdefault(application.name, View(vm, MF, GSM_CLASS))
    rights: RightsFor = _no_rights
    if application:
        rights, view.selection.applet = application.rights_for, application.name
        if this.cls is ADMIN_VIEW:
            rights, view.selection.remedy = application.admin_rights_for, grants.ADMIN_DOMAIN
    view.selection.rights_for = partial(_but_for_secrets, rights)
    return view


def _place(this: JavaObject) -> tuple[str, str, int]:
    return _PLACE.find(this) or (ROOT.of(this), "", 0)


@contextmanager
def opened(vm: Machine, this: JavaObject, special: Reasons | None = None) -> Iterator[View]:
    """Use a view: a refused command becomes the API's exception, and writes join an open transaction."""
    view, before = view_of(vm, this), vm.memory.changes
    selection = view.selection
    vm.charge(_COST + len(before) // 16)
    try:
        if not vm.files.get(selection.df):  # another party has deleted it
            if not vm.files.get(view.root):
                raise InputError("the view's ADF has been deleted")
            selection.select(vm.files[view.root])
        yield view
    except (CommandError, InputError) as error:
        condition = error.status if isinstance(error, CommandError) else status.WRONG_DATA
        usual = view.exception, _REASONS.get(condition, UiccReason.INTERNAL_ERROR)
        exception, reason = (special or {}).get(condition, usual)
        raise exception.thrown(reason, str(error)) from None
    if vm.heap.undo is not None and vm.memory.changes is not before:
        _join_transaction(vm, before)
    place = selection.df, selection.ef, selection.record
    if ROOT.find(this) and not this.clear and place != _place(this):
        vm.store(this, _PLACE(place))


def _join_transaction(vm: Machine, before: Cells) -> None:
    """Have an abort undo the file writes since `before`, and free only the memory that they took."""
    memory, old = vm.memory, Memory(vm.memory.base, before)
    for name in (*before, *memory.changes):
        if name != FREE and old.get(name) is not memory.get(name):
            vm.heap.keep_cell(name, old.get(name))
    if taken := old.get(FREE) - memory.get(FREE):
        vm.heap.on_abort(lambda: memory.set(FREE, max(memory.get(FREE) + taken, 0)))


def declare_getters(owner: ApiClass, cls: ApiClass, interface: str, of_mf: str, of_adf: str) -> None:
    """The three static methods with which UICCSystem and AdminFileViewBuilder each make their views."""

    @owner.static(0, f"{interface} {of_mf}(byte)")
    def for_the_mf(vm: Machine, clear: int) -> Reference:
        return _new_view(vm, cls, None, clear)

    @owner.static(1, f"{interface} {of_adf}(AID, byte)")
    def by_aid(vm: Machine, aid: Reference, clear: int) -> Reference:
        return _new_view(vm, cls, bytes_of(vm.callable(aid)), clear)

    @owner.static(2, f"{interface} {of_adf}(byte[], short, byte, byte)")
    def by_bytes(vm: Machine, source: Reference, at: int, length: int, clear: int) -> Reference:
        return _new_view(vm, cls, vm.read(source, at, length), clear)
