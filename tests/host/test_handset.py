"""What the phone does for proactive commands, and how that is put in words."""

import pytest

from simcard import Terminal
from simcard.codec.cat import parse_command
from simcard.host.dialogue import in_words, slips
from simcard.host.events import call_verdict
from simcard.host.handset import Handset, read_command
from tests.support.issuer import Issuer
from tests.support.reference import H, tlv

HELLO = b"hellohello"
PACKED_HELLO = "E8329BFD4697D9EC37"
"""The usual example of TS 23.038's packing."""


def command(kind, qualifier, objects=b""):
    return parse_command(tlv(0xD0, H("810301") + bytes((kind, qualifier)) + H("82028182") + objects))[1]


def answered(prompt, answer):
    handset = Handset()
    handset.answers = (answer,)
    return handset.perform(prompt)


@pytest.mark.parametrize(
    ("qualifier", "string"),
    [
        (0x01, "04" + HELLO.hex()),
        (0x09, "00" + PACKED_HELLO),
        (0x03, "08" + "".join(f"00{c:02X}" for c in HELLO)),
    ],
)
def test_input_is_coded_as_the_card_asks(qualifier, string):
    response = answered(command(0x23, qualifier, H("8D02043F 91020120")), HELLO.decode())
    assert response.objects == tlv(0x8D, H(string))


@pytest.mark.parametrize(("answer", "byte", "warned"), [("Yes", 1, False), (2, 0, False), ("maybe", 0, True)])
def test_yes_or_no(answer, byte, warned):
    prompt = command(0x22, 0x04, H("8D02043F"))
    response = answered(prompt, answer)
    assert (response.objects, any(slips(prompt, response, answer))) == (H("8D0204") + bytes([byte]), warned)


def test_letters_for_digits_and_too_few_of_them_are_named():
    prompt = command(0x23, 0x00, H("8D02043F 91020408"))
    short, letters = slips(prompt, answered(prompt, "ab"), "ab")
    assert ("4 or more" in short, "asks for digits" in letters) == (True, True)


def test_the_phone_packs_a_message_if_it_is_asked_to():
    handset, send = Handset(), command(0x13, 0x01, tlv(0x8B, H("0100 04812143 0004 0A") + HELLO))
    assert in_words(send, handset.perform(send)) == 'to 1234: "hellohello"'
    (message,) = handset.outbox
    assert (message.user_data, message.dcs, message.udl) == (H(PACKED_HELLO), 0, 10)


@pytest.mark.parametrize(
    ("kind", "qualifier", "objects", "words"),
    [
        (0x01, 0x04, "", "reset"),
        (0x10, 0x00, "8603912143", "+1234"),
        (0x27, 0x00, "A40101 A503000030", "start timer 1 for 3 s"),
        (0x26, 0x01, "", "IMEI"),
        (0x26, 0x0B, "", "qualifier 0B -> the phone cannot do this"),
        (0x26, 0x7F, "", "qualifier 7F -> the phone does not understand its type or qualifier"),
        (0x03, 0x00, "840109", "-> the phone does not understand its data"),
    ],
)
def test_commands_in_words(kind, qualifier, objects, words):
    issued = command(kind, qualifier, H(objects))
    assert in_words(issued, Handset().perform(issued)) == words


@pytest.mark.parametrize(
    ("response", "words"),
    [
        ("", "allowed"),
        ("0100", "not allowed"),
        ("02058603912143", "allowed with changes: it goes to +1234"),
        ("0700", "the card's answer 0700 is malformed"),
    ],
)
def test_the_cards_verdict_on_a_call(response, words):
    assert call_verdict(H(response)) == words


@pytest.mark.parametrize(
    ("raw", "details", "result"),
    [
        ("D000", "000000", "36"),
        ("D0058103012100", "012100", "36"),
        ("D00C 8103012301 82028182 8D0504", "012301", "32"),
    ],
)
def test_a_malformed_command_is_answered_and_shown(raw, details, result):
    Terminal(card := Issuer(H(raw)))
    assert card.responses == [H(f"8103{details} 82028281 8301{result}")]
    assert in_words(read_command(H(raw))[1]) == f"is malformed: {H(raw).hex().upper()}"
