"""A sample of each profile format, which every later version must open."""

import json

import jsonschema
import pytest
from attrs import asdict

from simcard import Card
from simcard.ota.rules import PRESETS
from tests.support.cards import fetch, talk
from tests.support.javacard import ask, select
from tests.support.processes import ROOT, simcard
from tests.support.reference import H

DATA = ROOT / "tests/data"


def test_format_1_opens_with_no_notice(caplog):
    card = Card.from_profile(DATA / "profile-format-1.json")
    assert card.read_file("DF.GSM/EF.IMSI") == H("080910100000000080")
    assert card.export()["format"] == 2
    assert not caplog.messages


def test_format_2(caplog):
    sample = DATA / "profile-format-2.json"
    jsonschema.validate(
        json.loads(sample.read_text()), json.loads((ROOT / "fs_profiles/profile.schema.json").read_text())
    )
    card = Card.from_profile(sample)
    assert card.read_file("ADF.USIM/EF.EHPLMN")[:3] == H("130062")
    assert card.read_file("EF.KEY")[:3] == H("14465B")
    assert card.export()["applications"]["counter"]["registered"] == {"events": [19], "poll": 60}
    assert fetch(card, "00A4040008A000000151535001")[0][0] == 0x6F
    assert card.transmit(H("80CA004205")) == H("4203112233 9000")
    assert (select(card), ask(card)) == ("9000", 3)
    assert not caplog.messages


def test_show_lists_every_key_set_and_no_key():
    shown = simcard("profile", "show", DATA / "profile-format-2.json").stdout
    assert "127 (7F hex) PSK for TLS" in shown
    assert "48 (30 hex) ENC AES-128, MAC AES-128, counter 0" in shown
    assert "465B5CE8" not in shown


def test_a_profile_that_gave_demo_its_own_ara_m_keeps_that():
    own = {"applet": "echo", "aid": "A00000015141434C00", "tars": ["AB0001"]}
    card = Card.from_profile({"format": 1, "extends": "demo", "applications": {"mine": own}})
    installed = card.export()["applications"]
    assert (installed["mine"]["aid"], "ara-m" in installed) == (own["aid"], False)


def test_format_2_with_the_keys_that_came_after_1_1_opens_whole(caplog):
    sample = DATA / "profile-format-2-grown.json"
    given, card = json.loads(sample.read_text()), Card.from_profile(sample)
    exported = card.export()
    for key in ("pins", "authentication", "keysets", "applications"):
        assert exported[key] == given[key]
    isim = exported["files"]["ADF.ISIM"]
    assert isim["authentication"]["share_sqn"]
    assert isim["pins"] == isim["authentication"]["keys_of"] == "MF/ADF.USIM"
    assert exported["rules"]["lenient_increase"] is False
    assert card.read_file("ADF.USIM/EF.AD") == H("00000002")
    talk(card, "00A4040C07A0000000871004\n002000810835363738FFFFFFFF")  # the USIM's PIN2
    assert Card.from_profile(exported).export() == exported
    assert not caplog.messages


SWITCHES_OF_1_1 = """
    preset allow_single_des aes_needs_counter one_keyset tolerate_wrong_udl secured_por_needs_authentication
    por_security_must_match unauthenticated_error_por echo_unused_counter long_responses
    conceal_counter_errors lenient_select lenient_https allow_priority_zero allow_key_type_change run_bytecode
    refuse_unlinked_code
"""


@pytest.mark.parametrize("preset", ["field", "rel5", "strict"])
def test_an_export_has_a_later_switch_only_where_it_differs_from_the_preset(preset):
    def exported(**switches):
        rules = {"preset": preset, **switches}
        return Card.from_profile({"extends": "minimal", "rules": rules}).export()["rules"]

    known = set(SWITCHES_OF_1_1.split())
    like_field = {key: value for key, value in asdict(PRESETS["field"]).items() if key in known}
    assert exported().keys() == exported(**like_field).keys() == known
    assert exported(unsuccessful_search="9000") == exported() | {"unsuccessful_search": "9000"}
