"""What the state file costs: one changed byte in a large Java heap, and a restart with many load files."""

import re
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import count
from pathlib import Path

from benchmarks.workload import GET_RESPONSE, Figure, in_turns
from simcard import Card, Profile, Sender
from simcard.facade import facing
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.plan import FleetPlan
from tests.support.assembler import Package
from tests.support.javacard import MODULE, OPEN, PACKAGE, applet, load
from tests.support.reference import envelope

HEAPS = {"1 KB": (1, 1, 1000), "32 KB arrays": (1, 31, 32767), "56,000 objects": (8, 7000, 8)}
"""So many lists, of so many byte arrays, of this length. The last two come to 1 MB."""
_PACKETS, _ROUNDS = 50, 15


def _profile(lists: int, arrays: int, length: int) -> Profile:
    """Its applet fills the heap as it is installed. Each packet adds 1 to a byte of the last array."""
    byte = f"getfield_a_this Main.last; sspush {length // 2}"
    source = applet(
        implements="ToolkitInterface",
        init=f"""
            invokestatic ToolkitRegistry.getEntry; sconst_2; invokevirtual ToolkitRegistry.setEvent
            sspush {lists}; dup; sstore_1; anewarray Object; putfield_a_this Main.lists
          list:
            sinc 1 -1; sspush {arrays}; dup; sstore_2; anewarray Object; astore_3
            getfield_a_this Main.lists; sload_1; aload_3; aastore
          array:
            sinc 2 -1; sspush {length}; newarray byte; putfield_a_this Main.last
            aload_3; sload_2; getfield_a_this Main.last; aastore
            sload_2; ifne array; sload_1; ifne list
        """,
        members=f"""
            field ref lists; field ref last
            method processToolkit 2; {byte}; {byte}; baload; sconst_1; sadd; bastore; return
        """,
    )
    package = Package(PACKAGE, source, ["A0000000090003FFFFFFFF8910710002"])
    return Profile.load(
        {
            "extends": "usim",
            "applications": {"java": {"tars": ["EC0002"], "module": MODULE, "aid": MODULE}},
            "load_files": {PACKAGE: {"code": package.load_file.hex()}},
        }
    )


def _bytes_written() -> float:
    return int(re.findall(r"wchar: (\d+)", Path("/proc/self/io").read_text())[0])


def _cost_each(fleet: Fleet, counters: Iterator[int], meter: Callable[[], float]) -> float:
    """For a packet and its commit."""
    sender = Sender("usim", 2)
    packets = [sender.secure("01", tar="EC0002", counter=next(counters)) for _ in range(_PACKETS)]
    apdus = [envelope(each.user_data()[0]) for each in packets]
    start = meter()
    for apdu in apdus:
        chip = fleet.station(0).chip
        before = chip.memory.get("heap")
        chip.transmit(GET_RESPONSE + chip.transmit(apdu)[1:])
        assert fleet.commit()
        assert chip.memory.get("heap") is not before
    return (meter() - start) / _PACKETS


def stored_heap() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        costs = []
        for name, shape in HEAPS.items():
            fleet = Fleet.open(_profile(*shape), FleetPlan(1), Path(folder, f"{name}.db"))
            costs.append(partial(_cost_each, stack.enter_context(closing(fleet)), count(1)))
        for what, meter, scale, unit in (
            ("time", time.process_time, 1e6, "us"),
            ("bytes", _bytes_written, 1, "bytes"),
        ):
            small, *large = in_turns(*(partial(cost, meter) for cost in costs), rounds=_ROUNDS)
            for name, cost in zip(list(HEAPS)[1:], large, strict=True):
                detail = f"{cost * scale:,.0f} / {small * scale:,.0f} {unit}"
                yield Figure(f"{what} to store a byte, 1 MB of {name} / 1 KB", cost / small, "<= 2", detail)


def _restart_seconds(state: Path) -> float:
    start = time.process_time()
    Fleet.open(None, FleetPlan(), state).close()
    return time.process_time() - start


def restart() -> Iterator[Figure]:
    """Each card has a load file that no other has."""
    with tempfile.TemporaryDirectory() as folder:
        states = {cards: Path(folder, f"{cards}.db") for cards in (2000, 200)}
        for cards, state in states.items():
            with closing(Fleet.open(OPEN, FleetPlan(cards), state)) as fleet:
                for number in range(cards):
                    package = Package(PACKAGE, applet(f"sspush {number}; sreturn"))
                    assert load(facing(Card, fleet.station(number).chip), package) == "9000"
                    fleet.commit()
        many, few = in_turns(*(partial(_restart_seconds, state) for state in states.values()))
    detail = f"{many * 1000:.0f} ms / {few * 1000:.0f} ms"
    yield Figure("a restart with 2,000 cards' own load files / with 200", many / few, "<= 10", detail)
