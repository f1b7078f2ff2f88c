"""The functions of TUAK (TS 35.231 6)."""

from hashlib import shake_256

RES_LENGTHS, MAC_LENGTHS, KEY_LENGTHS = (4, 8, 16, 32), (8, 16, 32), (16, 32)
_NAME = b"TUAK1.0"
_RATE = 136
_F1, _F1_STAR, _F2_TO_F5, _F5_STAR = 0x00, 0x80, 0x40, 0xC0
_LENGTH_BITS = {4: 0x00, 8: 0x08, 16: 0x10, 32: 0x20}


class Tuak:
    def __init__(self, k: bytes, topc: bytes, iterations: int) -> None:
        self._k = k
        self._topc = topc
        self._iterations = iterations

    def _run(self, instance: int, rand: bytes, amf: bytes = bytes(2), sqn: bytes = bytes(6)) -> bytes:
        """The start of the Keccak state after the last permutation. Each value stands there reversed.

        TUAK pads its input as SHAKE256 does, so block n of that output is the state after n permutations.
        """
        instance |= len(self._k) == 32
        values = self._topc, bytes((instance,)), _NAME, rand, amf, sqn, self._k.rjust(32, b"\0")
        return shake_256(b"".join(value[::-1] for value in values)).digest(_RATE * self._iterations)[-_RATE:]

    def derive_topc(self) -> bytes:
        """TOPc, if this was made with TOP in its place."""
        return _value(self._run(0, bytes(16)), 0, 32)

    def f1(self, rand: bytes, sqn: bytes, amf: bytes, length: int, *, star: bool) -> bytes:
        instance = (_F1_STAR if star else _F1) | _LENGTH_BITS[length]
        return _value(self._run(instance, rand, amf, sqn), 0, length)

    def f2_to_f5(self, rand: bytes, res: int, ck: int, ik: int) -> tuple[bytes, bytes, bytes, bytes]:
        """RES, CK and IK of these lengths, and AK."""
        state = self._run(_F2_TO_F5 | _LENGTH_BITS[res] | (ck == 32) << 2 | (ik == 32) << 1, rand)
        return _value(state, 0, res), _value(state, 32, ck), _value(state, 64, ik), _value(state, 96, 6)

    def f5_star(self, rand: bytes) -> bytes:
        return _value(self._run(_F5_STAR, rand), 96, 6)


def _value(state: bytes, start: int, length: int) -> bytes:
    return state[start : start + length][::-1]
