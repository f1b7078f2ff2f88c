"""A TLS 1.2 client with a pre-shared key, over bytes (RFC 5246, RFC 4279). docs/https.md says why it is ours.

    ClientHello                                  ->
                                                 <-  ServerHello, [ServerKeyExchange], ServerHelloDone
    ClientKeyExchange, ChangeCipherSpec, Finished ->
                                                 <-  ChangeCipherSpec, Finished

`_expected` names what may come next, and anything else is a `SessionFailure`. All that the client has to say,
a last alert too, collects in `outgoing`. There is no resumption and no renegotiation.
"""

import hashlib
from collections.abc import Callable, Iterator
from hmac import compare_digest

from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks
from simcard.codec.tlv import Cursor, lv
from simcard.https import findings
from simcard.https.alerts import FATAL, WARNING, Alert, Stage, explain_alert, no_common_suite
from simcard.https.findings import Breakdown, SessionFailure, printable
from simcard.https.records import (
    ALERT,
    CHANGE_CIPHER,
    DATA,
    HANDSHAKE,
    SUITES,
    VERSION,
    RecordProtection,
    derive,
    prf,
    record,
    vector,
)

FRAGMENT = 512
"""What the card asks for. A server that ignores the extension may send `MAX_FRAGMENT`."""
MAX_FRAGMENT = 16_384
MAX_MESSAGE = 4096
MAX_IDLE_RECORDS = 32

_HELLO_REQUEST, _CLIENT_HELLO, _SERVER_HELLO = 0, 1, 2
_SERVER_KEY_EXCHANGE, _HELLO_DONE, _CLIENT_KEY_EXCHANGE, _FINISHED = 12, 14, 16, 20
_SECURE_RENEGOTIATION = 0x00FF  # a signal in place of a suite (RFC 5746 3.3)
_FRAGMENT_LENGTH, _RENEGOTIATION_INFO = 0x0001, 0xFF01
_EXTENSIONS = {_FRAGMENT_LENGTH: b"\x01", _RENEGOTIATION_INFO: b"\x00"}
"""Those that a server may answer with, and the one right value of each."""


def _take_vector(fields: Cursor, name: str) -> bytes:
    return fields.take(int.from_bytes(fields.take(2, name)), name)


