"""The cryptography of one SCP03 session (GlobalPlatform Amendment D).

Challenges, cryptograms and MACs have 8 bytes in mode S8, and 16 in mode S16.
"""

from hmac import compare_digest

from simcard.codec.apdu import CommandApdu
from simcard.codec.status import OK
from simcard.crypto.blocks import pad_80
from simcard.crypto.ciphers import BlockCipher
from simcard.globalplatform.scp.choice import StaticKeys
from simcard.globalplatform.scp.messaging import deciphered, mac_header

CARD_CRYPTOGRAM, HOST_CRYPTOGRAM, CARD_CHALLENGE, S_ENC, S_MAC, S_RMAC = 0, 1, 2, 4, 6, 7
"""The derivation constants of table 4-1."""
S16, PSEUDO_RANDOM, R_MAC_SUPPORT, R_ENCRYPTION_SUPPORT = 0x01, 0x10, 0x20, 0x40
"""In the parameter i."""
MAX_SEQUENCE = 0xFFFFFF
ZERO = bytes(16)


def derive(cipher: BlockCipher, constant: int, size: int, context: bytes) -> bytes:
    """The KDF of NIST SP 800-108 in counter mode (4.1.5)."""
    label = bytes(11) + bytes((constant, 0)) + (8 * size).to_bytes(2)
    return b"".join(cipher.mac(label + bytes((i,)) + context) for i in range(1, (size + 31) // 16))[:size]


def pseudo_random_challenge(keys: StaticKeys, sequence: int, aid: bytes, size: int) -> bytes:
    """The card challenge that a host can predict (6.2.2.1)."""
    return derive(keys.enc.cipher, CARD_CHALLENGE, size, sequence.to_bytes(3) + aid)


class Scp03:
    name = "SCP03"

    def __init__(self, keys: StaticKeys, options: int, host_challenge: bytes, card_challenge: bytes) -> None:
        self.keys, self.host_challenge, self.card_challenge = keys, host_challenge, card_challenge
        self.dek, self.mac_size = keys.dek, len(host_challenge)
        self.levels = (0x00, 0x01, 0x03) + (0x11, 0x13) * bool(options & R_MAC_SUPPORT)
        self.levels += (0x33,) * bool(options & R_ENCRYPTION_SUPPORT)
        context = host_challenge + card_challenge
        self.enc, self.c_mac, self._r_mac = (
            BlockCipher("aes", derive(key.cipher, constant, len(key.value), context))
            for key, constant in ((keys.enc, S_ENC), (keys.mac, S_MAC), (keys.mac, S_RMAC))
        )
        self.card_cryptogram = derive(self.c_mac, CARD_CRYPTOGRAM, self.mac_size, context)
        self.host_cryptogram = derive(self.c_mac, HOST_CRYPTOGRAM, self.mac_size, context)
        self.chained: tuple[bytes, ...] = ()
        """The last two MAC chaining values, the latest first."""
        self.counter = 0
        """The number of the command to come. EXTERNAL AUTHENTICATE has 0 (6.2.6)."""

    @property
    def icv(self) -> bytes:
        return self.chained[0] if self.chained else ZERO

    def clear_data(self, data: bytes, counter: int | None = None) -> bytes | None:
        icv = self.enc.encrypt_ecb((self.counter if counter is None else counter).to_bytes(16))
        return deciphered(self.enc, icv, data) if data else b""

    def _chaining_value(self, apdu: CommandApdu, sent: bytes) -> bytes:
        header = mac_header(apdu.cla, apdu.ins, apdu.p1, apdu.p2, len(sent) + self.mac_size)
        return self.c_mac.mac(self.icv + header + sent)

    def expected_mac(self, apdu: CommandApdu, sent: bytes, clear: bytes) -> bytes:
        """The C-MAC, which covers the data as it was sent (6.2.6)."""
        return self._chaining_value(apdu, sent)[: self.mac_size]

    def verifies(self, apdu: CommandApdu, sent: bytes, clear: bytes, mac: bytes) -> bool:
        """Check a C-MAC. A right one goes into the chain."""
        value = self._chaining_value(apdu, sent)
        if not compare_digest(value[: self.mac_size], mac):
            return False
        self.chained = value, *self.chained[:1]
        self.counter += 1
        return True

    def protect(self, command: CommandApdu, data: bytes, sw: int, enciphered: bool) -> bytes:
        """The response data with its R-MAC. An error has no protection (6.2.5, 6.2.7)."""
        if sw != OK and sw >> 8 not in (0x62, 0x63):
            return b""
        if enciphered and data:
            icv = self.enc.encrypt_ecb(b"\x80" + (self.counter - 1).to_bytes(15))
            data = self.enc.encrypt_cbc(pad_80(data, 16), icv)
        return data + self._r_mac.mac(self.icv + data + sw.to_bytes(2))[: self.mac_size]
