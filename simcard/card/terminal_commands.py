"""The commands that only the terminal has, and the tables of all that it may send."""

from simcard.card.channel import CHANNELS, Channel
from simcard.codec import cat, status
from simcard.codec.apdu import DONE, GSM_CLASS, Apdu, Reply
from simcard.codec.cat import DataObjects
from simcard.codec.errors import InputError
from simcard.codec.status import OK, CommandError
from simcard.codec.tlv import comprehension_tlvs, iter_tlvs, unwrap
from simcard.commands import records, select
from simcard.commands.link import Command, Table
from simcard.commands.table import GSM_FILE_COMMANDS, SECURITY_COMMANDS, UICC_FILE_COMMANDS
from simcard.download.bearers import Bearers
from simcard.toolkit.runtime import Toolkit

ISO_ENVELOPE = 0x00C2
_EF_SMS = "/6F3C"
_MAX_APDU = 261
_SUPPORTS_9E = (1, 5)  # in TERMINAL PROFILE, TS 51.014 5.2
_DOWNLOADS = {
    cat.SMS_PP: Bearers.sms_download,
    cat.CELL_BROADCAST: Bearers.broadcast_download,
    cat.USSD: Bearers.ussd_download,
}
_EVENTS = {
    cat.MENU_SELECTION: Toolkit.menu_selection,
    cat.EVENT_DOWNLOAD: Toolkit.event_download,
    cat.TIMER_EXPIRATION: Toolkit.timer_expiration,
}
_OTHER_ENVELOPES = range(0xD4, 0xDF)  # call control and the like: 9000 lets the terminal go ahead


def _require_data(apdu: Apdu) -> bytes:
    if apdu.p1 or apdu.p2:
        raise apdu.wrong_parameters()
    if not apdu.data:
        raise CommandError(status.WRONG_LENGTH, "the command has no data")
    return apdu.data


def envelope(channel: Channel, apdu: Apdu) -> Reply:
    chip, tag = channel.chip, _require_data(apdu)[0]
    toolkit, body = chip.toolkit, unwrap(apdu.data, tag)
    objects = dict(comprehension_tlvs(body))
    if toolkit.proactive.busy:
        raise CommandError(status.TOOLKIT_BUSY, "a proactive command awaits FETCH or its TERMINAL RESPONSE")
    data, sw = DONE
    if tag in _DOWNLOADS:
        data, sw = _DOWNLOADS[tag](chip.bearers, objects)
    elif tag in _EVENTS:
        _EVENTS[tag](toolkit, DataObjects(objects=body))
    elif tag not in _OTHER_ENVELOPES:
        raise InputError(f"{tag:02X} is not the tag of a toolkit ENVELOPE")
    toolkit.announce()
    if sw != OK and apdu.cla == GSM_CLASS and not toolkit.proactive.profile_bit(*_SUPPORTS_9E):
        sw = OK
    return data, sw


def iso_envelope(channel: Channel, apdu: Apdu) -> Reply:
    """Collects an APDU. An empty data field ends it, and so does an Le, which asks for the response."""
    apdu.require_parameters(0x0000)
    inner, channel.enveloped = channel.enveloped + apdu.data, b""
    if not 0 < len(inner) <= _MAX_APDU:
        raise CommandError(status.WRONG_LENGTH, f"ENVELOPE carries an APDU of up to {_MAX_APDU} bytes")
    is_whole = len(inner) <= 5 or len(inner) - inner[4] in (5, 6)
    if apdu.data and (apdu.le is None or len(inner) < 4 or not is_whole):
        channel.enveloped = inner
        return DONE
    data, sw = channel.chip.execute(inner, t0=False)
    return data + sw.to_bytes(2), OK


def terminal_profile(channel: Channel, apdu: Apdu) -> Reply:
    channel.chip.toolkit.profile_download(_require_data(apdu))
    return DONE


