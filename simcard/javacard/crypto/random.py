"""Random bytes for what needs many draws."""

from collections.abc import Callable

from simcard.fs.memory import Memory
from simcard.fs.randomness import RANDOM, random_bytes

Draw = Callable[[int], bytes]


def source(memory: Memory) -> Draw:
    """A generator that is seeded from the card's own, at the cost of one write to its memory."""
    seeded = Memory({RANDOM: random_bytes(memory, 32)})
    return lambda count: random_bytes(seeded, count)
