"""What a Python applet's class registers it for: its `menu`, its `events` and the handlers that it has."""

from collections.abc import Mapping
from functools import lru_cache

from simcard.codec.text import encode_alpha
from simcard.registry import Application, MenuEntry
from simcard.toolkit.base import Applet
from simcard.toolkit.entries import MenuItem, ToolkitEntry
from simcard.toolkit.events import FORMATTED, UNFORMATTED, ToolkitEvent, download_event

HANDLERS: Mapping[int, str] = {
    **dict.fromkeys(FORMATTED.values(), "on_packet"),
    **dict.fromkeys(UNFORMATTED.values(), "on_message"),
    ToolkitEvent.PROFILE_DOWNLOAD: "on_profile",
    ToolkitEvent.TERMINAL_CAPABILITY: "on_capability",
    ToolkitEvent.STATUS_COMMAND: "on_status",
    ToolkitEvent.MENU_SELECTION: "on_menu",
    ToolkitEvent.MENU_SELECTION_HELP_REQUEST: "on_help",
    ToolkitEvent.TIMER_EXPIRATION: "on_timer",
    ToolkitEvent.CALL_CONTROL_BY_NAA: "on_call_control",
    ToolkitEvent.MO_SHORT_MESSAGE_CONTROL_BY_NAA: "on_sms_control",
    ToolkitEvent.UNRECOGNIZED_ENVELOPE: "on_envelope",
    ToolkitEvent.EXTERNAL_FILE_UPDATE: "on_file_update",
    ToolkitEvent.REMOTE_FILE_UPDATE: "on_file_update",
    ToolkitEvent.FIRST_COMMAND_AFTER_ATR: "on_reset",
    ToolkitEvent.APPLICATION_DESELECT: "on_session_end",
}
"""All other events go to ``on_event``."""


def declared_entry(kind: type[Applet], application: Application) -> ToolkitEntry:
    hashable: type = kind
    return _declared(hashable, application.name, application.menu, application.menu_text_length)


@lru_cache(maxsize=1024)
def _declared(kind: type[Applet], name: str, menu: tuple[MenuEntry, ...], text_length: int) -> ToolkitEntry:
    """The entry that a class declares. One with menu texts of its own shows only that many entries."""
    handled = [event for event, each in HANDLERS.items() if getattr(kind, each) is not getattr(Applet, each)]
    offers_help, own = ToolkitEvent.MENU_SELECTION_HELP_REQUEST in handled, kind.menu
    items = []
    for index, entry in enumerate(menu):
        if entry.text or index < len(own) or not own:
            text = entry.text or (own[index] if own else name)
            items.append(MenuItem(entry.identifier, encode_alpha(text[:text_length]), help=offers_help))
    return ToolkitEntry(events=(*handled, *map(download_event, kind.events)), items=tuple(items))
