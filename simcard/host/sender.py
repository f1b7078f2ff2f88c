"""The Sending Entity: secures Command Packets and verifies their Proofs of Receipt."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import get_args

from attrs import evolve, field, frozen

from simcard.api import Card
from simcard.card.blueprint import Blueprint
from simcard.card.chip import Chip
from simcard.codec import sms
from simcard.codec.errors import InputError, SimcardError
from simcard.codec.hexes import as_bytes, to_hex
from simcard.codec.scripting import is_expanded_response
from simcard.facade import Facade, facing, inner
from simcard.fs.memory import Memory
from simcard.host.scripts import ScriptResult, parse_result
from simcard.ota import packets
from simcard.ota.keys import (
    COUNTERS,
    ISSUER_KEYS,
    KEYSETS,
    MAX_COUNTER,
    PACKET_VERSIONS,
    CipherName,
    Key,
    KeySet,
    cells_for,
)
from simcard.ota.packets import RESPONSE_HEADER, Framing
from simcard.ota.security import NO_SECURITY, KeyChoice, Security
from simcard.ota.spi import Integrity, Spi, parse_spi
from simcard.ota.verdicts import PorStatus, Refusal, status_words
from simcard.profile.format.documents import Source
from simcard.profile.loader import Profile
from simcard.toolkit.base import Bearer

FRAMINGS: Mapping[Bearer, Framing] = {
    "sms": packets.SMS,
    "record": packets.SMS,
    "broadcast": packets.SMS,
    "ussd": packets.USSD,
    "stream": packets.STREAM,
}
COMMAND_ELEMENT = bytes((sms.COMMAND_ELEMENT, 0))
_CRC32 = 0x5


class PorError(SimcardError):
    """A Response Packet is malformed, or is not the answer of the holder of the keys."""


@frozen
class Por:
    """A Proof of Receipt, deciphered."""

    status: int
    """Equal to a member of `PorStatus`, unless a real card sent a proprietary one."""
    tar: bytes
    counter: int
    data: bytes
    verified: bool
    """Whether an RC, CC or DS vouches for it."""
    raw: bytes = field(repr=False)

    @property
    def meaning(self) -> str:
        return status_words(self.status)

    @cached_property
    def _result(self) -> ScriptResult:
        try:
            return parse_result(self.data, is_expanded=is_expanded_response(self.data))
        except InputError:
            return ScriptResult(0, ())

    @property
    def commands(self) -> int:
        """If `data` answers a remote script: how many of its commands ran."""
        return self._result.commands

    @property
    def sw(self) -> int | None:
        """If `data` answers a remote script: the last command's status word."""
        return self._result.sw

    @property
    def output(self) -> bytes:
        """If `data` answers a remote script: the last command's output."""
        return self._result.output


class OtaError(SimcardError):
    """The card has refused a packet or one of its commands. `por` is its answer, if one came."""

    def __init__(self, message: str, por: Por | None = None) -> None:
        super().__init__(message)
        self.por = por


def open_response(raw: bytes, framing: Framing, security: Security) -> Por:
    """Decipher and verify. An error PoR may come unsecured, whatever was asked for."""
    try:
        end, header_length, at = framing.lengths(raw, framing.response_id)
    except InputError as error:
        raise PorError(f"this is no Response Packet: {error}") from None
    if end != len(raw) or not RESPONSE_HEADER <= header_length <= end - at:
        raise PorError(f"RPL and RHL do not fit the {len(raw)} bytes of the Response Packet")
    clear, body = raw[: at + 3], raw[at + 3 :]
    if (
        len(body) == RESPONSE_HEADER - 3
        and PorStatus.OK < body[6] != PorStatus.MORE_TIME
        and body[6] <= PorStatus.SECURITY_TOO_LOW
    ):
        security = NO_SECURITY
    checksum, size = security.checksum, header_length - RESPONSE_HEADER
    if size != (checksum.size if checksum else 0):
        raise PorError(f"the PoR has an RC/CC/DS of {size} bytes, not of {checksum.size if checksum else 0}")
    if security.cipher and len(body) % security.cipher.size:
        raise PorError("the PoR is not ciphered in whole blocks")
    body = security.decipher(body)
    data = body[7 + size :]
    if checksum and not checksum.verifies(clear + body[:7] + data, body[7 : 7 + size]):
        raise PorError("the PoR's RC/CC/DS is wrong")
    if body[5] > len(data):
        raise PorError(f"the PoR's PCNTR is {body[5]}, but its data has {len(data)} bytes")
    status = PorStatus(body[6]) if body[6] < len(PorStatus) else body[6]
    return Por(
        status, clear[-3:], int.from_bytes(body[:5]), data[: len(data) - body[5]], checksum is not None, raw
    )


