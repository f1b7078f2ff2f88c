"""TS 102 221 and TS 51.011, as a terminal sees them."""

import pytest

from tests.support.cards import ADM1, USIM, fetch, make, talk, tx
from tests.support.reference import H, tlv

OPEN = {"read": "ALW", "update": "ALW", "deactivate": "ALW", "activate": "ALW"}
FILES = {
    "EF.T": {"fid": "2F10", "sfi": 16, "access": OPEN, "content": "000102030405"},
    "EF.L": {
        "fid": "2F11",
        "sfi": 17,
        "access": OPEN,
        "records": {"1": "A0A1A2", "2": "B0A0A1", "3": "A0B1C2"},
    },
    "EF.C": {
        "fid": "2F12",
        "sfi": 18,
        "access": OPEN,
        "structure": "cyclic",
        "records": {"1": "000003", "2": "000002", "3": "000001"},
    },
    "EF.B": {"fid": "2F13", "sfi": 19, "access": OPEN, "structure": "ber_tlv", "size": 400},
    "EF.BIG": {"fid": "2F14", "access": OPEN, "size": 600, "fill": "5A"},
}


@pytest.fixture
def lab():
    return make(files=FILES)


def test_the_atr_is_valid_and_says_what_the_card_does(card, sim):
    assert card.atr[:6] == H("3B 9F 96 80 1F C7")  # T=0 only; classes A, B and C
    assert card.atr[6:13] == H("80 31E0 73F6211B")  # four channels, assigned by either side
    for atr in (card.atr, sim.atr):
        check = 0
        for byte in atr[1:]:
            check ^= byte
        assert (check, len(atr)) == (0, 7 + (atr[1] & 15))


def test_fcp_templates(card):
    pins = tlv(0xC6, "9001 60 830101 830181 83010A")
    assert fetch(card, "00A40004023F00")[0] == tlv(
        0x62, "82027821 83023F00", tlv(0xA5, "800171 830400040000 870101"), "8A0105 8B032F060D", pins
    )
    assert fetch(card, "00A40004022FE2")[0] == tlv(
        0x62, "82024121 83022FE2 8A0105 8B032F0603 8002000A 880110"
    )
    assert fetch(card, "00A40804047F106F3C")[0] == tlv(
        0x62, "8205422100B00A 83026F3C 8A0105 8B036F0605 800206E0 8800"
    )
    assert fetch(card, "00A4040407A0000000871002")[0] == tlv(
        0x62, "82027821 8410A0000000871002FFFFFFFF8900000100 8A0105 8B032F060D", pins
    )


def test_gsm_responses(sim):
    talk(
        sim,
        """
        A0C0000016 -> 0000FFFF 3F00 01 0000000000 09 B1 02 02 05 00 838A838A 9000  # the MF, after reset
        A0A40000027F20 -> 9F16
        A0A40000026F07 -> 9F0F
        A0C000000F -> 0000 0009 6F07 04 00 15 FF 15 01 02 00 00 9000
        A0A40000026F39 -> 9F0F
        A0C000000F -> 0000 001E 6F39 04 40 12 1F 55 01 02 03 03 9000
        A0F200000D -> 0000FFFF 7F20 02 0000000000 09 9000
        A0F2000017 -> 6716
        A0A40000026F3A -> 9404
        A0A40100027F10 -> 6B00
        A0A4000001 7F -> 6702
        A0A4080004 7F10 6F3A -> 6B00  # only a script has paths
        00A4000C023F00 -> 6E00
        A0FA000000
        A0EE000000 -> 6D00
        """,
    )


def test_reachability(card):
    talk(
        card,
        """
        00A4000C026F07 -> 6A82
        00A4000C027FFF -> 6A82  # no application yet
        00A4000C027F10
        00A4000C027F10          # the current DF
        00A4000C022FE2 -> 6A82  # an EF of the parent
        00A4000C025F3A
        00A4000C025F3B          # a DF beside it
        00A4000C027F20 -> 6A82  # a DF beside its parent
        00A4000C027F10          # the parent
        00A4000C027F20
        00A4010C026F07 -> 6A82  # P1 01 takes DFs only
        00A4030C00
        00A4030C00 -> 6A82
        00A4010C027F10
        00A4090C04 5F3A 4F30
        00A4080C04 7F20 6F07
        00A4080C04 7F20 6F99 -> 6A82
        00B0000001 -> 08 9000   # a failed SELECT changes nothing
        00A4080C03 7F206F -> 6700
        00A4000C00              # the MF
        00A40008023F00 -> 6A86
        00A4020C022FE2 -> 6A86
        """,
    )


