"""What the evidence shows of a real card and phone, apart from PoRs; and what of it is unread."""

from collections.abc import Iterator, Sequence

from simcard.card.chip import Chip
from simcard.codec.status import OK
from simcard.diagnosis import findings
from simcard.diagnosis import hints as hint
from simcard.diagnosis.apdus.review import LogReview
from simcard.diagnosis.apdus.sessions import key_pairs
from simcard.diagnosis.evidence import Evidence
from simcard.diagnosis.layout import relay_layout
from simcard.globalplatform.scp.findings import HostMistake, SecureChannelOpened
from simcard.ota.findings import PorSent
from simcard.trace import Step, event_of, events_in

_ANNOUNCES = (0x61, 0x9F, 0x91)
_UNCHECKED = (findings.Unread, findings.LoggedSessionEvent)


class RealAnswers:
    """`own` are the steps that this card took for the same packets."""

    def __init__(
        self, given: Evidence, chip: Chip, own: Sequence[Step], *, has_packets: bool, has_por: bool
    ) -> None:
        self._given, self.has_por = given, has_por
        self.layouts = list(map(relay_layout, given.relays))
        self.kinds = ["relay"] * len(given.relays) + ["apdu"] * len(given.exchanges)
        self.steps = [
            (findings.RelayFailed if relay.is_error else findings.RelayRead)(relay.summary).step()
            for relay in given.relays
        ]
        self.steps += self._of_log(chip, is_strict=not (has_packets or has_por))
        self.steps += [findings.Unread(*each).step() for each in sorted(given.unread)]
        downloads = [each.exchange for each in given.exchanges if each.exchange.is_download]
        sw = downloads[-1].sw if downloads and has_packets and not (has_por or given.unread) else None
        self.warnings = [hint.POR_NOT_SHOWN(sw=sw)] if sw and sw >> 8 in _ANNOUNCES else []
        if sw == OK and any(events_in(own, PorSent)):
            self.steps.append(findings.PorWithheld().step())

    def _of_log(self, chip: Chip, *, is_strict: bool) -> Iterator[Step]:
        exchanges = self._given.exchanges
        review = LogReview([*key_pairs(chip), *self._given.keys] if exchanges else [], is_strict=is_strict)
        for placed in exchanges:
            yield from review.steps(placed, is_last=placed is exchanges[-1])
        yield from review.ending()

    @property
    def failure(self) -> str:
        """The first command that failed, the first check that did, and the first thing that is unread."""
        firsts: dict[int, str] = {}
        for step in self.steps:
            event = event_of(step)
            if isinstance(event, HostMistake):
                firsts.setdefault(2, step.text)
            elif isinstance(event, (findings.LoggedCommand, findings.RelayRead)) and step.verdict == "failed":
                firsts.setdefault(0, step.text)
            elif step.verdict == "failed":
                firsts.setdefault(3 if isinstance(event, _UNCHECKED) else 1, step.text)
        return "; ".join(text for _, text in sorted(firsts.items()))

    @property
    def outline(self) -> str:
        """The summary of evidence that holds no packet or PoR, and no failure."""
        words = [relay.summary for relay in self._given.relays]
        if count := len(self._given.exchanges):
            words.append(f"{count} command{'s' * (count != 1)} and no failure")
        words += {
            f"{opened.protocol} is checked": None for opened in events_in(self.steps, SecureChannelOpened)
        }
        return "; ".join([*words, "there is no packet or PoR"])
