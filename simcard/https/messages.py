"""The HTTP messages of the administration protocol, through h11 (Amendment B 3.4)."""

import re

import h11
from attrs import frozen

from simcard.codec.scp81 import URI_PATTERN
from simcard.https import findings
from simcard.https.findings import SessionFailure, printable
from simcard.trace import Trace

MAX_HEAD = 8192
MAX_BODY = 131_072
_MAX_FRAMED = 8 * MAX_BODY  # room for chunks of one byte each

PROTOCOL = b"globalplatform-remote-admin/1.0"
FOR_DOMAINS = b"application/vnd.globalplatform.card-content-mgt;version=1.0"
FOR_ANY = b"application/vnd.etsi.scp.command-data;version=1.0"
_ANSWER_TYPES = {
    FOR_DOMAINS: b"application/vnd.globalplatform.card-content-mgt-response;version=1.0",
    FOR_ANY: b"application/vnd.etsi.scp.response-data;version=1.0",  # TS 102 226 annex B
}
_BEFORE_PARAMETER = re.compile(rb"[ \t]*;[ \t]*")
_QUOTES_AND_CHARSET = re.compile(rb'"|;charset=[^;]*')
_START = b"HTTP/"


@frozen
class Request:
    uri: bytes
    status: str = ""
    """Of the previous script."""
    body: bytes = b""
    answers: bytes = b""
    """The content type of that script."""

    def report(self, trace: Trace, session: str | None, *, resume: bool) -> None:
        trace.emit(findings.RequestSent, session, printable(self.uri), self.status, self.body, int(resume))


@frozen
class Response:
    code: int
    next_uri: bytes
    content_type: bytes
    target: bytes | None
    body: bytes
    embellished_type: bytes
    """The Content-Type as it was given, if it has quotes or a charset, which web frameworks add."""

    def report(self, trace: Trace, session: str | None) -> None:
        next_uri, target = printable(self.next_uri), printable(self.target or b"")
        trace.emit(findings.ResponseReceived, session, self.code, next_uri, target, self.body)


class HttpConnection:
    """The requests and responses of one connection."""

    def __init__(self, host: bytes, agent: bytes) -> None:
        self._http = h11.Connection(h11.CLIENT, max_incomplete_event_size=MAX_HEAD)
        self._headers = ((b"Host", host), (b"X-Admin-Protocol", PROTOCOL), (b"X-Admin-From", agent))
        self._head: h11.Response | None = None
        self._body = bytearray()
        self._received = self._answered = 0

    @property
    def must_close(self) -> bool:
        return self._http.our_state is h11.MUST_CLOSE

    @property
    def progress(self) -> str:
        """How much of a response has come, if any has, to follow a sentence on why no more does."""
        if self._head is None:
            return f", after {self._received} bytes of a head and no empty line" if self._received else ""
        if length := _header(self._head, "Content-Length"):
            return f", after {len(self._body)} bytes of a body whose Content-Length is {int(length)}"
        return f", after {len(self._body)} bytes of a chunked body that lacks its end, 0 and an empty line"

    def post(self, request: Request, *, resume: bool) -> bytes:
        http, headers = self._http, list(self._headers)
        if http.our_state is h11.DONE:
            http.start_next_cycle()
        if request.body:
            headers.append((b"Content-Type", _ANSWER_TYPES[request.answers]))
            headers.append((b"Content-Length", b"%d" % len(request.body)))
        if request.status:
            headers.append((b"X-Admin-Script-Status", request.status.encode()))
        if resume:
            headers.append((b"X-Admin-Resume", b"true"))
        head = http.send(h11.Request(method=b"POST", target=request.uri, headers=headers))
        return head + http.send(h11.Data(data=request.body)) + http.send(h11.EndOfMessage())

    def feed(self, data: bytes) -> None:
        self._received += len(data)
        if self._received > _MAX_FRAMED:
            raise SessionFailure(
                findings.LimitExceeded("a response with its framing", f"{_MAX_FRAMED} bytes")
            )
        self._http.receive_data(data)

    def response(self) -> Response | None:
        """The next one, once it is whole. Its head is checked as soon as that is."""
        while (event := self._next_event()) is not h11.NEED_DATA:
            if isinstance(event, h11.Data):
                self._body += event.data
                _require_room(len(self._body))
            elif isinstance(event, h11.EndOfMessage) and self._head:
                head, body = self._head, bytes(self._body)
                self._head, self._body, self._received = None, bytearray(), self._unparsed()
                self._answered += 1
                return _response(head, body)
            elif self._received - self._unparsed() > MAX_HEAD:  # with any interim responses before it
                raise _head_too_long()
            elif isinstance(event, h11.Response):
                _check(event)
                self._head = event
        return None

    def _unparsed(self) -> int:
        return len(self._http.trailing_data[0])

    def _next_event(self) -> object:
        if self._head is None:
            self._require_start(self._http.trailing_data[0])
        try:
            return self._http.next_event()
        except h11.RemoteProtocolError as error:
            if error.error_status_hint == 431:
                raise _head_too_long() from None
            cause = re.sub(r"bytearray\(b(.*)\)", r"\1", str(error))
            raise SessionFailure(findings.BadHttp(printable(cause))) from None

    def _require_start(self, data: bytes) -> None:
        if not _START.startswith(data[: len(_START)]):
            hint = ": the response before it may be longer than it said" * bool(self._answered)
            raise SessionFailure(
                findings.BadHttp(f'it starts with "{printable(data[:16])}", not HTTP/1.1{hint}')
            )


