"""The cells of a fleet file, each checked and brought into one spelling."""

import re
from collections.abc import Callable, Sequence
from functools import partial

from simcard.codec.errors import InputError
from simcard.codec.hexes import decode_bcd, parse_hex, to_hex
from simcard.codec.identities import decode_imsi
from simcard.fs.pins import PIN_SIZE, encode_pin
from simcard.ota.keys import MAX_COUNTER, MAX_VERSION

NONE = "none"
"""As an algorithm or a key: this card has no such key set, or no such key."""
AUTHENTICATION_ALGORITHMS = ("milenage", "tuak", "xor")

_SCIENTIFIC = re.compile(r"[0-9]([.,][0-9]+)?E\+[0-9]+|[0-9][.,][0-9]+E[0-9]+", re.IGNORECASE)
_AS_TEXT = "format the column as text, and export it again from its source"
_LOST_ZEROS = f"; if a spreadsheet dropped its leading zeros, {_AS_TEXT}"
_HEX_CODE = re.compile("(?:0[xX])?([0-9A-Fa-f]{16})")
_DOUBLED = str.maketrans("0123456789", "0246813579")
_TRIPLE = "(?:3des|des3|tdes|tdea|tripledes|desede3?)"
_ALGORITHMS = {
    "des": "(?:single|1)?des(?:56|64)?",
    "3des": _TRIPLE,
    "3des/16": f"{_TRIPLE}(?:2|2k|2keys?|112|128)|(?:2|2k|2key|twokey){_TRIPLE}|2des|des2",
    "3des/24": f"{_TRIPLE}(?:3|3k|3keys?|168|192)|(?:3|3k|3key|threekey){_TRIPLE}",
    "aes": "aes",
    "aes/16": "aes128",
    "aes/24": "aes192",
    "aes/32": "aes256",
}


class UnknownAuthentication(InputError):
    """A cell names an algorithm of network authentication that the card lacks."""


def luhn_digit(body: str) -> str:
    doubled = body[-1::-2].translate(_DOUBLED)
    return str(-sum((doubled + body[-2::-2]).encode(), -48 * len(body)) % 10)


def parse_algorithm(text: str) -> str:
    """``des``, ``3des`` or ``aes``; after a slash, the size of the key if the text tells it."""
    word = re.sub(r"[\s_/()-]|(?:outer)?[\s_-]?cbc|cmac|mac|bits?", "", text.lower())
    for name, pattern in _ALGORITHMS.items():
        if re.fullmatch(pattern, word):
            return name
    raise InputError(f"expected des, 3des or aes, or a name such as AES-128, got {text[:20]!r}")


class CellReader:
    """Reads cells, and notes what it had to assume. With `format_1`, an ICCID stays as it is written."""

    def __init__(self, *, format_1: bool) -> None:
        self._format_1 = format_1
        self.assumed: list[tuple[str, str]] = []
        """The kind of each assumption, and its words, until the caller takes them."""

    def reader(self, name: str) -> Callable[[str], str]:
        readers: dict[str, Callable[[str], str]] = {
            "iccid": self._iccid,
            "imsi": self._imsi,
            "msisdn": _msisdn,
            "counter": _counter,
            "keyset": _version,
            "algorithm": _algorithm,
            "authentication": _authentication,
            "pin": self._pin,
            "puk": _puk,
            "adm": self._adm,
            "acc": _access_class,
            "psk": _psk,
            "psk_identity": self._psk_identity,
            **dict.fromkeys(("k", "opc"), partial(_sized, (16, 32))),
            "op": partial(_sized, (16,)),
            **dict.fromkeys(("topc", "top"), partial(_sized, (32,))),
        }
        return readers.get(name, _key)

    def _iccid(self, cell: str) -> str:
        digits = _without_separators(cell).upper()
        if digits.startswith("98") and not self._format_1:
            digits = self._unswapped(digits)
        digits = _digits(digits.removesuffix("F"), 18, 20, cell)
        if not digits[15:].strip("0") and luhn_digit(digits[:-1]) != digits[-1]:
            raise InputError(
                f"{digits} fails its check digit and ends in zeros, as if a spreadsheet rounded it;"
                f" {_AS_TEXT}"
            )
        return digits

    def _unswapped(self, written: str) -> str:
        if re.fullmatch("[0-9]{18}([0-9F][0-9]|FF)?", written):
            digits = decode_bcd(bytes.fromhex(written))
            if "F" in written or luhn_digit(digits[:-1]) == digits[-1]:
                words = f"{written} has its nibbles swapped, as in EF.ICCID; it is read as {digits}"
                self.assumed.append(("swapped", words))
                return digits
        raise InputError(
            f"{written[:30]} starts with 98, so its nibbles seem swapped as in EF.ICCID, but swapping them"
            " back gives no ICCID with a right check digit; write it as on the card, from 89"
        )

    def _imsi(self, cell: str) -> str:
        digits = _without_separators(cell)
        if re.fullmatch("(08)?[0-9](9[0-9]{14}|1[0-9]{12}[Ff][0-9])", digits):
            plain = decode_imsi(bytes.fromhex("08" + digits[-16:]))
            self.assumed.append(("coded", f"{digits} is coded as in EF.IMSI; it is read as {plain}"))
            return plain
        return _digits(digits, 14, 15, cell)

    def _psk_identity(self, cell: str) -> str:
        _refuse_scientific(cell)
        identity = parse_hex(cell) if cell[:2].lower() == "0x" else cell.encode()
        if not 0 < len(identity) <= 0xFF:
            raise InputError(f"a PSK identity has 1 to 255 bytes, not {len(identity)}")
        if re.fullmatch("([2-7][0-9A-Fa-f]){8,}", cell):
            self.assumed.append(("text", "it is read as text; if it is hex, write 0x before it"))
        return to_hex(identity)

    def _pin(self, cell: str) -> str:
        if re.fullmatch("(3[0-9]){4}", cell):
            words = (
                f"{cell} is read as a PIN of 8 digits; if it is hex for {cell[1::2]}, write that,"
                f" or {cell}FFFFFFFF"
            )
            self.assumed.append(("hex", words))
        return _code(cell, 4)

    def _adm(self, cell: str) -> str:
        if len(cell) == PIN_SIZE and cell.isascii() and cell.isprintable() and not cell.isdigit():
            _refuse_scientific(cell)
            if not cell.isalnum():
                raise InputError("expected 8 letters or digits, or 16 hex digits")
            self.assumed.append(("text", "it is read as 8 characters of text, not as hex"))
            return to_hex(cell.encode())
        if cell.isdigit() and len(cell) < PIN_SIZE:
            self.assumed.append(("short", f"it has fewer than 8 digits, and is filled with FF{_LOST_ZEROS}"))
        return _code(cell, 4)


