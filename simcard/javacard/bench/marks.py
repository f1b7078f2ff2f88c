"""Blocks that say where they are. The interpreter runs these copies only while somebody watches."""

from collections import Counter
from copy import copy
from typing import Any

from attrs import frozen

from simcard.javacard.code.arithmetic import Frame
from simcard.javacard.code.blocks import Block
from simcard.javacard.code.linker import Method


@frozen(eq=False)
class Mark:
    """A step that stands before each of a block's own, and before its end."""

    method: Method
    at: int
    """The offset of the instruction that comes next."""
    offsets: tuple[int, ...]
    """Those of the instructions since the mark before it, up to that one."""

    def __call__(self, frame: Frame, vm: Any) -> None:
        for hits in COVERAGES:
            hits[self] += 1
        for probe in vm.heap.probes:
            probe.reach(self)


COVERAGES: list[Counter[Mark]] = []
"""Each counts the marks that any card of this process passes."""


def marked(block: Block) -> Block:
    """The block with its marks."""
    if block.marked is None:
        twin, offsets, done = copy(block), tuple(block.offsets), 0
        twin.steps, twin.places = [], []
        for step, at in zip(block.steps, block.places, strict=True):
            reached = offsets.index(at, done) + 1 if at in offsets[done:] else done
            twin.steps += Mark(block.method, at, offsets[done:reached]), step
            twin.places += at, at
            done = reached
        twin.steps.append(Mark(block.method, block.end, offsets[done:]))
        twin.places.append(block.end)
        block.marked = twin
    return block.marked