def _head_too_long() -> SessionFailure:
    return SessionFailure(findings.LimitExceeded("the head of a response", f"{MAX_HEAD} bytes"))


def _require_room(size: int) -> None:
    if size > MAX_BODY:
        raise SessionFailure(findings.LimitExceeded(f"a body of {size} bytes", f"{MAX_BODY} bytes"))


def _header(head: h11.Response, name: str) -> bytes | None:
    wanted = name.lower().encode()
    values = [value for found, value in head.headers.raw_items() if found.lower() == wanted]
    if len(set(values)) > 1:
        raise _wrong(name, b", ".join(values), "given once")
    return values[0] if values else None


def _wrong(name: str, value: bytes | None, expected: str) -> SessionFailure:
    if value is None:
        return SessionFailure(findings.HeaderMissing(name, expected))
    return SessionFailure(findings.HeaderWrong(name, printable(value), expected))


def wrong_type(given: bytes | None) -> SessionFailure:
    return _wrong("Content-Type", given, f"{FOR_DOMAINS.decode()}, or for files {FOR_ANY.decode()}")


def _check(head: h11.Response) -> None:
    if head.status_code not in (200, 204):
        raise SessionFailure(findings.ErrorStatus(head.status_code, printable(head.reason)))
    if (protocol := _header(head, "X-Admin-Protocol")) != PROTOCOL:
        raise _wrong("X-Admin-Protocol", protocol, PROTOCOL.decode())
    length = _header(head, "Content-Length")
    is_chunked = _header(head, "Transfer-Encoding") is not None
    if head.status_code == 204 and (is_chunked or int(length or 0)):
        name, value = ("Transfer-Encoding", b"chunked") if is_chunked else ("Content-Length", length)
        raise _wrong(name, value, "left out of a 204: a script comes with 200")
    if head.status_code == 200 and is_chunked == (length is not None):
        raise _wrong("Content-Length", length, "either that or Transfer-Encoding: chunked")
    _require_room(int(length or 0))


def _response(head: h11.Response, body: bytes) -> Response:
    next_uri = _header(head, "X-Admin-Next-URI")
    if next_uri is None:
        next_uri = _header(head, "SCWS-Next-URI")
    if next_uri is not None and not URI_PATTERN.fullmatch(next_uri):
        raise _wrong("X-Admin-Next-URI", next_uri, "a URI, in ASCII and with no space")
    given = _header(head, "Content-Type")
    compact = _BEFORE_PARAMETER.sub(b";", given or b"").lower()
    content_type = _QUOTES_AND_CHARSET.sub(b"", compact)
    if body and content_type not in _ANSWER_TYPES:
        raise wrong_type(given)
    target = _header(head, "X-Admin-Targeted-Application")
    embellished = given if given and body and content_type != compact else b""
    return Response(head.status_code, next_uri or b"", content_type, target, body, embellished)
