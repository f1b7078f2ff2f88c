"""PINs, retry counters, and access rules in each of their forms."""

import pytest

from tests.support.cards import ADM1, fetch, make, talk, tx
from tests.support.reference import H

PIN1, PIN2, WRONG, PUK = "31323334FFFFFFFF", "35363738FFFFFFFF", "30303030FFFFFFFF", "3132333435363738"
IMSI = "00A4080C047F206F07"


def test_the_life_of_a_uicc_pin(card):
    talk(
        card,
        f"""
        {IMSI}
        00B0000001 -> 08 9000          # a disabled PIN counts as verified
        0020000100 -> 63C3
        0020000108 {PIN1} -> 6984
        0028000108 {WRONG} -> 63C2
        0028000108 {PIN1}
        0028000108 {PIN1} -> 6984
        0020000100 -> 63C3
        """,
    )
    card.reset()
    assert H("9001E0") in fetch(card, "00A40004023F00")[0]
    talk(
        card,
        f"""
        {IMSI}
        00B0000001 -> 6982
        0020000108 {PIN1}
        00B0000001 -> 08 9000
        0024000110 {PIN1} {PIN2}
        0020000108 {PIN1} -> 63C2
        00B0000001 -> 6982
        0020000108 {PIN1} -> 63C1
        0020000108 {PIN1} -> 63C0
        0020000108 {PIN2} -> 6983
        0020000100 -> 63C0
        002C000100 -> 63CA
        002C000110 {WRONG} {PIN1} -> 63C9
        002C000110 {PUK} {PIN1}
        002C000100 -> 63CA
        00B0000001 -> 08 9000
        0026000108 {PIN1}
        0020000104 31323334 -> 6700
        0020000200 -> 6A88
        0020010100 -> 6A86
        002C000A00 -> 6A88
        0026000A08 3838383838383838 -> 6A86
        """,
    )


def test_the_life_of_a_chv(sim):
    talk(
        sim,
        f"""
        A020000108 {PIN1} -> 9808
        A028000108 {PIN1}
        A026000208 {PIN2} -> 6B00
        A020000208 {WRONG} -> 9804
        A0F2000016 -> * 31 020205 00 838A 828A 9000
        A020000208 {WRONG} -> 9804
        A020000208 {WRONG} -> 9840
        A020000208 {PIN2} -> 9840
        A02C000210 {PUK} {WRONG}
        A024000210 {WRONG} {PIN2}
        A02C000010 {PUK} {PIN1}
        A020000100 -> 6708
        A020000308 {PIN1} -> 6B00
        """,
    )


def test_the_rights_of_a_chv_last_until_it_is_blocked(sim):
    """TS 51.011 7.3."""
    talk(
        sim,
        f"""
        A0A40000027F20 -> 9F16
        A0A40000026F37 -> 9F0F
        A020000208 {PIN2}
        A020000208 {WRONG} -> 9804
        A024000210 {WRONG} {WRONG} -> 9804
        A0D600000101
        A020000208 {WRONG} -> 9840
        A0D600000101 -> 9804
        """,
    )


def test_a_pin_holds_on_every_channel_and_a_blocked_one_that_is_disabled_still_grants(card):
    """TS 102 221 9.4.4, 11.1.11 and 11.1.12."""
    talk(
        card,
        f"""
        0070000001 -> 01 9000
        00A4080C04 7F20 6F37
        0120008108 {PIN2}
        00D600000101
        0026910108 {PIN1} -> 6A86  # there is no universal PIN to take its place
        0026000108 {PIN1} -> 6984
        0024000110 {PIN1} {PIN2} -> 6984
        0028000108 {WRONG} -> 63C2
        0128000108 {WRONG} -> 63C1
        0028000108 {WRONG} -> 63C0
        0028000108 {PIN1} -> 6983
        00B0000001 -> 01 9000
        """,
    )


@pytest.mark.parametrize("number", ["04", "05", "0A"])
def test_adm1_in_class_a0(sim, number):
    talk(sim, "A0A40000027F20 -> 9F16 \n A0A40000026F46 -> 9F0F \n A0D600000101 -> 9804")
    talk(sim, f"A02000{number}08 3838383838383838 \n A0D600000101")


def test_ten_wrong_puks_block_for_good(card):
    assert [tx(card, f"002C008110{WRONG}{PIN1}") for _ in range(10)] == [f"63C{n}" for n in range(9, -1, -1)]
    card.reset()
    talk(card, f"002C008110 {PUK} {PIN1} -> 6983")


def test_never_is_never_and_a_reset_forgets_adm1(card):
    talk(card, f"{ADM1} \n 00D682000100 -> 6982 \n {IMSI} \n 00D600000108")
    card.reset()
    talk(card, f"{IMSI} \n 00D600000108 -> 6982")


P2, A1 = "A406830181950108", "A40683010A950108"


@pytest.mark.parametrize(
    ("security", "allowed"),
    [
        ("8C03 03 1A 00", "..XX"),
        ("8C03 03 FF 00", "...."),
        ("8C02 01 00", "...."),
        ("8C04 83 FF 00 FF", "XXXX"),
        ("AB05 800102 9000", "XXXX"),
        ("AB05 800102 9700", "...."),
        (f"AB0B 800102 {P2}", ".X.X"),
        (f"AB15 800102 A010 {P2} {A1}", ".XXX"),
        (f"AB15 800102 AF10 {P2} {A1}", "...X"),
        (f"AB13 800102 {P2} {A1}", "...X"),
        (f"AB16 800102 {P2} 800103 {A1}", ".XXX"),
        ("AB06 800102 9E011A", "..XX"),
        ("AB03 800102", "...."),
        ("AB02 8005", "...."),
        ("8B03 2F06 06", ".X.X"),
        ("8B06 2F06 0003 0106", ".X.X"),
        ("8B03 2F06 63", "...."),
        ("8B03 2F99 01", "...."),
    ],
)
def test_access_rules_in_every_form(security, allowed):
    """Whether UPDATE works with nothing, PIN2, ADM1, and both."""
    fresh = make(files={"EF.X": {"fid": "2F10", "size": 1, "security": security}})
    outcomes = ""
    for verifications in ("", f"0020008108{PIN2}", ADM1, f"0020008108{PIN2}\n{ADM1}"):
        card = fresh.copy()
        talk(card, verifications + "\n00A4000C022F10")
        outcomes += {"9000": "X", "6982": "."}[tx(card, "00D600000100")]
    assert outcomes == allowed
    assert H(security) in fetch(fresh, "00A40004022F10")[0]


def test_a_change_to_ef_arr_takes_effect(card):
    length = len(card.read_records("EF.ARR")[0])
    open_to_all = H("8001039000").ljust(length, b"\xff").hex()
    talk(card, f"00D682000198 -> 6982 \n {ADM1} \n 00DC0334{length:02X} {open_to_all} \n 00D682000198")
