"""The Security Parameter Indicator (TS 23.048 5.1.1)."""

from enum import IntEnum
from functools import cache, lru_cache

from attrs import frozen


class Integrity(IntEnum):
    NONE = 0
    RC = 1
    CC = 2
    DS = 3


class CounterMode(IntEnum):
    NONE = 0
    UNCHECKED = 1
    HIGHER = 2
    NEXT = 3


class PorWanted(IntEnum):
    NEVER = 0
    ALWAYS = 1
    ON_ERROR = 2
    RESERVED = 3


# Python 3.11 takes ten times as long to find an enum's member as a plain name.
NO_CHECKSUM, RC, CC, DS = Integrity
_, POR_ALWAYS, _, POR_RESERVED = PorWanted
COUNTER_NEXT = CounterMode.NEXT

INTEGRITY_WORDS = ("no checksum", "RC", "CC", "DS")
COUNTER_WORDS = ("no counter", "counter not checked", "counter must be higher", "counter must be one higher")
_POR_WORDS = ("no PoR", "PoR always", "PoR on error", "reserved PoR request")


@frozen(eq=False)
class Protection:
    """How one packet, command or response, is secured. `protection_of` gives the only instances."""

    integrity: Integrity
    ciphered: bool
    signed: bool
    """Whether it has a CC or DS."""
    keyed: bool

    def __str__(self) -> str:
        return f"{INTEGRITY_WORDS[self.integrity]}, {'ciphered' if self.ciphered else 'not ciphered'}"


@cache
def protection_of(integrity: int, ciphered: bool) -> Protection:
    signed = integrity >= Integrity.CC
    return Protection(Integrity(integrity), ciphered, signed, signed or ciphered)


UNPROTECTED = protection_of(NO_CHECKSUM, False)


@frozen
class Spi:
    raw: bytes
    command: Protection
    counter: CounterMode
    checks_counter: bool
    por: PorWanted
    response: Protection
    by_submit: bool

    @property
    def command_words(self) -> str:
        return f"{self.command}, {COUNTER_WORDS[self.counter]}"

    def __str__(self) -> str:
        if not self.por:
            return f"{self.command_words}; no PoR"
        route = "by SMS-SUBMIT" if self.by_submit else "in the delivery report"
        return f"{self.command_words}; {_POR_WORDS[self.por]}: {self.response}, {route}"


@lru_cache(maxsize=1024)
def parse_spi(raw: bytes) -> Spi:
    """Read SPI1 and SPI2. Reserved bits are ignored."""
    first, second = raw
    return Spi(
        raw,
        protection_of(first & 3, bool(first & 4)),
        CounterMode(first >> 3 & 3),
        bool(first & 0x10),
        PorWanted(second & 3),
        protection_of(second >> 2 & 3, bool(second & 0x10)),
        bool(second & 0x20),
    )


def shortfalls(spi: Spi, msl: int) -> list[str]:
    """The fields of SPI1 that lie below a minimum SPI1, each compared on its own (A.1.1.4.2.5.2)."""
    first = spi.raw[0]
    if first & msl == msl:
        return []
    fields = []
    if first & 0x03 < msl & 0x03:
        fields.append(f"b2b1 gives {INTEGRITY_WORDS[first & 3]}, but {INTEGRITY_WORDS[msl & 3]} is needed")
    if first & 0x04 < msl & 0x04:
        fields.append("b3 gives no ciphering, but ciphering is needed")
    if first & 0x18 < msl & 0x18:
        fields.append(
            f"b5b4 gives '{COUNTER_WORDS[spi.counter]}', but '{COUNTER_WORDS[msl >> 3 & 3]}' is needed"
        )
    return fields
