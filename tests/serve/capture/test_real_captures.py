"""A campaign against our server, captured by dumpcap and by ``--pcap``, ends with the server's own report."""

import os
import pty
import subprocess
from contextlib import suppress
from types import SimpleNamespace

import pytest

from simcard import Sender
from tests.conftest import need
from tests.serve.capture.captures import (
    NO_FILE,
    READ,
    dumpcap,
    explained,
    msisdn,
    omitted,
    outcomes,
    packet,
    run,
)
from tests.serve.smsc.test_smpp import CENTRE
from tests.support.esme import Esme
from tests.support.kannel import kannel
from tests.support.processes import SIMCARD, Server, simcard, wait_for

pytestmark = pytest.mark.slow
LONG = "00A4000C023F00 " * 40 + READ
NEW_KEYS = "--new-kic", "0123456789ABCDEF1032547698BADCFE", "--new-kid", "00112233445566778899AABBCCDDEEFF"


def messages():
    """For each card, what it is sent."""
    spoiled = packet(1).user_data()[0]
    yield packet(1).user_data() + packet(2).user_data()
    yield packet(5).user_data() + packet(3).user_data()
    yield packet(1, NO_FILE).user_data()
    yield [spoiled[:-1] + bytes((spoiled[-1] ^ 1,))]
    yield packet(1, LONG).user_data()
    yield packet(1, LONG).user_data()[:1]
    yield packet(1, "00A4000C027F10 00A4000C026F3C 00B20104B0", spi="1639").user_data()
    yield packet(1, spi="1600").user_data()
    yield Sender("usim", 2).secure(READ, tar="B00000", counter=0, spi="1600").user_data()
    yield [b"\x02\x70\x00\x00\x40" + spoiled[5:]]
    yield Sender("usim", 2).secure(READ, tar="ABCDEF", counter=1).user_data()


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    made = SimpleNamespace(**{name: folder / name for name in ("state", "own", "lo")})
    with Server("--smpp", 0, "--http", 0, "--cards", 12, "--state", made.state, "--pcap", made.own) as server:
        with dumpcap(made.lo, server.smpp), Esme(server.smpp) as esme:
            for card, parts in enumerate(messages()):
                for part in parts:
                    assert esme.submit(part, msisdn(card), registered_delivery=1) == 0
            esme.drain()
        made.report, made.port = server.api("/campaign"), server.smpp
    made.report["counts"]["incomplete"] += made.report["pending"]
    return made


def assert_same(report, campaign):
    for name in ("total", "counts", "retries", "lost_pors"):
        assert report[name] == campaign.report[name]
    assert [each for each in report["reasons"] if each["outcome"] != "incomplete"] == campaign.report[
        "reasons"
    ]
    assert report["counts"] == {"ok": 4, "refused": 5, "failed": 1, "incomplete": 1, "untouched": 1}
    assert omitted(report) == {}


@pytest.mark.parametrize("name", ["lo", "own"])
def test_the_report_is_the_servers(campaign, name):
    before, path = campaign.state.read_bytes(), getattr(campaign, name)
    assert_same(explained(path, "--state", campaign.state, status=1), campaign)
    assert_same(explained(path, "--cards", 12, status=1), campaign)
    assert outcomes(explained(path, status=1)) == outcomes(explained(path, "--cards", 12, status=1))
    assert campaign.state.read_bytes() == before


@pytest.mark.parametrize("name", ["lo", "own"])
@pytest.mark.parametrize("options", ["-F pcap", "-F nsecpcap", "-F modpcap", "-F pcapng -a 5:comment"])
def test_as_editcap_converts_it(campaign, tmp_path, name, options):
    editcap = need("editcap", "tshark")
    subprocess.run([editcap, *options.split(), getattr(campaign, name), tmp_path / "out"], check=True)
    assert_same(explained(tmp_path / "out", "--state", campaign.state, status=1), campaign)


def test_frames_and_pdus_are_numbered_and_counted_as_by_tshark(campaign):
    command = [need("tshark", "tshark"), "-n", "-r", campaign.lo, "-d", f"tcp.port=={campaign.port},smpp"]
    fields = ["-T", "fields", "-e", "smpp.command_id"]
    frames = subprocess.run(command + fields, capture_output=True, text=True, check=True).stdout.splitlines()
    report = explained(campaign.lo, status=1)
    assert report["capture"]["frames"] == len(frames)
    assert report["capture"]["smpp_pdus"] == "".join(frames).count("0x")
    assert {frames[each["frame"] - 1].split(",")[-1] for each in report["packets"]} == {"0x00000004"}


def test_a_short_snapshot_length_is_said(campaign, tmp_path):
    subprocess.run([need("editcap", "tshark"), "-s", "120", campaign.lo, tmp_path / "out"], check=True)
    assert "snapped" in omitted(explained(tmp_path / "out", status=1))


def test_the_text_ends_with_the_report(campaign):
    lines = run(campaign.lo, "--state", campaign.state, status=1).stdout.splitlines()
    assert "12 cards: 4 ok, 5 refused, 1 failed, 1 incomplete, 1 untouched" in lines
    assert any(line.startswith("    hint counter-low") for line in lines)


def test_a_terminal_gets_a_bar(campaign):
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(
        [*SIMCARD, "explain", campaign.lo], stdout=subprocess.PIPE, stderr=theirs, env=environment
    ) as process:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while more := terminal.read(4096):
                shown += more
        assert b"reading" in shown and b"\x1b" not in process.stdout.read()
    assert simcard("explain", campaign.lo).stderr == ""


@pytest.mark.parametrize("link_type", ["LINUX_SLL", "LINUX_SLL2"])
def test_kannel_on_linux_cooked(tmp_path, link_type):
    with Server("--smpp", 0, "--http", 0, "--cards", 2) as server:
        capturing = dumpcap(tmp_path / "any", server.smpp, "-y", link_type, interface="any")
        with capturing, kannel(tmp_path, CENTRE.format(port=server.smpp), "%l") as send:
            send(msisdn(0), packet(1).raw, {"dlr-mask": 3})
            send(msisdn(1), packet(1, NO_FILE).raw)
            log = tmp_path / "access.log"
            wait_for(lambda: log.read_text().count("Receive SMS") == 2, "both PoRs")
    report = explained(tmp_path / "any", status=1)
    assert (outcomes(report), report["capture"]["pors"], omitted(report)) == (
        ["ok", "failed.command.6A82"],
        2,
        {},
    )


def test_a_state_file_may_have_keys_that_the_capture_only_brings(tmp_path):
    state, own = tmp_path / "state", tmp_path / "own"
    with Server("--smpp", 0, "--state", state, "--pcap", own) as server, Esme(server.smpp) as esme:
        job = simcard("send", "--dry-run", "--counter", 1, "--put-key", 1, *NEW_KEYS)
        assert job.returncode == 0, job.stderr
        for part in job.stdout.split():
            esme.submit(bytes.fromhex(part))
        esme.submit(packet(9).user_data()[0])
        esme.drain()
    report = explained(own, "--state", state, status=1)
    assert [each["outcome"] for each in report["packets"]] == ["ok", "refused"]
    assert (report["capture"]["cards_started_new"], omitted(report)) == (1, {})
