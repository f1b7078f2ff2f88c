"""Keys, key sets, and the KIc and KID bytes that name them (TS 23.048 5.1.2, 5.1.3)."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Literal, Protocol

from attrs import field, frozen

from simcard.codec.errors import InputError
from simcard.crypto.ciphers import BlockCipher, block_cipher
from simcard.fs.memory import Memory

if TYPE_CHECKING:
    from simcard.crypto.signatures import SignatureKey

CipherName = Literal["des", "3des", "aes"]
SignatureName = Literal["rsa", "ecdsa"]

REGISTRY = "registry"
"""The cell of the GlobalPlatform Registry, which says whose keys protect each TAR."""
MAX_VERSION = 0x7F
PACKET_VERSIONS = range(16)
"""The key versions that a KIc or KID can name. The rest are for secure channels and TLS."""
MAX_COUNTER = (1 << 40) - 1
DES_ECB = 0xD

_NIBBLES = {
    ("des", 8): 0x1,
    ("3des", 16): 0x5,
    ("3des", 24): 0x9,
    ("aes", 16): 2,
    ("aes", 24): 2,
    ("aes", 32): 2,
}
_NIBBLE_WORDS = {
    0x1: "DES",
    0x5: "two-key 3DES",
    0x9: "three-key 3DES",
    0x2: "AES",
    DES_ECB: "DES in ECB mode",
}


@frozen
class KeyCells:
    """The memory cells of one Security Domain's key sets and counters, by version."""

    keysets: tuple[str, ...]
    counters: tuple[str, ...]


@lru_cache(maxsize=256)
def key_cells(domain: bytes = b"") -> KeyCells:
    """The cells of the Security Domain with this AID; with none, of the ISD."""
    suffix = f"@{domain.hex().upper()}" if domain else ""
    return KeyCells(
        tuple(f"keyset:{version}{suffix}" for version in range(MAX_VERSION + 1)),
        tuple(f"counter:{version}{suffix}" for version in range(MAX_VERSION + 1)),
    )


ISSUER_KEYS = key_cells()
KEYSETS, COUNTERS = ISSUER_KEYS.keysets[: len(PACKET_VERSIONS)], ISSUER_KEYS.counters[: len(PACKET_VERSIONS)]
"""The issuer's cells for secured packets."""


class _KeysByTar(Protocol):
    @property
    def keys_by_tar(self) -> Mapping[bytes, KeyCells]: ...


def cells_for(memory: Memory, tar: bytes) -> KeyCells:
    """The cells of the Security Domain that protects this TAR; the ISD's if the card does not know it."""
    registry: _KeysByTar | None = memory.get(REGISTRY)
    return registry.keys_by_tar.get(tar, ISSUER_KEYS) if registry else ISSUER_KEYS


@frozen
class Key:
    algorithm: CipherName
    value: bytes = field(repr=False)
    cc_length: int = 8

    def __attrs_post_init__(self) -> None:
        if (self.algorithm, len(self.value)) not in _NIBBLES:
            sizes = " or ".join(str(size) for name, size in _NIBBLES if name == self.algorithm)
            raise InputError(f"expected {sizes} bytes for a key of {self.algorithm}, got {len(self.value)}")
        if self.cc_length not in (4, 8):
            raise InputError(f"expected a CC length of 4 or 8, got {self.cc_length}")

    @property
    def nibble(self) -> int:
        """The low nibble of the KIc or KID that names this key's algorithm."""
        return _NIBBLES[self.algorithm, len(self.value)]

    @property
    def cipher(self) -> BlockCipher:
        return block_cipher(self.algorithm, self.value)

    @property
    def check_value(self) -> bytes:
        """GlobalPlatform's key check value."""
        return self.cipher.encrypt_ecb(b"\x01" * 16 if self.algorithm == "aes" else bytes(8))[:3]

    def __str__(self) -> str:
        return f"AES-{len(self.value) * 8}" if self.algorithm == "aes" else _NIBBLE_WORDS[self.nibble]


@frozen
class SigningKey:
    algorithm: SignatureName
    value: bytes = field(repr=False)

    @property
    def scheme(self) -> "SignatureKey":
        from simcard.crypto.signatures import signature_key  # slow to import, and rarely needed

        return signature_key(self.algorithm, self.value)


@frozen
class KeySet:
    """Keys 1, 2 and 3 of one version. A secure channel knows the first two as ENC and MAC."""

    kic: Key | None = None
    kid: Key | None = None
    dek: Key | None = None
    ds: SigningKey | None = None
    """Checks the sender's signature. A sender needs its private half."""
    por_ds: SigningKey | None = None
    """Signs the PoR, in place of `ds`."""
    psk: bytes = field(default=b"", repr=False)
    """The pre-shared key for TLS. In such a set it is key 1, and the DEK is key 2."""


NO_KEYS = KeySet()


def keysets_in(memory: Memory, cells: KeyCells = ISSUER_KEYS) -> dict[int, KeySet]:
    """The key sets for secured packets, by version."""
    return {version: keyset for version in PACKET_VERSIONS if (keyset := memory.get(cells.keysets[version]))}


def all_keysets(memory: Memory, cells: KeyCells = ISSUER_KEYS) -> dict[int, KeySet]:
    return {version: keyset for version, cell in enumerate(cells.keysets) if (keyset := memory.get(cell))}


def algorithm_words(identifier: int) -> str:
    """What the low nibble of a KIc or KID says."""
    if identifier & 3 in (0, 3):
        return "a proprietary algorithm" if identifier & 3 else "the algorithm of the key"
    return _NIBBLE_WORDS.get(identifier & 0x0F, "a reserved algorithm")
