"""The routes of a card's phone."""

import pytest

from tests.serve.smsc.test_smpp import command
from tests.support.esme import Esme
from tests.support.processes import wait_for

pytestmark = pytest.mark.slow
PHONE = "/cards/first/phone"
ASK = {"data": "00", "tar": "EC0005"}


def hold(server):
    return server.api(f"{PHONE}/hold", method="POST")


def test_an_event_reaches_the_applet_and_its_message_the_centre(fleet):
    with Esme(fleet.smpp) as esme:
        sent = fleet.api("/cards/first/events", {"event": "location-status"})
        assert (sent["sw"], sent["messages"]) == ("9000", [{"to": "+4912", "hex": "00F11000010001"}])
        assert esme.receive().destination_addr == "4912"
    moved = fleet.api("/cards/first/events", {"event": 3, "data": "9B0100 930762F21000020003"})
    assert (moved["messages"][0]["hex"], "warnings" in moved) == ("62F21000020003", False)
    assert "has not asked" in fleet.api("/cards/first/events", {"event": "idle-screen"})["warnings"][0]
    assert (
        "'idle-screen'?" in fleet.request("POST", "/cards/first/events", {"event": "idlescreen"})[1]["error"]
    )


def test_the_clock_runs_the_timers(fleet):
    fleet.api(PHONE, {"select": 1})
    assert "waiting for an answer" in fleet.request("POST", "/cards/first/clock", {"seconds": 1})[1]["error"]
    fleet.api(PHONE, {"answer": "Remind me"})
    (timer,) = fleet.api("/cards/first/clock", {"seconds": 2})["timers"]
    assert (0 < timer["seconds"] <= 8, fleet.api(PHONE)["screen"]) == (True, [])
    assert fleet.api("/cards/first/clock", {"seconds": 8})["timers"] == []
    assert fleet.api(PHONE)["screen"] == ["Ten seconds are up"]


def test_a_held_phone_keeps_a_packets_prompt_open(fleet):
    hold(fleet)
    with Esme(fleet.smpp) as esme:
        esme.submit(command(tar="EC0005"))
        assert wait_for(lambda: hold(fleet)["prompt"], "the prompt") == {
            "text": "PIN?",
            "items": [],
            "kind": "input",
            "min": 4,
            "max": 8,
            "digits": True,
            "hidden": True,
            "ucs2": False,
            "default": None,
        }
    assert fleet.api(PHONE, {"answer": "1234"})["screen"] == ["result 00"]
    fleet.api("/cards/first/compose", ASK)
    assert fleet.api(PHONE)["prompt"]


def test_a_hold_that_ends_frees_the_card_but_keeps_the_users_own_prompt(fleet):
    other = "/cards/999000000002/phone"
    fleet.api(f"{other}/hold", method="POST")
    fleet.api(other, {"select": 1})
    hold(fleet)
    fleet.api("/cards/first/compose", ASK)
    assert wait_for(lambda: fleet.api(PHONE)["screen"], "the hold to end") == ["result 10"]
    assert fleet.api(other)["prompt"]["kind"] == "item"
    fleet.api("/cards/first/compose", ASK)
    assert fleet.api(PHONE)["screen"][1:] == ["result 12"]


def test_a_held_phone_says_when_it_has_restarted(fleet):
    started = hold(fleet)["started"]
    assert hold(fleet)["started"] == started != 0
    fleet.api("/cards/first/power-cycle", method="POST")
    assert hold(fleet)["started"] not in (started, 0)
