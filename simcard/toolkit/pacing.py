"""Where an applet that takes long lets a server attend to its other cards.

The card reads no clock and starts no thread: it only says where it can wait, to a `Pacer` if it has one.
"""

import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import lru_cache
from types import ModuleType
from typing import Protocol, TypeVar

T = TypeVar("T")


class Pacer(Protocol):
    def pause(self) -> None: ...
    def aside(self, code: Callable[[], T]) -> T: ...


PACER: ContextVar[Pacer | None] = ContextVar("pacer", default=None)
QUICK_APPLETS: set[type] = set()
"""The Python applets that come with simcard. They need no `aside`."""
_THREAD_BOUND = {"sqlite3", "_sqlite3", "shelve", "signal", "asyncio", "tkinter", "_thread"}
"""The modules whose objects belong to one thread. ``threading.local`` is of the last."""


def pause() -> None:
    """Call this about every millisecond of a long computation, with no lock held."""
    if pacer := PACER.get():
        pacer.pause()


def aside(code: Callable[[], T]) -> T:
    """Run code that never calls `pause`, and that touches nothing but its own card."""
    pacer = PACER.get()
    return pacer.aside(code) if pacer else code()


@lru_cache(maxsize=1024)
def is_thread_bound(kind: type) -> bool:
    """Whether an applet's module, or one of the user's that it imports, uses what `aside` would break."""
    own = {each.__module__ for each in kind.__mro__}
    for _ in range(2):
        users = (name for name in own if name.partition(".")[0] not in (*sys.stdlib_module_names, "simcard"))
        own |= {origin for name in users for origin in _origins(sys.modules.get(name))}
    return any(name.partition(".")[0] in _THREAD_BOUND for name in own)


def _origins(module: ModuleType | None) -> Iterator[str]:
    """The modules that its global names come from. A lock is for any thread, so it does not count."""
    for value in vars(module).values() if module else ():
        if isinstance(value, ModuleType):
            yield value.__name__
        elif not hasattr(type(value), "acquire"):
            yield str(getattr(value if callable(value) else type(value), "__module__", None) or "")
