"""What bytecode handles: classes, objects and their owners, and the two ways in which a call fails.

A short is a Python int, a reference is a `JavaObject`, and null is None. An int takes two words, of
which the first holds it all.
"""

from array import array
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

NOT_TRANSIENT, CLEAR_ON_RESET, CLEAR_ON_DESELECT = 0, 1, 2
BYTES_AN_INSTRUCTION = 64
"""Copying or clearing this many counts as one instruction."""
_FRAMES_SHOWN = 16

Stack = list[tuple[Any, int]]
"""Methods, innermost first, each with the offset of its current instruction."""


def to_byte(value: int) -> int:
    return (value + 0x80 & 0xFF) - 0x80


def to_short(value: int) -> int:
    return (value + 0x8000 & 0xFFFF) - 0x8000


def to_int(value: int) -> int:
    return (value + 0x8000_0000 & 0xFFFF_FFFF) - 0x8000_0000


class Owner(NamedTuple):
    """Whose an object is. The firewall stands between contexts, and a context is a package."""

    context: bytes
    applet: bytes = b""
    """The instance AID; empty for the arrays that a package is loaded with."""


RUNTIME = Owner(b"")


class Access(IntEnum):
    """How an object stands to the firewall (JCRE 6.2)."""

    OWNED = 0
    PERMANENT = 1
    """An entry point: any context may call its methods, and keep a reference."""
    TEMPORARY = 2
    """An entry point that cannot be stored in a field or an array."""
    GLOBAL = 3
    """An array that any context may use, and none may store."""


class JavaClass:
    """A class, an interface or an array type, from the API or from a CAP file. All cards share it."""

    def __init__(self, name: str, key: str, parent: "JavaClass | None", *, interface: bool = False) -> None:
        self.name = name
        self.key = key
        """What a stored heap calls it."""
        self.parent = parent
        self.is_interface = interface
        self.is_root = key == "A0000000620001.Object"
        self.supertypes: set[JavaClass] = {self, *(parent.supertypes if parent else ())}
        self.blank: list[Any] = list(parent.blank) if parent else []
        """The fields of a new instance."""
        self.reasons: Mapping[int, str] = {}
        """Of an exception of the API: the names of its reason codes."""
        self._array: ArrayClass | None = None

    def __repr__(self) -> str:
        return self.name

    @property
    def array(self) -> "ArrayClass":
        """The type of an array of these."""
        if self._array is None:
            self._array = ArrayClass(f"{self.name}[]", f"[{self.key}", 2, self)
        return self._array

    def is_a(self, other: "JavaClass") -> bool:
        return other in self.supertypes or other.is_root

    def virtual(self, token: int, package: object = None) -> Any:
        """The method for a token, or None. Tokens from 128 up mean something only within `package`."""
        return self.parent.virtual(token, package) if self.parent else None

    def implementation(self, interface: "JavaClass", token: int, actual: "JavaClass") -> Any:
        """The method of `actual`, which is this class or below it, for an interface's token; or None."""
        return self.parent.implementation(interface, token, actual) if self.parent else None


class ArrayClass(JavaClass):
    def __init__(self, name: str, key: str, width: int, element: JavaClass | None = None) -> None:
        super().__init__(name, key, None)
        self.width = width
        self.element = element

    def is_a(self, other: JavaClass) -> bool:
        if self.element and isinstance(other, ArrayClass) and other.element:
            return self.element.is_a(other.element)
        return super().is_a(other)

    def zeros(self, length: int) -> Any:
        if self.element:
            return [None] * length
        zeros = bytearray(length * self.width)
        return zeros if self.width == 1 else array("h" if self.width == 2 else "i", zeros)


BOOLEANS = ArrayClass("boolean[]", "[Z", 1)
BYTES = ArrayClass("byte[]", "[B", 1)
SHORTS = ArrayClass("short[]", "[S", 2)
INTS = ArrayClass("int[]", "[I", 4)
PRIMITIVE_ARRAYS = (BOOLEANS, BYTES, SHORTS, INTS)


class JavaObject:
    """An instance or an array."""

    __slots__ = (
        "access",
        "clear",
        "cls",
        "data",
        "handle",
        "owner",
        "reader",
        "scratch",
        "size",
        "state",
        "writer",
    )

    def __init__(
        self,
        cls: JavaClass,
        data: Any,
        owner: Owner = RUNTIME,
        access: Access = Access.OWNED,
        clear: int = NOT_TRANSIENT,
    ) -> None:
        self.cls = cls
        self.data = data
        """Fields or elements: all that bytecode can touch. Bytes are unsigned here, in a bytearray."""
        self.owner = owner
        self.access = access
        self.clear = clear
        """When a transient array is zeroed. `scratch` is emptied then, and at every reset."""
        self.state: dict[str, Any] = {}
        """What the API keeps in it for good, out of bytecode's reach. Change it with `Machine.store`."""
        self.scratch: dict[str, Any] = {}
        """What the API keeps in it in RAM: any Python values, which no transaction rolls back."""
        self.handle = 0
        """Its place in the heap; 0 if it has none."""
        self.size = 0
        """The bytes that its contents take: of volatile memory, if it has a `clear`."""
        self.reader: object = None
        self.writer: object = None
        """The permits under which the firewall last let it be read, and written."""

    def __repr__(self) -> str:
        cls = self.cls.name.rpartition(".")[2]
        return f"{cls[:-1]}{len(self.data)}]" if isinstance(self.cls, ArrayClass) else cls


class AbruptEnd(Exception):
    """Ends Java methods before they return."""

    def __init__(self, why: str) -> None:
        super().__init__(why)
        self.why = why
        """The cause in words, where the card is the cause."""
        self.stack: Stack = []
        self.located = False
        """Whether the stack is complete."""

    def frames(self) -> tuple[str, ...]:
        """The stack in words."""
        places = [f"at {method.place(at)}" for method, at in self.stack[:_FRAMES_SHOWN]]
        if len(self.stack) > _FRAMES_SHOWN:
            places.append(f"and {len(self.stack) - _FRAMES_SHOWN} more")
        return tuple(places) or ("outside any method",)


class Thrown(AbruptEnd):
    """A Java exception on its way up."""

    def __init__(self, exception: JavaObject, why: str = "") -> None:
        super().__init__(why)
        self.exception = exception

    @classmethod
    def again(cls, exception: JavaObject) -> "Thrown":
        """What ``athrow`` raises. One that the card threw first keeps its cause and its stack."""
        why, stack = exception.scratch.get("origin", ("", []))
        thrown = cls(exception, why)
        thrown.stack, thrown.located = list(stack), bool(stack)
        return thrown

    def caught(self) -> JavaObject:
        if self.exception.access:
            self.exception.scratch["origin"] = (self.why, self.stack)
        return self.exception

    @property
    def reason(self) -> int | None:
        """Of a CardException or CardRuntimeException, unsigned."""
        reason = self.exception.scratch.get("reason", self.exception.state.get("reason"))
        return None if reason is None else reason & 0xFFFF

    @property
    def reason_name(self) -> str:
        reason = self.reason
        return "" if reason is None else self.exception.cls.reasons.get(reason) or f"{reason:04X}"

    def described(self) -> str:
        """Such as ``ISOException 6A82``, or ``SystemException ILLEGAL_AID (the AID is in use)``."""
        return " ".join(filter(None, (repr(self.exception), self.reason_name, self.why and f"({self.why})")))


class Stopped(AbruptEnd):
    """The machine ends the call, and no handler can catch that: bad bytecode, or a spent budget."""
