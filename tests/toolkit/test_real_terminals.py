"""The proactive cycle as TS 102 268 and live cards have it, and as tools drive it."""

import pytest

from simcard import applet as api
from tests.support.cards import FULL_PROFILE, deliver, make, talk, tx
from tests.support.java_toolkit import CALL_CONTROL, event, pending, start
from tests.support.probes import card_with, state_of
from tests.support.reference import H, Reference, envelope, lv, parts

BY_SUBMIT = Reference(spi="1621")
FIXED_RESPONSE = "801400000C810301130082028281830100"


def test_every_command_has_number_1_and_a_fixed_response_ends_it(card):
    for counter in (1, 2, 3):
        sw = tx(card, envelope(parts(BY_SUBMIT.command("AA", counter=counter))[0]))
        assert tx(card, "80120000" + sw[2:])[4:14] == "8103011300"
        assert tx(card, FIXED_RESPONSE) == "9000"


def test_a_response_with_other_details_ends_the_command_and_is_noted():
    card = make("demo")
    talk(card, f"{FULL_PROFILE} -> 911B \n 801200001B -> *")
    with card.listen() as steps:
        assert tx(card, FIXED_RESPONSE) == "9000"
    assert "does not repeat the command details 012500" in steps[0].text


@pytest.mark.parametrize("command", [CALL_CONTROL, event(4)])
def test_an_envelope_that_needs_no_dialogue_is_taken_while_a_command_is_pending(command):
    talk(
        make("demo"),
        f"{FULL_PROFILE} -> 911B \n {command.hex()} -> 911B \n 801200001B -> * \n {command.hex()} -> 9000",
    )


def test_a_packet_waits_for_the_pending_command_and_keeps_its_counter():
    card, packet = make("demo"), Reference().command("AA")
    tx(card, FULL_PROFILE)
    assert deliver(card, packet) == (b"", "9300")
    pending(card)
    assert deliver(card, packet)[0] == Reference().response("AA")


def test_an_early_response_leaves_before_the_refresh_that_resets_the_card(card):
    start(card)
    deliver(card, BY_SUBMIT.command("AA17220700A4000C023F008101828109810301010482028182", "B00000"))
    por, refresh = pending(card)
    assert H(por).endswith(BY_SUBMIT.response("AB07 800102 23029000", "B00000"))
    assert refresh == "D009810301010482028182"


def test_channel_data_with_a_long_length_in_one_byte_ends_the_command_and_is_named():
    def on_status(self):
        yield api.open_channel("192.0.2.1", 443)
        self.state["result"] = (yield api.receive_data(1)).result

    card = card_with({"on_status": on_status}, channels=1)
    start(card)
    talk(
        card,
        "80F2000C00 -> 911E \n 801200001E -> * \n 8014000010 8103014001 82028281 830100 B8028100 -> 910E",
    )
    tx(card, "801200000E")
    with card.listen() as steps:
        assert tx(card, H("80140000") + lv(f"8103014200 82028281 830100 B690 {'AA' * 0x90} B70100")) == "9000"
    assert "as the one byte 90" in steps[0].text
    assert state_of(card) == {"result": 0x32}
