"""The toolkit side of a phone: what it does for each proactive command (TS 102 223 6.4)."""

import unicodedata
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from attrs import evolve, frozen

from simcard.codec import cat, sms
from simcard.codec.cat import (
    ExplainedResponse,
    Kind,
    ProactiveCommand,
    RefreshMode,
    TerminalResponse,
    data_object,
    text_object,
)
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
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
from simcard.host.channels import CHANNEL_KINDS, PROFILE_BYTES, Channels, Connector, echoed
from simcard.host.checking import (
    BITS_BY_QUALIFIER,
    Flaw,
    Malformed,
    details_of,
    flaw_in,
    parse_fetched,
    unreadable,
)
from simcard.host.findings import CommandBeyondPhone, CommandDoubtful, CommandMalformed, PhoneWarning
from simcard.host.refreshing import refresh_view
from simcard.host.settings import USUAL, LocalInformation, PhoneSettings
from simcard.host.view import FileView
from simcard.toolkit.commands import START_TIMER, STOP_TIMER
from simcard.trace import Trace

Answer = str | int | None
"""What the user does: types text, picks an item from 1, or with None ends the session."""

KEPT = 100
_DONE = TerminalResponse(cat.PERFORMED)
_BEYOND = Flaw(cat.BEYOND_CAPABILITIES, "it does not have this facility", "TS 102 223 6.7")
PROMPTS = (Kind.GET_INPUT, Kind.GET_INKEY, Kind.SELECT_ITEM)
ANY_CHARACTER, IN_UCS2, YES_OR_NO, PACKED_INPUT = 0x01, 0x02, 0x04, 0x08
"""Bits in the qualifiers of GET INPUT and GET INKEY (TS 102 223 8.6)."""
YES, NO = ("yes", "y", "1"), ("no", "n", "0", "2")
_LOCAL_INFORMATION: Mapping[int, Callable[[LocalInformation], bytes]] = {
    0x00: LocalInformation.location_object,
    0x01: LocalInformation.imei_object,
    0x02: lambda _: data_object(0x16, b"\x28\x28" + bytes(14)) + data_object(0x1D),  # a fair, lone cell
    0x04: LocalInformation.language_object,
    0x05: lambda _: data_object(0x2E, bytes(2)),  # idle, with no timing advance
    0x06: LocalInformation.technology_object,
    0x08: LocalInformation.imeisv_object,
    0x09: lambda _: events.SEARCH_MODE,
    0x0A: lambda _: data_object(0x63, b"\x04"),  # the battery is full
}
_DATE_AND_TIME = 0x03
_TIMER_ACTION = 0x03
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


def read_command(raw: bytes) -> tuple[int, ProactiveCommand]:
    """Parse a command, with its number. A malformed one keeps its details, or gets zeros, to be answered."""
    command = parse_fetched(raw)
    try:
        if command.kind in PROMPTS:  # it may be left open, and must then be fit to show
            title_of(command), items_of(command)
    except InputError as error:
        command = unreadable(raw, str(error), "6.10.7")
    return details_of(raw)[2], command


@frozen
class Unsent(TerminalResponse):
    """Stands for a response that the phone does not send."""


RESET, SILENCE = Unsent(cat.PERFORMED), Unsent(cat.NO_RESPONSE)
"""A reset stands for the response to its REFRESH. A silent phone leaves the card waiting."""


@frozen
class Handled:
    """A command that the phone has dealt with."""

    command: ProactiveCommand
    response: TerminalResponse
    warnings: tuple[str, ...]

    def as_json(self) -> dict[str, Any]:
        command, response = self.command, self.response
        additional = response.additional if isinstance(response, ExplainedResponse) else b""
        return {
            "command": cat.kind_name(command.kind),
            "qualifier": f"{command.qualifier:02X}",
            "objects": to_hex(command.raw if isinstance(command, Malformed) else command.objects),
            "result": None if response is SILENCE else f"{response.result:02X}",
            "additional": to_hex(additional),
            "response": None if isinstance(response, Unsent) else to_hex(response.objects),
            "warnings": list(self.warnings),
        }


class _FlawError(Exception):
    def __init__(self, flaw: Flaw) -> None:
        super().__init__(flaw.cause)
        self.flaw = flaw


