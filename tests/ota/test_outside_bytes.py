"""The card and our sender share their codecs, so each is held to bytes that neither has made."""

import pytest

from simcard import Sender
from simcard.codec import sms
from simcard.codec.broadcast import Page
from simcard.host.scripts import build_script, parse_result
from tests.support.cards import deliver, make, proactive, run, talk, tx
from tests.support.reference import H, Reference

FROM_PYSIM = [
    (1, "1619", "00201516191515EC0001C0A6F280E37C59475DCF9691397FB2FA2BA7AA726447BC9E"),
    (1, "0D05", "0018110D051515EC0001A6AA0CFFBB40650E83ED7BCED824062E"),
    (2, "1609", "00281516092222EC00016F85C0003B802B8F4C3A2743BF355614772B3707CE03F9D838489A3AD4F0167A"),
    (4, "1619", "00201516194141EC00018E434283077C81CD84EEEB8E3A311119AF5A9DC0F027C923"),
    (5, "1E19", "0028151E195252EC00014635605A7FD6CC11782FB6C3DB10066290C827B944985445AD21BC87CAAB1FB4"),
]
"""What pySim's encoder makes of the data 0102030405, with the keys of the profile `usim` and counter 1."""


@pytest.mark.parametrize(("keyset", "spi", "packet"), FROM_PYSIM)
def test_packets_of_pysim(card, keyset, spi, packet):
    assert bytes(Sender(card, keyset).secure("0102030405", tar="EC0001", spi=spi)) == H(packet)
    assert deliver(card, H(packet))[0] == Reference(keyset, spi).response("0102030405")


def with_key(algorithm, tar, reply):
    """A card with the key of the tests of gsm0348, the Java library."""
    key = {"algorithm": algorithm, "value": "11223344556677889910111213141516"}
    echo = {"tars": [tar], "parameters": {"reply": reply}}
    return make(
        keysets={"1": {"kic": key, "kid": key}}, applications={"echo": echo, "sim-rfm": {"msl": None}}
    )


def test_a_cat_tp_packet_of_gsm0348():
    card, packet = with_key("aes", "010203", "AB"), H("01181506211212010203E66898201308DA27D2A8F23145A6F7C3")
    assert bytes(Sender(card).secure("AABB", tar="010203", spi="0621", bearer="stream")) == packet
    assert card.receive_packet(packet) == H("02 0C 0A 010203 0000000000 00 00 AB")


def test_a_cat_tp_response_of_gsm0348(card):
    response = H("020E0AB0000100000000000000026101")
    por = Sender(card).secure("", tar="B00001", spi="0001", bearer="stream").open(response)
    assert (por.status, por.commands, por.sw) == (0, 2, 0x6101)


def test_a_packet_of_gsm0348_with_a_cc_alone():
    card, script = with_key("3des", "EC0001", ""), "A0A40000022F05A0D6000001AA"
    packet = H("00231512211015B00010000000156C008C75DF0CCB3B7628" + script)
    assert (
        bytes(Sender(card).secure(script, tar="B00010", spi="1221", counter=0x156C, kic_byte=0x10)) == packet
    )
    deliver(card, packet)
    assert card.counter(1) == 0x156C


def test_a_signed_por_of_gsm0348():
    card = with_key("aes", "000001", "AB0780010123029000")
    response = H("027100 001C1200000100000000000000F5AB90FE3AABB6C3AB0780010123029000")
    packet = Sender(card).secure("00", tar="000001", spi="0209")
    assert deliver(card, bytes(packet))[0] == response
    por = packet.open(response)
    assert (por.verified, por.commands, por.sw) == (True, 1, 0x9000)


@pytest.mark.parametrize(
    ("form", "script", "response"),
    [
        ("compact", "00A4000C022F05 00B0000002", "02 9000 656E"),
        ("expanded", "AA10 2207 00A4000C022F05 2205 00B0000002", "AB09 800102 2304 656E 9000"),
        ("indefinite", "AE80 2207 00A4000C022F05 2205 00B0000002 0000", "AF80 23029000 2304 656E 9000 0000"),
    ],
)
def test_scripts_by_the_tables_of_ts_102_226(card, form, script, response):
    """Tables 5.1, 5.2, 5.2a, 5.10 and 5.10a, with the tags of TS 101 220 tables 7.18 to 7.20."""
    assert build_script([H("00A4000C022F05"), H("00B0000002")], form) == H(script)
    assert H(run(card, script)) == H(response)
    result = parse_result(H(response), is_expanded=form != "compact")
    assert (result.commands, result.sw, result.output) == (2, 0x9000, b"en")


def test_the_sms_pp_download_of_ts_51_010_4(card):
    """27.22.5.1, sequence 1.6."""
    tpdu = "04 04912143 7F F6 89101000000000 0D 53686F7274204D657373616765"
    message = sms.parse_deliver(H(tpdu))
    assert (sms.decode_address(message.address), message.user_data) == ("+1234", b"Short Message")
    with card.listen() as steps:
        talk(card, f"80C200002F D12D 82028381 0609 9111223344556677F8 8B1C {tpdu}")
    assert [step.inputs["data"] for step in steps if step.name == "unformatted"] == [b"Short Message"]


def test_the_cell_broadcast_download_of_ts_51_010_4(card):
    """27.22.5.2, sequence 1.1."""
    content = H("C3329B0D12CADF61F2383CA783" + "40201008040281" * 10)[:82]
    raw = H("C011 1001 01 11") + content
    page = Page(serial=0xC011, identifier=0x1001, dcs=1, number=1, total=1, content=content)
    assert (Page.parse(raw), bytes(page)) == (page, raw)
    with card.listen() as steps:
        assert tx(card, H("80C2000060 D25E 82028381 8C58") + raw) == "9000"
    assert [step.inputs["data"] for step in steps if step.name == "unformatted"] == [content]


def test_concatenation_by_table_7_of_ts_23_048(card):
    packet = Sender(card).secure(bytes(130), tar="EC0001", spi="0000")
    whole = H("0090 0D 0000 15 15 EC0001 0000000000 00") + bytes(130)
    assert packet.user_data(9) == [H("07 0003090201 7000") + whole[:132], H("05 0003090202") + whole[132:]]


def test_the_sms_submit_by_ts_23_040_and_table_8_of_ts_23_048(card):
    deliver(card, H("000E 0D 0021 00 00 EC0001 0000000000 00"))
    tpdu = "41 00 04812143 7F F6 10 027100 000B 0A EC0001 0000000000 00 00"
    assert [H(command) for command in proactive(card)] == [H(f"D024 8103011300 82028183 8B19 {tpdu}")]


def test_ussd_by_ts_31_111_7_6(card):
    """The packet has CPI 03, which TS 31.115 gives, and the BER lengths of TS 102 225 5.1."""
    packet = "03 0F 0D 0001 15 15 EC0001 0000000000 00 AB"
    assert bytes(Sender(card).secure("AB", tar="EC0001", spi="0001", bearer="ussd")) == H(packet)
    talk(card, f"80C200001B D919 82028381 8A13 96 01 {packet} -> 610F")
    talk(card, "00C000000F -> 01 04 0C 0A EC0001 0000000000 00 00 AB 9000")
