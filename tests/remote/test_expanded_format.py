"""TS 102 226 5.2."""

import pytest

from tests.commands.test_file_commands import FILES
from tests.support.cards import make, proactive, run
from tests.support.reference import H, Reference, tlv

SELECT, MISSING = tlv(0x22, "00A4000C022F10"), tlv(0x22, "00A4000C021234")
READ, UPDATE = tlv(0x22, "00B0000002"), tlv(0x22, "00D6000001AA")
DISPLAY = "8103012180 82028102 8D03044869"


@pytest.fixture
def lab():
    return make(files=FILES)


def script(card, *items, tar="B00120"):
    return H(run(card, tlv(0xAA, *items), tar))


@pytest.mark.parametrize(
    ("items", "response"),
    [
        ([tlv(0x22, "00A4000C023F00")], "800101 23029000"),
        ([SELECT, READ, UPDATE, READ], "800104 2304 0001 9000 2304 AA01 9000"),
        ([SELECT, READ, UPDATE], "800103 2304 0001 9000 2302 9000"),
        ([tlv(0x22, "00A2018C01A0 00")], "800101 2305 010203 9000"),
        ([tlv(0x22, "00A2018C01A0")], "800101 2302 9000"),
        ([tlv(0x22, "A0A40000022F10 00")], "800101 2311 000000062F100400 00FF00 01020000 9000"),
        ([MISSING, SELECT], "800101 2302 6A82"),
        ([tlv(0x22, "00D6000005AA")], "800101 2302 6700"),
        ([SELECT, READ, "5501AA"], "800103 2304 0001 9000 900101"),
        ([SELECT, "2203 00B000"], "800102 900102"),
        ([SELECT, "2209 00"], "800102 900102"),
        ([SELECT, "22"], "800102 900103"),
        ([], "800100"),
        ([tlv(0x22, "00A4000C")] * 128, "80020080 23029000"),
    ],
)
def test_definite_length(lab, items, response):
    assert script(lab, *items) == tlv(0xAB, response)


def test_indefinite_length_reports_every_command(lab):
    assert H(run(lab, H("AE80") + SELECT + READ + UPDATE + H("0000"))) == H(
        "AF80 23029000 230400019000 23029000 0000"
    )
    assert H(run(lab, H("AE80") + SELECT)) == H("AF80 23029000 900103 0000")


def test_a_template_of_the_wrong_length_runs_nothing(lab):
    assert run(lab, H("AA20") + SELECT + UPDATE).endswith("900102")
    assert lab.read_file("EF.T")[0] == 0


def test_a_profile_can_pin_the_format():
    assert run(make(applications={"uicc-rfm": {"format": "compact"}}), tlv(0xAA, SELECT)) == "016E00"
    assert run(make(applications={"uicc-rfm": {"format": "expanded"}}), "00A4000C023F00").endswith("900101")


def test_a_response_that_does_not_fit_ends_the_script(lab):
    response = script(lab, tlv(0x22, "00A4000C022F14"), tlv(0x22, "00B0000000"), SELECT, UPDATE)
    assert response[2:5] + response[-2:] == H("800102 62F1")
    assert len(response) == 97
    assert lab.read_file("EF.T")[0] == 0


@pytest.mark.parametrize("size", range(85, 89))
def test_a_full_response_ends_the_script_and_62f1_is_only_for_what_is_cut(lab, size):
    """5.2.1.1. The PoR has room for 97 bytes."""
    response = script(lab, tlv(0x22, "00A4000C022F14"), tlv(0x22, f"00B00000{size:02X}"), SELECT, UPDATE)
    assert response == tlv(0xAB, "800102", tlv(0x23, "5A" * size, "9000"))
    assert lab.read_file("EF.T")[0] == 0


def test_a_script_goes_on_while_a_status_word_still_fits(lab):
    response = script(lab, tlv(0x22, "00A4000C022F14"), tlv(0x22, "00B0000054"), SELECT, UPDATE)
    assert response == tlv(0xAB, "800104", tlv(0x23, "5A" * 84, "9000"), "23029000")


def test_the_indefinite_form_fills_the_por_too(lab):
    """Table 5.10a: 12 bytes around 85 of output."""
    select = tlv(0x22, "00A4000C022F14")
    for size, sw in ((85, "9000"), (86, "62F1")):
        response = run(lab, H("AE80") + select + tlv(0x22, f"00B00000{size:02X}") + H("0000"))
        assert H(response) == H("AF80 23029000") + tlv(0x23, "5A" * 85, sw) + H("0000")


