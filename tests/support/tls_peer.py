"""A server for SCP81 with no socket, which says exactly what a test tells it to. It shares no code with ours.

`Server` is a connector for `Terminal`. Its TLS has TLS_PSK_WITH_NULL_SHA256 alone, so records can be read
and spoilt; OpenSSL checks the ciphers.
"""

import hashlib
import hmac
import re

from simcard import Terminal
from tests.support.admin_server import PSK, prf
from tests.support.cards import make
from tests.support.reference import H, Reference, parts, tlv

ICCID = b"8900101000000000019"
PROTOCOL = "X-Admin-Protocol: globalplatform-remote-admin/1.0"
RAM = "Content-Type: application/vnd.globalplatform.card-content-mgt;version=1.0"
RFM = "Content-Type: application/vnd.etsi.scp.command-data;version=1.0"
CONNECTION = tlv(0x84, "350103 39020578 3C030201BB 3E0521C0000201")
"""To 192.0.2.1, port 443."""
CHANGE_CIPHER, ALERT, HANDSHAKE, DATA = 20, 21, 22, 23


def head(*lines, status="200 OK"):
    return "\r\n".join((f"HTTP/1.1 {status}", *lines, "", "")).encode("latin-1")


END = head(PROTOCOL, status="204 No Content")


def script(*commands):
    return H("AE80") + b"".join(tlv(0x22, command) for command in commands) + H("0000")


def ok(body, *lines, uri="/next", kind=RAM):
    following = [f"X-Admin-Next-URI: {uri}"] if uri else []
    return head(PROTOCOL, *following, kind, *lines, f"Content-Length: {len(body)}") + body


def target(aid):
    return f"X-Admin-Targeted-Application: //aid/{aid[:10]}/{aid[10:]}"


def trigger(*objects, connection=CONNECTION):
    return tlv(0x81, tlv(0x83, connection, *objects))


def retries(count, delay="000001"):
    """The delay has its low digits first: this one is ten seconds."""
    return tlv(0x86, count.to_bytes(2), "2503", delay)


def message(kind, body):
    return bytes([kind]) + len(body).to_bytes(3) + body


def server_hello(version="0303", suite="00B0", compression="00", extensions="0001000101"):
    return message(
        2,
        H(version + "5A" * 32 + "00" + suite + compression) + len(H(extensions)).to_bytes(2) + H(extensions),
    )


DONE = message(14, b"")


class Link:
    def __init__(self, server):
        self.server, self._unread, self._plain, self._transcript = server, b"", b"", b""
        self._reading = self._writing = self._keys = None
        self._count = 0
        self.waiting, self.is_dropped, self.is_closed = b"", False, False
        self.alerts, self.records = [], []
        """What the card sent: each alert in hex, and the size of each fragment of data."""

    def recv(self, size):
        if not (self.waiting or self.is_dropped):
            raise BlockingIOError
        data, self.waiting = self.waiting[:size], self.waiting[size:]
        return data

    def close(self):
        self.is_closed = True

    def drop(self):
        self.is_dropped = True

    def sendall(self, data):
        self._unread += data
        while len(self._unread) >= (end := 5 + int.from_bytes(self._unread[3:5])):
            kind, body, self._unread = self._unread[0], self._unread[5:end], self._unread[end:]
            self._take(kind, body[:-32] if self._reading else body)

    def record(self, kind, data):
        if self._writing:
            covered = self._count.to_bytes(8) + bytes([kind, 3, 3]) + len(data).to_bytes(2) + data
            data, self._count = data + hmac.digest(self._writing, covered, "sha256"), self._count + 1
        self.waiting += bytes([kind, 3, 3]) + len(data).to_bytes(2) + data

    def write(self, data, size=512):
        for at in range(0, len(data), size):
            self.record(DATA, data[at : at + size])

    def _take(self, kind, body):
        if kind == CHANGE_CIPHER:
            self._reading = True
        elif kind == ALERT:
            self.alerts.append(body.hex().upper())
        elif kind == HANDSHAKE:
            self._shake(body)
        else:
            self.records.append(len(body))
            self._plain += body
            start, blank, rest = self._plain.partition(b"\r\n\r\n")
            length = re.search(rb"Content-Length: (\d+)", start)
            if blank and len(rest) >= int(length[1] if length else 0):
                self.server.requests.append(self._plain)
                self._plain = b""
                self._act(self.server.responses.pop(0) if self.server.responses else END, self.write)

    def _act(self, action, otherwise):
        action(self) if callable(action) else otherwise(action)

    def _shake(self, body):
        server = self.server
        if body[0] == 20:
            expected, self._transcript = self._proof(b"client"), self._transcript + body
            self._act(server.finish or (body == expected), self._finish)
            return
        self._transcript += body
        if body[0] == 1:
            self.hello = body
            self._act(server.hello, self.greet)
        elif body[0] == 16:
            server.identities.append(body[6:])
            self._keys = self.hello[6:38], b"\x5a" * 32
            size = len(server.key).to_bytes(2)
            premaster = size + bytes(len(server.key)) + size + server.key
            self.master = prf(premaster, b"master secret" + b"".join(self._keys), 48)

    def greet(self, flight, size=512):
        self._transcript += flight
        for at in range(0, len(flight), size):
            self.record(HANDSHAKE, flight[at : at + size])

    def _proof(self, side):
        return message(
            20, prf(self.master, side + b" finished" + hashlib.sha256(self._transcript).digest(), 12)
        )

    def _finish(self, is_right):
        if is_right:
            self.change_cipher()
            self.record(HANDSHAKE, self._proof(b"server"))
        else:
            self.record(ALERT, H("0214"))

    def change_cipher(self):
        self.record(CHANGE_CIPHER, b"\1")
        self._writing = prf(self.master, b"key expansion" + b"".join(self._keys[::-1]), 64)[32:]


