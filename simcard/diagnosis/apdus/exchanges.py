"""From frames to exchanges: each command with its answer, and none of T=0's steps between (ISO 7816-3 10.3).

Each stage is a generator that holds one exchange, so a trace of any length passes through.
"""

from collections.abc import Iterable, Iterator, Sequence

from attrs import evolve, frozen

from simcard.diagnosis.apdus.names import FETCH, GET_RESPONSE, STATUS, command_name, is_get_status
from simcard.diagnosis.reading.recognise import DOWNLOADS, envelope_items, recognise

NULL = b"\x60"
"""The procedure byte with which a card asks for time."""
ANSWER_ACKS = (bytes((GET_RESPONSE,)), bytes((FETCH,)))
"""The procedure bytes that come before an answer with a PoR."""
_HEADER, _MANAGE_CHANNEL = 5, 0x70
_FETCHING = (GET_RESPONSE, FETCH, STATUS, 0xB0, 0xB2, 0xCA, 0x84, _MANAGE_CHANNEL)
"""The instructions whose P3 counts the bytes of the answer."""
_LEAVES_DATA = (0x61, 0x9F, 0x9E, 0x62, 0x63)


@frozen
class Frame:
    """Bytes that went one way."""

    number: int
    """Of its line."""
    is_answer: bool
    raw: bytes
    text: str = ""
    """Its line, if that holds all of it."""
    fault: str = ""
    """Why its bytes are not known."""


@frozen
class LoggedExchange:
    sent: Frame | None
    answer: Frame | None
    """Its data and status word."""

    @property
    def command(self) -> bytes:
        return self.sent.raw if self.sent else b""

    @property
    def number(self) -> int:
        return next(frame.number for frame in (self.sent, self.answer) if frame)

    @property
    def sw(self) -> int | None:
        raw = self.answer.raw if self.answer else b""
        return int.from_bytes(raw[-2:]) if ends_in_status(raw) else None

    @property
    def output(self) -> bytes:
        raw = self.answer.raw if self.answer else b""
        return raw[:-2] if ends_in_status(raw) else raw

    @property
    def is_apdu(self) -> bool:
        return is_apdu(self.command)

    @property
    def is_download(self) -> bool:
        """Whether its answer can be a PoR. So it is too if what was sent is no APDU, or is not known."""
        command = self.command
        if not self.is_apdu or command[1] == GET_RESPONSE:
            return True
        is_other = command[_HEADER:] and command[_HEADER] >> 4 == 0xD and command[_HEADER] not in DOWNLOADS
        return not is_other and bool(envelope_items(command))


def ends_in_status(raw: bytes) -> bool:
    return len(raw) >= 2 and raw[-2] >> 4 in (0x6, 0x9) and raw[-2:-1] != NULL


def is_apdu(raw: bytes) -> bool:
    """Whether its length fits its P3, and it is no packet or message. In user data, CPL stands for P3."""
    fits = len(raw) in (4, _HEADER) or (len(raw) > _HEADER and len(raw) - raw[4] in (5, 6))
    if not fits or raw[0] == 0xFF:
        return False
    item = recognise(raw, leniently=not command_name(raw) or raw[1] == _MANAGE_CHANNEL)
    return item is None or item.kind == "envelope"


def lacks_data(raw: bytes) -> bool:
    """Whether it starts a command that we know, and P3 announces more than there is."""
    if not command_name(raw) or (len(raw) == _HEADER and _fetches(raw)):
        return False
    return len(raw) < _HEADER or len(raw) < _HEADER + raw[4]


def _fetches(command: bytes) -> bool:
    return command[1] in _FETCHING and not (command[0] & 0x04 or (is_get_status(command) and command[4]))


def sniffed(number: int, raw: bytes) -> tuple[Frame, Frame]:
    """Command and answer of what is known to be a header, the data of either side, and the status word."""
    cut = _HEADER if _fetches(raw) else min(_HEADER + raw[4], len(raw) - 2)
    return Frame(number, False, raw[:cut]), Frame(number, True, raw[cut:])


def exchanges_of(frames: Iterable[Frame]) -> Iterator[LoggedExchange]:
    return _fetched(_not_repeated(_paired(_untangled(frames))))


def _untangled(frames: Iterable[Frame]) -> Iterator[Frame]:
    """A sniffer records a command's header, the data of either side and the status word as one."""
    for frame in frames:
        raw = frame.raw
        is_both = not frame.is_answer and len(raw) >= 7 and command_name(raw) and ends_in_status(raw)
        if is_both and (len(raw) - 7 == raw[4] or (len(raw) == 7 and _fetches(raw))) and not recognise(raw):
            cut = _HEADER if _fetches(raw) else len(raw) - 2
            yield Frame(frame.number, False, raw[:cut])
            yield Frame(frame.number, True, raw[cut:])
        else:
            yield frame


