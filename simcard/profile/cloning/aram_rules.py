"""From pySim's ``aram_store_ref_ar_do`` to the REF-AR-DO that it stores (Secure Element Access Control 6)."""

import shlex

from simcard.codec.errors import InputError
from simcard.codec.hexes import parse_hex
from simcard.codec.tlv import tlv

_FLAGS = {
    "--aid-empty": (0xC0, b""),
    "--apdu-never": (0xD0, b"\0"),
    "--apdu-always": (0xD0, b"\1"),
    "--nfc-never": (0xD1, b"\0"),
    "--nfc-always": (0xD1, b"\1"),
}
_OPTIONS = {
    "--aid": 0x4F,
    "--device-app-id": 0xC1,
    "--pkg-ref": 0xCA,
    "--apdu-filter": 0xD0,
    "--android-permissions": 0xDB,
}
_REFERENCE, _RULE = (0x4F, 0xC0, 0xC1, 0xCA), (0xD0, 0xD1, 0xDB)


def ref_ar_do(arguments: str) -> bytes:
    try:
        words = iter(shlex.split(arguments))
    except ValueError as error:
        raise InputError(f"aram_store_ref_ar_do: {error}") from None
    objects = {}
    for word in words:
        if word in _FLAGS:
            tag, value = _FLAGS[word]
        elif word in _OPTIONS and (text := next(words, None)) is not None:
            tag, value = _OPTIONS[word], text.encode() if word == "--pkg-ref" else parse_hex(text)
        else:
            raise InputError(f"aram_store_ref_ar_do has no option {word[:40]!r}, or it lacks its value")
        objects[tag] = tlv(tag, value)
    reference, rule = ([objects[tag] for tag in tags if tag in objects] for tags in (_REFERENCE, _RULE))
    return tlv(0xE2, tlv(0xE1, *reference), tlv(0xE3, *rule))
