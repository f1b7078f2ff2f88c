"""The routes with which a test sets cards up: files, keys and snapshots."""

import json

import pytest

from tests.commands.test_authentication import AUTN, OPC, RAND, RES, K
from tests.serve.smsc.test_smpp import command
from tests.serve.web.test_sending import INSTALL
from tests.support.esme import Esme
from tests.support.processes import Server
from tests.support.reference import H, Reference, envelope, lv, parts

pytestmark = pytest.mark.slow
IMSI, IMSI_BYTES = "262011234567890", "082926102143658709"
ADN = "DF.TELECOM/EF.ADN"


def put(server, path, body):
    return server.api(f"/cards/first/{path}", body, "PUT")


def test_a_plain_value_replaces_all_and_hex_only_the_start(fleet):
    assert put(fleet, "files/EF.SPN", {"value": {"spn": "Hi"}})["hex"] == "004869" + "FF" * 14
    assert put(fleet, "files/ADF.USIM/EF.SPN", {"hex": "0141"})["hex"] == "014169" + "FF" * 14
    assert fleet.api("/cards/999000000002/files/EF.SPN")["decoded"] == {"spn": "simcard"}
    assert put(fleet, "files/EF.SPN", {"value": "CAFE"})["decoded"] == {"spn": "CAFE"}
    assert put(fleet, "files/EF.PL", {"value": ["de", "fr"]})["hex"].startswith("64656672FF")
    assert put(fleet, "files/EF.MML", {"hex": "8001AA"})["hex"] == "8001AA"


def test_records(fleet):
    empty = fleet.api(f"/cards/first/files/{ADN}")
    assert fleet.api("/cards/first/files/DF.TELECOM/EF.FDN")["kind"] == "number"
    written = put(fleet, f"files/{ADN}", {"record": 2, "value": {"name": "Ada", "number": "+4912"}})
    assert (
        written["records"][1] == "416461".ljust(2 * empty["record_length"] - 28, "F") + "03919421" + "FF" * 10
    )
    assert written["records"][::2] == empty["records"][::2]
    assert put(fleet, f"files/{ADN}", {"hex": empty["hex"]}) == empty
    meter = put(fleet, "files/DF.GSM/EF.ACM", {"record": 2, "hex": "000007"})
    assert meter["records"][:3] == ["000000", "000007", "000000"]


def test_every_decoded_value_can_be_put_back(fleet):
    names = (
        "EF.ICCID",
        "EF.DIR",
        "EF.PL",
        "EF.UST",
        "EF.SST",
        "EF.IMPI",
        "EF.IMPU",
        "EF.HPLMNwAcT",
        "EF.PLMNsel",
    )
    paths = {each["name"]: each["path"] for each in fleet.api("/cards/first/files")["files"]}
    for name in names:
        file = fleet.api(f"/cards/first/files/{paths[name]}")
        body = (
            {"record": 1, "value": file["decoded"]["1"]} if "records" in file else {"value": file["decoded"]}
        )
        assert (put(fleet, f"files/{paths[name]}", body), file["kind"]) == (file, next(iter(body["value"])))


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("files/EF.SPM", {"hex": "00"}, 404, "did you mean 'EF.SPN'"),
        ("files/DF.GSM", {"hex": "00"}, 400, "is a DF"),
        ("files/EF.SPN", {}, 400, "give hex"),
        ("files/EF.SPN", {"hex": "00", "value": {"spn": "a"}}, 400, "exclude each other"),
        ("files/EF.SPN", {"hex": "00" * 18}, 400, "holds 17"),
        ("files/DF.GSM/EF.Kc", {"value": "0000"}, 400, "no plain value"),
        ("files/EF.SPN", {"value": {"imsi": IMSI}}, 400, 'the kind "spn"'),
        ("files/EF.SPN", {"hex": "00", "record": 1}, 400, "no records"),
        (f"files/{ADN}", {"value": {"number": "1"}}, 400, "name one with record"),
        (f"files/{ADN}", {"hex": "00", "record": 1}, 400, "a record of EF.ADN holds"),
        ("files/EF.DIR", {"hex": "00", "record": 200}, 400, "$.record"),
        ("files/EF.MML", {"hex": "8005AA"}, 400, "byte"),
        ("keys/1", {}, 400, "give a key"),
        ("keys/1", {"kic": "00" * 16, "kid": "00" * 5}, 400, "$.kid"),
        ("keys/1", {"psk": "00" * 16}, 400, "not both"),
        ("keys/128", {"kic": "00" * 16}, 400, "0 to 127"),
        ("keys/1", {"kic": "00" * 16, "domain": "A000000001"}, 404, "no Security Domain"),
        ("authentication", {"k": K, "opc": OPC, "accepted_seq": {"isim": [1]}}, 400, "32 numbers"),
    ],
    ids=range(18),
)
def test_a_refusal_names_its_cause_and_changes_nothing(fleet, path, body, status, words):
    answered, answer = fleet.request("PUT", f"/cards/first/{path}", body)
    assert (answered, words in answer["error"]) == (status, True), answer
    assert not fleet.api("/cards/first/snapshots", method="POST")["changed"]


