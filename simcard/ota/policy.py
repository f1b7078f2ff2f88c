"""The rules on a packet's security that not every card has, each behind its switch."""

from collections.abc import Iterator

from simcard.ota.keys import Key
from simcard.ota.rules import Rules
from simcard.ota.security import KeyChoice
from simcard.ota.spi import CC, NO_CHECKSUM, RC, Spi

_CRC_LENGTHS = {0x1: 2, 0x5: 4}
"""By the low nibble of KID (TS 102 225 5.1.3.2)."""


def objections(rules: Rules, spi: Spi, choice: KeyChoice, rc_length: int = 0) -> Iterator[tuple[str, str]]:
    """Why a card with these rules would not process the packet: the switch, and the cause."""
    command, response = spi.command, spi.response if spi.por else None
    if response and rules.secured_por_needs_authentication and not command.signed and response.keyed:
        yield (
            "secured_por_needs_authentication",
            "a PoR with CC, DS or ciphering goes only to a sender that a CC or DS authenticates",
        )
    if response and rules.por_security_must_match:
        if response.integrity not in (NO_CHECKSUM, command.integrity):
            yield "por_security_must_match", "the PoR's RC/CC/DS must be none, or of the command's kind"
        if response.ciphered and not command.ciphered:
            yield "por_security_must_match", "a ciphered PoR needs a ciphered command"
    if rules.one_keyset and choice.kic >> 4 and choice.kid >> 4 and choice.kic_version != choice.kid_version:
        yield "one_keyset", f"KIc names key set {choice.kic_version}, but KID names {choice.kid_version}"
    names_crc = rules.crc_follows_kid and rc_length and command.integrity is RC and choice.kid & 3
    if names_crc and _CRC_LENGTHS.get(choice.kid & 0x0F) != rc_length:
        yield "crc_follows_kid", f"KID {choice.kid:02X} names no CRC of {rc_length} bytes"
    if rules.allow_single_des and not rules.aes_needs_counter:
        return
    used: list[Key | None] = []
    for protection in (command, response) if response else (command,):
        used.append(choice.kic_set.kic if protection.ciphered else None)
        used.append(choice.kid_set.kid if protection.integrity is CC else None)
    algorithms = {key.algorithm for key in used if key}
    if "des" in algorithms and not rules.allow_single_des:
        yield "allow_single_des", "single DES is withdrawn"
    if "aes" in algorithms and rules.aes_needs_counter and not spi.checks_counter:
        yield "aes_needs_counter", "AES needs a checked counter (SPI1 b5)"
