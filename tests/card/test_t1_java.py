"""javacard.framework.APDU under T=1 (JCRE 9.4.2 to 9.4.4)."""

from functools import cache

import pytest

from simcard import Profile
from tests.support.assembler import Package
from tests.support.cards import talk, tx
from tests.support.javacard import MODULE, PACKAGE, applet, by_instruction, card_with
from tests.support.reference import H

EXTENDED = "A0000000620209"
BUFFER = "aload_1; invokevirtual APDU.getBuffer"
RECEIVE = "aload_1; invokevirtual APDU.setIncomingAndReceive"
SEND = "invokevirtual APDU.setOutgoingLength; aload_1; {}; invokevirtual APDU.sendBytes; sconst_0; sreturn"
BODIES = {
    "le": f"""aload_1; invokevirtual APDU.setOutgoing; sstore_2
        {BUFFER}; sconst_0; sload_2; invokestatic Util.setShort; pop
        aload_1; sconst_2; {SEND.format("sconst_0; sconst_2")}""",
    "header": f"""aload_1; invokevirtual APDU.setOutgoing; pop
        aload_1; bspush 7; {SEND.format("sconst_0; bspush 7")}""",
    "protocol": "invokestatic APDU.getProtocol; sreturn",
    "in_block": "invokestatic APDU.getInBlockSize; sreturn",
    "out_block": "invokestatic APDU.getOutBlockSize; sreturn",
    "first": f"{RECEIVE}; sreturn",
    "offset": f"{RECEIVE}; pop; aload_1; invokevirtual APDU.getOffsetCdata; sreturn",
    "length": f"{RECEIVE}; pop; aload_1; invokevirtual APDU.getIncomingLength; sreturn",
    "state": f"{RECEIVE}; pop; aload_1; invokevirtual APDU.getCurrentState; sreturn",
    "cramped": f"{RECEIVE}; pop; aload_1; sspush 1900; invokevirtual APDU.receiveBytes; sreturn",
    "unchained": f"""aload_1; invokevirtual APDU.setOutgoingNoChaining; pop
        aload_1; {BUFFER}; sconst_2; invokestatic Util.getShort; {SEND.format("sconst_0; sconst_1")}""",
    "echo": f"""{RECEIVE}; sstore_2; sconst_0; sstore_3
        aload_1; invokevirtual APDU.getIncomingLength; newarray byte; putstatic_a Main.kept
      more:
        {BUFFER}; aload_1; invokevirtual APDU.getOffsetCdata; getstatic_a Main.kept; sload_3; sload_2
        invokestatic Util.arrayCopyNonAtomic; sstore_3
        aload_1; aload_1; invokevirtual APDU.getOffsetCdata; invokevirtual APDU.receiveBytes
        sstore_2; sload_2; ifne more
        aload_1; invokevirtual APDU.setOutgoing; pop; aload_1; sload_3; invokevirtual APDU.setOutgoingLength
        aload_1; getstatic_a Main.kept; sconst_0; sload_3; invokevirtual APDU.sendBytesLong
        sconst_0; sreturn""",
}
INS = {name: f"80{number:02X}" for number, name in enumerate(BODIES)}


def package(implements="ExtendedLength"):
    source = applet(by_instruction(*BODIES.values()), members="static byte[] kept", implements=implements)
    return Package(PACKAGE, source, [EXTENDED])


@cache
def profile(atr=None):
    return Profile.load(
        {"extends": "usim", "protocol": "T=1", "atr": atr, "applications": {"isd": {"msl": None}}}
    )


def running(implements="ExtendedLength", atr=None):
    return card_with(package(implements), profile=profile(atr))


@pytest.fixture(scope="module")
def card():
    return running()


@pytest.mark.parametrize(
    ("name", "lengths", "value"),
    [
        ("le", "", 0),
        ("le", "20", 32),
        ("le", "00", 256),
        ("le", "01AA", 0),
        ("le", "01AA20", 32),
        ("le", "01AA00", 256),
        ("le", "001234", 0x1234),
        ("le", "000000", 32767),
        ("le", "008000", 32767),
        ("le", "000001AA", 0),
        ("le", "000001AA0400", 1024),
        ("le", "000001AA0000", 32767),
        ("protocol", "", 1),
        ("in_block", "", 254),
        ("out_block", "", 254),
        ("first", "00", 0),
        ("first", "FF" + "AA" * 255, 255),
        ("first", "000400" + "AA" * 1024, 1024),
        ("first", "001000" + "AA" * 4096, 2041),
        ("offset", "01AA", 5),
        ("offset", "000001AA", 7),
        ("length", "001000" + "AA" * 4096, 4096),
        ("state", "000400" + "AA" * 1024, 2),
        ("state", "001000" + "AA" * 4096, 1),
        ("cramped", "000800" + "AA" * 2048, 7),
    ],
    ids=lambda value: str(value)[:12],
)
def test_what_the_applet_sees(card, name, lengths, value):
    assert tx(card, f"{INS[name]}0000{lengths}") == f"{value:04X}9000"


def test_the_buffer_starts_with_the_header(card):
    header = INS["header"] + "0102"
    talk(
        card,
        f"{header} 000102 {'AA' * 258} 0000 -> {header} 000102 9000 \n {header} 20 -> {header} 200000 9000",
    )


def test_a_block_must_fit_the_buffer(card):
    with card.listen() as steps:
        assert tx(card, f"{INS['cramped']}0000 001000" + "AA" * 4096) == "6F00"
    assert any("BUFFER_BOUNDS" in str(step.inputs) for step in steps)


def test_an_unchained_response_is_one_block(card):
    assert tx(card, f"{INS['unchained']}00FC00") == "80" + "00" * 251 + "9000"
    assert tx(card, f"{INS['unchained']}00FD00") == "6F00"


@pytest.mark.parametrize("size", [1, 255, 256, 2041, 2042, 32767])
def test_an_echo(size):
    data = bytes(n % 251 for n in range(size))
    command = H(f"{INS['echo']}0000") + size.to_bytes(3) + data + bytes(2)
    assert running().transmit(command) == data + H("9000")


def test_an_applet_without_the_interface_gets_no_extended_command():
    talk(
        running(""),
        f"""
        {INS["le"]}0000 000000 -> 6700
        {INS["echo"]}0000 000001 AA -> 6700
        {INS["echo"]}0000 01 AA 00 -> AA 9000
        00A40400 000006 {MODULE} -> 6700
        0070000001 -> 01 9000
        01A40400 06 {MODULE}  # it is not left active on the basic channel
        """,
    )


def test_the_block_size_is_that_of_the_atr():
    assert tx(running(atr="3B808131804575"), f"{INS['in_block']}0000") == "00809000"
