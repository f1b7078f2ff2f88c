"""Remote file management: the commands that a script may use (TS 23.048 8.2; TS 102 226 7)."""

from attrs import evolve

from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.status import MORE_DATA
from simcard.commands.data_objects import retrieve_data
from simcard.commands.link import CardSession, Table
from simcard.commands.table import GSM_FILE_COMMANDS, SCRIPT_SELECT, UICC_FILE_COMMANDS
from simcard.fs.pins import Pins
from simcard.fs.selection import Selection
from simcard.fs.tree import File, FileSystem
from simcard.ota.rules import Rules
from simcard.registry import Application
from simcard.trace import Trace

_NEXT_BLOCK = CommandApdu(0x80, 0xCB, 0x00, 0x00, le=0)


def _retrieve_all(session: CardSession, apdu: CommandApdu) -> Reply:
    """RETRIEVE DATA gives all the rest of the object, unless Le asks for less (TS 102 226 7.1)."""
    data, sw = retrieve_data(session, apdu)
    while sw == MORE_DATA and not apdu.le:
        block, sw = retrieve_data(session, _NEXT_BLOCK)
        data += block
    return data, sw


SIM_COMMANDS: Table[CardSession] = GSM_FILE_COMMANDS
UICC_COMMANDS: Table[CardSession] = {
    **GSM_FILE_COMMANDS,
    **UICC_FILE_COMMANDS,
    0x00A4: SCRIPT_SELECT,
    0x80CB: evolve(UICC_FILE_COMMANDS[0x80CB], handler=_retrieve_all),
}
_ADMINISTRATION = ("create_ef", "create_df", "delete_child", "delete", "resize")


class _AdministeringSelection(Selection):
    """That of an application with an administrative Access Domain, for creating, deleting and resizing."""

    __slots__ = ("_administrator",)

    def __init__(self, files: FileSystem, application: Application, trace: Trace, adf: str) -> None:
        super().__init__(files, application.rights_for, trace, adf)
        self._administrator = Selection(files, application.admin_rights_for, trace, adf)

    def allows(self, operation: str, file: File) -> bool:
        if operation in _ADMINISTRATION:
            return self._administrator.allows(operation, file)
        return super().allows(operation, file)


def fresh_session(files: FileSystem, application: Application, trace: Trace, rules: Rules) -> CardSession:
    """A session at the MF or the application's ADF, with only the rights of its Access Domain.

    PIN commands work on the real PINs, but a PIN presented here grants nothing to anyone.
    """
    adfs = files.adfs(application.adf) if application.adf else ()
    adf = adfs[0].path if adfs else ""
    selection = (
        _AdministeringSelection(files, application, trace, adf)
        if application.admin_domains
        else Selection(files, application.rights_for, trace, adf)
    )
    return CardSession(selection, Pins(files.memory), rules.lenient_select, rules.unsuccessful_search)
