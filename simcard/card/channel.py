"""A logical channel: the session that the terminal's commands work on."""

import weakref
from typing import TYPE_CHECKING

from simcard.codec.apdu import CommandApdu, Reply
from simcard.commands.link import CardSession, length_byte
from simcard.fs.selection import Selection

if TYPE_CHECKING:
    from simcard.card.chip import Chip
    from simcard.globalplatform.reader import SelectedDomain

CHANNELS = 4


class LogicalChannel(CardSession):
    __slots__ = ("chip", "domain", "enveloped", "number", "repeat")

    def __init__(self, chip: "Chip", number: int) -> None:
        selection = Selection(chip.files, chip.pins.rights_for, chip.trace)
        super().__init__(selection, chip.pins, chip.blueprint.rules.lenient_select)
        self.chip: Chip = weakref.proxy(chip)
        """Weak, so that a card is no cycle of references, and is freed as soon as it is let go."""
        self.number = number
        self.domain: SelectedDomain | None = None
        self.enveloped = b""
        """The parts of an APDU that ISO ENVELOPE commands have brought so far."""
        self.repeat: CommandApdu | None = None
        """After 6Cxx, the command that gets the answer which the application has already given."""

    def hold(self, data: bytes, sw: int) -> Reply:
        """Announce an application's response. Even a warning follows the data, as hosts expect."""
        self.pending, self.pending_sw = data, sw
        return b"", 0x6100 | length_byte(data)
