"""What applets have registered at run time: their entries in the toolkit registry (TS 102 241 6.1).

All entries are in one memory cell, by application name, so that one comparison shows any change.
"""

from collections.abc import Mapping
from functools import cached_property

from attrs import evolve, frozen

from simcard.fs.memory import Memory
from simcard.toolkit.events import ToolkitEvent

ENTRIES = "toolkit"
ANY_INTERVAL, MAX_INTERVAL = -1, 255 * 60
MAX_WATCHES = 255


@frozen
class MenuItem:
    """A menu entry as its applet has set it up."""

    identifier: int
    text: bytes
    """An alpha identifier."""
    enabled: bool = True
    help: bool = False
    next_action: int = 0
    icon: int = 0
    icon_qualifier: int = 0
    attribute: bytes = b""


@frozen
class Watch:
    """An EF, or a DF with the EFs directly in it, whose updates trigger an applet."""

    event: int
    path: str


@frozen
class ToolkitEntry:
    events: tuple[int, ...] = ()
    """Those that follow from none of the other fields."""
    cleared: tuple[int, ...] = ()
    """Those that its Python class declares, and that it has given up."""
    items: tuple[MenuItem, ...] = ()
    timers: tuple[int, ...] = ()
    services: tuple[int, ...] = ()
    poll: int = 0
    """The seconds between STATUS commands that it asks for; 0 for none, or `ANY_INTERVAL`."""
    watches: tuple[Watch, ...] = ()

    @cached_property
    def all_events(self) -> frozenset[int]:
        implied = {
            ToolkitEvent.MENU_SELECTION: self.items,
            ToolkitEvent.MENU_SELECTION_HELP_REQUEST: any(item.help for item in self.items),
            ToolkitEvent.TIMER_EXPIRATION: self.timers,
            ToolkitEvent.LOCAL_CONNECTION: self.services,
            ToolkitEvent.STATUS_COMMAND: self.poll,
        }
        watched = (watch.event for watch in self.watches)
        return frozenset((*self.events, *watched, *(event for event, held in implied.items() if held)))

    def item(self, identifier: int) -> MenuItem | None:
        return next((item for item in self.items if item.identifier == identifier), None)

    def with_item(self, item: MenuItem) -> "ToolkitEntry":
        items = {each.identifier: each for each in (*self.items, item)}
        return evolve(self, items=tuple(items.values()))

    def with_events(self, *events: int) -> "ToolkitEntry":
        events = tuple(map(int, events))
        cleared = tuple(event for event in self.cleared if event not in events)
        return evolve(self, events=tuple(sorted({*self.events, *events})), cleared=cleared)

    def without_event(self, event: int) -> "ToolkitEntry":
        return evolve(
            self,
            events=tuple(each for each in self.events if each != event),
            watches=tuple(watch for watch in self.watches if watch.event != event),
        )

    def over(self, declared: "ToolkitEntry") -> "ToolkitEntry":
        """This entry's changes, applied to the entry that a class declares."""
        events = {*declared.events, *self.events}.difference(self.cleared)
        items = {each.identifier: each for each in (*declared.items, *self.items)}
        return evolve(self, events=tuple(events), items=tuple(items.values()))


BLANK = ToolkitEntry()
_NONE: Mapping[str, ToolkitEntry] = {}


def stored_entries(memory: Memory) -> Mapping[str, ToolkitEntry]:
    entries: Mapping[str, ToolkitEntry] = memory.get(ENTRIES) or _NONE
    return entries


def stored_entry(memory: Memory, name: str) -> ToolkitEntry:
    return stored_entries(memory).get(name, BLANK)


def store_entry(memory: Memory, name: str, entry: ToolkitEntry) -> None:
    if entry != stored_entry(memory, name):
        entries = {**stored_entries(memory), name: entry}
        memory.set(ENTRIES, {key: each for key, each in entries.items() if each != BLANK} or None)
