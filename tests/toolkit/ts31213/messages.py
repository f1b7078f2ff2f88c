"""The messages that raise each event of TS 31.130, as lists of raw APDUs."""

from tests.support.cards import ADM1, talk, tx
from tests.support.java_toolkit import USIM, add, event, new_card, outcomes, pending, start, triggered
from tests.support.reference import H, Reference, lv, parts, tlv, toolkit_envelope, tpdu

PP, UPD, PLAIN_PP, PLAIN_UPD, PLAIN_CB, MO, CB, IWLAN, USSD, PLAIN_USSD = 2, 3, 4, 5, 6, 10, 24, 30, 121, 122
EVENTS = (PP, UPD, PLAIN_PP, PLAIN_UPD, PLAIN_CB, MO, CB, IWLAN, USSD, PLAIN_USSD)
FORMATTED, FOR_ALL = (PP, UPD, CB, USSD), (PLAIN_PP, PLAIN_UPD, PLAIN_CB, PLAIN_USSD, IWLAN)
UNRECOGNIZED, CALL_CONTROL, MENU, CHANNEL_STATUS = -1, 9, 7, 23
CLEAR, SUMMED, CIPHERED, BOTH = "0000", "0200", "0400", "0600"
"""SPIs that ask for no PoR."""
TAR, FROM_NETWORK, CENTRE = "AB0001", "82028381", "9111223344"
MISSING, NO_HANDLER = "UNAVAILABLE_ELEMENT", "HANDLER_NOT_AVAILABLE"
MO_CONTROL = toolkit_envelope(0xD5, "82028281 8603912143 8603916587 130522F2100001")


def counting(size):
    return bytes(number & 0xFF for number in range(1, size + 1))


def sender(cause, spi):
    return Reference(spi=spi, identifiers=(b"\3", b"\4") if cause == USSD else None)


def deliver_tpdu(user_data, has_header, digits=2, **fields):
    address = f"{digits:02X}81" + "21" * (digits // 2)
    return tpdu(user_data, first=0x40 * has_header, address=address, **fields)


def sms_pp(*objects, centre=CENTRE):
    return toolkit_envelope(0xD1, FROM_NETWORK, tlv(0x06, centre), *objects)


def record(message):
    return H("00DC0204") + lv((b"\3" + lv(CENTRE) + message).ljust(176, b"\xff"))


def page(identifier, parameter, content, serial="0001"):
    return tlv(0x8C, serial, identifier, "F6", parameter, content.ljust(82, b"\0"))


def pieces(data, size):
    cut = [data[at : at + size] for at in range(0, len(data), size)] or [b""]
    return [(bytes([len(cut), number]), piece) for number, piece in enumerate(cut, 1)]


def payload(cause, size, spi=CLEAR, tar=TAR, **spoiled):
    data = counting(size) if isinstance(size, int) else size
    return sender(cause, spi).command(data, tar, **spoiled) if cause in FORMATTED else data


def carriers(cause, data, digits=2):
    """The TPDUs, pages or USSD strings that carry the data, each as a data object."""
    if cause in (CB, PLAIN_CB):
        identifier = "1080" if cause == CB else "0032"
        return [page(identifier, f"{at[1]}{at[0]}", piece) for at, piece in pieces(data, 82)]
    if cause == USSD and len(data) > 140:
        return [tlv(0x8A, "96 05 07", at, piece) for at, piece in pieces(data, 140)]
    if cause in (USSD, PLAIN_USSD):
        return [tlv(0x8A, "9601" if cause == USSD else "9600", data)]
    if cause in FORMATTED:
        return [tlv(0x8B, deliver_tpdu(each, True, digits)) for each in parts(data)]
    if len(data) <= 140:
        return [tlv(0x8B, deliver_tpdu(data, False, digits))]
    return [
        tlv(0x8B, deliver_tpdu(H("05000307") + at + each, True, digits)) for at, each in pieces(data, 134)
    ]


def message(cause, size=1, spi=CLEAR, *, digits=2, extra=b"", **packet):
    """The APDUs that raise the event with `size` bytes of data. `extra` follows in each."""
    if cause in (MO, IWLAN):
        return [MO_CONTROL if cause == MO else event(0x11, "CB0102")]
    objects = carriers(cause, payload(cause, size, spi, **packet), digits)
    if cause in (UPD, PLAIN_UPD):
        return [record(each[2 + (each[1] == 0x81) :] + extra) for each in objects]
    if cause in (PP, PLAIN_PP):
        return [sms_pp(each, extra) for each in objects]
    tag = 0xD2 if cause in (CB, PLAIN_CB) else 0xD9
    return [toolkit_envelope(tag, FROM_NETWORK, each, extra) for each in objects]


def doubled(cause, size, other_size, digits=2):
    """A message with a second TPDU, page or string behind the first."""
    return message(cause, size, digits=digits, extra=carriers(cause, payload(cause, other_size), 4)[0])


def listening(*causes):
    return [f"registry.setEvent {cause}" for cause in causes]


def at_ef_sms(card):
    talk(card, f"{ADM1} \n 00A4080C047F106F3C")
    return card


def card_running(*applets, api=USIM, **granted):
    """A started card. Each applet is its calls by event; it sets all of these events."""
    card = new_card()
    for number, handlers in enumerate(applets, 1):
        causes = [cause for key in handlers for cause in (key if isinstance(key, tuple) else (key,))]
        add(card, api, listening(*causes), handlers, number, priority=number, **granted)
    start(card)
    return at_ef_sms(card)


def steps_of(card, apdus):
    with card.listen() as steps:
        for apdu in apdus:
            tx(card, apdu)
        pending(card)
    return steps


def results(card, apdus):
    """What the applets' calls come to."""
    return outcomes(steps_of(card, apdus))


def who_runs(card, apdus):
    return [number for number, _ in triggered(steps_of(card, apdus))]


def caught(code):
    """Assembler that goes on after whatever it throws. Use each text once in a handler."""
    at = f"k{abs(hash(code))}"
    return f"{at}a: {code}; {at}b: goto {at}d; {at}c: pop; {at}d: nop; catch {at}a {at}b {at}c any"
