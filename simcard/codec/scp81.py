"""The parameters of an administration session, in a trigger or in a Security Domain (Amendment B 3.7)."""

import re
from collections.abc import Callable, Mapping

from simcard.codec import cat
from simcard.codec.errors import InputError, LengthError
from simcard.codec.tlv import Cursor, iter_tlvs, read_value, tlv

TRIGGER, SESSION = 0x81, 0x83
STORED, CHANGED = 0x85, 0xA5
"""What STORE DATA and GET DATA call all of a Security Domain's parameters, and some of them."""
CONNECTION, SECURITY, RETRY, POST = 0x84, 0x85, 0x86, 0x89
IDENTITIES, CONNECT_RETRY, INACTIVITY = 0xA5, 0x8A, 0x8B  # since version 1.2
HOST, AGENT, URI = 0x8A, 0x8B, 0x8C
"""Inside `POST`."""
LOCAL_ADDRESS, PASSWORD = 0x100 | cat.OTHER_ADDRESS, 0x100 | cat.TEXT
"""Stand for the other one of two objects with the same tag."""

URI_PATTERN = re.compile(rb"[!-~]+")
_HEADER_PATTERN = re.compile(rb"[!-~\x80-\xff]+( +[!-~\x80-\xff]+)*")
_SIZES = {cat.DETAILS: 3, cat.DEVICES: 2, cat.BUFFER_SIZE: 2, cat.TRANSPORT: 3}
_ADDRESS_SIZES = {b"\x21": 5, b"\x57": 17}
_DAY = 24 * 3600

Objects = Mapping[int, bytes]


def objects_of(data: bytes, place: str) -> dict[int, bytes]:
    """The values of one level of BER-TLVs."""
    try:
        items = list(iter_tlvs(data))
    except InputError as error:
        hint = _one_byte_hint(data)
        raise (LengthError if hint else InputError)(f"in {place}, {error}{hint}") from None
    found = dict(items)
    if len(found) < len(items):
        tags = [tag for tag, _ in items]
        raise InputError(f"{place} has tag {max(tags, key=tags.count):02X} twice")
    return found


def _one_byte_hint(data: bytes) -> str:
    at, hint = 0, ""
    while at + 1 < len(data):
        if (length := data[at + 1]) > 0x7F and not hint:
            hint = f": tag {data[at]:02X} has a length over 127 as one byte, and needs 81 {length:02X}"
        at += 2 + length
    return hint if at == len(data) else ""


def connection(data: bytes) -> dict[int, bytes]:
    """The objects for OPEN CHANNEL by tag, each whole and as it was written."""
    found, at = dict[int, bytes](), 0
    while at < len(data):
        tag, start = data[at] & 0x7F, at
        if tag in (0x00, 0x7F):
            raise InputError(f"{data[at]:02X} is not the tag of an object of OPEN CHANNEL")
        value, at = read_value(data, at + 1)
        if len(value) != _SIZES.get(tag, len(value)):
            raise LengthError(f"object {tag:02X} has {_SIZES[tag]} bytes, not {len(value)}")
        if tag == cat.OTHER_ADDRESS and value and len(value) != _ADDRESS_SIZES.get(value[:1]):
            raise LengthError("an address is 21 and four bytes, or 57 and sixteen")
        if tag == cat.OTHER_ADDRESS and not value:
            tag = LOCAL_ADDRESS
        elif tag == cat.OTHER_ADDRESS and tag in found and LOCAL_ADDRESS not in found:
            found[LOCAL_ADDRESS] = found.pop(tag)  # the destination is the last
        elif tag == cat.TEXT and tag in found:
            tag = PASSWORD
        if tag in found:
            raise InputError(f"object {tag & 0x7F:02X} is given once too often")
        found[tag] = data[start:at]
    return found


def security(data: bytes) -> tuple[bytes, int, int]:
    """The PSK identity, the key version and the key identifier. A hash for TLS 1.3 may follow them."""
    fields = Cursor(data)
    identity, key = fields.lv("the PSK identity"), fields.lv("the key version and identifier")
    if not identity or len(key) != 2 or len(fields.rest()) > 1:
        raise LengthError("it holds a PSK identity behind its length, then 02, a key version and identifier")
    return identity, key[0], key[1]


def first_identity(data: bytes) -> bytes:
    """TLS 1.2 uses only the first of the extended security parameters."""
    items = list(iter_tlvs(data))
    for tag, value in items:
        if tag != SECURITY:
            raise InputError(f"it holds only tags 85, not {tag:02X}")
        security(value)
    return items[0][1]


def seconds(data: bytes) -> int:
    if len(data) != 5 or (data[0] & 0x7F, data[1]) != (cat.TIMER_VALUE, 3):
        raise InputError("a delay is a timer value with its tag: 25 03, then hours, minutes and seconds")
    if (delay := cat.decode_duration(data[2:])) > _DAY:
        raise InputError(f"a delay is at most 24 hours, not {delay} s; each byte has its low digit first")
    return delay


def retry(data: bytes) -> tuple[int, int, bytes]:
    """How many attempts, the seconds between them, and the report of a failure."""
    return int.from_bytes(data[:2]), seconds(data[2:7]), data[7:]


def post(data: bytes) -> dict[int, bytes]:
    found = {tag: value for tag, value in objects_of(data, "its value").items() if value}
    for tag, name in ((HOST, "host"), (AGENT, "agent ID"), (URI, "URI")):
        if tag in found and not (URI_PATTERN if tag == URI else _HEADER_PATTERN).fullmatch(found[tag]):
            raise InputError(
                f"the {name} ({tag:02X}) has a space or a character that HTTP does not allow there"
            )
    return found


_READERS: Mapping[int, tuple[str, Callable[[bytes], object]]] = {
    CONNECTION: ("connection parameters", connection),
    SECURITY: ("security parameters", security),
    IDENTITIES: ("extended security parameters", first_identity),
    RETRY: ("retry policy", retry),
    POST: ("HTTP POST parameters", post),
    CONNECT_RETRY: ("retry policy for connecting", retry),
    INACTIVITY: ("inactivity timeout", seconds),
}
KNOWN = frozenset(_READERS)


def parse(data: bytes) -> dict[int, bytes]:
    """The values by tag, each checked unless it is empty or unknown."""
    found = objects_of(data, "the session's parameters")
    for tag, (name, read) in _READERS.items():
        try:
            if found.get(tag):
                read(found[tag])
        except InputError as error:
            raise InputError(f"tag {tag:02X}, the {name}: {error}") from None
    if found.get(SECURITY) and found.get(IDENTITIES):
        raise InputError("the security parameters are in tag 85 or in tag A5, not in both")
    return found


def updated(stored: bytes, change: bytes) -> bytes:
    """Each parameter of `change` replaces the stored one, and an empty one removes it."""
    new = parse(change)
    old = objects_of(stored, "the stored parameters")
    if new.get(SECURITY) or new.get(IDENTITIES):
        old.pop(IDENTITIES if new.get(SECURITY) else SECURITY, None)
    return b"".join(tlv(tag, value) for tag, value in {**old, **new}.items() if value)
