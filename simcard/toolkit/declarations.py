"""What a Python applet's class registers it for: its `menu`, its `events` and the handlers that it has."""

import inspect
import logging
from collections.abc import Iterator, Mapping
from functools import lru_cache
from types import CodeType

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
_FIRST_HANDLERS = ("on_packet", "on_message", "on_profile", "on_status", "on_menu", "on_timer")
_LATER_HANDLERS = {*HANDLERS.values(), "on_select", "on_apdu", "on_deselect"}.difference(_FIRST_HANDLERS)
"""An applet for simcard 1.0 was free to use these names for methods of its own."""
log = logging.getLogger("simcard.applet")


def declared_entry(kind: type[Applet], application: Application) -> ToolkitEntry:
    hashable: type = kind
    return _declared(hashable, application.name, application.menu, application.menu_text_length)


@lru_cache(maxsize=1024)
def _declared(kind: type[Applet], name: str, menu: tuple[MenuEntry, ...], text_length: int) -> ToolkitEntry:
    """The entry that a class declares. One with menu texts of its own shows only that many entries."""
    handled = [event for event, each in HANDLERS.items() if _handles(kind, each)]
    offers_help, own = ToolkitEvent.MENU_SELECTION_HELP_REQUEST in handled, kind.menu
    items = []
    for index, entry in enumerate(menu):
        if entry.text or index < len(own) or not own:
            text = entry.text or (own[index] if own else name)
            items.append(MenuItem(entry.identifier, encode_alpha(text[:text_length]), help=offers_help))
    return ToolkitEntry(events=(*handled, *map(download_event, kind.events)), items=tuple(items))


def _handles(kind: type[Applet], name: str) -> bool:
    method = getattr(kind, name)
    if method is getattr(Applet, name):
        return False
    if name in _FIRST_HANDLERS or getattr(method, "__override__", False):
        return True
    if not _takes_the_arguments(kind, name):
        reason = "it does not take the handler's arguments"
    elif name in _names_used(kind):
        reason = "the applet calls it itself; mark it with @override if it is the handler too"
    else:
        return True
    log.warning("the card does not call %s.%s: %s", kind.__name__, name, reason)
    return False


def _takes_the_arguments(kind: type[Applet], name: str) -> bool:
    arguments = list(inspect.signature(getattr(Applet, name)).parameters)
    has_self = inspect.isfunction(inspect.getattr_static(kind, name))
    try:
        inspect.signature(getattr(kind, name)).bind(*arguments[0 if has_self else 1 :])
    except (TypeError, ValueError):
        return False
    return True


def _names_used(kind: type[Applet]) -> Iterator[str]:
    """The attributes that a class's methods name, leaving out the handlers that came after simcard 1.0."""
    for base in kind.__mro__:
        for name, method in vars(base).items():
            if inspect.isfunction(method) and name not in _LATER_HANDLERS:
                yield from _names_in(inspect.unwrap(method).__code__)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for nested in code.co_consts:
        if isinstance(nested, CodeType):
            yield from _names_in(nested)
