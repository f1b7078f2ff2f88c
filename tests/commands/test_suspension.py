"""SUSPEND UICC and resume (TS 102 221 11.1.22)."""

import pytest

from tests.support.cards import ADM1, FULL_PROFILE, USIM, fetch, make, proactive, talk, tx
from tests.support.java_toolkit import CALL_CONTROL, UICC, UNKNOWN, add, pending, start
from tests.support.javacard import ask, by_instruction, running
from tests.support.scp_host import Scp02Host

OFFER = {"files": {"EF.UMPC": {"content": "3C 05 02 0000"}}}
SUSPEND = "80760000 04 0101 020C"


def suspended(card):
    """The command that resumes it."""
    answer, sw = fetch(card, SUSPEND)
    assert (sw, answer[:2].hex(), len(answer)) == ("610A", "020c", 10)
    card.reset()
    return "8076010008" + answer[2:].hex()


def test_only_where_ef_umpc_offers_it():
    talk(make(), f"{SUSPEND} -> 6D00")
    talk(make(files={"EF.UMPC": {"content": "FFFFFFFFFF"}}), f"{SUSPEND} -> 6D00")
    talk(make(files={"EF.UMPC": None}), f"{SUSPEND} -> 6D00")


def test_channels_files_record_pointers_and_pins_come_back():
    card = make(**OFFER)
    talk(card, f"{ADM1} \n {USIM} \n 00A4000C026F07 \n 00700002 \n 02A4000C022F00 \n 02B2000226 -> * 9000")
    resume = suspended(card)
    talk(card, "00B0000001 -> 6986 \n 00A4000C022FE2 \n 00B0000001 -> 98 9000 \n 80AA000005 A903810100")
    talk(card, "00A4000C022F00 \n 00B2010426 -> * 9000")
    card.reset()
    talk(card, f"{resume} \n 00D600000108 \n 02B2000226 -> * 4953494D * 9000 \n {resume} -> 6985")
    card.reset()
    talk(card, f"{resume} -> 6985 \n 02B2000226 -> 6881")


def test_the_toolkit_session_goes_on():
    card = make("demo", **OFFER)
    tx(card, FULL_PROFILE)
    talk(card, f"{SUSPEND} -> 6985")
    assert proactive(card)
    talk(card, suspended(card))
    assert tx(card, "80C2000009 D307 82020181 900101").startswith("91")


def test_a_selected_applet_keeps_its_transient_memory():
    make_array = "sconst_1; sconst_1; invokestatic JCSystem.makeTransientByteArray; putstatic_a Main.ram"
    write, read = "sconst_0; sconst_5; bastore; sconst_0; sreturn", "sconst_0; baload; sreturn"
    bodies = (f"getstatic_a Main.ram; {each}" for each in (write, read))
    card = running(by_instruction(*bodies), init=make_array, members="static ref ram")
    ask(card, 0)
    talk(card, f"00700001 \n 01A4000C022F08 \n 01{ADM1[2:]} \n 01D600020102")
    talk(card, f"81{SUSPEND[2:]} -> 610A")
    token = tx(card, "01C000000A")[4:-4]
    card.reset()
    talk(card, f"00A4000C022FE2 \n 8076010008{token}")
    assert ask(card, 1) == 5


@pytest.mark.parametrize("command", [USIM, ADM1, "80F2000C00", "A0A40000023F00", FULL_PROFILE])
def test_any_other_command_gives_the_session_up(command):
    card = make(**OFFER)
    talk(card, "00700001")
    resume = suspended(card)
    talk(card, f"{command} -> 9... \n {resume} -> 6985 \n 01A4000C023F00 -> 6881")


def test_a_wrong_token_gives_it_up_and_a_malformed_command_does_not():
    card = make(**OFFER)
    resume = suspended(card)
    talk(card, f"8076010001 00 -> 6700 \n 8076020000 -> 6A86 \n 8076000004 0501 0501 -> 6A80 \n {resume}")
    resume = suspended(card)
    talk(card, f"8076010008 {'00' * 8} -> 6982 \n {resume} -> 6985 \n 8076000004 0201 013B -> 6A80")


def test_with_no_reset_the_session_simply_goes_on():
    card = make(**OFFER)
    talk(card, ADM1)
    token = fetch(card, SUSPEND)[0][2:].hex()
    talk(card, f"8076010008{token} -> 6985 \n 00A4080C047F206F07 \n 00D600000108")
    card.reset()
    talk(card, f"8076010008{token} -> 6985")


def test_not_while_a_bip_channel_is_open():
    card = make(applications={"isd": {"msl": None}}, **OFFER)
    opening, closing = (f"proactive.init {each}" for each in ("0x40 1 0x82", "0x41 0 0x21"))
    handlers = {-1: [opening, "proactive.send"], 9: [closing, "proactive.send"]}
    add(card, UICC, ["registry.setEvent -1", "registry.setEvent 9"], handlers, channels=1)
    start(card)
    for envelope, sw in ((UNKNOWN, "6985"), (CALL_CONTROL, "610A")):
        tx(card, envelope)
        assert len(pending(card, extra="B8028100")) == 1
        assert tx(card, SUSPEND) == sw


def test_not_while_a_secure_channel_is_open():
    card = make(**OFFER)
    Scp02Host().open(card.transmit)
    talk(card, f"00700001 \n 81{SUSPEND[2:]} -> 6985 \n 00A4000C023F00 \n {SUSPEND} -> 610A")
