"""A campaign against ``simcard serve``: its routes, its report files and its restart."""

import csv
import json
import signal
import socket
from xml.etree import ElementTree

import pytest

from simcard.download.findings import UnformattedReceived
from simcard.serve.fleet.plan import FleetPlan
from simcard.serve.monitoring.journal import KEPT
from simcard.serve.reader.slot import ReaderSlot
from simcard.trace import events_in
from tests.serve.campaign.support import opened
from tests.serve.campaign.test_fronts import LONG, send
from tests.serve.campaign.test_kept import RENAME
from tests.serve.campaign.test_results import MISSING, packet, spoiled
from tests.support.esme import MSISDN, Esme
from tests.support.processes import Server, request, simcard
from tests.support.reference import envelope, parts, tpdu


def msisdn(number):
    return str(int(MSISDN) + number)


def test_the_one_refused_card_is_found_after_the_journal_has_forgotten_it(tmp_path):
    cards, state, bad = KEPT + 100, ("--state", tmp_path / "s.db"), spoiled(packet(RENAME))
    counts = {"ok": cards - 2, "refused": 1, "failed": 0, "incomplete": 0, "untouched": 1}

    def check(server):
        assert server.api("/campaign")["counts"] == counts
        (card,) = server.api("/campaign/cards?outcome=refused")["cards"]
        assert (card["msisdn"], card["packet"], card["exchange"]) == (msisdn(7), bad.hex().upper(), None)
        result = server.api(f"/campaign/cards/{card['iccid']}")
        assert (result["steps"][-1]["name"], result["explanation"]["status"]) == ("checksum", "01")
        groups = server.api("/campaign/files/DF.GSM/EF.SPN")["groups"]
        assert [each["count"] for each in groups] == [cards - 2, 2]
        assert groups[1]["msisdns"] == [msisdn(7), msisdn(cards - 1)]
        assert simcard("report", *state).returncode == 1

    with (
        Server("--smpp", 0, "--http", 0, "--cards", cards, "-q", *state) as server,
        Esme(server.smpp) as esme,
    ):
        good = packet(RENAME)
        for number in range(cards - 1):
            send(esme, bad if number == 7 else good, to=msisdn(number))
        check(server)
        server.process.kill()
    with Server("--http", 0, *state) as server:
        check(server)
        assert server.api("/campaign", method="DELETE")["counts"]["untouched"] == cards
        assert simcard("report", *state).returncode == 0


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_reports_are_written_when_the_server_is_stopped(tmp_path, how):
    paths = [tmp_path / f"report.{suffix}" for suffix in ("xml", "csv", "json")]
    with (
        Server(
            *("--smpp", 0, "--cards", 4, *(f"--report={path}" for path in paths)),
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as server,
        Esme(server.smpp) as esme,
    ):
        send(esme, packet())
        send(esme, packet(MISSING), to=msisdn(1))
        esme.submit(parts(packet(LONG))[0], msisdn(2))
        assert not list(tmp_path.iterdir())
        server.process.send_signal(how)
        assert server.process.wait(20) == 0
    outcomes = ["ok", "failed", "incomplete", "untouched"]
    assert [each.get("type") for each in ElementTree.parse(paths[0]).iter("failure")] == outcomes[1:3]
    assert [row["outcome"] for row in csv.DictReader(paths[1].read_text().splitlines())] == outcomes
    assert [card["outcome"] for card in json.loads(paths[2].read_text())["cards"]] == outcomes


def test_a_server_that_cannot_start_or_could_not_report_changes_no_file(tmp_path):
    (report := tmp_path / "r.json").write_text("earlier")
    for name in ("r.html", "missing/r.xml"):
        result = simcard("serve", "--smpp", 0, "--state", tmp_path / "s.db", "--report", tmp_path / name)
        assert (result.returncode, name in result.stderr) == (2, True)
    assert simcard("serve", "--smpp", 0, "--state", report, "--report", report).returncode == 2
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert simcard("serve", "--smpp", taken.getsockname()[1], "--report", report).returncode == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_phone_is_stale_until_it_has_read_the_file_again(simcard_smsc):
    def stale_after(method, path, body=None):
        assert request(simcard_smsc.url, method, f"/cards/first/{path}", body)[0] == 200
        return simcard_smsc.campaign()["stale_phones"]

    assert stale_after("POST", "compose", {"tar": "B00000", "data": RENAME}) == 1
    assert stale_after("POST", "compose", {"tar": "B00140", "data": "AA0B8109810301010382028182"}) == 0
    assert stale_after("PUT", "files/DF.GSM/EF.SPN", {"hex": "00" + "41" * 16}) == 1
    assert stale_after("POST", "power-cycle") == 0


def test_the_routes_name_the_exchange_and_refuse_an_unknown_outcome(simcard_smsc):
    def get(path):
        return request(simcard_smsc.url, "GET", path)

    with Esme(simcard_smsc.port) as esme:
        send(esme, packet(), spoiled(packet(LONG, 2)))
    (card,) = get("/campaign/cards")[1]["cards"]
    assert get(f"/exchanges/{card['exchange']}")[1]["status"] == "01"
    assert get("/campaign/cards/first")[1]["explanation"]["status"] == "01"
    assert [get(f"/campaign/cards?{query}")[0] for query in ("outcome=bad", "having=x", "limit=0")] == [
        400,
        400,
        200,
    ]
    request(simcard_smsc.url, "POST", "/reset")
    assert simcard_smsc.campaign()["counts"]["untouched"] == 1


def test_a_text_that_a_phone_stores_is_no_packet():
    record = (bytes.fromhex("0300") + tpdu(b"Hello", first=0x04, pid=0, dcs=0xF2)).ljust(176, b"\xff")
    with opened(None, FleetPlan(1)) as testbed:
        slot = ReaderSlot(testbed, 0)
        for apdu in ("00A4080C047F106F3C", "00DC0104B0" + record.hex()):
            assert slot.transmit(bytes.fromhex(apdu)).hex() == "9000"
            slot.answered()
        assert any(events_in(testbed.journal.recent[-1].steps, UnformattedReceived))
        assert testbed.campaign.report().counts.untouched == 1


def test_a_packet_from_the_reader_counts():
    with opened(None, FleetPlan(1)) as testbed:
        slot, seen = ReaderSlot(testbed, 0), []
        for apdu in (bytes.fromhex("00A4000C021234"), *map(envelope, parts(packet(LONG + MISSING)))):
            slot.transmit(apdu)
            slot.answered()
            seen += [card.outcome for card in testbed.campaign.entries()]
        assert seen == ["untouched", "pending", "pending", "failed"]
