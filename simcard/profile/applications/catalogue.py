"""Finding the class behind an applet's name.

A profile holds names only. Code comes from the bundled applets, from installed packages through the
``simcard.applets`` entry point, or from classes that the caller passes in.
"""

import importlib
import importlib.util
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from types import ModuleType

from simcard.codec.errors import InputError
from simcard.profile.format.documents import bundled_folder
from simcard.profile.format.fields import suggest
from simcard.toolkit.base import Applet, Recorder
from simcard.toolkit.pacing import QUICK_APPLETS

ENTRY_POINTS = "simcard.applets"


def name_of(kind: type[Applet]) -> str:
    return kind.__dict__.get("name") or kind.__name__.lower()


def _checked(kind: object) -> type[Applet]:
    if not (isinstance(kind, type) and issubclass(kind, Applet)):
        raise InputError(f"{kind!r} is no subclass of simcard.applet.Applet")
    if isinstance(kind.menu, str) or not all(isinstance(text, str) for text in kind.menu):
        raise InputError(f"{kind.__name__}.menu must be a sequence of texts")
    if not all(isinstance(code, int) and 0 <= code < 0x80 for code in kind.events):
        raise InputError(f"{kind.__name__}.events must be a sequence of event codes")
    return kind


def _run_file(path: Path) -> ModuleType:
    name = f"simcard_applet_{path.stem}"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ImportError("it is no Python file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def import_applets(reference: str) -> list[type[Applet]]:
    """The applets in ``file.py`` or ``package.module``, or with ``:Class`` behind it, that one."""
    where, _, wanted = reference.rpartition(":")
    if not wanted.isidentifier() or not where:
        where, wanted = reference, ""
    try:
        module = _run_file(Path(where)) if where.endswith(".py") else importlib.import_module(where)
    except Exception as error:
        raise InputError(
            f"the applet {reference} cannot be imported: {type(error).__name__}: {error}"
        ) from error
    found = [
        kind
        for name, kind in vars(module).items()
        if isinstance(kind, type) and issubclass(kind, Applet)
        if (name == wanted if wanted else kind.__module__ == module.__name__)
    ]
    if not found:
        raise InputError(f"{reference} defines no subclass of simcard.applet.Applet")
    return found


@cache
def _bundled(path: Path) -> type[Applet]:
    kind = import_applets(str(path))[0]
    QUICK_APPLETS.add(kind)
    return kind


def find_applet(name: str, given: Iterable[type[Applet]]) -> type[Applet]:
    own = {name_of(kind): kind for kind in map(_checked, (Recorder, *given))}
    if name in own:
        return own[name]
    bundled = {path.stem: path for path in bundled_folder("applets").glob("*.py")}
    if name in bundled:
        return _bundled(bundled[name])
    from importlib.metadata import entry_points  # slow to import

    installed = entry_points(group=ENTRY_POINTS)
    if name not in installed.names:
        raise InputError(
            f"no applet is called {name!r}; {suggest(name, [*own, *sorted(bundled), *installed.names])}"
            " (name your own with --applet, or install it with an entry point)"
        )
    try:
        kind = installed[name].load()
    except Exception as error:
        raise InputError(
            f"the applet {name!r} cannot be imported: {type(error).__name__}: {error}"
        ) from error
    return _checked(kind)
