"""Selecting applications, and opening logical channels (GlobalPlatform 6.4; TS 102 221 8.5, 11.1.17).

A channel has either the file system, perhaps with an ADF, or one applet or Security Domain. Those
two are in `Toolkit.selected`, and `applications` hands them their commands.
"""

from attrs import evolve

from simcard.card import findings as event
from simcard.card.state import CHANNELS, LogicalChannel
from simcard.codec import status
from simcard.codec.apdu import DONE, CommandApdu, Reply, T1Apdu
from simcard.codec.hexes import to_hex
from simcard.codec.status import OK, CommandError
from simcard.commands.select import BY_NAME, select_uicc
from simcard.fs.tree import MF, File
from simcard.globalplatform.privileges import implicitly_selected
from simcard.registry import CARD_LOCKED, OLDER_ISD, Application, Privilege
from simcard.toolkit import triggers
from simcard.toolkit.program import BYTECODE

_TERMINATE, _NO_DATA, _NEXT, _BACKWARDS = 0x40, 0x0C, 0x02, 0x01
_LAST_CHANNEL = 19
_ANSWERS = (0x00, 0x04, _NO_DATA)


def select(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    return _select_by_name(channel, apdu) if apdu.p1 == BY_NAME else _select_file(channel, apdu)


def _select_file(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    adf = channel.selection.adf
    reply = select_uicc(channel, apdu)
    if channel.domain or apdu.p1 == BY_NAME:  # any other SELECT is an applet's own
        deselect(channel)
    if adf != channel.selection.adf:
        _end_application_session(channel, adf)
    return reply


def _end_application_session(channel: LogicalChannel, path: str) -> None:
    """Tell the applets that the ADF at `path`, if there was one, is no longer the channel's."""
    if adf := channel.chip.files.get(path):
        triggers.session_ended(channel.chip.toolkit, adf.aid)


def _select_by_name(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    """SELECT by DF name. If an application cannot be selected, the next match is tried (6.4.2.1.2)."""
    if apdu.p2 & ~(_TERMINATE | _NEXT | _BACKWARDS) not in _ANSWERS:
        raise apdu.wrong_parameters()
    if len(apdu.data) > 16:
        raise CommandError(status.WRONG_LENGTH, "a DF name has 1 to 16 bytes")
    current = channel.chip.toolkit.selected.get(channel.number)
    if apdu.p2 & _TERMINATE:
        if not (current and apdu.data and _has_name(current, apdu.data)):
            return _select_file(channel, apdu)
        deselect(channel)
        return DONE
    refusal = None
    for match in _matches(channel, apdu):
        if isinstance(match, File):
            return _select_file(channel, evolve(apdu, p2=apdu.p2 & _NO_DATA, data=match.aid))
        try:
            data, sw = _select_application(channel, match, evolve(apdu, cla=channel.number))
        except CommandError as error:
            refusal = error if refusal is None or refusal.status is status.FILE_NOT_FOUND else refusal
        else:
            if not data or apdu.p2 & _NO_DATA == _NO_DATA:
                return b"", sw
            return (data, sw) if sw == OK or isinstance(apdu, T1Apdu) else channel.hold(data, sw)
    if current and current.applet == BYTECODE and not (refusal or apdu.p2 & _NEXT):
        return channel.chip.toolkit.process(channel.number, evolve(apdu, cla=channel.number))
    further = "further " if apdu.p2 & _NEXT else ""
    raise refusal or CommandError(
        status.FILE_NOT_FOUND, f"no {further}application's AID starts with {to_hex(apdu.data)}"
    )


def _has_name(application: Application, name: bytes) -> bool:
    return application.aid.startswith(name) or (application.kind == "isd" and OLDER_ISD.startswith(name))


def _matches(channel: LogicalChannel, apdu: CommandApdu) -> list[File | Application]:
    """The candidates in order: an exact match, the ADFs, then the registry. With no name, the ISD."""
    chip, name = channel.chip, apdu.data
    registry = chip.toolkit.registry
    if not name:
        return [registry.isd] if registry.isd else []
    matches: list[File | Application] = [adf for adf in chip.files.adfs() if adf.aid.startswith(name)]
    matches += [each for each in registry.applications if each.kind != "rfm" and _has_name(each, name)]
    matches.sort(key=lambda match: (match.aid != name, not match.aid.startswith(name)))
    if apdu.p2 & _BACKWARDS:
        matches.reverse()
    current = chip.toolkit.selected.get(channel.number) or channel.selection.current_adf()
    aids = [match.aid for match in matches]
    if apdu.p2 & _NEXT and current and current.aid in aids:
        return matches[aids.index(current.aid) + 1 :]
    return matches


def _select_application(channel: LogicalChannel, application: Application, apdu: CommandApdu | None) -> Reply:
    """Select an applet or Security Domain; with no `apdu`, implicitly. A refusal leaves the MF current."""
    chip = channel.chip
    toolkit = chip.toolkit
    if (
        toolkit.registry.life_cycle >= CARD_LOCKED
        and Privilege.FINAL_APPLICATION not in application.all_privileges
    ):
        raise CommandError(status.NOT_SUPPORTED, "the card is locked")
    current = toolkit.selected.get(channel.number)
    is_current = current is not None and current.aid == application.aid
    if not toolkit.registry.is_reachable(application):
        if is_current:
            deselect(channel)
        raise CommandError(status.FILE_NOT_FOUND, f"{application.name} is locked, or not yet selectable")
    if application.applet == BYTECODE:  # a refusal here leaves the selection as it is (JCRE 4.6.2)
        toolkit.bytecode.require_selectable(application, channel.number)
    if channel.domain or not is_current:  # else the toolkit reselects it
        deselect(channel)
    adf, channel.selection.adf = channel.selection.adf, ""
    channel.selection.select(chip.files[MF])
    _end_application_session(channel, adf)
    if application.is_domain:
        from simcard.globalplatform.reader import SelectedDomain  # most cards never need the secure channels

        channel.domain = SelectedDomain(chip.remote.session_with(application))
        toolkit.selected = {**toolkit.selected, channel.number: application}
        reply = channel.domain.answer_to_select()
    else:
        reply = toolkit.select(application, channel.number, apdu)
    chip.trace.emit(event.ApplicationSelected, application=application.name, channel=channel.number)
    return reply


def deselect(channel: LogicalChannel) -> None:
    """Deselect the channel's applet or Security Domain, if it has one."""
    toolkit = channel.chip.toolkit
    if channel.domain:
        channel.domain.deselect()
        channel.domain = None
        toolkit.selected = {
            number: each for number, each in toolkit.selected.items() if number != channel.number
        }
    elif toolkit.selected:
        toolkit.deselect(channel.number)


def select_implicitly(channel: LogicalChannel) -> None:
    """Select the channel's default application after a reset. If it refuses, the MF stays selected."""
    if application := implicitly_selected(channel.chip.toolkit.registry, channel.number):
        try:
            _select_application(channel, application, None)
        except CommandError as error:
            channel.chip.trace.emit(
                event.ImplicitSelectionFailed, application=application.name, cause=str(error)
            )


def manage_channel(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    channels = channel.chip.channels
    if (
        apdu.p1 not in (0x00, 0x80)
        or apdu.p2 > _LAST_CHANNEL
        or (apdu.p1 and not (apdu.p2 or channel.number))
    ):
        raise apdu.wrong_parameters()
    if apdu.p2 and not (apdu.p1 or channel.lenient_select):
        raise CommandError(status.WRONG_PARAMETERS, "the card chooses a new channel's number: P2 must be 00")
    if apdu.p1:
        if (closed := channels.pop(apdu.p2 or channel.number, None)) is None:
            raise CommandError(status.NO_SUCH_CHANNEL, f"channel {apdu.p2} is not open")
        deselect(closed)
        _end_application_session(closed, closed.selection.adf)
        return DONE
    if channel.chip.toolkit.registry.life_cycle >= CARD_LOCKED:
        raise CommandError(status.NOT_SUPPORTED, "the card is locked")
    if not (df := channel.selection.current_df()).shareable:  # TS 102 221 8.7
        raise CommandError(status.NOT_ALLOWED, f"the current DF, {df.name}, is not shareable")
    free = [number for number in range(1, CHANNELS) if number not in channels and apdu.p2 in (0, number)]
    if not free:
        raise CommandError(
            status.WRONG_PARAMETERS if apdu.p2 else status.NOT_SUPPORTED, "no such channel is free"
        )
    data = b"" if apdu.p2 else apdu.all_of(bytes(free[:1]))
    _open(channel, free[0])
    return data, OK


def _open(origin: LogicalChannel, number: int) -> None:
    """Open a channel. It inherits its origin's selection, unless that is the basic channel (table 8.3)."""
    chip = origin.chip
    opened, registry = chip.open_channel(number), chip.toolkit.registry
    if origin.number:
        opened.selection.df, opened.selection.adf = origin.selection.df, origin.selection.adf
        inherited = chip.toolkit.selected.get(origin.number)
        application = registry.find(inherited.aid) if inherited else None
    else:
        application = implicitly_selected(registry, number)
    if application:
        try:
            _select_application(opened, application, None)
        except CommandError:
            del chip.channels[number]
            raise