@frozen
class PorKeys:
    """What the sender of a packet remembers, to read its answer."""

    spi: Spi
    por_security: Security = field(eq=False)


@frozen
class Packet(Facade[PorKeys]):
    """A secured Command Packet; ``bytes(packet)`` gives it."""

    raw: bytes
    bearer: Bearer
    tar: bytes
    counter: int
    _inner: PorKeys = field(repr=False)

    def __bytes__(self) -> bytes:
        return self.raw

    def user_data(self, reference: int = 0) -> list[bytes]:
        """The user data, header included, of each short message that carries it."""
        return sms.segment(self.raw, COMMAND_ELEMENT, reference)

    def open(self, response: bytes) -> Por:
        """Decipher and verify its Response Packet, which in SMS starts with 02 71 00. Raises `PorError`."""
        por = open_response(bytes(response), FRAMINGS[self.bearer], self._inner.por_security)
        if por.tar != self.tar:
            raise PorError(f"the PoR is for TAR {to_hex(por.tar)}, not {to_hex(self.tar)}")
        if por.status == PorStatus.OK and self._inner.spi.counter and por.counter != self.counter:
            raise PorError(f"the PoR is for counter {por.counter}, not {self.counter}")
        return por


class SendingEntity:
    """One key set version of a card, as its memory has it now, with the counters that the sender keeps.

    Each Security Domain has keys and a counter of its own, and a packet's TAR says whose apply.
    """

    blueprint: Blueprint
    """That of the card whose keys these are. Only a `Sender` sets it."""

    def __init__(
        self,
        memory: Memory,
        version: int,
        algorithm: CipherName | None = None,
        cc_length: int | None = None,
        **values: bytes | str | None,
    ) -> None:
        if version not in PACKET_VERSIONS:
            raise InputError(f"key set versions run from 0 to 15, not to {version}")
        self.memory = memory.copy()
        self._overrides = algorithm, cc_length, values
        self._cells = ISSUER_KEYS
        self.version = version
        self.keys: KeySet = self._replace(memory.get(KEYSETS[version]))
        self.counter: int = memory.get(COUNTERS[version]) or 0
        """The counter of the latest packet."""

    def __copy__(self) -> "SendingEntity":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), memory=self.memory.copy())
        return twin

    def model(self) -> Chip:
        """A card as the sender knows it, to stand for one in a reader."""
        return Chip(self.blueprint, self.memory.copy())

    def reload(self) -> None:
        """Take the keys that PUT KEY has left in `memory`, and their counter if it has started anew."""
        self._overrides = None, self._overrides[1], {}
        self.keys = self._replace(self.memory.get(self._cells.keysets[self.version]))
        self.counter = self.memory.get(self._cells.counters[self.version]) or 0

    def _replace(self, keyset: KeySet | None) -> KeySet:
        algorithm, cc_length, values = self._overrides
        return with_keys(keyset, algorithm, cc_length, **values)

    def address(self, tar: bytes) -> None:
        """Turn to the keys and counter for this TAR. A counter that was set by hand holds for any."""
        memory, version = self.memory, self.version
        if (cells := cells_for(memory, tar)).keysets[0] != self._cells.keysets[0]:
            if self.counter == (memory.get(self._cells.counters[version]) or 0):
                self.counter = memory.get(cells.counters[version]) or 0
            self._cells, self.keys = cells, self._replace(memory.get(cells.keysets[version]))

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
        self.address(tar)
        if counter is None:
            counter = self.counter + 1 if spi.counter else 0
        if not 0 <= counter <= MAX_COUNTER:
            raise InputError(f"a counter runs from 0 to {MAX_COUNTER}")
        choice = self._choice(spi, kic_byte, kid_byte)
        try:
            security = self._security(choice, spi)
            por_security = choice.security(spi.response, response=True) if spi.por else NO_SECURITY
        except Refusal as refusal:
            raise InputError(
                f"SPI {to_hex(spi.raw)} cannot be met: {refusal}".replace("the card", "the sender")
            ) from None
        if security.checksum and security.checksum.signer and not security.checksum.signer.scheme.can_sign:
            raise InputError(
                f"a DS needs the private key, but key set {self.version} has only the public one"
            )
        framing, fields = FRAMINGS[bearer], spi.raw + bytes((choice.kic, choice.kid)) + tar
        raw = security.seal(framing, framing.command_id, fields, counter.to_bytes(5), b"", data)
        if spi.checks_counter:
            self.counter = counter
            self.memory.set(self._cells.counters[self.version], counter)
        return Packet(raw, bearer, tar, counter, PorKeys(spi, por_security))

    def _security(self, choice: KeyChoice, spi: Spi) -> Security:
        return choice.security(spi.command)

    def _choice(self, spi: Spi, kic: int | None, kid: int | None) -> KeyChoice:
        keys, version = self.keys, self.version
        if kic is None:
            kic = version << 4 | (keys.kic.nibble if keys.kic else 0)
        if kid is None:
            kinds = {spi.command.integrity, spi.response.integrity if spi.por else Integrity.NONE}
            nibble = keys.kid.nibble if keys.kid else 0
            if Integrity.RC in kinds and Integrity.CC not in kinds:
                nibble = _CRC32
            kid = version << 4 | (0 if Integrity.DS in kinds else nibble)
        return KeyChoice(kic, kid, version, version, keys, keys)


