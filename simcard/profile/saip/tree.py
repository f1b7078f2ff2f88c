"""The files that a package has created so far, and their form in a profile."""

from collections.abc import Iterator
from typing import Any

from attrs import Factory, define

from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks, to_hex
from simcard.codec.tlv import tlv
from simcard.fs.access import REFERENCED
from simcard.fs.tree import CURRENT_ADF_ID, MF_ID, Structure
from simcard.profile.format.documents import Json
from simcard.profile.saip.elements import ProfileElement

_MAX_LINKS = 8


@define(eq=False, kw_only=True)
class PackageFile:
    name: str
    element: ProfileElement
    """The one that has created it."""
    structure: Structure
    fid: int
    parent: "PackageFile | None" = None
    aid: bytes = b""
    rule: bytes = b""
    """The identifier of an EF.ARR, and the number of a record."""
    sfi: int | None = None
    record_length: int = 0
    size: int = 0
    data: bytearray = Factory(bytearray)
    link: bytes = b""
    """The path of the file that it is linked to."""
    attributes: Json = Factory(dict)
    """Further keys of its entry in the profile."""
    children: "dict[int, PackageFile]" = Factory(dict)

    @property
    def is_df(self) -> bool:
        return self.structure == "df"

    @property
    def names(self) -> tuple[str, ...]:
        """From below the MF."""
        return (*self.parent.names, self.name) if self.parent else ()

    @property
    def path(self) -> str:
        return "/".join(self.names) or "MF"

    def walk(self) -> Iterator["PackageFile"]:
        yield self
        for child in self.children.values():
            yield from child.walk()

    def adopt(self, file: "PackageFile") -> None:
        if twin := self.children.get(file.fid):
            raise InputError(f"file identifier {file.fid:04X} is that of {twin.path}, from {twin.element}")
        if any(each.name == file.name for each in self.children.values()):
            file.name += f"_{file.fid:04X}"
        file.parent, self.children[file.fid] = self, file

    def find(self, path: bytes, links: int = _MAX_LINKS) -> "PackageFile":
        """The file at a path from the MF, or the one that it is linked to. 7FFF is this file's ADF."""
        if len(path) % 2:
            raise InputError(f"the path {to_hex(path)} has an odd number of bytes")
        lineage = [self]
        while parent := lineage[0].parent:
            lineage.insert(0, parent)
        file = lineage[0]
        for step in chunks(path.removeprefix(MF_ID.to_bytes(2)), 2):
            fid = int.from_bytes(step)
            if fid == CURRENT_ADF_ID and lineage[1:] and lineage[1].aid:
                file = lineage[1]
            elif fid in file.children:
                file = file.children[fid].target(links)
            else:
                raise InputError(f"the path {to_hex(path)} leads nowhere: {file.path} holds no {fid:04X}")
        return file

    def target(self, links: int = _MAX_LINKS) -> "PackageFile":
        """The file that has its contents: itself, unless it is a link."""
        if self.link and not links:
            raise InputError("its links form a circle")
        return self.find(self.link, links - 1) if self.link else self

    def entry(self) -> Json:
        """The file's entry in a profile."""
        entry: dict[str, Any] = {"security": tlv(REFERENCED, self.rule), **self.attributes}
        if self.is_df and not self.link:
            entry["files"] = {child.name: child.entry() for child in self.children.values()}
        if not self.parent:
            return entry
        entry |= {"fid": self.fid.to_bytes(2), "aid": self.aid or None, "sfi": self.sfi}
        if self.link:
            return entry | {"link": self.target().path, "structure": "df" if self.is_df else None}
        entry["structure"] = self.structure
        if self.record_length:
            records = enumerate(chunks(bytes(self.data), self.record_length), 1)
            return entry | {"record_length": self.record_length, "records": {str(n): r for n, r in records}}
        return entry if self.is_df else entry | {"size": self.size, "content": bytes(self.data)}
