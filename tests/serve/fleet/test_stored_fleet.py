"""A state file remembers its fleet, exports what is there now, and opens one card of many at once."""

import csv
import hashlib
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from simcard import Card, Profile, Sender, Terminal
from simcard.facade import facing
from simcard.serve.fleet import stored as fleet_state
from simcard.serve.fleet.cards import Fleet, open_single
from simcard.serve.fleet.plan import FleetPlan
from simcard.serve.fleet.state_file import StateError
from tests.support.esme import Esme
from tests.support.processes import Server, simcard
from tests.support.reference import H, Reference

DATA = Path(__file__).parents[2] / "data"
A, B = "00112233445566778899AABBCCDDEEFF", "0123456789ABCDEFFEDCBA9876543210"
MASTER = bytes(range(16)).hex()
OLD_FLEET = f"""\
Name;MSISDN;ICCID;PIN2;OTA_KID;KIC2;ALGORITHM1
one;4917000001;98000101000000002017;1111;{A};{B};aes
two;4917000002;8900101000000000035;x;{A};{A};aes
"""


@pytest.fixture
def state(tmp_path):
    return tmp_path / "s.db"


def exported(state, *arguments):
    result = simcard("serve", "--state", state, *arguments, "--export-keys", state.with_name("k.csv"))
    assert result.returncode == 0, result.stderr
    return list(csv.DictReader(state.with_name("k.csv").read_text().splitlines()))


def refused(state, *arguments):
    before = state.read_bytes()
    result = simcard("serve", *arguments, "--smpp", 0, "--state", state)
    assert (result.returncode, state.read_bytes() == before) == (2, True)
    return result.stderr


def query(state, statement):
    with closing(sqlite3.connect(state)) as db:
        return db.execute(statement).fetchall()


def restore(state, name):
    with closing(sqlite3.connect(state)) as db:
        db.executescript((DATA / name).read_text())


def test_a_restart_needs_no_options_and_serves_the_whole_fleet(state):
    row = exported(state, "sim", "--cards", 10, "--master-key", MASTER, "--algorithm", "2=3des")[6]
    sender = Reference(1, kic_key=H(row["KIC1"]), kid_key=H(row["KID1"]))
    with Server("--smpp", 0, "--state", state) as server, Esme(server.smpp) as esme:
        esme.submit(H("027000") + sender.command("01", "EC0001", 9), "999000000007")
        assert sender.open(esme.receive().short_message).status == 0
        rows = exported(state)  # while the server has the file
    assert [each["COUNTER1"] for each in rows] == ["0"] * 6 + ["9"] + ["0"] * 3
    assert rows[6]["ALGORITHM2"] == "3des"
    assert (len(exported(state, "--cards", 9)), len(exported(state))) == (9, 10)
    assert "another --algorithm (2=3des)" in refused(state, "--algorithm", "2=aes")
    assert len(exported(state, "--cards", 12)) == len(exported(state)) == 12


def test_the_export_has_present_values_and_makes_the_same_cards_again(state):
    exported(state, "--cards", 3)
    with open_single(state, None, (), "999000000002", writes=True) as chip:
        memory = chip.memory
        first, second = memory.get("keyset:1"), memory.get("keyset:2")
        memory.set("counter:1", 77)
        memory.set("keyset:1", type(first)(first.kic, second.kid))
        memory.set("keyset:3", None)
        memory.set("keyset:9", second)
        memory.set("data:3F00/7F20/6F07", H("082926101132547698"))
        assert chip.execute(H("002400811035363738FFFFFFFF39393939FFFFFFFF"), from_terminal=True)[1] == 0x9000
    rows = exported(state)
    titles = [
        "IMSI",
        "COUNTER1",
        "KID1",
        "KID_ALGORITHM1",
        "DEK1",
        "ALGORITHM3",
        "KIC3",
        "ALGORITHM9",
        "PIN2",
    ]
    assert [rows[1][title] for title in titles] == [
        *(
            "262011123456789",
            "77",
            "240102030405060708090A0B0C0D0E0F",
            "aes",
            "none",
            "none",
            "",
            "aes",
            "9999",
        )
    ]
    assert (rows[2]["COUNTER1"], rows[2]["ALGORITHM9"], rows[2]["PIN2"]) == ("0", "none", "5678")
    source = state.with_name("k.csv").rename(state.with_name("f.csv"))
    assert exported(state.with_name("again.db"), "--fleet", source) == rows


def test_an_empty_file_is_a_new_one(state):
    state.touch(0o644)
    assert simcard("profile", "show", "--state", state).returncode == 0
    assert state.read_bytes() == b""
    assert simcard("send", "--state", state, "--read", "EF.ICCID").returncode == 0
    assert (exported(state)[0]["COUNTER1"], state.stat().st_mode & 0o077) == ("1", 0)


