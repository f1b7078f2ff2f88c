"""The commands that only the terminal has, and the tables of all that it may send."""

from attrs import evolve

from simcard.card import dialling
from simcard.card.state import LogicalChannel
from simcard.codec import cat, status
from simcard.codec.apdu import DONE, GSM_CLASS, CommandApdu, Reply
from simcard.codec.cat import DataObjects
from simcard.codec.status import OK, CommandError
from simcard.codec.tlv import comprehension_tlvs, iter_tlvs, unwrap
from simcard.commands import select
from simcard.commands.link import Command, Table
from simcard.commands.table import GSM_FILE_COMMANDS, SECURITY_COMMANDS, UICC_FILE_COMMANDS
from simcard.download.bearers import Bearers
from simcard.toolkit import triggers

ISO_ENVELOPE = 0x00C2
TOOLKIT_INSTRUCTIONS = (0x10, 0xC2, 0x12, 0x14)
_EF_SMS, _UPDATE_RECORD = "/6F3C", 0xDC
_MAX_APDU = 261
_SUPPORTS_9E = (1, 5)  # in TERMINAL PROFILE, TS 51.014 5.2
_DOWNLOADS = {
    cat.SMS_PP: Bearers.sms_download,
    cat.CELL_BROADCAST: Bearers.broadcast_download,
    cat.USSD: Bearers.ussd_download,
}
_WRITING = (0xA0D6, 0xA0DC, 0xA032, 0x00D6, 0x00DC, 0x8032)
_AND_PENDING = {status.MORE_DATA: 0x62F2, status.MORE_EXPECTED: 0x63F2}


def _require_data(apdu: CommandApdu) -> bytes:
    apdu.require_parameters(0x0000)
    if not apdu.data:
        raise CommandError(status.WRONG_LENGTH, "the command has no data")
    return apdu.data


