"""The Debug component (JCVM 6.15): names and lines, for people. Nothing that runs depends on it."""

from typing import NamedTuple

from attrs import Factory, frozen

from simcard.codec.errors import InputError
from simcard.javacard.code.components import ComponentCursor

_VARIABLE_SIZE = 9
_STATIC, _FINAL = 0x08, 0x10
_WIDTHS = {"Z": 1, "B": 1, "S": 2, "I": 4}
_LONGEST_NAME = 200


@frozen
class MethodNames:
    name: str
    descriptor: str
    source: str
    lines: tuple[tuple[int, ...], ...]
    """First and last offset in the body, and the line."""

    @property
    def path(self) -> str:
        """That of the source file, from the root of the packages."""
        return "/".join((*self.name.split(".")[:-2], self.source))

    def place(self, offset: int) -> str:
        line = next((f":{line}" for first, last, line in self.lines if first <= offset <= last), "")
        return f"{self.name}({self.source}{line})"


class StaticName(NamedTuple):
    name: str
    width: int


@frozen
class Names:
    classes: dict[int, str] = Factory(dict)
    methods: dict[int, MethodNames] = Factory(dict)
    statics: dict[int, StaticName] = Factory(dict)
    """All three by offset."""
    fields: dict[str, dict[int, str]] = Factory(dict)
    """By the class's name, and then by token."""


def parse_debug(info: bytes) -> Names:
    """Read as much of a Debug component as is well-formed."""
    reader, names = ComponentCursor(info), Names()
    try:
        strings = [_text(reader.take(reader.word("a name"), "a name")) for _ in range(reader.word("names"))]
        for _ in range(reader.words(2, "the package")[1]):
            _read_class(reader, strings, names)
    except (InputError, IndexError):
        pass
    return names


def _text(raw: bytes) -> str:
    text = raw[:_LONGEST_NAME].decode(errors="replace").replace("/", ".")
    return "".join(each if each.isprintable() else "?" for each in text)


def _read_class(reader: ComponentCursor, strings: list[str], names: Names) -> None:
    name, _, location, _, source = reader.words(5, "a class")
    interfaces = reader.byte("a class")
    fields, methods = reader.words(2, "a class")
    reader.take(2 * interfaces, "the interfaces")
    names.classes[location] = strings[name]
    for _ in range(fields):
        field, kind, flags, _, place = reader.words(5, "a field")
        if not flags & _STATIC:
            names.fields.setdefault(strings[name], {})[place & 0xFF] = strings[field]
        elif not (flags & _FINAL and strings[kind] in _WIDTHS):  # such a constant takes no memory
            names.statics[place] = StaticName(
                f"{strings[name]}.{strings[field]}", _WIDTHS.get(strings[kind], 2)
            )
    for _ in range(methods):
        method, descriptor, _, offset = reader.words(4, "a method")
        reader.take(3, "a method's sizes")
        variables, count = reader.words(2, "a method")
        reader.take(_VARIABLE_SIZE * variables, "the variables")
        lines = tuple(reader.words(3, "a line") for _ in range(count))
        names.methods[offset] = MethodNames(
            f"{strings[name]}.{strings[method]}", strings[descriptor], strings[source], lines
        )
