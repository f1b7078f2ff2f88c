"""The Proof of Receipt for one Command Packet (TS 23.048 5.2)."""

from contextlib import suppress

from attrs import define

from simcard.ota import findings as event
from simcard.ota.packets import RESPONSE_HEADER, CommandPacket
from simcard.ota.rules import Rules
from simcard.ota.security import NO_SECURITY, KeyChoice, Security
from simcard.ota.spi import NO_CHECKSUM, POR_ALWAYS, protection_of
from simcard.ota.verdicts import PorStatus, Refusal, Rejection
from simcard.trace import Trace

NO_COUNTER = bytes(5)
_SECURITY_WORDS = (("no security", "ciphering"), ("a checksum", "a checksum and ciphering"))


@define
class PorBuilder:
    """Gathers a PoR's status, counter and security during the checks, and builds the Response Packet."""

    packet: CommandPacket
    rules: Rules
    trace: Trace
    status: PorStatus = PorStatus.OK
    counter: bytes = NO_COUNTER
    security: Security = NO_SECURITY
    authenticated: bool = False
    """Whether the sender has proved to hold a key."""
    withheld: bool = False

    @property
    def wanted(self) -> bool:
        asked = self.packet.spi.por
        return bool(asked) and not self.withheld if self.status else asked is POR_ALWAYS

    def echo_counter(self, body: bytes) -> None:
        """Copy the command's CNTR into the PoR, or zero where the SPI calls that field unused."""
        used = self.packet.spi.counter or self.rules.echo_unused_counter
        self.counter = body[:5] if used and len(body) >= 5 else NO_COUNTER

    def refused(self, rejection: Rejection, keys: KeyChoice) -> "PorBuilder":
        """Take the status of the failed check, and keep only what this sender may see."""
        self.status = rejection.status or PorStatus.SECURITY_ERROR
        if not self.authenticated:
            self._restrict(keys)
        match rejection:
            case event.CounterError() if self.rules.conceal_counter_errors:
                rejection = rejection.conceal()
                self.status, self.counter, self.security = PorStatus.SECURITY_ERROR, NO_COUNTER, NO_SECURITY
        if self.trace.listener:
            self.trace.listener(rejection.step())
        return self

    def _restrict(self, keys: KeyChoice) -> None:
        """Apply `unauthenticated_error_por`: a signed error PoR gives an attacker known plain text."""
        packet, answer = self.packet, self.rules.unauthenticated_error_por
        self.withheld = answer == "none"
        self.counter, self.security = NO_COUNTER, NO_SECURITY
        if answer != "as_requested" or not packet.spi.por:
            return
        with suppress(Refusal):  # with no usable key, CNTR stays zero and the PoR unsecured
            security = keys.security(protection_of(NO_CHECKSUM, packet.spi.command.ciphered))
            block = packet.body[: security.cipher.size if security.cipher else 5]
            if not security.cipher or len(block) == security.cipher.size:
                self.echo_counter(security.decipher(block))
        if self.status is not PorStatus.SECURITY_ERROR:  # table 5: 06 is never secured
            with suppress(Refusal):
                self.security = keys.por_security(packet)

    def capacity(self, size: int) -> int:
        """How much additional data a Response Packet of `size` bytes can carry."""
        framing, checksum, cipher = self.packet.framing, self.security.checksum, self.security.cipher
        body = size - len(framing.response_id) - (8 if framing.ber_lengths else 6)
        if cipher:
            body -= body % cipher.size
        return body - (RESPONSE_HEADER - 3) - (checksum.size if checksum else 0)

    def seal(self, status: PorStatus, data: bytes = b"") -> bytes:
        framing = self.packet.framing
        return self.security.seal(
            framing, framing.response_id, self.packet.tar, self.counter, b"%c" % status, data
        )

    def report(self, por: bytes, status: PorStatus, data: bytes, route: str) -> None:
        security = _SECURITY_WORDS[bool(self.security.checksum)][bool(self.security.cipher)]
        self.trace.emit(
            event.PorSent,
            status=status,
            counter=self.counter,
            data=data,
            security=security,
            route=route,
            packet=por,
        )

    def is_due(self, has_route: bool) -> bool:
        """Whether a PoR is to be sent. If not, the trace says why."""
        if self.wanted and has_route:
            return True
        cause = "this bearer has no report to carry one" if self.wanted else "SPI2 asks for none here"
        if self.withheld and self.packet.spi.por:
            cause = "this card does not answer a sender that is not authenticated"
        self.trace.emit(event.NoPor, cause=cause)
        return False
