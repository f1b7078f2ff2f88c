"""Elliptic curves over a prime field, with ECDSA (SEC 1).

An applet brings its own curve, and pycryptodome knows only named ones, so the arithmetic is here. It does
not run in constant time: a simulated card keeps no secret from the machine that it runs on.
"""

from typing import NamedTuple

from Crypto.Util.asn1 import DerSequence

from simcard.javacard.crypto.errors import ILLEGAL_USE, ILLEGAL_VALUE, failure
from simcard.javacard.crypto.random import Draw
from simcard.toolkit.pacing import pause

Point = tuple[int, int] | None
"""None is the point at infinity."""


class Curve(NamedTuple):
    p: int
    a: int
    b: int
    generator: Point
    order: int
    cofactor: int = 1

    @property
    def size(self) -> int:
        return (self.p.bit_length() + 7) // 8

    @property
    def order_size(self) -> int:
        return (self.order.bit_length() + 7) // 8

    def encode(self, point: Point) -> bytes:
        if point is None:
            raise failure(ILLEGAL_VALUE, "the result is the point at infinity")
        return b"\4" + point[0].to_bytes(self.size) + point[1].to_bytes(self.size)

    def decode(self, data: bytes) -> Point:
        """The uncompressed form of X9.62."""
        if len(data) != 1 + 2 * self.size or data[0] != 4:
            raise failure(ILLEGAL_VALUE, f"a point is 04 and two coordinates of {self.size} bytes")
        x, y = int.from_bytes(data[1 : 1 + self.size]), int.from_bytes(data[1 + self.size :])
        if max(x, y) >= self.p or (x**3 + self.a * x + self.b - y * y) % self.p:
            raise failure(ILLEGAL_VALUE, "the point is not on the curve")
        return x, y

    def add(self, one: Point, other: Point) -> Point:
        if one is None or other is None:
            return one or other
        (x1, y1), (x2, y2), p = one, other, self.p
        if x1 == x2 and (y1 + y2) % p == 0:
            return None
        rise, run = (3 * x1 * x1 + self.a, 2 * y1) if x1 == x2 else (y2 - y1, x2 - x1)
        slope = rise * _inverse(run, p) % p
        x = (slope * slope - x1 - x2) % p
        return x, (slope * (x1 - x) - y1) % p

    def times(self, scalar: int, point: Point) -> Point:
        result = None
        for bit in f"{scalar:b}":
            pause()
            result = self.add(result, result)
            if bit == "1":
                result = self.add(result, point)
        return result

    def scalar(self, draw: Draw) -> int:
        """At random, from 1 to the order less one (FIPS 186-4 B.4.1)."""
        return int.from_bytes(draw(self.order_size + 8)) % (self.order - 1) + 1

    def _truncated(self, hashed: bytes) -> int:
        return int.from_bytes(hashed) >> max(0, 8 * len(hashed) - self.order.bit_length())

    def sign(self, secret: int, hashed: bytes, draw: Draw, *, plain: bool) -> bytes:
        """As a DER sequence, or `plain`: r and s side by side."""
        for _ in range(8):
            nonce = self.scalar(draw)
            r = (self.times(nonce, self.generator) or (0, 0))[0] % self.order
            s = _inverse(nonce, self.order) * (self._truncated(hashed) + r * secret) % self.order
            if r and s and plain:
                return r.to_bytes(self.order_size) + s.to_bytes(self.order_size)
            if r and s:
                return DerSequence([r, s]).encode()
        raise failure(ILLEGAL_USE, "these domain parameters give no signature")

    def verify(self, public: Point, hashed: bytes, signature: bytes, *, plain: bool) -> bool:
        r, s = self._halves(signature) if plain else _der_pair(signature)
        if not (0 < r < self.order and 0 < s < self.order):
            return False
        inverse = _inverse(s, self.order)
        point = self.add(
            self.times(self._truncated(hashed) * inverse % self.order, self.generator),
            self.times(r * inverse % self.order, public),
        )
        return point is not None and point[0] % self.order == r

    def _halves(self, signature: bytes) -> tuple[int, int]:
        size = self.order_size
        return divmod(int.from_bytes(signature), 1 << 8 * size) if len(signature) == 2 * size else (0, 0)

    def signature_size(self, *, plain: bool) -> int:
        """The longest."""
        return 2 * self.order_size if plain else len(DerSequence([self.order, self.order]).encode())


def _der_pair(signature: bytes) -> tuple[int, int]:
    try:
        pair = DerSequence().decode(signature, strict=True, nr_elements=2, only_ints_expected=True)
    except (ValueError, IndexError):
        return 0, 0
    return (pair[0], pair[1]) if pair.encode() == signature else (0, 0)


def _inverse(value: int, modulus: int) -> int:
    try:
        return pow(value, -1, modulus)
    except ValueError:
        raise failure(ILLEGAL_VALUE, "the curve's field or order is no prime") from None


def _nist(p: int, x: int, y: int, order: int) -> Curve:
    return Curve(p, p - 3, (y * y - x**3 + 3 * x) % p, (x, y), order)


DEFAULT_CURVES = {
    192: _nist(
        2**192 - 2**64 - 1,
        0x188DA80EB03090F67CBF20EB43A18800F4FF0AFD82FF1012,
        0x7192B95FFC8DA78631011ED6B24CDD573F977A11E794811,
        0xFFFFFFFFFFFFFFFFFFFFFFFF99DEF836146BC9B1B4D22831,
    ),
    224: _nist(
        2**224 - 2**96 + 1,
        0xB70E0CBD6BB4BF7F321390B94A03C1D356C21122343280D6115C1D21,
        0xBD376388B5F723FB4C22DFE6CD4375A05A07476444D5819985007E34,
        0xFFFFFFFFFFFFFFFFFFFFFFFFFFFF16A2E0B8F03E13DD29455C5C2A3D,
    ),
    256: _nist(
        2**256 - 2**224 + 2**192 + 2**96 - 1,
        0x6B17D1F2E12C4247F8BCE6E563A440F277037D812DEB33A0F4A13945D898C296,
        0x4FE342E2FE1A7F9B8EE7EB4A7C0F9E162BCE33576B315ECECBB6406837BF51F5,
        0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551,
    ),
    384: _nist(
        2**384 - 2**128 - 2**96 + 2**32 - 1,
        0xAA87CA22BE8B05378EB1C71EF320AD746E1D3B628BA79B9859F741E082542A385502F25DBF55296C3A545E3872760AB7,
        0x3617DE4A96262C6F5D9E98BF9292DC29F8F41DBD289A147CE9DA3113B5F0B8C00A60B1CE1D7E819D7A431D7C90EA0E5F,
        0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFC7634D81F4372DDF581A0DB248B0A77AECEC196ACCC52973,
    ),
    521: _nist(
        2**521 - 1,
        int(
            "C6858E06B70404E9CD9E3ECB662395B4429C648139053FB521F828AF606B4D3DBA"
            "A14B5E77EFE75928FE1DC127A2FFA8DE3348B3C1856A429BF97E7E31C2E5BD66",
            16,
        ),
        int(
            "11839296A789A3BC0045C8A5FB42C7D1BD998F54449579B446817AFBD17273E662"
            "C97EE72995EF42640C550B9013FAD0761353C7086A272C24088BE94769FD16650",
            16,
        ),
        int(
            "1FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF"
            "A51868783BF2F966B7FCC0148F709A5D03BB5C9B8899C47AEBB6FB71E91386409",
            16,
        ),
    ),
}
"""Those of FIPS 186-4 D.1.2, by size, for a key pair that is generated with no domain parameters."""
