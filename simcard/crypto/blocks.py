"""XOR, and padding to whole blocks by the methods of ISO/IEC 9797-1."""


def xor(left: bytes, right: bytes) -> bytes:
    """Two strings of one length, XORed."""
    return (int.from_bytes(left) ^ int.from_bytes(right)).to_bytes(len(left))


def pad_00(data: bytes, size: int) -> bytes:
    """Method 1: zeros up to the end of the block. Empty data stays empty."""
    return data + bytes(-len(data) % size)


def pad_80(data: bytes, size: int) -> bytes:
    """Method 2: 80, and then zeros (GlobalPlatform B.1.3, B.2.3)."""
    return data + b"\x80" + bytes(-(len(data) + 1) % size)


def unpad_80(data: bytes, size: int) -> bytes | None:
    """The data before its padding; None unless the last block ends in 80 and then zeros."""
    rest = data.rstrip(b"\0")
    return rest[:-1] if rest.endswith(b"\x80") and len(data) - len(rest) < size else None
