"""Fleet files as operators and card vendors have them."""

import io
import re

import openpyxl
import pytest

from simcard import Card, InputError, Profile
from simcard.facade import facing
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.columns import column_of
from simcard.serve.fleet.export import export_keys
from simcard.serve.fleet.listing import parse_fleet
from simcard.serve.fleet.notes import notes_on
from simcard.serve.fleet.plan import FleetPlan
from simcard.serve.fleet.source import read_fleet_file
from simcard.serve.fleet.values import parse_algorithm
from tests.support.cards import USIM, status_of, talk
from tests.support.processes import simcard
from tests.support.reference import H, Reference

A, B = "00112233445566778899AABBCCDDEEFF", "0123456789ABCDEFFEDCBA9876543210"
ICCID = "8900101000000000027"
K, OP, OPC = (  # TS 35.208, test set 1
    "465B5CE8B199B49FAA5F0A2EE238A6BC",
    "CDC202D5123E20F62B6D676AC72CB318",
    "CD63CB71954A9F4E48A5994E37A02BAF",
)
SYSMOCOM = (
    "Name,IMSI,ICCID,ACC,PIN1,PUK1,PIN2,PUK2,Ki,OPC,ADM1,KIC1,KID1,KIK1,KIC2,KID2,KIK2\n"
    f"one,001010000000002,{ICCID},0200,0042,11112222,9753,33334444,{K},{OPC},55556666,{A},{B},{A},{B},{A},{B}\n"
)
VENDOR = f"""\
*HEADER DESCRIPTION
***************************************
Customer        : Test
Quantity        : 1
Transport_Key   : 000
*INPUT VARIABLES
Var_In_List:
IMSI: 001010000000002
*OUTPUT VARIABLES
Var_Out: ICCID/IMSI/PIN2/KIC1/KID1
{ICCID}F 001010000000002 4321 {A} {B}
"""


def opened(text, profile="usim", **plan):
    fleet = Fleet.open(Profile.load(profile), FleetPlan(csv_text=text, **plan))
    return facing(Card, fleet.station(0).chip), "\n".join(notes_on(fleet.inventory))


def code(digits):
    return digits.encode().ljust(8, b"\xff").hex()


def test_every_column_of_sysmocoms_csv_reaches_the_card():
    card, notes = opened(SYSMOCOM)
    talk(
        card,
        f"""{USIM}
        0020008108{code("5678")} -> 63C2
        0020008108{code("9753")}
        002C008110{code("33334444")}{code("1111")}
        0028000108{code("0042")}
        002C000110{code("11112222")}{code("1111")}
        0020000A08{code("88888888")} -> 63C2
        0020000A08{code("55556666")}""",
    )
    assert card.read_file("ADF.USIM/EF.ACC") == H("0200")
    assert [card.export()["authentication"][name] for name in ("k", "opc")] == [K, OPC]
    assert status_of(card, Reference(1, kic_key=H(A), kid_key=H(B))) == 0
    assert status_of(card, Reference(2, kic_key=H(B), kid_key=H(A))) == 0
    for words in (
        "ignored: 'Name'",
        "no MSISDN gets one by its row, counted up from 999000000001",
        "key set 1 is two-key 3DES: assumed",
        "key set 2 is AES-128: assumed, as the file names no algorithm; if not, use --algorithm 2=3des",
        "public): key set 3, key set 4",
    ):
        assert words in notes


