"""Picking the PoRs out of what a user gave, joining their parts, and what is wrong with their messages."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from attrs import Factory, define

from simcard.codec import sms
from simcard.codec.errors import InputError
from simcard.codec.sms import Part, ShortMessage
from simcard.diagnosis import hints as hint
from simcard.diagnosis.bearer.message_faults import too_long
from simcard.diagnosis.bearer.part_faults import concatenation_faults
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.reading.recognise import PastedItem, starts_a_packet
from simcard.ota import packets
from simcard.ota.packets import RESPONSE_HEADER, Framing

_USUAL_RHL = [bytes((RESPONSE_HEADER + size,)) for size in (0, 2, 4, 8)]


@define
class GivenPor:
    raw: bytes
    framing: Framing
    faults: list[Hint]
    """Those of what it came in."""
    carriers: list[PastedItem] = Factory(list)
    warnings: list[Hint] = Factory(list)


@define(eq=False)
class _PorPart:
    item: PastedItem
    message: ShortMessage
    part: Part | None
    marks: set[int]
    payload: bytes

    @property
    def number(self) -> int:
        return self.part.number if self.part else 1

    @property
    def starts_a_por(self) -> bool:
        if self.number > 1 or starts_a_packet(self.payload):
            return False
        is_like_one = self.part is not None and not self.marks and self.payload[2:3] in _USUAL_RHL
        return sms.RESPONSE_ELEMENT in self.marks or is_like_one


def split_off(items: Sequence[PastedItem]) -> tuple[list[PastedItem], list[GivenPor], dict[PastedItem, str]]:
    """Those items that go to the card; the PoRs; and what is wrong with each message that is neither."""
    pieces = {piece.item: piece for piece in _pieces(items)}
    pors = []
    for item in items:
        if item.kind == "por":
            pors.append(_alone(item))
        elif item in pieces and pieces[item].starts_a_por:
            pors.append(_joined(pieces[item], list(pieces.values())))
    carriers = {item for por in pors for item in por.carriers}
    commands = [item for item in items if item not in carriers and item.kind != "por"]
    strays = {item: _why_stray(pieces[item].number) for item in commands if item.kind == "fetch"}
    return [item for item in commands if item not in strays], pors, strays


def _why_stray(number: int) -> str:
    held = f"part {number} of a message: give part 1 too" if number > 1 else "no PoR"
    return f"this SEND SHORT MESSAGE holds {held}"


def _pieces(items: Sequence[PastedItem]) -> Iterator[_PorPart]:
    for item in items:
        with suppress(InputError):
            if item.message and item.kind != "envelope":
                elements, payload = sms.split_header(item.message.user_data)
                marks = elements.keys() & {sms.COMMAND_ELEMENT, sms.RESPONSE_ELEMENT}
                yield _PorPart(item, item.message, sms.part_of(elements), marks, payload)


def _alone(item: PastedItem) -> GivenPor:
    """A PoR with no message around it. A long one may have been joined already."""
    is_long = item.framing is packets.SMS and len(item.raw) > sms.MAX_USER_DATA
    warnings = [hint.LONG_POR(size=len(item.raw))] if is_long else []
    return GivenPor(item.raw, item.framing, list(item.faults), warnings=warnings)


def _joined(first: _PorPart, pieces: Sequence[_PorPart]) -> GivenPor:
    own = [first, *_later_parts(first, pieces)]
    faults = [fault for piece in own for fault in _faults(piece)]
    if first.part:
        faults += concatenation_faults([piece.message for piece in own]) if own[1:] else ()
        if missing := sorted(set(range(1, first.part.total + 1)) - {piece.number for piece in own}):
            faults.append(hint.POR_PARTS_MISSING(numbers=", ".join(map(str, missing))))
    return GivenPor(packets.SMS.response_id + _payload(own), packets.SMS, faults, [each.item for each in own])


def _later_parts(first: _PorPart, pieces: Sequence[_PorPart]) -> list[_PorPart]:
    """The parts of its reference and total; or all, if only all make it as long as RPL says."""
    later = [piece for piece in pieces if piece.number > 1] if first.part else []
    own = [piece for piece in later if piece.part and first.part and piece.part[:2] == first.part[:2]]
    size = 2 + int.from_bytes(first.payload[:2])
    return later if len(_payload([first, *own])) != size == len(_payload([first, *later])) else own


def _payload(pieces: Sequence[_PorPart]) -> bytes:
    return b"".join(data for _, data in sorted({each.number: each.payload for each in pieces}.items()))


def _faults(piece: _PorPart) -> Iterator[Hint]:
    message, mark = piece.message, sms.RESPONSE_ELEMENT
    yield from piece.item.faults
    if message.udl not in (None, size := len(message.user_data)):
        yield hint.MISCOUNTED(name="In the PoR's message, TP-UDL", announced=message.udl, found=size)
    if cause := too_long(message):
        yield hint.MESSAGE_TOO_LONG(cause=cause)
    if piece.number > 1 and mark in piece.marks:
        yield hint.MARK_REPEATED(number=piece.number, mark=mark)
    elif piece.number == 1 and not piece.marks:
        yield hint.MARK_MISSING(subject="Part 1", mark=mark, what="PoR", instead="")
