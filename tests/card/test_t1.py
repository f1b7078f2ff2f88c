"""A card whose profile chooses T=1 (TS 102 221 7.3.2), with short and extended APDUs."""

import pytest

from simcard import Terminal
from simcard.applet import Applet
from tests.support.cards import ADM1, FULL_PROFILE, make, talk, tx
from tests.support.reference import H, Reference, envelope, lv, parts
from tests.support.scp_host import Scp02Host, Scp03Host

BIG = bytes(n * 7 % 251 for n in range(40000))
OPEN = {"read": "ALW", "update": "ALW"}
FILES = {
    "EF.BIG": {"fid": "2F70", "content": BIG.hex(), "access": OPEN},
    "EF.SMALL": {"fid": "2F71", "content": "0102030405", "access": OPEN},
    "EF.LIST": {"fid": "2F72", "records": {"1": "A1A2A3", "2": "B1B2B3"}, "access": OPEN},
    "EF.OFF": {"fid": "2F73", "content": "00", "access": OPEN, "active": False},
}


@pytest.fixture
def card():
    return make(protocol="T=1", files=FILES)


def test_data_returns_at_once_and_is_what_t0_fetches(card):
    t0 = make(files=FILES)
    fcp = tx(t0, "00C00000" + tx(t0, "00A40004022F71")[2:])
    assert fcp.startswith("62")
    assert tx(card, "00A40004022F7100") == tx(card, "00A400040000022F710000") == fcp
    assert tx(card, "00A40004022F71FF") == fcp
    assert tx(card, "00C0000000") == tx(t0, "00C0000000") != fcp


def test_what_le_has_no_room_for_waits(card):
    fcp = tx(card, "00A40004022F7100")[:-4]
    size = len(fcp) // 2
    talk(
        card,
        f"""
        00A40004022F7104 -> {fcp[:8]} 61{size - 4:02X}
        00C0000002 -> {fcp[8:12]} 61{size - 6:02X}
        00C0000000 -> {fcp[12:]} 9000
        00A40004022F71 -> 61{size:02X}  # with no Le, no data is expected
        00C00000000000 -> {fcp} 9000
        00A40004022F7104 -> *61..
        00B0000001 -> 01 9000
        00C0000000 -> 6...  # another command has come between
        """,
    )


def test_a_warning_comes_with_its_data(card):
    talk(card, "00A40004022F7300 -> 62*6283 \n 00A40004022F7301 -> 62 61.. \n 00C0000000 -> *6283")


def test_le_is_a_maximum(card):
    talk(
        card,
        """
        00A4000C022F71
        00B0000000 -> 0102030405 9000
        00B00000000000 -> 0102030405 9000
        00B0000002 -> 0102 9000
        00B00001000002 -> 0203 9000
        00B0000006 -> 0102030405 6282
        00B00000000100 -> 0102030405 6282
        00B00000 -> 6105
        00A4000C022F72
        00B2010400 -> A1A2A3 9000
        00B2010403 -> A1A2A3 9000
        00B2010404 -> A1A2A3 6282
        00B2000202 -> 6C03
        00B2000200 -> A1A2A3 9000  # the refusal has not moved the pointer
        80F2000000 -> 62*9000
        80F20000FF -> 62*9000
        80F2000C
        0070000000 -> 01 9000
        01A4000402 3F00 00 -> 62*9000
        00708001
        """,
    )


def test_long_reads_and_writes(card):
    assert tx(card, "00A4000C022F70") == "9000"
    assert card.transmit(H("00B0000000")) == BIG[:256] + H("9000")
    assert card.transmit(H("00B00010 001000")) == BIG[16:4112] + H("9000")
    assert card.transmit(H("00B00000 000000")) == BIG[:32767] + H("6100")
    assert card.transmit(H("00C00000 000000")) == BIG[32767:] + H("9000")
    assert card.transmit(H("00D60001 007FFF") + bytes(32767)) == H("9000")
    assert card.transmit(H("00B00000 007FFF")) == BIG[:1] + bytes(32766) + H("9000")


@pytest.mark.parametrize(
    "apdu",
    [
        "00D60000 0000",
        "00D60000 000002 AA",
        "00D60000 000001 AA 00",  # an extended Lc with a short Le
        "00D60000 01 AA 0000",  # and the other way round
        "00D60000 000000 0000",
        "00D60000 008000" + "AA" * 0x8000,
        "00B00000 000001 AA",
        "80100000 000100" + "FF" * 256,
        "A0B00000 000001",
    ],
    ids=lambda apdu: apdu[:24],
)
def test_wrong_lengths(card, apdu):
    talk(card, f"00A4000C022F70 \n {apdu} -> 6700 \n 00B0000001 -> 00 9000")


@pytest.mark.parametrize(
    ("choice", "cause"), [({}, "T=1"), ({"protocol": "T=1", "extended_length": False}, "extended_length")]
)
def test_a_card_without_extended_lengths_says_why(choice, cause):
    card = make(**choice)
    with card.listen() as steps:
        talk(card, "00A4000C 000002 3F00 -> 6700 \n 80F20000 000000 -> 6700")
    assert [cause in step.text for step in steps] == [True, True]


