"""Our copy of one card, which takes the messages that the real one was sent."""

from contextlib import suppress

from attrs import Factory, define

from simcard.codec.errors import SimcardError
from simcard.diagnosis.findings import Withheld
from simcard.diagnosis.handover import hand_over, offline_phone, try_out
from simcard.diagnosis.reading.recognise import PastedItem, parsed
from simcard.diagnosis.rekeying import KeyTargets
from simcard.download.findings import PacketAccepted, PacketReceived
from simcard.fs.memory import Cells, Memory
from simcard.host.phone import Phone
from simcard.host.sender import FRAMINGS, Por
from simcard.https.findings import SessionStarted
from simcard.ota import packets
from simcard.ota.packets import CommandPacket
from simcard.ota.security import KeyChoice, Security, choose_keys
from simcard.ota.spi import NO_CHECKSUM, protection_of
from simcard.ota.verdicts import PorStatus, Refusal, Rejection
from simcard.serve.capture.cards import CapturedCards
from simcard.serve.findings import PhoneRestarted
from simcard.trace import Step, event_of

_AFTER_THE_CHECKSUM = (PorStatus.OK, PorStatus.COUNTER_LOW, PorStatus.COUNTER_HIGH, PorStatus.COUNTER_BLOCKED)


@define(eq=False)
class Attempt:
    """One message, and what our card made of it."""

    frame: int
    front: str
    item: PastedItem | None
    before: Cells
    after: Cells
    steps: list[Step] = Factory(list)
    raw: bytes = b""
    """The Command Packet that it completes."""
    packet: CommandPacket | None = None
    keys: KeyChoice | None = None
    counter: int | None = None
    """CNTR, if it can be trusted."""
    status: int | None = None
    sw: int | None = None
    pors: list[bytes] = Factory(list)
    stored_counter: int | None = None
    """What the state file had, if the counter was set back for this packet."""
    starts_session: bool = False

    @property
    def por_security(self) -> Security | None:
        with suppress(Refusal):
            return self.keys.por_security(self.packet) if self.keys and self.packet else None
        return None


