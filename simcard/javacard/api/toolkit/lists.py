"""The contents of a handler: a list of COMPREHENSION-TLVs, of which one may be selected."""

from collections.abc import Iterator
from typing import NamedTuple

from simcard.javacard.api.toolkit.errors import ToolkitReason, forged
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject, PersistentField

CAPACITY, TAG = PersistentField[int]("capacity"), PersistentField[int]("tag")
DATA = PersistentField[bytes]("data")
"""These three are in a handler that an applet has built."""
_LONG_TAG = 0x7F


class Element(NamedTuple):
    tag: int
    start: int
    """Of its value."""
    end: int


class TlvList:
    """A handler's TLV list and selected element. It may be malformed: an applet can append anything."""

    __slots__ = ("capacity", "data", "is_available", "selected", "tag")

    def __init__(self, data: bytes, capacity: int, tag: int = 0) -> None:
        self.data = data
        self.capacity = capacity
        self.tag = tag
        """Of the BER-TLV around the list."""
        self.selected: Element | None = None
        self.is_available = True

    def elements(self) -> Iterator[Element]:
        """The elements, up to the first that is cut short."""
        data, at = self.data, 0
        while at < len(data):
            tag, at = data[at], at + (3 if data[at] == _LONG_TAG else 1)
            if at >= len(data):
                return
            length, at = data[at], at + 1
            if length in (0x81, 0x82):
                length, at = int.from_bytes(data[at : at + (length & 3)]), at + (length & 3)
            if at + length > len(data):
                return
            yield Element(tag, at, at + length)
            at += length

    def find(self, tag: int, occurrence: int = 1) -> Element | None:
        """The element with this tag, whatever its comprehension-required flag."""
        for element in self.elements():
            if (element.tag ^ tag) & 0x7F == 0:
                occurrence -= 1
                if not occurrence:
                    return element
        return None

    def value(self, tag: int) -> bytes:
        """The value of the first element with this tag; empty if there is none."""
        element = self.find(tag)
        return self.data[element.start : element.end] if element else b""


def list_of(vm: Machine, handler: JavaObject) -> TlvList:
    """A handler's TLV list. One that an applet built has its bytes in the heap, and its selection in RAM."""
    found = handler.transient.find(TlvList)
    if handler.state:
        found = found or handler.transient.put(TlvList(b"", CAPACITY.of(handler)))
        found.data, found.tag = DATA.of(handler), TAG.of(handler)
        if found.selected and found.selected.end > len(found.data):  # a transaction was aborted
            found.selected = None
    if found is None:
        raise forged(handler)
    if not found.is_available:
        raise ToolkitReason.HANDLER_NOT_AVAILABLE.thrown(handler, "the ENVELOPE is answered already")
    vm.charge(len(found.data) // 8)
    return found


def replace_contents(vm: Machine, handler: JavaObject, data: bytes) -> None:
    contents = list_of(vm, handler)
    if len(data) > contents.capacity:
        why = f"{len(data)} bytes do not fit a handler of {contents.capacity}"
        raise ToolkitReason.HANDLER_OVERFLOW.thrown(handler, why)
    if handler.state:
        vm.store(handler, DATA(data))
    contents.data = data


def contents_of(vm: Machine, handler: Reference) -> bytes:
    """The bytes of a handler that is given as an argument."""
    data = list_of(vm, vm.callable(handler)).data
    vm.charge(len(data))
    return data
