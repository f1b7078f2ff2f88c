"""The CRCs of secured packets (TS 102 225 5.1.3) and of javacard.security.Checksum."""

import binascii
import zlib

_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def redundancy_check(data: bytes, size: int) -> bytes:
    """CRC16 (X.25) or CRC32, most significant byte first."""
    if size == 4:
        return zlib.crc32(data).to_bytes(4)
    # X.25 is the CCITT CRC with every bit order reversed.
    return iso3309(b"\xff\xff", data.translate(_REVERSED_BITS))[::-1].translate(_REVERSED_BITS)


def iso3309(register: bytes, data: bytes) -> bytes:
    """CRC16 or CRC32, by the size of the `register` that it starts from. Only CRC32 is reflected."""
    if len(register) == 2:
        return (binascii.crc_hqx(data, int.from_bytes(register)) ^ 0xFFFF).to_bytes(2)
    reflected = int.from_bytes(register.translate(_REVERSED_BITS), "little")
    return zlib.crc32(data, reflected ^ 0xFFFFFFFF).to_bytes(4)
