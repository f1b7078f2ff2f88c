"""The profile format, the bundled cards, and export."""

import json

import jsonschema
import pytest

from simcard import Card, Profile, ProfileError
from simcard.facade import inner
from simcard.profile.format.schema import profile_schema
from tests.commands.test_file_administration import DF, ef
from tests.support.cards import ADM1, USIM, fetch, make, run, talk
from tests.support.processes import ROOT, simcard
from tests.support.reference import H, card_key

BUNDLED = ["usim", "sim", "demo", "minimal", "ts102268"]
SCHEMA = json.loads((ROOT / "fs_profiles/profile.schema.json").read_text())


@pytest.mark.parametrize("name", ["usim", "sim"])
def test_the_test_card(name):
    card = make(name)
    assert card.read_file("EF.ICCID") == H("980001010000000010F9")
    assert card.read_file("DF.GSM/EF.IMSI") == H("080910100000000010")
    assert card.read_records("DF.TELECOM/EF.MSISDN")[0][-14:] == H("07 91 990900000010 FFFFFFFF FFFF")
    keysets = card.export()["keysets"]
    for version in range(1, 6):
        assert [H(keysets[str(version)][role]["value"]) for role in ("kic", "kid", "dek")] == [
            card_key(version, r) for r in (2, 4, 6)
        ]


def test_usim_has_150_files_that_all_select():
    files = json.loads(simcard("profile", "show", "usim", "--json").stdout)["files"]
    assert sum(file["structure"] != "df" for file in files) >= 150
    card, identifiers = make(), {file["path"]: file["id"] for file in files}
    for file in files[1:]:
        names = file["path"].split("/")
        talk(card, "00A4000C023F00")
        for depth in range(2, len(names) + 1):
            identifier = identifiers["/".join(names[:depth])]
            fcp = fetch(
                card, f"00A4{'04' if len(identifier) > 4 else '00'}04{len(identifier) // 2:02X}{identifier}"
            )[0]
            assert H(identifier) in fcp


# The files that TS 31.102 4.2 and 4.4, TS 51.011 10.3 and TS 31.103 4.2 ask for with each service.
USIM_SERVICES = {
    2: "6F3B 6F56",
    3: "6F4B",
    4: "6F49",
    5: "6F4C",
    8: "6F81 6F83",
    9: "6F80 6F82",
    10: "6F3C 6F43",
    11: "6F47",
    12: "6F42",
    13: "6F37 6F39 6F41",
    14: "6F4F",
    15: "6F45",
    16: "6F50",
    17: "6F3E",
    18: "6F3F",
    19: "6F46",
    20: "6F60",
    21: "6F40",
    27: "5F3B/4F20 5F3B/4F52",
    28: "",
    29: "6F48",
    33: "",
    34: "6F56",
    35: "6F57",
    38: "",
    42: "6F61",
    43: "6F62",
    44: "6F4E",
    45: "6FC5",
    46: "6FC6",
    47: "6FC7 6FC9",
    48: "6FCA",
    49: "6FCB",
    51: "6FCD",
    67: "/7F10/5F3B/4F47 /7F10/5F3B/4F48",
    70: "",
    71: "6FD9",
    73: "6FDB",
    74: "6FDC",
    85: "6FE3 6FE4",
    122: "5FC0/4F01 5FC0/4F02 5FC0/4F03 5FC0/4F04",
    123: "5FC0/4F05",
    124: "5FC0/4F07 5FC0/4F0A",
    126: "5FC0/4F06",
    129: "5FC0/4F08",
}
SIM_SERVICES = {
    1: "",
    2: "/7F10/6F3A",
    3: "/7F10/6F3B",
    4: "/7F10/6F3C /7F10/6F43",
    5: "6F37 6F39 6F41",
    6: "/7F10/6F3D",
    7: "6F30",
    9: "/7F10/6F40",
    10: "/7F10/6F4A",
    11: "/7F10/6F4B",
    12: "/7F10/6F42",
    13: "/7F10/6F44",
    14: "6F45",
    15: "6F3E",
    16: "6F3F",
    17: "6F46",
    18: "/7F10/6F49",
    19: "/7F10/6F4C",
    25: "6F48",
    26: "",
    27: "",
    29: "",
    30: "6F50",
    35: "/7F10/6F47",
    38: "6F52 6F53",
    43: "6F60",
    44: "6F61",
    45: "6F62",
    51: "6FC5",
    52: "6FC6",
    53: "6FC7 6FC9",
    54: "6FCA",
    55: "6FCB",
    56: "6FCD",
}
ISIM_SERVICES = {1: "6F09", 6: "6F3C 6F43", 7: "6F47", 8: "6F42 /7F10/6FE5"}


