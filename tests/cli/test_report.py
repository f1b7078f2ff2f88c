"""``simcard report``, on state files that a testbed has written."""

import csv
import json
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from click.testing import CliRunner

from simcard import Profile
from simcard.applet import Applet
from simcard.cli import main
from simcard.serve.fleet.plan import FleetPlan, Share
from tests.serve.campaign.support import deliver, opened
from tests.serve.campaign.test_results import MISSING, packet, spoiled

DATA = Path(__file__).parent.parent / "data"


def report(*arguments, status):
    result = CliRunner().invoke(main, ["report", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@contextmanager
def share(path, index, packets):
    with opened(path, FleetPlan(10, share=Share(index, 2))) as testbed:
        for number, each in zip(testbed.fleet.inventory.numbers, packets, strict=False):
            deliver(testbed, number, each)
        yield path


@pytest.fixture
def shares(tmp_path):
    """Their servers still have them open."""
    with (
        share(tmp_path / "1.db", 1, [packet(), spoiled(packet())]) as odd,
        share(
            tmp_path / "2.db", 2, [spoiled(packet(counter=n)) for n in (2, 3, 4)] + [packet(MISSING)]
        ) as even,
    ):
        yield odd, even


def test_shares_are_summed_beside_their_servers(shares, tmp_path):
    result = report("--state", shares[0], "--state", shares[1], "--report", tmp_path / "r.csv", status=1)
    lines = result.stdout.splitlines()
    assert (lines[0], result.stderr) == ("10 cards: 1 ok, 4 refused, 1 failed, 0 incomplete, 4 untouched", "")
    named = [line.split()[0] for line in lines if line.startswith("  ")]
    assert named == ["999000000003", "999000000002", "999000000004", "and", "999000000008"]
    with (tmp_path / "r.csv").open(newline="") as file:
        rows = {row["msisdn"]: row for row in csv.DictReader(file)}
    assert (len(rows), rows["999000000003"]["packet"]) == (10, spoiled(packet()).hex().upper())
    summed = json.loads(report("--state", *shares, "--json", status=1).stdout)
    assert [each["count"] for each in summed["reasons"]] == [4, 1]


def test_untouched_cards_are_no_failure_and_applets_need_no_code(tmp_path):
    class Mine(Applet):
        name = "mine"

    application = {"type": "applet", "applet": "mine", "aid": "F00000000101", "tars": ["123456"]}
    profile = Profile.load({"extends": "usim", "applications": {"mine": application}}, applets=[Mine])
    with opened(tmp_path / "s.db", FleetPlan(3), profile) as testbed:
        deliver(testbed, 1, packet())
    assert report("--state", tmp_path / "s.db", status=0).stdout.startswith("3 cards: 1 ok, 0 refused")


@pytest.mark.parametrize("number", [1, 2])
def test_a_file_of_an_older_format_is_read_and_left_as_it_is(tmp_path, number):
    with closing(sqlite3.connect(state := tmp_path / "old.db")) as db:
        db.executescript((DATA / f"state-format-{number}.sql").read_text())
    before = state.read_bytes()
    result = report("--state", state, "--json", "--report", tmp_path / "r.xml", status=0)
    summed = json.loads(result.stdout)
    assert summed["counts"]["untouched"] == summed["total"] > 0
    assert "warning" in result.stderr
    assert state.read_bytes() == before


def test_cards_that_are_counted_twice_are_named(shares, tmp_path):
    with share(tmp_path / "again.db", 1, []) as again:
        assert "counted twice" in report(*shares, again, status=1).stderr
    assert "different file" in report(shares[0], shares[0], status=2).stderr


@pytest.mark.parametrize("name", ["r.txt", "r", "missing/r.xml", "folder.csv", "x" * 300 + ".json"])
def test_a_report_that_cannot_be_written_is_refused(shares, tmp_path, name):
    (tmp_path / "folder.csv").mkdir()
    assert "--report" in report(shares[0], "--report", tmp_path / name, status=2).stderr


@pytest.mark.parametrize("contents", [None, b"", b"no database"])
def test_what_is_no_state_file_is_refused(tmp_path, contents):
    if contents is not None:
        (tmp_path / "s.db").write_bytes(contents)
    assert "s.db" in report("--state", tmp_path / "s.db", status=2).stderr
    assert (tmp_path / "s.db").exists() == (contents is not None)
    assert "--state" in report(status=2).stderr
