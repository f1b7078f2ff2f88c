"""The AT commands, in process. Syntax and codes are those of TS 27.007 and V.250; the files are usim's."""

import pytest

from simcard.serve.at.line import AtLine
from simcard.serve.at.modem import Modem
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.plan import FleetPlan
from simcard.serve.monitoring.journal import Journal
from simcard.serve.reader.slot import ReaderSlot
from simcard.serve.testbed import Testbed as Bed
from tests.support.cards import loaded

ISIM, USIM, ISD = "A0000000871004", "A0000000871002", "A000000151000000"
RAND, AUTN = "23553CBE9637A89D218AE64DAE47BF35", "55F328B43577B9B94A9FFAC354DFAFB3"  # TS 35.208, set 1


def line_for(profile="usim", **patch):
    fleet = Fleet.open(loaded({"extends": profile, **patch}), FleetPlan())
    modem = Modem(ReaderSlot(Bed(fleet, Journal(fleet.blueprint)), 0, "at"), uicc=fleet.blueprint.uicc)
    modem.start()
    return AtLine(modem)


def chat(line, script):
    """Each row is ``command -> response | response``. A response that ends in ``...`` is a prefix."""
    line.feed(b"ATE0+CMEE=1\r")
    for row in script.strip().splitlines():
        command, _, wanted = row.strip().partition(" -> ")
        got = " | ".join(filter(None, line.feed(f"{command}\r".encode()).decode().split("\r\n")))
        assert got.startswith(wanted[:-3]) if wanted.endswith("...") else got == wanted, (command, got)


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        (b"AT\r", b"AT\r\r\nOK\r\n"),
        (b"at\r\n", b"at\r\r\nOK\r\n"),
        (b"AT\n", b"AT\r\nOK\r\n"),
        (b"\r\x1bnoise\r", b"\r\x1bnoise\r"),
        (b"\x1bAAT\r", b"\x1bAAT\r\r\nOK\r\n"),
        (b"ATE0\rAT+GMI\r", b"ATE0\r\r\nOK\r\n\r\nsimcard\r\n\r\nOK\r\n"),
        (b"ATE\rATZ\rAT\r", b"ATE\r\r\nOK\r\n\r\nOK\r\nAT\r\r\nOK\r\n"),
        (b"ATX\b\b\r", b"ATX\b\b\r\r\nOK\r\n"),
        (b"ATE0I\rA/", b"ATE0I\r" + b"\r\nsimcard Virtual SIM\r\n\r\nOK\r\n" * 2),
        (b"ATE0\rAT" + b" " * 5000 + b"\rAT\r", b"ATE0\r\r\nOK\r\n\r\nERROR\r\n\r\nOK\r\n"),
    ],
    ids=range(10),
)
def test_lines_whole_and_byte_by_byte(typed, shown):
    assert line_for().feed(typed) == shown
    line = line_for()
    assert b"".join(line.feed(bytes([byte])) for byte in typed) == shown


def test_several_commands_on_a_line_end_at_the_first_error():
    chat(
        line_for(),
        """
        at &f e0 v1 q0 +cmee = 2; +cmee?; +cgmm; -> +CMEE: 2 | Virtual SIM | OK
        AT+CGSN;+COPS?;+CMEE=0 -> 001010000000016 | ERROR
        AT+CCHC=1;+CMEE=0 -> +CME ERROR: invalid index
        AT+CMEE=;+CCHC=1 -> ERROR
        """,
    )


def test_the_test_and_read_forms():
    plain = ("CSIM", "CRSM", "CCHO", "CGLA", "CCHC", "CPIN", "CIMI", "CCID", "CGMI", "CGMM", "CGMR", "CGSN")
    chat(line_for(), "\n".join(f"AT+{name}=? -> OK" for name in plain))
    chat(line_for(), 'AT+CMEE=?;+CSCS?;+CSCS="IRA";+CFUN? -> +CMEE: (0-2) | +CSCS: "IRA" | +CFUN: 1 | OK')


