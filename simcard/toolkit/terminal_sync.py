"""The commands that the framework sends for all applets: menu, event list and polling (TS 102 241 6.4)."""

from collections.abc import Iterable, Iterator, Sequence

from simcard.codec import cat
from simcard.codec.cat import Kind, ProactiveCommand, data_object
from simcard.fs.tree import FileSystem
from simcard.toolkit.entries import MenuItem, ToolkitEntry
from simcard.toolkit.events import download_code
from simcard.toolkit.menu import menu_heading, set_up_menu
from simcard.toolkit.proactive import Task, each_of

DEFAULT_INTERVAL = 30
_MINUTES, _SECONDS, _TENTHS = 0x00, 0x01, 0x02


class TerminalSync:
    """Knows what the terminal has been told, and tells it what has changed."""

    __slots__ = ("_asked", "_events", "_files", "_heading", "_items", "interval")

    def __init__(self, files: FileSystem) -> None:
        self._files = files
        self._items: tuple[MenuItem, ...] = ()
        self._heading = self._events = b""
        self._asked = 0
        self.interval = 0
        """The seconds between polls that the terminal has agreed to."""

    @property
    def has_old_heading(self) -> bool:
        return bool(self._items) and menu_heading(self._files) != self._heading

    def changes(
        self, order: Sequence[int], entries: Sequence[ToolkitEntry], codes: Iterable[int]
    ) -> Iterator[Task]:
        """The commands to send. `order` has item identifiers by position; `codes` are agents' events."""
        enabled = {item.identifier: item for entry in entries for item in entry.items if item.enabled}
        items = tuple(enabled[identifier] for identifier in order if identifier in enabled)
        if items != self._items or self.has_old_heading:
            self._items, self._heading = items, menu_heading(self._files)
            yield each_of([set_up_menu(self._heading, items)])
        wanted = {download_code(event) for entry in entries for event in entry.all_events}.union(codes)
        if (events := bytes(sorted(code for code in wanted if code is not None))) != self._events:
            self._events = events
            yield each_of(
                [ProactiveCommand(Kind.SET_UP_EVENT_LIST, objects=data_object(cat.EVENT_LIST, events))]
            )
        if (seconds := shortest_interval(entries)) != self._asked:
            self._asked, self.interval = seconds, 0
            yield self._poll(seconds) if seconds else each_of([ProactiveCommand(Kind.POLLING_OFF)])

    def _poll(self, seconds: int) -> Task:
        duration = data_object(cat.DURATION, encode_interval(seconds))
        response = yield ProactiveCommand(Kind.POLL_INTERVAL, objects=duration)
        self.interval = decode_interval(response.find(cat.DURATION) or b"") if response.ok else 0
        return None


def shortest_interval(entries: Iterable[ToolkitEntry]) -> int:
    """The poll interval, in seconds, that satisfies all entries; 0 if none asks for polling."""
    asked = [entry.poll for entry in entries if entry.poll]
    return min((seconds for seconds in asked if seconds > 0), default=DEFAULT_INTERVAL if asked else 0)


def encode_interval(seconds: int) -> bytes:
    return bytes((_SECONDS, seconds) if seconds <= 0xFF else (_MINUTES, seconds // 60))


def decode_interval(duration: bytes) -> int:
    """The seconds in a Duration; 0 if it is malformed."""
    if len(duration) != 2:
        return 0
    unit, count = duration
    return {_MINUTES: 60 * count, _SECONDS: count, _TENTHS: -(-count // 10)}.get(unit, 0)
