"""Mistakes around a packet or a PoR are laid at the right door, and never pass for success."""

import pytest

from simcard import InputError, Terminal, explain
from simcard.diagnosis.handover import hand_over
from simcard.diagnosis.reading.inputs import read
from simcard.facade import inner
from tests.support.cards import make
from tests.support.reference import H, Reference, tlv

ECHO = "00100D00010000EC0001000000000000CAFE"
DATA = "15027000" + ECHO
LONG = Reference().command("00A4000C023F00" * 30, "B00000")
POR = "027100000E0AB0000000000000010000019000"
FETCHED = "8103011300820281838B1C4100048121437FF613" + POR


def in_envelope(tpdu):
    return tlv(0xD1, H("82028381") + tlv(0x8B, tpdu))


def por_with(data):
    return f"027100{11 + len(data) // 2:04X}0AB0000000000000010000{data}"


@pytest.mark.parametrize(
    ("inputs", "codes", "words"),
    [
        (["44028121437FF662211000000000" + DATA], ["wrong-length"], "TP-OA says 2 digits, and has 4"),
        (["004100068121437FF6" + DATA], ["wrong-length"], "TP-DA says 6 digits, and has 4"),
        (["5100048121437FF6" + DATA], ["wrong-length"], "TP-VP has the length 0"),
        (["4100048121437FF6AA" + DATA], ["wrong-length"], "TP-VP has the length 1"),
        (["44048121437FF6622110000000" + DATA], ["wrong-length"], "TP-SCTS has the length 6"),
        (["45048121437FF662211000000000" + DATA], ["wrong-tpdu"], "Start with 44"),
        (["4000048121437FF6" + DATA], ["wrong-tpdu"], "Start with 41"),
        ([in_envelope("44068121437FF662211000000000" + DATA)], ["wrong-length"], "TP-OA says 6 digits"),
        (
            ["44028121437FF662211000000000" + DATA.replace("EC0001", "123456")],
            ["wrong-length", "unknown-tar"],
            "TP-OA",
        ),
        ([f'AT+CSIM=21,"027000{ECHO}"'], ["wrong-length"], "counts digits"),
        (
            [H("027000") + LONG[:137]],
            ["wrong-concatenation"],
            "its full message has no concatenation element",
        ),
        (
            [H("027000") + LONG[:137], H("027000") + LONG[137:]],
            ["wrong-concatenation"] * 2,
            "Message 2 has no",
        ),
        (
            [H("0700030101017000") + LONG[:132], H("050003010202") + LONG[132:]],
            ["wrong-concatenation"],
            "differ in their total (1, 2)",
        ),
        (
            [H("050003010201027000") + LONG[:131], H("050003010202") + LONG[131:]],
            ["wrong-udh"],
            "70 00 stands behind the header",
        ),
        ([H("0700030102017100") + LONG[:132], H("050003010202") + LONG[132:]], ["wrong-udh"], "It has 71"),
        (["00100E" + ECHO[6:]], ["wrong-length"], "CHL is 0E, but must be 0D"),
        (["027000" + POR[6:]], ["wrong-udh"], "write 027100"),
        (["037100" + POR[6:]], ["wrong-udh"], "write 027100"),
        (["D028" + FETCHED], ["wrong-length"], "says 40 bytes, but 39 follow"),
        (["D027" + FETCHED.replace("F613", "F612")], ["wrong-length"], "TP-UDL says 18 bytes, and 19 follow"),
        ([por_with("AB0880010123029000")], ["wrong-length"], "In the PoR's data"),
        (
            [Reference().command("AA10220800A4000C022FE2220500B000000A", "B00000")],
            ["wrong-length"],
            "the TLV of command 1 says 8 bytes, and its C-APDU has 7",
        ),
    ],
)
def test_the_mistake_is_named_and_no_other(inputs, codes, words):
    found = explain(*inputs)
    assert ([hint.code for hint in found.hints], found.ok) == (codes, False)
    assert words in " ".join(hint.text for hint in found.hints)


@pytest.mark.parametrize(
    ("data", "words"),
    [("016A82", "6A82 (no such file"), ("011234", "1234 is no status word"), ("0190", "no script's result")],
)
def test_a_scripts_result_is_put_in_words(data, words):
    found = explain(por_with(data))
    assert words in found.summary
    assert not found.ok


def test_a_later_part_of_a_por_asks_for_the_first():
    with pytest.raises(InputError, match="holds part 2 of a message: give part 1 too"):
        explain(tlv(0xD0, H("810301130082028183") + tlv(0x8B, "4100048121437FF608050003010202CAFE")))


def test_a_live_card_is_not_given_what_was_only_meant():
    card = make()
    (item,) = read(["44028121437FF662211000000000" + DATA]).items
    with pytest.raises(InputError, match="no phone would take this TPDU"):
        hand_over(item, inner(card), inner(Terminal(card)))
