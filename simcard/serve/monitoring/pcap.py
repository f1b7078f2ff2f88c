"""APDUs as GSMTAP in a pcap file, as SIMtrace writes them, for Wireshark and pySim-trace.

Channels go into the same file as TCP, and their TLS secrets into a key log.
"""

import errno
import os
import struct
import time
from contextlib import suppress
from pathlib import Path

from attrs import define

from simcard.card.chip import Chip
from simcard.codec.apdu import is_extended
from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks
from simcard.serve.fleet.shared import Shared
from simcard.serve.monitoring.side_channel import SideChannel

_GSMTAP_PORT = 4729
_RAW_IP = 101
_APDU, _ATR, _COMMAND = 0, 1, 5
_MAX_BODY = 0xFFFF - 44
"""What an IP packet holds behind its own, UDP's and GSMTAP's headers."""
_TCP, _UDP = 6, 17
_FIN, _SYN, _PUSH, _ACK = 0x01, 0x02, 0x08, 0x10
_HOST, _HTTPS_PORT, _FIRST_PORT, _SEGMENT = 0x7F000001, 443, 1024, 16_384


def _open(path: Path, flags: int, mode: int) -> int:
    try:
        if path.is_fifo():
            return _open_pipe(path)
        return os.open(path, os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0) | flags, mode)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def _open_pipe(path: Path) -> int:
    """Open a named pipe without waiting for its reader, who gets what was written meanwhile."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
    except OSError as error:
        if error.errno != errno.ENXIO:
            raise
        return os.open(path, os.O_RDWR)
    os.set_blocking(descriptor, True)
    return descriptor


class Capture(Shared):
    """A pcap file. Card number n has the source address 127.0.0.1 + n.

    What the file held stays until the first `flush`, so a server that cannot start destroys no capture.
    """

    def __init__(self, path: Path) -> None:
        self._file = os.fdopen(_open(path, 0, 0o666), "wb", buffering=0)
        self._channel = SideChannel(self._file.fileno(), f"the capture {path}")
        self._streams = 0
        self._records = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, _RAW_IP)]
        self._has_begun = False

    def atr(self, card: int, atr: bytes) -> None:
        self._write(card, _ATR, atr)

    def apdu(self, card: int, command: bytes, response: bytes) -> None:
        """Write an APDU as under T=0: the header, the data of either direction, and the status word.

        An extended command has no such form, and stays whole.
        """
        sent = command[: 5 + command[4]] if len(command) > 5 else command.ljust(5, b"\0")
        self._write(card, _APDU, ((command if is_extended(command) else sent) + response)[:_MAX_BODY])

    def unanswered(self, card: int, command: bytes) -> None:
        self._write(card, _COMMAND, command[:_MAX_BODY])

    def _write(self, card: int, subtype: int, body: bytes) -> None:
        payload = bytes((2, 4, 4)).ljust(12, b"\0") + bytes((subtype, 0, 0, 0)) + body
        udp = struct.pack(">HHHH", _GSMTAP_PORT, _GSMTAP_PORT, 8 + len(payload), 0) + payload
        self.packet(_HOST + card, _HOST, _UDP, udp)

    def stream(self, card: int) -> "TcpStream":
        self._streams += 1
        return TcpStream(self, _HOST + card, _FIRST_PORT + self._streams % (0x10000 - _FIRST_PORT))

    def packet(self, source: int, destination: int, protocol: int, body: bytes) -> None:
        addresses = *divmod(source, 0x10000), *divmod(destination, 0x10000)
        words = [0x4500, 20 + len(body), 0, 0, 0x4000 | protocol, 0, *addresses]
        words[5] = -sum(words) % 0xFFFF
        packet = struct.pack(">10H", *words) + body
        self._records.append(
            struct.pack("<IIII", *divmod(time.time_ns() // 1000, 1_000_000), len(packet), len(packet))
            + packet
        )

    def flush(self) -> None:
        if not self._has_begun:
            self._has_begun = True
            with suppress(OSError):  # a pipe or a device has no length
                self._file.truncate(0)
        records = self._records[:]
        del self._records[: len(records)]  # the reader's thread may be adding one
        self._channel.write(b"".join(records))

    def close(self) -> None:
        if self._has_begun:
            self.flush()
        self._channel.drain()
        with suppress(OSError):
            self._file.close()


class TcpStream:
    """A channel as its card saw it. The server has port 443, where Wireshark expects HTTP in TLS."""

    def __init__(self, capture: Capture, address: int, port: int) -> None:
        self._capture = capture
        self._ends = (address, port), (_HOST, _HTTPS_PORT)
        self._sequences = [0, 0]
        self._is_open = True
        for side, flags in ((0, _SYN), (1, _SYN | _ACK), (0, _ACK)):
            self._segment(side, flags)

    def from_card(self, data: bytes) -> None:
        for piece in chunks(data, _SEGMENT):
            self._segment(0, _PUSH | _ACK, piece)

    def from_server(self, data: bytes) -> None:
        self._segment(1, _PUSH | _ACK, data)

    def close(self) -> None:
        for side, flags in ((0, _FIN | _ACK), (1, _FIN | _ACK), (0, _ACK)) if self._is_open else ():
            self._segment(side, flags)
        self._is_open = False

    def _segment(self, side: int, flags: int, data: bytes = b"") -> None:
        (source, from_port), (destination, to_port) = self._ends[side], self._ends[1 - side]
        sequence, acknowledged = self._sequences[side], self._sequences[1 - side]
        header = struct.pack(
            ">HHIIBBHHH", from_port, to_port, sequence, acknowledged, 0x50, flags, 0xFFFF, 0, 0
        )
        self._sequences[side] = (sequence + len(data) + bool(flags & (_SYN | _FIN))) % (1 << 32)
        self._capture.packet(source, destination, _TCP, header + data)


class KeyLog(Shared):
    """The secret of each TLS session, as SSLKEYLOGFILE has it. It gives no pre-shared key away."""

    def __init__(self, path: Path) -> None:
        self._descriptor = _open(path, os.O_APPEND, 0o600)
        self._channel = SideChannel(self._descriptor, f"the key log {path}")

    def __call__(self, client_random: bytes, master_secret: bytes) -> None:
        self._channel.write(f"CLIENT_RANDOM {client_random.hex()} {master_secret.hex()}\n".encode())

    def close(self) -> None:
        self._channel.drain()
        os.close(self._descriptor)


@define(eq=False)
class GsmtapTap:
    """Passes APDUs from a terminal to a card, and writes them to a capture."""

    _card: Chip
    _number: int
    _capture: Capture

    def transmit(self, apdu: bytes) -> bytes:
        try:
            response = self._card.transmit(apdu)
        except BaseException:  # as when the power is cut
            self._capture.unanswered(self._number, apdu)
            raise
        self._capture.apdu(self._number, apdu, response)
        return response

    def reset(self) -> None:
        self._card.reset()
        self._capture.atr(self._number, self._card.blueprint.atr)
