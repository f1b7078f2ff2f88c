"""The names of commands, from the card's own tables."""

from contextlib import suppress

from simcard.card.terminal_commands import UICC_COMMANDS
from simcard.codec import cat
from simcard.codec.apdu import GSM_CLASS
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.tlv import Cursor
from simcard.commands.table import GSM_FILE_COMMANDS, SECURITY_COMMANDS, UICC_FILE_COMMANDS
from simcard.globalplatform.commands import DOMAIN_COMMANDS

SELECT, STATUS, GET_RESPONSE, INSTALL, DELETE = 0xA4, 0xF2, 0xC0, 0xE6, 0xE4
ENVELOPE, FETCH, TERMINAL_RESPONSE = 0xC2, 0x12, 0x14

_NAMES = {
    key: command.name
    for table in (DOMAIN_COMMANDS, GSM_FILE_COMMANDS, UICC_FILE_COMMANDS, SECURITY_COMMANDS, UICC_COMMANDS)
    for key, command in table.items()
} | {
    0x0070: "MANAGE CHANNEL",
    0x0082: "EXTERNAL AUTHENTICATE",
    0x8050: "INITIALIZE UPDATE",
    0x8076: "SUSPEND UICC",
    0x807A: "BEGIN R-MAC SESSION",
    0x8082: "EXTERNAL AUTHENTICATE",
    0xA0FA: "SLEEP",
}
_ROLES = {
    0x02: "load",
    0x04: "install",
    0x08: "make selectable",
    0x10: "extradition",
    0x20: "personalization",
    0x40: "registry update",
}
_SUBSETS = {0x80: "the card", 0x40: "applications", 0x20: "load files", 0x10: "load files and modules"}
_ENVELOPES = {
    cat.SMS_PP: "SMS-PP download",
    cat.CELL_BROADCAST: "Cell Broadcast download",
    cat.MENU_SELECTION: "menu selection",
    cat.CALL_CONTROL: "call control",
    cat.SMS_CONTROL: "MO short message control",
    cat.EVENT_DOWNLOAD: "event download",
    cat.TIMER_EXPIRATION: "timer expiration",
    cat.USSD: "USSD download",
}


def is_get_status(command: bytes) -> bool:
    """GlobalPlatform's GET STATUS has the class and instruction of a UICC's STATUS, but another P1."""
    return command[1] == STATUS and command[2] in _SUBSETS


def command_name(command: bytes) -> str:
    """Empty if its class and instruction are those of no command that we know."""
    if len(command) < 4 or not (command[0] >> 4 in (0x0, 0x4, 0x6, 0x8, 0xC, 0xE) or command[0] == GSM_CLASS):
        return ""
    cla, ins = command[:2]
    if is_get_status(command):
        return "GET STATUS"
    classes = (GSM_CLASS, 0x80) if cla == GSM_CLASS else (cla & 0x80, 0x80 if cla < 4 else 0x00)
    return next((_NAMES[key] for each in classes if (key := each << 8 | ins) in _NAMES), "")


def in_words(header: bytes, data: bytes, output: bytes) -> str:
    """A command's name, and what it is about. `data` is empty if it is not known in clear."""
    name = command_name(header) or f"the command {to_hex(header[:4])}"
    is_proprietary, ins, p1 = header[0] & 0x80, header[1], header[2]
    with suppress(InputError, IndexError):
        if is_get_status(header):
            name += f" of {_SUBSETS[p1]}"
        elif ins == INSTALL and is_proprietary:
            name += f" [for {' and '.join(role for bit, role in _ROLES.items() if p1 & bit)}]"
            cursor = Cursor(data)
            aids = [cursor.lv("an AID") for _ in range(1 if p1 == 0x02 else 3)]
            name += f" {to_hex(aids[-1] or aids[0])}"
        elif ins == DELETE and is_proprietary and data[0] == 0x4F:
            name += f" {to_hex(Cursor(data[1:]).lv('an AID'))}"
        elif ins == SELECT and data:
            name += f" {to_hex(data)}"
        elif ins == ENVELOPE and data[0] in _ENVELOPES:
            name += f" ({_ENVELOPES[data[0]]})"
        elif ins == FETCH:
            name += f" of {cat.kind_name(cat.parse_command(output)[1].kind)}"
        elif ins == TERMINAL_RESPONSE:
            objects = cat.DataObjects(objects=data)
            details, result = (objects.find(tag) or b"" for tag in (cat.DETAILS, cat.RESULT))
            name += f" to {cat.kind_name(details[1])}, with result {to_hex(result)}"
    return name
