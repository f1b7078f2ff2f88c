"""One file, from an FCP over a template's defaults, and its contents."""

from collections.abc import Sequence
from typing import Any

from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.tlv import read_tag, read_value
from simcard.commands.responses import DESCRIPTORS, SHAREABLE, USABLE_WHEN_INACTIVE, is_active, pin_states
from simcard.fs.rights import level_name
from simcard.fs.tree import MAX_DEPTH, MAX_RECORDS, MAX_SIZE, MF_ID, RECORD_STRUCTURES, Structure
from simcard.profile.saip.elements import Members, ProfileElement
from simcard.profile.saip.notes import Notes
from simcard.profile.saip.templates import ADF_NAMES, FileDefaults, FillPattern, standard_names
from simcard.profile.saip.tree import PackageFile

Filling = Sequence[tuple[str, Any]]
"""A run of fillFileOffset and fillFileContent."""

_STRUCTURES = {descriptor: structure for structure, descriptor in DESCRIPTORS.items()}
_OPERATIONAL = range(0x04, 0x08)
_SFIS = range(1, 31)


class SizeMissing(InputError):
    """Neither the package nor the template says how large a file is."""


def create_file(
    parent: PackageFile | None,
    fcp: Members,
    defaults: FileDefaults,
    filling: Filling,
    element: ProfileElement,
    notes: Notes,
) -> PackageFile:
    """Create a file in `parent`; with none, the MF. The filling of a link is left to the caller."""
    structure, fid = _structure(fcp, defaults), _identifier(fcp, defaults, parent)
    aid = fcp.get("dfName", b"") if structure == "df" else b""
    if defaults.name.startswith("ADF.") and not aid:
        raise InputError("an ADF needs a dfName")
    if parent and aid:
        parent = parent.find(b"")
    if parent and len(parent.names) + 1 >= MAX_DEPTH:
        raise InputError(f"the tree is at most {MAX_DEPTH} levels deep")
    if parent is None and (fid != MF_ID or structure != "df"):
        raise InputError("the MF must be created before any other file")
    file = PackageFile(
        name=defaults.name or _name(parent, fid, aid, structure),
        element=element,
        structure=structure,
        fid=fid,
        aid=aid,
        rule=_rule(fcp, defaults, in_mf=not (parent and parent.parent)),
        link=fcp.get("linkPath", b""),
        attributes=_attributes(fcp, structure),
    )
    if not (file.is_df or file.link):
        _allocate(file, fcp, defaults, filling)
    if not file.link:
        fill(file, filling)
    if parent:
        parent.adopt(file)
    if not file.is_df:
        _assign_sfi(file, fcp, defaults, notes)
    if fcp.get("lcsi", b"\x05")[0] not in _OPERATIONAL:
        state = "activated" if file.attributes["active"] else "deactivated"
        notes.add(element, f"{file.path} is {state}: files here have no life cycle {to_hex(fcp['lcsi'])}")
    misplaced = ("efFileSize", "shortEFID") if file.is_df else ("dfName", "pinStatusTemplateDO")
    for name in filter(fcp.get, misplaced):
        notes.add(element, f"{name} has no effect on {file.path}, and an eUICC may refuse it")
    return file


def _structure(fcp: Members, defaults: FileDefaults) -> Structure:
    if "fileDescriptor" not in fcp:
        if defaults.structure is None:
            raise InputError("a file with no template needs a fileDescriptor")
        return defaults.structure
    byte = fcp["fileDescriptor"][0]
    kind = byte & (0xBF if byte & 0x30 else 0xB7)  # an internal EF (b4) behaves as a working one
    if kind not in _STRUCTURES:
        raise InputError(f"the file descriptor {byte:02X} names no structure of TS 102 221")
    if defaults.structure and (_STRUCTURES[kind] == "df") != (defaults.structure == "df"):
        raise InputError(f"the file descriptor {byte:02X} turns a DF into an EF, or an EF into a DF")
    return _STRUCTURES[kind]


def _identifier(fcp: Members, defaults: FileDefaults, parent: PackageFile | None) -> int:
    if "fileID" in fcp:
        return int.from_bytes(fcp["fileID"])
    if defaults.fid is None:
        raise InputError("it needs a fileID")
    fid = defaults.fid
    while defaults.is_range and parent and fid in parent.children:
        fid += 1
    return fid


def _name(parent: PackageFile | None, fid: int, aid: bytes, structure: Structure) -> str:
    if parent is None:
        return "MF"
    if aid:
        return ADF_NAMES.get(aid[:7], f"ADF.{to_hex(aid)}")
    kind = "DF." if structure == "df" else "EF."
    name = standard_names().get((parent.name, fid), "")
    return name if name.startswith(kind) else f"{kind}{fid:04X}"


def _rule(fcp: Members, defaults: FileDefaults, *, in_mf: bool) -> bytes:
    reference: bytes = fcp.get("securityAttributesReferenced") or bytes((defaults.rule,))
    if "securityAttributesReferenced" not in fcp and not defaults.rule:
        raise InputError("a file with no template needs securityAttributesReferenced")
    if len(reference) == 2:
        raise InputError("securityAttributesReferenced is a record's number, alone or behind an EF.ARR's")
    return reference if len(reference) == 3 else (b"\x2f\x06" if in_mf else b"\x6f\x06") + reference


