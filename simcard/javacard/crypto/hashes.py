"""The hashes of MessageDigest, and HMAC on them."""

from importlib import import_module
from typing import Any

from Crypto.Hash import HMAC

NULL, SHA1, MD5, RIPEMD160, SHA256, SHA384, SHA512, SHA224, SHA3_224, SHA3_256, SHA3_384, SHA3_512 = range(12)
_MODULES = (
    *("SHA1", "MD5", "RIPEMD160", "SHA256", "SHA384", "SHA512", "SHA224"),
    *("SHA3_224", "SHA3_256", "SHA3_384", "SHA3_512"),
)
HASHES = range(SHA1, SHA3_512 + 1)


def hash_module(algorithm: int) -> Any:
    """pycryptodome's module for an algorithm of MessageDigest."""
    return import_module(f"Crypto.Hash.{_MODULES[algorithm - SHA1]}")


def digest_size(algorithm: int) -> int:
    return int(hash_module(algorithm).digest_size)


def digest(algorithm: int, message: bytes) -> bytes:
    return bytes(hash_module(algorithm).new(message).digest())


def hmac(algorithm: int, key: bytes, message: bytes) -> bytes:
    return HMAC.new(key, message, hash_module(algorithm)).digest()