def test_applications_by_name(card):
    talk(
        card,
        """
        80F2000112 -> 6A86
        00A4040C05A000000087
        80F2000112 -> 8410 A0000000871002* 9000
        00A4040E05A000000087           # next
        80F2000100 -> 6C12
        80F2010112 -> 8410 A0000000871004* 9000
        00A4040E05A000000087 -> 6A82
        00A4040F05A000000087           # previous
        00A4000C023F00
        00A4080C04 7FFF 6F38           # the application stays current
        00A4040D05A000000087           # last
        00A4080C04 7FFF 6F02
        00A4044C07A0000000871002 -> 6985
        00A4044C07A0000000871004       # the end of its session
        00A4000C027FFF -> 6A82
        00A4040C05A000000088 -> 6A82
        80F2020C00
        80F2030C00 -> 6A86
        80F2000000 -> 6C2E
        80F200002E -> 622C 82027821 83023F00* 9000
        """,
    )


def test_get_response(card):
    talk(
        card,
        """
        00C0000001 -> 6F00
        00A40004022FE200 -> 6119
        00C0000020 -> 6C19
        00C0000100 -> 6A86
        00C0000002 -> 6217 6117
        00C0000017 -> 8202* 9000
        00C0000001 -> 6F00
        00A40004022FE2 -> 6119
        00B0000001 -> 98 9000
        00C0000019 -> 6F00       # another command has dropped it
        A0A40000022FE2 -> 9F0F
        A0C0000010 -> 670F
        A0C0000004 -> 0000000A 9000
        A0C0000002 -> 2FE2 9000
        """,
    )


def test_lengths_and_classes(card):
    assert [
        tx(card, apdu)
        for apdu in ("", "00", "00A400", "00A4000C023F", "00A4000C02", "00A4000C023F000000", "00B000000101")
    ] == ["6700"] * 7
    talk(
        card,
        """
        00A4000C
        80B0000001 -> 6E00
        00F2000000 -> 6E00
        FFA4000C023F00 -> 6E00
        0CA4000C023F00 -> 6882
        40A4000C023F00 -> 6881
        00EE000000 -> 6D00
        """,
    )


def test_binary(lab):
    talk(
        lab,
        f"""
        00B0000001 -> 6986
        A0B0000001 -> 9400
        00B0900203 -> 020304 9000  # by SFI, which also selects
        00D6000402AABB
        00B0000006 -> 00010203AABB 9000
        00B0000000 -> 6C06
        00B0000502 -> 6C01
        A0B0000502 -> 6701
        00B0000601 -> 6B00
        A0B0000601 -> 6B00
        A0D6000601 00 -> 6B00
        A0B0900001 -> 6B00         # class A0 has no SFI
        00D6000502CCCC -> 6700
        00D6000000 -> 6700
        00B0000501 -> BB 9000
        00B09D0001 -> 6A82
        00B0A10001 -> 6A86
        00B0910001 -> 6981
        A0B0000001 -> 9408
        00A4000C022F14
        00B0010000 -> {"5A" * 256} 9000
        00B0020000 -> 6C58
        """,
    )


def test_the_record_pointer_in_a_linear_file(lab):
    talk(
        lab,
        """
        00A4000C022F11
        00B2000403 -> 6A83         # no current record yet
        00B2000200 -> 6C03
        00B2000203 -> A0A1A2 9000
        00B2000303 -> 6A83
        00B2030403 -> A0B1C2 9000  # absolute mode leaves the pointer
        00B2000403 -> A0A1A2 9000
        00DC000203 112233
        00B2000403 -> 112233 9000
        00B2000203 -> A0B1C2 9000
        A0B2000203 -> 9402
        00B2040403 -> 6A83
        00DC010402 1122 -> 6700
        A0DC010402 1122 -> 6703
        00B2010503 -> 6A86
        00A4000C022F11
        00B2000303 -> A0B1C2 9000
        00A4000C023F00
        00B2028C03 -> 112233 9000  # by SFI
        A0B2028C03 -> 6B00
        """,
    )


