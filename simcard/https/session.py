"""The administration protocol: POST, run the script, POST its answer (Amendment B 3.3 to 3.5).

A session outlives its connections. It knows no channel: bytes come in by `receive`, and go out by `take`.
"""

from attrs import define

from simcard.codec.status import CommandError
from simcard.fs.randomness import random_bytes
from simcard.globalplatform.security_domain import SecurityContext
from simcard.https import findings, tls
from simcard.https.alerts import Stage
from simcard.https.findings import Breakdown, SessionFailure, printable
from simcard.https.messages import HttpConnection, Request, Response, wrong_type
from simcard.https.parameters import Parameters, keyset_for
from simcard.https.scripts import MAX_ANSWER, CommandSession
from simcard.ota.keys import Key
from simcard.registry import Application
from simcard.remote.manager import RemoteManager

_WITH_MACS, _CIPHERED = 0x11, 0x22  # security levels (3.3.3.1)
_MAX_IMMEDIATE_RETRIES = 16
"""How many retries may follow with no delay at all. Later ones wait a second."""


class Reconnect(Breakdown):
    """The server has asked for a new connection, which costs no retry."""


@define
class _Connection:
    tls: tls.Client
    http: HttpConnection
    dek: Key | None
    has_posted: bool = False


class AdminSession:
    def __init__(self, remote: RemoteManager, domain: Application, parameters: Parameters) -> None:
        self.parameters = parameters
        self._domain, self._trace = domain, remote.toolkit.trace
        self._memory, self._is_lenient = remote.toolkit.files.memory, remote.rules.lenient_https
        self._command_session = CommandSession(remote, domain.domain_id)
        self._request = Request(parameters.uri)
        self._connection: _Connection | None = None
        self._resumes = self._has_started = False
        self._count = self._retried = self._reconnected = self._immediate_retries = 0
        self.name = ""
        """Tells it from the card's other sessions, once it is admitted."""
        self.is_over = False
        """Whether the server has sent its last response."""

    def start(self) -> None:
        if not self._has_started:
            self._has_started, given = True, self.parameters
            identity, version = printable(given.identity), bytes((given.key_version,))
            self._trace.emit(
                findings.SessionStarted, self.name, self._domain.name, given.address, identity, version
            )

    def connect(self) -> None:
        """A channel is up. The key is looked up anew, since a script may have replaced it."""
        given = self.parameters
        try:
            keyset = keyset_for(self._memory, self._domain, given.key_version)
        except CommandError as error:
            raise SessionFailure(findings.KeyGone(str(error))) from None
        client = tls.Client(given.identity, keyset.psk, random_bytes(self._memory, 32), self._trace.key_log)
        self._connection = _Connection(client, HttpConnection(given.host, given.agent), keyset.dek)

    @property
    def stage(self) -> Stage:
        return self._connection.tls.stage if self._connection else Stage.CLOSED

    def take(self) -> bytes:
        """Remove and return the bytes that are to be sent."""
        if self._connection is None:
            return b""
        data, self._connection.tls.outgoing = self._connection.tls.outgoing, b""
        return data

    def confirm(self) -> None:
        """The terminal has accepted all that was taken."""
        if self._connection and self.stage is Stage.OPEN:
            self._connection.has_posted = self._resumes = True

    def receive(self, data: bytes) -> None:
        """Process bytes from the server. Raises `SessionFailure` or `Breakdown`."""
        if (connection := self._connection) is None:
            return
        client = connection.tls
        for piece in client.receive(data):
            if not piece:
                self._trace.emit(
                    findings.TlsEstablished, self.name, suite=client.suite.name, fragment=client.fragment
                )
                self._post(connection, resume=self._resumes)
                continue
            connection.http.feed(piece)
            while response := connection.http.response():
                self._on_response(connection, response)
                if self.is_over:
                    return

    def _post(self, connection: _Connection, *, resume: bool = False) -> None:
        self._request.report(self._trace, self.name, resume=resume)
        if resume and self._request.status:
            what = "the request that resumes has the last script's status and answer"
            self._trace.emit(findings.Tolerated, what=what, instead="sends neither")
        connection.tls.write(connection.http.post(self._request, resume=resume))

    def _on_response(self, connection: _Connection, response: Response) -> None:
        connection.has_posted = self._resumes = True
        response.report(self._trace, self.name)
        if given := response.embellished_type:
            if not self._is_lenient:
                raise wrong_type(given)
            what = f'the Content-Type "{printable(given)}" has quotes or a charset'
            self._trace.emit(findings.Tolerated, what=what, instead="ends the session")
        self._request = self._run(connection, response) if response.body else Request(response.next_uri)
        if not response.next_uri:
            self.is_over = True
            if response.body:
                self._trace.emit(findings.AnswerNotSent)
        elif connection.http.must_close:
            cause = "the server ends the connection, by Connection: close or HTTP/1.0, but not the session"
            raise Reconnect(cause) if self._is_lenient else Breakdown(cause)
        else:
            self._post(connection)

    def _run(self, connection: _Connection, response: Response) -> Request:
        level = _WITH_MACS | _CIPHERED * bool(connection.tls.suite.key_size)
        context = SecurityContext(
            MAX_ANSWER, True, level, connection.dek, self.parameters.key_version, by_tls=True
        )
        outcome = self._command_session.run(response, context)
        self._count += 1
        self._trace.emit(
            findings.ScriptDelivered, self.name, outcome.application, outcome.status, outcome.answer
        )
        return Request(response.next_uri, outcome.status, outcome.answer, response.content_type)

    def hang_up(self) -> None:
        """Close TLS. Its last alert is left for `take`."""
        if self._connection:
            self._connection.tls.close()

    def plan_retry(self, breakdown: Breakdown) -> int:
        """The seconds until the next attempt. Raises `SessionFailure` if there is to be none."""
        given, connection, self._connection = self.parameters, self._connection, None
        if isinstance(breakdown, Reconnect):
            self._trace.emit(findings.Tolerated, what=str(breakdown), instead="spends a retry on that")
            return 0
        cause = str(breakdown) + (connection.tls.progress or connection.http.progress if connection else "")
        if not (connection and connection.has_posted) and self._reconnected < given.connect_retries.count:
            self._reconnected += 1
            seconds = given.connect_retries.seconds
        elif self._retried < given.retries.count:
            self._retried, self._reconnected, seconds = self._retried + 1, 0, given.retries.seconds
        else:
            policy = "the last retry is spent" if self._retried else "no retry policy (86) allows a retry"
            raise SessionFailure(findings.NoRetry(cause, policy))
        if not seconds:
            self._immediate_retries += 1
            seconds = int(self._immediate_retries > _MAX_IMMEDIATE_RETRIES)
        left = given.retries.count - self._retried + given.connect_retries.count - self._reconnected
        self._trace.emit(findings.RetryPlanned, self.name, cause=cause, seconds=seconds, left=left)
        if not self._is_lenient:
            self._command_session.end()
            self._request = Request(self._request.uri)
        elif self._command_session.is_loading:
            what = "the load that is under way outlives the link"
            self._trace.emit(findings.Tolerated, what=what, instead="drops it")
        return seconds

    def end(self, fault: SessionFailure | None = None) -> None:
        self._command_session.end()
        if fault:
            self._trace.add(fault.step)
            self._trace.emit(findings.SessionAbandoned, self.name, cause=str(fault), scripts=self._count)
        else:
            self._trace.emit(findings.SessionCompleted, self.name, cause="", scripts=self._count)
