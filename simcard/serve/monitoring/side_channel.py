"""Output to a log or a capture, which may fail or stall while the service carries on."""

import logging
import os
import stat
import threading
import time
from collections import deque
from contextlib import suppress
from typing import TextIO

MAX_BACKLOG = 16 << 20
_CHUNK = 1 << 16
_CLOSING_SECONDS = 1.0
log = logging.getLogger("simcard.serve")


class SideChannel:
    """Takes whole records. A file is written at once; a pipe or a terminal, which can stall, by a thread."""

    def __init__(self, descriptor: int, name: str) -> None:
        self._descriptor = descriptor
        self._name = name
        self._is_file = stat.S_ISREG(os.fstat(descriptor).st_mode)
        self.failed = False
        self._backlog: deque[bytes] = deque()
        self._taken = self._written = self._skipped = 0
        self._news = threading.Condition()
        if not self._is_file:
            threading.Thread(target=self._keep_writing, name=name, daemon=True).start()

    def write(self, records: bytes) -> None:
        if self.failed or not records:
            return
        if self._is_file:
            self._write(records)
            return
        with self._news:
            skipped, waiting = self._skipped, self._taken - self._written
            if waiting > (0 if skipped else MAX_BACKLOG):
                self._skipped += len(records)
            else:
                self._backlog.append(records)
                self._taken, self._skipped = self._taken + len(records), 0
                self._news.notify_all()
        if self._skipped and not skipped:
            log.warning("nobody reads %s; it has a gap until its reader catches up", self._name)
        elif skipped and not self._skipped:
            log.warning("%s goes on, after a gap of %d bytes", self._name, skipped)

    def drain(self) -> None:
        """Wait for what is left, for as long as its reader keeps reading."""
        with self._news:
            while self._written < self._taken and not self.failed:
                written = self._written
                if not self._news.wait(_CLOSING_SECONDS) and written == self._written:
                    return

    def _keep_writing(self) -> None:
        while not self.failed:
            with self._news:
                self._news.wait_for(lambda: self._backlog)
                records = b"".join(self._backlog)
                self._backlog.clear()
            self._write(records)
            with self._news:
                self._news.notify_all()

    def _write(self, records: bytes) -> None:
        done = 0
        try:
            while done < len(records):
                try:
                    count = os.write(self._descriptor, records[done : done + _CHUNK])
                except BlockingIOError:  # whoever shares the pipe has made it non-blocking
                    time.sleep(0.01)
                    continue
                done, self._written = done + count, self._written + count
        except OSError as error:
            self.failed = True
            if self._is_file and done:  # half a record must not pass for one
                with suppress(OSError):
                    end = os.lseek(self._descriptor, 0, os.SEEK_CUR)
                    if end == os.fstat(self._descriptor).st_size:
                        os.ftruncate(self._descriptor, os.lseek(self._descriptor, end - done, os.SEEK_SET))
            log.warning(
                "%s cannot be written (%s); it ends here, and the service goes on", self._name, error.strerror
            )


class TextChannel:
    """Standard output or standard error as a side channel."""

    def __init__(self, stream: TextIO | None, name: str) -> None:
        self._stream = stream
        self._channel: SideChannel | None = None
        with suppress(OSError, ValueError):  # it may be closed, or a test's stand-in
            self._channel = SideChannel(stream.fileno(), name) if stream else None

    def write(self, text: str) -> None:
        if self._stream and self._channel:
            self._channel.write(
                text.replace("\n", os.linesep).encode(self._stream.encoding, "backslashreplace")
            )
        elif self._stream:
            with suppress(OSError, ValueError):
                self._stream.write(text)

    def drain(self) -> None:
        if self._channel:
            self._channel.drain()
