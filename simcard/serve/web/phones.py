"""The routes of a card's phone: its screen and keys, its settings, its events and its clock."""

import asyncio
import logging
from itertools import count

from attrs import asdict, define, frozen

from simcard.codec import cat
from simcard.codec.cat import Kind, ProactiveCommand
from simcard.codec.errors import InputError, SimcardError
from simcard.codec.hexes import to_hex
from simcard.codec.text import decode_text
from simcard.facade import inner
from simcard.host import dialogue
from simcard.host.delivery import Delivery
from simcard.host.events import EVENTS, usual_objects
from simcard.host.handset import ANY_CHARACTER, IN_UCS2, is_yes_or_no, items_of, title_of
from simcard.host.phone import Phone
from simcard.host.settings import USUAL
from simcard.profile.format.documents import Json
from simcard.profile.format.fields import FieldError, suggest
from simcard.profile.format.model import about
from simcard.serve.fleet.cards import MobileStation
from simcard.serve.web.base import RouteGroup, with_warnings
from simcard.serve.web.bodies import ClockSpec, EventSpec, PhoneSettingsSpec, PhoneSpec

log = logging.getLogger("simcard.serve")
HOLD_SECONDS = 5.0
_TEXTS = 20
_HIDDEN_INPUT, _DEFAULT_TEXT = 0x04, 0x17
"""A bit in the qualifier of GET INPUT, and a tag (TS 102 223 8.6, 9.3)."""
_NOT_THE_TERMINAL = "these do not reach the real terminal, which answers this card's proactive commands"
_serials = count(1)


@define
class Hold:
    """Somebody is looking at a phone, so its prompts wait for an answer, whatever has caused them."""

    asked_for: object
    """The prompt that the user's own choice has opened. It stays open after the hold."""
    until: float = 0.0
    task: asyncio.Task[None] | None = None


@frozen(kw_only=True)
class PhoneSettingsAnswer(PhoneSettingsSpec):
    warnings: list[str] = about("What has no effect.", list)


