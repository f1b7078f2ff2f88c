"""The Debug component (JCVM 6.15): names and lines, for stacks. Nothing that runs depends on it."""

from attrs import Factory, frozen

from simcard.codec.errors import InputError
from simcard.javacard.code.components import ComponentCursor

_FIELD_SIZE, _VARIABLE_SIZE = 10, 9
_LONGEST_NAME = 200


@frozen
class MethodNames:
    name: str
    source: str
    lines: tuple[tuple[int, ...], ...]
    """First and last offset in the body, and the line."""

    def place(self, offset: int) -> str:
        line = next((f":{line}" for first, last, line in self.lines if first <= offset <= last), "")
        return f"{self.name}({self.source}{line})"


@frozen
class Names:
    classes: dict[int, str] = Factory(dict)
    methods: dict[int, MethodNames] = Factory(dict)
    """Both by offset."""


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
    reader.take(2 * interfaces + _FIELD_SIZE * fields, "the fields")
    names.classes[location] = strings[name]
    for _ in range(methods):
        method, _, _, offset = reader.words(4, "a method")
        reader.take(3, "a method's sizes")
        variables, count = reader.words(2, "a method")
        reader.take(_VARIABLE_SIZE * variables, "the variables")
        lines = tuple(reader.words(3, "a line") for _ in range(count))
        names.methods[offset] = MethodNames(f"{strings[name]}.{strings[method]}", strings[source], lines)
