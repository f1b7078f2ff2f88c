"""How a phone reads and checks what it fetches (TS 102 223 6.6 and 6.10; TS 31.111 6.6)."""

import re
from collections.abc import Callable, Container, Iterator, Mapping
from typing import NamedTuple

from attrs import field, frozen

from simcard.codec import cat
from simcard.codec.cat import Kind, ProactiveCommand, RefreshMode
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.tlv import read_length, read_value

_DETAILS = re.compile(rb"\xd0\x81?.([\x01\x81])[\x03-\x7f](...)", re.DOTALL)
_NO_DETAILS = bytes.fromhex("8103000000")
_LONG_TAG = 0x7F
_DEVICES = frozenset((1, 2, 3, *range(0x10, 0x18), *range(0x21, 0x28), *range(0x31, 0x40), 0x81, 0x82, 0x83))


class Flaw(NamedTuple):
    """What is wrong with a command, and the general result that it gets for that."""

    result: int
    cause: str
    clause: str


class CommandObject(NamedTuple):
    tag: int
    is_required: bool
    """The comprehension-required flag."""
    value: bytes
    end: int


@frozen
class Malformed(ProactiveCommand):
    """A proactive command that no phone can parse."""

    raw: bytes = field(kw_only=True)
    flaw: Flaw = field(kw_only=True)


def details_of(raw: bytes) -> bytes:
    """The command details, as the response repeats them: with their flag, or as zeros (6.8.1)."""
    found = _DETAILS.match(raw)
    return found[1] + b"\x03" + found[2] if found else _NO_DETAILS


def _objects(data: bytes) -> Iterator[CommandObject]:
    at = 0
    while at < len(data):
        if data[at] == _LONG_TAG:
            tag, flag, at = int.from_bytes(data[at + 1 : at + 3]) & 0x7FFF, 0x8000, at + 3
            is_required = bool(int.from_bytes(data[at - 2 : at]) & flag)
        else:
            tag, is_required, at = data[at] & 0x7F, data[at] > 0x7F, at + 1
        value, at = read_value(data, at)
        yield CommandObject(tag, is_required, value, at)


def unreadable(raw: bytes, cause: str, clause: str, result: int = cat.DATA_NOT_UNDERSTOOD) -> Malformed:
    _, _, _, kind, qualifier = details_of(raw)
    return Malformed(kind, qualifier, raw=raw, flaw=Flaw(result, cause, f"TS 102 223 {clause}"))


def parse_fetched(raw: bytes) -> ProactiveCommand:
    """The command that FETCH gave. Bytes behind its end, and extra ones in its heading, are dropped."""
    found: list[CommandObject] = []
    start = length = 0
    try:
        if raw[:1] != bytes((cat.PROACTIVE,)):
            raise InputError(f"it does not start with tag {cat.PROACTIVE:02X}")
        length, start = read_length(raw, 1)
        for each in _objects(raw[start : start + length]):
            found.append(each)
    except InputError as error:
        if start + length <= len(raw):  # else it is cut short, and what is whole counts
            return unreadable(raw, str(error), "6.10.6")
    for at, (tag, size) in enumerate(((cat.DETAILS, 3), (cat.DEVICES, 2))):
        if all(each.tag != tag for each in found):
            return unreadable(raw, f"it has no {_named(tag)}", "6.10.3", cat.VALUES_MISSING)
        if found[at].tag != tag or len(found[at].value) < size:
            return unreadable(raw, "it does not start with command details and device identities", "6.6")
    (_, kind, qualifier, *_), (source, destination, *_) = found[0].value, found[1].value
    if source != cat.UICC:
        return unreadable(raw, f"its source is the device {source:02X}, and not the UICC, 81", "10")
    objects = raw[start + found[1].end : start + found[-1].end]
    return ProactiveCommand(kind, qualifier, destination, objects=objects)


