"""What passes between a card in a reader and its server, deciphered with the keys of the profile.

It only listens, and reports in the steps that a card in process would.
"""

from collections.abc import Iterator, Sequence

import h11
from attrs import define

from simcard.https import findings
from simcard.https.alerts import FATAL, Stage, explain_alert
from simcard.https.findings import SessionFailure, printable
from simcard.https.messages import HttpConnection, Request
from simcard.https.records import ALERT, CHANGE_CIPHER, DATA, HANDSHAKE, SUITES, RecordProtection, derive
from simcard.trace import Trace

_RANDOM = slice(6, 38)  # in either hello


class _Undeciphered(Exception):
    pass


@define
class _Direction:
    unread: bytes = b""
    handshake: bytes = b""
    """The messages in the clear."""
    is_protected: bool = False
    protection: RecordProtection | None = None

    def records(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        self.unread += data
        while len(self.unread) >= (end := 5 + int.from_bytes(self.unread[3:5])):
            kind, body, self.unread = self.unread[0], self.unread[5:end], self.unread[end:]
            yield kind, body


class TlsTap:
    """Of one connection."""

    def __init__(self, keys: Sequence[bytes], trace: Trace) -> None:
        self._keys, self._trace = keys, trace
        self._card, self._server = _Direction(), _Direction()
        self._requests, self._responses = h11.Connection(h11.SERVER), HttpConnection(b"any", b"any")
        self._head: h11.Request | None = None
        self._body = self._target = b""
        self._is_over = self._is_awaited = False
        self.problem = "the server has not sent its last response"
        """Empty after a clean end."""

    def hear(self, data: bytes, *, from_card: bool) -> None:
        side = self._card if from_card else self._server
        try:
            for kind, body in side.records(b"" if self._is_over else data):
                if not self._is_over:
                    self._take(side, kind, self._opened(side, kind, body))
        except (_Undeciphered, h11.ProtocolError) as error:
            self._end(f"nothing shows how the session ended, since {printable(str(error))}")
        except SessionFailure as fault:
            self._end(str(fault))

    def _end(self, problem: str) -> None:
        self.problem, self._is_over = problem, True

    def _opened(self, side: _Direction, kind: int, body: bytes) -> bytes:
        if not side.is_protected:
            return body
        if side.protection is None:
            return self._find_key(body)
        if (fragment := side.protection.open(kind, body)) is None:
            raise _Undeciphered("the MAC or padding of a TLS record is wrong")
        return fragment

    def _find_key(self, finished: bytes) -> bytes:
        """The one that opens the card's Finished."""
        hello = self._server.handshake
        after_session_id = _RANDOM.stop + 1 + int.from_bytes(hello[_RANDOM.stop :][:1])
        if (suite := SUITES.get(int.from_bytes(hello[after_session_id:][:2]))) is None:
            raise _Undeciphered("the cipher suite is none of simcard's")
        for key in self._keys:
            _, card, server = derive(suite, key, self._card.handshake[_RANDOM], hello[_RANDOM])
            if (fragment := card.open(HANDSHAKE, finished)) is not None:
                self._card.protection, self._server.protection = card, server
                return fragment
        raise _Undeciphered("no key for TLS in the profile deciphers it: give the card's own --profile")

    def _take(self, side: _Direction, kind: int, fragment: bytes) -> None:
        if kind == CHANGE_CIPHER:
            side.is_protected = True
        elif kind == HANDSHAKE and not side.is_protected:
            side.handshake += fragment
        elif kind == ALERT and len(fragment) == 2 and fragment[0] == FATAL:
            self._alerted(side, fragment[1])
        elif kind == DATA and fragment and side is self._card:
            self._on_request(fragment)
        elif kind == DATA and fragment:
            self._on_response(fragment)

    def _alerted(self, side: _Direction, code: int) -> None:
        if side is self._card:
            self._end(f"the card ends TLS with the alert {code}")
            return
        said = self._card.handshake
        identity = said[4 + int.from_bytes(said[1:4]) + 6 :]  # in the message behind its hello
        stage = Stage.OPEN if side.is_protected else Stage.FINISHING if identity else Stage.HELLO
        raise explain_alert(code, stage, identity)

    def _on_request(self, data: bytes) -> None:
        self._requests.receive_data(data)
        while (event := self._requests.next_event()) is not h11.NEED_DATA:
            if isinstance(event, h11.Request):
                self._head, self._body = event, b""
            elif isinstance(event, h11.Data):
                self._body += event.data
            elif self._head:
                self._requests = h11.Connection(h11.SERVER)
                self._report(self._head)

    def _report(self, head: h11.Request) -> None:
        headers = dict(head.headers)
        request = Request(head.target, printable(headers.get(b"x-admin-script-status", b"")), self._body)
        resume = b"x-admin-resume" in headers
        if request.status and not resume:
            application = printable(self._target) or "the Security Domain"
            self._trace.emit(findings.ScriptDelivered, None, application, request.status, request.body)
        request.report(self._trace, None, resume=resume)
        self._responses.post(Request(head.target), resume=False)
        self._is_awaited = True
        self._read_response()

    def _on_response(self, data: bytes) -> None:
        self._responses.feed(data)
        self._read_response()

    def _read_response(self) -> None:
        """As the card does, leave what comes early unread until a request awaits it."""
        if self._is_awaited and (response := self._responses.response()):
            self._is_awaited = False
            response.report(self._trace, None)
            self._target = response.target or b""
            if not response.next_uri:
                self._end("")
