"""What the secure messaging of SCP02 and SCP03 has in common."""

from simcard.crypto.blocks import unpad_80
from simcard.crypto.ciphers import BlockCipher


def deciphered(cipher: BlockCipher, icv: bytes, data: bytes) -> bytes | None:
    """The clear data field; None unless it is whole blocks that end in their padding."""
    if not data or len(data) % cipher.size:
        return None
    return unpad_80(cipher.decrypt_cbc(data, icv), cipher.size)


def lc(length: int) -> bytes:
    """Lc, which has three bytes in a command that was sent in segments (11.1.5.1)."""
    return length.to_bytes(1 if length < 256 else 3)


def mac_header(cla: int, ins: int, p1: int, p2: int, length: int) -> bytes:
    """The header as a C-MAC covers it: its class has no logical channel, and says that there is a MAC."""
    return bytes((cla & 0x80 | 0x04, ins, p1, p2)) + lc(length)
