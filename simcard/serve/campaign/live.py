"""A server's campaign: each batch's results are worked out, and stored with its cards in one transaction."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import takewhile

from simcard.serve.campaign.ledger import MemoryResults
from simcard.serve.campaign.report import Tally
from simcard.serve.campaign.result import CardResult
from simcard.serve.campaign.view import CampaignView
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.state_file import StateError
from simcard.serve.monitoring.journal import Exchange, report_bug

PATIENCE_SECONDS = 3.0
"""How long a card stays pending after its latest news, when the server knows of nothing more for it."""


class Campaign(CampaignView):
    """For use under the testbed's lock."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet.inventory, fleet.store)
        self.fleet = fleet
        self._pending: dict[int, float] = {}
        """Since when each card has waited, the longest first."""
        self._overdue: list[int] = []
        self._phones: dict[int, bool] = {}
        """Whether each is stale, as seen outside an exchange."""
        self._tally = None if fleet.store else Tally()
        self.results.settle()  # what a killed server waited for is gone with it

    def commit(self, exchanges: Sequence[Exchange]) -> bool:
        """As `Fleet.commit`, with the results of these exchanges."""
        if not (exchanges or self._overdue or self._phones):
            return self.fleet.commit()
        try:
            changed = self._follow(exchanges)
            if isinstance(self.results, MemoryResults):
                self.results.write(changed)
                return self.fleet.commit()
            return self.fleet.commit(partial(self.results.write, changed) if changed else None)
        except StateError:
            self.fleet.undo()
            self._tally = None
            raise

    def _follow(self, exchanges: Sequence[Exchange]) -> dict[int, CardResult]:
        overdue, phones, self._overdue, self._phones = self._overdue, self._phones, [], {}
        known = self.results.fetch([*[each.number for each in exchanges], *overdue, *phones])
        tally, changed = self._tally, dict[int, CardResult]()
        if tally:
            for result in known.values():
                tally.add(result, -1)
        for number in filter(known.__contains__, overdue):
            known[number].is_pending, changed[number] = False, known[number]
        for exchange in exchanges:
            result = known.get(exchange.number) or CardResult()
            try:
                is_news = result.follow(exchange.steps, exchange.time, exchange.front, exchange.message)
            except Exception as error:
                is_news = bool(report_bug("counted", exchange, error))
            if result.reason and (is_news or result.is_stale != exchange.is_stale):
                result.is_stale = exchange.is_stale
                known[exchange.number] = changed[exchange.number] = result
        self._note_pending(changed)
        for number, is_stale in phones.items():
            if number in known and known[number].is_stale != is_stale:
                known[number].is_stale, changed[number] = is_stale, known[number]
        if tally:
            for result in known.values():
                tally.add(result)
        return changed

    def _note_pending(self, changed: dict[int, CardResult]) -> None:
        pending, now = self._pending, time.monotonic()
        for number, result in changed.items():
            if pending:
                pending.pop(number, None)
            if result.is_pending:
                pending[number] = now

    def note_phone(self, number: int, *, is_stale: bool) -> None:
        """A phone may have read its files again, or missed a change, with no exchange to say so."""
        self._phones[number] = is_stale

    def end_waits(self, is_awaited: Callable[[int], bool]) -> None:
        """With the next commit, settle the cards that have waited too long, unless more is on its way."""
        now = time.monotonic()
        for number in list(takewhile(lambda n: now - self._pending[n] >= PATIENCE_SECONDS, self._pending)):
            del self._pending[number]
            self._pending[number] = now  # until that commit has succeeded
            if not is_awaited(number):
                self._overdue.append(number)

    def finish(self) -> None:
        """The server has stopped: what has not come by now never will."""
        if self._pending:
            self._pending, self._tally = {}, None
            self.results.settle()

    def clear(self) -> None:
        self.results.clear()
        self._pending, self._overdue, self._tally = {}, [], Tally()
