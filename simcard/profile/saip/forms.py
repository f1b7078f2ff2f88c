"""Telling a package by its contents, as DER, hex or base64."""

import base64
import re

from simcard.profile import textfile
from simcard.profile.saip.elements import PackageError, read_elements

_HEADER = 0xA0
_TEMPLATE_ARC = bytes.fromhex("67810F0102")
_BOUND = bytes.fromhex("BF36")
_NOT_DATA = re.compile(r"^[ \t]*(?:#|-----BEGIN |-----END ).*$", re.MULTILINE)
"""Comments, and the lines around PEM."""
_HEX_SEPARATORS = re.compile(r"0[xX]|\\x|[\s:,\"'-]")
_BASE64_SEPARATORS = re.compile(r"[\s\"']")
_ENOUGH_TO_TELL = 16


def package_in(raw: bytes) -> bytes | None:
    """The DER of the package that a file holds, which may be damaged; None if it holds something else."""
    if _is_der(raw):
        return raw
    text = textfile.decode(raw, lenient=True)
    if re.search(r"ProfileElement\s*::=", text[:4096]) and not text.lstrip().startswith("{"):
        raise PackageError("this is a profile package in ASN.1 value notation; have it encoded as DER")
    text = _NOT_DATA.sub("", text)
    return _from_hex(_HEX_SEPARATORS.sub("", text)) or _from_base64(_BASE64_SEPARATORS.sub("", text))


def _is_der(data: bytes) -> bool:
    """One whose first bytes are damaged or missing is known by the templates that it names."""
    if data.startswith(_BOUND):
        raise PackageError(
            "this is a Bound Profile Package, which only its eUICC can decrypt; use the unprotected package"
        )
    return data[:1] == bytes((_HEADER,)) or (_TEMPLATE_ARC in data[:256] and not data.startswith(b"PK"))


def _from_hex(text: str) -> bytes | None:
    digits = _leading("[0-9A-Fa-f]", text)
    data = bytes.fromhex(digits[: len(digits) & ~1])
    return _whole(data, text, digits, "hex", is_cut=len(digits) % 2 == 1)


def _from_base64(text: str) -> bytes | None:
    text = text.rstrip("=")
    digits = _leading("[A-Za-z0-9+/_-]", text)
    is_cut = len(digits) % 4 == 1
    data = base64.b64decode(digits[: len(digits) - is_cut] + "==", altchars=b"-_")
    return _whole(data, text, digits, "base64", is_cut=is_cut)


def _leading(digit: str, text: str) -> str:
    return "".join(re.findall(f"^{digit}*", text))


def _whole(data: bytes, text: str, digits: str, form: str, *, is_cut: bool) -> bytes | None:
    """`data` is what the `digits` at the start of `text` give. Refuses a text that goes on otherwise."""
    has_header = re.match(rb"\xa0(?:[\x00-\x7f]|\x81.|\x82..)\x80\x01", data, re.DOTALL)
    if not (has_header or (len(data) >= _ENOUGH_TO_TELL and digits == text and _is_der(data))):
        return None
    if digits == text and not is_cut:
        return data
    problem = "ends in the middle of a byte" if digits == text else f"has the character {text[len(digits)]!r}"
    try:
        read_elements(data)
    except PackageError as error:
        raise PackageError(f"the {form} {problem} at offset {len(data)}; {error}") from None
    raise PackageError(f"the {form} {problem} at offset {len(data)}, behind the end element")
