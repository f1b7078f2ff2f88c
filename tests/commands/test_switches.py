"""Where the presets answer a file command differently. `strict` and `rel5` follow the texts."""

import pytest

from tests.support.cards import ADM1, USIM, deliver, make, run, talk
from tests.support.reference import H, Reference

OPEN = {"read": "ALW", "update": "ALW"}
CYCLIC = {"structure": "cyclic", "record_length": 3, "record_count": 2, "fill": "000000"}
FILES = {
    "EF.IMPLIED": {"fid": "2F31", "access": OPEN, **CYCLIC},
    "EF.NAMED": {"fid": "2F32", "access": {"read": "ALW", "update": "NEV", "increase": "ALW"}, **CYCLIC},
    "EF.LONG": {"fid": "2F33", "access": OPEN, "size": 0x8001, "fill": "00"},
}
presets = pytest.mark.parametrize("preset", ["field", "strict", "rel5"])


def card_under(preset, **switches):
    return make(files=FILES, rules={"preset": preset, **switches})


@pytest.mark.parametrize("sw", ["6282", "6A83", "9000"])
def test_a_search_that_finds_nothing_sets_no_record_pointer(sw):
    """TS 102 221 11.1.7.1."""
    card = card_under("field", unsuccessful_search=sw)
    talk(card, f"00A4000C022F31 \n 00A2010401EE -> {sw} \n 00B2000403 -> 6A83")
    assert run(card, "00A4000C022F31 00A2010401EE") == f"02{sw}"


@presets
def test_increase_needs_a_rule_that_names_it(preset):
    """TS 102 221 11.1.8.1. Class A0 has a condition for it in every cyclic file."""
    card, sw = card_under(preset), "6104" if preset == "field" else "6982"
    talk(card, f"00A4000C022F31 \n 803200000101 -> {sw} \n A032000003000001 -> 9F06")
    talk(card, "00A4000C022F32 \n 803200000101 -> 6104")
    sender = Reference()
    assert sender.open(deliver(card, sender.command("00A4000C022F31 803200000101", "B00000"))[0]).data == H(
        f"02{sw}"
    )


@presets
def test_the_bundled_call_meter_can_be_increased(preset):
    talk(make(rules={"preset": preset}), f"{ADM1} \n {USIM} \n 00A4000C026F39 \n 803200000101 -> 6104")


@presets
@pytest.mark.parametrize(
    ("apdu", "taken", "refused"),
    [
        ("00A4000400", "61..", "6A86"),  # TS 102 221 11.1.1.2
        ("00700002", "9000", "6A86"),  # table 11.20
        ("A0B0800001", "009000", "6B00"),  # TS 51.011 9.2.3
        ("A0D680000100", "9000", "6B00"),  # 9.2.4
        ("A02C000110 3132333435363738 31323334FFFFFFFF", "9000", "6B00"),  # 9.2.13
    ],
)
def test_only_field_addresses_more_than_the_texts_do(preset, apdu, taken, refused):
    talk(card_under(preset), f"00A4000C022F33 \n {apdu} -> {taken if preset == 'field' else refused}")


def test_a_script_in_class_a0_reaches_no_other_application():
    """TS 102 226 7.2."""
    adf = {"ADF.USIM": {"fid": "7FF0"}}
    assert run(make(files=adf), "A0A40000027FF0").startswith("019F")
    assert run(make(files=adf, rules={"lenient_select": False}), "A0A40000027FF0") == "019404"


def test_class_a0_announces_an_insufficient_security_level_as_an_error():
    """TS 23.048 8.3."""
    assert deliver(make(), Reference(spi="0001").command("00", "B00000", 0), 0xA0)[1] == "9E10"
