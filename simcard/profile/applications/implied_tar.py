"""Which of a profile's applications take a TAR from their AID: toolkit applets (TS 102 226 8.2.1.3.2.7)."""

from simcard.codec.cap import parse_load_file
from simcard.codec.hexes import to_hex
from simcard.javacard import CODE
from simcard.registry import Application
from simcard.toolkit.base import Applet
from simcard.toolkit.declarations import HANDLERS
from simcard.toolkit.program import BYTECODE
from simcard.toolkit.runtime import Toolkit


def takes_no_tar(application: Application, toolkit: Toolkit) -> bool:
    """Whether its AID would give a TAR to an applet that has no use for the toolkit."""
    has_parameters = application.tars or application.menu or application.timers or application.channels
    if has_parameters or len(application.aid) < 15 or application.kind != "applet":
        return False
    if application.applet != BYTECODE:
        kind = toolkit.catalogue[application.applet]
        return all(getattr(kind, name) is getattr(Applet, name) for name in (*HANDLERS.values(), "on_event"))
    from simcard.javacard.api import MODULES  # a profile with no code does without it

    source = toolkit.registry.load_file_of(application.module)
    imports = parse_load_file(toolkit.files.memory.get(CODE + source.code)).imports if source else ()
    names = (MODULES.get(to_hex(aid)) for aid, _ in imports)
    return all(name and not name.endswith("toolkit") for name in names)  # a library could hide the toolkit
