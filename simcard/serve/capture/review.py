"""A whole capture: read it into a timeline, follow each card, and sum up.

review = CaptureReview(cards)
review.read(files)
for identity, finding in review.findings(): ...
review.report
"""

from collections.abc import Callable, Iterable, Iterator
from io import BufferedReader

from simcard.codec.errors import InputError
from simcard.diagnosis.evidence import Evidence
from simcard.diagnosis.explain import Explanation, explain_evidence
from simcard.diagnosis.reading.recognise import PastedItem
from simcard.ota import packets
from simcard.profile.files.identity import Identity
from simcard.serve.campaign.formats import CARDS_SHOWN
from simcard.serve.campaign.report import CampaignReport, CardEntry, Tally
from simcard.serve.capture.cards import CapturedCards
from simcard.serve.capture.files import frames_of
from simcard.serve.capture.following import CardFollower, starting_cells
from simcard.serve.capture.gsmtap import GsmtapTraffic
from simcard.serve.capture.judging import LoggedStep, PacketVerdict
from simcard.serve.capture.links import Datagram, Segment, transport_of
from simcard.serve.capture.omissions import Cause, Omissions
from simcard.serve.capture.smpp_traffic import SmppTraffic
from simcard.serve.capture.streams import TcpStreams
from simcard.serve.capture.timeline import CardKey, Timeline, TimelineEntry

Finding = PacketVerdict | LoggedStep | CardEntry
"""A card's entry comes behind all else of that card."""
_TICK = 256


class CaptureReview:
    def __init__(self, cards: CapturedCards, tick: Callable[[], object] = lambda: None) -> None:
        """`tick` is called every now and then, to show progress."""
        self._cards, self._tick, self._tally = cards, tick, Tally()
        self.timeline, self.omissions = Timeline(), Omissions()
        self.examples: dict[str, list[CardEntry]] = {}
        """The first cards of each reason, by its id."""
        self.followed = 0
        """How many entries of the timeline."""
        self.counts = dict.fromkeys(
            (
                *("frames", "smpp_pdus", "gsmtap_frames", "packets", "pors", "outranked"),
                *("other_keys", "counters_set_back", "cards_started_new", "failed_commands"),
            ),
            0,
        )

    def read(self, files: Iterable[tuple[str, BufferedReader]]) -> None:
        smpp = SmppTraffic(self.timeline, self._cards.at, self.omissions)
        gsmtap = GsmtapTraffic(self.timeline, self._cards, self.omissions)
        streams, frames = TcpStreams(smpp.reader_for), 0
        for frames, frame in enumerate(frames_of(files, self.omissions), 1):
            carried = transport_of(frame, self.omissions)
            if isinstance(carried, Segment):
                streams.add(carried)
            elif isinstance(carried, Datagram):
                gsmtap.take(carried)
            if not frames % _TICK:
                self._tick()
        streams.close()
        self.counts |= {"frames": frames, "smpp_pdus": smpp.pdus, "gsmtap_frames": gsmtap.datagrams}
        if not (smpp.pdus or gsmtap.datagrams):
            causes = "".join(f"; {each.text}" for each in self.omissions)
            raise InputError(f"found no SMPP and no GSMTAP of a SIM in {frames:,} frames{causes}")

    def findings(self) -> Iterator[tuple[Identity, Finding]]:
        """Card by card, each packet in its order."""
        cards, is_found = self._cards, False
        for card, entries in self.timeline.by_card():
            entries = self._counted(entries)
            if cards.is_listed and isinstance(card, str):
                detail = f"the APDUs from {card} show no ICCID of the fleet: name their card with --card"
                self._pass_over(entries, Cause.UNKNOWN_CARD, detail)
            elif cards.chosen not in (None, card):
                self._pass_over(entries, Cause.OTHER_CARDS, "")
            else:
                identity, is_found = cards.identity(card), True
                yield from ((identity, each) for each in self._of_card(card, identity, entries))
        if cards.chosen is not None and not is_found:
            raise InputError(f"the capture holds nothing of the card {cards.identity(cards.chosen).msisdn}")

    def _counted(self, entries: Iterator[TimelineEntry]) -> Iterator[TimelineEntry]:
        for entry in entries:
            self.followed += 1
            if not self.followed % _TICK:
                self._tick()
            yield entry

    def _pass_over(self, entries: Iterator[TimelineEntry], cause: Cause, detail: str) -> None:
        for entry in entries:
            self.omissions.add(cause, entry.frame, detail)

    def _of_card(
        self, card: CardKey, identity: Identity, entries: Iterator[TimelineEntry]
    ) -> Iterator[Finding]:
        changes, is_new, entries = starting_cells(self._cards, card, entries)
        counts, follower = self.counts, CardFollower(self._cards, changes, self.omissions)
        counts["cards_started_new"] += is_new
        latest: PacketVerdict | None = None
        for finding in follower.follow(entries):
            if isinstance(finding, LoggedStep):
                counts["failed_commands"] += finding.step.verdict == "failed"
            else:
                latest = finding
                counts["packets"] += bool(finding.attempt and finding.attempt.raw)
                counts["pors"] += finding.answer is not None
                counts["other_keys"] += finding.may_lack_keys
                counts["outranked"] += finding.is_outranked
                counts["counters_set_back"] += finding.is_set_back
            yield finding
        if latest and latest.is_unconfirmed:
            self.omissions.add(Cause.POR_NOT_SHOWN, latest.frame, identity.msisdn or identity.iccid)
        result = follower.judge.result
        self._tally.add(result)
        if result.reason:
            entry = CardEntry.of(identity, result)
            if entry.reason_id and len(shown := self.examples.setdefault(entry.reason_id, [])) < CARDS_SHOWN:
                shown.append(entry)
            yield entry

    def explain(self, verdict: PacketVerdict) -> Explanation | None:
        """The full diagnosis of one packet with its PoR, on the card as it was then. This takes long."""
        attempt, answer = verdict.attempt, verdict.answer
        if not (attempt and attempt.item and attempt.steps) or verdict.reason.outcome == "incomplete":
            return None
        is_joined = attempt.raw and attempt.raw not in attempt.item.raw
        is_sms = attempt.packet is None or attempt.packet.framing is packets.SMS
        if is_joined and not is_sms:
            return None
        evidence, item = Evidence(), attempt.item
        if is_joined:
            item = PastedItem("packet", attempt.raw)
        elif item.kind == "user-data" and item.message:
            item = PastedItem("tpdu", item.message.deliver_tpdu(any_length=True), item.message)
        evidence.add(item, attempt.frame)
        if answer:
            evidence.add(PastedItem("por", answer.raw, framing=answer.framing), answer.frame)
        try:
            return explain_evidence(evidence, self._cards.chip(attempt.before))
        except InputError:
            return None

    @property
    def report(self) -> CampaignReport:
        return CampaignReport.of_tally(self._tally, self._cards.total)

    @property
    def is_ok(self) -> bool:
        return self.report.is_ok and not (self.omissions.unread or self.counts["failed_commands"])

    def close(self) -> None:
        self.timeline.close()
