"""A profile that gives something to no effect loads, and says so; one that is too large is refused."""

import json

import pytest

from simcard import Card, Profile, ProfileError
from simcard.profile.format.documents import bundled_names
from tests.support.cards import make
from tests.support.processes import simcard

KEY = "00" * 16


def spn(name):
    return {"files": {"EF.SPN": {"content": {"spn": name}}}}


@pytest.mark.parametrize(
    ("patch", "notice"),
    [
        (
            {"applications": {"usim-rmf": None}},
            "usim-rmf: null removes nothing, as there is no such entry; did",
        ),
        ({"files": {"DF.GSM": {"files": {"EF.SNP": None}}}}, "did you mean 'EF.SPN'?"),
        (
            {"files": {"ADF.USIM": {"aid": "A0000000871002FF49FF0589"}}},
            "has the AID A0000000871002FF49FF0589, but EF.DIR lists A0000000871002FFFFFFFF8900000100",
        ),
        (
            {"files": {"EF.DIR": {"records": {"1": {"aid": "A0000000871002FF49FF0589"}}}}},
            "records: ADF.USIM has the AID A0000000871002FFFFFFFF8900000100, but EF.DIR lists",
        ),
        ({"keysets": {"9": None}}, "$.keysets.9: null removes nothing"),
        ({"files": {"EF.PL": {"security": "8C020100"}}}, "security: this has no effect beside access"),
        ({"authentication": {"op": KEY, "opc": KEY}}, "opc: this has no effect beside op"),
        ({"authentication": {"sqn": 64, "accepted_seq": {"usim": [0] * 32}}}, "sqn: this has no effect"),
        ({"pins": {"ADM1": {"max_puk_tries": 5}}}, "max_puk_tries: this has no effect without a puk"),
        ({"keysets": {"2": {"kic": {"cc_length": 4}}}}, "cc_length: this has an effect only on a kid"),
        ({"applications": {"echo": {"adf": "A0000000871002"}}}, "adf: this has no effect on an application"),
        ({"applications": {"sim-rfm": {"parameters": {"a": 1}}}}, "parameters: this has no effect"),
        ({"applications": {"usim-rfm": {"adf": "A0000000871009"}}}, "so scripts start at the MF"),
        ({"applications": {"echo": {"adf_access_domains": {"A000000001": "00"}}}}, "no ADF has the AID"),
        ({"applications": {"echo": {"menu": [{"text": "Longer"}], "menu_text_length": 4}}}, "is cut"),
        ({"data_objects": {"9f70": "01", "9F70": "02"}}, "9f70: this has no effect"),
        ({"files": {"DF.GSM": spn("A"), "ADF.USIM": spn("B")}}, "is written to the same contents"),
        ({"identity": {"spn": "A"}, "files": {"DF.GSM": spn("B")}}, "identity.spn is written over this"),
        (
            {"files": {"ADF.USIM": {"files": {"EF.SPN": {"structure": "cyclic"}}}}},
            "the structure of its target",
        ),
        ({"files": {"ADF.USIM": {"files": {"EF.SPN": {"fill": "00"}}}}}, "fill: on a link"),
    ],
)
def test_what_has_no_effect_is_named(caplog, patch, notice):
    make(**patch)
    assert len(caplog.messages) == 1
    assert notice in caplog.text


@pytest.mark.parametrize(
    "patch",
    [
        {"authentication": {"op": KEY}},
        {"files": {"ADF.USIM": spn("B")}},
        {"identity": {"spn": "A"}, "applications": {"usim-rfm": None}, "atr": None},
        {"files": {"EF.PL": {"access": None, "security": "8C020100", "link": None}}},
    ],
)
def test_replacing_what_is_inherited_is_no_cause(caplog, patch):
    make(**patch)
    assert not caplog.messages


@pytest.mark.parametrize("name", bundled_names())
def test_an_export_gives_no_notice(caplog, name):
    Profile.load(Card.from_profile(name).export())
    assert not caplog.messages


def test_the_command_line_shows_them(tmp_path):
    (tmp_path / "p.json").write_text(json.dumps({"extends": "usim", "pins": {"PIN3": None}}))
    result = simcard("profile", "check", tmp_path / "p.json")
    assert result.returncode == 0
    assert "p.json: $.pins.PIN3: null removes nothing" in result.stderr


def big(count, **keys):
    files = {f"EF.{n}": {"fid": f"{0x8000 + n % 250:04X}", **keys} for n in range(250)}
    return {"files": {f"DF.{n}": {"fid": f"{0x1000 + n:04X}", "files": files} for n in range(count // 250)}}


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"size": 65535}, {"record_length": 255, "records": {"254": "00"}}])
def test_the_files_have_a_limit_together(keys):
    with pytest.raises(ProfileError, match=r"\$.files: they hold 1,1.* together; the limit is .*1 GiB"):
        Profile.load(big(17_000, **keys))


def test_equal_contents_are_kept_once():
    card = Card.from_profile(big(500, size=65535))
    assert card.read_file("DF.0/EF.0") is card.read_file("DF.1/EF.249")


def test_a_dump_in_place_of_a_profile(tmp_path):
    (tmp_path / "dump.txt").write_text("# directory: MF (3f00)\n")
    with pytest.raises(ProfileError, match="a pySim export; first run: simcard profile import"):
        Profile.load(tmp_path / "dump.txt")
