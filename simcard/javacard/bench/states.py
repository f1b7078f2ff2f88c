"""What applets can see of a torn card, by name: which cuts give distinct states, and how each differs."""

from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

from attrs import field, frozen

from simcard.codec.hexes import to_hex
from simcard.fs.memory import Cells, Memory
from simcard.javacard.bench.labels import Labels
from simcard.javacard.bench.probe import cell_name, written_cells
from simcard.javacard.bench.tearing import Cut, Tearer
from simcard.javacard.heap import Heap
from simcard.javacard.objects import JavaObject
from simcard.javacard.packages import ClassFinder

Contents = dict[str, Any]
"""By name: a number, None, the words for a reference, bytes, an array's tuple, or an `_Opaque`."""


@frozen
class _Opaque:
    """A value that is compared and never shown: a key, a PIN, a registry, or a file's attributes."""

    value: object = field(hash=False, repr=False)


class Difference(NamedTuple):
    name: str
    offset: int | None
    """In an array or a file: where `before` and `torn` start. They end with the last that differs."""
    before: object
    torn: object

    def __str__(self) -> str:
        if self.before == self.torn:
            return f"{self.name} has changed"
        before, torn = ("null" if each is None else each for each in (self.before, self.torn))
        return f"{self.name}{'' if self.offset is None else f' from {self.offset}'}: {before} -> {torn}"


class TornState(NamedTuple):
    cut: Cut
    is_partial: bool
    differences: list[Difference]


def distinct_states(tearer: Tearer) -> Iterator[TornState]:
    """The first cut for each state. Counters of packets and objects that nothing refers to make none."""
    base = tearer.vm.memory.base
    at_rest = {id(cells): _contents(base, cells) for cells in tearer.whole.values()}
    whole = {frozenset(each.items()) for each in at_rest.values()}
    met = set[frozenset[tuple[str, Any]]]()
    shared: dict[tuple[str, Any], tuple[str, Any]] = {}  # or each state would hold every array again
    for cut in tearer.cuts.values():
        contents = _contents(base, cut.cells)
        if (state := frozenset(shared.setdefault(each, each) for each in contents.items())) in met:
            continue
        met.add(state)
        if id(cut.start) not in at_rest:
            at_rest[id(cut.start)] = _contents(base, cut.start)
            whole.add(frozenset(at_rest[id(cut.start)].items()))
        before = _files(base, cut.start, cut.cells) | at_rest[id(cut.start)]
        torn = _files(base, cut.cells, cut.start) | contents
        names = (name for name in before | torn if before.get(name) != torn.get(name))
        differences = [_difference(name, before.get(name), torn.get(name)) for name in names]
        yield TornState(cut, state not in whole, differences)


def _contents(base: Cells, cells: Cells) -> Contents:
    """All that the heap holds, and the files and registries that differ from the profile's."""
    memory = Memory(base, cells)
    heap = Heap(memory)
    heap.read(ClassFinder(memory))
    labels = Labels(heap, memory)
    contents = _files(base, cells, {})
    for holder, path in labels.paths.items():
        for name, value in labels.members(holder):
            if type(value) is JavaObject:
                value = repr(value) if labels.paths[value] == name else labels.paths[value]
            contents[name] = _Opaque(value) if type(value) is bytes else value
        if type(holder.data) is list or holder.clear:
            continue
        if statics := labels.statics.get(holder):
            for at, (name, width) in statics.items():
                contents[name] = int.from_bytes(holder.data[at : at + width], signed=True)
        else:
            contents[path] = tuple(holder.data) if type(holder.data) is array else bytes(holder.data)
    return contents


def _files(base: Cells, cells: Cells, other: Cells) -> Contents:
    """The files and registries in `cells` that are not as in `other`."""
    own, others = Memory(base, cells), Memory(base, other)
    return {
        cell_name(cell, own, others): value if value is None or type(value) is bytes else _Opaque(value)
        for cell in written_cells(other, cells)
        if (value := own.get(cell)) != others.get(cell)
    }


def _difference(name: str, before: Any, torn: Any) -> Difference:
    offset = None
    if type(before) is type(torn) and type(torn) in (bytes, tuple) and len(before) == len(torn):
        offset, *rest = (at for at, pair in enumerate(zip(before, torn, strict=True)) if pair[0] != pair[1])
        span = slice(offset, max(rest, default=offset) + 1)
        before, torn = before[span], torn[span]
    return Difference(name, offset, _shown(before), _shown(torn))


def _shown(value: object) -> object:
    if isinstance(value, _Opaque):
        return "(not shown)"
    return to_hex(value) if isinstance(value, bytes) else list(value) if type(value) is tuple else value
