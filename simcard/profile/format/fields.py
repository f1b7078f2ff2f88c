"""Reading JSON into attrs classes with cattrs: the scalar types, and errors that give a JSON path."""

import difflib
import json
import re
import types
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import attrs
from attrs import frozen
from cattrs import ClassValidationError, Converter, IterableValidationError
from cattrs.cols import list_structure_factory, mapping_structure_factory
from cattrs.gen import make_dict_structure_fn

from simcard.codec.errors import InputError
from simcard.codec.hexes import parse_hex
from simcard.codec.status import CommandError

T = TypeVar("T")
JsonPath = tuple[str | int, ...]
Schema = dict[str, Any]
Hook = Callable[[Any, Any], Any]


class FieldError(InputError):
    def __init__(self, path: JsonPath, problem: str) -> None:
        super().__init__(f"{show_path(path)}: {problem}")
        self.path = path
        self.problem = problem


@contextmanager
def at(*path: str | int) -> Iterator[None]:
    """Errors inside are errors at this path."""
    try:
        yield
    except FieldError as error:
        raise FieldError((*path, *error.path), error.problem) from None
    except (InputError, CommandError) as error:
        raise FieldError(path, str(error)) from None


def show_path(path: JsonPath) -> str:
    plain = re.compile(r"[\w-]+").fullmatch
    return "$" + "".join(
        f".{key}" if isinstance(key, str) and plain(key) else f"[{json.dumps(key)}]" for key in path
    )


def suggest(word: str, known: Iterable[str]) -> str:
    known = list(known)
    close = difflib.get_close_matches(word.lower(), known, 1) or difflib.get_close_matches(word, known, 1)
    return (
        f"did you mean {close[0]!r}?"
        if close
        else f"expected one of: {', '.join(known) or '(there are none)'}"
    )


def _wrong(expected: str, value: object) -> InputError:
    shown = (
        "an object" if isinstance(value, dict) else "a list" if isinstance(value, list) else json.dumps(value)
    )
    return InputError(f"expected {expected}, got {shown if len(shown) < 24 else 'a long string'}")


@frozen
class Hex:
    least: int = 0
    most: int = 0xFFFF

    def parse(self, value: object) -> bytes:
        if not isinstance(value, str):
            raise _wrong("hex in a string", value)
        data = parse_hex(value)
        if not self.least <= len(data) <= self.most:
            size = self.least if self.least == self.most else f"{self.least} to {self.most}"
            raise InputError(f"expected {size} bytes of hex, got {len(data)}")
        return data

    def schema(self) -> Schema:
        return {"type": "string", "pattern": "^[0-9A-Fa-fxX:,\\s]*$"}


@frozen
class Number:
    least: int
    most: int
    as_text: bool = False
    """For the keys of an object."""

    def parse(self, value: object) -> int:
        if self.as_text and isinstance(value, str) and re.fullmatch("0|[1-9][0-9]{0,8}", value):
            value = int(value)
        if type(value) is not int or not self.least <= value <= self.most:
            raise _wrong(f"a whole number from {self.least} to {self.most}", value)
        return value

    def schema(self) -> Schema:
        if self.as_text:
            return {"type": "string", "pattern": "^(0|[1-9][0-9]*)$"}
        return {"type": "integer", "minimum": self.least, "maximum": self.most}


@frozen
class Real:
    least: float
    most: float

    def parse(self, value: object) -> float:
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not self.least <= value <= self.most
        ):
            raise _wrong(f"a number from {self.least} to {self.most}", value)
        return value

    def schema(self) -> Schema:
        return {"type": "number", "minimum": self.least, "maximum": self.most}


@frozen
class Text:
    pattern: str
    expected: str

    def parse(self, value: object) -> str:
        if not isinstance(value, str) or not re.fullmatch(self.pattern, value, re.ASCII):
            raise _wrong(self.expected, value)
        return value

    def schema(self) -> Schema:
        return {"type": "string", "pattern": f"^({self.pattern})$"}


def choices_of(kind: Any) -> list[Any]:
    """The members of a union but None; for any other type, nothing."""
    is_union = get_origin(kind) in (Union, types.UnionType)
    return [choice for choice in get_args(kind) if choice is not type(None)] if is_union else []


def _json_type(kind: Any) -> type:
    kind = get_args(kind)[0] if get_origin(kind) is Annotated else kind
    if attrs.has(kind) or get_origin(kind) is dict:
        return dict
    return list if get_origin(kind) is list else kind if kind in (int, bool) else str


def _checked(json_type: type, expected: str, hook: Hook) -> Hook:
    def structure(value: object, kind: Any) -> Any:
        if not isinstance(value, json_type):
            raise _wrong(expected, value)
        return hook(value, kind)

    return structure


def _object(kind: Any) -> Hook:
    hook, names = make_dict_structure_fn(kind, _converter), [field.name for field in attrs.fields(kind)]

    def structure(value: dict[str, object], _: Any) -> Any:
        for key in value:
            if key not in names:
                raise FieldError((key,), f"unknown key; {suggest(key, names)}")
        return hook(value, kind)

    return _checked(dict, "an object", structure)


def _literal(value: object, kind: Any) -> object:
    if not isinstance(value, str) or value not in get_args(kind):
        raise _wrong(" or ".join(map(json.dumps, get_args(kind))), value)
    return value


def _union(value: object, kind: Any) -> Any:
    """Members differ in their JSON type."""
    choices = choices_of(kind)
    if value is None and type(None) in get_args(kind):
        return None
    return _converter.structure(value, next((c for c in choices if _json_type(c) is type(value)), choices[0]))


def _generic(origin: object) -> Callable[[Any], bool]:
    return lambda kind: bool(get_origin(kind) == origin)


_converter = Converter()
_converter.register_structure_hook(str, _checked(str, "a string", lambda value, _: value))
_converter.register_structure_hook(bool, _checked(bool, "true or false", lambda value, _: value))
_converter.register_structure_hook_factory(attrs.has, _object)
_converter.register_structure_hook_func(_generic(Literal), _literal)
_converter.register_structure_hook_func(lambda kind: bool(choices_of(kind)), _union)
_converter.register_structure_hook_func(
    _generic(Annotated), lambda value, kind: get_args(kind)[1].parse(value)
)
# cattrs walks the containers, once their JSON type is known to be right.
_converter.register_structure_hook_factory(
    _generic(dict),
    lambda kind: _checked(dict, "an object", mapping_structure_factory(kind, _converter)),
)
_converter.register_structure_hook_factory(
    _generic(list),
    lambda kind: _checked(list, "a list", list_structure_factory(kind, _converter)),
)


def structure(document: object, kind: type[T]) -> T:
    """Raises `FieldError` for the first thing that is wrong."""
    try:
        return _converter.structure(document, kind)
    except (ClassValidationError, IterableValidationError, InputError) as error:
        raise _first(error, ()) from None


def _first(error: BaseException, path: JsonPath) -> FieldError:
    if isinstance(error, ClassValidationError | IterableValidationError):
        noted, others = error.group_exceptions()
        if not noted:
            return _first(others[0], path)
        inner, note = noted[0]
        return _first(inner, (*path, getattr(note, "name", None) or getattr(note, "index", "")))
    if isinstance(error, FieldError):
        return FieldError((*path, *error.path), error.problem)
    return FieldError(path, "this key is required" if isinstance(error, KeyError) else str(error))
