"""The events of the Receiving Entity: each one's wording, clause and status code, in the order of the checks.

A `Rejection` is raised in a `Refusal` where its rule is broken. The others are emitted on the way.
"""

from typing import Self

from simcard.ota.spi import COUNTER_WORDS, INTEGRITY_WORDS, Spi
from simcard.ota.verdicts import PorStatus, Rejection, status_words
from simcard.trace import Inputs, Step, TraceEvent

PACKET_CLAUSE = "TS 23.048 5.1"


class ReassemblyEvent(TraceEvent, name="reassembly", clause="TS 23.040 9.2.3.24.1"): ...


class BufferReused(ReassemblyEvent):
    wording = "every buffer is in use: the oldest message is lost"


class PartKept(ReassemblyEvent):
    wording = "part {number} of {total}; {missing} still to come"
    number: int
    total: int
    missing: int


class HeaderError(Rejection, name="header", clause="TS 23.048 4, 5.1"):
    """It has no status code: the packet is discarded."""


class NoCommandPacket(HeaderError):
    wording = "this is no Command Packet: {cause}"
    cause: str


class CplWrong(HeaderError):
    wording = "CPL makes the packet {announced} bytes long, but {received} arrived"
    announced: int
    received: int


class ChlWrong(HeaderError):
    wording = "CHL is {chl}; it must be 13 or more, and lie inside the packet"
    chl: int


class ChlAgainstSpi(HeaderError):
    wording = "SPI says '{words}', but CHL leaves {length} bytes for RC/CC/DS"
    words: str
    length: int


class PorRequestReserved(HeaderError, clause="TS 23.048 5.1.1"):
    wording = "SPI2 b2b1 is 11, which is reserved"


class MslCheck(TraceEvent, name="msl", clause="TS 23.048 A.1.1.4.2.5"):
    spi: Spi
    msl: int | None

    def inputs(self) -> Inputs:
        return {"spi1": self.spi.raw[:1], "msl": "(none)" if self.msl is None else b"%c" % self.msl}


class MslMissed(MslCheck, Rejection, code=PorStatus.SECURITY_TOO_LOW):
    wording = "SPI1 {spi1} is below the MSL {msl} of {application}: {fields}"
    application: str
    fields: str

    def inputs(self) -> Inputs:
        return {**super().inputs(), "application": self.application, "fields": self.fields}


class MslMet(MslCheck, verdict="passed"):
    wording = "SPI1 {spi1} meets the MSL {msl}"


class KeyCheck(TraceEvent, name="keys", clause="TS 23.048 5.1.2, 5.1.3"): ...


class KeysRefused(KeyCheck, Rejection, code=PorStatus.SECURITY_ERROR): ...


_SWITCH_CLAUSES = {
    "one_keyset": "TS 23.048 B.2",
    "crc_follows_kid": "TS 102 225 5.1.3.2",
    "allow_single_des": "TS 102 225 5.1.2, 5.1.3.1",
    "aes_needs_counter": "TS 102 225 5.1.2, 5.1.3.1",
}


class SwitchObjects(KeysRefused, clause="TS 102 225 5.1.1"):
    """A rule that not every card has forbids this security. `rule` is its switch in `Rules`."""

    wording = "{cause}"
    cause: str
    rule: str

    def step(self) -> Step:
        step = super().step()
        step.clause = _SWITCH_CLAUSES.get(self.rule, self.clause)
        return step


class KeySetLacks(KeysRefused):
    """The key set that the header names is not there, or not whole."""

    version: int


class KeyMissing(KeySetLacks):
    wording = "the card has no {role} key in key set {version}"
    role: str

    def inputs(self) -> Inputs:
        return {"role": self.role, "version": self.version}


class CounterMissing(KeySetLacks):
    wording = "the card has no key set {version}, and so no counter for it"


class SignatureKeyMissing(KeySetLacks):
    wording = "a DS needs a KID with an implicit algorithm, and a signature key in key set {version}"


class PrivateKeyMissing(KeySetLacks):
    wording = "key set {version} has no private key to sign a PoR"