@pytest.mark.parametrize(
    ("df", "table", "width", "needs"),
    [
        ("ADF.USIM", "6F38", 1, USIM_SERVICES),
        ("DF.GSM", "6F38", 2, SIM_SERVICES),
        ("ADF.ISIM", "6F07", 1, ISIM_SERVICES),
    ],
)
def test_service_tables_promise_only_what_is_there(card, df, table, width, needs):
    bits = int.from_bytes(card.read_file(f"{df}/{table}"), "little")
    assert {n + 1 for n in range(200) if bits >> n * width & 1} == needs.keys()
    for path in " ".join(needs.values()).split():
        card.read_file(path if path.startswith("/") else f"{df}/{path}")


def test_plain_values():
    contents = {
        "EF.A": ({"imsi": "26201123456789"}, "08 21 26 10 21 43 65 87 F9"),
        "EF.B": ({"plmns": ["262-01", "310-410 C080"]}, "62F210 130014C080"),
        "EF.C": ({"spn": "Süd@"}, "00 537E6400" + "FF" * 12),
        "EF.D": ({"spn": "Мир"}, "00 80041C04380440" + "FF" * 9),
        "EF.E": ({"name": "A", "number": "*21#"}, "41 03 81 2AB1" + "FF" * 10),
        "EF.F": ("0x01:0a, 0X0B ff", "010A0BFF"),
    }
    card = make(
        files={
            name: {"fid": f"2F2{n}", "content": content}
            for n, (name, (content, _)) in enumerate(contents.items())
        }
    )
    assert {name: card.read_file(name) for name in contents} == {
        name: H(coded) for name, (_, coded) in contents.items()
    }


def test_identity_reaches_every_file_that_holds_it():
    card = make(
        identity={
            "imsi": "262011234567890",
            "iccid": "89490200001234567890",
            "msisdn": "+49170123",
            "spn": "Net",
        }
    )
    assert card.read_file("ADF.USIM/EF.IMSI") == card.read_file("DF.GSM/EF.IMSI") == H("082926102143658709")
    assert b"262011234567890@" in card.read_file("ADF.ISIM/EF.IMPI")
    assert card.read_file("EF.ICCID") == H("98942000002143658709")
    assert card.read_records("ADF.USIM/EF.MSISDN")[0][14:20] == H("05 91 94711032")
    assert card.read_file("ADF.USIM/EF.SPN")[:5] == b"\0Net\xff"


def test_contents_given_with_a_link_reach_its_file():
    card = make(
        files={
            "ADF.USIM": {"files": {"EF.SPN": {"content": {"spn": "X"}}, "EF.FDN": {"records": {"2": "41"}}}}
        }
    )
    assert (card.read_file("DF.GSM/EF.SPN")[:3], card.read_records("DF.TELECOM/EF.FDN")[1][:2]) == (
        b"\0X\xff",
        b"A\xff",
    )


