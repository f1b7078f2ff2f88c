"""What REFRESH asks of the card (TS 102 223 6.4.7; TS 31.111 5.1)."""

import pytest

from tests.support.cards import FULL_PROFILE, USIM, talk
from tests.support.java_toolkit import SHOW, SHOWN, UICC, UNKNOWN, pending, started

TRIGGER = UNKNOWN.hex()


def refreshing(mode):
    """The terminal has fetched REFRESH from an applet that shows a text afterwards."""
    card = started(
        UICC, ["registry.setEvent -1"], {-1: [f"proactive.init 1 {mode} 0x82", "proactive.send", *SHOW]}
    )
    talk(card, f"{TRIGGER} -> 910B \n 801200000B -> D009 810301010{mode} 82028182 9000")
    return card


def test_the_reset_ends_the_command_and_no_other_comes_before_the_profile():
    card = refreshing(4)
    card.reset()
    talk(card, f"80F2000C00 \n {TRIGGER} \n {FULL_PROFILE} \n {TRIGGER} -> 910B")


def test_the_terminal_may_initialize_the_usim_and_send_its_profile_before_it_responds():
    card = refreshing(3)
    talk(card, f"{USIM} \n {FULL_PROFILE} \n 801400000C 8103010103 82028281 830100 -> 9110")
    assert pending(card) == [SHOWN]


@pytest.mark.parametrize(("result", "sw", "on_channel"), [("00", "9000", "6881"), ("30", "9110", "9110")])
def test_a_profile_state_change_that_is_performed_ends_the_channels_and_the_session(result, sw, on_channel):
    card = refreshing(9)
    talk(card, "0070000001 -> 01 9000")
    talk(card, f"801400000C 8103010109 82028281 8301{result} -> {sw} \n 01A4000C023F00 -> {on_channel}")
