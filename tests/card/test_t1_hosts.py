"""A T=1 card behind each of our hosts: `Terminal`, `send`, the HTTP route and pcscd."""

import json
import subprocess
from types import SimpleNamespace

import pytest

from simcard import Sender, Terminal
from tests.card.test_t1 import BIG, FILES
from tests.card.test_t1_java import INS, package
from tests.conftest import lacking, need, need_pyscard
from tests.support.cards import make
from tests.support.javacard import MODULE, PACKAGE
from tests.support.processes import (
    Server,
    free_port,
    private_pcscd,
    simcard,
    wait_for,
    wait_for_card,
    why_no_pcscd,
)
from tests.support.reference import H

DATA = BIG[:5000].hex().upper()
SELECT, ECHO = f"00A4040006{MODULE}00", f"{INS['echo']}0000001388{DATA}0000"


def watched(card):
    """A reader's face on the card, and the commands that go through it."""
    sent = []

    def transmit(apdu):
        sent.append(apdu)
        return card.transmit(apdu)

    return SimpleNamespace(transmit=transmit, reset=card.reset, protocol="T=1"), sent


def test_the_phone_gives_le_and_so_needs_no_get_response():
    reader, sent = watched(card := make("demo", protocol="T=1"))
    phone = Terminal(reader)
    assert phone.menu == {1: "Demo"} and phone.view == Terminal(make("demo")).view
    (por,) = phone.deliver(Sender(card).secure("00A4000C022FE2 00B000000A", tar="B00000")).pors
    assert por.data == H("029000") + card.read_file("EF.ICCID")
    assert not [apdu for apdu in sent if apdu[1] == 0xC0]


def test_the_phone_corrects_le_and_takes_a_warning_as_it_is():
    reader, sent = watched(make(protocol="T=1", files=FILES))
    phone = Terminal(reader)
    assert phone.transmit("00A4000C022F73") == H("6283") and sent[-1][1] == 0xA4
    assert phone.transmit("00A4000C022F72") == H("9000")
    assert phone.transmit("00B2010401") == phone.transmit("00B20104000001") == H("A1A2A39000")


def test_a_uicc_with_no_toolkit_is_not_taken_for_a_sim():
    assert Terminal(make(toolkit=False)).view == Terminal(make()).view
    assert Terminal(watched(make(toolkit=False, protocol="T=1"))[0]).view == Terminal(make()).view


@pytest.fixture
def profile(tmp_path):
    document = {
        "extends": "usim",
        "protocol": "T=1",
        "load_files": {PACKAGE: {"code": package().load_file.hex()}},
        "applications": {"mine": {"module": MODULE, "aid": MODULE}},
    }
    (path := tmp_path / "t1.json").write_text(json.dumps(document))
    return path


def echoed(*arguments, **options):
    result = simcard("send", "--json", "--apdu", SELECT, "--apdu", ECHO, *arguments, **options)
    assert result.returncode == 0, result.stderr
    return DATA in result.stdout.replace(ECHO, "")


@pytest.mark.slow
def test_send(profile):
    assert echoed("--profile", profile)


@pytest.mark.slow
def test_the_route_and_its_capture(profile, tmp_path):
    longest = f"{INS['echo']}0000007FFF{'5A' * 32767}0000"
    with Server(profile, "--http", 0, "--pcap", tmp_path / "c.pcap") as server:
        card = f"/cards/{server.api('/cards')['cards'][0]['iccid']}"
        assert server.api(card)["protocol"] == "T=1"
        assert server.api(f"{card}/apdu", {"apdu": SELECT})["sw"] == "9000"
        assert server.api(f"{card}/apdu", {"apdu": ECHO}) == {"data": DATA, "sw": "9000"}
        assert server.api(f"{card}/apdu", {"apdu": longest})["data"] == "5A" * 32767
    assert H(ECHO + DATA + "9000") in (tmp_path / "c.pcap").read_bytes()


@pytest.mark.slow
def test_through_pcscd(profile):
    if reason := why_no_pcscd():
        lacking(reason)
    need("opensc-tool", "opensc")
    need("scriptor", "pcsc-tools")
    need_pyscard()
    port = free_port()
    with Server(profile, "--vpcd-listen", port) as server, private_pcscd(port, reversed_mode=True) as env:
        wait_for_card(env)
        assert echoed("--reader", env=env)
        assert simcard("send", "--read", "EF.ICCID", "--reader", env=env).returncode == 0
        command = ["scriptor", "-p", "T=1"]  # with a reset, since pcscd may have kept the applet selected
        shown = subprocess.run(
            command, input="reset\n00A40004023F0000\n", env=env, capture_output=True, text=True
        )
        assert "< 62" in shown.stdout, shown.stderr
        subprocess.run(command, input=f"{SELECT}\n8010000001AB\n", env=env, capture_output=True, text=True)
        wait_for(lambda: "80100000" in server.log, "the log to say that the toolkit took it", 10)
