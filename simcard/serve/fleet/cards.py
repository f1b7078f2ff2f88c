"""The cards of a fleet: made on first use, committed in batches, and let go when idle."""

import logging
import time
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from simcard.card.blueprint import Blueprint
from simcard.card.chip import Chip
from simcard.facade import inner
from simcard.fs.memory import Cells, Memory
from simcard.host.terminal import Terminal
from simcard.profile.loader import Profile
from simcard.serve.fleet.imsis import ChangedImsis
from simcard.serve.fleet.inventory import Inventory
from simcard.serve.fleet.plan import FleetPlan
from simcard.serve.fleet.state_file import StateError, StateFile, Writing
from simcard.serve.fleet.stored import StoredFleet, create
from simcard.toolkit.base import Applet

if TYPE_CHECKING:
    from simcard.serve.fleet.paging import Pager

log = logging.getLogger("simcard.serve")
MAX_RESIDENT = 2000
IDLE_SECONDS = 60.0


class CardNumber(int):
    """A number with an identity: phones that differ only in holding their own are paged out as the same."""

    __slots__ = ()


class MobileStation:
    """A card, and the phone that it is in."""

    __slots__ = ("chip", "initial", "msisdn", "number", "phone", "pinned", "saved", "settled", "used")

    def __init__(self, number: int, msisdn: str, chip: Chip, initial: Cells) -> None:
        self.number = number
        self.msisdn = msisdn
        self.chip = chip
        self.initial = initial
        """How it differed from the profile when it was new."""
        self.saved = chip.memory.changes
        self.settled: Cells | None = None
        """While the card is in the middle of some work, perhaps in another thread: its memory before that."""
        self.phone: Terminal | None = None
        self.pinned = False
        self.used = 0.0

    @property
    def changes(self) -> Cells:
        """Its memory as it may be stored."""
        return self.chip.memory.changes if self.settled is None else self.settled

    @property
    def may_leave(self) -> bool:
        """Whether all its changes are stored, and no front, link or unfinished work holds on to it."""
        if self.pinned or self.settled is not None or self.changes is not self.saved:
            return False
        phone = self.phone and inner(self.phone)
        return self.chip.idle and not (phone and phone.handset.channels.open)

    def restart(self, changes: Cells) -> None:
        """Switch the phone off, and give the card this memory."""
        self.chip.memory.changes, self.chip.suspension = changes, None
        self.chip.reset()
        self.phone = None


