"""Proactive commands, and the phone's responses, in words for people."""

import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence

from simcard.codec import cat, sms
from simcard.codec.cat import Kind, ProactiveCommand, TerminalResponse
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.text import PACKED, UCS2, UNPACKED, alphabet_of, decode_text, unpack_septets
from simcard.host.answers import Reading
from simcard.host.checking import Malformed
from simcard.host.events import EVENTS
from simcard.host.handset import (
    ANY_CHARACTER,
    IN_UCS2,
    NO,
    PROMPTS,
    SILENCE,
    YES,
    is_yes_or_no,
    items_of,
    read_command,
    title_of,
)
from simcard.ota import packets
from simcard.toolkit.findings import CommandWaits
from simcard.trace import Step, events_in

_SS_STRING, _DTMF_STRING, _URL = 0x09, 0x2C, 0x31
_RESULTS = {
    cat.UNABLE: "the phone is busy",
    0x21: "the network is busy",
    0x22: "the user refuses",
    0x11: "the user goes back",
    cat.TYPE_NOT_UNDERSTOOD: "the phone does not understand its type or qualifier",
    cat.VALUES_MISSING: "required values are missing",
    cat.ENDED_BY_USER: "the user ends the session",
    cat.NO_RESPONSE: "no answer from the user",
    cat.TIMER_CONTRADICTION: "the timer is not running",
    cat.BEYOND_CAPABILITIES: "the phone cannot do this",
    cat.DATA_NOT_UNDERSTOOD: "the phone does not understand its data",
}
_REFRESH_MODES = (
    *("initialization and full file change", "file change", "initialization and file change"),
    *("initialization", "reset", "application reset", "session reset", "steering of roaming"),
    *("steering of roaming for I-WLAN", "profile state change", "application update"),
)
_LOCAL_INFORMATION = (
    *("location", "IMEI", "network measurements", "date and time", "language", "timing advance"),
    *("access technology", "ESN", "IMEISV", "search mode", "battery"),
)


def _named(names: tuple[str, ...], code: int) -> str:
    return names[code] if code < len(names) else f"qualifier {code:02X}"


def _message(command: ProactiveCommand) -> str:
    message = sms.parse_submit(command.find(cat.TPDU) or b"")
    data, alphabet = message.user_data, alphabet_of(message.dcs)
    if message.has_header or (alphabet == UNPACKED and not command.qualifier & 1):
        content = to_hex(data)
    elif alphabet == PACKED:
        content = f'"{decode_text(UNPACKED, unpack_septets(data)[: message.udl])}"'
    else:
        content = f'"{decode_text(message.dcs, data)}"'
    return f"to {sms.decode_address(message.address)}: {content}"


def _ussd(command: ProactiveCommand) -> str:
    string = command.find(cat.USSD_STRING) or b"\x0f"
    return decode_text(PACKED, string[1:]) if string[0] <= 0x0F else to_hex(string[1:])


def _timer(command: ProactiveCommand) -> str:
    value = command.find(cat.TIMER_VALUE)
    action = _named(("start", "stop", "read"), command.qualifier)
    timer = int.from_bytes(command.find(cat.TIMER_ID) or b"")
    return f"{action} timer {timer}" + (f" for {cat.decode_duration(value)} s" if value else "")


_DETAILS: Mapping[int, Callable[[ProactiveCommand], str]] = {
    Kind.SEND_SHORT_MESSAGE: _message,
    Kind.SEND_USSD: _ussd,
    Kind.TIMER_MANAGEMENT: _timer,
    Kind.SET_UP_CALL: lambda command: sms.decode_number(command.find(cat.ADDRESS) or b"\x81"),
    Kind.SEND_SS: lambda command: sms.decode_number(command.find(_SS_STRING) or b"\x81"),
    Kind.SEND_DTMF: lambda command: sms.decode_number(b"\x81" + (command.find(_DTMF_STRING) or b"")),
    Kind.LAUNCH_BROWSER: lambda command: (command.find(_URL) or b"the home page").decode("latin-1"),
    Kind.REFRESH: lambda command: _named(_REFRESH_MODES, command.qualifier),
    Kind.PROVIDE_LOCAL_INFORMATION: lambda command: _named(_LOCAL_INFORMATION, command.qualifier),
    Kind.SET_UP_EVENT_LIST: lambda command: ", ".join(
        EVENTS[code].name if code in EVENTS else f"0x{code:02X}"
        for code in command.find(cat.EVENT_LIST) or b""
    ),
    **dict.fromkeys(
        (Kind.SELECT_ITEM, Kind.SET_UP_MENU), lambda command: f"[{' | '.join(items_of(command).values())}]"
    ),
}


