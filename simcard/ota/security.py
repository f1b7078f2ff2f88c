"""From a header and key sets to the cipher and checksums that secure a packet and its PoR."""

from hmac import compare_digest

from attrs import define

from simcard.crypto.ciphers import BlockCipher, block_cipher
from simcard.crypto.crc import redundancy_check
from simcard.fs.memory import Memory
from simcard.ota import findings as event
from simcard.ota.keys import DES_ECB, NO_KEYS, Key, KeySet, SigningKey, algorithm_words, cells_for
from simcard.ota.packets import CommandPacket, Framing
from simcard.ota.spi import CC, DS, RC, Protection
from simcard.ota.verdicts import Refusal

_CRC16 = 0x1


@define
class Checksum:
    """An RC, CC or DS of one length; with no key, a CRC."""

    size: int
    cipher: BlockCipher | None = None
    signer: SigningKey | None = None

    def compute(self, data: bytes) -> bytes:
        if self.cipher:
            return self.cipher.mac(data)[: self.size]
        return self.signer.scheme.sign(data) if self.signer else redundancy_check(data, self.size)

    def verifies(self, data: bytes, received: bytes) -> bool:
        if self.signer:
            return self.signer.scheme.verifies(data, received)
        return compare_digest(self.compute(data), received)


@define
class Security:
    """The checksum and the cipher of one packet. Either may be absent."""

    checksum: Checksum | None = None
    cipher: BlockCipher | None = None
    ecb: bool = False

    def decipher(self, body: bytes) -> bytes:
        if self.cipher is None:
            return body
        return self.cipher.decrypt_ecb(body) if self.ecb else self.cipher.decrypt_cbc(body)

    def seal(
        self, framing: Framing, identifier: bytes, fields: bytes, counter: bytes, status: bytes, data: bytes
    ) -> bytes:
        """Build either kind of packet: pad, sum the plain text, then encipher (TS 23.048 5.1, 5.2).

        `fields` are the clear ones: SPI to TAR in a command, which has no `status`, or TAR alone.
        """
        checksum, cipher = self.checksum, self.cipher
        inner_header = 6 + len(status) + (checksum.size if checksum else 0)
        padding = -(inner_header + len(data)) % cipher.size if cipher else 0
        data += b"\0" * padding
        counters = b"%b%c%b" % (counter, padding, status)
        clear = framing.head(identifier, len(fields) + inner_header, len(data)) + fields
        body = counters + (checksum.compute(clear + counters + data) if checksum else b"") + data
        if cipher:
            body = cipher.encrypt_ecb(body) if self.ecb else cipher.encrypt_cbc(body)
        return clear + body


NO_SECURITY = Security()


@define
class KeyChoice:
    """The key sets that a packet's KIc and KID name. The PoR uses them even after a PUT KEY."""

    kic: int
    kid: int
    kic_version: int
    kid_version: int
    kic_set: KeySet
    kid_set: KeySet
    counter_version: int = 0
    counter_cell: str = ""

    @property
    def has_counter(self) -> bool:
        """Whether the card has the counter's key set. Set 0 has a counter even with no keys."""
        keyset = self.kid_set if self.counter_version == self.kid_version else self.kic_set
        return not self.counter_version or keyset is not NO_KEYS

    def security(self, protection: Protection, rc_length: int = 0, *, response: bool = False) -> Security:
        """The checksum and cipher for `protection`. An RC has `rc_length`, or the length that KID says."""
        integrity, checksum = protection.integrity, None
        if integrity is CC:
            key = _require_key("KID", self.kid, self.kid_version, self.kid_set.kid)
            checksum = Checksum(key.cc_length, block_cipher(key.algorithm, key.value))
        elif integrity is RC:
            checksum = Checksum(rc_length if rc_length in (2, 4) else 2 if self.kid & 0x0F == _CRC16 else 4)
        elif integrity is DS:
            signer = (self.kid_set.por_ds if response else None) or self.kid_set.ds
            if signer is None or self.kid & 3 in (1, 2):
                raise Refusal(event.SignatureKeyMissing(version=self.kid_version))
            checksum = Checksum(signer.scheme.size, signer=signer)
        if not protection.ciphered:
            return Security(checksum)
        key = _require_key("KIc", self.kic, self.kic_version, self.kic_set.kic)
        return Security(checksum, block_cipher(key.algorithm, key.value), self.kic & 0x0F == DES_ECB)

    def por_security(self, packet: CommandPacket, of_command: Security | None = None) -> Security:
        """The security that SPI2 asks for. The command's serves again if it is the same."""
        spi = packet.spi
        if of_command and spi.response is spi.command and spi.command.integrity is not DS:
            return of_command
        if not spi.por:
            return NO_SECURITY
        rc_length = packet.checksum_length if spi.command.integrity is RC else 0
        security = self.security(spi.response, rc_length, response=True)
        if security.checksum and security.checksum.signer and not security.checksum.signer.scheme.can_sign:
            raise Refusal(event.PrivateKeyMissing(version=self.kid_version))
        return security


def choose_keys(packet: CommandPacket, memory: Memory) -> KeyChoice:
    """Find the key sets that KIc and KID name, in the Security Domain that protects the packet's TAR.

    Version 0 stands for the other byte's version, unless there is a set 0.
    The counter belongs to the key that protects it; with none, to whichever set the header names.
    """
    kic, kid, protection = packet.kic, packet.kid, packet.spi.command
    kic_version, kid_version, cells = kic >> 4, kid >> 4, cells_for(memory, packet.tar)
    named = kid_version or kic_version
    if not (kic_version and kid_version) and memory.get(cells.keysets[0]) is None:
        kic_version = kid_version = named
    kic_set = memory.get(cells.keysets[kic_version]) or NO_KEYS
    kid_set = kic_set if kid_version == kic_version else memory.get(cells.keysets[kid_version]) or NO_KEYS
    counter = kid_version if protection.signed else kic_version if protection.ciphered else named
    return KeyChoice(kic, kid, kic_version, kid_version, kic_set, kid_set, counter, cells.counters[counter])


def _require_key(role: str, identifier: int, version: int, key: Key | None) -> Key:
    """The key, if it is there and the header names its algorithm or leaves that implicit (5.1.2)."""
    if key is None:
        raise Refusal(event.KeyMissing(role=role, version=version))
    nibble = identifier & 0x0F
    if nibble == key.nibble or not nibble & 3 or (nibble, role, key.algorithm) == (DES_ECB, "KIc", "des"):
        return key
    named = algorithm_words(identifier)
    raise Refusal(event.AlgorithmDiffers(role, b"%c" % identifier, named, version, str(key)))
