"""Milenage and the test algorithm, against TS 35.208 and osmo-auc-gen."""

import subprocess

import pytest

from tests.conftest import need
from tests.support.cards import USIM, fetch, make, talk
from tests.support.reference import H, lv

# TS 35.208 4.3, test set 1
K, OP, OPC = (
    "465B5CE8B199B49FAA5F0A2EE238A6BC",
    "CDC202D5123E20F62B6D676AC72CB318",
    "CD63CB71954A9F4E48A5994E37A02BAF",
)
RAND, AUTN = "23553CBE9637A89D218AE64DAE47BF35", "55F328B43577 B9B9 4A9FFAC354DFAFB3"
RES, CK, IK = "A54211D5E3BA50BF", "B40BA9A3C58B2A05BBF0D987B21BF8CB", "F769BCD751044604127672711C6D3441"
SQN, AK_STAR = 0xFF9BB4D0B607, 0x451E8BECA43B


def authenticate(card, rand, autn):
    return fetch(card, H("0088008122") + lv(rand, autn))


def auc(*arguments):
    command = [need("osmo-auc-gen", "libosmocore-utils"), "-3", "-k", K, "-r", RAND, *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return dict(line.split(":\t") for line in lines if ":\t" in line)


@pytest.mark.parametrize("patch", [{}, {"authentication": {"opc": None, "op": OP}}])
def test_test_set_1(patch):
    card = make(**patch)
    talk(card, USIM)
    assert authenticate(card, RAND, AUTN)[0][:-9] == b"\xdb" + lv(RES, CK, IK)
    again = authenticate(card, RAND, AUTN)[0]
    assert again[:8] == H("DC0E") + (SQN ^ AK_STAR).to_bytes(6)


def test_the_ims_context_has_no_kc_and_a_counter_of_its_own(card):
    talk(card, USIM)
    authenticate(card, RAND, AUTN)
    talk(card, "00A4040C07A0000000871004")
    assert authenticate(card, RAND, AUTN)[0] == b"\xdb" + lv(RES, CK, IK)
    talk(card, f"0088008011 10{RAND} -> 9864")


def test_conditions(card):
    assert authenticate(card, RAND, AUTN)[1] == "6985"
    talk(
        card,
        f"A088000010 {RAND} -> 9408 \n {USIM} \n 0088008111 10{RAND} -> 6700 \n 0088008211 10{RAND} -> 9864",
    )
    assert authenticate(card, RAND, AUTN[:-1] + "4")[1] == "9862"
    locked = make(pins={"PIN1": {"enabled": True}})
    talk(locked, USIM)
    assert authenticate(locked, RAND, AUTN)[1] == "6982"


@pytest.mark.parametrize(
    ("algorithm", "options"), [("milenage", ["-a", "MILENAGE", "-o", OPC]), ("xor", ["-a", "XOR"])]
)
def test_against_osmo_auc_gen(algorithm, options):
    card, vector = make(authentication={"algorithm": algorithm}), auc(*options, "-s", "64", "-f", "8000")
    talk(card, USIM)
    assert authenticate(card, RAND, vector["AUTN"])[0] == b"\xdb" + lv(
        *(vector[name] for name in ("RES", "CK", "IK", "Kc"))
    )
    assert fetch(card, f"0088008011 10{RAND}")[0] == lv(vector["SRES"], vector["Kc"])
    talk(card, "A0A4080002 7F20 -> 9F16")
    assert fetch(card, f"A088000010 {RAND}") == (H(vector["SRES"] + vector["Kc"]), "9F0C")


def test_freshness_is_kept_for_each_index_and_the_network_accepts_our_auts(card):
    milenage = ["-a", "MILENAGE", "-o", OPC]
    talk(card, USIM)

    def answer(sqn):
        return authenticate(card, RAND, auc(*milenage, "-s", str(sqn))["AUTN"])[0]

    assert [answer(sqn)[0] for sqn in (321, 162, 321, 289, 194)] == [0xDB, 0xDB, 0xDC, 0xDC, 0xDB]
    card.reset()
    talk(card, USIM)
    assert auc(*milenage, "-A", answer(162)[2:].hex())["SQN.MS"] == "321"


def test_the_test_algorithm_resynchronises_on_amf_ffff():
    card = make(authentication={"algorithm": "xor"})
    talk(card, USIM)
    vector = auc("-a", "XOR", "-s", "64", "-f", "ffff")
    answer = authenticate(card, RAND, vector["AUTN"])[0]
    assert answer[:8] == H("DC0E" + vector["AUTN"][:12])


@pytest.mark.parametrize(("p2", "sw"), [("82", "9864"), ("84", "9864"), ("83", "6A86"), ("85", "6A86")])
def test_authenticate_tells_a_missing_context_from_a_reserved_one(p2, sw):
    """TS 31.102 table 7.1.2-1."""
    talk(make(), f"{USIM} \n 008800{p2}11 10{'00' * 16} -> {sw}")
