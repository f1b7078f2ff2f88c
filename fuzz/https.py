"""All that an administration session reads: its parameters, TLS, HTTP, and the terminal's responses."""

from simcard import Card, Profile
from simcard.cli.send.https_tap import TlsTap
from simcard.codec.status import BUG
from simcard.facade import inner
from simcard.https.records import SUITES, derive, record
from simcard.trace import Trace
from tests.https.test_channel import OPEN
from tests.https.test_parameters import SECURITY, STORED
from tests.https.test_protocol import GET, chunked
from tests.https.test_scripts import BANK, FILES, READ, card_with
from tests.support.admin_server import PSK
from tests.support.cards import FULL_PROFILE, deliver
from tests.support.management import apdu
from tests.support.reference import H, Reference, lv, tlv
from tests.support.tls_peer import (
    CONNECTION,
    DONE,
    END,
    RFM,
    Call,
    Server,
    head,
    message,
    ok,
    retries,
    script,
    server_hello,
    target,
    trigger,
)

CARD = Profile.load(card_with().export())
WITH_RETRY = trigger(retries(1), tlv(0x8B, "2503000010"))
TO_THE_HELLO, TO_THE_FINISHED, TO_A_REQUEST = range(3)


class _Strict:
    """Past `Card.transmit`, which would turn a bug into 6F00."""

    def __init__(self):
        self.card = Card.from_profile(CARD)
        self.listen, self.chip = self.card.listen, inner(self.card)

    def transmit(self, command):
        data, sw = self.chip.execute(command, from_terminal=True)
        assert sw != BUG
        return data + (self.chip.toolkit.proactive.announcement or sw if sw == 0x9000 else sw).to_bytes(2)


def _pieces(data):
    while data:
        yield data[1 : 1 + data[0]]
        data = data[1 + data[0] :]


def _comes_to_an_end(session):
    """The server's silence ends any session, and every step can be put in words."""
    events = session.wait(3600).events
    assert (events.count("start"), events.count("end"), events[-1]) == (1, 1, "end")
    assert all(step.text.isprintable() for step in session.of())
    assert all(link.is_closed for link in session.server.links)


def parameters(data):
    """Packets for the issuer, each behind a length byte: triggers, and scripts with STORE DATA or PUSH."""
    session = Call(Server(), _Strict())
    for packet in filter(None, list(_pieces(data))[:4]):
        session.send(packet)
    assert all(step.text.isprintable() for step in session.of())


def tls(data):
    """The first byte says what the rest answers, and whether it is records, or bytes as they are."""

    def answer(link):
        if mode & 4:
            link.waiting += data[1:]
            return
        for piece in filter(None, _pieces(data[1:])):
            link.change_cipher() if piece == b"\x14" and mode & 3 else link.record(piece[0], piece[1:])

    mode = int.from_bytes(data[:1])
    stages = {TO_THE_HELLO: {"hello": answer}, TO_THE_FINISHED: {"finish": answer}}
    session = Call(Server(answer, **stages.get(mode & 3, {})), _Strict())
    session.send(WITH_RETRY)
    _comes_to_an_end(session)


def http(data):
    """What the server says inside TLS, in records as long as the first byte says."""
    session = Call(Server(lambda link: link.write(data[1:], int.from_bytes(data[:1]) + 1), b""), _Strict())
    session.send(WITH_RETRY)
    _comes_to_an_end(session)


def terminal(data):
    """After a trigger: the end of a TERMINAL RESPONSE while a command waits, and else an ENVELOPE."""
    card = _Strict()
    with card.listen(lambda step: step.text):
        card.transmit(H(FULL_PROFILE))
        deliver(card, Reference(spi="0619").command(WITH_RETRY, "000000", 0))
        for piece in _pieces(data):
            if waiting := card.chip.toolkit.proactive.announcement:
                card.transmit(H("80120000") + bytes([waiting & 0xFF]))
            is_busy = card.chip.toolkit.proactive.busy
            card.transmit(H("80140000" if is_busy else "80C20000") + lv(piece))


