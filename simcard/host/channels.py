"""A phone's data channels: the Bearer Independent Protocol as a TCP client (TS 102 223 6.4.27 to 6.4.31).

The address in OPEN CHANNEL is only told to the connector, which decides where the channel goes.
"""

import ipaddress
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Protocol

from attrs import define

from simcard.codec import cat
from simcard.codec.cat import ExplainedResponse, Kind, ProactiveCommand, TerminalResponse, data_object
from simcard.codec.errors import InputError
from simcard.codec.text import host_and_port
from simcard.host.findings import ChannelClosed, ChannelOpened, ChannelRefused, LinkDropped
from simcard.trace import Trace

MAX_CHANNELS = 7
MAX_BUFFER = 16_384
CHANNEL_KINDS = frozenset(
    (Kind.OPEN_CHANNEL, Kind.CLOSE_CHANNEL, Kind.RECEIVE_DATA, Kind.SEND_DATA, Kind.GET_CHANNEL_STATUS)
)
PROFILE_BYTES = {6: 0x0C, 12: 0x1F, 13: MAX_CHANNELS << 5 | 0x02, 17: 0x01}
"""TERMINAL PROFILE bits by byte, from 1: two events, five commands, channels on a packet bearer, and TCP."""

_MAX_CHANNEL_DATA = 237  # what one TERMINAL RESPONSE can carry
_ADDRESS_SIZES = {0x21: 4, 0x57: 16}
_OWN_ADDRESS = data_object(cat.OTHER_ADDRESS, bytes((0x21, 192, 0, 2, 100)))
"""What a card gets that asks for a dynamic local address: one that RFC 5737 keeps for examples."""
_SEND_NOW, _ESTABLISHED, _LINK_DROPPED = 0x01, 0x80, 0x05
# Results (8.12)
_INCOMPLETE, _MODIFIED = 0x02, 0x07
_NO_NETWORK, _VALUES_MISSING = b"\x21\x00", b"\x36"
_NO_CHANNEL, _CLOSED, _INVALID_CHANNEL = b"\x3a\x01", b"\x3a\x02", b"\x3a\x03"
_NO_BUFFER, _NO_TRANSPORT = b"\x3a\x04", b"\x3a\x06"

_UNHEARD = Trace()


class Link(Protocol):
    """A connected socket, or what stands in for one."""

    def sendall(self, data: bytes, /) -> object: ...

    def recv(self, size: int, /) -> bytes:
        """Data, or none if the link is gone. `BlockingIOError` or `TimeoutError` says more may come."""

    def close(self) -> object: ...


Connector = Callable[[str, int], Link]
"""Gets the host and port that the card asked for. It raises `OSError` to refuse, or `BlockingIOError` to
be asked again. One that is false has no network, and is asked at once even for a link on demand."""


class _RefusedError(Exception):
    def __init__(self, result: bytes, cause: str) -> None:
        super().__init__(cause)
        self.result = result


@define
class _Channel:
    number: int
    link: Link | None
    size: int
    deferred: tuple[str, int] | None = None
    """The address of a link on demand, until there is data for it."""
    outgoing: bytes = b""
    incoming: bytes = b""
    sent: int = 0
    received: int = 0
    expects: bool = True
    """Whether to look for data: not again after a wait in vain, until there is a reason."""
    unreported: bool = False
    """Whether the card has yet to hear that the link is gone, or how one in the background turned out."""
    background: bytes = b""
    """The data objects that only the event after the background mode has (7.5.11.2)."""
    was_dropped: bool = False

    @property
    def status(self) -> bytes:
        if self.link:
            return _status(self.number | _ESTABLISHED)
        return _status(self.number, _LINK_DROPPED if self.was_dropped else 0)


def _status(channel: int, detail: int = 0) -> bytes:
    return data_object(cat.CHANNEL_STATUS, bytes((channel, detail)))


def _length(count: int) -> bytes:
    return data_object(cat.CHANNEL_DATA_LENGTH, bytes((min(count, 0xFF),)))


def _bearer(command: ProactiveCommand) -> bytes:
    """The bearer description of OPEN CHANNEL, as the response repeats it."""
    return data_object(cat.BEARER, bearer[:32]) if (bearer := _value(command, cat.BEARER)) else b""


def _wanted(command: ProactiveCommand) -> int:
    return min(int.from_bytes(_value(command, cat.BUFFER_SIZE)), 0xFFFF)


def _value(command: ProactiveCommand, tag: int) -> bytes:
    """Empty if the objects are malformed, since even that refusal repeats what it can."""
    try:
        return command.find(tag) or b""
    except InputError:
        return b""


def _buffer(size: int) -> bytes:
    return data_object(cat.BUFFER_SIZE, size.to_bytes(2)) if size else b""


