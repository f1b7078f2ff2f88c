"""The HTTP API, the log, and the capture."""

import json
import re
import subprocess

import pytest
from openapi_spec_validator import validate
from prometheus_client.parser import text_string_to_metric_families

from tests.conftest import need
from tests.serve.smsc.test_smpp import SENDER, command
from tests.support.esme import Esme
from tests.support.processes import Server, wait_for
from tests.support.reference import H, Reference, card_key, tpdu

WRITE = {"data": "00D68500026465", "tar": "B00000"}


@pytest.fixture(scope="module")
def running():
    with Server("demo", "--http", 0, "--smpp", 0, "--cards", 3) as server:
        yield server


@pytest.fixture
def server(running):
    running.api("/reset", method="POST")
    return running


def test_compose_changes_one_card_and_the_exchange_says_what(server):
    sent = server.api("/cards/999000000002/compose", WRITE)
    assert (H(sent["packet"]), sent["por"]["data"]) == (SENDER.command(WRITE["data"], "B00000"), "019000")
    exchange = server.api(f"/exchanges/{sent['exchange']}")
    assert (exchange["card"], exchange["status"], exchange["changed"]) == ("999000000002", "00", ["MF/EF.PL"])
    assert [file["path"] for file in server.api("/cards/999000000002/files")["files"] if file["changed"]] == [
        "MF/EF.PL"
    ]
    assert [
        server.api(f"/cards/{card}/files/2F05")["decoded"]["languages"]
        for card in ("first", "001010000000002")
    ] == [["en"], ["de"]]
    assert server.api(f"/exchanges?after={sent['exchange'] - 1}&card=first")["exchanges"] == []


def test_counters_snapshots_and_reset(server):
    assert server.api("/cards/first/counters/1", {"value": 41}, "PUT")["1"] == 41
    snapshot = server.api("/cards/first/snapshots", method="POST")
    server.api("/cards/first/compose", WRITE)
    assert server.api("/cards/first/power-cycle", method="POST")["keysets"]["1"]["counter"] == 42
    assert server.api("/cards/first/restore", snapshot)["keysets"]["1"]["counter"] == 41
    assert server.api("/cards/first/files/EF.PL")["hex"][:4] == "656E"
    assert server.request("POST", "/cards/999000000002/restore", snapshot)[0] == 404
    assert server.api("/cards/first/reset", method="POST")["keysets"]["1"]["counter"] == 0


def test_an_apdu_a_pasted_packet_and_an_explanation(server):
    assert server.api("/cards/first/apdu", {"apdu": "00B0820000"}) == {
        "data": "980001010000000010F9",
        "sw": "9000",
    }
    assert server.api("/cards/first/explain", {"hex": command().hex()})["status"] == "00"
    assert H(server.api("/cards/first/packet", {"hex": command().hex()})["responses"][0]) == SENDER.response(
        "AB"
    )
    assert server.api("/cards/first/explain", {"hex": command().hex()})["hints"][0]["code"] == "counter-low"


@pytest.mark.parametrize(
    "spoil", ["cpl-missing", "wrong-length", "keys-swapped", "udh-summed", "not-enciphered"]
)
def test_each_spoiled_packet_is_diagnosed(server, spoil):
    sent = server.api("/cards/first/compose", {**WRITE, "spoil": spoil})
    assert [hint["code"] for hint in server.api(f"/exchanges/{sent['exchange']}")["hints"]] == [spoil]


def test_faults_can_be_listed_and_removed(server):
    fault = server.api("/faults", {"kind": "throttle", "card": "999000000003"})
    with Esme(server.smpp) as esme:
        assert esme.submit(command(), "999000000003") == 0x58
        assert server.api("/faults")["faults"][0]["struck"] == 1
        server.api(f"/faults/{fault['id']}", method="DELETE")
        assert esme.submit(command(), "999000000003") == 0
    samples = {
        (s.name, *s.labels.values()): s.value
        for family in text_string_to_metric_families(server.api("/metrics"))
        for s in family.samples
    }
    assert (
        samples["simcard_smpp_refused_total", "00000058"],
        samples["simcard_exchanges_total", "smpp", "00"],
    ) == (1, 1)


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "words"),
    [
        ("GET", "/cards/123", None, 404, "no card has"),
        ("GET", "/cards/first/files/EF.NO", None, 404, "holds no"),
        ("GET", "/nope", None, 404, "Not Found"),
        ("GET", "/cards?limit=-1", None, 400, "whole number"),
        ("GET", "/cards?limt=1", None, 400, "did you mean 'limit'"),
        ("GET", "/exchanges/99999", None, 404, "not among"),
        ("PUT", "/cards/first/counters/9", {"value": 1}, 404, "no key set 9"),
        ("PUT", "/cards/first/counters/1", {"value": -1}, 400, "$.value"),
        ("POST", "/faults", {"kind": "lose", "rate": 2}, 400, "$.rate"),
        ("POST", "/faults", b"{", 400, "not JSON"),
        ("POST", "/faults", b"[" * 50_000, 400, "nest at most"),
        ("POST", "/faults", b" " * 300_000, 413, "Maximum request body size"),
        ("POST", "/cards/first/packet", {"hex": "00"}, 400, "no ENVELOPE"),
        ("POST", "/cards/first/phone", {"answer": 1}, 400, "not asking"),
        ("POST", "/cards/first/compose", {**WRITE, "keyset": 9}, 400, "key set 9"),
        ("DELETE", "/health", None, 405, "Not Allowed"),
    ],
    ids=range(16),
)
def test_a_bad_request_gets_its_cause(server, method, path, body, status, words):
    answered, answer = server.request(method, path, body)
    assert (answered, words in answer["error"]) == (status, True), answer


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
    ],
)
def test_a_page_on_another_origin_cannot_drive_it(server, headers):
    assert server.request("POST", "/cards/first/compose", WRITE, headers)[0] == 403
    assert server.api("/cards/first/counters")["1"] == 0


