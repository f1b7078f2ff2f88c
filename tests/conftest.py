import gc
import importlib.util
import logging
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from simcard import Card
from tests.support.slow import starts_a_process

pytest_plugins = ["tests.support.rewording"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
gc.set_threshold(20_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in filter(starts_a_process, items):
        item.add_marker("slow")


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage walks through every module and test again


def lacking(reason):
    """A missing tool skips a test at home, and fails it in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def need(program, package):
    path = shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin")
    return path or lacking(f"{program} is missing: sudo apt-get install {package}")


def need_pyscard():
    if not importlib.util.find_spec("smartcard"):
        lacking("pyscard is missing: sudo apt-get install gcc swig libpcsclite-dev, then make test")


def shared(name, what):
    """A folder of other people's data, which the repository does not hold."""
    if not os.environ.get("SIMCARD_SHARED"):
        pytest.skip(f"SIMCARD_SHARED does not name the folder with {what}")
    folder = Path(os.environ["SIMCARD_SHARED"], name)
    return folder if folder.is_dir() else lacking(f"{folder}, with {what}, is missing")


@pytest.fixture
def card():
    return Card.from_profile("usim")


@pytest.fixture
def sim():
    return Card.from_profile("sim")


@pytest.fixture(scope="session")
def dumps():
    return shared("cards", "the dumps of real cards")


@pytest.fixture(autouse=True)
def no_bug_is_logged(caplog):
    yield
    bugs = [r for r in caplog.get_records("call") if r.name == "simcard.card" and r.levelno >= logging.ERROR]
    assert not bugs or getattr(caplog, "expects_bug", False)
