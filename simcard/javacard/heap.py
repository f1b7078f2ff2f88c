"""A card's Java objects: their memory, transactions on them, and their deletion.

The objects live here as Python objects. `save` writes those that changed into one cell of the card's
memory, once for each call. If that cell is ever not the one last written, as after an undo or a restored
snapshot, the objects are read again.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from simcard.fs.memory import FREE, FREE_VOLATILE, Memory
from simcard.javacard import HEAP, MAX_HEAP, records
from simcard.javacard.api.types import (
    SYSTEM_EXCEPTION,
    TRANSACTION_EXCEPTION,
    SystemReason,
    TransactionReason,
)
from simcard.javacard.image import HeapImage, Record
from simcard.javacard.objects import (
    BYTES_AN_INSTRUCTION,
    CLEAR_ON_DESELECT,
    Access,
    ArrayClass,
    JavaClass,
    JavaObject,
    TransientState,
)
from simcard.javacard.platform import platform_of
from simcard.javacard.records import PIECE, Roots

if TYPE_CHECKING:
    from simcard.javacard.bench.probe import Probe

_COST_AN_OBJECT = 10
_ELEMENTS_A_NOTE = 128
"""Noting one write takes about as long as saving this many elements."""
HEADER_SIZE = 8
"""The persistent memory that any object takes."""
_FROM_THE_CELL = (
    "_records",
    "_objects",
    "_clearable",
    "_roots",
    "applets",
    "statics",
    "entry_points",
    "platform",
)
VolatileState = tuple[dict[str, object], dict[int, Any], dict[int, TransientState]]
"""A heap's own attributes; then, by handle, the elements of transient arrays and what the API keeps."""


