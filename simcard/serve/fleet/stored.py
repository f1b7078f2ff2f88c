"""What a state file says about its fleet, and how the user's options may differ from that."""

import hashlib
import json
import logging
from collections.abc import Iterable
from functools import lru_cache
from itertools import starmap

from attrs import evolve

from simcard.facade import inner
from simcard.fs.memory import Memory
from simcard.profile.export import export
from simcard.profile.loader import Profile
from simcard.serve.fleet.columns import Column
from simcard.serve.fleet.imsis import ChangedImsis
from simcard.serve.fleet.inventory import Inventory
from simcard.serve.fleet.listing import Listing, parse_fleet
from simcard.serve.fleet.plan import WHOLE, FleetPlan, Share
from simcard.serve.fleet.state_file import FORMAT, StateError, StateFile
from simcard.toolkit.base import Applet

_OF_APPLICATIONS = ("applications", "modules", "load_files", "java_heap")
log = logging.getLogger("simcard.serve")


def create(store: StateFile, profile: Profile, inventory: Inventory) -> None:
    if not store.is_new:
        raise StateError(f"{store.path} has just been made by another simcard process")
    blueprint = inner(profile).blueprint
    settings = {
        "profile": json.dumps(export(blueprint, Memory(blueprint.cells))),
        "profile name": profile.name,
        "fingerprint": inner(profile).fingerprint,
    }
    _save(store, inventory, _digest(inventory.plan.csv_text), FORMAT, settings)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _save(
    store: StateFile, inventory: Inventory, digest: str, listing_format: int, settings: dict[str, str]
) -> None:
    plan, listing = inventory.plan, inventory.listing
    about = listing and {
        "digest": digest,
        "format": listing_format,
        "columns": listing.columns,
        "notes": listing.notes,
    }
    settings = settings | {
        "cards": str(inventory.size),
        "master key": plan.master_key.hex(),
        "algorithms": json.dumps(list(plan.algorithms.items())),
        "share": str(inventory.share),
        "fleet file": json.dumps(about),
    }
    records = map(listing.record, range(listing.count)) if listing and listing.lines else None
    store.save_fleet(settings, records, {} if store.is_new else ChangedImsis(inventory, store).by_card)


class StoredFleet:
    """The fleet in a state file. Nothing is written before `save`, so a refusal leaves the file as it was."""

    def __init__(self, store: StateFile, applets: Iterable[type[Applet]] | None) -> None:
        """With `applets` None, only `inventory` is of use: applications are left out, and need no code."""
        self._store, document = store, json.loads(store.setting("profile"))
        if applets is None:
            document = {key: value for key, value in document.items() if key not in _OF_APPLICATIONS}
        self.blueprint = inner(Profile.load(document, applets=applets or ())).blueprint
        store.profile_cells = self.blueprint.cells
        plan = FleetPlan(int(store.setting("cards")), bytes.fromhex(store.setting("master key")))
        self._digest, self._listing_format, listing = "", store.format, None
        if store.format == 1:  # it kept the text of the fleet file
            if text := store.setting("fleet file"):
                self._digest, listing = _digest(text), parse_fleet(text, format_1=True)
        else:
            algorithms = dict(json.loads(store.setting("algorithms")))
            share = Share.parse(store.setting("share"))
            plan = evolve(plan, algorithms=algorithms, share=None if share == WHOLE else share)
            if about := json.loads(store.setting("fleet file")):
                self._digest, self._listing_format = about["digest"], about["format"]
                columns = list(starmap(Column, about["columns"]))
                record = lru_cache(maxsize=256)(store.record)  # a row is needed a few times running
                listing = Listing(columns, about["notes"], plan.count or 0, record, store.find)
        self.inventory = self._whole = Inventory(self.blueprint, plan, listing)
        """`inventory` has the cards in use, which ``--cards`` may make fewer than the file keeps."""
        self._is_saved = store.format == FORMAT

    def apply_options(self, profile: Profile | None, plan: FleetPlan) -> None:
        """Grow the fleet if the options say so, and refuse another profile, identity or key."""
        stored = self.inventory.plan
        if profile and self._store.setting("fingerprint") != inner(profile).fingerprint:
            raise self._mismatch(f"profile ({self._store.setting('profile name')}, as it was then)")
        if plan.master_key and plan.master_key != stored.master_key:
            raise self._mismatch("master key" if stored.master_key else "master key (none)")
        if plan.algorithms and plan.algorithms != stored.algorithms:
            said = " ".join(f"{key}={name}".removeprefix("None=") for key, name in stored.algorithms.items())
            raise self._mismatch(f"--algorithm ({said or 'none'})")
        if plan.share and plan.share != self.inventory.share:
            raise self._mismatch(f"share ({stored.share or 'the whole fleet'})")
        if plan.csv_text and _digest(plan.csv_text) != self._digest:
            self._add_rows(plan.csv_text)
        elif plan.count is not None and plan.count != self.inventory.size:
            self._add_cards(plan.count)

    def _add_rows(self, text: str) -> None:
        earlier = self.inventory.listing
        listing = earlier and self._listing_of(text)
        if not (earlier and listing):
            raise self._mismatch("fleet file (none)")
        if listing.count < earlier.count or any(
            old != new for old, new in zip(earlier, listing, strict=False)
        ):
            raise self._mismatch("fleet file (rows may only be added at the end)")
        self.inventory = self._whole = Inventory(self.blueprint, self.inventory.plan, listing)
        self._digest, self._is_saved = _digest(text), False

    def _listing_of(self, text: str) -> Listing | None:
        if self._listing_format == 1:
            return parse_fleet(text, format_1=True)
        return Inventory(self.blueprint, evolve(self.inventory.plan, csv_text=text)).listing

    def _add_cards(self, count: int) -> None:
        size, path = self.inventory.size, self._store.path
        if self.inventory.listing:
            raise StateError(
                f"{path} holds the {size} cards of a fleet file, so --cards {count} cannot apply:"
                " leave it out"
            )
        self.inventory = Inventory(self.blueprint, evolve(self.inventory.plan, count=count))
        if count < size:
            log.warning(
                "warning: %s holds %d cards, more than --cards %d: the rest are kept unused",
                path,
                size,
                count,
            )
        else:
            self._whole, self._is_saved = self.inventory, False

    def _mismatch(self, what: str) -> StateError:
        path = self._store.path
        return StateError(
            f"{path} was made with another {what}. It is left as it is: go back to that, or name a new"
            f" state file; simcard profile export --state {path} saves a card from it"
        )

    def save(self) -> None:
        """Store what has grown, and bring a file of an older format up to date."""
        if not self._is_saved:
            _save(self._store, self._whole, self._digest, self._listing_format, {})
            self._is_saved = True
