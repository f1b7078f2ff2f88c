"""Where clients reach the modem: a TCP port, or a pseudo-terminal. Each client has a thread."""

import logging
import os
import re
import select
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from simcard.codec.errors import InputError
from simcard.serve.address import Address
from simcard.serve.at.line import AtLine
from simcard.serve.at.modem import Modem
from simcard.serve.listening import Refusals

MAX_CLIENTS = 16
_MAX_UNREAD = 1 << 20
_WAKE_SECONDS = 0.1
_REOPEN_SECONDS = 0.02
_HTTP_REQUEST = re.compile(rb"(GET|HEAD|POST|OPTIONS) /")
"""A web page can make a browser send one, with commands in its path or body."""
log = logging.getLogger("simcard.at")


def parse_port(text: str) -> Address | Path:
    """Read ``[HOST:]PORT`` or ``PATH``. A name with no colon is a path."""
    if "://" in text or ("/" not in text and re.fullmatch(r"[-\d.]*|.*:.*", text)):
        return Address.parse(text)
    return Path(text)


class ModemPorts:
    """Serves a modem, to one client's command line at a time."""

    def __init__(self, modem: Modem) -> None:
        self._modem = modem
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._clients: set[socket.socket] = set()

    @contextmanager
    def open(self, port: Address | Path) -> Iterator[Address | Path]:
        """Yields where the modem is, with port 0 replaced."""
        with ExitStack() as stack:
            if isinstance(port, Path):
                master, device = stack.enter_context(_pseudo_terminal(port))
                thread = _start(lambda: self._serve_pty(master, device))
            else:
                family = socket.AF_INET6 if ":" in port.host else socket.AF_INET
                listener = stack.enter_context(socket.create_server(port, family=family))
                port = Address(port.host, listener.getsockname()[1])
                thread = _start(lambda: self._accept(listener))
            stack.callback(self._stop, thread)
            yield port

    def _stop(self, thread: threading.Thread) -> None:
        self._stopping.set()
        thread.join(5)
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _answer(self, line: AtLine, data: bytes) -> bytes:
        with self._lock:
            return b"" if self._stopping.is_set() else line.feed(data)

    def _accept(self, listener: socket.socket) -> None:
        refusals = Refusals()
        listener.settimeout(_WAKE_SECONDS)
        while not self._stopping.is_set():
            try:
                client = listener.accept()[0]
            except OSError as error:
                self._stopping.wait(0 if isinstance(error, TimeoutError) else _WAKE_SECONDS)
                continue
            if len(self._clients) < MAX_CLIENTS:
                self._clients.add(client)
                _start(partial(self._serve_client, client))
            else:
                client.close()
                refusals.note(f"AT: new connections are closed until others end; the limit is {MAX_CLIENTS}")

    def _serve_client(self, client: socket.socket) -> None:
        line = AtLine(self._modem)
        try:
            with client, suppress(OSError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while (data := client.recv(4096)) and not _HTTP_REQUEST.match(data):
                    client.sendall(self._answer(line, data))
                if data:
                    log.warning("AT: a connection is closed, since it speaks HTTP")
        finally:
            self._clients.discard(client)

    def _serve_pty(self, master: int, device: str) -> None:
        """When the last program closes the device, its settings and unread answers go."""
        line, output = None, b""
        while not self._stopping.is_set():
            readable = select.select([master], [master] if output else [], [], _WAKE_SECONDS)[0]
            try:
                if readable:
                    if not (data := os.read(master, 4096)):
                        raise ConnectionResetError
                    line = line or AtLine(self._modem)
                    output = (output + self._answer(line, data))[-_MAX_UNREAD:]
                if output:
                    output = output[os.write(master, output) :]
            except BlockingIOError:
                continue
            except OSError:  # nobody has it open
                if line:
                    _discard_input(device)
                line, output = None, b""
                self._stopping.wait(_REOPEN_SECONDS)


def _start(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name="at", daemon=True)
    thread.start()
    return thread


@contextmanager
def _pseudo_terminal(link: Path) -> Iterator[tuple[int, str]]:
    """A raw pty, with a link to its device. It replaces only a dead link, such as a killed server leaves."""
    if sys.platform == "win32":
        raise InputError("--at PATH needs a pseudo-terminal, which Windows lacks; give [HOST:]PORT")
    import tty

    if link.is_symlink() and not link.exists() and os.readlink(link).startswith("/dev/"):
        link.unlink()
    master, slave = os.openpty()
    with ExitStack() as stack:
        stack.callback(os.close, master)
        device = os.ttyname(slave)
        tty.setraw(slave)
        os.fchmod(slave, 0o600)
        os.close(slave)
        os.set_blocking(master, False)
        link.symlink_to(device)
        try:
            yield master, device
        finally:
            with suppress(OSError):
                if os.readlink(link) == device:
                    link.unlink()


def _discard_input(device: str) -> None:
    import termios

    with suppress(OSError), open(os.open(device, os.O_RDONLY | os.O_NOCTTY), "rb", buffering=0) as slave:
        termios.tcflush(slave, termios.TCIFLUSH)
