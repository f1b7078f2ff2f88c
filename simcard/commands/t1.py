"""Responses under T=1, where an APDU travels whole and its data returns at once (TS 102 221 7.3.2).

The blocks are the reader's business. What is left to the card is Le: no response is longer than it
asks for, and the rest waits behind 61xx (ISO/IEC 7816-4, response chaining).
"""

from simcard.codec import status
from simcard.codec.apdu import MAX_EXTENDED, Reply, T1Apdu
from simcard.codec.status import OK, CommandError
from simcard.commands.link import GET_RESPONSE, CardSession, Command, S, length_byte, require_response

IFSC = "ifsc"
"""The cell in which applets find the block size of a card that speaks T=1. On T=0 it is empty."""
_READ_BINARY, _READ_RECORD, _UPDATE_BINARY = 0xB0, 0xB2, 0xD6
_END_REACHED = 0x6282


def run_t1(command: Command[S], session: S, apdu: T1Apdu) -> Reply:
    """Run one of the card's own commands."""
    if apdu.ins == GET_RESPONSE:
        return next_part(session, apdu)
    session.pending = b""
    if len(apdu.data) > 255 and apdu.ins != _UPDATE_BINARY:
        raise CommandError(status.WRONG_LENGTH, f"it takes at most 255 bytes, not {len(apdu.data)}")
    data, sw = command.handler(session, apdu)
    if apdu.ins in (_READ_BINARY, _READ_RECORD) and len(data) < (apdu.le or 0):
        sw = _END_REACHED  # TS 102 221 10.2.1.3
    return within(apdu.expected, session, data, sw)


def next_part(session: CardSession, apdu: T1Apdu) -> Reply:
    """GET RESPONSE."""
    return within(apdu.expected, session, require_response(session, apdu), session.pending_sw)


def within(expected: int, session: CardSession, data: bytes, sw: int = OK) -> Reply:
    """As much of a response as is expected. Its status word comes with the last part."""
    size = min(expected, MAX_EXTENDED)
    session.pending, session.pending_sw = data[size:], sw
    return data[:size], 0x6100 | length_byte(session.pending) if session.pending else sw
