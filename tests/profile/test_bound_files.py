"""Files that show and set the card's secrets."""

import pytest

from simcard import Card, ProfileError
from tests.support.cards import ADM1, USIM, fetch, make, status_of, talk, tx
from tests.support.processes import simcard
from tests.support.reference import H, Reference

# TS 35.208, test set 2, and the test card's own: set 1.
K, OP, OPC = (
    "0396EB317B6D1C36F19C1C84CD6FFD16",
    "FF53BADE17DF5D4E793073CE9D7579FA",
    "53C15671C60A4B731C55B4A441C0BDE2",
)
AUTHENTICATE = "0088008122 10C00D603103DCEE52C4478119494202E8 10 39F96CD9800F AF17 5DF5B31807E258B0"
RES = H("D3A628ED988620F0")
OWN = "14 465B5CE8B199B49FAA5F0A2EE238A6BC CD63CB71954A9F4E48A5994E37A02BAF"
SQN = 0xFD8EEF40DF7D

SECRET = {"read": "ADM1", "update": "ADM1"}
FILES = {
    "ADF.USIM": {
        "files": {
            "EF.KEY": {"fid": "AF20", "size": 33, "bind": "authentication", "access": SECRET},
            "EF.SQN": {"fid": "AF30", "size": 206, "fill": "00", "content": "1503", "bind": "sqn"},
        }
    },
    "EF.KEY": {"fid": "2F20", "link": "ADF.USIM/EF.KEY"},
    "EF.MILENAGE": {"fid": "2F21", "size": 85, "bind": "milenage"},
    "EF.KEYS": {"fid": "2F22", "record_length": 35, "record_count": 30, "bind": "ota_keys"},
    "EF.COUNT": {"fid": "2F23", "record_length": 7, "record_count": 6, "bind": "ota_counters"},
    "EF.PIN2": {"fid": "2F81", "size": 21, "bind": "pin"},
}


@pytest.fixture
def card():
    card = make(files=FILES)
    talk(card, f"{ADM1} \n {USIM}")
    return card


def write(card, path, data, offset=0, record=0):
    talk(card, f"00A4080C{len(H(path)):02X}{path}")
    header = f"00DC{record:02X}04" if record else f"00D6{offset:04X}"
    return tx(card, f"{header}{len(H(data)):02X}{data}")


def authenticate(card):
    talk(card, USIM)
    data, sw = fetch(card, AUTHENTICATE)
    return data[2:10] if data[:1] == b"\xdb" else "resynchronise" if data else sw


def test_the_key_file_shows_the_key_under_its_own_rule(card):
    assert card.read_file("EF.KEY") == H(OWN)
    card.reset()
    talk(card, f"{USIM} \n 00A4000C02AF20 \n 00B0000021 -> 6982")


def test_a_key_written_in_parts_authenticates(card):
    assert authenticate(card) == "9862"
    assert (write(card, "7FFFAF20", K, 1), write(card, "2F20", OPC, 17)) == ("9000", "9000")
    assert authenticate(card) == RES


def test_an_op_reads_back_and_survives_an_export(card, caplog):
    assert write(card, "7FFFAF20", "04" + K + OP) == "9000"
    again = Card.from_profile(card.export())
    assert again.export()["authentication"]["opc"] == OPC
    assert (again.read_file("EF.KEY"), authenticate(again)) == (H("04" + K + OP), RES)
    assert not [message for message in caplog.messages if "EF.KEY" in message]


def test_sequence_numbers_are_read_written_and_obeyed(card):
    write(card, "7FFFAF20", "14" + K + OPC)
    assert [authenticate(card), authenticate(card)] == [RES, "resynchronise"]
    slot = 14 + 6 * (SQN & 31)
    assert card.read_file("ADF.USIM/EF.SQN")[slot : slot + 6] == SQN.to_bytes(6)
    write(card, "7FFFAF30", "00" * 6, slot)
    assert authenticate(card) == RES
    write(card, "7FFFAF30", "05")  # no check at all
    assert authenticate(card) == RES
    write(card, "7FFFAF30", "00" * 6, slot)
    write(card, "7FFFAF30", "5503 000200000000")  # a greatest step
    assert authenticate(card) == "resynchronise"
    write(card, "7FFFAF30", "D5")  # which does not hold for the first
    assert authenticate(card) == RES


def test_ota_keys_and_counters(card):
    kid = "00112233445566778899AABBCCDDEEFF"
    assert card.read_records("EF.KEYS")[1] == H("FE0111 140102030405060708090A0B0C0D0E0F" + "FF" * 16)
    assert card.read_records("EF.KEYS")[3][:3] == H("FE0250")
    assert write(card, "2F22", f"FE0111{kid}" + "FF" * 16, record=2) == "9000"
    assert card.export()["keysets"]["1"]["kid"]["value"] == kid
    assert status_of(card, Reference(spi="1201")) == 0x01
    card = make(files=FILES)
    assert status_of(card, Reference(spi="1201"), counter=7) == 0
    assert card.read_records("EF.COUNT")[0] == H("FE01 0000000007")
    talk(card, ADM1)
    assert write(card, "2F23", "FE01 0000000100", record=1) == "9000"
    assert (card.counter(1), status_of(card, Reference(spi="1201"), counter=8)) == (256, 0x02)


def test_a_record_makes_a_key_and_an_empty_one_removes_it(card):
    assert write(card, "2F22", "FE09E1" + "AB" * 32, record=30) == "9000"
    assert card.export()["keysets"]["9"]["kid"] == {"algorithm": "aes", "value": "AB" * 32, "cc_length": 4}
    assert write(card, "2F22", "FF" * 35, record=30) == "9000"
    assert "9" not in card.export()["keysets"]


