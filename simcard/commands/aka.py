"""The authentication algorithms: Milenage (TS 35.206), TUAK and the test algorithm (TS 34.108 8.1.2)."""

from functools import reduce
from typing import Literal

from attrs import evolve, field, frozen

from simcard.codec.hexes import chunks
from simcard.commands.tuak import Tuak
from simcard.crypto.blocks import xor
from simcard.crypto.ciphers import BlockCipher, block_cipher

Algorithm = Literal["milenage", "tuak", "xor"]
IND_BITS = 5


@frozen
class Subscriber:
    algorithm: Algorithm
    k: bytes = field(repr=False)
    opc: bytes = field(repr=False)
    """For TUAK, TOPc."""
    res_length: int | None = None
    """None for the algorithm's usual one."""
    mac_length: int = 8
    ck_length: int = 16
    ik_length: int = 16
    iterations: int = 1
    r: tuple[int, ...] = (64, 0, 32, 64, 96)
    c: tuple[bytes, ...] = field(default=tuple(c.to_bytes(16) for c in (0, 1, 2, 4, 8)), repr=False)
    authentications_left: int | None = None
    """When the card was made from its profile; None for no limit."""

    def opc_from(self, op: bytes) -> bytes:
        """OPc from OP, or TOPc from TOP."""
        if self.algorithm == "tuak":
            return Tuak(self.k, op, self.iterations).derive_topc()
        return opc_of(self.k, op)

    def with_keys(self, algorithm: Algorithm, k: bytes, opc: bytes) -> "Subscriber":
        """Another algorithm starts from its own usual sizes and constants."""
        if algorithm == self.algorithm:
            return evolve(self, k=k, opc=opc)
        return Subscriber(algorithm, k, opc, authentications_left=self.authentications_left)


def opc_of(k: bytes, op: bytes) -> bytes:
    return xor(BlockCipher("aes", k).encrypt_ecb(op), op)


def _rotate(block: bytes, bits: int) -> bytes:
    return (int.from_bytes(block * 2) >> 128 - bits & (1 << 128) - 1).to_bytes(16)


class Challenge:
    """What follows from one RAND: RES, CK, IK, the two anonymity keys, and the two MACs."""

    res: bytes
    ck: bytes
    ik: bytes
    ak: bytes
    resync_ak: bytes

    def macs(self, sqn: bytes, amf: bytes) -> tuple[bytes, bytes]:
        """MAC-A (f1) and MAC-S (f1*)."""
        raise NotImplementedError

    @property
    def sres(self) -> bytes:
        """Conversion function c2 (TS 33.102 6.8.1.2)."""
        return reduce(xor, chunks(self.res.ljust(32, b"\0"), 4))

    @property
    def kc(self) -> bytes:
        """Conversion function c3."""
        return reduce(xor, chunks(self.ck + self.ik, 8))


class _Milenage(Challenge):
    def __init__(self, subscriber: Subscriber, rand: bytes) -> None:
        self._encrypt, self._subscriber = block_cipher("aes", subscriber.k).encrypt_ecb, subscriber
        self._temp = self._encrypt(xor(rand, subscriber.opc))
        out2, self.ck, self.ik, out5 = (self._out(self._temp, n, subscriber.c[n]) for n in range(1, 5))
        self.res, self.ak, self.resync_ak = out2[8:][: subscriber.res_length], out2[:6], out5[:6]

    def _out(self, block: bytes, index: int, mask: bytes) -> bytes:
        opc, rotation = self._subscriber.opc, self._subscriber.r[index]
        return xor(self._encrypt(xor(_rotate(xor(block, opc), rotation), mask)), opc)

    def macs(self, sqn: bytes, amf: bytes) -> tuple[bytes, bytes]:
        out1 = self._out((sqn + amf) * 2, 0, xor(self._temp, self._subscriber.c[0]))
        return out1[:8], out1[8:]


class _TuakChallenge(Challenge):
    def __init__(self, subscriber: Subscriber, rand: bytes) -> None:
        self._tuak = Tuak(subscriber.k, subscriber.opc, subscriber.iterations)
        self._rand, self._mac_length = rand, subscriber.mac_length
        lengths = subscriber.res_length or 8, subscriber.ck_length, subscriber.ik_length
        self.res, self.ck, self.ik, self.ak = self._tuak.f2_to_f5(rand, *lengths)
        self.resync_ak = self._tuak.f5_star(rand)

    def macs(self, sqn: bytes, amf: bytes) -> tuple[bytes, bytes]:
        arguments = self._rand, sqn, amf, self._mac_length
        return self._tuak.f1(*arguments, star=False), self._tuak.f1(*arguments, star=True)


class _TestAlgorithm(Challenge):
    def __init__(self, subscriber: Subscriber, rand: bytes) -> None:
        self._xdout = xdout = xor(subscriber.k, rand)
        self.res, self.ck, self.ik = xdout[: subscriber.res_length], _rotate(xdout, 8), _rotate(xdout, 16)
        self.ak = self.resync_ak = xdout[3:9]

    def macs(self, sqn: bytes, amf: bytes) -> tuple[bytes, bytes]:
        mac = xor(self._xdout[:8], sqn + amf)
        return mac, mac


def challenge(subscriber: Subscriber, rand: bytes) -> Challenge:
    kind = {"milenage": _Milenage, "tuak": _TuakChallenge, "xor": _TestAlgorithm}[subscriber.algorithm]
    result: Challenge = kind(subscriber, rand)
    return result
