"""TCP segments to the bytes of each direction, in order and once each, in bounded memory.

A segment that comes early is held until the bytes before it come. If too many are held, or the capture
ends, those bytes count as missing.
"""

from collections import OrderedDict
from collections.abc import Callable
from heapq import heappop, heappush
from typing import NamedTuple, Protocol

from simcard.serve.capture.links import Endpoint, Segment

Direction = tuple[Endpoint, Endpoint]

_DIRECTIONS = 8192
_HELD_SEGMENTS, _HELD_AT_START, _HELD_BYTES = 2048, 32, 16 << 20
_WRAP = 1 << 32


class Place(NamedTuple):
    order: int
    """The frame in which the bytes would have stood, had no segment been late."""
    frame: int


class StreamReader(Protocol):
    def feed(self, data: bytes, place: Place) -> None: ...

    def miss(self, count: int, frame: int, *, is_snapped: bool) -> None: ...

    def close(self) -> None: ...


class _Stream:
    """One direction. Offsets are sequence numbers that do not wrap."""

    def __init__(self, reader: StreamReader, first: Segment) -> None:
        self._reader = reader
        self.syn = first.sequence if first.is_syn else None
        self._furthest, self._last_frame = first.sequence, first.frame
        self._next = first.sequence + 1 if first.is_syn else None
        """With no SYN, it is not known until a few segments have come: the first may not be the earliest."""
        self._held: list[tuple[int, int, bytes, int]] = []
        self._order = 0
        self.held_bytes = 0

    def add(self, segment: Segment, *, may_hold: bool) -> None:
        ahead = (segment.sequence - self._furthest + _WRAP // 2) % _WRAP - _WRAP // 2
        offset = self._furthest + ahead + segment.is_syn
        if not (segment.data or segment.snapped):
            if offset > self._furthest:
                self._furthest, self._last_frame = offset, segment.frame
            return
        self._furthest = max(self._furthest, offset)
        heappush(self._held, (offset, segment.frame, segment.data, segment.snapped))
        self.held_bytes += len(segment.data)
        self._release(0 if not may_hold else _HELD_AT_START if self._next is None else _HELD_SEGMENTS)

    def _release(self, keep: int) -> None:
        """Hand on what is in order, and skip gaps until at most `keep` segments are held."""
        held = self._held
        while held and (len(held) > keep or (self._next is not None and held[0][0] <= self._next)):
            order = min(frame for _, frame, _, _ in held[:_HELD_AT_START])
            offset, frame, data, snapped = heappop(held)
            self.held_bytes -= len(data)
            if self._next is None:
                self._next, keep = offset, keep and _HELD_SEGMENTS
            if offset > self._next:
                self._reader.miss(offset - self._next, frame, is_snapped=False)
            end = offset + len(data)
            if end + snapped > self._next:
                self._order = max(self._order, order)
                self._reader.feed(data[max(self._next - offset, 0) :], Place(self._order, frame))
                if snapped:
                    self._reader.miss(snapped, frame, is_snapped=True)
                self._next = end + snapped

    def close(self) -> None:
        self._release(0)
        if self._next is not None and self._furthest > self._next + 1:  # a FIN takes one number
            self._reader.miss(self._furthest - self._next, self._last_frame, is_snapped=False)
        self._reader.close()


class TcpStreams:
    """`reader_for` is told the direction, and whether its start was captured."""

    def __init__(self, reader_for: Callable[[Direction, bool], StreamReader]) -> None:
        self._reader_for = reader_for
        self._streams: OrderedDict[Direction, _Stream] = OrderedDict()
        self._held_bytes = 0

    def add(self, segment: Segment) -> None:
        direction = segment.source, segment.destination
        stream = self._streams.get(direction)
        if stream and segment.is_syn and stream.syn != segment.sequence:  # the ports are used again
            self._close(direction)
            stream = None
        if stream is None:
            stream = self._streams[direction] = _Stream(self._reader_for(direction, segment.is_syn), segment)
            if len(self._streams) > _DIRECTIONS:
                self._close(next(iter(self._streams)))
        self._streams.move_to_end(direction)
        self._held_bytes -= stream.held_bytes
        stream.add(segment, may_hold=self._held_bytes + stream.held_bytes < _HELD_BYTES)
        self._held_bytes += stream.held_bytes

    def _close(self, direction: Direction) -> None:
        stream = self._streams.pop(direction)
        self._held_bytes -= stream.held_bytes
        stream.close()

    def close(self) -> None:
        for direction in list(self._streams):
            self._close(direction)
