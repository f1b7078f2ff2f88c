"""Listening sockets that turn connections away before the process runs out of descriptors."""

import asyncio
import errno
import logging
import math
import socket
import sys
import time
from contextlib import suppress
from typing import Any

from simcard.serve.address import Address

_WANTED = 65_536
_RESERVE = 32
"""Descriptors that are kept for the state file, the page's files and late imports."""
_QUIET_SECONDS = 60.0
log = logging.getLogger("simcard.serve")


def raise_descriptor_limit() -> None:
    """Take what the system allows: the usual 1,024 is less than the connections and channels need."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        for count in (_WANTED, 10_240):  # macOS may allow less than its hard limit says
            with suppress(ValueError, OSError):
                if 0 <= soft < count:
                    resource.setrlimit(
                        resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard)
                    )
                return


def _descriptor_limit() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return soft if soft >= 0 else math.inf


class Refusals:
    """One warning for a spell of refused connections, however long it lasts."""

    def __init__(self) -> None:
        self._latest = -math.inf

    def note(self, text: str) -> None:
        earlier, self._latest = self._latest, time.monotonic()
        if self._latest - earlier > _QUIET_SECONDS:
            log.warning("warning: %s", text)


class _Listener(socket.socket):
    """The system gives out the lowest free descriptor, so a high one says that few are left."""

    def __init__(self, descriptor: int, refusals: Refusals) -> None:
        super().__init__(fileno=descriptor)
        self._refusals = refusals
        self._spare = socket.socket(self.family)

    def accept(self) -> tuple[socket.socket, Any]:
        limit = _descriptor_limit()
        try:
            connection, peer = super().accept()
        except OSError as error:
            if error.errno not in (errno.EMFILE, errno.ENFILE):
                raise
            self._spare.close()  # channels have taken the reserve
            with suppress(OSError):
                super().accept()[0].close()
            with suppress(OSError):
                self._spare = socket.socket(self.family)
        else:
            if connection.fileno() < limit - min(_RESERVE, limit / 4):
                return connection, peer
            connection.close()
        self._refusals.note(
            f"new connections are closed until others end: this process may have only {limit} files open"
            " (ulimit -n)"
        )
        raise ConnectionAbortedError  # which asyncio passes over

    def close(self) -> None:
        self._spare.close()
        super().close()


async def bind(address: Address, refusals: Refusals) -> list[socket.socket]:
    """A socket for each address of the host, as asyncio would bind them."""
    server = await asyncio.get_running_loop().create_server(asyncio.Protocol, *address, start_serving=False)
    try:
        return [_Listener(each.dup().detach(), refusals) for each in server.sockets]
    finally:
        server.close()
