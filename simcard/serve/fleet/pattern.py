"""Telling quickly that one card's volatile state is just what another's was.

This only saves the time of pickling it. A state with anything that is not understood here gets no pattern.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from itertools import chain
from operator import attrgetter, is_, itemgetter
from types import FunctionType, MemberDescriptorType, MethodType
from typing import Any
from weakref import ProxyType

from simcard.serve.fleet.pickling import Owned, behind, has_identity, names_in
from simcard.serve.fleet.shared import Shared

Reader = Callable[[Any], Iterable[object]]
"""Gives all that an object refers to."""
_READERS: Mapping[type, Reader] = {
    tuple: lambda items: (len(items), *items),
    list: lambda items: (len(items), *items),
    dict: lambda items: (len(items), *items, *items.values()),
    MethodType: attrgetter("__self__", "__func__"),
    ProxyType: lambda proxy: (behind(proxy),),
}
_EMPTY_BASES = ("object", "Generic", "ABC")
_MAX_VALUES = 2000


def _reader(kind: type) -> Reader | None:
    if kind in _READERS:
        return _READERS[kind]
    bases = [each for each in kind.__mro__ if each.__name__ not in _EMPTY_BASES]
    if not (bases and all(each.__module__.startswith("simcard.") for each in bases)):
        return None
    members = chain.from_iterable(vars(each).items() for each in bases)
    names = [name for name, member in members if isinstance(member, MemberDescriptorType)]
    names += ["__dict__"] if kind.__dictoffset__ else []
    return attrgetter(*names, *["__class__"] * (2 - len(names)))  # with fewer, it gives no tuple


def _picker(places: Sequence[int]) -> Callable[[list[object]], tuple[object, ...]]:
    return itemgetter(*places) if len(places) > 1 else lambda values: tuple(values[at] for at in places)


class Pattern:
    """A walk through a graph of objects, with what it must meet at each place."""

    def __init__(self, root: object, owned: Owned, constants: Mapping[int, object]) -> None:
        values, names = [root], names_in(owned)
        self._constants = constants
        self._walk: list[tuple[int, Reader]] = []
        self._owned: list[tuple[int, str]] = []
        plain, fixed, again, first = [], [], [], dict[int, int]()
        for at, value in enumerate(values):
            if not has_identity(value):
                plain.append(at)
            elif id(value) in names:
                self._owned.append((at, names[id(value)]))
            elif id(value) in constants or issubclass(type(value), type | FunctionType | Enum | Shared):
                fixed.append(at)
            elif first.setdefault(id(value), at) != at:
                again.append(at)
            elif (reader := _reader(type(value))) and len(values) < _MAX_VALUES:
                self._walk.append((at, reader))
                values += reader(value)
            else:
                raise TypeError(f"no pattern has a {type(value).__name__}")
        self._kinds = list(map(type, values))
        self._plain, self._fixed, self._again = _picker(plain), _picker(fixed), _picker(again)
        self._first = _picker([first[id(values[at])] for at in again])
        self._copied = _picker(list(first.values()))
        self._plain_values, self._fixed_values = self._plain(values), self._fixed(values)

    @classmethod
    def of(cls, root: object, owned: Owned, constants: Mapping[int, object]) -> "Pattern | None":
        """`constants` has the `id` of each object that all cards share."""
        try:
            return cls(root, owned, constants)
        except (TypeError, AttributeError):
            return None

    def matches(self, root: object, owned: Owned) -> bool:
        values = [root]
        try:
            for at, reader in self._walk:
                values += reader(values[at])
        except (TypeError, AttributeError, IndexError, ReferenceError):
            return False
        if list(map(type, values)) != self._kinds or self._plain(values) != self._plain_values:
            return False
        copied = set(map(id, self._copied(values)))
        return (
            all(map(is_, self._fixed(values), self._fixed_values))
            and all(map(is_, self._again(values), self._first(values)))
            and all(values[at] is owned.get(name) for at, name in self._owned)
            and len(copied) == len(self._walk)
            and self._constants.keys().isdisjoint(copied)
            and copied.isdisjoint(map(id, owned.values()))
        )
