"""PUSH (TS 102 226 9)."""

import pytest

from simcard.facade import inner
from tests.https.test_parameters import opening
from tests.support.cards import FULL_PROFILE, deliver, make, talk, tx
from tests.support.management import apdu
from tests.support.reference import H, Reference, tlv
from tests.support.tls_peer import CONNECTION, Call, Server, call, ok, script, trigger

BY_SUBMIT = "0639"
TCP = "350103 3C030201BB 3E0521C0000201"


def push(p2="01", data=TCP):
    return apdu(f"80EC01{p2}", data)


def test_push_opens_a_channel_until_its_link_drops():
    session = Call(Server(), make(data_objects={"85": tlv(0x84, "470201 41 3C030201BB").hex()}))
    assert session.send(push(data="BE0521C0000207"), spi=BY_SUBMIT) == "019000"
    assert opening(session) == tlv(
        0xD0, "8103014001 82028182 350103 39020578 47020141 3C030201BB BE0521C0000207"
    )
    (link,) = session.server.links
    link.waiting, link.is_dropped = bytes(300), True
    assert session.wait().of(kind="push")[-1].inputs["count"] == 300
    assert (link.is_closed, inner(session.card).idle) == (True, True)


def test_a_second_push_takes_the_place_of_the_first_and_a_session_runs_beside_it():
    session = Call(Server())
    for data in (push(data=CONNECTION[2:]), push("03"), trigger()):
        session.send(data, spi=BY_SUBMIT)
    assert [link.is_closed for link in session.server.links] == [True, False, True]
    assert session.is_clean


@pytest.mark.parametrize(
    ("command", "sw"),
    [
        (H("80EC010200"), "6A81"),
        (H("80EC010400"), "6A81"),
        (H("80EC800100"), "6A86"),
        (push(data="3E00"), "6A80"),
        (push(data="0D0104"), "6A80"),
        (push("03", TCP.replace("350103", "")), "6A80"),
        (push("03", TCP.replace("3C030201BB", "")), "6A80"),
        (push("03", TCP.replace("3E0521C0000201", "")), "6A80"),
        (push("03", TCP.replace("3C0302", "3C0301")), "6A80"),
        (push("03", TCP + "0D0104"), "6A80"),
    ],
)
def test_push_is_refused(command, sw):
    assert Call(Server()).send(command) == f"01{sw}"


@pytest.mark.parametrize(
    ("data", "refusals", "answer"),
    [
        (push() + H("80CA004200"), 0, "02 9000 4203890010"),
        (push() + H("80CA004200"), 1, "01 6F00 83022100"),
        (push("03"), 1, "01 6F00"),
        (tlv(0xAA, tlv(0x22, push())), 0, "AB07 800101 23029000"),
        (tlv(0xAA, tlv(0x22, push()), tlv(0x22, "80CA004200")), 1, "AB0B 800101 2306 83022100 6F00"),
    ],
)
def test_push_ends_with_the_terminals_response(data, refusals, answer):
    """9.1.1, 9.2.1, 9.2.3."""
    session = Call(Server(refusals=refusals))
    assert H(session.send(data, spi=BY_SUBMIT)) == H(answer)
    assert (len(session.faults), inner(session.card).idle) == (refusals, bool(refusals))


@pytest.mark.parametrize("result", ["03023A01", "830122"])
def test_the_result_is_returned_as_the_terminal_wrote_it(card, result):
    talk(card, f"{FULL_PROFILE} -> ....")
    deliver(card, Reference(spi="0621").command(push(), "000000", 0))
    sw, commands = tx(card, "80F2000C00"), []
    while sw.startswith("91"):
        commands.append(command := tx(card, f"80120000{sw[2:]}")[:-4])
        details = command[command.index("8103") :][:10]
        sw = tx(card, apdu("80140000", details, "82028281", result if details[6:8] == "40" else "830100"))
    assert [each for each in commands if each.endswith("016F00" + result)]


def test_over_https_push_is_answered_before_the_terminal_is_asked():
    session = call(ok(script(push())))
    assert (session.server.answers, len(session.server.links)) == (["AF80230290000000"], 2)