@pytest.mark.parametrize(("tar", "domain"), [("EC0001", None), ("EC0006", "A00000015153504101")])
def test_new_keys_take_the_next_packet(fleet, tar, domain):
    kic, kid = bytes(range(16)), bytes(range(16, 32))
    body = {"kic": kic.hex(), "kid": {"algorithm": "aes", "value": kid.hex()}, "algorithm": "aes"}
    stored = put(fleet, "keys/9", body | {"counter": 41, "domain": domain})
    assert (stored["kic"], stored["counter"]) == ({"algorithm": "AES-128", "check_value": "C35280"}, 41)
    sender = Reference(keyset=9, nibble=2, kic_key=kic, kid_key=kid)
    sent = [
        fleet.api("/cards/first/packet", {"hex": command("80CA006600", counter, tar, sender).hex()})
        for counter in (41, 42)
    ]
    assert [fleet.api(f"/exchanges/{each['exchange']}")["status"] for each in sent] == ["02", "00"]


def test_one_key_of_a_set_is_replaced(fleet):
    put(fleet, "keys/1", {"kid": "5A" * 8 + "A5" * 8})
    sender = Reference(kid_key=H("5A" * 8 + "A5" * 8))
    (response,) = fleet.api("/cards/first/packet", {"hex": command(sender=sender).hex()})["responses"]
    assert H(response) == sender.response("AB")


def test_the_subscribers_keys(fleet):
    def authenticate():
        fleet.api("/cards/first/apdu", {"apdu": "00A4040C07A0000000871002"})
        return fleet.api("/cards/first/apdu", {"apdu": "0088008122" + lv(RAND, AUTN).hex()})

    put(fleet, "authentication", {"k": "00" * 16, "opc": OPC})
    assert authenticate()["sw"] == "9862"
    put(fleet, "authentication", {"k": K, "opc": OPC})
    assert authenticate()["data"].startswith(f"DB08{RES}")


def test_compose_writes_a_plain_value_over_the_air(fleet):
    sent = fleet.api("/cards/first/compose", {"path": "DF.GSM/EF.SPN", "value": {"spn": "Hi"}})
    script = "00A4090C047F206F46" + "00D6000011004869" + "FF" * 14
    assert (H(sent["packet"]), sent["por"]["data"]) == (Reference().command(script, "B00000"), "029000")
    fleet.api("/cards/first/compose", {"path": ADN, "record": 3, "value": {"number": "112"}})
    assert fleet.api(f"/cards/first/files/{ADN}")["decoded"]["3"] == {"number": "112", "name": ""}


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"tar": "EC0001"}, "$.data: this key is required"),
        ({"data": "00"}, "$.tar: this key is required"),
        ({"data": "00", "tar": "EC0001", "value": {"spn": "Hi"}}, "needs the path"),
        ({"path": "EF.SPN", "data": "00"}, "as hex or value"),
        ({"path": "EF.SPN"}, "give hex"),
        ({"path": ADN, "value": {"number": "1"}}, "name one with record"),
    ],
)
def test_compose_takes_data_or_a_file(fleet, body, words):
    status, answer = fleet.request("POST", "/cards/first/compose", body)
    assert (status, words in answer["error"]) == (400, True), answer


