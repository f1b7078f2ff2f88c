"""Through a real pcscd and vpcd, with pyscard, scriptor and opensc-tool."""

import json
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.conftest import lacking, need, need_pyscard
from tests.support import capfile
from tests.support.esme import Esme
from tests.support.processes import (
    READER,
    Server,
    free_port,
    private_pcscd,
    simcard,
    wait_for_card,
    why_no_pcscd,
)
from tests.support.reference import H, Reference, envelope


@pytest.fixture(scope="module", autouse=True)
def tools():
    if reason := why_no_pcscd():
        lacking(reason)
    need("opensc-tool", "opensc")
    need_pyscard()


@pytest.fixture(scope="module")
def pcscd():
    port = free_port()
    with private_pcscd(port) as environment:
        yield port, environment


@contextmanager
def inserted(pcscd, *arguments):
    port, environment = pcscd
    with Server(*arguments, "--vpcd", port) as server:
        wait_for_card(environment)
        yield server
    wait_for_card(environment, present=False)


def output(pcscd, *command, text=None):
    return subprocess.run(
        command, env=pcscd[1], input=text, capture_output=True, text=True, check=True, timeout=60
    ).stdout


def send(pcscd, *arguments, status=0):
    result = simcard("send", "--json", *arguments, "--reader", env=pcscd[1])
    assert result.returncode == status, result.stdout + result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize("profile", ["usim", "sim"])
def test_send_updates_a_file_over_the_air_and_pyscard_reads_it(pcscd, profile):
    script = (
        "from smartcard.System import readers; c = readers()[0].createConnection();"
        " c.connect(); [c.transmit(list(bytes.fromhex('A0A4000002' + f))) for f in ('7F20', '6F46')];"
        " print(c.transmit(list(bytes.fromhex('A0B0000003'))))"
    )
    with inserted(pcscd, profile):
        sent = send(pcscd, "-p", profile, "--update", "DF.GSM/EF.SPN", "004142")
        assert (sent["status"], sent["por"]["verified"], sent["script"]["sw"]) == ("00", True, "9000")
        assert output(pcscd, sys.executable, "-c", script).strip() == "([0, 65, 66], 144, 0)"


def test_scriptor_gets_the_por(pcscd):
    sender = Reference(spi="1609")
    por = sender.response("AABB")
    script = f"reset\n{envelope(H('027000') + sender.command('AABB')).hex(' ')}\n00 C0 00 00 {len(por):02X}\n"
    with inserted(pcscd):
        printed = output(pcscd, need("scriptor", "pcsc-tools"), "-r", READER, text=script)
    assert "Using T=0 protocol" in printed
    assert (por + H("9000")).hex().upper() in "".join(printed.split())


def test_opensc_tool(pcscd, card):
    with inserted(pcscd):
        assert card.atr.hex(":") in output(pcscd, "opensc-tool", "--atr")
        printed = output(pcscd, "opensc-tool", "-c", "default", "-s", "00A40004022FE200", "-s", "00B000000A")
    assert "62 17 82 02 41 21" in printed
    assert "98 00 01 01 00 00 00 00 10 F9" in printed


def test_update_by_smpp_and_read_through_the_reader_at_once(pcscd):
    with (
        inserted(pcscd, "--smpp", 0, "--cards", 5, "--reader-card", "999000000003") as server,
        Esme(server.smpp) as esme,
    ):
        assert esme.submit(H("027000") + Reference().command("00D68500026465", "B00000"), "999000000003") == 0
        assert "64 65" in output(pcscd, "opensc-tool", "-c", "default", "-s", "00B0850002")


def test_a_script_right_after_the_reader_flag_and_a_reader_that_is_not_there(pcscd):
    with inserted(pcscd):
        assert "status word 9000" in simcard("send", "--reader", "00A4000C023F00", env=pcscd[1]).stdout
        result = simcard("send", "--reader", "Gemalto", "00", env=pcscd[1])
    assert (result.returncode, READER in result.stderr) == (2, True)


def test_the_reversed_mode_with_the_real_driver():
    port = free_port()
    with Server("--vpcd-listen", port), private_pcscd(port, reversed_mode=True) as environment:
        wait_for_card(environment)
        assert send((port, environment), "00A4000C023F00")["status"] == "00"


def test_the_life_of_an_applet(pcscd, tmp_path):
    """Rotate keys, load, install, see the menu, be refused twice, lock, delete."""
    (tmp_path / "a.cap").write_bytes(capfile.archive())
    (tmp_path / "p.json").write_text(json.dumps({"extends": "usim", "modules": {capfile.MODULE: "steering"}}))
    new = "40" * 8 + "41" * 8, "50" * 8 + "52" * 8
    keys, to_applet = ["--kic", new[0], "--kid", new[1]], ["--tar", "AB0001", "62F2104000"]
    with inserted(pcscd, tmp_path / "p.json") as server:
        send(pcscd, "--put-key", 1, "--new-kic", new[0], "--new-kid", new[1])
        assert send(pcscd, "--list", status=1)["status"] == "01"
        options = ["--applet-tar", "AB0001", "--msl", "16", "--access-domain", "010002", "--menu", "0:0"]
        installed = send(pcscd, *keys, "--install", tmp_path / "a.cap", *options)
        assert (len(installed["packets"]), installed["menu"]) == (5, {"128": capfile.MODULE})
        assert send(pcscd, *keys, *to_applet, status=1)["status"] == "0A"
        assert (
            send(pcscd, *keys, *to_applet, "--counter", 1)["por"]["data"] == "02"
        )  # it may read, but not update
        assert send(pcscd, *keys, "--read", "ADF.USIM/EF.OPLMNwAcT")["script"]["output"][:6] == "00F110"
        assert send(pcscd, *keys, "--lock", capfile.MODULE)["menu"] == {}
        assert send(pcscd, *keys, *to_applet, "--counter", 2, status=1)["status"] == "09"
        send(pcscd, *keys, "--delete", capfile.PACKAGE, "--with-related")
        assert not [
            entry
            for entry in send(pcscd, *keys, "--list")["listing"]
            if entry["aid"].startswith(capfile.PACKAGE)
        ]
        assert "0A insufficient security level: SPI1 06 is below the MSL 16" in server.log
