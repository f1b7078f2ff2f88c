"""The toolkit side of a phone: what it does for each proactive command (TS 102 223 6.4)."""

import re
import time
import unicodedata
from collections.abc import Callable, Mapping
from typing import ClassVar

from attrs import evolve, field, frozen

from simcard.codec import cat, sms
from simcard.codec.cat import Kind, ProactiveCommand, TerminalResponse, data_object, text_object
from simcard.codec.errors import InputError
from simcard.codec.hexes import encode_bcd
from simcard.codec.sms import ShortMessage
from simcard.codec.text import (
    PACKED,
    UCS2,
    UNPACKED,
    alphabet_of,
    decode_alpha,
    encode_text,
    pack_septets,
    pack_text,
)
from simcard.host import events
from simcard.host.channels import CHANNEL_KINDS, PROFILE_BYTES, Channels, Connector
from simcard.toolkit.commands import START_TIMER, STOP_TIMER
from simcard.trace import Trace

Answer = str | int | None
"""What the user does: types text, picks an item from 1, or with None ends the session."""

KEPT = 100
_DONE, _BEYOND = TerminalResponse(cat.PERFORMED), TerminalResponse(cat.BEYOND_CAPABILITIES)
PROMPTS = (Kind.GET_INPUT, Kind.GET_INKEY, Kind.SELECT_ITEM)
ANY_CHARACTER, IN_UCS2, YES_OR_NO, PACKED_INPUT = 0x01, 0x02, 0x04, 0x08
"""Bits in the qualifiers of GET INPUT and GET INKEY (TS 102 223 8.6)."""
YES, NO = ("yes", "y", "1"), ("no", "n", "0", "2")
_LOCAL_INFORMATION = {
    0x00: events.LOCATION,
    0x01: data_object(0x14, bytes.fromhex("0A 10 10 00 00 00 00 01")),  # the IMEI
    0x02: data_object(0x16, b"\x28\x28" + bytes(14)) + data_object(0x1D),  # a fair signal, and no neighbour
    0x04: events.LANGUAGE,
    0x05: data_object(0x2E, bytes(2)),  # idle, with no timing advance
    0x06: events.ACCESS_TECHNOLOGY,
    0x08: data_object(0x62, bytes.fromhex("03 10 10 00 00 00 00 01 F1")),  # the IMEISV
    0x09: events.SEARCH_MODE,
    0x0A: data_object(0x63, b"\x04"),  # the battery is full
}
_DATE_AND_TIME, _DATE_TAG = 0x03, 0x26
_SECONDS_IN = (60, 1, 0.1)
_MAX_INPUT = 239  # what one TERMINAL RESPONSE can carry
_PACK = 0x01
Observer = Callable[[ProactiveCommand, TerminalResponse, Answer], object]


def items_of(command: ProactiveCommand) -> dict[int, str]:
    return {item[0]: decode_alpha(item[1:]) for item in command.find_all(cat.ITEM) if item}


def is_yes_or_no(command: ProactiveCommand) -> bool:
    return command.kind == Kind.GET_INKEY and bool(command.qualifier & YES_OR_NO)


def title_of(command: ProactiveCommand) -> str:
    return command.text or decode_alpha(command.find(cat.ALPHA) or b"")


@frozen
class Malformed(ProactiveCommand):
    """A proactive command that no phone can parse."""

    raw: bytes = field(kw_only=True)


def read_command(raw: bytes) -> tuple[int, ProactiveCommand]:
    """Parse a command, with its number. A malformed one keeps its details, or gets zeros, to be answered."""
    try:
        number, command = cat.parse_command(raw)
        if command.kind in PROMPTS:  # it may be left open, and must then be fit to show
            title_of(command), items_of(command)
    except InputError:
        found = re.match(rb"\xd0\x81?.[\x01\x81]\x03(...)", raw, re.DOTALL)
        number, kind, qualifier = found[1] if found else bytes(3)
        command = Malformed(kind, qualifier, raw=raw)
    return number, command