def _refuse_scientific(cell: str) -> None:
    if _SCIENTIFIC.fullmatch(cell):
        raise InputError(f"a spreadsheet turned it into {cell}, and its digits are lost; {_AS_TEXT}")


def _without_separators(cell: str) -> str:
    return cell if cell.isalnum() else re.sub(r"[\s()-]", "", cell)


def _digits(digits: str, least: int, most: int, cell: str) -> str:
    if digits.isascii() and digits.isdigit() and least <= len(digits) <= most:
        return digits
    _refuse_scientific(cell)
    advice = _LOST_ZEROS if digits.isdigit() and len(digits) < least == 14 else ""
    raise InputError(f"expected {least} to {most} digits, got {cell[:30]!r}{advice}")


def _msisdn(cell: str) -> str:
    return _digits(_without_separators(cell).removeprefix("+"), 1, 20, cell)


def _counter(cell: str) -> str:
    if re.fullmatch("0|[1-9][0-9]{0,12}|0[xX][0-9A-Fa-f]{1,10}|0+[0-9]", cell):
        number = int(cell, 16 if cell[:2].lower() == "0x" else 10)
        if number <= MAX_COUNTER:
            return str(number)
    _refuse_scientific(cell)
    raise InputError(f"expected a decimal number with no leading zeros, or hex after 0x, got {cell[:20]!r}")


def _version(cell: str) -> str:
    if int(version := _counter(cell)) > MAX_VERSION:
        raise InputError(f"key set versions run from 0 to {MAX_VERSION}")
    return version


def _algorithm(cell: str) -> str:
    """Files of subscribers give this title to the algorithm of network authentication."""
    if (word := cell.lower()) in (NONE, "des", "3des", "aes", *AUTHENTICATION_ALGORITHMS):
        return word
    return _authentication(cell) if word.startswith(("comp128", "tuak")) else parse_algorithm(cell)


def _authentication(cell: str) -> str:
    if cell.lower() not in AUTHENTICATION_ALGORITHMS:
        raise UnknownAuthentication(f"the card authenticates with tuak, milenage or xor, not {cell[:20]!r}")
    return cell.lower()


def _key(cell: str, sizes: Sequence[int] = (8, 16, 24, 32)) -> str:
    return NONE if cell.lower() == NONE else _sized(sizes, cell)


def _sized(sizes: Sequence[int], cell: str) -> str:
    try:
        key = bytes.fromhex(cell)
    except ValueError:
        _refuse_scientific(cell)
        key = parse_hex(cell)
    if len(key) not in sizes:
        raise InputError(f"{len(key)} bytes are no key of this kind")
    return to_hex(key)


def _psk(cell: str) -> str:
    return _key(cell, range(8, 65))


def _code(cell: str, least: int) -> str:
    """The 8 bytes that VERIFY presents. An error does not show the cell, which is a secret."""
    is_digits = cell.isascii() and cell.isdigit()
    if is_digits and least <= len(cell) <= PIN_SIZE:
        return to_hex(encode_pin(cell))
    if match := _HEX_CODE.fullmatch(_without_separators(cell)):
        return match[1].upper()
    _refuse_scientific(cell)
    raise InputError(
        f"expected {'4 to ' * (least < PIN_SIZE)}8 digits or 16 hex digits, got {len(cell)} characters"
        + (_LOST_ZEROS if is_digits and len(cell) < least else "")
    )


def _puk(cell: str) -> str:
    return _code(cell, PIN_SIZE)


def _access_class(cell: str) -> str:
    if not (match := re.fullmatch("(?:0[xX])?([0-9A-Fa-f]{1,4})", cell)):
        raise InputError(f"expected the 2 bytes of EF.ACC in hex, got {cell[:20]!r}")
    return match[1].upper().zfill(4)
