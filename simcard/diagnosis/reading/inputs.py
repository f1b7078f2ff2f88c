"""From what a user pasted to items: which lines belong together, which are noise, and which are unread."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from attrs import evolve

from simcard.codec import cat, sms
from simcard.codec.errors import InputError
from simcard.codec.hexes import parse_hex, to_hex
from simcard.codec.status import is_error
from simcard.diagnosis.evidence import Evidence
from simcard.diagnosis.reading.apdu_logs import status_in
from simcard.diagnosis.reading.gateways import pdu_status
from simcard.diagnosis.reading.lines import MAX_INPUT, PastedLine, is_complete, lines_of, numbered_rows
from simcard.diagnosis.reading.recognise import (
    SHORTEST,
    PastedItem,
    recognise,
    relayed,
)
from simcard.diagnosis.reading.script_form import is_script

_PACKET_START = re.compile("027[01]000[0-9A-F]{19}")


def read(inputs: Iterable[bytes | str]) -> Evidence:
    """As `gather`, for one who will send the items: there must be some, and no line may be in doubt."""
    given = gather(inputs)
    answers = {each.exchange.answer.number for each in given.exchanges if each.exchange.answer}
    for number, cause in given.unread:
        if number not in answers:
            raise InputError(f"line {number}: {cause}")
    if not given.items:
        raise InputError("expected a packet, but this log or report holds none")
    return given


def gather(inputs: Iterable[bytes | str]) -> Evidence:
    """Find the items. Each argument or line is one, unless that fails: then several are the pieces of one."""
    given = Evidence()
    lines = list(lines_of(numbered_rows(inputs), given))
    held = [line for line in lines if line.raw]
    if not (lines or given.exchanges or given.unread) or sum(len(line.raw) for line in held) > MAX_INPUT:
        raise InputError(f"expected 1 to {MAX_INPUT} bytes of hex")
    whole = None if all(line.items for line in held) else _joined(held)
    left = [line for line in lines if not line.raw]
    if whole and is_complete(whole):
        given.add(whole, held[0].number)
    else:
        left += [line for group in _groups(held) for line in _take(group, given)]
    if not (given.items or given.relays or any(each.exchange.sw for each in given.exchanges)):
        raise InputError(_why_nothing(lines, given))
    for line in sorted(left, key=lambda each: each.number):
        if cause := _why_unread(line, given):
            given.unread.append((line.number, cause))
        else:
            given.passed_over.append(line.number)
    return given


def _why_nothing(lines: Sequence[PastedLine], given: Evidence) -> str:
    causes = [(line.number, line.error) for line in lines if line.error] + given.unread
    if causes:
        return f"line {causes[0][0]}: {causes[0][1]}" if len(lines) + len(given.unread) > 1 else causes[0][1]
    if len(lines) == 1 and not lines[0].raw and len(lines[0].text.split()) == 1:
        parse_hex(lines[0].text)  # names what is wrong with it
    found = [line.raw for line in lines] + [each.exchange.command for each in given.exchanges]
    return _what_else(max(found, key=len))


def _why_unread(line: PastedLine, given: Evidence) -> str:
    """Why a line that gave no item may not be passed over: it is bare hex, or shows a packet or a PoR."""
    digits = re.sub(r"0x|[\s,:]", "", line.text).upper()
    start = _PACKET_START.search(digits)
    if start and not any(start[0] in to_hex(item.raw) for item in given.items):
        return line.error or "it seems to hold a packet or a PoR, in a form that is not known"
    raw = line.raw
    sw = (
        int.from_bytes(raw) if len(raw) == 2 and line.is_plain and line.is_transport else status_in(line.text)
    )
    if sw and is_error(sw) and all(sw != each.exchange.sw for each in given.exchanges):
        return f"the status word {sw:04X} follows no command that was read"
    if (status := pdu_status(raw)) is not None:
        return f"this SMPP PDU has the command_status {status:08X}" if status else ""
    if line.is_plain and not (line.is_transport or is_script(raw) or raw[0] == cat.PROACTIVE):
        return _what_else(raw)
    return ""


def _groups(lines: list[PastedLine]) -> Iterator[list[PastedLine]]:
    """A line, and those behind it that may continue it."""
    group: list[PastedLine] = []
    for line in lines:
        if group and (line.items or line.faults):
            yield group
            group = []
        group.append(line)
    if group:
        yield group


def _joined(lines: list[PastedLine], *, leniently: bool = False) -> PastedItem | None:
    item = recognise(b"".join(line.raw for line in lines), leniently=leniently)
    return item and _with_faults(item, lines[0])


def _with_faults(item: PastedItem, line: PastedLine) -> PastedItem:
    return evolve(item, faults=line.faults + item.faults)


def _take(group: list[PastedLine], given: Evidence) -> Iterator[PastedLine]:
    """Add the group's items to `given`, and yield the lines that hold none."""
    while group:
        item, count = _at_start(group)
        first = group[0]
        if count == 1 and first.items:
            for each in (_with_faults(first.items[0], first), *first.items[1:]):
                given.add(each, first.number)
        elif item:
            given.add(item, first.number)
        elif (first.is_plain or "RP" in first.text) and (item := relayed(first.raw)):  # it can be very short
            given.add(item, first.number)
            count = 1
        else:
            yield first
            yield from () if first.is_plain else group[1:count]
        group = group[count:]


def _at_start(group: list[PastedLine]) -> tuple[PastedItem | None, int]:
    """The item with which the lines start, and how many of them it takes."""
    first = group[0]
    if first.items and (len(first.items) > 1 or is_complete(first.items[0])):
        return first.items[0], 1
    if len(group) > 1 and (item := _joined(group)) and is_complete(item):
        return item, len(group)
    if first.is_transport:
        return None, 1
    count = 1
    while count < len(group) and _continues(first, group[count]):
        count += 1
    return _joined(group[:count], leniently=True), count


def _continues(first: PastedLine, line: PastedLine) -> bool:
    if line.is_transport and len(first.raw) > 2:
        return False
    is_wrapped = len(line.raw) <= len(first.raw) < sms.MAX_USER_DATA or len(first.raw) < SHORTEST
    other = recognise(line.raw, leniently=True)
    return (is_wrapped and (other is None or other.kind == "packet")) and line.is_plain == first.is_plain


def _what_else(raw: bytes) -> str:
    with suppress(InputError):
        name = cat.kind_name(cat.parse_command(raw)[1].kind)
        return f"this is the proactive command {name}, and has no PoR in it"
    if is_script(raw):
        return "this is a bare script or APDU, not a packet; `simcard send` secures one, and runs it"
    if not raw:
        return "expected hex, but found none in this text"
    return "this is no ENVELOPE, FETCH data, SMS TPDU, SMPP PDU, user data, Command Packet or PoR"
