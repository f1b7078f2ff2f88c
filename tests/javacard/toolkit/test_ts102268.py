"""ETSI's conformance cases, with their CAP files and their runner, from the folder in SIMCARD_SHARED."""

import runpy

import pytest

from tests.conftest import shared


@pytest.mark.slow
def test_every_case_passes(capsys):
    folder = shared("ts102268", "ETSI's cases")
    runpy.run_path(str(folder / "replay.py"))["main"](str(folder), "ts102268")
    assert capsys.readouterr().out == "241/241 cases of TS 102 268\n"
