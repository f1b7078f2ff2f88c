"""Turns the terminal's commands into toolkit events, and finds the applets for each (TS 102 241 6.2)."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from simcard.codec import cat
from simcard.codec.apdu import DONE, Reply
from simcard.codec.cat import DataObjects, data_object
from simcard.codec.errors import InputError
from simcard.codec.status import OK, TOOLKIT_BUSY, WARNING, CommandError
from simcard.codec.tlv import tlv
from simcard.fs.selection import FileUpdate
from simcard.fs.tree import File
from simcard.registry import Application
from simcard.toolkit import findings
from simcard.toolkit.agents import Agent
from simcard.toolkit.base import Event
from simcard.toolkit.entries import stored_entries
from simcard.toolkit.events import ToolkitEvent, download_event
from simcard.toolkit.files import identifiers_of
from simcard.toolkit.program import BYTECODE, Answer, Trigger
from simcard.toolkit.resources import service_of
from simcard.toolkit.runtime import Toolkit
from simcard.toolkit.terminal_sync import decode_interval, encode_interval, shortest_interval

_KNOWN_TAGS = range(0xD1, 0xE5)  # TS 101 220 table 7.17
_TERMINAL_APPLICATIONS = 0xDC
_CONTROLS = {
    cat.CALL_CONTROL: ToolkitEvent.CALL_CONTROL_BY_NAA,
    cat.SMS_CONTROL: ToolkitEvent.MO_SHORT_MESSAGE_CONTROL_BY_NAA,
}
_FROM_TERMINAL = data_object(cat.DEVICES, bytes((cat.TERMINAL, cat.UICC)))
_INTERVAL_MODIFIED = b"\x02"


def first_command(toolkit: Toolkit) -> None:
    toolkit.broadcast(Trigger(ToolkitEvent.FIRST_COMMAND_AFTER_ATR))


def status_poll(toolkit: Toolkit) -> None:
    """Raise EVENT_STATUS_COMMAND. Python applets skip it while a command is pending."""
    applications = toolkit.listeners(ToolkitEvent.STATUS_COMMAND)
    if toolkit.proactive.busy:
        applications = [each for each in applications if each.applet == BYTECODE]
    toolkit.sync_terminal()
    toolkit.deliver(Trigger(ToolkitEvent.STATUS_COMMAND), applications)
    toolkit.sync_terminal()


def terminal_capability(toolkit: Toolkit, objects: bytes) -> None:
    toolkit.capability = objects
    toolkit.broadcast(Trigger(ToolkitEvent.TERMINAL_CAPABILITY, detail=objects))
    toolkit.sync_terminal()


def session_ended(toolkit: Toolkit, aid: bytes) -> None:
    """Raise EVENT_APPLICATION_DESELECT for an ADF that was terminated or replaced."""
    objects = _FROM_TERMINAL + data_object(cat.AID, aid)
    refusal = "no command may follow the end of an application's session"
    toolkit.broadcast(
        Trigger(ToolkitEvent.APPLICATION_DESELECT, (cat.EVENT_DOWNLOAD, objects), aid, None, refusal)
    )
    toolkit.sync_terminal()


def is_watching(toolkit: Toolkit) -> bool:
    """Whether `files_updated` could trigger any applet."""
    entries = stored_entries(toolkit.files.memory)
    return bool(entries) and any(entry.watches for entry in entries.values())


def files_updated(toolkit: Toolkit, updates: Iterable[FileUpdate], *, remote: bool = False) -> None:
    """Trigger, once for each update, the applets that watch the file, its DF or a link to it."""
    event = ToolkitEvent.REMOTE_FILE_UPDATE if remote else ToolkitEvent.EXTERNAL_FILE_UPDATE
    for update in updates:
        applications = []
        for application in toolkit.listeners(event):
            paths = (watch.path for watch in toolkit.entry(application).watches if watch.event == event)
            if any(_covers(toolkit.files.get(path), update.file) for path in paths):
                applications.append(application)
        envelope = cat.EVENT_DOWNLOAD, _described(update)
        toolkit.deliver(Trigger(event, envelope, update.file.path), applications)


def _covers(watched: File | None, updated: File) -> bool:
    if watched is None:
        return False
    names = updated.path, updated.link or updated.path
    return (watched.link or watched.path) in names or watched.path in (
        each.rpartition("/")[0] for each in names
    )


def _described(update: FileUpdate) -> bytes:
    aid = aid_above(update.file)
    objects = (
        _FROM_TERMINAL,
        data_object(cat.FILE_LIST, b"\x01", identifiers_of(update.file.path)),
        data_object(cat.AID, aid) if aid else b"",
        data_object(cat.FILE_UPDATE, update.information),
    )
    return b"".join(objects)


def aid_above(file: File) -> bytes:
    """The AID of the ADF that holds the file; empty if none does."""
    top = file.path.split("/")[1]
    return bytes.fromhex(top) if len(top) > 4 else b""


def require_idle(toolkit: Toolkit) -> None:
    if toolkit.proactive.busy:
        raise CommandError(TOOLKIT_BUSY, "a proactive command awaits FETCH or its TERMINAL RESPONSE")


def require_free(toolkit: Toolkit, applications: Sequence[Application]) -> None:
    """Raise 9300 if a command is pending, unless all of these applets can be triggered meanwhile."""
    if toolkit.proactive.busy and not all(toolkit.program(each).is_reentrant(each) for each in applications):
        require_idle(toolkit)


def require_reentrant(toolkit: Toolkit, applications: Sequence[Application | None]) -> None:
    """While a command is pending, a download goes only to reentrant applets (TS 31.213 5.3.1.6)."""
    applets = [each for each in applications if each and each.kind == "applet"]
    if not applets:
        require_idle(toolkit)
    require_free(toolkit, applets)


def offer(toolkit: Toolkit, trigger: Trigger, applications: Sequence[Application]) -> None:
    """Deliver an ENVELOPE that an applet can decline, if it is the only one to get it."""
    toolkit.deliver(trigger, applications)
    require_taken(toolkit, trigger, applications)


def require_taken(toolkit: Toolkit, trigger: Trigger, applications: Sequence[Application]) -> None:
    """Raise 9300 if the only applet that was triggered has replied that it is busy."""
    if trigger.declined and len(applications) == 1:
        toolkit.sync_terminal()
        raise CommandError(TOOLKIT_BUSY, f"{applications[0].name} replies that it is busy")


def _menu_selection(toolkit: Toolkit, envelope: DataObjects) -> Reply:
    identifier, wants_help = _one_byte(envelope, cat.ITEM_ID, "an item identifier"), envelope.find(cat.HELP)
    event = ToolkitEvent.MENU_SELECTION if wants_help is None else ToolkitEvent.MENU_SELECTION_HELP_REQUEST
    for application in toolkit.registry.applets:
        item = toolkit.entry(application).item(identifier)
        if item and item.enabled and (wants_help is None or item.help):
            require_free(toolkit, [application])
            offer(toolkit, Trigger(event, (cat.MENU_SELECTION, envelope.objects), identifier), [application])
            return DONE
    toolkit.trace.emit(findings.NoOwner, "menu item" if wants_help is None else "help for item", identifier)
    return DONE


def _timer_expiration(toolkit: Toolkit, envelope: DataObjects) -> Reply:
    identifier = _one_byte(envelope, cat.TIMER_ID, "a timer identifier")
    aid, number = toolkit.resources.timers.get(identifier, (b"", identifier))
    agent = _agent(toolkit, aid)
    holders = [
        each
        for each in toolkit.registry.applets
        if (each.aid == aid if each.applet != BYTECODE else identifier in toolkit.entry(each).timers)
    ]
    require_free(toolkit, holders)
    toolkit.resources.release_timer(identifier)
    if agent:
        toolkit.run_agent(agent, agent.on_timer(number))
    elif holders:
        offer(
            toolkit,
            Trigger(ToolkitEvent.TIMER_EXPIRATION, (cat.TIMER_EXPIRATION, envelope.objects), number),
            holders,
        )
    else:
        toolkit.trace.emit(findings.NoOwner, "timer", identifier)
    return DONE


def _agent(toolkit: Toolkit, aid: bytes | None) -> Agent | None:
    """The agent with this AID, if any. Raises 9300 if there is one and a command is pending."""
    agent = next((each for each in toolkit.agents if each.aid == aid), None)
    if agent:
        require_idle(toolkit)
    return agent


def _event_download(toolkit: Toolkit, envelope: DataObjects) -> Reply:
    code = _one_byte(envelope, cat.EVENT_LIST, "one event")
    event, resources = download_event(code), toolkit.resources
    applications = toolkit.listeners(event)
    if event in (ToolkitEvent.DATA_AVAILABLE, ToolkitEvent.CHANNEL_STATUS):
        owner = resources.channels.get(envelope.channel)
        applications = [each for each in applications if each.aid == owner]
        if owner is None:
            toolkit.trace.emit(findings.NoOwner, "channel", envelope.channel)
        if agent := _agent(toolkit, owner):
            toolkit.run_agent(agent, agent.on_event(Event(code, objects=envelope.objects)))
    elif event == ToolkitEvent.LOCAL_CONNECTION:
        owner = None if (service := service_of(envelope)) is None else resources.services.get(service)
        applications = [each for each in applications if each.aid == owner or each.applet != BYTECODE]
    elif not applications:
        toolkit.trace.emit(findings.NoListener, event)
    require_free(toolkit, applications)
    offer(toolkit, Trigger(event, (cat.EVENT_DOWNLOAD, envelope.objects)), applications)
    return _negotiated(toolkit, envelope) if event == ToolkitEvent.POLL_INTERVAL_NEGOTIATION else DONE


def _negotiated(toolkit: Toolkit, envelope: DataObjects) -> Reply:
    """Answer Poll Interval Negotiation: accept, unless an applet needs less (TS 102 223 7.5.22)."""
    proposed = decode_interval(envelope.find(cat.DURATION) or b"")
    entries = (toolkit.entry(each) for each in toolkit.registry.applets)
    needed = shortest_interval(entry for entry in entries if entry.poll > 0)
    is_shortened = 0 < needed < proposed
    if toolkit.terminal and proposed:
        toolkit.terminal.interval = needed if is_shortened else proposed
    if is_shortened:
        return _INTERVAL_MODIFIED + tlv(cat.DURATION, encode_interval(needed)), OK
    return DONE


QUEUED: Mapping[int, Callable[[Toolkit, DataObjects], Reply]] = {
    cat.MENU_SELECTION: _menu_selection,
    cat.EVENT_DOWNLOAD: _event_download,
    cat.TIMER_EXPIRATION: _timer_expiration,
}
"""By tag, the ENVELOPEs that the terminal sends again if the card is busy."""


def immediate(toolkit: Toolkit, tag: int, objects: bytes) -> Reply:
    """Serve an ENVELOPE that is not `QUEUED`, even while a command is pending: the terminal waits for it."""
    event = _CONTROLS.get(tag, ToolkitEvent.UNRECOGNIZED_ENVELOPE)
    applications = toolkit.listeners(event)
    if tag == _TERMINAL_APPLICATIONS and (own := toolkit.listeners(ToolkitEvent.TERMINAL_APPLICATIONS)):
        event, applications = ToolkitEvent.TERMINAL_APPLICATIONS, own
    if not applications and tag not in _KNOWN_TAGS:
        raise InputError(f"{tag:02X} is not the tag of a toolkit ENVELOPE")
    if not applications:
        toolkit.trace.emit(findings.NoListener, event)
    answer = Answer()
    trigger = Trigger(event, (tag, objects), answer=answer)
    if tag in _CONTROLS:  # the response itself says whether the call is allowed
        toolkit.deliver(trigger, applications)
        return answer.data or b"", OK
    offer(toolkit, trigger, applications)
    return answer.data or b"", OK if answer.accepted else WARNING


def _one_byte(envelope: DataObjects, tag: int, name: str) -> int:
    value = envelope.find(tag)
    if value is None or len(value) != 1:
        raise InputError(f"this ENVELOPE needs {name}")
    return value[0]