def tap(data):
    """A session in a reader, after its handshake. Each piece starts with its sender and its record's type.

    With 80 in that byte it is sent as it is, and before the handshake.
    """
    trace, pieces = Trace(), list(filter(None, _pieces(data)))
    trace.listener = lambda step: step.text
    listener, protections = TlsTap([PSK], trace), derive(SUITES[0x00B0], PSK, bytes(32), b"\x5a" * 32)[1:]

    def hear(side, raw):
        listener.hear(raw, from_card=not side)

    for piece in pieces:
        if piece[0] & 0x80:
            hear(piece[0] & 1, piece[1:])
    for side, hello in enumerate((message(1, bytes(34)), server_hello())):
        hear(side, record(22, hello) + record(20, b"\1"))
    for piece in (b"\4", b"\5", *pieces):
        side, kind = piece[0] & 1, 20 + (piece[0] >> 1 & 3)
        hear(side, record(kind, protections[side].seal(kind, piece[1:])))
    assert listener.problem.isprintable()


def _event(code, objects):
    return tlv(0xD6, f"9901{code} 82028281", objects)


_OK, _FLIGHT = H("830100"), server_hello() + message(12, H("000141")) + DONE
_RECORD = H("160303") + len(_FLIGHT).to_bytes(2) + _FLIGHT
_POST = b"\6POST / HTTP/1.1\r\nHost: a\r\n"
_ANSWER = b"X-Admin-Script-Status: ok\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nA\r\n0\r\n\r\n"
TARGETS = {
    "trigger": (
        parameters,
        [
            lv(WITH_RETRY),
            lv(trigger(tlv(0xA5, SECURITY), tlv(0x8A, "0001 2503000010"), connection=tlv(0x84, OPEN))),
            lv(apdu("80E29000", tlv(0x85, STORED), tlv(0xA5, retries(1))), "80CA00A5035C0184", "8100"),
            lv(apdu("80EC0101", "0D0104 0D0104", CONNECTION[2:])),
        ],
    ),
    "tls": (
        tls,
        [
            bytes([TO_THE_HELLO]) + lv(b"\x16" + _FLIGHT),
            bytes([TO_THE_HELLO | 4]) + _RECORD + H("140303000101 1603030030") + bytes(48),
            bytes([TO_THE_HELLO | 4])
            + _RECORD.replace(H("00B0"), H("00AE"))
            + H("140303000101 1603030050")
            + bytes(80),
            bytes([TO_THE_FINISHED]) + lv("14", b"\x16" + message(20, bytes(12)), "150273"),
            bytes([TO_A_REQUEST]) + lv("1600000000", "15015A", b"\x17" + END, "150100"),
        ],
    ),
    "http": (
        http,
        [
            b"\xff" + ok(GET) + END,
            b"\x10" + head(status="100 Continue") + chunked(GET, 4, b"A: b\r\n") + ok(GET, uri=None),
            b"\xff"
            + ok(READ, target(FILES), kind=RFM)
            + ok(script("8050000000"), target(BANK), "Connection: close"),
        ],
    ),
    "tap": (
        tap,
        [
            lv(_POST + b"\r\n", b"\7" + ok(GET), _POST + _ANSWER, b"\7" + END),
            lv(b"\x81" + record(21, H("0228"))),
        ],
    ),
    "bip": (
        terminal,
        [
            lv(
                *(_OK, _OK + H("38028100 39020040"), _OK, _OK, _event("09", "B8028100 B701FF")),
                *(
                    _OK + tlv(0x36, _RECORD) + H("370100"),
                    _OK,
                    _OK,
                    _OK,
                    _event("0A", "B8020105"),
                    _OK,
                    _OK,
                    _OK,
                ),
                tlv(0xD7, "82028281 A40101"),
            )
        ],
    ),
}
