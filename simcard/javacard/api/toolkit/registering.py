"""ToolkitRegistry: an applet's entry in the framework. A change is part of any open transaction."""

from collections.abc import Collection, Sequence

from attrs import evolve

from simcard.codec import cat
from simcard.javacard.api.toolkit.errors import ToolkitReason, forged
from simcard.javacard.api.toolkit.invocation import Invocation
from simcard.javacard.api.types import AID_BYTES
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.native import ApiClass
from simcard.javacard.objects import JavaObject, Thrown
from simcard.registry import MAX_SERVICES, MAX_TIMERS, Application
from simcard.toolkit import grants
from simcard.toolkit.entries import (
    ANY_INTERVAL,
    ENTRIES,
    MAX_INTERVAL,
    MenuItem,
    ToolkitEntry,
    store_entry,
    stored_entries,
    stored_entry,
)
from simcard.toolkit.events import FORMATTED, ToolkitEvent, event_name
from simcard.toolkit.terminal_sync import decode_interval, shortest_interval

IMPLIED = frozenset(
    (
        ToolkitEvent.MENU_SELECTION,
        ToolkitEvent.MENU_SELECTION_HELP_REQUEST,
        ToolkitEvent.TIMER_EXPIRATION,
        ToolkitEvent.STATUS_COMMAND,
    )
)
"""Events that come with a menu entry, a timer or a poll interval, and cannot be set by themselves."""
_ATTRIBUTE_SIZE = 4
_COST = 40
"""A change, in instructions of the applet's budget."""


def entry_object(vm: Machine, cls: ApiClass) -> JavaObject:
    aid = vm.application.aid
    return vm.entry_point(cls, aid, AID_BYTES(aid))


def application_of(vm: Machine, this: JavaObject) -> Application:
    if not this.access:
        raise forged(this)
    application = vm.toolkit.registry.find(AID_BYTES.of(this))
    if application is None:
        raise ToolkitReason.REGISTRY_ERROR.thrown(this, "its applet is deleted")
    return application


def _not_granted(vm: Machine, this: JavaObject, reason: ToolkitReason, why: str, remedy: str) -> Thrown:
    """The exception for more than the installation grants, with a warning if it could have granted more."""
    if remedy:
        vm.trace.emit(grants.NotGranted, application_of(vm, this).name, why, remedy)
    return reason.thrown(this, why)


def entry_of(vm: Machine, this: JavaObject) -> ToolkitEntry:
    return stored_entry(vm.memory, application_of(vm, this).name)


def change(vm: Machine, this: JavaObject, entry: ToolkitEntry) -> None:
    memory, name = vm.memory, application_of(vm, this).name
    vm.charge(_COST + len(stored_entries(memory)) + len(entry.items) + len(entry.watches) + len(entry.events))
    vm.heap.keep_cell(ENTRIES, memory.get(ENTRIES))
    store_entry(memory, name, entry)


def set_events(
    vm: Machine, this: JavaObject, events: Sequence[int], supported: Collection[int], barred: Collection[int]
) -> None:
    """Register the applet for all of these events, or for none if one is refused."""
    application = application_of(vm, this)
    for event in events:
        if event not in supported:
            raise ToolkitReason.EVENT_NOT_SUPPORTED.thrown(this, f"this API has no event {event}")
        require_settable(this, event, barred)
        if event in FORMATTED.values() and not application.tars:
            why = f"{event_name(event)} needs a TAR, and its installation gives none"
            raise ToolkitReason.TAR_NOT_DEFINED.thrown(this, why)
        if why := vm.toolkit.exclusive_refusal(application, event):
            raise ToolkitReason.EVENT_ALREADY_REGISTERED.thrown(this, why)
    change(vm, this, entry_of(vm, this).with_events(*events))


def require_settable(this: JavaObject, event: int, barred: Collection[int]) -> None:
    if event in barred:
        why = f"{event_name(event)} is set and cleared by methods of its own"
        raise ToolkitReason.EVENT_NOT_ALLOWED.thrown(this, why)


def clear_event(vm: Machine, this: JavaObject, event: int, barred: Collection[int]) -> None:
    require_settable(this, event, barred)
    change(vm, this, entry_of(vm, this).without_event(event))


def is_event_set(vm: Machine, this: JavaObject, event: int) -> bool:
    return event in entry_of(vm, this).all_events


def _item(vm: Machine, this: JavaObject, identifier: int) -> MenuItem:
    item = entry_of(vm, this).item(identifier & 0xFF)
    if item is None:
        raise ToolkitReason.MENU_ENTRY_NOT_FOUND.thrown(this, f"it has no menu entry {identifier & 0xFF}")
    return item


def _change_item(vm: Machine, this: JavaObject, item: MenuItem) -> None:
    if len(item.text) > (granted := application_of(vm, this).menu_text_length):
        why = f"the text has {len(item.text)} bytes, but its installation grants {granted}"
        raise _not_granted(vm, this, ToolkitReason.ALLOWED_LENGTH_EXCEEDED, why, grants.MENU_TEXT)
    change(vm, this, entry_of(vm, this).with_item(item))


def disable_menu_entry(vm: Machine, this: JavaObject, identifier: int) -> None:
    _change_item(vm, this, evolve(_item(vm, this, identifier), enabled=False))


