"""The control API's routes under ``/campaign``, and their answers."""

import json
from typing import Literal

from attrs import asdict, frozen

from simcard.profile.format.documents import Json
from simcard.profile.format.model import about
from simcard.serve.campaign.contents import group_by_contents
from simcard.serve.campaign.ledger import CardFilter, Trait
from simcard.serve.campaign.replay import explain_again
from simcard.serve.campaign.report import CardEntry, Standing
from simcard.serve.campaign.result import CardResult
from simcard.serve.fleet.cards import MobileStation
from simcard.serve.monitoring.journal import Exchange
from simcard.serve.web.base import RouteGroup
from simcard.serve.web.responses import DiagnosisJson
from simcard.trace import Verdict

MAX_PAGE = 1000


@frozen(kw_only=True)
class ListedResult(CardEntry):
    exchange: int | None = about("The id of the exchange that decided it, while GET /exchanges has that.")


@frozen(kw_only=True)
class ResultPage:
    total: int = about("How many cards meet the filter.")
    cards: list[ListedResult] = about("In the fleet's order.")


@frozen(kw_only=True)
class KeptStep:
    name: str = about("The stage.")
    verdict: Verdict = about("Whether the check passed.")
    text: str = about("The finding.")
    clause: str = about("Where the standard states the rule.")


@frozen(kw_only=True)
class ExplainedResult(ListedResult):
    steps: list[KeptStep] = about("If it is not ok: the last steps up to the reason, as the card took them.")
    explanation: DiagnosisJson | None = about(
        "As POST /cards/{card}/explain gives it. Null if the exchange is forgotten, and the packet now ends"
        " otherwise on a copy of the card."
    )


class CampaignRoutes(RouteGroup):
    def show_campaign(self) -> Json:
        """The cards by the outcome of their latest packet, and the reasons by size."""
        return self._testbed.campaign.report().as_json()

    def clear_campaign(self) -> Json:
        """Start the count anew. The cards stay as they are."""
        self._testbed.campaign.clear()
        return self.show_campaign()

    def list_results(
        self,
        outcome: Literal[Standing, ""] = "",
        reason: str = "",
        having: Literal[Trait, ""] = "",
        offset: int = 0,
        limit: int = 100,
    ) -> Json:
        """Each card's result, up to 1000 at a time. `reason` is the id of one in GET /campaign."""
        campaign, chosen = self._testbed.campaign, CardFilter(outcome or None, reason, having or None)
        total = campaign.count(chosen)
        found = campaign.page(chosen, offset, min(limit, MAX_PAGE, total - offset)) if offset < total else []
        deciding = self._deciding(dict(found))
        cards = [
            ListedResult.of(
                campaign.inventory.identity(number),
                result,
                exchange=deciding[number].id if number in deciding else None,
            )
            for number, result in found
        ]
        return asdict(ResultPage(total=total, cards=cards))

    def show_result(self, station: MobileStation) -> Json:
        """One card's result, with the steps and the diagnosis of its packet."""
        testbed = self._testbed
        number = station.number
        result = testbed.campaign.results.fetch([number]).get(number) or CardResult()
        exchange = self._deciding({number: result}).get(number)
        explanation = testbed.journal.explain(exchange) if exchange else explain_again(result, station.chip)
        steps = [
            KeptStep(name=name, verdict=verdict, text=text, clause=clause)
            for name, verdict, text, clause in json.loads(result.steps or "[]")
        ]
        return asdict(
            ExplainedResult.of(
                testbed.fleet.inventory.identity(number),
                result,
                exchange=exchange and exchange.id,
                steps=steps,
                explanation=explanation and explanation.as_json(),
            )
        )

    def group_contents(self, path: str, offset: int = 0, limit: int = 100) -> Json:
        """The cards in groups by what a file holds, up to 1000 groups at a time."""
        return asdict(group_by_contents(self._testbed.fleet, path, offset, min(limit, MAX_PAGE)))

    def _deciding(self, results: dict[int, CardResult]) -> dict[int, Exchange]:
        """For each card, the first exchange since its packet that has its outcome, if the journal has it."""
        found: dict[int, Exchange] = {}
        for exchange in self._testbed.journal.recent:
            result = results.get(exchange.number)
            if result and result.reason and exchange.time >= result.time and exchange.number not in found:
                has_only_waited = result.reason.outcome != "ok" and not result.steps
                if exchange.outcome == ("pending" if has_only_waited else result.reason.outcome):
                    found[exchange.number] = exchange
        return found
