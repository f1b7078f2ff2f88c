"""What each line of a pasted text holds by itself. A log's exchange counts as the lines of its frames."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from attrs import define, evolve

from simcard.codec import sms
from simcard.codec.errors import InputError
from simcard.codec.hexes import as_bytes, parse_hex
from simcard.codec.sms import ShortMessage
from simcard.diagnosis import hints as hint
from simcard.diagnosis.apdus.exchanges import LoggedExchange, exchanges_of
from simcard.diagnosis.apdus.placing import is_activation, place
from simcard.diagnosis.evidence import Evidence
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.reading.apdu_logs import Row, has_answers, keys_in, split_log
from simcard.diagnosis.reading.gateways import message_in_fields, message_in_pdu, rows_of
from simcard.diagnosis.reading.hex_extraction import (
    ExtractedBytes,
    annotated,
    plain_hex,
    readings,
    tidied,
    undumped,
)
from simcard.diagnosis.reading.recognise import (
    SHORTEST,
    PastedItem,
    from_hex_text,
    has_known_header,
    packet_offset,
    parsed,
    recognise,
)
from simcard.diagnosis.reading.script_form import is_script

MAX_INPUT = 70_000
MAX_TEXT = 16 * MAX_INPUT
_COUNTS_DIGITS = re.compile(
    r"""(\+CSIM|\+CGLA) *[=:] *(?:\d+ *, *)?(\d+) *, *["']?([0-9A-F]{4,})""", re.IGNORECASE
)
_COUNTS_TPDU = re.compile(r"(\+CMG[SW]) *= *(\d+)\b", re.IGNORECASE)
_MISTYPED = re.compile(r"\b\w*?[0-9A-Fa-f]{14}\w*")
_FEWEST_FIELDS = 4
_TRANSPORT = (0xC0, 0x12, 0x14, 0x10, 0xF2)
"""GET RESPONSE, FETCH, TERMINAL RESPONSE, TERMINAL PROFILE and STATUS."""


@define
class PastedLine:
    number: int
    raw: bytes
    """The best guess at its bytes."""
    items: list[PastedItem]
    """What it is beyond doubt."""
    is_plain: bool = False
    faults: tuple[Hint, ...] = ()
    text: str = ""
    error: str = ""
    """What is wrong with the hex that it seems to hold."""

    @property
    def is_a_word(self) -> bool:
        return len(self.text.split()) == 1 and self.text.isalnum()

    @property
    def is_transport(self) -> bool:
        """Whether it is a status word, or a command that only keeps the dialogue going."""
        raw = self.raw
        if len(raw) == 2:
            return raw[0] >> 4 in (6, 9)
        return len(raw) >= 5 and raw[0] in (0x00, 0x80, 0xA0) and raw[1] in _TRANSPORT and raw[2] < 3


def numbered_rows(inputs: Iterable[bytes | str]) -> list[Row]:
    given = [each if isinstance(each, str) else as_bytes(each).hex() for each in inputs]
    if sum(map(len, given)) > MAX_TEXT:
        raise InputError(f"expected at most {MAX_TEXT} characters")
    return list(undumped(tidied(row) for text in given for row in _rows(text)))


def lines_of(rows: Sequence[Row], given: Evidence) -> Iterator[PastedLine]:
    """The lines that may hold an item. A log's exchanges and keys go straight to `given`."""
    log = split_log(rows)
    given.keys = keys_in(log.other_rows)
    lines = [_guarded(*row) for row in log.other_rows]
    if not log.frames and (typo := next((each for each in lines if each.error and each.is_a_word), None)):
        raise InputError(f"line {typo.number}: {typo.error}" if len(rows) > 1 else typo.error)
    for exchange in exchanges_of(log.frames):
        lines += _of_exchange(exchange, given)
    announcement = None
    for line in sorted(lines, key=lambda each: each.number):
        announcement = _COUNTS_TPDU.search(line.text) or announcement
        line.faults = tuple(_modem_faults(line.text, line, announcement))
        announcement = None if line.raw else announcement
        yield line


def _of_exchange(exchange: LoggedExchange, given: Evidence) -> Iterator[PastedLine]:
    sent, answer = exchange.sent, exchange.answer
    if is_activation(exchange):
        yield from (PastedLine(frame.number, b"", []) for frame in (sent, answer) if frame)
        return
    if sent and sent.fault:
        given.unread.append((sent.number, sent.fault))
    elif sent and exchange.is_download:
        line = _guarded(sent.number, sent.text if sent.text and not exchange.is_apdu else sent.raw.hex())
        yield evolve(line, text=sent.text or line.text)
    placed = place(exchange)
    given.exchanges.append(placed)
    if answer and placed.item:
        yield PastedLine(answer.number, placed.item.raw, [placed.item], text=answer.text)
    elif answer and placed.unread:
        given.unread.append((answer.number, placed.unread))


