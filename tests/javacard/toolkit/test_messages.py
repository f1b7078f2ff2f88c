"""Short messages, broadcasts and USSD for Java applets, and their PoRs (TS 31.130 6.2; TS 43.019 6.2)."""

import pytest

from simcard import Sender, Terminal
from tests.support.cards import deliver, fetch, make, status_of, talk, tx
from tests.support.java_toolkit import (
    SHOW,
    SHOWN,
    SIM,
    USIM,
    add,
    buffer_of,
    copying,
    new_card,
    outcomes,
    pending,
    start,
    started,
    triggered,
)
from tests.support.management import sim_form, uicc_form
from tests.support.reference import H, Reference, envelope, tlv, toolkit_envelope

both = pytest.mark.parametrize("api", [SIM, USIM], ids=["sim", "usim"])
TAR, SECURED, ON_PACKET = "AB0001", Reference(), ["registry.setEvent 2"]
SPANS = ["envelope.getSecuredDataOffset", "envelope.getSecuredDataLength"]


@both
@pytest.mark.parametrize("size", [0, 5, 200])
def test_a_packet_brings_its_deciphered_data_and_what_is_posted_is_the_por(api, size):
    calls = [copying(api), *SPANS, "response.appendArray #CAFE 0 2", "response.post 1"]
    card, data = started(api, ON_PACKET, {2: calls}), bytes(range(1, size + 1))
    with card.listen() as steps:
        por, sw = deliver(card, SECURED.command(data, TAR))
    assert (por, sw[:2]) == (SECURED.response("CAFE", TAR), "61")
    assert outcomes(steps)[3:5] == [15 + 3 + 16 + 8, size]  # the TPDU's header, UDH, packet header and CC
    assert H(buffer_of(card)) == data


@pytest.mark.parametrize(("api", "post"), [(SIM, "response.post 0x9E"), (USIM, "response.post 0")])
def test_an_applet_asks_for_rp_error(api, post):
    card = started(api, ON_PACKET, {2: ["response.appendArray #01 0 1", post]})
    assert deliver(card, SECURED.command("", TAR)) == (SECURED.response("01", TAR), "6200")


@both
def test_the_por_leaves_before_the_applets_dialogue(api):
    card = started(api, ON_PACKET, {2: SHOW})
    assert deliver(card, SECURED.command("", TAR))[0] == SECURED.response("", TAR)
    assert pending(card) == [SHOWN]
    by_submit = Reference(spi="1639")
    deliver(card, by_submit.command("", TAR, 2))
    por, shown = pending(card)
    assert H(por).endswith(by_submit.response("", TAR, 2))
    assert shown == SHOWN


@both
@pytest.mark.parametrize("form", [sim_form, uicc_form])
def test_the_msl_of_install_guards_the_applet(api, form):
    card = started(api, ON_PACKET, msl="0116", form=form)
    with card.listen() as steps:
        assert status_of(card, Reference(spi="1219"), tar=TAR) == 0x0A
        assert status_of(card, SECURED, tar=TAR) == 0
    assert triggered(steps) == [(1, "FORMATTED_SMS_PP_ENV")]


@pytest.mark.parametrize(("domain", "outcome"), [("00", 1), ("FF", "SECURITY_STATUS_NOT_SATISFIED")])
def test_the_access_domain_of_install_guards_the_files(domain, outcome):
    view = "sconst_0; invokestatic UICCSystem.getTheUICCView; dup; sspush 0x2FE2"
    read = "sconst_0; getstatic_a Main.out; sconst_0; sconst_1; invokeinterface 5 FileView.readBinary"
    card = started(
        USIM, ON_PACKET, {2: [f"{view}; invokeinterface 2 FileView.select(short); {read}"]}, domain=domain
    )
    with card.listen() as steps:
        deliver(card, SECURED.command("", TAR))
    assert outcomes(steps)[-1] == outcome


@both
def test_a_packet_does_not_reach_an_applet_that_has_not_set_its_event(api):
    card = started(api, [], {2: SHOW})
    with card.listen() as steps:
        deliver(card, SECURED.command("", TAR))
    assert "F00000000101 is not triggered: it has not set EVENT_FORMATTED_SMS_PP_ENV" in [
        s.text for s in steps
    ]
    assert pending(card) == []


