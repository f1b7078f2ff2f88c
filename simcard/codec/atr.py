"""What an Answer To Reset says about transmission (TS 102 221 6.3; ISO/IEC 7816-3 8.2)."""

from contextlib import suppress

from attrs import frozen

_DEFAULT_IFSC, _GLOBAL = 32, 15
_CAPABILITIES, _EXTENDED = 0x7, 0x40


@frozen
class AtrOffer:
    protocols: frozenset[int]
    ifsc: int
    """The most bytes that the card takes in one block of T=1."""
    extended: bool | None
    """Whether the card capabilities have extended Lc and Le; None if the ATR does not say."""


def read_atr(atr: bytes) -> AtrOffer:
    """Of an ATR that is cut short, what there is."""
    protocols: list[int] = []
    sizes, at = [], 1
    with suppress(IndexError):
        while True:
            present, start = atr[at] >> 4, at + 1
            at += present.bit_count()
            if present & 0x1 and len(protocols) > 1 and protocols[-1] == 1:
                sizes.append(atr[start])
            if not present & 0x8:
                break
            protocols.append(atr[at] & 0x0F)
    historical = atr[at + 1 :][: atr[1] & 0x0F]
    offered = frozenset(protocols) - {_GLOBAL} or frozenset((0,))
    return AtrOffer(offered, sizes[0] if sizes else _DEFAULT_IFSC, _has_extended(historical))


def _has_extended(historical: bytes) -> bool | None:
    """Historical bytes of category 80 are compact TLVs; so are those of 00, but for the last three."""
    objects = {b"\x80": historical[1:], b"\x00": historical[1:-3]}.get(historical[:1], b"")
    while objects:
        tag, size = divmod(objects[0], 16)
        value, objects = objects[1 : 1 + size], objects[1 + size :]
        if tag == _CAPABILITIES and len(value) >= 3:
            return bool(value[2] & _EXTENDED)
    return None
