"""``serve``: its options, and a log or capture that fails."""

import os
import re
import resource
import subprocess

import pytest

from simcard.serve.monitoring import side_channel
from tests.support.esme import Esme
from tests.support.processes import SIMCARD, Server, simcard
from tests.support.reference import H, Reference

SENDER = Reference()


def answered(port, count):
    with Esme(port) as esme:
        for counter in range(1, count + 1):
            esme.submit(H("027000") + SENDER.command("AB", "EC0001", counter))
        return len(esme.drain())


def test_a_capture_on_a_full_disk():
    with Server("--smpp", 0, "--http", "http://127.0.0.1:0/", "--pcap", "/dev/full") as server:
        assert (answered(server.smpp, 3), server.api("/health")["status"]) == (3, "ok")
        assert server.errors.count("the capture /dev/full cannot be written") == 1


def test_a_capture_that_fills_its_disk_ends_with_a_whole_packet(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    with Server("--smpp", 0, "-q", "--pcap", tmp_path / "x.pcap", preexec_fn=limit) as server:
        assert (answered(server.smpp, 30), server.errors.count("cannot be written")) == (30, 1)
    data, at = (tmp_path / "x.pcap").read_bytes(), 24
    while at < len(data):
        at += 16 + int.from_bytes(data[at + 8 : at + 12], "little")
    assert at == len(data) > 1000


@pytest.mark.parametrize("closes", [False, True], ids=["stalls", "leaves"])
def test_a_log_whose_reader(closes):
    command = [*SIMCARD, "serve", "--smpp", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            port = int(re.search(r":(\d+)", process.stderr.readline())[1])
            if closes:
                process.stdout.close()
            assert answered(port, 100) == 100
        finally:
            process.terminate()
        assert (process.wait(20), process.stderr.read().count("the log cannot be written")) == (0, closes)


def test_a_backlog_has_a_limit_and_its_gap_is_said(monkeypatch, caplog):
    monkeypatch.setattr(side_channel, "MAX_BACKLOG", 10)
    reading, writing = os.pipe()
    channel = side_channel.SideChannel(writing, "the log")
    for records in (bytes(200_000), b"lost", b"lost"):
        channel.write(records)
    with open(reading, "rb") as pipe:
        assert pipe.read(200_000) == bytes(200_000)
        channel.drain()
        channel.write(b"kept")
        assert pipe.read(4) == b"kept"
    os.close(writing)
    assert caplog.messages == [
        "nobody reads the log; it has a gap until its reader catches up",
        "the log goes on, after a gap of 8 bytes",
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--http https://127.0.0.1:0", "https:// is not spoken here"),
        ("--http http://127.0.0.1:0/api", "no path"),
    ],
)
def test_an_address_that_cannot_be_served_is_refused(arguments, words, tmp_path):
    result = simcard("serve", *arguments.split(), cwd=tmp_path)
    assert (result.returncode, words in result.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_a_capture_is_replaced_only_by_a_server_that_starts(tmp_path):
    path = tmp_path / "x.pcap"
    path.write_bytes(bytes(5000))
    with Server("--smpp", 0, "--pcap", path) as server:
        assert (path.stat().st_size, answered(server.smpp, 1)) == (24, 1)
        captured = path.read_bytes()
        second = simcard("serve", "--smpp", server.smpp, "--pcap", path)
        assert (second.returncode, path.read_bytes()) == (2, captured)


def test_a_named_pipe_needs_no_reader_at_first(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with Server("--smpp", 0, "--pcap", tmp_path / "pipe") as server:
        assert answered(server.smpp, 1) == 1
        with open(tmp_path / "pipe", "rb") as pipe:
            assert pipe.read(100)[:4] == H("D4C3B2A1")


def test_a_password_that_smpp_has_no_room_for():
    with Server("--smpp", 0, "--smpp-password", "ninechars") as server:
        assert "allows a password of 8 characters" in server.errors


def test_quiet_and_verbose_go_together():
    with Server("--smpp", 0, "-q", "-v") as server:
        assert (answered(server.smpp, 1), server.log, "--verbose adds only" in server.errors) == (1, "", True)


def test_a_capture_has_the_atr_after_a_refresh_that_resets_the_card(tmp_path):
    with Server("--http", 0, "--pcap", tmp_path / "x.pcap") as server:
        server.api("/cards/first/compose", {"tar": "B00140", "data": "AA0B8109810301010482028182"})
        atr = H(server.api("/cards/first")["atr"])
    assert (tmp_path / "x.pcap").read_bytes().count(atr) == 2
