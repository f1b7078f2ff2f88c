"""Telling a capture by its first bytes. This imports no library for the formats."""

import zlib

GZIP, PCAPNG = b"\x1f\x8b", b"\n\r\r\n"
_PCAP = tuple(bytes.fromhex(each)[::way] for each in ("A1B2C3D4", "A1B23C4D", "A1B2CD34") for way in (1, -1))


def is_capture(start: bytes) -> bool:
    if start.startswith(GZIP):
        try:
            start = zlib.decompressobj(wbits=31).decompress(start, 12)
        except zlib.error:
            return False
    is_section = start.startswith(PCAPNG) and b"\0" in start[4:8]  # its type alone could be empty lines
    return is_section or start.startswith(_PCAP)
