"""The authentication algorithms: Milenage (TS 35.206) and the test algorithm (TS 34.108 8.1.2)."""

from typing import Literal

from attrs import field, frozen

from simcard.crypto.blocks import xor
from simcard.crypto.ciphers import BlockCipher, block_cipher

Algorithm = Literal["milenage", "xor"]
IND_BITS = 5


@frozen
class Subscriber:
    algorithm: Algorithm
    k: bytes = field(repr=False)
    opc: bytes = field(repr=False)


def opc_of(k: bytes, op: bytes) -> bytes:
    return xor(BlockCipher("aes", k).encrypt_ecb(op), op)


def _rotate(block: bytes, count: int) -> bytes:
    return block[count:] + block[:count]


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
        res = self.res.ljust(16, b"\0")
        return xor(xor(res[:4], res[4:8]), xor(res[8:12], res[12:]))

    @property
    def kc(self) -> bytes:
        """Conversion function c3."""
        return xor(xor(self.ck[:8], self.ck[8:]), xor(self.ik[:8], self.ik[8:]))


class _Milenage(Challenge):
    def __init__(self, subscriber: Subscriber, rand: bytes) -> None:
        self._encrypt, self._opc = block_cipher("aes", subscriber.k).encrypt_ecb, subscriber.opc
        self._temp = self._encrypt(xor(rand, self._opc))
        out2, self.ck, self.ik, out5 = (
            self._out(self._temp, rotation, constant.to_bytes(16))
            for rotation, constant in ((0, 1), (4, 2), (8, 4), (12, 8))
        )
        self.res, self.ak, self.resync_ak = out2[8:], out2[:6], out5[:6]

    def _out(self, block: bytes, rotation: int, mask: bytes) -> bytes:
        return xor(self._encrypt(xor(_rotate(xor(block, self._opc), rotation), mask)), self._opc)

    def macs(self, sqn: bytes, amf: bytes) -> tuple[bytes, bytes]:
        out1 = self._out((sqn + amf) * 2, 8, self._temp)
        return out1[:8], out1[8:]


class _TestAlgorithm(Challenge):
    def __init__(self, subscriber: Subscriber, rand: bytes) -> None:
        self.res = xdout = xor(subscriber.k, rand)
        self.ck, self.ik = _rotate(xdout, 1), _rotate(xdout, 2)
        self.ak = self.resync_ak = xdout[3:9]

    def macs(self, sqn: bytes, amf: bytes) -> tuple[bytes, bytes]:
        mac = xor(self.res[:8], sqn + amf)
        return mac, mac


def challenge(subscriber: Subscriber, rand: bytes) -> Challenge:
    return (_Milenage if subscriber.algorithm == "milenage" else _TestAlgorithm)(subscriber, rand)