@pytest.mark.parametrize("algorithms", [{2: "3des"}, {None: "3des"}, {None: "aes", 2: "3des/16"}])
def test_a_flag_sets_the_algorithm(algorithms):
    card, notes = opened(SYSMOCOM, algorithms=algorithms)
    assert card.export()["keysets"]["2"]["kid"] == {"algorithm": "3des", "value": A, "cc_length": 8}
    assert "key set 2 is two-key 3DES, as --algorithm says" in notes


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--algorithm", "3des"], "name the set"),
        (["--algorithm", "9=aes"], "key set 9, which the cards do not have"),
        (["--algorithm", "4=aes"], "bytes for a key of aes, got 8, in KIC4"),
        (["--algorithm", "1=aes", "--algorithm", "1=3des"], "says both aes and 3des"),
        (["--algorithm", "1=rot13"], "expected des, 3des or aes"),
        (["--fleet", "f.csv", "--algorithm", "1=3des"], "row 2: it gives key set 1 the algorithm aes, but"),
        (["f.csv"], "simcard serve --fleet f.csv"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(tmp_path, arguments, words):
    (tmp_path / "f.csv").write_text(f"IMSI,ALGO,KIC\n001010000000002,AES,{A}")
    result = simcard("serve", *arguments, "--export-keys", "k.csv", "--state", "s.db", cwd=tmp_path)
    assert (result.returncode, words in result.stderr) == (2, True), result.stderr
    assert [each.name for each in tmp_path.iterdir()] == ["f.csv"]


@pytest.mark.parametrize(
    "text",
    [
        VENDOR,
        VENDOR.replace("Var_Out: ", "var_out:").replace("/KIC1", "/\n  KIC1"),
        VENDOR.replace("2 4321 ", "2\t4321;").replace("/", " / ") + "*END\n",
        f"ICCID IMSI PIN2 KIC1 KID1\n{ICCID}  001010000000002 4321 {A} {B}",
        f"Cards by IMSI\nIMSI\nSIM ICCID;IMSI;CHV2;OTA_KIC;OTA KID key (hex)\n"
        f"{ICCID};001010000000002;4321;{A};{B}",
    ],
)
def test_a_vendors_output_file(text):
    assert list(parse_fleet(text)) == [
        (
            (ICCID, "001010000000002", ""),
            {("pin", 2, ""): "34333231FFFFFFFF", ("kic", 1, ""): A, ("kid", 1, ""): B},
        )
    ]
    assert not parse_fleet(text).notes[1:]


@pytest.mark.parametrize(
    ("title", "spellings"),
    [
        ("KIC", "OTA_KIC,KIc key,ota-kic-key,SCP80_KIC,Ciphering key"),
        ("KID2", "kid_2,OTA_KID2,KID02,Keyset 2 KID,KID2_KEY,KID_KEY_2"),
        ("DEK1", "KIK1,OTA_KIK_1,dek 1"),
        ("KID_ALGORITHM3", "KID3_ALGO,algo_kid3,KID algorithm 3"),
        ("K", "Ki,KI (hex),auth_key"),
        ("PIN1", "PIN,pin_1,CHV1,PIN code"),
        ("PUK2", "puk2,Unblock CHV2"),
        ("ADM1", "ADM,pin_adm,ADM1_HEX,ADM key 1"),
        ("ICCID", "ICC-ID,ICCID number,Ser_nb"),
    ],
)
def test_spellings_of_columns(title, spellings):
    assert {column_of(each).title for each in (title, *spellings.split(","))} == {title}


@pytest.mark.parametrize(
    ("meaning", "spellings"),
    [
        ("aes", "AES,aes_cbc,aes_cmac,AES-CMAC"),
        ("aes/16", "AES-128,aes128,AES-128-CBC,AES 128 bit"),
        ("3des", "3DES,TDES,Triple DES,DES3,3DES-CBC,DESede"),
        ("3des/16", "triple_des_cbc2,3DES-2KEY,2TDEA,3DES (2 keys)"),
        ("3des/24", "triple_des_cbc3,3DES_3K,3TDEA"),
        ("des", "DES,single_des,DES-CBC"),
    ],
)
def test_spellings_of_algorithms(meaning, spellings):
    assert set(map(parse_algorithm, spellings.split(","))) == {meaning}


def test_opc_follows_from_op_and_the_algorithm_may_be_that_of_authentication():
    card, notes = opened(f"IMSI,Algorithm,KI,OP,OPC,MSISDN\n001010000000002,Milenage,{K},{OP},,")
    assert card.export()["authentication"]["opc"] == OPC
    assert "empty: 'OPC', 'MSISDN'" in notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ICCID\n980001010000000020F7", f"nibbles swapped, as in EF.ICCID; it is read as {ICCID}"),
        ("IMSI\n080910100000000020", "coded as in EF.IMSI; it is read as 001010000000002"),
        (f"MSISDN,EKI,KIC_A\n1,{A},{A}", "look like keys or PINs, but are NOT read: 'EKI', 'KIC_A'"),
        (f"MSISDN,KI,KIC1\n1,{A},{A}", "public): KID1, DEK1, key set 2"),
        (f"MSISDN,KI\n1,{A}", "OPC, PIN1, PUK1, PIN2, PUK2, ADM1"),
        ("IMSI\n262011234567890", "EF.EHPLMN, EF.HPLMNwAcT still name 001-01"),
        ("MSISDN,PIN1\n1,42", "dropped its leading zeros"),
        ("IMSI,PUK1\n001010000000002,1234567", "row 2: 'PUK1' is NOT used"),
        ("MSISDN,ALGO\n1,COMP128v1", "milenage or xor, not 'COMP128v1'"),
        ("MSISDN,,KIC9\n1,x,\n2,y,", "row 2: a cell under no title is ignored (likewise in 1 more)"),
        ("MSISDN,COUNTER9\n1,5", "COUNTER9 has no effect: the cards have no key set 9"),
        ("MSISDN,CNTR\n1,5", "key set 1 gets its counter from the file: 5 on the first card"),
        ("IMSI\n0910100000000024", "it is read as 001010000000042"),
        ("IMSI\n01101000000000F4", "it is read as 00101000000004"),
        ("MSISDN,PIN1\n1,31323334", "if it is hex for 1234"),
        ("MSISDN,ADM1\n1,DEADBEEF\n2,CAFEBABE", "8 characters of text, not as hex (likewise in 1 more)"),
        (VENDOR.replace(": 000", ": 017"), "names a transport key"),
    ],
)
def test_what_is_assumed_is_said(text, words):
    assert words in opened(text)[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (VENDOR.replace(": 1\n", ": 2\n"), "says Quantity 2, but it lists 1"),
        (VENDOR.replace(" 4321", ""), "row 11: it has 4 cells, but the header has 5"),
        (VENDOR[:-3], "row 11: KID1: 15 bytes"),
        ("ICCID\n9800010100000000207", "nibbles seem swapped"),
        (f"ICCID,OTA_KIC\n{ICCID},{A[2:]}", "row 2: KIC: 15 bytes"),
        (f"MSISDN,KIC,PIN1\n1,,1234\n2,{A},1234", "row 2: KIC: it is empty"),
        (f"MSISDN,PIN1,KIC\n1,1234,{A}\n2,1234", "row 3: it has 2 cells"),
        (f"MSISDN,KIK1,DEK1\n1,{A},{B}", "names a column twice"),
        ("IMSI,Ser_nb\n001010000000008,8.9E+18", "row 2: ICCID: a spreadsheet"),
        (f"MSISDN,ALGO,KIC\n1,AES-256,{A}", "row 2: expected 32 bytes"),
        (f"ICCID,K,OP,OPC\n{ICCID},{K},{OP},{A}", "row 2: its OPC does not follow"),
        ("MSISDN,IMSI\n,001010000000008\n999000000001,001010000000009", "row 2: it has no MSISDN, and would"),
    ],
)
def test_what_cannot_be_meant_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        opened(text)


