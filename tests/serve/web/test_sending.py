"""The routes that hand something to a card, and how their answers are decoded."""

import json

import pytest

from tests.support import capfile
from tests.support.pinboard import CAP, MODULE, PACKAGE
from tests.support.processes import Server
from tests.support.sending import demo_with_short_pors

INSTALL = {"cap": CAP.read_bytes().hex()}


@pytest.fixture(scope="module")
def running():
    with Server("demo", "--http", 0) as server:
        yield server


@pytest.fixture
def server(running):
    running.api("/reset", method="POST")
    return running


def exchange(server, data, tar):
    return server.api(
        f"/exchanges/{server.api('/cards/first/compose', {'data': data, 'tar': tar})['exchange']}"
    )


def test_an_exchange_has_its_answer_decoded(server):
    read = exchange(server, "A0A40000027F20 A0A40000026F07 A0B0000009", "B00010")
    assert ([each["value"] for each in read["readings"]], read["cut"]) == (
        [{"imsi": "001010000000001"}],
        False,
    )
    assert exchange(server, b"Hello".hex(), "EC0001")["readings"][0]["text"] == "Hello"


def test_a_list_that_is_cut_says_so(tmp_path):
    with Server(demo_with_short_pors(tmp_path), "--http", 0) as server:
        listed = exchange(server, "80F24002024F00 00C0000000", "000000")
        assert [each["label"] for each in listed["readings"]][-2:] == ["Entry", "Cut"]
        assert server.api("/exchanges?limit=1")["exchanges"][0]["cut"]


def test_an_apdu_is_decoded(server):
    assert (
        server.api("/cards/first/apdu", {"apdu": "00A4000C026F99", "decode": True})["meaning"][:12]
        == "no such file"
    )
    server.api("/cards/first/apdu", {"apdu": "00A4000C022FE2"})
    (reading,) = server.api("/cards/first/apdu", {"apdu": "00B000000A", "decode": True})["readings"]
    assert reading["value"] == {"iccid": "8900101000000000019"}


def test_installing_and_replacing(server):
    installed = server.api("/cards/first/install", INSTALL)
    assert (installed["ok"], installed["package"], installed["warnings"]) == (True, PACKAGE, [])
    steps = server.api(f"/exchanges/{installed['exchange']}")["steps"]
    assert any(step["text"].startswith("ToolkitRegistry.initMenuEntry(") for step in steps)
    assert exchange(server, b"Next".hex(), "AB0001")["readings"][0]["text"] == "Buy milk"
    again = server.api("/cards/first/install", INSTALL)
    assert (again["ok"], PACKAGE in again["error"]) == (False, True)
    assert server.api("/cards/first/install", INSTALL | {"replace": True})["ok"]
    assert exchange(server, b"Next".hex(), "AB0001")["readings"][0]["text"] == "Buy milk"
    assert installed["applications"] == [{"aid": MODULE, "tars": ["AB0001"]}]


@pytest.mark.parametrize("is_installed", [True, False])
def test_a_refused_installation_changes_nothing(server, is_installed):
    if is_installed:
        server.api("/cards/first/install", INSTALL)
        server.api("/cards/first/phone", {"select": server.api("/cards/first/phone")["menu"][-1]["id"]})
        server.api("/cards/first/phone", {"answer": "Call Ada"})
    before = server.api("/cards/first/phone"), server.api("/cards/first/profile")
    refused = server.api("/cards/first/install", INSTALL | {"replace": True, "tar": "EC0001"})
    assert (refused["ok"], "EC0001" in refused["error"]) == (False, True)
    assert refused["applications"] == [{"aid": MODULE, "tars": ["AB0001"]}] * is_installed
    assert (server.api("/cards/first/phone"), server.api("/cards/first/profile")) == before
    assert server.api(f"/exchanges/{refused['exchange']}")["summary"] == refused["error"]


def test_nor_does_one_that_only_the_copy_of_the_card_takes(tmp_path):
    (tmp_path / "fickle.py").write_text(
        "from simcard.applet import Applet\n"
        "runs = []\n"
        "class Fickle(Applet):\n"
        "    def on_install(self):\n"
        "        runs.append(1)\n"
        "        assert len(runs) < 4\n"
    )
    (tmp_path / "p.json").write_text(json.dumps({"extends": "usim", "modules": {MODULE: "fickle"}}))
    with Server(tmp_path / "p.json", "--applet", tmp_path / "fickle.py", "--http", 0) as server:
        assert server.api("/cards/first/install", INSTALL)["ok"]
        before = server.api("/cards/first/profile")
        assert not server.api("/cards/first/install", INSTALL | {"replace": True})["ok"]
        assert server.api("/cards/first/profile") == before


def test_a_cap_file_may_be_longer_than_other_bodies(server):
    padded = CAP.read_bytes().hex() + " " * 300_000
    assert server.api("/cards/first/install", {"cap": padded})["ok"]
    assert server.request("POST", "/cards/first/compose", {"data": padded, "tar": "EC0001"})[0] == 413


def test_a_cap_file_that_cannot_run_comes_with_a_warning(server):
    (warning,) = server.api("/cards/first/install", {"cap": capfile.archive().hex()})["warnings"]
    assert "will only record" in warning


def test_an_answer_is_never_dropped_or_cut_in_silence(server):
    server.api("/cards/first/install", INSTALL)
    item = server.api("/cards/first/phone")["menu"][-1]["id"]
    server.api("/cards/first/phone", {"select": item})
    assert "waiting for an answer" in server.request("POST", "/cards/first/install", INSTALL)[1]["error"]
    assert "is cut to" in server.api("/cards/first/phone", {"answer": "x" * 33})["warnings"][0]


def test_an_spi_in_words(server):
    assert server.api("/spi?value=0200") == {"meaning": "CC, not ciphered, no counter; no PoR"}
    assert server.request("GET", "/spi?value=16")[0] == 400


def test_a_library_has_no_use_for_a_tar(server):
    library = capfile.load_file(modules=()).hex()
    answer = server.api("/cards/first/install", {"cap": library, "tar": "AB0001"})
    assert (answer["ok"], answer["warnings"][0][:17]) == (True, "tar has no effect")
