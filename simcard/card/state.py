"""What the terminal's commands work on: the parts of the card, and its logical channels."""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING

from attrs import define, field

from simcard.card.blueprint import Blueprint
from simcard.codec.apdu import CommandApdu, Reply
from simcard.commands.link import CardSession, length_byte
from simcard.download.bearers import Bearers
from simcard.download.dispatch import Dispatcher
from simcard.fs.memory import Memory
from simcard.fs.pins import Pins
from simcard.fs.selection import Selection
from simcard.fs.tree import FileSystem
from simcard.https import HTTPS_HOOKS
from simcard.javacard.startup import new_toolkit
from simcard.ota.reassembly import Reassembly
from simcard.registry import Application
from simcard.remote.manager import RemoteManager
from simcard.trace import Trace

if TYPE_CHECKING:
    from simcard.globalplatform.reader import SelectedDomain

CHANNELS = 4


class LogicalChannel(CardSession):
    """A logical channel (TS 102 221 8.7), with its own selection and waiting response."""

    __slots__ = ("chip", "dialling_checked", "domain", "enveloped", "number", "repeat")

    def __init__(self, chip: "CardState", number: int) -> None:
        selection = Selection(chip.files, chip.pins.rights_for, chip.trace)
        rules = chip.blueprint.rules
        super().__init__(selection, chip.pins, rules.lenient_select, rules.unsuccessful_search)
        self.chip: CardState = weakref.proxy(chip)
        """Weak, so that a card is no cycle of references, and is freed as soon as it is let go."""
        self.number = number
        self.domain: SelectedDomain | None = None
        self.dialling_checked = False
        """Whether fixed and barred dialling have had their one effect in this session."""
        self.enveloped = b""
        """The parts of an APDU that ISO ENVELOPE commands have brought so far."""
        self.repeat: CommandApdu | None = None
        """After 6Cxx, the command that gets the answer which the application has already given."""

    def hold(self, data: bytes, sw: int) -> Reply:
        """Keep a response for GET RESPONSE. Even a warning follows the data, as hosts expect."""
        self.pending, self.pending_sw = data, sw
        return b"", 0x6100 | length_byte(data)


@define
class Suspension:
    """The card session that SUSPEND UICC has set aside."""

    token: bytes = field(repr=False)
    channels: dict[int, LogicalChannel]
    pins: Pins
    selected: Mapping[int, Application]
    capability: bytes | None
    was_off: bool = False


class CardState(ABC):
    """The card's parts. All but `memory` are volatile: two states on one memory are two views of one card."""

    __slots__ = (
        "__weakref__",
        "bearers",
        "blueprint",
        "channels",
        "dispatcher",
        "files",
        "just_reset",
        "memory",
        "pins",
        "remote",
        "suspension",
        "toolkit",
        "trace",
    )

    def __init__(self, blueprint: Blueprint, memory: Memory | None = None) -> None:
        self.blueprint = blueprint
        self.memory = memory or Memory(blueprint.cells)
        self.trace = Trace()
        self.files = FileSystem(self.memory, lenient_increase=blueprint.rules.lenient_increase)
        self.toolkit = new_toolkit(self.files, blueprint.catalogue, self.trace)
        self.remote = RemoteManager(
            self.toolkit, blueprint.bindings, blueprint.rules, HTTPS_HOOKS, uicc=blueprint.uicc
        )
        self.dispatcher = Dispatcher(self.toolkit, self.remote, blueprint.rules, blueprint.limits)
        self.bearers = Bearers(self.toolkit, self.dispatcher, blueprint.rules)
        self.suspension: Suspension | None = None
        self.channels: dict[int, LogicalChannel]
        self.open_basic_channel()

    def end_session(self) -> None:
        """End the card session: the part of a reset that a suspended card puts off."""
        self.toolkit.reset()
        self.remote.reset()
        self.bearers.reassembly = Reassembly()

    def open_basic_channel(self) -> None:
        self.pins = Pins(self.memory)
        self.channels = {}
        self.open_channel(0)
        self.just_reset = True

    def open_channel(self, number: int) -> LogicalChannel:
        channel = self.channels[number] = LogicalChannel(self, number)
        return channel

    @abstractmethod
    def reset(self) -> None:
        """Start a new card session."""

    @abstractmethod
    def execute(self, raw: bytes, *, from_terminal: bool) -> Reply:
        """Run one command: `from_terminal` by the card's protocol, or else out of an ENVELOPE."""
