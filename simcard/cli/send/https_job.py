"""``send --https``: wake the card by a packet, and carry the session that it then has with a server."""

import socket
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import click
from attrs import define

from simcard.card.findings import SuspensionGivenUp
from simcard.cli.send.https_tap import TlsTap
from simcard.cli.send.jobs import Job
from simcard.cli.send.session import JobRun, Refused, Report, SendSession
from simcard.codec.cat import Kind
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.commands.findings import CardWarning, CommandRan
from simcard.host import answers
from simcard.host.answers import Reading
from simcard.host.channels import CHANNEL_KINDS, Link
from simcard.host.findings import BipEvent, ChannelOpened, ChannelRefused
from simcard.host.phone import Phone
from simcard.https import findings
from simcard.https.parameters import trigger
from simcard.ota.keys import all_keysets, cells_for
from simcard.serve.monitoring.pcap import KeyLog
from simcard.trace import Step, event_of, events_in

_RETRY_SECONDS = 1
_SHOWN_BYTES = 128
_LABELS: Mapping[type, str] = {
    findings.SessionStarted: "Trigger",
    findings.TlsEstablished: "TLS",
    findings.RequestSent: "Request",
    findings.ResponseReceived: "Server",
    findings.ScriptDelivered: "Ran",
    findings.RetryPlanned: "Retry",
    findings.SessionCompleted: "End",
}
_CARRYING = (*CHANNEL_KINDS, Kind.TIMER_MANAGEMENT)
"""The session's own lines say more than these commands do."""


@define
class _ServerLink:
    """A channel's TCP connection. A long silence counts as a lost link, so the card comes to an end."""

    connection: socket.socket
    before_waiting: Callable[[], None]
    tap: TlsTap | None

    def sendall(self, data: bytes) -> None:
        self.connection.sendall(data)
        if self.tap:
            self.tap.hear(data, from_card=True)

    def recv(self, size: int) -> bytes:
        self.before_waiting()
        try:
            data = self.connection.recv(size)
        except TimeoutError:
            raise ConnectionAbortedError(
                f"the server has been silent for {self.connection.gettimeout():g} s (--timeout)"
            ) from None
        if self.tap:
            self.tap.hear(data, from_card=False)
        return data

    def close(self) -> None:
        self.connection.close()


@define
class _ServerConnector:
    """Connects the card's channels to the server, once the trigger's own outcome is known."""

    session: SendSession
    report: Report
    tar: bytes
    is_up: bool = False
    tap: TlsTap | None = None
    """Listens on the latest connection of a card in a reader."""
    _steps_read: int = 0

    def __call__(self, host: str, port: int) -> Link:
        if not self.is_up:
            raise BlockingIOError
        self.show()
        chip, address, self.tap = self.session.chip, self.report.job.value, None
        try:
            connection = socket.create_connection(address, self.report.job["timeout"])
        except (OSError, UnicodeError) as error:
            raise ConnectionError(f"{address}: {getattr(error, 'strerror', None) or error}") from None
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self.session.in_reader:
            keysets = all_keysets(chip.memory, cells_for(chip.memory, self.tar)).values()
            self.tap = TlsTap([each.psk for each in keysets if each.psk], chip.trace)
        return _ServerLink(connection, self.show, self.tap)

    def show(self) -> None:
        """Print what has happened since the last call."""
        steps, self._steps_read = self.report.steps[self._steps_read :], len(self.report.steps)
        self.report.readings += _readings(self.session, steps)
        self.session.show(self.report)

    def carry(self) -> None:
        """Carry the session to its end. A second of each wait for a retry is real, for the server's sake."""
        self.is_up, phone = True, self.session.phone
        phone.resume()
        while (seconds := _until_retry(phone, self.session, self.report)) is not None:
            self.show()
            time.sleep(min(seconds, _RETRY_SECONDS))
            phone.advance(seconds)
        self.show()

    @property
    def problem(self) -> str:
        steps = self.report.steps
        if self.tap:
            return self.tap.problem
        if self.session.in_reader:
            return (
                "the card has not reached the server"
                if any(map(_is_attempt, steps))
                else "the card opened no channel"
            )
        end = next(
            (step for step in reversed(steps) if isinstance(event_of(step), findings.SessionEnded)), None
        )
        if end is None:
            return "the card did not bring a session to its end"
        return end.text if end.verdict == "failed" else ""


