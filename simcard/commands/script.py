"""The command table and session that a script runs on, in either format, and its tracing."""

from collections.abc import Generator
from typing import Generic

from attrs import define

from simcard.codec.apdu import Reply
from simcard.codec.cat import ProactiveCommand, TerminalResponse
from simcard.codec.errors import InputError, is_length_error
from simcard.codec.status import CommandError
from simcard.commands import findings as event
from simcard.commands.link import Command, S, Table, status_word
from simcard.trace import Trace

Exchange = Generator[ProactiveCommand, TerminalResponse, Reply]
"""The part of a command that needs the terminal. It returns the command's reply."""


class Suspended(Exception):
    """Raised by a command of a script that can answer only after an exchange with the terminal."""

    def __init__(self, task: Exchange) -> None:
        self.task = task


@define
class Script(Generic[S]):
    table: Table[S]
    session: S
    trace: Trace
    capacity: int
    """How many bytes the response may take."""
    in_dialogue: bool = False
    """Whether it came over a channel, so that the proactive session under way is its own."""
    can_wait: bool = False
    """Whether it may stop for the terminal, since its response can still be sent afterwards."""

    def failed(self, command: Command[S] | None, raw: bytes, error: CommandError | InputError) -> int:
        """The status word of a command that was refused."""
        sw = status_word(error, raw[0])
        if self.trace.listener:
            self.record(command, raw, b"", sw, error)
        return sw

    def record(
        self, command: Command[S] | None, raw: bytes, data: bytes, sw: int, error: Exception | None = None
    ) -> None:
        selection = self.session.selection
        file = selection.files.get(selection.ef or selection.df)
        on_file = command is not None and not command.clause.startswith(("Global", "TS 102 226 9"))
        name, clause = (command.name, command.clause) if command else event.UNKNOWN_COMMAND
        path = selection.files.full_name(file) if file and on_file else ""
        cause, is_length = str(error or ""), is_length_error(error)
        self.trace.emit(
            event.CommandRan,
            command=name,
            apdu=raw,
            file=path,
            sw=sw.to_bytes(2),
            output=data,
            cause=cause,
            defined_in=clause,
            is_length_error=is_length,
        )

    def record_end(self, count: int, sw: int) -> None:
        self.trace.emit(
            event.ScriptRanOne if count == 1 else event.ScriptRan, commands=count, sw=sw.to_bytes(2)
        )

    def record_cut(self, length: int, kept: int) -> None:
        self.trace.emit(event.OutputCut, length=length, kept=kept)
