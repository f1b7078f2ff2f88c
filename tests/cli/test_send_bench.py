"""``--tear``, ``--wear`` and ``--coverage``, and the warning that needs no flag."""

import pytest

from tests.javacard.bench.test_wear import ALLOCATE, ON_STATUS
from tests.support.java_toolkit import UICC, toolkit_applet
from tests.support.processes import ROOT
from tests.support.sending import run, sent

INSTALL = ("--install", ROOT / "examples" / "purse" / "Purse.cap")
SELECT, SAVE, READ = (("--apdu", each) for each in ("00A4040006F05055525301", "80201E0000", "8024000004"))


def test_tears_of_the_jobs_after_the_flag():
    tears = sent(*INSTALL, *SELECT, *SAVE, "--tear", *SAVE)["tears"]
    assert [each["partial"] for each in tears] == [False, True, False]
    assert tears[1] == {
        "method": "purse.Purse.save(Purse.java:54)",
        "partial": True,
        "fields": [{"name": "purse.Purse.cash", "offset": None, "before": 70, "torn": 40}],
    }


def test_a_stored_card_keeps_only_the_jobs_before_it(tmp_path):
    state = "--state", tmp_path / "cards.db"
    run(*state, *INSTALL, *SELECT, *SAVE, "--tear", *SAVE, "--list")
    assert sent(*state, "--list", *SELECT, *READ)["jobs"][-1]["output"] == "0046001E"


def test_wear_and_coverage(tmp_path):
    document = sent(*INSTALL, *SELECT, *SAVE, *SAVE, "--wear", "--coverage", tmp_path / "java.info")
    assert document["wear"]["writes"] == {"purse.Purse.cash": 2, "purse.Purse.savings": 2}
    assert (document["wear"]["allocated"], "tears" in document) == (0, False)
    assert "DA:54,2\n" in (tmp_path / "java.info").read_text()


def test_a_flag_that_finds_nothing_says_so(tmp_path):
    document = sent("--tear", "--list", "--coverage", tmp_path / "java.info")
    assert (document["tears"], len(document["notices"])) == ([], 2)


@pytest.mark.parametrize(
    "arguments",
    [("--list", "--tear"), ("--tear", "--list", "--dry-run"), ("--list", "--coverage", "nowhere/java.info")],
)
def test_a_flag_that_cannot_work_is_refused_before_any_job(arguments):
    assert run(*arguments, status=2).stdout == ""


@pytest.mark.parametrize("flags", [(), ("--tear", "--wear")])
def test_a_leak_is_warned_of_once(tmp_path, flags):
    (tmp_path / "leak.ijc").write_bytes(toolkit_applet(UICC, [ON_STATUS], {19: [ALLOCATE]}).load_file)
    result = run("--install", tmp_path / "leak.ijc", "--uicc-parameters", *flags, "--wait", 300)
    assert result.output.count("48 bytes at F000000001 method") == 1