class Server:
    """Each response, and `hello` and `finish`, is bytes or a function of the link. 204 comes last."""

    def __init__(self, *responses, key=PSK, hello=None, finish=None, refusals=0):
        self.responses, self.key, self.refusals = list(responses), key, refusals
        self.hello, self.finish = hello or server_hello() + DONE, finish
        self.requests, self.links, self.addresses, self.identities = [], [], [], []

    def __call__(self, host, port):
        self.addresses.append((host, port))
        if len(self.addresses) <= self.refusals:
            raise ConnectionRefusedError("refused")
        self.links.append(Link(self))
        return self.links[-1]

    @property
    def answers(self):
        """The body of each request after the first, in hex."""
        return [request.partition(b"\r\n\r\n")[2].hex().upper() for request in self.requests[1:]]

    @property
    def statuses(self):
        return [
            found.decode() for each in self.requests for found in re.findall(rb"Script-Status: (\S+)", each)
        ]


class Call:
    """A card in a phone whose channels go to `server`, with all the steps that it takes."""

    def __init__(self, server, card=None, **phone):
        self.server, self.card, self.steps = server, card or make(), []
        self.phone = Terminal(self.card, connector=server, **phone)

    def send(self, data, tar="000000", **security):
        """The additional response data of the packet, in hex."""
        sender = Reference(**{"spi": "0619", **security})
        with self.card.listen(self.steps.append):
            deliveries = [self.phone.deliver_sms(part) for part in parts(sender.command(data, tar, 0))]
        por = sender.open(deliveries[-1].responses[-1])  # a PUSH first gets 08, as it waits
        assert por.status == 0
        return por.data.hex().upper()

    def wait(self, seconds=0):
        with self.card.listen(self.steps.append):
            self.phone.advance(seconds) if seconds else self.phone.poll()
        return self

    def of(self, **wanted):
        own = (step for step in self.steps if step.name == "https")
        return [step for step in own if wanted.items() <= step.inputs.items()]

    @property
    def events(self):
        return [step.inputs["event"] for step in self.of() if "event" in step.inputs]

    @property
    def faults(self):
        """The kind and text of each."""
        failed = (step for step in self.of() if step.verdict == "failed" and "kind" in step.inputs)
        return [(step.inputs["kind"], step.text) for step in failed]

    @property
    def is_clean(self):
        return [step.verdict for step in self.of(event="end")] == ["info"]


def call(*responses, card=None, data=None, tar="000000", security=None, **server):
    """Trigger a session, and let it run as far as it can."""
    session = Call(Server(*responses, **server), card)
    assert session.send(data or trigger(), tar, **security or {}) == ""
    return session
