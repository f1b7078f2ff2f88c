"""VERIFY, CHANGE, DISABLE, ENABLE and UNBLOCK (TS 102 221 11.1.9 to 11.1.13; TS 51.011 9.2.9 on)."""

from simcard.codec.apdu import DONE, GSM_CLASS, CommandApdu, Reply
from simcard.commands.findings import UnblockWithP2
from simcard.commands.link import CardSession
from simcard.fs.pins import PIN_SIZE, AddressedPin
from simcard.fs.rights import ADM, GSM_LEVELS, PIN1, PIN2, UNIVERSAL_PIN

_TRIES_LEFT = 0x63C0
_DISABLE, _UNBLOCK = 0x26, 0x2C
_USE_UNIVERSAL = 0x80 | UNIVERSAL_PIN


def _key_reference(session: CardSession, apdu: CommandApdu) -> int:
    p2 = apdu.p2
    if apdu.p1 and (apdu.p1, apdu.ins) != (_USE_UNIVERSAL, _DISABLE):
        raise apdu.wrong_parameters()
    if apdu.cla != GSM_CLASS:
        if p2 & 0x60 or not p2 & 0x1F:
            raise apdu.wrong_parameters()
        return p2
    if p2 == 1 and apdu.ins == _UNBLOCK:  # TS 51.011 9.2.13 has 00 for it
        if not session.lenient_select:
            raise apdu.wrong_parameters()
        session.selection.trace.emit(UnblockWithP2)
    if p2 in (1, 2) or (p2 == 0 and apdu.ins == _UNBLOCK):
        return PIN2 if p2 == 2 else PIN1
    # TS 51.011 leaves ADM numbers to the maker. Tools use the UICC's key reference, or the value of
    # the access condition nibble, or 4 for whichever administrative key the card has.
    meanings = (
        p2 if p2 in ADM else None,
        GSM_LEVELS[p2] if 4 <= p2 < 16 else None,
        ADM[1] if p2 == 4 else None,
    )
    for level in meanings:
        if level is not None and level in session.pins.all:
            return level
    raise apdu.wrong_parameters()


def _asks_for_tries(apdu: CommandApdu) -> bool:
    return not apdu.data and apdu.cla != GSM_CLASS


def _two_values(apdu: CommandApdu) -> tuple[bytes, bytes]:
    data = apdu.require_data(2 * PIN_SIZE)
    return data[:PIN_SIZE], data[PIN_SIZE:]


def _pin(session: CardSession, apdu: CommandApdu) -> AddressedPin:
    return session.pins.at(session.selection.df, _key_reference(session, apdu), gsm=apdu.cla == GSM_CLASS)


def verify(session: CardSession, apdu: CommandApdu) -> Reply:
    pin = _pin(session, apdu)
    if _asks_for_tries(apdu):
        return b"", _TRIES_LEFT | pin.get().tries
    pin.verify(apdu.require_data(PIN_SIZE))
    return DONE


def change(session: CardSession, apdu: CommandApdu) -> Reply:
    _pin(session, apdu).change(*_two_values(apdu))
    return DONE


def _switched_pin(session: CardSession, apdu: CommandApdu) -> AddressedPin:
    if apdu.cla == GSM_CLASS:  # CHV1 alone
        apdu.require_parameters(0x0001)
    return _pin(session, apdu)


def disable(session: CardSession, apdu: CommandApdu) -> Reply:
    _switched_pin(session, apdu).disable(apdu.require_data(PIN_SIZE), replace=bool(apdu.p1))
    return DONE


def enable(session: CardSession, apdu: CommandApdu) -> Reply:
    _switched_pin(session, apdu).enable(apdu.require_data(PIN_SIZE))
    return DONE


def unblock(session: CardSession, apdu: CommandApdu) -> Reply:
    pin = _pin(session, apdu)
    if _asks_for_tries(apdu):
        return b"", _TRIES_LEFT | pin.with_puk().puk_tries
    pin.unblock(*_two_values(apdu))
    return DONE