def _attributes(fcp: Members, structure: Structure) -> dict[str, Any]:
    attributes: dict[str, Any] = {
        "active": is_active(fcp.get("lcsi", b"")),
        "shareable": bool(fcp.get("fileDescriptor", (SHAREABLE,))[0] & SHAREABLE),
    }
    if structure != "df":
        special = fcp.get("proprietaryEFInfo", {}).get("specialFileInformation", b"\0")
        attributes["usable_when_inactive"] = bool(special[0] & USABLE_WHEN_INACTIVE)
    elif listed := fcp.get("pinStatusTemplateDO"):
        references = pin_states(listed) if listed[0] == 0x90 else dict.fromkeys(listed)
        attributes["pin_status"] = [level_name(reference) for reference in references]
    return attributes


def _allocate(file: PackageFile, fcp: Members, defaults: FileDefaults, filling: Filling) -> None:
    """Give an EF its size and its default contents. A size that nobody gives is that of the filling."""
    info = fcp.get("proprietaryEFInfo", {})
    extent = sum(len(value) if isinstance(value, bytes) else value for _, value in filling)
    given = int.from_bytes(fcp["efFileSize"]) if "efFileSize" in fcp else None
    if file.structure in RECORD_STRUCTURES:
        length = int.from_bytes(fcp.get("fileDescriptor", b"")[2:]) or defaults.record_length
        if not length and defaults.record_count:
            length = (given or extent) // defaults.record_count
        if not length:
            raise SizeMissing("it has no record length")
        size = given or length * (defaults.record_count or -(-extent // length))
        if not size:
            raise SizeMissing("it has no size")
        if length > 255 or size % length or size // length > MAX_RECORDS:
            raise InputError(
                f"{size} bytes are not 1 to {MAX_RECORDS} records of {length}, at most 255, bytes"
            )
        file.record_length = length
    elif file.structure == "ber_tlv":
        size = int.from_bytes(info.get("maximumFileSize", b"")) or max(given or defaults.size, extent)
        size = min(size, MAX_SIZE)
    else:
        size = (defaults.size or extent) if given is None else given
    if not size and given is None:
        raise SizeMissing("it has no size")
    if size > MAX_SIZE:
        raise InputError(f"its size is {size}, and a file holds at most {MAX_SIZE} bytes")
    file.size = size
    if file.structure != "ber_tlv":
        unit = file.record_length or size
        file.data = bytearray(_pattern(info, defaults).fill(unit) * (size // (unit or 1)))
        for at, record in zip(range(0, size, unit or 1), defaults.records, strict=False):
            file.data[at : at + unit] = FillPattern(record).fill(unit)


def _pattern(info: Members, defaults: FileDefaults) -> FillPattern:
    """Tags C1 and C2 of TS 102 222 6.3.2.2.2. In a record file, each record gets the pattern anew."""
    if "fillPattern" in info and "repeatPattern" in info:
        raise InputError("it has both a fillPattern and a repeatPattern")
    if start := info.get("fillPattern"):
        return FillPattern(start, start[-1:])
    return FillPattern(repeated=info["repeatPattern"]) if "repeatPattern" in info else defaults.pattern


def fill(file: PackageFile, filling: Filling) -> None:
    """Write from the start of a file. Each offset counts from where the last content ended."""
    if filling and file.is_df:
        raise InputError("a DF has no contents to fill")
    at = 0
    for kind, value in filling:
        if kind == "fillFileOffset":
            if value and file.structure == "ber_tlv":
                raise InputError("a BER-TLV file takes no fillFileOffset")
            at += value
        elif at + len(value) > file.size:
            raise InputError(f"its contents reach byte {at + len(value)}, and the file has {file.size}")
        else:
            file.data[at : at + len(value)] = value
            at += len(value)
    if file.structure == "ber_tlv":
        file.data = _objects(bytes(file.data))


def _objects(data: bytes) -> bytearray:
    """The contents of a BER-TLV file without their padding."""
    at = 0
    while data[at:].strip(b"\xff"):
        _, at = read_value(data, read_tag(data, at)[1])
    return bytearray(data[:at])


def _assign_sfi(file: PackageFile, fcp: Members, defaults: FileDefaults, notes: Notes) -> None:
    """With no shortEFID, a file has its template's; with no template, the low bits of its identifier."""
    given = fcp.get("shortEFID")
    if given and (given[0] & 7 or given[0] >> 3 not in _SFIS):
        notes.add(file.element, f"{file.path} has no SFI: {to_hex(given)} is not 1 to 30 in bits 8 to 4")
        return
    implied = defaults.sfi if defaults.structure else file.fid & 0x1F
    sfi = implied if given is None else int.from_bytes(given) >> 3
    siblings = file.parent.children.values() if file.parent else ()
    if holder := next((each for each in siblings if sfi and each.sfi == sfi), None):
        notes.add(file.element, f"{file.path} has no SFI: {sfi:02X} is already that of {holder.name}")
    elif sfi in _SFIS:
        file.sfi = sfi
