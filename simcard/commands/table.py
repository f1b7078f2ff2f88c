"""Class and instruction to handler (TS 51.011 9.2; TS 102 221 table 10.5)."""

from simcard.commands import admin, authenticate, binary, data_objects, identity, pins, records, select
from simcard.commands.link import CardSession, Command, Table, get_response

GET_RESPONSE = Command("GET RESPONSE", get_response, "TS 102 221 12.1.1", fetches=True)
SCRIPT_SELECT = Command("SELECT", select.select_in_script, "TS 102 221 11.1.1", quiet=select.enter_uicc)

GSM_FILE_COMMANDS: Table[CardSession] = {
    0xA0A4: Command("SELECT", select.select_gsm, "TS 51.011 9.2.1", quiet=select.enter_gsm),
    0xA0B0: Command("READ BINARY", binary.read_binary, "TS 51.011 9.2.3", fetches=True),
    0xA0D6: Command("UPDATE BINARY", binary.update_binary, "TS 51.011 9.2.4"),
    0xA0B2: Command("READ RECORD", records.read_record, "TS 51.011 9.2.5", fetches=True),
    0xA0DC: Command("UPDATE RECORD", records.update_record, "TS 51.011 9.2.6"),
    0xA0A2: Command("SEEK", records.seek, "TS 51.011 9.2.7"),
    0xA032: Command("INCREASE", records.increase, "TS 51.011 9.2.8"),
    0xA020: Command("VERIFY CHV", pins.verify, "TS 51.011 9.2.9"),
    0xA024: Command("CHANGE CHV", pins.change, "TS 51.011 9.2.10"),
    0xA026: Command("DISABLE CHV", pins.disable, "TS 51.011 9.2.11"),
    0xA028: Command("ENABLE CHV", pins.enable, "TS 51.011 9.2.12"),
    0xA02C: Command("UNBLOCK CHV", pins.unblock, "TS 51.011 9.2.13"),
    0xA004: Command("INVALIDATE", admin.deactivate, "TS 51.011 9.2.14"),
    0xA044: Command("REHABILITATE", admin.activate, "TS 51.011 9.2.15"),
    0xA0C0: Command("GET RESPONSE", get_response, "TS 51.011 9.2.18", fetches=True),
}
"""Open to the terminal and to remote file management (TS 23.048 tables 10 and 11)."""

UICC_FILE_COMMANDS: Table[CardSession] = {
    0x00A4: Command("SELECT", select.select_uicc, "TS 102 221 11.1.1"),
    0x00B0: Command("READ BINARY", binary.read_binary, "TS 102 221 11.1.3", fetches=True),
    0x00D6: Command("UPDATE BINARY", binary.update_binary, "TS 102 221 11.1.4"),
    0x00B2: Command("READ RECORD", records.read_record, "TS 102 221 11.1.5", fetches=True),
    0x00DC: Command("UPDATE RECORD", records.update_record, "TS 102 221 11.1.6"),
    0x00A2: Command("SEARCH RECORD", records.search_record, "TS 102 221 11.1.7"),
    0x8032: Command("INCREASE", records.increase, "TS 102 221 11.1.8"),
    0x0020: Command("VERIFY PIN", pins.verify, "TS 102 221 11.1.9"),
    0x0024: Command("CHANGE PIN", pins.change, "TS 102 221 11.1.10"),
    0x0026: Command("DISABLE PIN", pins.disable, "TS 102 221 11.1.11"),
    0x0028: Command("ENABLE PIN", pins.enable, "TS 102 221 11.1.12"),
    0x002C: Command("UNBLOCK PIN", pins.unblock, "TS 102 221 11.1.13"),
    0x0004: Command("DEACTIVATE FILE", admin.deactivate, "TS 102 221 11.1.14"),
    0x0044: Command("ACTIVATE FILE", admin.activate, "TS 102 221 11.1.15"),
    0x80CB: Command(
        "RETRIEVE DATA", data_objects.retrieve_data, "TS 102 221 11.3.1", data_objects.is_later_block
    ),
    0x80DB: Command("SET DATA", data_objects.set_data, "TS 102 221 11.3.2"),
    0x00E0: Command("CREATE FILE", admin.create_file, "TS 102 222 6.3"),
    0x00E4: Command("DELETE FILE", admin.delete_file, "TS 102 222 6.4"),
    0x80D4: Command("RESIZE FILE", admin.resize_file, "TS 102 222 6.10"),
    0x00C0: GET_RESPONSE,
    0x80C0: GET_RESPONSE,  # pySim and others repeat the class of the command before
}
"""Open to the terminal and to remote file management (TS 23.048 tables 12 and 13; TS 102 226 7)."""

SECURITY_COMMANDS: Table[CardSession] = {
    0xA088: Command("RUN GSM ALGORITHM", authenticate.run_gsm_algorithm, "TS 51.011 9.2.16"),
    0x0088: Command("AUTHENTICATE", authenticate.authenticate, "TS 31.102 7.1"),
    0x8078: Command("GET IDENTITY", identity.get_identity, "TS 31.102 7.5", fetches=True),
    0x0084: Command("GET CHALLENGE", authenticate.get_challenge, "TS 102 221 11.1.18", fetches=True),
}
"""Open to the terminal alone."""
