"""The heap as it is stored: a JSON text for each object, at the index that is its handle.

This is part of the state and profile formats. An object is

    [class, context, applet, access, clear, size, data, state]

in which `data` is hex for bytes, the length for a transient array, and otherwise a list. A reference is
``{"@": handle}``, and bytes in `state` are ``{"#": hex}``. A vacant handle is empty. Index 0 has the roots.

The text of an array with more than `PIECE` elements is kept in pieces: what precedes the elements, each
run of `PIECE` of them, and what follows. A state file counts on just these cuts.
"""

import json
from array import array
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from attrs import Factory, define

from simcard.codec.errors import InputError
from simcard.javacard import MAX_HEAP
from simcard.javacard.image import HeapImage, Record
from simcard.javacard.objects import BYTES, Access, ArrayClass, JavaClass, JavaObject, Owner

_MAX_LENGTH = 0x7FFF
PIECE = 256
"""The elements in each piece of a long array."""


@define
class Roots:
    applets: dict[bytes, JavaObject] = Factory(dict)
    statics: dict[bytes, tuple[JavaObject, JavaObject]] = Factory(dict)
    """For each package, an array of its references and one with the bytes of its other static fields."""
    entry_points: dict[tuple[str, bytes], JavaObject] = Factory(dict)
    """By class and applet."""
    reserved: dict[bytes, tuple[int, int]] = Factory(dict)
    paid: tuple[int, int] = (0, 0)
    """The persistent and volatile memory that the heap has taken from the card's, beyond `reserved`."""


def _tagged(value: object) -> object:
    if isinstance(value, JavaObject):
        return {"@": value.handle}
    if isinstance(value, bytes):
        return {"#": value.hex()}
    if isinstance(value, bytearray):
        return value.hex()
    if isinstance(value, array):
        return value.tolist()
    raise TypeError(f"a heap cannot hold {type(value).__name__}")


_encode = json.JSONEncoder(separators=(",", ":"), default=_tagged, check_circular=False).encode


def encode_object(each: JavaObject | None) -> Record:
    if each is None:
        return ()
    data = len(each.data) if each.clear and isinstance(each.cls, ArrayClass) else each.data
    context, applet = each.owner
    head = [each.cls.key, context.hex(), applet.hex(), each.access, each.clear, each.size]
    return _in_pieces(head, data, each.state)


def encode_elements(each: JavaObject, record: Record, pieces: Iterable[int]) -> Record:
    """The record of a long array in which only these pieces, each of `PIECE` elements, have changed."""
    texts = list(record)
    for number in pieces:
        texts[1 + number] = _piece(each.data, number * PIECE)
    return tuple(texts)


def _in_pieces(head: list[object], data: Any, state: object) -> Record:
    if isinstance(data, int) or len(data) <= PIECE:
        return (_encode([*head, data, state]),)
    opening, closing = '""' if type(data) is bytearray else "[]"
    pieces = (_piece(data, start) for start in range(0, len(data), PIECE))
    return f"{_encode(head)[:-1]},{opening}", *pieces, f"{closing},{_encode(state)}]"


def _piece(data: Any, start: int) -> str:
    elements = data[start : start + PIECE]
    if type(elements) is bytearray:
        return elements.hex()
    return ("," if start else "") + _encode(elements)[1:-1]


def image_of(texts: Iterable[str]) -> HeapImage:
    """Whole texts, as a profile has them, cut as `encode_object` would. `decode` finds what is wrong."""
    return HeapImage.of(map(_cut, texts))


def _cut(text: str) -> Record:
    if len(text) > 2 * PIECE:
        with suppress(ValueError, TypeError, RecursionError):
            match json.loads(text):
                case [str(key), *head, str(data), state]:
                    return _in_pieces([key, *head], bytearray.fromhex(data), state)
                case [str(key), *head, list(data), state]:
                    return _in_pieces([key, *head], data, state)
    return (text,) if text else ()


def encode_roots(roots: Roots) -> Record:
    tables = (roots.applets, roots.statics, roots.entry_points, roots.reserved)
    return (_encode([*(list(table.items()) for table in tables), roots.paid]),)


def decode(
    stored: Sequence[str], live: Sequence[JavaObject | None], find_class: Callable[[str], JavaClass]
) -> tuple[Roots, list[JavaObject | None]]:
    """Read a stored heap. `live` objects keep their identity and their RAM: a waiting call may hold them."""
    if not stored:
        return Roots(), [None]
    objects: list[JavaObject | None] = [None]
    for handle, text in enumerate(stored[1:], 1):
        old = live[handle] if handle < len(live) else None
        objects.append((old or JavaObject(BYTES, bytearray())) if text else None)

    def untagged(value: dict[str, Any]) -> Any:
        if "@" in value:
            return objects[value["@"]]
        return bytes.fromhex(value["#"]) if "#" in value else value

    handle = transient = 0
    try:
        *tables, paid = _tuples(json.loads(stored[0], object_hook=untagged))
        applets, statics, entry_points, reserved = map(dict, tables)
        roots = Roots(applets, statics, entry_points, reserved, paid)
        _check(roots)
        for handle, each in enumerate(objects):
            if each:
                each.handle = handle
                _fill(each, json.loads(stored[handle], object_hook=untagged), find_class)
                transient += len(each.data) if each.clear else 0
                if transient > MAX_HEAP:
                    raise ValueError(f"the transient arrays take more than {MAX_HEAP} bytes")
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"record {handle} of the Java heap cannot be read: {error}") from None
    return roots, objects


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if type(value) is list else value


def _check(roots: Roots) -> None:
    pairs = [(references, numbers) for references, numbers in roots.statics.values()]
    objects = (
        *roots.applets.values(),
        *roots.entry_points.values(),
        *(each for pair in pairs for each in pair),
    )
    sizes = [size for first, second in (roots.paid, *roots.reserved.values()) for size in (first, second)]
    if not all(type(each) is JavaObject for each in objects) or not all(type(each) is int for each in sizes):
        raise ValueError("a root is no object, or a size no number")


def _fill(each: JavaObject, record: list[Any], find_class: Callable[[str], JavaClass]) -> None:
    key, context, applet, access, clear, size, data, state = record
    cls, owner = find_class(key), Owner(bytes.fromhex(context), bytes.fromhex(applet))
    is_same = (each.cls, each.owner, each.clear) == (cls, owner, clear)
    if not is_same:
        each.transient.clear()
    if isinstance(cls, ArrayClass) and clear:
        if not 0 <= data <= _MAX_LENGTH:
            raise ValueError(f"no array has {data} elements")
        data = each.data if is_same and len(each.data) == data else cls.zeros(data)
    elif isinstance(cls, ArrayClass) and not cls.element:
        data = bytearray.fromhex(data) if cls.width == 1 else array(cls.zeros(0).typecode, data)
    elif type(data) is not list or not all(
        value is None or type(value) in (int, JavaObject) for value in data
    ):
        raise ValueError("a field is neither a number nor a reference")
    each.cls, each.owner, each.access = cls, owner, Access(access)
    each.clear, each.size = int(clear), int(size)
    each.data, each.state = data, {name: _tuples(value) for name, value in state.items()}
    each.reader = each.writer = None
