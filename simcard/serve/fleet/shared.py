"""The mark of an object that belongs to the server, and to no card."""

from weakref import WeakValueDictionary

_by_id: "WeakValueDictionary[int, Shared]" = WeakValueDictionary()


class Shared:
    """A card that leaves memory keeps a reference to such an object, where it would copy any other."""

    __slots__ = ()

    def __reduce__(self) -> tuple[object, ...]:
        _by_id[id(self)] = self
        return _find, (id(self),)


def _find(key: int) -> Shared:
    return _by_id[key]
