"""The card alone, and the start of the command line."""

import compileall
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.workload import GET_RESPONSE, Figure, envelopes, exchange_seconds, in_turns, seconds_each
from simcard import Card, Profile
from tests.profile.saip.packages import large_package
from tests.support.processes import ROOT, SIMCARD


def new_card() -> Iterator[Figure]:
    make = partial(Card.from_profile, Profile.load("usim"))
    card, one = in_turns(partial(seconds_each, make, 4000), partial(exchange_seconds, envelopes(2000)))
    yield Figure(
        "another card / one exchange", card / one, "<= 2", f"{card * 1e6:.0f} us / {one * 1e6:.0f} us"
    )


def start() -> Iterator[Figure]:
    """With bytecode on disk, as pip leaves it, even where Python is told not to write any."""
    for folder in ("simcard", "applets"):
        compileall.compile_dir(ROOT / folder, quiet=1)
    commands = ([sys.executable, "-c", "pass"], [*SIMCARD, "--help"], [*SIMCARD, "send", "00A4000C023F00"])
    runs = (partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL) for command in commands)
    bare, *ours = in_turns(*(partial(seconds_each, run, 1) for run in runs), rounds=11)
    for name, seconds in zip(("--help", "send"), ours, strict=True):
        yield Figure(
            f"simcard {name} / bare Python start",
            seconds / bare,
            "",
            f"{seconds * 1e3:.0f} ms / {bare * 1e3:.0f} ms",
        )


def package_import() -> Iterator[Figure]:
    """A package of an operator's size: some 350 files, a Security Domain, RFM and an applet."""
    compileall.compile_dir(ROOT / "simcard", quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        package, profile = Path(folder, "operator.der"), Path(folder, "card.json")
        package.write_bytes(large_package())
        commands = (
            [*SIMCARD, "profile", "import", package, "-o", profile],
            [*SIMCARD, "profile", "check", profile],
        )
        runs = (partial(subprocess.run, command, check=True, capture_output=True) for command in commands)
        imported, checked = in_turns(*(partial(seconds_each, run, 1) for run in runs), rounds=5)
    yield Figure(
        "profile import of a package / profile check of the result",
        imported / checked,
        "< 2 s",
        f"{imported * 1e3:.0f} ms / {checked * 1e3:.0f} ms",
    )


def soak() -> Iterator[Figure]:
    """A million packets on one card: of every four, one is a replay and one has a changed bit."""
    card, sizes = Card.from_profile("usim"), []
    apdus = envelopes(1000)
    for _ in range(500):
        card.set_counter(1, 0)
        for number, apdu in enumerate(apdus):
            for each in (apdu, apdu if number % 2 else apdu[:-1] + bytes((apdu[-1] ^ 1,))):
                sw = card.transmit(each)
                card.transmit(GET_RESPONSE + (sw[1:] if sw[0] == 0x61 else b"\x10"))
        sizes.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    yield Figure(
        "peak memory after 1,000,000 packets / after 100,000",
        sizes[-1] / sizes[49],
        "flat",
        f"{sizes[-1]} KiB / {sizes[49]} KiB",
    )
