"""Resolving a package's classes and constants against the API and the packages that it imports."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from simcard.codec.cap import Package
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.javacard.api import later
from simcard.javacard.code.components import ClassInfo, Export, parse_program
from simcard.javacard.code.debug import parse_debug
from simcard.javacard.native import ApiMethod, ApiPackage
from simcard.javacard.objects import JavaClass

MAX_ANCESTORS = 32
_EXTERNAL = 0x80
_NOT_INHERITED = 0xFF
_EXTENDED, _ABSTRACT = 0x80, 0x40
_CLASS, _FIELD, _VIRTUAL, _SUPER, _STATIC_FIELD, _STATIC_METHOD = range(1, 7)


class Method:
    """A method in bytecode."""

    def __init__(self, package: "Linked", offset: int) -> None:
        header = package.program.code[offset : offset + 4]
        size = 4 if header and header[0] & _EXTENDED else 2
        if len(header) < size:
            raise InputError(f"a method at {offset:04X} lies outside the Method component")
        self.package = package
        self.offset = offset
        self.start = offset + size
        self.is_abstract = bool(header[0] & _ABSTRACT)
        sizes = header[1:] if size == 4 else (header[0] & 0x0F, header[1] >> 4, header[1] & 0x0F)
        self.max_stack, self.words, self.locals = sizes
        self.entry: Any = None
        """Its first block, once it is translated."""
        self.blank: list[Any] = []
        """What follows the arguments in a new frame."""
        self.frame_size = 0
        self.handlers: list[tuple[range, JavaClass | None, Any]] = []
        """Where each is active, what it catches, and its block."""

    def place(self, at: int) -> str:
        """An offset in the Method component, as a stack trace shows it."""
        if names := self.package.names.methods.get(self.offset):
            return names.place(at - self.start)
        return f"{to_hex(self.package.aid)} method {self.offset:04X}+{at - self.start}"


class LoadedClass(JavaClass):
    def __init__(self, package: "Linked", offset: int, info: ClassInfo) -> None:
        parent = None if info.parent is None else package.class_at(info.parent)
        key = f"{to_hex(package.aid)}:{offset}"
        name = package.names.classes.get(offset, f"class {offset:04X} of {to_hex(package.aid)}")
        super().__init__(name, key, parent, interface=parent is None)
        self.package = package
        self.ancestors: int = parent.ancestors + 1 if isinstance(parent, LoadedClass) else 1
        self.first_field = len(self.blank)
        self.blank += [None if token in info.references else 0 for token in range(info.fields)]
        self.inheritable = info.inheritable
        self.slots = self._map_tokens(info)
        self._methods = {self.slot(token): package.method_at(at) for token, at in info.methods.items()}
        self._tokens = {package.class_at(each): tokens for each, tokens in info.interfaces.items()}
        self.supertypes.update(*(each.supertypes for each in self._tokens))
        if (parent and parent.is_interface) or not all(each.is_interface for each in self._tokens):
            raise InputError(f"{name} takes an interface for a class, or a class for an interface")
        if self.ancestors > MAX_ANCESTORS:
            raise InputError(f"{name} has more than {MAX_ANCESTORS} superclasses")

    def _map_tokens(self, info: ClassInfo) -> dict[int, int]:
        """A slot for each public token: one number for a method in all classes that have it (JCVM 6.9.2.7).

        It is the token, unless a superclass has gained methods since this class was converted.
        """
        parent, inherited = self.parent, info.inherited
        if inherited is None and isinstance(parent, LoadedClass) and parent.inheritable is not None:
            inherited = bytes(range(parent.inheritable)).ljust(_EXTERNAL, b"%c" % _NOT_INHERITED)
        if parent is None or inherited is None:
            return parent.slots if isinstance(parent, LoadedClass) else {}
        slots = {}
        for token, above in enumerate(inherited[:_EXTERNAL]):
            if above != _NOT_INHERITED:
                slots[token] = _slot(parent, above)
            elif parent.virtual(token):
                slots[token] = -(self.ancestors << 8 | token)
        return slots

    def slot(self, token: int) -> int:
        return self.slots.get(token, token)

    def virtual(self, token: int, package: object = None) -> Any:
        if token in self._methods and (token < _EXTERNAL or package is self.package):
            return self._methods[token]
        return super().virtual(token, package)

    def implementation(self, interface: JavaClass, token: int, actual: JavaClass) -> Any:
        if token < len(tokens := self._tokens.get(interface, b"")):
            return actual.virtual(self.slot(tokens[token]), self.package)
        return super().implementation(interface, token, actual)


def _slot(cls: JavaClass, token: int) -> int:
    return cls.slot(token) if isinstance(cls, LoadedClass) else token


class JavaField(NamedTuple):
    position: int


class StaticField(NamedTuple):
    package: "Linked"
    offset: int


class Virtual(NamedTuple):
    cls: JavaClass
    token: int
    """Its slot, as `LoadedClass.virtual` takes it."""
    words: int


class Direct(NamedTuple):
    """A static method, a constructor, a private method or a superclass's."""

    method: Method | ApiMethod


