"""One card through its part of a capture: each message replayed, paired with its answer, and judged."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, groupby, islice

from simcard.codec import sms
from simcard.codec.errors import InputError
from simcard.codec.sms import ShortMessage
from simcard.codec.text import UNPACKED, alphabet_of
from simcard.diagnosis.apdus.exchanges import Frame, LoggedExchange, exchanges_of, sniffed
from simcard.diagnosis.apdus.placing import place
from simcard.diagnosis.apdus.review import LogReview
from simcard.diagnosis.apdus.sessions import key_pairs
from simcard.diagnosis.reading.recognise import PastedItem, envelope_items, recognise
from simcard.fs.memory import Cells
from simcard.fs.tree import DATA
from simcard.ota import packets
from simcard.serve.capture.cards import CapturedCards
from simcard.serve.capture.judging import CardJudge, LoggedStep, PacketVerdict
from simcard.serve.capture.omissions import Cause, Omissions
from simcard.serve.capture.pairing import Pair, Pairing
from simcard.serve.capture.replay import Attempt, CardReplay
from simcard.serve.capture.timeline import CardKey, EntryKind, TimelineEntry

_TRIAL = 64
_ROUTINE = (DATA, "counter:")
_PARTIAL_PORS = 16
_UPDATE_RECORD, _SMS_RECORD, _RECEIVED = 0xDC, 176, 0x03


def starting_cells(
    cards: CapturedCards, card: CardKey, entries: Iterator[TimelineEntry]
) -> tuple[Cells, bool, Iterator[TimelineEntry]]:
    """The card to start from, whether that sets the state file aside, and the entries again.

    A state file may be from after the capture, and have keys or applets that the capture only brings. So
    the card starts as new if that fits its first answers better.
    """
    new, stored = cards.as_new(card), cards.stored(card)
    if all(name.startswith(_ROUTINE) for name in stored):
        return {**new, **stored}, False, entries
    first = list(islice(entries, _TRIAL))

    def doubts(changes: Cells) -> int:
        found = CardFollower(cards, changes, Omissions()).follow(first)
        return sum(each.is_doubtful for each in found if isinstance(each, PacketVerdict))

    is_new = (of_stored := doubts({**new, **stored})) > 0 and doubts(new) < of_stored
    return new if is_new else {**new, **stored}, is_new, chain(first, entries)


class CardFollower:
    def __init__(self, cards: CapturedCards, changes: Cells, omissions: Omissions) -> None:
        self._replay, self._omissions = CardReplay(cards, changes), omissions
        self._pairing = Pairing(self._replay, omissions)
        self._parts: dict[tuple[bytes, int], dict[int, tuple[int, ShortMessage]]] = {}
        self.judge = CardJudge(self._replay.chip)

    def follow(self, entries: Iterable[TimelineEntry]) -> Iterator[PacketVerdict | LoggedStep]:
        for kind, run in groupby(entries, lambda entry: min(entry.kind, EntryKind.APDU)):
            if kind == EntryKind.APDU:
                yield from self._apdus(run)
            elif kind == EntryKind.ATR:
                self._replay.reset()
            for entry in run if kind < EntryKind.ATR else ():
                if kind == EntryKind.TO_CARD:
                    self._to_card(entry)
                else:
                    self._from_card(entry.message, entry.frame)
                yield from self.judge.verdicts(self._pairing.settled())
        for key in list(self._parts):
            self._give_up(key)
        yield from self.judge.verdicts(self._pairing.settled(is_end=True))
        yield from self.judge.ending()

    def _to_card(self, entry: TimelineEntry) -> None:
        message, changes = entry.message, self._replay.chip.memory.changes
        item = PastedItem("user-data", message.user_data, message)
        if not _is_for_the_card(message):
            self._omissions.add(Cause.OTHER_MESSAGES, entry.frame)
        elif entry.undelivered:
            self._omissions.add(Cause.UNDELIVERED, entry.frame, entry.undelivered)
            attempt = Attempt(entry.frame, "smpp", item, changes, changes)
            self._pairing.add(Pair(attempt, undelivered=entry.undelivered))
        else:
            self._pairing.add(Pair(self._replayed(item, entry.frame, "smpp")))

    def _replayed(self, item: PastedItem, frame: int, front: str) -> Attempt:
        attempt = self._replay.take(item, frame, front)
        self._omissions.add(Cause.HTTPS_SESSION, frame, count=attempt.starts_session)
        return attempt

    def _from_card(self, message: ShortMessage, frame: int) -> None:
        """Take a PoR, or a part of one. Some centres leave out UDHI, or the whole header."""
        elements: dict[int, bytes] = {}
        with suppress(InputError):
            elements = sms.split_header(message.user_data)[0] if message.has_header else {}
        if (part := sms.part_of(elements)) is None:
            item = recognise(message.user_data) if sms.RESPONSE_ELEMENT not in elements else None
            if item and item.kind == "por":
                self._pairing.answer(item.raw, item.framing, frame)
            elif message.user_data.startswith(packets.SMS.response_id):
                self._pairing.answer(message.user_data, packets.SMS, frame)
            else:
                self._take_whole([message], frame, is_marked=sms.RESPONSE_ELEMENT in elements)
            return
        parts = self._parts.setdefault(key := (part.reference, part.total), {})
        parts[part.number] = frame, message
        if len(parts) == part.total:
            del self._parts[key]
            self._take_whole(
                [each for _, (_, each) in sorted(parts.items())], frame, is_marked=_starts_a_por(parts)
            )
        elif len(self._parts) > _PARTIAL_PORS:
            self._give_up(next(iter(self._parts)))

    def _take_whole(self, messages: list[ShortMessage], frame: int, *, is_marked: bool) -> None:
        if is_marked:
            payload = b"".join(sms.split_header(each.user_data)[1] for each in messages)
            self._pairing.answer(packets.SMS.response_id + payload, packets.SMS, frame)
        else:
            self._omissions.add(Cause.OTHER_MESSAGES, frame, count=len(messages))

    def _give_up(self, key: tuple[bytes, int]) -> None:
        parts = self._parts.pop(key)
        frame, message = parts[min(parts)]
        is_por = _starts_a_por(parts) or (1 not in parts and _is_for_the_card(message))
        self._omissions.add(Cause.PARTIAL_POR if is_por else Cause.OTHER_MESSAGES, frame)

    def _apdus(self, entries: Iterable[TimelineEntry]) -> Iterator[PacketVerdict | LoggedStep]:
        review, frame = LogReview(list(key_pairs(self._replay.chip)), is_strict=False), 0
        for exchange in exchanges_of(chain.from_iterable(map(_frames, entries))):
            placed, frame = place(exchange), exchange.number
            steps = list(review.steps(placed))
            if placed.unread:
                self._omissions.add(Cause.MALFORMED_APDU, frame, placed.unread)
            if item := _download_in(exchange):
                attempt = self._replayed(item, frame, "gsmtap")
                has_failed = exchange.sw != attempt.sw and any(step.verdict == "failed" for step in steps)
                self._pairing.add(Pair(attempt, sw=exchange.sw, has_failed=has_failed))
                if has_failed and not placed.item:
                    self._replay.undo(attempt)
            else:
                yield from (LoggedStep(frame, step) for step in steps)
            if placed.item and exchange.answer:
                if placed.item.kind == "por":
                    self._pairing.answer(placed.item.raw, placed.item.framing, exchange.answer.number)
                elif placed.item.kind == "fetch" and placed.item.message:
                    self._from_card(placed.item.message, frame)
            yield from self.judge.verdicts(self._pairing.settled())
        yield from (LoggedStep(frame, step) for step in review.ending())


def _is_for_the_card(message: ShortMessage) -> bool:
    """A text for the subscriber is not, but a packet with the wrong PID or DCS is."""
    is_binary = message.pid == sms.DATA_DOWNLOAD or alphabet_of(message.dcs) == UNPACKED
    return is_binary or message.user_data.startswith(sms.COMMAND_HEADER)


def _starts_a_por(parts: dict[int, tuple[int, ShortMessage]]) -> bool:
    return 1 in parts and sms.RESPONSE_ELEMENT in sms.split_header(parts[1][1].user_data)[0]


def _frames(entry: TimelineEntry) -> Iterable[Frame]:
    if entry.kind == EntryKind.APDU:
        return sniffed(entry.frame, entry.data)
    return [Frame(entry.frame, entry.kind == EntryKind.ANSWER_PIECE, entry.data)]


def _download_in(exchange: LoggedExchange) -> PastedItem | None:
    """The data download in an ENVELOPE, or a packet that is written to EF.SMS."""
    command = exchange.command
    if exchange.is_download:
        return next(iter(envelope_items(command)), None)
    if command[1] == _UPDATE_RECORD and len(command) == 5 + _SMS_RECORD and command[5] == _RECEIVED:
        with suppress(InputError):
            message = sms.parse_deliver(command[7 + command[6] :])
            data = message.user_data[: message.announced_size]
            if message.has_header and _is_for_the_card(message):
                return PastedItem("user-data", data, ShortMessage(message.address, data))
    return None
