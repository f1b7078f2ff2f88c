"""One run of a Python applet's handler, whose failure undoes its writes and never reaches the card."""

import json
import logging
from collections.abc import Callable, Generator
from functools import partial
from typing import Any, TypeVar

from simcard.codec import cat
from simcard.codec.cat import Kind, ProactiveCommand, TerminalResponse
from simcard.codec.errors import InputError
from simcard.codec.status import CommandError
from simcard.codec.tlv import comprehension_tlvs
from simcard.facade import facing
from simcard.fs.selection import Selection
from simcard.registry import APPLET_STATE, MAX_CHANNELS, MAX_TIMERS, Application
from simcard.toolkit import findings, grants
from simcard.toolkit.base import REPLY, Applet, Dialogue, Recorder
from simcard.toolkit.declarations import declared_entry
from simcard.toolkit.files import Files
from simcard.toolkit.pacing import QUICK_APPLETS, aside, is_thread_bound
from simcard.toolkit.program import Answer
from simcard.toolkit.registration import Registrant, Registration
from simcard.toolkit.runtime import Toolkit

MAX_STATE = 64 * 1024
MAX_COMMANDS = 1000
log = logging.getLogger("simcard.applet")

T = TypeVar("T")
Handler = Callable[[Applet], object]


class Activation:
    def __init__(
        self,
        toolkit: Toolkit,
        application: Application,
        answer: Answer | None = None,
        session: dict[str, Any] | None = None,
    ) -> None:
        self._toolkit = toolkit
        self._application = application
        self._answer = answer
        self._session = {} if session is None else session
        self._kind = toolkit.catalogue[application.applet]
        self._memory = toolkit.files.memory
        self._registrant = Registrant(application, toolkit.files, declared_entry(self._kind, application))
        self._cell = APPLET_STATE + application.name
        self._stored = ""
        self._checkpoint = self._memory.changes
        self.reply: bytes | None = None
        """What the applet gave to `Applet.reply`."""
        self.error = ""
        self.status = 0
        """The status word of the `CommandError` that ended it, if one did."""

    def run(self, handler: Handler) -> Dialogue:
        """Run a handler, yielding its proactive commands. One that raises has no result."""
        self._checkpoint = self._memory.changes
        try:
            applet = self._start()
            result = self._own_code(partial(handler, applet))
            if isinstance(result, Generator):
                result = yield from self._converse(applet, result)
            data = as_data(result)
            self._save(applet)
            return data
        except (Exception, SystemExit) as error:
            self._memory.changes = self._checkpoint
            self._fail(error)
            return None

    def call(self, handler: Handler) -> bytes:
        """Run a handler that holds no dialogue, and whose failure refuses the command that caused it."""
        name = self._application.name
        try:
            next(self.run(handler))
        except StopIteration as end:
            if self.error:
                raise InputError(f"{name} refused: {self.error}") from None
            return end.value or b""
        self._memory.changes = self._checkpoint
        raise InputError(f"{name} cannot send a proactive command here")

    def _own_code(self, code: Callable[[], T]) -> T:
        """Call into the applet. A user's may take any time; those that come with simcard are quick."""
        kind: type = self._kind
        if kind is Recorder or kind in QUICK_APPLETS or is_thread_bound(kind):
            return code()
        return aside(code)

    def _fail(self, error: BaseException) -> None:
        name = self._application.name
        self.error = f"{type(error).__name__}: {error}"
        if isinstance(error, CommandError):  # an applet's own has a plain number
            self.status = error.status if isinstance(error.status, int) else error.sw
        log.warning("applet %r raised %r", name, error, exc_info=log.isEnabledFor(logging.DEBUG))
        self._toolkit.trace.emit(findings.AppletRaised, name, self.error)

    def _start(self) -> Applet:
        kind, application, toolkit = self._kind, self._application, self._toolkit
        applet = kind() if kind.__init__ is Applet.__init__ else self._own_code(kind)
        applet.parameters = json.loads(application.parameters)
        applet.install_data = application.install_data
        applet.files = Files(Selection(toolkit.files, application.rights_for, toolkit.trace))
        for name, value in (("toolkit", facing(Registration, self._registrant)), ("session", self._session)):
            if not (name in vars(applet) or hasattr(self._kind, name)):  # an applet's own use of it stays
                setattr(applet, name, value)
        applet.state = {}
        self._load(applet)
        return applet

    def _load(self, applet: Applet) -> None:
        stored = self._memory.get(self._cell) or "{}"
        if stored != self._stored:
            self._stored = stored
            applet.state.clear()
            applet.state.update(json.loads(stored))

    def _save(self, applet: Applet) -> None:
        reply = as_data(vars(applet).get(REPLY))
        if not isinstance(applet.state, dict):
            raise TypeError("state must stay a dict")
        text = json.dumps(applet.state, allow_nan=False)
        if len(text) > MAX_STATE:
            raise InputError(f"its state takes {len(text)} bytes of JSON; the limit is {MAX_STATE}")
        if text != self._stored:
            self._stored = text
            self._memory.set(self._cell, text)
        self.reply = reply

    def _converse(
        self, applet: Applet, dialogue: Generator[object, TerminalResponse | None, object]
    ) -> Generator[ProactiveCommand, TerminalResponse, object]:
        response, proactive = None, self._toolkit.proactive
        for _ in range(MAX_COMMANDS):
            try:
                command = self._own_code(partial(dialogue.send, response))
            except StopIteration as end:
                return end.value
            if not isinstance(command, ProactiveCommand):
                raise TypeError(f"it yielded {type(command).__name__}, which is no proactive command")
            command.encode(cat.COMMAND_NUMBER)  # a malformed one fails here, as the applet's own fault
            comprehension_tlvs(command.objects)
            self._save(applet)
            if not proactive.may_issue(command.kind):
                response = proactive.unsupported(command)
            elif cause := self._toolkit.resources.channel_refusal(self._application, command):
                self._toolkit.trace.emit(findings.CommandNotSent, self._application.name, cause)
                if command.kind == Kind.OPEN_CHANNEL and self._application.channels < MAX_CHANNELS:
                    self._toolkit.trace.emit(
                        grants.NotGranted, self._application.name, cause, grants.CHANNELS
                    )
                response = TerminalResponse(cat.CHANNEL_ERROR)
            else:
                self._warn_of_timer(command)
                if self._answer and self.reply is not None:
                    self._answer.post(self.reply)
                response = yield from self._toolkit.resources.exchange(self._application, command)
            self._checkpoint = self._memory.changes
            self._load(applet)
        raise InputError(f"it issued more than {MAX_COMMANDS} commands for one event")

    def _warn_of_timer(self, command: ProactiveCommand) -> None:
        if command.kind == Kind.TIMER_MANAGEMENT:
            application, number = self._application, int.from_bytes(command.find(cat.TIMER_ID) or b"")
            if application.timers < number <= MAX_TIMERS:
                cause = f"it uses timer {number}, but its installation grants {application.timers}"
                self._toolkit.trace.emit(grants.NotGranted, application.name, cause, grants.TIMERS)


def as_data(result: object) -> bytes | None:
    if result is None:
        return None
    if not isinstance(result, bytes | bytearray):
        raise TypeError(f"it answered with {type(result).__name__}, not bytes")
    return bytes(result)
