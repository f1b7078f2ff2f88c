"""5.2.2.1 to 5.2.2.9: what USATEnvelopeHandler knows of a message."""

from tests.support.cards import tx
from tests.support.java_toolkit import SHOW, UNKNOWN, event, outcomes, pending
from tests.support.reference import toolkit_envelope
from tests.toolkit.ts31213.messages import (
    CB,
    CHANNEL_STATUS,
    CIPHERED,
    EVENTS,
    MISSING,
    PLAIN_CB,
    PLAIN_PP,
    PLAIN_UPD,
    PLAIN_USSD,
    PP,
    SUMMED,
    UNRECOGNIZED,
    UPD,
    USSD,
    card_running,
    doubled,
    message,
    results,
)

FIRST_BYTE = {PP: 0x40, UPD: 0x40, USSD: -0x6A}
"""Of the data object that each method selects; otherwise 00. For USSD it is the coding scheme, 96."""


def asking(method):
    """A check of what the method gives for a message, and that it selects the message's data object."""
    calls = ["envelope.findTLV 2 1", f"envelope.{method}", "envelope.getValueByte 0"]
    card = card_running({(*EVENTS, UNRECOGNIZED): calls})

    def check(expected, cause, *arguments, apdus=None, **options):
        _, found, first = results(card, apdus or message(cause, *arguments, **options))
        assert found == expected
        assert expected == MISSING or first == FIRST_BYTE.get(cause, 0)

    return check


def test_5_2_2_1_secured_data_length():
    gives = asking("getSecuredDataLength")
    for cause in (PP, UPD, CB, USSD):
        for digits in (2, 6, 12):
            gives(0x2A, cause, 0x2A, digits=digits)
        gives(0x10, cause, 0x10, SUMMED)
        gives(3, cause, 3, CIPHERED)
        for size in (0, 0x10, 0x33, *([0x42] if cause == CB else [0x6C, 0x6D, 0x79, 0x7F, 0x80, 0xFA])):
            gives(size, cause, size)
        gives(5, cause, apdus=doubled(cause, 5, 10))
    for cause in (PLAIN_CB, PLAIN_PP, PLAIN_USSD):
        gives(MISSING, cause)


def test_5_2_2_2_secured_data_offset():
    gives = asking("getSecuredDataOffset")
    for cause in (PP, UPD):
        for digits, offset in ((2, 0x21), (6, 0x23), (12, 0x26)):
            gives(offset, cause, digits=digits)
        gives(0x29, cause, 1, SUMMED)
        gives(0x24, cause, apdus=doubled(cause, 5, 10, digits=8))
        gives(0x21, cause, 0)
        gives(0x21, cause, 0xFA)
    gives(0x16, CB)
    gives(0x1E, CB, 1, SUMMED)
    gives(0x16, CB, 0)
    # Steps 21 to 25 repeat the offsets in a TPDU. Here DCS, PFI, CPI, CPL, CHL and 13 bytes precede.
    gives(18 + 8, USSD, 1, SUMMED)
    gives(18, USSD, apdus=doubled(USSD, 5, 10))
    gives(18, USSD, 0)
    gives(18 + 2, USSD, 0xFA)
    for cause in (PLAIN_CB, PLAIN_PP, PLAIN_USSD):
        gives(MISSING, cause)


def test_5_2_2_3_short_message_length():
    gives = asking("getShortMessageLength")
    for cause in (PP, UPD):
        gives(0x3A, cause, 0x2A, digits=12)
        for size, length in ((0x2A, 0x3A), (0x10, 0x20), (0, 0x10), (0x79, 0x89), (0xFA, 0x10A)):
            gives(length, cause, size)
        gives(0x1A, cause, 3, CIPHERED)
        gives(0x28, cause, 0x10, SUMMED)
        gives(0x15, cause, apdus=doubled(cause, 5, 16))
    for packet in ((0x10,), (3, CIPHERED), (0x10, SUMMED), (0,), (0x42,)):
        gives(0x52, CB, *packet)
    gives(0x52, CB, apdus=doubled(CB, 8, 19))
    for cause in (PLAIN_PP, PLAIN_UPD):
        gives(0x3D, cause, 0x3D, digits=12)
        for size in (0x3D, 0, 0x7F, 0x80, 0x8C):
            gives(size, cause, size)
        gives(0x18, cause, apdus=doubled(cause, 0x18, 0x23))
    gives(0x52, PLAIN_CB)
    gives(0x52, PLAIN_CB, apdus=doubled(PLAIN_CB, 0x52, 0x1D))
    gives(MISSING, UNRECOGNIZED, apdus=[UNKNOWN])


