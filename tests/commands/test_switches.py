"""Where the presets answer a file command differently. `strict` and `rel5` follow the texts."""

import pytest

from simcard import explain
from tests.support import views
from tests.support.api_calls import OUT, span
from tests.support.cards import ADM1, USIM, deliver, make, run, talk, tx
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


def warnings_from(card, *apdus):
    with card.listen() as steps:
        for apdu in apdus:
            tx(card, apdu)
    return [(step.inputs["kind"], step.clause) for step in steps if step.name == "warning"]


@presets
@pytest.mark.parametrize(
    ("before", "apdu", "clause"),
    [
        ("00A4000C022F33", "00A4000400", "TS 102 221 11.1.1.2"),
        ("00A4000C023F00", "00A4000C027FF0", "TS 102 221 8.4.1"),
        ("00A4000C023F00", "00A4080C047FF06F07", "TS 102 221 8.4.1"),
        ("00A4000C023F00", "A0A40000027FF0", "TS 102 221 8.4.1"),
        ("00A4000C022F31", "803200000101", "TS 102 221 11.1.8.1"),
        ("00A4000C023F00", "A0A40800047F206F07", "TS 51.011 9.2.1"),
        ("00A4000C022F33", "A0B0800001", "TS 51.011 9.2.3"),
        ("00A4000C022F33", "A0D680000100", "TS 51.011 9.2.3"),
        ("00A4000C023F00", "A02C000110 3132333435363738 31323334FFFFFFFF", "TS 51.011 9.2.13"),
    ],
)
def test_what_no_real_card_is_known_to_take_gets_a_warning_each_time(preset, before, apdu, clause):
    card = make(files=FILES | {"ADF.USIM": {"fid": "7FF0"}}, rules=preset)
    for _ in range(2):
        card.reset()
        assert warnings_from(card, before, apdu) == [("lenient", clause)] * (preset == "field")


@pytest.mark.parametrize(
    "apdus",
    [
        ["00A40000023F00"],  # a sysmoISIM-SJA5 takes this and the next, in pySim's tests
        ["00700002"],
        ["00A4000C00"],
        [USIM, "00A4000C023F00", "00A4080C047FFF6F07"],
        ["00A4000C022F32", "803200000101"],
        ["A0A40000022F31", "A032000003000001"],
    ],
)
def test_what_a_text_or_a_real_card_allows_gets_no_warning(apdus):
    assert warnings_from(card_under("field"), *apdus) == []


def test_explain_warns_of_a_script_that_relies_on_leniency():
    found = explain(Reference().command("00A4000C022F31 803200000101", "B00000"), card=card_under("field"))
    assert (found.ok, [each.code for each in found.warnings]) == (True, ["lenient"])


@presets
def test_an_applet_needs_a_rule_that_names_increase_too(preset):
    """TS 102 221 11.1.8.1, to which TS 102 241 refers for FileView.increase."""
    script = views.Script("FileView", "UICCSystem.getTheUICCView", 0).select(0x2F31)
    gives = 3 if preset == "field" else "UICCException SECURITY_STATUS_NOT_SATISFIED"
    script.do("increase", *span(H("01")), OUT, 0, gives=gives)
    script.select(0x2F32).do("increase", *span(H("01")), OUT, 0, gives=3, out="000001")
    with script.start(card=card_under(preset)).card.listen() as steps:
        script.check()
    assert [step.clause for step in steps if step.name == "warning"] == ["TS 102 221 11.1.8.1"] * (gives == 3)
