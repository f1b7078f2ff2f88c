"""The components of a load file that hold the program (JCVM 6.5 to 6.13), in formats 2.1 to 2.3."""

from collections.abc import Mapping
from typing import NamedTuple

from attrs import frozen

from simcard.codec.cap import split_components
from simcard.codec.errors import InputError
from simcard.codec.tlv import Cursor

_INTERFACE, _REMOTE = 0x80, 0x20
_WIDTHS = {2: 1, 3: 1, 4: 2, 5: 4}


class ComponentCursor(Cursor):
    def word(self, name: str) -> int:
        return int.from_bytes(self.take(2, name))

    def words(self, count: int, name: str) -> tuple[int, ...]:
        return tuple(self.word(name) for _ in range(count))


@frozen
class ClassInfo:
    parent: int | None
    """A class reference; None for an interface."""
    interfaces: Mapping[int, bytes]
    """For each, the virtual token of each of its methods."""
    fields: int = 0
    references: range = range(0)
    methods: Mapping[int, int] = {}
    """The offset for each virtual token; those of the package's own start at 128."""
    inherited: bytes | None = None
    """Since format 2.3: for each public virtual token, the superclass's for that method, or FF."""
    inheritable: int | None = None
    """Since format 2.3: how many of its public tokens a class of an older format inherits."""


class Handler(NamedTuple):
    start: int
    end: int
    target: int
    catches: int
    """An index into the constant pool; 0 catches all."""


@frozen
class StaticImage:
    references: int
    arrays: tuple[tuple[int, bytes], ...]
    """Type and contents of the arrays in the first references."""
    primitives: bytes


class Export(NamedTuple):
    offset: int
    fields: tuple[int, ...]
    methods: tuple[int, ...]


@frozen
class PackageCode:
    classes: Mapping[int, ClassInfo]
    """By offset."""
    constants: tuple[bytes, ...]
    code: bytes
    handlers: tuple[Handler, ...]
    statics: StaticImage
    exports: tuple[Export, ...]
    installers: Mapping[bytes, int]
    """The offset of ``install`` for each module AID."""
    debug: bytes


def parse_program(load_file: bytes) -> PackageCode:
    """Read the components of a load file that `parse_load_file` has accepted."""
    components = split_components(load_file)
    minor = components["Header"][4]
    if minor not in (1, 2, 3):
        raise InputError(f"the card runs CAP formats 2.1 to 2.3, and this is 2.{minor}")
    pool, applets = (
        ComponentCursor(components["ConstantPool"]),
        ComponentCursor(components.get("Applet", b"\0")),
    )
    return PackageCode(
        _classes(components["Class"], minor),
        tuple(pool.take(4, "a constant") for _ in range(pool.word("the count of constants"))),
        components["Method"],
        _handlers(ComponentCursor(components["Method"])),
        _statics(ComponentCursor(components["StaticField"])),
        _exports(ComponentCursor(components.get("Export", b"\0"))),
        {applets.lv("an AID"): applets.word("an offset") for _ in range(applets.byte("the applet count"))},
        components.get("Debug", b""),
    )


def _classes(info: bytes, minor: int) -> dict[int, ClassInfo]:
    reader, classes = ComponentCursor(info), {}
    if minor >= 2:
        reader.take(reader.word("the signature pool"), "the signature pool")
    while reader:
        offset = reader.at
        first = reader.byte("a class")
        if first & _REMOTE:
            raise InputError("the card has no remote method invocation")
        count = first & 0x0F
        if first & _INTERFACE:
            classes[offset] = ClassInfo(None, dict.fromkeys(reader.words(count, "a superinterface"), b""))
        else:
            classes[offset] = _class(reader, count, minor)
    return classes


def _class(reader: ComponentCursor, interface_count: int, minor: int) -> ClassInfo:
    parent = reader.word("a superclass")
    fields, first, references, public_base, public, package_base, package = reader.take(7, "a class")
    if references and first + references > fields:
        raise InputError("a class has more reference fields than fields")
    methods = dict(enumerate(reader.words(public, "a method table"), public_base))
    methods.update(enumerate(reader.words(package, "a method table"), 0x80 + package_base))
    return ClassInfo(
        parent,
        {reader.word("an interface"): reader.lv("an interface's methods") for _ in range(interface_count)},
        fields,
        range(first, first + references),
        {token: offset for token, offset in methods.items() if offset != 0xFFFF},
        reader.take(public_base + public, "a class's token mapping") if minor >= 3 else None,
        reader.byte("a class's count of inheritable tokens") if minor >= 3 else None,
    )


def _handlers(reader: ComponentCursor) -> tuple[Handler, ...]:
    rows = (reader.words(4, "an exception handler") for _ in range(reader.byte("the count of handlers")))
    return tuple(Handler(start, start + (size & 0x7FFF), to, catches) for start, size, to, catches in rows)


def _statics(reader: ComponentCursor) -> StaticImage:
    size, references, count = reader.words(3, "the static field image")
    arrays = []
    for _ in range(count):
        kind = reader.byte("the type of a static array")
        contents = reader.take(reader.word("a static array"), "a static array")
        if kind not in _WIDTHS or len(contents) % _WIDTHS[kind] or len(contents) // _WIDTHS[kind] > 0x7FFF:
            raise InputError(f"no static array has type {kind} and {len(contents)} bytes")
        arrays.append((kind, contents))
    zeros, given = reader.words(2, "the static field image")
    if count > references or size != 2 * references + zeros + given:
        raise InputError("the sizes in the StaticField component disagree")
    return StaticImage(references, tuple(arrays), bytes(zeros) + reader.take(given, "the static values"))


def _exports(reader: ComponentCursor) -> tuple[Export, ...]:
    exports = []
    for _ in range(reader.byte("the count of exports")):
        offset = reader.word("an exported class")
        fields, methods = reader.take(2, "an exported class")
        exports.append(Export(offset, reader.words(fields, "a field"), reader.words(methods, "a method")))
    return tuple(exports)