class Client:
    def __init__(
        self,
        identity: bytes,
        key: bytes,
        random: bytes,
        key_log: Callable[[bytes, bytes], object] | None = None,
    ) -> None:
        self._identity, self._key, self._key_log = identity, key, key_log
        self._random, self._server_random, self._master = random, b"", b""
        self._unread = self._messages = self._transcript = b""
        self._reading: RecordProtection | None = None
        self._writing: RecordProtection | None = None
        self._next_reading: RecordProtection | None = None
        self._expected: tuple[int, ...] = (_SERVER_HELLO,)
        self._idle_records = 0
        self.stage = Stage.HELLO
        self.suite = SUITES[next(iter(SUITES))]
        self.fragment = MAX_FRAGMENT
        self.outgoing = b""
        suites = b"".join(code.to_bytes(2) for code in (*SUITES, _SECURE_RENEGOTIATION))
        extension = _FRAGMENT_LENGTH.to_bytes(2) + vector(_EXTENSIONS[_FRAGMENT_LENGTH])
        self._send_handshake(
            _CLIENT_HELLO, VERSION + random + lv(b"") + vector(suites) + lv(b"\0") + vector(extension)
        )

    @property
    def progress(self) -> str:
        """How much of a record has come, if any has, to follow a sentence on why no more does."""
        if len(self._unread) < 5:
            return ""
        length = int.from_bytes(self._unread[3:5])
        return f", after {len(self._unread) - 5} of the {length} bytes of a TLS record"

    def write(self, data: bytes) -> None:
        self._send(DATA, data)

    def close(self) -> None:
        if self.stage is not Stage.CLOSED:
            self._send(ALERT, bytes((WARNING, Alert.CLOSE_NOTIFY)))
            self.stage = Stage.CLOSED

    def receive(self, data: bytes) -> Iterator[bytes]:
        """The application data of each whole record, after one empty piece for the end of the handshake."""
        self._unread += data
        while len(self._unread) >= 5 and len(self._unread) >= (end := 5 + self._announced_length()):
            kind, body, self._unread = self._unread[0], self._unread[5:end], self._unread[end:]
            fragment, stage = self._unprotect(kind, body), self.stage
            if kind == DATA and stage is Stage.OPEN and fragment:
                self._idle_records = 0
                yield fragment
                continue
            self._on_control_record(kind, fragment)
            if self.stage is Stage.OPEN and stage is not Stage.OPEN:
                yield b""

    # Records

    def _send(self, kind: int, data: bytes) -> None:
        for fragment in chunks(data, self.fragment):
            self.outgoing += record(kind, self._writing.seal(kind, fragment) if self._writing else fragment)

    def _fail(self, alert: Alert, fault: findings.HttpsFault) -> SessionFailure:
        self._send(ALERT, bytes((FATAL, alert)))
        self.stage = Stage.CLOSED
        return SessionFailure(fault)

    def _violated(self, cause: str, alert: Alert = Alert.UNEXPECTED_MESSAGE) -> SessionFailure:
        return self._fail(alert, findings.TlsViolated(cause=cause))

    def _announced_length(self) -> int:
        """The length of the next record. Its header is checked without waiting for the rest."""
        head = self._unread
        if not CHANGE_CIPHER <= head[0] <= DATA or head[1] != VERSION[0]:
            if self.stage is Stage.HELLO:
                raise self._fail(Alert.UNEXPECTED_MESSAGE, findings.NotTls(start=printable(head[:16])))
            raise self._violated(f"{head[:5].hex().upper()} is not the header of a record")
        if head[1:3] != VERSION and self.stage is not Stage.HELLO:
            raise self._violated(f"a record has the version {head[1:3].hex()}", Alert.PROTOCOL_VERSION)
        length = int.from_bytes(head[3:5])
        if length > self.fragment + (self.suite.expansion if self._reading else 0):
            raise self._overflow(length)
        return length

    def _overflow(self, size: int) -> SessionFailure:
        if self.fragment == FRAGMENT:
            return self._fail(Alert.RECORD_OVERFLOW, findings.AgreedLengthExceeded(size, "agreed", FRAGMENT))
        return self._fail(Alert.RECORD_OVERFLOW, findings.RecordOverflow(size, "greatest", MAX_FRAGMENT))

    def _unprotect(self, kind: int, body: bytes) -> bytes:
        if self._reading is None:
            return body
        fragment = self._reading.open(kind, body)
        if fragment is None and self.stage is Stage.FINISHING:
            raise self._fail(Alert.BAD_RECORD_MAC, self._bad_finished())
        if fragment is None:
            raise self._fail(Alert.BAD_RECORD_MAC, findings.BadRecord(number=self._reading.count))
        if len(fragment) > self.fragment:
            raise self._overflow(len(fragment))
        return fragment

    def _on_control_record(self, kind: int, fragment: bytes) -> None:
        """Handle any record that brings the application nothing."""
        if kind != HANDSHAKE or self.stage is Stage.OPEN or not fragment:
            self._count_idle()
        if kind == ALERT:
            self._on_alert(fragment)
        elif kind == HANDSHAKE:
            self._messages += fragment
            self._read_messages()
        elif kind == CHANGE_CIPHER and self._next_reading and fragment == b"\x01" and not self._messages:
            self._reading, self._next_reading, self._expected = self._next_reading, None, (_FINISHED,)
        elif kind == CHANGE_CIPHER:
            raise self._violated("ChangeCipherSpec is malformed, or out of turn")
        elif self.stage is not Stage.OPEN:
            raise self._violated("application data comes before the end of the handshake")

    def _count_idle(self) -> None:
        self._idle_records += 1
        if self._idle_records > MAX_IDLE_RECORDS:
            fault = findings.LimitExceeded(what="a run of TLS records with no data", limit=MAX_IDLE_RECORDS)
            raise self._fail(Alert.UNEXPECTED_MESSAGE, fault)

    def _on_alert(self, fragment: bytes) -> None:
        if len(fragment) != 2:
            raise self._violated(f"an alert has {len(fragment)} bytes", Alert.DECODE_ERROR)
        level, code = fragment
        if code == Alert.CLOSE_NOTIFY:
            cause = f"the server has closed TLS{self.stage.value}"
            self.close()
            raise Breakdown(cause)
        if level != WARNING:
            stage, self.stage = self.stage, Stage.CLOSED
            raise explain_alert(code, stage, self._identity)

    # The handshake

    def _send_handshake(self, kind: int, body: bytes) -> None:
        message = bytes((kind,)) + len(body).to_bytes(3) + body
        self._transcript += message
        self._send(HANDSHAKE, message)

    def _read_messages(self) -> None:
        while len(self._messages) >= 4:
            kind, end = self._messages[0], 4 + int.from_bytes(self._messages[1:4])
            if kind not in self._expected and (kind, end) != (_HELLO_REQUEST, 4):
                raise self._violated(f"handshake message {kind} is out of turn, or not for a pre-shared key")
            if end > MAX_MESSAGE:
                fault = findings.LimitExceeded(what="a handshake message", limit=f"{MAX_MESSAGE} bytes")
                raise self._fail(Alert.ILLEGAL_PARAMETER, fault)
            if end > len(self._messages):
                return
            message, self._messages = self._messages[:end], self._messages[end:]
            if kind != _HELLO_REQUEST:
                self._on_handshake_message(kind, message)
            elif self.stage is Stage.OPEN:
                self._send(ALERT, bytes((WARNING, Alert.NO_RENEGOTIATION)))
            else:
                self._count_idle()

    def _on_handshake_message(self, kind: int, message: bytes) -> None:
        fields = Cursor(message[4:])
        if kind == _FINISHED:
            self._on_finished(fields.rest())
            return
        self._transcript += message
        try:
            if kind == _SERVER_HELLO:
                self._on_server_hello(fields)
            elif kind == _SERVER_KEY_EXCHANGE:
                _take_vector(fields, "the identity hint")  # the identity is the trigger's, whatever it says
                self._expected = (_HELLO_DONE,)
            if fields:
                raise InputError(f"{len(fields.rest())} bytes follow its last field")
        except InputError as error:
            raise self._violated(f"in handshake message {kind}, {error}", Alert.DECODE_ERROR) from None
        if kind == _HELLO_DONE:
            self._send_second_flight()

    def _on_server_hello(self, hello: Cursor) -> None:
        if (version := hello.take(2, "the version")) != VERSION:
            fault = findings.WrongVersion(reaction=f"chooses the version {version.hex()}")
            raise self._fail(Alert.PROTOCOL_VERSION, fault)
        self._server_random = hello.take(32, "the random")
        hello.lv("the session ID")
        if (code := int.from_bytes(hello.take(2, "the cipher suite"))) not in SUITES:
            raise self._fail(Alert.ILLEGAL_PARAMETER, no_common_suite(f"chooses {code:04X}"))
        if hello.byte("the compression method"):
            raise self._violated("it chooses compression, which was not offered", Alert.ILLEGAL_PARAMETER)
        extensions = Cursor(_take_vector(hello, "the extensions") if hello else b"")
        while extensions:
            number = int.from_bytes(extensions.take(2, "an extension"))
            value = _take_vector(extensions, "an extension")
            if number not in _EXTENSIONS:
                raise self._violated(f"extension {number} was not offered", Alert.UNSUPPORTED_EXTENSION)
            if value != _EXTENSIONS[number]:
                raise self._violated(f"extension {number} differs from the offer", Alert.ILLEGAL_PARAMETER)
            if number == _FRAGMENT_LENGTH:
                self.fragment = FRAGMENT
        self.suite, self.stage = SUITES[code], Stage.AGREED
        self._expected = (_SERVER_KEY_EXCHANGE, _HELLO_DONE)

    def _send_second_flight(self) -> None:
        """Send ClientKeyExchange, ChangeCipherSpec and Finished."""
        self._master, own, self._next_reading = derive(
            self.suite, self._key, self._random, self._server_random
        )
        if self._key_log:
            self._key_log(self._random, self._master)
        self._send_handshake(_CLIENT_KEY_EXCHANGE, vector(self._identity))
        self._send(CHANGE_CIPHER, b"\x01")
        self._writing = own
        self._send_handshake(_FINISHED, self._verify_data(b"client finished"))
        self.stage, self._expected = Stage.FINISHING, ()

    def _verify_data(self, label: bytes) -> bytes:
        return prf(self._master, label + hashlib.sha256(self._transcript).digest(), 12)

    def _on_finished(self, proof: bytes) -> None:
        if not compare_digest(proof, self._verify_data(b"server finished")):
            raise self._fail(Alert.DECRYPT_ERROR, self._bad_finished())
        self.stage, self._expected, self._transcript = Stage.OPEN, (), b""

    def _bad_finished(self) -> findings.ServerUnproven:
        return findings.ServerUnproven(identity=printable(self._identity))
