"""Names for what a heap holds: the way to it from an applet or a static field, as Java would write it."""

from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

from simcard.codec.hexes import to_hex
from simcard.fs.memory import Memory
from simcard.javacard.api.types import AID
from simcard.javacard.code.debug import StaticName
from simcard.javacard.code.linker import LoadedClass
from simcard.javacard.heap import Heap
from simcard.javacard.objects import ArrayClass, JavaClass, JavaObject
from simcard.javacard.packages import linked_package

Slot = int | str
"""The index of a field or an element, or the name of one of the API's fields."""
_LONGEST_PATH = 200


class Labels:
    """The objects that can be reached, each by its shortest path."""

    def __init__(self, heap: Heap, memory: Memory) -> None:
        self.paths: dict[JavaObject, str] = {}
        self.statics: dict[JavaObject, dict[int, StaticName]] = {}
        """For the two arrays that hold a package's static fields: those fields, by index."""
        classes = Counter(each.cls.name for each in heap.applets.values())
        for aid, applet in heap.applets.items():
            self.paths[applet] = _applet_name(applet.cls, aid, is_alone=classes[applet.cls.name] == 1)
        for aid, (references, numbers) in heap.statics.items():
            known, start = linked_package(memory, aid).names.statics, 2 * len(references.data)
            self.paths[references] = self.paths[numbers] = f"{to_hex(aid)}.statics"
            self.statics[references] = {at // 2: each for at, each in known.items() if at < start}
            self.statics[numbers] = {at - start: each for at, each in known.items() if at >= start}
        for (_, aid), each in heap.entry_points.items():
            if each.cls is not AID:
                self.paths[each] = f"{each!r}({to_hex(aid)})" if aid else repr(each)
        pending = deque(self.paths)
        while pending:
            for label, value in self.members(pending.popleft()):
                if type(value) is JavaObject and value not in self.paths:
                    is_short = len(label) <= _LONGEST_PATH
                    self.paths[value] = label if is_short else f"{value!r}#{len(self.paths)}"
                    pending.append(value)

    def of(self, target: JavaObject, slot: Slot) -> str:
        """A field's name. The elements of an array all have that of the array."""
        path = self.paths.get(target) or f"a {target!r} that is not kept"
        if isinstance(slot, str):
            return f"{path}.{slot}"
        if static := self.statics.get(target, {}).get(slot):
            return static.name
        return path if isinstance(target.cls, ArrayClass) else f"{path}.{_field_name(target.cls, slot)}"

    def members(self, holder: JavaObject) -> Iterator[tuple[str, Any]]:
        """The fields of an object, or the elements of a persistent array of references."""
        if type(holder.data) is list and not (holder.clear and isinstance(holder.cls, ArrayClass)):
            for index, value in enumerate(holder.data):
                has_name = index in self.statics.get(holder, ()) or not isinstance(holder.cls, ArrayClass)
                yield self.of(holder, index) + ("" if has_name else f"[{index}]"), value
        for name, value in holder.state.items():
            if type(value) is tuple and any(type(each) is JavaObject for each in value):
                yield from ((f"{self.of(holder, name)}[{at}]", each) for at, each in enumerate(value))
            else:
                yield self.of(holder, name), value


def _applet_name(cls: JavaClass, aid: bytes, *, is_alone: bool) -> str:
    if not (isinstance(cls, LoadedClass) and cls.package.names.classes):
        return to_hex(aid)
    return cls.name if is_alone else f"{cls.name}({to_hex(aid)})"


def _field_name(cls: JavaClass | None, position: int) -> str:
    """One that a subclass's field hides is reached through ``super``."""
    below: list[str] = []
    while isinstance(cls, LoadedClass):
        names = cls.package.names.fields.get(cls.name, {})
        if position >= cls.first_field and (name := names.get(position - cls.first_field)):
            return "super." * below.count(name) + name
        below += names.values()
        cls = cls.parent
    return f"field{position}"
