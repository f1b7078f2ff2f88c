"""The applet firewall (JCRE 6.2.8): which context runs, and what it may touch.

Bytecode touches the same few objects over and over. So a check that passes stamps the object with the
current `permit`, and an instruction that finds the stamp asks no more. Whatever could change an answer
issues a new permit: another context, a transaction, a save.
"""

from simcard.javacard.api.lang import NULL_POINTER, SECURITY
from simcard.javacard.api.types import SHAREABLE
from simcard.javacard.heap import Heap
from simcard.javacard.objects import (
    CLEAR_ON_DESELECT,
    RUNTIME,
    Access,
    ArrayClass,
    JavaClass,
    JavaObject,
    Owner,
    Thrown,
)


class Firewall:
    def __init__(self, heap: Heap) -> None:
        self.heap = heap
        self.owner = RUNTIME
        """The applet that is active."""
        self.previous = RUNTIME
        """The one that was active at the last context switch."""
        self.foreground = b""
        """The context of the applet that is selected, as far as this call is concerned."""
        self.permit = object()

    def switch(self, owner: Owner, previous: Owner) -> None:
        self.owner, self.previous, self.permit = owner, previous, object()

    def enter(self, owner: Owner) -> None:
        """Make another applet the active one. Within a package that is no context switch (JCRE 6.1.3)."""
        self.switch(owner, self.previous if owner.context == self.owner.context else self.owner)

    def renew_permit(self) -> None:
        self.permit = object()

    def readable(self, target: JavaObject | None) -> JavaObject:
        """Return the object if the active context may use its fields or elements, or else throw."""
        if target is None:
            raise NULL_POINTER.thrown(why="the reference is null")
        if target.access is not Access.GLOBAL:
            if target.access or target.owner.context != self.owner.context:
                raise _denied(target)
            if target.clear == CLEAR_ON_DESELECT and self.owner.context != self.foreground:
                raise SECURITY.thrown(
                    why=f"the {target!r} is CLEAR_ON_DESELECT, and its applet is not selected"
                )
        target.reader = self.permit
        return target

    def writable(self, target: JavaObject | None, index: int, count: int = 1) -> JavaObject:
        """As `readable`, and tell the heap that a field or element is about to change."""
        target = self.readable(target)
        if self.heap.changing(target, index, count):
            target.writer = self.permit
        return target

    def callable(self, target: JavaObject | None, interface: JavaClass | None = None) -> JavaObject:
        """Return the object if the active context may call, throw or cast it (as `interface`), or throw."""
        if target is None:
            raise NULL_POINTER.thrown(why="the reference is null")
        if target.access:
            return target
        if target.owner.context == self.owner.context:
            return self.readable(target) if isinstance(target.cls, ArrayClass) else target
        if interface and interface.is_interface and SHAREABLE in interface.supertypes & target.cls.supertypes:
            return target
        raise _denied(target)

    def storable(self, value: JavaObject | None) -> JavaObject | None:
        """Return the reference if it may go into a field or an array, or else throw."""
        if value is not None and value.access >= Access.TEMPORARY:
            raise SECURITY.thrown(why=f"the {value!r} is only lent by the card, and cannot be stored")
        return value


def _denied(target: JavaObject) -> Thrown:
    owner = target.owner.applet or target.owner.context
    whose = owner.hex().upper() if owner and not target.access else "the card"
    return SECURITY.thrown(why=f"the firewall denies access to a {target!r} of {whose}")
