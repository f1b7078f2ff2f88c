"""What a release took, today's simcard takes, with the result that the release gave."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import simcard
from tests.releases import corpus

LATEST = corpus.RELEASES[-1]
CORRECTED = json.loads((corpus.FOLDER / "corrected.json").read_text())
"""The cases that no longer give what a release gave: why not, and their result now."""


def today(kind):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SIMCARD_")}
    environment["PYTHONPATH"] = str(Path(simcard.__file__).parents[1])
    script = Path(__file__).with_name("record.py")
    return json.loads(subprocess.check_output([sys.executable, script, "today", kind], env=environment))


@pytest.mark.parametrize("kind", corpus.KINDS)
def test_each_case_gives_what_the_releases_gave(kind):
    now, recorded, faults = today(kind), list(map(corpus.results, corpus.RELEASES)), []
    for case in corpus.cases(LATEST, [kind]):
        result, _, said = now[case.text]
        expected = [each[case.text] for each in recorded if case.text in each]
        if case.text in CORRECTED:
            expected = [CORRECTED[case.text]["result"]]
        if lost := [each for each in expected if not corpus.holds(result, each)]:
            faults.append(f"{case.text}\n  gave  {lost[0]}\n  gives {result}\n  {said}")
        elif case.warns not in said:
            faults.append(f"{case.text}\n  no warning names {case.warns}: {said}")
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)


def test_each_case_was_taken_by_a_release_and_none_has_been_dropped():
    assert {case.text for case in corpus.cases(LATEST)} == corpus.results(LATEST).keys() >= CORRECTED.keys()


def test_a_result_may_gain_keys_and_nothing_else():
    old = [{"exit": 0, "json": {"sw": "9000"}}]
    assert corpus.holds([{"exit": 0, "json": {"sw": "9000", "more": 1}}], old)
    for new in ([{"exit": 2, "json": {"sw": "9000"}}], [{"exit": 0, "json": {}}], [{"exit": 0}], []):
        assert not corpus.holds(new, old)
