"""The commands of a channel on which an applet or a Security Domain is selected (GlobalPlatform 6.3).

Such an application says itself which way its data goes, so T=0 and T=1 are served here from its answer.
"""

from collections.abc import Mapping

from attrs import evolve

from simcard.card.findings import TakenByToolkit
from simcard.card.selection import deselect
from simcard.card.state import LogicalChannel
from simcard.codec.apdu import GSM_CLASS, CommandApdu, Reply, T1Apdu
from simcard.codec.status import OK, WRONG_LENGTH, CommandError, wrong_le
from simcard.commands import t1
from simcard.commands.link import GET_RESPONSE, Command, get_response
from simcard.commands.select import BY_NAME

_SELECT, _MANAGE_CHANNEL, _STATUS = 0xA4, 0x70, 0xF2
_TERMINAL_PROFILE, _FETCH, _TERMINAL_RESPONSE, _ENVELOPE = 0x10, 0x12, 0x14, 0xC2
_R_MAC = 0x10


def channel_for(apdu: CommandApdu, channels: Mapping[int, LogicalChannel]) -> LogicalChannel | None:
    """The channel whose application gets this command; None if it is for the card itself."""
    cla = apdu.cla
    number = 4 + (cla & 0x0F) if cla & 0x40 else 0 if cla & 0xE0 == 0x20 else cla & 0x03
    channel = channels.get(number)
    application = channel.chip.toolkit.selected.get(number) if channel else None
    if channel is None or application is None:
        return None
    if application.kind != "isd" and channel.chip.toolkit.registry.find(application.aid) is None:
        deselect(channel)  # it was deleted through another view of the card
        return None
    if channel.domain and cla == GSM_CLASS and apdu.ins == _SELECT:
        deselect(channel)
        return None
    return None if _is_for_the_card(apdu, channel) else channel


def _is_for_the_card(apdu: CommandApdu, channel: LogicalChannel) -> bool:
    """Whether the card takes the command itself. SELECT of a file leaves a Security Domain, but no applet."""
    if apdu.cla & 0x80 and not (channel.domain or channel.chip.blueprint.toolkit):
        return False
    if apdu.cla == 0x80 and apdu.ins in (_TERMINAL_PROFILE, _FETCH, _TERMINAL_RESPONSE, _ENVELOPE):
        return channel.domain is not None or _could_be_toolkit(apdu, channel)
    if apdu.cla & 0xFC == 0x80:
        return apdu.ins == _STATUS and apdu.p1 <= 2 and not apdu.data
    selects = apdu.ins == _SELECT and (apdu.p1 == BY_NAME or channel.domain is not None)
    return apdu.cla & 0xFC == 0x00 and (selects or apdu.ins == _MANAGE_CHANNEL)


def _could_be_toolkit(apdu: CommandApdu, channel: LogicalChannel) -> bool:
    """Whether a terminal could mean this as a toolkit command. Some applets reuse these instructions."""
    if apdu.p1 or apdu.p2 or bool(apdu.data) == (apdu.ins == _FETCH):
        return False
    return apdu.ins in (_TERMINAL_PROFILE, _ENVELOPE) or channel.chip.toolkit.proactive.busy


def note_taken(channel: LogicalChannel, raw: bytes, command: Command[LogicalChannel]) -> None:
    """Say so if the toolkit has taken a command that the channel's applet may have been waiting for."""
    application = channel.chip.toolkit.selected.get(channel.number)
    if application and raw[0] & 0x80 and not channel.domain:
        channel.chip.trace.emit(TakenByToolkit, raw[:4], command.name, application.name)


def command_for(channel: LogicalChannel, apdu: CommandApdu) -> Command[LogicalChannel] | None:
    """The selected Security Domain's entry for this command, which gives its name and clause."""
    return channel.domain.command_for(apdu) if channel.domain else None


def process(channel: LogicalChannel, apdu: CommandApdu, *, from_terminal: bool) -> Reply:
    """Hand a command to the selected application, and return its response as T=0 needs."""
    repeat, channel.repeat = channel.repeat, None
    if repeat == apdu and len(channel.pending) == (apdu.le or 256):
        data, channel.pending = channel.pending, b""
        return data, OK
    if apdu.ins == GET_RESPONSE and (channel.pending or channel.domain):
        apdu.le = apdu.le or 256
        return get_response(channel, apdu)
    data, sw = _hand_over(channel, apdu)
    if not (data and from_terminal):
        return data, sw
    if apdu.le is not None and not apdu.data:
        apdu.le = apdu.le or 256
        if apdu.le == len(data):
            return data, sw
        if sw == OK and len(data) <= (256 if channel.domain else apdu.le):  # TS 102 221 7.3.1.1.5.1
            channel.hold(data, sw)
            channel.repeat = evolve(apdu, le=len(data) & 0xFF)
            return b"", wrong_le(len(data)).uicc
    return channel.hold(data, sw)


def process_t1(channel: LogicalChannel, apdu: T1Apdu) -> Reply:
    """The same for T=1. An applet's data leaves even with no Le: to check that is up to it (JCRE 9.4.5)."""
    if apdu.ins == GET_RESPONSE and (channel.pending or channel.domain):
        return t1.next_part(channel, apdu)
    if channel.domain and apdu.is_extended:
        raise CommandError(WRONG_LENGTH, "a Security Domain takes short lengths only (GlobalPlatform 11.1.5)")
    return t1.within(apdu.expected or _unasked(channel, apdu), channel, *_hand_over(channel, apdu))


def after_select_t1(channel: LogicalChannel, apdu: T1Apdu, reply: Reply) -> Reply:
    """Let an applet's answer to a SELECT with no Le leave at once, as its other answers do."""
    if apdu.ins == _SELECT and apdu.le is None and channel.pending:
        return t1.within(_unasked(channel, apdu), channel, channel.pending, channel.pending_sw)
    return reply


def _unasked(channel: LogicalChannel, apdu: T1Apdu) -> int:
    """How many bytes may answer a command that has no Le."""
    if channel.domain or channel.number not in channel.chip.toolkit.selected:
        return 0
    return evolve(apdu, le=0).expected


def _hand_over(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    channel.pending = channel.enveloped = b""
    if not channel.domain:
        return channel.chip.toolkit.process(channel.number, apdu)
    reply = channel.domain.process(apdu)
    channel.chip.toolkit.sync_terminal()
    return reply


def has_r_mac(raw: bytes, channels: Mapping[int, LogicalChannel]) -> bool:
    """Whether the response to this command has an R-MAC. That covers 9000, so 91xx cannot replace it."""
    channel = channel_for(T1Apdu.parse(raw), channels)
    return bool(channel and channel.domain and channel.domain.channel.level & _R_MAC)
