"""The memory that a card would recover to, were the power cut at each persistent write (JCRE 7).

The card is deterministic, so nothing has to run twice. At each write, a copy of the memory is taken as
it would be found: without that write, and without the conditional updates of an open transaction.
Outside a transaction that is the card's own memory, since the heap is saved after every instruction.
"""

from collections.abc import Mapping
from copy import copy
from typing import Any, NamedTuple

from simcard.fs.memory import FREE, Cells, Memory
from simcard.javacard import HEAP, records
from simcard.javacard.bench.marks import Mark
from simcard.javacard.bench.probe import Probe, written_cells
from simcard.javacard.image import Record
from simcard.javacard.machine import Call, Machine
from simcard.javacard.objects import JavaObject

MAX_CUTS = 5000
CUTS_IN_A_COPY = 16
"""A non-atomic copy is cut after each element that it changes; a longer one in this many places."""


class Cut(NamedTuple):
    cells: Cells
    """The card's own, after recovery."""
    mark: Mark
    """Where the write was."""
    start: Cells
    """The cells as the applet was called."""


class _Copy(NamedTuple):
    """A non-atomic write to an array, whose new elements are known only afterwards."""

    target: JavaObject
    old: JavaObject
    places: range


class Tearer(Probe):
    def __init__(self, vm: Machine) -> None:
        super().__init__(vm)
        self.cuts: dict[object, Cut] = {}
        """In their order. Those with equal contents share a key, though some with other keys do too."""
        self.whole: dict[object, Cells] = {}
        """The cells before and after each call that wrote."""
        self.is_incomplete = False
        self._first = self._committed = self.seen
        self._is_installed = True
        self._starts: dict[Call, Cells] = {}
        self._last_writes: dict[Call, Mark] = {}
        self._unconditional: dict[JavaObject, JavaObject] = {}
        """Copies of the objects that the open transaction has touched, with only its non-atomic writes."""
        self._bypassed: dict[int, Record] = {}
        """The records of those that have such writes."""
        self._copy: _Copy | None = None

    def enter(self) -> None:
        super().enter()
        self._starts.setdefault(self.vm.call, self.seen)

    def catch_up(self) -> None:
        if self._copy:
            self._cut_copy(*self._copy)
            self._copy = None
        super().catch_up()
        if not self.in_transaction:
            vm = self.vm
            vm.heap.save()
            self._committed = self.seen = vm.memory.changes
            self._is_installed = vm.call.application.aid in vm.heap.applets

    def leave(self) -> None:
        super().leave()
        call = self.vm.call
        if call.callers and not call.failure:  # it waits for the terminal
            return
        if last := self._last_writes.get(call):
            self.mark = last
            self._cut()
            self.whole |= {self._key(cells): cells for cells in (self._starts[call], self.seen)}
        self._starts.pop(call, None)
        self._last_writes.pop(call, None)

    def writing(self, target: JavaObject, index: int, count: int, atomic: bool) -> None:
        durable = self._before_writing(target)
        if not atomic and (durable or not self.in_transaction):
            self._copy = _Copy(target, durable or _twin(target), range(index, index + count))

    def storing(self, target: JavaObject, state: Mapping[str, object], atomic: bool) -> None:
        if (durable := self._before_writing(target)) and not atomic:
            durable.state.update(state)
            self._bypassed[target.handle] = records.encode_object(durable)

    def cells_written(self, cells: list[str]) -> None:
        self._cut()

    def transaction_ended(self) -> None:
        if self._bypassed:
            self._cut()
        self._unconditional.clear()
        self._bypassed.clear()

    def _before_writing(self, target: JavaObject) -> JavaObject | None:
        """Cut the power. In a transaction, returns the object as a tear leaves it, unless it is new."""
        self.catch_up()
        self._cut()
        if self.in_transaction and target not in self._unconditional:
            image = self.vm.memory.get(HEAP)
            if image and image.record(target.handle):
                self._unconditional[target] = _twin(target)
        return self._unconditional.get(target)

    def _cut_copy(self, target: JavaObject, old: JavaObject, places: range) -> None:
        changed = [at for at in places if old.data[at] != target.data[at]]
        steps = CUTS_IN_A_COPY - 1
        counts = {1 + (len(changed) - 2) * step // steps for step in range(steps + 1)}
        for count, at in enumerate(changed, 1):
            old.data[at] = target.data[at]
            if count in counts and count < len(changed):
                self._cut({target.handle: records.encode_object(old)})
        if self.in_transaction:
            self._bypassed[target.handle] = records.encode_object(old)

    def _cut(self, partial: Mapping[int, Record] = {}) -> None:
        """An installation that is cut before ``register`` leaves nothing (JCRE 3.1)."""
        call = self.vm.call
        if self.mark is None:
            return
        self._last_writes[call] = self.mark
        if not self._is_installed or self.is_incomplete:
            return
        memory = Memory(self.vm.memory.base, self.seen)
        if self.in_transaction:
            committed = Memory(memory.base, self._committed)
            for cell in (*self.vm.heap.kept_cells, FREE):
                memory.set(cell, committed.get(cell))
        if replaced := {**self._bypassed, **partial}:
            memory.set(HEAP, memory.get(HEAP).replacing(replaced))
        if (key := self._key(memory.changes)) not in self.cuts:
            self.is_incomplete = len(self.cuts) == MAX_CUTS
            if not self.is_incomplete:
                self.cuts[key] = Cut(memory.changes, self.mark, self._starts.setdefault(call, self._first))

    def _key(self, cells: Cells) -> tuple[Any, ...]:
        """The cells are kept with their key, so no `id` in it is used again."""
        written = sorted(written_cells(self._first, cells))
        return cells.get(HEAP), *((cell, id(cells.get(cell))) for cell in written)


def _twin(target: JavaObject) -> JavaObject:
    twin = copy(target)
    twin.data, twin.state = copy(target.data), dict(target.state)
    return twin
