import json

import pytest

from tests.support.processes import Server

_ASKER = """
from simcard.applet import *

class Asker(Applet):
    events = (0x03,)

    def on_packet(self, message):
        self.reply()
        answer = yield get_input("PIN?", minimum=4, maximum=8, digits=True, hidden=True)
        yield display_text(f"result {answer.result:02X}")

    def on_event(self, event):
        yield send_sms("+4912", event.find(0x13))
"""
_DOMAIN = {"type": "ssd", "aid": "A00000015153504101", "tars": ["EC0006"]}


@pytest.fixture(scope="session")
def shared_fleet(tmp_path_factory):
    """Three cards of the profile demo, with a Security Domain and an applet that asks and reports."""
    folder = tmp_path_factory.mktemp("fleet")
    applications = {"asker": {"tars": ["EC0005"]}, "domain": _DOMAIN}
    (folder / "asker.py").write_text(_ASKER)
    (folder / "p.json").write_text(json.dumps({"extends": "demo", "applications": applications}))
    options = "--applet", folder / "asker.py", "--state", folder / "s.db", "--http", 0, "--smpp", 0
    with Server(folder / "p.json", *options, "--cards", 3) as server:
        yield server


@pytest.fixture
def fleet(shared_fleet):
    shared_fleet.api("/reset", method="POST")
    return shared_fleet
