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
    started = hold(fleet)["started"]
    fleet.api("/cards/first/compose", ASK)
    assert wait_for(lambda: fleet.api(PHONE)["screen"], "the hold to end") == ["result 12"]
    assert fleet.api(other)["prompt"]["kind"] == "item"
    fleet.api("/cards/first/compose", ASK)
    assert fleet.api(PHONE)["screen"][1:] == ["result 12"]
    assert hold(fleet)["started"] == started


def test_a_held_phone_says_when_it_has_restarted(fleet):
    started = hold(fleet)["started"]
    assert hold(fleet)["started"] == started != 0
    fleet.api("/cards/first/power-cycle", method="POST")
    assert hold(fleet)["started"] not in (started, 0)


def settings(server, body, card="first"):
    return server.api(f"/cards/{card}/phone/settings", body, "PUT")


def seen(server, card="first"):
    phone = server.api(f"/cards/{card}/phone")
    return phone["provider"], phone["stale"]


def test_the_phone_keeps_the_old_name_until_a_refresh(fleet):
    fleet.api("/cards/first/compose", {"path": "EF.SPN", "value": "Hi"})
    assert seen(fleet) == ("simcard", ["ADF.USIM/EF.SPN"])
    assert fleet.api(PHONE)["view"]["ADF.USIM/EF.SPN"].startswith("00" + b"simcard".hex().upper())
    sent = fleet.api("/cards/first/compose", {"path": "EF.SPN", "value": "Ho", "refresh": True})
    assert (sent["por"]["status"], "warnings" in sent, seen(fleet)) == ("00", False, ("Ho", []))
    fleet.api("/cards/first/files/EF.SPN", {"value": "Hu"}, "PUT")
    assert seen(fleet) == ("Ho", ["ADF.USIM/EF.SPN"])
    fleet.api("/cards/first/power-cycle", method="POST")
    assert seen(fleet) == ("Hu", [])


def test_a_new_imsi_with_its_refresh_still_gets_its_por(fleet):
    sent = fleet.api("/cards/first/compose", {"path": "EF.IMSI", "value": "262011234567890", "refresh": True})
    phone = fleet.api("/cards/262011234567890/phone")
    assert (sent["por"]["status"], phone["stale"]) == ("00", [])
    assert phone["view"]["ADF.USIM/EF.IMSI"] == "082926102143658709"


def test_a_malformed_command_is_a_warning_and_has_its_result(fleet):
    sent = fleet.api("/cards/first/compose", {"data": "AA0B8109810301015582028182", "tar": "B00140"})
    last = fleet.api(f"{PHONE}/commands")["commands"][-1]
    assert (last["command"], last["qualifier"], last["result"]) == ("REFRESH", "55", "31")
    assert sent["warnings"] == last["warnings"] != []


def test_settings_are_one_phones_and_outlast_its_restart(fleet):
    stored = settings(fleet, {"results": {"REFRESH": "busy"}})
    fleet.api("/cards/first/power-cycle", method="POST")
    assert fleet.api(f"{PHONE}/settings") == stored == settings(fleet, stored)
    for card in ("first", "999000000002"):
        fleet.api(f"/cards/{card}/compose", {"path": "EF.SPN", "value": "Hi", "refresh": True})
    assert (seen(fleet)[0], seen(fleet, "999000000002")[0]) == ("simcard", "Hi")
    assert fleet.api(f"{PHONE}/commands")["commands"][-1]["result"] == "20"
    assert settings(fleet, {}) == fleet.api("/cards/999000000002/phone/settings")


def test_local_information_goes_with_an_event(fleet):
    settings(fleet, {"local_information": {"location": "262-01 1A2B 00C3"}})
    assert fleet.api("/cards/first/events", {"event": 3})["messages"][0]["hex"] == "62F2101A2B00C3"


def test_a_terminal_profile_with_no_menu(fleet):
    assert fleet.api(PHONE)["menu"]
    settings(fleet, {"profile": "03"})
    assert fleet.api(PHONE)["menu"] == []


def test_only_a_strict_phone_withholds_what_the_service_table_rules_out(fleet):
    fleet.api("/cards/first/files/EF.UST", {"value": [19]}, "PUT")
    echo = {"data": "00", "tar": "EC0001"}
    warned = fleet.api("/cards/first/compose", echo)
    assert (warned["por"]["status"], "28" in warned["warnings"][0]) == ("00", True)
    settings(fleet, {"strict": True})
    withheld = fleet.api("/cards/first/compose", echo)
    assert (withheld["por"], "28" in withheld["error"]) == (None, True)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"results": {"refrsh": "busy"}}, "did you mean 'refresh'"),
        ({"results": {"refresh": "bsy"}}, "$.results.refresh"),
        ({"strict": True, "local_information": {"imei": "1"}}, "$.local_information.imei"),
    ],
)
def test_bad_settings_change_nothing(fleet, body, words):
    before = settings(fleet, {"results": {"all": "refused"}})
    status, answer = fleet.request("PUT", f"{PHONE}/settings", body)
    assert (status, words in answer["error"], fleet.api(f"{PHONE}/settings")) == (400, True, before), answer