def fetch(channel: Channel, apdu: Apdu) -> Reply:
    apdu.require_parameters(0x0000)
    proactive = channel.chip.toolkit.proactive
    command = apdu.all_of(proactive.fetch())
    proactive.mark_fetched()
    return command, OK


def terminal_response(channel: Channel, apdu: Apdu) -> Reply:
    channel.chip.toolkit.proactive.respond(_require_data(apdu))
    return DONE


def terminal_capability(channel: Channel, apdu: Apdu) -> Reply:
    """The card needs none of what it offers, so it only checks the form."""
    list(iter_tlvs(unwrap(_require_data(apdu), 0xA9)))
    return DONE


def poll(channel: Channel, apdu: Apdu) -> Reply:
    reply = select.get_status(channel, apdu)
    channel.chip.toolkit.status_poll()
    return reply


def update_record(channel: Channel, apdu: Apdu) -> Reply:
    reply = records.update_record(channel, apdu)
    if channel.selection.ef.endswith(_EF_SMS):
        channel.chip.bearers.sms_record(apdu.data)
        channel.chip.toolkit.announce()
    return reply


def sleep(channel: Channel, apdu: Apdu) -> Reply:
    """A phase 1 command that later cards must still accept."""
    apdu.require_parameters(0x0000)
    return DONE


def manage_channel(channel: Channel, apdu: Apdu) -> Reply:
    channels = channel.chip.channels
    if apdu.p1 not in (0x00, 0x80) or (apdu.p1 and not (apdu.p2 or channel.number)):
        raise apdu.wrong_parameters()
    if apdu.p1:
        if channels.pop(apdu.p2 or channel.number, None) is None:
            raise CommandError(status.NO_SUCH_CHANNEL, f"channel {apdu.p2} is not open")
        return DONE
    free = [number for number in range(1, CHANNELS) if number not in channels and apdu.p2 in (0, number)]
    if not free:
        raise CommandError(
            status.WRONG_PARAMETERS if apdu.p2 else status.NOT_SUPPORTED, "no such channel is free"
        )
    data = b"" if apdu.p2 else apdu.all_of(bytes(free[:1]))
    opened = channel.chip.open_channel(free[0])
    if channel.number:  # it starts where the channel that opened it stands (table 8.3)
        opened.selection.df, opened.selection.adf = channel.selection.df, channel.selection.adf
    return data, OK


def _toolkit_commands(cla: int, standard: str) -> Table[Channel]:
    return {
        cla << 8 | 0xF2: Command("STATUS", poll, standard, fetches=True),
        cla << 8 | 0x10: Command("TERMINAL PROFILE", terminal_profile, standard),
        cla << 8 | 0xC2: Command("ENVELOPE", envelope, standard),
        cla << 8 | 0x12: Command("FETCH", fetch, standard, fetches=True),
        cla << 8 | 0x14: Command("TERMINAL RESPONSE", terminal_response, standard),
    }


SIM_COMMANDS: Table[Channel] = {
    **GSM_FILE_COMMANDS,
    **_toolkit_commands(GSM_CLASS, "TS 51.011 9.2"),
    0xA0DC: Command("UPDATE RECORD", update_record, "TS 51.011 9.2.6"),
    0xA088: SECURITY_COMMANDS[0xA088],
    0xA0FA: Command("SLEEP", sleep, "TS 51.011 9.2.17"),
}
UICC_COMMANDS: Table[Channel] = {
    **SIM_COMMANDS,
    **UICC_FILE_COMMANDS,
    **SECURITY_COMMANDS,
    **_toolkit_commands(0x80, "TS 102 221 11"),
    0x00DC: Command("UPDATE RECORD", update_record, "TS 102 221 11.1.6"),
    0x0070: Command("MANAGE CHANNEL", manage_channel, "TS 102 221 11.1.17", lambda p1, p2: not (p1 or p2)),
    0x80AA: Command("TERMINAL CAPABILITY", terminal_capability, "TS 102 221 11.1.19"),
    ISO_ENVELOPE: Command("ENVELOPE", iso_envelope, "ISO/IEC 7816-4 7.2"),
}
