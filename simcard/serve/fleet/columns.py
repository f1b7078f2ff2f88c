"""What the titles of a fleet file's columns mean, in the spellings of operators and card vendors."""

import re
from typing import NamedTuple

from simcard.codec.errors import InputError

IDENTITY = ("iccid", "imsi", "msisdn")
KEYS = ("kic", "kid", "dek")
ALL_KEYS = (*KEYS, "psk")
PER_KEYSET = (*ALL_KEYS, "counter", "algorithm")
CODES = ("pin", "puk", "adm")
SECRETS = (*ALL_KEYS, *CODES, "k", "opc", "op", "topc", "top")


class Column(NamedTuple):
    name: str
    number: int | None = None
    """Of the key set, PIN, PUK or ADM key."""
    role: str = ""
    """For an algorithm that is one key's alone."""

    @property
    def title(self) -> str:
        """As an export spells it."""
        if self.name == "authentication":
            return "AUTH_ALGORITHM"
        number = "" if self.number is None else self.number
        return f"{self.role}{'_' * bool(self.role)}{self.name}{number}".upper()


PSK_IDENTITY, KEYSET = Column("psk_identity"), Column("keyset")


class OptionConflict(InputError):
    """A fleet file and ``--algorithm`` disagree, which leaving out columns would only hide."""


class ColumnError(InputError):
    """A fault that ends if one of `columns` is left out. With `is_harmless`, that would hide no wrong key."""

    def __init__(self, text: str, *columns: Column, is_harmless: bool = False) -> None:
        super().__init__(text)
        self.columns = columns
        self.is_harmless = is_harmless

    def in_row(self, line: int) -> "ColumnError":
        return ColumnError(f"row {line}: {self}", *self.columns, is_harmless=self.is_harmless)


_FORMAT_1_SPELLINGS = {
    "iccid": "iccid",
    "imsi": "imsi",
    "msisdn": "msisdn|phonenumber",
    "kic": "kic",
    "kid": "kid",
    "dek": "dek|kik",
    "counter": "counter|cntr",
    "algorithm": "algorithm|algo",
    "keyset": "keyset|kvn|keyversion",
    "k": "k|ki",
    "opc": "opc",
}
_OTA = "(?:ota|scp80|uiccota|0348)?"
_SPELLINGS = {
    "iccid": "(?:sim|card)?iccid(?:number|no|print|withluhn)?|icc|simserial(?:number)?|sernb",
    "imsi": "(?:sim|card)?imsi(?:number|no)?",
    "msisdn": "msisdn(?:number|no)?|(?:phone|mobile|telephone)(?:number|no)?|mdn",
    "kic": f"{_OTA}(?:key)?kic(?:key|value)?|{_OTA}(?:cipher(?:ing)?|enc(?:ryption)?)key",
    "kid": f"{_OTA}(?:key)?kid(?:key|value)?|{_OTA}(?:checksum|integrity|mac|sign(?:ing|ature))key",
    "dek": f"{_OTA}(?:key)?(?:dek|kik|kek)(?:key|value)?",
    "counter": f"{_OTA}(?:counter|cntr)",
    "algorithm": f"{_OTA}(?:key)?(?:algorithm|algo|alg)|{_OTA}keytype",
    "keyset": f"{_OTA}(?:keyset(?:version|number|no|id|index)?|kvn|keyversion(?:number)?|keyindex)",
    "k": "(?:auth|subscriber|usim)?(?:k|ki)(?:key|value)?|(?:auth(?:entication)?|subscriber)key",
    "opc": "opc(?:key|value)?",
    "op": "op(?:key|value)?",
    "topc": "(?:tuak)?topc(?:key|value)?",
    "top": "(?:tuak)?top(?:key|value)?",
    "authentication": "auth(?:entication)?(?:algorithm|algo|alg)",
    "pin": "(?:pin|chv)(?:code)?",
    "puk": "puk(?:code)?|unblock(?:chv|pin)|ublchv",
    "adm": "(?:pin|key|code)?adm(?:in)?(?:key|pin|code)?",
    "acc": "acc|accesscontrol(?:class)?",
}
_NUMBERS = {"pin": (1, 2), "puk": (1, 2), "adm": range(11)}
_KEY_ALGORITHM = re.compile(f"{_OTA}(?:(kic|kid|dek|kik)alg(?:o|orithm)?|alg(?:o|orithm)?(kic|kid|dek|kik))")
_PYSIM_ALGORITHMS = {"algocrypt": "kic", "algoauth": "kid"}
_AMBIGUOUS = re.compile("t?op|acc|adm(?:in)?|mobile|(?:tele)?phone|mdn|icc|alg|keytype|keyindex")
SCP02, SCP03, TLS = range(0x20, 0x30), range(0x30, 0x40), range(0x40, 0x50)
"""The key versions that are usual for each protocol."""
_CHANNEL_KEY = re.compile(
    "(?:uicc|gp|isd)?(?:scp0?(?P<scp>[23])(?P<role>enc|mac|dek|kic|kid|kik)(?:key)?(?P<version>[0-9]{0,2})"
    "|(?:scp81|tls){0,2}psk(?:tls)?(?P<before>[0-9]{0,2})(?P<dek>dek)?(?:key)?(?P<after>[0-9]{0,2}))(?:isd)?"
)
_PSK_IDENTITY = re.compile("(?:scp81|tls|psk){1,3}(?:40|64)?id(?:entity)?(?:40|64|1)?(?:isd)?")
_CHANNEL_ROLES = {"enc": "kic", "mac": "kid", "kik": "dek"}
_LOOKS_SECRET = re.compile(
    r"ki[cdk]|dek|kek|key|pin(?!g)|puk|chv|adm|psk|scp|secret|pass|opc|(?<![a-z])(e?ki?|e?op|enc|mac)(?![a-z])"
)