_NAMES = {
    0x01: "command details",
    0x02: "device identities",
    0x04: "duration",
    0x05: "alpha identifier",
    0x06: "address",
    0x09: "SS string",
    0x0A: "USSD string",
    0x0B: "SMS TPDU",
    0x0D: "text string",
    0x0F: "item",
    0x11: "response length",
    0x12: "file list",
    0x19: "event list",
    0x24: "timer identifier",
    0x25: "timer value",
    0x2C: "DTMF string",
    0x2F: "AID",
    0x31: "URL",
    0x72: "PLMNwAcT list",
    0x79: "PLMN list",
}


def _named(tag: int) -> str:
    return f"{_NAMES.get(tag, 'object')} (tag {tag:02X})"


class CommandForm(NamedTuple):
    """A command's table in clause 6.6, and its row in clause 10."""

    destination: int | None
    """None for a channel, which `Channels` checks, as it does their minimum sets."""
    minimum: bytes
    optional: bytes


def _form(destination: int | None, minimum: str = "", optional: str = "") -> CommandForm:
    return CommandForm(destination, bytes.fromhex(minimum), bytes.fromhex(optional))


_LOOK = "1E 50 68"  # icon, text attribute, frame
_LABEL = f"05 {_LOOK}"
_FORMS: Mapping[int, CommandForm] = {
    Kind.REFRESH: _form(cat.TERMINAL, "", f"12 2F 3A 3B {_LABEL}"),
    Kind.MORE_TIME: _form(cat.TERMINAL),
    Kind.POLL_INTERVAL: _form(cat.TERMINAL, "04"),
    Kind.POLLING_OFF: _form(cat.TERMINAL),
    Kind.SET_UP_EVENT_LIST: _form(cat.TERMINAL, "19"),
    Kind.SET_UP_CALL: _form(cat.NETWORK, "06", f"07 08 04 {_LABEL}"),
    Kind.SEND_SS: _form(cat.NETWORK, "09", _LABEL),
    Kind.SEND_USSD: _form(cat.NETWORK, "0A", _LABEL),
    Kind.SEND_SHORT_MESSAGE: _form(cat.NETWORK, "0B", f"06 {_LABEL}"),
    Kind.SEND_DTMF: _form(cat.NETWORK, "2C", _LABEL),
    Kind.LAUNCH_BROWSER: _form(cat.TERMINAL, "31", f"30 32 33 0D 47 {_LABEL}"),
    Kind.PLAY_TONE: _form(cat.EARPIECE, "", f"0E 04 {_LABEL}"),
    Kind.DISPLAY_TEXT: _form(cat.DISPLAY, "0D", f"2B 04 {_LOOK}"),
    Kind.GET_INKEY: _form(cat.TERMINAL, "0D", f"04 {_LOOK}"),
    Kind.GET_INPUT: _form(cat.TERMINAL, "0D 11", f"17 04 {_LOOK}"),
    Kind.SELECT_ITEM: _form(cat.TERMINAL, "0F", f"18 10 1F 51 {_LABEL}"),
    Kind.SET_UP_MENU: _form(cat.TERMINAL, "05 0F", "18 1E 1F 50 51"),
    Kind.PROVIDE_LOCAL_INFORMATION: _form(cat.TERMINAL, "", "69"),
    Kind.TIMER_MANAGEMENT: _form(cat.TERMINAL, "24", "25"),
    Kind.SET_UP_IDLE_MODE_TEXT: _form(cat.TERMINAL, "0D", _LOOK),
    Kind.OPEN_CHANNEL: _form(cat.TERMINAL, "", f"35 39 47 3E 0D 3C 06 08 04 49 {_LABEL}"),
    Kind.CLOSE_CHANNEL: _form(None, "", _LABEL),
    Kind.RECEIVE_DATA: _form(None, "", f"37 {_LABEL}"),
    Kind.SEND_DATA: _form(None, "", f"36 {_LABEL}"),
    Kind.GET_CHANNEL_STATUS: _form(cat.TERMINAL),
}
_FORMS_BY_QUALIFIER: Mapping[tuple[int, int], CommandForm] = {
    **{
        (Kind.REFRESH, mode): _FORMS[Kind.REFRESH]._replace(minimum=b"\x12")
        for mode in (RefreshMode.FILE_CHANGE, RefreshMode.INIT_AND_FILE_CHANGE, RefreshMode.SESSION_RESET)
    },
    (Kind.REFRESH, RefreshMode.STEERING): _form(cat.TERMINAL, "72", f"73 79 {_LABEL}"),
    (Kind.REFRESH, RefreshMode.WLAN_STEERING): _form(cat.TERMINAL, "79", f"72 {_LABEL}"),
    (Kind.REFRESH, RefreshMode.APPLICATION_UPDATE): _form(cat.TERMINAL, "2F", f"3A 3B {_LABEL}"),
    **{(Kind.TIMER_MANAGEMENT, start): _form(cat.TERMINAL, "24 25") for start in range(0, 0x100, 4)},
}
_QUALIFIERS: Mapping[int, Container[int]] = {
    Kind.REFRESH: frozenset(RefreshMode),
    Kind.SET_UP_CALL: range(6),
    Kind.PROVIDE_LOCAL_INFORMATION: range(0x1B),
    Kind.LAUNCH_BROWSER: (0, 2, 3),
    Kind.GET_READER_STATUS: (0, 1),
    Kind.TIMER_MANAGEMENT: frozenset(each for each in range(0x100) if each & 3 != 3),
}
"""Those that are not reserved (8.6). In any other command's qualifier, spare bits are ignored."""
BITS_BY_QUALIFIER: Mapping[tuple[int, int], tuple[int, int]] = {
    (Kind.REFRESH, RefreshMode.STEERING): (30, 4),
    (Kind.REFRESH, RefreshMode.WLAN_STEERING): (30, 8),
    (Kind.REFRESH, RefreshMode.PROFILE_STATE_CHANGE): (34, 6),
    (Kind.REFRESH, RefreshMode.APPLICATION_UPDATE): (35, 4),
    (Kind.TIMER_MANAGEMENT, 2): (8, 2),
    **{
        (Kind.PROVIDE_LOCAL_INFORMATION, qualifier): bit
        for qualifier, bit in {
            2: (4, 8),
            3: (8, 3),
            4: (9, 4),
            5: (9, 5),
            6: (9, 8),
            8: (18, 7),
            9: (18, 8),
            10: (22, 2),
        }.items()
    },
}
"""The modes that have a bit of their own in TERMINAL PROFILE (5.2)."""


