"""Plain values to file contents and back (TS 31.102 4; TS 51.011 10; TS 102 221 13)."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import attrs

from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks, decode_bcd, encode_bcd, to_hex
from simcard.codec.identities import decode_imsi, decode_plmns, encode_imsi, encode_plmn
from simcard.codec.sms import decode_number, encode_number
from simcard.codec.text import decode_alpha, encode_alpha
from simcard.codec.tlv import iter_tlvs, lv, tlv
from simcard.fs.tree import ISIM_AID, USIM_AID, File
from simcard.profile.files.subscription_values import CODINGS, kind_of
from simcard.profile.format.fields import at
from simcard.profile.format.model import ContentSpec

NUMBER_SIZE = 14
"""What follows the name in a record like those of EF.ADN."""
_SPN_SIZE = 16


def encode_iccid(iccid: str) -> bytes:
    return encode_bcd(iccid).ljust(10, b"\xff")


def encode_spn(name: str) -> bytes:
    if len(alpha := encode_alpha(name)) > _SPN_SIZE:
        raise InputError(
            "expected a service provider name of up to 16 characters, or 7 outside the GSM alphabet"
        )
    return b"\0" + alpha.ljust(_SPN_SIZE, b"\xff")


def encode_dialling_number(number: str) -> bytes:
    return (lv(encode_number(number)) if number else b"").ljust(NUMBER_SIZE, b"\xff")


def decode_dialling_number(record: bytes) -> str:
    tail = record[-NUMBER_SIZE:]
    return decode_number(tail[1 : 1 + tail[0]]) if tail[0] <= 11 else ""


def _encode_services(numbers: list[int], width: int) -> bytes:
    bits = sum({(1 << width) - 1 << (number - 1) * width for number in numbers})
    return bits.to_bytes((bits.bit_length() + 7) // 8 or 1, "little")


def _decode_services(data: bytes, width: int) -> list[int]:
    bits, mask = int.from_bytes(data[:510], "little"), (1 << width) - 1
    return [n + 1 for n in range(bits.bit_length() // width + 1) if bits >> n * width & mask == mask]


_ENCODERS: Mapping[str, Callable[[Any], bytes]] = {
    "iccid": encode_iccid,
    "imsi": encode_imsi,
    "spn": encode_spn,
    "languages": lambda codes: "".join(codes).encode(),
    "plmns": lambda networks: b"".join(map(encode_plmn, networks)),
    "services": lambda numbers: _encode_services(numbers, 1),
    "sim_services": lambda numbers: _encode_services(numbers, 2),
    "uri": lambda text: tlv(0x80, text.encode()),
    "text": str.encode,
}


def encode(content: bytes | ContentSpec, size: int | None = None) -> bytes:
    """`size` is the record length, if known: a dialling number stands at a record's end."""
    if isinstance(content, bytes):
        return content
    given = {key: value for key, value in attrs.asdict(content, recurse=False).items() if value is not None}
    name = given.pop("name", "") if given.keys() & {"number", "aid"} else ""
    if len(given) != 1 or "name" in given:
        raise InputError(
            f"expected one kind of value, got {' and '.join(given) or 'none'}; null removes an inherited one"
        )
    ((kind, value),) = given.items()
    if kind in CODINGS:
        with at(kind):
            return CODINGS[kind].encode(value, size)
    if kind == "number":
        return encode_alpha(name).ljust((size or 0) - NUMBER_SIZE, b"\xff") + encode_dialling_number(value)
    if kind == "aid":
        return tlv(0x61, tlv(0x4F, value), tlv(0x50, encode_alpha(name)) if name else b"")
    return _ENCODERS[kind](value)


def _application(data: bytes) -> dict[str, Any]:
    objects = dict(iter_tlvs(dict(iter_tlvs(data, padded=True))[0x61]))
    return {"aid": to_hex(objects[0x4F]), "name": decode_alpha(objects.get(0x50, b""))}


def _number(data: bytes) -> dict[str, Any]:
    return {"number": decode_dialling_number(data), "name": decode_alpha(data[:-NUMBER_SIZE])}


def _languages(data: bytes) -> dict[str, Any]:
    return {"languages": [code.decode("ascii") for code in chunks(data.rstrip(b"\xff"), 2)]}


Decoder = Callable[[bytes], dict[str, Any]]
_NUMBERS: Mapping[int, Decoder] = dict.fromkeys(
    (0x6F3A, 0x6F3B, 0x6F40, 0x6F44, 0x6F49, 0x6FC7, 0x4F3A), _number
)
_NETWORK_FILES: Mapping[int, Decoder] = {
    0x6F07: lambda data: {"imsi": decode_imsi(data)},
    0x6F46: lambda data: {"spn": decode_alpha(data[1:])},
    **dict.fromkeys((0x6F30, 0x6F7B, 0x6FD9), lambda data: {"plmns": decode_plmns(data, 3)}),
    **dict.fromkeys((0x6F60, 0x6F61, 0x6F62), lambda data: {"plmns": decode_plmns(data, 5)}),
    **_NUMBERS,
}
_DECODERS: Mapping[str, Mapping[int, Decoder]] = {
    "3F00/7F20": {**_NETWORK_FILES, 0x6F38: lambda data: {"sim_services": _decode_services(data, 2)}},
    "3F00/7F10": _NUMBERS,
    f"3F00/{to_hex(USIM_AID)}": {
        **_NETWORK_FILES,
        0x6F05: _languages,
        **dict.fromkeys((0x6F38, 0x6F56), lambda data: {"services": _decode_services(data, 1)}),
    },
    f"3F00/{to_hex(ISIM_AID)}": {
        0x6F07: lambda data: {"services": _decode_services(data, 1)},
        **dict.fromkeys(
            (0x6F02, 0x6F03, 0x6F04), lambda data: {"uri": dict(iter_tlvs(data, padded=True))[0x80].decode()}
        ),
    },
    "3F00/2F": {0x2FE2: lambda data: {"iccid": decode_bcd(data)}, 0x2F05: _languages, 0x2F00: _application},
}


def decode(file: File, data: bytes) -> dict[str, Any] | None:
    """The plain value in a well-known file's contents or one of its records, if it holds one."""
    if (kind := kind_of(file)) and data.strip(b"\xff"):
        with suppress(ValueError, LookupError):
            return {kind: CODINGS[kind].decode(data)}
    for prefix, decoders in _DECODERS.items():
        if file.path.startswith(prefix) and file.fid in decoders and data.strip(b"\xff"):
            try:
                return decoders[file.fid or 0](data)
            except (ValueError, LookupError):
                break
    return None