class Linked:
    """A package that is ready to run. Raises `InputError` for one that names what is not there."""

    def __init__(self, package: Package, load_file: bytes, imports: Sequence["Linked | ApiPackage"]) -> None:
        self.aid = package.aid
        self.name = to_hex(package.aid)
        self.load_file = load_file
        self.imports = imports
        self.program = parse_program(load_file)
        self.names = parse_debug(self.program.debug)
        self.translated = 0
        """How many bytes of its code have been translated so far."""
        self._methods: dict[int, Method] = {}
        self.classes: dict[int, LoadedClass] = {}
        for offset, info in self.program.classes.items():
            self.classes[offset] = LoadedClass(self, offset, info)
        for each in self.program.constants:
            self._refuse_later_method(*each)
        self.constants = [self._constant(*each) for each in self.program.constants]
        self.installers = {aid: self.method_at(offset) for aid, offset in self.program.installers.items()}
        for aid, method in self.installers.items():
            if method.words != 3 or method.is_abstract:
                raise InputError(f"module {to_hex(aid)} has no method install(byte[], short, byte)")

    def method_at(self, offset: int) -> Method:
        if offset not in self._methods:
            self._methods[offset] = Method(self, offset)
        return self._methods[offset]

    def methods(self) -> list[Method]:
        """All that have code, in their order. Each is in a class, the constant pool or the exports."""
        offsets = {*self._methods, *self.names.methods}
        offsets.update(offset for each in self.program.exports for offset in each.methods)
        inside = (self.method_at(at) for at in sorted(offsets) if 0 < at < len(self.program.code) - 2)
        return [each for each in inside if not each.is_abstract]

    def class_at(self, reference: int) -> JavaClass:
        if reference >> 8 < _EXTERNAL:
            if reference not in self.classes:
                raise InputError(f"no class is defined at {reference:04X} before it is used")
            return self.classes[reference]
        package, token = self._imported(reference >> 8), reference & 0xFF
        if isinstance(package, ApiPackage):
            cls: JavaClass | None = package.classes.get(token)
        else:
            cls = package.classes.get(package.export(token).offset)
        if cls is None:
            if isinstance(package, ApiPackage) and (name := later.name_of(package, token)):
                raise InputError(f"the card lacks {name}")
            raise InputError(f"{package.name} has no class with token {token}")
        return cls

    def export(self, token: int) -> Export:
        if token >= len(self.program.exports):
            raise InputError(f"{self.name} exports no class with token {token}")
        return self.program.exports[token]

    def _imported(self, token: int) -> "Linked | ApiPackage":
        if token - _EXTERNAL >= len(self.imports):
            raise InputError(f"no imported package has token {token - _EXTERNAL}")
        return self.imports[token - _EXTERNAL]

    def _refuse_later_method(self, tag: int, first: int, second: int, token: int) -> None:
        if tag in (_VIRTUAL, _STATIC_METHOD) and first >= _EXTERNAL:
            package, static = self._imported(first), tag == _STATIC_METHOD
            if isinstance(package, ApiPackage) and (
                name := later.name_of(package, second, token, static=static)
            ):
                raise InputError(f"the card lacks {name}")

    def _constant(self, tag: int, first: int, second: int, token: int) -> object:
        if tag in (_STATIC_FIELD, _STATIC_METHOD):
            return self._static(tag, first, second, token)
        if not _CLASS <= tag <= _SUPER:
            raise InputError(f"no constant has tag {tag}")
        cls = self.class_at(first << 8 | second)
        if tag == _CLASS:
            return cls
        if tag == _FIELD:
            if not isinstance(cls, LoadedClass) or cls.first_field + token >= len(cls.blank):
                raise InputError(f"{cls.name} has no field with token {token}")
            return JavaField(cls.first_field + token)
        holder = cls.parent if tag == _SUPER else cls
        slot = _slot(holder, token) if holder else token
        method = holder.virtual(slot, self) if holder and not holder.is_interface else None
        if method is None:
            raise InputError(f"{(holder or cls).name} has no method with token {token}")
        return Direct(method) if tag == _SUPER else Virtual(cls, slot, method.words)

    def _static(self, tag: int, first: int, second: int, token: int) -> object:
        package, offset = self, second << 8 | token
        if first >= _EXTERNAL:
            imported = self._imported(first)
            if isinstance(imported, ApiPackage):
                cls = imported.classes.get(second)
                if cls is None or tag == _STATIC_FIELD or token not in cls.statics:
                    name = cls.name if cls else f"class {second} of {imported.name}"
                    raise InputError(f"{name} has no static member with token {token}")
                return Direct(cls.statics[token])
            export = imported.export(second)
            offsets = export.fields if tag == _STATIC_FIELD else export.methods
            if token >= len(offsets):
                raise InputError(f"class {second} of {imported.name} has no static member with token {token}")
            package, offset = imported, offsets[token]
        return StaticField(package, offset) if tag == _STATIC_FIELD else Direct(package.method_at(offset))
