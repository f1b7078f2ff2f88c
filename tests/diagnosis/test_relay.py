"""``explain`` reads RP-DATA, RP-ACK and RP-ERROR, in both directions."""

import pytest

from simcard import explain
from tests.support.reference import H, lv

U = "02700000281516191515B000002A9AC47F5508252063C38A44EE012EADB82753C9874785C92FD402A17E2D0D64"
DELIVER = "4000917FF6000000000000002D" + U
DATA = "010103912143003A" + DELIVER
POR = "027100000E0AB0000000000000010000019000"
STAMP = "62211000000000"


def report(start, tpdu):
    return (H(start + "41") + lv(tpdu)).hex()


@pytest.mark.parametrize(
    "text",
    [
        DATA,
        f"0901{len(DATA) // 2:02X}{DATA}",
        f"SMS RP-DATA '{DATA}'",
        f"{DATA[:60]}\n{DATA[60:]}",
        (H("000700 03912143") + lv("4100048121437FF62D" + U)).hex(),
    ],
)
def test_rp_data_is_explained_as_its_tpdu_is(text):
    found = explain(text)
    assert (found.status, found.summary) == (0, explain(DELIVER).summary)
    assert found.as_json()["layouts"][0]["title"] == "RP-DATA"


@pytest.mark.parametrize(
    "text",
    [
        "02014116000413" + POR,
        report("0201", "40077FF613" + POR),
        report("0301", f"4104{STAMP}13{POR}"),
        (H("000700 03912143") + lv("4100048121437FF613" + POR)).hex(),
        (H("0107 03912143 00") + lv(f"440481214300F6{STAMP}13{POR}")).hex(),
    ],
)
def test_a_por_is_found(text):
    assert (explain(text).ok, explain(text).summary) == (True, explain(POR).summary)
    assert not explain(text[:-4] + "6A82").ok


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ("0401016F", None, "RP-ERROR from the phone with reference 1, RP-Cause 111 (protocol error)"),
        ("0502022A00", None, "RP-ERROR from the network with reference 2, RP-Cause 42 (congestion)"),
        (report("0401016F", "00D400"), None, "TP-FCS D4 (the card's toolkit is busy)"),
        (report("05010115", f"01C500{STAMP}"), None, "TP-FCS C5"),
        (report("0401016F", "00D5077FF610027100000B0AB0000000000000010002"), 2, "TP-FCS D5"),
    ],
)
def test_rp_error_is_a_failure_with_its_cause(text, status, words):
    found = explain(text)
    assert (found.ok, found.status) == (False, status)
    assert words in found.summary
    assert not explain(DATA, text).ok


@pytest.mark.parametrize("text", ["0201", "0301", report("0201", "0000"), report("0301", "0100" + STAMP)])
def test_an_empty_rp_ack_is_said_to_have_no_por(text):
    assert explain(text).summary.endswith("with reference 1; there is no packet or PoR")


def test_other_user_data_is_unread():
    found = explain(DATA, report("0201", "000402CAFE"))
    assert (found.ok, found.summary) == (False, "line 2 is unread: RP-ACK holds CAFE: no packet or PoR")


def test_a_wrong_length_is_named():
    found = explain(DATA.replace("003A40", "003B40"))
    assert (found.ok, found.hints[0].text) == (False, "RP-User data says 59 bytes, and 58 follow.")
