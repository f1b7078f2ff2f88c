"""``--read`` and ``--update``: whole files, plain values, and names as people give them."""

import json
import random

import pytest

from tests.support.sending import demo_with_short_pors, profile_with, run, sent


def with_file(folder, content, **parts):
    file = {"fid": "2F99", "content": content.hex(), "access": {"read": "ALW", "update": "ALW"}}
    return profile_with(folder, files={"EF.BIG": file}, **parts)


@pytest.mark.parametrize("size", [256, 3000, pytest.param(40_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("how", [[], ["--format", "expanded"], ["--bearer", "ussd"], ["--spi", "1639"]])
def test_a_long_file_is_read_whole(tmp_path, size, how):
    content = random.Random(size).randbytes(size)
    answer = sent(*with_file(tmp_path, content), "--read", "EF.BIG", *how)
    assert (bytes.fromhex(answer["script"]["output"]), answer["cut"]) == (content, False)


def test_it_is_whole_too_where_the_card_sends_no_long_responses(tmp_path):
    content = random.Random(1).randbytes(700)
    profile = with_file(tmp_path, content, rules={"preset": "rel5"})
    assert f"Output  {content.hex().upper()}\n" in run(*profile, "--read", "EF.BIG").stdout


def test_a_long_value_is_written_whole(tmp_path):
    content = random.Random(2).randbytes(9000)
    answer = sent(*with_file(tmp_path, bytes(9000)), "--update", "EF.BIG", content.hex(), "--read", "EF.BIG")
    assert bytes.fromhex(answer["script"]["output"]) == content


def test_the_output_of_a_script_is_said_to_be_cut(tmp_path):
    script = [*with_file(tmp_path, bytes(3000)), "00A4000C022F99 00B0000000"]
    assert sent(*script)["cut"]
    assert "\nCut     " in run(*script).stdout


def test_a_list_is_whole_or_said_to_be_cut(tmp_path):
    assert sent("-p", demo_with_short_pors(tmp_path), "--tar", "000000", "80F24002024F00 00C0000000")["cut"]
    whole = run("-p", demo_with_short_pors(tmp_path), "--list").stdout
    assert ("selectable, sim-rfm" in whole, "selectable, slow" in whole, "Cut" in whole) == (
        True,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("where", "value", "content"),
    [
        (["DF.GSM/EF.SPN"], {"spn": "Hi"}, "004869" + "FF" * 14),
        (["EF.IMSI"], {"imsi": "310260123456789"}, "083901621032547698"),
        (["EF.PL"], {"languages": ["de"]}, "6465FFFF"),
        (["ADF.USIM/EF.FPLMN"], {"plmns": ["262-01"]}, "62F210FFFFFF"),
        (["DF.TELECOM/EF.ADN", "--record", 2], {"number": "+4912", "name": "Ada"}, "416461FF"),
    ],
)
def test_plain_values_are_written_and_read(where, value, content):
    path, *record = where
    answer = sent("--update", path, json.dumps(value), *record, "--read", path, *record)
    assert (answer["decoded"], answer["script"]["output"][: len(content)]) == (value, content)


def test_hex_that_leaves_part_of_the_old_value_shows_the_result():
    assert '{"spn": "Himcard"}: 3 of the file\'s 17 bytes' in run("--update", "EF.SPN", "004869").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--update", "EF.SPN", "Hi"], """a plain value is JSON, such as '{"spn": "Hi"}'"""),
        (["--update", "EF.SPN", '{"imsi": "001010000000002"}'], 'takes a value of the kind "spn"'),
        (["--update", "EF.SPN", json.dumps({"spn": "x" * 17})], "up to 16 characters"),
        (["--update", "EF.SPN", '{"snp": "Hi"}'], "did you mean"),
        (["--update", "EF.SPN", "00" * 300], "holds 17"),
        (["--read", "EF.AD"], "name one of"),
        (["--read", "EF.IMS"], "did you mean"),
        (["--read", "DF.GSM"], "is df"),
    ],
)
def test_a_wrong_name_or_value_is_pointed_the_right_way(arguments, words):
    assert words in run(*arguments, status=2).stderr


def test_an_empty_state_file_is_a_new_one(tmp_path):
    (tmp_path / "card.db").touch()
    assert sent("--state", tmp_path / "card.db", "--read", "EF.ICCID")["decoded"]["iccid"][:2] == "89"
