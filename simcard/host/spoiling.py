"""Packets with a sender's mistake made on purpose, for the tutorial and the web page."""

from typing import Literal

from attrs import define, evolve

from simcard.codec.hexes import to_hex
from simcard.codec.tlv import encode_length, read_length
from simcard.host.sender import FRAMINGS, Packet, SendingEntity
from simcard.ota.packets import Framing
from simcard.ota.security import Checksum, KeyChoice, Security
from simcard.ota.spi import Integrity, Spi
from simcard.toolkit.base import Bearer

Spoil = Literal[
    "flip-bit", "replay", "cpl-missing", "wrong-length", "keys-swapped", "udh-summed", "not-enciphered"
]


@define
class _OverHeader(Checksum):
    def compute(self, data: bytes) -> bytes:
        return Checksum.compute(self, b"\x02\x70\x00" + data)


class CarelessSender(SendingEntity):
    spoil: Spoil | None = None
    warning = ""
    """Says so if the mistake, or the counter beside it, had no effect on the latest packet."""

    def secure(
        self,
        data: bytes,
        tar: bytes,
        spi: Spi,
        counter: int | None = None,
        bearer: Bearer = "sms",
        kic_byte: int | None = None,
        kid_byte: int | None = None,
    ) -> Packet:
        """A packet with the mistake."""
        self.address(tar)
        reason = self._why_inapplicable(spi)
        self.warning = reason and f"the mistake {self.spoil} has no effect: {reason}"
        if self.spoil == "replay" and (counter is None or counter > self.counter):
            if counter is not None:
                self.warning = f"counter {counter} has no effect: replay takes a used one, {self.counter}"
            counter = self.counter
        packet = super().secure(data, tar, spi, counter, bearer, kic_byte, kid_byte)
        return evolve(packet, raw=self._damaged(packet.raw, FRAMINGS[bearer]))

    def _why_inapplicable(self, spi: Spi) -> str:
        command, named = spi.command, f"SPI {to_hex(spi.raw)}"
        match self.spoil:
            case "replay" if not spi.checks_counter:
                return f"with {named} the card checks no counter"
            case "keys-swapped" if not (command.ciphered or command.integrity is Integrity.CC):
                return f"with {named} the packet uses neither KIc nor KID"
            case "keys-swapped" if self.keys.kic == self.keys.kid:
                return f"KIc and KID of key set {self.version} are the same key"
            case "udh-summed" if not command.integrity:
                return f"with {named} the packet has no checksum"
            case "not-enciphered" if not command.ciphered:
                return f"{named} asks for no ciphering"
        return ""

    def _damaged(self, raw: bytes, framing: Framing) -> bytes:
        if self.spoil == "flip-bit":
            return raw[:-1] + bytes((raw[-1] ^ 0x01,))
        if self.spoil not in ("cpl-missing", "wrong-length"):
            return raw
        start = len(framing.command_id)
        end = read_length(raw, start)[1] if framing.ber_lengths else start + 2
        too_long = len(raw) - start  # as if CPL counted itself
        cpl = encode_length(too_long) if framing.ber_lengths else (too_long & 0xFFFF).to_bytes(2)
        return raw[:start] + (cpl if self.spoil == "wrong-length" else b"") + raw[end:]

    def _security(self, choice: KeyChoice, spi: Spi) -> Security:
        if self.spoil == "keys-swapped":
            swapped = evolve(self.keys, kic=self.keys.kid, kid=self.keys.kic)
            choice = evolve(choice, kic_set=swapped, kid_set=swapped)
        security = choice.security(spi.command)
        if self.spoil == "udh-summed" and (checksum := security.checksum):
            security.checksum = _OverHeader(checksum.size, checksum.cipher, checksum.signer)
        elif self.spoil == "not-enciphered":
            security.cipher = None
        return security
