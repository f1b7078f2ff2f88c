"""SUSPEND UICC, and resuming after the power has been off (TS 102 221 11.1.22).

A suspended card puts its reset off. It sets the terminal's session aside and answers the few commands
that may come before a resume from a new one. Any other command lets the reset happen after all.
"""

from hmac import compare_digest

from simcard.card.findings import SuspensionGivenUp
from simcard.card.state import CardState, LogicalChannel, Suspension
from simcard.codec import status
from simcard.codec.apdu import DONE, CommandApdu, Reply
from simcard.codec.durations import seconds_of
from simcard.codec.errors import InputError
from simcard.codec.status import OK, CommandError
from simcard.commands.select import BY_NAME
from simcard.fs.randomness import random_bytes
from simcard.fs.tree import MF, FileSystem

_SUSPEND, _RESUME = 0x0000, 0x0100
_EF_UMPC, _OFFERED = 0x2F08, 0x02
_TOKEN_SIZE = 8
_SELECT = 0x00A4
_BEFORE_RESUME = (0x8076, 0x00C0, 0x80C0, 0x00B0, 0x00B2, 0x80AA)
"""SUSPEND UICC, GET RESPONSE, READ BINARY, READ RECORD and TERMINAL CAPABILITY."""


def may_precede_resume(apdu: CommandApdu) -> bool:
    key = (apdu.cla & 0xFC) << 8 | apdu.ins  # on any logical channel
    return key in _BEFORE_RESUME or (key == _SELECT and apdu.p1 != BY_NAME)


def give_up(chip: CardState, cause: str) -> None:
    """Drop the suspended session, and finish the reset that was put off."""
    suspension, chip.suspension = chip.suspension, None
    chip.trace.emit(SuspensionGivenUp, cause=cause)
    if suspension and suspension.was_off:
        capability = chip.toolkit.capability
        chip.end_session()
        chip.toolkit.capability = capability


def suspend_or_resume(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    chip = channel.chip
    if not (chip.suspension or _is_offered(chip.files)):
        raise CommandError(status.UNKNOWN_INSTRUCTION, "EF.UMPC does not offer SUSPEND UICC")
    apdu.require_parameters(_SUSPEND, _RESUME)
    return _resume(chip, apdu.require_data(_TOKEN_SIZE)) if apdu.p1 else _suspend(chip, apdu.require_data(4))


def _is_offered(files: FileSystem) -> bool:
    umpc = files.child(MF, _EF_UMPC)
    options = files.read(umpc)[2:3] if umpc and not umpc.is_df else b""
    return options != b"\xff" and bool(int.from_bytes(options) & _OFFERED)


def _suspend(chip: CardState, durations: bytes) -> Reply:
    """Suspend for the longest time that is proposed, unless an applet objects: the card has no clock."""
    minimum, maximum = durations[:2], durations[2:]
    if seconds_of(minimum) > seconds_of(maximum):
        raise InputError("the minimum duration is longer than the maximum")
    if chip.toolkit.proactive.busy:
        raise CommandError(status.NOT_ALLOWED, "a proactive command awaits FETCH or its TERMINAL RESPONSE")
    if chip.toolkit.resources.channels:
        raise CommandError(status.NOT_ALLOWED, "a BIP channel is open")
    if any(each.domain and each.domain.channel.is_open for each in chip.channels.values()):
        raise CommandError(status.NOT_ALLOWED, "a secure channel is open")
    if chip.suspension:
        give_up(chip, "another SUSPEND UICC")
    if chip.toolkit.has_bytecode:
        maximum = chip.toolkit.bytecode.suspend(minimum, maximum)
    token, toolkit = random_bytes(chip.memory, _TOKEN_SIZE), chip.toolkit
    chip.suspension = Suspension(token, chip.channels, chip.pins, toolkit.selected, toolkit.capability)
    return maximum + token, OK


def _resume(chip: CardState, token: bytes) -> Reply:
    suspension = chip.suspension
    if not (suspension and suspension.was_off):
        raise CommandError(status.NOT_ALLOWED, "the card has not been suspended and then reset")
    if not compare_digest(token, suspension.token):
        give_up(chip, "a wrong token")
        raise CommandError(status.ACCESS_DENIED, "this is not the token that SUSPEND UICC gave")
    for channel in suspension.channels.values():
        channel.pending = b""
    chip.toolkit.selected = suspension.selected
    chip.toolkit.capability = chip.toolkit.capability or suspension.capability
    chip.channels, chip.pins = suspension.channels, suspension.pins
    chip.suspension, chip.just_reset = None, False
    if chip.toolkit.has_bytecode:
        chip.toolkit.bytecode.resume()
    return DONE
