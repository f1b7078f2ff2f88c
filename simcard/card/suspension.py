"""SUSPEND UICC, and resuming after the power has been off (TS 102 221 11.1.22).

A suspended card puts its reset off. It sets the terminal's session aside and answers the few commands
that may come before a resume from a new one. Any other command lets the reset happen after all.
"""

from hmac import compare_digest
from typing import TYPE_CHECKING

from simcard.card.channel import LogicalChannel
from simcard.card.findings import SuspensionGivenUp
from simcard.codec import status
from simcard.codec.apdu import DONE, CommandApdu, Reply
from simcard.codec.durations import seconds_of
from simcard.codec.errors import InputError
from simcard.codec.status import OK, CommandError
from simcard.commands.select import BY_NAME
from simcard.fs.randomness import random_bytes
from simcard.fs.tree import MF, FileSystem

if TYPE_CHECKING:
    from simcard.card.chip import Chip

_SUSPEND, _RESUME = 0x0000, 0x0100
_EF_UMPC, _OFFERED = 0x2F08, 0x02
_TOKEN_SIZE = 8
_SELECT = 0x00A4
_BEFORE_RESUME = (0x8076, 0x00C0, 0x80C0, 0x00B0, 0x00B2, 0x80AA)
"""Itself, GET RESPONSE, READ BINARY, READ RECORD and TERMINAL CAPABILITY; and SELECT, unless by name."""


class Suspension:
    __slots__ = ("capability", "channels", "pins", "selected", "token", "was_off")

    def __init__(self, chip: "Chip") -> None:
        self.token = random_bytes(chip.memory, _TOKEN_SIZE)
        self.channels, self.pins = chip.channels, chip.pins
        self.selected, self.capability = chip.toolkit.selected, chip.toolkit.capability
        self.was_off = False

    def power_off(self, chip: "Chip") -> None:
        self.was_off, chip.toolkit.selected, chip.toolkit.capability = True, {}, None

    def outlasts(self, apdu: CommandApdu) -> bool:
        key = (apdu.cla & 0xFC) << 8 | apdu.ins  # on any logical channel
        return key in _BEFORE_RESUME or (key == _SELECT and apdu.p1 != BY_NAME)

    def give_up(self, chip: "Chip", cause: str) -> None:
        chip.suspension = None
        chip.trace.emit(SuspensionGivenUp, cause=cause)
        if self.was_off:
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


def _suspend(chip: "Chip", durations: bytes) -> Reply:
    """With no clock, the card agrees to the longest time that is proposed, unless an applet objects."""
    minimum, maximum = durations[:2], durations[2:]
    if seconds_of(minimum) > seconds_of(maximum):
        raise InputError("the minimum duration is longer than the maximum")
    if chip.toolkit.proactive.busy:
        raise CommandError(status.NOT_ALLOWED, "a proactive command awaits FETCH or its TERMINAL RESPONSE")
    if chip.suspension:
        chip.suspension.give_up(chip, "another SUSPEND UICC")
    if chip.toolkit.has_bytecode:
        maximum = chip.toolkit.bytecode.suspend(minimum, maximum)
    suspension = chip.suspension = Suspension(chip)
    return maximum + suspension.token, OK


def _resume(chip: "Chip", token: bytes) -> Reply:
    suspension = chip.suspension
    if not (suspension and suspension.was_off):
        raise CommandError(status.NOT_ALLOWED, "the card has not been suspended and then reset")
    if not compare_digest(token, suspension.token):
        suspension.give_up(chip, "a wrong token")
        raise CommandError(status.ACCESS_DENIED, "this is not the token that SUSPEND UICC gave")
    for channel in suspension.channels.values():
        channel.pending = b""
    chip.toolkit.selected = suspension.selected
    chip.toolkit.capability = chip.toolkit.capability or suspension.capability
    chip.resume(suspension.channels, suspension.pins)
    if chip.toolkit.has_bytecode:
        chip.toolkit.bytecode.resume()
    return DONE
