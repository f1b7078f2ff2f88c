"""What the fronts and their faults make of a card's result."""

import pytest

from simcard import Profile
from simcard.applet import Applet
from simcard.https.parameters import trigger
from simcard.serve.campaign import live
from simcard.serve.fleet.plan import FleetPlan
from tests.serve.campaign.support import deliver, opened
from tests.serve.campaign.test_results import MISSING, packet, spoiled
from tests.support.admin_server import AdminServer, script
from tests.support.esme import MSISDN, Esme
from tests.support.processes import request, wait_for
from tests.support.reference import H, envelope, parts

LONG = "00A4000C023F00" * 50
GOOD, BAD = script(H("80CA00E000")), script(H("80CA123400"))


@pytest.fixture
def esme(simcard_smsc):
    with Esme(simcard_smsc.port) as client:
        yield client


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(live, "PATIENCE_SECONDS", 0)


def send(esme, *packets, to=MSISDN):
    for each in packets:
        assert [esme.submit(part, to) for part in parts(each)] == [0] * len(parts(each))


def standing(centre):
    """Of a single card: its reason or outcome, its retries and its lost PoRs."""
    report = centre.campaign()
    (name,) = [each["id"] for each in report["reasons"]] or [
        name for name, count in {**report["counts"], "pending": report["pending"]}.items() if count
    ]
    assert sum(report["counts"].values()) + report["pending"] == 1
    return name, report["retries"], report["lost_pors"]


@pytest.mark.parametrize(
    ("fault", "first", "again"),
    [
        ("power-loss", ("failed.fault-struck.power-loss", 0, 0), ("refused.counter-low.02", 1, 0)),
        ("lose", ("incomplete.fault-struck.lose", 0, 0), ("ok", 1, 0)),
        ("lose-por", ("ok", 0, 1), ("refused.counter-low.02", 1, 1)),
        ("repeat", ("refused.counter-low.02", 1, 0), ("refused.counter-low.02", 2, 0)),
        ("memory-full", ("refused.packet-too-long.07", 0, 0), ("ok", 1, 0)),
        ("phone-off", ("pending", 0, 0), ("pending", 0, 0)),
    ],
)
def test_a_fault_and_the_retry_after_it(simcard_smsc, esme, fault, first, again):
    assert standing(simcard_smsc) == ("untouched", 0, 0)
    simcard_smsc.add_fault(fault, times=1)
    for expected in (first, again):
        send(esme, packet())
        assert standing(simcard_smsc) == expected


@pytest.mark.parametrize("part", [1, 2, 3])
@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("lose", "incomplete.fault-struck.lose"),
        ("power-loss", "failed.fault-struck.power-loss"),
        ("memory-full", "refused.packet-too-long.07"),
        ("repeat", "ok"),
    ],
)
def test_whichever_part_a_fault_strikes_the_reason_is_the_same(simcard_smsc, esme, fault, part, expected):
    simcard_smsc.add_fault(fault, part=part, times=1)
    send(esme, packet(LONG))
    assert standing(simcard_smsc) == (expected, 0, 0)


def test_a_held_message_is_no_retry_of_itself(simcard_smsc, esme):
    simcard_smsc.add_fault("delay", seconds=0.01)
    for counter in (1, 2):
        send(esme, packet(counter=counter))
        esme.receive()
    assert standing(simcard_smsc) == ("ok", 0, 0)


def test_parts_are_pending_until_the_last(simcard_smsc, esme):
    seen = [(esme.submit(part), standing(simcard_smsc)[0]) for part in parts(packet(LONG))]
    assert seen == [(0, "pending"), (0, "pending"), (0, "ok")]
    exchanges = request(simcard_smsc.url, "GET", "/exchanges")[1]["exchanges"]
    assert [(each["outcome"], each["por"]) for each in exchanges] == [("pending", False)] * 2 + [("ok", True)]


@pytest.mark.slow
@pytest.mark.parametrize(("start", "retries"), [(1, 0), (0, 1)])
def test_a_part_that_does_not_come_leaves_the_card_incomplete(simcard_smsc, esme, impatient, start, retries):
    esme.submit(parts(packet(LONG))[0])
    wait_for(lambda: standing(simcard_smsc)[0] == "incomplete.part-kept", "the verdict", 10)
    for part in parts(packet(LONG), 7 if start else 8)[start:]:
        esme.submit(part)
    assert standing(simcard_smsc) == ("ok", retries, 0)