def enable_menu_entry(vm: Machine, this: JavaObject, identifier: int) -> None:
    _change_item(vm, this, evolve(_item(vm, this, identifier), enabled=True))


def _new_item(identifier: int, text: bytes, features: Sequence[int]) -> MenuItem:
    next_action, has_help, icon_qualifier, icon = (each & 0xFF for each in features)
    return MenuItem(identifier, text, True, bool(has_help), next_action, icon, icon_qualifier)


def init_menu_entry(
    vm: Machine, this: JavaObject, array: Reference, at: int, length: int, *features: int
) -> int:
    text, granted, entry = vm.read(array, at, length), application_of(vm, this).menu, entry_of(vm, this)
    identifier = next((each.identifier for each in granted if not entry.item(each.identifier)), None)
    if identifier is None:
        why = f"it sets up menu entry {len(granted) + 1}, but its installation grants {len(granted)}"
        raise _not_granted(vm, this, ToolkitReason.REGISTRY_ERROR, why, grants.MENU)
    _change_item(vm, this, _new_item(identifier, text, features))
    return identifier


def change_menu_entry(
    vm: Machine, this: JavaObject, identifier: int, array: Reference, at: int, length: int, *features: int
) -> None:
    text, old = vm.read(array, at, length), _item(vm, this, identifier)
    _change_item(vm, this, evolve(_new_item(old.identifier, text, features), attribute=old.attribute))


def set_menu_entry_text_attribute(
    vm: Machine, this: JavaObject, identifier: int, array: Reference, offset: int, length: int
) -> None:
    attribute, item = vm.read(array, offset, length), _item(vm, this, identifier)
    if length != _ATTRIBUTE_SIZE:
        why = f"a text attribute has {_ATTRIBUTE_SIZE} bytes, not {length}"
        raise ToolkitReason.BAD_INPUT_PARAMETER.thrown(this, why)
    _change_item(vm, this, evolve(item, attribute=attribute))


def allocate_timer(vm: Machine, this: JavaObject) -> int:
    entry, granted = entry_of(vm, this), application_of(vm, this).timers
    if len(entry.timers) >= granted:
        why, remedy = f"its installation grants {granted} timers", grants.TIMERS * (granted < MAX_TIMERS)
        raise _not_granted(vm, this, ToolkitReason.NO_TIMER_AVAILABLE, why, remedy)
    if (timer := vm.toolkit.resources.free_timer()) is None:
        raise ToolkitReason.NO_TIMER_AVAILABLE.thrown(this, "all of the terminal's timers are taken")
    change(vm, this, evolve(entry, timers=(*entry.timers, timer)))
    return timer


def release_timer(vm: Machine, this: JavaObject, timer: int) -> None:
    entry = entry_of(vm, this)
    if timer not in entry.timers:
        raise ToolkitReason.INVALID_TIMER_ID.thrown(this, f"timer {timer} is not allocated to it")
    change(vm, this, evolve(entry, timers=tuple(each for each in entry.timers if each != timer)))
    vm.toolkit.resources.release_timer(timer)


def allocate_service_identifier(vm: Machine, this: JavaObject) -> int:
    entry, granted = entry_of(vm, this), application_of(vm, this).services
    taken = {service for each in stored_entries(vm.memory).values() for service in each.services}
    service = next((each for each in range(MAX_SERVICES) if each not in taken), None)
    if len(entry.services) >= granted:
        why = f"its installation grants {granted} services"
        remedy = grants.SERVICES * (granted < MAX_SERVICES)
        raise _not_granted(vm, this, ToolkitReason.NO_SERVICE_ID_AVAILABLE, why, remedy)
    if service is None:
        raise ToolkitReason.NO_SERVICE_ID_AVAILABLE.thrown(this, "all service identifiers are taken")
    change(vm, this, evolve(entry, services=(*entry.services, service)))
    return service


def release_service_identifier(vm: Machine, this: JavaObject, service: int) -> None:
    entry = entry_of(vm, this)
    if service not in entry.services:
        raise ToolkitReason.INVALID_SERVICE_ID.thrown(this, f"service {service} is not allocated to it")
    change(vm, this, evolve(entry, services=tuple(each for each in entry.services if each != service)))


def request_poll_interval(vm: Machine, this: JavaObject, seconds: int) -> None:
    """Ask for polling. During Poll Interval Negotiation, a request for a longer interval has no effect."""
    if not ANY_INTERVAL <= seconds <= MAX_INTERVAL:
        why = f"a poll interval is at most {MAX_INTERVAL} seconds, not {seconds & 0xFFFF}"
        raise ToolkitReason.REGISTRY_ERROR.thrown(this, why)
    invocation = vm.call.transient.find(Invocation)
    if invocation and invocation.trigger.event == ToolkitEvent.POLL_INTERVAL_NEGOTIATION:
        proposed = decode_interval(invocation.contents("envelope").value(cat.DURATION))
        if seconds > proposed:
            return
    change(vm, this, evolve(entry_of(vm, this), poll=seconds))


def get_poll_interval(vm: Machine, this: JavaObject) -> int:
    """The interval that the terminal has agreed to; until it has, the one that it will be asked for."""
    entry, toolkit = entry_of(vm, this), vm.toolkit
    if not entry.poll:
        return 0
    agreed = toolkit.terminal.interval if toolkit.terminal else 0
    return agreed or shortest_interval((entry, *map(toolkit.entry, toolkit.registry.applets)))