def has_bit(profile: bytes, byte: int, bit: int) -> bool:
    return len(profile) >= byte and bool(profile[byte - 1] >> bit - 1 & 1)


def file_list(value: bytes) -> list[bytes]:
    """The paths in a File List (8.18). Raises `InputError`."""
    paths: list[bytes] = []
    if len(value) < 5 or len(value) % 2 == 0 or value[1] != 0x3F:
        raise InputError("it is not a count and then paths of two-byte identifiers, each from 3F00 on")
    for at in range(1, len(value), 2):
        paths += [b""] * (value[at] == 0x3F)
        paths[-1] += value[at : at + 2]
    if len(paths) != value[0]:
        raise InputError(f"its count is {value[0]}, and it has {len(paths)} path{'s' * (len(paths) > 1)}")
    if short := [path for path in paths if len(path) < 4]:
        raise InputError(f"the path {to_hex(short[0])} ends in no EF")
    return paths


def _rule(holds: Callable[[bytes], object], words: str) -> Callable[[bytes], None]:
    def check(value: bytes) -> None:
        if not holds(value):
            raise InputError(words)

    return check


_CONTENTS: Mapping[int, Callable[[bytes], object]] = {
    cat.DURATION: _rule(
        lambda value: len(value) > 1 and value[0] < 3 and value[1],
        "it takes a unit of 00, 01 or 02, and a count from 1",
    ),
    cat.RESPONSE_LENGTH: _rule(lambda value: len(value) > 1, "it takes a minimum and a maximum"),
    cat.FILE_LIST: file_list,
    cat.TIMER_ID: _rule(lambda value: value and 1 <= value[0] <= 8, "timers run from 01 to 08"),
    cat.TIMER_VALUE: lambda value: cat.decode_duration(value[:3]),
    cat.AID: _rule(lambda value: 0 < len(value) <= 16, "an AID has 1 to 16 bytes"),
    cat.PLMN_ACT_LIST: _rule(lambda value: len(value) % 5 == 0, "each network takes 5 bytes"),
    cat.PLMN_LIST: _rule(lambda value: len(value) % 3 == 0, "each network takes 3 bytes"),
}


