"""The card: bytes in, bytes out."""

import logging
from collections.abc import Callable
from copy import deepcopy

from attrs import evolve

from simcard.card import applications, selection, suspension
from simcard.card.findings import ApduRefused
from simcard.card.state import CardState, LogicalChannel
from simcard.card.terminal_commands import (
    ISO_ENVELOPE,
    SIM_COMMANDS,
    TOOLKIT_INSTRUCTIONS,
    UICC_COMMANDS,
    without_toolkit,
)
from simcard.codec import status
from simcard.codec.apdu import GSM_CLASS, CommandApdu, Reply, T1Apdu
from simcard.codec.errors import InputError
from simcard.codec.status import OK, CommandError
from simcard.commands.link import GET_RESPONSE, Command, Table, look_up, run_t0, status_word
from simcard.commands.responses import gsm_response
from simcard.commands.t1 import run_t1
from simcard.download.routes import StreamRoute
from simcard.fs.tree import MF
from simcard.toolkit import triggers

_BASIC_CLASSES = (0x80, 0x00, GSM_CLASS)
_GSM_GET_RESPONSE = GSM_CLASS << 8 | GET_RESPONSE
_UICC_COMMANDS: Table[LogicalChannel] = {
    **UICC_COMMANDS,
    0x00A4: evolve(UICC_COMMANDS[0x00A4], handler=selection.select),
    0x8076: Command("SUSPEND UICC", suspension.suspend_or_resume, "TS 102 221 11.1.22"),
    0x0070: Command(
        "MANAGE CHANNEL", selection.manage_channel, "TS 102 221 11.1.17", lambda p1, p2: not (p1 or p2)
    ),
}
_WITHOUT_TOOLKIT = {True: without_toolkit(_UICC_COMMANDS), False: without_toolkit(SIM_COMMANDS)}
log = logging.getLogger("simcard.card")


