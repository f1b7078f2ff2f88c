"""TUAK on the card, against the test sets of TS 35.233."""

import re
import tomllib
from pathlib import Path

import pytest

from simcard import Card, ProfileError
from tests.support.cards import USIM, fetch, make, talk
from tests.support.reference import H, lv

SETS = tomllib.loads(Path(__file__).with_name("ts35233.toml").read_text())


def authentication(v, operator="topc"):
    sizes = {"mac_length": "f1", "res_length": "f2", "ck_length": "f3", "ik_length": "f4"}
    given = {"algorithm": "tuak", "k": v["k"], operator: v[operator], "iterations": v["iterations"]}
    return given | {name: len(v[function]) // 2 for name, function in sizes.items()}


def answer(card, v):
    autn = (int(v["sqn"], 16) ^ int(v["f5"], 16)).to_bytes(6) + H(v["amf"] + v["f1"])
    data = lv(v["rand"], autn.hex())
    talk(card, USIM)
    return fetch(card, H("00880081") + bytes([len(data)]) + data)[0]


def accepts(card, v):
    return answer(card, v)[:-9] == b"\xdb" + lv(v["f2"], v["f3"], v["f4"])


@pytest.mark.parametrize("name", SETS)
def test_a_test_set_is_accepted_once_and_then_resynchronised(name):
    v = SETS[name]
    card = make(authentication=authentication(v, "top"))
    assert card.export()["authentication"]["topc"] == v["topc"]
    assert accepts(card, v)
    length = bytes([6 + len(v["f1"]) // 2])
    concealed = (int(v["sqn"], 16) ^ int(v["f5star"], 16)).to_bytes(6)
    assert answer(card, v)[:8] == b"\xdc" + length + concealed


@pytest.mark.parametrize("name", SETS)
def test_f1_star(name):
    """AUTS has the AMF 0000, which no test set has, so this cannot be seen from outside."""
    from simcard.commands.aka import Subscriber, challenge

    v = SETS[name]
    sizes = {"mac_length": len(v["f1"]) // 2, "iterations": v["iterations"]}
    result = challenge(Subscriber("tuak", H(v["k"]), H(v["topc"]), **sizes), H(v["rand"]))
    assert result.macs(H(v["sqn"]), H(v["amf"])) == (H(v["f1"]), H(v["f1star"]))


def test_the_short_form_and_its_export():
    v = SETS["set1"]
    card = make(authentication={"algorithm": "tuak", "k": v["k"], "topc": v["topc"], "res_length": 4})
    assert accepts(Card.from_profile(card.export()), v)
    assert accepts(card, v)
    assert answer(Card.from_profile(card.export()), v)[:1] == b"\xdc"


def test_an_autn_of_another_size_is_refused():
    card = make(authentication=authentication(SETS["set2"]))
    talk(card, f"{USIM}\n 0088008122 10{'00' * 16} 10{'00' * 16} -> 6700")


@pytest.mark.parametrize(
    ("patch", "words"),
    [
        ({"topc": None}, "topc: TUAK needs topc or top"),
        ({"k": "00" * 24}, "k: expected 16 or 32 bytes of hex, got 24"),
        ({"res_length": 6}, "res_length: expected 4 or 8 or 16 or 32 bytes for tuak, got 6"),
        ({"mac_length": 4}, "mac_length: expected 8 or 16 or 32"),
        ({"r": [0] * 5}, "r: the algorithm tuak has no use for this"),
        ({"algorithm": "milenage"}, "topc: the algorithm milenage has no use for this"),
    ],
)
def test_what_tuak_cannot_be_is_refused(patch, words):
    with pytest.raises(ProfileError, match=re.escape(f"$.authentication.{words}")):
        make(authentication=authentication(SETS["set1"]) | patch)
