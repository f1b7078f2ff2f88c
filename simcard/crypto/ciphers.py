"""DES, triple DES and AES, with their modes and MACs, on pycryptodome.

Making a pycryptodome object costs ten times what using one does, so `BlockCipher` keeps its objects, and
builds CBC, CBC-MAC and CMAC from them. The tests compare that with the library's plain use.
"""

from collections import deque
from collections.abc import Callable, MutableSequence
from functools import lru_cache
from typing import Any

from Crypto.Cipher import AES, DES, DES3

from simcard.crypto.blocks import xor
from simcard.crypto.cipher_cache import keepers

Operation = Callable[[bytes], bytes]

_to_int = int.from_bytes


class BlockCipher:
    """DES, triple DES in outer-CBC mode, or AES under one key. Safe to share between threads."""

    __slots__ = ("__weakref__", "_idle", "_key", "_module", "_subkeys", "decrypt_ecb", "encrypt_ecb", "size")

    def __init__(self, algorithm: str, key: bytes) -> None:
        self._module: Any
        self._module, self._key = (AES, key) if algorithm == "aes" else _des_variant(key)
        self.size: int = self._module.block_size
        ecb = self._module.new(self._key, self._module.MODE_ECB)
        self.encrypt_ecb: Operation = ecb.encrypt
        self.decrypt_ecb: Operation = ecb.decrypt
        self._idle: MutableSequence[tuple[Callable[[bytes, bytearray], None], int]] = []
        """The CBC objects that no thread is using, each with the last block that it gave."""
        if self._module is AES:
            first = _double(_to_int(self.encrypt_ecb(bytes(16))))
            self._subkeys = first, _double(first)
        keepers.add(self)

    def let_go(self) -> None:
        """Drop the library's objects. From now on, each operation makes an object of its own."""
        module, key = self._module, self._key
        self.encrypt_ecb = lambda data: module.new(key, module.MODE_ECB).encrypt(data)
        self.decrypt_ecb = lambda data: module.new(key, module.MODE_ECB).decrypt(data)
        self._idle = deque(maxlen=0)

    def encrypt_cbc(self, data: bytes, iv: bytes = b"") -> bytes:
        """Encipher whole blocks. The IV is zero unless one is given."""
        if iv:
            data = xor(iv, data[: self.size]) + data[self.size :]
        return self._cbc_from_zero(_to_int(data), len(data))

    def decrypt_cbc(self, data: bytes, iv: bytes = b"") -> bytes:
        previous_blocks = _to_int(iv + data[: -self.size])
        return (_to_int(self.decrypt_ecb(data)) ^ previous_blocks).to_bytes(len(data))

    def cbc_mac(self, blocks: bytes, iv: bytes = b"") -> bytes:
        """MAC algorithm 1 of ISO/IEC 9797-1, over data that is padded already."""
        return self.encrypt_cbc(blocks, iv)[-self.size :]

    def mac(self, data: bytes) -> bytes:
        """AES-CMAC (NIST SP 800-38B), or DES CBC-MAC over the data filled with 00."""
        fill = -len(data) % self.size if data else self.size
        message = _to_int(data) << 8 * fill
        if self._module is AES:
            message ^= self._subkeys[1] ^ 1 << 8 * fill - 1 if fill else self._subkeys[0]
        return self._cbc_from_zero(message, len(data) + fill)[-self.size :]

    def _cbc_from_zero(self, message: int, length: int) -> bytes:
        """A kept object chains on from its last block, so that block is XORed out of the input."""
        size = self.size
        if not length or length % size:
            raise ValueError(f"CBC needs whole blocks of {size} bytes")
        try:
            encrypt, last = self._idle.pop()
        except IndexError:
            cbc = self._module.new(self._key, self._module.MODE_CBC, bytes(size))
            encrypt, last = cbc.encrypt, 0
        result = bytearray(length)  # the library takes longer to make a buffer of its own
        encrypt((message ^ last << 8 * (length - size)).to_bytes(length), result)
        self._idle.append((encrypt, _to_int(result[-size:])))
        return bytes(result)


def _des_variant(key: bytes) -> tuple[Any, bytes]:
    """Two equal neighbours in a triple key cancel out. pycryptodome refuses them; test cards have them."""
    k1, k2, k3 = (bytes(byte & 0xFE for byte in (key * 3)[at : at + 8]) for at in (0, 8, 16))
    if k1 == k2:
        return DES, k3
    return (DES, k1) if k2 == k3 else (DES3, key)


def _double(block: int) -> int:
    return block << 1 ^ (1 << 128 | 0x87 if block >> 127 else 0)


block_cipher = lru_cache(maxsize=1024)(BlockCipher)


def retail_mac(single: BlockCipher, triple: BlockCipher, blocks: bytes, iv: bytes = bytes(8)) -> bytes:
    """MAC algorithm 3 of ISO/IEC 9797-1, over padded data: single DES, and triple DES on the last block."""
    if len(blocks) > 8:
        iv = single.cbc_mac(blocks[:-8], iv)
    return triple.encrypt_ecb(xor(iv, blocks[-8:]))


def aes_ctr(key: bytes, counter: bytes, data: bytes) -> bytes:
    """AES in counter mode, in which the whole block counts."""
    return AES.new(key, AES.MODE_CTR, nonce=b"", initial_value=counter).encrypt(data)
