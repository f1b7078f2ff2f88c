"""The toolkit side of a phone: what it does for each proactive command (TS 102 223 6.4)."""

import time
from collections.abc import Callable, Mapping
from typing import ClassVar

from simcard.codec import cat, sms
from simcard.codec.cat import Kind, ProactiveCommand, TerminalResponse, data_object, text_object
from simcard.codec.errors import InputError
from simcard.codec.hexes import encode_bcd
from simcard.codec.sms import ShortMessage
from simcard.codec.text import decode_alpha
from simcard.toolkit.commands import START_TIMER, STOP_TIMER

Answer = str | int | None
"""What the user does: types text, picks an item from 1, or with None ends the session."""

KEPT = 100
_DONE = TerminalResponse(cat.PERFORMED)
_LOCAL_INFORMATION = {
    0x00: data_object(0x13, bytes.fromhex("00F110 0001 0001")),
    0x01: data_object(0x14, bytes.fromhex("0A 10 10 00 00 00 00 01")),  # the IMEI
    0x04: data_object(0x2D, b"en"),
    0x06: data_object(0x3F, b"\x00"),
}
_DATE_AND_TIME, _DATE_TAG = 0x03, 0x26


def items_of(command: ProactiveCommand) -> dict[int, str]:
    return {item[0]: decode_alpha(item[1:]) for item in command.find_all(cat.ITEM) if item}


def title_of(command: ProactiveCommand) -> str:
    return command.text or decode_alpha(command.find(cat.ALPHA) or b"")


class Handset:
    __slots__ = (
        "answers",
        "commands",
        "menu",
        "menu_title",
        "now",
        "outbox",
        "screen",
        "timers",
        "ussd_outbox",
    )

    def __init__(self) -> None:
        self.menu: dict[int, str] = {}
        self.menu_title = ""
        self.screen: list[str] = []
        self.commands: list[ProactiveCommand] = []
        self.answers: tuple[Answer, ...] = ()
        self.outbox: tuple[ShortMessage, ...] = ()
        self.ussd_outbox: tuple[bytes, ...] = ()
        self.now = 0.0
        self.timers: dict[int, tuple[float, float]] = {}
        """When each running timer started, and when it ends."""

    def needs_user(self, command: ProactiveCommand) -> bool:
        return command.kind in (Kind.GET_INPUT, Kind.GET_INKEY, Kind.SELECT_ITEM) and not self.answers

    def perform(self, command: ProactiveCommand) -> TerminalResponse:
        self.commands.append(command)
        del self.commands[:-KEPT]
        if self.needs_user(command):
            return TerminalResponse(cat.NO_RESPONSE)
        try:
            return self._HANDLERS.get(command.kind, Handset._unsupported)(self, command)
        except InputError:
            return TerminalResponse(cat.DATA_NOT_UNDERSTOOD)

    def _accept(self, command: ProactiveCommand) -> TerminalResponse:
        return _DONE

    def _unsupported(self, command: ProactiveCommand) -> TerminalResponse:
        return TerminalResponse(cat.BEYOND_CAPABILITIES)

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
        longest = (command.find(cat.RESPONSE_LENGTH) or b"\x01")[-1]
        text = str(answer)[:longest]
        while len(text_object(text)) > 240:  # what one TERMINAL RESPONSE can carry
            text = text[:-1]
        return TerminalResponse(cat.PERFORMED, objects=text_object(text))

    def _select_item(self, command: ProactiveCommand) -> TerminalResponse:
        answer = self._next_answer()
        for number, (identifier, text) in enumerate(items_of(command).items(), 1):
            if answer in (number, text):
                return TerminalResponse(cat.PERFORMED, objects=data_object(cat.ITEM_ID, bytes((identifier,))))
        return TerminalResponse(cat.ENDED_BY_USER)

    def _set_up_menu(self, command: ProactiveCommand) -> TerminalResponse:
        self.menu_title, self.menu = title_of(command), items_of(command)
        return _DONE

    def _send_sms(self, command: ProactiveCommand) -> TerminalResponse:
        self.outbox += (sms.parse_submit(command.find(cat.TPDU) or b""),)
        return _DONE

    def _send_ussd(self, command: ProactiveCommand) -> TerminalResponse:
        self.ussd_outbox += ((command.find(cat.USSD_STRING) or b"")[1:],)
        return TerminalResponse(cat.PERFORMED, objects=text_object("OK"))

    def _poll_interval(self, command: ProactiveCommand) -> TerminalResponse:
        return TerminalResponse(cat.PERFORMED, objects=command.objects)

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
            return self._unsupported(command)
        return TerminalResponse(cat.PERFORMED, objects=_LOCAL_INFORMATION[command.qualifier])

    _HANDLERS: ClassVar[Mapping[int, Callable[["Handset", ProactiveCommand], TerminalResponse]]] = {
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
        **dict.fromkeys(
            (Kind.POLLING_OFF, Kind.MORE_TIME, Kind.PLAY_TONE, Kind.REFRESH, Kind.SET_UP_EVENT_LIST), _accept
        ),
    }


def _profile() -> bytes:
    # Byte 1: profile, SMS-PP and Cell Broadcast download, menu selection, 9Exx, timer expiration.
    # Byte 2: command result, UCS-2. Bytes 5 and 6: events. Bytes 8 and 9: timer value, date, language.
    profile = bytearray.fromhex("3F 61 00 00 FE 07 00 06 08")
    for kind in Handset._HANDLERS:
        byte, bit = cat.PROFILE_BITS[kind]
        profile[byte - 1] |= 1 << bit - 1
    return bytes(profile)


PROFILE = _profile()
"""A TERMINAL PROFILE that promises what `Handset` does."""
