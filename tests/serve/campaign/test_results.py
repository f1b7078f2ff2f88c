"""A card's result, the tally and its formats, with no server."""

import csv
import io
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from simcard import Card, InputError, Terminal
from simcard.profile.files.identity import Identity
from simcard.serve.campaign.formats import text_lines, writer_for
from simcard.serve.campaign.reasons import OK, Reason, reason_of_por
from simcard.serve.campaign.report import CampaignReport, CardEntry
from simcard.serve.campaign.result import CardResult
from tests.support.reference import H, Reference, envelope, parts

READ, MISSING = "00A4000C027F20 00A4000C026F07 00B0000009", "00A4000C021234"
SENDER = Reference()


def packet(script=READ, counter=1, tar="B00000"):
    return SENDER.command(script, tar, counter)


def spoiled(raw):
    return raw[:-1] + bytes((raw[-1] ^ 1,))


def result_of(*packets):
    card, result = Card.from_profile("usim"), CardResult()
    terminal = Terminal(card)
    for part in (part for each in packets for part in parts(each)):
        with card.listen() as steps:
            terminal.transmit(envelope(part))
        assert result.follow(steps, 1.0)
    return result


@pytest.mark.parametrize(
    ("packets", "reason", "retries"),
    [
        ([packet()], "ok", 0),
        ([packet(), packet(counter=2)], "ok", 0),
        ([spoiled(packet())], "refused.checksum-wrong.01", 0),
        ([packet(tar="123456")], "refused.tar-unknown.09", 0),
        ([packet(), packet()], "refused.counter-low.02", 1),
        ([spoiled(packet()), packet()], "ok", 1),
        ([packet(MISSING)], "failed.command.6A82", 0),
        ([packet()[:-8]], "refused.cpl-wrong", 0),
        ([packet("00A4000C023F00" * 40)], "ok", 0),
        ([packet("00A4000C023F00" * 40)] * 2, "refused.counter-low.02", 1),
    ],
)
def test_the_latest_packet_decides(packets, reason, retries):
    result = result_of(*packets)
    assert (result.reason.id, result.retries, result.is_pending) == (reason, retries, False)
    assert result.packet == packets[-1]
    assert bool(result.steps) == bool(result.text) == (reason != "ok")


def test_values_that_differ_do_not_split_a_reason():
    results = [result_of(spoiled(packet(counter=n))) for n in (1, 2, 3)]
    results += [result_of(packet(counter=n + 4), packet(counter=n)) for n in (1, 2)]
    results += [result_of(packet(MISSING)), result_of(packet())]
    report = CampaignReport.of(results, 10)
    assert len({each.text for each in results}) == 7
    assert report.as_json()["counts"] == {"ok": 1, "refused": 5, "failed": 1, "incomplete": 0, "untouched": 3}
    assert [(each.id, each.count) for each in report.reasons] == [
        ("refused.checksum-wrong.01", 3),
        ("refused.counter-low.02", 2),
        ("failed.command.6A82", 1),
    ]
    assert (report.is_ok, CampaignReport.of(results[-1:], 10).is_ok) == (False, True)


def test_a_real_por_can_outrank_the_card():
    assert reason_of_por(0, 0x9000) is reason_of_por(0, 0x6282) is reason_of_por(0) is OK
    assert reason_of_por(0, 0x6A82) == result_of(packet(MISSING)).reason
    result = result_of(packet())
    result.conclude(reason_of_por(1))
    assert CampaignReport.of([result]).counts.refused == 1


def written(suffix, text):
    refused = CardResult(Reason("refused", "x", text), text=text, packet=H("0102"))
    results = [CardResult(OK), refused, CardResult()]
    entries = [CardEntry.of(Identity("89", "001", f"99{n}"), each) for n, each in enumerate(results)]
    report, file = CampaignReport.of(results, 3), io.StringIO(newline="")
    if not suffix:
        return list(text_lines(report, lambda id: (each for each in entries if each.reason_id == id)))
    writer_for(Path("report" + suffix))(file, report, entries)
    return file.getvalue()


def test_junit_has_a_case_for_each_card_and_text_stays_text():
    suite = ElementTree.fromstring(written(".XML", '<a b="\x1b">&]]>\ud800\uffff').encode())[0]
    assert [suite.get(name) for name in ("tests", "failures", "skipped")] == ["3", "1", "1"]
    cases = suite.findall("testcase")
    assert [(case.get("name"), [each.tag for each in case]) for case in cases] == [
        ("990", []),
        ("991", ["failure"]),
        ("992", ["skipped"]),
    ]
    assert cases[1][0].get("message") == r'<a b="\x1b">&]]>\ud800\uffff'
    assert "packet: 0102" in cases[1][0].text


@pytest.mark.parametrize(
    ("text", "cell"),
    [("=1+1", "'=1+1"), ("a;@b", "a;'@b"), (' -1,"\n', "' -1,\"\\n"), ("\t=x", "\\t=x"), ("a-b", "a-b")],
)
def test_no_cell_of_csv_is_a_formula(text, cell):
    rows = list(csv.DictReader(io.StringIO(written(".csv", text))))
    assert [(row["outcome"], row["reason"]) for row in rows] == [
        ("ok", ""),
        ("refused", cell),
        ("untouched", ""),
    ]


def test_json_and_text():
    report = json.loads(written(".json", "a\x1b"))
    assert [card["reason"] for card in report["cards"]] == [None, "a\x1b", None]
    assert report["reasons"] == [{"id": "refused.x", "outcome": "refused", "reason": "a\x1b", "count": 1}]
    assert written("", "a\x1b")[-2:] == [r"1 refused: a\x1b", r"  991  a\x1b"]
    with pytest.raises(InputError, match=r"\.xml"):
        written(".txt", "")
