"""The frames of pcap and pcapng files, which may be packed with gzip.

dpkt reads each header and block. Its own readers are not used: they give every frame the link type of the
first interface, stop at a second section, and do not tell a cut file from a whole one.
"""

import gzip
import struct
import zlib
from collections.abc import Iterable, Iterator
from io import BufferedIOBase, BufferedReader
from typing import NamedTuple

from dpkt import UnpackError, pcap, pcapng

from simcard.diagnosis.reading.capture_magic import GZIP, PCAPNG
from simcard.serve.capture.omissions import Cause, Omissions

_LARGEST = 16 << 20
"""Wireshark's limit for a block."""
_LINK_TYPE = 0xFFFF
"""The bits above it describe the frame check sequence."""
_BLOCKS = {
    pcapng.PCAPNG_BT_IDB: {">": pcapng.InterfaceDescriptionBlock, "<": pcapng.InterfaceDescriptionBlockLE},
    pcapng.PCAPNG_BT_EPB: {">": pcapng.EnhancedPacketBlock, "<": pcapng.EnhancedPacketBlockLE},
    pcapng.PCAPNG_BT_PB: {">": pcapng.PacketBlock, "<": pcapng.PacketBlockLE},
}
_BYTE_ORDERS = {pcapng.BYTE_ORDER_MAGIC.to_bytes(4): ">", pcapng.BYTE_ORDER_MAGIC_LE.to_bytes(4): "<"}


class CapturedFrame(NamedTuple):
    number: int
    """From 1, as Wireshark counts. It goes on from one file to the next."""
    link_type: int
    raw: bytes


def frames_of(files: Iterable[tuple[str, BufferedReader]], omissions: Omissions) -> Iterator[CapturedFrame]:
    """Each frame of these named files. One that is cut or damaged is read up to there."""
    number = 0
    for name, packed in files:
        file = gzip.GzipFile(fileobj=packed) if packed.peek(2).startswith(GZIP) else packed
        try:
            magic = _read(file, 4)
            for link_type, raw in _pcapng(file) if magic == PCAPNG else _pcap(file, magic):
                number += 1
                yield CapturedFrame(number, link_type, raw)
        except EOFError:
            omissions.add(Cause.FILE_CUT, number + 1, f"{name} is cut")
        except (UnpackError, ValueError, struct.error, zlib.error, gzip.BadGzipFile) as error:
            omissions.add(Cause.FILE_DAMAGED, number + 1, f"{name}: {error or 'a block is too short'}")


def _read(file: BufferedIOBase, size: int, *, may_end: bool = False) -> bytes:
    raw = file.read(size)
    if len(raw) < size and (raw or not may_end):
        raise EOFError
    return raw


def _pcap(file: BufferedIOBase, magic: bytes) -> Iterator[tuple[int, bytes]]:
    if (record := pcap.MAGIC_TO_PKT_HDR.get(int.from_bytes(magic))) is None:
        raise ValueError("it is neither pcap nor pcapng")
    header = pcap.FileHdr if magic[0] == 0xA1 else pcap.LEFileHdr
    link_type = header(magic + _read(file, len(header()) - 4)).linktype & _LINK_TYPE
    size = len(record())
    while head := _read(file, size, may_end=True):
        if (length := record(head).caplen) > _LARGEST:
            raise ValueError(f"a frame claims {length} bytes")
        yield link_type, _read(file, length)


def _pcapng(file: BufferedIOBase) -> Iterator[tuple[int, bytes]]:
    link_types: list[int] = []
    head, order = PCAPNG + _read(file, 8), ""
    while head:
        if head.startswith(PCAPNG):
            link_types = []
            if not (order := _BYTE_ORDERS.get(head[8:], "")):
                raise ValueError("a section has no byte order")
        kind, length, first = struct.unpack(f"{order}III", head)
        if not len(head) <= length <= _LARGEST or length % 4:
            raise ValueError(f"a block claims {length} bytes")
        raw = head + _read(file, length - len(head))
        if raw[-4:] != head[4:8]:
            raise ValueError("the two lengths of a block differ")
        if kind == pcapng.PCAPNG_BT_SPB:  # dpkt has no class for it
            yield _link_type(link_types, 0), raw[12:-4][:first]
        elif kind in _BLOCKS:
            block = _BLOCKS[kind][order]()
            block.unpack_hdr(raw)  # not its options: dpkt refuses a comment that is not UTF-8
            if kind == pcapng.PCAPNG_BT_IDB:
                link_types.append(block.linktype)
            else:
                yield _link_type(link_types, block.iface_id), raw[28:-4][: block.caplen]
        head = _read(file, 12, may_end=True)


def _link_type(link_types: list[int], interface: int) -> int:
    if interface >= len(link_types):
        raise ValueError(f"a frame names interface {interface}, which is not described")
    return link_types[interface]