def _guarded(number: int, text: str) -> PastedLine:
    try:
        return evolve(_line(number, text), text=text)
    except InputError as error:
        return PastedLine(number, b"", [], text=text, error=str(error))


def _rows(text: str) -> Sequence[str]:
    """The rows of a text; one row if it is one thing, written a field to a line or folded within a byte."""
    rows = rows_of(text)
    digits = annotated(rows)
    raw = plain_hex("".join(digits))
    if len(digits) < 2 or not raw or all(map(plain_hex, rows)) or has_answers(rows):
        return rows
    whole = recognise(raw)
    is_in_fields = len(digits) >= _FEWEST_FIELDS and len(digits[0]) < 2 * SHORTEST
    is_one = is_complete(whole) if whole else False
    return [raw.hex()] if is_one or (is_in_fields and recognise(raw, leniently=True)) else rows


def _line(number: int, text: str) -> PastedLine:
    plain = plain_hex(text)
    if plain and (items := _items(plain)):
        return PastedLine(number, plain, items, is_plain=True)
    if not plain and (message := message_in_fields(text)) and (items := _from_gateway(message)):
        return PastedLine(number, message.user_data, items)
    found = [each for each in readings(text) if len(each.raw) >= SHORTEST or not each.is_guess]
    taken: list[tuple[ExtractedBytes, list[PastedItem]]] = []
    for reading in found:
        is_free = all(reading.end <= other.start or other.end <= reading.start for other, _ in taken)
        if is_free and (items := _items(reading.raw)):
            taken.append((reading, items))
    if taken and not (plain and _is_one_notation(text)):
        taken.sort(key=lambda each: each[0].start)
        return PastedLine(number, taken[0][0].raw, [item for _, items in taken for item in items])
    if plain:
        return PastedLine(number, plain, [], is_plain=True)
    for word in _MISTYPED.findall(text):
        if not word.isdigit() or word == text:
            parse_hex(word)
    best = next((each for each in found if not each.is_guess), None)
    ends_the_line = best and len(best.raw) > 1 and not text[best.end :].strip("\"' ")
    return PastedLine(number, best.raw if best and (len(best.raw) >= SHORTEST or ends_the_line) else b"", [])


def _is_one_notation(text: str) -> bool:
    """Whether nothing in this plain hex can be a time stamp or a list of decimal numbers."""
    return not re.match(r"\d\d:\d\d:\d\d |\d{6,} \w\w ", text)


def _items(raw: bytes) -> list[PastedItem]:
    if message := message_in_pdu(raw):
        return _from_gateway(message)
    return [item] if (item := recognise(raw)) else []


def _from_gateway(message: ShortMessage) -> list[PastedItem]:
    """The items for a gateway's message, split into parts as the gateway would."""
    data, parts = message.user_data, [message.user_data]
    is_ours = has_known_header(data) or packet_offset(data) is not None or is_script(data)
    is_ours = is_ours or has_known_header(from_hex_text(data))
    if not (is_ours or (message.has_header and recognise(data, leniently=True))):
        return []
    if len(data) > sms.MAX_USER_DATA and message.has_header and data[:3] in (sms.COMMAND_HEADER, b"\2\x71\0"):
        parts = sms.segment(data[3:], data[1:3], 0)
    return [PastedItem("user-data", part, evolve(message, user_data=part)) for part in parts]


def _modem_faults(text: str, line: PastedLine, announcement: re.Match[str] | None) -> Iterator[Hint]:
    if (match := _COUNTS_DIGITS.search(text)) and int(match[2]) != len(match[3]):
        yield hint.AT_DIGITS(command=match[1].upper(), announced=match[2], found=len(match[3]))
    tpdu = next((item.raw for item in line.items if item.kind == "tpdu"), None)
    if announcement and tpdu and int(announcement[2]) != len(tpdu):
        yield hint.AT_TPDU(command=announcement[1].upper(), announced=announcement[2], found=len(tpdu))
    elif announcement and tpdu and re.search(rf"(?<![0-9a-f]){tpdu.hex()}", text.lower()):
        yield hint.AT_NO_CENTRE(command=announcement[1].upper())


def is_complete(item: PastedItem) -> bool:
    """Whether its own lengths say that nothing is missing."""
    if item.kind == "user-data" and item.message:
        with suppress(InputError):
            return bool(parsed(sms.split_header(item.raw)[1]))
        return False
    return item.message is None or item.message.announced_size == len(item.message.user_data)