class PhoneRoutes(RouteGroup):
    _holds: dict[int, Hold]

    def show_phone(self, station: MobileStation) -> Json:
        """What the phone shows and is asked, the files as it has read them, and which of those are stale."""
        phone, hold = self._phone(station), self._holds.get(station.number)
        view = phone.handset.view
        return {
            "provider": view.provider if view else "",
            "title": phone.handset.menu_title,
            "menu": [{"id": identifier, "text": text} for identifier, text in phone.handset.menu.items()],
            "screen": phone.handset.screen[-(_TEXTS if hold else 5) :],
            "prompt": phone.prompt and _prompt_json(phone.prompt[1]),
            "shown": phone.handset.shown,
            "started": phone.handset.serial,
            "view": {path: to_hex(data) for path, data in view.contents().items()} if view else {},
            "stale": phone.stale,
        }

    def list_commands(self, station: MobileStation) -> Json:
        """The latest 100 proactive commands since the phone started, oldest first, with their results."""
        return {
            "commands": [
                each.as_json() | {"text": dialogue.in_words(each.command, each.response)}
                for each in self._phone(station).handset.history
            ]
        }

    def show_settings(self, station: MobileStation) -> Json:
        """How the phone behaves: its own settings, with those of the faults that have picked it."""
        return self._testbed.phones.settings(station.number).as_json()

    def set_settings(self, station: MobileStation, body: PhoneSettingsSpec) -> Json:
        """Replace the phone's own settings. With another TERMINAL PROFILE it restarts."""
        self._testbed.set_phone(station, USUAL.changed(asdict(body)))
        is_relayed = station.number in self._testbed.journal.with_terminal
        return with_warnings(self.show_settings(station), [_NOT_THE_TERMINAL] if is_relayed else [])

    def use_phone(self, station: MobileStation, body: PhoneSpec) -> Json:
        """Choose a menu item, or answer the card. The card is busy while a prompt is open."""
        phone, warnings = self._phone(station), list[str]()
        if body.select is not None and body.answer is not None:
            warnings.append("answer has no effect beside select: it goes to a prompt that is open")
        if body.select is not None and phone.prompt:
            raise InputError("the card is waiting for an answer")
        is_held = phone.waits
        with self._exchange(station, "phone"):
            phone.waits, phone.handset.observer = True, lambda *turn: warnings.extend(dialogue.slips(*turn))
            try:
                delivery = phone.answer(body.answer) if body.select is None else phone.select(body.select)
            finally:
                phone.waits, phone.handset.observer = is_held, None
        if hold := self._holds.get(station.number):
            hold.asked_for = phone.prompt
        self._testbed.forward(station, delivery)
        return self.show_phone(station) | {"warnings": warnings}

    def hold_phone(self, station: MobileStation) -> Json:
        """For 5 seconds, keep open the prompts that packets, events and timers cause."""
        phone, loop = self._phone(station), asyncio.get_running_loop()
        hold = self._holds.setdefault(station.number, Hold(phone.prompt))
        phone.waits, phone.handset.serial = True, phone.handset.serial or next(_serials)
        hold.until = loop.time() + HOLD_SECONDS
        hold.task = hold.task or loop.create_task(self._end_hold(station.number, hold))
        return self.show_phone(station)

    async def _end_hold(self, card: int, hold: Hold) -> None:
        clock = asyncio.get_running_loop().time

        def put_down(station: MobileStation) -> None:
            if hold.until <= clock():  # it may have been renewed while the card was busy
                del self._holds[card]
                if station.phone:
                    self._put_down(station, inner(station.phone), hold)

        while self._holds.get(card) is hold:
            await asyncio.sleep(max(hold.until - clock(), 0.1))
            try:
                await self._testbed.with_card(card, put_down)
            except SimcardError as error:
                log.error("%s", error)

    def _put_down(self, station: MobileStation, phone: Phone, hold: Hold) -> None:
        phone.waits = False
        if phone.prompt and phone.prompt is not hold.asked_for:
            try:
                with self._exchange(station, "phone"):
                    self._testbed.forward(station, phone.time_out())
            except SimcardError as error:
                self._testbed.recover(station, "phone", error)

    def send_event(self, station: MobileStation, body: EventSpec) -> Json:
        """Report an event to the card (TS 102 223 7.5)."""
        phone, code = self._idle_phone(station), _event_code(body.event)
        usual = usual_objects(code, phone.handset.settings.local_information)
        unasked = f"the card has not asked for the event {body.event}, so a real phone would not report it"
        warnings = [] if code in phone.handset.events else [unasked]
        with self._exchange(station, "phone") as steps:
            delivery = phone.send_event(code, usual if body.data is None else body.data)
        return with_warnings(self._passed_on(station, delivery, is_recorded=bool(steps)), warnings)

    def advance_clock(self, station: MobileStation, body: ClockSpec) -> Json:
        """Move the phone's clock on, and report each timer that runs out."""
        phone = self._idle_phone(station)
        with self._exchange(station, "timer") as steps:
            delivery = phone.advance(body.seconds)
        now = phone.handset.now
        timers = [{"id": n, "seconds": max(end - now, 0)} for n, (_, end) in phone.handset.timers.items()]
        return self._passed_on(station, delivery, is_recorded=bool(steps)) | {"timers": timers}

    def _passed_on(self, station: MobileStation, delivery: Delivery, *, is_recorded: bool) -> Json:
        """Give what the card has sent to the SMS centre, and say what that was."""
        self._testbed.forward(station, delivery)
        return {
            "sw": f"{delivery.sw:04X}",
            "error": delivery.withheld or None,
            "messages": [{"to": to, "hex": to_hex(data)} for to, data in delivery.messages],
            "exchange": self._exchange_id(is_recorded=is_recorded),
        }


def _event_code(event: str | int) -> int:
    codes = {each.name: code for code, each in EVENTS.items()}
    if isinstance(event, str) and event not in codes:
        raise FieldError(("event",), f"there is no event {event[:40]!r}; {suggest(event, codes)}")
    return codes[event] if isinstance(event, str) else event


def _prompt_json(prompt: ProactiveCommand) -> Json:
    """A prompt with its limits (TS 102 223 6.6.2, 6.6.3, 8.6)."""
    is_input = prompt.kind == Kind.GET_INPUT
    kind = "input" if is_input else "item" if prompt.kind == Kind.SELECT_ITEM else "key"
    kind = "yes_no" if is_yes_or_no(prompt) else kind
    is_typed, lengths = kind in ("input", "key"), prompt.find(cat.RESPONSE_LENGTH) or b"\x01"
    return {
        "text": title_of(prompt),
        "items": ["Yes", "No"] if kind == "yes_no" else list(items_of(prompt).values()),
        "kind": kind,
        "min": lengths[0],
        "max": lengths[-1],
        "digits": is_typed and not prompt.qualifier & ANY_CHARACTER,
        "hidden": is_input and bool(prompt.qualifier & _HIDDEN_INPUT),
        "ucs2": is_typed and bool(prompt.qualifier & IN_UCS2),
        "default": _default_text(prompt),
    }


def _default_text(prompt: ProactiveCommand) -> str | None:
    coded = prompt.find(_DEFAULT_TEXT)
    try:
        return decode_text(coded[0], coded[1:]) if coded else None
    except InputError:
        return None
