"""TUAK's keys, each application's keys and local PINs in fleets."""

import io
from contextlib import closing

import pytest

from simcard import Card, InputError, Profile
from simcard.facade import facing
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.export import export_keys
from simcard.serve.fleet.plan import FleetPlan
from tests.commands.test_aka_parameters import ISIM, OTHER_K, takes
from tests.commands.test_authentication import OPC, K
from tests.commands.test_local_pins import ONES, TWOS
from tests.commands.test_tuak import SETS, accepts, authentication
from tests.serve.fleet.test_fleet_files import opened
from tests.support.cards import ADM1, USIM, talk

TUAK = {"extends": "usim", "authentication": authentication(SETS["set6"]) | {"k": K, "topc": "00" * 32}}
V = SETS["set6"]


def exported(text, profile):
    export_keys(Fleet.open(Profile.load(profile), FleetPlan(csv_text=text)), file := io.StringIO())
    return file.getvalue()


@pytest.mark.parametrize(("title", "value"), [("TOPc", "topc"), ("TOP", "top"), ("OPC", "topc")])
def test_a_file_lists_tuaks_keys_and_the_export_has_them(title, value):
    text = f"MSISDN,Ki,{title}\n555,{V['k']},{V[value]}\n"
    assert accepts(opened(text, TUAK)[0], V)
    again = exported(text, TUAK)
    assert {"K", "TOPC"} <= set(again.splitlines()[0].split(","))
    assert accepts(opened(again, TUAK)[0], V)


def test_the_cards_of_one_file_have_different_algorithms():
    v = SETS["set2"]
    text = (
        f"MSISDN,AUTH_ALGORITHM,K,OPC,TOPC\n555,TUAK,{v['k']},,{v['topc']}\n556,milenage,{OTHER_K},{OPC},\n"
    )
    for each in (text, exported(text, "usim")):
        fleet = Fleet.open(Profile.load("usim"), FleetPlan(csv_text=each))
        first, second = (facing(Card, fleet.station(number).chip) for number in (0, 1))
        given = {"algorithm": "tuak", "k": v["k"], "topc": v["topc"], "accepted_seq": {}}
        assert first.export()["authentication"] == given
        assert takes(second, 1, k=OTHER_K)


@pytest.mark.parametrize(
    ("profile", "text", "words"),
    [
        (TUAK, f"MSISDN,OPC\n555,{OPC}\n", "OPC is not for tuak"),
        (TUAK, "IMSI,AUTH_ALGORITHM\n001010000000002,milenage\n", "milenage needs a column OPC or OP"),
        ("usim", f"MSISDN,K\n555,{V['k']}\n", "K: 32 bytes are no key of this kind"),
    ],
)
def test_keys_that_do_not_fit_the_algorithm_are_refused(profile, text, words):
    with pytest.raises(InputError, match=words):
        opened(text, profile)


@pytest.mark.parametrize(("isim_k", "listed"), [(K, True), ("22" * 16, False)])
def test_an_application_with_the_usims_keys_gets_the_listed_ones(isim_k, listed):
    profile = {"extends": "usim", "files": {"ADF.ISIM": {"authentication": {"k": isim_k, "opc": OPC}}}}
    card, _ = opened(f"MSISDN,K\n555,{OTHER_K}\n", profile)
    assert takes(card, 1, k=OTHER_K)
    assert takes(card, 1, application=ISIM, k=OTHER_K if listed else isim_k)


def test_a_listed_pin2_reaches_the_dfs_that_have_one():
    local = {"pins": {"PIN2": {"value": "1111"}}}
    profile = {"extends": "usim", "pins": {"PIN2": None}, "files": {"ADF.USIM": local, "ADF.ISIM": local}}
    card, _ = opened(exported("MSISDN,PIN2\n555,2222\n", profile), profile)
    talk(card, f"0020008108{TWOS} -> 6A88\n {USIM}\n 0020008108{TWOS}\n {ISIM}\n 0020008108{TWOS}")


def test_a_state_file_holds_all_that_commands_change(tmp_path):
    pin = {"value": "1111", "puk": "88888888", "puk_reference": "01", "can_disable": False}
    own = {"k": K, "opc": OPC, "authentications_left": 5}
    link = {"fid": "7F72", "link": "DF.GSM", "structure": "df"}
    isim = {"pins": {"PIN2": pin}, "pin_status": ["PIN2"], "authentication": own}
    profile = Profile.load(TUAK | {"files": {"ADF.ISIM": isim, "DF.L": link}})
    plan = FleetPlan(csv_text=f"MSISDN,K,TOPC\n555,{V['k']},{V['topc']}\n")
    with closing(Fleet.open(profile, plan, tmp_path / "s.db")) as fleet:
        card = facing(Card, fleet.station(0).chip)
        assert accepts(card, V)
        assert takes(card, 1, application=ISIM)
        talk(card, f"0024008110{ONES}{TWOS}\n {ADM1}\n 00E40000026F04\n 00A4080C047F726F46\n 00D6000001AA")
        before = card.export()
        fleet.commit()
    with closing(Fleet.open(profile, plan, tmp_path / "s.db")) as fleet:
        card = facing(Card, fleet.station(0).chip)
        assert card.export() == before
        assert not accepts(card, V)
        assert before["files"]["ADF.ISIM"]["authentication"]["authentications_left"] == 4
        assert card.read_file("DF.GSM/EF.SPN")[0] == 0xAA
        talk(card, f"{ISIM}\n 0020008108{TWOS}")
