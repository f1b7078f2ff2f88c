"""From a package's DER to its profile elements.

pyasn1 decodes each element. It knows no extension markers, and does not say where it failed. So when it
refuses an element, `_Inspector` follows the same type through the TLVs, to the fault or the newer members.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from attrs import frozen
from pyasn1.codec.der.decoder import decode
from pyasn1.error import PyAsn1Error
from pyasn1.type import char, univ

from simcard.codec.errors import InputError
from simcard.codec.status import CommandError
from simcard.codec.tlv import iter_tlvs, read_length, read_tag, tlv
from simcard.profile.saip.schema import ELEMENT_NAMES, Asn1, element_type

Members = dict[str, Any]
"""A SEQUENCE. A SEQUENCE OF is a list, a CHOICE a pair of name and value, and NULL is True."""

_CONTEXT, _CONSTRUCTED = 0x80, 0x20
_PADDING = b"\x00\xff\r\n \x1a"
_MAX_SIZE, _MAX_ELEMENTS = 4 << 20, 4096
_REFUSALS = (PyAsn1Error, ValueError, OverflowError)


class PackageError(InputError):
    """A package cannot be used. The text names the element and its offset."""


@frozen(eq=False)
class ProfileElement:
    name: str
    offset: int
    """In the DER, from 0."""
    members: Members
    """Empty for a kind of element that SAIP 3.3 does not have."""
    mandated: bool
    unread: tuple[str, ...] = ()
    """The parts that SAIP 3.3 does not have."""

    def __str__(self) -> str:
        return f"{self.name} at offset {self.offset}"

    @contextmanager
    def blamed(self, part: str = "") -> Iterator[None]:
        """Errors inside are errors of this element, or of this part of it."""
        try:
            yield
        except PackageError:
            raise
        except (InputError, CommandError) as error:
            raise PackageError(f"{self}: {part}{': ' * bool(part)}{error}") from None


class _DerSpan(NamedTuple):
    """Where a TLV stands."""

    tag: int
    offset: int
    start: int
    """Of its value."""
    end: int
    form: int
    """The class and the bit for constructed, as in the tag's first byte."""
    number: int


def _span(data: bytes, offset: int) -> _DerSpan:
    tag, at = read_tag(data, offset)
    length, start = read_length(data, at)
    number = tag & 0x1F if at == offset + 1 else (tag >> 1 & 0x3F80) * (at > offset + 2) | tag & 0x7F
    return _DerSpan(tag, offset, start, start + length, data[offset] & 0xE0, number)


def read_elements(data: bytes) -> list[ProfileElement]:
    """The elements from the header to the end."""
    if len(data) > _MAX_SIZE:
        raise PackageError(f"a package has at most {_MAX_SIZE >> 20} MiB")
    elements: list[ProfileElement] = []
    at = 0
    while not elements or elements[-1].name != "end":
        after = f"behind {elements[-1]}" if elements else "the header"
        if at == len(data):
            raise PackageError(f"offset {at}, {after}: the package is cut short: it has no end element")
        if len(elements) == _MAX_ELEMENTS:
            raise PackageError(f"offset {at}, {after}: a package has at most {_MAX_ELEMENTS} elements")
        span = _element_span(data, at, after)
        if (span.number == 0) != (at == 0):
            raise PackageError(
                f"{_name(span)} at offset {at}: a package has one header, as its first element"
            )
        elements.append(_element(data, span))
        at = span.end
    if data[at:].strip(_PADDING):
        raise PackageError(f"offset {at}, behind {elements[-1]}: {len(data) - at} bytes follow the end")
    return elements


def _name(span: _DerSpan) -> str:
    return ELEMENT_NAMES.get(span.number, f"element [{span.number}]")


def _element_span(data: bytes, at: int, after: str) -> _DerSpan:
    if data[at] & 0xE0 != _CONTEXT | _CONSTRUCTED:
        raise PackageError(f"offset {at}, {after}: no profile element starts with the byte {data[at]:02X}")
    try:
        span = _span(data, at)
    except InputError as error:
        name = ELEMENT_NAMES.get(data[at] & 0x1F) if data[at] & 0x1F != 0x1F else None
        place = f"{name} at offset {at}" if name else f"offset {at}, {after}"
        raise PackageError(f"{place}: the package is cut short or damaged: {error}") from None
    if span.end > len(data):
        raise PackageError(
            f"{_name(span)} at offset {at}: the package is cut short: the element has"
            f" {span.end - span.start} bytes, but only {len(data) - span.start} follow"
        )
    return span


