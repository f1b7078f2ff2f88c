"""Padding and chaining, as both protocols use them (GlobalPlatform B.1.3, B.2.3)."""

from simcard.ota.algorithms import BlockCipher


def padded(data: bytes, size: int) -> bytes:
    return data + b"\x80" + bytes(-(len(data) + 1) % size)


def unpadded(data: bytes, size: int) -> bytes | None:
    """None if it does not end in 80 and then zeros, within one block."""
    rest = data.rstrip(b"\0")
    return rest[:-1] if rest.endswith(b"\x80") and len(data) - len(rest) < size else None


def with_icv(icv: bytes, data: bytes) -> bytes:
    """XORed into the first block, which turns CBC from zero into CBC from `icv`."""
    size = len(icv)
    return (int.from_bytes(icv) ^ int.from_bytes(data[:size])).to_bytes(size) + data[size:]


def deciphered(cipher: BlockCipher, icv: bytes, data: bytes) -> bytes | None:
    """None unless it is whole blocks that end in their padding."""
    if not data or len(data) % cipher.size:
        return None
    return unpadded(with_icv(icv, cipher.decrypt_cbc(data)), cipher.size)


def lc(length: int) -> bytes:
    """Three bytes for a command that was sent in segments (11.1.5.1)."""
    return length.to_bytes(1 if length < 256 else 3)


def mac_header(cla: int, ins: int, p1: int, p2: int, length: int) -> bytes:
    """The class names no logical channel, and says that there is a MAC."""
    return bytes((cla & 0x80 | 0x04, ins, p1, p2)) + lc(length)