def test_a_count_of_two_bytes_leaves_one_less_for_output(lab):
    commands = [tlv(0x22, "00A4000C")] * 126 + [tlv(0x22, "00A4000C022F14"), tlv(0x22, "00B0000000")]
    assert script(lab, *commands) == tlv(0xAB, "80020080", tlv(0x23, "5A" * 87, "62F1"))


@pytest.mark.parametrize(
    ("commands", "response"),
    [
        (tlv(0xAA, tlv(0x22, "80CB00930180 00")), lambda item: tlv(0xAB, "800101", tlv(0x23, item, "9000"))),
        ("80CB00930180 00C0000000", lambda item: H("029000") + item),
    ],
    ids=["expanded", "compact"],
)
def test_retrieve_data_with_le_00_gives_the_whole_object(commands, response):
    """7.1."""
    item = tlv(0x80, bytes(range(250)) + bytes(range(100)))
    card = make(files={"EF.B": {**FILES["EF.B"], "content": item.hex()}})
    sender = Reference(identifiers=(b"\1", b"\2"))
    por = card.receive_packet(sender.command(commands, "B00120"))
    assert por == sender.response(response(item), "B00120")


def test_only_three_commands_are_actions(lab):
    assert script(lab, tlv(0x81, "8103011300 82028183")) == tlv(0xAB, "800101 900101")
    assert script(lab, tlv(0x82, "8103010104 82028182")) == tlv(0xAB, "800101 900101")


def test_the_latest_error_action_runs_only_on_an_error(lab):
    script(lab, tlv(0x82, DISPLAY), SELECT)
    script(lab, tlv(0x82, DISPLAY), "8200", MISSING)
    assert proactive(lab) == []
    assert script(lab, tlv(0x82, DISPLAY), MISSING) == tlv(0xAB, "800102 23026A82")
    assert len(proactive(lab)) == 1


def test_an_early_response_leaves_before_the_rest_runs(lab):
    assert script(lab, SELECT, "810182", UPDATE, MISSING) == tlv(0xAB, "800102 23029000")
    assert lab.read_file("EF.T")[0] == 0xAA


NO_EARLIER = tlv(0xAB, "800101 830101")
READ_AGAIN = tlv(0xAB, "800102 2304 0001 9000")


def test_chained_scripts_keep_the_selection(lab):
    assert script(lab, "830102", READ) == NO_EARLIER
    script(lab, "830101", SELECT)
    assert [script(lab, chaining, READ) for chaining in ("830102", "830103", "830103")] == [
        READ_AGAIN,
        READ_AGAIN,
        NO_EARLIER,
    ]
    assert script(lab, SELECT, "830101") == tlv(0xAB, "800102 830103")


@pytest.mark.parametrize(("first", "answer"), [("830101", NO_EARLIER), ("830111", READ_AGAIN)])
def test_a_chain_and_a_reset(lab, first, answer):
    script(lab, first, SELECT)
    lab.reset()
    assert script(lab, "830103", READ) == answer


def test_a_chain_belongs_to_its_application_and_ends_with_any_other_script(lab):
    script(lab, "830101", SELECT)
    assert script(lab, "830102", READ, tar="B00140") == NO_EARLIER
    assert script(lab, "830102", READ) == READ_AGAIN
    run(lab, "00A4000C023F00")
    assert script(lab, "830103", READ) == NO_EARLIER


def test_each_application_keeps_its_own_chain_and_a_failed_command_does_not_end_it(lab):
    """7.0; and 5.2.2, which lists the chaining errors."""
    script(lab, "830101", SELECT, MISSING)
    script(lab, "830101", tar="B00140")
    assert script(lab, "830103", READ) == READ_AGAIN
    assert script(lab, "830103", tar="B00140") == tlv(0xAB, "800101")


def test_errors_in_the_indefinite_form_have_no_count(lab):
    """Tables 5.10a and 5.15a."""
    assert H(run(lab, H("AE80 830102 0000"))) == H("AF80 830101 0000")
    assert H(run(lab, H("AE80 5500 0000"))) == H("AF80 900101 0000")


def test_a_chain_holds_a_file_that_is_not_shareable():
    """7.0."""
    card = make(files={"EF.T": {**FILES["EF.T"], "shareable": False}})
    script(card, "830101", SELECT)
    assert card.transmit(SELECT[2:]) == H("6985")
    script(card, "830103")
    assert card.transmit(SELECT[2:]) == H("9000")