def column_of(title: str) -> Column | None:
    """``KIC2``, ``ota_kic_2``, ``KIc 2 key (hex)`` and ``Keyset 2 KIc`` are one column."""
    squeezed = re.sub(r"[\s_.#:/*-]|\(.*\)|\[.*\]", "", title.lower()).removesuffix("hex")
    if _PSK_IDENTITY.fullmatch(squeezed):
        return PSK_IDENTITY
    if channel_key := _CHANNEL_KEY.fullmatch(squeezed):
        return _channel_column(channel_key)
    squeezed = re.sub("^(?:scp80|0348)", "ota", squeezed)
    match = re.fullmatch("([a-z]*)([0-9]{1,3})?([a-z]*)", squeezed)
    if not match:
        return None
    before, number, after = match[1], int(match[2]) if match[2] else None, match[3]
    word = after if after and before in ("keyset", "ks", "set", "otakeyset") else before + after
    if key := _KEY_ALGORITHM.fullmatch(word):
        return Column("algorithm", number, (key[1] or key[2]).replace("kik", "dek"))
    if word in _PYSIM_ALGORITHMS:
        return Column("algorithm", number, _PYSIM_ALGORITHMS[word])
    name = _meaning(word, _SPELLINGS)
    if name in CODES:
        number = 1 if number is None else number
        return Column(name, number) if number in _NUMBERS[name] else None
    return _numbered(name, number)


def _channel_column(match: re.Match[str]) -> Column | None:
    """``SCP02_ENC``, ``SCP02_ENC_1``, ``SCP02_ENC_20`` and ``SCP02_ENC_32`` are one column.

    A number counts among the protocol's versions, or is the version in hex or in decimal. None can be two.
    """
    if match["scp"]:
        versions, digits = SCP02 if match["scp"] == "2" else SCP03, match["version"]
        name = _CHANNEL_ROLES.get(match["role"], match["role"])
    else:
        versions, digits, name = TLS, match["before"] + match["after"], match["dek"] or "psk"
    readings = (versions[0] + int(digits or 1) - 1, int(digits or "0", 16), int(digits or 0))
    return next((Column(name, version) for version in readings if version in versions), None)


def format_1_column_of(title: str) -> Column | None:
    """The columns that a state file of format 1 took from its fleet file. Its cards must stay as they are."""
    match = re.fullmatch("([a-z]+)([0-9]{1,2})?", re.sub(r"[\s_.#-]", "", title.lower()))
    return match and _numbered(_meaning(match[1], _FORMAT_1_SPELLINGS), int(match[2]) if match[2] else None)


def _meaning(word: str, spellings: dict[str, str]) -> str:
    return next((name for name, pattern in spellings.items() if re.fullmatch(pattern, word)), "")


def _numbered(name: str, number: int | None) -> Column | None:
    return Column(name, number) if name in PER_KEYSET or (name and number is None) else None


def is_ambiguous(title: str) -> bool:
    """Whether people use the title for other things too: ``OP`` for the operator, ``ACC`` for an account."""
    return bool(_AMBIGUOUS.fullmatch(re.sub("[^a-z0-9]", "", title.lower())))


def looks_secret(title: str) -> bool:
    """Whether a column that means nothing here may hold a key or a PIN all the same."""
    return bool(_LOOKS_SECRET.search(title.lower()))