def in_words(command: ProactiveCommand, response: TerminalResponse | None = None) -> str:
    """A command's text and what it asks for; then what the user answered, or why it failed."""
    try:
        words = [title_of(command), _DETAILS[command.kind](command) if command.kind in _DETAILS else ""]
        if response and response.ok and command.kind in PROMPTS:
            words += ["->", _answer(command, response)]
    except InputError:
        words = [to_hex(command.objects)]
    if isinstance(command, Malformed):
        words = [f"is malformed: {to_hex(command.raw)}"]
    if response is SILENCE:
        words += ["->", "the phone never responds"]
    elif response and not response.ok:
        words += ["->", _RESULTS.get(response.result, f"result {response.result:02X}")]
    return " ".join(filter(None, words))


def _answer(command: ProactiveCommand, response: TerminalResponse) -> str:
    if command.kind == Kind.SELECT_ITEM:
        return items_of(command).get(response.item or 0, "")
    if is_yes_or_no(command):
        return "yes" if response.find(cat.TEXT) == b"\x04\x01" else "no"
    return f'"{response.text}"'


def readings(steps: Sequence[Step]) -> Iterator[Reading]:
    """The proactive commands that the card issued in these steps."""
    for event in events_in(steps, CommandWaits):
        command = read_command(event.command)[1]
        if is_news(command) or command.kind == Kind.SET_UP_MENU:
            yield Reading("Phone", f"{cat.kind_name(command.kind)} {in_words(command)}".rstrip())


def is_news(command: ProactiveCommand) -> bool:
    """Whether a command gets a line of output. The menu, a PoR and routine commands get none."""
    if isinstance(command, Malformed):
        return True
    if command.kind == Kind.SEND_USSD:
        string = command.find(cat.USSD_STRING) or b""
        return not (
            string[:1] > b"\x0f" and (string[2:3] == packets.USSD.response_id or string[1:2] != b"\0")
        )
    if command.kind == Kind.SEND_SHORT_MESSAGE:
        try:
            return sms.parse_submit(command.find(cat.TPDU) or b"").pid != sms.DATA_DOWNLOAD
        except InputError:
            return True
    return command.kind not in _ROUTINE


_ROUTINE = (
    *(Kind.SET_UP_MENU, Kind.SET_UP_EVENT_LIST, Kind.MORE_TIME, Kind.POLL_INTERVAL, Kind.POLLING_OFF),
    *(Kind.SEND_DATA, Kind.RECEIVE_DATA),
)


def slips(command: ProactiveCommand, response: TerminalResponse, answer: object) -> Iterator[str]:
    """A warning for each way in which the user's answer does not fit the prompt."""
    if answer is None or isinstance(command, Malformed):
        return
    text = unicodedata.normalize("NFC", str(answer))
    if command.kind == Kind.SELECT_ITEM:
        if not response.ok:
            yield f"the answer {text!r} is none of the items: {', '.join(items_of(command).values())}"
    elif is_yes_or_no(command):
        if text.lower() not in YES + NO:
            yield f"the answer {text!r} goes as no: the card asks for yes or no"
    elif response.ok:
        shortest = (command.find(cat.RESPONSE_LENGTH) or b"\x01")[0]
        if len(taken := response.text or "") < len(text):
            yield f"the answer {text!r} is cut to {taken!r}, which is all that the card asks for"
        elif taken != text:
            yield f"the answer {text!r} cannot be coded, and goes as {taken!r}"
        elif len(text) < shortest:
            yield f"the answer {text!r} is too short for a phone: the card asks for {shortest} or more"
        if not command.qualifier & ANY_CHARACTER and text.strip("0123456789*#+"):
            yield f"the answer {text!r} is not what a phone would allow: the card asks for digits"
        elif not command.qualifier & IN_UCS2 and (response.find(cat.TEXT) or b"")[:1] == bytes((UCS2,)):
            yield f"the answer {text!r} goes as UCS-2, though the card asks for the SMS alphabet"