def test_cards_with_no_msisdn_anywhere_can_still_be_reached():
    plan = FleetPlan(csv_text="IMSI\n001010000000008\n001010000000009")
    inventory = Fleet.open(Profile.load("minimal"), plan).inventory
    assert [inventory.by_msisdn(f"99900000000{n}") for n in (1, 2, 3)] == [0, 1, None]


def workbook(path, *rows):
    book = openpyxl.Workbook()
    book.active.append(["Delivery note"])
    sheet = book.create_sheet("Cards")
    for row in (["Batch 7"], [], ["ICCID", "IMSI", "MSISDN", "PIN1", "KIC", "Note"], *rows):
        sheet.append(row)
    sheet["D4"].number_format = "0000"
    book.copy_worksheet(sheet).title = "Spare"
    book.save(path)
    return read_fleet_file(path)


def test_a_workbook(tmp_path):
    text, notes = workbook(tmp_path / "f.xlsx", [ICCID, 262011234567890, 4917000001, 42, A])
    assert list(parse_fleet(text)) == [
        ((ICCID, "262011234567890", "4917000001"), {("pin", 1, ""): "30303432FFFFFFFF", ("kic", 1, ""): A})
    ]
    assert notes == ["warning: only the sheet 'Cards' is read, not 'Spare'"]
    with pytest.raises(InputError, match=r"row 4: ICCID: a spreadsheet turned it into 8\.90010E"):
        parse_fleet(workbook(tmp_path / "f.xlsx", [int(ICCID), 262011234567890, 1, 42, A])[0])
    (tmp_path / "f.xlsx").write_bytes((tmp_path / "f.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match=r"no \.xlsx workbook that can be read"):
        read_fleet_file(tmp_path / "f.xlsx")


@pytest.mark.parametrize(
    "header",
    [
        f"Var_In_List:\nIMSI: 001010000000002\nSer_nb: {ICCID}\n*OUTPUT VARIABLES\nVar_Out: PIN2/KIC1/KID1",
        "Var_In: IMSI/ICCID\nVar_Out: PIN2/KIC1/KID1",
        "Var_Out:\nIMSI/ICCID/PIN2/KIC1/KID1\nIMSI ICCID PIN2 KIC1 KID1\n---- ----- ----",
    ],
)
def test_the_headers_and_trailers_of_vendors(header):
    listing = parse_fleet(f"{header}\n001010000000002 {ICCID} 4321 {A} {B}\nEND\n")
    (row,) = listing
    assert row.identity[:2] == (ICCID, "001010000000002")
    assert {column.title: cell for column, cell in row.values.items()} == {
        "PIN2": code("4321").upper(),
        "KIC1": A,
        "KID1": B,
    }


def test_two_batches_in_one_file_are_named():
    with pytest.raises(InputError, match="row 21: a second Var_Out"):
        parse_fleet(VENDOR * 2)


@pytest.mark.parametrize(
    ("title", "cell"), [("OP", "Vodafone"), ("ACC", "10045"), ("Mobile", "yes"), ("Phone", "4930123")]
)
def test_a_column_of_another_meaning_does_not_stop_a_file_that_once_opened(title, cell):
    listing = parse_fleet(f"{title},MSISDN,KIC\n{cell},491700000001,{A}\n")
    (row,) = listing
    assert (row.identity.msisdn, list(row.values.values())) == ("491700000001", [A])
    assert repr(title) in listing.notes[1]


def test_an_op_of_the_wrong_size_is_still_refused():
    with pytest.raises(InputError, match="row 2: OP: 15 bytes"):
        parse_fleet(f"ICCID,OP\n{ICCID},{OP[2:]}\n")


@pytest.mark.parametrize(
    ("text", "value", "unread"),
    [
        (f"ICCID,pin_adm,pin_adm_hex\n{ICCID},,{B[:16]}\n", B[:16], "pin_adm"),
        (f"ICCID,KIC,KIC_KEY\n{ICCID},15,{A}\n", A, "KIC"),
        (f"ICCID,OTA_KIC,KIC\n{ICCID},{A},{B}\n", B, "OTA_KIC"),
    ],
)
def test_of_two_titles_with_one_meaning_one_is_read_and_the_other_named(text, value, unread):
    listing = parse_fleet(text)
    assert list(listing.row(0).values.values()) == [value]
    assert listing.notes[1].startswith(f"warning: the column {unread!r} is NOT read")


def test_pysims_names_of_algorithms():
    _, notes = opened(f"ICCID,KIC,KID,algo_crypt,algo_auth\n{ICCID},{A},{B},aes_cbc,aes_cmac\n")
    assert "key set 1 is AES-128, as the file says" in notes


def test_a_file_that_is_cut_in_its_last_key_gets_a_warning():
    whole = f"MSISDN,KIC\n1,{A}\n2,{B}"
    assert parse_fleet(whole).notes == ["these columns are read: MSISDN, KIC"]
    assert "row 3 has no line end, and its 'KIC' is shorter" in parse_fleet(whole[:-16]).notes[1]


def test_the_advice_on_the_home_network_ends_once_it_is_followed(tmp_path):
    (tmp_path / "f.csv").write_text("IMSI\n310260000000042\n")
    (tmp_path / "home.json").write_text('{"extends": "usim", "identity": {"home_network": "310-260"}}')
    before, after = (
        simcard("serve", profile, "--fleet", "f.csv", "--export-keys", "k.csv", cwd=tmp_path).stderr
        for profile in ("usim", "home.json")
    )
    assert 'set identity.home_network in the profile, to "310-26" or "310-260"' in before
    assert "every card keeps" in after
    assert "network" not in after


@pytest.mark.parametrize(
    "text",
    [
        f"VAR_OUT: /IMSI/Ki/\nFORMAT_OUT: /15/32/\n001010000000002 {K}\n",
        f"VAR_OUT: /IMSI/Ki/\n/001010000000002/{K}/\n",
        f"VAR_OUT: /IMSI/Ki/\n001010000000002 {K}",
        f"FORMAT_OUT: /D/H/\nVAR_OUT: /IMSI/Ki/\n\n0910100000000020/{K}/\n",
        f"IMSI/Ki\n001010000000002/{K}\n",
        f"Batch 12/2024\n/IMSI/Ki/\n\n001010000000002 {K}\n",
        f"Var out: IMSI/IMSIb/KI/Code Retailer\n001010000000002 001010000000003 {K} 7\n",
    ],
)
def test_titles_between_slashes(text):
    assert list(parse_fleet(text)) == [(("", "001010000000002", ""), {("k", None, ""): K})]


def test_beside_a_kik_and_a_psk_a_dek_is_the_psks():
    listing = parse_fleet(f"ICCID,KIK1,PSK,DEK1\n{ICCID},{A},{K},{B}\n")
    assert {column.title: cell for column, cell in listing.row(0).values.items()} == {
        "DEK1": A,
        "PSK64": K,
        "DEK64": B,
    }
    assert "'DEK1' as DEK64" in listing.notes[0]


def test_columns_for_what_the_profile_lacks_are_left_out_and_named():
    _, notes = opened(f"ICCID,KIC1,PUK2,PSK_ID\n{ICCID},{A},11112222,x\n", "minimal")
    assert "'PUK2' is NOT read, for any card: row 2: the card has no PIN2" in notes
    assert "'PSK_ID' is NOT read" in notes


@pytest.mark.parametrize(
    "identity", ["=abc", "+1", "-1", "@a", "\t=1", "a;=1", 'a"', "a'", "1E+5", "1.5E3", "0x41", "a,b", "a-1"]
)
def test_an_export_has_no_formula_and_reads_back(identity):
    text = f"ICCID,PSK_IDENTITY\n{ICCID},0x{identity.encode().hex()}\n"
    export_keys(Fleet.open(None, FleetPlan(csv_text=text)), file := io.StringIO())
    assert not re.search(r'(^|[,;\t|])"?[=+@-]', file.getvalue(), re.MULTILINE)
    listing = parse_fleet(file.getvalue())
    assert H(listing.row(0).values["psk_identity", None, ""]) == identity.encode()
    assert not [note for note in listing.notes if "warning" in note]
