"""``--reinstall``, and an installation that ends as a recorder."""

import pytest

from simcard import Card
from simcard.cli import send as command
from tests.javacard.test_format_2_3 import DATA
from tests.support.assembler import Package
from tests.support.javacard import MODULE, PACKAGE, applet
from tests.support.sending import profile_with, run, sent

COUNTING = "getfield_s_this Main.n; sconst_1; sadd; dup; putfield_s_this Main.n; sreturn"
ASK = ("--apdu", f"00A4040006{MODULE}", "--apdu", "8000000002")
LACKING = Package("F0000000EE", "class Other extends Object")
BUILDS = {
    "old": Package(PACKAGE, applet(COUNTING, members="field short n")),
    "new": Package(PACKAGE, applet("bspush 77; sreturn")),
    "throws": Package(PACKAGE, applet(init="aconst_null; athrow")),
    "unlinked": Package(PACKAGE, applet(), [LACKING]),
}


@pytest.fixture
def caps(tmp_path):
    for name, package in BUILDS.items():
        (tmp_path / name).write_bytes(package.load_file)
    return {name: tmp_path / name for name in BUILDS}


@pytest.fixture
def state(tmp_path, caps):
    """A stored card whose old applet has counted to 1."""
    options = "--state", tmp_path / "cards.db"
    assert answer(*options, "--install", caps["old"]) == "0001"
    return options


def answer(*arguments):
    return sent(*arguments, *ASK)["jobs"][-1]["output"]


def test_it_replaces_a_package_or_installs_a_new_one(state, caps):
    assert answer(*state, "--reinstall", caps["new"]) == "004D"
    assert answer(*state, "--install", caps["old"], "--reinstall") == "0001"
    assert answer("--reinstall", caps["new"]) == "004D"


@pytest.mark.parametrize("build", [["throws"], ["unlinked"], ["new", "--applet-tar", "B00000"]])
def test_a_refusal_keeps_the_old_applet_and_its_data(state, caps, build):
    refused = sent(*state, "--reinstall", caps[build[0]], *build[1:], status=1)
    assert (refused["ok"], refused["recorders"], len(refused["notices"])) == (False, {}, 1)
    assert answer(*state) == "0002"


def test_a_card_in_a_reader_gets_only_what_the_profiles_card_has_taken(caps, monkeypatch):
    class Inserted:
        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

        transmit = staticmethod(Card.from_profile("usim").transmit)

    monkeypatch.setattr(command, "Reader", lambda _: Inserted())
    assert answer("--reader", 0, "--reinstall", caps["old"]) == "0001"
    assert "nothing is sent" in run("--reader", 0, "--reinstall", caps["throws"], status=2).stderr
    assert answer("--reader", 0) == "0002"


def test_a_recorder_stands_in_the_result(tmp_path):
    later, aid = ("--install", DATA / "Later.cap"), "F00000003201"
    assert f"\nResult  {aid} is only a RECORDER" in run(*later).stdout
    assert "NamedParameterSpec.getInstance" in sent(*later)["recorders"][aid]
    again = sent(*later, "--instantiate", aid[:10], aid, "--instance", aid + "02")
    assert list(again["recorders"]) == [aid, aid + "02"]
    assert sent(*profile_with(tmp_path, rules={"run_bytecode": False}), *later)["recorders"] == {}
