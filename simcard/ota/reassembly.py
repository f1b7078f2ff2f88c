"""Joining the parts of concatenated messages, in bounded buffers."""

from collections.abc import Hashable

from attrs import Factory, define

from simcard.ota import findings as event
from simcard.ota.rules import Limits
from simcard.trace import Trace


@define
class ConcatenatedMessage:
    parts: dict[int, bytes] = Factory(dict)
    secured: bool = False
    """Whether the first part announced a Command Packet."""
    overflowed: bool = False
    handed_on: bool = False
    data: bytes = b""
    """Once it is handed on: the whole message, or only its first part if `overflowed`."""


class Reassembly:
    """The messages that lack parts. These come in any order, and a repeated one replaces the earlier."""

    __slots__ = ("_pending",)

    def __init__(self) -> None:
        self._pending: dict[Hashable, ConcatenatedMessage] = {}

    def __bool__(self) -> bool:
        return bool(self._pending)

    def add(
        self, key: Hashable, number: int, total: int, data: bytes, secured: bool, limits: Limits, trace: Trace
    ) -> ConcatenatedMessage | None:
        """Keep a part. Return the message once it is whole, or too long and its first part has come."""
        key = key, total
        pending = self._pending.get(key)
        if pending is None or (pending.handed_on and number == 1):
            if pending is None and len(self._pending) >= limits.pending_messages:
                del self._pending[next(iter(self._pending))]
                trace.emit(event.BufferReused)
            pending = self._pending[key] = ConcatenatedMessage()
        # Past the limit only the first part is kept, to answer with; the others are just counted.
        pending.parts[number] = b"" if pending.overflowed and number > 1 else data
        if number == 1:
            pending.secured = secured
        if sum(map(len, pending.parts.values())) > limits.packet_size:
            pending.overflowed = True
            pending.parts = {each: part if each == 1 else b"" for each, part in pending.parts.items()}
        trace.emit(event.PartKept, number=number, total=total, missing=total - len(pending.parts))
        whole = len(pending.parts) == total
        if whole:
            del self._pending[key]
        if pending.handed_on or not (whole or (pending.overflowed and 1 in pending.parts)):
            return None
        pending.handed_on, pending.data = True, b"".join(part for _, part in sorted(pending.parts.items()))
        return pending