@pytest.mark.slow
def test_a_held_message_is_pending_until_it_expires(simcard_smsc, esme, impatient):
    simcard_smsc.add_fault("phone-off", seconds=60)
    esme.submit(parts(packet())[0], validity_period="000000000002000R")
    seen = set()
    wait_for(lambda: seen.add(standing(simcard_smsc)[0]) or len(seen) > 1, "the end", 10)
    assert seen == {"pending", "incomplete.message-expired"}


@pytest.mark.parametrize(
    ("data", "fields", "expected"),
    [
        (parts(packet())[0], {"protocol_id": 0}, "refused.withheld"),
        (parts(packet())[0], {"data_coding": 0, "protocol_id": 0}, "refused.withheld"),
        (parts(packet())[0], {"esm_class": 0}, "refused.unformatted-received"),
        (H("0970000102"), {}, "refused.user-data-unreadable"),
        (b"Your SIM is up to date", {"esm_class": 0, "protocol_id": 0, "data_coding": 0}, "untouched"),
    ],
)
def test_a_message_that_is_no_packet_to_the_card(simcard_smsc, esme, data, fields, expected):
    esme.submit(data, **fields)
    assert standing(simcard_smsc)[0] == expected


@pytest.mark.parametrize(
    ("route", "body", "expected"),
    [
        ("packet", {"hex": spoiled(packet()).hex()}, "refused.checksum-wrong.01"),
        ("apdu", {"apdu": envelope(parts(packet(MISSING))[0]).hex()}, "failed.command.6A82"),
        ("apdu", {"apdu": "00A4000C021234"}, "untouched"),
        ("compose", {"tar": "B00000", "data": LONG}, "ok"),
        ("compose", {"tar": "B00000", "data": MISSING, "bearer": "ussd"}, "failed.command.6A82"),
        ("compose", {"tar": "B00000", "data": MISSING, "bearer": "record"}, "failed.command.6A82"),
    ],
)
def test_packets_by_http(simcard_smsc, route, body, expected):
    assert request(simcard_smsc.url, "POST", f"/cards/first/{route}", body)[0] == 200
    assert standing(simcard_smsc)[0] == expected


class Thrower(Applet):
    name = "thrower"

    def on_packet(self, message):
        raise ValueError(f"half a character: \ud800, {message.data.hex()}")


THROWER = {"type": "applet", "applet": "thrower", "aid": "F00000000101", "tars": ["123456"]}


def test_an_applet_that_throws_fails_its_card(tmp_path):
    profile = Profile.load({"extends": "usim", "applications": {"thrower": THROWER}}, applets=[Thrower])
    with opened(tmp_path / "s.db", FleetPlan(2), profile) as testbed:
        for number in range(2):
            deliver(testbed, number, packet(f"0{number}", tar="123456"))
        (reason,) = testbed.campaign.report().reasons
        assert (reason.id, reason.count, len({card.reason for card in testbed.campaign.entries()})) == (
            "failed.applet-raised",
            2,
            2,
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scripts", "fault", "expected"),
    [
        ([GOOD], None, ("ok", 0, 0)),
        ([], None, ("ok", 0, 0)),
        ([GOOD, BAD], None, ("failed.command.6A88", 0, 0)),
        ([BAD, GOOD], None, ("ok", 0, 0)),
        ([GOOD], {"kind": "refuse-channel", "times": 1}, ("ok", 1, 0)),
        ([GOOD], {"kind": "refuse-channel"}, ("failed.no-retry", 1, 0)),
    ],
)
def test_a_session_over_https(simcard_smsc, esme, scripts, fault, expected):
    with AdminServer(scripts) as admin:
        simcard_smsc.bip(admin.port)
        if fault:
            simcard_smsc.add_fault(**fault)
        send(esme, packet(trigger("192.0.2.1", 443, retries=1, delay=1), tar="000000"))
        wait_for(lambda: simcard_smsc.sessions()[0]["ended"], "the session", 20)
    assert standing(simcard_smsc) == expected


@pytest.mark.slow
def test_a_session_is_pending_while_it_is_open_and_fails_if_it_is_cut_short(simcard_smsc, esme, impatient):
    with AdminServer([]) as admin:
        simcard_smsc.bip(admin.port)
        simcard_smsc.add_fault("refuse-channel")
        send(esme, packet(trigger("192.0.2.1", 443, retries=1, delay=60), tar="000000"))
    assert standing(simcard_smsc)[0] == "pending"
    request(simcard_smsc.url, "POST", "/cards/first/power-cycle")
    wait_for(lambda: standing(simcard_smsc)[0] == "failed.session-unfinished", "the verdict", 10)
