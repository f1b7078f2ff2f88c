"""A sender's view of a card's files: finding one by its name, and the commands that read and write it."""

from simcard.codec.apdu import GSM_CLASS, command
from simcard.codec.errors import InputError
from simcard.codec.status import FILE_NOT_FOUND, CommandError
from simcard.fs.tree import USIM_AID, File, FileSystem
from simcard.profile.files import codings
from simcard.profile.format.fields import suggest
from simcard.profile.format.model import ContentSpec

_DF_GSM, _EF_SPN = "3F00/7F20", 0x6F46
_MAX_UICC_OFFSET = 0x7FFF
_NO_NETWORK = bytes.fromhex("FFFFFF0000")


def locate(files: FileSystem, path: str) -> File:
    """By its path, or by the end of its path if that leaves no doubt. Raises `CommandError`."""
    try:
        return files.find(path)
    except CommandError as error:
        ending = "/" + path.upper().strip("/")
        names = {files.full_name(file).removeprefix("MF/"): file for file in files.walk()}
        fitting = {
            name: file
            for name, file in names.items()
            if f"/{name}".upper().endswith(ending) or file.path.endswith(ending)
        }
        if len({file.link or file.path for file in fitting.values()}) == 1:
            return next(iter(fitting.values()))
        if fitting:
            raise CommandError(FILE_NOT_FOUND, f"name one of {', '.join(fitting)}") from None
        last = ending.rpartition("/")[2]
        advice = suggest(last, {file.name for file in names.values()} - {last})
        elsewhere = [name for name, file in names.items() if file.name.upper() == last]
        if elsewhere or advice.startswith("did you mean"):
            advice = f"there is {', '.join(elsewhere)}" if elsewhere else advice
            raise CommandError(FILE_NOT_FOUND, f"{error}; {advice}") from None
        raise


def provider_name(files: FileSystem) -> str:
    """What a phone shows: the USIM's if there is one, or else that of DF.GSM."""
    for parent in (*(adf.path for adf in files.adfs(USIM_AID)), _DF_GSM):
        if (ef := files.child(parent, _EF_SPN)) and ef.structure == "transparent" and ef.active:
            return str((codings.decode(ef, files.read(ef)) or {}).get("spn", ""))
    return ""


def contents_for(ef: File, size: int, value: ContentSpec) -> bytes:
    """A plain value as all `size` bytes of a file or a record, so that nothing of the old one is left."""
    data = codings.encode(value, size)
    if len(data) > size:
        raise InputError(f"the value takes {len(data)} bytes, and {ef.name} holds {size}")
    fill = b"\0" if value.services is not None or value.sim_services is not None else b"\xff"
    if value.plmns is not None:
        has_technology = len((codings.decode(ef, bytes(15)) or {}).get("plmns", ())) == 3
        if any((" " in network) != has_technology for network in value.plmns):
            example = "001-01 C880" if has_technology else "001-01"
            if codings.decode(ef, bytes(15)):
                raise InputError(f'{ef.name} takes networks in the form "{example}"')
        fill = _NO_NETWORK if has_technology else fill
    data = (data + fill * size)[:size]
    if (held := codings.decode(ef, data)) and any(
        getattr(value, kind, None) is None for kind in list(held)[:1]
    ):
        raise InputError(f'{ef.name} takes a value of the kind "{next(iter(held))}"')
    return data


def select_commands(ef: File, cla: int) -> list[bytes]:
    """From where the right application starts: the MF, or the file's ADF."""
    steps = [bytes.fromhex(step) for step in ef.path.split("/")[1:] if len(step) == 4]
    if cla == GSM_CLASS:
        return [command(cla, 0xA4, data=step) for step in steps]
    return [command(cla, 0xA4, 0x09, 0x0C, b"".join(steps))]


def _at(cla: int, ins: int, offset: int, data: bytes = b"") -> bytes:
    """In class 00 the top bit of an offset would name a short file identifier; only class A0 goes higher."""
    return command(cla if offset <= _MAX_UICC_OFFSET else GSM_CLASS, ins, offset >> 8, offset & 0xFF, data)


def read_binary(cla: int, offset: int) -> bytes:
    return _at(cla, 0xB0, offset)


def read_record(cla: int, record: int) -> bytes:
    return command(cla, 0xB2, record, 0x04)


def update_binary(cla: int, data: bytes) -> list[bytes]:
    return [_at(cla, 0xD6, offset, data[offset : offset + 255]) for offset in range(0, len(data), 255)]


def update_record(ef: File, cla: int, record: int, data: bytes) -> bytes:
    p1, p2 = (0, 0x03) if ef.structure == "cyclic" else (record, 0x04)
    return command(cla, 0xDC, p1, p2, data)
