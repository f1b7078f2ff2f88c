"""Files, and the tree that they form in a card's memory (TS 102 221 8)."""

from collections.abc import Callable, Iterator, MutableMapping, MutableSet
from functools import cache, lru_cache
from typing import Any, Literal, cast

from attrs import evolve, frozen

from simcard.codec import status
from simcard.codec.errors import InputError
from simcard.codec.status import CommandError
from simcard.fs.access import EXPANDED, REFERENCED, Rule, parse_rule
from simcard.fs.memory import Memory

Structure = Literal["df", "transparent", "linear_fixed", "cyclic", "ber_tlv"]
Binding = Literal["authentication", "milenage", "sqn", "ota_keys", "ota_counters", "scp02_counters", "pin"]
RECORD_STRUCTURES = ("linear_fixed", "cyclic")

MF = "3F00"
MF_ID, CURRENT_ADF_ID = 0x3F00, 0x7FFF
RESERVED_IDS = (MF_ID, 0x3FFF, CURRENT_ADF_ID, 0xFFFF)
USIM_AID, ISIM_AID = bytes.fromhex("A0000000871002"), bytes.fromhex("A0000000871004")
MAX_DEPTH = 8
MAX_SIZE = 0xFFFF
MAX_RECORDS = 254
DATA = "data:"
BINDER = "binder:"
"""The profile's cells with the `Binder` of each binding that it uses. No command changes them."""


@frozen
class File:
    """A file's attributes, without its contents. It lives in the memory cell that `path` names."""

    path: str
    """Identifiers from the MF down, such as ``3F00/7F20/6F07``; an ADF stands there by its AID."""
    name: str
    structure: Structure
    fid: int | None
    security_form: int
    security: bytes
    """The value of the FCP's tag 8B, 8C or AB, which `security_form` names."""
    aid: bytes = b""
    sfi: int | None = None
    record_length: int = 0
    capacity: int = 0
    """How many bytes a BER-TLV file can hold."""
    active: bool = True
    usable_when_inactive: bool = False
    shareable: bool = True
    link: str = ""
    """The path of the EF whose contents, or of the DF whose files, this one shares."""
    children: tuple[str, ...] = ()
    select_response: bytes = b""
    """What a cloned card answered to SELECT."""
    bind: Binding | None = None
    """Which of the card's secrets its contents show and set."""
    pins: str = ""
    """The path of the DF whose local PINs hold in this DF: its own, if it has some."""
    pin_status: bytes = b""
    """The key references that a DF's FCP lists; if none, all that hold there."""
    keys_of: str = ""
    """For an ADF with authentication parameters: the path of the ADF with the keys, which may be its own."""

    @property
    def is_df(self) -> bool:
        return self.structure == "df"

    @property
    def parent(self) -> str:
        return self.path.rpartition("/")[0]


@frozen
class Binder:
    """How a file's contents stand for secrets that live in other cells."""

    show: Callable[[Memory, File, bytes], bytes]
    """The stored contents, with the present secrets filled in."""
    take: Callable[[Memory, File, bytes, bytes], None]
    """Set the secrets from what was shown and what is written; or raise `InputError`, with none set."""
    least_size: int = 0
    least_record: int = 0
    """0 for a transparent file."""

    def require_shape(self, file: File, size: int) -> None:
        if self.least_record:
            if file.structure != "linear_fixed" or file.record_length < self.least_record:
                raise InputError(
                    f"{file.bind} needs linear fixed records of {self.least_record} bytes or more"
                )
        elif file.structure != "transparent" or size < self.least_size:
            raise InputError(f"{file.bind} needs a transparent file of {self.least_size} bytes or more")


@cache
def _step(fid: int) -> str:
    return f"/{fid:04X}"


def child_path(parent: str, fid: int | None, aid: bytes = b"") -> str:
    return f"{parent}/{aid.hex().upper() if aid else f'{fid:04X}'}"


