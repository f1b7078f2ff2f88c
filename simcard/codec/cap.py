"""Java Card CAP files (Java Card Virtual Machine Specification, chapter 6), from the outside."""

import io
import re
import zipfile

from attrs import frozen

from simcard.codec.archive import ZIP_ERRORS, unpacked
from simcard.codec.errors import InputError
from simcard.codec.tlv import Cursor

MAX_LOAD_FILE = 1 << 20
_TAGS = {
    "Header": 1,
    "Directory": 2,
    "Import": 4,
    "Applet": 3,
    "Class": 6,
    "Method": 7,
    "StaticField": 8,
    "Export": 10,
    "ConstantPool": 5,
    "RefLocation": 9,
    "StaticResources": 13,
    "Descriptor": 11,
    "Debug": 12,
}
"""In the order of loading, which leaves out the last two."""
_NAMES = sorted(_TAGS, key=_TAGS.__getitem__)
_LOAD_ORDER = tuple(_TAGS)[:-2]
_REQUIRED = [name for name in _LOAD_ORDER if name not in ("Applet", "Export", "StaticResources")]
_MAGIC = bytes.fromhex("DECAFFED")
_HAS_APPLETS, _EXTENDED = 0x04, 0x08


@frozen
class Package:
    aid: bytes
    version: bytes
    """Major, minor."""
    applets: tuple[bytes, ...]
    imports: tuple[tuple[bytes, bytes], ...] = ()
    """AID and version of each package that it needs, by token."""


def parse_load_file(data: bytes) -> Package:
    """Check the joined components, and return what they declare."""
    components = split_components(data)
    header = Cursor(components["Header"])
    flags = _flags(header)
    version = header.take(2, "the package version")[::-1]
    aid = _aid(header, "the package AID")
    _check_sizes(components)
    cursor, imports = Cursor(components["Import"]), []
    for _ in range(cursor.byte("the import count")):
        imported = cursor.take(2, "an imported version")[::-1]
        imports.append((_aid(cursor, "an imported AID"), imported))
    if bool(flags & _HAS_APPLETS) != ("Applet" in components):
        raise InputError("the Header's applet flag disagrees with the Applet component")
    return Package(aid, version, _applets(components, aid), tuple(imports))


def _flags(header: Cursor) -> int:
    if header.take(4, "the CAP magic") != _MAGIC:
        raise InputError("the Header component does not start with DECAFFED")
    minor, major, flags = header.take(3, "the CAP version")
    if major != 2 or flags & _EXTENDED:
        found = f"CAP format {major}.{minor} with flags {flags:02X} is not the compact format 2.x"
        advice = ", but the extended one: convert each package by itself" if major == 2 else ""
        raise InputError(found + advice)
    return flags


def split_components(data: bytes) -> dict[str, bytes]:
    """The info of each component, by name."""
    components: dict[str, bytes] = {}
    cursor = Cursor(data)
    while cursor:
        tag = cursor.byte("a component tag")
        if not 1 <= tag <= len(_NAMES) and tag < 0x80:
            raise InputError(f"{tag:02X} is not the tag of a CAP component")
        name = _NAMES[tag - 1] if tag < 0x80 else f"custom {tag:02X}"
        if name in components or (not components and name != "Header"):
            raise InputError(f"the {name} component is repeated, or comes before the Header")
        size = cursor.take(4 if name == "StaticResources" else 2, name)
        components[name] = cursor.take(int.from_bytes(size), f"the {name} component")
        if name == "Header":
            _flags(Cursor(components[name]))  # the extended format gives the rest other lengths
    if missing := [name for name in _REQUIRED if name not in components]:
        raise InputError(f"the load file has no {missing[0]} component")
    return components


def _check_sizes(components: dict[str, bytes]) -> None:
    directory = Cursor(components["Directory"])
    for name in _NAMES[:10]:
        listed, actual = int.from_bytes(directory.take(2, "the Directory")), len(components.get(name, b""))
        if listed != actual:
            raise InputError(f"the Directory gives the {name} component {listed} bytes, but it has {actual}")


def _applets(components: dict[str, bytes], package: bytes) -> tuple[bytes, ...]:
    cursor = Cursor(components.get("Applet", b"\0"))
    aids = []
    for _ in range(cursor.byte("the applet count")):
        aid = _aid(cursor, "an applet AID")
        if aid[:5] != package[:5] or aid == package or aid in aids:
            raise InputError(f"applet AID {aid.hex().upper()} is repeated, or lacks its package's RID")
        if int.from_bytes(cursor.take(2, "an install method offset")) >= len(components["Method"]):
            raise InputError("an install method lies outside the Method component")
        aids.append(aid)
    return tuple(aids)


def _aid(cursor: Cursor, name: str) -> bytes:
    aid = cursor.lv(name)
    if not 5 <= len(aid) <= 16:
        raise InputError(f"{name} has {len(aid)} bytes; an AID has 5 to 16")
    return aid


def load_file_of(cap: bytes, *, debug: bool = False) -> bytes:
    """The components of a CAP archive in load order. An .ijc file is that already.

    With `debug`, the Debug component follows if there is one, for names and lines in stacks.
    """
    names = (*_LOAD_ORDER, "Debug") if debug else _LOAD_ORDER
    if not cap.startswith(b"PK"):
        return cap
    try:
        with zipfile.ZipFile(io.BytesIO(cap)) as archive:
            files = [(re.split(r"[/\\]", info.filename.lower())[-1], info) for info in archive.infolist()]
            if (count := sum(name == "header.cap" for name, _ in files)) > 1:
                raise InputError(f"it holds {count} packages, and a CAP file has one")
            members = {name.replace("resources.capx", "resources.cap"): info for name, info in files}
            wanted = [members[key] for name in names if (key := f"{name.lower()}.cap") in members]
            if sum(info.file_size for info in wanted) > MAX_LOAD_FILE:
                raise InputError(f"its components hold more than {MAX_LOAD_FILE} bytes")
            return b"".join(piece for info in wanted for piece in unpacked(archive, info))
    except ZIP_ERRORS as error:
        raise InputError(f"the CAP archive cannot be read: {error}") from None
