"""Every fleet file that a release took still loads, and gives the cards that it gave.

A file lies in the folder of the first release that took it. Each release's results.json has what that release
exported for those and for all earlier files, less the cells that are the profile's. To record one:

    python -m tests.serve.fleet.test_released_files CHECKOUT tests/data/releases/1.1/fleet-files
"""

import csv
import io
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.export import export_keys
from simcard.serve.fleet.notes import notes_on
from simcard.serve.fleet.plan import FleetPlan
from simcard.serve.fleet.source import read_fleet_file

FOLDERS = sorted((Path(__file__).parents[2] / "data" / "releases").glob("*/fleet-files"))
FILES = sorted(path for folder in FOLDERS for path in folder.iterdir() if path.name != "results.json")
_RECORDER = """
import sys
from simcard.cli import main
for target, *options in (each.split("|") for each in sys.argv[1:]):
    sys.argv = ["simcard", "serve", *options, "--export-keys", target]
    try:
        main()
    except SystemExit:
        pass
"""


def loaded(path):
    text, notes = read_fleet_file(path)
    fleet, file = Fleet.open(None, FleetPlan(csv_text=text)), io.StringIO()
    export_keys(fleet, file)
    return list(csv.DictReader(file.getvalue().splitlines())), "\n".join((*notes, *notes_on(fleet.inventory)))


def recorded(name):
    """The cards that each release made of the file, oldest first. A release that refused it is left out."""
    for folder in FOLDERS:
        results = json.loads((folder / "results.json").read_text())
        if rows := results["files"].get(name):
            yield [results["profile"] | row for row in rows]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_file_gives_what_the_last_release_that_took_it_gave(path):
    *_, expected = recorded(path.name)
    rows, _ = loaded(path)
    assert [{title: row[title] for title in old} for row, old in zip(rows, expected, strict=True)] == expected


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("masked-pin", "row 2: 'PIN1' is NOT used, and the card keeps the profile's value"),
        ("masked-pin", "are read: MSISDN, KIC1, PIN2\n"),
        ("puk-gap", "row 3: 'PUK1' is empty, so the card keeps the profile's value"),
        ("sim-serial", "are read: MSISDN, KIC1, PIN1\nthese columns are ignored: 'SIM serial'"),
        ("sim-serial-later", "'SIM serial' is NOT read, for any card: row 3"),
        ("auth-algorithm", "row 2: 'Auth algorithm' is NOT used"),
        ("short-row", "row 3: it has 2 cells, but the header has 3; it counts as empty in PIN1"),
        ("short-row-key", "'OTA_KID1' is NOT read"),
        ("lone-algorithm", "key set 1 has no keys in the file, but gets its algorithm from it: aes"),
        ("lone-algorithm-unfit", "'ALGORITHM' is NOT read"),
        ("ota-counter", "'OTA counter' as COUNTER"),
        ("ota-counter-text", "'OTA counter' is NOT read"),
        ("empty-counter", "row 3: 'COUNTER1' is empty"),
        ("op-short", "'OP' is NOT read, for any card: row 2: OP: 15 bytes"),
        ("op-against-opc", "'OP' is NOT read, for any card: row 2: its OPC does not follow"),
        ("key-gap", "'OTA_KID1' is NOT read, for any card: row 3"),
        ("large-key-version", "NOT read: 'KIC200'"),
        ("iccid-98", "read as simcard 1.0 read it, because of this: row 2: ICCID"),
    ],
)
def test_what_is_read_and_what_is_not_is_said(name, words):
    assert words in loaded(FOLDERS[0] / f"{name}.csv")[1]


def test_the_cells_beside_one_that_cannot_be_used_reach_their_cards():
    rows, _ = loaded(FOLDERS[0] / "puk-gap.csv")
    assert [row["PUK1"] for row in rows] == ["11112222", "12345678"]
    rows, _ = loaded(FOLDERS[0] / "masked-pin.csv")
    assert [(row["PIN1"], row["PIN2"]) for row in rows] == [("1234", "4321"), ("1234", "8765")]


def record(checkout, folder):
    files = [path for path in FILES if path.parent <= folder]
    with tempfile.TemporaryDirectory() as scratch:
        runs = [f"{scratch}/profile", *(f"{scratch}/{path.name}.keys|--fleet|{path}" for path in files)]
        subprocess.run([sys.executable, "-c", _RECORDER, *runs], cwd=checkout, env={}, check=True)
        made = {
            each.name: list(csv.DictReader(each.read_text().splitlines())) for each in Path(scratch).iterdir()
        }
    (profile,) = made["profile"]
    results = {
        path.name: [
            {title: cell for title, cell in row.items() if profile.get(title) != cell}
            for row in made.get(f"{path.name}.keys", ())
        ]
        or None
        for path in files
    }
    (folder / "results.json").write_text(json.dumps({"profile": profile, "files": results}, indent=1) + "\n")


if __name__ == "__main__":
    record(sys.argv[1], Path(sys.argv[2]).resolve())