def test_cyclic_files(lab):
    talk(
        lab,
        """
        00A4000C022F12
        00B2000303 -> 000001 9000
        00B2000203 -> 000003 9000  # it wraps
        00DC010403 000009 -> 6A86
        00DC000303 000009
        00B2010403 -> 000009 9000
        00B2030403 -> 000002 9000
        8032000001 07 -> 6104
        00C0000004 -> 000010 07 9000
        A0A40000022F12 -> 9F0F
        A0B2000403 -> 000010 9000  # a SIM points at the latest record
        A032000003 000100 -> 9F06
        A0C0000006 -> 000110 000100 9000
        A032000003 FFFFFF -> 9850
        A032000001 01 -> 6703
        00B2020403 -> 000010 9000
        8032910001 01 -> 6981
        8032920001 01 -> 6104
        """,
    )


def test_an_sfi_resets_the_record_pointer_unless_the_command_fails(lab):
    """TS 102 221 8.4.3 and 11.1.5.1."""
    talk(
        lab,
        """
        00B2008A03 -> A0A1A2 9000
        00B2008A03 -> A0A1A2 9000  # the first again
        00B2000203 -> B0A0A1 9000
        00B2098C03 -> 6A83
        00B2000403 -> B0A0A1 9000
        00DC008B03 112233          # the last
        00B2038C03 -> 112233 9000
        00B2000403 -> 6A83
        """,
    )


def test_the_lengths_that_increase_takes():
    """TS 102 221 11.1.8.2."""
    wide = {"fid": "2F15", "sfi": 21, "access": OPEN, "structure": "cyclic", "records": {"1": "00" * 128}}
    talk(
        make(files={**FILES, "EF.W": wide}),
        f"""
        8032920004 00000001 -> 6107
        00C0000007 -> 000004 00000001 9000
        8032000004 01000000 -> 9850
        8032000080 {"00" * 128} -> 6700
        8032950001 01 -> 6981
        """,
    )


def test_a_search_gives_no_more_records_than_le_asks_for(lab):
    talk(lab, "00A2018C01 A0 02 -> 6102 \n 00C0000002 -> 0102 9000")


def test_seek(lab):
    talk(
        lab,
        """
        A0A40000022F11 -> 9F0F
        A0A2000001 A0
        A0B2000403 -> A0A1A2 9000
        A0A2001201 A0 -> 9F01
        A0C0000001 -> 03 9000
        A0A2001201 A0 -> 9404
        A0B2000403 -> A0B1C2 9000
        A0A2001301 B0 -> 9F01
        A0C0000001 -> 02 9000
        A0A2001101 A0 -> 9F01
        A0C0000001 -> 03 9000
        A0A2000001 A1 -> 9404  # a pattern counts at the start only
        A0A2000401 A0 -> 6B00
        """,
    )


@pytest.mark.parametrize(
    ("apdu", "found"),
    [
        ("00A2010402 A0A1", "0102"),
        ("00A2020401 A0", "0203"),
        ("00A2030501 A0", "030201"),
        ("00A2018C01 C2", "03"),
        ("00A2010603 0401 A0", "02"),
        ("00A2030603 0500 A1", "0201"),
        ("00A2010603 0CB0 A1", "02"),
        ("00A2000603 0600 A0", "010203"),
        ("00A2000603 0700 A0", "030201"),
    ],
)
def test_search_record(lab, apdu, found):
    talk(lab, "00A4000C022F11")
    assert fetch(lab, apdu)[0] == H(found)
    assert tx(lab, "00B2000403") == tx(lab, f"00B2{found[:2]}0403")


def test_a_search_that_finds_nothing(lab):
    talk(
        lab, "00A4000C022F11 \n 00A2010401 EE -> 6282 \n 00A2040401 A0 -> 6A83 \n 00A2010604 0400A0A1 -> 6102"
    )
    talk(lab, "00A2000603 0600 A0 -> 6102 \n 00C0000002 -> 0203 9000 \n 00A2010603 0100 A0 -> 6A80")


