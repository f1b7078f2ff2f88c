"""The SMS centre, with smpplib, Kannel and a bare socket as clients."""

import socket
import struct

import pytest
import smpp34
import smpplib.client

from simcard import applet
from simcard.serve.smsc import smpp_outbox
from simcard.serve.smsc import smpp_server as smpp
from tests.support.esme import (
    DATA_SM,
    DELIVER_SM,
    MSISDN,
    RECEIVER,
    RESPONSE,
    SUBMIT_SM,
    TRANSMITTER,
    Esme,
    submit_pdu,
)
from tests.support.kannel import kannel
from tests.support.processes import request, simcard, wait_for
from tests.support.reference import H, Reference, bare_por, parts

SENDER = Reference()
CPI = H("027000")


def command(data="AB", counter=1, tar="EC0001", sender=SENDER):
    return CPI + sender.command(data, tar, counter)


@pytest.fixture
def esme(simcard_smsc):
    with Esme(simcard_smsc.port) as client:
        yield client


@pytest.mark.parametrize("data_coding", [0xF6, 0x16, 0x02], ids=["F6", "16", "02 as pySim sends it"])
def test_smpplib(simcard_smsc, data_coding):
    received = []
    with smpplib.client.Client(
        simcard_smsc.host, simcard_smsc.port, allow_unknown_opt_params=False
    ) as client:
        client.set_message_received_handler(lambda pdu: received.append(pdu))
        client.set_message_sent_handler(lambda pdu: received.append(pdu))
        client.connect()
        client.bind_transceiver(system_id="test", password="test")
        client.send_message(
            source_addr="12",
            destination_addr="23",
            short_message=command(),
            esm_class=0x40,
            protocol_id=0x7F,
            data_coding=data_coding,
            registered_delivery=True,
        )
        for _ in range(3):
            client.read_once()
    response, por, receipt = received
    assert (por.short_message, por.esm_class, por.source_addr, por.destination_addr) == (
        SENDER.response("AB"),
        0x40,
        b"23",
        b"12",
    )
    assert (receipt.esm_class, receipt.receipted_message_id, receipt.message_state) == (
        4,
        response.message_id,
        2,
    )
    assert b"stat:DELIVRD" in receipt.short_message


def test_binds(simcard_smsc):
    with Esme(simcard_smsc.port, bind=None) as client:
        assert client.submit(command()) == 0x04
        assert [client.bind(RECEIVER, password="nope"), client.bind(RECEIVER, system_id="nope")] == [
            0x0E,
            0x0F,
        ]
        assert [client.bind(RECEIVER), client.bind(TRANSMITTER), client.submit(command())] == [0, 0x05, 0x04]
        assert client.call(0x15)[:2] == (0x15 | RESPONSE, 0)
        assert client.call(0x77)[:2] == (RESPONSE, 0x03)
        assert client.call(0x06)[:2] == (0x06 | RESPONSE, 0)
        with pytest.raises(ConnectionError):
            client.read()


def test_a_por_waits_for_a_receiver_and_until_it_is_acknowledged(simcard_smsc):
    with Esme(simcard_smsc.port, TRANSMITTER) as transmitter:
        assert [transmitter.submit(command(counter=n)) for n in (1, 2)] == [0, 0]
    expected = [SENDER.response("AB", counter=n) for n in (1, 2)]
    with Esme(simcard_smsc.port, RECEIVER, acknowledge=False) as careless:
        assert [each.short_message for each in careless.drain()] == expected
    with Esme(simcard_smsc.port, RECEIVER) as receiver:
        assert [receiver.receive().short_message for _ in expected] == expected


def test_a_full_queue_refuses_and_the_window_holds_back(simcard_smsc, monkeypatch):
    monkeypatch.setattr(smpp, "MAX_QUEUED", 5)
    monkeypatch.setattr(smpp_outbox, "WINDOW", 2)
    with Esme(simcard_smsc.port, acknowledge=False) as client:
        assert [client.submit(command(counter=n)) for n in range(1, 8)] == [0] * 5 + [0x14] * 2
        assert (len(client.drain()), simcard_smsc.card().counter(1)) == (2, 5)
        client.send(DELIVER_SM | RESPONSE, b"\0", sequence=1)
        assert (len(client.drain()), client.submit(command(counter=6))) == (1, 0)


