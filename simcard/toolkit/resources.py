"""The terminal's timers, channels and services, and who may use which (TS 102 241 6.4).

Bytecode allocates a timer, uses the terminal's identifier for it, and keeps it in its entry until it
releases it. A Python applet or an agent counts its own from 1, and borrows a free one while that runs.
"""

from collections.abc import Generator, Mapping
from typing import Protocol

from attrs import evolve

from simcard.codec import cat
from simcard.codec.cat import DataObjects, Kind, ProactiveCommand, TerminalResponse, data_object, kind_name
from simcard.codec.errors import InputError
from simcard.codec.tlv import comprehension_tlvs
from simcard.fs.memory import Memory
from simcard.registry import MAX_TIMERS
from simcard.toolkit.commands import START_TIMER, STOP_TIMER
from simcard.toolkit.entries import stored_entries

Exchange = Generator[ProactiveCommand, TerminalResponse, TerminalResponse]

_NO_FREE_TIMER = 0x20  # "terminal currently unable to process command"
_ON_A_CHANNEL = (Kind.CLOSE_CHANNEL, Kind.SEND_DATA, Kind.RECEIVE_DATA)
_NOTHING: Mapping[int, bytes] = {}
_NO_TIMERS: Mapping[int, tuple[bytes, int]] = {}


class Holder(Protocol):
    """An application or an agent, with how many timers and channels it is granted."""

    @property
    def aid(self) -> bytes: ...

    @property
    def timers(self) -> int: ...

    @property
    def channels(self) -> int: ...


class Resources:
    """Who holds each timer, channel and service in this card session. The maps are never altered in place."""

    __slots__ = ("_memory", "channels", "services", "timers")

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self.timers = _NO_TIMERS
        """For each that is in use, its holder's AID and own number for it."""
        self.channels = _NOTHING
        """The AID that holds each open channel."""
        self.services = _NOTHING
        """The AID that has declared each service to the terminal."""

    def __bool__(self) -> bool:
        return bool(self.timers or self.channels)

    def holds_any(self, aid: bytes) -> bool:
        return aid in self.channels.values() or any(holder == aid for holder, _ in self.timers.values())

    def free_timer(self) -> int | None:
        allocated = {timer for entry in stored_entries(self._memory).values() for timer in entry.timers}
        taken = allocated.union(self.timers)
        return next((timer for timer in range(1, MAX_TIMERS + 1) if timer not in taken), None)

    def release_timer(self, identifier: int) -> None:
        self.timers = {timer: each for timer, each in self.timers.items() if timer != identifier}

    def release_channel(self, number: int) -> None:
        self.channels = {channel: owner for channel, owner in self.channels.items() if channel != number}

    def release_all(self, aid: bytes) -> None:
        self.timers = {timer: owner for timer, owner in self.timers.items() if owner[0] != aid}
        self.channels = {channel: owner for channel, owner in self.channels.items() if owner != aid}
        self.services = {service: owner for service, owner in self.services.items() if owner != aid}

    def channel_refusal(self, holder: Holder, command: ProactiveCommand) -> str:
        """Why the holder may not open or use this channel; empty if it may."""
        if command.kind == Kind.OPEN_CHANNEL:
            held = sum(owner == holder.aid for owner in self.channels.values())
            if held >= holder.channels:
                return f"it opens channel {held + 1}, but its installation grants {holder.channels}"
        elif command.kind in _ON_A_CHANNEL:
            channel = command.destination - cat.CHANNEL
            if self.channels.get(channel) != holder.aid:
                return f"{kind_name(command.kind)} is for channel {channel}, which it has not opened"
        return ""

    def require_channel(self, holder: Holder, command: ProactiveCommand) -> None:
        if refusal := self.channel_refusal(holder, command):
            raise InputError(refusal)

    def exchange(self, holder: Holder, command: ProactiveCommand) -> Exchange:
        """Send a command for one who counts its own timers. Raises `InputError` if it is not allowed."""
        if command.kind == Kind.TIMER_MANAGEMENT:
            return (yield from self._with_borrowed_timer(holder, command))
        self.require_channel(holder, command)
        response = yield command
        self.record(holder.aid, command, response)
        return response

    def record(self, aid: bytes, command: ProactiveCommand, response: TerminalResponse) -> None:
        """Take note of what the terminal has opened, started or ended."""
        if not response.ok:
            return
        if command.kind == Kind.OPEN_CHANNEL and (channel := response.channel):
            self.channels = {**self.channels, channel: aid}
        elif command.kind == Kind.CLOSE_CHANNEL:
            self.release_channel(command.destination - cat.CHANNEL)
        elif command.kind == Kind.DECLARE_SERVICE and (service := service_of(command)) is not None:
            others = {each: owner for each, owner in self.services.items() if each != service}
            self.services = others if command.qualifier & 1 else {**others, service: aid}
        elif command.kind == Kind.TIMER_MANAGEMENT and (timer := command.find(cat.TIMER_ID)):
            if command.qualifier == START_TIMER:
                self.timers = {**self.timers, timer[0]: (aid, timer[0])}
            elif command.qualifier == STOP_TIMER:
                self.release_timer(timer[0])

    def _with_borrowed_timer(self, holder: Holder, command: ProactiveCommand) -> Exchange:
        number = int.from_bytes(command.find(cat.TIMER_ID) or b"")
        if not 1 <= number <= holder.timers:
            raise InputError(f"it uses timer {number}, but its installation grants {holder.timers}")
        owner = holder.aid, number
        identifier = next((timer for timer, each in self.timers.items() if each == owner), self.free_timer())
        if identifier is None:
            return TerminalResponse(_NO_FREE_TIMER)
        self.timers = {**self.timers, identifier: owner}
        objects = (
            data_object(tag, bytes((identifier,)) if tag == cat.TIMER_ID else value)
            for tag, value in comprehension_tlvs(command.objects)
        )
        response = yield evolve(command, objects=b"".join(objects))
        refused = response.result in (cat.TIMER_CONTRADICTION, cat.BEYOND_CAPABILITIES)
        if command.qualifier == STOP_TIMER or refused:
            self.release_timer(identifier)
        return response


def service_of(objects: DataObjects) -> int | None:
    record = objects.find(cat.SERVICE_RECORD) or b""
    return record[1] if len(record) > 1 else None
