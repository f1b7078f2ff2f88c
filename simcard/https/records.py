"""The cipher suites, and the protection of TLS records in one direction (RFC 5246 6.2.3)."""

import hmac

from attrs import frozen

from simcard.codec.tlv import Cursor
from simcard.crypto.ciphers import BlockCipher

VERSION = b"\x03\x03"
CHANGE_CIPHER, ALERT, HANDSHAKE, DATA = range(20, 24)
_BLOCK = 16


@frozen
class Suite:
    name: str
    hash: str
    mac_size: int
    key_size: int

    @property
    def expansion(self) -> int:
        """The most that protection adds to a fragment: an IV, a MAC and padding."""
        return self.mac_size + (_BLOCK + 256 if self.key_size else 0)


SUITES = {
    0x00AE: Suite("TLS_PSK_WITH_AES_128_CBC_SHA256", "sha256", 32, 16),
    0x008C: Suite("TLS_PSK_WITH_AES_128_CBC_SHA", "sha1", 20, 16),
    0x00B0: Suite("TLS_PSK_WITH_NULL_SHA256", "sha256", 32, 0),
}
"""In the order of the card's preference."""


def prf(secret: bytes, seed: bytes, size: int) -> bytes:
    """The pseudorandom function of RFC 5246 5. `seed` starts with the label."""
    output, link = b"", seed
    while len(output) < size:
        link = hmac.digest(secret, link, "sha256")
        output += hmac.digest(secret, link + seed, "sha256")
    return output[:size]


def vector(data: bytes) -> bytes:
    return len(data).to_bytes(2) + data


def record(kind: int, body: bytes) -> bytes:
    return b"%c%b%b%b" % (kind, VERSION, len(body).to_bytes(2), body)


class RecordProtection:
    __slots__ = ("_cipher", "_mac_key", "count", "suite")

    def __init__(self, suite: Suite, mac_key: bytes, key: bytes) -> None:
        self.suite = suite
        self._mac_key = mac_key
        self._cipher = BlockCipher("aes", key) if key else None
        self.count = 0
        """The sequence number of the next record."""

    def seal(self, kind: int, fragment: bytes) -> bytes:
        """Add the MAC, and encipher. The IV is the enciphered sequence number (NIST SP 800-38A, C)."""
        body = fragment + self._mac(kind, fragment)
        if self._cipher:
            padding = _BLOCK - len(body) % _BLOCK
            body = self._cipher.encrypt_cbc(
                self.count.to_bytes(_BLOCK) + body + b"%c" % (padding - 1) * padding
            )
        self.count += 1
        return body

    def open(self, kind: int, body: bytes) -> bytes | None:
        """The clear fragment; None alike for a wrong padding and a wrong MAC."""
        is_padded, size = True, self.suite.mac_size
        if self._cipher:
            if len(body) % _BLOCK or len(body) <= _BLOCK + size:
                return None
            body = self._cipher.decrypt_cbc(body)[_BLOCK:]
            padding = body[-1:] * (body[-1] + 1)
            is_padded = body.endswith(padding)
            body = body[: -len(padding)] if is_padded else body
        fragment = body[:-size]
        if not (hmac.compare_digest(body[-size:], self._mac(kind, fragment)) and is_padded):
            return None
        self.count += 1
        return fragment

    def _mac(self, kind: int, fragment: bytes) -> bytes:
        return hmac.digest(self._mac_key, self.count.to_bytes(8) + record(kind, fragment), self.suite.hash)


def derive(
    suite: Suite, psk: bytes, client_random: bytes, server_random: bytes
) -> tuple[bytes, RecordProtection, RecordProtection]:
    """The master secret, then the client's protection and the server's (RFC 4279 2; RFC 5246 6.3)."""
    premaster = vector(bytes(len(psk))) + vector(psk)
    master = prf(premaster, b"master secret" + client_random + server_random, 48)
    sizes = suite.mac_size, suite.mac_size, suite.key_size, suite.key_size
    block = Cursor(prf(master, b"key expansion" + server_random + client_random, sum(sizes)))
    client_mac, server_mac, client_key, server_key = (block.take(size, "a key") for size in sizes)
    return (
        master,
        RecordProtection(suite, client_mac, client_key),
        RecordProtection(suite, server_mac, server_key),
    )
