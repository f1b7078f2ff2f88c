"""The members of a ZIP archive, unpacked piece by piece, so that a size that it states is never trusted."""

import bz2
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from copy import copy

from simcard.codec.errors import InputError

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, ValueError, RuntimeError, EOFError, OSError)
"""What `zipfile` and its decompressors raise for a damaged archive."""
_PIECE = 1 << 16
_MAX_DICTIONARY = 1 << 27


def unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """The member's bytes. It is refused as soon as they pass the size that the directory states."""
    size = 0
    is_streamed = member.compress_type not in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    for piece in _read(archive, member) if is_streamed else _decompressed(archive, member):
        size += len(piece)
        if size > member.file_size:
            raise InputError(
                f"{member.filename[:80]!r} holds more than the {member.file_size} bytes that the archive's"
                " directory states"
            )
        yield piece


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    longer = copy(member)
    longer.file_size += 4 * _PIECE  # or zipfile would cut it, and then blame the CRC
    with archive.open(longer) as file:
        while piece := file.read(_PIECE):
            yield piece


def _decompressed(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """For the methods whose output `zipfile` does not bound: it is asked for the packed bytes alone."""
    stored = copy(member)
    stored.compress_type, stored.file_size = zipfile.ZIP_STORED, member.compress_size
    del stored.CRC  # which is that of the unpacked bytes
    packed, crc = b"".join(_read(archive, stored)), 0
    decompressor: bz2.BZ2Decompressor | lzma.LZMADecompressor = bz2.BZ2Decompressor()
    if member.compress_type == zipfile.ZIP_LZMA:  # its five bytes of properties, then a size that is unknown
        decompressor = lzma.LZMADecompressor(lzma.FORMAT_ALONE, _MAX_DICTIONARY)
        packed = packed[4:9] + b"\xff" * 8 + packed[9:]
    while not decompressor.eof and (piece := decompressor.decompress(packed, _PIECE)):
        packed, crc = b"", zlib.crc32(piece, crc)
        yield piece
    if crc != member.CRC:
        raise InputError(f"{member.filename[:80]!r} fails its CRC")
