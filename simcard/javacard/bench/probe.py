"""A probe follows one card's machine from mark to mark, and hears of each persistent write."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Self

from simcard.fs.memory import Cells, Memory
from simcard.fs.tree import DATA, MF, FileSystem
from simcard.javacard.bench.marks import Mark
from simcard.javacard.machine import Machine
from simcard.javacard.objects import JavaObject
from simcard.registry import REGISTRY
from simcard.toolkit.entries import ENTRIES

_REGISTRIES = {ENTRIES: "the toolkit registry", REGISTRY: "the GlobalPlatform registry"}


def is_for_applets(cell: str) -> bool:
    """Whether an applet can write this cell through the API: a file, or a registry."""
    return cell.startswith((DATA, MF)) or cell in _REGISTRIES


def written_cells(before: Cells, after: Cells) -> list[str]:
    """Those of an applet's cells that were written between two snapshots, if only with the same bytes."""
    return [
        cell
        for cell in {**before, **after}
        if before.get(cell, before) is not after.get(cell, before) and is_for_applets(cell)
    ]


def cell_name(cell: str, *memories: Memory) -> str:
    """What to call such a cell. A file that was created or deleted is in only one of `memories`."""
    for files in map(FileSystem, memories):
        if cell not in _REGISTRIES and (file := files.get(cell.removeprefix(DATA))):
            return files.full_name(file) + ("" if cell.startswith(DATA) else " (attributes)")
    return _REGISTRIES.get(cell, cell)


class Probe:
    """The machine calls the first group of methods. A subclass overrides the second."""

    def __init__(self, vm: Machine) -> None:
        self.vm = vm
        self.mark: Mark | None = None
        """The latest one."""
        self.seen = vm.memory.changes
        self.in_transaction = False

    @contextmanager
    def attached(self) -> Iterator[Self]:
        heap = self.vm.heap
        heap.probes += (self,)
        try:
            yield self
        finally:
            heap.probes = tuple(each for each in heap.probes if each is not self)

    @property
    def place(self) -> str:
        return self.mark.method.place(self.mark.at) if self.mark else "the card"

    def enter(self) -> None:
        """A call starts, or goes on after a proactive command. What changed meanwhile was not its work."""
        self.mark, self.seen = None, self.vm.memory.changes

    def reach(self, mark: Mark) -> None:
        self.catch_up()
        self.mark = mark

    def catch_up(self) -> None:
        """Find out what the latest instruction did to the transaction and to the cells."""
        is_open, changes = self.vm.heap.undo is not None, self.vm.memory.changes
        if self.in_transaction and not is_open:
            self.transaction_ended()
        elif changes is not self.seen and (cells := written_cells(self.seen, changes)):
            self.cells_written(cells)
        self.in_transaction, self.seen = is_open, changes

    def leave(self) -> None:
        """The call has ended, or waits for the terminal. The heap is saved."""
        self.catch_up()

    # What a subclass hears

    def writing(self, target: JavaObject, index: int, count: int, atomic: bool) -> None:
        """Fields or elements are about to change."""

    def storing(self, target: JavaObject, state: Mapping[str, object], atomic: bool) -> None:
        """The API is about to change its own fields of an object, such as a key or a PIN."""

    def allocated(self, size: int) -> None:
        """An object has been made."""

    def cells_written(self, cells: list[str]) -> None:
        """`seen` still has them as they were."""

    def transaction_ended(self) -> None:
        """It was committed or aborted. `seen` is from before that."""
