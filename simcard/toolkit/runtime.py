"""The toolkit framework: one for Python applets and bytecode (TS 102 241 6).

An event becomes a `Trigger`, which goes to each registered applet in order of priority. One applet
ends before the next begins, so the whole is one task of the proactive queue. An event that comes
during an applet's dialogue is either refused with 9300, or cannot wait: then its applets run at once,
with no proactive handler. When the queue is empty, `sync_terminal` tells the terminal what they have changed.
"""

import weakref
from collections.abc import Callable, Mapping, Sequence

from simcard.codec.apdu import CommandApdu, Reply
from simcard.fs.tree import FileSystem
from simcard.registry import APPLET_STATE, REGISTRY, Application, Registry
from simcard.toolkit.agents import CHANNEL_EVENTS, Agent, supervised
from simcard.toolkit.base import Catalogue, Dialogue
from simcard.toolkit.declarations import declared_entry
from simcard.toolkit.entries import BLANK, ENTRIES, ToolkitEntry, store_entry, stored_entries, stored_entry
from simcard.toolkit.events import EXCLUSIVE, ToolkitEvent, event_name
from simcard.toolkit.proactive import Proactive, Task, resumed
from simcard.toolkit.program import BYTECODE, Bytecode, Forwarded, Program, Trigger
from simcard.toolkit.resources import Resources
from simcard.toolkit.terminal_sync import TerminalSync
from simcard.trace import Trace

_NOTHING_SELECTED: Mapping[int, Application] = {}


