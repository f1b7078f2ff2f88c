"""What a user can set in a phone: results, local information, its TERMINAL PROFILE, and strictness."""

import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

from attrs import Factory, evolve, frozen

from simcard.codec import cat
from simcard.codec.cat import Kind, data_object
from simcard.codec.errors import InputError
from simcard.codec.hexes import encode_bcd, parse_hex, to_hex
from simcard.codec.identities import encode_plmn
from simcard.profile.format.fields import Hex, Text, at, suggest

ALL, OK, SILENT = "all", "ok", "silent"
COMMANDS = {kind.name.lower().replace("_", "-"): kind for kind in Kind}
RESULTS: Mapping[str, bytes] = {
    "busy": b"\x20\x01",
    "busy-on-call": b"\x20\x02",
    "no-service": b"\x20\x04",
    "network-busy": b"\x21\x00",
    "refused": b"\x22",
    "ended": b"\x10",
    "back": b"\x11",
    "no-answer": b"\x12",
    "unsupported": b"\x30",
    SILENT: b"",
}
"""The general result and its additional information (TS 102 223 8.12). Empty for no response at all."""
_NEED_A_CAUSE = bytes.fromhex("20 21 26 28 34 35 37 38 39 3A 3C 3D")
TECHNOLOGIES = {"gsm": 0x00, "utran": 0x03, "e-utran": 0x08, "ng-ran": 0x0A}
_CELL_BITS = {"gsm": 16, "utran": 28, "e-utran": 28, "ng-ran": 36}
_LOCATION = re.compile(
    r"(\d{3}-\d{2,3})[ :/]+([0-9A-F]{1,8})[ :/]+([0-9A-F]{1,12})", re.ASCII | re.IGNORECASE
)
_LOCATION_TAG, _IMEI_TAG, _DATE_TAG, _LANGUAGE_TAG, _TECHNOLOGY_TAG, _IMEISV_TAG = b"\x13\x14\x26\x2d\x3f\x62"
_QUARTER = timedelta(minutes=15)


def spelled(name: object) -> str:
    """Case, spaces and underscores make no difference in a name."""
    return re.sub("[ _]", "-", str(name).strip().lower())


def command_name(given: object) -> str:
    name = spelled(given.name if isinstance(given, Kind) else given)
    name = next((key for key, kind in COMMANDS.items() if type(given) is int and kind == given), name)
    if name != ALL and name not in COMMANDS:
        raise InputError(f"there is no proactive command {name[:40]!r}; {suggest(name, [*COMMANDS, ALL])}")
    return name


def result_name(given: object) -> str:
    """A result by its name, or as hex."""
    if type(given) is int and 0 <= given <= 0xFF:
        given = bytes((given,))
    text = to_hex(given) if isinstance(given, bytes) else given
    if (name := spelled(text)) in RESULTS or name == OK:
        return name
    if not (isinstance(text, str) and re.fullmatch(r"(0x)?([0-9a-f]{2}-?){1,16}", name)):
        raise InputError(f"expected {', '.join(RESULTS)}, {OK}, or a result in hex; got {name[:40]!r}")
    return name.removeprefix("0x").replace("-", "").upper()


def result_bytes(name: str) -> bytes | None:
    """None if the phone is to answer as it finds."""
    if name in RESULTS or name == OK:
        return RESULTS.get(name)
    result = parse_hex(name)
    return result + b"\0" * (len(result) == 1 and result in _NEED_A_CAUSE)


@frozen(kw_only=True)
class LocalInformation:
    """What PROVIDE LOCAL INFORMATION, events and call control tell the card, as the user gave it."""

    location: str = "001-01 0001 0001"
    imei: str = "001010000000010"
    time: str = "2000-01-01T00:00:00+00:00"
    access_technology: str = "gsm"
    language: str = "en"

    def location_object(self) -> bytes:
        """Coded for the access technology (TS 31.111 8.19)."""
        if not (found := _LOCATION.fullmatch(self.location)):
            return data_object(_LOCATION_TAG, parse_hex(self.location))
        technology, area, cell = self.access_technology, int(found[2], 16), int(found[3], 16)
        area_size, cell_bits = 3 if technology == "ng-ran" else 2, _CELL_BITS[technology]
        if area >> 8 * area_size or cell >> cell_bits:
            raise InputError(f"in {technology}, an area has {8 * area_size} bits and a cell {cell_bits}")
        if technology == "gsm":
            coded = cell.to_bytes(2)
        elif technology == "utran":  # the cell, and then its RNC
            coded = (cell & 0xFFFF).to_bytes(2) + (cell >> 16).to_bytes(2)
        else:
            coded = (cell << 4 | 0xF).to_bytes((cell_bits + 4) // 8)
        return data_object(_LOCATION_TAG, encode_plmn(found[1]), area.to_bytes(area_size), coded)

    def imei_object(self) -> bytes:
        """The first nibble says IMEI, with an odd number of digits (TS 24.008 10.5.1.4)."""
        coded = encode_bcd("0" + self.imei.ljust(15, "0"))
        return data_object(_IMEI_TAG, bytes((coded[0] | 0x0A,)), coded[1:])

    def imeisv_object(self) -> bytes:
        return data_object(_IMEISV_TAG, encode_bcd(f"3{self.imei[:14]}01"))

    def time_object(self, elapsed: float) -> bytes:
        """As a service centre's time stamp, with the zone in quarters of an hour (TS 23.040 9.2.3.11)."""
        now = datetime.fromisoformat(self.time) + timedelta(seconds=elapsed)
        quarters = (now.utcoffset() or timedelta()) // _QUARTER
        zone = encode_bcd(f"{abs(quarters):02}")[0] | (quarters < 0) << 3
        return data_object(_DATE_TAG, encode_bcd(now.strftime("%y%m%d%H%M%S")), bytes((zone,)))

    def technology_object(self) -> bytes:
        return data_object(_TECHNOLOGY_TAG, bytes((TECHNOLOGIES[self.access_technology],)))

    def language_object(self) -> bytes:
        return data_object(_LANGUAGE_TAG, self.language.encode())


def _location(value: object) -> str:
    text = to_hex(value) if isinstance(value, bytes) else value
    if isinstance(text, str) and _LOCATION.fullmatch(text.strip()):
        return text.strip()
    if not (isinstance(text, str) and re.fullmatch("([0-9A-Fa-f]{2} ?){5,100}", text)):
        raise InputError('expected network, area and cell, such as "262-01 1A2B 00C3", or the value in hex')
    return text


def _time(value: object) -> str:
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(str(value))
    except ValueError:
        raise InputError("expected a date and time such as 2030-01-31T12:00:00+01:00") from None
    if not 1970 <= moment.year <= 2099 or (moment.utcoffset() or timedelta()) % _QUARTER:
        raise InputError("expected a year from 1970 to 2099, and a zone in quarters of an hour")
    if abs(moment.utcoffset() or timedelta()) >= 80 * _QUARTER:
        raise InputError("a time zone is less than 20 hours from UTC")
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).isoformat()


