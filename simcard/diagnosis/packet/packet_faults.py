"""Diagnosis of one Command Packet from its steps. For the operator only: nothing here goes on the wire.

The card stops at the first check that fails. So this goes on where the card left off, as far as the bytes
allow: it mends the header, looks for the way in which the packet was secured, and tries its script on a copy.
"""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property

from attrs import evolve

from simcard.api import Card
from simcard.card.chip import Chip
from simcard.codec.hexes import to_hex
from simcard.diagnosis import hints as hint
from simcard.diagnosis.hints import ASK_FOR_KEYS, Hint
from simcard.diagnosis.packet.length_repair import Repair, other_chl, repair_lengths
from simcard.diagnosis.packet.mistakes import AppliedSecurity, search
from simcard.diagnosis.packet.script_faults import ScriptDiagnosis, tars_of, trial
from simcard.diagnosis.reading.recognise import clear_fields, parsed
from simcard.diagnosis.reading.script_form import is_script
from simcard.download.findings import PacketAccepted, PacketReceived, PacketTooLong
from simcard.facade import inner
from simcard.host.sender import FRAMINGS
from simcard.ota import findings as ota
from simcard.ota import packets, policy
from simcard.ota.keys import (
    DES_ECB,
    MAX_COUNTER,
    NO_KEYS,
    Key,
    KeyCells,
    KeySet,
    cells_for,
    key_cells,
    keysets_in,
)
from simcard.ota.packets import CommandPacket
from simcard.ota.rules import PRESETS
from simcard.ota.security import KeyChoice, choose_keys
from simcard.ota.spi import COUNTER_NEXT, POR_RESERVED, Integrity, parse_spi, shortfalls
from simcard.ota.verdicts import Refusal, Rejection
from simcard.trace import E, Step, events_in

_OTHER_SETS = (hint.OTHER_KEYSET.code, hint.OTHER_DOMAIN.code)
_DES, _AES = Key("des", bytes(8)), Key("aes", bytes(16))
_STAND_INS = {key.nibble: key for key in (_DES, Key("3des", bytes(16)), Key("3des", bytes(24)), _AES)}
_STAND_INS[DES_ECB] = _DES


@cache
def _test_keys() -> frozenset[bytes]:
    keysets = keysets_in(inner(Card.from_profile("usim")).memory).values()
    return frozenset(key.value for keyset in keysets for key in (keyset.kic, keyset.kid) if key)


def is_test_key(key: Key | None) -> bool:
    return key is not None and key.value in _test_keys()


def keysets_for(chip: Chip, tar: bytes) -> dict[int, KeySet]:
    """The key sets that a packet to this TAR can name."""
    return keysets_in(chip.memory, cells_for(chip.memory, tar))


def domain_names(chip: Chip) -> dict[KeyCells, str]:
    return {
        key_cells(each.domain_id): each.name for each in chip.toolkit.registry.applications if each.is_domain
    }


def addressing_faults(
    chip: Chip, packet: CommandPacket, script: ScriptDiagnosis | None = None
) -> Iterator[Hint]:
    """The faults of TAR and SPI1, which are never ciphered."""
    registry = chip.toolkit.registry
    application = registry.by_tar.get(packet.tar)
    if application is None:
        listed = "; ".join(
            f"{each.name}: {', '.join(map(to_hex, each.tars))}" for each in registry.applications if each.tars
        )
        advice = (
            f" The script runs at {tars_of(found)}."
            if script and (found := script.accepting_applications())
            else ""
        )
        yield hint.UNKNOWN_TAR(listed=listed or "it has none", advice=advice)
        return
    if packet.tar not in registry.reachable:
        yield hint.NOT_SELECTABLE(tar=packet.tar, name=application.name)
    if application.msl and (fields := shortfalls(packet.spi, application.msl)):
        right = sum(max(packet.spi.raw[0] & mask, application.msl & mask) for mask in (0x03, 0x04, 0x18))
        yield hint.MSL(fields="; ".join(fields), right=right)


