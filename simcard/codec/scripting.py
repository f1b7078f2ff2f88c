"""The formats of remote scripts: compact (TS 102 226 5.1), and expanded, as TLVs in a template (5.2)."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from simcard.codec.errors import InputError
from simcard.codec.tlv import read_length, read_value, tlv, unwrap

DEFINITE, INDEFINITE, DEFINITE_RESPONSE, INDEFINITE_RESPONSE = 0xAA, 0xAE, 0xAB, 0xAF
COUNT, C_APDU, R_APDU = 0x80, 0x22, 0x23
IMMEDIATE_ACTION, ERROR_ACTION, CHAINING, BAD_FORMAT = 0x81, 0x82, 0x83, 0x90
COMMAND_TAGS = (C_APDU, IMMEDIATE_ACTION, ERROR_ACTION, CHAINING)
UNKNOWN_TAG, WRONG_LENGTH, LENGTH_MISSING = 1, 2, 3
"""The error types of a bad format TLV."""
END_OF_CONTENTS = b"\0\0"


class ScriptError(InputError):
    """Ends a script. `item` is the error TLV for its response."""

    def __init__(self, tag: int, code: int, cause: str) -> None:
        super().__init__(cause)
        self.item = tlv(tag, bytes((code,)))


def is_expanded(script: bytes) -> bool:
    return script[:1] in (b"\xaa", b"\xae")


def is_expanded_response(data: bytes) -> bool:
    return data[:1] in (b"\xab", b"\xaf")


def compact_commands(
    script: bytes, at: int = 0, is_output: Callable[[bytes], bool] | None = None
) -> Iterator[tuple[int, int]]:
    """Where each command starts, and where its P3 ends it. `is_output` tells by a header that P3 is Le."""
    while len(header := script[at : at + 5]) == 5:
        start, at = at, at + 5 + (0 if is_output and is_output(header) else header[4])
        yield start, at


def indefinite_template(tag: int, items: bytes) -> bytes:
    return b"%c\x80%b%b" % (tag, items, END_OF_CONTENTS)


def definite_response(count: int, items: bytes) -> bytes:
    return tlv(DEFINITE_RESPONSE, tlv(COUNT, count.to_bytes(count.bit_length() // 8 + 1)), items)


def command_tlvs(script: bytes) -> Iterator[tuple[int, bytes]]:
    """Each tag and value. Raises `ScriptError` only when it gets to a fault, as those before it run."""
    if not is_expanded(script):
        raise ScriptError(BAD_FORMAT, UNKNOWN_TAG, "an expanded script starts with AA or AE")
    indefinite = script[0] == INDEFINITE
    try:
        if indefinite and script[1:2] != b"\x80":
            raise InputError("AE is followed by 80")
        body = script[2:] if indefinite else unwrap(script, DEFINITE)
    except InputError as error:
        raise ScriptError(BAD_FORMAT, WRONG_LENGTH if script[1:] else LENGTH_MISSING, str(error)) from None
    at = 0
    while body[at:] != (END_OF_CONTENTS if indefinite else b""):
        if at < len(body) and body[at] not in COMMAND_TAGS:
            raise ScriptError(BAD_FORMAT, UNKNOWN_TAG, f"{body[at]:02X} is not the tag of a command TLV")
        if at + 1 >= len(body):
            raise ScriptError(BAD_FORMAT, LENGTH_MISSING, "the script ends before a length, or without 00 00")
        try:
            value, end = read_value(body, at + 1)
        except InputError as error:
            raise ScriptError(BAD_FORMAT, WRONG_LENGTH, str(error)) from None
        yield body[at], value
        at = end


def c_apdus(script: bytes) -> Iterator[bytes]:
    return (value for tag, value in command_tlvs(script) if tag == C_APDU)


def one_byte_length(script: bytes) -> str:
    """Names a length over 127 that is coded as one byte (TS 101 220 7.1.2), if that is the only fault."""
    if len(script) < 2 or not is_expanded(script):
        return ""
    faults: list[tuple[int, int]] = []
    at, end = 2, len(script)
    if script[0] == INDEFINITE:
        end -= 2
    elif script[1] > 0x7F and script[1] == len(script) - 2:
        faults.append((DEFINITE, script[1]))
    elif script[1] > 0x7F:
        at += script[1] & 0x7F
    while at + 1 < end and script[at] in COMMAND_TAGS:
        following = _behind(script, at + 1)
        if following > end or (following < end and script[following] not in COMMAND_TAGS):
            faults.append((script[at], script[at + 1]))
            following = at + 2 + script[at + 1]
        elif _has_lost_its_class(script[at:following]):
            faults.append((script[at], script[at + 1]))
        at = following
    if at != end or not faults or faults[0][1] < 0x80:
        return ""
    tag, length = faults[0]
    return (
        f"tag {tag:02X} has its length of {length} as the one byte {length:02X}; over 127 it takes two,"
        f" 81 {length:02X}"
    )


def _has_lost_its_class(item: bytes) -> bool:
    """The one byte 81 before a command of class 80 reads as the length 81 80, and ends in the same place."""
    return item[:3] == b"\x22\x81\x80" and _is_whole(item[2:]) and not _is_whole(item[3:])


def _is_whole(apdu: bytes) -> bool:
    return len(apdu) - apdu[4] in (5, 6)


def _behind(script: bytes, at: int) -> int:
    """Where the value ends whose length stands at `at`, if that is read as BER."""
    with suppress(InputError):
        length, start = read_length(script, at)
        if length > 0x7F or start == at + 1:
            return start + length
    return len(script) + 1
