"""Non-volatile memory: everything that outlives a reset."""

from collections.abc import Mapping
from typing import Any

from simcard.codec.status import NO_MEMORY, CommandError

Cells = Mapping[str, Any]
FREE, FREE_VOLATILE = "free", "free_volatile"


class Memory:
    """Named cells with immutable values: a card's own changes over the cells of its profile.

    `base` is shared by all cards of a profile. `changes` is replaced and never altered, so a
    reference to it is a snapshot, and assigning one back is a rollback.
    """

    __slots__ = ("base", "changes")

    def __init__(self, base: Cells, changes: Cells | None = None) -> None:
        self.base = base
        self.changes: Cells = changes or {}

    def copy(self) -> "Memory":
        """An independent memory with the same contents."""
        return Memory(self.base, self.changes)

    def get(self, name: str) -> Any:
        """The cell's value; None if there is none."""
        changes = self.changes
        return changes[name] if name in changes else self.base.get(name)

    def set(self, name: str, value: object) -> None:
        """Write a cell; None empties it."""
        changes = {**self.changes, name: value}
        if value is None and name not in self.base:
            del changes[name]
        self.changes = changes

    def require_free(self, size: int, volatile: int = 0) -> None:
        for kind, name, needed in (("non-volatile", FREE, size), ("volatile", FREE_VOLATILE, volatile)):
            if needed > (free := self.get(name)):
                raise CommandError(NO_MEMORY, f"{needed} bytes of {kind} memory are needed, {free} are free")

    def allocate(self, size: int, volatile: int = 0) -> None:
        """Take from the free memory; a negative size gives back."""
        self.require_free(size, volatile)
        for name, taken in ((FREE, size), (FREE_VOLATILE, volatile)):
            if taken:
                self.set(name, self.get(name) - taken)


class Draft(Memory):
    """A profile's cells while they are built: written in place, since nobody shares them yet."""

    __slots__ = ("cells",)

    def __init__(self) -> None:
        self.cells: dict[str, Any] = {}
        super().__init__(self.cells)

    def set(self, name: str, value: object) -> None:
        self.cells[name] = value
