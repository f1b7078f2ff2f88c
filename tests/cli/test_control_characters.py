"""No text of a user's steers the terminal, whichever command shows it."""

import json
import os
import pty
import re
import subprocess
from contextlib import suppress

import pytest

from tests.support.pinboard import CAP
from tests.support.processes import ROOT, SIMCARD, Server

NAME = "a\x1b]0;title\x07\x1b[2J\x9b1m\r\u202e\nforged"
PACKET = "02700000100D00010000EC0001000000000000CAFE"
APPLET = f"""
import warnings
from simcard.applet import Applet, display_text

warnings.warn({NAME[:-7]!r})

class Own(Applet):
    menu = [{NAME!r}]

    def on_menu(self, entry):
        yield display_text({NAME!r})

    def on_packet(self, message):
        raise RuntimeError({NAME[:-7]!r})
"""
PROFILE = {
    "extends": "usim",
    "description": NAME,
    "applications": {"own": {"tars": ["AB0001"], "menu": [{"id": 1}], "parameters": {NAME: NAME}}},
}
OWN = "-p X.json --applet own.py"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "own.py").write_text(APPLET)
    (tmp_path / f"{NAME}.json").write_text(json.dumps(PROFILE))
    (tmp_path / "bad.json").write_text(json.dumps({"extends": "usim", "files": {NAME: {NAME: 1}}}))
    (tmp_path / f"{NAME}.csv").write_text(f'MSISDN,"{NAME}"\n999000000011,1\n')
    (tmp_path / f"{NAME}.cap").write_bytes(CAP.read_bytes())
    return tmp_path


def on_a_terminal(folder, arguments):
    """All that a command shows. On a pipe, click would drop some escape sequences by itself."""
    screen, terminal = pty.openpty()
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "TERM": "dumb"}
    with subprocess.Popen(
        [*SIMCARD, *arguments], cwd=folder, env=environment, stdout=terminal, stderr=terminal
    ):
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # Linux ends a terminal's output with an error
            while more := os.read(screen, 1 << 16):
                shown += more
    os.close(screen)
    return shown.decode().replace("\r\n", "\n")


def assert_is_text(shown):
    assert re.search(r"\\(x1b|u001b)", shown, re.IGNORECASE), shown
    plain = re.sub(r"\x1b\[[0-9]+m", "", shown)  # our own colours
    assert plain.replace("\n", "").isprintable() and "\nforged" not in plain, ascii(shown)


@pytest.mark.parametrize(
    "line",
    [
        "X",
        "send --X",
        "send 00 --state X/a.db",
        "send --read X",
        "send --install X",
        "send --install X.cap --list",
        "send --update EF.SPN X",
        f"send {OWN} --select 1 --answer X --tar AB0001 00 -v",
        f"send {OWN} --select 1 --json",
        "explain X.json",
        f"explain {PACKET} --applet X.py",
        f"explain {PACKET.replace('EC0001', 'AB0001')} {OWN}",
        "profile check X.json bad.json X --applet own.py",
        "profile show X.json --applet own.py",
        "profile export X.json --applet own.py",
        "profile import X.csv",
        "serve --fleet X.csv --export-keys X.xlsx",
        "serve --smpp 0 --fault lose,X=1",
        "serve --smpp 0 --pcap X/a.pcap",
    ],
)
def test_a_command_spells_them_out(folder, line):
    words = [word if word == "EF.SPN" else word.replace("X", NAME) for word in line.split()]
    assert_is_text(on_a_terminal(folder, words))


@pytest.mark.parametrize("style", [[], ["--verbose"], ["--json"]])
def test_a_servers_logs_spell_them_out(folder, style):
    server = Server(folder / f"{NAME}.json", "--applet", folder / "own.py", "--http", 0, *style)
    try:  # --verbose shows the applet's traceback, which a with block would take for a fault
        server.api("/cards/first/compose", {"data": "00", "tar": "AB0001"})
        server.api("/cards/first/phone", {"select": 1})
    finally:
        server.process.terminate()
        server.process.wait(20)
    assert_is_text(server.log)
    assert_is_text(server.errors)


def test_an_exported_profile_keeps_its_text(folder):
    on_a_terminal(folder, ["profile", "export", f"{NAME}.json", "--applet", "own.py", "-o", "out.json"])
    assert json.loads((folder / "out.json").read_text())["applications"]["own"]["parameters"] == {NAME: NAME}
