"""The tally of the cards' results, and what is told of it: by the routes, in files and to pytest."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal, Self, get_args

from attrs import Factory, asdict, define, frozen

from simcard.codec.hexes import to_hex
from simcard.profile.files.identity import Identity
from simcard.profile.format.model import about
from simcard.serve.campaign.reasons import Outcome, Reason
from simcard.serve.campaign.result import CardResult

Standing = Literal[Outcome, "pending", "untouched"]
STANDINGS: tuple[Standing, ...] = get_args(Standing)


def standing_of(result: CardResult) -> Standing:
    return "untouched" if result.reason is None else "pending" if result.is_pending else result.reason.outcome


@define
class Tally:
    """Sums over results. To replace one, add it with the weight -1 before it changes."""

    cards: Counter[str] = Factory(Counter)
    """By the id of their reason, without those that are pending."""
    reasons: dict[str, Reason] = Factory(dict)
    pending: int = 0
    retries: int = 0
    lost_pors: int = 0
    stale_phones: int = 0

    def add(self, result: CardResult, weight: int = 1) -> None:
        if (reason := result.reason) is None:
            return
        if result.is_pending:
            self.pending += weight
        else:
            self.cards[reason.id] += weight
            self.reasons[reason.id] = reason
        if result.retries or result.lost_pors or result.is_stale:
            self.retries += weight * result.retries
            self.lost_pors += weight * result.lost_pors
            self.stale_phones += weight * result.is_stale

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.cards + other.cards,
            self.reasons | other.reasons,
            self.pending + other.pending,
            self.retries + other.retries,
            self.lost_pors + other.lost_pors,
            self.stale_phones + other.stale_phones,
        )


@frozen(kw_only=True)
class OutcomeCounts:
    ok: int = about("The card took its latest packet, and all in it ran.")
    refused: int = about("The card, or its phone, did not take it.")
    failed: int = about("The card took it, but its script, applet or session stopped, or lost power.")
    incomplete: int = about("The message, or a part of it, never came.")
    untouched: int = about("No packet was sent to the card.")


@frozen(kw_only=True)
class ReasonCount:
    id: str = about("Names it in the parameter reason of GET /campaign/cards.")
    outcome: Outcome = about("The outcome of the cards that have it.")
    reason: str = about("In words.")
    count: int = about("How many cards have it.")


@frozen(kw_only=True)
class CampaignReport:
    total: int = about("How many cards there are: the sum of counts and pending.")
    counts: OutcomeCounts = about("The cards, by the outcome of their latest packet.")
    pending: int = about("Cards that wait for a part, for a held message, or for their session to end.")
    retries: int = about("Packets that came again, or after one that went wrong; and retries of sessions.")
    lost_pors: int = about("PoRs that were lost on their way back.")
    stale_phones: int = about("Phones that have not read a changed file again.")
    reasons: list[ReasonCount] = about("Why cards are not ok, the most frequent first.")

    @classmethod
    def of(cls, results: Iterable[CardResult], total: int | None = None) -> Self:
        """Without `total`, no card is untouched."""
        tally = Tally()
        for result in results:
            tally.add(result)
        return cls.of_tally(tally, total)

    @classmethod
    def of_tally(cls, tally: Tally, total: int | None = None) -> Self:
        counts, reasons = dict.fromkeys(get_args(Outcome), 0), []
        for name, count in sorted(tally.cards.items(), key=lambda each: (-each[1], each[0])):
            reason = tally.reasons[name]
            counts[reason.outcome] += count
            if count and reason.outcome != "ok":
                reasons.append(ReasonCount(id=name, outcome=reason.outcome, reason=reason.title, count=count))
        touched = tally.cards.total() + tally.pending
        return cls(
            total=touched if total is None else total,
            counts=OutcomeCounts(**counts, untouched=0 if total is None else total - touched),
            pending=tally.pending,
            retries=tally.retries,
            lost_pors=tally.lost_pors,
            stale_phones=tally.stale_phones,
            reasons=reasons,
        )

    @property
    def is_ok(self) -> bool:
        """Whether every card that was touched is ok."""
        return not (self.reasons or self.pending)

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


@frozen(kw_only=True)
class CardEntry:
    msisdn: str = about("As the card was issued; so are imsi and iccid.")
    imsi: str = about("Its IMSI.")
    iccid: str = about("Its ICCID.")
    outcome: Standing = about("Of its latest packet.")
    reason: str | None = about("Why it is not ok, with this card's own values.")
    reason_id: str | None = about("The id of the reason in GET /campaign.")
    packet: str | None = about("In hex: the Command Packet or HTTPS script, or else the message's user data.")
    tar: str | None = about("The TAR of a Command Packet.")
    front: str | None = about("How it came: smpp, http, bip, pcsc and so on.")
    time: float | None = about("When it came, in seconds since 1970.")
    retries: int = about("This card's retries.")
    lost_pors: int = about("This card's lost PoRs.")
    stale: bool = about("Whether its phone has not read a changed file again.")

    @classmethod
    def of(cls, identity: Identity, result: CardResult, **more: Any) -> Self:
        outcome = standing_of(result)
        return cls(
            msisdn=identity.msisdn,
            imsi=identity.imsi,
            iccid=identity.iccid,
            outcome=outcome,
            reason=result.text or None,
            reason_id=result.reason.id if result.reason and outcome not in ("ok", "pending") else None,
            packet=to_hex(result.packet) or None,
            tar=to_hex(result.tar) or None,
            front=result.front or None,
            time=result.time or None,
            retries=result.retries,
            lost_pors=result.lost_pors,
            stale=result.is_stale,
            **more,
        )

    def as_json(self) -> dict[str, Any]:
        return asdict(self, recurse=False)
