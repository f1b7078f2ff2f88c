"""``simcard profile import``."""

import re

import pytest

from simcard import Card
from tests.ota.test_real_card import EXCHANGES, SAMPLE_KEYS
from tests.support.cards import ADM1, USIM, deliver, fetch, make, talk, tx
from tests.support.processes import simcard
from tests.support.reference import H

NEW_LAYOUT = """\
Using reader PCSC[Some Reader 00 00]
# directory: MF (3f00)
# file: MF (3f00)
# RAW FCP Template: 62178202782183023f008a01058c020100c606900180830101
select MF
#
# directory: MF/EF.ICCID (3f00/2fe2)
# file: EF.ICCID (2fe2)
# structure: transparent
# RAW FCP Template: 62138202412183022fe28a01058c02010080020002
select MF/EF.ICCID
update_binary 9812
#
# directory: MF/EF.PL (3f00/2f05)
# bad file: MF/EF.PL/EF.PL, SW match failed! Expected 9000 and got 6a82
#
# directory: MF/EF.DIR (3f00/2f00)
# file: EF.DIR (2f00)
# structure: linear_fixed
# RAW FCP Template: 62168205422100020283022f008a01058c02011180020004
update_record 1 0102
update_record 2 0304
#
# directory: MF/EF.X (3f00/2f30)
# file: EF.X (2f30)
# RAW FCP Template: 62138202792183022f308a01058c02010080020010
delete_all
set_data 0x80 aabb
# total files visited: 5
EXCEPTION of type 'RuntimeError' occurred
"""
OLD_LAYOUT = """\
# directory: MF/ADF.USIM (3f00/a0000000871002)
# file: EF.SPN (6f46)
# structure: transparent
select MF
select ADF.USIM
select EF.SPN
update_binary 004f6c64
#
"""


def imported(tmp_path, text, encoding="utf-8"):
    (tmp_path / "dump.txt").write_bytes(text.encode(encoding))
    return simcard("profile", "import", tmp_path / "dump.txt", "-o", tmp_path / "out.json")


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_a_small_dump(tmp_path, encoding, newline):
    result = imported(tmp_path, NEW_LAYOUT.replace("\n", newline), encoding)
    assert (result.returncode, "no keys, PIN values" in result.stderr) == (0, True)
    card = Card.from_profile(tmp_path / "out.json")
    talk(card, "00B0820002 -> 9812 9000 \n 00A4000C022F05 -> 6A82 \n 00A4000C022F00 \n 00B2020402 -> 6982")
    talk(card, "0020000108 31323334FFFFFFFF \n 00B2020402 -> 0304 9000 \n 0026000108 31323334FFFFFFFF")
    assert fetch(card, "00A40004023F00")[0].endswith(H("900100830101"))
    assert card.read_file("EF.X") == H("8002AABB")


def test_the_layout_of_2021_has_no_select_responses(tmp_path):
    result = imported(tmp_path, OLD_LAYOUT)
    assert "wrote no SELECT responses" in result.stderr
    talk(
        Card.from_profile(tmp_path / "out.json"),
        "00A4040C07A0000000871002 \n 00A4000C026F46 \n 00B0000004 -> 004F6C64 9000",
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("update_binary 9812", "update_binary 98x2", "line 12: expected hex"),
        (
            "update_binary 9812",
            "update_binary 98",
            "line 12: MF/EF.ICCID: the file has 2 bytes, but the dump gives 1",
        ),
        ("update_record 1 0102\n", "", "line 21: expected update_record 1"),
        ("update_record 2 0304", "update_record 2 03", "line 22: record 2 has 1 bytes"),
        ("update_binary 9812", "update_binary_decoded '{}'", "line 12: this export was made with --json"),
        ("update_binary 9812", "garbage!", "line 12: expected a comment or a command"),
        ("8c02010080020002", "8c020100800200", "line 10: "),
        ("(3f00/2fe2)", "(3f00", "line 7: expected '# directory:"),
        (NEW_LAYOUT, "hello", "line 1: this is not the output"),
    ],
)
def test_a_damaged_dump_names_its_line_and_writes_nothing(tmp_path, old, new, message):
    result = imported(tmp_path, NEW_LAYOUT.replace(old, new))
    assert (result.returncode, (tmp_path / "out.json").exists()) == (2, False)
    assert message in result.stderr


