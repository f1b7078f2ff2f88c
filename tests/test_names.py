"""A search for a class's name leads to one place."""

import re
from collections import defaultdict
from pathlib import Path

import simcard


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for path in Path(simcard.__file__).parent.rglob("*.py"):
        for name in re.findall(r"^ *class (\w+)[:(]", path.read_text(), re.MULTILINE):
            places[name].append(str(path))
    assert "Card" in places
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
