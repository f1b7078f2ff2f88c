"""What an applet has registered with the toolkit at run time, to and from a profile."""

from typing import Any

import attrs

from simcard.profile.format.model import ItemSpec, RegisteredSpec, WatchSpec
from simcard.toolkit.entries import MenuItem, ToolkitEntry, Watch

_MEMBERS: dict[type, type] = {ItemSpec: MenuItem, WatchSpec: Watch, RegisteredSpec: ToolkitEntry}


def entry_of(given: Any) -> Any:
    """The `ToolkitEntry` for a `RegisteredSpec`, whose members have the same names."""
    if type(given) in _MEMBERS:
        members = attrs.asdict(given, recurse=False)
        return _MEMBERS[type(given)](**{name: entry_of(value) for name, value in members.items()})
    return tuple(map(entry_of, given)) if isinstance(given, list) else given


def registered(entry: ToolkitEntry) -> dict[str, Any] | None:
    return attrs.asdict(entry, filter=lambda field, value: bool(value != field.default)) or None
