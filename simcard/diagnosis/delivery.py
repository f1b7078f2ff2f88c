"""Diagnosis of a delivery: the faults of its ENVELOPEs and short messages, and those of their packets."""

from collections.abc import Iterator, Sequence

from simcard.codec.sms import ShortMessage
from simcard.diagnosis import findings
from simcard.diagnosis import hints as hint
from simcard.diagnosis.bearer.envelope_faults import EnvelopeCheck, is_toolkit_class
from simcard.diagnosis.bearer.intended_packets import IntendedPacket, intended_packets
from simcard.diagnosis.bearer.message_faults import message_faults, too_long
from simcard.diagnosis.bearer.part_faults import concatenation_faults, missing_parts, unjoined_pieces
from simcard.diagnosis.handover import try_out
from simcard.diagnosis.hints import Hint, first_sentence
from simcard.diagnosis.packet.packet_faults import PacketDiagnosis, addressing_faults
from simcard.diagnosis.reading.recognise import PastedItem, clear_fields, parsed
from simcard.download.findings import PacketReceived, UdlWrong, UnformattedEvent
from simcard.host.phone import why_withheld
from simcard.ota.findings import ReassemblyEvent
from simcard.ota.packets import CommandPacket
from simcard.trace import Step, event_of, events_in

_SEPARATES_PARTS = {
    each.code
    for each in (hint.HEADER, hint.UDHI, hint.PARTS_DIFFER, hint.MESSAGE_TOO_LONG, hint.LENGTH, hint.DCS)
}
"""Each of these can keep a part from the others."""


class DeliveryDiagnosis:
    """The faults of some messages to a card. `diagnoses` are those of the packets in `items`."""

    def __init__(self, diagnoses: Sequence[PacketDiagnosis], items: Sequence[PastedItem]) -> None:
        self.diagnoses, self.items, self._chip = diagnoses, items, diagnoses[0].chip
        self.steps = [step for diagnosis in diagnoses for step in diagnosis.steps]
        self.is_repaired = any(item.is_repaired for item in items)
        """Whether the fields of a TPDU have slipped, so that the card took another for TP-UDL."""
        self._messages: list[ShortMessage] = []
        self._bearer_faults = [fault for item in items for fault in self._faults_of(item)]
        self._bearer_faults += concatenation_faults(self._messages)
        for wrong in () if self.is_repaired else events_in(self.steps, UdlWrong):
            self._bearer_faults.append(hint.UDL(cause=wrong.step().text, right=wrong.received))
        self._intended = list(intended_packets(self._messages))

    def _faults_of(self, item: PastedItem) -> Iterator[Hint]:
        yield from item.faults
        message = item.message
        if item.kind == "envelope":
            check = EnvelopeCheck(item.raw)
            yield from check.hints
            message = message or check.message
        if message:
            self._messages.append(message)
            yield from message_faults(message)

    def headers(self) -> list[CommandPacket]:
        """The header of each packet, to see which keys it names, whether or not the card got it."""
        lost = (clear_fields(packet.raw) for packet in self._intended if not self._arrival(packet))
        return [packet for packet in (*(each.header for each in self.diagnoses), *lost) if packet]

    def refusals(self) -> Iterator[Step]:
        """The steps that say why the items would not have reached a card."""
        if any(events_in(self.steps, findings.PhoneFault)):
            return
        for item in self.items:
            faults = list(item.faults)
            if item.kind == "envelope" and not is_toolkit_class(item.raw):
                faults.append(hint.ENVELOPE_CLASS(cla=item.raw[0]))
            for fault in faults:
                yield findings.InputMalformed(first_sentence(fault)).step()
        messages = [(item.kind, item.message) for item in self.items if item.message]
        if reason := max((why_withheld(each) for kind, each in messages if kind != "envelope"), default=""):
            yield findings.Withheld(reason).step()
        yield from (
            findings.UserDataTooLong(cause).step() for _, each in messages if (cause := too_long(each))
        )

    def hints(self) -> Iterator[Hint]:
        lost = [packet for packet in self._intended if not self._arrival(packet)]
        wholes = [packet for packet in lost if packet.is_whole]
        yield from self._bearer_faults
        yield from self._waiting(wholes)
        pieces = unjoined_pieces(self._messages)
        for diagnosis in self.diagnoses:
            raw = diagnosis.raw
            is_piece = raw in pieces or (
                self._bearer_faults and any(raw and raw in packet.raw for packet in wholes)
            )
            yield from () if is_piece else diagnosis.hints
        for packet in self._intended:
            yield from self._as_intended(packet) if packet in lost else self._as_given(packet)

    def _arrival(self, packet: IntendedPacket) -> PacketDiagnosis | None:
        """The packet's diagnosis, if the card got it. It may have taken a piece for the packet."""
        for diagnosis in self.diagnoses:
            raw = diagnosis.raw or b""
            is_same_start = raw[:16] == packet.raw[:16] and (parsed(raw) or not packet.is_whole)
            if raw == packet.raw or is_same_start:
                return diagnosis
        return None

    def _waiting(self, wholes: Sequence[IntendedPacket]) -> Iterator[Hint]:
        """The hint for a card that still waits for parts. They are missed only if not given."""
        stages = (ReassemblyEvent, PacketReceived, UnformattedEvent)
        events = [event for event in map(event_of, self.steps) if isinstance(event, stages)]
        if not (events and isinstance(events[-1], ReassemblyEvent)):
            return
        which = missing_parts(self._messages)
        is_all_there = bool(self._intended) and all(packet.is_whole for packet in self._intended)
        if is_all_there and any(each.code in _SEPARATES_PARTS for each in self._bearer_faults):
            return
        if is_all_there and wholes:
            yield hint.PARTS_MISCOUNTED(which=which, count=wholes[-1].pieces)
        else:
            yield hint.PARTS_MISSING(which=which)

    def _as_intended(self, packet: IntendedPacket) -> Iterator[Hint]:
        """The hints for a packet that the card never got."""
        if packet.is_whole or not packet.goes_on:
            yield from self._tried(packet.raw).hints
        elif start := clear_fields(packet.raw):
            yield from addressing_faults(self._chip, start)

    def _as_given(self, packet: IntendedPacket) -> Iterator[Hint]:
        arrival = self._arrival(packet)
        if arrival and packet.as_given != packet.raw and arrival.checksum_fails:
            other = self._tried(packet.as_given)
            if not other.checksum_fails:
                yield hint.PARTS_MISNUMBERED()
                yield from other.hints

    def _tried(self, packet: bytes) -> PacketDiagnosis:
        return try_out(self._chip, [PastedItem("packet", packet)])[0]
