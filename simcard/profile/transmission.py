"""A profile's choice of T=0 or T=1, and the ATR that announces it."""

from collections.abc import Iterator
from functools import reduce
from operator import xor

from simcard.codec.atr import read_atr
from simcard.profile.format.fields import FieldError
from simcard.profile.format.model import ProfileSpec

# Each offers one protocol, since vpcd does not tell a card which was chosen; 16 clocks an etu; classes
# A, B and C. T=1 has blocks of 254 bytes. The UICC's historical bytes say: selection by full and partial
# name, path, identifier, SFI and record number; EF.DIR; four logical channels; 5B, extended Lc and Le.
_SIM_ATR = "3B9796801FC7"
_T0_ATR = "3B9F96801FC7 80 31E0 73F6211B 67"
_T1_ATR = "3B9F9681B1FE451FC7 80 31E0 73F6211B 67"
_EXTENDED_ATR = "3B9F9681B1FE451FC7 80 31E0 73F6215B 67"
_OWN_ATR = "set atr to null for one that fits"


def has_extended_length(spec: ProfileSpec) -> bool:
    return spec.protocol == "T=1" and spec.extended_length is not False


def checked_atr(spec: ProfileSpec) -> bytes:
    """The card's ATR. Raises `FieldError` for a choice that no terminal could use."""
    if spec.atr and spec.atr[0] not in (0x3B, 0x3F):
        raise FieldError(("atr",), "expected an ATR, which starts with 3B or 3F")
    if spec.protocol == "T=0":
        if spec.extended_length:
            raise FieldError(("extended_length",), 'extended APDUs need "protocol": "T=1"')
    elif spec.type == "sim":
        raise FieldError(("protocol",), 'a GSM-only card speaks T=0: T=1 needs "type": "uicc"')
    elif spec.atr and 1 not in read_atr(spec.atr).protocols:
        raise FieldError(("atr",), f"this ATR does not offer T=1, which is the protocol; {_OWN_ATR}")
    elif spec.atr and not 0 < read_atr(spec.atr).ifsc < 0xFF:
        raise FieldError(("atr",), "the IFSC in this ATR is not 1 to 254")
    return spec.atr or _default_atr(spec)


def _default_atr(spec: ProfileSpec) -> bytes:
    if spec.protocol == "T=1":
        start = _EXTENDED_ATR if has_extended_length(spec) else _T1_ATR
    else:
        start = _SIM_ATR if spec.type == "sim" else _T0_ATR
    atr = bytes.fromhex(start) + b"simcard"
    return atr + bytes((reduce(xor, atr[1:]),))


def atr_notices(spec: ProfileSpec) -> Iterator[str]:
    """Where a given ATR promises a host something other than what the card does."""
    if not spec.atr:
        return
    offer, extended = read_atr(spec.atr), has_extended_length(spec)
    if spec.protocol == "T=0" and 1 in offer.protocols:
        yield 'this ATR offers T=1, which PC/SC prefers, but the card speaks T=0; set "protocol": "T=1"'
    elif spec.protocol == "T=0" and 0 not in offer.protocols:
        yield f"this ATR does not offer T=0, which is the protocol; {_OWN_ATR}"
    elif offer.extended not in (None, extended):
        has, takes = ("denies", "takes them") if extended else ("announces", "refuses them")
        yield f"this ATR {has} extended APDUs, but the card {takes}; see extended_length, or {_OWN_ATR}"
