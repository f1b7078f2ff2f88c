"""One card's virtual machine, as the API's functions see it."""

from collections.abc import Generator
from typing import Any

from attrs import Factory, define

from simcard.javacard.api.lang import NEGATIVE_SIZE, OUT_OF_BOUNDS, SECURITY
from simcard.javacard.api.types import AID, AID_BYTES, MULTI_SELECTABLE, SYSTEM_EXCEPTION, SystemReason
from simcard.javacard.code.blocks import Block
from simcard.javacard.firewall import Firewall
from simcard.javacard.heap import Heap
from simcard.javacard.objects import (
    BYTES,
    BYTES_AN_INSTRUCTION,
    CLEAR_ON_DESELECT,
    NOT_TRANSIENT,
    RUNTIME,
    Access,
    ArrayClass,
    FieldValue,
    JavaClass,
    JavaObject,
    Owner,
    Stopped,
    Thrown,
    TransientState,
)
from simcard.registry import Application
from simcard.toolkit.runtime import Toolkit

MAX_INSTRUCTIONS = 5_000_000

Reference = JavaObject | None
Caller = tuple[Block, list[Any], Owner, Owner]
"""A method that waits for another: its block and frame, and the active and previous applet."""
Waiting = Generator[Any, Any, Any]
"""Work in the machine. What a native function yields, whoever entered the machine gets, and answers."""


@define(eq=False)
class Call:
    """One entry into the machine, for one applet. Others may run while it waits for the terminal."""

    application: Application
    """The applet that is selected, triggered or being installed."""
    channel: int | None = None
    """Where it is selected. None if the toolkit triggers it, which selects nothing."""
    installing: bool = False
    selecting: bool = False
    reselecting: bool = False
    apdu: Reference = None
    """The APDU object, within ``process``."""
    transient: TransientState = Factory(TransientState)
    """What the API keeps for as long as the call lasts, such as its toolkit handlers."""
    global_array_bytes: int = 0
    volatile_array: Reference = None
    callers: list[Caller] = Factory(list)
    api_events: int = 0
    """How many of its API calls have become steps."""
    spent: int = 0
    """The instructions that it has run, up to its latest proactive command or its end."""
    error: str = ""
    """Why it ended early, if it did."""
    failure: Thrown | Stopped | None = None
    status: int | None = None
    """The status word of the ISOException that ended it, if one did."""


_NO_CALL = Call(Application(name="", aid=b""))