def test_a_card_is_found_by_the_imsi_that_a_packet_gave_it(tmp_path):
    options = "--http", 0, "--smpp", 0, "--cards", 3, "--state", tmp_path / "s.db"
    with Server(*options) as server, Esme(server.smpp) as esme:
        esme.submit(command(f"00A4090C047F206F07 00D6000009{IMSI_BYTES}", tar="B00000"), "999000000002")
        esme.receive()
        assert len(server.api(f"/exchanges?card={IMSI}")["exchanges"]) == 1
        run = server.api("/exchanges")["run"]
    with Server(*options) as server:
        assert server.api(f"/cards/{IMSI}")["msisdn"] == "999000000002"
        assert server.api("/cards")["cards"][1]["imsi"] == IMSI
        assert server.api("/exchanges")["run"] != run
        server.api(f"/cards/{IMSI}/reset", method="POST")
        assert server.request("GET", f"/cards/{IMSI}")[0] == 404


def test_exchanges_are_filtered_by_outcome_before_the_limit(fleet):
    last, echo = fleet.api("/exchanges")["last"], {"data": "00", "tar": "EC0001"}
    bodies = {
        "refused": echo | {"spoil": "flip-bit"},
        "failed": {"data": "00A4000C021234", "tar": "B00000"},
        "ok": echo,
    }
    ids = {outcome: [fleet.api("/cards/first/compose", body)["exchange"]] for outcome, body in bodies.items()}
    first_part = parts(Reference().command("00" * 200, counter=9))[0]
    fleet.api("/cards/first/apdu", {"apdu": envelope(first_part).hex()})
    ids["pending"] = [last + 4]
    for outcome, wanted in ids.items():
        found = fleet.api(f"/exchanges?after={last}&outcome={outcome}&limit=1")["exchanges"]
        assert [each["id"] for each in found] == wanted
    assert "did you mean 'refused'" in fleet.request("GET", "/exchanges?outcome=refuse")[1]["error"]


def test_a_snapshot_of_the_fleet(fleet):
    put(fleet, "files/EF.IMSI", {"value": {"imsi": IMSI}})
    snapshot, own = (fleet.api(path, method="POST") for path in ("/snapshots", "/cards/first/snapshots"))
    fleet.api("/cards/first/reset", method="POST")
    fleet.api("/cards/999000000003/compose", {"data": "00", "tar": "EC0001"})
    fleet.api("/restore", snapshot)
    assert fleet.api(f"/cards/{IMSI}")["msisdn"] == "999000000001"
    assert fleet.api("/cards/999000000003/counters")["1"] == 0
    assert fleet.api("/campaign")["counts"]["untouched"] == 3
    assert fleet.request("POST", "/restore", own)[0] == 404
    assert fleet.request("POST", "/cards/first/restore", snapshot)[0] == 404


def test_a_snapshot_says_whether_the_card_is_new(fleet):
    fleet.api("/cards/first/phone")
    assert not fleet.api("/cards/first/snapshots", method="POST")["changed"]
    put(fleet, "counters/1", {"value": 1})
    assert fleet.api("/cards/first/snapshots", method="POST")["changed"]


def test_a_snapshot_of_the_fleet_has_its_java_applets_and_their_data(fleet):
    def add_note(text):
        fleet.api("/cards/first/phone", {"select": fleet.api("/cards/first/phone")["menu"][-1]["id"]})
        fleet.api("/cards/first/phone", {"answer": text})
        return fleet.api("/cards/first/profile")

    fleet.api("/cards/first/install", INSTALL)
    before, snapshot = add_note("Call Ada"), fleet.api("/snapshots", method="POST")
    assert add_note("Call Bob") != before
    fleet.api("/reset", method="POST")
    fleet.api("/restore", snapshot)
    assert fleet.api("/cards/first/profile") == before


def test_compose_writes_a_long_file_in_several_packets(tmp_path):
    file = {"fid": "2F99", "size": 900}
    profile = {"extends": "usim", "limits": {"packet_size": 600}, "files": {"EF.LONG": file}}
    (tmp_path / "p.json").write_text(json.dumps(profile))
    with Server(tmp_path / "p.json", "--http", 0) as server:
        body = {"path": "EF.LONG", "hex": "AB" * 900, "counter": 11}
        assert server.api("/cards/first/compose", body | {"refresh": True})["por"]["counter"] == 14
        assert server.api("/cards/first/files/EF.LONG")["hex"] == "AB" * 900
        assert server.api("/cards/first/compose", body)["por"]["status"] == "02"
        assert server.api("/cards/first/counters")["1"] == 14