def envelope(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    chip, tag = channel.chip, _require_data(apdu)[0]
    toolkit, body = chip.toolkit, unwrap(apdu.data, tag)
    objects = dict(reversed(comprehension_tlvs(body)))  # of two with one tag, the first counts
    if tag == cat.SMS_PP:
        data, sw = chip.bearers.sms_download(body, objects, gsm=apdu.cla == GSM_CLASS)
    elif tag in _DOWNLOADS:
        data, sw = _DOWNLOADS[tag](chip.bearers, body, objects)
    elif tag in triggers.QUEUED:
        data, sw = triggers.QUEUED[tag](toolkit, DataObjects(objects=body))
    else:
        data, sw = triggers.immediate(toolkit, tag, body)
    toolkit.sync_terminal()
    if sw != OK and apdu.cla == GSM_CLASS and not toolkit.proactive.profile_bit(*_SUPPORTS_9E):
        sw = OK
    return data, sw


def _warns_last(apdu: CommandApdu) -> bool:
    """Whether a warning follows the data. Not for a download: it means RP-ERROR (TS 23.048 8.3)."""
    return apdu.cla != GSM_CLASS and apdu.data[0] not in _DOWNLOADS


def iso_envelope(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    """ISO's ENVELOPE: collect an APDU, and run it when an empty data field or an Le ends it."""
    apdu.require_parameters(0x0000)
    inner, channel.enveloped = channel.enveloped + apdu.data, b""
    if not 0 < len(inner) <= _MAX_APDU:
        raise CommandError(status.WRONG_LENGTH, f"ENVELOPE carries an APDU of up to {_MAX_APDU} bytes")
    is_whole = len(inner) <= 5 or len(inner) - inner[4] in (5, 6)
    if apdu.data and (apdu.le is None or len(inner) < 4 or not is_whole):
        channel.enveloped = inner
        return DONE
    data, sw = channel.chip.execute(inner, from_terminal=False)
    return data + sw.to_bytes(2), OK


def terminal_profile(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    channel.chip.toolkit.profile_download(_require_data(apdu))
    return DONE


def fetch(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    apdu.require_parameters(0x0000)
    proactive = channel.chip.toolkit.proactive
    command = apdu.all_of(proactive.fetch())
    proactive.mark_fetched()
    return command, OK


def terminal_response(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    toolkit = channel.chip.toolkit
    changes_profile = toolkit.proactive.changing_profile
    toolkit.proactive.respond(_require_data(apdu))
    if changes_profile and (DataObjects(objects=apdu.data).find(cat.RESULT) or b"\xff")[0] < cat.NOT_ACTIVE:
        channel.chip.reset()  # no ATR, but channels, PINs and the proactive session end (TS 102 223 6.4.7)
    else:
        toolkit.sync_terminal()
    return DONE


def terminal_capability(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    """Check the form of TERMINAL CAPABILITY, and keep it for the applets."""
    objects = unwrap(_require_data(apdu), 0xA9)
    list(iter_tlvs(objects))
    triggers.terminal_capability(channel.chip.toolkit, objects)
    return DONE


def poll(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    reply = select.get_status(channel, apdu)
    triggers.status_poll(channel.chip.toolkit)
    return reply


def _with_update_events(command: Command[LogicalChannel]) -> Command[LogicalChannel]:
    """Wrap a command that writes a file, so that applets get the events which the update causes."""

    def write(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
        selection, chip = channel.selection, channel.chip
        updates = selection.updates = []
        try:
            reply = command.handler(channel, apdu)
        finally:
            selection.updates = None
        for update in updates:
            if apdu.ins == _UPDATE_RECORD and update.file.path.endswith(_EF_SMS):
                chip.bearers.sms_record(apdu.data, update.information[1], triggers.aid_above(update.file))
        if triggers.is_watching(chip.toolkit):
            triggers.files_updated(chip.toolkit, updates)
        chip.toolkit.sync_terminal()
        return reply

    return evolve(command, handler=write)


def _with_events(table: Table[LogicalChannel]) -> Table[LogicalChannel]:
    return {
        key: _with_update_events(command) if key in _WRITING else command for key, command in table.items()
    }


def _with_pending_notice(command: Command[LogicalChannel]) -> Command[LogicalChannel]:
    """Wrap RETRIEVE or SET DATA, whose warnings say whether a proactive command waits (TS 102 221 11.3.0)."""

    def transfer(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
        data, sw = command.handler(channel, apdu)
        return data, _AND_PENDING.get(sw, sw) if channel.chip.toolkit.proactive.announcement else sw

    return evolve(command, handler=transfer)


def without_toolkit(table: Table[LogicalChannel]) -> Table[LogicalChannel]:
    """The table of a card that has no toolkit."""

    def refuse(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
        raise CommandError(status.UNKNOWN_INSTRUCTION, 'the profile has "toolkit": false')

    return {
        key: evolve(command, handler=refuse) if key >> 8 and key & 0xFF in TOOLKIT_INSTRUCTIONS else command
        for key, command in table.items()
    }


def sleep(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    """SLEEP does nothing: it is a phase 1 command that later cards must still accept."""
    apdu.require_parameters(0x0000)
    return DONE


SIM_COMMANDS: Table[LogicalChannel] = {
    **_with_events(GSM_FILE_COMMANDS),
    0xA0A4: Command("SELECT", dialling.select, "TS 51.011 9.2.1"),
    0xA044: Command("REHABILITATE", dialling.rehabilitate, "TS 51.011 9.2.15"),
    0xA0F2: Command("STATUS", poll, "TS 51.011 9.2.2", fetches=True),
    0xA010: Command("TERMINAL PROFILE", terminal_profile, "TS 51.011 9.2.19"),
    0xA0C2: Command("ENVELOPE", envelope, "TS 51.011 9.2.20", warns_last=_warns_last),
    0xA012: Command("FETCH", fetch, "TS 51.011 9.2.21", fetches=True),
    0xA014: Command("TERMINAL RESPONSE", terminal_response, "TS 51.011 9.2.22"),
    0xA088: SECURITY_COMMANDS[0xA088],
    0xA0FA: Command("SLEEP", sleep, "TS 51.011 9.2.17"),
}
UICC_COMMANDS: Table[LogicalChannel] = {
    **SIM_COMMANDS,
    **_with_events(UICC_FILE_COMMANDS),
    0x80CB: _with_pending_notice(UICC_FILE_COMMANDS[0x80CB]),
    0x80DB: _with_pending_notice(_with_update_events(UICC_FILE_COMMANDS[0x80DB])),
    **SECURITY_COMMANDS,
    0x80F2: Command("STATUS", poll, "TS 102 221 11.1.2", fetches=True),
    0x8010: Command("TERMINAL PROFILE", terminal_profile, "TS 102 221 11.2.1"),
    0x80C2: Command("ENVELOPE", envelope, "TS 102 221 11.2.2", warns_last=_warns_last),
    0x8012: Command("FETCH", fetch, "TS 102 221 11.2.3", fetches=True),
    0x8014: Command("TERMINAL RESPONSE", terminal_response, "TS 102 221 11.2.4"),
    0x80AA: Command("TERMINAL CAPABILITY", terminal_capability, "TS 102 221 11.1.19"),
    ISO_ENVELOPE: Command("ENVELOPE", iso_envelope, "ISO/IEC 7816-4 7.2"),
}