class Heap:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self.platform = platform_of(memory)
        self._records: HeapImage | None = None
        self._objects: list[JavaObject | None] = [None]
        """By handle. The first record holds the roots."""
        self._vacant: list[int] = []
        self._changed: set[int] = set()
        self._written: dict[int, list[int]] = {}
        """For those of `_changed` that need not be saved whole, the piece of each write."""
        self._clearable: set[JavaObject] = set()
        """The objects that have a `clear`."""
        self._take(Roots())
        self._used = self._used_volatile = 0
        self.undo: list[Callable[[], object]] | None = None
        """What rolls the open transaction back; None if there is none."""
        self.logged = 0
        """How much of the commit capacity it has used."""
        self.kept_cells: set[str] = set()
        """The cells of the card's memory that it would restore."""
        self.allocations = 0
        """How many objects have been made since the machine started."""
        self.probes: tuple[Probe, ...] = ()

    def _take(self, roots: Roots) -> None:
        self._roots = roots
        self.applets, self.statics, self.entry_points = roots.applets, roots.statics, roots.entry_points

    def __iter__(self) -> Iterator[JavaObject]:
        return filter(None, self._objects)

    @property
    def extent(self) -> int:
        """How many objects a walk through the heap meets at most."""
        return len(self._objects)

    @property
    def is_current(self) -> bool:
        return self._memory.get(HEAP) is self._records

    def read(self, find_class: Callable[[str], JavaClass]) -> None:
        """Read the cell. If it has whole texts, as from a profile, it gets their image instead."""
        stored, self._records = self._memory.get(HEAP), HeapImage()  # one that cannot be read is tried again
        roots, self._objects = records.decode(list(stored or ()), self._objects, find_class)
        if isinstance(stored, tuple):
            self._memory.set(HEAP, stored := records.image_of(stored))
        self._take(roots)
        self._records, self._changed, self._written, self.undo = stored, set(), {}, None
        self._clearable = {each for each in self if each.clear}
        self._recount()

    def at(self, handle: int) -> JavaObject | None:
        return self._objects[handle] if handle < self.extent else None

    def volatile_state(self) -> VolatileState:
        """All that `read` cannot get from the cell, between calls."""
        attributes = {name: value for name, value in vars(self).items() if name not in _FROM_THE_CELL}
        arrays = {each.handle: each.data for each in self if each.clear and isinstance(each.cls, ArrayClass)}
        return attributes, arrays, {each.handle: each.transient for each in self if each.transient}

    def set_volatile_state(self, state: VolatileState) -> None:
        attributes, arrays, transients = state
        vars(self).update(attributes)
        for each in self:
            each.data = arrays.get(each.handle, each.data)
            each.transient = transients.get(each.handle, each.transient)

    def _recount(self) -> None:
        self._vacant = [handle for handle in range(self.extent - 1, 0, -1) if self._objects[handle] is None]
        self._used = sum(map(_persistent_size, self))
        self._used_volatile = sum(map(_volatile_size, self))

    def saving_cost(self) -> int:
        """What `save` has to do now, in instructions."""
        changed = filter(None, (self._objects[handle] for handle in self._changed))
        return sum(map(_saving_cost, changed))

    def save(self) -> None:
        if not self._changed:
            return
        if 0 in self._changed:
            self._pay()
        image = self._records or HeapImage()
        self._records = image.replacing({handle: self._encode(handle, image) for handle in self._changed})
        self._changed.clear()
        self._written.clear()
        if len(self._records) < self.extent:
            del self._objects[len(self._records) :]
            self._recount()
        self._memory.set(HEAP, self._records)

    def _encode(self, handle: int, image: HeapImage) -> Record:
        if not handle:
            return records.encode_roots(self._roots)
        target = self._objects[handle]
        if target and handle in self._written:
            return records.encode_elements(target, image.record(handle), set(self._written[handle]))
        return records.encode_object(target)

    def _rewrite(self, *handles: int) -> None:
        """Have `save` write these records whole."""
        self._changed.update(handles)
        for handle in handles:
            self._written.pop(handle, None)

    def _note_write(self, target: JavaObject, index: int, count: int) -> bool:
        """Returns whether the whole object will be saved. Of a long array, only the written pieces are."""
        handle, size = target.handle, len(target.data)
        if size > PIECE and handle not in self._changed:
            self._written[handle] = []
        self._changed.add(handle)
        if (written := self._written.get(handle)) is None:
            return True
        if 0 <= index < size:
            written += range(index // PIECE, (min(index + count, size) - 1) // PIECE + 1)
        if len(written) > size // _ELEMENTS_A_NOTE:
            self._rewrite(handle)
        return handle not in self._written

    def _owed(self) -> tuple[int, int]:
        """The persistent and volatile memory in use, less what INSTALL reserved and what has been paid."""
        reserved, paid = self._roots.reserved.values(), self._roots.paid
        return (
            self._used - sum(each[0] for each in reserved) - paid[0],
            self._used_volatile - sum(each[1] for each in reserved) - paid[1],
        )

    def _pay(self) -> None:
        paid, owed, memory = self._roots.paid, self._owed(), self._memory
        size = min(max(owed[0], -paid[0]), memory.get(FREE))
        volatile = min(max(owed[1], -paid[1]), memory.get(FREE_VOLATILE))
        memory.allocate(size, volatile)
        self._roots.paid = (paid[0] + size, paid[1] + volatile)

    def available(self) -> tuple[int, int]:
        """The free persistent and volatile bytes."""
        size, volatile = self._owed()
        return (
            max(0, min(self._memory.get(FREE) - size, MAX_HEAP - self._used)),
            max(
                0,
                min(
                    self._memory.get(FREE_VOLATILE) - volatile,
                    self.platform.transient_memory - self._used_volatile,
                ),
            ),
        )

    def add(self, created: JavaObject, size: int, *, atomic: bool = True) -> JavaObject:
        created.size = size
        size, volatile = _persistent_size(created), _volatile_size(created)
        free, free_volatile = self.available()
        if size > free:
            why = f"the heap is full: a {created!r} needs {size} bytes, and {free} are free"
            raise SYSTEM_EXCEPTION.thrown(SystemReason.NO_RESOURCE, why)
        if volatile > free_volatile:
            why = f"a transient {created!r} needs {volatile} bytes, and {free_volatile} are free"
            raise SYSTEM_EXCEPTION.thrown(SystemReason.NO_TRANSIENT_SPACE, why)
        if not self._vacant:
            self._vacant.append(self.extent)
            self._objects.append(None)
        created.handle = self._vacant.pop()
        self._objects[created.handle] = created
        self._rewrite(0, created.handle)
        if created.clear:
            self._clearable.add(created)
        self._used += size
        self._used_volatile += volatile
        self.allocations += 1
        for probe in self.probes:
            probe.allocated(size + volatile)
        if atomic:
            self.on_abort(lambda: self._remove(created))
        return created

    def _remove(self, doomed: JavaObject) -> None:
        self._objects[doomed.handle] = None
        self._vacant.append(doomed.handle)
        self._rewrite(0, doomed.handle)
        self._clearable.discard(doomed)
        self._used -= _persistent_size(doomed)
        self._used_volatile -= _volatile_size(doomed)
        doomed.handle = 0

    def add_entry_point(self, key: tuple[str, bytes], created: JavaObject) -> None:
        self.entry_points[key] = self.add(created, 0, atomic=False)

    def reserve(self, aid: bytes, size: int, volatile: int) -> None:
        """Count the memory that INSTALL has reserved for an applet toward its objects."""
        self._roots.reserved[aid] = (size, volatile)
        self._changed.add(0)

    def register(self, aid: bytes, applet: JavaObject) -> None:
        self.applets[aid] = applet
        self._changed.add(0)
        self.on_abort(lambda: self.applets.pop(aid))

    def changing(self, target: JavaObject, index: int, count: int, *, atomic: bool = True) -> bool:
        """Record that fields or elements will change. Returns whether later changes need no record."""
        if not target.handle or (target.clear and isinstance(target.cls, ArrayClass)):
            return True
        if self.probes and count and 0 <= index < len(target.data):
            for probe in self.probes:
                probe.writing(target, index, count, atomic)
        is_whole = self._note_write(target, index, count)
        if self.undo is None:
            return is_whole and not self.probes
        if atomic and index >= 0 and count:
            self._log(count * (target.cls.width if isinstance(target.cls, ArrayClass) else 2))
            old = target.data[index : index + count]

            def restore() -> None:
                target.data[index : index + len(old)] = old

            self.undo.append(restore)
        return False

    def store(self, target: JavaObject, state: Mapping[str, object], *, atomic: bool) -> None:
        if target.handle:
            for probe in self.probes:
                probe.storing(target, state, atomic)
            self._rewrite(target.handle)
            if atomic and self.undo is not None:
                self._log(sum(len(each) or 1 if isinstance(each, bytes) else 2 for each in state.values()))
                old = {name: target.state[name] for name in state if name in target.state}

                def restore() -> None:
                    for name in state:
                        target.state.pop(name, None)
                    target.state.update(old)

                self.undo.append(restore)
        target.state.update(state)

    def _log(self, size: int) -> None:
        self.require_commit_capacity(size)
        self.logged += size

    def require_commit_capacity(self, size: int) -> None:
        if self.logged + size > (capacity := self.platform.commit_capacity):
            why = f"a transaction or an atomic copy changes at most {capacity} bytes"
            raise TRANSACTION_EXCEPTION.thrown(TransactionReason.BUFFER_FULL, why)

    def on_abort(self, undo: Callable[[], object]) -> None:
        if self.undo is not None:
            self.undo.append(undo)

    def keep_cell(self, name: str, old: object) -> None:
        """Have an abort restore a cell of the card's memory. Only its first value takes room."""
        if self.undo is not None and name not in self.kept_cells:
            self.kept_cells.add(name)
            self.undo.append(partial(self._memory.set, name, old))

    def begin(self) -> None:
        self.undo, self.logged, self.kept_cells = [], 0, set()

    def commit(self) -> None:
        self.undo, self.logged = None, 0

    def abort(self, frames: Iterable[list[Any]] = ()) -> int:
        """Roll the transaction back. References to its objects become null, in `frames` and RAM too.

        Returns how many places it had to look in for them.
        """
        undo, vacant = self.undo or [], len(self._vacant)
        self.commit()
        for step in reversed(undo):
            step()
        if len(self._vacant) == vacant:
            return 0
        holders = (*frames, *(each.data for each in self._clearable if type(each.data) is list))
        for values in holders:
            for index, value in enumerate(values):
                if type(value) is JavaObject and not value.handle and value.access < Access.TEMPORARY:
                    values[index] = None
        return self.extent + sum(map(len, holders))

    def clear_transient(self, context: bytes | None = None) -> None:
        """Clear a context's CLEAR_ON_DESELECT objects; with no context, all that a reset clears."""
        for each in self if context is None else self._clearable:
            if context is None or (each.clear == CLEAR_ON_DESELECT and each.owner.context == context):
                each.transient.clear()
                if each.clear and isinstance(each.cls, ArrayClass):
                    each.data[:] = each.cls.zeros(len(each.data))

    def reachable(self, roots: Iterable[Any]) -> set[JavaObject]:
        found: set[JavaObject] = set()
        pending = list(roots)
        while pending:
            value = pending.pop()
            if type(value) is tuple:
                pending += value
            elif type(value) is JavaObject and value not in found:
                found.add(value)
                pending += value.state.values()
                if type(value.data) is list:
                    pending += value.data
        return found

    def roots(self, applets: Iterable[bytes] = (), package: bytes = b"") -> list[Any]:
        """The roots of garbage collection, without those of `applets` and `package`."""
        gone = set(applets)
        return [
            *(each for aid, each in self.applets.items() if aid not in gone),
            *(each for aid, each in self.statics.items() if aid != package),
            *(each for (_, aid), each in self.entry_points.items() if aid not in gone),
        ]

    def keep_only(self, kept: set[JavaObject]) -> None:
        for each in [each for each in self if each not in kept]:
            self._remove(each)

    def forget(self, applets: Iterable[bytes], package: bytes) -> None:
        for aid in applets:
            self.applets.pop(aid, None)
            self._roots.reserved.pop(aid, None)
            for key in [key for key in self.entry_points if key[1] == aid]:
                del self.entry_points[key]
        self.statics.pop(package, None)
        self._changed.add(0)


def _saving_cost(target: JavaObject) -> int:
    return _COST_AN_OBJECT + len(target.data) // (
        BYTES_AN_INSTRUCTION if type(target.data) is bytearray else 1
    )


def _persistent_size(target: JavaObject) -> int:
    return HEADER_SIZE if target.clear else HEADER_SIZE + target.size


def _volatile_size(target: JavaObject) -> int:
    return target.size if target.clear else 0
