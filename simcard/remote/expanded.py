"""Runs a script in the expanded format: its commands and its actions (TS 102 226 5.2).

A C-APDU runs only when the terminal has answered the immediate actions before it. Actions that no
C-APDU follows cannot change the response, so that leaves without waiting for them.
"""

from collections.abc import Generator
from typing import Generic

from simcard.codec import scripting
from simcard.codec.apdu import CommandApdu
from simcard.codec.cat import (
    DETAILS,
    Kind,
    ProactiveCommand,
    TerminalResponse,
    parse_command_objects,
    starts_session,
)
from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks
from simcard.codec.scripting import BAD_FORMAT, UNKNOWN_TAG, WRONG_LENGTH, ScriptError
from simcard.codec.status import MORE_DATA, CommandError, is_error
from simcard.codec.tlv import encode_length, read_value, tlv
from simcard.commands import findings as event
from simcard.commands.link import S, look_up
from simcard.commands.script import Script, Suspended
from simcard.remote import findings
from simcard.remote.waiting import ScriptRun, awaited
from simcard.toolkit.proactive import each_of
from simcard.toolkit.runtime import Toolkit

FIRST, FIRST_KEPT, MIDDLE, LAST = b"\x01", b"\x11", b"\x02", b"\x03"
_NO_EARLIER_SCRIPT, _CANNOT_CHAIN = 1, 3
_SUSPENSION_ERROR = 1
_SESSION_INDICATION, _EARLY_RESPONSE = b"\x81", b"\x82"
_ACTIONS = {
    scripting.IMMEDIATE_ACTION: (Kind.DISPLAY_TEXT, Kind.PLAY_TONE, Kind.REFRESH),
    scripting.ERROR_ACTION: (Kind.DISPLAY_TEXT, Kind.PLAY_TONE),
}
_EF_RMA = "3F00/7F10/6F53"


def chaining_of(data: bytes) -> bytes:
    """The value of the script chaining TLV that opens the script, if one does."""
    try:
        tag, value = next(scripting.command_tlvs(data), (0, b""))
    except ScriptError:
        return b""
    return value if tag == scripting.CHAINING else b""


