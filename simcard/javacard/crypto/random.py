"""Generators of random bytes, for what needs many draws or has a seed of its own."""

from collections.abc import Callable

from simcard.fs.memory import Memory
from simcard.fs.randomness import RANDOM, random_bytes

Draw = Callable[[int], bytes]


def generator(seed: bytes) -> Draw:
    memory = Memory({RANDOM: seed})
    return lambda count: random_bytes(memory, count)


def source(memory: Memory) -> Draw:
    """The card's own, at the cost of one write to its memory."""
    return generator(random_bytes(memory, 32))
