"""Difficult phones across a fleet, and their views while they are paged out."""

from contextlib import closing

import pytest

from simcard import InputError, OtaClient, Sender
from simcard.api import Card
from simcard.facade import facing, inner
from simcard.host.settings import USUAL
from simcard.serve import testbed as testbeds
from simcard.serve.faults import Faults, parse_fault
from simcard.serve.fleet import cards as fleets
from simcard.serve.fleet.plan import FleetPlan
from simcard.serve.monitoring.journal import Journal
from tests.support.esme import Esme
from tests.support.processes import request
from tests.support.reference import H, tlv

SPN = "ADF.USIM/EF.SPN"
UPDATE = tlv(0x22, H("00A4000C026F46")) + tlv(0x22, H("00D6000003004869"))
REFRESH = tlv(0x81, H("8103010101 82028182 9207013F007FFF6F46"))


def rename(smsc, number, counter=1, script=UPDATE + REFRESH):
    """By SMPP. Returns the phone as the HTTP API then shows it."""
    packet = Sender("usim").secure(tlv(0xAA, script), tar="B00140", counter=counter)
    with Esme(smsc.port) as esme:
        esme.submit(packet.user_data()[0], smsc.msisdn(number))
        assert packet.open(esme.receive().short_message).status == 0
    return request(smsc.url, "GET", f"/cards/{smsc.msisdn(number)}/phone")[1]


def test_the_phone_shows_the_old_name_until_the_refresh(simcard_smsc):
    stale, fresh = rename(simcard_smsc, 0, script=UPDATE), rename(simcard_smsc, 0, 2)
    assert (stale["stale"], stale["provider"][:2] == "Hi") == ([SPN], False)
    assert (fresh["stale"], fresh["provider"][:2]) == ([], "Hi")


def test_the_log_names_a_malformed_refresh(simcard_smsc):
    assert rename(simcard_smsc, 0, script=UPDATE + tlv(0x81, H("8103010101 82028182")))["stale"] == [SPN]
    assert "warning: the phone answers REFRESH with result 36" in simcard_smsc.verdicts()[-1].summary


def test_a_reset_by_smpp_keeps_its_por_and_reads_the_files(simcard_smsc):
    assert rename(simcard_smsc, 0, script=UPDATE + tlv(0x81, H("8103010104 82028182")))["stale"] == []


@pytest.mark.simcard(cards=2)
def test_a_result_strikes_its_command_its_card_and_only_so_often(simcard_smsc):
    simcard_smsc.add_fault("phone-result", command="display-text")
    simcard_smsc.add_fault(
        "phone-result", command="REFRESH", result="20", card=simcard_smsc.msisdn(1), times=1
    )
    stale = [rename(simcard_smsc, *each)["stale"] for each in ((0, 1), (1, 1), (1, 2))]
    assert stale == [[], [SPN], []]
    assert [each["struck"] for each in request(simcard_smsc.url, "GET", "/faults")[1]["faults"]] == [0, 1]


def test_a_profile_reaches_a_phone_that_is_on_and_goes_with_its_fault(simcard_smsc):
    rename(simcard_smsc, 0, script=REFRESH)
    simcard_smsc.add_fault("phone-profile", profile="FFFF7F")
    assert rename(simcard_smsc, 0, 2)["stale"] == [SPN]
    request(simcard_smsc.url, "DELETE", "/faults")
    assert (
        rename(simcard_smsc, 0, 3, tlv(0x22, H("00A4000C026F46")) + tlv(0x22, H("00D600000101")) + REFRESH)[
            "stale"
        ]
        == []
    )


@pytest.fixture
def testbed(tmp_path, monkeypatch):
    """It pages out every card that it may."""
    monkeypatch.setattr(fleets, "IDLE_SECONDS", 0)
    with closing(fleets.Fleet.open(None, FleetPlan(count=40), tmp_path / "s.db")) as fleet:
        yield testbeds.Testbed(fleet, Journal(fleet.blueprint))


def phone_of(testbed, number):
    with testbed.batch():
        return testbed.phone(testbed.fleet.station(number))


def test_a_standing_fault_picks_the_same_share_of_the_phones_every_time(testbed):
    fault = testbed.add_fault(parse_fault("phone-info,imei=490154203237518,rate=0.5"))
    testbed.add_fault(parse_fault("phone-strict"))
    first, second = ([inner(phone_of(testbed, each)).handset.settings for each in range(40)] for _ in "12")
    picked = [each for each in first if each.local_information.imei == "490154203237518"]
    assert (first, len(picked), all(each.strict for each in first)) == (second, fault.struck, True)
    assert 10 < len(picked) < 30


def test_the_view_the_settings_and_the_commands_survive_being_paged_out(testbed):
    for number in range(4):
        with testbed.batch():
            station = testbed.fleet.station(number)
            testbed.set_phone(station, USUAL.changed({"results": {"refresh": "busy"}}))
            client = OtaClient(station.phone, Sender(facing(Card, station.chip)))
            client.update(SPN, {"spn": f"Card {number}"}, refresh=True)
            before = station.phone.view, station.phone.history
        testbed.fleet.release_idle()
        assert not testbed.fleet.resident
        phone = phone_of(testbed, number)
        assert (phone.view, phone.history, phone.stale) == (*before, [SPN])
        assert inner(phone).handset.settings.results == {"refresh": "busy"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("phone-result,command=refrsh", "did you mean"),
        ("phone-result,result=7", "expected busy"),
        ("phone-profile", "needs a profile"),
        ("phone-profile,profile=F", "profile"),
        ("phone-info", "needs one of location"),
        ("phone-info,imei=1", "14 or 15 digits"),
    ],
)
def test_a_bad_fault_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_fault(text)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["lose,result=busy"], "result has no effect"),
        (["phone-strict,times=2"], "times has no effect"),
        (["phone-result,part=2"], "part has no effect"),
        (["phone-result", "phone-result,command=refresh"], "while fault 1 is set"),
        (["phone-result,command=play-tone", "phone-result,command=refresh"], ""),
        (["phone-info,language=de", "phone-info,access_technology=lte"], ""),
    ],
)
def test_a_fault_with_no_effect_is_named(texts, words):
    faults = Faults()
    *_, last = (faults.add(parse_fault(text), None) for text in texts)
    assert [words in each for each in faults.warnings_for(last)] == [True] * bool(words)