def test_extends_is_a_merge_patch_along_files(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "base.json").write_text(
        json.dumps({"extends": "sim", "keysets": {"1": {"counter": 5}, "2": None}})
    )
    (tmp_path / "sub/top.json").write_text(
        json.dumps({"extends": "../base.json", "rules": {"allow_single_des": False}})
    )
    exported = Card.from_profile(tmp_path / "sub/top.json").export()
    assert (list(exported["keysets"]), exported["keysets"]["1"]["counter"]) == (["1", "3", "4", "5"], 5)
    assert (exported["rules"]["unauthenticated_error_por"], exported["rules"]["allow_single_des"]) == (
        "as_requested",
        False,
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    text = json.dumps({"extends": "usim", "identity": {"spn": "Süd"}}, indent=1, ensure_ascii=False)
    (tmp_path / "p.json").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert Card.from_profile(tmp_path / "p.json").read_file("DF.GSM/EF.SPN")[:4] == H("00537E64")


@pytest.mark.parametrize(
    ("patch", "message"),
    [
        ({"keyset": {}}, "$.keyset: unknown key; did you mean 'keysets'?"),
        (
            {"keysets": {"1": {"kic": {"algoritm": "des"}}}},
            "$.keysets.1.kic.algoritm: unknown key; did you mean 'algorithm'?",
        ),
        ({"keysets": {"128": {}}}, "$.keysets.128: expected a whole number from 0 to 127"),
        (
            {"keysets": {"1": {"kic": {"value": "0102"}}}},
            "$.keysets.1.kic.value: expected 16 or 24 bytes for a key of 3des, got 2",
        ),
        ({"keysets": {"7": {"kic": {"value": "00"}}}}, "$.keysets.7.kic.algorithm: this key is required"),
        (
            {"keysets": {"1": {"kid": {"cc_length": 6}}}},
            "$.keysets.1.kid.cc_length: expected a CC length of 4 or 8",
        ),
        ({"keysets": {"1": {"counter": True}}}, "$.keysets.1.counter: expected a whole number"),
        ({"keysets": []}, "$.keysets: expected an object, got a list"),
        ({"rules": "strikt"}, '$.rules: expected "rel5" or "field" or "strict", got "strikt"'),
        (
            {"applications": {"echo": {"tars": ["B00000", "B0"]}}},
            "$.applications.echo.tars[1]: expected 3 bytes of hex, got 1",
        ),
        ({"applications": {"echo": {"tars": "B00000"}}}, "$.applications.echo.tars: expected a list"),
        (
            {"applications": {"echo": {"msl": 16}}},
            "$.applications.echo.msl: expected hex in a string, got 16",
        ),
        (
            {"applications": {"ecko": {}}},
            "$.applications.ecko: no applet is called 'ecko'; did you mean 'echo'?",
        ),
        ({"identity": {"imsi": 1010000000001}}, "$.identity.imsi: expected an IMSI"),
        ({"pins": {"PIN3": {"value": "1234"}}}, "$.pins.PIN3: expected ALW, PIN1"),
        (
            {"files": {"EF.X": {"fid": "2FE2", "size": 1}}},
            '$.files["EF.X"]: file identifier 2FE2 is EF.ICCID\'s',
        ),
        ({"files": {"EF.X": {"size": 1}}}, '$.files["EF.X"].fid: this key is required'),
        (
            {"files": {"EF.PL": {"content": "00" * 11}}},
            '$.files["EF.PL"].content: expected at most the file\'s size of 10 bytes',
        ),
        (
            {"files": {"EF.PL": {"content": "0g"}}},
            "$.files[\"EF.PL\"].content: expected hex, but 'g' is not a hex digit",
        ),
        (
            {"files": {"EF.PL": {"access": {"read": "PIN9"}}}},
            '$.files["EF.PL"].access.read: expected ALW, PIN1',
        ),
        ({"files": {"EF.PL": {"access": "ALW/PIN"}}}, "did you mean 'ALW/PIN1'?"),
        ({"files": {"EF.PL": {"sfi": 2}}}, "SFI 2 is EF.ICCID's"),
        (
            {"files": {"EF.DIR": {"content": "00"}}},
            '$.files["EF.DIR"].content: a file of structure linear_fixed cannot have this',
        ),
        (
            {"files": {"EF.DIR": {"records": {"3": "00"}}}},
            '$.files["EF.DIR"].records.3: the file has 2 records',
        ),
        (
            {"files": {"EF.X": {"fid": "2F30", "link": "EF.X"}}},
            '$.files["EF.X"].link: expected an EF with contents of its own',
        ),
        ({"format": 3}, "$.format: format 3 needs a newer simcard"),
        ({"extends": "usin"}, "$.extends: 'usin' is no file and no bundled profile; did you mean 'usim'?"),
        ({"extends": "p.json"}, "extends itself"),
    ],
)
def test_one_message_with_the_file_the_path_and_what_was_expected(tmp_path, patch, message):
    (tmp_path / "p.json").write_text(json.dumps({"extends": "usim", **patch}))
    with pytest.raises(ProfileError) as caught:
        Profile.load(tmp_path / "p.json")
    assert str(caught.value).startswith(f"{tmp_path / 'p.json'}: ")
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (b"", "line 1, column 1"),
        (b'{\n"a": 1,}', "line 2"),
        (b"[]", "expected an object"),
        (b'{"a": 1, "a": 2}', "occurs twice"),
        (b"[" * 100_000, "nest at most"),
        (b'{\n"description": "S\xfcd"}', "line 2: byte FC is not UTF-8"),
        (b'{"a": NaN}', "NaN"),
    ],
)
def test_files_that_are_no_profile(tmp_path, raw, words):
    (tmp_path / "p.json").write_bytes(raw)
    with pytest.raises(ProfileError, match=words):
        Profile.load(tmp_path / "p.json")