def _technology(value: object) -> str:
    usual = {"2g": "gsm", "geran": "gsm", "3g": "utran", "umts": "utran", "4g": "e-utran", "lte": "e-utran"}
    name = (usual | {"5g": "ng-ran", "nr": "ng-ran"}).get(spelled(value), spelled(value))
    if name not in TECHNOLOGIES:
        raise InputError(f"expected one of {', '.join(TECHNOLOGIES)}, got {name[:40]!r}")
    return name


_LOCAL_PARSERS: Mapping[str, Callable[[object], str]] = {
    "location": _location,
    "imei": Text(r"\d{14,15}", "14 or 15 digits in a string").parse,
    "time": _time,
    "access_technology": _technology,
    "language": Text("[a-z]{2}", "a language of ISO 639, such as de").parse,
}
_USUAL_INFORMATION = LocalInformation()


def _items(value: object) -> list[tuple[object, object]]:
    if not isinstance(value, Mapping):
        raise InputError("expected an object of names and values")
    return list(value.items())


@frozen(kw_only=True)
class PhoneSettings:
    results: Mapping[str, str] = Factory(dict)
    """By a command's name or `ALL`, what `result_name` gives."""
    local_information: LocalInformation = _USUAL_INFORMATION
    profile: bytes | None = None
    """None for the phone's own."""
    strict: bool = False
    """Whether it keeps from the card what the service table or its profile rule out."""

    def result_for(self, kind: int) -> bytes | None:
        if not self.results:
            return None
        name = self.results.get(spelled(cat.kind_name(kind))) or self.results.get(ALL, OK)
        return result_bytes(name)

    def changed(self, changes: Mapping[str, object]) -> "PhoneSettings":
        """With changes in the form of `as_json`, merged as RFC 7386 does: None gives the default back."""
        new: dict[str, Any] = {}
        for key, value in changes.items():
            with at(key):
                if key not in _KEYS:
                    raise InputError(f"unknown key; {suggest(key, _KEYS)}")
                new[key] = getattr(USUAL, key) if value is None else _KEYS[key](self, value)
        settings = evolve(self, **new)
        with at("local_information", "location"):
            settings.local_information.location_object()
        return USUAL if settings == USUAL else settings

    def as_json(self) -> dict[str, Any]:
        return {
            "results": dict(self.results),
            "local_information": {name: getattr(self.local_information, name) for name in _LOCAL_PARSERS},
            "profile": None if self.profile is None else to_hex(self.profile),
            "strict": self.strict,
        }


def _results(old: PhoneSettings, value: object) -> Mapping[str, str]:
    results = dict(old.results)
    for command, result in _items(value):
        name = command_name(command)
        results.pop(name, None)
        if result is not None:
            with at(name):
                results[name] = result_name(result)
    has_exceptions = results.get(ALL, OK) != OK
    return {name: result for name, result in results.items() if result != OK or has_exceptions}


def _local_information(old: PhoneSettings, value: object) -> LocalInformation:
    new = {}
    for given, each in _items(value):
        if (name := spelled(given).replace("-", "_")) not in _LOCAL_PARSERS:
            raise InputError(f"the phone has no {name[:40]!r}; {suggest(name, _LOCAL_PARSERS)}")
        with at(name):
            new[name] = getattr(_USUAL_INFORMATION, name) if each is None else _LOCAL_PARSERS[name](each)
    return evolve(old.local_information, **new)


def _profile(old: PhoneSettings, value: object) -> bytes:
    return Hex(1, 255).parse(value.hex() if isinstance(value, bytes | bytearray | memoryview) else value)


def _strict(old: PhoneSettings, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError("expected true or false")
    return value


_KEYS: Mapping[str, Callable[[PhoneSettings, object], object]] = {
    "results": _results,
    "local_information": _local_information,
    "profile": _profile,
    "strict": _strict,
}
USUAL = PhoneSettings()