def test_deactivation(lab):
    talk(
        lab,
        """
        0004000002 2F10
        00B0000001 -> 6984
        A0D600000100 -> 9810
        A004000000 -> 9810
        0004000000 -> 6283
        00A40004022F10 -> 6283
        00C0000000 -> 6C..
        00A4000C022F10 -> 6283
        A0A40000022F10 -> 9F0F
        A0C000000F -> 000000062F1004000.FF00 00 020000 9000
        A044000000
        00B0000001 -> 00 9000
        0004080004 7F20 6F07 -> 6982
        0044000002 7F20 -> 6985
        00B0000001 -> 00 9000  # a refusal leaves the current EF
        """,
    )
    assert H("8A0104") in fetch(make(files={"EF.PL": {"active": False}}), "00A40004022F05")[0]
    talk(make(files={"EF.PL": {"active": False, "usable_when_inactive": True}}), "00B0850002 -> 656E 9000")


def test_linked_files_share_contents(card):
    talk(card, f"{USIM} \n {ADM1} \n 00D6870801 99 \n A0A4080004 7F20 6F07 -> 9F0F \n A0B0000801 -> 99 9000")


def test_logical_channels(card):
    talk(
        card,
        """
        01A4000C023F00 -> 6881
        0070000001 -> 01 9000
        01A4040C07A0000000871002
        01B0870001 -> 08 9000
        00B0000001 -> 6986          # the basic channel has its own selection
        0170000001 -> 02 9000
        82F2000112 -> 8410 A0000000871002* 9000  # it starts where channel 1 stands
        0070000300
        03A40004022FE2 -> 6119
        03C0000002 -> 6217 6117
        00A4000C027F20
        03C0000002 -> 6F00          # a command on another channel has dropped the rest
        8110000001 FF -> 6E00       # the toolkit is on the basic channel alone
        0070801400 -> 6A86
        0070000001 -> 6A81
        0070000300 -> 6A86
        0070800100
        01B0000001 -> 6881
        0070800100 -> 6881
        0070800000 -> 6A86
        """,
    )
    card.reset()
    talk(card, "02A4000C023F00 -> 6881")


def test_ber_tlv_files(lab):
    long = tlv(0xA1, bytes(range(256)), bytes(44))
    talk(
        lab,
        f"""
        80DB009304 8002AABB
        80DB0080C8 {long[:200].hex()} -> 63F1
        80DB0040C8 {long[:200].hex()} -> 63F1  # that block again
        80DB000068 {long[200:].hex()}
        80CB008001 5C -> 6104
        00C0000004 -> 5C02 80 A1 9000
        80CB008001 A1 -> 62F1
        00C0000000 -> {long[:256].hex().upper()} 9000
        80CB000000 -> 6C30
        80CB000030 -> {long[256:].hex().upper()} 9000
        80CB004030 -> {long[256:].hex().upper()} 9000
        80CB000030 -> 6A86
        80DB008002 8264 -> 6A84
        80DB008004 8301AABB -> 6700
        80DB008002 0100 -> 6A80
        80DB008001 A1
        80CB008001 A1 -> 6A88
        80CB008001 80 -> 6104
        00C0000004 -> 8002AABB 9000
        00B0000001 -> 6981
        """,
    )


def test_get_challenge_and_terminal_capability(card):
    first, second = tx(card, "0084000010"), tx(card, "0084000010")
    assert (len(first), first[-4:]) == (36, "9000")
    assert first != second
    talk(card, "80AA000007 A905 8003043C28 \n 80AA000002 A800 -> 6A80")


def test_iso_envelope(card):
    talk(
        card,
        """
        00C2000004 00A4000C
        00C2000003 022FE2
        00C2000000 -> 6102
        00C0000002 -> 9000 9000
        00C2000005 00B0000002
        00C2000000 -> 6104
        00C0000004 -> 9800 9000 9000
        00C2000007 00A4000C021234 00 -> 6102  # Le asks for the response at once
        00C0000002 -> 6A82 9000
        00C2000008 00A40004022FE200 00 -> 611B
        00C000001B -> 6217* 9000 9000
        00C2000000 -> 6700
        00C2010001 00 -> 6A86
        00C2000002 00A4
        00B0000001 -> 98 9000                 # another command drops the parts
        00C2000000 -> 6700
        00C2000005 00C2000000 00 -> 6102
        00C0000002 -> 6985 9000
        """,
    )


def test_a_bug_is_answered_with_6f00_and_logged(card, caplog):
    caplog.expects_bug = True
    with card.listen(lambda step: 1 / 0):
        assert tx(card, "00B0820001") == "6F00"
    assert "bug in simcard" in caplog.text
