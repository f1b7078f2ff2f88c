"""Text in the GSM default alphabet and in UCS-2 (TS 23.038; TS 102 221 annex A)."""

import unicodedata

import gsm0338  # noqa: F401  (registers the codec)

from simcard.codec.errors import InputError

_GSM = "gsm03.38"
PACKED, UNPACKED, UCS2 = 0x00, 0x04, 0x08


def encode_text(text: str) -> tuple[int, bytes]:
    """The coding scheme and bytes: one GSM character a byte if that can hold `text`, else UCS-2."""
    text = unicodedata.normalize("NFC", text)  # macOS writes "ü" as "u" and a mark
    try:
        return UNPACKED, text.encode(_GSM)
    except ValueError:
        return UCS2, text.encode("utf-16-be", "replace")


def decode_text(scheme: int, data: bytes) -> str:
    alphabet = alphabet_of(scheme)
    if alphabet == UCS2:
        return data.decode("utf-16-be", "replace")
    if alphabet == PACKED:
        data = unpack_septets(data).removesuffix(b"\r")
    return data.decode(_GSM, "replace")


def alphabet_of(scheme: int) -> int:
    """PACKED, UNPACKED (8-bit) or UCS2, from an SMS data coding scheme (TS 23.038 4)."""
    if scheme < 0x80:
        return scheme & 0x0C if scheme & 0x0C != 0x0C else PACKED
    if scheme >= 0xF0:
        return scheme & UNPACKED
    return UCS2 if scheme >> 4 == 0xE else PACKED


def encode_alpha(text: str) -> bytes:
    """An alpha identifier, as in EF.ADN, EF.SPN and toolkit menus."""
    scheme, data = encode_text(text)
    return b"\x80" + data if scheme == UCS2 else data


def decode_alpha(data: bytes) -> str:
    if data[:1] == b"\x80":
        return decode_text(UCS2, data[1 : 1 + (len(data) - 1) // 2 * 2]).rstrip("\uffff")
    if data[:1] in (b"\x81", b"\x82") and len(data) > 3:
        base, start = (data[2] << 7, 3) if data[0] == 0x81 else (int.from_bytes(data[2:4]), 4)
        return "".join(
            chr(base + (byte & 0x7F)) if byte & 0x80 else decode_text(UNPACKED, bytes((byte,)))
            for byte in data[start : start + data[1]]
        )
    return decode_text(UNPACKED, data.rstrip(b"\xff"))


def pack_text(text: str) -> bytes:
    """Seven bits a character, with CR in a spare last septet (TS 23.038 6.1.2.3.1)."""
    scheme, septets = encode_text(text)
    if scheme == UCS2:
        raise InputError(f"{text!r} cannot be written in the GSM default alphabet")
    if len(septets) % 8 == 7:
        septets += b"\r"
    return pack_septets(septets)


def pack_septets(septets: bytes, fill_bits: int = 0) -> bytes:
    bits = sum((septet & 0x7F) << 7 * index for index, septet in enumerate(septets))
    return (bits << fill_bits).to_bytes((len(septets) * 7 + fill_bits + 7) // 8, "little")


def unpack_septets(data: bytes) -> bytes:
    bits = int.from_bytes(data, "little")
    return bytes(bits >> 7 * index & 0x7F for index in range(len(data) * 8 // 7))


def host_and_port(host: str, port: int) -> str:
    """``HOST:PORT``, with an IPv6 address in brackets."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