@pytest.mark.parametrize(
    "command",
    [
        *("D123;", "E2", "V0", "S0=1", "+CSQ", "+", "+CSIM", "+CSIM?", "+CIMI=1", "+CIMI?", "+CMEE=3"),
        *("+CMEE=1,1", "+CMEE=-1", '+CSCS="UCS2"', '+CSIM=8,"00A4000C023F00"', '+CSIM=4,"00A4"'),
        *('+CSIM=9,"00A4000C0"', '+CSIM=8,"00A4000G"', '+CSIM=8,"00A4000C', '+CSIM=,"00A4000C"'),
        *("+CRSM=", "+CRSM=177,12258,0,0,1", "+CRSM=176", "+CRSM=176,12258", "+CRSM=176,65536,0,0,1"),
        *("+CRSM=176,0x2FE2,0,0,1", "+CRSM=176,12258,0,0,256", '+CRSM=214,12037,0,0,2,"65"'),
        *('+CRSM=176,12258,0,0,1,"00"', '+CRSM=192,12258,0,0,0,,"7F"', '+CCHO=""', f'+CCHO="{"A0" * 17}"'),
        *('+CPIN="12"', '+CPIN="12a4"', "+CPIN=", "+CCHC=x", '+CGLA=1,"00B0000001"'),
    ],
)
def test_faults_of_syntax_get_a_plain_error(command):
    chat(line_for(), f"AT{command} -> ERROR")


@pytest.mark.parametrize("profile", ["usim", "sim"])
def test_identities_and_files(profile):
    missing, denied = ("106,130", "105,130") if profile == "usim" else ("148,4", "152,4")
    chat(
        line_for(profile),
        f"""
        AT+CPIN? -> +CPIN: READY | OK
        AT+CIMI -> 001010000000001 | OK
        AT+CCID -> +CCID: 8900101000000000019 | OK
        AT+CRSM=176,12258,0,0,10 -> +CRSM: 144,0,"980001010000000010F9" | OK
        AT+CRSM=176,12258,0,8,0 -> +CRSM: 144,0,"10F9" | OK
        AT+CRSM=176,28423,0,0,3,"","3F007F20" -> +CRSM: 144,0,"080910" | OK
        AT+CRSM=176,28423,0,0,3,,"7F10" -> +CRSM: {missing} | OK
        AT+CRSM=176,28671,0,0,1 -> +CRSM: {missing} | OK
        AT+CRSM=214,28423,0,0,1,"00" -> +CRSM: {denied} | OK
        AT+CRSM=214,12037,0,0,2,6465 -> +CRSM: 144,0 | OK
        AT+CRSM=176,12037,0,0,2 -> +CRSM: 144,0,"6465" | OK
        AT+CRSM=220,28476,2,4,176,"{"07" * 176}" -> +CRSM: 144,0 | OK
        AT+CRSM=178,28476,2,4,176,,"7F10" -> +CRSM: 144,0,"{"07" * 176}" | OK
        """,
    )


def test_headers_and_status():
    chat(
        line_for(),
        """
        AT+CRSM=192,12258,0,0,15 -> +CRSM: 144,0,"62178202412183022FE2...
        AT+CRSM=192,28423,0,0,0,,"3F007FFF" -> +CRSM: 144,0,"62178202412183026F07...
        AT+CRSM=242,0,0,1,0 -> +CRSM: 144,0,"8410A0000000871002FFFFFFFF8900000100" | OK
        AT+CRSM=242 -> +CRSM: 144,0,"62...
        """,
    )
    chat(line_for("sim"), 'AT+CRSM=192,12258,0,0,7 -> +CRSM: 144,0,"0000000A2FE204" | OK')


def test_data_objects_in_blocks():
    files = {"EF.X": {"fid": "2F77", "structure": "ber_tlv", "size": 50, "access": "PIN1/PIN1"}}
    chat(
        line_for(files=files),
        """
        AT+CRSM=219,12151,0,128,3,"810201" -> +CRSM: 99,241 | OK
        AT+CRSM=219,12151,0,0,1,"02" -> +CRSM: 144,0 | OK
        AT+CRSM=203,12151,0,128,1,"81" -> +CRSM: 144,0,"81020102" | OK
        """,
    )


