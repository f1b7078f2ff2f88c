"""Changing the wording of every step, hint and error, to show that no decision reads it.

``pytest --reword -m "not slow"`` does so for each test. Only those marked `wording` may then fail.
"""

import inspect
import re
from string import ascii_lowercase

import pytest

from simcard import SimcardError, Step
from simcard.diagnosis.hints import Hint, HintTemplate

_NEXT_LETTER = str.maketrans(ascii_lowercase, ascii_lowercase[1:] + "a")
_READS_TEXT = re.compile(
    r"""\.(text|summary|stdout|stderr|output|faults)\b|["'](text|summary|cause|error|problem)["']"""
    r"|\b(match=|str\(|words\b|capsys|caplog)"
)


def scrambled(text):
    return text.translate(_NEXT_LETTER)


def reword(monkeypatch):
    text, fill = Step.text.fget, HintTemplate.__call__

    def hint(template, **blanks):
        return Hint(template.code, scrambled(fill(template, **blanks).text))

    monkeypatch.setattr(Step, "text", property(lambda step: scrambled(text(step))))
    monkeypatch.setattr(HintTemplate, "__call__", hint)
    monkeypatch.setattr(SimcardError, "__str__", lambda error: scrambled(Exception.__str__(error)))


def _reads_text(function, seen):
    """Whether its source reads a message, or that of a function of the tests which it calls."""
    if not inspect.isfunction(function) or function in seen or not function.__module__.startswith("tests."):
        return False
    seen.add(function)
    source = inspect.getsource(function)
    called = (function.__globals__.get(name) for name in re.findall(r"(\w+)\(", source))
    return bool(_READS_TEXT.search(source)) or any(_reads_text(each, seen) for each in called)


def pytest_addoption(parser):
    parser.addoption("--reword", action="store_true", help="change the wording of every step, hint and error")


def pytest_configure(config):
    config.addinivalue_line("markers", "wording: it asserts on a message's words, so --reword may fail it")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if not config.getoption("reword"):
        return
    functions = {item: getattr(item, "function", None) for item in items}
    readers = {function for function in set(functions.values()) if _reads_text(function, set())}
    for item, function in functions.items():
        is_example = not item.nodeid.startswith("tests/")  # written as a user would, with no marker of ours
        if function in readers or is_example or item.get_closest_marker("wording"):
            item.add_marker("wording")
            item.add_marker(pytest.mark.xfail(reason="it asserts on wording", strict=False))


@pytest.fixture(autouse=True)
def _reworded(pytestconfig):
    with pytest.MonkeyPatch.context() as monkeypatch:
        if pytestconfig.getoption("reword"):
            reword(monkeypatch)
        yield
