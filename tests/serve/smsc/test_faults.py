"""Faults between SMPP and the card."""

from contextlib import closing
from typing import get_args

import pytest

from simcard import Card, PorStatus, Profile, Sender
from simcard.serve.faults import CHANNEL_KINDS, PHONE_KINDS, FaultKind, Faults, parse_fault
from simcard.serve.smsc import store_and_forward as centre
from simcard.serve.smsc.background import SmsCentre
from tests.globalplatform.test_security_domains import personalized
from tests.serve.smsc.test_smpp import LONG, SENDER, command
from tests.support.esme import Esme
from tests.support.processes import Server, request, wait_for
from tests.support.reference import H, Reference, parts


@pytest.fixture
def esme(simcard_smsc):
    with Esme(simcard_smsc.port) as client:
        yield client


def verdicts(esme, count):
    return [
        (por.status, por.counter) for por in (SENDER.open(esme.receive().short_message) for _ in range(count))
    ]


@pytest.mark.parametrize(
    ("kind", "options", "expected", "stored"),
    [
        ("lose", {}, [(0, 2)], 2),
        ("repeat", {}, [(0, 1), (2, 1), (0, 2)], 2),
        ("reorder", {"seconds": 60}, [(0, 2), (2, 1)], 2),
        ("delay", {"seconds": 0.05}, [(0, 1), (0, 2)], 2),
        ("busy", {"seconds": 0.05}, [(0, 1), (0, 2)], 2),
        ("phone-off", {"seconds": 0.05}, [(0, 1), (0, 2)], 2),
        ("lose-por", {}, [(0, 2)], 2),
        ("memory-full", {}, [(7, 0), (0, 2)], 2),
        ("counter-ahead", {"amount": 1}, [(2, 1), (0, 2)], 2),
        ("counter-blocked", {}, [(4, 1), (4, 2)], 0xFFFFFFFFFF),
        ("power-loss", {}, [(0, 2)], 2),
    ],
)
def test_a_fault_that_strikes_once(simcard_smsc, esme, kind, options, expected, stored):
    simcard_smsc.add_fault(kind, times=1, **options)
    assert [esme.submit(command(counter=counter)) for counter in (1, 2)] == [0, 0]
    assert (verdicts(esme, len(expected)), esme.drain(), simcard_smsc.card().counter(1)) == (
        expected,
        [],
        stored,
    )
    assert any(step.name == "fault" for each in simcard_smsc.verdicts() for step in each.steps)


def test_throttling_and_a_corrupt_por(simcard_smsc, esme):
    simcard_smsc.add_fault("throttle", times=1)
    simcard_smsc.add_fault("corrupt-por")
    assert [esme.submit(command()) for _ in range(2)] == [0x58, 0]
    por, right = esme.receive().short_message, SENDER.response("AB")
    assert (por[:-1], por[-1]) == (right[:-1], right[-1] ^ 0xFF)


def test_one_part_is_lost_and_its_receipt_says_so(simcard_smsc, esme):
    simcard_smsc.add_fault("lose", part=2, times=1)
    for part in parts(LONG):
        esme.submit(part, registered_delivery=2)
    assert [b"stat:UNDELIV" in each.short_message for each in esme.drain()] == [True]
    esme.submit(parts(LONG)[1])
    assert verdicts(esme, 1) == [(0, 1)]


def test_a_message_that_nothing_overtakes_arrives_in_the_end(simcard_smsc, esme):
    simcard_smsc.add_fault("reorder", seconds=0.05)
    esme.submit(command())
    assert verdicts(esme, 1) == [(0, 1)]


def test_power_lost_in_mid_script_keeps_the_counter_and_the_first_write(simcard_smsc, esme):
    simcard_smsc.add_fault("power-loss", amount=1, times=1)
    esme.submit(command("00D68500026465 00D68502026672", tar="B00000"))
    card = simcard_smsc.card()
    assert (esme.drain(), card.counter(1), card.read_file("EF.PL")[:4]) == ([], 1, H("6465FFFF"))


@pytest.mark.simcard(cards=2)
def test_a_phone_that_is_off_holds_up_only_its_own_messages(simcard_smsc, esme):
    simcard_smsc.add_fault("phone-off", card="001010000000001", seconds=0.02)
    for number in (0, 1):
        esme.submit(command(), simcard_smsc.msisdn(number))
    assert [each.source_addr for each in esme.drain()] == ["999000000002"]
    request(simcard_smsc.url, "DELETE", "/faults")
    assert esme.receive().source_addr == "999000000001"


def test_a_held_message_expires(simcard_smsc, esme, monkeypatch):
    monkeypatch.setattr(centre, "VALIDITY_SECONDS", 0.03)
    simcard_smsc.add_fault("phone-off", seconds=0.01)
    esme.submit(command(), registered_delivery=1)
    assert b"stat:EXPIRED" in esme.receive().short_message


@pytest.mark.simcard("demo")
def test_a_card_that_waits_for_its_user_is_busy_until_it_has_the_answer(simcard_smsc, esme):
    request(simcard_smsc.url, "POST", "/cards/first/phone", {"select": 1})
    assert (esme.submit(command()), esme.drain()) == (0, [])
    request(simcard_smsc.url, "POST", "/cards/first/phone", {})
    assert verdicts(esme, 1) == [(0, 1)]


def survivors(seed, order):
    with (
        Server("--smpp", 0, "--cards", 60, "--fault", f"lose,rate=0.5,seed={seed}") as server,
        Esme(server.smpp) as client,
    ):
        for number in order:
            client.submit(command(sender=Reference(spi="0619")), str(999000000001 + number))
        return {each.source_addr for each in client.drain()}


