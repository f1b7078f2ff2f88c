"""The IMSI and the PLMN identity, as files and messages code them (TS 24.008 10.5.1.3, 10.5.1.4)."""

from simcard.codec.hexes import chunks, decode_bcd, encode_bcd, to_hex
from simcard.codec.tlv import lv


def encode_imsi(imsi: str) -> bytes:
    """The contents of EF.IMSI. The first nibble says IMSI, and whether the number of digits is odd."""
    return lv(encode_bcd(("9" if len(imsi) % 2 else "1") + imsi)).ljust(9, b"\xff")


def decode_imsi(data: bytes) -> str:
    return decode_bcd(data[1 : 1 + data[0]])[1:] if data else ""


def encode_plmn(text: str) -> bytes:
    network, _, technologies = text.partition(" ")
    mcc, mnc = network.split("-")
    digits = mcc + mnc.ljust(3, "f")
    return bytes.fromhex("".join(digits[index] for index in (1, 0, 5, 2, 4, 3)) + technologies)


def decode_plmns(data: bytes, size: int) -> list[str]:
    entries = [to_hex(entry) for entry in chunks(data, size) if len(entry) == size and entry[0] != 0xFF]
    return [f"{e[1]}{e[0]}{e[3]}-{e[5]}{e[4]}{e[2].strip('F')} {e[6:]}".strip() for e in entries]
