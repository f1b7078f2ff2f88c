"""5.3.1 to 5.3.3 and 5.3.5: when each handler is there, what it holds, and what an exception comes to."""

import pytest

from tests.support.cards import USIM as SELECT_USIM
from tests.support.cards import fetch, talk, tx
from tests.support.java_toolkit import CALL_CONTROL as CALL
from tests.support.java_toolkit import (
    SHOW,
    SHOWN,
    UICC,
    UNKNOWN,
    USIM,
    add,
    buffer_of,
    menu_selection,
    new_card,
    outcomes,
    pending,
    start,
    triggered,
)
from tests.support.reference import H, tlv
from tests.toolkit.ts31213.messages import (
    CALL_CONTROL,
    CENTRE,
    EVENTS,
    FOR_ALL,
    MENU,
    MO,
    MO_CONTROL,
    NO_HANDLER,
    PLAIN_CB,
    PLAIN_PP,
    PLAIN_UPD,
    PLAIN_USSD,
    PP,
    UNRECOGNIZED,
    UPD,
    USSD,
    at_ef_sms,
    card_running,
    carriers,
    listening,
    message,
    payload,
    results,
    who_runs,
)

ANSWERED = (PP, PLAIN_PP, MO, USSD, PLAIN_USSD)
POST = ["response.appendArray #CAFE 0 2", "response.post 1"]


def check_for_each_event(calls, expected, without_profile, api=USIM):
    """Two applets make the calls, but only one has the events that go to one."""
    card = card_running({EVENTS: calls}, {FOR_ALL: calls}, api=api)
    for wanted in (expected, without_profile):
        for cause in EVENTS:
            assert results(card, message(cause)) == wanted * (1 + (cause in FOR_ALL)), cause
        card.reset()
        at_ef_sms(card)


def test_5_3_1_1_proactive_handler():
    check_for_each_event(["proactive.getLength"], [0], [NO_HANDLER])


def test_5_3_1_2_proactive_response_handler():
    check_for_each_event([*SHOW, "result.getGeneralResult"], [None, 0, 0], [NO_HANDLER] * 3)


def test_5_3_1_3_envelope_handler():
    check_for_each_event(["envelope.findTLV 2 1"], [1], [1], api=UICC)


def test_5_3_1_5_usat_envelope_handler():
    check_for_each_event(["envelope.findTLV 2 1"], [1], [1])


def test_5_3_1_4_envelope_response_handler():
    look, others = ["response.getLength"], tuple(cause for cause in FOR_ALL if cause in ANSWERED)
    card = card_running({EVENTS: look}, {others: POST})
    for cause in EVENTS:
        assert results(card, message(cause))[0] == (0 if cause in ANSWERED else NO_HANDLER)
    for cause in others:
        assert fetch(card, message(cause)[0])[0].endswith(H("CAFE"))
    uses = ["getLength", "getCapacity", "findTLV 2 1", "clear", "appendArray out 0 1", "post 1"]
    for ending, ended in ((POST, [None, None]), (SHOW, [None, 0])):
        held = "invokestatic EnvelopeResponseHandlerSystem.getTheHandler; astore_2"
        card = card_running({ANSWERED: [held, *ending, *map(on_held_handler, uses)]}, {others: look})
        for cause in ANSWERED:
            assert results(card, message(cause)) == ended + [NO_HANDLER] * (len(uses) + (cause in others))


def on_held_handler(call):
    method, *words = call.split()
    pushes = "; ".join("getstatic_a Main.out" if word == "out" else f"sspush {word}" for word in words)
    invoke = f"invokeinterface {len(words) + 1} EnvelopeResponseHandler.{method}"
    return f"{method}0: aload_2; {pushes}; {invoke}; {method}1: return; {method}2: pop; " + (
        f"catch {method}0 {method}1 {method}2 ToolkitException"
    )


def test_5_3_1_6_triggering_during_a_proactive_session():
    plain = "invokestatic EnvelopeHandlerSystem.getTheHandler; pop"
    card = card_running({UNRECOGNIZED: SHOW, EVENTS: [plain, "envelope.findTLV 2 1", "response.getLength"]})
    for cause in EVENTS:
        assert tx(card, UNKNOWN) == "9110"
        with card.listen() as steps:
            assert tx(card, message(cause)[0]) == "9110", cause
        assert outcomes(steps) == [1, 0 if cause in ANSWERED else NO_HANDLER]
        assert pending(card) == [SHOWN]


