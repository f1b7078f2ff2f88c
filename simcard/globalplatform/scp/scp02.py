"""The cryptography of one SCP02 session: explicit initiation, three keys, C-MAC on the modified APDU.

GlobalPlatform annex E, with i = 15 or 55.
"""

from hmac import compare_digest

from simcard.codec.apdu import CommandApdu
from simcard.codec.status import is_error
from simcard.crypto.blocks import pad_80
from simcard.crypto.ciphers import BlockCipher, retail_mac
from simcard.globalplatform.scp.choice import StaticKeys
from simcard.globalplatform.scp.messaging import deciphered, lc, mac_header
from simcard.ota.keys import Key

C_MAC, R_MAC, DEK, ENC = 0x0101, 0x0102, 0x0181, 0x0182
"""The constants from which session keys are derived."""
PSEUDO_RANDOM = 0x40
MAX_SEQUENCE = 0xFFFF
ZERO = bytes(8)


def session_key(static: Key, constant: int, sequence: int) -> bytes:
    """Derive a session key from a static one (E.4.1)."""
    return static.cipher.encrypt_cbc(constant.to_bytes(2) + sequence.to_bytes(2) + bytes(12))


def full_mac(key: bytes, data: bytes, icv: bytes = ZERO) -> bytes:
    """Triple DES on every block (B.1.2.1)."""
    return BlockCipher("3des", key).cbc_mac(pad_80(data, 8), icv)


class RetailMac:
    """Single DES, and triple DES on the last block (B.1.2.2)."""

    def __init__(self, key: bytes) -> None:
        self.key = key
        self.single, self._triple = BlockCipher("des", key[:8]), BlockCipher("3des", key)

    def __call__(self, data: bytes, icv: bytes = ZERO) -> bytes:
        return retail_mac(self.single, self._triple, pad_80(data, 8), icv)


def pseudo_random_challenge(keys: StaticKeys, sequence: int, aid: bytes) -> bytes:
    """The card challenge that a host can predict (E.4.2.3)."""
    return RetailMac(session_key(keys.mac, C_MAC, sequence))(aid)[:6]


class Scp02:
    name = "SCP02"
    levels = (0x00, 0x01, 0x03, 0x10, 0x11, 0x13)
    mac_size = 8

    def __init__(self, keys: StaticKeys, sequence: int, host_challenge: bytes, card_challenge: bytes) -> None:
        self.keys, self.sequence, self.host_challenge = keys, sequence, host_challenge
        self.card_challenge = sequence.to_bytes(2) + card_challenge
        """With the sequence counter before it, as it is sent and as the cryptograms take it."""
        enc = session_key(keys.enc, ENC, sequence)
        self.enc = BlockCipher("3des", enc)
        self.c_mac = RetailMac(session_key(keys.mac, C_MAC, sequence))
        self._r_mac = RetailMac(session_key(keys.mac, R_MAC, sequence))
        self.dek = Key("3des", session_key(keys.dek, DEK, sequence))
        self.card_cryptogram = full_mac(enc, host_challenge + self.card_challenge)
        self.host_cryptogram = full_mac(enc, self.card_challenge + host_challenge)
        self.chained: tuple[bytes, ...] = ()
        """The last two C-MACs that were right, the latest first."""
        self._response_icv = b""

    @property
    def icv(self) -> bytes:
        """The ICV of the next C-MAC: the last one, enciphered (E.3.2, E.3.4)."""
        return self.c_mac.single.encrypt_ecb(self.chained[0]) if self.chained else ZERO

    def clear_data(self, data: bytes) -> bytes | None:
        """Decipher a data field. Hosts differ in whether they encipher an empty one, so both are taken."""
        return deciphered(self.enc, ZERO, data) if data else b""

    def expected_mac(self, apdu: CommandApdu, sent: bytes, clear: bytes) -> bytes:
        """The C-MAC, which covers the data in the clear (E.4.6)."""
        return self.c_mac(mac_header(apdu.cla, apdu.ins, apdu.p1, apdu.p2, len(clear) + 8) + clear, self.icv)

    def verifies(self, apdu: CommandApdu, sent: bytes, clear: bytes, mac: bytes) -> bool:
        """Check a C-MAC. A right one goes into the chain."""
        if not compare_digest(self.expected_mac(apdu, sent, clear), mac):
            return False
        self.chained = mac, *self.chained[:1]
        self._response_icv = self._response_icv or mac
        return True

    def protect(self, command: CommandApdu, data: bytes, sw: int, enciphered: bool) -> bytes:
        """The response data with its R-MAC, which an error has too (E.4.5)."""
        data = b"" if is_error(sw) else data
        stripped = bytes((command.cla & 0x80, command.ins, command.p1, command.p2)) + lc(len(command.data))
        covered = stripped + command.data + bytes((len(data) & 0xFF,)) + data + sw.to_bytes(2)
        self._response_icv = self._r_mac(covered, self._response_icv)
        return data + self._response_icv
