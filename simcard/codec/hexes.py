"""Hex as people write it, and the swapped BCD digits of the GSM world."""

import re

from simcard.codec.errors import InputError

_SEPARATORS = re.compile(r"[\s:,\ufeff]+")
_NOT_HEX = re.compile(r"[^0-9A-Fa-f]")
_DIGITS = "0123456789*#abc"
_TO_NIBBLES = str.maketrans(_DIGITS, "0123456789abcde")
_FROM_NIBBLES = str.maketrans("0123456789abcde", _DIGITS)
_SWAP = bytes((byte << 4 | byte >> 4) & 0xFF for byte in range(256))


def parse_hex(text: str) -> bytes:
    """Read hex in either case, with spaces, colons, commas or ``0x`` between the bytes."""
    digits = "".join(word.removeprefix("0x").removeprefix("0X") for word in _SEPARATORS.split(text))
    if wrong := _NOT_HEX.search(digits):
        raise InputError(f"expected hex, but {wrong.group()!r} is not a hex digit")
    if len(digits) % 2:
        raise InputError(f"expected hex with two digits for each byte, but there are {len(digits)} digits")
    return bytes.fromhex(digits)


def as_bytes(value: bytes | str) -> bytes:
    """Bytes as they are, or hex text read by `parse_hex`."""
    return parse_hex(value) if isinstance(value, str) else bytes(value)


def to_hex(data: bytes) -> str:
    return data.hex().upper()


def encode_bcd(digits: str) -> bytes:
    """Swapped nibbles, filled with F (TS 24.008 10.5.4.7)."""
    if not (digits.isdigit() and digits.isascii()):
        if digits.strip(_DIGITS):
            raise InputError(f"expected digits, got {digits!r}")
        digits = digits.translate(_TO_NIBBLES)
    return bytes.fromhex(digits + "f" if len(digits) % 2 else digits).translate(_SWAP)


def decode_bcd(data: bytes) -> str:
    return data.translate(_SWAP).hex().partition("f")[0].translate(_FROM_NIBBLES)


def chunks(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]
