"""SELECT with P2=00, responses that nobody fetches, and files that are not shareable."""

import pytest

from simcard.commands import select
from tests.support.cards import fetch, make, run, talk

SCRIPT = "00A40000026F46 00D600000101"


@pytest.mark.parametrize(("rules", "result"), [("field", "029000"), ("strict", "016A86"), ("rel5", "016A86")])
def test_p2_00_for_a_file(rules, result):
    assert run(make(rules=rules), SCRIPT, tar="B00001") == result


@pytest.mark.parametrize("rules", ["field", "strict"])
def test_p2_00_for_an_adf(rules):
    card = make(rules=rules)
    answer = fetch(card, "00A4040007A0000000871002")[0]
    assert answer[0] == 0x62
    assert answer == fetch(card, "00A4040407A0000000871002")[0]


@pytest.mark.parametrize(("cla", "p2", "builder"), [("00", "04", "fcp"), ("A0", "00", "gsm_response")])
def test_a_script_builds_only_the_response_that_it_fetches(card, monkeypatch, cla, p2, builder):
    built, build = [], getattr(select, builder)
    monkeypatch.setattr(select, builder, lambda files, file: built.append(file.name) or build(files, file))
    script = f"{cla}A400{p2}027F20 {cla}A400{p2}026F07"
    assert (run(card, f"{script} {cla}B0000001"), built) == ("03900008", [])
    assert "6F07" in run(card, f"{script} {cla}C0000000")
    assert built == ["EF.IMSI"]
    expanded = f"AA13 2207 {cla}A400{p2}027F20 2208 {cla}A400{p2}026F46 00"
    assert "6F46" in run(card, expanded)
    assert built == ["EF.IMSI", "EF.SPN"]


def test_a_file_that_is_not_shareable_is_selected_once():
    card = make(files={"EF.X": {"fid": "2F30", "size": 1, "shareable": False}})
    talk(card, "00700001 \n 01A4000C022F30 \n 01A4000C022F30 \n 00A4000C022F30 -> 6985")
    assert run(card, "00A4000C022F30") == run(card, "00E40000022F30") == "016985"
    talk(card, "01A4000C023F00")
    assert run(card, "00A4000C022F30") == "019000"
    talk(card, "01A4000C022F30 \n 00708001 \n 00A4000C022F30")
    card.reset()
    assert run(card, "00A4000C022F30") == "019000"


def test_an_exact_aid_wins_over_an_earlier_adf_whose_aid_starts_with_it():
    card = make(files={"ADF.LONG": {"aid": "F00102030405"}, "ADF.SHORT": {"aid": "F001020304"}})
    talk(
        card,
        """
        00A4040C05 F001020304
        80F2000107 -> 8405 F001020304 9000
        00A4040E05 F001020304             # the next is the longer one
        80F2000108 -> 8406 F00102030405 9000
        00A4040C03 F00102
        00A4040E03 F00102
        80F2000107 -> 8405 F001020304 9000
        00A4044C03 F00102                 # a partial name ends the current application's session
        00A4000C027FFF -> 6A82
        """,
    )


def test_a_df_that_is_not_shareable_is_selected_once_and_opens_no_channel():
    """TS 102 221 8.7 and 8.8."""
    talk(
        make(files={"DF.X": {"fid": "7F40", "shareable": False}}),
        """
        0070000001 -> 01 9000
        01A4000C027F40
        0170000001 -> 6985
        00A4000C027F40 -> 6985
        01A4000C023F00
        00A4000C027F40
        0170000001 -> 02 9000
        """,
    )


@pytest.mark.parametrize(
    ("rules", "in_a0", "other_adf"), [("field", "9F0F", "9000"), ("strict", "6B00", "6A82")]
)
def test_paths_in_class_a0_and_the_identifier_of_an_adf(rules, in_a0, other_adf):
    """TS 51.011 6.5 and TS 102 221 8.4.1."""
    talk(
        make(rules=rules, files={"ADF.USIM": {"fid": "7FD0"}}),
        f"""
        A0A4080004 7F20 6F07 -> {in_a0}
        00A4080C04 7FD0 6F07 -> {other_adf}
        00A4000C02 3F00
        00A4000C02 7FD0 -> {other_adf}
        00A4040C07 A0000000871002
        00A4080C04 7FD0 6F07
        """,
    )
