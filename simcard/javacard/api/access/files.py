"""The methods that FileView and SIMView have in common. Arrays are checked before any file is touched."""

from simcard.codec.apdu import GSM_CLASS
from simcard.commands import admin, records
from simcard.commands.responses import fcp, gsm_response
from simcard.commands.select import settle_gsm
from simcard.fs import contents
from simcard.fs.tree import File
from simcard.javacard.api.access.types import FILE_VIEW, SIM_VIEW, UiccReason
from simcard.javacard.api.access.views import View, opened
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject

_MAX_INCREMENT = 127


def _enter(view: View, fid: int) -> File:
    file = view.inside(view.selection.by_identifier(fid & 0xFFFF))
    if view.cla == GSM_CLASS:
        settle_gsm(view.selection, file)
    else:
        view.selection.select(file)
    return file


def _describe(view: View, file: File) -> bytes:
    return (gsm_response if view.cla == GSM_CLASS else fcp)(view.selection.files, file)


@FILE_VIEW.method(0, "short select(short, byte[], short, short)")
@SIM_VIEW.method(6, "short select(short, byte[], short, short)")
def select_and_describe(vm: Machine, this: JavaObject, fid: int, into: Reference, at: int, most: int) -> int:
    vm.check(into, at, most)
    with opened(vm, this) as view:
        response = _describe(view, _enter(view, fid))
    return vm.write(into, at, response[:most]) - at


@FILE_VIEW.method(1, "void select(short)")
@SIM_VIEW.method(7, "void select(short)")
def select(vm: Machine, this: JavaObject, fid: int) -> None:
    with opened(vm, this) as view:
        _enter(view, fid)


@FILE_VIEW.method(3, "short status(byte[], short, short)")
@SIM_VIEW.method(0, "short status(byte[], short, short)")
def get_status(vm: Machine, this: JavaObject, into: Reference, at: int, most: int) -> int:
    vm.check(into, at, most)
    with opened(vm, this) as view:
        response = _describe(view, view.selection.current_df())
    return vm.write(into, at, response[:most]) - at


def _open_binary(view: View, operation: str, offset: int, length: int) -> tuple[File, bytes]:
    ef = view.selection.current_ef()
    data = contents.open_ef(view.selection, ef, operation, "transparent")
    if offset < 0 or offset + length > len(data):
        why = f"{length} bytes from offset {offset} are outside the {len(data)} of {ef.name}"
        raise view.exception.thrown(UiccReason.OUT_OF_FILE_BOUNDARIES, why)
    return ef, data


@FILE_VIEW.method(4, "short readBinary(short, byte[], short, short)")
@SIM_VIEW.method(9, "short readBinary(short, byte[], short, short)")
def read_binary(vm: Machine, this: JavaObject, offset: int, into: Reference, at: int, length: int) -> int:
    vm.check(into, at, length)
    with opened(vm, this) as view:
        _, data = _open_binary(view, "read", offset, length)
    return vm.write(into, at, data[offset : offset + length])


@FILE_VIEW.method(5, "void updateBinary(short, byte[], short, short)")
@SIM_VIEW.method(10, "void updateBinary(short, byte[], short, short)")
def update_binary(
    vm: Machine, this: JavaObject, offset: int, source: Reference, at: int, length: int
) -> None:
    new = vm.read(source, at, length)
    with opened(vm, this) as view:
        ef, data = _open_binary(view, "update", offset, length)
        if new:
            contents.splice(view.selection, ef, data, offset, new)


def require_mode(view: View, mode: int, *known: int) -> None:
    if mode not in known:
        raise view.exception.thrown(UiccReason.INVALID_MODE, f"there is no mode {mode}")


def require_in_record(view: View, offset: int, length: int) -> File:
    """The current EF, if the range fits its records. The command itself refuses one without records."""
    ef = view.selection.current_ef()
    if ef.record_length and (offset < 0 or offset + length > ef.record_length):
        why = f"{length} bytes from offset {offset} are outside a record of {ef.record_length} in {ef.name}"
        raise view.exception.thrown(UiccReason.OUT_OF_RECORD_BOUNDARIES, why)
    return ef


@FILE_VIEW.method(6, "short readRecord(short, byte, short, byte[], short, short)")
@SIM_VIEW.method(4, "short readRecord(short, byte, short, byte[], short, short)")
def read_record(
    vm: Machine, this: JavaObject, number: int, mode: int, offset: int, into: Reference, at: int, length: int
) -> int:
    vm.check(into, at, length)
    with opened(vm, this) as view:
        require_mode(view, mode, records.NEXT, records.PREVIOUS, records.ABSOLUTE)
        require_in_record(view, offset, length)
        record = view.run(records.read_record, number, mode)
    return vm.write(into, at, record[offset : offset + length])


@FILE_VIEW.method(7, "void updateRecord(short, byte, short, byte[], short, short)")
@SIM_VIEW.method(5, "void updateRecord(short, byte, short, byte[], short, short)")
def update_record(
    vm: Machine,
    this: JavaObject,
    number: int,
    mode: int,
    offset: int,
    source: Reference,
    at: int,
    length: int,
) -> None:
    """Update part of a record. In a cyclic file, the rest comes from the oldest one."""
    new = vm.read(source, at, length)
    with opened(vm, this) as view:
        require_mode(view, mode, records.NEXT, records.PREVIOUS, records.ABSOLUTE)
        ef = require_in_record(view, offset, length)
        data, size = vm.files.read(ef), ef.record_length or 1
        count = len(data) // size
        last = (
            count
            if ef.structure == "cyclic"
            else records.addressed(view.selection.record, ef, count, number, mode)
        )
        old = data[(last - 1) * size : last * size]
        view.run(records.update_record, number, mode, old[:offset] + new + old[offset + length :])


@FILE_VIEW.method(9, "short increase(byte[], short, short, byte[], short)")
def increase(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, into: Reference, at: int
) -> int:
    increment = vm.read(source, start, length)
    vm.check(into, at, 0)
    with opened(vm, this) as view:
        ef = view.selection.current_ef()
        if length > _MAX_INCREMENT:
            why = f"the value to add has at most {_MAX_INCREMENT} bytes"
            raise view.exception.thrown(UiccReason.OUT_OF_RECORD_BOUNDARIES, why)
        vm.check(into, at, ef.record_length if ef.structure == "cyclic" else 0)
        record = records.add_to_record(view.selection, ef, increment, view.cla)
    return vm.write(into, at, record) - at


@FILE_VIEW.method(10, "void deactivateFile()")
@SIM_VIEW.method(2, "void invalidate()")
def deactivate(vm: Machine, this: JavaObject) -> None:
    with opened(vm, this) as view:
        view.run(admin.deactivate)


@FILE_VIEW.method(11, "void activateFile()")
@SIM_VIEW.method(3, "void rehabilitate()")
def activate(vm: Machine, this: JavaObject) -> None:
    with opened(vm, this) as view:
        view.run(admin.activate)
