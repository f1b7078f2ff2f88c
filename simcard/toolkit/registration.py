"""A Python applet's own entry in the toolkit registry."""

from attrs import define, evolve

from simcard.codec.errors import InputError
from simcard.codec.text import encode_alpha
from simcard.facade import Facade
from simcard.fs.tree import FileSystem
from simcard.registry import Application
from simcard.toolkit.entries import (
    MAX_INTERVAL,
    MAX_WATCHES,
    MenuItem,
    ToolkitEntry,
    Watch,
    store_entry,
    stored_entry,
)
from simcard.toolkit.events import ToolkitEvent, download_event


@define
class Registrant:
    application: Application
    files: FileSystem
    declared: ToolkitEntry

    @property
    def entry(self) -> ToolkitEntry:
        return stored_entry(self.files.memory, self.application.name)

    @entry.setter
    def entry(self, entry: ToolkitEntry) -> None:
        store_entry(self.files.memory, self.application.name, entry)


class Registration(Facade[Registrant]):
    """What is set here lasts, and the card tells the terminal of it when the handler has ended."""

    __slots__ = ()

    def set_event(self, code: int, wanted: bool = True) -> None:
        """Add an event download to `Applet.events`, or take one out."""
        if not 0 <= code <= 0xFF:
            raise InputError(f"an event's code is one byte, not {code}")
        own, event = self._inner, int(download_event(code))
        if wanted:
            own.entry = own.entry.with_events(event)
        else:
            cleared = {*own.entry.cleared, event}.intersection(own.declared.events)
            own.entry = evolve(own.entry.without_event(event), cleared=tuple(sorted(cleared)))

    def set_menu(self, entry: int, text: str | None = None, *, shown: bool = True) -> None:
        """Change the text of one of its menu entries, counted from 1, or hide or show it."""
        own, granted = self._inner, self._inner.application.menu
        if not 1 <= entry <= len(granted):
            raise InputError(f"it sets menu entry {entry}, but its installation grants {len(granted)}")
        identifier = granted[entry - 1].identifier
        offers_help = ToolkitEvent.MENU_SELECTION_HELP_REQUEST in own.declared.events
        item = own.entry.over(own.declared).item(identifier)
        item = item or MenuItem(identifier, encode_alpha(own.application.name), help=offers_help)
        if text is not None:
            item = evolve(item, text=encode_alpha(text[: own.application.menu_text_length]))
        own.entry = own.entry.with_item(evolve(item, enabled=bool(shown)))

    def watch(self, path: str, wanted: bool = True) -> None:
        """Have `Applet.on_file_update` called for this EF, or for those directly in this DF; or no longer."""
        own, found = self._inner, self._inner.files.find(path).path
        watches = [watch for watch in own.entry.watches if watch.path != found]
        if wanted:
            watches += [
                Watch(int(each), found)
                for each in (ToolkitEvent.EXTERNAL_FILE_UPDATE, ToolkitEvent.REMOTE_FILE_UPDATE)
            ]
        if len(watches) > 2 * MAX_WATCHES:
            raise InputError(f"an applet can watch {MAX_WATCHES} files")
        own.entry = evolve(own.entry, watches=tuple(watches))

    def poll(self, seconds: int) -> None:
        """Ask the terminal for a STATUS at least this often; 0 takes that back."""
        if not 0 <= seconds <= MAX_INTERVAL:
            raise InputError(f"a poll interval is 0 to {MAX_INTERVAL} seconds, not {seconds}")
        self._inner.entry = evolve(self._inner.entry, poll=int(seconds))
