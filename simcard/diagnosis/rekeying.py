"""Giving the copy of a card the user's own keys and counter, in the key sets that the packets name."""

from collections.abc import Iterator, Sequence

from attrs import frozen

from simcard.card.chip import Chip
from simcard.diagnosis.delivery import DeliveryDiagnosis
from simcard.diagnosis.handover import try_out
from simcard.diagnosis.por.parts import split_off
from simcard.diagnosis.reading import inputs
from simcard.host.sender import with_keys
from simcard.ota.keys import ISSUER_KEYS, CipherName, KeyCells, cells_for
from simcard.ota.packets import CommandPacket
from simcard.ota.spi import CC


@frozen
class GivenKeys:
    """What the user gave in place of the card's own keys and counter."""

    kic: bytes | None = None
    kid: bytes | None = None
    algorithm: CipherName | None = None
    cc_length: int | None = None
    keyset: int | None = None
    counter: int | None = None

    @property
    def has_keys(self) -> bool:
        return any((self.kic, self.kid, self.algorithm, self.cc_length))

    @property
    def options(self) -> list[str]:
        """The flags that gave something, but for ``--keyset``."""
        values = {"--kic": self.kic, "--kid": self.kid, "--algorithm": self.algorithm}
        more = {"--cc-length": self.cc_length, "--counter": self.counter}
        return [name for name, value in (values | more).items() if value is not None]


@frozen
class KeyTargets:
    chip: Chip
    packets: Sequence[CommandPacket]
    has_por: bool
    keyset: int | None
    """The one that the user chose."""

    @property
    def named(self) -> list[int]:
        return sorted({version for packet in self.packets for version in _versions(packet)})

    def _places(self) -> Iterator[tuple[KeyCells, int, CommandPacket | None]]:
        for packet in self.packets:
            for version in _versions(packet) if self.keyset is None else [self.keyset]:
                yield cells_for(self.chip.memory, packet.tar), version, packet
        if not self.packets:
            yield ISSUER_KEYS, 1 if self.keyset is None else self.keyset, None

    def give_keys(self, algorithm: CipherName | None, cc_length: int | None, **keys: bytes | None) -> None:
        memory = self.chip.memory
        for cells, version, packet in self._places():
            keyset = memory.get(cells.keysets[version])
            if algorithm or packet is None or not any(keys.values()):
                keyset = with_keys(keyset, algorithm, cc_length, **keys)
            else:
                for role, key in keys.items():
                    implied = _implied(getattr(packet, role), key)
                    keyset = with_keys(keyset, implied, cc_length, **{role: key})
            memory.set(cells.keysets[version], keyset)

    def give_counter(self, counter: int) -> None:
        for cells, version, _ in self._places():
            self.chip.memory.set(cells.counters[version], counter)

    def unused(self) -> Iterator[tuple[str, str]]:
        """Each option that the packets give no occasion to use, and why."""
        if not self.packets:
            return
        spis = [packet.spi for packet in self.packets]
        used = [spi.command for spi in spis] + [spi.response for spi in spis if spi.por]
        ciphered, has_cc = any(each.ciphered for each in used), any(each.integrity is CC for each in used)
        if not ciphered:
            yield "--kic", "the SPI asks for no ciphering"
        if not has_cc:
            yield from ((name, "the SPI asks for no CC") for name in ("--kid", "--cc-length"))
        if not (ciphered or has_cc):
            yield "--algorithm", "the SPI asks for neither ciphering nor a CC"
        if not any(spi.checks_counter for spi in spis):
            yield "--counter", "the SPI asks for no check of the counter"


def targets_of(chip: Chip, texts: Sequence[str], keyset: int | None) -> KeyTargets:
    items, pors, _ = split_off(inputs.gather(texts).items)
    return KeyTargets(chip, DeliveryDiagnosis(try_out(chip, items), items).headers(), bool(pors), keyset)


def _versions(packet: CommandPacket) -> list[int]:
    return sorted({packet.kic >> 4, packet.kid >> 4} - {0}) or [0]


def _implied(identifier: int, key: bytes | None) -> CipherName | None:
    """A key of 16 or 24 bytes is for whichever algorithm the packet names."""
    if key is None or len(key) not in (16, 24):
        return None
    return "aes" if identifier & 0x0F == 0x2 else "3des" if identifier & 0x0F in (0x5, 0x9) else None
