"""What can be asked of a fleet's results, in a server or from a state file."""

from collections.abc import Iterator, Sequence
from itertools import filterfalse, islice

from simcard.serve.campaign.formats import CARDS_SHOWN, text_lines
from simcard.serve.campaign.ledger import CardFilter, MemoryResults, Numbered, StoredResults
from simcard.serve.campaign.report import CampaignReport, CardEntry, Tally
from simcard.serve.campaign.result import CardResult
from simcard.serve.fleet.inventory import Inventory
from simcard.serve.fleet.state_file import RESULTS_SINCE, StateFile

_AT_ONCE = 2000


def runs_of(numbers: Sequence[int], length: int) -> Iterator[Sequence[int]]:
    return (numbers[at : at + length] for at in range(0, len(numbers), length))


class CampaignView:
    def __init__(self, inventory: Inventory, store: StateFile | None) -> None:
        self.inventory = inventory
        self.results = (
            StoredResults(store, inventory.size)
            if store and store.format >= RESULTS_SINCE
            else MemoryResults()
        )
        self._tally: Tally | None = None
        """Counted when it is first asked for, and kept up from then on."""

    def tally(self) -> Tally:
        self._tally = self._tally or self.results.tally()
        return self._tally

    def report(self) -> CampaignReport:
        return CampaignReport.of_tally(self.tally(), self.inventory.count)

    def count(self, chosen: CardFilter) -> int:
        report = self.report()
        if chosen.having:
            return self.results.count(chosen)
        if chosen.reason:
            is_met = chosen.outcome in (None, chosen.reason.partition(".")[0])
            return self.tally().cards[chosen.reason] if is_met else 0
        if chosen.outcome is None:
            return report.total
        return report.pending if chosen.outcome == "pending" else int(getattr(report.counts, chosen.outcome))

    def page(self, chosen: CardFilter, offset: int, limit: int) -> list[Numbered]:
        """In the fleet's order. A filter that says nothing takes every card, touched or not."""
        if chosen == CardFilter():
            return self._results_of(self.inventory.numbers[offset : offset + limit])
        if chosen == CardFilter("untouched"):
            return [(number, CardResult()) for number in islice(self._untouched(), offset, offset + limit)]
        return self.results.select(chosen, offset, limit)

    def _results_of(self, numbers: Sequence[int]) -> list[Numbered]:
        found = self.results.fetch(numbers)
        return [(number, found.get(number) or CardResult()) for number in numbers]

    def _untouched(self) -> Iterator[int]:
        for run in runs_of(self.inventory.numbers, _AT_ONCE):
            yield from filterfalse(self.results.touched_among(run).__contains__, run)

    def entries(self) -> Iterator[CardEntry]:
        """Every card."""
        return (
            self._entry(*each)
            for run in runs_of(self.inventory.numbers, _AT_ONCE)
            for each in self._results_of(run)
        )

    def entries_with(self, reason: str) -> list[CardEntry]:
        """The first few."""
        return [self._entry(*each) for each in self.page(CardFilter(reason=reason), 0, CARDS_SHOWN)]

    def _entry(self, number: int, result: CardResult) -> CardEntry:
        return CardEntry.of(self.inventory.identity(number), result)


def report_on(shares: Sequence[CampaignView]) -> CampaignReport:
    tally = sum((share.tally() for share in shares), Tally())
    return CampaignReport.of_tally(tally, sum(share.inventory.count for share in shares))


def lines_on(shares: Sequence[CampaignView]) -> Iterator[str]:
    return text_lines(
        report_on(shares), lambda id: (card for each in shares for card in each.entries_with(id))
    )
