"""The phone checks what it fetches (TS 102 223 6.10)."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simcard import Card, Sender, Terminal, explain
from simcard.codec.cat import Kind
from tests.support.issuer import Issuer, proactive, response_to
from tests.support.reference import H, tlv

TEXT, SPN = "8D020441", "3F007FFF6F46"


@pytest.mark.parametrize(
    ("raw", "result", "cause"),
    [
        # 8.6
        (proactive("5500"), "31", "type of command 55 is reserved"),
        *(
            (proactive(each), "31", "is reserved")
            for each in ("010B", "01FF", "1006", "261B", "2703", "1501")
        ),
        # 6.10.3
        *((proactive(f"01{mode}"), "36", "no file list") for mode in ("01", "02", "06")),
        (proactive("0107"), "36", "no PLMNwAcT list"),
        (proactive("0108"), "36", "no PLMN list"),
        (proactive("010A"), "36", "no AID"),
        (proactive("2100", device="02"), "36", "no text string"),
        (proactive("2300", TEXT), "36", "no response length"),
        (proactive("2400", "850141"), "36", "no item"),
        (proactive("2500", "8F020141"), "36", "no alpha identifier"),
        (proactive("1300", device="83"), "36", "no SMS TPDU"),
        (proactive("1000", device="83"), "36", "no address"),
        (proactive("1500"), "36", "no URL"),
        (proactive("2700", "A40101"), "36", "no timer value"),
        (proactive("0300"), "36", "no duration"),
        (proactive("0500"), "36", "no event list"),
        # 6.10.4, 6.10.5
        (proactive("2100", TEXT + "FE0100", "02"), "32", "tag 7E"),
        (proactive("2100", TEXT + "7E0100", "02"), "01", "tag 7E"),
        (proactive("2100", TEXT + "7F81230100", "02"), "32", "tag 123"),
        (proactive("2100", TEXT + "7F01230100", "02"), "01", "tag 123"),
        (proactive("2100", TEXT + "8B0100", "02"), "32", "SMS TPDU"),
        (proactive("2100", "FE0100", "02"), "36", "no text string"),
        (proactive("010A", f"AF05F000000001 920701{SPN}"), "32", "file list"),
        # 6.10.6
        (proactive("2100", "8D050441", "02"), "32", "a length says 5 bytes"),
        (H("D00D 8103012100 82028102 8D02"), "36", "no text string"),
        # 6.10.7
        (proactive("0101", f"920702{SPN}"), "32", "its count is 2"),
        (proactive("0101", "9205017FFF6F46"), "32", "from 3F00 on"),
        (proactive("0101", "920100"), "32", "file list"),
        (proactive("0107", "7203523400"), "32", "5 bytes"),
        (proactive("2701", "A40109"), "32", "01 to 08"),
        (proactive("2100", TEXT + "84020301", "02"), "32", "duration"),
        (proactive("2100", TEXT + "04020301", "02"), "01", "duration"),
        # 10
        (proactive("2100", TEXT, "82"), "00", "should be 02"),
        (proactive("2100", TEXT, "77"), "32", "should be 02"),
        (H("D009 8103010200 82028281"), "32", "its source"),
        # 5.2
        (proactive("3400", "A8024154"), "30", "does not have"),
        (proactive("F000"), "30", "does not have"),
    ],
)
def test_a_flaw_gets_its_result_and_one_warning(raw, result, cause):
    response, (warning,) = response_to(raw)
    assert (response, cause in warning) == (f"8301{result}", True)


@pytest.mark.parametrize(
    "raw",
    [
        proactive("217E", TEXT, "02"),  # spare bits
        proactive("2100", TEXT + "8D020442", "02"),  # the first instance counts
        proactive("2100", TEXT, "02") + H("FFFF"),
        proactive("2100", TEXT + "8403010100", "02"),  # 6.10.8
        H(f"D00E 810401210000 82028102 {TEXT}"),
        H(f"D010 8103012100 82028102 {TEXT}"),  # cut short, with all that it needs
        proactive("0100", "920100"),  # this mode ignores a file list
        proactive("0100", "850F52656672657368206D6F6465203030"),
    ],
)
def test_what_a_phone_must_put_up_with(raw):
    assert response_to(raw) == ("830100", [])


@pytest.mark.parametrize(
    ("raw", "profile", "place"),
    [
        (proactive("2100", TEXT, "02"), "FFFFFE", "byte 3, bit 1"),
        (proactive("0107", "72055234008000"), "FF" * 29 + "F7", "byte 30, bit 4"),
        (proactive("2603"), "FF" * 7 + "FB", "byte 8, bit 3"),
    ],
)
def test_a_command_beyond_the_profile(raw, profile, place):
    response, (warning,) = response_to(raw, profile=H(profile))
    assert (response, place in warning) == ("830130", True)


def test_the_response_repeats_the_details_with_their_flag():
    Terminal(card := Issuer(H("D009 0103070200 02028182")))
    assert card.responses == [H("0103070200 82028281 830100")]


def test_explain_warns_of_a_malformed_command():
    packet = Sender("usim").secure("AA0B8109810301015582028182", tar="B00140")
    warnings = explain(packet.raw.hex(), card=Card.from_profile("usim")).warnings
    assert [each.code for each in warnings] == ["malformed-command"]


def test_a_refused_command_is_not_performed():
    assert Terminal(Issuer(proactive("2100", TEXT + "FE0100", "02"))).screen == []


@pytest.mark.slow
@given(
    st.sampled_from(Kind),
    st.integers(0, 11),
    st.lists(
        st.tuples(st.sampled_from(H("04 05 0B 0D 0F 11 12 24 25 2F 72 35 39 3C")), st.binary(max_size=8))
    ),
)
def test_any_command_gets_one_response(kind, qualifier, objects):
    body = b"".join(tlv(tag, value) for tag, value in objects[:12])
    phone = Terminal(card := Issuer(proactive(f"{kind:02X}{qualifier:02X}", body.hex())))
    assert card.responses[0][:5] == bytes((0x81, 3, 1, kind, qualifier))
    assert len(card.responses) == len(phone.history)