def test_5_2_2_4_short_message_offset():
    gives = asking("getShortMessageOffset")
    for cause, plain in ((PP, PLAIN_PP), (UPD, PLAIN_UPD)):
        gives(0x11, cause)
        gives(0x16, cause, digits=12)
        gives(0x11, cause, 1, SUMMED)
        gives(0x14, cause, apdus=doubled(cause, 5, 10, digits=8))
        gives(0x11, cause, 0)
        gives(0x11, cause, 0xFA)  # steps 7 and 14 print 15 and 21, against step 8 of 5.2.2.2
        gives(0x0E, plain)  # step 27 prints 11 for the TPDU's first byte, which is 00 in step 22
        gives(0x13, plain, digits=12)
        gives(0x11, plain, apdus=doubled(plain, 5, 10, digits=8))
        gives(0x0E, plain, 0x102)
    for packet in ((1,), (1, SUMMED), (0,)):
        gives(6, CB, *packet)
    gives(6, PLAIN_CB)
    gives(MISSING, UNRECOGNIZED, apdus=[UNKNOWN])


def test_5_2_2_5_tpudl_offset():
    gives = asking("getTPUDLOffset")
    for cause, longest in ((PP, 0xFA), (UPD, 0xFA), (PLAIN_PP, 0x10C), (PLAIN_UPD, 0x10C)):
        for digits, offset in ((2, 0x0D), (6, 0x0F), (12, 0x12)):
            gives(offset, cause, digits=digits)
        gives(0x10, cause, apdus=doubled(cause, 5, 10, digits=8))
        gives(0x0D, cause, longest)
    gives(MISSING, PLAIN_CB)


def test_5_2_2_6_user_data_length():
    gives = asking("getUserDataLength")
    for cause, headers in ((PP, 0x13), (UPD, 0x13), (PLAIN_PP, 0), (PLAIN_UPD, 0)):
        gives(0x3D, cause, 0x3D - headers, digits=12)
        for length in (0x3D, 0x23, headers, 0x7F, 0x80, 0x8C, *([0xFF, 0x100, 0x10D] if headers else [])):
            gives(length, cause, length - headers)
        gives(0x18, cause, apdus=doubled(cause, 0x18 - headers, 0x23 - headers))
    for cause in (PP, UPD):
        gives(0x2B, cause, 0x10, SUMMED)
        gives(0x1D, cause, 3, CIPHERED)
    gives(MISSING, UNRECOGNIZED, apdus=[UNKNOWN])


def around_a_command(call):
    return ["envelope.findTLV 2 1", call, "envelope.getValueByte 0", *SHOW, call]


def test_5_2_2_7_item_identifier():
    card = card_running({PP: around_a_command("envelope.getItemIdentifier")})
    for extra, item in (("900103", 3), ("9001FF 900144", -1), ("900181 900144", -0x7F), ("900166", 0x66)):
        assert results(card, message(PP, extra=extra)) == [1, item, item, None, 0, item]
    assert results(card, message(PP))[1] == MISSING
    assert results(card, message(PP, extra="9000"))[1] == "OUT_OF_TLV_BOUNDARIES"


def with_channels(calls, count):
    """The applet has opened channels 1 to `count`, one for each message."""
    card = card_running(
        {PP: ["proactive.init 0x40 1 0x82", "proactive.send"], (CHANNEL_STATUS, UNRECOGNIZED): calls},
        channels=count,
    )
    for number in range(1, count + 1):
        with card.listen() as steps:
            tx(card, message(PP)[0])
            pending(card, extra=f"B8028{number}00")
        assert outcomes(steps) == [None, 0]
    return card


def test_5_2_2_8_channel_identifier():
    card = with_channels(around_a_command("envelope.getChannelIdentifier"), 7)
    for statuses, first, channel in (
        ("B8028100", -0x7F, 1),
        ("B8028400 B8028500", -0x7C, 4),
        ("B8020605", 6, 6),
        ("B8020600", 6, 6),
    ):
        assert results(card, [event(0x0A, statuses)]) == [1, channel, first, None, 0, channel]
    assert results(card, [UNKNOWN])[1] == MISSING
    assert results(card, [toolkit_envelope(0x01, "B800")])[1] == "OUT_OF_TLV_BOUNDARIES"


def test_5_2_2_9_channel_status():
    first, second = "envelope.getChannelStatus 1", "envelope.getChannelStatus 2"
    card = with_channels(["envelope.findTLV 2 1", first, "envelope.getValueShort 0", second, *SHOW, first], 1)
    one, two = 0x8100 - 0x10000, 0x8201 - 0x10000
    for statuses, other in (
        ("B8028100", MISSING),
        ("B8028100 B8028101", MISSING),
        ("B8028100 B8028201", two),
    ):
        assert results(card, [event(0x0A, statuses)]) == [1, one, one, other, None, 0, one]
    for status, reason in (("", MISSING), ("B800", MISSING), ("B80181", "OUT_OF_TLV_BOUNDARIES")):
        assert results(card, [toolkit_envelope(0x01, "82028381", status)])[1] == reason