class Machine(Firewall):
    def __init__(self, toolkit: Toolkit) -> None:
        super().__init__(Heap(toolkit.files.memory))
        self.toolkit = toolkit
        self.files = toolkit.files
        self.memory = toolkit.files.memory
        self.trace = toolkit.trace
        self.transient = TransientState()
        """What the API keeps for the whole card, until a reset."""
        self.deletion_requested = False
        self.spent_with_handler = 0
        """The instructions of successive EVENT_PROACTIVE_HANDLER_AVAILABLE calls, which share one budget."""
        self.selected: dict[int, Owner] = {}
        """By logical channel."""
        self.sessions: dict[int, TransientState] = {}
        """What the API keeps for a logical channel, while one applet stays selected there."""
        self.call = _NO_CALL
        self.left = MAX_INSTRUCTIONS
        self.waiting: list[Call] = []
        """The calls that wait for the terminal."""
        self.streaks: dict[tuple[bytes, int], tuple[int, int]] = {}
        """By applet and event: how many calls in a row have allocated, and how many have written."""

    @property
    def application(self) -> Application:
        """The applet whose code runs now: behind a shareable interface, that is the server."""
        aid, registry = self.owner.applet, self.toolkit.registry
        return next((each for each in registry.applications if each.aid == aid), self.call.application)

    @property
    def is_registered(self) -> bool:
        """Whether the running applet has called ``register``, which it does within ``install``."""
        return self.owner.applet in self.heap.applets

    def require_available(self, server: Owner) -> None:
        """Throw if a server is selected elsewhere and is not multiselectable (JCRE 6.2.8.6)."""
        elsewhere = (each for channel, each in self.selected.items() if channel != (self.call.channel or 0))
        if server in elsewhere and server.context != self.foreground:
            applet = self.heap.applets.get(server.applet)
            if applet and MULTI_SELECTABLE not in applet.cls.supertypes:
                raise SECURITY.thrown(why="the server applet is selected on another channel")

    def charge(self, instructions: int) -> None:
        """Count work against the budget of this call."""
        self.left -= instructions
        if self.left < 0:
            raise Stopped(f"it has run {MAX_INSTRUCTIONS} instructions without an end or a proactive command")

    def check(self, array: Reference, offset: int, length: int) -> JavaObject:
        """Throw what Java would, unless the applet may use this part of the array."""
        if array is None or array.reader is not self.permit:
            array = self.readable(array)
        if offset < 0 or length < 0 or offset + length > len(array.data):
            raise OUT_OF_BOUNDS.thrown(why=f"offset {offset} and length {length} do not fit in a {array!r}")
        self.left -= length // BYTES_AN_INSTRUCTION
        return array

    def read(self, array: Reference, offset: int, length: int) -> bytes:
        """Read part of a byte array. For other arrays, take the `data` of what `check` returns."""
        return bytes(self.check(array, offset, length).data[offset : offset + length])

    def write(self, array: Reference, offset: int, data: Any, *, atomic: bool = True) -> int:
        """Put bytes, or other elements, into an array, all or none. Returns the offset after them."""
        array, end = self.check(array, offset, len(data)), offset + len(data)
        if array.writer is not self.permit:
            self.heap.changing(array, offset, len(data), atomic=atomic)
        if type(array.data) is bytearray:
            array.data[offset:end] = data
        else:
            for index, element in enumerate(data, offset):
                array.data[index] = element
        return end

    def store(self, this: JavaObject, /, *fields: FieldValue, atomic: bool = True) -> None:
        """Write persistent fields. An aborted transaction undoes that, unless it is not `atomic`."""
        self.heap.store(this, dict(fields), atomic=atomic)

    def new(
        self,
        cls: JavaClass,
        /,
        *fields: FieldValue,
        access: Access = Access.OWNED,
        clear: int = NOT_TRANSIENT,
        size: int = 0,
    ) -> JavaObject:
        """A lasting object: the running applet's, or with `Access.PERMANENT` a new entry point.

        `clear` says when it loses its `transient`. `size` is the memory to count: with `clear`, volatile.
        """
        self._require_clearable(clear)
        created = JavaObject(cls, cls.blank.copy(), self.owner, access, clear)
        created.state = dict(fields)
        return self.heap.add(created, size + 2 * len(cls.blank))

    def new_array(self, cls: ArrayClass, length: int, clear: int = NOT_TRANSIENT) -> JavaObject:
        if length < 0:
            raise NEGATIVE_SIZE.thrown(why=f"an array cannot have {length} elements")
        self._require_clearable(clear)
        self.left -= length // BYTES_AN_INSTRUCTION
        created = JavaObject(cls, cls.zeros(length), self.owner, clear=clear)
        return self.heap.add(created, length * cls.width)

    def _require_clearable(self, clear: int) -> None:
        if clear == CLEAR_ON_DESELECT and self.owner.context != self.foreground:
            raise SYSTEM_EXCEPTION.thrown(
                SystemReason.ILLEGAL_TRANSIENT, "only the selected applet can make a CLEAR_ON_DESELECT object"
            )

    def entry_point(self, cls: JavaClass, applet: bytes = b"", /, *fields: FieldValue) -> JavaObject:
        """A class's one permanent entry point for an applet's AID, or for the card. Made on first use."""
        key = (cls.key, applet)
        if key not in self.heap.entry_points:
            created = JavaObject(cls, [], RUNTIME, Access.PERMANENT)
            created.state = dict(fields)
            self.heap.add_entry_point(key, created)
        return self.heap.entry_points[key]

    def aid_object(self, aid: bytes) -> JavaObject:
        """The card's own AID object for an applet."""
        return self.entry_point(AID, aid, AID_BYTES(aid))

    def temporary(self, cls: JavaClass, /, state: object = None) -> JavaObject:
        """A temporary entry point, such as a handler. It is never stored, so its `state` is transient."""
        created = JavaObject(cls, [], RUNTIME, Access.TEMPORARY)
        created.transient.put(state)
        return created

    def global_array(self, data: bytearray) -> JavaObject:
        """A byte array that every context may use and none may store. It shares `data` with the caller."""
        return JavaObject(BYTES, data, RUNTIME, Access.GLOBAL)
