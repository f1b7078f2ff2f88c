"""Links on demand and in the background (TS 102 223 6.4.27), which a trigger asks for by its qualifier."""

import pytest

from simcard import Terminal
from tests.host.test_channels import ECHOED, EVENTS, OPEN, SEND, STATUS, PlayedCard
from tests.support.reference import H, tlv
from tests.support.tls_peer import CONNECTION, Server, call, retries, trigger

STORE = SEND.replace("4301", "4300")


def opening(qualifier):
    return OPEN.replace("4001", f"40{qualifier}")


def asking_for(qualifier, *objects):
    return trigger(*objects, connection=tlv(0x84, f"81030140{qualifier}", CONNECTION[2:]))


def test_a_link_on_demand_is_made_for_the_first_data_to_send():
    server = Server()
    card = PlayedCard([EVENTS, opening("00"), STORE, STATUS])
    terminal = Terminal(card, connector=server)
    assert (card.heard[1][12:16], card.heard[3][12:], server.links) == (H("B8020100"), H("B8020100"), [])
    card.turns = [[SEND, STATUS]]
    terminal.send_event(3)
    assert (card.heard[-1][12:], server.addresses) == (H("B8028100"), [("192.0.2.1", 443)])


def test_with_no_connector_even_that_channel_is_refused():
    card = PlayedCard([opening("00")])
    Terminal(card)
    assert card.heard == [H("8103014000 82028281 83022100" + ECHOED)]


@pytest.mark.parametrize(("refusals", "status"), [(0, "8100"), (1, "0100")])
def test_an_event_tells_whether_a_link_was_made_in_the_background(refusals, status):
    """6.4.27.2 and 7.5.11.2."""
    card = PlayedCard([EVENTS, opening("05")])
    Terminal(card, connector=Server(refusals=refusals))
    assert card.heard[1:] == [
        H("8103014005 82028281 830100 B8020100" + ECHOED),
        H(f"D60E 99010A 82028281 B802{status} B50103"),
    ]


@pytest.mark.parametrize(
    ("qualifier", "cause"),
    [
        ("00", "SEND DATA has failed with the result 3A02"),
        ("03", "OPEN CHANNEL has failed with the result 2100"),
        ("04", "the terminal has made no link in the background"),
    ],
)
def test_a_session_runs_and_retries_in_each_mode(qualifier, cause):
    session = call(data=asking_for(qualifier, retries(1)), refusals=1).wait(10)
    assert session.of(event="retry")[0].text.startswith(cause)
    assert session.is_clean
