"""The cases in tests/data/releases, and what the releases gave for them. It imports nothing of simcard."""

import json
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).parents[1] / "data" / "releases"
RELEASES = sorted(
    (each.name for each in FOLDER.iterdir() if each.is_dir()), key=lambda name: [*map(int, name.split("."))]
)
KINDS = ("commands", "requests", "calls")


class Case(NamedTuple):
    """One line of a list. Behind ``  # warns: `` it may have a word that today's warning must hold."""

    kind: str
    text: str
    warns: str = ""


def up_to(release):
    return RELEASES[: RELEASES.index(release) + 1]


def cases(release, kinds=KINDS):
    """The cases of a release and of all before it."""
    for folder in up_to(release):
        for kind in kinds:
            for line in (FOLDER / folder / f"{kind}.txt").read_text(encoding="utf-8").splitlines():
                if line and not line.startswith("#"):
                    yield Case(kind, *line.split("  # warns: "))


def results(release):
    """What the latest release up to this one gave for each case that it took."""
    found = {}
    for folder in up_to(release):
        if (path := FOLDER / folder / "results.json").exists():
            found |= json.loads(path.read_text())
    return found


def holds(new, old):
    """Whether a result has all of an older one. An object may gain keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list) and isinstance(new, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old
