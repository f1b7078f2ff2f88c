"""``serve --at`` on TCP and on a pty, with Gammu."""

import os
import re
import select
import socket
import subprocess
from pathlib import Path

import pytest

from simcard.codec.errors import InputError
from simcard.serve.address import Address
from simcard.serve.at.ports import MAX_CLIENTS, parse_port
from tests.conftest import need
from tests.support.esme import Esme
from tests.support.processes import Server, simcard, wait_for
from tests.support.reference import H, Reference


def connect(server, index=0):
    port = re.findall(r"the modem is on 127.0.0.1:(\d+)", server.errors)[index]
    return socket.create_connection(("127.0.0.1", int(port)))


def ask(device, command):
    """The lines that come back, the echo among them."""
    os.write(device.fileno(), f"{command}\r".encode())
    answer = b""
    while not re.search(rb"(OK|ERROR.*)\r\n\Z", answer):
        assert select.select([device], [], [], 20)[0], answer
        answer += os.read(device.fileno(), 4096) or pytest.fail("closed")
    return [line for line in answer.decode().splitlines() if line]


def opened(path):
    return open(os.open(path, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0)


def test_a_port_or_a_path():
    assert [
        parse_port(text) for text in ("7000", "[::1]:7", "tcp://localhost:7", "ttySIM", "./7000", "a/b:1")
    ] == [
        *(Address("127.0.0.1", 7000), Address("::1", 7), Address("localhost", 7)),
        *(Path("ttySIM"), Path("7000"), Path("a/b:1")),
    ]
    for text in ("", "70000", "-1", "127.0.0.1", "localhost:x"):
        with pytest.raises(InputError):
            parse_port(text)


def test_each_modem_has_a_card_and_sees_what_smpp_wrote():
    with (
        Server(
            "--at", 0, "--at", "localhost:0", "--cards", 3, "--reader-card", "999000000003", "--smpp", 0
        ) as server,
        connect(server) as first,
        connect(server) as second,
        Esme(server.smpp) as esme,
    ):
        assert ask(first, "ATE0+CIMI") == ["ATE0+CIMI", "001010000000003", "OK"]
        assert esme.submit(H("027000") + Reference().command("00D68500026465", "B00000"), "999000000003") == 0
        assert ask(second, "AT+CRSM=176,12037,0,0,2") == [
            "AT+CRSM=176,12037,0,0,2",
            '+CRSM: 144,0,"6465"',
            "OK",
        ]
        port = int(re.search(r"modem is on localhost:(\d+)", server.errors)[1])
        with socket.create_connection(("127.0.0.1", port)) as other:
            assert ask(other, "AT+CIMI")[1] == "001010000000001"


def test_what_is_written_is_in_the_state_file(tmp_path):
    for command, answer in (('214,12037,0,0,2,"6465"', "144,0"), ("176,12037,0,0,2", '144,0,"6465"')):
        with Server("--at", 0, "--state", tmp_path / "s.db") as server, connect(server) as client:
            assert ask(client, f"AT+CRSM={command}")[1] == f"+CRSM: {answer}"


def test_a_browser_and_one_client_too_many_are_turned_away():
    with Server("--at", 0) as server:
        with connect(server) as browser:
            browser.sendall(b"POST / HTTP/1.1\r\n\r\nAT\r")
            assert browser.recv(9) == b""
        clients = [connect(server) for _ in range(MAX_CLIENTS + 1)]
        assert (clients[-1].recv(9), ask(clients[0], "AT")) == (b"", ["AT", "OK"])
        for client in clients:
            client.close()


def test_a_pty_starts_anew_for_each_program_and_its_link_goes(tmp_path):
    link = tmp_path / "tty"
    link.symlink_to("/dev/pts/left-by-a-killed-server")
    with Server("--at", link):
        with opened(link) as device:
            assert ask(device, "ATE0") + ask(device, "AT") == ["ATE0", "OK", "OK"]

        def echoes():
            with opened(link) as device:
                return ask(device, "AT") == ["AT", "OK"]

        wait_for(echoes, "the echo", 5)
        taken = simcard("serve", "--at", link)
        assert (taken.returncode > 0, "File exists" in taken.stderr, echoes()) == (True, True, True)
    assert not link.is_symlink()


@pytest.mark.parametrize(("name", "cause"), [("file", "File exists"), ("no/tty", "No such file")])
def test_a_path_that_cannot_be_had(tmp_path, name, cause):
    (tmp_path / "file").write_text("mine")
    result = simcard("serve", "--at", tmp_path / name)
    assert (result.returncode > 0, cause in result.stderr, (tmp_path / "file").read_text()) == (
        True,
        True,
        "mine",
    )


def test_gammu_enters_the_pin_and_identifies_the_card(tmp_path):
    (tmp_path / "p.json").write_text('{"extends": "usim", "pins": {"PIN1": {"enabled": true}}}')
    (tmp_path / "gammurc").write_text(f"[gammu]\ndevice = {tmp_path}/tty\nconnection = at\n")

    def gammu(*arguments):
        command = [need("gammu", "gammu"), "--config", tmp_path / "gammurc", *arguments]
        return subprocess.run(
            command, capture_output=True, text=True, timeout=120, env={"LC_ALL": "C"}
        ).stdout

    with Server(tmp_path / "p.json", "--at", tmp_path / "tty"):
        assert "Waiting for PIN" in gammu("getsecuritystatus")
        gammu("entersecuritycode", "PIN", "1234")
        assert re.search(
            r"IMEI +: 001010000000016\n.*SIM IMSI +: 001010000000001", gammu("identify"), re.DOTALL
        )
