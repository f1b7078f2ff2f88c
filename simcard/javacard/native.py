"""How an API package is declared: tokens and Java signatures, beside the Python that does the work.

    PACKAGE = ApiPackage("javacard.framework", "A0000000620101", (1, 6), uses=[lang.PACKAGE])
    UTIL = PACKAGE.add_class(16, "Util", OBJECT)

    @UTIL.static(4, "short getShort(byte[], short)")
    def get_short(vm: Machine, array: JavaObject | None, offset: int) -> int:
        return int.from_bytes(vm.read(array, offset, 2))

A function gets the machine, then `this` unless it is static, then the arguments. These have their
declared types whatever the bytecode did: a boolean is a bool, a byte or short is signed, and a
reference is None or of its class. The result is cut to its type, so an unsigned one will do.
A function that waits for the terminal, or calls bytecode with `interpreter.invoke`, is a generator.
"""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from operator import call
from typing import Any, TypeVar

from simcard.javacard.objects import (
    PRIMITIVE_ARRAYS,
    Access,
    JavaClass,
    JavaObject,
    Stopped,
    Thrown,
    ThrowState,
    to_byte,
    to_int,
    to_short,
)

Function = TypeVar("Function", bound=Callable[..., Any])

_SIGNATURE = re.compile(r"(?:(\S+) )?(\w+)\((.*)\)")
_PRIMITIVES: Mapping[str, Callable[[Any], Any]] = {
    "boolean": lambda value: value & 0xFFFF != 0,
    "byte": to_byte,
    "short": to_short,
    "int": to_int,
}
_AS_WORDS: Mapping[str, Callable[[Any], tuple[Any, ...]]] = {
    "void": lambda result: (),
    "boolean": lambda result: (1 if result else 0,),
    "byte": lambda result: (to_byte(result),),
    "short": lambda result: (to_short(result),),
    "int": lambda result: (to_int(result), 0),
}


class ApiPackage:
    def __init__(
        self, name: str, aid: str, version: tuple[int, int], uses: Sequence["ApiPackage"] = ()
    ) -> None:
        """`uses` are the other packages whose classes its parameters name, directly or through theirs."""
        self.name = name
        self.aid = bytes.fromhex(aid)
        self.version = version
        self.uses = uses
        self.classes: dict[int, ApiClass] = {}
        self.by_name: dict[str, ApiClass] = {}

    def add_class(
        self, token: int | None, name: str, parent: "ApiClass | None", implements: Iterable["ApiClass"] = ()
    ) -> "ApiClass":
        """Declare a class. One with no token is the card's own implementation. Heaps store `name`."""
        return ApiClass(self, token, name, parent, implements, interface=False)

    def add_interface(self, token: int, name: str, extends: Iterable["ApiClass"] = ()) -> "ApiClass":
        """Declare an interface. It inherits the tokens of the first that it extends."""
        return ApiClass(self, token, name, None, extends, interface=True)

    def find(self, name: str) -> "ApiClass | None":
        return self.by_name.get(name) or next(filter(None, (each.find(name) for each in self.uses)), None)


class ApiClass(JavaClass):
    def __init__(
        self,
        package: ApiPackage,
        token: int | None,
        name: str,
        parent: "ApiClass | None",
        interfaces: Iterable["ApiClass"],
        *,
        interface: bool,
    ) -> None:
        key = f"{package.aid.hex().upper()}.{name}"
        super().__init__(f"{package.name}.{name}", key, parent, interface=interface)
        self.package = package
        self.interfaces = tuple(interfaces)
        self.supertypes.update(*(each.supertypes for each in self.interfaces))
        self.lineage: tuple[ApiClass, ...] = (self, *(parent.lineage if parent else ()))
        self.statics: dict[int, ApiMethod] = {}
        self.methods: dict[int, ApiMethod] = {}
        self._by_signature: dict[str, ApiMethod] = {}
        self._found: dict[str, ApiMethod | None] = {}
        package.by_name[name] = self
        if token is not None:
            package.classes[token] = self

    def static(self, token: int, signature: str) -> Callable[[Function], Function]:
        return self._declaring(self.statics, token, signature, has_this=False)

    def constructor(self, token: int, signature: str) -> Callable[[Function], Function]:
        """Declare a constructor. Its signature has no result: ``OwnerPIN(byte, byte)``."""
        return self._declaring(self.statics, token, signature, has_this=True)

    def method(self, token: int | None, signature: str) -> Callable[[Function], Function]:
        """A virtual method. With no token, it implements or overrides the one of the same signature.

        On an interface, the function serves each API class that implements it and has none of its own.
        """
        return self._declaring(self.methods, token, signature, has_this=True)

    def abstract(self, token: int, signature: str) -> "ApiMethod":
        """A token whose function stands elsewhere: in bytecode, a subclass or another interface."""
        self.methods[token] = ApiMethod(self, token, signature, None, has_this=True)
        return self.methods[token]

    def _declaring(
        self, table: dict[int, "ApiMethod"], token: int | None, signature: str, *, has_this: bool
    ) -> Callable[[Function], Function]:
        def declare(function: Function) -> Function:
            method = ApiMethod(self, token, signature, function, has_this=has_this)
            if token is not None:
                table[token] = method
            if table is self.methods:
                self._by_signature[method.signature] = method
            return function

        return declare

    def thrown(self, reason: int | None = None, why: str = "") -> Thrown:
        """The card's own instance of this exception, to raise. `why` is for people, and holds no key."""
        exception = JavaObject(self, [], access=Access.TEMPORARY)
        exception.transient.put(ThrowState(reason))
        return Thrown(exception, why)

    def declared(self, token: int) -> "ApiMethod | None":
        """What a virtual or interface token stands for."""
        above = self.interfaces[:1] if self.is_interface else self.lineage[1:2]
        return self.methods.get(token) or (above[0].declared(token) if above else None)

    def own(self, signature: str) -> "ApiMethod | None":
        """The function that it has itself, or else from its interfaces."""
        inherited = (each.own(signature) for each in self.interfaces)
        return self._by_signature.get(signature) or next(filter(None, inherited), None)

    def _function(self, signature: str) -> "ApiMethod | None":
        if signature not in self._found:
            self._found[signature] = next(filter(None, (each.own(signature) for each in self.lineage)), None)
        return self._found[signature]

    def virtual(self, token: int, package: object = None) -> "ApiMethod | None":
        declared = self.declared(token)
        return declared and (self._function(declared.signature) or declared)

    def implementation(self, interface: JavaClass, token: int, actual: JavaClass) -> Any:
        declared = interface.declared(token) if isinstance(interface, ApiClass) else None
        if declared is None:
            return None
        if actual is not self:  # bytecode may have overridden it
            for each in self.lineage:
                for number, method in each.methods.items():
                    if method.signature == declared.signature:
                        return actual.virtual(number)
        return self._function(declared.signature)


