"""The mark of an object that belongs to the server, and to no card."""


class Shared:
    """A card that leaves memory keeps a reference to such an object, where it would copy any other."""

    __slots__ = ()
