"""Nothing in a dump is passed over in silence."""

import pytest

from simcard import Card, InputError
from simcard.profile.cloning.clone import clone
from simcard.profile.cloning.dump import parse_dump
from tests.support.cards import talk
from tests.support.reference import H

DF = "620F8202782183020000 8A0105 8C020100"


def entry(names, ids, response, *lines):
    response = response.replace("83020000", "8302" + ids[-4:]).replace(" ", "")
    head = f"# directory: {names} ({ids})\n# file: {names.rpartition('/')[2]} ({ids[-4:]})"
    return "\n".join((head, f"# RAW FCP Template: {response}", *lines, ""))


def ef(names, ids, data):
    return entry(
        names, ids, f"62138202412183020000 8A0105 8C020100 8002{len(data) // 2:04X}", f"update_binary {data}"
    )


def records(names, ids, *data):
    length = len(H(data[0]))
    response = (
        f"6216 82054221{length:04X}{len(data):02X} 83020000 8A0105 8C020100 8002{length * len(data):04X}"
    )
    return entry(names, ids, response, *(f"update_record {n} {each}" for n, each in enumerate(data, 1)))


MF = entry("MF", "3f00", DF)
END = "# total files visited: 1\n"


def cloned(*parts):
    document, notes = clone(parse_dump("".join((MF, *parts))))
    return Card.from_profile(document), "\n".join(notes)


@pytest.mark.parametrize(
    ("parts", "note"),
    [
        ((END, "update_binary 00\n"), "as commands for no file: line 5"),
        (
            ("EXCEPTION of type 'SwMatchError'\n", END),
            "pySim's own errors or as commands for no file: line 4",
        ),
        (
            (ef("MF/EF.A", "3f00/2f30", "01"), ef("MF/EF.B", "3f00/2f30", "02")),
            "gave that file other contents",
        ),
        (
            ("# directory: MF/EF.A (3f00/2f30)\n# bad file: MF/EF.A, Expected 9000 and got 6982: No\n",),
            "MF/EF.A is left out: pySim could not select it (6982: No)",
        ),
        ((entry("MF/ADF.X", "3f00/a000000001", "None"),), "MF/ADF.X is left out: it is an application"),
    ],
)
def test_what_is_left_out_gets_a_note(parts, note):
    assert note in cloned(*parts)[1]


def test_contents_of_the_wrong_kind_are_refused():
    with pytest.raises(InputError, match=r"line 8: .*a file of structure transparent cannot have"):
        cloned(ef("MF/EF.A", "3f00/2f30", "01"), "update_record 1 02\n")


def test_the_isd_has_the_aid_of_its_fci():
    card, _ = cloned(entry("MF/ADF.ISD", "3f00/a000000003", "6f0a8408a000000003000001"))
    assert card.export()["applications"]["isd"]["aid"] == "A000000003000001"


def test_access_rules_are_kept():
    rule = "aram_store_ref_ar_do --aid ffffffffffff --device-app-id aabb --apdu-always"
    rule += " --android-permissions 01\n"
    dump = parse_dump(MF + entry("MF/ADF.ARA-M", "3f00/a00000015141434c00", "None", "aram_delete_all") + rule)
    rules = clone(dump)[0]["applications"]["ara-m"]["parameters"]["rules"]
    assert list(map(H, rules)) == [H("E216 E10C 4F06FFFFFFFFFFFF C102AABB E306 D00101 DB0101")]


@pytest.mark.wording
def test_a_phone_book_gets_the_files_that_it_names():
    card, notes = cloned(
        entry("MF/DF.TELECOM", "3f00/7f10", DF),
        records("MF/DF.TELECOM/EF.ADN", "3f00/7f10/6f3a", "41" * 16, "42" * 16, "43" * 16),
        entry("MF/DF.TELECOM/DF.PHONEBOOK", "3f00/7f10/5f3a", DF),
        records(
            "MF/DF.TELECOM/DF.PHONEBOOK/EF.PBR",
            "3f00/7f10/5f3a/4f30",
            "A80A C0034F3A01 C1034F3202 A904 CA024F50 AA05 C2034F4A03",
            "A805 C0034F3B04 A904 EE024F51 FFFFFFFFFFFFFFFFFFFFFFFF",
        ),
    )
    book = "DF.TELECOM/DF.PHONEBOOK/"
    talk(card, "0020000108 31323334FFFFFFFF -> .* \n 00A4080C04 7F10 5F3A \n 00B2020C10 -> (42){16} 9000")
    assert card.read_records(book + "EF.IAP") == [b"\xff"] * 3
    assert card.read_records(book + "EF.EMAIL") == [b"\xff" * 42] * 3
    assert len(card.read_records(book + "4F3B")) == 250
    assert "EF.ADN (a link to MF/DF.TELECOM/EF.ADN), EF.IAP, EF.EMAIL, EF.EXT1, EF.ADN.4F3B" in notes
    assert "not all files of record 2 can be made: tag EE" in notes


@pytest.mark.wording
def test_a_key_that_the_clone_cannot_use_is_named():
    card, notes = cloned(
        entry("MF/DF.SYSTEM", "3f00/a515", DF), ef("MF/DF.SYSTEM/EF.K", "3f00/a515/6f20", "01" * 33)
    )
    assert "EF.K shows the clone's own values, and not the dump's: algorithm 1 is not supported" in notes
    assert card.read_file("DF.SYSTEM/EF.K")[:3] == H("14465B")
