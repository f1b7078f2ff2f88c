"""What became of some messages on their way to a card: the faults around their packets, and those inside."""

from collections.abc import Iterator, Sequence

from simcard.codec.sms import ShortMessage
from simcard.diagnosis import findings
from simcard.diagnosis import hints as hint
from simcard.diagnosis.bearer.envelope_faults import EnvelopeCheck, is_toolkit_class
from simcard.diagnosis.bearer.intended_packets import Meant, meant_packets
from simcard.diagnosis.bearer.message_faults import message_faults, too_long
from simcard.diagnosis.bearer.part_faults import concatenation_faults, missing_parts, unjoined_pieces
from simcard.diagnosis.handover import Run, try_out
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.packet.packet_faults import Diagnosis, addressing_faults
from simcard.diagnosis.reading.recognise import PastedItem, clear_fields, parsed
from simcard.host.phone import why_withheld
from simcard.ota.packets import CommandPacket
from simcard.trace import Step

_PARTING = {
    each.code
    for each in (hint.HEADER, hint.UDHI, hint.PARTS_DIFFER, hint.MESSAGE_TOO_LONG, hint.LENGTH, hint.DCS)
}
"""Each of these can keep a part from the others."""


class Journey:
    """`runs` are what the card did with `items`."""

    def __init__(self, runs: Sequence[Run], items: Sequence[PastedItem]) -> None:
        self.runs, self._items, self._chip = runs, items, runs[0].before
        self.steps = [step for run in runs for step in run.steps]
        self.diagnoses = [Diagnosis(run.before, run.steps) for run in runs]
        self._messages: list[ShortMessage] = []
        self._outer = [fault for item in items for fault in self._faults_of(item)]
        self._outer += [*concatenation_faults(self._messages), *self._wrong_udl()]
        self._meant = list(meant_packets(self._messages))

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

    @property
    def is_mended(self) -> bool:
        """Whether the fields of a TPDU have slipped, so that the card took another for TP-UDL."""
        return any(item.is_mended for item in self._items)

    def _wrong_udl(self) -> Iterator[Hint]:
        for step in () if self.is_mended else self.steps:
            if step.name == "bearer" and step.verdict == "failed" and "announced" in step.inputs:
                yield hint.UDL(cause=step.text, right=step.inputs["received"])

    def headers(self) -> list[CommandPacket]:
        """Enough of each packet to see which keys it names, whether or not the card got it."""
        lost = (clear_fields(meant.raw) for meant in self._meant if not self._arrival(meant))
        return [packet for packet in (*(each.header for each in self.diagnoses), *lost) if packet]

    def refusals(self) -> Iterator[Step]:
        """Why the items would not have reached a card."""
        if any(step.name == "phone" for step in self.steps):
            return
        for item in self._items:
            faults = list(item.faults)
            if item.kind == "envelope" and not is_toolkit_class(item.raw):
                faults.append(hint.ENVELOPE_CLASS(cla=item.raw[0]))
            for fault in faults:
                yield findings.MALFORMED.step(cause=fault.text.partition(". ")[0].rstrip("."))
        messages = [(item.kind, item.message) for item in self._items if item.message]
        if reason := max((why_withheld(each) for kind, each in messages if kind != "envelope"), default=""):
            yield findings.WITHHELD.step(cause=reason)
        yield from (findings.TOO_LONG.step(cause=cause) for _, each in messages if (cause := too_long(each)))

    def hints(self) -> Iterator[Hint]:
        lost = [meant for meant in self._meant if not self._arrival(meant)]
        wholes = [meant for meant in lost if meant.is_whole]
        yield from self._outer
        yield from self._waiting(wholes)
        pieces = unjoined_pieces(self._messages)
        for diagnosis in self.diagnoses:
            raw = diagnosis.raw
            is_piece = raw in pieces or (self._outer and any(raw and raw in meant.raw for meant in wholes))
            yield from () if is_piece else diagnosis.hints
        for meant in self._meant:
            yield from self._as_meant(meant) if meant in lost else self._as_given(meant)

    def _arrival(self, meant: Meant) -> Diagnosis | None:
        """Of the packet, if the card got it. It may have got a piece, and taken that for a packet."""
        for diagnosis in self.diagnoses:
            raw = diagnosis.raw or b""
            is_same_start = raw[:16] == meant.raw[:16] and (parsed(raw) or not meant.is_whole)
            if raw == meant.raw or is_same_start:
                return diagnosis
        return None

    def _waiting(self, wholes: Sequence[Meant]) -> Iterator[Hint]:
        """Parts are missed only if they were not given."""
        stages = ("reassembly", "packet", "unformatted")
        if next((step.name for step in reversed(self.steps) if step.name in stages), "") != "reassembly":
            return
        which = missing_parts(self._messages)
        is_all_there = bool(self._meant) and all(meant.is_whole for meant in self._meant)
        if is_all_there and any(each.code in _PARTING for each in self._outer):
            return
        if is_all_there and wholes:
            yield hint.PARTS_MISCOUNTED(which=which, count=wholes[-1].pieces)
        else:
            yield hint.PARTS_MISSING(which=which)

    def _as_meant(self, meant: Meant) -> Iterator[Hint]:
        """Of a packet that the card never got."""
        if meant.is_whole or not meant.goes_on:
            yield from self._tried(meant.raw).hints
        elif start := clear_fields(meant.raw):
            yield from addressing_faults(self._chip, start)

    def _as_given(self, meant: Meant) -> Iterator[Hint]:
        arrival = self._arrival(meant)
        if arrival and meant.as_given != meant.raw and arrival.checksum_fails:
            other = self._tried(meant.as_given)
            if not other.checksum_fails:
                yield hint.PARTS_MISNUMBERED()
                yield from other.hints

    def _tried(self, packet: bytes) -> Diagnosis:
        run = try_out(self._chip, [PastedItem("packet", packet)])[0]
        return Diagnosis(run.before, run.steps)
