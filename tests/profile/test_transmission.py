"""The profile's `protocol`, `extended_length` and `toolkit`, and the ATR that goes with them."""

import pytest

from simcard import Card, Profile, ProfileError
from simcard.codec.atr import AtrOffer, read_atr
from tests.support.cards import make, tx
from tests.support.reference import H

# TS 102 221 annex D
T0_ONLY = "3B9795801F428031A073BE211537"
BOTH = "3B979580B1FE001F428031A073BE21177A"
SPECIFIC = "3B97959181B1FE001F428031A073BE2100FD"


@pytest.mark.parametrize(
    ("atr", "protocols", "ifsc", "extended"),
    [
        (T0_ONLY, {0}, 32, False),
        (BOTH, {0, 1}, 254, False),
        (SPECIFIC, {1}, 254, False),
        ("3B00", {0}, 32, None),
        ("3B800181", {1}, 32, None),
        ("3BFF", {0}, 32, None),
        ("3B8801 0073000040009000 2A", {1}, 32, True),
    ],
)
def test_what_an_atr_offers(atr, protocols, ifsc, extended):
    assert read_atr(H(atr)) == AtrOffer(frozenset(protocols), ifsc, extended)


@pytest.mark.parametrize("extended", [True, False])
def test_pyscard_reads_the_atr_as_t1(extended):
    atr = pytest.importorskip("smartcard.ATR").ATR(list(make(protocol="T=1", extended_length=extended).atr))
    assert (atr.isT0Supported(), atr.isT1Supported(), atr.checksumOK) == (False, True, True)
    assert bytes(atr.getHistoricalBytes())[3:7] == H("73F6215B" if extended else "73F6211B")


@pytest.mark.parametrize(
    ("choice", "field"),
    [
        ({"protocol": "T=1", "atr": T0_ONLY}, "atr"),
        ({"protocol": "T=1", "atr": "3B808131FF450A"}, "atr"),
        ({"protocol": "T=1", "type": "sim"}, "protocol"),
        ({"protocol": "T=2"}, "protocol"),
        ({"protocol": 1}, "protocol"),
        ({"extended_length": True}, "extended_length"),
    ],
)
def test_a_choice_that_cannot_work_is_refused(choice, field):
    with pytest.raises(ProfileError, match=f"{field}:"):
        Profile.load({"extends": "usim", **choice})


@pytest.mark.parametrize(
    ("choice", "word"),
    [
        ({"atr": BOTH}, "offers T=1"),
        ({"atr": "3B800282"}, "does not offer T=0"),
        ({"atr": "3B058073000040"}, "announces extended"),
        ({"atr": BOTH, "protocol": "T=1"}, "denies extended"),
        ({"atr": BOTH, "protocol": "T=1", "extended_length": False}, None),
        ({"atr": T0_ONLY}, None),
    ],
)
def test_an_atr_that_disagrees_is_named(caplog, choice, word):
    Profile.load({"extends": "usim", **choice})
    assert [word in each for each in caplog.messages] == [True] * bool(word)


def test_an_export_keeps_the_choice():
    choice = {"protocol": "T=1", "extended_length": False, "toolkit": False}
    exported = make(**choice).export()
    assert choice.items() <= exported.items()
    assert tx(Card.from_profile(exported), "00A40004023F0000").startswith("62")
    assert not choice.keys() & make().export().keys()


def test_a_menu_needs_the_toolkit(caplog):
    Profile.load({"extends": "usim", "toolkit": False, "applications": {"menu": {"menu": [{"id": 1}]}}})
    assert ["$.applications.menu.menu" in each for each in caplog.messages] == [True]