class CardReplay:
    def __init__(self, cards: CapturedCards, changes: Cells) -> None:
        self._cards, self.chip = cards, cards.chip(changes)
        self._phone: Phone | None = None
        self._followed: set[str] = set()
        """The counters that the capture has shown, so that the state file no longer bears on them."""
        self._rekeyed: set[tuple[str, int, int]] = set()
        self._given_counters: set[str] = set()

    def reset(self) -> None:
        if self._phone:
            self.chip.reset()
            self._phone = None

    def take(self, item: PastedItem, frame: int, front: str) -> Attempt:
        chip, memory = self.chip, self.chip.memory
        attempt = Attempt(frame, front, item, memory.changes, memory.changes)

        def listen(step: Step) -> None:
            attempt.steps.append(step)
            self._note(attempt, step)

        try:
            self._phone = phone = self._phone or offline_phone(chip)
            chip.trace.listener, chip.trace.detailed = listen, False
            message = None if item.kind == "envelope" else item.message
            delivery = phone.receive(message) if message else hand_over(item, chip, phone)
            attempt.sw = delivery.sw
            if delivery.withheld:
                attempt.steps.append(Withheld(delivery.withheld).step())
            if attempt.packet and attempt.packet.spi.por:
                attempt.pors = delivery.responses
        except SimcardError as error:
            attempt.steps.append(PhoneRestarted(str(error)).step())
            self.reset()
        chip.trace.listener = None
        if (packet := attempt.packet) and attempt.keys and packet.spi.counter:
            is_trusted = attempt.status in _AFTER_THE_CHECKSUM or not packet.spi.command.ciphered
            attempt.counter = _counter_in(packet, attempt.keys) if is_trusted else None
        if attempt.keys and attempt.status == PorStatus.OK:
            self._show_counter(attempt)
        elif attempt.keys and attempt.stored_counter is not None:
            memory.set(attempt.keys.counter_cell, attempt.stored_counter)
            attempt.stored_counter = None
        if attempt.starts_session:  # it would wait for ever for its server
            self.reset()
        attempt.after = memory.changes
        return attempt

    def _note(self, attempt: Attempt, step: Step) -> None:
        event = event_of(step)
        if isinstance(event, PacketReceived):
            attempt.raw, attempt.packet = event.packet, parsed(event.packet, FRAMINGS[event.bearer])
            if attempt.packet:
                self._prepare(attempt, attempt.packet)
        elif isinstance(event, PacketAccepted):
            attempt.status = PorStatus.OK
        elif isinstance(event, Rejection):
            attempt.status = event.status
        elif isinstance(event, SessionStarted):
            attempt.starts_session = True

    def _prepare(self, attempt: Attempt, packet: CommandPacket) -> None:
        """Before the card checks a packet: give it the keys and the counter that it had at the time."""
        memory, given = self.chip.memory, self._cards.given
        keys = choose_keys(packet, memory)
        cell, targets = keys.counter_cell, KeyTargets(self.chip, [packet], False, given.keyset)
        if given.has_keys and (named := (cell, packet.kic, packet.kid)) not in self._rekeyed:
            self._rekeyed.add(named)
            targets.give_keys(given.algorithm, given.cc_length, kic=given.kic, kid=given.kid)
            keys = choose_keys(packet, memory)
        if given.counter is not None and given.keyset in (None, keys.counter_version):
            if cell not in self._given_counters:
                self._given_counters.add(cell)
                memory.set(cell, given.counter)
        elif self._cards.fleet.store and packet.spi.checks_counter and cell not in self._followed:
            stored = memory.get(cell) or 0
            if stored and 0 < (counter := _counter_in(packet, keys)) <= stored:
                attempt.stored_counter = stored
                memory.set(cell, counter - 1)
        attempt.keys, attempt.before = keys, memory.changes

    def _show_counter(self, attempt: Attempt) -> None:
        if attempt.keys and attempt.packet and attempt.packet.spi.checks_counter:
            self._followed.add(attempt.keys.counter_cell)

    def follow(self, attempt: Attempt, por: Por) -> None:
        """Bring our card in line with what the real one answered."""
        if not (attempt.keys and attempt.packet):
            return
        memory, cell = self.chip.memory, attempt.keys.counter_cell
        if por.status and attempt.status == PorStatus.OK:
            self.undo(attempt)
            if attempt.stored_counter is not None and attempt.packet.framing is packets.SMS:
                self._judge_as_stored(attempt, cell, por)
        elif not por.status and attempt.packet.spi.checks_counter:
            if cell not in self._followed or por.counter > (memory.get(cell) or 0):
                memory.set(cell, por.counter)
            self._show_counter(attempt)

    def undo(self, attempt: Attempt) -> None:
        """Take back what a packet wrote, but not what later ones wrote over it."""
        memory = self.chip.memory
        before, after = (Memory(memory.base, each) for each in (attempt.before, attempt.after))
        for name in attempt.before.keys() | attempt.after.keys():
            if before.get(name) is not after.get(name) and memory.get(name) is after.get(name):
                memory.set(name, before.get(name))
                if attempt.keys and name == attempt.keys.counter_cell and attempt.stored_counter is not None:
                    memory.set(name, attempt.stored_counter)
                    self._followed.discard(name)

    def _judge_as_stored(self, attempt: Attempt, cell: str, por: Por) -> None:
        """The counter should not have been set back, if the stored one explains the real card's refusal."""
        before = {**attempt.before, cell: attempt.stored_counter}
        steps = try_out(self._cards.chip(before), [PastedItem("packet", attempt.raw)])[-1].steps
        if any(
            isinstance(event := event_of(step), Rejection) and event.status == por.status for step in steps
        ):
            attempt.before, attempt.steps, attempt.status = before, list(steps), por.status
            attempt.stored_counter = None


def _counter_in(packet: CommandPacket, keys: KeyChoice) -> int:
    """CNTR as these keys decipher it; 0 if they cannot."""
    with suppress(Refusal):
        security = keys.security(protection_of(NO_CHECKSUM, packet.spi.command.ciphered))
        if not (security.cipher and len(packet.body) % security.cipher.size):
            return int.from_bytes(security.decipher(packet.body)[:5])
    return 0
