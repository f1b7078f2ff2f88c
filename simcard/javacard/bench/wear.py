"""Counting what a run does to a card: its persistent writes, its allocations and its instructions."""

from collections import Counter
from collections.abc import Mapping

from attrs import Factory, define

from simcard.fs.memory import Memory
from simcard.javacard.bench.labels import Labels, Slot
from simcard.javacard.bench.marks import Mark
from simcard.javacard.bench.probe import Probe, cell_name
from simcard.javacard.machine import Call, Machine
from simcard.javacard.objects import ArrayClass, JavaObject


@define
class Wear:
    """What bytecode did in a run. Writes and allocations within ``install`` are not counted."""

    writes: dict[str, int] = Factory(dict)
    """How often each persistent field, array and file was written."""
    allocations: dict[str, int] = Factory(dict)
    """The bytes of new objects, by the place that made them."""
    instructions: int = 0
    deepest_stack: list[str] = Factory(list)
    """Its methods, innermost first."""

    @property
    def allocated(self) -> int:
        """The bytes of all new objects."""
        return sum(self.allocations.values())


class Meter(Probe):
    """Fills in a `Wear`. With `only`, it counts the writes and allocations of that call alone."""

    def __init__(self, vm: Machine, only: Call | None = None) -> None:
        super().__init__(vm)
        self.wear = Wear()
        self.first_writer = ""
        self._only = only
        self._unnamed: Counter[tuple[JavaObject, Slot]] = Counter()
        """The writes of this call. A new object has no name until a field refers to it."""
        self._names: dict[tuple[JavaObject, Slot], str] = {}

    @property
    def _counts(self) -> bool:
        return not self.vm.call.installing and self._only in (None, self.vm.call)

    def reach(self, mark: Mark) -> None:
        super().reach(mark)
        wear, callers = self.wear, self.vm.call.callers
        wear.instructions += len(mark.offsets)
        if len(callers) >= len(wear.deepest_stack):
            outer = (block.method.place(block.end) for block, *_ in reversed(callers))
            wear.deepest_stack = [self.place, *outer]

    def writing(self, target: JavaObject, index: int, count: int, atomic: bool) -> None:
        is_static = any(target in pair for pair in self.vm.heap.statics.values())
        self._note(target, 0 if isinstance(target.cls, ArrayClass) and not is_static else index)

    def storing(self, target: JavaObject, state: Mapping[str, object], atomic: bool) -> None:
        for name in state:
            self._note(target, name)

    def _note(self, target: JavaObject, slot: Slot) -> None:
        if self._counts:
            self._unnamed[target, slot] += 1
            self.first_writer = self.first_writer or self.place

    def cells_written(self, cells: list[str]) -> None:
        memory = self.vm.memory
        for cell in cells if self._counts else ():
            _add(self.wear.writes, cell_name(cell, memory, Memory(memory.base, self.seen)), 1)
            self.first_writer = self.first_writer or self.place

    def allocated(self, size: int) -> None:
        if self._counts:
            _add(self.wear.allocations, self.place, size)

    def leave(self) -> None:
        super().leave()
        if new := self._unnamed.keys() - self._names.keys():
            labels = Labels(self.vm.heap, self.vm.memory)
            self._names |= {each: labels.of(*each) for each in new}
        for each, count in self._unnamed.items():
            _add(self.wear.writes, self._names[each], count)
        self._unnamed.clear()


def _add(totals: dict[str, int], name: str, amount: int) -> None:
    totals[name] = totals.get(name, 0) + amount