class Fleet:
    def __init__(self, blueprint: Blueprint, inventory: Inventory, store: StateFile | None = None) -> None:
        self.blueprint = blueprint
        self.inventory = inventory
        self.store = store
        if store:
            store.profile_cells = blueprint.cells
        self.imsis = ChangedImsis(inventory, store)
        self.resident: dict[int, MobileStation] = {}
        self._releasable: OrderedDict[int, MobileStation] = OrderedDict()
        """The least recently used first. One that is found busy is left out until its next use."""
        self._touched: dict[int, MobileStation] = {}
        self._now = time.monotonic()
        self._pager: Pager | None = None
        """None until a card is let go."""

    @classmethod
    def open(
        cls,
        profile: Profile | None,
        plan: FleetPlan,
        state: Path | None = None,
        applets: Iterable[type[Applet]] = (),
        *,
        read_only: bool = False,
        card: str | None = None,
    ) -> "Fleet":
        """Open or make a fleet: of `profile`, else the state file's, else ``usim``. `card` picks one."""
        applets = inner(profile).applets if profile else tuple(applets)
        if state is None or not (read_only or state.exists()):
            return cls._new(profile or Profile.load("usim", applets=applets), plan, state, card)
        store = StateFile(state, read_only=read_only, check_whole=card is None)
        try:
            if store.is_new:
                profile = profile or Profile.load("usim", applets=applets)
                return cls._new(profile, plan, None if read_only else store, card)
            stored = StoredFleet(store, applets)
            stored.apply_options(profile, plan)
            _require_cards(stored.inventory, card, store)
            if not read_only:
                stored.save()
                if card is None:
                    store.drop_unused_code()
            return cls(stored.blueprint, stored.inventory, store)
        except BaseException:
            store.close()
            raise
        finally:
            if store.is_new:
                store.close()

    @classmethod
    def _new(
        cls, profile: Profile, plan: FleetPlan, state: Path | StateFile | None, card: str | None
    ) -> "Fleet":
        """Make a fleet, and its state file once it has passed every check."""
        inventory = Inventory(inner(profile).blueprint, plan)
        _require_cards(inventory, card)
        if lost := ", ".join(inventory.lost_imsis):
            log.warning("warning: a card of a fleet has its one IMSI in every USIM, in place of %s too", lost)
        store = StateFile(state) if isinstance(state, Path) else state
        if store:
            try:
                create(store, profile, inventory)
            except BaseException:
                store.close()
                raise
        return cls(inner(profile).blueprint, inventory, store)

    def number_of(self, name: str) -> int:
        """A card's number, by its MSISDN, its ICCID, or its present or first IMSI."""
        return self.imsis.number_of(name)

    def station(self, number: int) -> MobileStation:
        """A card in its phone, loaded if need be. Its changes go into the next `commit`."""
        station = self.resident.get(number)
        if station is None:
            station = self.resident[number] = self._take_up(CardNumber(number) if self.store else number)
        self._touched[number] = station
        if self.store:
            self._releasable[number] = station
            self._releasable.move_to_end(number)
            station.used = self._now
        return station

    def _take_up(self, number: int) -> MobileStation:
        identity = self.inventory.identity(number)
        initial = self.inventory.cells(number, identity)
        memory = Memory(self.blueprint.cells, self._stored(number, initial))
        parts = self._pager and self._pager.page_in(number, _owned(number, memory))
        chip, phone = parts or (Chip(self.blueprint, memory), None)
        station = MobileStation(number, identity.msisdn, chip, initial)
        station.phone = phone
        return station

    def changes_of(self, number: int) -> Cells:
        """How a card differs from the profile, without loading it."""
        if station := self.resident.get(number):
            return station.changes
        return self._stored(number, self.inventory.cells(number, self.inventory.identity(number)))

    def _stored(self, number: int, initial: Cells) -> Cells:
        stored = self.store.load(number) if self.store else None
        return {**initial, **stored} if stored else initial

    def commit(self, also: Writing | None = None) -> bool:
        """Store every change since the last commit, or undo them all and raise `StateError`.

        `also` writes in the same transaction. Returns whether anything was written.
        """
        if not (self._touched or also):
            return False
        changed = [station for station in self._touched.values() if station.changes is not station.saved]
        renumbered = (each for each in changed if self.imsis.differ(each.saved, each.changes))
        imsis = {each.number: self.imsis.read(each.number, each.changes) for each in renumbered}
        try:
            if (changed or also) and self.store:
                self.store.save(
                    ((each.number, _own_cells(each), each.saved) for each in changed), imsis, also
                )
        except StateError:
            self.undo()
            raise
        self._touched = {}
        for station in changed:
            station.saved = station.changes
        self.imsis.note(imsis)
        if len(self._releasable) > MAX_RESIDENT:
            self.release_idle()
        return bool((changed or also) and self.store)

    def undo(self) -> None:
        """Take back every change since the last commit."""
        touched, self._touched = self._touched, {}
        for station in touched.values():
            if station.settled is None and station.changes is not station.saved:
                station.restart(station.saved)

    def release_idle(self) -> None:
        """With a state file, page out the least recently used cards that may leave."""
        self._now = time.monotonic()
        while self._releasable:
            station = next(iter(self._releasable.values()))
            if len(self._releasable) <= MAX_RESIDENT and self._now - station.used < IDLE_SECONDS:
                break
            del self._releasable[station.number]
            if station.may_leave and self._page_out(station):
                del self.resident[station.number]

    def _page_out(self, station: MobileStation) -> bool:
        if self._pager is None:
            from simcard.serve.fleet.paging import Pager  # a command that opens one card never needs it

            self._pager = Pager(self.blueprint)
        if station.phone:
            inner(station.phone).settle()
        owned = _owned(station.number, station.chip.memory)
        return self._pager.page_out(station.number, (station.chip, station.phone), owned)

    def _forget_paged(self) -> None:
        if self._pager:
            self._pager.close()
            self._pager = None

    def reset_all(self) -> None:
        """Make every card new again."""
        if self.store:
            self.store.clear()
        self.reload()

    def reload(self) -> None:
        """Switch every phone off. Each card is then as the state file has it; with none, new."""
        self._forget_paged()
        self.imsis = ChangedImsis(self.inventory, self.store)
        self.resident = {number: station for number, station in self.resident.items() if station.pinned}
        self._releasable.clear()
        for station in self.resident.values():
            station.saved = self._stored(station.number, station.initial)
            station.restart(station.saved)
        self._touched = {}

    def close(self) -> None:
        self._forget_paged()
        if self.store:
            self.store.close()


def _owned(number: int, memory: Memory) -> Cells:
    return {
        **memory.changes,
        "the card's number": number,
        "the card's memory": memory,
        "its cells": memory.changes,
    }


def _own_cells(station: MobileStation) -> Cells:
    initial, changes = station.initial, station.changes
    own = {
        name: value for name, value in changes.items() if name not in initial or initial[name] is not value
    }
    return own if changes.keys() >= initial.keys() else dict.fromkeys(initial.keys() - changes.keys()) | own


def _require_cards(inventory: Inventory, card: str | None, store: StateFile | None = None) -> None:
    """Raises if there is no such card, or if the share has none."""
    _ = inventory.count if card is None else ChangedImsis(inventory, store).number_of(card)


@contextmanager
def open_single(
    state: Path, profile: Profile | None, applets: Iterable[type[Applet]], name: str, *, writes: bool
) -> Iterator[Chip]:
    """One card of a state file, for a command that is no server. An empty file is a new one."""
    with closing(Fleet.open(profile, FleetPlan(), state, applets, read_only=not writes, card=name)) as fleet:
        chip = fleet.station(fleet.number_of(name)).chip
        try:
            yield chip
        finally:
            if writes:
                fleet.commit()
