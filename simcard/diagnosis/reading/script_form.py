"""What the bytes of a script or a trigger show by themselves, whatever card gets them."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile

from simcard.codec import cat, scp81
from simcard.codec.errors import InputError
from simcard.codec.scripting import (
    C_APDU,
    COMMAND_TAGS,
    DEFINITE,
    END_OF_CONTENTS,
    INDEFINITE,
    compact_commands,
    one_byte_length,
)
from simcard.codec.tlv import encode_length, iter_tlvs, read_length, unwrap
from simcard.diagnosis import hints as hint
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.reading.recognise import from_hex_text, parsed

_CLASSES = (0x00, 0x80, 0x84, 0xA0)
_OUTPUT = frozenset(bytes.fromhex("B0 B2 C0 CA F2 12 84"))
_INSTRUCTIONS = _OUTPUT | frozenset(
    bytes.fromhex("A4 D6 DC A2 32 04 44 20 24 26 28 2C E0 E4 D4 E6 E8 D8 E2 F0")
)
_OPEN_ENDED = bytes((INDEFINITE, 0x80))
_HEADER = 5


def is_script(data: bytes) -> bool:
    """Whether these are the usual commands, in either format, and nothing else."""
    if data[:1] == bytes((DEFINITE,)):
        with suppress(InputError):
            return int.from_bytes(unwrap(data, DEFINITE)[:1]) in COMMAND_TAGS
    if data.startswith(_OPEN_ENDED):
        return data.endswith(END_OF_CONTENTS)
    return any(len(data) - end in (0, 1) for _, end in list(_commands(data))[-1:])


def _commands(data: bytes, at: int = 0) -> Iterator[tuple[int, int]]:
    """Where each of the usual commands of a compact script starts, and where its P3 ends it."""
    spans = compact_commands(data, at, lambda header: header[1] in _OUTPUT and header[:2] != b"\x80\xf2")
    return takewhile(lambda span: data[span[0]] in _CLASSES and data[span[0] + 1] in _INSTRUCTIONS, spans)


def _is_compact(data: bytes, at: int = 0) -> bool:
    return any(end == len(data) for _, end in _commands(data, at))


def is_trigger(data: bytes) -> bool:
    """Whether the data triggers a session over HTTPS, whatever its lengths."""
    return data[:1] == bytes((scp81.TRIGGER,)) and scp81.SESSION in data[2:5]


def proactive_fault(data: bytes) -> Hint | None:
    with suppress(InputError):
        is_whole = data[:1] == bytes((cat.PROACTIVE,))
        _, command = cat.parse_command(data) if is_whole else cat.parse_command_objects(data)
        return hint.PROACTIVE(kind=cat.kind_name(command.kind))
    return None


def form_fault(data: bytes) -> Hint | None:
    """The hint for a script that has a layer too many, or one too few."""
    if is_script(from_hex_text(data)):
        return hint.HEX_AS_TEXT(what="The script")
    if not is_script(data) and (parsed(data) or parsed(data.removeprefix(b"\2\x70\0"))):
        return hint.PACKET_AS_SCRIPT()
    if data[:1] == bytes((C_APDU,)) and _is_in_order(data):
        return hint.TEMPLATE_MISSING(start=bytes((DEFINITE,)) + encode_length(len(data)))
    if data.startswith(_OPEN_ENDED) and _is_in_order(data[2:]):
        return hint.END_MISSING()
    with suppress(InputError):
        if data[:1] == bytes((scp81.SESSION,)) and scp81.parse(unwrap(data, scp81.SESSION)):
            return hint.TRIGGER_UNWRAPPED(start=bytes((scp81.TRIGGER,)) + encode_length(len(data)))
        body = _body(data)
        if _is_compact(body):
            return hint.TAGS_MISSING()
        if is_trigger(body) and unwrap(unwrap(body, scp81.TRIGGER), scp81.SESSION):
            return hint.TRIGGER_IN_SCRIPT()
    return None


def _body(script: bytes) -> bytes:
    """The command TLVs of an expanded script."""
    return (
        script[2:].removesuffix(END_OF_CONTENTS)
        if script.startswith(_OPEN_ENDED)
        else unwrap(script, DEFINITE)
    )


def _is_in_order(commands: bytes) -> bool:
    with suppress(InputError):
        return all(tag in COMMAND_TAGS for tag, _ in iter_tlvs(commands))
    return False


def slipped_length(script: bytes, ran: int) -> Hint | None:
    """The hint for a length, if the rest is in order behind another. The card got to command `ran`."""
    if cause := one_byte_length(script) or _slipped_tlv(script):
        return hint.LENGTH_IN(place="the script", cause=cause)
    commands = list(_commands(script))
    if not commands or len(commands) > ran or commands[-1][1] == len(script):
        return None
    (start, end), number = commands[-1], len(commands)
    rest = script[end:]
    if rest[:1] == b"\0" and (len(rest) == 1 or rest[1] in _CLASSES) and end > start + _HEADER:
        return hint.LE_BEHIND_DATA(number=number)
    if len(rest) >= _HEADER and rest[0] in _CLASSES:  # merely an unusual command
        return None
    data_at = start + _HEADER
    ends = [at for at in range(data_at, min(len(script), data_at + 0x100)) if _is_compact(script, at)]
    if 0 < len(rest) < _HEADER and not ends:
        ends.append(len(script))
    if not ends or end - data_at != script[start + 4]:
        return None
    size = min(ends, key=lambda at: abs(at - end)) - data_at
    until = "the end" if data_at + size == len(script) else "the next command"
    cause = f"P3 is {script[start + 4]}, but {size} bytes follow before {until}"
    return hint.LENGTH_IN(place=f"command {number} of the script", cause=cause)


def _slipped_tlv(script: bytes) -> str:
    with suppress(InputError):
        body = _body(script)
        at = number = 0
        while not _is_in_order(body[at:]) and body[at] in COMMAND_TAGS:
            (length, start), number = read_length(body, at + 1), number + 1
            lc = int.from_bytes(body[start + 4 : start + 5])
            for size in (4, 5, 5 + lc, 6 + lc) if body[at] == C_APDU else ():
                if size != length and start + size <= len(body) and _is_in_order(body[start + size :]):
                    return f"the TLV of command {number} says {length} bytes, and its C-APDU has {size}"
            at = start + length
    return ""


def trigger_fault(trigger: bytes, cause: str, *, is_length: bool) -> Hint:
    """The hint for a trigger that the card refused. Tags 81, 83 and a lone 84 each reach the end."""
    at = 0
    with suppress(InputError, IndexError):
        for tag in (scp81.TRIGGER, scp81.SESSION, scp81.CONNECTION):
            name, rest = f"In the trigger, the length of tag {tag:02X}", len(trigger) - at - 2
            if trigger[at] != tag:
                break
            if trigger[at + 1] == rest > 0x7F:
                return hint.ONE_BYTE_LENGTH(name=name, length=rest, right=encode_length(rest))
            length, at = read_length(trigger, at + 1)
            is_last = tag != scp81.CONNECTION or _is_connection(trigger[at:])
            if is_last and not _is_tlvs(trigger, at + length):
                return hint.MISCOUNTED(name=name, announced=length, found=len(trigger) - at)
    return hint.LENGTH_IN(place="the trigger", cause=cause) if is_length else hint.TRIGGER(cause=cause)


def _is_tlvs(data: bytes, at: int) -> bool:
    with suppress(InputError):
        return at <= len(data) and all(tag for tag, _ in iter_tlvs(data[at:]))
    return False


def _is_connection(data: bytes) -> bool:
    with suppress(InputError):
        return not scp81.connection(data).keys() & {tag & 0x7F for tag in scp81.KNOWN}
    return False
