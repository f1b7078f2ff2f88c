"""Finding a card by the IMSI that it has now, where that is not the one that it was made with."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice

from simcard.codec.errors import InputError
from simcard.codec.identities import decode_imsi
from simcard.fs.memory import Cells
from simcard.serve.fleet.inventory import Inventory, NotFound, digits_of
from simcard.serve.fleet.state_file import IMSIS_SINCE, StateError, StateFile


class ChangedImsis:
    """The cards whose IMSI has changed: in a table of the state file, or else in memory."""

    def __init__(self, inventory: Inventory, store: StateFile | None) -> None:
        self._inventory = inventory
        self._cells = inventory.imsi_cells
        self._store = store if store and store.format >= IMSIS_SINCE else None
        self.by_card: dict[int, str] = {}
        self._by_imsi: defaultdict[str, set[int]] = defaultdict(set)
        if store and not self._store:  # an older file has no such table
            for number in store.numbers_with(self._cells):
                with suppress(StateError):  # a damaged card is refused when it is used
                    self.note({number: self.read(number, store.load(number))})

    def differ(self, before: Cells, after: Cells) -> bool:
        """Whether an EF.IMSI has been written between two states of a card."""
        return any(before.get(cell) is not after.get(cell) for cell in self._cells)

    def read(self, number: int, changes: Cells) -> str:
        """The new IMSI in a card's memory; empty if it has its first one, or none."""
        first = self._inventory.identity(number).imsi
        held = (decode_imsi(changes.get(cell) or b"") for cell in self._cells)
        return next((imsi for imsi in held if imsi.isdigit() and imsi != first), "")

    def note(self, imsis: Mapping[int, str]) -> None:
        """Take in what `read` gave, once it is committed."""
        for number, imsi in () if self._store else imsis.items():
            if old := self.by_card.pop(number, ""):
                self._by_imsi[old].remove(number)
                if not self._by_imsi[old]:
                    del self._by_imsi[old]
            if imsi:
                self.by_card[number] = imsi
                self._by_imsi[imsi].add(number)

    def of(self, number: int) -> str:
        """A card's new IMSI, if it has one."""
        return self._store.imsi_of(number) if self._store else self.by_card.get(number, "")

    def number_of(self, name: str) -> int:
        """As `Inventory.number_of`. A card keeps its first IMSI as a name, until another card has that."""
        inventory, digits = self._inventory, digits_of(name)
        if not (holders := self._holders(digits)):
            return inventory.number_of(name)
        with suppress(NotFound):
            number = inventory.number_of(name)
            if inventory.identity(number).imsi != digits or not self.of(number):
                return number
        if len(holders) > 1:
            two = " and ".join(inventory.identity(number).msisdn for number in holders)
            raise InputError(f"several cards have the IMSI {digits}, such as {two}: name one by its MSISDN")
        return holders[0]

    def _holders(self, digits: str) -> list[int]:
        """Up to two of the cards in use whose new IMSI this is."""
        if not (digits.isascii() and digits.isdigit()):
            return []
        found = self._store.cards_with_imsi(digits) if self._store else self._by_imsi.get(digits, ())
        return sorted(number for number in islice(found, 2) if number < self._inventory.size)
