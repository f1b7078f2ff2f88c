"""Joining the parts of concatenated messages, in bounded buffers."""

from collections.abc import Hashable

from attrs import Factory, define

from simcard.ota import findings as event
from simcard.ota.rules import Limits
from simcard.trace import Trace


@define
class Joined:
    data: bytes
    """The whole message, or only its first part if `overflowed`."""
    marked: bool
    """Whether the first part announced a Command Packet."""
    overflowed: bool


@define
class _PartialMessage:
    parts: dict[int, bytes] = Factory(dict)
    marked: bool = False
    overflowed: bool = False
    reported: bool = False


class Reassembly:
    """Parts may come in any order. One that comes again replaces the earlier copy."""

    __slots__ = ("_pending",)

    def __init__(self) -> None:
        self._pending: dict[Hashable, _PartialMessage] = {}

    def __bool__(self) -> bool:
        return bool(self._pending)

    def add(
        self, key: Hashable, number: int, total: int, data: bytes, marked: bool, limits: Limits, trace: Trace
    ) -> Joined | None:
        """The message once it is whole, or once it has outgrown the buffer and its start is known."""
        key = key, total
        pending = self._pending.get(key)
        if pending is None or (pending.reported and number == 1):
            if pending is None and len(self._pending) >= limits.pending_messages:
                del self._pending[next(iter(self._pending))]
                trace.emit(event.BufferReused)
            pending = self._pending[key] = _PartialMessage()
        # Past the limit only the first part is kept, to answer with; the others are just counted.
        pending.parts[number] = b"" if pending.overflowed and number > 1 else data
        if number == 1:
            pending.marked = marked
        if sum(map(len, pending.parts.values())) > limits.packet_size:
            pending.overflowed = True
            pending.parts = {each: part if each == 1 else b"" for each, part in pending.parts.items()}
        trace.emit(event.PartKept, number=number, total=total, missing=total - len(pending.parts))
        whole = len(pending.parts) == total
        if whole:
            del self._pending[key]
        if pending.reported or not (whole or (pending.overflowed and 1 in pending.parts)):
            return None
        pending.reported = True
        joined = b"".join(part for _, part in sorted(pending.parts.items()))
        return Joined(joined, pending.marked, pending.overflowed)
