"""What a result for every card costs, and how fast a million of them answer."""

import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

from benchmarks.campaign import run_campaign
from benchmarks.workload import SCRIPTS, Figure, user_data
from simcard.serve.campaign.view import runs_of
from simcard.serve.fleet.plan import FleetPlan
from tests.serve.campaign.support import deliver, opened
from tests.support import processes
from tests.support.processes import Server

CARDS, MILLION = 20_000, 1_000_000
_TURN = 1000
_QUESTIONS = (
    "/campaign",
    "/campaign/cards?outcome=refused&offset=9900",
    "/campaign/cards?outcome=ok&offset=979000",
    "/campaign/cards?outcome=untouched&offset=9900",
    "/campaign/cards?having=stale&offset=979000",
    "/campaign/cards/999000999902",
    "/campaign/files/DF.GSM/EF.SPN",
    "/campaign/files/EF.ICCID",
)


def _busy_seconds(server: Server) -> float:
    """Its processor time, which other work on the machine does not lengthen."""
    return int(Path(f"/proc/{server.process.pid}/schedstat").read_text().split()[0]) / 1e9


def _cost(server: Server, cards: range, counter: int) -> float:
    start = _busy_seconds(server)
    run_campaign(server, cards, counter)
    return (_busy_seconds(server) - start) / len(cards)


def results_cost() -> Iterator[Figure]:
    """The campaign of `fleet`, against a server that keeps no results."""
    for is_stored in (False, True):
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            servers = []
            for name in ("simcard", "benchmarks.uncounted"):
                state = ("--state", Path(folder, name)) * is_stored
                with patch.object(processes, "SIMCARD", [sys.executable, "-m", name]):
                    servers.append(
                        stack.enter_context(Server("--smpp", 0, "--http", 0, "--cards", CARDS, *state))
                    )
            servers[0].api("/campaign")  # from now on it keeps its tally up
            for counter, which in ((1, "first"), (2, "second")):
                turns = [
                    [_cost(each, run, counter) for each in servers] for run in runs_of(range(CARDS), _TURN)
                ]
                counted, uncounted = map(statistics.fmean, zip(*turns, strict=True))
                yield Figure(
                    f"packets/s with results / without, {which} packets{', --state' * is_stored}",
                    uncounted / counted,
                    ">= 0.9",
                    f"{1 / counted:,.0f} / {1 / uncounted:,.0f}",
                )
            assert servers[0].api("/campaign")["counts"]["ok"] == CARDS


def fill(state: Path) -> None:
    """Of each hundred cards, one refuses a new name and one gets no packet. Two real cards stand for all."""
    packet = user_data(1, script=SCRIPTS["a write"])[0][3:]
    with opened(state, FleetPlan(MILLION)) as testbed:
        deliver(testbed, 0, packet)
        deliver(testbed, 1, packet[:-1] + bytes((packet[-1] ^ 1,)))
        store, results = testbed.fleet.store, testbed.campaign.results
        cells, (ok, refused) = store.load(0), results.fetch([0, 1]).values()
        for run in runs_of(range(MILLION), 10_000):
            found = {number: refused if number % 100 == 1 else ok for number in run if number % 100 != 2}
            written = ((number, cells, {}) for number, result in found.items() if result is ok)
            store.save(written, also=partial(results.write, found))


def results_of_a_million() -> Iterator[Figure]:
    """Each is the first such question after a restart."""
    with tempfile.TemporaryDirectory() as folder:
        fill(state := Path(folder, "s.db"))
        with Server("--http", 0, "--state", state) as server:
            for method, path in (*(("GET", each) for each in _QUESTIONS), ("DELETE", "/campaign")):
                start, busy = time.perf_counter(), _busy_seconds(server)
                answer = server.api(path, method=method)
                seconds, busy = time.perf_counter() - start, _busy_seconds(server) - busy
                assert answer.get("cards", True) and answer.get("groups", True)
                yield Figure(f"seconds for {method} {path}", seconds, "< 1", f"{busy:.2f} s of processor")