def echoed(command: ProactiveCommand) -> bytes:
    """What the response repeats of a command that has failed (6.8.20, 6.8.21)."""
    return _bearer(command) + _buffer(_wanted(command)) if command.kind == Kind.OPEN_CHANNEL else b""


def _cause(error: OSError) -> str:
    return error.strerror or str(error) or type(error).__name__


class Channels:
    __slots__ = ("_trace", "connector", "events", "open")

    def __init__(self, connector: Connector | None = None, trace: Trace | None = None) -> None:
        self.connector = connector
        self._trace = trace or _UNHEARD
        self.events = b""
        """The card's event list. It hears of no other event."""
        self.open: dict[int, _Channel] = {}

    def perform(self, command: ProactiveCommand) -> TerminalResponse | None:
        """Perform a command of `CHANNEL_KINDS`. None while the connector has no answer yet."""
        try:
            return _HANDLERS[command.kind](self, command)
        except BlockingIOError:
            return None
        except InputError as error:
            refusal = _RefusedError(bytes((cat.DATA_NOT_UNDERSTOOD,)), str(error))
        except _RefusedError as error:
            refusal = error
        self._trace.emit(ChannelRefused, command.kind, str(refusal))
        return ExplainedResponse(refusal.result[0], refusal.result[1:], objects=echoed(command))

    def expect(self) -> None:
        """Look for data on every channel again, since time has passed."""
        for channel in self.open.values():
            channel.expects = True

    def downloads(self) -> Iterator[bytes]:
        """The data objects of each event for the card. It must have had one before the next is taken."""
        while found := next(filter(None, map(self._event, list(self.open.values()))), None):
            code, objects = found
            if code in self.events:
                yield data_object(cat.EVENT_LIST, bytes((code,))) + objects

    def holds(self, link: Link) -> bool:
        return any(channel.link is link for channel in self.open.values())

    def close_all(self) -> None:
        for channel in self.open.values():
            _hang_up(channel)
        self.open.clear()

    def _event(self, channel: _Channel) -> tuple[int, bytes] | None:
        """A channel's next event: data if its buffer was empty (7.5.10), or a lost link after the data."""
        if channel.incoming:
            return None
        if channel.link and channel.expects and not channel.unreported and self._fill(channel, channel.link):
            return cat.DATA_AVAILABLE_EVENT, channel.status + _length(len(channel.incoming))
        if channel.unreported:
            background, channel.background, channel.unreported = channel.background, b"", False
            return cat.CHANNEL_STATUS_EVENT, channel.status + background
        return None

    def _fill(self, channel: _Channel, link: Link) -> bool:
        try:
            channel.incoming = bytes(link.recv(channel.size))
        except (BlockingIOError, TimeoutError):
            channel.expects = False
        except OSError as error:
            self._drop(channel, _cause(error))
        else:
            channel.received += len(channel.incoming)
            if not channel.incoming:
                self._drop(channel, "the server closed it")
        return bool(channel.incoming)

    def _drop(self, channel: _Channel, cause: str) -> None:
        _hang_up(channel)
        channel.unreported = channel.was_dropped = True
        self._trace.emit(LinkDropped, channel=channel.number, cause=cause)

    def _addressed(self, command: ProactiveCommand) -> _Channel:
        if (channel := self.open.get(command.destination - cat.CHANNEL)) is None:
            raise _RefusedError(_INVALID_CHANNEL, f"the device {command.destination:02X} is no open channel")
        return channel

    def open_channel(self, command: ProactiveCommand) -> TerminalResponse:
        """OPEN CHANNEL. In the background mode too the link is tried now, but an event tells the outcome."""
        bearer, wanted, transport = _bearer(command), _wanted(command), command.find(cat.TRANSPORT) or b""
        if len(transport) != 3 or transport[0] != cat.TCP_CLIENT:
            raise _RefusedError(_NO_TRANSPORT, "it carries only TCP to a remote server, transport level 02")
        host, port = _host(command), int.from_bytes(transport[1:])
        if not (bearer and wanted and host):
            raise _RefusedError(
                _VALUES_MISSING, "it needs a bearer description, a buffer size and a destination address"
            )
        number = next((each for each in range(1, MAX_CHANNELS + 1) if each not in self.open), None)
        if number is None:
            raise _RefusedError(_NO_CHANNEL, f"all {MAX_CHANNELS} channels are in use")
        channel = _Channel(number, None, min(wanted, MAX_BUFFER))
        own_address = _OWN_ADDRESS if b"" in command.find_all(cat.OTHER_ADDRESS) else b""
        if command.qualifier & cat.IN_BACKGROUND and self.connector:
            channel.link = self._connect_in_background(host, port)
            channel.unreported, channel.background = True, bearer + own_address
        elif command.qualifier & cat.LINK_AT_ONCE or not self.connector:
            channel.link = self._connect(host, port)
        else:
            channel.deferred = host, port
        self.open[number] = channel
        if channel.link or channel.deferred:
            self._trace.emit(ChannelOpened, channel=number, address=host_and_port(host, port))
        result = cat.PERFORMED if channel.size == wanted else _MODIFIED
        status = _status(number) if channel.unreported else channel.status
        return TerminalResponse(result, objects=status + bearer + _buffer(channel.size) + own_address)

    def _connect_in_background(self, host: str, port: int) -> Link | None:
        try:
            return self._connect(host, port)
        except _RefusedError as error:
            self._trace.emit(ChannelRefused, Kind.OPEN_CHANNEL, str(error))
            return None

    def _connect(self, host: str, port: int, result: bytes = _NO_NETWORK) -> Link:
        """A link, or a refusal with `result`."""
        if self.connector is None:
            raise _RefusedError(
                result,
                f"the card asks for {host_and_port(host, port)}, but nobody has said where channels go"
                " (serve --bip, send --https, or a Terminal's connector)",
            )
        try:
            return self.connector(host, port)
        except BlockingIOError:
            raise
        except OSError as error:
            raise _RefusedError(result, _cause(error)) from None

    def close_channel(self, command: ProactiveCommand) -> TerminalResponse:
        channel = self.open.pop(self._addressed(command).number)
        _hang_up(channel)
        self._trace.emit(ChannelClosed, channel=channel.number, sent=channel.sent, received=channel.received)
        return TerminalResponse(cat.PERFORMED)

    def send_data(self, command: ProactiveCommand) -> TerminalResponse:
        channel, data = self._addressed(command), command.find(cat.CHANNEL_DATA)
        if data is None:
            raise _RefusedError(_VALUES_MISSING, "it has no channel data")
        if not (channel.link or channel.deferred):
            raise _RefusedError(_CLOSED, "the link is gone")
        if len(channel.outgoing) + len(data) > channel.size:
            raise _RefusedError(_NO_BUFFER, f"the channel's buffer holds {channel.size} bytes")
        if channel.deferred and command.qualifier & _SEND_NOW:
            channel.link, channel.deferred = self._connect(*channel.deferred, _CLOSED), None
        channel.outgoing += data
        if channel.link and command.qualifier & _SEND_NOW:
            data, channel.outgoing, channel.expects = channel.outgoing, b"", True
            try:
                channel.link.sendall(data)
            except OSError as error:
                self._drop(channel, _cause(error))
                raise _RefusedError(_CLOSED, "the link is gone") from None
            channel.sent += len(data)
        return TerminalResponse(cat.PERFORMED, objects=_length(channel.size - len(channel.outgoing)))

    def receive_data(self, command: ProactiveCommand) -> TerminalResponse:
        channel, wanted = self._addressed(command), command.find(cat.CHANNEL_DATA_LENGTH)
        if not wanted:
            raise _RefusedError(_VALUES_MISSING, "it has no channel data length")
        if not (channel.link or channel.deferred or channel.incoming):
            raise _RefusedError(_CLOSED, "the link is gone")
        count = min(wanted[0], _MAX_CHANNEL_DATA)
        data, channel.incoming = channel.incoming[:count], channel.incoming[count:]
        return TerminalResponse(
            cat.PERFORMED if len(data) == count else _INCOMPLETE,
            objects=data_object(cat.CHANNEL_DATA, data) + _length(len(channel.incoming)),
        )

    def channel_status(self, command: ProactiveCommand) -> TerminalResponse:
        statuses = b"".join(channel.status for channel in self.open.values())
        return TerminalResponse(cat.PERFORMED, objects=statuses or _status(0))


_HANDLERS: dict[int, Callable[[Channels, ProactiveCommand], TerminalResponse]] = {
    Kind.OPEN_CHANNEL: Channels.open_channel,
    Kind.CLOSE_CHANNEL: Channels.close_channel,
    Kind.SEND_DATA: Channels.send_data,
    Kind.RECEIVE_DATA: Channels.receive_data,
    Kind.GET_CHANNEL_STATUS: Channels.channel_status,
}


def _hang_up(channel: _Channel) -> None:
    link, channel.link = channel.link, None
    if link:
        with suppress(OSError):
            link.close()


def _host(command: ProactiveCommand) -> str:
    """The destination of OPEN CHANNEL: its last address, since one before it is the phone's own."""
    address = (command.find_all(cat.OTHER_ADDRESS) or [b""])[-1]
    if not address:
        return ""
    if len(address) - 1 != _ADDRESS_SIZES.get(address[0]):
        raise InputError("the destination is neither 21 and an IPv4 address, nor 57 and an IPv6 address")
    return str(ipaddress.ip_address(address[1:]))
