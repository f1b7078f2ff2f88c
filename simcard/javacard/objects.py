"""What bytecode handles: classes, objects and their owners, and the two ways in which a call fails.

A short is a Python int, a reference is a `JavaObject`, and null is None. An int takes two words, of
which the first holds it all.
"""

from array import array
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, Generic, NamedTuple, TypeVar

from attrs import define

T = TypeVar("T")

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
    """An object's owning context, which is a package, and its owning applet (JCRE 6.1.3)."""

    context: bytes
    applet: bytes = b""
    """The instance AID; empty for the arrays that a package is loaded with."""


RUNTIME = Owner(b"")


class Access(IntEnum):
    """Whether an object is an entry point or a global array, for the firewall (JCRE 6.2)."""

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


class TransientState(dict[type, object]):
    """What the API keeps in RAM: at most one value of each class. No transaction rolls it back."""

    __slots__ = ()

    def find(self, kind: type[T]) -> T | None:
        return self.get(kind)  # type: ignore[return-value]

    def require(self, kind: type[T]) -> T:
        """Raises `KeyError` for an object that bad bytecode made, which stops the applet."""
        return self[kind]  # type: ignore[return-value]

    def of(self, kind: type[T]) -> T:
        """The value of this class, which is made without arguments on first use."""
        return self[kind] if kind in self else self.put(kind())  # type: ignore[return-value]

    def put(self, value: T) -> T:
        self[type(value)] = value
        return value


FieldValue = tuple[str, object]


class PersistentField(Generic[T]):
    """A field that the API keeps in an object, out of bytecode's reach. Stored heaps hold its `name`.

    It holds None, a bool, int, str, bytes or `JavaObject`, or a tuple of these. With
    ``TRIES = PersistentField[int]("tries")``, read ``TRIES.of(pin)`` and write ``vm.store(pin, TRIES(3))``.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, value: T) -> FieldValue:
        return self.name, value

    def of(self, target: "JavaObject") -> T:
        """Raises `KeyError` if bad bytecode never constructed the object, which stops the applet."""
        return target.state[self.name]  # type: ignore[no-any-return]

    def find(self, target: "JavaObject") -> T | None:
        return target.state.get(self.name)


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
        "size",
        "state",
        "transient",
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
        """When a transient array is zeroed. `transient` is emptied then, and at every reset."""
        self.state: dict[str, Any] = {}
        """The values of its `PersistentField`s, by name."""
        self.transient = TransientState()
        """What the API keeps in it in RAM."""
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


REASON = PersistentField[int]("reason")
"""Of an exception that an applet made, or whose reason it set."""


@define
class ThrowState:
    """What the card's own instance of an exception holds in RAM."""

    reason: int | None = None
    why: str = ""
    stack: Stack | None = None


def reason_of(exception: JavaObject) -> int | None:
    reason = exception.transient.of(ThrowState).reason
    return REASON.find(exception) if reason is None else reason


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
        first = exception.transient.of(ThrowState)
        thrown = cls(exception, first.why)
        thrown.stack, thrown.located = list(first.stack or ()), bool(first.stack)
        return thrown

    def caught(self) -> JavaObject:
        if self.exception.access:
            first = self.exception.transient.of(ThrowState)
            first.why, first.stack = self.why, self.stack
        return self.exception

    @property
    def reason(self) -> int | None:
        """The unsigned reason code of a CardException or CardRuntimeException."""
        reason = reason_of(self.exception)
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