def _paired(frames: Iterable[Frame]) -> Iterator[LoggedExchange]:
    sent: Frame | None = None
    answers: list[Frame] = []
    for frame in frames:
        if frame.is_answer:
            answers.append(frame)
        elif sent and _goes_on(sent.raw, b"".join(each.raw for each in answers), frame.raw):
            sent, answers = evolve(sent, raw=sent.raw + frame.raw, text=""), []
        else:
            yield from _answered(sent, answers)
            sent, answers = frame, []
    yield from _answered(sent, answers)


def _goes_on(command: bytes, answer: bytes, more: bytes) -> bool:
    """Whether `more` is the command's data, for which the card may have asked with a procedure byte."""
    if len(command) < _HEADER or len(command) >= _HEADER + command[4] or command[0] == 0xFF:
        return False
    if len(command + more) > _HEADER + command[4] + 1 or answer.strip(_procedure_bytes(command)):
        return False
    is_whole = len(command + more) == _HEADER + command[4]
    return bool(answer) or (lacks_data(command) and (is_whole or not command_name(more)))


def _procedure_bytes(command: bytes) -> bytes:
    return NULL + bytes((command[1], command[1] ^ 0xFF))


def _answered(sent: Frame | None, frames: Sequence[Frame]) -> Iterator[LoggedExchange]:
    """The command with its answer; then any further answers, with no command."""
    command, last = sent.raw if sent else b"", b""
    if sent and not frames:
        yield LoggedExchange(sent, None)
    for answer in _answers(command, frames):
        raw = _without_procedure(command, answer.raw)
        if sent or not last.endswith(raw) or answer.fault:  # some tools print an answer twice
            yield LoggedExchange(sent, evolve(answer, raw=raw))
        sent, command, last = None, b"", raw


def _answers(command: bytes, frames: Sequence[Frame]) -> Iterator[Frame]:
    """Join the pieces of each answer. It ends in a status word, and is as long as P3 asked for."""
    wanted = (command[4] or 256) + 2 if len(command) == _HEADER and _fetches(command) else 0
    left = sum(len(frame.raw) for frame in frames)
    held: Frame | None = None
    for frame, following in zip(frames, [*frames[1:], None], strict=False):
        held = evolve(held, raw=held.raw + frame.raw, text="", fault=frame.fault) if held else frame
        left -= len(frame.raw)
        is_short = len(held.raw) < wanted <= len(held.raw) + left and held.raw[0:1] == command[1:2]
        if following and len(following.raw) == 2 and ends_in_status(following.raw):
            is_short = is_short or held.raw.lstrip(NULL)[:1] in ANSWER_ACKS
        is_item = not command_name(command) and recognise(held.raw)
        if held.fault or is_item or (ends_in_status(held.raw) and not is_short):
            yield held
            held, wanted = None, 0
    if held:
        yield held


def _without_procedure(command: bytes, answer: bytes) -> bytes:
    if len(answer) > 2 and not answer[:-2].strip(NULL):
        return answer[-2:]
    if len(command) < _HEADER:
        return answer
    if len(command) > _HEADER:
        is_bare = command_name(command) and not answer[:-2].strip(NULL + command[1:2])
        return answer[-2:] if is_bare else answer
    size, rest = command[4] or 256, answer.lstrip(NULL)
    if rest[:1] == command[1:2] and len(rest) >= size + 3 and not rest[1 + size : -2].strip(NULL):
        return rest[1 : 1 + size] + rest[-2:]
    return answer


def _not_repeated(exchanges: Iterable[LoggedExchange]) -> Iterator[LoggedExchange]:
    """Drop a command that is sent again: with the right Le, to a card that was busy, or as a modem's echo."""
    held = None
    for each in exchanges:
        if held:
            is_echo = held.answer is None and each.answer is not None
            is_same = held.command == each.command and (is_echo or held.sw == 0x9300)
            if not (is_same or ((held.sw or 0) >> 8 == 0x6C and held.command[:4] == each.command[:4])):
                yield held
        held = each
    if held:
        yield held


def _fetched(exchanges: Iterable[LoggedExchange]) -> Iterator[LoggedExchange]:
    """Give a command the output of its GET RESPONSE. A warning stays its status."""
    held = None
    for each in exchanges:
        sw1 = (held.sw or 0) >> 8 if held else 0
        if held and sw1 in _LEAVES_DATA and each.is_apdu and each.command[1] == GET_RESPONSE:
            if each.answer and held.answer:
                is_kept = sw1 not in (0x61, 0x9F) and each.sw == 0x9000
                rest = each.output + held.answer.raw[-2:] if is_kept else each.answer.raw
                held = LoggedExchange(held.sent, evolve(each.answer, raw=held.output + rest))
            continue
        if held:
            yield held
        held = each
    if held:
        yield held
