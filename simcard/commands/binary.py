"""READ BINARY and UPDATE BINARY (TS 102 221 11.1.3, 11.1.4; TS 51.011 9.2.3, 9.2.4)."""

from simcard.codec.apdu import DONE, GSM_CLASS, CommandApdu, Reply
from simcard.codec.status import OK
from simcard.commands.findings import LongOffset
from simcard.commands.link import CardSession
from simcard.fs import contents
from simcard.fs.tree import File


def sfi_in_p1(apdu: CommandApdu) -> int:
    """The short file identifier in a P1 of 100x xxxx."""
    if not 0x81 <= apdu.p1 <= 0x9E:
        raise apdu.wrong_parameters()
    return apdu.p1 & 0x1F


def _target(session: CardSession, apdu: CommandApdu) -> tuple[File, int]:
    if apdu.p1 & 0x80:
        if apdu.cla != GSM_CLASS:
            return session.selection.current_ef(sfi_in_p1(apdu)), apdu.p2
        if not session.lenient_select:  # GSM 11.11 has offsets of 16 bits, and TS 51.011 9.2.3 of 15
            raise apdu.wrong_parameters()
        session.selection.trace.emit(LongOffset)
    return session.selection.current_ef(), apdu.p1 << 8 | apdu.p2


def read_binary(session: CardSession, apdu: CommandApdu) -> Reply:
    ef, offset = _target(session, apdu)
    return apdu.start_of(contents.read_binary(session.selection, ef, offset)), OK


def update_binary(session: CardSession, apdu: CommandApdu) -> Reply:
    ef, offset = _target(session, apdu)
    contents.update_binary(session.selection, ef, offset, apdu.data)
    return DONE
