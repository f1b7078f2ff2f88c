"""Making the files that a phone book's EF.PBR names (TS 31.102 4.4.2.1). pySim does not export them."""

from collections.abc import Iterator
from typing import NamedTuple

from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks
from simcard.codec.status import CommandError
from simcard.codec.tlv import iter_tlvs
from simcard.fs.access import EXPANDED
from simcard.fs.tree import File, FileSystem, child_path
from simcard.profile.files.build import compile_access
from simcard.profile.format.model import AccessSpec

_DF_PHONEBOOK, _EF_PBR = 0x5F3A, 0x4F30
_ONE_TO_ONE, _INDEXED, _SHARED = 0xA8, 0xA9, 0xAA
_ADN, _IAP = 0xC0, 0xC1
_ENTRIES, _SHARED_ENTRIES = 250, 10


class _Kind(NamedTuple):
    name: str
    length: int
    fill: bytes = b"\xff"
    twin: str = ""
    """The file of DF.TELECOM that shows the first set of the global phone book to a GSM terminal."""


_KINDS = {
    _ADN: _Kind("ADN", 34, twin="3F00/7F10/6F3A"),
    _IAP: _Kind("IAP", 1),
    0xC2: _Kind("EXT1", 13, twin="3F00/7F10/6F4A"),
    0xC3: _Kind("SNE", 20),
    0xC4: _Kind("ANR", 15),
    0xC5: _Kind("PBC", 2, b"\0"),
    0xC6: _Kind("GRP", 2, b"\0"),
    0xC7: _Kind("AAS", 12),
    0xC8: _Kind("GAS", 12),
    0xC9: _Kind("UID", 2, b"\0"),
    0xCA: _Kind("EMAIL", 40),
    0xCB: _Kind("CCP1", 15),
}


def complete_phone_books(files: FileSystem) -> Iterator[str]:
    """Yields a note on what was made, and on what could not be."""
    for book in [file for file in files.walk() if file.is_df and file.fid == _DF_PHONEBOOK]:
        pbr = files.child(book.path, _EF_PBR)
        if pbr is None or not pbr.record_length:
            continue
        made: list[File] = []
        for number, record in enumerate(chunks(files.read(pbr), pbr.record_length), 1):
            try:
                _make_set(files, book, record, made, twins=number == 1 and book.parent == "3F00/7F10")
            except (InputError, CommandError) as error:
                yield f"{files.full_name(pbr)}: not all files of record {number} can be made: {error}"
        if made:
            names = (
                f"{f.name} (a link to {files.full_name(files[f.link])})" if f.link else f.name for f in made
            )
            yield (
                f"{files.full_name(book)}: pySim does not export the files that EF.PBR names, so these are"
                f" made, empty and of usual sizes, with PIN1 to read and update: {', '.join(names)}"
            )


def _make_set(files: FileSystem, book: File, record: bytes, made: list[File], *, twins: bool) -> None:
    named = [
        (relation, tag, value)
        for relation, group in iter_tlvs(record, padded=True)
        for tag, value in iter_tlvs(group)
    ]
    entries = _ENTRIES
    for relation, tag, value in named:
        if relation not in (_ONE_TO_ONE, _INDEXED, _SHARED) or tag not in _KINDS or len(value) not in (2, 3):
            raise InputError(f"tag {tag:02X} in {relation:02X} names no file of a phone book")
        kind, fid = _KINDS[tag], int.from_bytes(value[:2])
        file = files.child(book.path, fid)
        if file is None:
            twin = files.get(kind.twin) if twins else None
            twin = twin if twin and twin.structure == "linear_fixed" else None
            indexed = sum(each[0] == _INDEXED for each in named)
            length = max(indexed, 1) if tag == _IAP else kind.length + 2 * (relation == _INDEXED)
            file = _describe(files, book, kind, value, twin.record_length if twin else length, twin)
            count = _SHARED_ENTRIES if relation == _SHARED else entries
            files.add(file, None if twin else kind.fill * length * count)
            made.append(file)
        if tag == _ADN and file.record_length:
            entries = len(files.read(file)) // file.record_length


def _describe(
    files: FileSystem, book: File, kind: _Kind, value: bytes, length: int, twin: File | None
) -> File:
    siblings, fid, sfi = (
        files.children(files[book.path]),
        int.from_bytes(value[:2]),
        int.from_bytes(value[2:]),
    )
    name = f"EF.{kind.name}"
    return File(
        child_path(book.path, fid),
        f"{name}.{fid:04X}" if any(other.name == name for other in siblings) else name,
        "linear_fixed",
        fid,
        EXPANDED,
        compile_access(AccessSpec(read="PIN1", update="PIN1"), False),
        sfi=sfi if 1 <= sfi <= 30 and all(other.sfi != sfi for other in siblings) else None,
        record_length=length,
        link=twin.path if twin else "",
    )
