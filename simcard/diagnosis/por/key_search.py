"""Finding the keys and algorithms that open a PoR. A checksum, or its orderly fields, must confirm them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from attrs import evolve, frozen

from simcard.card.chip import Chip
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.diagnosis import hints as hint
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.packet.mistakes import ciphers_for
from simcard.diagnosis.packet.packet_faults import PacketDiagnosis, domain_names, is_test_key, keysets_for
from simcard.diagnosis.reading.recognise import CHECKSUM_SIZES
from simcard.host.scripts import ScriptResult, parse_result
from simcard.host.sender import Por, PorError, open_response
from simcard.ota.keys import Key, KeySet, cells_for, keysets_in
from simcard.ota.packets import RESPONSE_HEADER, Framing
from simcard.ota.security import NO_SECURITY, Checksum, Security
from simcard.ota.spi import Integrity, Protection, protection_of
from simcard.ota.verdicts import PorStatus, Refusal

_SINGLE_DES = str(Key("des", bytes(8)))


@frozen
class OpenedPor:
    raw: bytes
    framing: Framing
    por: Por
    security: Security
    how: str = ""
    """In words, unless it is as its command asks."""
    hints: tuple[Hint, ...] = ()


class PorKeySearch:
    """The search for the keys of a PoR whose lengths are in order."""

    def __init__(self, raw: bytes, framing: Framing, chip: Chip) -> None:
        self._raw, self._framing = raw, framing
        _, header_length, at = framing.lengths(raw, framing.response_id)
        self._size, self._body = header_length - RESPONSE_HEADER, raw[at + 3 :]
        self._chip, self._tar = chip, raw[at : at + 3]
        self._keysets = keysets_for(chip, self._tar)
        self._problem = ""

    @property
    def has_test_keys(self) -> bool:
        return any(is_test_key(keyset.kid) for keyset in self._keysets.values())

    def _open(self, security: Security) -> Por:
        return open_response(self._raw, self._framing, security)

    def as_asked(self, commands: Sequence[PacketDiagnosis]) -> OpenedPor | None:
        is_bare = len(self._body) == RESPONSE_HEADER - 3
        for command in commands:
            try:
                if packet := command.packet:
                    security = command.keys_of(packet).por_security(packet)
                    por = self._open(security)
                    if por.verified or is_bare or not security.cipher or self._is_credible(por, security):
                        return OpenedPor(self._raw, self._framing, por, NO_SECURITY if is_bare else security)
            except (Refusal, PorError) as error:
                self._problem = self._problem or str(error)
        return None

    def with_any_keys(self) -> OpenedPor | None:
        """Open it with any keys of its TAR; or with others, if a CC confirms them."""
        for keysets, mistakes in self._key_choices():
            for security, how in self._ways(keysets):
                with suppress(PorError):
                    por = self._open(security)
                    is_proved = por.verified and self._size > 2
                    if is_proved or (not mistakes and self._is_credible(por, security)):
                        return OpenedPor(self._raw, self._framing, por, security, how, mistakes)
        return None

    def _key_choices(self) -> Iterator[tuple[dict[int, KeySet], tuple[Hint, ...]]]:
        yield self._keysets, ()
        if not self._size:
            return
        swapped = {
            version: evolve(each, kic=each.kid, kid=each.kic) for version, each in self._keysets.items()
        }
        yield swapped, (hint.POR_KEYS_SWAPPED(),)
        memory = self._chip.memory
        for cells, name in domain_names(self._chip).items():
            if cells != cells_for(memory, self._tar):
                yield keysets_in(memory, cells), (hint.POR_OF_OTHER_DOMAIN(used=name),)

    def _ways(self, keysets: dict[int, KeySet]) -> Iterator[tuple[Security, str]]:
        """Each way to try: in clear; then with each key set, by each algorithm that its keys fit."""
        size = self._size
        crcs = [Checksum(size)] if size in (2, 4) else [] if size else [None]
        yield from ((Security(crc), "it is not ciphered") for crc in crcs)
        for version, keyset in keysets.items():
            opens = f"key set {version} opens it, with"
            sums: list[tuple[Checksum | None, str]] = [(crc, "") for crc in crcs]
            if keyset.kid and size in (4, 8):
                sums += [(Checksum(size, cipher), name) for name, cipher in ciphers_for(keyset.kid)]
            if size > 8 and (signer := keyset.por_ds or keyset.ds):
                sums.append((Checksum(signer.scheme.size, signer=signer), signer.algorithm.upper()))
            for checksum, summed_by in sums:
                if summed_by:
                    yield Security(checksum), f"{opens} {summed_by}"
                for name, cipher in ciphers_for(keyset.kic) if keyset.kic else ():
                    yield Security(checksum, cipher), f"{opens} {name}"
                    if name == _SINGLE_DES:
                        yield Security(checksum, cipher, True), f"{opens} DES in ECB mode"

    def _is_credible(self, por: Por, security: Security) -> bool:
        """With no checksum to go by, whether this reading is too orderly to be chance."""
        if len(self._body) % 8:  # so it cannot be ciphered
            return True
        plain = security.decipher(self._body)
        padding = plain[len(plain) - plain[5] :]
        is_padded = (
            len(padding) < (security.cipher.size if security.cipher else 1) and len(set(padding[1:])) < 2
        )
        has_signs = plain[:2] == b"\0\0" or script_result(por, self._chip) is not None
        return por.status < len(PorStatus) and is_padded and has_signs

    def failure(self) -> tuple[str, Protection, list[Hint]]:
        """Why nothing opens it, how it seems to be secured, and what can be seen all the same."""
        body, size, hints = self._body, self._size, []
        is_clear = bool(len(body) % 8) or (body[5] == 0 and body[6] < len(PorStatus) and body[:2] == b"\0\0")
        cause = self._problem or "no key set of this card opens it, by any algorithm that its keys fit"
        if is_clear and body[5] > len(body) - 7 - size:
            cause = f"PCNTR is {body[5]}, but the data has {len(body) - 7 - size} bytes"
            hints.append(hint.LENGTH_IN(place="the PoR", cause=cause))
        elif is_clear:
            cause += f"; unverified, it has status {body[6]:02X} and the data '{to_hex(body[7 + size :])}'"
        return cause, protection_of(Integrity.CC if size else Integrity.NONE, not is_clear), hints


def with_other_lengths(raw: bytes, framing: Framing, chip: Chip) -> tuple[OpenedPor, str] | None:
    """The PoR as meant, and its fault, if a checksum or a script's result confirms another RPL or RHL."""
    at = len(framing.response_id)
    if framing.ber_lengths or not at + 3 + RESPONSE_HEADER <= len(raw) <= 0xFFFF:
        return None
    start = raw[:at] + (len(raw) - at - 2).to_bytes(2)
    is_rpl_right = raw.startswith(start)
    for rhl in [RESPONSE_HEADER + size for size in (8, 4, 0)] if is_rpl_right else [raw[at + 2]]:
        mended = start + bytes((rhl,)) + raw[at + 3 :]
        if mended == raw or length_fault(mended, framing):
            continue
        found = PorKeySearch(mended, framing, chip).with_any_keys()
        if found and (found.por.verified or (not found.security.cipher and script_result(found.por, chip))):
            wrong_rhl = f"RHL is {raw[at + 2]:02X}, but must be {rhl:02X}: 10 and the length of RC/CC/DS"
            return found, wrong_rhl if is_rpl_right else length_fault(raw, framing)
    return None


def length_fault(raw: bytes, framing: Framing) -> str:
    try:
        end, header_length, at = framing.lengths(raw, framing.response_id)
    except InputError as error:
        return str(error)
    if end != len(raw):
        return f"RPL says {end - at + 1} bytes, and {len(raw) - at + 1} follow"
    if header_length - RESPONSE_HEADER not in CHECKSUM_SIZES or at + header_length > end:
        return f"RHL is {header_length:02X}, but must be 10 and the length of RC/CC/DS, inside the packet"
    return ""


def script_result(por: Por, chip: Chip) -> ScriptResult | None:
    """The PoR's data as a script's result, unless it is an applet's or does not look like one."""
    application = chip.toolkit.registry.by_tar.get(por.tar)
    if por.status or (application and application.kind == "applet"):
        return None
    for is_expanded in (True, False):
        with suppress(InputError):
            result = parse_result(por.data, is_expanded=is_expanded)
            if is_expanded or (result.sw or 0) >> 12 in (0x6, 0x9):
                return result
    return None
