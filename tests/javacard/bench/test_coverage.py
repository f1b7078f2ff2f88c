"""The coverage of bytecode, as LCOV's tools and pytest get it."""

import re
import subprocess

import pytest

from simcard.javacard.bench.coverage import covering, lcov
from tests.conftest import need
from tests.support.javacard import ask, running
from tests.support.processes import ROOT

UNUSED = "method unused 1; line 50; return"
PURSE = ROOT / "examples" / "purse"


def trace_of(test, times=1, **options):
    with covering() as rows:
        card = running(test, members=UNUSED, **options)
        for _ in range(times):
            ask(card)
    return lcov(rows, str)


def lines_in(trace):
    return {int(line): int(count) for line, count in re.findall(r"^DA:(\d+),(\d+)", trace, re.MULTILINE)}


def test_lines_are_counted_and_one_behind_an_exception_is_not():
    test = """
        line 1; sconst_3; sstore_2
        again: line 2; sinc 2 -1; sload_2; ifne again
        line 3; aconst_null; arraylength; sstore_2
        line 4; sconst_0; sstore_2
        line 5; sload_2; sreturn
    """
    trace = trace_of(test, times=2, debug=True)
    assert lines_in(trace) == {1: 2, 2: 6, 3: 2, 4: 0, 5: 0, 50: 0}
    assert "SF:test/Main.java\n" in trace


def test_by_method_without_the_debug_component():
    trace = trace_of("sconst_0; sreturn", times=3)
    assert sorted(map(int, re.findall(r"FNDA:(\d+),F000000001.method_", trace))) == [0, 1, 1, 3, 4]
    assert "FNF:5\nFNH:4\n" in trace


@pytest.mark.slow
@pytest.mark.parametrize("workers", [(), ("-n", "2")], ids=["alone", "xdist"])
def test_pytest_sums_a_run_and_genhtml_reads_it(pytester, workers):
    (pytester.path / "src" / "main" / "java" / "purse").mkdir(parents=True)
    for name, folder in (("Purse.java", "src/main/java/purse"), ("Purse.cap", ""), ("test_purse.py", "")):
        (pytester.path / folder / name).write_bytes((PURSE / name).read_bytes())
    result = pytester.runpytest_subprocess("--simcard-coverage", "java.info", *workers)
    result.stdout.fnmatch_lines(["simcard coverage: 30 of 32 lines and 6 of 6 methods, in *java.info"])
    source = (PURSE / "Purse.java").read_text().splitlines()
    counts = {
        source[at - 1].strip(): n for at, n in lines_in((pytester.path / "java.info").read_text()).items()
    }
    assert (counts["cash -= amount;"], counts["cash += amount;"]) == (3, 2)
    assert all("throwIt" in line for line, count in counts.items() if not count)
    need("genhtml", "lcov")
    assert "(30 of 32 lines)" in subprocess.check_output(["genhtml", "-o", "html", "java.info"], text=True)
