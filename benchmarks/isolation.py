"""How long the others wait while some cards are slow."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

from benchmarks.workload import Figure
from tests.support.esme import MSISDN, Esme, submit_pdu
from tests.support.processes import Server
from tests.support.reference import Reference, parts
from tests.support.slow_applets import BURN, COMPUTE, GENERATE, JAVA_TAR, PYTHON_TAR, QUICK, slow_profile

SLOW_CARDS, PACKETS_EACH, ROUNDS = (1, 8), 100, 100
TASKS = {
    "RSA-4096 keys": (GENERATE, JAVA_TAR),
    "endless bytecode": (BURN, JAVA_TAR),
    "a busy Python applet": (COMPUTE, PYTHON_TAR),
}
_ENQUIRE_LINK = 0x15


def _packet(data: str, tar: str, counter: int) -> bytes:
    packet: bytes = parts(Reference().command(data, tar, counter))[0]
    return packet


def _waits(task: str, tar: str, cards: int) -> dict[str, list[float]]:
    """Seconds for each answer, while every slow card has packets left. The other has the same applets."""
    with (
        tempfile.TemporaryDirectory() as name,
        Server(
            *slow_profile(Path(name)), "--smpp", 0, "--http", 0, "--cards", 9, "--state", Path(name, "s.db")
        ) as server,
        Esme(server.smpp) as slow,
        Esme(server.smpp) as esme,
    ):
        counters = count(1)

        def exchange() -> None:
            assert esme.submit(_packet(QUICK, tar, next(counters))) == 0
            esme.receive()

        probes: dict[str, Callable[[], object]] = {
            "enquire_link": lambda: esme.call(_ENQUIRE_LINK),
            "/health": lambda: server.api("/health"),
            "packet": exchange,
        }
        exchange()
        for counter in range(1, PACKETS_EACH + 1):
            for card in range(1, cards + 1):
                slow.socket.sendall(submit_pdu(_packet(task, tar, counter), str(int(MSISDN) + card)))
        waits: dict[str, list[float]] = {name: [] for name in probes}
        for _ in range(ROUNDS):
            for name, probe in probes.items():
                start = time.perf_counter()
                probe()
                waits[name].append(time.perf_counter() - start)
        assert "simcard_smpp_held 0.0" not in server.api("/metrics"), "the slow cards ended too soon"
        return waits


def isolation() -> Iterator[Figure]:
    for name, (task, tar) in TASKS.items():
        for cards in SLOW_CARDS:
            worst = {
                probe: statistics.quantiles(waits, n=100, method="inclusive")[-1] * 1000
                for probe, waits in _waits(task, tar, cards).items()
            }
            yield Figure(
                f"ms to answer, 99th percentile, beside {cards} x {name}",
                max(worst.values()),
                "<= 100",
                ", ".join(f"{probe} {value:.0f}" for probe, value in worst.items()),
            )