def test_a_burst_stays_in_order(esme):
    sender = Reference(spi="1E19")
    esme.socket.sendall(
        b"".join(submit_pdu(command(counter=n, sender=sender), sequence=n) for n in range(1, 501))
    )
    assert [sender.open(esme.receive().short_message).counter for _ in range(500)] == list(range(1, 501))


def test_messages_of_one_batch_count_as_held_until_they_are_delivered(simcard_smsc, esme, monkeypatch):
    monkeypatch.setattr(smpp, "MAX_HELD", 3)
    simcard_smsc.add_fault("phone-off", seconds=60)
    esme.socket.sendall(b"".join(submit_pdu(command(counter=n), sequence=n) for n in range(1, 6)))
    assert [esme.read()[1] for _ in range(5)] == [0, 0, 0, 0x14, 0x14]
    request(simcard_smsc.url, "POST", "/reset")
    assert [esme.submit(command(counter=n)) for n in range(1, 6)] == [0] * 5
    assert "simcard_smpp_held 0.0" in request(simcard_smsc.url, "GET", "/metrics")[1]


def chatter(self, _):
    while True:
        yield applet.display_text("again")


def three_chatterboxes(handler):
    kind = type("Chatter", (applet.Applet,), {handler: chatter})
    applications = {f"chatter{n}": {"applet": "chatter", "tars": [f"CA000{n}"]} for n in range(3)}
    profile = {"format": 1, "extends": "usim", "applications": applications}
    return pytest.param(handler, marks=pytest.mark.simcard(profile, applets=[kind]))


@pytest.mark.parametrize("handler", [three_chatterboxes("on_profile"), three_chatterboxes("on_message")])
@pytest.mark.slow
def test_a_card_that_never_stops_talking_does_not_end_the_session(simcard_smsc, esme, handler):
    assert [esme.submit(b"plain", esm_class=0) for _ in range(2)] == [0, 0]
    assert "more than 2000 proactive commands in a row" in simcard_smsc.verdicts()[-1].summary
    assert "simcard_smpp_held 0.0" in request(simcard_smsc.url, "GET", "/metrics")[1]


LONG = SENDER.command("00A4000C023F00" * 40, "B00000")


def sar(number, total):
    return [
        smpp34.Tlv(0x020C, b"\x12\x34"),
        smpp34.Tlv(0x020E, bytes([total])),
        smpp34.Tlv(0x020F, bytes([number])),
    ]


@pytest.mark.parametrize(
    "submissions",
    [
        [(part, {}) for part in parts(LONG)],
        [(b"", {"tlvs": [smpp34.Tlv(0x0424, CPI + LONG)]})],
        [
            (LONG[265:], {"esm_class": 0, "tlvs": sar(3, 3)}),
            (CPI + LONG[:131], {"tlvs": sar(1, 3)}),
            (LONG[131:265], {"esm_class": 0, "tlvs": sar(2, 3)}),
        ],
    ],
    ids=["UDHI", "message_payload", "sar"],
)
def test_long_messages(esme, submissions):
    assert [esme.submit(data, **fields) for data, fields in submissions] == [0] * len(submissions)
    assert [each.short_message for each in esme.drain()] == [SENDER.response("289000", "B00000")]


def test_data_sm(esme):
    body = (
        b"\0\0\0"
        + b"12\0\1\1"
        + MSISDN.encode()
        + b"\0\x40\0\xf6"
        + struct.pack(">HH", 0x0424, len(command()))
        + command()
    )
    assert esme.call(DATA_SM, body)[:2] == (DATA_SM | RESPONSE, 0)
    assert esme.receive().short_message == SENDER.response("AB")


def test_por_by_submit_an_error_por_and_a_long_one(esme):
    by_submit = Reference(spi="1639")
    esme.submit(command(sender=by_submit))
    esme.submit(command(tar="123456"))
    assert [each.short_message for each in esme.drain()] == [by_submit.response("AB"), bare_por(9, "123456")]
    esme.submit(command("00A4080C047F106F3C 00B2010400", 2, "B00000"))
    announcement, first, second = (each.short_message for each in esme.drain())
    assert SENDER.open(announcement).status == 0x0B
    assert SENDER.open(H("027100") + first[8:] + second[6:]).data == H("029000 00" + "FF" * 175)


