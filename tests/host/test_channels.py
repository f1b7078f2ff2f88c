"""The phone's channels, against a card that plays given commands. The bytes are those of TS 102 223."""

import socket

import pytest

from simcard import Terminal
from tests.support.reference import H

EVENTS = "8103010500 82028182 9902090A"
OPEN = "8103014001 82028182 350103 39020578 3C030201BB 3E0521C0000201"
OPENED = "8103014001 82028281 830100 B8028100 B50103 B9020578"
ECHOED = "B50103 B9020578"
"""A refused OPEN CHANNEL has these too (6.8.20, 6.8.21)."""
SEND = "8103014301 82028121 B603414243"
CLOSE = "8103014100 82028121"
STATUS = "8103014400 82028182"


def receive(count):
    return f"8103014200 82028121 B701{count:02X}"


class PlayedCard:
    """Issues a list of commands after the TERMINAL PROFILE, and one after each event."""

    def __init__(self, *turns):
        self.turns, self.heard, self.pending = list(turns), [], []

    def transmit(self, apdu):
        if apdu[1] == 0x12:
            command = H(self.pending.pop(0))
            return bytes((0xD0, len(command))) + command + H("9000")
        if apdu[1] in (0x14, 0xC2):
            self.heard.append(apdu[5:])
        if apdu[1] in (0x10, 0xC2) and self.turns:
            self.pending = list(self.turns.pop(0))
        return H("9110" if self.pending else "9000")


@pytest.fixture
def ends():
    phone, server = socket.socketpair()
    phone.setblocking(False)
    with phone, server:
        yield phone, server


def test_a_channel_from_its_opening_to_the_loss_of_its_link(ends):
    asked, (phone, server) = [], ends
    card = PlayedCard([EVENTS, OPEN, SEND], [receive(255), receive(100)], [SEND, STATUS, CLOSE, STATUS])
    terminal = Terminal(card, connector=lambda *address: asked.append(address) or phone)
    assert (asked, server.recv(9)) == ([("192.0.2.1", 443)], b"ABC")
    server.sendall(bytes(300))
    server.close()
    terminal.poll()
    assert card.heard[1:] == [
        H(OPENED),
        H("8103014301 82028281 830100 B701FF"),
        H("D60E 990109 82028281 B8028100 B701FF"),
        H("8103014200 82028281 830100 B681ED") + bytes(237) + H("B7013F"),
        H("8103014200 82028281 830102 B63F") + bytes(63) + H("B70100"),
        H("D60B 99010A 82028281 B8020105"),
        H("8103014301 82028281 83023A02"),
        H("8103014400 82028281 830100 B8020105"),
        H("8103014100 82028281 830100"),
        H("8103014400 82028281 830100 B8020000"),
    ]


def test_stored_data_waits_and_an_event_that_is_not_listed_stays_away(ends):
    card = PlayedCard([OPEN, SEND.replace("4301", "4300"), SEND])
    terminal = Terminal(card, connector=lambda *_: ends[0])
    ends[1].sendall(b"unheard")
    terminal.poll()
    assert (ends[1].recv(9), len(card.heard)) == (b"ABCABC", 3)


def refuse(host, port):
    raise ConnectionRefusedError


@pytest.mark.parametrize(
    ("commands", "connector", "result"),
    [
        ([OPEN], None, f"83022100 {ECHOED}"),
        ([OPEN], refuse, f"83022100 {ECHOED}"),
        ([OPEN.replace("3C0302", "3C0301")], ..., f"83023A06 {ECHOED}"),
        ([OPEN.replace("39020578", "")], ..., "830136 B50103"),
        ([OPEN.replace("3E0521C0000201", "")], ..., f"830136 {ECHOED}"),
        ([OPEN.replace("3C03", "3E00 3C03")], ..., f"830100 B8028100 {ECHOED} BE0521C0000264"),  # 6.8.25
        ([OPEN.replace("4001", "4000"), SEND], refuse, "83023A02"),  # 6.4.30
        ([OPEN.replace("3E0521", "3E0557")], ..., f"830132 {ECHOED}"),
        ([OPEN] * 8, ..., f"83023A01 {ECHOED}"),
        ([SEND], ..., "83023A03"),
        ([OPEN.replace("0578", "0002"), SEND], ..., "83023A04"),
        ([OPEN.replace("0578", "FFFF")], ..., "830107 B8028100 B50103 B9024000"),
    ],
)
def test_refusals(ends, commands, connector, result):
    card = PlayedCard(commands)
    Terminal(card, connector=(lambda *_: ends[0]) if connector is ... else connector)
    assert card.heard[-1][9:] == H(result)
