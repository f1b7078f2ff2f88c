"""RSA and its paddings (RFC 8017, ISO/IEC 9796-2).

pycryptodome's schemes want a whole key. An applet's has the modulus and one exponent, or the five CRT values.
"""

from hmac import compare_digest
from math import gcd
from typing import NamedTuple

from Crypto.Signature.pss import MGF1
from Crypto.Util.asn1 import DerNull, DerObjectId, DerOctetString, DerSequence

from simcard.crypto.blocks import xor
from simcard.javacard.crypto import hashes
from simcard.javacard.crypto.errors import ILLEGAL_USE, ILLEGAL_VALUE, failure
from simcard.javacard.crypto.numbers import is_prime, power
from simcard.javacard.crypto.random import Draw

PKCS1, PSS, ISO9796, RFC2409 = 7, 8, 10, 12
"""As Cipher numbers its paddings."""
OAEP_HASHES = {
    9: hashes.SHA1,
    13: hashes.SHA224,
    14: hashes.SHA256,
    15: hashes.SHA384,
    16: hashes.SHA512,
    **dict(zip(range(17, 21), range(hashes.SHA3_224, hashes.SHA3_512 + 1), strict=True)),
}


class RsaKey(NamedTuple):
    modulus: int
    exponent: int = 0
    crt: tuple[int, ...] = ()
    """P, Q, DP1, DQ1 and PQ, in place of the exponent."""

    @property
    def size(self) -> int:
        return (self.modulus.bit_length() + 7) // 8

    def apply(self, block: bytes) -> bytes:
        value = int.from_bytes(block)
        if len(block) != self.size or value >= self.modulus:
            raise failure(ILLEGAL_USE, f"RSA takes {self.size} bytes with a value below the modulus")
        if not self.crt:
            return power(value, self.exponent, self.modulus).to_bytes(self.size)
        p, q, dp, dq, q_inverse = self.crt
        low = power(value, dq, q)
        return (low + q * (q_inverse * (power(value, dp, p) - low) % p)).to_bytes(self.size)


def generate(bits: int, exponent: int, draw: Draw) -> tuple[RsaKey, RsaKey]:
    """The private key with its exponent, and the same with its CRT values."""
    if exponent < 3 or exponent % 2 == 0:
        raise failure(ILLEGAL_VALUE, "the public exponent must be odd, and at least 3")
    p, q = sorted((_prime(bits // 2, exponent, draw) for _ in "pq"), reverse=True)
    private = pow(exponent, -1, (p - 1) * (q - 1) // gcd(p - 1, q - 1))
    return RsaKey(p * q, private), RsaKey(
        p * q, 0, (p, q, private % (p - 1), private % (q - 1), pow(q, -1, p))
    )


def _prime(bits: int, exponent: int, draw: Draw) -> int:
    """With two top bits set, the product of two has twice the bits.

    The exponent is tried before the costly test, so that one with many factors takes no longer.
    """
    while True:
        number = int.from_bytes(draw(bits // 8)) | 0b11 << bits - 2 | 1
        if gcd(exponent, number - 1) == 1 and is_prime(number, draw):
            return number


def _require_room(key: RsaKey, needed: int) -> int:
    if needed > key.size:
        raise failure(ILLEGAL_USE, f"with its padding the data has {needed} bytes, the key {key.size}")
    return key.size - needed


def _mask(data: bytes, seed: bytes, algorithm: int) -> bytes:
    return xor(data, MGF1(seed, len(data), hashes.hash_module(algorithm)))


def _type_1(key: RsaKey, data: bytes) -> bytes:
    return b"\0\1" + b"\xff" * (8 + _require_room(key, len(data) + 11)) + b"\0" + data


def encrypt(key: RsaKey, padding: int, message: bytes, draw: Draw, *, is_private: bool) -> bytes:
    if algorithm := OAEP_HASHES.get(padding):
        label = hashes.digest(algorithm, b"")
        fill = bytes(_require_room(key, len(message) + 2 * len(label) + 2))
        body = _mask(label + fill + b"\1" + message, seed := draw(len(label)), algorithm)
        return key.apply(b"\0" + _mask(seed, body, algorithm) + body)
    if padding != PKCS1:
        return key.apply(message)
    if is_private:
        return key.apply(_type_1(key, message))
    fill = bytes(byte % 255 + 1 for byte in draw(8 + _require_room(key, len(message) + 11)))
    return key.apply(b"\0\2" + fill + b"\0" + message)


def decrypt(key: RsaKey, padding: int, ciphertext: bytes, *, is_private: bool) -> bytes:
    block = key.apply(ciphertext)
    if algorithm := OAEP_HASHES.get(padding):
        label = hashes.digest(algorithm, b"")
        _require_room(key, 2 * len(label) + 2)
        seed, body = block[1 : 1 + len(label)], block[1 + len(label) :]
        body = _mask(body, _mask(seed, body, algorithm), algorithm)
        rest = body[len(label) :].lstrip(b"\0")
        if not block[0] and body.startswith(label) and rest.startswith(b"\1"):
            return rest[1:]
    elif padding == PKCS1:
        fill, zero, message = block[2:].partition(b"\0")
        is_filled = block[:2] == b"\0\2" if is_private else block[:2] == b"\0\1" and not fill.strip(b"\xff")
        if is_filled and zero and len(fill) >= 8:
            return message
    else:
        return block
    raise failure(ILLEGAL_USE, "the deciphered block lacks its padding: is the key wrong?")


def sign(key: RsaKey, padding: int, algorithm: int, hashed: bytes, salt: bytes) -> bytes:
    """`salt` is for PSS. With ISO/IEC 9796-2 it is the message, of which the block holds the start."""
    return key.apply(_encoded(key, padding, algorithm, hashed, salt))


def verify(key: RsaKey, padding: int, algorithm: int, hashed: bytes, salt: bytes, signature: bytes) -> bool:
    """For PSS, `salt` gives only the length."""
    if len(signature) != key.size or int.from_bytes(signature) >= key.modulus:
        return False
    block = key.apply(signature)
    if padding == PSS:
        end = key.size - len(hashed) - 1
        body = block[key.size - _pss_size(key) : end]
        if len(body) <= len(salt):
            return False
        salt = _mask(body, block[end:-1], algorithm)[len(body) - len(salt) :]
    return compare_digest(block, _encoded(key, padding, algorithm, hashed, salt))


def _pss_size(key: RsaKey) -> int:
    return (key.modulus.bit_length() + 6) // 8


def _encoded(key: RsaKey, padding: int, algorithm: int, hashed: bytes, salt: bytes) -> bytes:
    if padding == PSS:
        fill = _require_room(key, len(hashed) + len(salt) + 2 + key.size - _pss_size(key))
        check = hashes.digest(algorithm, bytes(8) + hashed + salt)
        block = _mask(bytes(fill) + b"\1" + salt, check, algorithm) + check + b"\xbc"
        return (int.from_bytes(block) % (1 << key.modulus.bit_length() - 1)).to_bytes(key.size)
    if padding == ISO9796:
        room = _require_room(key, len(hashed) + 2)
        fill = room - len(salt)
        head = b"\x6a" if fill < 0 else b"\x4b" + b"\xbb" * (fill - 1) + b"\xba" if fill else b"\x4a"
        return head + salt[:room] + hashed + b"\xbc"
    if padding == RFC2409 or algorithm == hashes.NULL:
        return _type_1(key, hashed)
    name = DerSequence([DerObjectId(hashes.hash_module(algorithm).new().oid).encode(), DerNull().encode()])
    return _type_1(key, DerSequence([name.encode(), DerOctetString(hashed).encode()]).encode())
