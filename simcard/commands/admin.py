"""The life cycle of files: CREATE, DELETE, RESIZE (TS 102 222 6), DEACTIVATE and ACTIVATE FILE."""

from functools import partial

from attrs import evolve

from simcard.codec import status
from simcard.codec.apdu import DONE, GSM_CLASS, CommandApdu, Reply
from simcard.codec.status import CommandError
from simcard.commands.link import CardSession
from simcard.commands.select import locate
from simcard.commands.templates import Template, require_size
from simcard.fs.selection import Selection
from simcard.fs.tree import MF, File

MAX_CHILDREN = 255


def _set_active(session: CardSession, apdu: CommandApdu, active: bool) -> Reply:
    selection = session.selection
    if apdu.cla == GSM_CLASS:
        apdu.require_parameters(0x0000)
        apdu.require_data(0)
    apdu.require_parameters(0x0000, 0x0800, 0x0900)
    file = locate(selection, apdu) if apdu.data or apdu.p1 else selection.current_ef()
    if file.is_df:
        raise CommandError(status.NOT_ALLOWED, f"{file.name} is no EF")
    selection.require("activate" if active else "deactivate", file)
    if apdu.cla == GSM_CLASS and file.active == active:
        raise CommandError(status.DEACTIVATED, f"{file.name} is {'not' if active else 'already'} invalidated")
    if apdu.data:
        selection.select(file)
    selection.files.replace(evolve(file, active=active))
    return DONE if active or file.active else (b"", status.FILE_INACTIVE)


deactivate = partial(_set_active, active=False)
activate = partial(_set_active, active=True)


def _filling(template: Template, file: File, size: int) -> bytes:
    unit = file.record_length or size
    return template.fill(unit) * (size // unit) if size else b""


def create_file(session: CardSession, apdu: CommandApdu) -> Reply:
    apdu.require_parameters(0x0000)
    selection, files = session.selection, session.selection.files
    template = Template(apdu.data)
    file = template.file(selection.current_df().path)
    if file.aid:
        file = template.file(MF)
    parent = files[file.parent]
    selection.require("create_df" if file.is_df else "create_ef", parent)
    size = 0 if file.is_df else file.capacity or template.size
    require_size(file, size)
    files.memory.require_free(size)
    siblings = files.entries(parent)
    if len(siblings) >= MAX_CHILDREN:
        raise CommandError(status.NO_MEMORY, f"a DF holds at most {MAX_CHILDREN} files")
    if file.sfi and any(other.sfi == file.sfi and other.fid != file.fid for other in siblings):
        if 0x88 in template.objects:
            raise CommandError(status.FILE_EXISTS, f"SFI {file.sfi} is in use")
        file = evolve(file, sfi=None)
    if any(other.name.upper() == file.name for other in siblings):
        file = evolve(file, name=f"{file.name}.{len(siblings)}")
    files.add(file, None if file.is_df else b"" if file.capacity else _filling(template, file, size))
    files.memory.allocate(size)
    selection.select(files[file.path])
    if file.structure == "cyclic":
        selection.record = size // file.record_length
    return DONE


def _child(selection: Selection, fid: int | None) -> File:
    if fid is not None and (file := selection.files.child(selection.df, fid)):
        return file
    raise CommandError(status.FILE_NOT_FOUND, "the current DF holds no file with this identifier")


def delete_file(session: CardSession, apdu: CommandApdu) -> Reply:
    """DELETE FILE, if the file's own rule allows it, or its DF's rule for deleting children."""
    apdu.require_parameters(0x0000)
    selection = session.selection
    fid, df = int.from_bytes(apdu.require_data(2)), selection.current_df()
    file = df if df.fid == fid and df.parent else _child(selection, fid)
    parent = selection.files[file.parent]
    if selection.allows("delete_child", parent):
        selection.require("delete_child", parent)
    else:
        selection.require("delete", file)
    selection.require_free(file)
    selection.files.remove(file)
    selection.select(parent)
    return DONE


def resize_file(session: CardSession, apdu: CommandApdu) -> Reply:
    """RESIZE FILE. A file grows and shrinks at its end."""
    apdu.require_parameters(0x0000)
    selection, files = session.selection, session.selection.files
    template = Template(apdu.data)
    ef = _child(selection, template.fid)
    if ef.structure in ("df", "cyclic"):
        raise CommandError(status.WRONG_STRUCTURE, f"{ef.name} is {ef.structure}, and cannot be resized")
    selection.require("resize", ef)
    size, data = template.size, files.read(ef)
    require_size(ef, size)
    selection.require_free(ef)
    if ef.structure == "ber_tlv":
        if size < max(len(data), 1):
            raise CommandError(status.NOT_ALLOWED, f"the objects in {ef.name} take {len(data)} bytes")
        files.memory.allocate(size - ef.capacity)
        files.replace(evolve(ef, capacity=size))
    else:
        files.memory.require_free(size - len(data))
        files.write(ef, data[:size] + _filling(template, ef, max(size - len(data), 0)))
        files.memory.allocate(size - len(data))
    selection.select(ef)
    return DONE