def https(session: SendSession, job: Job) -> JobRun:
    address, tar = job.value, session.tar_for(job, "isd")
    data = trigger(
        *address,
        uri=job["uri"],
        identity=job["psk_identity"],
        key_version=job["psk_version"],
        retries=job["retries"],
        delay=_RETRY_SECONDS,
    )
    if job["key_log"]:
        _check_key_log(session, job["key_log"])
    for flag in job.flags("form", *("timeout",) * session.dry_run):
        session.warn(f"{flag} has no effect on the trigger of --https")

    def run(report: Report) -> None:
        if session.dry_run:
            session.send(report, tar, data)
            return
        call, channels = _ServerConnector(session, report, tar), session.phone.handset.channels
        with ExitStack() as stack:
            if job["key_log"]:
                session.chip.trace.key_log = stack.enter_context(closing(KeyLog(job["key_log"])))
            channels.connector = call
            try:
                session.send(report, tar, data)
                call.carry()
            finally:
                channels.close_all()
                channels.connector = session.chip.trace.key_log = None
        report.dialogue = [each for each in report.dialogue if each[0].kind not in _CARRYING]
        report.problem = call.problem
        if report.problem:
            raise Refused

    return run


def _check_key_log(session: SendSession, path: Path) -> None:
    given = click.get_current_context().params
    if not session.in_process:
        raise InputError("--key-log needs the card in process: no other gives the secrets of TLS away")
    if path.resolve() in [Path(each).resolve() for each in (given["state"], given["profile"]) if each]:
        raise InputError("--key-log must be another file than the profile and --state")


def _until_retry(phone: Phone, session: SendSession, report: Report) -> float | None:
    """The seconds until the card calls again, if it will. An applet's timer is no retry."""
    handset = phone.handset
    if session.in_process:
        stages = list(events_in(report.steps, findings.SessionProgress))
        waits = bool(handset.timers and stages) and isinstance(stages[-1], findings.RetryPlanned)
    else:
        waits = any(end - start == _RETRY_SECONDS for start, end in handset.timers.values())
        waits = waits and sum(map(_is_attempt, report.steps)) <= (report.job["retries"] or 0)
    return max(min(end for _, end in handset.timers.values()) - handset.now, 0) if waits else None


def _is_attempt(step: Step) -> bool:
    """Whether the card has tried to open a channel."""
    match event_of(step):
        case ChannelOpened() | ChannelRefused(kind=Kind.OPEN_CHANNEL):
            return True
    return False


def _readings(session: SendSession, steps: Sequence[Step]) -> Iterator[Reading]:
    """The lines of a session. The options leave much to the card's defaults, so those get none."""
    verbose = click.get_current_context().params["verbose"]
    commands: list[Step] = []
    for step in steps:
        event = event_of(step)
        if isinstance(event, CommandRan):
            commands.append(step)
        elif isinstance(event, findings.ScriptDelivered):
            yield from answers.readings(session.chip, commands)
            commands.clear()
        if isinstance(event, findings.SessionAbandoned | findings.DefaultAssumed):
            continue  # the former is the job's problem
        if isinstance(event, BipEvent):
            yield Reading("Link", step.text)
        elif (
            isinstance(event, findings.HttpsEvent | CardWarning)
            or step.verdict == "failed"
            or (verbose and isinstance(event, CommandRan | SuspensionGivenUp))
        ):
            yield Reading(_LABELS.get(type(event), "Card"), step.text, step.as_json()["inputs"])
        if isinstance(event, findings.ResponseReceived) and event.body:
            yield Reading("Script", _shortened(event.body, whole=verbose))
        elif isinstance(event, findings.ScriptDelivered) and event.answer:
            yield Reading("Answer", _shortened(event.answer, whole=verbose))


def _shortened(body: bytes, *, whole: bool) -> str:
    if whole or len(body) <= _SHOWN_BYTES:
        return to_hex(body)
    return f"{to_hex(body[:_SHOWN_BYTES])}... ({len(body)} bytes; --verbose shows them all)"
