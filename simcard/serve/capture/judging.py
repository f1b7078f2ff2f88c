"""The outcome of each packet of one card. What the real card answered outranks our copy of it."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from attrs import frozen

from simcard.card.chip import Chip
from simcard.codec.hexes import to_hex
from simcard.codec.status import OK as SW_OK
from simcard.diagnosis.findings import PorWithheld
from simcard.diagnosis.por.key_search import script_result
from simcard.host.answers import status_meaning
from simcard.host.sender import Por
from simcard.ota.verdicts import PorStatus
from simcard.serve.campaign.reasons import OK, UNFINISHED_SESSION, Reason, reason_of, reason_of_por
from simcard.serve.campaign.result import CardResult
from simcard.serve.capture.pairing import CapturedPor, Pair
from simcard.serve.capture.replay import Attempt
from simcard.trace import Step

_UNDELIVERED = Reason(
    "incomplete", "undelivered", "the SMS centre refused the message, or did not deliver it"
)
_SCRIPT_ERROR = Reason("failed", "script-error", "the PoR reports an error in the script")
_OF_WRONG_KEYS = (PorStatus.CHECKSUM_FAILED, PorStatus.CIPHERING_ERROR, PorStatus.SECURITY_ERROR)
_SILENT = reason_of(PorWithheld().step(), "refused")


class LoggedStep(NamedTuple):
    """An APDU that is no download, or a check of its secure channel."""

    frame: int
    step: Step


@frozen
class PacketVerdict:
    attempt: Attempt | None
    """None for a PoR whose packet is not in the capture."""
    answer: CapturedPor | None
    reason: Reason
    text: str
    is_outranked: bool = False
    """Whether our card would have had another outcome."""
    has_lost_por: bool = False

    @property
    def frame(self) -> int:
        return next(each.frame for each in (self.attempt, self.answer) if each)

    @property
    def por(self) -> Por | None:
        return self.answer.por if self.answer else None

    @property
    def tar(self) -> bytes:
        return (
            self.attempt.packet.tar
            if self.attempt and self.attempt.packet
            else self.por.tar
            if self.por
            else b""
        )

    @property
    def counter(self) -> int | None:
        own = self.attempt.counter if self.attempt else None
        return own if own is not None else (self.por.counter or None) if self.por else None

    @property
    def is_unconfirmed(self) -> bool:
        """Whether only our card says that it is ok, though the real one was asked."""
        return self.has_lost_por and self.reason == OK

    @property
    def is_set_back(self) -> bool:
        return self.attempt is not None and self.attempt.stored_counter is not None

    @property
    def is_doubtful(self) -> bool:
        """Whether it suggests that our card is not as the real one was."""
        if self.answer:
            return self.is_outranked or self.por is None
        return self.is_set_back and self.reason != OK

    @property
    def may_lack_keys(self) -> bool:
        """Whether our card's keys failed, and the real card does not say that its own did."""
        has_failed = self.attempt is not None and self.attempt.status in _OF_WRONG_KEYS
        return self.por is None and (has_failed or self.answer is not None)

    def as_json(self) -> dict[str, Any]:
        attempt, answer, por = self.attempt, self.answer, self.por
        return {
            "frame": self.frame,
            "outcome": self.reason.outcome,
            "reason": self.text or None,
            "reason_id": None if self.reason == OK else self.reason.id,
            "packet": to_hex(attempt.raw) if attempt and attempt.raw else None,
            "tar": to_hex(self.tar) or None,
            "counter": self.counter,
            "por": answer
            and {
                "frame": answer.frame,
                "status": por and f"{por.status:02X}",
                "data": por and to_hex(por.data),
            },
            "outranked": self.is_outranked,
            "lost_por": self.has_lost_por,
        }


class CardJudge:
    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self.result = CardResult()
        self._latest: PacketVerdict | None = None
        self._unfinished: Attempt | None = None
        """The latest part of a packet that is not whole yet."""

    def verdicts(self, pairs: Iterable[Pair]) -> Iterator[PacketVerdict]:
        return filter(None, map(self._verdict, pairs))

    def ending(self) -> Iterator[PacketVerdict]:
        """No more parts will come."""
        result = self.result
        if result.is_pending and result.reason and self._unfinished:
            yield PacketVerdict(self._unfinished, None, result.reason, result.text)
        result.is_pending = False

    def _verdict(self, pair: Pair) -> PacketVerdict | None:
        result, attempt, answer = self.result, pair.attempt, pair.answer
        por = answer.por if answer else None
        if attempt is None:
            assert por
            result.begin(por.raw, por.tar, 0.0, "")
            result.packet = b""
            result.conclude(*self._by_por(por))
            return self._noted(pair)
        message = attempt.item.message if attempt.item else None
        if pair.undelivered:
            if not result.is_pending:
                result.packet, result.tar = message.user_data if message else b"", b""
            result.conclude(_UNDELIVERED, pair.undelivered)
            return self._noted(pair)
        if not (result.follow(attempt.steps, 0.0, attempt.front, message) or pair.has_failed):
            return None
        if result.reason == UNFINISHED_SESSION or (attempt.starts_session and result.is_pending):
            result.conclude(OK)
        own, real = result.reason, self._real(pair, attempt)
        if real and real[0] != own:
            result.conclude(*real)
        if result.is_pending:
            self._unfinished = attempt
            return None
        if has_lost_por := bool(attempt.pors and not (answer or real)):
            result.lose_por()
        return self._noted(pair, is_outranked=result.reason != own, has_lost_por=has_lost_por)

    def _real(self, pair: Pair, attempt: Attempt) -> tuple[Reason, str] | None:
        """The reason that the capture gives, unless it gives none or only confirms our card's."""
        latest, answer = self._latest, pair.answer
        if answer:
            por = answer.por
            if por is None or answer.raw in attempt.pors or (por.status and por.status == attempt.status):
                return None
            return self._by_por(por)
        if pair.has_failed and pair.sw is not None and not attempt.status:
            title = f"the card answered the download with {pair.sw:04X}, {status_meaning(pair.sw)}"
            return Reason("refused", f"download.{pair.sw:04X}", title.removesuffix(", ")), ""
        if pair.sw == SW_OK and attempt.pors:
            return None if attempt.status else (_SILENT, PorWithheld().step().text)
        if latest and latest.por and latest.attempt and latest.attempt.raw == attempt.raw:
            return latest.reason, latest.text  # sent twice and answered once: either may have been lost
        return None

    def _by_por(self, por: Por) -> tuple[Reason, str]:
        script = script_result(por, self._chip)
        reason = reason_of_por(por.status, script.sw if script else None)
        if reason == OK and script and script.failed:
            return _SCRIPT_ERROR, f"the PoR says: {script.error}"
        return reason, f"the PoR says: {reason.title}"

    def _noted(self, pair: Pair, **facts: bool) -> PacketVerdict:
        assert self.result.reason
        self._latest = PacketVerdict(pair.attempt, pair.answer, self.result.reason, self.result.text, **facts)
        return self._latest
