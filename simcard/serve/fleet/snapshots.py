"""Snapshots of the memory of a whole fleet. They last until the process ends."""

from simcard.fs.memory import Cells
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.inventory import NotFound

KEPT = 20


class FleetSnapshots:
    """For use while no card is busy. With a state file, a snapshot is a temporary copy of its tables."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._kept: dict[int, dict[int, Cells]] = {}

    def take(self, snapshot: int) -> None:
        fleet, store = self._fleet, self._fleet.store
        if store:
            store.copy_cards(snapshot)
        used = () if store else fleet.resident.values()
        self._kept[snapshot] = {each.number: each.changes for each in used if each.changes != each.initial}
        if len(self._kept) > KEPT:
            del self._kept[oldest := next(iter(self._kept))]
            if store:
                store.drop_copy(oldest)

    def restore(self, snapshot: int) -> None:
        """Give every card the memory that it had, and switch its phone off."""
        fleet = self._fleet
        if snapshot not in self._kept:
            raise NotFound(f"the fleet has no snapshot {snapshot}; it keeps its latest {KEPT}")
        if fleet.store:
            fleet.store.restore_cards(snapshot)
        fleet.reload()
        for number, changes in self._kept[snapshot].items():
            fleet.station(number).restart(changes)