class Handset:
    __slots__ = (
        "answers",
        "channels",
        "commands",
        "menu",
        "menu_title",
        "now",
        "observer",
        "outbox",
        "poll_interval",
        "screen",
        "timers",
        "ussd_outbox",
    )

    def __init__(self, connector: Connector | None = None, trace: Trace | None = None) -> None:
        self.channels = Channels(connector, trace)
        self.menu: dict[int, str] = {}
        self.menu_title = ""
        self.screen: list[str] = []
        self.commands: list[ProactiveCommand] = []
        self.answers: tuple[Answer, ...] = ()
        self.outbox: tuple[ShortMessage, ...] = ()
        self.ussd_outbox: tuple[bytes, ...] = ()
        self.poll_interval: float | None = 30
        self.observer: Observer | None = None
        """Hears each command, its response, and the user's answer that went into it."""
        self.now = 0.0
        self.timers: dict[int, tuple[float, float]] = {}
        """When each running timer started, and when it ends."""

    @property
    def events(self) -> bytes:
        """The events that the card has asked for."""
        return self.channels.events

    def needs_user(self, command: ProactiveCommand) -> bool:
        return command.kind in PROMPTS and not (self.answers or isinstance(command, Malformed))

    def perform(self, command: ProactiveCommand) -> TerminalResponse | None:
        """Perform a command, and return its TERMINAL RESPONSE; None while a link is being made."""
        answer = self.answers[0] if self.answers and command.kind in PROMPTS else None
        if response := self._response(command):
            self.commands.append(command)
            del self.commands[:-KEPT]
            if self.observer:
                self.observer(command, response, answer)
        return response

    def _response(self, command: ProactiveCommand) -> TerminalResponse | None:
        if isinstance(command, Malformed):
            return TerminalResponse(cat.DATA_NOT_UNDERSTOOD)
        if command.kind in CHANNEL_KINDS:
            return self.channels.perform(command)
        if self.needs_user(command):
            return TerminalResponse(cat.NO_RESPONSE)
        try:
            handler = self.HANDLERS.get(command.kind)
            return handler(self, command) if handler else _BEYOND
        except InputError:
            return TerminalResponse(cat.DATA_NOT_UNDERSTOOD)

    def _accept(self, command: ProactiveCommand) -> TerminalResponse:
        return _DONE

    def _display(self, command: ProactiveCommand) -> TerminalResponse:
        self.screen.append(title_of(command))
        del self.screen[:-KEPT]
        return _DONE

    def _next_answer(self) -> Answer:
        answer, self.answers = self.answers[0], self.answers[1:]
        return answer

    def _input(self, command: ProactiveCommand) -> TerminalResponse:
        answer = self._next_answer()
        if answer is None:
            return TerminalResponse(cat.ENDED_BY_USER)
        if is_yes_or_no(command):
            agrees = str(answer).lower() in YES
            return TerminalResponse(cat.PERFORMED, objects=data_object(cat.TEXT, bytes((UNPACKED, agrees))))
        longest = (command.find(cat.RESPONSE_LENGTH) or b"\x01")[-1]
        text = unicodedata.normalize("NFC", str(answer))[:longest]
        while len(coded := _coded_input(text, command)) > _MAX_INPUT:
            text = text[:-1]
        return TerminalResponse(cat.PERFORMED, objects=data_object(cat.TEXT, coded))

    def _select_item(self, command: ProactiveCommand) -> TerminalResponse:
        answer, items = self._next_answer(), items_of(command)
        by_text = [identifier for identifier, text in items.items() if text == answer]
        by_number = [identifier for number, identifier in enumerate(items, 1) if str(number) == str(answer)]
        for identifier in by_text or by_number:
            return TerminalResponse(cat.PERFORMED, objects=data_object(cat.ITEM_ID, bytes((identifier,))))
        return TerminalResponse(cat.ENDED_BY_USER)

    def _event_list(self, command: ProactiveCommand) -> TerminalResponse:
        self.channels.events = command.find(cat.EVENT_LIST) or b""
        return _DONE

    def _set_up_menu(self, command: ProactiveCommand) -> TerminalResponse:
        self.menu_title, self.menu = title_of(command), items_of(command)
        return _DONE

    def _send_sms(self, command: ProactiveCommand) -> TerminalResponse:
        message = sms.parse_submit(command.find(cat.TPDU) or b"")
        if command.qualifier & _PACK and alphabet_of(message.dcs) == UNPACKED:
            message = _packed(message)
        if len(message.user_data) > sms.MAX_USER_DATA:
            return TerminalResponse(cat.DATA_NOT_UNDERSTOOD)
        self.outbox += (message,)
        return _DONE

    def _send_ussd(self, command: ProactiveCommand) -> TerminalResponse:
        self.ussd_outbox += ((command.find(cat.USSD_STRING) or b"")[1:],)
        return TerminalResponse(cat.PERFORMED, objects=text_object("OK"))

    def _poll_interval(self, command: ProactiveCommand) -> TerminalResponse:
        duration = command.find(cat.DURATION) or b""
        if len(duration) != 2 or duration[0] >= len(_SECONDS_IN):
            return TerminalResponse(cat.DATA_NOT_UNDERSTOOD)
        self.poll_interval = max(_SECONDS_IN[duration[0]] * duration[1], 1)
        return TerminalResponse(cat.PERFORMED, objects=data_object(cat.DURATION, duration))

    def _polling_off(self, command: ProactiveCommand) -> TerminalResponse:
        self.poll_interval = None
        return _DONE

    def _timer(self, command: ProactiveCommand) -> TerminalResponse:
        identifier = int.from_bytes((command.find(cat.TIMER_ID) or b"")[:1])
        objects = data_object(cat.TIMER_ID, bytes((identifier,)))
        if command.qualifier == START_TIMER:
            seconds = cat.decode_duration(command.find(cat.TIMER_VALUE) or b"")
            self.timers[identifier] = self.now, self.now + min(max(seconds, 1), 24 * 3600)
            return TerminalResponse(cat.PERFORMED, objects=objects)
        if identifier not in self.timers:
            return TerminalResponse(cat.TIMER_CONTRADICTION, objects=objects)
        _, end = self.timers.pop(identifier) if command.qualifier == STOP_TIMER else self.timers[identifier]
        left = cat.encode_duration(max(round(end - self.now), 0))
        return TerminalResponse(cat.PERFORMED, objects=objects + data_object(cat.TIMER_VALUE, left))

    def _local_information(self, command: ProactiveCommand) -> TerminalResponse:
        if command.qualifier == _DATE_AND_TIME:  # the clock starts on 1 January 2000
            digits = time.strftime("%y%m%d%H%M%S00", time.gmtime(946684800 + self.now))
            return TerminalResponse(cat.PERFORMED, objects=data_object(_DATE_TAG, encode_bcd(digits)))
        if command.qualifier not in _LOCAL_INFORMATION:
            return _BEYOND
        return TerminalResponse(cat.PERFORMED, objects=_LOCAL_INFORMATION[command.qualifier])

    HANDLERS: ClassVar[Mapping[int, Callable[["Handset", ProactiveCommand], TerminalResponse]]] = {
        Kind.DISPLAY_TEXT: _display,
        Kind.SET_UP_IDLE_MODE_TEXT: _display,
        Kind.GET_INKEY: _input,
        Kind.GET_INPUT: _input,
        Kind.SELECT_ITEM: _select_item,
        Kind.SET_UP_MENU: _set_up_menu,
        Kind.SEND_SHORT_MESSAGE: _send_sms,
        Kind.SEND_USSD: _send_ussd,
        Kind.TIMER_MANAGEMENT: _timer,
        Kind.PROVIDE_LOCAL_INFORMATION: _local_information,
        Kind.POLL_INTERVAL: _poll_interval,
        Kind.POLLING_OFF: _polling_off,
        Kind.SET_UP_EVENT_LIST: _event_list,
        **dict.fromkeys((Kind.MORE_TIME, Kind.PLAY_TONE, Kind.REFRESH), _accept),
        # The user agrees, and the network does as it is asked.
        **dict.fromkeys((Kind.SET_UP_CALL, Kind.SEND_SS, Kind.SEND_DTMF, Kind.LAUNCH_BROWSER), _accept),
    }