def test_the_file_with_the_fault_is_named_and_chains_are_bounded(tmp_path):
    (tmp_path / "0.json").write_text('{"extends": "usim", "limits": {"packet_size": -1}}')
    for number in range(1, 10):
        (tmp_path / f"{number}.json").write_text(f'{{"extends": "{number - 1}.json"}}')
    with pytest.raises(ProfileError, match=r"0\.json: \$\.limits\.packet_size"):
        Profile.load(tmp_path / "2.json")
    with pytest.raises(ProfileError, match="at most 8 deep"):
        Profile.load(tmp_path / "9.json")


def test_cards_of_one_profile_do_not_share_their_writes():
    profile = Profile.load("usim")
    one, other = Card.from_profile(profile), Card.from_profile(profile)
    run(one, "00D68500026465")
    assert (one.read_file("EF.PL")[:2], other.read_file("EF.PL")[:2]) == (b"de", b"en")


def memory_of(card):
    memory = inner(card).memory
    return {name: value for name, value in {**memory.base, **memory.changes}.items() if value}


@pytest.mark.parametrize("name", BUNDLED)
@pytest.mark.slow
def test_export_loads_to_an_equal_card_and_both_fit_the_schema(name):
    card = make(name)
    exported = json.loads(json.dumps(card.export()))
    assert memory_of(Card.from_profile(exported)) == memory_of(card)
    jsonschema.validate(exported, SCHEMA)
    jsonschema.validate(json.loads((ROOT / f"fs_profiles/{name}.json").read_text()), SCHEMA)


def test_export_keeps_everything_that_commands_changed(card):
    autn = "23553CBE9637A89D218AE64DAE47BF35 10 55F328B43577B9B94A9FFAC354DFAFB3"
    talk(
        card,
        f"{ADM1} \n {DF} \n {ef()} \n 0004000000 \n {USIM} \n 0088008122 10{autn} -> 6135 \n 0020008108"
        f" {'00' * 8} -> 63C2",
    )
    talk(card, "00A4080C067F105F3B4F47 \n 80DB008003 8001FF \n 0024000A10 3838383838383838 0102030405060708")
    card.set_counter(0, 4)
    assert memory_of(Card.from_profile(card.export())) == memory_of(card)


def test_the_schema_is_current_and_refuses_a_typing_error():
    assert profile_schema() == SCHEMA, "run make schema"
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    jsonschema.validate({"extends": "usim", "applications": {"usim-rfm": None}}, SCHEMA)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"keysets": {"1": {"kik": {}}}}, SCHEMA)


def test_a_name_with_a_combining_mark_is_the_name_without():
    """TS 23.038 6.2.1 has 7E for "ü"."""
    card = Card.from_profile({"extends": "usim", "identity": {"spn": "Su\u0308d"}})
    assert card.read_file("DF.GSM/EF.SPN")[1:5] == b"S\x7ed\xff"