@pytest.mark.parametrize(
    ("fields", "why"), [({"protocol_id": 0}, "TP-PID is 00"), ({"data_coding": 0x04}, "TP-DCS is 04")]
)
def test_what_a_phone_would_keep_is_not_handed_over(simcard_smsc, esme, fields, why):
    assert (esme.submit(command(), **fields), esme.drain(), simcard_smsc.card().counter(1)) == (0, [], 0)
    assert why in simcard_smsc.verdicts()[-1].summary


@pytest.mark.simcard(cards=3)
def test_destinations_in_a_fleet(simcard_smsc, esme):
    addresses = ["999000000003", "+999000000002", "999000000004", "999000000000", "", "abc"]
    assert [esme.submit(command(), to) for to in addresses] == [0, 0] + [0x0B] * 4
    assert [simcard_smsc.card(simcard_smsc.msisdn(n)).counter(1) for n in range(3)] == [0, 1, 1]


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"", 0x02),
        (submit_pdu(b"abc")[16:-1], 0x01),
        (submit_pdu(b"abc")[16:] + b"\4\x24\0\x09", 0xC0),
        (submit_pdu(b"abc", tlvs=[smpp34.Tlv(0x0424, b"x")])[16:], 0x01),
        (submit_pdu(CPI, tlvs=sar(1, 2)[:2])[16:], 0xC3),
        (submit_pdu(CPI, tlvs=sar(3, 2))[16:], 0xC4),
        (submit_pdu(b"", tlvs=[smpp34.Tlv(0x0424, CPI + bytes(40_000))])[16:], 0x01),
        (submit_pdu(b"\xff" * 200)[16:], 0x43),
    ],
    ids=["empty", "sm_length", "TLV", "both bodies", "two of sar", "sar number", "too long", "no header"],
)
def test_a_malformed_submit_is_refused_and_the_session_lives(esme, body, status):
    assert esme.call(SUBMIT_SM, body)[:2] == (SUBMIT_SM | RESPONSE, status)
    assert esme.submit(command()) == 0


@pytest.mark.parametrize("length", [0, 15, 70_001, 0xFFFFFFFF])
def test_an_impossible_length_closes_that_connection_alone(simcard_smsc, esme, length):
    with Esme(simcard_smsc.port) as bad:
        bad.socket.sendall(struct.pack(">IIII", length, SUBMIT_SM, 0, 7))
        assert bad.read()[:3] == (RESPONSE, 0x02, 7)
        with pytest.raises(ConnectionError):
            bad.read()
    assert esme.submit(command()) == 0


@pytest.mark.slow
def test_a_client_that_never_reads_is_held_back_and_others_carry_on(simcard_smsc, esme):
    with Esme(simcard_smsc.port) as deaf:
        deaf.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        deaf.socket.settimeout(2)
        with pytest.raises(TimeoutError):
            for _ in range(2000):
                deaf.socket.sendall(struct.pack(">IIII", 16, 0x15, 0, 1) * 4096)
        assert esme.submit(command()) == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--smpp", "0.0.0.0:0"], "credentials of its own"), (["--http", "0.0.0.0:0"], "needs a token")],
)
def test_beyond_loopback_needs_a_secret(arguments, words):
    result = simcard("serve", *arguments)
    assert (result.returncode, words in result.stderr) == (2, True)


def test_a_port_that_is_taken(simcard_smsc):
    result = simcard("serve", "--smpp", simcard_smsc.port)
    assert (result.returncode, "SMPP cannot listen on" in result.stderr) == (2, True)


CENTRE = """
group = smsc
smsc = smpp
host = 127.0.0.1
port = {port}
transceiver-mode = true
smsc-username = test
smsc-password = test
system-type = ""
"""


def test_kannel(simcard_smsc, tmp_path):
    with kannel(tmp_path, CENTRE.format(port=simcard_smsc.port), "%l|%b|%u|%F") as send:
        wait_for(
            lambda: "simcard_smpp_sessions 1" in request(simcard_smsc.url, "GET", "/metrics")[1],
            "Kannel's bind",
        )
        send(MSISDN, LONG, {"dlr-mask": 1, "dlr-url": f"{simcard_smsc.url}/health"})
        log = tmp_path / "access.log"
        wait_for(
            lambda: "Receive SMS" in log.read_text() and "Receive DLR" in log.read_text(),
            "the PoR and the receipt",
        )
    assert f"Receive SMS|{SENDER.response('289000', 'B00000')[3:].hex().upper()}|027100" in log.read_text()
