"""The control API: the routes for the fleet, its snapshots and its faults, joined with the other groups."""

import secrets
from collections import OrderedDict

import attrs

from simcard.api import Card
from simcard.facade import facing
from simcard.fs.memory import Cells
from simcard.profile.format.documents import Json
from simcard.profile.overview import card_overview
from simcard.serve.faults import Fault, FaultSpec
from simcard.serve.fleet.cards import MobileStation
from simcard.serve.fleet.inventory import NotFound
from simcard.serve.fleet.snapshots import FleetSnapshots
from simcard.serve.smsc.smpp_server import SmppServer
from simcard.serve.testbed import Testbed
from simcard.serve.web.base import with_warnings
from simcard.serve.web.bodies import RestoreSpec
from simcard.serve.web.campaigns import CampaignRoutes
from simcard.serve.web.contents import ContentRoutes
from simcard.serve.web.phones import PhoneRoutes
from simcard.serve.web.records import JournalRoutes, changed_cells
from simcard.serve.web.sending import SendingRoutes

MAX_SNAPSHOTS = 1000


class Control(ContentRoutes, SendingRoutes, PhoneRoutes, JournalRoutes, CampaignRoutes):
    def __init__(self, testbed: Testbed, smpp: SmppServer | None) -> None:
        self._testbed = testbed
        self._smpp = smpp
        self._run = secrets.token_hex(8)
        self._holds = {}
        self._snapshots: OrderedDict[int, tuple[int, Cells]] = OrderedDict()
        self._fleet_snapshots = FleetSnapshots(testbed.fleet)
        self._last_snapshot = 0
        """Cards and the fleet share these ids, so that neither takes the other's for its own."""

    def health(self) -> Json:
        """Whether the server is up and can store its state."""
        testbed = self._testbed
        testbed.check_state_file()
        return {
            "status": "failing" if testbed.state_error else "ok",
            "error": testbed.state_error or None,
            "cards": testbed.fleet.inventory.count,
        }

    def list_cards(self, offset: int = 0, limit: int = 100) -> Json:
        """The identities of the cards, up to 1000 at a time."""
        fleet = self._testbed.fleet
        cards = [
            fleet.inventory.identity(number)._asdict()
            | ({"imsi": imsi} if (imsi := fleet.imsis.of(number)) else {})
            for number in fleet.inventory.numbers[offset : offset + min(limit, 1000)]
        ]
        return {"total": fleet.inventory.count, "cards": cards}

    def show_card(self, station: MobileStation) -> Json:
        """Identity, PIN states, counters and applications. No keys."""
        overview = card_overview(station.chip)
        return overview | {"msisdn": station.msisdn or overview["msisdn"]}

    def export_card(self, station: MobileStation) -> Json:
        """The card as a profile, with its keys and PINs."""
        return facing(Card, station.chip).export()

    def reset_card(self, station: MobileStation) -> Json:
        """Make the card new again."""
        self._testbed.restart(station, station.initial)
        return self.show_card(station)

    def power_cycle(self, station: MobileStation) -> Json:
        """Switch the phone off and on. The card keeps its memory."""
        self._testbed.restart(station, station.chip.memory.changes)
        return self.show_card(station)

    def reset_all(self) -> Json:
        """Make every card new again, and drop all faults and waiting messages."""
        self._testbed.reset_all()
        self._testbed.remove_faults(*self._testbed.faults.active)
        if self._smpp:
            self._smpp.clear()
        return self.health()

    def take_snapshot(self, station: MobileStation) -> Json:
        """Remember the card's memory. The latest 1000 snapshots last until the server stops."""
        memory = station.chip.memory
        self._last_snapshot += 1
        self._snapshots[self._last_snapshot] = station.number, memory.changes
        if len(self._snapshots) > MAX_SNAPSHOTS:
            self._snapshots.popitem(last=False)
        changed = changed_cells(memory.base, station.initial, memory.changes)
        return {"snapshot": self._last_snapshot, "changed": bool(changed)}

    def restore(self, station: MobileStation, body: RestoreSpec) -> Json:
        """Go back to a snapshot."""
        number, changes = self._snapshots.get(body.snapshot, (None, {}))
        if number != station.number:
            raise NotFound(f"this card has no snapshot {body.snapshot}")
        self._testbed.restart(station, changes)
        return self.show_card(station)

    def snapshot_all(self) -> Json:
        """Remember every card's memory. The latest 20 snapshots last until the server stops."""
        self._last_snapshot += 1
        self._fleet_snapshots.take(self._last_snapshot)
        return {"snapshot": self._last_snapshot}

    def restore_all(self, body: RestoreSpec) -> Json:
        """Take every card back to a snapshot of the fleet; drop waiting messages and the campaign's count."""
        self._fleet_snapshots.restore(body.snapshot)
        self._testbed.campaign.clear()
        if self._smpp:
            self._smpp.clear()
        return self.health()

    def list_faults(self) -> Json:
        """The faults that are set, and how often each has struck."""
        return {"faults": [_fault_json(fault) for fault in self._testbed.faults.active.values()]}

    def add_fault(self, body: FaultSpec) -> Json:
        """Set a fault on the way from SMPP to the cards and back, or on their channels."""
        fault = self._testbed.add_fault(body)
        return with_warnings(_fault_json(fault), self._testbed.faults.warnings_for(fault))

    def remove_fault(self, id: int) -> Json:
        """Take one fault away."""
        self._testbed.remove_faults(id)
        return self.list_faults()

    def clear_faults(self) -> Json:
        """Take all faults away."""
        self._testbed.remove_faults(*self._testbed.faults.active)
        return self.list_faults()


def _fault_json(fault: Fault) -> Json:
    return {"id": fault.id, **attrs.asdict(fault.spec), "struck": fault.struck}
