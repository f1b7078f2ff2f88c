"""Python applets as a `Program`: which handler each command and event reaches, and with what."""

from typing import Any

from simcard.codec import apdu as wire
from simcard.codec import cat, status
from simcard.codec.errors import InputError
from simcard.codec.status import CommandError
from simcard.registry import Application
from simcard.toolkit import findings
from simcard.toolkit.activation import Activation, as_data
from simcard.toolkit.base import Apdu, Applet, Dialogue, Envelope, Event
from simcard.toolkit.declarations import HANDLERS, declared_entry
from simcard.toolkit.events import EXCLUSIVE, ToolkitEvent
from simcard.toolkit.program import SELECTION_FAILED, Forwarded, Trigger
from simcard.toolkit.runtime import Toolkit

MAX_RESPONSE = 32767
_STATUS_WORDS = range(0x6100, 0xA000)


class PythonProgram:
    __slots__ = ("_sessions", "_toolkit")

    def __init__(self, toolkit: Toolkit) -> None:
        self._toolkit = toolkit
        self._sessions: dict[int, dict[str, Any]] = {}

    def is_reentrant(self, application: Application) -> bool:
        return False

    def install(self, application: Application) -> None:
        toolkit = self._toolkit
        declared = declared_entry(toolkit.catalogue[application.applet], application)
        for event in EXCLUSIVE.intersection(declared.events):
            if refusal := toolkit.exclusive_refusal(application, event):
                raise InputError(refusal)
        Activation(toolkit, application).call(lambda applet: applet.on_install())

    def delete(self, application: Application) -> None:
        """Do nothing: the framework frees all that a Python applet has."""

    def store_data(self, application: Application, apdu: wire.CommandApdu, session: Forwarded) -> bytes:
        return Activation(self._toolkit, application).call(lambda applet: applet.on_store_data(apdu.data))

    def select(
        self, application: Application, channel: int, apdu: wire.CommandApdu | None, again: bool = False
    ) -> wire.Reply:
        toolkit = self._toolkit
        is_active = any(each.aid == application.aid for each in toolkit.selected.values())
        if is_active and not toolkit.catalogue[application.applet].multiselectable:
            raise CommandError(status.NOT_ALLOWED, f"{application.name} is selected on another channel")
        session: dict[str, Any] = {}
        command = _public(apdu) if apdu else Apdu(0x00, 0xA4, 0x04, 0x00, application.aid)
        try:
            reply = _replying(Activation(toolkit, application, session=session), "on_select", command)
        except InputError as error:
            raise CommandError(SELECTION_FAILED, str(error)) from None
        self._sessions[channel] = session
        return reply

    def deselect(self, application: Application, channel: int, again: bool = False) -> None:
        activation = Activation(self._toolkit, application, session=self._sessions.pop(channel, None))
        next(activation.run(lambda applet: applet.on_deselect()), None)

    def process(self, application: Application, channel: int, apdu: wire.CommandApdu) -> wire.Reply:
        activation = Activation(self._toolkit, application, session=self._sessions[channel])
        try:
            return _replying(activation, "on_apdu", _public(apdu))
        except InputError as error:  # 6F00 is what Java Card answers for an applet that fails
            sw = activation.status if activation.status in _STATUS_WORDS else status.BUG
            raise CommandError(status.Status(sw, sw), str(error)) from None

    def trigger(self, application: Application, trigger: Trigger) -> Dialogue:
        method = HANDLERS.get(trigger.event, "on_event")
        answer = None if method == "on_message" else trigger.answer
        arguments = _arguments(application, method, trigger)
        if method != "on_packet":
            self._toolkit.trace.emit(findings.Triggered, application.name, method)
        activation = Activation(self._toolkit, application, answer)
        result = yield from activation.run(lambda applet: getattr(applet, method)(*arguments))
        if answer and (activation.reply is not None or result is not None):
            answer.post(activation.reply or result or b"")
        return result


def _public(apdu: wire.CommandApdu) -> Apdu:
    return Apdu(apdu.cla, apdu.ins, apdu.p1, apdu.p2, apdu.data, apdu.le)


def _replying(activation: Activation, method: str, command: Apdu) -> wire.Reply:
    sw = status.OK

    def handler(applet: Applet) -> object:
        nonlocal sw
        result = getattr(applet, method)(command)
        if isinstance(result, tuple):
            result, sw = result
        if not (isinstance(sw, int) and sw in _STATUS_WORDS):
            raise TypeError(f"it answered with {sw!r}, which is no status word")
        if len(as_data(result) or b"") > MAX_RESPONSE:
            raise InputError(f"it answered with more than {MAX_RESPONSE} bytes")
        return result

    return activation.call(handler), sw


def _arguments(application: Application, method: str, trigger: Trigger) -> tuple[object, ...]:
    if trigger.event in (ToolkitEvent.MENU_SELECTION, ToolkitEvent.MENU_SELECTION_HELP_REQUEST):
        entries = enumerate(application.menu, 1)
        return tuple(number for number, entry in entries if entry.identifier == trigger.detail)
    if trigger.detail is not None:
        return (trigger.detail,)
    if not isinstance(trigger.envelope, tuple):
        return ()
    tag, objects = trigger.envelope
    if method == "on_event":
        return (Event((cat.DataObjects(objects=objects).find(cat.EVENT_LIST) or b"\0")[0], objects=objects),)
    return (Envelope(tag, objects=objects),)
