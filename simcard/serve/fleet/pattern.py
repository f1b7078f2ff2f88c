"""Recognising a common volatile state, and making it again, in a fraction of the time that pickle takes.

This only saves time. A state with anything that is not understood here gets no pattern, and is pickled.
"""

import weakref
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from operator import attrgetter, is_, itemgetter
from types import FunctionType, MemberDescriptorType, MethodType
from typing import Any, NamedTuple

from simcard.serve.fleet.pickling import Owned, Parts, behind, has_identity, names_in
from simcard.serve.fleet.shared import Shared

Reader = Callable[[Any], Iterable[object]]
"""Gives all that an object refers to. For a container, its length comes first."""
Picker = Callable[[list[Any]], tuple[Any, ...]]
_READERS: Mapping[type, Reader] = {
    tuple: lambda items: (len(items), *items),
    list: lambda items: (len(items), *items),
    dict: lambda items: (len(items), *items, *items.values()),
    MethodType: attrgetter("__func__", "__self__"),
    weakref.ProxyType: lambda proxy: (behind(proxy),),
}
_MAKERS: Mapping[type, Callable[..., object]] = {
    tuple: lambda _, *items: items,
    MethodType: MethodType,
    weakref.ProxyType: weakref.proxy,
}
"""For the objects that cannot be made empty and filled later."""
_EMPTY_BASES = ("object", "Generic", "ABC")
_MAX_VALUES = 2000


class PatternNode(NamedTuple):
    """An object that each card has its own copy of. Its place and its `parts` are indexes into the walk."""

    kind: type
    read: Reader
    parts: range


def _attributes(kind: type) -> list[str]:
    """Raises `TypeError` for a class that may hold more than attributes."""
    bases = [each for each in kind.__mro__ if each.__name__ not in _EMPTY_BASES]
    if not (bases and all(each.__module__.startswith("simcard.") for each in bases)):
        raise TypeError(f"no pattern has a {kind.__name__}")
    members = [member for each in bases for member in vars(each).items()]
    names = [name for name, member in members if isinstance(member, MemberDescriptorType)]
    return [*names, "__dict__"] if kind.__dictoffset__ else names


def _reader(kind: type) -> Reader:
    if kind in _READERS:
        return _READERS[kind]
    names = _attributes(kind)
    return attrgetter(*names) if len(names) > 1 else lambda each: [getattr(each, name) for name in names]


def _picker(places: Sequence[int]) -> Picker:
    return itemgetter(*places) if len(places) > 1 else lambda values: tuple(values[at] for at in places)


class Pattern:
    """A walk through the objects of a chip and its phone, breadth first, with what it meets at each place."""

    def __init__(self, parts: Parts, owned: Owned, constants: Mapping[int, object]) -> None:
        """`constants` has the `id` of each object that all cards share."""
        values, names = list[Any]([parts]), names_in(owned)
        nodes, first = dict[int, PatternNode](), dict[int, int]()
        plain, fixed, aliases = list[int](), list[int](), dict[int, int]()
        self._owned: dict[int, str] = {}
        for at, value in enumerate(values):
            if not has_identity(value):
                plain.append(at)
            elif id(value) in names:
                self._owned[at] = names[id(value)]
            elif id(value) in constants or issubclass(type(value), type | FunctionType | Enum | Shared):
                fixed.append(at)
            elif first.setdefault(id(value), at) != at:
                aliases[at] = first[id(value)]
            elif (start := len(values)) < _MAX_VALUES:
                values += (read := _reader(type(value)))(value)
                nodes[at] = PatternNode(type(value), read, range(start, len(values)))
            else:
                raise TypeError("no pattern is as large")
        self._constants, self._kinds = constants, list(map(type, values))
        self._walk = [(at, node.read) for at, node in nodes.items()]
        self._plain, self._fixed, self._copies = _picker(plain), _picker(fixed), _picker(list(nodes))
        self._aliases, self._aliased = _picker(list(aliases)), _picker(list(aliases.values()))
        self._plain_values, self._fixed_values = self._plain(values), self._fixed(values)
        self._blank: list[Any] = [None] * len(values)
        for at in (*plain, *fixed):
            self._blank[at] = values[at]
        self._assembly = Assembly(nodes, aliases)

    @classmethod
    def of(cls, parts: Parts, owned: Owned, constants: Mapping[int, object]) -> "Pattern | None":
        try:
            return cls(parts, owned, constants)
        except (TypeError, AttributeError):
            return None

    def matches(self, parts: Parts, owned: Owned) -> bool:
        values: list[object] = [parts]
        try:
            for at, read in self._walk:
                values += read(values[at])
        except (TypeError, AttributeError, IndexError, ReferenceError):
            return False
        if list(map(type, values)) != self._kinds or self._plain(values) != self._plain_values:
            return False
        copies = set(map(id, self._copies(values)))
        return (
            all(map(is_, self._fixed(values), self._fixed_values))
            and all(map(is_, self._aliases(values), self._aliased(values)))
            and all(values[at] is owned.get(name) for at, name in self._owned.items())
            and len(copies) == len(self._walk)
            and self._constants.keys().isdisjoint(copies)
            and copies.isdisjoint(map(id, owned.values()))
        )

    def make(self, owned: Owned) -> Parts:
        """A new chip and phone that match."""
        values = self._blank.copy()
        for at, name in self._owned.items():
            values[at] = owned[name]
        self._assembly.fill(values)
        parts: Parts = values[0]
        return parts


class Assembly:
    """The steps that make a pattern's nodes, from the values at all its other places."""

    def __init__(self, nodes: Mapping[int, PatternNode], aliases: Mapping[int, int]) -> None:
        parts = {at: [aliases.get(each, each) for each in node.parts] for at, node in nodes.items()}
        self._empty = [(at, node.kind) for at, node in nodes.items() if node.kind not in _MAKERS]
        self._whole: dict[int, tuple[Callable[..., object], Picker]] = {}

        def add_whole(at: int) -> None:
            if at in nodes and nodes[at].kind in _MAKERS and at not in self._whole:
                for each in parts[at]:
                    add_whole(each)
                self._whole[at] = _MAKERS[nodes[at].kind], _picker(parts[at])

        self._containers: list[tuple[int, Picker]] = []
        holders, contents, self._names = list[int](), list[int](), list[str]()
        for at, node in nodes.items():
            if node.kind in _MAKERS:
                add_whole(at)
            elif node.kind not in _READERS:
                holders += [at] * len(parts[at])
                contents += parts[at]
                self._names += _attributes(node.kind)
            elif items := parts[at][1:]:
                self._containers.append((at, _picker(items)))
        self._holders, self._contents = _picker(holders), _picker(contents)

    def fill(self, values: list[Any]) -> None:
        for at, kind in self._empty:
            values[at] = kind.__new__(kind)  # type: ignore[call-overload]
        for at, (make, pick) in self._whole.items():
            values[at] = make(*pick(values))
        deque(map(object.__setattr__, self._holders(values), self._names, self._contents(values)), maxlen=0)
        for at, pick in self._containers:
            container, items = values[at], pick(values)
            if type(container) is list:
                container += items
            else:
                container.update(zip(items, items[len(items) // 2 :], strict=False))