def _coded_input(text: str, command: ProactiveCommand) -> bytes:
    """The user's text in the coding that the card asks for, if that can hold it."""
    scheme, data = encode_text(text)
    if command.qualifier & IN_UCS2:
        scheme, data = UCS2, text.encode("utf-16-be", "replace")
    elif command.kind == Kind.GET_INPUT and command.qualifier & PACKED_INPUT and scheme == UNPACKED:
        scheme, data = PACKED, pack_text(text)
    return bytes((scheme,)) + data


def _packed(message: ShortMessage) -> ShortMessage:
    """TS 31.111 6.4.10: the phone packs the text, and says so in TP-DCS. A header stays as it is."""
    size = 1 + message.user_data[0] if message.has_header and message.user_data else 0
    header, text = message.user_data[:size], message.user_data[size:]
    return evolve(
        message,
        user_data=header + pack_septets(text, -8 * size % 7),
        dcs=message.dcs & ~UNPACKED,
        udl=(8 * size + 6) // 7 + len(text),
    )


_FACILITIES = {
    1: 0x3F,  # profile, SMS-PP and Cell Broadcast download, menu selection, 9Exx, timer expiration
    2: 0x77,  # command result, call control with the cell and the alpha identifier, UCS-2
    4: 0x80,  # network measurements
    5: 0x7E,  # events
    6: 0x93,  # events
    8: 0x0E,  # timer value, date, yes or no
    9: 0x9C,  # channel list, language, timing advance, access technology
    18: 0xC0,  # IMEISV, search mode
    22: 0x02,  # battery
}
"""The bits of TERMINAL PROFILE, by byte from 1, besides the commands (TS 31.111 5.2)."""


def _profile() -> bytes:
    profile = bytearray(_FACILITIES.get(byte, 0) for byte in range(1, max(_FACILITIES) + 1))
    for byte, bits in PROFILE_BYTES.items():
        profile[byte - 1] |= bits
    for kind in Handset.HANDLERS:
        byte, bit = cat.PROFILE_BITS[kind]
        profile[byte - 1] |= 1 << bit - 1
    return bytes(profile)


PROFILE = _profile()
"""A TERMINAL PROFILE that promises what `Handset` does."""