class Handset:
    __slots__ = (
        "_said",
        "answers",
        "channels",
        "commands",
        "history",
        "interference",
        "is_sim",
        "menu",
        "menu_title",
        "now",
        "observer",
        "outbox",
        "poll_interval",
        "screen",
        "serial",
        "settings",
        "shown",
        "time_set",
        "timers",
        "trace",
        "ussd_outbox",
        "view",
        "warnings",
    )

    def __init__(
        self, connector: Connector | None = None, trace: Trace | None = None, settings: PhoneSettings = USUAL
    ) -> None:
        self.channels = Channels(connector, trace)
        self.trace, self.settings = trace, settings
        self.interference: Callable[[int], bytes | None] | None = None
        """Is asked once for each command, by its type, for a result that goes before those of `settings`."""
        self.view: FileView | None = None
        """None until the phone has read its files, or if it cannot."""
        self.is_sim = False
        self.serial = 0
        """Tells one phone of a card from the next. It is given only to those that somebody watches."""
        self.history: tuple[Handled, ...] = ()
        self.warnings: tuple[str, ...] = ()
        self._said: tuple[str, ...] = ()
        """The warnings about the command in hand."""
        self.menu: dict[int, str] = {}
        self.menu_title = ""
        self.screen: list[str] = []
        self.shown = 0
        """How many texts have gone to `screen`."""
        self.commands: list[ProactiveCommand] = []
        self.answers: tuple[Answer, ...] = ()
        self.outbox: tuple[ShortMessage, ...] = ()
        self.ussd_outbox: tuple[bytes, ...] = ()
        self.poll_interval: float | None = 30
        self.observer: Observer | None = None
        """Hears each command, its response, and the user's answer that went into it."""
        self.now = self.time_set = 0.0
        """The clock, and what it showed when the date and time were set."""
        self.timers: dict[int, tuple[float, float]] = {}
        """When each running timer started, and when it ends."""

    @property
    def events(self) -> bytes:
        """The events that the card has asked for."""
        return self.channels.events

    @property
    def profile(self) -> bytes:
        return PROFILE if self.settings.profile is None else self.settings.profile

    def take(self, settings: PhoneSettings) -> None:
        if settings.local_information.time != self.settings.local_information.time:
            self.time_set = self.now
        self.settings = settings

    def end_session(self) -> None:
        """Forget all that the card has set up, and the files."""
        self.channels.close_all()
        self.menu, self.menu_title, self.channels.events = {}, "", b""
        self.timers, self.poll_interval, self.view = {}, 30, None

    def warn(self, warning: PhoneWarning) -> str:
        step = warning.step()
        self.warnings = (*self.warnings[1 - KEPT :], step.text)
        if self.trace:
            self.trace.add(step)
        return step.text

    def remember(self, handled: Handled) -> None:
        self.history = (*self.history[1 - KEPT :], handled)

    def perform(
        self,
        command: ProactiveCommand,
        *,
        waits: bool = False,
        is_new: bool = True,
        obstacle: Flaw | None = None,
    ) -> TerminalResponse | None:
        """Check and perform a command, and return its TERMINAL RESPONSE.

        None leaves it open: while a link is being made or, if the phone `waits`, until the user answers.
        `obstacle` is why the phone cannot perform it, even if it is sound.
        """
        answers, self._said = self.answers, ()
        result = self.interference(command.kind) if self.interference and is_new else None
        if result is None:
            result = self.settings.result_for(command.kind)
        if response := self._response(command, result, waits, obstacle):
            self.commands.append(command)
            del self.commands[:-KEPT]
            self.remember(Handled(command, response, self._said))
            if self.observer:
                self.observer(command, response, answers[0] if answers is not self.answers else None)
        return response

    def _response(
        self, command: ProactiveCommand, forced: bytes | None, waits: bool, obstacle: Flaw | None
    ) -> TerminalResponse | None:
        """A flaw that stops the command goes before a result that the user has set."""
        flaw = flaw_in(command, self.profile, is_sim=self.is_sim)
        if flaw and flaw.result >= cat.ENDED_BY_USER:
            return self._refuse(command, flaw)
        if forced is not None and (not forced or forced[0] >= cat.ENDED_BY_USER):
            return ExplainedResponse(forced[0], forced[1:], objects=echoed(command)) if forced else SILENCE
        if obstacle:
            return self._refuse(command, obstacle)
        try:
            response = self._act(command, waits)
        except InputError as error:
            return self._refuse(command, Flaw(cat.DATA_NOT_UNDERSTOOD, str(error), "TS 102 223 6.10.7"))
        except _FlawError as error:
            return self._refuse(command, error.flaw)
        if flaw and response:
            self._doubt(command, flaw)
        if response and response.result == cat.PERFORMED and response is not RESET:
            if forced:
                return ExplainedResponse(forced[0], forced[1:], objects=response.objects)
            if flaw:
                return TerminalResponse(flaw.result, objects=response.objects)
        return response

    def _act(self, command: ProactiveCommand, waits: bool) -> TerminalResponse | None:
        if command.kind in CHANNEL_KINDS:
            return self.channels.perform(command)
        if command.kind in PROMPTS and not self.answers:
            return None if waits else TerminalResponse(cat.NO_RESPONSE)
        if command.kind not in self.HANDLERS:
            raise _FlawError(_BEYOND)
        return self.HANDLERS[command.kind](self, command)

    def _refuse(self, command: ProactiveCommand, flaw: Flaw) -> TerminalResponse:
        kind = CommandMalformed if flaw.result > cat.BEYOND_CAPABILITIES else CommandBeyondPhone
        self._said += (self.warn(kind(command.kind, *flaw)),)
        return ExplainedResponse(flaw.result, b"\0" * (flaw.result == cat.UNABLE), objects=echoed(command))

    def _doubt(self, command: ProactiveCommand, flaw: Flaw) -> None:
        self._said += (self.warn(CommandDoubtful(command.kind, *flaw)),)

    def _refresh(self, command: ProactiveCommand) -> TerminalResponse:
        """`Phone` does the resets."""
        done = RESET if command.qualifier == RefreshMode.UICC_RESET else _DONE
        if self.view is None:
            return done
        doubts: list[tuple[str, str]] = []
        result = refresh_view(self.view, command, lambda *doubt: doubts.append(doubt))
        for doubt in doubts:
            if result >= cat.ENDED_BY_USER:
                raise _FlawError(Flaw(result, *doubt))
            self._doubt(command, Flaw(result, *doubt))
        return TerminalResponse(result) if result else done

    def _accept(self, command: ProactiveCommand) -> TerminalResponse:
        return _DONE

    def _display(self, command: ProactiveCommand) -> TerminalResponse:
        self.screen.append(title_of(command))
        del self.screen[:-KEPT]
        self.shown += 1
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
        longest = (command.find(cat.RESPONSE_LENGTH) or b"\x01\x01")[1]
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
            raise InputError(
                f"its user data has {len(message.user_data)} bytes; a message holds {sms.MAX_USER_DATA}"
            )
        self.outbox += (message,)
        return _DONE

    def _send_ussd(self, command: ProactiveCommand) -> TerminalResponse:
        self.ussd_outbox += ((command.find(cat.USSD_STRING) or b"")[1:],)
        return TerminalResponse(cat.PERFORMED, objects=text_object("OK"))

    def _poll_interval(self, command: ProactiveCommand) -> TerminalResponse:
        duration = (command.find(cat.DURATION) or b"")[:2]
        self.poll_interval = max(_SECONDS_IN[duration[0]] * duration[1], 1)
        return TerminalResponse(cat.PERFORMED, objects=data_object(cat.DURATION, duration))

    def _polling_off(self, command: ProactiveCommand) -> TerminalResponse:
        self.poll_interval = None
        return _DONE

    def _timer(self, command: ProactiveCommand) -> TerminalResponse:
        identifier = int.from_bytes((command.find(cat.TIMER_ID) or b"")[:1])
        objects = data_object(cat.TIMER_ID, bytes((identifier,)))
        action = command.qualifier & _TIMER_ACTION
        if action == START_TIMER:
            seconds = cat.decode_duration((command.find(cat.TIMER_VALUE) or b"")[:3])
            self.timers[identifier] = self.now, self.now + min(max(seconds, 1), 24 * 3600)
            return TerminalResponse(cat.PERFORMED, objects=objects)
        if identifier not in self.timers:
            return TerminalResponse(cat.TIMER_CONTRADICTION, objects=objects)
        _, end = self.timers.pop(identifier) if action == STOP_TIMER else self.timers[identifier]
        left = cat.encode_duration(max(round(end - self.now), 0))
        return TerminalResponse(cat.PERFORMED, objects=objects + data_object(cat.TIMER_VALUE, left))

    def _local_information(self, command: ProactiveCommand) -> TerminalResponse:
        information = self.settings.local_information
        if command.qualifier == _DATE_AND_TIME:
            return TerminalResponse(cat.PERFORMED, objects=information.time_object(self.now - self.time_set))
        if command.qualifier not in _LOCAL_INFORMATION:
            raise _FlawError(_BEYOND)
        return TerminalResponse(cat.PERFORMED, objects=_LOCAL_INFORMATION[command.qualifier](information))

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
        Kind.REFRESH: _refresh,
        **dict.fromkeys((Kind.MORE_TIME, Kind.PLAY_TONE), _accept),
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
    5: 0x7E,  # events
    6: 0x93,  # events
    8: 0x08,  # yes or no
    9: 0x04,  # channel list
    23: 0x88,  # the alpha identifier in REFRESH, USSD download
}
"""The bits of TERMINAL PROFILE, by byte from 1, besides the commands and their modes (TS 31.111 5.2)."""


def _profile() -> bytes:
    places = [*BITS_BY_QUALIFIER.values(), *(cat.PROFILE_BITS[kind] for kind in Handset.HANDLERS)]
    profile = bytearray(_FACILITIES.get(byte, 0) for byte in range(1, max(places)[0] + 1))
    for byte, bits in PROFILE_BYTES.items():
        profile[byte - 1] |= bits
    for byte, bit in places:
        profile[byte - 1] |= 1 << bit - 1
    return bytes(profile)


PROFILE = _profile()
"""A TERMINAL PROFILE that promises what `Handset` does."""
