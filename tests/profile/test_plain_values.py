"""The plain values of the files that campaigns write.

The bytes are those of real cards, of pySim's tests, and of TS 31.102 4.2 and TS 24.008 10.5.3.5a.
"""

import json
import re

import pytest

from simcard import Card, InputError, OtaClient, ProfileError, Sender, Terminal
from simcard.facade import inner
from simcard.profile.export import export
from simcard.profile.files import codings
from tests.support.cards import make
from tests.support.processes import Server, simcard
from tests.support.reference import H

KEY_A = "4E858C4D49D1343E6181284C47CA721730C98742CB7C6182D2E8126E08088D36"
KEY_2 = "D1BC365F4997D17CE4374E72181431CBFEBA9E1B98D7618F79D48561B144672A"
SUCI = {
    "schemes": [{"scheme": "A", "key_index": 1}, {"scheme": "null", "key_index": 0}],
    "keys": [{"id": 10, "value": KEY_A}, {"id": 11, "value": KEY_2}],
}
NO_ADDRESS = "FF" * 12
AD, PNN, OPL, SMSP = "administrative_data", "network_name", "operator_plmn", "sms_parameters"
FILES = {
    "routing_indicator": "ADF.USIM/DF.5GS/EF.Routing_Indicator",
    "suci_calc_info": "ADF.USIM/DF.5GS/EF.SUCI_Calc_Info",
    AD: "ADF.USIM/EF.AD",
    "access_classes": "ADF.USIM/EF.ACC",
    PNN: "ADF.USIM/EF.PNN",
    OPL: "ADF.USIM/EF.OPL",
    SMSP: "ADF.USIM/EF.SMSP",
}
VALUES = [
    ("routing_indicator", "0", "F0FFFFFF"),
    ("routing_indicator", "0123", "1032FFFF"),
    ("suci_calc_info", SUCI, f"A00401010000 A14A 80010A 8120{KEY_A} 80010B 8120{KEY_2}"),
    ("suci_calc_info", {"schemes": [], "keys": []}, "A000"),
    (AD, {"mode": "normal_specific", "additional_information": "0008", "mnc_length": 2}, "01000802"),
    (AD, {"mode": "type_approval", "additional_information": "0000", "mnc_length": 3}, "80000003"),
    ("access_classes", [0, 1, 3, 5, 15], "802B"),
    ("access_classes", [], "0000"),
    (PNN, {"full": "Telekom.de", "short": "Telekom.de"}, "430A82D432BBBC7EB75DE432 450A82D432BBBC7EB75DE432"),
    (
        PNN,
        {"full": "Сеть", "information": "5G", "add_country": True},
        "430998042104350442044C 80058000350047",
    ),
    (OPL, {"plmn": "262-01", "first_area": "0000", "last_area": "FFFE", "pnn_record": 1}, "62F2100000FFFE01"),
    (
        OPL,
        {"plmn": "123-4DD", "first_area": "789A", "last_area": "BCDE", "pnn_record": 18},
        "21D3D4789ABCDE12",
    ),
    (
        SMSP,
        {
            "name": "SMSC",
            "service_centre": "+4915790109999",
            "pid": "00",
            "dcs": "00",
            "validity_minutes": 4320,
        },
        f"534D5343{'FF' * 10} E1 {NO_ADDRESS} 0891945197109099F9FFFFFF 0000A9",
    ),
    (
        SMSP,
        {"destination": "+49301234567", "service_centre": "+49301234567"},
        f"{'FF' * 14} FC 0B919403214365F7FFFFFFFF 07919403214365F7FFFFFFFF FFFFFF",
    ),
    (
        SMSP,
        {"service_centre": "0015555", "pid": "00", "dcs": "00", "validity_minutes": 5},
        f"{'FF' * 14} E1 {NO_ADDRESS} 0581005155F5FFFFFFFFFFFF 000000",
    ),
]


def record_of(kind):
    return 1 if kind in (PNN, OPL, SMSP) else None


def patch_for(kind, value):
    entry = {"records": {"1": {kind: value}}} if record_of(kind) else {"content": {kind: value}}
    for name in reversed(FILES[kind].split("/")):
        entry = {"files": {name: entry}}
    return entry


