"""5.3.8 to 5.3.11: the security of packets and PoRs, and the joining of messages in parts."""

import pytest

from tests.support.cards import tx
from tests.support.java_toolkit import SHOW, SHOWN, USIM, buffer_of, copying, pending, triggered
from tests.support.reference import H, lv, tlv, toolkit_envelope
from tests.toolkit.ts31213.messages import (
    BOTH,
    CB,
    CLEAR,
    FORMATTED,
    FROM_NETWORK,
    PLAIN_CB,
    PLAIN_PP,
    PP,
    SUMMED,
    TAR,
    USSD,
    at_ef_sms,
    card_running,
    counting,
    deliver_tpdu,
    message,
    page,
    payload,
    pieces,
    results,
    sender,
    sms_pp,
    who_runs,
)


@pytest.mark.parametrize("cause", FORMATTED)
def test_5_3_8_1_only_a_sound_packet_reaches_its_applet_and_in_the_clear(cause):
    card = card_running({cause: [copying(USIM)]}, {cause: [copying(USIM)]})
    for size in (1, 150):
        for number, spi in ((1, BOTH), (2, CLEAR)):
            with card.listen() as steps:
                assert {tx(card, each) for each in message(cause, size, spi, tar=f"AB000{number}")} == {
                    "9000"
                }
            assert [each for each, _ in triggered(steps)] == [number]
            assert H(buffer_of(card, number)) == counting(size)
            card.reset()
            at_ef_sms(card)
        with card.listen() as steps:
            wrong = message(cause, size, SUMMED, summed=lambda data: data[::-1])
            assert {tx(card, each) for each in wrong} == {"9000"}
        assert triggered(steps) == []


@pytest.mark.parametrize("cause", [PP, USSD])
def test_5_3_8_2_the_por_has_what_is_posted_and_precedes_the_dialogue(cause):
    post = ["response.appendArray #CAFE 0 2", "response.post 1"]
    for spi, calls in (("0E01", SHOW), ("0E01", post), ("0E01", [*post, *SHOW]), ("0E11", [*post, *SHOW])):
        card, shows = card_running({cause: calls}), SHOW[0] in calls
        por = b"\1" * (cause == USSD) + sender(cause, spi).response("CAFE" * (post[0] in calls), TAR)
        assert tx(card, message(cause, 7, spi)[0]) == f"61{len(por):02X}"
        assert H(tx(card, f"00C00000{len(por):02X}")) == por + H("9110" if shows else "9000")
        assert pending(card) == [SHOWN] * shows


def check_joined(cause, apdus, objects):
    """Only the last part triggers, and then the handler holds these data objects."""
    size = len(objects)
    copy, compare = f"envelope.copy room 0 {size}", f"Util.arrayCompare room 0 #{objects.hex()} 0 {size}"
    card = card_running({cause: [f"static byte[] room {'00' * size}", "envelope.getLength", copy, compare]})
    assert who_runs(card, apdus[:-1]) == []
    assert results(card, apdus[-1:]) == [size, size, 0]


@pytest.mark.parametrize(("cause", "dcs"), [(PP, 0xF6), (PP, 0x16), (PLAIN_PP, 0xF6), (PLAIN_PP, 0x1A)])
def test_5_3_9_1_a_joined_short_message_has_the_header_of_its_last_part(cause, dcs):
    data, apdus = payload(cause, 84 if cause == PP else 100), []
    for at, piece in pieces(data, 40):
        header = lv(H("000307") + at + H("7000") * (cause == PP and at[1] == 1))
        part = deliver_tpdu(header + piece, True, pid=0x7C + at[1], dcs=dcs)
        apdus.append(sms_pp(tlv(0x8B, part), centre=f"91{at[1]}{at[1]}"))
    whole = deliver_tpdu(H("027000") * (cause == PP) + data, cause == PP, pid=0x7F, dcs=dcs)
    check_joined(cause, [apdus[1], apdus[0], apdus[2]], H(f"{FROM_NETWORK} 06029133") + tlv(0x8B, whole))


@pytest.mark.parametrize(("cause", "order"), [(CB, (0, 1, 2)), (PLAIN_CB, (1, 2, 0))])
def test_5_3_10_1_a_joined_broadcast_has_the_parameters_of_its_last_page(cause, order):
    data, apdus = payload(cause, 230 if cause == CB else 246), message(cause, 230 if cause == CB else 246)
    whole = page("1080" if cause == CB else "0032", f"{order[-1] + 1}3", data)
    check_joined(cause, [apdus[number] for number in order], H(FROM_NETWORK) + whole)


def test_5_3_11_1_a_joined_ussd_string_has_no_concatenation_field():
    # Steps 10 to 18 concatenate unformatted strings, for which the text gives no coding.
    data = payload(USSD, 100)
    apdus = [toolkit_envelope(0xD9, FROM_NETWORK, tlv(0x8A, "96 05 07", *each)) for each in pieces(data, 40)]
    check_joined(USSD, [apdus[1], apdus[0], apdus[2]], H(FROM_NETWORK) + tlv(0x8A, "9601", data))