def test_5_3_2_1_the_proactive_response_starts_empty():
    card = card_running({EVENTS: ["result.getLength", *SHOW]})
    assert [results(card, message(cause))[0] for cause in EVENTS] == [0] * 10


def objects_of(cause):
    """What the handler must hold. A record gives its number and status as device identities."""
    if cause in (UPD, PLAIN_UPD):
        return H("82020203") + tlv(0x06, CENTRE) + carriers(cause, payload(cause, 1))[0]
    return message(cause)[0][7:]


@pytest.mark.parametrize("api", [UICC, USIM], ids=["2", "3"])
def test_5_3_2_the_envelope_outlasts_a_call_control(api):
    calling = CALL[7:]
    on_call = ["envelope.findTLV 6 1", f"envelope.copy out 0 {len(calling)}"]
    on_call.append(f"Util.arrayCompare out 0 #{calling.hex()} 0 {len(calling)}")
    handlers = {CALL_CONTROL: on_call}
    for cause in EVENTS:
        objects = objects_of(cause)
        compare = [
            f"envelope.copy out 0 {len(objects)}",
            f"Util.arrayCompare out 0 #{objects.hex()} 0 {len(objects)}",
        ]
        after = ["envelope.getValueLength", "envelope.getLength", "envelope.getTag"]
        handlers[cause] = [*compare, "envelope.findTLV 2 1", *SHOW, *compare, *after]
    card = card_running(handlers, api=api)
    for cause in EVENTS:
        size, apdu = len(objects_of(cause)), message(cause)[0]
        tag = (0xD1 if cause in (UPD, PLAIN_UPD) else apdu[5]) - 256
        before, meanwhile = [size, 0, 1, None], [1, len(calling), 0]
        assert results(card, [apdu, CALL]) == [*before, *meanwhile, 0, size, 0, 2, size, tag], cause


def test_5_3_2_3_a_record_below_an_adf_names_it():
    card = card_running({(UPD, PLAIN_UPD): ["envelope.findAndCopyValue(byte,byte[],short) 0x2F out 0"]})
    assert results(card, message(UPD)) == ["UNAVAILABLE_ELEMENT"]
    talk(card, f"{SELECT_USIM} \n 00A4000C026F3C")
    assert results(card, message(UPD) + message(PLAIN_UPD)) == [16, 16]
    assert buffer_of(card).startswith("A0000000871002")


def throwing(status):
    return [f"sspush {status}; invokestatic ISOException.throwIt"]


def test_5_3_3_1_only_a_lone_applet_can_reply_busy():
    busy = throwing(0x9300)
    for first, second in ((busy, []), ([], busy)):
        card = card_running({PLAIN_PP: first}, {PLAIN_PP: second})
        with card.listen() as steps:
            assert tx(card, message(PLAIN_PP)[0]) == "9000"
        assert len(triggered(steps)) == 2
    card = card_running({(PP, USSD): busy}, {PLAIN_CB: busy})
    assert [tx(card, message(cause)[0]) for cause in (PP, PLAIN_CB, USSD)] == ["9300"] * 3
    for code in (throwing(0x6A80), ["sconst_1; invokestatic ToolkitException.throwIt"]):
        assert tx(card_running({PP: code}), message(PP)[0]) == "9000"


def test_5_3_3_2_an_exception_does_not_keep_the_next_applet_from_its_event():
    card = card_running({FOR_ALL: ["aconst_null; athrow"]}, {FOR_ALL: []})
    for cause in FOR_ALL:
        assert who_runs(card, message(cause)) == [1, 2]


@pytest.mark.parametrize("talker", [1, 2])
def test_5_3_5_1_the_control_of_a_short_message_is_never_put_off(talker):
    addresses = "86059111223344" * 2
    control = {MO: [f"response.appendArray #{addresses} 0 14", "response.postAsBERTLV 1 2"]}
    entry, card = ["registry.initMenuEntry #4D 0 1 0 0 0 0"], new_card()
    if talker == 1:
        add(card, USIM, listening(MO) + entry, control | {MENU: SHOW}, menu=[(1, 1)])
    else:
        add(card, USIM, listening(MO), control)
        add(card, USIM, entry, {MENU: SHOW}, 2, menu=[(1, 1)])
    start(card)
    assert tx(card, menu_selection(1)) == "9110"
    talk(card, f"{MO_CONTROL.hex()} -> 6110 \n 00C0000010 -> 020E {addresses} 9110")
    with card.listen() as steps:
        assert pending(card) == [SHOWN]
    assert outcomes(steps) == [0]
