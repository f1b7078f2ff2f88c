"""Tells from a test's code, and its fixtures', whether it starts a process, a browser or pcscd."""

import inspect
from functools import cache
from types import CodeType

_STARTERS = {"subprocess", "create_subprocess_exec", "runpytest_subprocess", "sync_playwright"}


def _names(code):
    nested = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*nested)


def _is_test_code(value):
    if not (inspect.isfunction(value) or inspect.isclass(value)):
        return False
    return value.__module__.startswith(("tests.", "test_"))


@cache
def _uses(value):
    """The starters, and the tests' own global functions and classes, that a function or class names."""
    if inspect.isclass(value):
        return set(filter(_is_test_code, [*value.__bases__, *vars(value).values()]))
    function = inspect.unwrap(value)
    names = _names(function.__code__)
    return names & _STARTERS | set(filter(_is_test_code, map(function.__globals__.get, names)))


@cache
def _reaches_a_starter(function):
    reached, new = set(), {function} if _is_test_code(function) else set()
    while new and not new & _STARTERS:
        reached |= new
        new = set().union(*map(_uses, new)) - reached
    return bool(new)


def starts_a_process(item):
    fixtures = item._fixtureinfo.name2fixturedefs.values()  # noqa: SLF001
    return any(map(_reaches_a_starter, [item.function, *(each[-1].func for each in fixtures)]))
