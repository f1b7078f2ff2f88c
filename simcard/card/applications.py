"""The commands of a channel on which an applet or a Security Domain is selected (GlobalPlatform 6.3).

Such an application says itself which way its data goes, so T=0 is served here from what it answered.
"""

from collections.abc import Mapping

from attrs import evolve

from simcard.card.selection import deselect
from simcard.card.state import LogicalChannel
from simcard.codec.apdu import GSM_CLASS, CommandApdu, Reply
from simcard.codec.status import OK, wrong_le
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


def command_for(channel: LogicalChannel, apdu: CommandApdu) -> Command[LogicalChannel] | None:
    """The selected Security Domain's entry for this command, which gives its name and clause."""
    return channel.domain.command_for(apdu) if channel.domain else None


def process(channel: LogicalChannel, apdu: CommandApdu, *, t0: bool) -> Reply:
    """Hand a command to the selected application, and return its response as T=0 needs."""
    repeat, channel.repeat = channel.repeat, None
    if repeat == apdu and len(channel.pending) == (apdu.le or 256):
        data, channel.pending = channel.pending, b""
        return data, OK
    if apdu.ins == GET_RESPONSE and (channel.pending or channel.domain):
        apdu.le = apdu.le or 256
        return get_response(channel, apdu)
    channel.pending = channel.enveloped = b""
    if channel.domain:
        data, sw = channel.domain.process(apdu)
        channel.chip.toolkit.sync_terminal()
    else:
        data, sw = channel.chip.toolkit.process(channel.number, apdu)
    if not (data and t0):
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


def has_r_mac(raw: bytes, channels: Mapping[int, LogicalChannel]) -> bool:
    """Whether the response to this command has an R-MAC. That covers 9000, so 91xx cannot replace it."""
    channel = channel_for(CommandApdu.parse(raw), channels)
    return bool(channel and channel.domain and channel.domain.channel.level & _R_MAC)
