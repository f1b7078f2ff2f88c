"""A card's volatile state as bytes: all that its chip and its phone hold, but for the card's memory.

Nothing lists that state. `Pickling` follows every attribute, so **to add volatile state, just keep it in an
attribute** of the chip, of the phone or of any of their parts. It comes back as a copy, except for:

- the card's memory and the values of its cells, the blueprint and its parts, and whatever a module of
  simcard has a name for, such as a table or a sentinel. These keep their identity;
- an object of the server, which must inherit `Shared`. Take the card's number from `MobileStation.number`;
- what `pickle` refuses: a generator, a lambda, a socket. A card that holds one stays in memory, and the
  server warns. So hold these only while `Chip.idle` is false.

The bytes mean something only to the `Pickling` that made them, and never come from a user's file.
"""

import pickle
import sys
import weakref
from collections.abc import Mapping
from io import BytesIO
from typing import TYPE_CHECKING, Any, cast

from attrs import astuple

from simcard.card.blueprint import Blueprint
from simcard.card.chip import Chip
from simcard.fs.memory import Memory
from simcard.host.terminal import Terminal
from simcard.javacard.heap import Heap
from simcard.javacard.objects import JavaClass, JavaObject
from simcard.javacard.packages import ClassFinder

if TYPE_CHECKING:
    from simcard.javacard.program import BytecodeProgram

Parts = tuple[Chip, Terminal | None]
_PLAIN = frozenset((type(None), bool, int, float, str, bytes))
"""Nobody asks for the identity of these."""
Owned = Mapping[str, Any]
"""By name, what a card has without its pickle: its memory, the values of its own cells, and its number."""


class Pickling:
    """Pickles the cards of one blueprint."""

    def __init__(self, blueprint: Blueprint) -> None:
        self.constants: dict[int, object] = {}
        """By `id`, the objects that all cards share."""
        self._modules = 0
        self._add_constants(blueprint, *astuple(blueprint, recurse=False), *blueprint.cells.values())

    def _add_constants(self, *values: object) -> None:
        self.constants |= {id(value): value for value in values if has_identity(value)}

    def dump(self, parts: Parts, owned: Owned) -> bytes:
        """Raises whatever `pickle` does."""
        if self._modules != len(sys.modules):
            self._modules = len(sys.modules)
            for name, module in sys.modules.copy().items():
                if name.partition(".")[0] == "simcard":
                    self._add_constants(*vars(module).values())
        file = BytesIO()
        _CardPickler(file, parts[0], owned, self.constants).dump(parts)
        return file.getvalue()

    def load(self, raw: bytes, owned: Owned) -> Parts:
        """The memory must have the contents that it had at `dump`."""
        parts: Parts = _CardUnpickler(BytesIO(raw), owned, self.constants).load()
        return parts


def has_identity(value: object) -> bool:
    return type(value) not in _PLAIN and not (type(value) is tuple and not value)


def names_in(owned: Owned) -> dict[int, str]:
    return {id(value): name for name, value in owned.items() if has_identity(value)}


def behind(proxy: Any) -> object:
    """The object behind a weak proxy. Any of its methods knows it."""
    return proxy.__repr__.__self__


class _CardPickler(pickle.Pickler):
    def __init__(self, file: BytesIO, chip: Chip, owned: Owned, constants: Mapping[int, object]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._chip, self._names, self._constants = chip, names_in(owned), constants

    def persistent_id(self, value: Any) -> int | str | None:
        key = id(value)
        return self._names.get(key) or (key if key in self._constants else None)

    def reducer_override(self, value: Any) -> Any:
        kind, memory = type(value), self._chip.memory
        if kind is weakref.ProxyType:
            return weakref.proxy, (behind(value),)
        if kind is weakref.WeakValueDictionary:
            return kind, (), None, None, iter(list(value.items()))
        if kind is weakref.WeakSet:
            return kind, (), list(value), None, None, kind.update
        if kind is Heap:  # its objects are in the memory already
            if not value.is_current:
                value.read(ClassFinder(memory))
            return _read_heap, (memory,), value.volatile_state(), None, None, Heap.set_volatile_state
        if kind is JavaObject and value.handle:
            heap = cast("BytecodeProgram", self._chip.toolkit.bytecode).vm.heap
            if heap.at(handle := value.handle) is value:
                return Heap.at, (heap, handle)
        if issubclass(kind, JavaClass):
            return _find_class, (memory, value.key)
        return NotImplemented


def _read_heap(memory: Memory) -> Heap:
    heap = Heap(memory)
    heap.read(ClassFinder(memory))
    return heap


def _find_class(memory: Memory, key: str) -> JavaClass:
    return ClassFinder(memory)(key)


class _CardUnpickler(pickle.Unpickler):
    def __init__(self, file: BytesIO, owned: Owned, constants: Mapping[int, object]) -> None:
        super().__init__(file)
        self._owned, self._constants = owned, constants

    def persistent_load(self, place: int | str) -> object:
        return self._constants[place] if isinstance(place, int) else self._owned[place]
