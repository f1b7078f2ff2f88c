"""Runs a script in the expanded format: its commands and its actions (TS 102 226 5.2).

Proactive commands of action TLVs are queued in script order and reach the terminal after the
script has ended; a real card suspends the script for each.
"""

from typing import Generic

from simcard.codec import scripting
from simcard.codec.apdu import CommandApdu
from simcard.codec.cat import Kind, ProactiveCommand, parse_command_objects
from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks
from simcard.codec.scripting import BAD_FORMAT, UNKNOWN_TAG, WRONG_LENGTH, ScriptError
from simcard.codec.status import MORE_DATA, CommandError, is_error
from simcard.codec.tlv import read_value, tlv
from simcard.commands import findings as event
from simcard.commands.link import S, look_up
from simcard.commands.script import Script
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
_ENVELOPE_SIZE = 8  # the response template's tag and length, and the count
_R_APDU_SIZE = 6  # tag, length and status word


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
        self._indefinite = False
        self._count = self._sw = 0
        self._items = b""
        self._unreported = b""
        """The R-APDU of the latest command if it asked for no data: reported only if it is the last."""
        self._error_action: ProactiveCommand | None = None
        self._early: bytes | None = None
        self.failed = False

    def run(self, data: bytes) -> bytes:
        self._indefinite = data[:1] == bytes((scripting.INDEFINITE,))
        try:
            for tag, value in scripting.command_tlvs(data):
                self.failed = not self._execute(tag, value)
                self._count += 1
                if self.failed:
                    break
        except ScriptError as stop:  # the item in error counts, and stands in place of the last R-APDU
            self._script.trace.emit(event.ScriptStopped, cause=str(stop), item=stop.item)
            self.failed, self._unreported = True, stop.item
            self._count += 1
        if self._script.trace.listener and self._sw:
            self._script.record_end(self._count, self._sw)
        return self._early or self._response()

    def _response(self) -> bytes:
        items = self._items + self._unreported
        if self._indefinite:
            return scripting.indefinite_template(scripting.INDEFINITE_RESPONSE, items)
        return scripting.definite_response(self._count, items)

    def _execute(self, tag: int, value: bytes) -> bool:
        """Whether the script goes on."""
        if tag == scripting.C_APDU:
            return self._command(value)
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
        elif value == _EARLY_RESPONSE:
            if self._early is None:
                self._count += 1
                self._early = self._response()
        elif value == _SESSION_INDICATION:
            if self._was_busy:
                raise ScriptError(
                    scripting.IMMEDIATE_ACTION, _SUSPENSION_ERROR, "a proactive session is under way"
                )
        else:
            self._queue(self._action(tag, value))
        return True

    def _queue(self, action: ProactiveCommand) -> None:
        """After an early response, it waits for that to leave: a REFRESH may reset the card."""
        proactive = self._toolkit.proactive
        (proactive.add if self._early is None else proactive.add_after_response)(each_of([action]))

    def _command(self, raw: bytes) -> bool:
        if len(raw) < 4:
            raise ScriptError(BAD_FORMAT, WRONG_LENGTH, "a C-APDU has at least four bytes")
        output, sw, asks = self._run_apdu(raw)
        output, reported = output if asks else b"", asks or self._indefinite
        # Room for one more R-APDU is kept, to say why the script ended.
        room = self._script.capacity - _ENVELOPE_SIZE - len(self._items) - 2 * _R_APDU_SIZE
        if cut := (reported and len(output) > room and self._early is None and not is_error(sw)):
            self._script.record_cut(len(output), kept := max(room + _R_APDU_SIZE, 0))
            output, sw = output[:kept], MORE_DATA
        self._sw, self._unreported = sw, tlv(scripting.R_APDU, output, sw.to_bytes(2))
        if reported:
            self._items, self._unreported = self._items + self._unreported, b""
        if is_error(sw) and self._error_action:
            self._queue(self._error_action)
        return not (cut or is_error(sw))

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
        while at < len(record) and record[at] != 0xFF:
            at = read_value(record, at + 1)[1]
        return record[:at]
