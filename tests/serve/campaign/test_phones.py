"""What phones and their faults make of a campaign, in each place that reports it."""

import pytest

from simcard import Sender
from tests.serve.campaign.test_fronts import esme, standing  # noqa: F401
from tests.serve.capture.captures import explained, omitted
from tests.support.esme import Esme
from tests.support.processes import Server, wait_for

# ruff: noqa: F811


def refresh(mode, counter=1):
    script = f"AA0B8109 81030101{mode} 82028182"
    return Sender("usim", 1).secure(script, tar="B00140", counter=counter).user_data()[0]


@pytest.mark.parametrize("mode", ["00", "03", "04", "05", "09"])
def test_what_the_phone_does_for_a_refresh_is_no_failure(simcard_smsc, esme, mode):
    assert esme.submit(refresh(mode)) == 0
    assert standing(simcard_smsc) == ("ok", 0, 0)


@pytest.mark.slow
def test_a_card_is_not_ok_while_its_busy_toolkit_keeps_a_packet_out():
    silent = "--fault", "phone-result,result=silent,times=1"
    with Server("--smpp", 0, "--http", 0, *silent) as server, Esme(server.smpp) as client:
        assert [client.submit(refresh("00", counter)) for counter in (1, 2)] == [0, 0]
        report = server.api("/campaign")
        assert (report["pending"], report["counts"]["ok"]) == (1, 0)
        server.api("/cards/first/power-cycle", method="POST")
        wait_for(lambda: server.api("/campaign")["counts"]["ok"], "the second packet")
        assert (server.api("/cards/first/counters")["1"], server.api("/campaign")["retries"]) == (2, 0)


@pytest.mark.slow
def test_a_lost_power_shows_in_the_metrics_and_the_capture(tmp_path):
    options = "--fault", "power-loss", "--pcap", tmp_path / "a.pcap"
    with Server("--smpp", 0, "--http", 0, *options) as server, Esme(server.smpp) as client:
        assert client.submit(refresh("00")) == 0
        metrics = server.api("/metrics").splitlines()
        assert 'simcard_campaign_cards{outcome="failed"} 1.0' in metrics
        assert 'simcard_campaign_cards{outcome="ok"} 0.0' in metrics
    assert omitted(explained(tmp_path / "a.pcap", status=1)) == {"por-not-shown": 1}
