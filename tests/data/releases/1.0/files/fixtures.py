"""A user's tests, written for 1.0."""

import pytest


def test_the_fixtures(simcard_profile, simcard_card, simcard_terminal, simcard_sender):
    assert simcard_terminal.deliver(simcard_sender.secure("CAFE", tar="EC0001")).por.data == b"\xca\xfe"
    assert (simcard_profile.name, simcard_card.counter(1)) == ("usim", 1)


@pytest.mark.simcard("sim", "demo")
def test_a_second_profile(simcard_profile):
    assert simcard_profile.name == "sim"


@pytest.mark.simcard("sim", profile="demo")
def test_a_profile_given_twice(simcard_profile):
    assert simcard_profile.name == "demo"


@pytest.mark.simcard(cards="2")
def test_cards_with_no_centre(simcard_card):
    assert simcard_card.counter(1) == 0


@pytest.mark.simcard(profile={"extends": "usim"}, applets=[], cards=True)
def test_a_profile_in_place(simcard_smsc):
    assert simcard_smsc.card().counter(1) == 0


@pytest.mark.simcard(cards=2)
def test_the_centre(simcard_smsc):
    simcard_smsc.add_fault("lose", seconds=5)
    simcard_smsc.add_fault("lose", amount=2, seed=7, card=simcard_smsc.msisdn(1))
    simcard_smsc.add_fault("throttle", part=2, times=None)
    assert simcard_smsc.msisdn(index=1) == "999000000002"
    assert simcard_smsc.card(msisdn="999000000002").counter(1) == 0
    assert simcard_smsc.verdicts() == []
    assert simcard_smsc.url.startswith(f"http://{simcard_smsc.host}:")
    assert simcard_smsc.port and simcard_smsc.system_id and simcard_smsc.password
