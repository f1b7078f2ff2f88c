"""Which card goes into which reader or modem."""

import logging
from collections.abc import Sequence
from itertools import islice
from typing import TypeVar

from simcard.serve.fleet.inventory import Inventory

Place = TypeVar("Place")
log = logging.getLogger("simcard.serve")


def named_cards(inventory: Inventory, names: Sequence[str], places: int) -> list[int]:
    """The cards of ``--reader-card``. Of too many the last count, as with any option that is repeated."""
    spare = max(len(names) - places, 0)
    for name in names[:spare] if places else ():
        log.warning("warning: --reader-card %s has no effect: there are more cards than readers", name)
    return [inventory.number_of(name) for name in names[spare:]]


def seat(inventory: Inventory, named: Sequence[int], places: Sequence[Place], flag: str) -> dict[Place, int]:
    """A card for each place: those that are named, and then the fleet's others in their order."""
    places = list(dict.fromkeys(places))
    others = (number for number in inventory.numbers if number not in named)
    cards = [*named, *islice(others, len(places))][: len(places)]
    spare = len(places) - len(cards)
    for place in places[:spare]:
        log.warning("warning: %s %s has no effect: there are too few cards; see --cards", flag, place)
    return dict(zip(places[spare:], cards, strict=True))
