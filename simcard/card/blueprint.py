"""What all cards of one profile share."""

from collections.abc import Mapping

from attrs import field, frozen

from simcard.fs.memory import Cells
from simcard.ota.rules import Limits, Rules
from simcard.toolkit.base import Catalogue


@frozen(kw_only=True)
class Blueprint:
    uicc: bool
    """False for a GSM-only card."""
    atr: bytes
    t1: bool = False
    """Whether the terminal's commands come by T=1, and not by T=0."""
    extended_length: bool = False
    toolkit: bool = True
    """False for a card with no toolkit, whose instructions are then free for applets."""
    rules: Rules
    limits: Limits
    bindings: Mapping[bytes, str]
    """The name of the Python applet for each module AID."""
    cells: Cells = field(repr=False)
    catalogue: Catalogue = field(eq=False, repr=False)