def test_the_constants_of_milenage(card):
    assert write(card, "2F21", "41") == "9000"
    assert card.export()["authentication"]["r"] == [65, 0, 32, 64, 96]


def test_tuak_as_pysim_writes_it():
    k, topc = bytes(range(16)).hex().upper(), bytes(range(16, 48)).hex().upper()
    files = {"EF.KEY": {"fid": "2F20", "size": 67, "bind": "authentication", "access": SECRET}}
    card = make(files=files)
    talk(card, ADM1)
    assert write(card, "2F20", f"160A04{topc}{k}") == "9000"
    given = {"algorithm": "tuak", "k": k, "topc": topc, "res_length": 16, "mac_length": 16, "iterations": 4}
    assert card.export()["authentication"] == given | {"accepted_seq": {}}
    assert make(files=files, authentication=given).read_file("EF.KEY")[:51] == H(f"160A04{topc}{k}")


def test_a_pin_file(card):
    assert card.read_file("EF.PIN2") == H("F00303") + b"5678\xff\xff\xff\xff\n\n12345678"
    assert write(card, "2F81", "30303030", 3) == "9000"
    talk(card, "0020008108 30303030FFFFFFFF")


@pytest.mark.parametrize(
    ("path", "data", "record", "cause"),
    [
        ("7FFFAF20", "15", 0, "algorithm 5 is not supported"),
        ("7FFFAF20", "16", 0, "TUAK with this key needs a file of 51 bytes"),
        ("7FFFAF20", "54", 0, "a short RES"),
        ("7FFFAF30", "14", 0, "IND has 5 bits"),
        ("2F21", "80", 0, "Milenage rotates by 0 to 127 bits"),
        ("2F22", "FE0120" + "00" * 32, 1, "expected 16 or 24 bytes for a key of 3des"),
        ("2F22", "FE0113" + "00" * 32, 1, "names no KIc, KID or KIK"),
        ("2F22", "010110" + "00" * 32, 1, "is not the issuer's"),
        ("2F23", "FE80 0000000000", 1, "key versions run to 7F"),
        ("2F81", "F00403", 0, "no more left than that"),
    ],
)
def test_what_the_card_cannot_do_is_refused_and_changes_nothing(card, path, data, record, cause):
    before = card.export()
    with card.listen() as steps:
        assert write(card, path, data, record=record) == "6A80"
    assert cause in steps[-1].text
    assert card.export() == before


def test_a_bound_file_cannot_shrink_below_its_secret(card):
    before = card.export()
    talk(card, "80D400000A 6208 8302AF20 80020010 -> 6A80")
    assert card.export() == before


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"size": 32, "bind": "authentication"}, "needs a transparent file of 33 bytes"),
        ({"size": 99, "bind": "ota_keys"}, "needs linear fixed records"),
        ({"link": "EF.PL", "bind": "pin"}, "set it there"),
    ],
)
def test_a_file_must_fit_its_binding(keys, message):
    with pytest.raises(ProfileError, match=message):
        make(files={"EF.X": {"fid": "2F30", **keys}})


def test_contents_give_way_to_the_profiles_secrets_with_a_notice(caplog):
    card = make(files={"EF.X": {"fid": "2F30", "content": "14" + K + OPC, "bind": "authentication"}})
    assert card.read_file("EF.X") == H(OWN)
    assert "it shows the secrets of $.authentication" in caplog.text


@pytest.fixture(scope="module")
def sja5(dumps, tmp_path_factory):
    path = tmp_path_factory.mktemp("clone") / "sja5.json"
    notes = simcard("profile", "import", dumps / "sysmoisim-sja5.pysim-export.txt", "-o", path).stderr
    return str(path), notes


def test_a_clone_has_its_dumps_secrets_and_shows_none(sja5, caplog):
    path, notes = sja5
    assert "the dump's key files give the authentication key and the key sets" in notes
    card = Card.from_profile(path)
    secrets = card.export()
    assert H(secrets["authentication"]["k"]) == card.read_file("ADF.USIM/EF.USIM_AUTH_KEY")[1:17]
    assert (list(secrets["keysets"]), secrets["keysets"]["112"]["counter"]) == (["1", "2", "3", "112"], 0x14)
    shown = simcard("profile", "show", path, "--json").stdout
    assert secrets["authentication"]["k"] not in shown
    assert secrets["keysets"]["2"]["kic"]["value"] not in shown
    assert not caplog.messages


def test_a_clone_is_programmed_as_pysim_prog_does_it(sja5):
    card = Card.from_profile(sja5[0])
    talk(card, f"{ADM1} \n {USIM}")
    for path in ("A5156F20", "7FFFAF20"):
        assert (write(card, path, K, 1), write(card, path, OPC, 17)) == ("9000", "9000")
    assert authenticate(card) == RES


def test_a_profile_over_a_clone_sets_what_its_files_show(sja5, caplog):
    card = make(sja5[0], authentication={"k": K, "opc": OPC})
    assert card.read_file("DF.SYSTEM/EF.SIM_AUTH_KEY") == H("14" + K + OPC)
    assert not caplog.messages


def test_the_rest_of_the_sja5(sja5):
    card = Card.from_profile(sja5[0])
    assert fetch(card, "A0A40000027F20")[0][16:] == H("0400838A838A")  # as in pySim's own tests
    assert card.export()["applications"]["isd"]["aid"] == "A000000003000000"
    assert card.atr.endswith(H("357530350265F8"))
    assert "so these are made" in sja5[1]
    talk(card, "00A4080C04 7F10 5F3A \n 00B2010C22 -> (FF){34} 9000 \n 00B2FA1402 -> FFFF 9000")
