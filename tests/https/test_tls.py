"""What OpenSSL will not do: a server that breaks the rules of TLS, or bends them."""

import pytest

from simcard.facade import inner
from tests.support.cards import make
from tests.support.reference import H
from tests.support.tls_peer import (
    ALERT,
    CHANGE_CIPHER,
    DATA,
    DONE,
    END,
    HANDSHAKE,
    call,
    message,
    ok,
    retries,
    script,
    server_hello,
    trigger,
)

LONG = ok(script(*["80CA008500"] * 400))


def record(kind, data):
    return lambda link: link.record(kind, H(data) if isinstance(data, str) else data)


def raw(data):
    return lambda link: setattr(link, "waiting", link.waiting + data)


def in_turn(*actions):
    return lambda link: [action(link) for action in actions]


def spoilt(link):
    link.write(END)
    link.waiting = link.waiting[:-1] + bytes([link.waiting[-1] ^ 1])


def replayed(link):
    link.write(END[:5])
    link.waiting *= 2


def test_the_client_hello():
    hello = call().server.links[0].hello
    assert hello[:6] + hello[38:] == H("01000036 0303 00 0008 00AE008C00B000FF 0100 0005 0001000101")


def test_the_random_is_fresh_unless_the_profile_has_a_seed():
    def random(**profile):
        return call(card=make(**profile)).server.links[0].hello[6:38]

    assert random() != random()
    assert random(random_seed="01") == random(random_seed="01")


CASES = {
    "unknown identity": ({"finish": record(ALERT, "0273")}, "unknown-identity", "8900101000000000019", None),
    "wrong key": ({"key": bytes(16)}, "wrong-psk", "20, bad_record_mac", None),
    "wrong key of the server": (
        {
            "key": bytes(16),
            "finish": in_turn(lambda link: link.change_cipher(), record(HANDSHAKE, message(20, bytes(12)))),
        },
        "wrong-psk",
        "the server's Finished does not verify",
        "0214",
    ),
    "wrong Finished": (
        {"finish": in_turn(lambda link: link.change_cipher(), record(HANDSHAKE, message(20, bytes(12))))},
        "wrong-psk",
        "the server's Finished does not verify",
        "0233",
    ),
    "Finished in the clear": ({"finish": record(HANDSHAKE, message(20, bytes(12)))}, "tls", "20", "020A"),
    "data for Finished": (
        {"finish": in_turn(lambda link: link.change_cipher(), record(DATA, END))},
        "tls",
        "before the end of the handshake",
        "020A",
    ),
    "early ChangeCipherSpec": ({"hello": record(CHANGE_CIPHER, "01")}, "tls", "out of turn", "020A"),
    "other suite": ({"hello": server_hello(suite="00A8")}, "no-common-suite", "chooses 00A8", "022F"),
    "TLS 1.0": ({"hello": server_hello(version="0301")}, "tls-version", "0301", "0246"),
    "compression": ({"hello": server_hello(compression="01")}, "tls", "compression", "022F"),
    "other length": ({"hello": server_hello(extensions="0001000102")}, "tls", "extension 1 differs", "022F"),
    "other extension": ({"hello": server_hello(extensions="00170000")}, "tls", "23 was not offered", "026E"),
    "short hello": ({"hello": message(2, H("0303"))}, "tls", "the random needs 32 bytes", "0232"),
    "certificate": ({"hello": server_hello() + message(11, b"")}, "tls", "not for a pre-shared key", "020A"),
    "long message": ({"hello": H("02FFFFFF")}, "limit", "4096 bytes", "022F"),
    "plain HTTP": ({"hello": raw(b"HTTP/1.1 400 Bad")}, "not-tls", "it sends HTTP/1.1 400 Bad", "020A"),
    "huge record": ({"hello": raw(H("1603034001"))}, "record-overflow", "16385 bytes", "0216"),
    "other alert": ({"hello": record(ALERT, "0250")}, "alert", "80, internal_error", None),
    "long record": (lambda link: link.write(LONG, 513), "record-overflow", "512: some libraries", "0216"),
    "long header": (raw(H("1703030400")), "record-overflow", "1024 bytes, over the agreed length", "0216"),
    "wrong MAC": (spoilt, "bad-record", "record 1", "0214"),
    "replay": (replayed, "bad-record", "record 2", "0214"),
    "no record": (raw(b"hello"), "tls", "68656C6C6F is not the header", "020A"),
    "empty records": (in_turn(*[record(DATA, b"")] * 33), "limit", "records with no data", "020A"),
    "warnings": (in_turn(*[record(ALERT, "015A")] * 33), "limit", "records with no data", "020A"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_failure_of_tls_ends_the_session_with_no_retry(case):
    server, kind, words, alert = CASES[case]
    data = trigger(retries(3))
    session = call(server, data=data) if callable(server) else call(data=data, **server)
    ((found, text),) = session.faults
    assert (found, session.events[-1], session.server.links[0].alerts) == (
        kind,
        "end",
        [alert] if alert else [],
    )
    assert words in text
    assert inner(session.card).idle


def test_a_server_that_ignores_the_extension_may_send_long_records():
    session = call(lambda link: link.write(LONG, 16384), hello=server_hello(extensions="") + DONE)
    assert (session.of(event="tls")[0].inputs["fragment"], session.is_clean) == (16384, True)


def test_the_handshake_may_come_a_byte_to_a_record():
    assert call(hello=lambda link: link.greet(server_hello() + message(12, H("000141")) + DONE, 1)).is_clean


def test_renegotiation_is_declined():
    session = call(in_turn(record(HANDSHAKE, message(0, b"")), lambda link: link.write(LONG)))
    assert (session.server.links[0].alerts, session.is_clean) == (["0164", "0100"], True)


@pytest.mark.parametrize(("stage", "words"), [("hello", "no PSK cipher suite"), ("finish", "another PSK")])
def test_a_server_that_hangs_up_with_no_alert_gets_a_guess(stage, words):
    ((kind, text),) = call(**{stage: lambda link: link.drop()}).faults
    assert (kind, words in text) == ("link", True)
