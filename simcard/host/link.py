"""The terminal's half of T=0 and T=1 (TS 102 221 7.3): it fetches waiting data, and corrects a wrong Le."""

from collections.abc import Callable
from typing import Protocol

from simcard.codec.apdu import GSM_CLASS, Reply, is_extended

MAX_ROUNDS = 2000
_ENVELOPE = b"\x80\xc2"
Transmit = Callable[[bytes], bytes]


class Transmitter(Protocol):
    def transmit(self, apdu: bytes, /) -> bytes: ...


def send(transmit: Transmit, apdu: bytes) -> Reply:
    response = transmit(apdu)
    return response[:-2], int.from_bytes(response[-2:])


def complete(transmit: Transmit, apdu: bytes, t1: bool = False) -> tuple[bytes, int, int]:
    """Run a command to its end.

    Returns its data, its status word, and the last status word, which may announce a proactive command.
    """
    data, warning, is_fetching = b"", 0, False
    for _ in range(MAX_ROUNDS):
        more, sw = send(transmit, apdu)
        data, sw1, length = data + more, sw >> 8, sw & 0xFF
        if (sw1 == 0x6C or (sw1 == 0x67 and length)) and len(apdu) == 5 and apdu[4] != length:
            apdu = apdu[:4] + b"%c" % length
            continue
        if sw1 == 0x6C and t1 and (again := _with_le(apdu, length)) != apdu:
            apdu = again
            continue
        if sw1 in (0x62, 0x63) and len(apdu) > 5 and not data and sw & 0xFFF0 != 0x63C0:
            if t1 and apdu[:2] != _ENVELOPE:  # a T=0 card whose ATR offers T=1 must not lose its PoR
                break
            warning, length = sw, 0  # a warning may have data
        elif sw1 == 0x9E and not is_fetching:
            warning = sw
        elif sw1 != 0x61 and (sw1 != 0x9F or is_fetching):
            break
        cla = apdu[0]
        channel = cla if cla == GSM_CLASS else cla & 0x4F if cla & 0x40 else cla & 0x03
        apdu, is_fetching = b"%c\xc0\0\0%c" % (channel, length), True
    return data, warning or sw, sw


def _with_le(apdu: bytes, length: int) -> bytes:
    """The same command with another Le, if it has one."""
    if is_extended(apdu):
        has_le = len(apdu) in (7, 9 + int.from_bytes(apdu[5:7]))
        return apdu[:-2] + (length or 256).to_bytes(2) if has_le else apdu
    return apdu[:-1] + b"%c" % length if len(apdu) > 5 and len(apdu) == 6 + apdu[4] else apdu