def test_the_gsm_class_is_as_ever(card):
    talk(card, "A0A40000022F71 -> 9F0F \n A0C000000F -> 000000052F71*9000 \n A0B0000006 -> 6705")


def test_a_pin_and_its_tries(card):
    talk(card, f"0020000A -> 63C. \n 0020000A00 -> 63C. \n {ADM1}")


@pytest.mark.parametrize(
    ("key", "sw", "status"), [({}, "9000", 0), ({"kid_key": bytes(range(16))}, "6200", 1)]
)
def test_an_envelope_brings_its_por(card, key, sw, status):
    (part,) = parts(Reference(spi="0619", **key).command("00A4000C022F71 00B0000005", "B00000", 0))
    t0 = make(files=FILES)
    first = tx(t0, envelope(part))
    por = tx(t0, "00C00000" + (first[2:] if first[:2] == "61" else tx(t0, "00C0000000")[2:]))[:-4]
    assert por and tx(card, envelope(part) + b"\0") == por + sw
    assert status or Reference(spi="0619").open(H(por)).data == H("02 9000 0102030405")


def test_91xx_comes_with_data():
    card = make("demo", protocol="T=1")
    sw = tx(card, FULL_PROFILE)
    assert sw[:2] == "91"
    talk(card, f"00A40004023F0000 -> 62*{sw} \n 8012000001 -> 6C{sw[2:]} \n 8012000000 -> D0*9000")


class Mirror(Applet):
    name = "mirror"

    def on_select(self, apdu):
        return b"hello", 0x6283 if apdu.p2 == 4 else 0x9000

    def on_apdu(self, apdu):
        return bytes((apdu.ins,)) + apdu.data[::-1]


def mirror(**choice):
    application = {"applet": "mirror", "aid": "F000000009", "tars": ["AB0002"]}
    card = make(applications={"mirror": application}, applets=[Mirror], **choice)
    assert Terminal(card).transmit("00A4040005F000000009") == b"hello\x90\x00"
    return card


def test_a_python_applet():
    card = mirror(protocol="T=1")
    talk(
        card,
        """
        00A4040005F00000000900 -> 68656C6C6F 9000
        00A4040405F00000000900 -> 68656C6C6F 6283
        00A4040005F000000009 -> 68656C6C6F 9000
        8001000002 AABB 00 -> 01BBAA 9000
        8001000002 AABB -> 01BBAA 9000
        8001000002 AABB 01 -> 01 6102
        00C0000000 -> BBAA 9000
        00C0000000 -> C0 9000  # with nothing waiting, it is the applet's
        A001000000 -> 01 9000
        """,
    )
    data = BIG[:5000]
    assert card.transmit(H("80020000 001388") + data + H("0000")) == b"\2" + data[::-1] + H("9000")
    assert Terminal(card).transmit(H("80020000 001388") + data + H("0010")) == b"\2" + data[::-1] + H("9000")


@pytest.mark.parametrize(("kind", "level"), [(Scp02Host, 0x13), (Scp03Host, 0x33)])
def test_a_secure_channel(card, kind, level):
    def transmit(apdu):
        assert apdu[1] != 0xC0, "nothing should be left for GET RESPONSE"
        return card.transmit(apdu + b"\0" * (len(apdu) == 5 + apdu[4] > 5))

    host = kind().open(transmit, level)
    listed = host.send(H("80F28002") + lv("4F00"))
    assert listed.startswith("E3") and listed.endswith("9000")
    assert tx(card, "80CA00E0 000000") == "6700"


TOOLKIT = ["8010000001FF", "80C2000003D60100", "80F2000C00", "80F2010000"]


@pytest.mark.parametrize("protocol", ["T=0", "T=1"])
@pytest.mark.parametrize("apdu", TOOLKIT)
def test_a_step_says_that_the_toolkit_took_an_applets_command(protocol, apdu):
    card = mirror(protocol=protocol)
    with card.listen() as steps:
        assert not tx(card, apdu).startswith(apdu[2:4])
    (taken,) = [step.inputs for step in steps if "header" in step.inputs and "application" in step.inputs]
    assert (taken["header"], taken["application"]) == (H(apdu[:8]), "mirror")


@pytest.mark.parametrize("protocol", ["T=0", "T=1"])
@pytest.mark.parametrize("apdu", [*TOOLKIT, "8012000001", "8014000001AA", "80AA000002A900", "8076000001AA"])
def test_with_no_toolkit_the_applet_gets_it(protocol, apdu):
    phone = Terminal(card := mirror(protocol=protocol, toolkit=False))
    assert tx(card, "8001000001") == "019000"
    assert phone.transmit(apdu) == H(apdu[2:4]) + H(apdu[10:])[::-1] + H("9000")


@pytest.mark.parametrize(("base", "cla"), [("usim", "80"), ("usim", "A0"), ("sim", "A0")])
def test_with_no_toolkit_and_no_applet_they_are_unknown(base, cla):
    card = make(base, toolkit=False)
    for rest in ("10000001FF", "12000010", "14000001AA", "C2000003D60100"):
        assert tx(card, cla + rest) == "6D00"
    assert tx(card, "A0F2000001")[-4:] == "9000"
