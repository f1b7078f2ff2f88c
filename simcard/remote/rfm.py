"""Remote file management: the commands that a script may use (TS 23.048 8.2; TS 102 226 7)."""

from simcard.commands.link import CardSession, Table
from simcard.commands.table import GSM_FILE_COMMANDS, SCRIPT_SELECT, UICC_FILE_COMMANDS
from simcard.fs.pins import Pins
from simcard.fs.selection import Selection
from simcard.fs.tree import FileSystem
from simcard.ota.rules import Rules
from simcard.registry import Application
from simcard.trace import Trace

SIM_COMMANDS: Table[CardSession] = GSM_FILE_COMMANDS
UICC_COMMANDS: Table[CardSession] = {
    **GSM_FILE_COMMANDS,
    **UICC_FILE_COMMANDS,
    0x00A4: SCRIPT_SELECT,
}


def fresh_session(files: FileSystem, application: Application, trace: Trace, rules: Rules) -> CardSession:
    """A session at the MF or the application's ADF, with only the rights of its Access Domain.

    PIN commands work on the real PINs, but a PIN presented here grants nothing to anyone.
    """
    adfs = files.adfs(application.adf) if application.adf else ()
    selection = Selection(files, application.rights_for, trace, adfs[0].path if adfs else "")
    return CardSession(
        selection, Pins(files.memory), rules.lenient_select, rules.unsuccessful_search, rules.lenient_increase
    )