def client(card):
    return OtaClient(Terminal(card), Sender(card))


def contents(card, kind):
    return card.read_records(FILES[kind])[0] if record_of(kind) else card.read_file(FILES[kind])


def holds(card, kind, expected):
    return re.fullmatch(H(expected).hex() + "(ff)*", contents(card, kind).hex())


@pytest.mark.parametrize(("kind", "value", "expected"), VALUES)
def test_a_value_in_a_profile_and_back(kind, value, expected):
    card = make(**patch_for(kind, value))
    assert holds(card, kind, expected)
    chip = inner(card)
    data = contents(card, kind)
    assert codings.decode(chip.files.find(FILES[kind]), data) == {kind: value}
    readable = export(chip.blueprint, chip.memory, all_plain=True)
    assert json.dumps({kind: value}) in json.dumps(readable)
    assert Card.from_profile(readable).export() == card.export()
    assert kind not in json.dumps(card.export())


@pytest.mark.parametrize(("kind", "value", "expected"), VALUES)
def test_a_value_over_the_air(kind, value, expected):
    card = make()
    client(card).update(FILES[kind], {kind: value}, record=record_of(kind))
    assert holds(card, kind, expected)


@pytest.mark.slow
def test_on_the_command_line():
    value = '{"network_name": {"full": "Mine"}}'
    path = FILES[PNN]
    done = simcard("send", "--update", path, value, "--record", "2", "--read", path, "--record", "2")
    assert value in done.stdout


@pytest.mark.parametrize(
    ("kind", "value", "words"),
    [
        ("routing_indicator", 12, "1 to 4 digits in a string"),
        ("suci_calc_info", SUCI | {"schemes": [{"scheme": "A", "key_index": 10}]}, "there is no key 10"),
        ("suci_calc_info", SUCI | {"schemes": [{"scheme": "B", "key_index": 1}]}, "a key of 33 or 65 bytes"),
        (AD, {"mode": "normal"}, "mnc_length: expected 2 or 3"),
        (PNN, {"full": "x" * 40}, "24"),
        (PNN, {"full": "x" * 400}, "longer than a record"),
        (OPL, {"plmn": "001-01", "first_area": "0002", "last_area": "0001", "pnn_record": 1}, "no less than"),
        (SMSP, {"validity_minutes": 1441}, "the nearest is 1440"),
        (SMSP, {"name": "x" * 15}, "42"),
    ],
)
def test_a_wrong_value_is_refused(kind, value, words):
    with pytest.raises(ProfileError, match=words):
        make(**patch_for(kind, value))
    with pytest.raises(InputError, match=words):
        client(make()).update(FILES[kind], {kind: value}, record=record_of(kind))


def test_a_value_for_another_file_is_refused():
    with pytest.raises(InputError, match='takes a value of the kind "administrative_data"'):
        client(make()).update(FILES[AD], {"access_classes": [1]})


@pytest.mark.parametrize("path", FILES.values())
def test_damaged_contents_have_no_value_or_one_that_is_json(path):
    file = inner(make()).files.find(path)
    for data in (
        b"\x43",
        b"\x43\0",
        b"\x43\x7f\0",
        b"\xa0\x01\x01",
        b"\xfe" * 40,
        bytes(40),
        b"\xa0\0\xa1\2\x80\0",
    ):
        json.dumps(codings.decode(file, data))
    assert codings.decode(file, b"\xff" * 42) is None


def test_records_with_names_of_two_lengths_end_alike():
    records = {str(n): {SMSP: {"name": name, "pid": "7F"}} for n, name in enumerate(("A", "Longer"), 1)}
    card = make(files={"EF.P": {"fid": "2F99", "records": records}})
    assert [record[-28:].hex() for record in card.read_records("EF.P")] == [f"fb{'ff' * 24}7fffff"] * 2


@pytest.mark.slow
def test_through_the_control_api():
    with Server("--http", 0) as server:
        for kind, value, expected in VALUES:
            body = {"value": {kind: value}, "record": record_of(kind)}
            answer = server.api(f"/cards/first/files/{FILES[kind]}", body, "PUT")
            assert answer["hex"].startswith(H(expected).hex().upper())
            assert (answer["decoded"]["1"] if record_of(kind) else answer["decoded"]) == {kind: value}
