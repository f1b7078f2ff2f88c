"""VERIFY, CHANGE, DISABLE, ENABLE and UNBLOCK (TS 102 221 11.1.9 to 11.1.13; TS 51.011 9.2.9 on)."""

from functools import partial

from simcard.codec.apdu import DONE, GSM_CLASS, CommandApdu, Reply
from simcard.commands.link import CardSession
from simcard.fs.pins import PIN_SIZE
from simcard.fs.rights import ADM, GSM_LEVELS, PIN1, PIN2

_TRIES_LEFT = 0x63C0
_UNBLOCK = 0x2C


def _key_reference(session: CardSession, apdu: CommandApdu) -> int:
    p2 = apdu.p2
    if apdu.p1:
        raise apdu.wrong_parameters()
    if apdu.cla != GSM_CLASS:
        if p2 & 0x60 or not p2 & 0x1F:
            raise apdu.wrong_parameters()
        return p2
    if p2 == 1 and apdu.ins == _UNBLOCK and not session.lenient_select:  # TS 51.011 9.2.13 has 00 for it
        raise apdu.wrong_parameters()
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


def verify(session: CardSession, apdu: CommandApdu) -> Reply:
    level = _key_reference(session, apdu)
    if _asks_for_tries(apdu):
        return b"", _TRIES_LEFT | session.pins.get(level).tries
    session.pins.verify(level, apdu.require_data(PIN_SIZE), gsm=apdu.cla == GSM_CLASS)
    return DONE


def change(session: CardSession, apdu: CommandApdu) -> Reply:
    session.pins.change(_key_reference(session, apdu), *_two_values(apdu), gsm=apdu.cla == GSM_CLASS)
    return DONE


def _set_enabled(session: CardSession, apdu: CommandApdu, enabled: bool) -> Reply:
    if gsm := apdu.cla == GSM_CLASS:  # CHV1 alone
        apdu.require_parameters(0x0001)
    session.pins.set_enabled(_key_reference(session, apdu), apdu.require_data(PIN_SIZE), enabled, gsm=gsm)
    return DONE


disable = partial(_set_enabled, enabled=False)
enable = partial(_set_enabled, enabled=True)


def unblock(session: CardSession, apdu: CommandApdu) -> Reply:
    level = _key_reference(session, apdu)
    if _asks_for_tries(apdu):
        return b"", _TRIES_LEFT | session.pins.with_puk(level).puk_tries
    session.pins.unblock(level, *_two_values(apdu))
    return DONE