class Chip(CardState):
    """A card: it takes each command of the terminal to its channel and its handler."""

    __slots__ = ()

    def reset(self) -> None:
        if self.suspension:
            self.suspension.was_off, self.toolkit.selected, self.toolkit.capability = True, {}, None
        else:
            for channel in self.channels.values():
                if channel.domain:
                    channel.domain.deselect()
            self.end_session()
        self.open_basic_channel()

    def copy(self) -> "Chip":
        """Another chip with this one's memory, and its unfinished loads, chains and concatenated messages.

        Its terminal is new: it has no profile, selection or proactive command yet.
        """
        twin = Chip(self.blueprint, self.memory.copy())
        pairs = zip(_shared_parts(self), _shared_parts(twin), strict=True)
        counterparts = {id(own): other for own, other in pairs}
        twin.remote.chain_state = deepcopy(self.remote.chain_state, counterparts)
        twin.bearers.reassembly = deepcopy(self.bearers.reassembly)
        return twin

    @property
    def idle(self) -> bool:
        """Whether a reset would lose nothing: no load, chain, message or proactive command is unfinished."""
        return self.remote.idle and self.toolkit.idle and not (self.bearers.reassembly or self.suspension)

    def transmit(self, raw: bytes) -> bytes:
        try:
            data, sw = self.execute(raw, from_terminal=True)
        except Exception:
            log.exception("this is a bug in simcard: it answers 6F00 to %s", raw[:5].hex().upper())
            data, sw = b"", status.BUG
        if sw == OK and (announcement := self.toolkit.proactive.announcement) and self.blueprint.toolkit:
            sw = OK if data and applications.has_r_mac(raw, self.channels) else announcement
        return data + sw.to_bytes(2)

    def receive_packet(self, packet: bytes, later: Callable[[bytes], object] | None) -> bytes:
        """Take a Command Packet as CAT_TP and TCP frame it, and return its Response Packet, if any."""
        if self.suspension:
            suspension.give_up(self, "a packet")
        response, _ = self.dispatcher.process(packet, StreamRoute(later))
        self.toolkit.sync_terminal()
        return response

    def execute(self, raw: bytes, *, from_terminal: bool) -> Reply:
        channel = command = whole = None
        blueprint = self.blueprint
        try:
            if blueprint.t1 and from_terminal:
                whole = self._parse_t1(raw)
            apdu = whole or CommandApdu.parse(raw)
            if self.suspension and not suspension.may_precede_resume(apdu):
                suspension.give_up(self, f"the command {raw[:2].hex().upper()}")
            if self.just_reset and not self.suspension:
                self._start(apdu)
            if self.toolkit.selected and (channel := applications.channel_for(apdu, self.channels)):
                self._drop_other_responses(channel)
                command = applications.command_for(channel, apdu)
                if whole:
                    return applications.process_t1(channel, whole)
                return applications.process(channel, apdu, from_terminal=from_terminal)
            channel = self.channels[0] if apdu.cla in _BASIC_CLASSES else self._channel(apdu)
            if len(self.channels) > 1:
                self._drop_other_responses(channel)
            key = apdu.cla << 8 | apdu.ins
            commands = _UICC_COMMANDS if blueprint.uicc else SIM_COMMANDS
            if not blueprint.toolkit:
                commands = _WITHOUT_TOOLKIT[blueprint.uicc]
            command = commands.get(key) or look_up(commands, apdu.cla, apdu.ins)
            if self.toolkit.selected:
                applications.note_taken(channel, raw, command)
            if key != ISO_ENVELOPE:
                channel.enveloped = b""
            elif not from_terminal:
                raise CommandError(status.NOT_ALLOWED, "an ENVELOPE cannot carry another")
            is_output = command.is_output(apdu.p1, apdu.p2)
            if apdu.data if is_output else apdu.le and from_terminal and not (apdu.data or whole):
                raise CommandError(status.WRONG_LENGTH, "P3 and the data do not fit the command's direction")
            if whole:
                return applications.after_select_t1(channel, whole, run_t1(command, channel, whole))
            if not from_terminal:
                return command.handler(channel, apdu)
            if is_output and not apdu.le:
                apdu.le = 256
            return run_t0(command, channel, apdu, is_output)
        except (CommandError, InputError) as error:
            if channel and raw[1] != GET_RESPONSE:
                channel.pending = b""
            return b"", self._refuse(raw, command, error)

    def _parse_t1(self, raw: bytes) -> T1Apdu | None:
        """None for the GSM class, whose commands are defined by their P3 and 9Fxx, unless an applet's."""
        apdu = T1Apdu.parse(raw)
        if apdu.is_extended and not self.blueprint.extended_length:
            raise CommandError(status.WRONG_LENGTH, 'the profile has "extended_length": false')
        if apdu.cla != GSM_CLASS or (0 in self.toolkit.selected and not self.channels[0].domain):
            return apdu
        if apdu.is_extended:
            raise CommandError(status.WRONG_LENGTH, "class A0 has short lengths only (TS 51.011 9.1)")
        return None

    def _drop_other_responses(self, channel: LogicalChannel) -> None:
        """A response is lost if a command comes on another channel (TS 102 221 12.1.1.1)."""
        for other in self.channels.values():
            if other is not channel:
                other.pending = b""

    def _start(self, apdu: CommandApdu) -> None:
        """Make the implicit selections, before the first command after a reset (TS 51.011 9.2.18)."""
        self.just_reset = False
        triggers.first_command(self.toolkit)
        if self.blueprint.uicc:
            selection.select_implicitly(self.channels[0])
        if apdu.cla << 8 | apdu.ins == _GSM_GET_RESPONSE and not self.toolkit.selected:
            self.channels[0].pending = gsm_response(self.files, self.files[MF])

    def _refuse(
        self, raw: bytes, command: Command[LogicalChannel] | None, error: CommandError | InputError
    ) -> int:
        sw = status_word(error, int.from_bytes(raw[:1]) if self.blueprint.uicc else GSM_CLASS)
        gives_length = sw >> 8 == 0x6C or (sw >> 8 == 0x67 and len(raw) == 5 and sw & 0xFF)
        if self.trace.listener and not gives_length:  # that is T=0 at work, and no refusal
            name, clause = (command.name, command.clause) if command else ("the APDU", "")
            self.trace.emit(ApduRefused, name, clause, raw[:5], sw, str(error))
        return sw

    def _channel(self, apdu: CommandApdu) -> LogicalChannel:
        """Take the channel number out of the class byte (TS 102 221 10.1.1)."""
        cla = apdu.cla
        if not self.blueprint.uicc:
            return self.channels[0]
        if cla & 0x70 == 0x00:
            number, secure = cla & 0x03, cla & 0x0C
        elif cla & 0x50 == 0x40:
            number, secure = 4 + (cla & 0x0F), cla & 0x20
        else:
            raise CommandError(status.UNKNOWN_CLASS, f"class {cla:02X} is not supported")
        if secure:
            raise CommandError(
                status.NO_SECURE_MESSAGING, "secure messaging needs a Security Domain selected"
            )
        if number not in self.channels:
            raise CommandError(status.NO_SUCH_CHANNEL, f"channel {number} is not open")
        if cla & 0x80 and apdu.ins in TOOLKIT_INSTRUCTIONS:  # class 80 and no other (table 10.5)
            raise CommandError(status.UNKNOWN_CLASS, f"instruction {apdu.ins:02X} is for the basic channel")
        apdu.cla = cla & 0x80
        return self.channels[number]


def _shared_parts(chip: Chip) -> tuple[object, ...]:
    """The parts that a load or a chained script refers to, and that are not copied with it."""
    return chip.memory, chip.files, chip.trace, chip.toolkit, chip.blueprint.bindings, chip.blueprint.rules
