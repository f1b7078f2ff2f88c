"""The dialogue with somebody else's terminal, in raw APDUs (TS 102 223)."""

import pytest

from simcard.facade import inner
from tests.support.cards import FULL_PROFILE, deliver, make, tx
from tests.support.reference import H, Reference, lv, tlv
from tests.support.tls_peer import trigger

OPEN = "8103014001 82028182 350103 39020578 3C030201BB 3E0521C0000201"


class Phone:
    def __init__(self, data=None, spi="0619"):
        self.card = make()
        self.steps = []
        inner(self.card).trace.listener = self.steps.append
        tx(self.card, FULL_PROFILE)
        deliver(self.card, Reference(spi=spi).command(data or trigger(), "000000", 0))

    def take(self, result="00", objects=""):
        """The objects of the waiting command, which gets this response."""
        sw = tx(self.card, "80F2000C00")
        assert sw[:2] == "91"
        command = H(tx(self.card, f"80120000{sw[2:]}"))[:-2]
        command = command[3 if command[1] == 0x81 else 2 :]
        response = command[:5] + H("82028281") + tlv(0x83, result) + H(objects)
        assert tx(self.card, H("80140000") + lv(response))[:2] in ("90", "91")
        return command

    def event(self, code, objects):
        assert tx(self.card, H("80C20000") + lv(tlv(0xD6, f"9901{code} 82028281", objects)))[0] == "9"

    def opened(self, objects="38028200 350103 39020578"):
        assert self.take() == H("8103010500 82028182 9902090A")
        assert self.take(objects=objects) == H(OPEN)
        return self

    def ends(self, *, alert=True, result="00"):
        """Why the session ended."""
        if alert:
            assert self.take() == H("8103014301 82028122 B607 15030300020100")
        assert self.take(result) == H("8103014100 82028122")
        assert self.take() == H("8103010500 82028182 9900")
        assert inner(self.card).idle
        return next(step.inputs["cause"] for step in self.steps if step.inputs.get("event") == "end")


@pytest.mark.wording
def test_the_commands_of_a_call():
    phone = Phone().opened()
    assert phone.take(objects="B701FF")[:16] == H("8103014301 82028122 B63F 160303003A")
    phone.event("09", "B8028200 B70103")
    assert phone.take(objects="B603160303 B70100") == H("8103014200 82028122 B70103")
    phone.event("0A", "B8020205")
    assert phone.ends(alert=False, result="3A03").startswith("the link has dropped after the ClientHello")


def test_a_por_by_submit_leaves_first():
    assert Phone(spi="0639").take()[:4] == H("81030113")


def test_the_card_keeps_to_the_buffer_that_it_was_granted():
    phone = Phone().opened("38028200 39020020")
    assert [(command[4], len(command) - 11) for command in (phone.take(), phone.take())] == [(1, 32), (1, 31)]


@pytest.mark.parametrize("length", [0x80, 0x81, 0x82, 0x83, 0xED])
@pytest.mark.wording
def test_a_length_over_127_as_one_byte_is_named(length):
    phone = Phone().opened()
    phone.take()
    phone.event("09", "B8028200 B701FF")
    data = H("1603030200").ljust(length, b"\0").hex()
    assert phone.take(objects=f"36{length:02X}{data} 370100") == H("8103014200 82028122 B701ED")
    assert phone.ends() == (
        f"in the response to RECEIVE DATA, the channel data has its length of {length} as the one byte"
        f" {length:02X}; over 127 it takes two, 81 {length:02X}"
    )


@pytest.mark.parametrize("length", [0x7F, 0x80, 0x81, 0xED])
def test_a_right_length_is_not(length):
    phone = Phone().opened()
    phone.take()
    phone.event("09", "B8028200 B701FF")
    phone.take(objects=tlv(0x36, H("1603030200").ljust(length, b"\0")).hex() + "370100")
    assert (tx(phone.card, "80F2000C00"), [step for step in phone.steps if step.verdict == "failed"]) == (
        "9000",
        [],
    )


@pytest.mark.parametrize(
    ("objects", "words"), [("B70100", "no channel data"), ("B60116", "how much is left")]
)
def test_an_object_that_the_response_lacks_is_named(objects, words):
    phone = Phone().opened()
    phone.take()
    phone.event("09", "B8028200 B70101")
    phone.take(objects=objects)
    assert words in phone.ends()


def test_a_terminal_that_names_no_channel():
    phone = Phone().opened("")
    assert phone.steps[-2].text.endswith("names no channel in a status (38)")


@pytest.mark.wording
def test_send_data_that_fails_is_a_dropped_link():
    phone = Phone().opened()
    phone.take("3A02")
    assert phone.ends(alert=False).startswith("SEND DATA has failed with the result 3A02")


def test_in_the_background_mode_the_card_waits_for_the_link():
    phone = Phone(trigger(connection=tlv(0x84, OPEN.replace("4001", "4005"))))
    phone.take()
    assert (phone.take(objects="38020200")[4], tx(phone.card, "80F2000C00")) == (5, "9000")
    phone.event("0A", "B8028200")
    assert phone.take()[3] == 0x43


@pytest.mark.parametrize(("result", "objects"), [("00", "B600 B70100"), ("02", "B600 B70100"), ("02", "")])
def test_data_that_is_announced_once_too_often_is_no_fault(result, objects):
    phone = Phone().opened()
    phone.take()
    phone.event("09", "B8028200 B70105")
    phone.take(result, objects)
    assert (tx(phone.card, "80F2000C00"), inner(phone.card).idle) == ("9000", False)
