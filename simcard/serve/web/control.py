"""What the control API does. Each method runs inside a batch of the testbed and returns JSON.

One whose path names a card runs in that card's turn. No other may touch a card, but for `reset_all`.
Here are those that inspect and set up cards and faults; `sending` and `records` have the rest.
"""

from collections import OrderedDict

import attrs

from simcard.api import Card
from simcard.facade import facing
from simcard.fs.memory import Cells
from simcard.profile.format.documents import Json
from simcard.profile.overview import card_overview, file_contents, file_overview
from simcard.serve.faults import Fault, FaultSpec
from simcard.serve.fleet.inventory import NotFound
from simcard.serve.smsc.smpp_server import SmppServer
from simcard.serve.testbed import Testbed
from simcard.serve.web.bodies import CounterSpec, RestoreSpec
from simcard.serve.web.records import JournalRoutes, changed_files
from simcard.serve.web.sending import Sending

MAX_SNAPSHOTS = 1000


class Control(Sending, JournalRoutes):
    def __init__(self, testbed: Testbed, smpp: SmppServer | None) -> None:
        self._testbed = testbed
        self._smpp = smpp
        self._snapshots: OrderedDict[int, tuple[int, Cells]] = OrderedDict()
        self._last_snapshot = 0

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
        inventory = self._testbed.fleet.inventory
        numbers = inventory.numbers[offset : offset + min(limit, 1000)]
        return {
            "total": inventory.count,
            "cards": [inventory.identity(number)._asdict() for number in numbers],
        }

    def show_card(self, card: str) -> Json:
        """Identity, PIN states, counters and applications. No keys."""
        station = self._station(card)
        overview = card_overview(station.chip)
        return overview | {"msisdn": station.msisdn or overview["msisdn"]}

    def export_card(self, card: str) -> Json:
        """The card as a profile, with its keys and PINs."""
        return facing(Card, self._station(card).chip).export()

    def list_files(self, card: str) -> Json:
        """The file tree, with what differs from the new card marked as changed."""
        station = self._station(card)
        memory = station.chip.memory
        changed = set(changed_files(memory.base, station.initial, memory.changes))
        files = station.chip.files
        entries = (file_overview(files, file) for file in files.walk())
        return {"files": [entry | {"changed": entry["path"] in changed} for entry in entries]}

    def read_file(self, card: str, path: str) -> Json:
        """A file by names or identifiers, whatever its access rules."""
        files = self._station(card).chip.files
        file = files.find(path)
        return file_overview(files, file) | ({} if file.is_df else file_contents(files, file))

    def read_counters(self, card: str) -> Json:
        """The counter of each key set."""
        return {
            version: keys["counter"]
            for version, keys in card_overview(self._station(card).chip)["keysets"].items()
        }

    def set_counter(self, card: str, keyset: int, body: CounterSpec) -> Json:
        """Store a counter, higher or lower."""
        if str(keyset) not in self.read_counters(card):
            raise NotFound(f"the card has no key set {keyset}")
        facing(Card, self._station(card).chip).set_counter(keyset, body.value)
        return self.read_counters(card)

    def reset_card(self, card: str) -> Json:
        """Make the card new again."""
        station = self._station(card)
        self._testbed.restart(station, station.initial)
        return self.show_card(card)

    def power_cycle(self, card: str) -> Json:
        """Switch the phone off and on. The card keeps its memory."""
        station = self._station(card)
        self._testbed.restart(station, station.chip.memory.changes)
        return self.show_card(card)

    def reset_all(self) -> Json:
        """Make every card new again, and drop all faults and waiting messages."""
        self._testbed.fleet.reset_all()
        self._testbed.remove_faults(*self._testbed.faults.active)
        if self._smpp:
            self._smpp.clear()
        return self.health()

    def take_snapshot(self, card: str) -> Json:
        """Remember the card's memory. The latest 1000 snapshots last until the server stops."""
        station = self._station(card)
        self._last_snapshot += 1
        self._snapshots[self._last_snapshot] = station.number, station.chip.memory.changes
        if len(self._snapshots) > MAX_SNAPSHOTS:
            self._snapshots.popitem(last=False)
        return {"snapshot": self._last_snapshot}

    def restore(self, card: str, body: RestoreSpec) -> Json:
        """Go back to a snapshot."""
        station = self._station(card)
        number, changes = self._snapshots.get(body.snapshot, (None, {}))
        if number != station.number:
            raise NotFound(f"this card has no snapshot {body.snapshot}")
        self._testbed.restart(station, changes)
        return self.show_card(card)

    def list_faults(self) -> Json:
        """The faults that are set, and how often each has struck."""
        return {"faults": [_fault_json(fault) for fault in self._testbed.faults.active.values()]}

    def add_fault(self, body: FaultSpec) -> Json:
        """Set a fault on the way from SMPP to the cards and back, or on their channels."""
        fault = self._testbed.add_fault(body)
        warnings = self._testbed.faults.warnings_for(fault)
        return _fault_json(fault) | ({"warnings": warnings} if warnings else {})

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
