"""The plain values of the files that campaigns write (TS 31.102 4.2, 4.4.11).

A decoder raises `ValueError` or `LookupError` for contents that hold no such value.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks, decode_bcd, encode_bcd, to_hex
from simcard.codec.identities import decode_plmns, encode_plmn
from simcard.codec.sms import decode_number, encode_address, encode_number
from simcard.codec.text import (
    UCS2,
    UNPACKED,
    decode_alpha,
    decode_text,
    encode_alpha,
    encode_text,
    pack_septets,
    unpack_septets,
)
from simcard.codec.tlv import Cursor, iter_tlvs, lv, tlv
from simcard.fs.tree import ISIM_AID, USIM_AID, File
from simcard.profile.format.fields import FieldError, at
from simcard.profile.format.model import (
    AdministrativeDataSpec,
    NetworkNameSpec,
    OperatorPlmnSpec,
    SmsParametersSpec,
    SuciCalcInfoSpec,
)

_MODES = {
    "normal": 0x00,
    "normal_specific": 0x01,
    "maintenance": 0x02,
    "cell_test": 0x04,
    "type_approval": 0x80,
    "type_approval_specific": 0x81,
}
_MODE_NAMES = {code: name for name, code in _MODES.items()}
_MNC_LENGTHS = (0, 2, 3)
_SCHEMES = ("null", "A", "B")
_KEY_SIZES = {"A": (32,), "B": (33, 65)}
_FULL_NAME, _SHORT_NAME, _INFORMATION = 0x43, 0x45, 0x80
_EXTENSION, _IN_UCS2, _ADD_COUNTRY = 0x80, 0x10, 0x08
_SMSP_SIZE, _ADDRESS_SIZE = 28, 12
_VALIDITIES = (
    *range(5, 12 * 60 + 1, 5),
    *range(12 * 60 + 30, 24 * 60 + 1, 30),
    *(days * 1440 for days in range(2, 31)),
    *(weeks * 7 * 1440 for weeks in range(5, 64)),
)
"""In minutes, each relative TP-Validity-Period from 0 to 255 (TS 23.040 9.2.3.12.1)."""


def _encode_routing_indicator(digits: str, size: int | None) -> bytes:
    return encode_bcd(digits).ljust(4 if size is None else 2, b"\xff")


def _decode_routing_indicator(data: bytes) -> str:
    if not (digits := decode_bcd(data[:2])).isdigit():
        raise ValueError(digits)
    return digits


def _encode_suci(spec: SuciCalcInfoSpec, size: int | None) -> bytes:
    schemes = b""
    for place, each in enumerate(spec.schemes):
        with at("schemes", place, "key_index"):
            if each.key_index > len(spec.keys):
                raise InputError(
                    f"there is no key {each.key_index}: this counts the keys from 1, and is no id"
                )
            sizes, key = _KEY_SIZES.get(str(each.scheme)), each.key_index and spec.keys[each.key_index - 1]
            if sizes and not (key and len(key.value) in sizes):
                raise InputError(f"profile {each.scheme} needs a key of {' or '.join(map(str, sizes))} bytes")
        identifier = each.scheme if isinstance(each.scheme, int) else _SCHEMES.index(each.scheme)
        schemes += bytes((identifier, each.key_index))
    keys = [tlv(0x80, bytes((key.id,))) + tlv(0x81, key.value) for key in spec.keys]
    return tlv(0xA0, schemes) + (tlv(0xA1, *keys) if keys else b"")


def _decode_suci(data: bytes) -> dict[str, Any]:
    lists = dict(iter_tlvs(data, padded=True))
    items = list(iter_tlvs(lists.get(0xA1, b"")))
    identifiers, keys = ([value for tag, value in items if tag == wanted] for wanted in (0x80, 0x81))
    return {
        "schemes": [
            {"scheme": _SCHEMES[scheme] if scheme < len(_SCHEMES) else scheme, "key_index": index}
            for scheme, index in chunks(lists[0xA0], 2)
        ],
        "keys": [{"id": n, "value": to_hex(key)} for (n,), key in zip(identifiers, keys, strict=True)],
    }


def _encode_administrative(spec: AdministrativeDataSpec, size: int | None) -> bytes:
    if spec.mnc_length not in _MNC_LENGTHS and (spec.mnc_length is not None or (size or 0) > 3):
        raise FieldError(("mnc_length",), "expected 2 or 3, or 0 for a SUPI that is no IMSI")
    mnc = b"" if spec.mnc_length is None else bytes((spec.mnc_length,))
    return bytes((_MODES[spec.mode],)) + spec.additional_information + mnc


def _decode_administrative(data: bytes) -> dict[str, Any]:
    value: dict[str, Any] = {
        "mode": _MODE_NAMES[data[0]],
        "additional_information": f"{data[1]:02X}{data[2]:02X}",
    }
    return value | ({"mnc_length": data[3] & 0x0F} if data[3:] and data[3] & 0x0F in _MNC_LENGTHS else {})


def _encode_classes(classes: list[int], size: int | None) -> bytes:
    return sum({1 << number for number in classes}).to_bytes(2)


def _decode_classes(data: bytes) -> list[int]:
    return [number for number in range(16) if (data[0] << 8 | data[1]) >> number & 1]


def _encode_name(text: str, add_country: bool) -> bytes:
    """From octet 3 of the Network Name (TS 24.008 10.5.3.5a), whose last bits count the spare ones."""
    scheme, characters = encode_text(text)
    head = _EXTENSION | _ADD_COUNTRY * add_country
    if scheme == UCS2:
        return bytes((head | _IN_UCS2,)) + characters
    return bytes((head | -7 * len(characters) % 8,)) + pack_septets(characters)


def _decode_name(data: bytes) -> str:
    if data[0] & 0x70 == _IN_UCS2:
        return decode_text(UCS2, data[1:])
    if data[0] & 0x70:
        raise ValueError(data[0])
    count = (8 * len(data[1:]) - (data[0] & 7)) // 7
    return decode_text(UNPACKED, unpack_septets(data[1:])[:count])


def _encode_names(spec: NetworkNameSpec, size: int | None) -> bytes:
    objects = {
        _FULL_NAME: _encode_name(spec.full, spec.add_country),
        _SHORT_NAME: None if spec.short is None else _encode_name(spec.short, spec.add_country),
        _INFORMATION: None
        if spec.information is None
        else b"\x80" + spec.information.encode("utf-16-be", "replace"),
    }
    if any(len(value or b"") > 0xFF for value in objects.values()):
        raise InputError("the name is longer than a record can be")
    return b"".join(bytes((tag,)) + lv(value) for tag, value in objects.items() if value)


def _decode_names(data: bytes) -> dict[str, Any]:
    objects, cursor = {}, Cursor(data)
    while cursor and (tag := cursor.byte("a tag")) != 0xFF:  # lengths have one byte, also above 127
        objects[tag] = cursor.lv("a name")
    value: dict[str, Any] = {"full": _decode_name(objects[_FULL_NAME])}
    if objects.get(_SHORT_NAME):
        value["short"] = _decode_name(objects[_SHORT_NAME])
    if objects.get(_INFORMATION):
        value["information"] = decode_alpha(objects[_INFORMATION])
    return value | ({"add_country": True} if objects[_FULL_NAME][0] & _ADD_COUNTRY else {})


def _encode_operator(spec: OperatorPlmnSpec, size: int | None) -> bytes:
    if spec.first_area > spec.last_area:
        raise FieldError(("last_area",), "expected no less than first_area")
    return encode_plmn(spec.plmn) + spec.first_area + spec.last_area + bytes((spec.pnn_record,))


def _decode_operator(data: bytes) -> dict[str, Any]:
    areas = {"first_area": to_hex(data[3:5]), "last_area": to_hex(data[5:7])}
    return {"plmn": decode_plmns(data[:3], 3)[0], **areas, "pnn_record": data[7]}


def _validity(minutes: int) -> bytes:
    if minutes not in _VALIDITIES:
        nearest = min(_VALIDITIES, key=lambda each: abs(each - minutes))
        raise FieldError(("validity_minutes",), f"no validity period is that long; the nearest is {nearest}")
    return bytes((_VALIDITIES.index(minutes),))


def _encode_sms(spec: SmsParametersSpec, size: int | None) -> bytes:
    parameters = (
        (spec.destination and encode_address(spec.destination), _ADDRESS_SIZE),
        (spec.service_centre and lv(encode_number(spec.service_centre)), _ADDRESS_SIZE),
        (spec.pid, 1),
        (spec.dcs, 1),
        (spec.validity_minutes and _validity(spec.validity_minutes), 1),
    )
    indicators = 0xFF - sum(1 << bit for bit, (value, _) in enumerate(parameters) if value)
    fields = b"".join((value or b"").ljust(length, b"\xff") for value, length in parameters)
    return encode_alpha(spec.name).ljust((size or 0) - _SMSP_SIZE, b"\xff") + bytes((indicators,)) + fields


def _decode_sms(data: bytes) -> dict[str, Any]:
    absent, tail = data[-_SMSP_SIZE], data[1 - _SMSP_SIZE :]
    destination, centre = tail[:_ADDRESS_SIZE], tail[_ADDRESS_SIZE : 2 * _ADDRESS_SIZE]
    parameters = {
        "destination": destination[0] <= 20 and decode_number(destination[1 : 2 + (destination[0] + 1) // 2]),
        "service_centre": centre[0] < _ADDRESS_SIZE and decode_number(centre[1 : 1 + centre[0]]),
        "pid": f"{tail[-3]:02X}",
        "dcs": f"{tail[-2]:02X}",
        "validity_minutes": _VALIDITIES[tail[-1]],
    }
    present = {name: value for bit, (name, value) in enumerate(parameters.items()) if not absent >> bit & 1}
    named = {"name": decode_alpha(data[:-_SMSP_SIZE]), **present}
    return {name: value for name, value in named.items() if value and value != "+"}


class ValueCoding(NamedTuple):
    encode: Callable[[Any, int | None], bytes]
    """Takes the value, and the size of the file or record if that is known."""
    decode: Callable[[bytes], Any]


CODINGS: Mapping[str, ValueCoding] = {
    "routing_indicator": ValueCoding(_encode_routing_indicator, _decode_routing_indicator),
    "suci_calc_info": ValueCoding(_encode_suci, _decode_suci),
    "administrative_data": ValueCoding(_encode_administrative, _decode_administrative),
    "access_classes": ValueCoding(_encode_classes, _decode_classes),
    "network_name": ValueCoding(_encode_names, _decode_names),
    "operator_plmn": ValueCoding(_encode_operator, _decode_operator),
    "sms_parameters": ValueCoding(_encode_sms, _decode_sms),
}
_AD, _SMSP = {"6FAD": "administrative_data"}, {"6F42": "sms_parameters"}
_NETWORK = {**_AD, "6F78": "access_classes", "6FC5": "network_name", "6FC6": "operator_plmn"}
_5GS = {"5FC0/4F0A": "routing_indicator", "5FC0/4F07": "suci_calc_info", "5FD0/4F01": "suci_calc_info"}
_KINDS = {
    "7F20": _NETWORK,
    "7F10": _SMSP,
    to_hex(USIM_AID): _NETWORK | _SMSP | _5GS,
    to_hex(ISIM_AID): _AD | _SMSP,
}


def kind_of(file: File) -> str | None:
    """Which of `CODINGS` a file's contents have."""
    top, _, below = file.path.partition("/")[2].partition("/")
    return _KINDS.get(top[: 2 * len(USIM_AID)], {}).get(below)
