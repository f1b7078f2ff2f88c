"""The proactive cycle: 91xx, FETCH and TERMINAL RESPONSE (TS 102 223 6.3)."""

from collections.abc import Generator, Iterable
from contextlib import suppress
from typing import TypeVar, cast

from simcard.codec import cat, status
from simcard.codec.cat import BuiltCommand, DataObjects, Kind, ProactiveCommand, TerminalResponse
from simcard.codec.errors import InputError
from simcard.codec.status import CommandError
from simcard.toolkit import findings
from simcard.trace import Trace

Result = TypeVar("Result")
Task = Generator[ProactiveCommand, TerminalResponse, object]
MAX_TASKS = 64
_OF_THE_FRAMEWORK = (Kind.SET_UP_MENU, Kind.SET_UP_EVENT_LIST, Kind.POLL_INTERVAL, Kind.POLLING_OFF)


def each_of(commands: Iterable[ProactiveCommand]) -> Task:
    """A task that gives up after a command that the terminal did not perform."""
    for command in commands:
        if not (yield command).ok:
            break
    return None


def resumed(
    command: ProactiveCommand, dialogue: Generator[ProactiveCommand, TerminalResponse, Result]
) -> Generator[ProactiveCommand, TerminalResponse, Result]:
    """A dialogue whose first command was taken out to see whether it has one."""
    try:
        while True:
            command = dialogue.send((yield command))
    except StopIteration as end:
        result: Result = end.value
        return result
    finally:
        with suppress(ValueError):  # the collector may be closing it already
            dialogue.close()


class Proactive:
    """The queue of proactive dialogues. The first one's command is offered to the terminal."""

    __slots__ = (
        "_command",
        "_fetched",
        "_held",
        "_own",
        "_tasks",
        "_trace",
        "announcement",
        "is_judged",
        "profile",
    )

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._tasks: tuple[Task, ...] = ()
        self._held: tuple[Task, ...] = ()
        self._own = 0
        self._command: ProactiveCommand | None = None
        self._fetched = False
        self.announcement = 0
        """91xx while a command waits to be fetched."""
        self.profile: bytes | None = None
        self.is_judged = False
        """Set by a terminal that holds each command against its profile, and says what it finds."""

    @property
    def busy(self) -> bool:
        return bool(self._tasks)

    @property
    def in_session(self) -> bool:
        """Whether it is busy with more than commands of the framework's own that wait to be fetched."""
        return self._fetched or len(self._tasks) > self._own

    @property
    def refusal(self) -> str:
        """Why an applet that is triggered now cannot have the proactive handler; empty if it can."""
        if self.profile is None:
            return "the terminal has sent no profile"
        return "a proactive command is pending" if self.in_session else ""

    @property
    def refreshing(self) -> bool:
        """Whether the terminal is carrying out a REFRESH, in the course of which it may send its profile."""
        return self._fetched and self._command is not None and self._command.kind == Kind.REFRESH

    @property
    def changing_profile(self) -> bool:
        """Whether that REFRESH is an eUICC Profile State Change."""
        return (
            self.refreshing
            and cast(ProactiveCommand, self._command).qualifier == cat.RefreshMode.PROFILE_STATE_CHANGE
        )

    def profile_bit(self, byte: int, bit: int) -> bool:
        """A bit of the terminal profile, both counted from 1. With no profile, every bit is set."""
        profile = self.profile
        return profile is None or (len(profile) >= byte and bool(profile[byte - 1] >> bit - 1 & 1))

    def supports(self, kind: int) -> bool:
        return kind not in cat.PROFILE_BITS or self.profile_bit(*cat.PROFILE_BITS[kind])

    def may_issue(self, kind: int) -> bool:
        """TS 102 223 5.2 lets a card keep to the profile, and 6.2 makes it do so only if that has no command.

        So a terminal that judges gets what scripts and applets give, as it may from a real card.
        """
        return self.supports(kind) or (
            self.is_judged and kind not in _OF_THE_FRAMEWORK and any(map(self.supports, cat.PROFILE_BITS))
        )

    def add(self, task: Task) -> None:
        if len(self._tasks) >= MAX_TASKS:
            self._trace.emit(findings.QueueFull)
            return
        self._tasks += (task,)
        if len(self._tasks) == 1:
            self._advance(None)

    def add_own(self, task: Task) -> None:
        """Queue a command of the framework's own: the menu, the event list or polling."""
        if len(self._tasks) == self._own:
            self._own += 1
        self.add(task)

    def add_after_response(self, task: Task) -> None:
        """Hold a task until `release`, so that it follows a PoR that a proactive command sends."""
        self._held += (task,)

    def release(self) -> None:
        """Queue the tasks that were held until the response was on its way."""
        if held := self._held:
            self._held = ()
            for task in held:
                self.add(task)

    def abandon(self) -> None:
        for task in self._tasks:
            with suppress(RuntimeError):  # an applet that yields again as it is closed
                task.close()

    def fetch(self) -> bytes:
        """The waiting command. `mark_fetched` follows once Le has proved right."""
        if not (self.announcement and self._command):
            raise CommandError(status.OUT_OF_SEQUENCE, "no proactive command is waiting")
        return self._command.encode(cat.COMMAND_NUMBER)

    def mark_fetched(self) -> None:
        self._fetched, self.announcement = True, 0

    def respond(self, data: bytes) -> None:
        """Take a TERMINAL RESPONSE. Any well-formed one ends the command, whatever its details."""
        command, objects = self._command, DataObjects(objects=data)
        if not (self._fetched and command):
            raise CommandError(status.OUT_OF_SEQUENCE, "no proactive command was fetched")
        if command.kind == Kind.RECEIVE_DATA and (cause := cat.one_byte_data_length(data)):
            self._trace.emit(findings.OneByteLength, cause)
            self._advance(cat.MisreadResponse(cat.DATA_NOT_UNDERSTOOD, cause))
            return
        result = objects.find(cat.RESULT)
        if not (result or isinstance(command, BuiltCommand)):  # bytecode is told so, by an exception
            raise InputError("a TERMINAL RESPONSE needs a result")
        details = bytes((cat.COMMAND_NUMBER, command.kind, command.qualifier))
        if self._trace.listener and (objects.find(cat.DETAILS) or b"")[:2] != details[:2]:
            self._trace.emit(findings.OtherDetails, details)
        self._trace.emit(findings.TerminalResponded, command.kind, result, data)
        self._advance(TerminalResponse(result[0] if result else cat.DATA_NOT_UNDERSTOOD, objects=data))

    def _advance(self, response: TerminalResponse | None) -> None:
        self._command, self._fetched, self.announcement = None, False, 0
        while self._tasks:
            try:
                command = next(self._tasks[0]) if response is None else self._tasks[0].send(response)
            except StopIteration:
                self._tasks, self._own, response = self._tasks[1:], max(self._own - 1, 0), None
                continue
            if not (isinstance(command, BuiltCommand) or self.may_issue(command.kind)):
                response = self.unsupported(command)
                continue
            self._command, raw = command, command.encode(cat.COMMAND_NUMBER)
            self.announcement = 0x9100 | len(raw) & 0xFF
            self._trace.emit(findings.CommandWaits, command.kind, raw)
            return

    def unsupported(self, command: ProactiveCommand) -> TerminalResponse:
        """The card's own response to a command that the terminal profile rules out."""
        self._trace.emit(findings.CommandUnsupported, command.kind)
        return TerminalResponse(cat.BEYOND_CAPABILITIES)
