"""The SET UP MENU that the applets' entries call for (TS 102 223 6.4.8; TS 102 241 6.4)."""

from collections.abc import Sequence
from contextlib import suppress

from attrs import evolve

from simcard.codec import cat
from simcard.codec.cat import Kind, ProactiveCommand, data_object
from simcard.codec.errors import InputError
from simcard.codec.text import decode_alpha, encode_alpha
from simcard.codec.tlv import read_value, tlv
from simcard.fs.tree import FileSystem
from simcard.toolkit.entries import MenuItem

_EF_SUME = ("3F00/7F10/6F54", "3F00/7F20/6F54")
_ROOM = cat.MAX_COMMAND - 12
_LONGEST_TITLE = 32
_HELP_AVAILABLE = 0x80
_PLAIN_TEXT = bytes.fromhex("00000390")
"""The text attribute of an item that has none, beside others that have."""


def menu_heading(files: FileSystem) -> bytes:
    """The contents of EF.SUME: the title, and perhaps its icon and text attribute."""
    for path in _EF_SUME:
        if (ef := files.get(path)) and not ef.is_df:
            data = files.read(ef)
            if len(data) > 2 and data[0] & 0x7F == cat.ALPHA:
                return data
    return data_object(cat.ALPHA, b"simcard")


def set_up_menu(heading: bytes, items: Sequence[MenuItem]) -> ProactiveCommand:
    """Build SET UP MENU. Texts are shortened, and at last items left out, until FETCH can carry it."""
    title = data_object(cat.ALPHA, _shortened(heading[2 : 2 + heading[1]].rstrip(b"\xff"), _LONGEST_TITLE))
    if not items:  # an empty item removes the menu
        return ProactiveCommand(Kind.SET_UP_MENU, objects=title + data_object(cat.ITEM))
    title_objects, longest = _title_objects(heading), max(len(item.text) for item in items)
    while len(objects := title + _item_objects(items, title_objects)) > _ROOM:
        longest, items = (longest - 1, items) if longest > 1 else (longest, items[:-1])
        items = [evolve(item, text=_shortened(item.text, longest)) for item in items]
    qualifier = _HELP_AVAILABLE if any(item.help for item in items) else 0
    return ProactiveCommand(Kind.SET_UP_MENU, qualifier, objects=objects)


def _shortened(alpha: bytes, characters: int) -> bytes:
    text = decode_alpha(alpha)
    return alpha if len(text) <= characters else encode_alpha(text[:characters])


def _title_objects(heading: bytes) -> dict[int, bytes]:
    """The title's icon and text attribute, each as it stands in the file."""
    found, at = {}, 0
    with suppress(InputError):
        while at < len(heading) and heading[at] != 0xFF:
            end = read_value(heading, at + 1)[1]
            if end - at <= 6:
                found[heading[at] & 0x7F] = heading[at:end]
            at = end
    return found


def _item_objects(items: Sequence[MenuItem], title_objects: dict[int, bytes]) -> bytes:
    objects = [data_object(cat.ITEM, bytes((item.identifier,)), item.text) for item in items]
    if any(item.next_action for item in items):
        objects.append(tlv(cat.NEXT_ACTIONS, bytes(item.next_action for item in items)))
    objects.append(title_objects.get(cat.ICON, b""))
    if all(item.icon for item in items):
        qualifier = any(item.icon_qualifier & 1 for item in items)  # 1 is "not self-explanatory"
        objects.append(tlv(cat.ITEM_ICONS, bytes((qualifier, *(item.icon for item in items)))))
    objects.append(title_objects.get(cat.TEXT_ATTRIBUTE, b""))
    if any(item.attribute not in (b"", _PLAIN_TEXT) for item in items):
        objects.append(tlv(cat.ITEM_ATTRIBUTES, *(item.attribute or _PLAIN_TEXT for item in items)))
    return b"".join(objects)