@pytest.mark.parametrize(
    ("api", "bearer", "cause"),
    [
        (SIM, "record", 3),
        (USIM, "record", 3),
        (SIM, "broadcast", 24),
        (USIM, "broadcast", 24),
        (USIM, "ussd", 121),
    ],
)
@pytest.mark.parametrize("size", [3, 190])
def test_packets_on_the_other_bearers(api, bearer, cause, size):
    card, data = started(api, [f"registry.setEvent {cause}"], {cause: [copying(api)]}), bytes(range(1, size))
    Terminal(card).deliver(Sender(card).secure(data, tar=TAR, bearer=bearer))
    assert H(buffer_of(card)) == data


def test_a_packet_on_a_stream_comes_as_one_by_sms():
    card = started(USIM, ON_PACKET, {2: [copying(USIM)]})
    card.receive_packet(Reference(identifiers=(b"\1", b"\2")).command("0102", TAR))
    assert buffer_of(card) == "0102"


@both
def test_an_unformatted_message_is_joined_and_can_be_answered(api):
    calls = [
        "envelope.getTPUDLOffset",
        "envelope.getUserDataLength",
        "envelope.copyValue 15 out 0 4",
        SPANS[0],
        "response.appendArray #4F4B 0 2",
        "response.post 1",
    ]
    card = started(api, ["registry.setEvent 4"], {4: calls})
    with card.listen() as steps:
        talk(card, envelope(H("0500030702020304")).hex())
        assert fetch(card, envelope(H("0500030702010102")))[0] == b"OK"
    assert outcomes(steps)[:4] == [14, 4, 4, "UNAVAILABLE_ELEMENT"]
    assert buffer_of(card) == "01020304"


def test_the_short_message_lies_behind_the_header():
    calls = ["envelope.getShortMessageOffset", "envelope.getShortMessageLength"]
    card = started(USIM, ["registry.setEvent 4", "registry.setEvent 6"], {4: calls, 6: calls})
    with card.listen() as steps:
        tx(card, envelope(H("0404020102 AABBCC")))
        tx(card, toolkit_envelope(0xD2, "82028381", tlv(0x8C, "0001 0032 01 11", bytes(82))))
    assert outcomes(steps) == [20, 3, 6, 82]


def page(parameter, content, dcs="F4"):
    return toolkit_envelope(
        0xD2, "82028381", tlv(0x8C, "0001 0032", dcs, parameter, H(content).ljust(82, b"\0"))
    )


def test_the_pages_of_a_broadcast_are_joined_for_usim_applets_only():
    card, look = new_card(), ["envelope.findTLV 0x0C 1", "envelope.getValueLength"]
    add(card, SIM, ["registry.setEvent 6"], {6: look})
    add(card, USIM, ["registry.setEvent 6"], {6: [*look, "envelope.copyValue 6 out 0 83"]}, number=2)
    start(card)
    with card.listen() as steps:
        tx(card, page("22", "BB"))
        tx(card, page("12", "AA"))
    assert [number for number, _ in triggered(steps)] == [1, 1, 2]
    assert outcomes(steps)[1::2] == [88, 88, 6 + 2 * 82]
    assert buffer_of(card, 2) == "AA" + "00" * 81 + "BB"


def test_a_broadcasts_short_message_is_all_of_its_pages_less_any_header():
    calls = ["envelope.getShortMessageOffset", "envelope.getShortMessageLength"]
    card = started(USIM, ["registry.setEvent 6", "registry.setEvent 24"], {(6, 24): calls})
    with card.listen() as steps:
        tx(card, page("11", "0404020102", dcs="94"))
        Terminal(card).deliver(Sender(card).secure(bytes(100), tar=TAR, bearer="broadcast"))
    assert outcomes(steps) == [11, 77, 6, 2 * 82]


def test_a_step_says_that_an_unformatted_message_is_too_long():
    card = make(limits={"packet_size": 200})
    with card.listen() as steps:
        for number in (1, 2):
            tx(card, envelope(H(f"0500030702{number:02X}") + bytes(130)))
    assert "the message does not fit the card's buffer of 200 bytes, and is dropped" in [
        s.text for s in steps
    ]


@pytest.mark.parametrize("status", ["9F", "9E"])
def test_in_the_gsm_class_the_status_that_is_posted_is_sw1(status):
    card = started(SIM, ON_PACKET, {2: ["response.appendArray #01 0 1", f"response.post 0x{status}"]})
    por = SECURED.response("01", TAR)
    assert deliver(card, SECURED.command("", TAR), cla=0xA0) == (por, f"{status}{len(por):02X}")
