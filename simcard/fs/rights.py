"""Access levels, and the Access Domains that grant them (TS 23.048 A.1.1.4.2.3).

A level is its key reference (TS 102 221 table 9.3). A set of rights is an integer with one bit for
each level. A condition is a tuple of such sets, any one of which is enough; the empty one is NEV.
"""

from functools import lru_cache

from simcard.codec.errors import InputError

Condition = tuple[int, ...]

ALW, PIN1, PIN2, UNIVERSAL_PIN = 0x00, 0x01, 0x81, 0x11
APPLICATION_PINS, LOCAL_PINS = range(0x01, 0x09), range(0x81, 0x89)
ADM = (0x09, 0x0A, 0x0B, 0x0C, 0x0D, 0x0E, 0x8A, 0x8B, 0x8C, 0x8D, 0x8E)
"""ADM0 to ADM10. TS 102 221 has no ADM0; it takes the reserved reference 09 here."""

ALWAYS: Condition = (1 << ALW,)
NEVER: Condition = ()
EVERY_RIGHT = (1 << 256) - 1

_NAMES = {ALW: "ALW", PIN1: "PIN1", PIN2: "PIN2"} | {level: f"ADM{n}" for n, level in enumerate(ADM)}
_LEVELS = {name: level for level, name in _NAMES.items()} | {
    "CHV1": PIN1,
    "CHV2": PIN2,
    "UPIN": UNIVERSAL_PIN,
}

GSM_LEVELS = (ALW, PIN1, PIN2, None, *ADM, None)
"""The level that each value of an access condition nibble names (TS 51.011 9.3)."""

DOMAIN_BITS: dict[int, tuple[int | None, ...]] = {
    0x01: GSM_LEVELS,
    0x02: (*ADM[9:], ALW, PIN2, None, None, None, None, *ADM[1:9], *range(1, 9)),
}
"""For each Access Domain Parameter, the level of each bit of its data, from the last byte's b1 on."""


def level_name(level: int) -> str:
    return _NAMES.get(level) or f"KEY{level:02X}"


def parse_level(name: str) -> int:
    upper = name.strip().upper()
    if upper in _LEVELS:
        return _LEVELS[upper]
    if len(upper) == 5 and upper.startswith("KEY") and not upper[3:].strip("0123456789ABCDEF"):
        return int(upper[3:], 16)
    raise InputError(f"expected ALW, PIN1, PIN2, ADM0 to ADM10 or NEV, got {name!r}")


def levels_in(rights: int) -> list[int]:
    return [level for level in range(rights.bit_length()) if rights >> level & 1]


def parse_condition(text: str) -> Condition:
    """``PIN1``, ``NEV``, or levels joined by ``and`` and ``or``."""
    if text.strip().upper() == "NEV":
        return NEVER
    return tuple(
        sum({1 << parse_level(name) for name in choice.split(" and ")}) for choice in text.split(" or ")
    )


def describe(condition: Condition) -> str:
    return " or ".join(" and ".join(map(level_name, levels_in(needed))) for needed in condition) or "NEV"


@lru_cache(maxsize=256)
def domain_rights(domain: bytes) -> int:
    """The rights that an Access Domain (ADP and ADD) grants."""
    if domain == b"\x00":
        return EVERY_RIGHT
    if domain == b"\xff":
        return 0
    levels = DOMAIN_BITS.get(domain[0], ()) if domain else ()
    if not levels or len(domain) - 1 != len(levels) // 8:
        raise InputError(
            "expected an Access Domain of 00, FF, 01 with two bytes or 02 with three,"
            f" got {domain.hex().upper() or 'nothing'}"
        )
    data = int.from_bytes(domain[1:])
    return sum(1 << level for bit, level in enumerate(levels) if level is not None and data >> bit & 1)