class PacketDiagnosis:
    """The faults of the one packet in `steps`. `chip` is the card as it was before it, and is only read."""

    def __init__(self, chip: Chip, steps: Sequence[Step]) -> None:
        self.chip, self.steps = chip, steps
        arrival = self._event(PacketReceived)
        self.raw = arrival.packet if arrival else None
        self.framing = FRAMINGS[arrival.bearer if arrival else "sms"]
        self._accepted = self._event(PacketAccepted) is not None
        self._repair = self._repair_lengths()
        self.packet = self._repair.packet
        """As it was meant, if its lengths are wrong."""

    def _event(self, kind: type[E]) -> E | None:
        return next(events_in(self.steps, kind), None)

    def _repair_lengths(self) -> Repair:
        if self.raw is None:
            return Repair([])
        packet = parsed(self.raw, self.framing)
        if packet is None and self._event(ota.HeaderError):
            return repair_lengths(self.raw, self.framing, self._verifies)
        may_be_chl = self._event(ota.ChecksumWrong) and self.framing is packets.SMS
        if packet and may_be_chl and not self._verifies(packet):
            return other_chl(self.raw, self._verifies) or Repair([], packet)
        return Repair([], packet)

    def keys_of(self, packet: CommandPacket) -> KeyChoice:
        return choose_keys(packet, self.chip.memory)

    def _search(self, packet: CommandPacket) -> AppliedSecurity | None:
        choice = self.keys_of(packet)
        return search(packet, choice, keysets_for(self.chip, packet.tar)) or self._elsewhere(packet, choice)

    def _elsewhere(self, packet: CommandPacket, choice: KeyChoice) -> AppliedSecurity | None:
        """Search with the key sets of the same numbers in the other Security Domains."""
        memory = self.chip.memory
        own = cells_for(memory, packet.tar)
        names = domain_names(self.chip)
        for cells, name in names.items():
            kic, kid = (memory.get(cells.keysets[each]) for each in (choice.kic_version, choice.kid_version))
            other = evolve(choice, kic_set=kic or NO_KEYS, kid_set=kid or NO_KEYS)
            if cells != own and kid and (secured := search(packet, other, {})):
                mistake = hint.OTHER_DOMAIN(used=name, tar=packet.tar, own=names.get(own, "the issuer"))
                return AppliedSecurity([mistake, *secured.hints], secured.body)
        return None

    def _verifies(self, packet: CommandPacket) -> bool:
        return self._search(packet) is not None

    @cached_property
    def _secured(self) -> AppliedSecurity | None:
        """The way of securing under which the checksum comes out."""
        return self._search(self.packet) if self.packet and not self._accepted else None

    @cached_property
    def _plain(self) -> bytes | None:
        """The packet in clear from CNTR to the end, if that can be trusted to be what the sender meant."""
        if self.packet is None:
            return None
        if self._secured:
            return self._secured.body
        if not self.packet.spi.command.ciphered:
            return self.packet.body
        if self._accepted or self._event(ota.CounterError):
            return self.keys_of(self.packet).security(self.packet.spi.command).decipher(self.packet.body)
        return None

    @property
    def header(self) -> CommandPacket | None:
        """Enough of the packet to see which keys it names, even if no key confirms its lengths."""
        return self.packet or (
            repair_lengths(self.raw, self.framing, lambda _: True).packet if self.raw else None
        )

    @property
    def deciphered(self) -> bytes | None:
        """The ciphered part in clear. Never what a wrong key makes of it, unless the card acted on that."""
        is_ciphered = self.packet is not None and self.packet.spi.command.ciphered and not self._repair.hints
        return self._plain if is_ciphered else None

    @property
    def counter(self) -> int | None:
        """CNTR, if the packet has one that can be read."""
        has_counter = self.packet and self.packet.spi.counter
        return int.from_bytes(self._plain[:5]) if has_counter and self._plain else None

    @property
    def needs_other_keys(self) -> bool:
        """Whether the packet needs keys, the card has the test keys, and nothing shows that those fit."""
        packet = self.packet
        if packet is None or not packet.spi.command.keyed or self._secured:
            return False
        if packet.spi.command.signed and (self._accepted or self._event(ota.CounterError)):
            return False
        keys, protection = self.keys_of(packet), packet.spi.command
        used = [keys.kic_set.kic] * protection.ciphered + [keys.kid_set.kid] * protection.signed
        if not any(used):
            used = [keyset.kid for keyset in keysets_for(self.chip, packet.tar).values()]
        return any(map(is_test_key, used))

    @property
    def checksum_fails(self) -> bool:
        """Whether the card refused it for that, and no mistake in securing it is the cause."""
        return bool(self._event(ota.ChecksumWrong) or self._event(ota.BlocksBroken)) and not self._secured

    @cached_property
    def hints(self) -> list[Hint]:
        return list(self._hints())

    def _hints(self) -> Iterator[Hint]:
        yield from self._repair.hints
        match None if self._repair.hints else self._event(ota.HeaderError):
            case ota.PorRequestReserved():
                yield hint.POR_RESERVED()
            case ota.ChlAgainstSpi() as error:
                yield hint.CHL_AGAINST_SPI(cause=error.step().text)
            case ota.NoCommandPacket() | ota.ChlWrong() as error:
                yield hint.LENGTH(cause=error.step().text)
        if too_long := self._event(PacketTooLong):
            yield hint.PACKET_TOO_LONG(cause=too_long.step().text)
        if self.packet is None:
            yield from self._of_clear_fields()
            return
        if not self._accepted:
            script = self._script_diagnosis(self.packet)
            yield from addressing_faults(self.chip, self.packet, script)
            for check in (self._security, self._padding, self._counter):
                yield from check(self.packet)
        yield from self._script(self.packet)

    def _of_clear_fields(self) -> Iterator[Hint]:
        """The faults of the fields that can be read though the packet cannot."""
        if self.raw and self.framing is packets.SMS and (start := clear_fields(self.raw)):
            if parse_spi(self.raw[3:5]).por is POR_RESERVED:
                yield hint.POR_RESERVED()
            yield from addressing_faults(self.chip, start)

    def warnings(self) -> Iterator[Hint]:
        """What a card with the `strict` rules would refuse, and data that an applet is unlikely to want."""
        if packet := self.packet:
            for rule, cause in policy.objections(
                PRESETS["strict"], packet.spi, self._as_named(packet), packet.checksum_length
            ):
                yield Hint(rule, f"A strict card would refuse this: {cause}.")
            application = self.chip.toolkit.registry.by_tar.get(packet.tar)
            if application and application.kind == "applet" and (data := self._data(packet)):
                keyset = self.keys_of(packet).counter_version
                yield from ScriptDiagnosis(self.chip, application, data, keyset).for_an_applet()

    def _as_named(self, packet: CommandPacket) -> KeyChoice:
        """Stand-ins for the keys, of the algorithms that the packet names: its card may have other keys."""
        choice = self.keys_of(packet)
        kic, kid = (
            _STAND_INS.get(identifier & 0x0F, own)
            for identifier, own in ((packet.kic, choice.kic_set.kic), (packet.kid, choice.kid_set.kid))
        )
        return evolve(choice, kic_set=KeySet(kic=kic), kid_set=KeySet(kid=kid))

    def _key_refusal(self, packet: CommandPacket) -> Rejection | None:
        """Why the card refused the keys, or would have if it had got that far."""
        try:
            self.keys_of(packet).security(packet.spi.command, packet.checksum_length)
        except Refusal as refusal:
            return self._event(ota.KeysRefused) or refusal.event
        return self._event(ota.KeysRefused)

    def _security(self, packet: CommandPacket) -> Iterator[Hint]:
        refusal, secured = self._key_refusal(packet), self._secured
        if isinstance(refusal, ota.SwitchObjects):
            yield hint.RULE(rule=refusal.rule, cause=refusal.step().text)
        yield from secured.hints if secured else ()
        if refusal is None:
            yield from self._sizes(packet)
        elif secured and any(each.code in _OTHER_SETS for each in secured.hints):
            return
        elif isinstance(refusal, ota.AlgorithmDiffers):
            yield self._algorithm(packet, refusal)
        elif isinstance(refusal, ota.KeySetLacks):
            versions = ", ".join(map(str, keysets_for(self.chip, packet.tar))) or "(none)"
            advice = f" {ASK_FOR_KEYS}" if self.needs_other_keys else ""
            yield hint.UNKNOWN_KEYSET(cause=refusal.step().text, versions=versions, advice=advice)

    def _algorithm(self, packet: CommandPacket, refusal: ota.AlgorithmDiffers) -> Hint:
        """The hint for a wrong algorithm. It blames the header only if the sender holds the card's key."""
        choice = self.keys_of(packet)
        key = choice.kic_set.kic if refusal.role == "KIc" else choice.kid_set.kid
        has_cc = packet.spi.command.integrity is Integrity.CC
        if key and ((has_cc and self._secured) or not (has_cc or is_test_key(key))):
            return hint.ALGORITHM_NAMED(cause=refusal.step().text, nibble=key.nibble)
        finding = (
            "Its CC does not come out with the card's keys, by any algorithm" if has_cc else "It has no CC"
        )
        advice = ASK_FOR_KEYS if is_test_key(key) else "Check the keys and their algorithm."
        return hint.OTHER_KEYS(cause=refusal.step().text, finding=finding, advice=advice)

    def _sizes(self, packet: CommandPacket) -> Iterator[Hint]:
        security = self.keys_of(packet).security(packet.spi.command, packet.checksum_length)
        checksum, cipher, size = security.checksum, security.cipher, packet.checksum_length
        if checksum and checksum.size != size and self._secured:
            yield hint.CC_LENGTH(size=size, right=checksum.size)
        elif checksum and not checksum.signer and size not in ((4, 8) if checksum.cipher else (2, 4)):
            yield hint.CHL_AGAINST_KEY(size=size, right=checksum.size)
        if cipher and len(packet.body) % cipher.size and not self._secured:
            yield hint.NO_WHOLE_BLOCKS(size=len(packet.body), block=cipher.size)

    def _padding(self, packet: CommandPacket) -> Iterator[Hint]:
        plain = self._plain
        if plain and plain[5] > (length := len(plain) - 6 - packet.checksum_length):
            yield hint.PCNTR(padding=plain[5], cause=f"the data has {length} bytes")

    def _counter(self, packet: CommandPacket) -> Iterator[Hint]:
        if self._plain is None or not packet.spi.checks_counter:
            return
        version, received = self.keys_of(packet).counter_version, int.from_bytes(self._plain[:5])
        stored = self.chip.memory.get(cells_for(self.chip.memory, packet.tar).counters[version]) or 0
        exact = packet.spi.counter is COUNTER_NEXT
        if stored == MAX_COUNTER:
            yield hint.COUNTER_BLOCKED(version=version)
        elif received <= stored or (exact and received > stored + 1):
            yield (hint.COUNTER_LOW if received <= stored else hint.COUNTER_HIGH)(
                stored=stored, next=stored + 1, or_more="" if exact else " or more"
            )

    def _data(self, packet: CommandPacket) -> bytes:
        plain = self._plain
        return plain[6 + packet.checksum_length : max(len(plain) - plain[5], 0)] if plain else b""

    def _script_diagnosis(self, packet: CommandPacket) -> ScriptDiagnosis | None:
        application = self.chip.toolkit.registry.by_tar.get(packet.tar)
        if not (data := self._data(packet)) or (application and application.kind == "applet"):
            return None
        return ScriptDiagnosis(self.chip, application, data, self.keys_of(packet).counter_version)

    def _script(self, packet: CommandPacket) -> Iterator[Hint]:
        script = self._script_diagnosis(packet)
        if script is None or self.needs_other_keys:
            return
        application = self.chip.toolkit.registry.reachable.get(packet.tar)
        steps = self.steps if self._accepted else []
        if application and not self._accepted:
            steps = trial(self.chip, application, self._data(packet), self.keys_of(packet).counter_version)
        found, plain = list(script.hints(steps)), self._plain or b""
        unpadded = plain[6 + packet.checksum_length :]
        if found and plain[5] and not packet.spi.command.ciphered and is_script(unpadded):
            found = [hint.PCNTR(padding=plain[5], cause="the script reaches the end")]
        yield from found
