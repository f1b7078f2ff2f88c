"""uicc.toolkit.ToolkitRegistry, with the file events that sim.toolkit lacks."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from attrs import evolve

from simcard.codec.hexes import chunks, to_hex
from simcard.fs.tree import CURRENT_ADF_ID, MF
from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.toolkit import registering
from simcard.javacard.api.toolkit.errors import ToolkitReason
from simcard.javacard.api.toolkit.methods import declare
from simcard.javacard.api.toolkit.registering import IMPLIED, change, entry_of
from simcard.javacard.api.types import require_aid_length
from simcard.javacard.api.uicc_access import selection_of
from simcard.javacard.api.uicc_toolkit.types import PACKAGE
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject
from simcard.toolkit.entries import MAX_WATCHES, Watch
from simcard.toolkit.events import ToolkitEvent

_EVENTS = frozenset(ToolkitEvent)
_FILE_EVENTS = frozenset((ToolkitEvent.EXTERNAL_FILE_UPDATE, ToolkitEvent.REMOTE_FILE_UPDATE))
_NOT_CLEARED = IMPLIED | {ToolkitEvent.LOCAL_CONNECTION}
_NOT_SET = _NOT_CLEARED | _FILE_EVENTS
_LONGEST_PATH = 127
"""What one File List object can hold."""
_COST_A_BYTE = 4
_LISTED = "(short, byte[], short, short, byte[], short, byte)"

REGISTRY = declare(
    PACKAGE.add_interface(9, "ToolkitRegistry"),
    {
        4: registering.disable_menu_entry,
        5: registering.enable_menu_entry,
        6: registering.init_menu_entry,
        7: registering.change_menu_entry,
        8: registering.allocate_timer,
        9: registering.release_timer,
        10: registering.request_poll_interval,
        11: registering.get_poll_interval,
        12: registering.allocate_service_identifier,
        13: registering.release_service_identifier,
        18: registering.set_menu_entry_text_attribute,
    },
)
REGISTRY.method(3, "boolean isEventSet(short)")(registering.is_event_set)
ENTRY = PACKAGE.add_class(None, "ToolkitRegistryEntry", OBJECT, [REGISTRY])
SYSTEM = PACKAGE.add_class(16, "ToolkitRegistrySystem", OBJECT)


@SYSTEM.static(0, "ToolkitRegistry getEntry()")
def get_entry(vm: Machine) -> Reference:
    return registering.entry_object(vm, ENTRY) if vm.is_registered else None


@SYSTEM.static(1, "boolean isPrioritizedProactiveHandlerAvailableEventSet()")
def is_another_waiting(vm: Machine) -> bool:
    own, waiting = vm.application, vm.toolkit.listeners(ToolkitEvent.PROACTIVE_HANDLER_AVAILABLE)
    return any(each.aid != own.aid and each.priority <= own.priority for each in waiting)


@REGISTRY.method(0, "void setEvent(short)")
def set_event(vm: Machine, this: JavaObject, event: int) -> None:
    registering.set_events(vm, this, [event], _EVENTS, _NOT_SET)


@REGISTRY.method(1, "void setEventList(short[], short, short)")
def set_event_list(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int) -> None:
    events = vm.check(array, offset, length).data[offset : offset + length]
    vm.charge(length)
    registering.set_events(vm, this, list(dict.fromkeys(events)), _EVENTS, _NOT_SET)


@REGISTRY.method(2, "void clearEvent(short)")
def clear_event(vm: Machine, this: JavaObject, event: int) -> None:
    registering.clear_event(vm, this, event, _NOT_CLEARED)


def _watch_files(wanted: bool, vm: Machine, this: JavaObject, event: int, *arguments: Any) -> None:
    """The arguments are array, offset and length of a File List, and the same of an ADF's AID."""
    _watch(vm, this, event, _listed(vm, vm.read(*arguments[:3]), *arguments[3:]), wanted=wanted)


def _watch_view(wanted: bool, vm: Machine, this: JavaObject, event: int, view: Reference) -> None:
    selection = selection_of(vm, vm.callable(view))
    _watch(vm, this, event, [selection.ef or selection.df], wanted=wanted)


REGISTRY.method(14, f"void registerFileEvent{_LISTED}")(partial(_watch_files, True))
REGISTRY.method(15, f"void deregisterFileEvent{_LISTED}")(partial(_watch_files, False))
REGISTRY.method(16, "void registerFileEvent(short, FileView)")(partial(_watch_view, True))
REGISTRY.method(17, "void deregisterFileEvent(short, FileView)")(partial(_watch_view, False))


def _listed(vm: Machine, file_list: bytes, aid: Reference, offset: int, length: int) -> list[str]:
    """The paths in a File List (TS 102 223 8.18). The files need not exist yet."""
    adf = f"{CURRENT_ADF_ID:04X}"
    if aid is not None:
        name = vm.read(aid, offset, length)
        require_aid_length(length)
        adf = to_hex(name)
    vm.charge(_COST_A_BYTE * len(file_list))
    paths: list[list[str]] = []
    for identifier in chunks(file_list[1:], 2):
        step = adf if int.from_bytes(identifier) == CURRENT_ADF_ID else to_hex(identifier)
        if step == MF or not paths:
            paths.append([])
        paths[-1].append(step)
    if any(len(path) > _LONGEST_PATH for path in paths):
        raise ToolkitReason.REGISTRY_ERROR.thrown(REGISTRY, f"a path has at most {_LONGEST_PATH} files")
    return ["/".join(path) for path in paths]


def _watch(vm: Machine, this: JavaObject, event: int, paths: Sequence[str], *, wanted: bool) -> None:
    registering.require_settable(this, event, IMPLIED)
    if event not in _FILE_EVENTS:
        raise ToolkitReason.EVENT_NOT_SUPPORTED.thrown(this, f"{event} is no file event")
    entry, named = entry_of(vm, this), dict.fromkeys(Watch(event, path) for path in paths)
    watches = [watch for watch in entry.watches if watch not in named] + list(named if wanted else ())
    if sum(watch.event == event for watch in watches) > MAX_WATCHES:
        raise ToolkitReason.REGISTRY_ERROR.thrown(this, f"an applet can watch {MAX_WATCHES} files")
    change(vm, this, evolve(entry, watches=tuple(watches)))
