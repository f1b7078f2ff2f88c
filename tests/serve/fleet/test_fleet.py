"""Counted fleets, derived keys, and fleet files."""

import csv
import hmac

import pytest

from simcard import InputError, Profile
from simcard.facade import inner
from simcard.profile import textfile
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.inventory import FleetPlan, Inventory
from simcard.serve.fleet.listing import parse_fleet
from tests.serve.smsc.test_smpp import command
from tests.support.esme import Esme
from tests.support.processes import Server, simcard
from tests.support.reference import H, Reference

KIC, KID = "00112233445566778899AABBCCDDEEFF", "0123456789ABCDEFFEDCBA9876543210"
ROWS = [
    ["8949020000123456780", "001010000000077", "4917000001", KIC, KID],
    ["8949020000123456798", "262010000000078", "4917000002", KID, KIC],
]
PLAIN = "\n".join(map(",".join, [["ICCID", "IMSI", "MSISDN", "KIC", "KID"], *ROWS]))


def luhn_is_valid(digits):
    return (
        sum(sum(divmod(int(digit) * (1 + index % 2), 10)) for index, digit in enumerate(reversed(digits)))
        % 10
        == 0
    )


def test_identities_count_up_and_reach_the_files():
    with Server("--http", 0, "--cards", 100_000) as server:
        cards = server.api("/cards?offset=99990")["cards"]
        assert cards[-1] == {
            "iccid": "8900101000001000000",
            "imsi": "001010000100000",
            "msisdn": "999000100000",
        }
        assert all(luhn_is_valid(card["iccid"]) for card in cards)
        assert [server.api(f"/cards/{name}")["imsi"] for name in cards[3].values()] == [cards[3]["imsi"]] * 3
        assert (
            cards[3]["imsi"]
            in server.api(f"/cards/{cards[3]['msisdn']}/files/ADF.ISIM/EF.IMPI")["decoded"]["uri"]
        )
        assert "simcard_cards_resident 1.0" in server.api("/metrics")


def test_derived_keys_are_exported_and_work_and_the_export_is_a_fleet_file(tmp_path):
    master, exported = bytes(range(16)), tmp_path / "keys.csv"
    assert (
        simcard("serve", "--cards", 3, "--master-key", master.hex(), "--export-keys", exported).returncode
        == 0
    )
    row = list(csv.DictReader(exported.read_text().splitlines()))[2]
    assert H(row["KID2"]) == hmac.digest(master, f"{row['ICCID']}/2/kid".encode(), "sha256")[:16]
    assert exported.stat().st_mode & 0o077 == 0
    sender = Reference(2, kic_key=H(row["KIC2"]), kid_key=H(row["KID2"]))
    for fleet in (["--cards", 3, "--master-key", master.hex()], ["--fleet", exported]):
        with Server("--smpp", 0, *fleet) as server, Esme(server.smpp) as esme:
            for msisdn in (row["MSISDN"], "999000000002"):
                esme.submit(command(sender=sender), msisdn)
            assert [sender.open(each.short_message).status for each in esme.drain()] == [0, 1]
            assert row["KID2"] not in server.log + server.errors


def meaning(raw):
    return list(parse_fleet(textfile.decode(raw)))


@pytest.mark.parametrize(
    "raw",
    [
        PLAIN.replace(",", ";").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("sep=;\nCards, batch 7\n\n" + PLAIN.replace(",", ";").replace("\n", "\n;;;;\n") + "\n\n").encode(),
        "\n".join(", ".join(reversed(line.lower().split(","))) for line in PLAIN.split("\n")).encode(),
        PLAIN.replace("KIC", "KIc_1")
        .replace("KID", "KID 1")
        .replace("\n", ",Note\n", 1)
        .replace("0\n", "0,x\n")
        .encode(),
        PLAIN.replace(ROWS[0][0], f'"=""{ROWS[0][0]}"""')
        .replace(ROWS[1][0], f"'{ROWS[1][0]}F")
        .replace(",4917", ",+49 17")
        .encode(),
    ],
    ids=[
        "semicolons",
        "UTF-16 tabs",
        "title and blank rows",
        "order and case",
        "numbered keys",
        "kept as text",
    ],
)
def test_files_as_spreadsheets_save_them(raw):
    assert meaning(raw) == meaning(PLAIN.encode())
    assert meaning(raw)[0] == (tuple(ROWS[0][:3]), {("kic", 1, ""): KIC, ("kid", 1, ""): KID})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (ROWS[1][0], "8.9E+18", "row 3: ICCID: a spreadsheet turned it into 8.9E+18"),
        (ROWS[1][0], '"8,94902E+18"', "row 3: ICCID: a spreadsheet"),
        (ROWS[1][0], "8949020000123450000", "row 3: ICCID: 8949020000123450000 fails its check digit"),
        (
            ROWS[0][1],
            "1010000000077",
            "row 2: IMSI: expected 14 to 15 digits, got '1010000000077'; if a spreadsheet dropped",
        ),
        (ROWS[1][0], "#VALUE!", "row 3: ICCID: expected 18 to 20 digits"),
        ("4917000002", "4917000001", "row 3: MSISDN 4917000001 is in row 2 too"),
        (KIC + "," + KID, KIC[:-2] + "," + KID, "row 2: KIC: 15 bytes are no key"),
        (KIC + "," + KID, KIC, "row 2: it has 4 cells, but the header has 5"),
        (KIC + "," + KID, KIC + ",", "row 2: KID: it is empty"),
        ("ICCID,IMSI,MSISDN", "A,B,C", "expected a header with a column MSISDN"),
        ("KID", "kic", "names a column twice"),
    ],
)
def test_an_error_names_its_row(tmp_path, old, new, message):
    (tmp_path / "f.csv").write_text(PLAIN.replace(old, new))
    result = simcard("serve", "--fleet", tmp_path / "f.csv", "--smpp", 0)
    assert (result.returncode, "f.csv: " in result.stderr) == (2, True)
    assert message in result.stderr


def test_a_key_must_fit_its_algorithm_and_a_count_its_digits():
    blueprint = inner(Profile.load("usim")).blueprint
    with pytest.raises(InputError, match="row 2: expected 8 bytes for a key of des"):
        Inventory(blueprint, FleetPlan(csv_text=f"msisdn,algorithm,kic\n1,des,{KIC}"))
    with pytest.raises(InputError, match="no room to count up"):
        Inventory(
            inner(Profile.load({"extends": "usim", "identity": {"msisdn": "98"}})).blueprint, FleetPlan(3)
        )


@pytest.mark.parametrize(("count", "warnings"), [(None, 0), (2, 1)])
def test_a_fleet_says_that_it_writes_over_a_second_usims_imsi(caplog, count, warnings):
    imsi = {"fid": "6F07", "access": "PIN1/ADM1", "content": {"imsi": "262019876543210"}}
    second = {"aid": "A0000000871002FFFFFFFF8900000200", "files": {"EF.IMSI": imsi}}
    Fleet.open(Profile.load({"extends": "usim", "files": {"ADF.USIM2": second}}), FleetPlan(count=count))
    assert caplog.text.count("262019876543210") == warnings
