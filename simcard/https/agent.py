"""A Security Domain's administration agent: it gives its sessions their channel and their timers.

One session at a time is `_current`, and has the channel. The others are `_ready` for their turn, or
`_retrying` until their retry, so that one dead server holds up no other (Amendment B 3.3.1, 3.5). The agent
lives in `Toolkit.agents`, and only while it has work: a reset ends it.
"""

from collections.abc import Callable
from contextlib import suppress

from simcard.codec import cat
from simcard.codec.cat import ProactiveCommand
from simcard.https import findings
from simcard.https.channel import BipChannel, Talk, TerminalRefusal, open_with
from simcard.https.findings import Breakdown, SessionFailure
from simcard.https.session import AdminSession
from simcard.registry import Application
from simcard.toolkit.base import Dialogue, Event
from simcard.toolkit.commands import close_channel, start_timer, stop_timer
from simcard.toolkit.runtime import Toolkit

MAX_SESSIONS = 4
_INACTIVITY_TIMER = MAX_SESSIONS + 1
"""The timer for the inactivity timeout. Those below it are for retries."""


class AdminAgent:
    timers = _INACTIVITY_TIMER
    channels = 2  # a session's, and one from PUSH

    def __init__(self, toolkit: Toolkit, domain: Application) -> None:
        self.domain_id, self._name = domain.domain_id, domain.name
        self.aid = bytes(17) + domain.domain_id
        """Too long to be an application's: it must close its channel even if the domain is deleted."""
        self._trace, self._resources = toolkit.trace, toolkit.resources
        self._current: AdminSession | None = None
        self._ready: list[AdminSession] = []
        self._retrying: dict[int, AdminSession] = {}
        self._channel: BipChannel | None = None
        self._pushed: BipChannel | None = None
        self._is_watching = False

    @classmethod
    def of(cls, toolkit: Toolkit, domain: Application) -> "AdminAgent":
        own = (
            each for each in toolkit.agents if isinstance(each, cls) and each.domain_id == domain.domain_id
        )
        return next(own, None) or cls(toolkit, domain)

    @property
    def _sessions(self) -> list[AdminSession]:
        return [*filter(None, [self._current]), *self._ready, *self._retrying.values()]

    @property
    def is_full(self) -> bool:
        return len(self._sessions) >= MAX_SESSIONS

    def admit(self, session: AdminSession) -> Dialogue:
        if self.is_full:  # others were accepted while this one waited for the terminal
            session.end(SessionFailure(findings.LimitExceeded("the number of sessions", MAX_SESSIONS)))
            return None
        names = {f"{self._name}/{number + 1}" for number in range(MAX_SESSIONS)}
        session.name = min(names - {each.name for each in self._sessions})
        if self._current:
            self._trace.emit(findings.SessionQueued, domain=self._name)
        self._ready.append(session)
        yield from self._start_next()
        return None

    def on_event(self, event: Event) -> Dialogue:
        session, channel, number = self._current, self._channel, event.channel
        if self._pushed and number == self._pushed.number:
            yield from self._on_pushed(self._pushed, event)
        elif session and channel and number == channel.number:
            yield from self._attempt(session, self._on_channel_event(session, channel, event))
            yield from self._start_next()
        return None

    def on_timer(self, timer: int) -> Dialogue:
        if session := self._retrying.pop(timer, None):
            self._ready.append(session)
        elif self._current and self._is_watching:
            session, self._is_watching = self._current, False
            silence = Breakdown(f"the server has been silent for {session.parameters.inactivity_timeout} s")
            yield from self._disconnect(session, silence)
        yield from self._start_next()
        return None

    # A session's connection

    def _start_next(self) -> Talk[None]:
        while self._ready and not self._current:
            session = self._current = self._ready.pop(0)
            session.start()
            yield from self._attempt(session, self._connect(session))

    def _attempt(self, session: AdminSession, work: Talk[None]) -> Talk[None]:
        """After `work`, the session waits for the server, or has given up its channel."""
        try:
            yield from work
            if not session.is_over:
                yield from self._start_inactivity_timer(session.parameters.inactivity_timeout)
                return
        except (SessionFailure, Breakdown) as error:
            failure: SessionFailure | Breakdown | None = error.with_traceback(None)
        else:
            failure = None
        yield from self._disconnect(session, failure)

    def _connect(self, session: AdminSession) -> Talk[None]:
        channel = self._channel = yield from open_with(session.parameters.opening)
        if channel.is_up:
            session.connect()
            yield from self._flush(session, channel)

    def _on_channel_event(self, session: AdminSession, channel: BipChannel, event: Event) -> Talk[None]:
        if event.code == cat.DATA_AVAILABLE_EVENT:
            available = event.available
            while available and not session.is_over:
                data, available = yield from channel.receive(available)
                session.receive(data)
                yield from self._flush(session, channel)
        elif not (event.connected or channel.is_up):
            raise Breakdown("the terminal has made no link in the background")
        elif not event.connected:
            channel.is_up = False
            raise Breakdown(f"the link has dropped{session.stage.value}")
        elif not channel.is_up:
            channel.is_up = True
            session.connect()
            yield from self._flush(session, channel)

    def _flush(self, session: AdminSession, channel: BipChannel) -> Talk[None]:
        if not session.is_over and (data := session.take()):
            yield from channel.send(data)
            session.confirm()

    def _start_inactivity_timer(self, seconds: int) -> Talk[None]:
        if seconds:
            yield from self._start_timer(seconds, _INACTIVITY_TIMER)
            self._is_watching = True

    def _start_timer(self, seconds: int, timer: int) -> Talk[None]:
        if not (response := (yield start_timer(seconds, timer))).ok:
            yield stop_timer(timer)
            cause = f"the terminal starts no timer (result {response.result:02X}), so the card cannot wait"
            raise SessionFailure(findings.TerminalFault(cause))

    def _disconnect(self, session: AdminSession, failure: SessionFailure | Breakdown | None) -> Talk[None]:
        """Close the channel, and end the session or arrange its next attempt."""
        channel, self._channel, self._current = self._channel, None, None
        if self._is_watching:
            self._is_watching = False
            yield stop_timer(_INACTIVITY_TIMER)
        if channel:
            session.hang_up()
            with suppress(Breakdown):
                yield from channel.send(session.take() if channel.is_up else b"")
            yield from self._close(channel)
        if not isinstance(failure, Breakdown):
            session.end(failure)
            return
        try:
            if seconds := session.plan_retry(failure):
                timer = min(set(range(1, _INACTIVITY_TIMER)) - self._retrying.keys())
                yield from self._start_timer(seconds, timer)
                self._retrying[timer] = session
            else:
                self._ready.append(session)
        except SessionFailure as fault:
            session.end(fault)

    def _close(self, channel: BipChannel) -> Talk[None]:
        """Close it, whatever the result: some terminals free a channel with its link, and then refuse."""
        yield close_channel(channel.number)
        self._resources.release_channel(channel.number)

    # PUSH

    def push(self, opening: ProactiveCommand, on_refusal: Callable[[bytes], object]) -> Dialogue:
        """Open the channel that PUSH asks for, in place of any earlier one. `on_refusal` gets the Result."""
        if earlier := self._pushed:
            self._pushed = None
            yield from self._close(earlier)
        try:
            self._pushed = yield from open_with(opening)
        except (SessionFailure, Breakdown) as error:
            self._trace.emit(findings.PushFailed, cause=str(error))
            if isinstance(error, TerminalRefusal):
                on_refusal(error.result)
        else:
            self._trace.emit(findings.PushOpened, channel=self._pushed.number)
        return None

    def _on_pushed(self, channel: BipChannel, event: Event) -> Talk[None]:
        is_lost, count = event.code == cat.CHANNEL_STATUS_EVENT and not event.connected, 0
        available = event.available
        try:
            while available:
                data, available = yield from channel.receive(available)
                count += len(data)
        except (SessionFailure, Breakdown):
            is_lost = True
        if count:
            self._trace.emit(findings.PushUnread, count=count)
        if is_lost:
            self._pushed = None
            yield from self._close(channel)