def test_a_token():
    with Server("--http", 0, "--token", "s3cret") as server:
        tokens = [
            {},
            {"Authorization": "Bearer wrong"},
            {"Authorization": "Bearer s3cret", "Host": "cards.example"},
        ]
        assert [server.request("GET", "/health", headers=headers)[0] for headers in tokens] == [401, 401, 200]
        assert [server.request("GET", path)[0] for path in ("/", "/metrics")] == [200, 401]


def test_the_openapi_document_is_valid_and_only_the_profile_route_gives_keys(server):
    document, key = server.api("/openapi.json"), card_key(1, 4).hex().upper()
    validate(document)
    exchange = server.api("/cards/first/compose", {**WRITE, "spoil": "keys-swapped"})["exchange"]
    readable = [path for path, methods in document["paths"].items() if "get" in methods]
    answers = {path: server.api(path.format(card="first", path="EF.PL", id=exchange)) for path in readable}
    assert [path for path, answer in answers.items() if key in json.dumps(answer).upper()] == [
        "/cards/{card}/profile"
    ]
    assert key not in server.log


def test_a_timer_runs_on_the_real_clock_and_the_applets_message_reaches_smpp(tmp_path):
    (tmp_path / "alarm.py").write_text(
        "from simcard.applet import *\n"
        "class Alarm(Applet):\n"
        "    def on_profile(self, profile): yield start_timer(1)\n"
        "    def on_timer(self, timer): yield send_sms('+4912', 'wake up')\n"
    )
    (tmp_path / "p.json").write_text('{"extends": "usim", "applications": {"alarm": {"timers": 1}}}')
    with (
        Server(tmp_path / "p.json", "--applet", tmp_path / "alarm.py", "--smpp", 0) as server,
        Esme(server.smpp) as esme,
    ):
        esme.submit(b"hi", esm_class=0)
        message = esme.receive()
    assert (message.destination_addr, message.short_message) == ("4912", b"wake up")


@pytest.mark.parametrize("flags", [[], ["-v"], ["--json"]])
def test_the_log(flags):
    with Server("--smpp", 0, *flags) as server, Esme(server.smpp) as esme:
        esme.submit(command(sender=Reference(kic_key=card_key(1, 4), kid_key=card_key(1, 2))))
        esme.submit(command(), protocol_id=0)
        lines = server.log.splitlines()
    if flags == ["--json"]:
        assert [(entry["status"], entry["hints"][0]["code"]) for entry in map(json.loads, lines)] == [
            ("01", "keys-swapped"),
            (None, "wrong-pid"),
        ]
    else:
        assert re.fullmatch(
            r"[\d:]{8} smpp 999000000001 EC0001 01 RC/CC/DS failed: the CC is \w+, but \w+ is expected",
            lines[0],
        )
        assert ("hint keys-swapped" in "".join(lines), len(lines) == 2) == (bool(flags), not flags)


def test_a_senders_text_cannot_forge_a_log_line():
    with Server("--smpp", 0, "--cards", 2) as server, Esme(server.smpp) as esme:
        esme.submit(command(), "1\n\x1b[2Jforged")
        wait_for(lambda: "forged" in server.errors, "the refusal")
        assert r"1\n\x1b[2Jforged" in server.errors


def test_tshark_decodes_the_capture(tmp_path):
    with Server("--http", 0, "--pcap", tmp_path / "x.pcap") as server:
        server.api("/cards/first/apdu", {"apdu": "00A40004022FE200"})
        server.api("/cards/first/packet", {"hex": tpdu(command()).hex()})
    fields = [
        option
        for name in ("gsm_sim.apdu.ins", "gsm_sim.file_id", "gsm_sim.apdu.sw", "ip.checksum.status")
        for option in ("-e", name)
    ]
    tshark = [
        need("tshark", "tshark"),
        "-n",
        "-r",
        tmp_path / "x.pcap",
        "-o",
        "ip.check_checksum:TRUE",
        "-Y",
        "frame.number > 1",
        "-T",
        "fields",
    ]
    rows = subprocess.run([*tshark, *fields], capture_output=True, text=True, check=True).stdout.splitlines()
    assert [row.split() for row in rows] == [
        ["0x10", "0x9000", "1"],
        ["0xa4", "0x2fe2", "0x6119", "1"],
        ["0xc0", "0x9000", "1"],
        ["0xc2", "0x6119", "1"],
        ["0xc0", "0x9000", "1"],
    ]


@pytest.mark.parametrize(
    ("method", "path", "body", "words"),
    [
        ("POST", "/reset", {"card": "999000000002"}, "POST /reset takes no body"),
        ("POST", "/reset?card=999000000002", None, "this route takes none"),
    ],
)
def test_a_reset_that_is_meant_for_one_card_does_not_reset_all(server, method, path, body, words):
    server.api("/cards/first/compose", WRITE)
    status, answer = server.request(method, path, body)
    assert (status, words in answer["error"], server.api("/cards/first/counters")["1"]) == (400, True, 1)