def _element(data: bytes, span: _DerSpan) -> ProfileElement:
    name, encoded = _name(span), data[span.offset : span.end]
    if span.number not in ELEMENT_NAMES:
        with ProfileElement(name, span.offset, {}, False).blamed():
            header = dict(iter_tlvs(data[span.start : span.end])).get(0xA0, b"")
        return ProfileElement(name, span.offset, {}, header.startswith(b"\x80\x00"))
    kind, inspector = element_type(span.number), _Inspector(data)
    with ProfileElement(name, span.offset, {}, False).blamed():
        members = _decoded(encoded, kind) or _decoded(inspector.known_part(span, kind, ""), kind)
        if not members:
            raise InputError("it is not valid DER")
    mandated = name == "header" or "mandated" in members["header"]
    return ProfileElement(name, span.offset, members, mandated, tuple(inspector.unread))


def _decoded(encoded: bytes, kind: Asn1) -> Any:
    """The plain value, or None if pyasn1 refuses the bytes."""
    with suppress(*_REFUSALS):
        value, rest = decode(encoded, asn1Spec=kind)
        return None if rest else _plain(value)
    return None


def _plain(value: Asn1) -> Any:
    match value:
        case univ.Choice():
            return value.getName(), _plain(value.getComponent())
        case univ.Sequence():
            given = ((name, value.getComponentByName(name, None, instantiate=False)) for name in value)
            return {name: _plain(member) for name, member in given if member is not None}
        case univ.SequenceOf():
            return [_plain(item) for item in value]
        case univ.Null():
            return True
        case char.UTF8String():
            return str(value)
        case univ.OctetString():
            return bytes(value)
        case univ.ObjectIdentifier():
            return tuple(value)
    return int(value)


def _has_tag(kind: Asn1, span: _DerSpan) -> bool:
    outer = kind.tagSet[-1]
    return bool((outer.tagClass | outer.tagFormat, outer.tagId) == (span.form, span.number))


class _Inspector:
    """Finds why pyasn1 has refused an element."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.unread: list[str] = []

    def known_part(self, span: _DerSpan, kind: Asn1, path: str) -> bytes:
        """The TLV without the members that a later version has added. A fault raises `InputError`."""
        if isinstance(kind, univ.Sequence):
            return tlv(span.tag, *self._members(span, kind, path))
        if isinstance(kind, univ.SequenceOf | univ.Choice):
            item = kind if isinstance(kind, univ.Choice) else kind.componentType
            return tlv(span.tag, *(self._item(each, item, path) for each in self._inside(span, path)))
        encoded = self._data[span.offset : span.end]
        if _decoded(encoded, kind) is None:
            raise _fault(span.offset, path, f"it cannot have this value of {span.end - span.start} bytes")
        return encoded

    def _inside(self, span: _DerSpan, path: str) -> Iterator[_DerSpan]:
        at = span.start
        while at < span.end:
            try:
                inner = _span(self._data, at)
            except InputError as error:
                raise _fault(at, path, str(error)) from None
            if inner.end > span.end:
                raise _fault(at, path, f"the length of tag {inner.tag:02X} reaches beyond what holds it")
            yield inner
            at = inner.end

    def _item(self, span: _DerSpan, kind: Asn1, path: str) -> bytes:
        if isinstance(kind, univ.Choice):
            options = [(f"{path}/{each.name}", each.asn1Object) for each in kind.componentType.namedTypes]
        else:
            options = [(path, kind)]
        for name, option in options:
            if _has_tag(option, span):
                return self.known_part(span, option, name)
        raise _fault(span.offset, path, f"tag {span.tag:02X} does not belong here")

    def _members(self, span: _DerSpan, kind: Asn1, path: str) -> Iterator[bytes]:
        expected = list(kind.componentType.namedTypes)
        known = {(each.asn1Object.tagSet[-1].tagClass, each.asn1Object.tagSet[-1].tagId) for each in expected}
        for inner in self._inside(span, path):
            while expected and expected[0].isOptional and not _has_tag(expected[0].asn1Object, inner):
                expected.pop(0)
            if expected and _has_tag(expected[0].asn1Object, inner):
                member = expected.pop(0)
                yield self.known_part(inner, member.asn1Object, f"{path}/{member.name}")
            elif expected:
                raise _fault(inner.offset, path, f"expected {expected[0].name}, not tag {inner.tag:02X}")
            elif inner.form < _CONTEXT or (inner.form & 0xC0, inner.number) in known:
                raise _fault(inner.offset, path, f"tag {inner.tag:02X} does not belong here")
            else:
                self.unread.append(f"tag {inner.tag:02X} at offset {inner.offset}{_within(path)}")
        if missing := next((each.name for each in expected if not each.isOptional), None):
            raise _fault(span.offset, path, f"{missing} is missing")


def _within(path: str) -> str:
    return f", in {path[1:]}" if path else ""


def _fault(offset: int, path: str, problem: str) -> InputError:
    return InputError(f"damaged at offset {offset}{_within(path)}: {problem}")