class ExpandedRun(Generic[S]):
    def __init__(self, script: Script[S], toolkit: Toolkit, *, resumed: bool) -> None:
        """`resumed` says that `script` has the session of an earlier script of its chain."""
        self._script = script
        self._toolkit = toolkit
        self._resumed = resumed
        self._was_busy = toolkit.proactive.busy and not script.in_dialogue
        self._indefinite = self._has_waited = self._is_full = False
        self._count = self._sw = 0
        self._items = b""
        self._unreported = b""
        """The R-APDU of the latest command if it asked for no data: reported only if it is the last."""
        self._due: tuple[ProactiveCommand, ...] = ()
        """The actions that have been met, and not yet issued."""
        self._error_action: ProactiveCommand | None = None
        self._early: bytes | None = None

    def run(self, data: bytes) -> ScriptRun:
        script, self._indefinite = self._script, data[:1] == bytes((scripting.INDEFINITE,))
        try:
            for tag, value in scripting.command_tlvs(data):
                if self._is_full:
                    script.trace.emit(findings.ResponseFull, count=self._count)
                    break
                goes_on = True
                if tag == scripting.C_APDU:
                    if self._due and script.can_wait:
                        yield from self._issue(wait=True, is_midway=True)
                    try:
                        goes_on = self._command(value)
                    except Suspended as suspended:
                        goes_on = yield from self._await(value, suspended)
                elif (tag, value) == (scripting.IMMEDIATE_ACTION, _EARLY_RESPONSE):
                    yield from self._respond_early()
                else:
                    self._take(tag, value)
                self._count += 1
                if not goes_on:
                    break
        except ScriptError as stop:  # the item in error counts, and stands in place of the last R-APDU
            script.trace.emit(event.ScriptStopped, cause=str(stop), item=stop.item)
            self._unreported, self._count = stop.item, self._count + 1
        if script.trace.listener and self._sw:
            script.record_end(self._count, self._sw)
        if self._due:
            yield from self._issue(wait=self._has_waited)
        return self._early or self._response(self._count)

    def _response(self, count: int) -> bytes:
        items = self._items + self._unreported
        if self._indefinite:
            return scripting.indefinite_template(scripting.INDEFINITE_RESPONSE, items)
        return scripting.definite_response(count, items)

    def _respond_early(self) -> Generator[ProactiveCommand | bytes, TerminalResponse, None]:
        if self._early is None:
            yield from self._issue(wait=self._has_waited)
            self._early = self._response(self._count + 1)
            if self._script.can_wait:
                self._has_waited = True
                yield self._early

    def _take(self, tag: int, value: bytes) -> None:
        """A command TLV that is neither a C-APDU nor an early response."""
        if tag == scripting.ERROR_ACTION:
            self._error_action = self._action(tag, value) if value else None
        elif tag == scripting.CHAINING:
            if self._count or value not in (FIRST, FIRST_KEPT, MIDDLE, LAST):
                raise ScriptError(
                    scripting.CHAINING, _CANNOT_CHAIN, "script chaining comes first, as 01, 11, 02 or 03"
                )
            if value in (MIDDLE, LAST) and not self._resumed:
                raise ScriptError(
                    scripting.CHAINING, _NO_EARLIER_SCRIPT, "no earlier script of this chain is open"
                )
        elif value == _SESSION_INDICATION:
            if self._was_busy:
                raise ScriptError(
                    scripting.IMMEDIATE_ACTION, _SUSPENSION_ERROR, "a proactive session is under way"
                )
        else:
            self._due += (self._action(tag, value),)

    def _issue(
        self, *, wait: bool, is_midway: bool = False
    ) -> Generator[ProactiveCommand, TerminalResponse, None]:
        """Hand the actions that are due to the terminal, or to the queue. Its result changes nothing."""
        proactive, due, self._due = self._toolkit.proactive, self._due, ()
        for action in due:
            if self._was_busy:
                self._script.trace.emit(findings.ActionIgnored, kind=b"%c" % action.kind)
            elif wait:
                self._has_waited = True
                if starts_session(action) and (is_midway or self._early is None):
                    self._script.trace.emit(findings.ResetCutsScript)
                yield action
            elif self._early is None and not starts_session(action):
                proactive.add(each_of([action]))
            else:  # it waits for the response to leave, which a new session would lose
                proactive.add_after_response(each_of([action]))

    def _command(self, raw: bytes) -> bool:
        """Whether the script goes on."""
        if len(raw) < 4:
            raise ScriptError(BAD_FORMAT, WRONG_LENGTH, "a C-APDU has at least four bytes")
        return self._report(*self._run_apdu(raw))

    def _await(self, raw: bytes, suspended: Suspended) -> Generator[ProactiveCommand, TerminalResponse, bool]:
        script = self._script
        self._has_waited = script.can_wait
        output, sw = yield from awaited(script, suspended, self._toolkit.proactive)
        script.record(look_up(script.table, raw[0], raw[1]), raw, output, sw)
        return self._report(output, sw, asks=is_error(sw) or CommandApdu.parse(raw).le is not None)

    def _report(self, output: bytes, sw: int, asks: bool) -> bool:
        """Add a command's R-APDU to the response, and say whether the script goes on."""
        output, reported, cut = output if asks else b"", asks or self._indefinite, False
        if reported and self._early is None and not is_error(sw):
            room, smallest = self._room()
            self._is_full = len(output) > room - smallest
            if cut := len(output) > (kept := max(room, 0)):
                self._script.record_cut(len(output), kept)
                output, sw = output[:kept], MORE_DATA
        self._sw, self._unreported = sw, tlv(scripting.R_APDU, output, sw.to_bytes(2))
        if reported:
            self._items, self._unreported = self._items + self._unreported, b""
        if is_error(sw) and self._error_action:
            self._due += (self._error_action,)
        return not (cut or is_error(sw))

    def _room(self) -> tuple[int, int]:
        """How much output this command's R-APDU can hold, and the size of an R-APDU with none."""
        capacity = self._script.capacity
        length = len(encode_length(max(capacity, 0)))  # no length in the response is longer
        count = 3 if self._count + 1 < 0x80 else 4
        template, r_apdu = 4 if self._indefinite else 1 + length + count, 1 + length + 2
        return capacity - template - len(self._items) - r_apdu, r_apdu

    def _run_apdu(self, raw: bytes) -> tuple[bytes, int, bool]:
        """The output, the status word, and whether the command has an Le."""
        script, command, asks = self._script, None, False
        try:
            apdu = CommandApdu.parse(raw)
            command, asks = look_up(script.table, apdu.cla, apdu.ins), apdu.le is not None
            if command.quiet and not asks and not script.trace.detailed:
                return b"", command.quiet(script.session, apdu), asks
            output, sw = command.handler(script.session, apdu)
        except (CommandError, InputError) as error:
            return b"", script.failed(command, raw, error), asks
        if script.trace.detailed:
            script.record(command, raw, output, sw)
        return output, sw, asks

    def _action(self, tag: int, value: bytes) -> ProactiveCommand:
        """From the TLV itself, or from the record of EF.RMA that its one byte names."""
        try:
            _, command = parse_command_objects(self._rma_record(value[0]) if len(value) == 1 else value)
            command.encode(1)
        except InputError as error:
            raise ScriptError(BAD_FORMAT, WRONG_LENGTH, f"an action is malformed: {error}") from None
        if command.kind not in _ACTIONS[tag]:
            raise ScriptError(
                BAD_FORMAT, UNKNOWN_TAG, f"proactive command {command.kind:02X} is not allowed here"
            )
        return command

    def _rma_record(self, number: int) -> bytes:
        files = self._toolkit.files
        ef = files.get(_EF_RMA)
        records = chunks(files.read(ef), ef.record_length) if ef and ef.record_length else []
        if not 1 <= number <= min(len(records), 0x7F):
            raise InputError(f"EF.RMA has no record {number}")
        record, at = records[number - 1], 0
        if (record[0] & 0x7F, record[1:2]) != (DETAILS, b"\x03"):
            return read_value(record, 0)[0]
        while at < len(record) and record[at] != 0xFF:  # release 1.1 had no length, only the objects
            at = read_value(record, at + 1)[1]
        self._script.trace.emit(findings.RecordLacksLength, number=number, length=encode_length(at))
        return record[:at]
