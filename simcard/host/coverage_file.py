"""The coverage of bytecode as a file, whose paths lead to the sources where those can be found."""

import glob
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from simcard.javacard.bench.coverage import Row, lcov

_SOURCE_ROOTS = ("", "*/", "src/*/java/", "*/src/", "*/src/*/java/")


def trace_file(rows: Sequence[Row], folder: Path) -> str:
    """LCOV's text, with paths that start at `folder`."""
    return lcov(rows, partial(_locate, folder))


def _locate(folder: Path, path: str) -> str:
    found = (sorted(glob.glob(root + glob.escape(path), root_dir=folder)) for root in _SOURCE_ROOTS)
    return next(filter(None, found), [path])[0]


def summary(rows: Sequence[Row]) -> str:
    """Such as ``20 of 24 lines and 5 of 6 methods``."""
    lines, methods = Counter[object](), Counter[object]()
    for path, line, name, count in rows:
        if name:
            methods[path, name] += count
        elif not path.endswith(".cap"):
            lines[path, line] += count
    counted = (("lines", lines), ("methods", methods))
    return (
        " and ".join(f"{len(+each)} of {len(each)} {what}" for what, each in counted if each) or "no bytecode"
    )