def files_in(dump):
    """Identifiers, SELECT response and contents of each file, read here with none of the importer's code."""
    for block in dump.read_text().split("# directory: ")[1:]:
        response = re.search(r"RAW FCP Template: ((?:62|00)\w+)", block)
        if response:
            yield (
                re.search(r"\((.*?)\)", block)[1].split("/"),
                H(response[1]),
                re.findall(r"^update_\w+ (?:\d+ )?(\w+)$", block, re.M),
            )


@pytest.fixture(scope="module")
def clones(dumps, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clones")
    for name in ("gsm-only-sim", "sysmoisim-sja5"):
        assert (
            simcard(
                "profile", "import", dumps / f"{name}.pysim-export.txt", "-o", folder / f"{name}.json"
            ).returncode
            == 0
        )
    return folder


@pytest.mark.parametrize(
    ("name", "cla", "count"), [("gsm-only-sim", "A0", 33), ("sysmoisim-sja5", "00", 321)]
)
def test_real_cards_file_by_file(dumps, clones, name, cla, count):
    card, files = (
        Card.from_profile(clones / f"{name}.json"),
        list(files_in(dumps / f"{name}.pysim-export.txt")),
    )
    talk(card, cla + ADM1[2:])
    assert len(files) == count
    for path, response, contents in files:
        for step in path:
            answer = fetch(
                card,
                f"{cla}A4{'04' if len(step) > 4 else '00'}{'00' if cla == 'A0' else '04'}"
                f"{len(step) // 2:02X}{step}",
            )[0]
        assert answer == response, path
        for number, expected in enumerate(map(H, contents), 1):
            if tx(card, f"{cla}B2010401")[-4:] in ("6981", "9408"):
                spans = [(at, min(255, len(expected) - at)) for at in range(0, len(expected), 255)]
                assert (
                    "".join(tx(card, f"{cla}B0{at:04X}{size:02X}")[:-4] for at, size in spans)
                    == expected.hex().upper()
                ), path
            else:
                assert (
                    tx(card, f"{cla}B2{number:02X}04{len(expected):02X}") == expected.hex().upper() + "9000"
                ), path


def test_an_sja5_gets_the_file_that_an_older_pysim_did_not_look_for(clones):
    card = Card.from_profile(clones / "sysmoisim-sja5.json")
    talk(card, f"{USIM} \n 00A4000C026FFD \n 00B0000080 -> (FF){{128}} 9000 \n 00D6000001A0 -> 6982")
    talk(card, f"{ADM1} \n 00D6000001A0")


def test_a_file_that_the_dump_shows_to_be_absent_is_not_made(dumps, tmp_path):
    text = (dumps / "sysmoisim-sja5.pysim-export.txt").read_text()
    result = imported(tmp_path, text.replace("a0000000871002/6ffc)", "a0000000871002/6ffd)"))
    assert (result.returncode, "EARFCNList" in result.stderr) == (0, False)
    talk(Card.from_profile(tmp_path / "out.json"), f"{USIM} \n 00A4000C026FFD -> 6A82")


def test_clones_keep_the_access_rules(clones):
    talk(
        Card.from_profile(clones / "sysmoisim-sja5.json"),
        f"""
        00A4040C07A0000000871002
        00B0870001 -> 08 9000
        00D687000108 -> 6982
        {ADM1}
        00D687000108
        00A4080C04 A515 6F0B
        00B0000001 -> 6982      # a compact rule that names no reading
        00A4080C04 7FFF 6FDB -> 6283
        00B0000001 -> 6984
        """,
    )
    talk(
        Card.from_profile(clones / "gsm-only-sim.json"),
        """
        A0A4000002 7F20 -> 9F..
        A0A4000002 6F07 -> 9F0F
        A0D600000108 -> 9804
        A020000B08 3838383838383838
        A0D600000108
        """,
    )


def test_the_clones_own_file_manager_gives_the_real_cards_por(clones):
    algorithms = {"2": {"algorithm": "aes"}, "3": {"algorithm": "3des"}}  # the dump has them the other way
    keys = {n: {role: key | algorithms[n] for role, key in roles.items()} for n, roles in SAMPLE_KEYS.items()}
    card = make(str(clones / "sysmoisim-sja5.json"), keysets=keys)
    assert [deliver(card, H(command))[0] for *_, command, _ in EXCHANGES] == [H(por) for *_, por in EXCHANGES]