class Toolkit:
    """A card's toolkit framework. It holds what a reset clears; all else is in the card's memory."""

    __slots__ = (
        "__weakref__",
        "_bytecode",
        "_new_bytecode",
        "_new_python",
        "_python",
        "_synced",
        "agents",
        "capability",
        "catalogue",
        "files",
        "proactive",
        "resources",
        "selected",
        "terminal",
        "trace",
    )

    def __init__(
        self,
        files: FileSystem,
        catalogue: Catalogue,
        trace: Trace,
        python: Callable[["Toolkit"], Program],
        bytecode: Callable[["Toolkit"], Bytecode],
    ) -> None:
        """`python` and `bytecode` make the two programs, each when it is first needed."""
        self.files = files
        self.catalogue = catalogue
        self.trace = trace
        self._new_python, self._new_bytecode = python, bytecode
        self._bytecode: Bytecode | None = None
        self._python: Program | None = None
        self.selected = _NOTHING_SELECTED
        """The applet on each logical channel that has one."""
        self.capability: bytes | None = None
        """The data objects of TERMINAL CAPABILITY."""
        self._start_session()

    def reset(self) -> None:
        self.proactive.abandon()
        self._start_session()
        self.selected, self.capability, self._python = _NOTHING_SELECTED, None, None
        if self._bytecode:
            self._bytecode.reset()

    def _start_session(self) -> None:
        self.proactive = Proactive(self.trace)
        self.resources = Resources(self.files.memory)
        self.agents: tuple[Agent, ...] = ()
        self.terminal: TerminalSync | None = None
        """None until the terminal has sent its profile."""
        self._synced: tuple[object, object] = (None, None)

    @property
    def idle(self) -> bool:
        """Whether no command is pending, no timer runs, no channel is open and no applet is selected."""
        return not (self.proactive.busy or self.resources or self.selected)

    @property
    def registry(self) -> Registry:
        registry: Registry = self.files.memory.get(REGISTRY)
        return registry

    @registry.setter
    def registry(self, registry: Registry) -> None:
        self.files.memory.set(REGISTRY, registry)

    # Programs

    def program(self, application: Application) -> Program:
        if application.applet == BYTECODE:
            return self.bytecode
        if self._python is None:
            self._python = self._new_python(weakref.proxy(self))
        return self._python

    @property
    def bytecode(self) -> Bytecode:
        if self._bytecode is None:
            self._bytecode = self._new_bytecode(weakref.proxy(self))  # weak, so that a card is no cycle
        return self._bytecode

    @property
    def has_bytecode(self) -> bool:
        return any(each.applet == BYTECODE for each in self.registry.applets)

    def install(self, application: Application) -> None:
        """Let a new applet set itself up. If this raises, the caller undoes the installation."""
        self.program(application).install(self.registry.application(application.aid))

    def delete(self, application: Application) -> None:
        """Free all that an application has, before it leaves the registry. Its program may refuse."""
        if application.kind == "applet":
            self.program(application).delete(application)
        self.files.memory.set(APPLET_STATE + application.name, None)
        store_entry(self.files.memory, application.name, BLANK)
        self.resources.release_all(application.aid)

    def store_data(self, application: Application, apdu: CommandApdu, session: Forwarded) -> bytes:
        return self.program(application).store_data(application, apdu, session)

    def select(self, application: Application, channel: int, apdu: CommandApdu | None) -> Reply:
        """Select an applet in place of the channel's. If this raises, the channel has none."""
        again = channel in self.selected and self.selected[channel].aid == application.aid
        self.deselect(channel, again)
        reply = self.program(application).select(application, channel, apdu, again)
        self.selected = {**self.selected, channel: application}
        self.sync_terminal()
        return reply

    def deselect(self, channel: int, again: bool = False) -> None:
        if application := self.selected.get(channel):
            self.selected = {number: each for number, each in self.selected.items() if number != channel}
            self.program(application).deselect(self._as_now(application), channel, again)

    def process(self, channel: int, apdu: CommandApdu) -> Reply:
        """Pass a command to the applet that is `selected` on the channel."""
        application = self._as_now(self.selected[channel])
        reply = self.program(application).process(application, channel, apdu)
        self.sync_terminal()
        return reply

    def _as_now(self, application: Application) -> Application:
        return self.registry.find(application.aid) or application

    # Events

    def entry(self, application: Application) -> ToolkitEntry:
        """An applet's entry in the toolkit registry. Asking does not start the virtual machine."""
        stored = stored_entry(self.files.memory, application.name)
        if application.applet == BYTECODE:
            return stored
        declared = declared_entry(self.catalogue[application.applet], application)
        return declared if stored is BLANK else stored.over(declared)

    def listeners(self, event: int) -> list[Application]:
        return [each for each in self.registry.applets if event in self.entry(each).all_events]

    def exclusive_refusal(self, application: Application, event: int) -> str:
        """Why it cannot have an event that another applet, even a locked one, has for itself; else empty."""
        for each in self.registry.applications if event in EXCLUSIVE else ():
            if each.kind == "applet" and event in self.entry(each).all_events:
                is_own = each.aid == application.aid
                return (
                    "" if is_own else f"only one applet can have {event_name(event)}, and {each.name} has it"
                )
        return ""

    def broadcast(self, trigger: Trigger) -> None:
        self.deliver(trigger, self.listeners(trigger.event))

    def deliver(self, trigger: Trigger, applications: Sequence[Application]) -> None:
        if not applications:
            return
        trigger.refusal = trigger.refusal or self.proactive.refusal
        if not self.proactive.busy:
            self.proactive.add(self._by_priority(trigger, applications))
        elif not self.proactive.in_session:
            self._start_now(self._by_priority(trigger, applications))
        else:
            for application in applications:
                self._start_now(self.program(application).trigger(application, trigger))
        if trigger.answer:
            trigger.answer.is_open = False

    def _start_now(self, task: Task) -> None:
        """Run a task up to its first command, which goes behind those that are pending."""
        if first := next(task, None):
            self.proactive.add(resumed(first, task))

    def _by_priority(self, trigger: Trigger, applications: Sequence[Application]) -> Task:
        for application in applications:
            if now := self.registry.find(application.aid):
                yield from self.program(now).trigger(now, trigger)
        return None

    def profile_download(self, profile: bytes) -> None:
        """Take a TERMINAL PROFILE. It starts a new session, unless a REFRESH is being carried out."""
        if not self.proactive.refreshing:
            self.proactive.abandon()
            self._start_session()
        self.proactive.profile = profile
        self.terminal, self._synced = TerminalSync(self.files), (None, None)
        applications = self.listeners(ToolkitEvent.PROFILE_DOWNLOAD)
        if all(each.applet != BYTECODE for each in applications):
            self.sync_terminal()  # Python applets find the menu and the event list set up
        if applications:
            self.proactive.add(
                self._by_priority(Trigger(ToolkitEvent.PROFILE_DOWNLOAD, detail=profile), applications)
            )
        self.sync_terminal()

    def run_agent(self, agent: Agent, dialogue: Dialogue) -> None:
        """Queue a dialogue of an agent. The terminal is first asked for the events of channels."""
        if agent not in self.agents:
            self.agents, self._synced = (*self.agents, agent), (None, None)
            self._queue_changes()
        self.proactive.add(supervised(self.resources, agent, dialogue))

    def sync_terminal(self) -> None:
        """Tell the terminal what has changed, after a command that may have run or installed an applet."""
        proactive, memory = self.proactive, self.files.memory
        proactive.release()
        if self.terminal is None or proactive.busy:
            return
        if self.agents:
            self._dismiss_agents()
        registry, entries = self._synced
        if registry is memory.get(REGISTRY) and entries is memory.get(ENTRIES):
            if self.terminal.has_old_heading:
                self._queue_changes()
            return
        was_awaited = self._offer_handler()
        if not proactive.busy:
            self._queue_changes()
        if was_awaited:  # an applet may wait for it still, or again
            self._synced = None, None

    def _dismiss_agents(self) -> None:
        working = tuple(agent for agent in self.agents if self.resources.holds_any(agent.aid))
        if len(working) < len(self.agents):
            self.agents, self._synced = working, (None, None)

    def _queue_changes(self) -> None:
        if self.terminal:
            registry = self.registry
            self._synced = registry, self.files.memory.get(ENTRIES)
            entries = [self.entry(each) for each in registry.applets]
            for task in self.terminal.changes(registry.menu, entries, CHANNEL_EVENTS if self.agents else ()):
                self.proactive.add_own(task)

    def _offer_handler(self) -> bool:
        """Raise EVENT_PROACTIVE_HANDLER_AVAILABLE, once for each that has set it (TS 102 241 6.2)."""
        memory, event = self.files.memory, ToolkitEvent.PROACTIVE_HANDLER_AVAILABLE
        waiting = self.listeners(event) if stored_entries(memory) else []
        for application in waiting:
            if self.proactive.busy:
                break
            store_entry(memory, application.name, stored_entry(memory, application.name).without_event(event))
            self.deliver(Trigger(event), [application])
        return bool(waiting)
