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
def _reaches_a_starter(start):
    """Follows the global functions and classes that it names, as far as they are the tests' own."""
    waiting, seen = [start], set()
    while waiting:
        value = waiting.pop()
        if not _is_test_code(value) or value in seen:
            continue
        seen.add(value)
        if inspect.isclass(value):
            waiting += [*value.__bases__, *vars(value).values()]
            continue
        function = inspect.unwrap(value)
        names = _names(function.__code__)
        if names & _STARTERS:
            return True
        waiting += map(function.__globals__.get, names)
    return False


def starts_a_process(item):
    fixtures = item._fixtureinfo.name2fixturedefs.values()  # noqa: SLF001
    return any(map(_reaches_a_starter, [item.function, *(each[-1].func for each in fixtures)]))