class Sender(Facade[SendingEntity]):
    """Holds one key set and its counter.

    The keys are those of a profile, or those that a card has now; `kic` and `kid` replace them.
    A packet for an application of a Supplementary Security Domain gets that domain's keys and counter.
    """

    def __init__(
        self,
        keys_from: Source | Profile | Card = "usim",
        keyset: int = 1,
        *,
        kic: bytes | str | None = None,
        kid: bytes | str | None = None,
        algorithm: CipherName | None = None,
        cc_length: int | None = None,
    ) -> None:
        card = keys_from if isinstance(keys_from, Card) else Card.from_profile(keys_from)
        self._inner = SendingEntity(inner(card).memory, keyset, algorithm, cc_length, kic=kic, kid=kid)
        self._inner.blueprint = inner(card).blueprint

    def __copy__(self) -> "Sender":
        """A sender with the same keys, whose counter goes on by itself."""
        twin = facing(type(self), copy(self._inner))
        vars(twin).update(vars(self))
        return twin

    @property
    def counter(self) -> int:
        """The counter of the latest packet."""
        return self._inner.counter

    @counter.setter
    def counter(self, value: int) -> None:
        self._inner.counter = value

    def secure(
        self,
        data: bytes | str,
        *,
        tar: bytes | str,
        spi: bytes | str = "1619",
        counter: int | None = None,
        bearer: Bearer = "sms",
        kic_byte: int | None = None,
        kid_byte: int | None = None,
    ) -> Packet:
        """Make a Command Packet. Strings are hex. By default it has the next counter, if the SPI has one.

        `kic_byte` and `kid_byte` replace the header bytes that the keys imply, for DES in ECB mode
        (``0x4D`` for key set 4), CRC16 (``0x11``) or an implicit algorithm (``0x10``).
        """
        tar, spi_bytes = as_bytes(tar), as_bytes(spi)
        if len(tar) != 3 or len(spi_bytes) != 2:
            raise InputError(f"a TAR has 3 bytes and an SPI 2, not {len(tar)} and {len(spi_bytes)}")
        if bearer not in FRAMINGS:
            raise InputError(f"the bearer is one of {', '.join(FRAMINGS)}")
        return self._inner.secure(
            as_bytes(data), tar, parse_spi(spi_bytes), counter, bearer, kic_byte, kid_byte
        )


def with_keys(
    keyset: KeySet | None, algorithm: CipherName | None, cc_length: int | None, **values: bytes | str | None
) -> KeySet:
    """A key set with some values replaced. The algorithm stays that of the old key, or follows the length."""
    if algorithm not in (None, *get_args(CipherName)):
        raise InputError(f"the algorithm is des, 3des or aes, not {algorithm!r}")
    keyset, changed = keyset or KeySet(), {}
    for role, given in values.items():
        old: Key | None = getattr(keyset, role)
        value = old.value if old else None
        value = value if given is None else as_bytes(given)
        if value is not None and (given is not None or cc_length or (algorithm and not any(values.values()))):
            implied: CipherName = "des" if len(value) == 8 else "aes" if len(value) == 32 else "3des"
            kept = old.algorithm if old and old.algorithm != "des" and implied == "3des" else implied
            changed[role] = Key(algorithm or kept, value, cc_length or (old.cc_length if old else 8))
    return evolve(keyset, **changed)  # type: ignore[arg-type]
