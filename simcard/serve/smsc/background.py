"""An SMS centre in a thread, for tests."""

import asyncio
import math
import threading
from concurrent.futures import Future
from typing import Any

from simcard.api import Card
from simcard.diagnosis.explain import Explanation
from simcard.facade import Facade, facing
from simcard.profile.loader import Profile
from simcard.serve.address import LOOPBACK, Address
from simcard.serve.faults import fault_of
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.plan import FleetPlan
from simcard.serve.monitoring.journal import Journal
from simcard.serve.server import DEFAULT_CREDENTIAL, BoundAddresses, Fronts, serving
from simcard.serve.testbed import Testbed


class SmsCentre(Facade[Testbed]):
    """SMPP and the control API on free loopback ports, with a fleet behind them."""

    host = LOOPBACK
    system_id = password = DEFAULT_CREDENTIAL

    def __init__(self, profile: Profile, cards: int) -> None:
        fleet = Fleet.open(profile, FleetPlan(cards))
        self._inner = self._testbed = Testbed(fleet, Journal(fleet.blueprint))
        self._testbed.journal.keep_walks(math.inf)
        started: Future[BoundAddresses] = Future()
        self._stop: Future[None] = Future()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._run(started)), name="simcard", daemon=True
        )
        self._thread.start()
        running = started.result()
        assert running.smpp
        self.port = running.smpp.port
        self.url = f"http://{running.http}"

    async def _run(self, started: Future[BoundAddresses]) -> None:
        try:
            async with serving(
                self._testbed, Fronts(smpp=Address(LOOPBACK, 0), http=Address(LOOPBACK, 0))
            ) as running:
                started.set_result(running)
                await asyncio.wrap_future(self._stop)
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)

    def msisdn(self, index: int = 0) -> str:
        """The MSISDN of the card with this index, from 0."""
        inventory = self._testbed.fleet.inventory
        return inventory.identity(range(inventory.count)[index]).msisdn

    def card(self, msisdn: str = "first") -> Card:
        """A copy of a card as it is now."""
        with self._testbed.lock:
            number = self._testbed.number_of(msisdn)
        with self._testbed.borrow(number) as station:
            return facing(Card, station.chip).copy()

    def add_fault(self, kind: str, **options: object) -> None:
        """Set a fault, with the options of ``POST /faults``."""
        self._testbed.add_fault(fault_of({"kind": kind, **options}))

    def bip(self, port: int, host: str = LOOPBACK) -> None:
        """Send every channel that a card opens from now on to this address."""
        self._testbed.bip = Address(host, port)

    def sessions(self) -> list[dict[str, Any]]:
        """The latest sessions over HTTPS, oldest first, as ``GET /sessions`` has them."""
        with self._testbed.lock:
            return [session.as_json() for session in self._testbed.journal.sessions.recent]

    def verdicts(self) -> list[Explanation]:
        """What the cards made of the latest exchanges, oldest first."""
        with self._testbed.lock:
            return [self._testbed.journal.explain(exchange) for exchange in self._testbed.journal.recent]

    def campaign(self) -> dict[str, Any]:
        """How the cards' latest packets went, as ``GET /campaign`` has it."""
        with self._testbed.lock:
            return self._testbed.campaign.report().as_json()

    def close(self) -> None:
        """Stop the server. The fixture does this when the test ends."""
        if not self._stop.done():
            self._stop.set_result(None)
        self._thread.join(10)
