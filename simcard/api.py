"""The public card. It shows no more of the chip than can be promised for ever."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, cast

from simcard.card.chip import Chip
from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks
from simcard.facade import Facade, facing, inner, put_behind
from simcard.fs.memory import Memory
from simcard.fs.tree import File
from simcard.ota.keys import COUNTERS, MAX_COUNTER
from simcard.profile.export import export
from simcard.profile.format.documents import Source
from simcard.profile.loader import Profile
from simcard.toolkit.base import Applet
from simcard.trace import Step

if TYPE_CHECKING:
    from simcard.javacard.bench.states import TornState
    from simcard.javacard.bench.wear import Wear
    from simcard.javacard.machine import Machine
    from simcard.javacard.program import BytecodeProgram


class AppletWarning(UserWarning):
    """What the card has found wrong with an applet, beyond its answers."""


class Card(Facade[Chip]):
    """A card with no I/O: bytes in, bytes out. Use one card from one thread at a time."""

    __slots__ = ()

    @classmethod
    def from_profile(
        cls, profile: Source | Profile = "usim", *, applets: Iterable[type[Applet]] = ()
    ) -> "Card":
        """A new card from a bundled name, a path, a dict or a `Profile`. Raises `ProfileError`."""
        return cls._around(Chip(inner(Profile.load(profile, applets=applets)).blueprint))

    @classmethod
    def _around(cls, chip: Chip) -> "Card":
        card = cls()  # a subclass may have an __init__
        put_behind(card, chip)
        return card

    @property
    def atr(self) -> bytes:
        return self._inner.blueprint.atr

    def reset(self) -> None:
        """Reset the card: selections, verified PINs, channels and half-received messages are lost."""
        self._inner.reset()

    def transmit(self, apdu: bytes) -> bytes:
        """The response data, then SW1 and SW2. Whatever the bytes are, it does not raise."""
        chip = self._inner
        response = chip.transmit(apdu if type(apdu) is bytes else bytes(apdu))
        if chip.trace.alerts:
            _issue_alerts(chip)
        return response

    def receive_packet(
        self, packet: bytes, *, later: Callable[[bytes], object] | None = None
    ) -> bytes | None:
        """Take a Command Packet as CAT_TP and TCP frame it, and return its Response Packet, if any.

        After status 08, `later` gets the Response Packet that follows.
        """
        response = self._inner.receive_packet(bytes(packet), later)
        if self._inner.trace.alerts:
            _issue_alerts(self._inner)
        return response or None

    @contextmanager
    def listen(self, listener: Callable[[Step], object] | None = None) -> Iterator[list[Step]]:
        """Collect the steps that the card takes inside the block, and hand each to `listener`."""
        trace, steps = self._inner.trace, list[Step]()
        outer, was_detailed = trace.listener, trace.detailed

        def hear(step: Step) -> None:
            steps.append(step)
            for each in (outer, listener):
                if each:
                    each(step)

        trace.listener, trace.detailed = hear, True
        try:
            yield steps
        finally:
            trace.listener, trace.detailed = outer, was_detailed

    @contextmanager
    def measure(self) -> Iterator["Wear"]:
        """Count what Java applets write, allocate and run inside the block."""
        from simcard.javacard.bench.wear import Meter

        with Meter(_machine(self._inner)).attached() as meter:
            yield meter.wear

    @contextmanager
    def tear(self) -> Iterator[list["Tear"]]:
        """Cut the power of a copy at each persistent write that a Java applet makes inside the block.

        When the block ends, the list has a `Tear` for each distinct state. This card is never torn.
        """
        from simcard.javacard.bench.states import distinct_states
        from simcard.javacard.bench.tearing import MAX_CUTS, Tearer

        chip, tears = self._inner, list[Tear]()
        with Tearer(_machine(chip)).attached() as tearer:
            yield tears
        for state in distinct_states(tearer):
            torn = Chip(chip.blueprint, Memory(chip.memory.base, state.cut.cells))
            tears.append(facing(Tear, (self._around(torn), state)))
        if tearer.is_incomplete:
            text = f"the power was cut at only the first {MAX_CUTS} writes: tear less at a time"
            warnings.warn(text, AppletWarning, stacklevel=3)

    def read_file(self, path: str) -> bytes:
        """An EF's whole contents, whatever its access rules, by a path such as ``ADF.USIM/EF.IMSI``."""
        return self._inner.files.read(self._ef(path))

    def read_records(self, path: str) -> list[bytes]:
        """As `read_file`, cut into records."""
        ef = self._ef(path)
        if not ef.record_length:
            raise InputError(f"{path} has no records")
        return chunks(self._inner.files.read(ef), ef.record_length)

    def _ef(self, path: str) -> File:
        file = self._inner.files.find(path)
        if file.is_df:
            raise InputError(f"{path} is a DF, which has no contents")
        return file

    def counter(self, keyset: int) -> int:
        """The stored counter of a key set."""
        return self._inner.memory.get(_counter_cell(keyset)) or 0

    def set_counter(self, keyset: int, value: int) -> None:
        if not 0 <= value <= MAX_COUNTER:
            raise InputError(f"a counter runs from 0 to {MAX_COUNTER}")
        self._inner.memory.set(_counter_cell(keyset), value)

    def copy(self) -> "Card":
        """Another card with this one's present memory, just reset."""
        chip = self._inner
        return self._around(Chip(chip.blueprint, chip.memory.copy()))

    def export(self) -> dict[str, Any]:
        """The present state, keys included, as a profile that loads to an equal card."""
        return export(self._inner.blueprint, self._inner.memory)


class Tear(Facade[tuple[Card, "TornState"]]):
    """A state in which a card can be found after a loss of power. `str` says where and how."""

    __slots__ = ()

    @property
    def card(self) -> Card:
        """The torn card, recovered and just reset."""
        return self._inner[0]

    @property
    def method(self) -> str:
        """The one that was writing, with its line."""
        mark = self._inner[1].cut.mark
        return mark.method.place(mark.at)

    @property
    def fields(self) -> list[str]:
        """The fields, arrays and files that differ from when the applet was called."""
        return [each.name for each in self._inner[1].differences]

    @property
    def partial(self) -> bool:
        """Whether the state is neither the one before nor the one after a command or an event."""
        return self._inner[1].is_partial

    def __repr__(self) -> str:
        changes = "; ".join(map(str, self._inner[1].differences)) or "nothing has changed"
        return f"torn at {self.method}: {changes}"


def _machine(chip: Chip) -> "Machine":
    return cast("BytecodeProgram", chip.toolkit.bytecode).vm


def _issue_alerts(chip: Chip) -> None:
    for text in chip.trace.take_alerts():
        warnings.warn(text, AppletWarning, stacklevel=3)


def _counter_cell(keyset: int) -> str:
    if not 0 <= keyset < len(COUNTERS):
        raise InputError(f"key set versions run from 0 to 15, not to {keyset}")
    return COUNTERS[keyset]
