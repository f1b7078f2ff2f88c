"""A DF that shares the files of another."""

import pytest

from simcard import Card, ProfileError
from tests.support.cards import ADM1, USIM, fetch, make, run, talk, tx

BOOK = {
    "fid": "5F70",
    "files": {
        "EF.A": {"fid": "4F01", "sfi": 1, "content": "0102", "access": {"update": "ALW"}},
        "DF.DEEP": {"fid": "5F71", "files": {"EF.B": {"fid": "4F02", "content": "0B"}}},
    },
}
LINK = {"fid": "5F72", "link": "DF.TELECOM/DF.BOOK", "structure": "df"}
HERE, THERE = f"{USIM}\n 00A4000C025F72\n", "00A4080C047F105F70\n"


def linked(link=LINK, **beside):
    return make(
        files={"DF.TELECOM": {"files": {"DF.BOOK": BOOK}}, "ADF.USIM": {"files": {"DF.L": link}}, **beside}
    )


@pytest.fixture(params=["as built", "exported"])
def card(request):
    return linked() if request.param == "as built" else Card.from_profile(linked().export())


def test_its_files_are_the_targets(card):
    talk(card, f"{HERE} 00D6810001AA\n {THERE} 00B0810002 -> AA029000")
    talk(card, f"{HERE} 00A4000C025F71\n 00A4000C024F02\n 00B0000001 -> 0B9000")
    assert run(card, "00A4090C045F724F01 00B0000002", tar="B00001") == "029000AA02"


def test_the_selection_stays_below_the_link(card):
    talk(card, f"{HERE} 00A4000C024F01")
    length = tx(card, "80F2000000")[-2:]
    assert "83025F72" in tx(card, f"80F20000{length}")
    talk(card, "00A4030C\n 00A4000C026F07")


def test_files_are_created_deactivated_and_deleted_in_the_target(card):
    create = "00E0000016 6214 82024121 83024F03 8A0105 8C03030000 80020001"
    talk(card, f"{ADM1}\n {HERE} {create}\n 00D6000001CC\n 00A4000C024F01\n 00040000 -> ....")
    talk(card, f"{THERE} 00A4000C024F03\n 00B0000001 -> CC9000\n 00A4000C024F01 -> 6283")
    talk(card, f"{HERE} {create} -> 6A89\n 00E40000024F03\n {THERE} 00A4000C024F03 -> 6A82")
    assert "files" not in card.export()["files"]["ADF.USIM"]["files"]["DF.L"]


def test_the_target_outlives_its_links(card):
    talk(card, f"{ADM1}\n {THERE} 00E40000025F70 -> 6985\n {HERE} 00E40000025F72")
    talk(card, f"{THERE} 00B0810002 -> 01029000\n 00E40000025F70")


def test_the_gsm_response_counts_the_targets_files():
    card = linked(**{"DF.TOP": LINK | {"fid": "7F72"}})
    assert fetch(card, "A0A40000027F72")[0][14:16] == b"\1\1"


@pytest.mark.parametrize(
    ("patch", "words"),
    [
        ({"link": "ADF.USIM"}, "would be a circle"),
        ({"link": "ADF.USIM/DF.L"}, "expected a DF with files of its own"),
        ({"link": "EF.ICCID"}, "expected a DF with files of its own"),
        ({"files": {"EF.X": {"fid": "4F09", "size": 1}}}, "has the files of the DF that it leads to"),
        ({"structure": None}, 'needs "structure": "df"'),
    ],
)
def test_a_wrong_link_is_refused(patch, words):
    with pytest.raises(ProfileError, match=words):
        linked(LINK | patch)