def test_a_seeded_rate_strikes_the_same_cards_on_every_run_and_in_any_order():
    first = survivors(7, range(60))
    assert 15 < len(first) < 45
    assert survivors(7, reversed(range(60))) == first != survivors(8, range(60))


@pytest.mark.parametrize("kind", ["phone-off", "busy", "delay", "reorder"])
@pytest.mark.parametrize(
    "call", [("DELETE", "/faults"), ("DELETE", "/faults/1"), ("POST", "/cards/first/reset")], ids="".join
)
def test_held_messages_go_with_their_fault_or_a_reset(simcard_smsc, esme, kind, call):
    simcard_smsc.add_fault(kind, seconds=200)
    assert (esme.submit(command()), esme.drain()) == (0, [])
    request(simcard_smsc.url, *call)
    assert verdicts(esme, 1) == [(0, 1)]


def test_delays_run_side_by_side(simcard_smsc, esme):
    simcard_smsc.add_fault("delay", seconds=0.3)
    for counter in range(1, 6):
        esme.submit(command(counter=counter))
    strikes = [each for each in simcard_smsc.verdicts() if "delayed" in each.summary]
    assert (len(strikes), verdicts(esme, 5)) == (5, [(0, counter) for counter in range(1, 6)])


def test_throttling_one_part(simcard_smsc, esme):
    simcard_smsc.add_fault("throttle", part=2)
    assert [esme.submit(part) for part in parts(LONG)] == [0, 0x58, 0]


@pytest.mark.parametrize(("options", "stored"), [({}, 1), ({"part": 2}, 0)])
def test_power_is_lost_in_a_long_packet(simcard_smsc, esme, options, stored):
    simcard_smsc.add_fault("power-loss", times=1, **options)
    for part in parts(LONG):
        esme.submit(part)
    assert (esme.drain(), simcard_smsc.card().counter(1)) == ([], stored)


@pytest.mark.parametrize("option", [{"seconds": 5}, {"amount": 2}])
def test_an_option_that_a_fault_has_no_use_for_is_named(simcard_smsc, option):
    status, answer = request(simcard_smsc.url, "POST", "/faults", {"kind": "lose", **option})
    assert (status, f"{min(option)} has no effect on the fault lose" in answer["warnings"][0]) == (200, True)


SMS_KINDS = [kind for kind in get_args(FaultKind) if kind not in CHANNEL_KINDS + PHONE_KINDS]


@pytest.mark.simcard(cards=2)
@pytest.mark.parametrize("kind", SMS_KINDS)
def test_card_rate_times_and_part_take_effect_for_every_kind(simcard_smsc, esme, kind):
    """The packet has several parts, and so has its PoR."""
    held = {"seconds": 0.01} if kind in ("delay", "reorder", "busy", "phone-off") else {}
    for options in ({"card": simcard_smsc.msisdn(1)}, {"rate": 0}, {"part": 9}, {"part": 2, "times": 1}):
        simcard_smsc.add_fault(kind, **options, **held)
    for counter in (1, 2):
        for part in parts(Reference(spi="1639").command(bytes(200), counter=counter), counter):
            esme.submit(part)
    wait_for(lambda: "smpp_held 0.0" in request(simcard_smsc.url, "GET", "/metrics")[1], "them", 20)
    assert [each["struck"] for each in request(simcard_smsc.url, "GET", "/faults")[1]["faults"]] == [
        0,
        0,
        0,
        1,
    ]


@pytest.mark.parametrize("kind", [*SMS_KINDS, *CHANNEL_KINDS])
def test_every_kind_takes_only_its_own_options(kind):
    takers = {
        "seconds": {"delay", "reorder", "busy", "phone-off", "stall"},
        "amount": {"counter-ahead", "power-loss"},
        "bytes": {"drop-link", "stall"},
        "scripts": {"drop-link", "stall"},
        "part": set(SMS_KINDS),
    }
    for name, kinds in takers.items():
        faults = Faults()
        fault = faults.add(parse_fault(f"{kind},{name}=2"), None)
        said = [each.partition(";")[0] for each in faults.warnings_for(fault)]
        assert said == ([] if kind in kinds else [f"{name} has no effect on the fault {kind}"])
        assert fault.strikes(0, ()) == (name != "part" or kind in CHANNEL_KINDS)


def test_the_counters_of_a_supplementary_domain_move_too():
    card = Card.from_profile("usim")
    personalized(card)
    with closing(SmsCentre(Profile.load(card.export()), 1)) as running, Esme(running.port) as client:
        running.add_fault("counter-ahead")
        packet = Sender(card).secure("80CA00E000", tar="BB0000", counter=500)
        client.submit(packet.user_data()[0])
        assert packet.open(client.receive().short_message).status == PorStatus.COUNTER_LOW


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({"kind": "lose"}, {"seed": 7}, "seed has no effect on the fault delay without a rate"),
        ({}, {"seconds": 5, "part": 2}, "fault 2 (delay) has no effect while fault 1 is set"),
        ({"times": 1}, {"seed": 7, "rate": 0.5}, ""),
        ({"part": 1}, {}, ""),
        ({"card": "first"}, {}, ""),
    ],
)
def test_what_changes_nothing_is_said(simcard_smsc, caplog, first, second, words):
    for options in (first, second):
        status, answer = request(simcard_smsc.url, "POST", "/faults", {"kind": "delay", **options})
    assert (status, "warnings" in answer) == (200, bool(words))
    assert all(words in text for text in (caplog.text, *answer.get("warnings", ())))


def test_what_is_lost_as_the_server_stops_is_logged(simcard_smsc, esme, caplog):
    simcard_smsc.add_fault("delay", seconds=200)
    esme.submit(command())
    simcard_smsc.close()
    assert "lost as the server stops: 1 held messages and 0" in caplog.text
