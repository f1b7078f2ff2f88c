"""Immediate actions, early responses and EF.RMA (TS 102 226 5.2.1.2)."""

import pytest

from tests.remote.test_expanded_format import DISPLAY, MISSING, READ, SELECT, UPDATE, lab, script
from tests.support.cards import ADM1, FULL_PROFILE, deliver, make, proactive, talk, tx
from tests.support.reference import H, Reference, tlv

__all__ = ["lab"]

SHOWN = tlv(0xD0, DISPLAY).hex().upper()
SHOW, RESET = tlv(0x81, DISPLAY), "8109 8103010104 82028182"
IN_REPORT, BY_SUBMIT, STREAM = Reference(), Reference(spi="1639"), Reference(identifiers=(b"\1", b"\2"))
ANSWER = "801400000C 8103012180 82028281 8301"


def send(card, sender, *items):
    return deliver(card, sender.command(tlv(0xAA, *items), "B00120"))


def por(sender, items="", status=0):
    return sender.response(items and tlv(0xAB, items), "B00120", status=status)


def is_written(card):
    return card.read_file("EF.T")[0] == 0xAA


@pytest.mark.parametrize("result", ["00", "20"])
def test_the_script_waits_for_an_action_in_its_middle(lab, result):
    assert send(lab, IN_REPORT, "810181", SELECT, SHOW, UPDATE, READ)[0] == por(IN_REPORT, status=8)
    talk(lab, f"8012000010 -> {SHOWN} 9000")
    assert not is_written(lab)
    talk(lab, f"{ANSWER}{result} -> 91..")
    assert is_written(lab)
    (submit,) = proactive(lab)
    assert H(submit).endswith(por(IN_REPORT, "800105 2304 AA01 9000"))


def test_by_submit_there_is_one_por_and_it_follows_every_action(lab):
    assert send(lab, BY_SUBMIT, SHOW, SELECT, tlv(0x82, DISPLAY), MISSING) == (b"", "9110")
    *actions, submit = proactive(lab)
    assert actions == [SHOWN, SHOWN]
    assert H(submit).endswith(por(BY_SUBMIT, "800104 23026A82"))


def test_an_action_at_the_end_does_not_hold_the_por_back(lab):
    assert send(lab, IN_REPORT, SELECT, UPDATE, SHOW)[0] == por(IN_REPORT, "800103 23029000")
    assert proactive(lab) == [SHOWN]


def test_a_reset_in_mid_script_loses_the_rest(lab):
    send(lab, Reference(spi="1600"), SELECT, RESET, UPDATE)
    talk(lab, "801200000B -> D009 8103010104 82028182 9000")
    lab.reset()
    assert (proactive(lab), is_written(lab), lab.counter(1)) == ([], False, 1)


def test_where_no_later_por_can_be_sent_the_action_follows_the_script(lab):
    talk(lab, "8010000004 FFFFFF00")  # DISPLAY TEXT, but no SEND SHORT MESSAGE
    assert send(lab, IN_REPORT, SELECT, SHOW, UPDATE)[0] == por(IN_REPORT, "800103 23029000")
    assert proactive(lab) == [SHOWN]


def test_what_follows_an_early_response_runs_when_that_has_left(lab):
    talk(lab, FULL_PROFILE)
    _, sw = send(lab, BY_SUBMIT, SELECT, "810182", UPDATE, READ, SHOW)
    assert H(tx(lab, "80120000" + sw[2:])).endswith(por(BY_SUBMIT, "800102 23029000") + H("9000"))
    assert not is_written(lab)
    talk(lab, "801400000C 8103011300 82028281 830100 -> 9110")
    assert (is_written(lab), proactive(lab)) == (True, [SHOWN])


def test_an_early_response_after_an_action(lab):
    send(lab, BY_SUBMIT, SHOW, SELECT, "810182", UPDATE, RESET)
    shown, submit, refresh = proactive(lab)
    assert (shown, H(refresh)) == (SHOWN, H("D0") + H(RESET)[1:])
    assert H(submit).endswith(por(BY_SUBMIT, "800103 23029000"))


@pytest.mark.parametrize(
    ("first", "response", "written"), [("", "800103 23029000", True), ("810181", "800101 810101", False)]
)
def test_during_another_proactive_session(lab, first, response, written):
    """Actions are ignored; with the session indication, the script gets a suspension error."""
    script(lab, SHOW)
    packet = STREAM.command(tlv(0xAA, first, SELECT, RESET, UPDATE), "B00120")
    assert lab.receive_packet(packet) == por(STREAM, response)
    assert (is_written(lab), proactive(lab)) == (written, [SHOWN])


def with_record(card, record):
    talk(card, f"{ADM1} \n 00A4080C047F106F53 \n 00DC010440 {H(record).ljust(64, bytes([255])).hex()}")


@pytest.mark.parametrize("items", [["810101"], ["820101", MISSING]], ids=["immediate", "error"])
@pytest.mark.parametrize(("length", "notices"), [("0E", []), ("", [{"number": 1, "length": H("0E")}])])
def test_a_record_of_ef_rma_starts_with_a_length_and_one_of_release_1_1_still_works(
    lab, items, length, notices
):
    with_record(lab, length + DISPLAY)
    with lab.listen() as steps:
        script(lab, *items)
    assert proactive(lab) == [SHOWN]
    assert [dict(step.inputs) for step in steps if step.name == "action"] == notices


def test_a_long_record_has_a_length_of_two_bytes():
    action = H("8103012180 82028102") + tlv(0x8D, "04", b"a" * 140)
    record = {"record_length": 200, "records": {"1": tlv(0, action)[1:].ljust(200, b"\xff").hex()}}
    card = make(files={"DF.TELECOM": {"files": {"EF.RMA": record}}})
    script(card, "810101")
    assert [H(command) for command in proactive(card)] == [tlv(0xD0, action)]


@pytest.mark.parametrize(("record", "number"), [("", "01"), ("7F" + DISPLAY, "01"), ("0E" + DISPLAY, "09")])
def test_a_record_that_is_empty_too_short_or_missing_is_a_bad_format(lab, record, number):
    with_record(lab, record)
    assert script(lab, "8101" + number) == tlv(0xAB, "800101 900102")