def test_csim_passes_apdus_as_they_are_to_a_selected_usim():
    chat(
        line_for(),
        f"""
        AT+CSIM=78,"008800812210{RAND}10{AUTN}" -> +CSIM: 4,"61...
        AT+CSIM=10,"00c000000a" -> +CSIM: 24,"DB08A54211D5E3BA50BF61...
        """,
    )


def test_logical_channels():
    chat(
        line_for(),
        f"""
        AT+CCHO="A0000000879999" -> +CME ERROR: 22
        AT+CCHO="{ISIM}" -> 1 | OK
        AT+CCHO="{USIM}" -> 2 | OK
        AT+CCHO="{ISD}" -> 3 | OK
        AT+CCHO="{ISIM}" -> +CME ERROR: 20
        AT+CGLA=1,14,"00A4000C026F07" -> +CGLA: 4,"9000" | OK
        AT+CGLA=2,14,"01A4000C026F07" -> +CGLA: 4,"9000" | OK
        AT+CGLA=2,10,"40B0000002" -> +CGLA: 8,"08099000" | OK
        AT+CGLA=2,44,"008800801110{RAND}" -> +CME ERROR: 3
        AT+CGLA=2,8,"00708001" -> +CME ERROR: 3
        AT+CGLA=2,78,"008800812210{RAND}10{AUTN}" -> +CGLA: 4,"61...
        AT+CCHC=1 -> +CCHC | OK
        AT+CGLA=1,10,"00B0000001" -> +CME ERROR: 21
        AT+CSIM=10,"01B0000001" -> +CSIM: 4,"6881" | OK
        AT+CFUN=1,1;+CCHC=2 -> +CME ERROR: 21
        """,
    )
    chat(line_for("sim"), f'AT+CCHO="{USIM}" -> +CME ERROR: 4')


@pytest.mark.parametrize("profile", ["usim", "sim"])
def test_pin_and_puk(profile):
    line = line_for(profile, pins={"PIN1": {"enabled": True}})
    chat(
        line,
        """
        AT+CPIN?;+CIMI -> +CPIN: SIM PIN | +CME ERROR: 11
        AT+CCID -> +CCID: 8900101000000000019 | OK
        AT+CPIN="1234";+CPIN?;+CIMI -> +CPIN: READY | 001010000000001 | OK
        AT+CPIN="1234" -> +CME ERROR: 3
        AT+CFUN=1,1;+CPIN? -> +CPIN: SIM PIN | OK
        AT+CPIN="12345678","4321" -> +CME ERROR: 11
        AT+CPIN="0000" -> +CME ERROR: 16
        AT+CPIN=0000 -> +CME ERROR: 16
        AT+CPIN="0000" -> +CME ERROR: 16
        AT+CPIN?;+CIMI -> +CPIN: SIM PUK | +CME ERROR: 12
        AT+CPIN="1234" -> +CME ERROR: 12
        AT+CPIN="00000000","4321" -> +CME ERROR: 16
        AT+CPIN="12345678","4321";+CPIN? -> +CPIN: READY | OK
        AT+CFUN=1,1;+CPIN="4321";+CFUN=1,1 -> OK
        """,
    )
    line.feed(b'AT+CPIN="0000"\r' * 3 + b'AT+CPIN="00000000","4321"\r' * 10)
    chat(line, "AT+CPIN? -> +CME ERROR: 13")


def test_the_universal_pin_is_asked_for_where_it_replaces_pin1():
    chat(
        line_for(pins={"PIN1": {"enabled": True}, "UPIN": {"value": "3333"}}),
        """
        AT+CSIM=26,"002691010831323334FFFFFFFF" -> +CSIM: 4,"9000" | OK
        AT+CFUN=1,1;+CPIN?;+CPIN="1234" -> +CPIN: SIM PIN | +CME ERROR: 16
        AT+CPIN="3333";+CIMI -> 001010000000001 | OK
        """,
    )


def test_the_log_names_the_cause_but_no_pin(caplog):
    caplog.set_level("INFO")
    line_for().feed(b'AT+CSIM=9,"00A4000C"\rAT+CPIN="9876\r')
    assert ("<length> must be 8" in caplog.text, "9876" in caplog.text) == (True, False)
