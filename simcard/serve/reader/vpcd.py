"""The card's side of vsmartcard's virtual reader.

Each frame is a length of two bytes and a body. A body of one byte is a control message, anything else
an APDU. vpcd asks for the ATR every few hundred milliseconds to see whether the card is still there.
"""

import logging
import socket
import threading
from contextlib import suppress
from typing import Protocol

from simcard.codec.errors import SimcardError
from simcard.serve.address import Address

DEFAULT_PORT = 35963
_POWER_OFF, _POWER_ON, _RESET, _GET_ATR = 0, 1, 2, 4
_RETRY_SECONDS = 0.25
_QUICKACK: int | None = getattr(socket, "TCP_QUICKACK", None)
log = logging.getLogger("simcard.vpcd")


class Contacts(Protocol):
    @property
    def atr(self) -> bytes: ...
    def reset(self) -> None: ...
    def transmit(self, apdu: bytes, /) -> bytes: ...
    def answered(self) -> None: ...


class BlankCard:
    """A card with no application, for the reader's second slot, one port up.

    In the reversed mode, vpcd 3.3 connects both of its slots, and aborts pcscd if one finds no card.
    """

    atr = b"\x3b\x00"

    def reset(self) -> None:
        """It has no state."""

    def transmit(self, apdu: bytes) -> bytes:
        return b"\x6d\x00"

    def answered(self) -> None:
        """It keeps no journal."""


class VpcdLink:
    """The connection to vpcd, in a thread: a blocking socket has the least delay for one APDU at a time."""

    def __init__(self, card: Contacts, address: Address, *, listen: bool = False) -> None:
        """With `listen`, vpcd connects to us."""
        self._card = card
        self.address = address
        self._stopping = threading.Event()
        self._connection: socket.socket | None = None
        self._listener: socket.socket | None = None
        if listen:
            family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
            self._listener = socket.create_server(address, family=family)
            self._listener.settimeout(_RETRY_SECONDS)
            self.address = Address(address.host, self._listener.getsockname()[1])
        self._thread = threading.Thread(target=self._run, name="vpcd", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if connection := self._connection:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        self._thread.join(5)
        if self._listener:
            self._listener.close()

    def _run(self) -> None:
        while connection := self._connect():
            self._tell(f"the card is in the virtual reader at {self.address}")
            self._connection = connection
            with connection:
                try:
                    if not self._stopping.is_set():
                        self._serve(connection)
                except OSError as error:
                    log.debug("vpcd: %s", error)
                except SimcardError as error:  # its answer must not leave, so the card is pulled out
                    log.error("%s", error)
            if not self._stopping.wait(_RETRY_SECONDS):
                self._tell("the card has left the reader; waiting for vpcd again")

    def _tell(self, news: str) -> None:
        if not isinstance(self._card, BlankCard):
            log.info("%s", news)

    def _connect(self) -> socket.socket | None:
        told = False
        while not self._stopping.is_set():
            try:
                if self._listener:
                    return self._listener.accept()[0]
                connection = socket.create_connection(self.address, timeout=2)
                if connection.getsockname() != connection.getpeername():  # TCP can connect a port to itself
                    return connection
                connection.close()
            except OSError as error:
                if not (told or self._listener):
                    told = True
                    log.warning(
                        "no vpcd at %s (%s); waiting for it. On Debian or Ubuntu: sudo apt install pcscd"
                        " vsmartcard-vpcd, then sudo pcscd --foreground (or sudo systemctl start pcscd)",
                        self.address,
                        error.strerror or error,
                    )
                self._stopping.wait(0 if self._listener else _RETRY_SECONDS)
        return None

    def _serve(self, connection: socket.socket) -> None:
        connection.settimeout(None)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._card.reset()
        received = b""
        while True:
            # vpcd writes length and body separately, so a delayed ACK would stall each APDU for 40 ms.
            # Linux clears this option again by itself.
            if _QUICKACK:
                connection.setsockopt(socket.IPPROTO_TCP, _QUICKACK, 1)
            if not (chunk := connection.recv(4096)):
                return
            received += chunk
            while len(received) >= (end := 2 + int.from_bytes(received[:2])):
                body, received = received[2:end], received[end:]
                if response := self._answer(body):
                    connection.sendall(len(response).to_bytes(2) + response)
                    self._card.answered()

    def _answer(self, body: bytes) -> bytes:
        if len(body) == 1 and body[0] == _GET_ATR:
            return self._card.atr
        if len(body) == 1 and body[0] in (_POWER_OFF, _POWER_ON, _RESET):
            self._card.reset()
            return b""
        return self._card.transmit(body) if body else b""
