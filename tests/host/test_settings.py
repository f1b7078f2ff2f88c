"""A difficult phone: its results, local information and profile, and the card's service table."""

from datetime import UTC, datetime

import pytest

from simcard import InputError, OtaClient, Sender, Terminal
from simcard.applet import Applet, display_text, provide_local_information
from tests.support.cards import make
from tests.support.issuer import Issuer, proactive, response_to
from tests.support.reference import H

SHOW = proactive("2100", "8D020441", "02")


@pytest.mark.parametrize(
    ("results", "response"),
    [
        ({"display-text": "busy"}, "83022001"),
        ({"DISPLAY TEXT": "refused"}, "830122"),
        ({0x21: "no answer"}, "830112"),
        ({"display_text": 0x20}, "83022000"),  # 8.12: that result needs a cause
        ({"display-text": H("2002")}, "83022002"),
        ({"all": "3A05"}, "83023A05"),
        ({"all": "busy", "display-text": "ok"}, "830100"),
        ({"display-text": "04"}, "830104"),
        ({"refresh": "busy"}, "830100"),
    ],
)
def test_a_result_is_given_and_only_a_good_one_performs_the_command(results, response):
    assert response_to(SHOW, results=results) == (response, [])
    assert bool(Terminal(Issuer(SHOW), results=results).screen) == response.startswith("83010")


def test_a_refused_channel_repeats_the_bearer_and_the_buffer():
    opening = proactive("4001", "350103 39020200 3C03020050 3E05217F000001")
    assert response_to(opening, results={"open-channel": "network-busy"})[0] == "83022100B50103B9020200"


@pytest.mark.parametrize(
    ("qualifier", "given", "objects"),
    [
        ("00", {"location": "262-01 1A2B 00C3"}, "9307 62F210 1A2B 00C3"),
        ("00", {"location": "310-410:1:ABC1234", "access_technology": "utran"}, "9309 130014 0001 1234 0ABC"),
        ("00", {"location": "001-01 1 1", "access_technology": "LTE"}, "9309 00F110 0001 0000001F"),
        ("00", {"access_technology": "ng-ran"}, "930B 00F110 000001 000000001F"),
        ("00", {"location": "00F1100001"}, "9305 00F1100001"),
        ("01", {"imei": "490154203237518"}, "9408 4A09512430325781"),
        ("01", {"imei": "49015420323751"}, "9408 4A09512430325701"),
        ("08", {"imei": "490154203237518"}, "E209 4309512430325701F1"),
        ("03", {}, "A607 00101000000000"),
        ("03", {"time": "2031-12-24T18:05:09+05:30"}, "A607 13214281509022"),
        ("03", {"time": "2031-12-24 18:05:09-03:00"}, "A607 13214281509029"),
        ("03", {"time": datetime(2031, 12, 24, tzinfo=UTC)}, "A607 13214200000000"),
        ("04", {"language": "de"}, "AD02 6465"),
        ("06", {"access-technology": "e-utran"}, "BF01 08"),
    ],
)
def test_local_information(qualifier, given, objects):
    assert H(response_to(proactive(f"26{qualifier}"), local_information=given)[0]) == H("830100" + objects)


class Clock(Applet):
    name = "clock"

    def on_profile(self, profile):
        yield display_text(profile.hex())

    def on_status(self):
        yield display_text((yield provide_local_information(3)).find(0x26).hex())


def clock():
    return make(applets=(Clock,), applications={"it": {"applet": "clock", "aid": "F000000001"}})


def test_the_time_runs_on_from_when_it_was_set():
    phone = Terminal(clock())
    phone.advance(500)
    phone.configure(local_information={"time": "2030-01-01T00:00"})
    phone.advance(61)
    phone.poll()
    assert phone.screen[-1] == "03101000101000"


def test_another_profile_restarts_the_phone_and_none_restores_the_usual_one():
    phone = Terminal(clock())
    phone.configure(profile="FFFFFF")
    phone.configure(strict=True)
    phone.configure(profile=None)
    assert phone.screen[1:] == ["ffffff", phone.screen[0]]


def test_a_silent_phone_leaves_the_card_busy_until_it_restarts():
    phone = Terminal(card := clock(), results={"display-text": "silent"})
    packet = Sender(card).secure("01", tar="EC0001")
    assert (phone.history[0]["result"], phone.deliver(packet).sw) == (None, 0x9300)
    phone.configure(results=None)
    phone.restart()
    assert phone.deliver(packet).por.status == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"result": {}}, "did you mean"),
        ({"results": "busy"}, "expected an object"),
        ({"results": {"refres": "busy"}}, "did you mean"),
        *(({"results": {"refresh": each}}, "expected busy") for each in ("", "2", 256, True, 2.5, ["busy"])),
        ({"local_information": {"place": "x"}}, "has no 'place'"),
        ({"local_information": {"imei": 490154203237518}}, "digits in a string"),
        ({"local_information": {"location": "Berlin"}}, "network, area and cell"),
        ({"local_information": {"location": "001-01 1 12345"}}, "a cell 16"),
        ({"local_information": {"time": "noon"}}, "date and time"),
        ({"local_information": {"time": "2030-01-01T00:00+01:07"}}, "quarters"),
        ({"local_information": {"access_technology": "6g"}}, "one of gsm"),
        ({"profile": ""}, "1 to 255 bytes"),
        ({"strict": "yes"}, "true or false"),
    ],
)
def test_a_bad_setting_is_refused_and_changes_nothing(changes, words):
    phone = Terminal(card := make())
    with pytest.raises(InputError, match=words):
        phone.configure(**{"results": {"all": "busy"}} | changes)
    OtaClient(phone, Sender(card)).update("ADF.USIM/EF.SPN", "0041", refresh=True)
    assert phone.stale == []


@pytest.mark.parametrize(
    ("profile", "path", "table", "bearer", "words"),
    [
        ("usim", "ADF.USIM/EF.UST", {"services": [29, 70]}, "sms", "service 28"),
        ("usim", "ADF.USIM/EF.UST", {"services": [28, 70]}, "broadcast", "service 29"),
        ("usim", "ADF.USIM/EF.UST", {"services": [28, 29]}, "ussd", "service 70"),
        ("sim", "DF.GSM/EF.SST", "FFFFFFFFFFFFF7", "sms", "service 26"),  # allocated, and not activated
    ],
)
@pytest.mark.parametrize("strict", [False, True])
def test_a_service_that_is_off(profile, path, table, bearer, words, strict):
    phone, sender = Terminal(card := make(profile), strict=strict), Sender(card)
    OtaClient(phone, sender).update(path, table)
    assert phone.deliver(sender.secure("01", tar="EC0001", bearer=bearer)).withheld == ""
    assert (phone.warnings, card.counter(1)) == ([], 2)  # it goes by the table that it has read
    phone.restart()
    withheld = phone.deliver(sender.secure("01", tar="EC0001", bearer=bearer)).withheld
    assert (words in (withheld if strict else phone.warnings[0]), card.counter(1)) == (
        True,
        2 if strict else 3,
    )


def test_a_strict_phone_keeps_to_its_own_profile():
    phone = Terminal(card := make(), profile=H("FDFFFF"), strict=True)
    assert "TERMINAL PROFILE" in phone.deliver(Sender(card).secure("01", tar="EC0001")).withheld
