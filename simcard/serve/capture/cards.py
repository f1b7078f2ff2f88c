"""Which card of the fleet a capture means, and how that card starts."""

from attrs import Factory, define

from simcard.card.chip import Chip
from simcard.diagnosis.rekeying import GivenKeys
from simcard.fs.memory import Cells, Memory
from simcard.profile.files.identity import Identity
from simcard.serve.capture.timeline import CardKey
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.inventory import NotFound


@define
class CapturedCards:
    fleet: Fleet
    """It is only read."""
    is_listed: bool
    """Whether the fleet says who the cards are. If not, each address has a new card of its profile."""
    given: GivenKeys = Factory(GivenKeys)
    chosen: CardKey | None = None
    """The only card to explain."""

    def choose(self, name: str) -> None:
        self.chosen = self.fleet.inventory.number_of(name) if self.is_listed else self.at(name)

    @property
    def total(self) -> int | None:
        return None if not self.is_listed else self.fleet.inventory.count if self.chosen is None else 1

    def at(self, address: str) -> CardKey | None:
        """The card with this MSISDN, which may have + or 00 before it."""
        if not self.is_listed:
            return self.numbered(0) if address == "first" else address.removeprefix("+").removeprefix("00")
        find = self.fleet.inventory.by_msisdn
        return number if (number := find(address)) is not None else find(address.removeprefix("00"))

    def numbered(self, number: int) -> CardKey | None:
        """The card with this place in the fleet."""
        inventory = self.fleet.inventory
        if self.is_listed:
            return self.at(inventory.identity(number).msisdn) if number < inventory.size else None
        first = inventory.profile_identity.msisdn
        return str(int(first) + number) if first.isdigit() else f"card {number + 1}"

    def with_iccid(self, iccid: str) -> CardKey | None:
        try:
            return self.fleet.inventory.number_of(iccid)
        except NotFound:
            return None

    def identity(self, card: CardKey) -> Identity:
        return self.fleet.inventory.identity(card) if isinstance(card, int) else Identity(msisdn=card)

    def as_new(self, card: CardKey) -> Cells:
        return self.fleet.inventory.cells(card, self.identity(card)) if isinstance(card, int) else {}

    def stored(self, card: CardKey) -> Cells:
        """What the state file has, beyond `as_new`."""
        return self.fleet.store.load(card) if self.fleet.store and isinstance(card, int) else {}

    def chip(self, changes: Cells) -> Chip:
        return Chip(self.fleet.blueprint, Memory(self.fleet.blueprint.cells, changes))
