"""The Receiving Entity (TS 23.048 4, 5.1).

`receive` takes a packet through each check once, in order. A rule that is broken raises its event,
whose wording and status stand in `findings`. Nothing is stored before the last check has passed, so
a refused packet changes nothing. The `PorBuilder` that travels along gathers what the PoR will need.
"""

from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from attrs import define

from simcard.fs.memory import Memory
from simcard.ota import findings as event
from simcard.ota import policy
from simcard.ota.keys import MAX_COUNTER
from simcard.ota.packets import CommandPacket
from simcard.ota.por import PorBuilder
from simcard.ota.rules import Rules
from simcard.ota.security import Checksum, KeyChoice, Security, choose_keys
from simcard.ota.spi import CC, COUNTER_NEXT, INTEGRITY_WORDS, Spi, shortfalls
from simcard.ota.verdicts import Refusal, Rejection
from simcard.trace import Trace


class ReceivingApplication(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def msl(self) -> int | None: ...


A = TypeVar("A", bound=ReceivingApplication)


@define
class Accepted(Generic[A]):
    """A Command Packet that has passed every check, as its application gets it."""

    application: A
    data: bytes
    counter: int
    keyset: int
    body: bytes
    """From CNTR to the end of the padding, deciphered: bytecode gets the whole packet."""


@define
class ReceivingEntity:
    _memory: Memory
    _rules: Rules
    _trace: Trace

    def receive(
        self, packet: CommandPacket, by_tar: Callable[[bytes], A]
    ) -> tuple[Accepted[A] | None, PorBuilder]:
        spi, por = packet.spi, PorBuilder(packet, self._rules, self._trace)
        keys = choose_keys(packet, self._memory)
        try:
            application = by_tar(packet.tar)
            self._require_msl(spi, application)  # before any cryptography
            security = self._require_keys(packet, keys, por)
            body = self._decipher(packet.body, security)
            por.echo_counter(body)
            if security.checksum:
                self._verify(packet, body, security.checksum)
                por.authenticated = spi.command.signed
            data = self._unpad(body[6 + packet.checksum_length :], body[5])
            counter = self._advance_counter(spi, keys, int.from_bytes(body[:5]))
        except Refusal as refusal:
            return None, por.refused(refusal.event, keys)
        return Accepted(application, data, counter, keys.counter_version, body), por

    def reject(self, packet: CommandPacket, rejection: Rejection) -> PorBuilder:
        """Answer a packet that the bearer could not take in whole."""
        por = PorBuilder(packet, self._rules, self._trace)
        return por.refused(rejection, choose_keys(packet, self._memory))

    def _require_msl(self, spi: Spi, application: ReceivingApplication) -> None:
        if application.msl and (fields := shortfalls(spi, application.msl)):
            raise Refusal(event.MslMissed(spi, application.msl, application.name, "; ".join(fields)))
        self._trace.emit(event.MslMet, spi=spi, msl=application.msl)

    def _require_keys(self, packet: CommandPacket, keys: KeyChoice, por: PorBuilder) -> Security:
        spi = packet.spi
        for switch, cause in policy.objections(self._rules, spi, keys, packet.checksum_length):
            raise Refusal(event.SwitchObjects(cause=cause, rule=switch))
        security = keys.security(spi.command, packet.checksum_length)
        if spi.checks_counter and not spi.command.keyed and not keys.has_counter:
            raise Refusal(event.CounterMissing(version=keys.counter_version))
        por.security = keys.por_security(packet, security)
        if self._trace.detailed:
            integrity = spi.command.integrity
            cipher = str(keys.kic_set.kic) if security.cipher else "none"
            checksum = str(keys.kid_set.kid) if integrity is CC else INTEGRITY_WORDS[integrity]
            self._trace.emit(event.KeysChosen, version=keys.counter_version, cipher=cipher, checksum=checksum)
        return security

    def _decipher(self, body: bytes, security: Security) -> bytes:
        if security.cipher is None:
            return body
        if len(body) % security.cipher.size:
            raise Refusal(event.BlocksBroken(length=len(body), block=security.cipher.size))
        deciphered = security.decipher(body)
        self._trace.emit(event.Deciphered, length=len(body), ciphered=body, deciphered=deciphered)
        return deciphered

    def _verify(self, packet: CommandPacket, body: bytes, checksum: Checksum) -> None:
        data_at = 6 + packet.checksum_length
        summed, received = packet.clear + body[:6] + body[data_at:], body[6:data_at]
        if not checksum.verifies(summed, received):
            expected = None if checksum.signer else checksum.compute(summed)
            raise Refusal(event.ChecksumWrong(packet.spi, summed, received, expected))
        if self._trace.detailed:
            self._trace.emit(event.ChecksumRight, spi=packet.spi, summed=summed, received=received)

    def _unpad(self, data: bytes, padding: int) -> bytes:
        """Cut PCNTR bytes off the data. Their value is never checked: senders differ in it."""
        if padding > len(data):
            raise Refusal(event.PaddingTooLong(pcntr=padding, length=len(data)))
        return data[: len(data) - padding]

    def _advance_counter(self, spi: Spi, keys: KeyChoice, received: int) -> int:
        version, stored = keys.counter_version, self._memory.get(keys.counter_cell) or 0
        if not spi.checks_counter:
            self._trace.emit(event.CounterUnchecked, spi, version, stored, received)
            return received if spi.counter else 0
        if stored == MAX_COUNTER:
            raise Refusal(event.CounterBlocked(spi, version, stored, received))
        if received <= stored:
            raise Refusal(event.CounterLow(spi, version, stored, received))
        if spi.counter is COUNTER_NEXT and received > stored + 1:
            raise Refusal(event.CounterHigh(spi, version, stored, received))
        self._memory.set(keys.counter_cell, received)
        self._trace.emit(event.CounterAdvanced, spi=spi, version=version, stored=stored, received=received)
        return received