def test_one_card_of_a_listed_fleet_is_found_without_reading_the_others(state, monkeypatch):
    text = "MSISDN,IMSI,KIC\n" + "".join(f"{49000 + n},26201{n:010},{n:032X}\n" for n in range(300))
    Fleet.open(Profile.load("usim"), FleetPlan(csv_text=text), state).close()
    monkeypatch.setattr(fleet_state, "parse_fleet", None)
    for name in ("+49217", "262010000000217", "8900101000000002189"):
        with open_single(state, None, (), name, writes=False) as chip:
            assert chip.memory.get("keyset:1").kic.value == (217).to_bytes(16)
    Fleet.open(Profile.load("usim"), FleetPlan(csv_text=text), state).close()
    assert "--cards 3 cannot apply" in refused(state, "--cards", 3)
    state.write_bytes(state.read_bytes().replace(b"000000D9", b"000000DA"))
    with (
        pytest.raises(StateError, match="card 218 fails its checksum"),
        open_single(state, None, (), "49217", writes=False),
    ):
        pass


def test_format_1_keeps_its_cards_through_the_migration(state):
    """The first release wrote both data files from OLD_FLEET, and then sent card 2 a packet."""
    restore(state, "state-format-1-listed.sql")
    expected = list(csv.DictReader((DATA / "state-format-1-listed.keys.csv").read_text().splitlines()))
    expected[1]["COUNTER1"] = "5"
    before = state.read_bytes()
    assert exported(state) == expected
    assert "another master key" in refused(state, "--master-key", "00" * 16)
    assert (state.read_bytes(), query(state, "PRAGMA user_version")) == (before, [(1,)])
    source = state.with_name("f.csv")
    source.write_text(OLD_FLEET)
    with Server("usim", "--http", 0, "--state", state, "--fleet", source, "--master-key", MASTER) as server:
        assert server.api("/cards/4917000002/files/EF.PL")["hex"][:4] == "6465"
        assert "NOT read: 'PIN2', 'OTA_KID'" in server.errors
    assert (exported(state), query(state, "PRAGMA user_version")) == (expected, [(3,)])
    source.write_text(f"{OLD_FLEET}three;4917000003;8900101000000000043;;;{B};")
    assert exported(state, "--fleet", source)[:2] == expected


def test_a_file_of_format_2_opens_whole(state):
    restore(state, "state-format-2.sql")
    with open_single(state, None, (), "4917000002", writes=False) as chip:
        card = facing(Card, chip)
        assert (card.counter(1), card.read_file("EF.PL")[:2]) == (5, b"de")
        assert card.export()["keysets"]["2"]["kic"] == {"algorithm": "3des", "value": A, "cc_length": 8}
        assert card.export()["pins"]["PIN2"]["value"] == "2222"


def test_a_file_of_format_2_keeps_code_objects_domains_and_channel_keys(state):
    """Its card got Pinboard with a new note, a Security Domain with key set 2, and keys 30 and 40 hex."""
    restore(state, "state-format-2-applications.sql")
    with open_single(state, None, (), "first", writes=False) as chip:
        phone = Terminal(card := facing(Card, chip))
        phone.select("Pinboard")
        assert phone.screen == ["Pay rent"]
        packet = Sender(card, 2, kic=B, kid=A).secure("80CA00E000", tar="BA0001")
        assert (packet.counter, phone.deliver(packet).por.sw) == (2, 0x9000)
        keysets = card.export()["keysets"]
        assert (keysets["48"]["kid"]["value"], keysets["64"]["psk"]) == (B, A)


@pytest.mark.parametrize(
    ("name", "text", "option", "words"),
    [
        (
            "f.csv",
            "MSISDN\n491700000001\n",
            "--state",
            "no state file: a list of cards goes with serve --fleet",
        ),
        ("p.json", '{"extends": "usim"}\n', "--state", "no state file: a profile is"),
        ("p.json", '{"extends": "usim"}\n', "--fleet", "it is JSON; a profile goes before the options"),
        ("d.txt", "# directory: MF (3f00)\n# file: EF.ICCID (2fe2)\n", "--fleet", "simcard profile import"),
    ],
)
def test_a_file_given_to_the_wrong_option_is_named(tmp_path, name, text, option, words):
    (tmp_path / name).write_text(text)
    result = simcard("serve", option, name, "--export-keys", "k.csv", cwd=tmp_path)
    assert (result.returncode, (tmp_path / name).read_text()) == (2, text)
    assert words in result.stderr


def test_an_export_says_what_its_user_may_not_expect(tmp_path):
    first, again = (
        simcard("serve", "--state", "typo.db", "--export-keys", name, cwd=tmp_path).stderr
        for name in ("k.csv", "k.xlsx")
    )
    assert "typo.db held no cards: k.csv has the keys of one new card" in first
    assert again == "simcard: k.xlsx is written as CSV, whatever its name says\n"


def test_code_is_stored_once_and_shared(state):
    code = bytes(range(256)) * 80
    name = f"code:{hashlib.sha256(code).hexdigest()}"
    with closing(Fleet.open(Profile.load("usim"), FleetPlan(50), state)) as fleet:
        for number in range(50):
            fleet.station(number).chip.memory.set(name, bytes(bytearray(code)))
            fleet.commit()
    assert state.read_bytes().count(code[:256]) <= 80
    with closing(Fleet.open(None, FleetPlan(), state)) as fleet:
        memories = [fleet.station(number).chip.memory for number in range(50)]
        assert memories[0].get(name) == code
        assert all(memory.get(name) is memories[0].get(name) for memory in memories)
        for memory in memories:
            memory.set(name, None)
        fleet.commit()
    Fleet.open(None, FleetPlan(), state).close()
    assert query(state, "SELECT name FROM code") == []
