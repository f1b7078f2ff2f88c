"""Whatever goes wrong with one exchange, each has its line and the others their sessions."""

import io
import json
from contextlib import closing

import pytest

from simcard.https.parameters import trigger
from simcard.serve.findings import PhoneRestarted
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.plan import FleetPlan
from simcard.serve.monitoring import journal as module
from simcard.serve.monitoring.journal import Journal
from simcard.serve.monitoring.sessions import Sessions
from simcard.serve.monitoring.side_channel import TextChannel
from simcard.serve.testbed import Testbed as Bed
from tests.support.admin_server import AdminServer, script
from tests.support.esme import Esme
from tests.support.processes import Server, wait_for
from tests.support.reference import H, Reference, parts


def logged(style, *texts):
    out = io.StringIO()
    with closing(Fleet.open(None, FleetPlan(len(texts)))) as fleet:
        testbed = Bed(fleet, Journal(fleet.blueprint, TextChannel(out, "the log"), style))
        with testbed.batch():
            for number, text in enumerate(texts):
                testbed.record(fleet.station(number), "smpp", [PhoneRestarted(text).step()], {})
    return out.getvalue()


def fail_once(monkeypatch, owner, name):
    original = getattr(owner, name)

    def fail(*_):
        monkeypatch.setattr(owner, name, original)
        raise ValueError("broken")

    monkeypatch.setattr(owner, name, fail)


@pytest.mark.parametrize(
    ("style", "parts"),
    [
        ("lines", ["summarise"]),
        ("lines", ["summarise", "observe"]),
        ("walk", ["describe"]),
        ("walk", ["walk_lines"]),
        ("json", ["summarise"]),
        ("json", ["describe"]),
    ],
)
def test_an_error_with_one_exchange_loses_no_line(monkeypatch, caplog, style, parts):
    for name in parts:
        fail_once(monkeypatch, Sessions if name == "observe" else module, name)
    lines = [line for line in logged(style, "one", "two").splitlines() if "99900000000" in line]
    assert len(lines) == 2
    assert "two" in lines[1]
    assert [each.levelname for each in caplog.records] == ["ERROR"] * len(parts)
    if style == "json":
        assert json.loads(lines[0]).keys() == json.loads(lines[1]).keys()


@pytest.mark.parametrize("style", ["lines", "walk", "json"])
def test_users_text_stays_text(style):
    text = logged(style, "a\x1b[2J\x9b\u202e\r\nforged")
    assert all(line.isprintable() and not line.startswith("forged") for line in text.split("\n"))
    assert "forged" in text


@pytest.mark.parametrize("style", [(), ("--json",), ("--verbose",)])
def test_a_script_for_an_unknown_application_is_refused_and_logged(style):
    scripts = [("F0000000990101", script(H("80CA004200"))), script(H("80CA004200"))]
    with (
        AdminServer(scripts) as admin,
        Server("--smpp", 0, "--http", 0, "--cards", 5, "--bip", admin.port, *style) as server,
        Esme(server.smpp) as esme,
    ):
        for card in range(1, 6):
            packet = parts(Reference().command(trigger("192.0.2.1", 443), "000000", 1))[0]
            assert esme.submit(packet, f"99900000000{card}") == 0
        wait_for(lambda: 'https_sessions_total{result="ok"} 5.0' in server.api("/metrics"), "the end", 30)
        assert server.log.count("unknown-application") >= 5
        assert "bug" not in server.errors
    for requests in admin.requests.values():
        statuses = [headers.get("x-admin-script-status") for _, headers, _ in requests]
        assert statuses == [None, "unknown-application", "ok"]
