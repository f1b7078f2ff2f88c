"""The control API's view of the journal: exchanges, and sessions over HTTPS."""

from collections.abc import Iterable
from typing import Literal, TypeVar

from simcard.card.chip import Chip
from simcard.fs.memory import Cells, Memory
from simcard.fs.tree import DATA, FileSystem
from simcard.host import answers, dialogue
from simcard.profile.format.documents import Json
from simcard.serve.campaign.result import ExchangeOutcome
from simcard.serve.fleet.inventory import NotFound
from simcard.serve.monitoring.journal import Exchange
from simcard.serve.monitoring.sessions import SessionRecord
from simcard.serve.web.base import RouteGroup

Record = TypeVar("Record", Exchange, SessionRecord)


class JournalRoutes(RouteGroup):
    _run: str
    """Another at each start of the server, since ids begin anew."""

    def list_exchanges(
        self, after: int = 0, limit: int = 100, card: str = "", outcome: Literal[ExchangeOutcome, ""] = ""
    ) -> Json:
        """The latest exchanges with an id above `after`, oldest first. The last 1000 are kept."""
        journal = self._testbed.journal
        fitting = (each for each in journal.recent if not outcome or each.outcome == outcome)
        found = self._latest(fitting, after, limit, card)
        return {"run": self._run, "last": journal.last_id, "exchanges": list(map(_brief, found))}

    def show_exchange(self, id: int) -> Json:
        """One exchange: its bytes, its steps, the diagnosis, the decoded answers and the changed files."""
        journal, blueprint = self._testbed.journal, self._testbed.fleet.blueprint
        exchange = next((each for each in journal.recent if each.id == id), None)
        if exchange is None:
            raise NotFound(f"exchange {id} is not among the latest")
        after = Chip(blueprint, Memory(blueprint.cells, exchange.after))
        readings = [*answers.readings(after, exchange.steps), *dialogue.readings(exchange.steps)]
        return {
            **journal.explain(exchange).as_json(),
            **_brief(exchange),
            "readings": [reading.as_json() for reading in readings],
            "changed": changed_files(blueprint.cells, exchange.before, exchange.after),
        }

    def list_sessions(self, after: int = 0, limit: int = 100, card: str = "") -> Json:
        """The latest sessions over HTTPS with an id above `after`, oldest first. The last 1000 are kept."""
        found = self._latest(self._testbed.journal.sessions.recent, after, limit, card)
        return {"sessions": [each.as_json() for each in found]}

    def _latest(self, records: Iterable[Record], after: int, limit: int, card: str) -> list[Record]:
        testbed = self._testbed
        msisdn = testbed.fleet.inventory.identity(testbed.number_of(card)).msisdn if card else None
        found = [each for each in records if each.id > after and msisdn in (None, each.card)]
        return found[len(found) - min(limit, len(found)) :]


def _brief(exchange: Exchange) -> Json:
    return exchange.brief() | {"cut": bool(answers.cuts(exchange.steps))}


def changed_cells(base: Cells, before: Cells, after: Cells) -> set[str]:
    old, new = Memory(base, before), Memory(base, after)
    return {name for name in (*before, *after) if old.get(name) != new.get(name)}


def changed_files(base: Cells, before: Cells, after: Cells) -> list[str]:
    if not (cells := changed_cells(base, before, after)):
        return []
    files = FileSystem(Memory(base, after))
    changed = (file for file in files.walk() if cells & {file.path, DATA + (file.link or file.path)})
    return list(map(files.full_name, changed))
