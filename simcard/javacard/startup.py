"""Makes a card's toolkit framework, with both kinds of applet behind it."""

from simcard.fs.tree import FileSystem
from simcard.toolkit.base import Catalogue
from simcard.toolkit.program import Bytecode
from simcard.toolkit.python import PythonProgram
from simcard.toolkit.runtime import Toolkit
from simcard.trace import Trace


def new_toolkit(files: FileSystem, catalogue: Catalogue, trace: Trace) -> Toolkit:
    return Toolkit(files, catalogue, trace, PythonProgram, _start_machine)


def _start_machine(toolkit: Toolkit) -> Bytecode:
    from simcard.javacard.program import BytecodeProgram  # only a card with bytecode pays for it

    return BytecodeProgram(toolkit)