class ApiMethod:
    def __init__(
        self,
        cls: ApiClass,
        token: int | None,
        declaration: str,
        function: Callable[..., Any] | None,
        *,
        has_this: bool,
    ) -> None:
        match = _SIGNATURE.fullmatch(declaration)
        if match is None:
            raise ValueError(f"{declaration!r} is no Java signature")
        self.cls = cls
        self.token = token
        self.function: Callable[..., Any] = function or self._lacking
        self.has_this = has_this
        self.result = match[1] or "void"
        self.parameters = [each.split()[0] for each in match[3].split(",") if each]
        self.signature = f"{match[2]}({', '.join(self.parameters)})"
        self.name = f"{cls.name.rpartition('.')[2]}.{match[2]}" if match[1] else f"new {match[2]}"
        self.words = has_this + len(self.parameters) + self.parameters.count("int")
        self.words_of = _AS_WORDS.get(self.result, lambda reference: (reference,))
        """Gives the function's result as it goes on the operand stack."""
        self.waits = inspect.isgeneratorfunction(function)

    @cached_property
    def converters(self) -> Sequence[Callable[[Any], Any]]:
        """For each argument, what makes it of its declared type or stops the applet."""
        this = [self._reference(self.cls)] if self.has_this else []
        return this + [_PRIMITIVES.get(name) or self._reference(self._type(name)) for name in self.parameters]

    def _lacking(self, *arguments: object) -> None:
        raise Stopped(f"bad bytecode: it calls {self.name}, which is an abstract method")

    def place(self, at: int) -> str:
        return f"{self.cls.name}.{self.signature}"

    def arguments(self, words: Sequence[Any]) -> list[Any]:
        if len(words) != len(self.converters):
            words = list(words)
            for index, name in enumerate(self.parameters, self.has_this + 1):
                if name == "int":
                    del words[index]
        return list(map(call, self.converters, words))

    def result_of(self, words: Sequence[Any]) -> Any:
        """What bytecode returned, as its declared type."""
        if self.result == "void":
            return None
        if not words or (self.result in _PRIMITIVES and type(words[0]) is not int):
            raise Stopped(f"bad bytecode: {self.name} does not return a {self.result}")
        if self.result in _PRIMITIVES:
            return _PRIMITIVES[self.result](words[0])
        if words[0] is not None and type(words[0]) is not JavaObject:
            raise Stopped(f"bad bytecode: {self.name} returns a number in place of a {self.result}")
        return words[0]

    def _type(self, name: str) -> JavaClass:
        for each in PRIMITIVE_ARRAYS:
            if each.name == name:
                return each
        cls = self.cls.package.find(name.removesuffix("[]"))
        if cls is None:
            raise LookupError(f"{self.name} names {name}, which {self.cls.package.name} does not use")
        return cls.array if name.endswith("[]") else cls

    def _reference(self, cls: JavaClass) -> Callable[[Any], Any]:
        def check(value: Any) -> Any:
            if value is None or (type(value) is JavaObject and (value.cls is cls or value.cls.is_a(cls))):
                return value
            raise Stopped(f"bad bytecode: {self.name} is given {value!r} in place of {cls.name}")

        return check
