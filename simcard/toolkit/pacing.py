"""Where an applet that takes long lets a server attend to its other cards.

The card reads no clock and starts no thread: it only says where it can wait, to a `Pacer` if it has one.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Protocol, TypeVar

T = TypeVar("T")


class Pacer(Protocol):
    def pause(self) -> None: ...
    def aside(self, code: Callable[[], T]) -> T: ...


PACER: ContextVar[Pacer | None] = ContextVar("pacer", default=None)
QUICK_APPLETS: set[type] = set()
"""The Python applets that come with simcard. They need no `aside`."""


def pause() -> None:
    """Call this about every millisecond of a long computation, with no lock held."""
    if pacer := PACER.get():
        pacer.pause()


def aside(code: Callable[[], T]) -> T:
    """Run code that never calls `pause`, and that touches nothing but its own card."""
    pacer = PACER.get()
    return pacer.aside(code) if pacer else code()