def flaw_in(command: ProactiveCommand, profile: bytes, *, is_sim: bool = False) -> Flaw | None:
    """The worst flaw. With a result below 10 the phone performs the command all the same."""
    if isinstance(command, Malformed):
        return command.flaw
    kind, qualifier = key = command.kind, command.qualifier
    if cat.is_reserved(kind):
        return Flaw(cat.TYPE_NOT_UNDERSTOOD, f"the type of command {kind:02X} is reserved", "TS 102 223 8.6")
    if kind in _QUALIFIERS and qualifier not in _QUALIFIERS[kind]:
        return Flaw(cat.TYPE_NOT_UNDERSTOOD, f"the qualifier {qualifier:02X} is reserved", "TS 102 223 8.6")
    if is_sim and kind == Kind.REFRESH and qualifier > RefreshMode.UICC_RESET:
        cause = f"the qualifier {qualifier:02X} is reserved on a SIM, which has the modes 00 to 04"
        return Flaw(cat.TYPE_NOT_UNDERSTOOD, cause, "TS 51.014 12.6")
    for place in filter(None, (cat.PROFILE_BITS.get(kind), BITS_BY_QUALIFIER.get(key))):
        if not has_bit(profile, *place):
            cause = "its TERMINAL PROFILE does not offer that: in byte {}, bit {} is 0".format(*place)
            return Flaw(cat.BEYOND_CAPABILITIES, cause, "TS 102 223 5.2")
    form = _FORMS_BY_QUALIFIER.get(key) or _FORMS.get(kind)
    return form and (_flaw_in_objects(command, form, is_sim) or _flaw_in_destination(command, form))


def _flaw_in_objects(command: ProactiveCommand, form: CommandForm, is_sim: bool) -> Flaw | None:
    seen, flaws = {cat.DETAILS, cat.DEVICES}, list[Flaw]()
    for tag, is_required, value, _ in _objects(command.objects):
        if tag in seen:  # the first one counts (6.10.5)
            continue
        seen.add(tag)
        result = cat.DATA_NOT_UNDERSTOOD if is_required else cat.PARTLY_UNDERSTOOD
        if tag not in (*form.minimum, *form.optional) or (is_sim and tag == cat.AID):
            cause = f"it has no place for the {_named(tag)}"
            flag = ", whose comprehension-required flag is set" * is_required
            flaws.append(Flaw(result, cause + flag, "TS 102 223 6.10.4, 6.10.5"))
        elif tag in _CONTENTS and (tag != cat.FILE_LIST or tag in form.minimum):  # else it is ignored
            try:
                _CONTENTS[tag](value)
            except InputError as error:
                cause = f"its {_named(tag)} is invalid: {error}"
                worst = cat.DATA_NOT_UNDERSTOOD if tag in form.minimum else result
                flaws.append(Flaw(worst, cause, "TS 102 223 6.10.7"))
    if missing := [tag for tag in form.minimum if tag not in seen]:
        return Flaw(
            cat.VALUES_MISSING, f"it has no {' and no '.join(map(_named, missing))}", "TS 102 223 6.10.3"
        )
    return max(flaws, key=lambda flaw: flaw.result, default=None)


def _flaw_in_destination(command: ProactiveCommand, form: CommandForm) -> Flaw | None:
    """Clause 10 names no result for a wrong device, so only a reserved one is refused (6.10.7)."""
    if form.destination in (None, command.destination):
        return None
    result = cat.PERFORMED if command.destination in _DEVICES else cat.DATA_NOT_UNDERSTOOD
    cause = f"its destination is the device {command.destination:02X}, and should be {form.destination:02X}"
    return Flaw(result, cause, "TS 102 223 10")
