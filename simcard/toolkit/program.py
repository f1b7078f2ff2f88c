"""What stands behind an application: a Python class or bytecode. The card knows both only as a `Program`."""

from collections.abc import Callable, Sequence
from typing import Protocol

from attrs import define, field, frozen

from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.status import Status
from simcard.ota.keys import Key
from simcard.ota.rules import Rules
from simcard.registry import Application, LoadFile
from simcard.toolkit.base import Dialogue, Message

BYTECODE = "<bytecode>"
"""In `Application.applet`, in place of the name of a Python class."""
SELECTION_FAILED = Status(0x6999, 0x6999)

Envelope = tuple[int, bytes]
"""A BER-TLV tag, and the COMPREHENSION-TLVs in it."""


@define
class Answer:
    """The response to an ENVELOPE, or a PoR's data. The first applet to post or to send a command ends it."""

    room: int = 256
    data: bytes | None = None
    accepted: bool = True
    """False asks for the status that the terminal reports as an error."""
    is_open: bool = True

    def post(self, data: bytes, *, accepted: bool = True) -> None:
        if self.is_open:
            self.data, self.accepted, self.is_open = data, accepted, False


@define
class Trigger:
    """One event, as each of its applets gets it."""

    event: int
    envelope: Envelope | Callable[[], Envelope] | None = None
    """A function where it would have to be made, since only bytecode looks at that."""
    detail: Message | bytes | str | int | None = None
    """The message, terminal profile, AID, file path, item identifier or timer that it is about."""
    answer: Answer | None = None
    refusal: str = ""
    """Why the proactive handler is not available. A dialogue that yields in spite of this waits its turn."""
    declined: bool = False
    """Whether an applet has asked that the terminal send it again later."""


@frozen
class Forwarded:
    """What an applet can use of the Security Domain's session that brings it STORE DATA."""

    dek: Key | None = field(repr=False)
    level: int
    by_tls: bool


class Program(Protocol):
    """To refuse, a method raises `CommandError` or `InputError`. Only `trigger` can send commands."""

    def install(self, application: Application) -> None:
        """Set up an applet that is in the registry. If this raises, the caller undoes its writes."""

    def delete(self, application: Application) -> None:
        """Free what an applet has, while it is still in the registry."""

    def store_data(self, application: Application, apdu: CommandApdu, session: Forwarded) -> bytes:
        """Process STORE DATA after INSTALL [for personalization], and return the response data."""

    def select(
        self, application: Application, channel: int, apdu: CommandApdu | None, again: bool = False
    ) -> Reply:
        """Select an applet, or raise, as when it is active on another channel and not multiselectable.

        With no `apdu` it is selected implicitly. Whatever status it returns, it is selected.
        `again`, here and in `deselect`, says that it is being reselected on the same channel.
        """

    def deselect(self, application: Application, channel: int, again: bool = False) -> None:
        """Deselect an applet that has left `Toolkit.selected`. It never raises, and no reset calls it."""

    def process(self, application: Application, channel: int, apdu: CommandApdu) -> Reply:
        """Process a command on the channel where it is selected, with the class byte as it was sent."""

    def trigger(self, application: Application, trigger: Trigger) -> Dialogue:
        """Deliver an event. It never raises. The result is a packet's answer that follows a command."""

    def is_reentrant(self, application: Application) -> bool:
        """Whether it takes events while a command is pending. For any other, the card replies busy."""


class Bytecode(Program, Protocol):
    """The program behind all applets that came as CAP files. It also keeps their packages."""

    def load(self, loaded: LoadFile, code: bytes, rules: Rules) -> LoadFile:
        """Link a load file that has arrived whole; its entry for the registry."""

    def unload(self, loaded: LoadFile, instances: Sequence[Application]) -> None:
        """Delete a load file's code, and those instances of it."""

    def read_heap(self) -> None:
        """Raise `InputError` unless the stored heap can be read."""

    def holds(self, application: Application) -> bool:
        """Whether the heap has its applet already, as that of an exported card does."""

    def keep_only(self, applications: Sequence[Application]) -> None:
        """Drop the other applets from the heap, without calling their ``uninstall``."""

    def require_selectable(self, application: Application, channel: int) -> None:
        """Raise what `select` would refuse before the channel's applet is deselected."""

    def suspend(self, minimum: bytes, maximum: bytes) -> bytes:
        """The longest duration of SUSPEND UICC that all applets agree to. They are then told of it."""

    def resume(self) -> None:
        """Tell the applets that the suspension has ended."""

    def reset(self) -> None:
        """Clear what a card reset clears."""