class AlgorithmDiffers(KeysRefused):
    wording = "{role} {identifier} names {named}, but the key in set {version} is {actual}"
    role: str
    """KIc or KID."""
    identifier: bytes
    named: str
    version: int
    actual: str


class KeysChosen(KeyCheck, verdict="passed"):
    wording = "key set {version}; cipher: {cipher}; checksum: {checksum}"
    version: int
    cipher: str
    checksum: str


class BlocksBroken(Rejection, name="decipher", clause=PACKET_CLAUSE, code=PorStatus.CIPHERING_ERROR):
    wording = "{length} ciphered bytes are no whole blocks of {block}"
    length: int
    block: int


class Deciphered(TraceEvent, name="decipher", verdict="passed", clause=PACKET_CLAUSE):
    wording = "deciphered {length} bytes, from CNTR to the end"
    length: int
    ciphered: bytes
    deciphered: bytes


class PaddingTooLong(Rejection, name="padding", clause=PACKET_CLAUSE, code=PorStatus.CIPHERING_ERROR):
    wording = "PCNTR is {pcntr}, but the data has {length} bytes"
    pcntr: int
    length: int


class ChecksumCheck(TraceEvent, name="checksum", clause=PACKET_CLAUSE):
    spi: Spi
    summed: bytes
    received: bytes

    def inputs(self) -> Inputs:
        kind = INTEGRITY_WORDS[self.spi.command.integrity]
        return {"kind": kind, "input": self.summed, "received": self.received, "expected": self.received}


class ChecksumWrong(ChecksumCheck, Rejection, code=PorStatus.CHECKSUM_FAILED):
    wording = "the {kind} is {received}, but {expected} is expected"
    expected: bytes | None
    """None for a DS, which only the sender can compute."""

    def inputs(self) -> Inputs:
        return {**super().inputs(), "expected": self.expected or "another signature"}


class ChecksumRight(ChecksumCheck, verdict="passed"):
    wording = "the {kind} {received} is right"


class CounterCheck(TraceEvent, name="counter", clause="TS 23.048 5.1.4"):
    spi: Spi
    version: int
    stored: int
    received: int

    def inputs(self) -> Inputs:
        mode = COUNTER_WORDS[self.spi.counter]
        return {"mode": mode, "version": self.version, "stored": self.stored, "received": self.received}


class CounterError(CounterCheck, Rejection):
    concealed: bool = False
    """The sender is told only that something is wrong. The step still says what."""

    @property
    def status(self) -> PorStatus | None:
        return PorStatus.SECURITY_ERROR if self.concealed else self.code

    def conceal(self) -> Self:
        return type(self)(self.spi, self.version, self.stored, self.received, concealed=True)

    def step(self) -> Step:
        step = super().step()
        if self.concealed:
            step.inputs = {**step.inputs, "rule": "conceal_counter_errors"}
        return step


class CounterBlocked(CounterError, code=PorStatus.COUNTER_BLOCKED):
    wording = "the counter of key set {version} is at its maximum"


class CounterLow(CounterError, code=PorStatus.COUNTER_LOW):
    wording = "counter {received} is not above the stored {stored}"


class CounterHigh(CounterError, code=PorStatus.COUNTER_HIGH):
    wording = "counter {received} is more than one above {stored}"


class CounterAdvanced(CounterCheck, verdict="passed"):
    wording = "counter {received} is accepted, and replaces {stored}"


class CounterUnchecked(CounterCheck, verdict="passed"):
    wording = "{mode}: the stored {stored} stays"


class PorEvent(TraceEvent, name="por", clause="TS 23.048 5.2"): ...


class PorSent(PorEvent):
    wording = "PoR {status} ({meaning}) with {security}, sent {route}"
    status: PorStatus
    counter: bytes
    data: bytes
    security: str
    route: str
    packet: bytes

    def inputs(self) -> Inputs:
        return {
            "status": b"%c" % self.status,
            "meaning": status_words(self.status),
            "counter": self.counter,
            "data": self.data,
            "security": self.security,
            "route": self.route,
            "packet": self.packet,
        }


class NoPor(PorEvent):
    wording = "no PoR: {cause}"
    cause: str