@lru_cache(maxsize=1024)
def _arr_reference(path: str, reference: bytes) -> tuple[int, tuple[str, ...]]:
    """The record number, and where EF.ARR may be: beside the file, and then in each DF above."""
    # With several security environments, each has its record; this card is always in SE 01.
    records = dict(zip(reference[2::2], reference[3::2], strict=False))
    number = reference[2] if len(reference) == 3 else records.get(1, 0)
    steps, arr = path.split("/")[:-1] or [MF], reference[:2].hex().upper()
    return number, tuple("/".join((*steps[:depth], arr)) for depth in range(len(steps), 0, -1) if number)


class FileSystem:
    """The file tree. It checks no rights: callers come through `Selection`.

    A linked DF has no children of its own. A path through it gives a link to the file that is stored
    below its target, made on demand; changing or deleting that link changes or deletes the stored file.
    """

    __slots__ = ("holders", "lenient_increase", "memory", "transferring")

    def __init__(self, memory: Memory, *, lenient_increase: bool = True) -> None:
        self.memory = memory
        self.lenient_increase = lenient_increase
        """Whether INCREASE works on a file whose rule does not name it."""
        self.holders: MutableMapping[str, Any] | None = None
        """For each file that is not shareable, the selection that took it last, while that lives."""
        self.transferring: MutableSet[Any] | None = None
        """The living selections that have read or written a BER-TLV object."""

    def get(self, path: str) -> File | None:
        file: File | None = self.memory.get(path)
        if file is None and path and (home := self._home(path)) != path and (stored := self.get(home)):
            return evolve(stored, path=path, link=stored.link or stored.path, children=())
        return file

    def __getitem__(self, path: str) -> File:
        file: File = self.memory.get(path)
        if file is None:
            return cast(File, self.get(path))
        return file

    def _home(self, path: str) -> str:
        """Where the file at a path is stored: elsewhere, if its DF is linked."""
        above, _, step = path.rpartition("/")
        df = self.get(above) if path.count("/") < 2 * MAX_DEPTH else None
        return f"{df.link}/{step}" if df and df.link and df.is_df else path

    def stored(self, file: File) -> File:
        """The file itself, if it was reached through a linked DF."""
        return self[self._home(file.path)] if file.link and not self.memory.get(file.path) else file

    def children(self, df: File) -> list[File]:
        return [self[path] for path in df.children]

    def entries(self, df: File) -> list[File]:
        """The files that can be selected in a DF: its children, or those of the DF that it is linked to."""
        if not (df.link and df.is_df):
            return self.children(df)
        found = (self.get(df.path + path.removeprefix(df.link)) for path in self[df.link].children)
        return [file for file in found if file]

    def walk(self, path: str = MF) -> Iterator[File]:
        file = self[path]
        yield file
        for child in file.children:
            yield from self.walk(child)

    def adfs(self, prefix: bytes = b"") -> list[File]:
        named = (self[path] for path in self[MF].children if len(path) > len("3F00/7F20"))
        return [adf for adf in named if adf.aid.startswith(prefix)]

    def child(self, parent: str, fid: int) -> File | None:
        file: File | None = self.memory.get(path := parent + _step(fid)) or self.get(path)
        if file is None and parent == MF:
            return next((adf for adf in self.adfs() if adf.fid == fid), None)
        return file

    def find(self, path: str) -> File:
        """Find a file by names or identifiers: ``ADF.USIM/EF.IMSI``, ``3F00/7F20/6F07``. 7FFF is the USIM."""
        steps = path.upper().strip("/").split("/")
        file = self[MF]
        for step in steps[steps[0] in ("MF", MF) :]:
            found = self.adfs(USIM_AID) if step == "7FFF" else []
            found += [
                child
                for child in self.entries(file)
                if step in (child.name.upper(), child.path.rpartition("/")[2], f"{child.fid or 0:04X}")
            ]
            if not found:
                raise CommandError(status.FILE_NOT_FOUND, f"{self.full_name(file)} holds no {step!r}")
            file = found[0]
        return file

    def full_name(self, file: File) -> str:
        return f"{self.full_name(self[file.parent])}/{file.name}" if file.parent else file.name

    def read(self, ef: File) -> bytes:
        """The whole contents. Records stand one behind the other, record 1 first."""
        data: bytes = self.memory.get(DATA + (ef.link or ef.path))
        if ef.bind:
            data = self.memory.get(BINDER + ef.bind).show(self.memory, self[ef.link or ef.path], data)
        return data

    def write(self, ef: File, data: bytes) -> None:
        if ef.bind:
            binder: Binder = self.memory.get(BINDER + ef.bind)
            binder.require_shape(ef, len(data))
            binder.take(self.memory, self[ef.link or ef.path], self.read(ef), data)
        self.memory.set(DATA + (ef.link or ef.path), data)

    def replace(self, file: File) -> None:
        if file.link and (stored := self.stored(file)) and stored.path != file.path:
            file = evolve(file, path=stored.path, link=stored.link, children=stored.children)
        self.memory.set(file.path, file)

    def size(self, file: File) -> int:
        """The memory that the file's own contents take."""
        return 0 if file.is_df or file.link else file.capacity or len(self.read(file))

    def rule(self, file: File) -> Rule:
        """The file's access rule, from its own attributes or from EF.ARR (TS 102 221 9.2.7)."""
        is_df, reference = file.structure == "df", file.security
        if file.security_form != REFERENCED:
            return parse_rule(file.security_form, reference, is_df)
        number, candidates = _arr_reference(self.stored(file).path, reference)
        for path in candidates:
            if (arr := self.memory.get(path)) and arr.record_length:
                end = number * arr.record_length
                return parse_rule(EXPANDED, self.read(arr)[end - arr.record_length : end], is_df)
        return {}

    def add(self, file: File, data: bytes | None) -> None:
        """Put a file below its parent, with the identifier rules of TS 102 221 8.3."""
        if self[file.parent].link:
            file = evolve(file, path=self._home(file.path))
        parent = self[file.parent]
        if file.path.count("/") >= MAX_DEPTH:
            raise CommandError(status.NO_MEMORY, f"the tree is at most {MAX_DEPTH} levels deep")
        if file.aid and (file.parent != MF or not 5 <= len(file.aid) <= 16):
            raise CommandError(
                status.WRONG_DATA, "an ADF stands below the MF and has an AID of 5 to 16 bytes"
            )
        if file.aid and self.get(file.path):
            raise CommandError(status.NAME_EXISTS, f"AID {file.aid.hex().upper()} is in use")
        if file.fid is not None and not (file.aid and file.fid == CURRENT_ADF_ID):
            if file.fid in RESERVED_IDS:
                raise CommandError(status.WRONG_DATA, f"file identifier {file.fid:04X} is reserved")
            if twin := self.child(parent.path, file.fid) or (parent.fid == file.fid and parent):
                raise CommandError(status.FILE_EXISTS, f"file identifier {file.fid:04X} is {twin.name}'s")
        self.replace(file)
        self.replace(evolve(parent, children=(*parent.children, file.path)))
        if data is not None:
            self.write(file, data)

    def remove(self, file: File) -> None:
        """Delete a file, or a DF with all below it."""
        file = self.stored(file)
        doomed = {each.path: each for each in self.walk(file.path)}
        for other in self.walk():
            if other.link in doomed and other.path not in doomed:
                raise CommandError(status.NOT_ALLOWED, f"{self.full_name(other)} is linked to its contents")
            if (other.pins in doomed or other.keys_of in doomed) and other.path not in doomed:
                raise CommandError(status.NOT_ALLOWED, f"{self.full_name(other)} uses its PINs or keys")
        self.memory.allocate(-sum(map(self.size, doomed.values())))
        for path in doomed:
            self.memory.set(path, None)
            self.memory.set(DATA + path, None)
        parent = self[file.parent]
        self.replace(evolve(parent, children=tuple(path for path in parent.children if path != file.path)))
