"""SELECT and STATUS (TS 102 221 11.1.1, 11.1.2; TS 51.011 9.2.1, 9.2.2)."""

from simcard.codec import status
from simcard.codec.apdu import DONE, GSM_CLASS, CommandApdu, Reply
from simcard.codec.hexes import to_hex
from simcard.codec.status import OK, CommandError
from simcard.codec.tlv import tlv
from simcard.commands.findings import OtherApplication, SelectWithoutData
from simcard.commands.link import CardSession
from simcard.commands.responses import fcp, gsm_response
from simcard.fs.selection import Selection
from simcard.fs.tree import MF, File

BY_NAME = 0x04
_RETURN_FCI, _RETURN_FCP, _NO_DATA = 0x00, 0x04, 0x0C
"""A UICC has no FCI: where it takes that P2, it returns the FCP."""
_TERMINATE, _OCCURRENCE = 0x40, 0x03


def _identifier(apdu: CommandApdu) -> int:
    high, low = apdu.require_data(2)
    return high << 8 | low


def locate(selection: Selection, apdu: CommandApdu) -> File:
    """The file that P1 and the data name."""
    p1, data = apdu.p1, apdu.data
    if p1 == 0x00:
        return selection.by_identifier(_identifier(apdu))
    if p1 in (0x08, 0x09):
        return selection.by_path(data, from_mf=p1 == 0x08)
    if p1 == 0x01:
        file = selection.files.child(selection.df, _identifier(apdu))
    elif p1 == 0x03:
        apdu.require_data(0)
        file = selection.files.get(selection.current_df().parent)
    else:
        raise apdu.wrong_parameters()
    if file is None or not file.is_df:
        raise CommandError(status.FILE_NOT_FOUND, "the current DF has no such child or parent DF")
    return file


def enter_gsm(session: CardSession, apdu: CommandApdu) -> int:
    """GSM's SELECT with no response data. It takes a path too, as TS 23.048 8.2.1 extends it."""
    selection = session.selection
    if apdu.p2 or apdu.p1 not in (0x00, 0x08, 0x09):
        raise apdu.wrong_parameters()
    file = locate(selection, apdu)
    if file.aid or apdu.p1:
        _check_application(session, file)
    settle_gsm(selection, file)
    return OK


def settle_gsm(selection: Selection, file: File) -> None:
    selection.select(file)
    if file.structure == "cyclic":  # TS 51.011 6.4.2.1: the pointer addresses the last updated record
        selection.record = 1


def select_gsm(session: CardSession, apdu: CommandApdu) -> Reply:
    sw = enter_gsm(session, apdu)
    return gsm_response(session.selection.files, _selected(session.selection)), sw


def _selected(selection: Selection) -> File:
    return selection.files[selection.ef or selection.df]


def enter_uicc(session: CardSession, apdu: CommandApdu) -> int:
    """The UICC's SELECT by identifier or path, with no response data."""
    selection, p2 = session.selection, apdu.p2
    if apdu.p1 == BY_NAME:
        raise CommandError(status.WRONG_PARAMETERS, "a script cannot select by DF name (TS 23.048 8.2.3)")
    if p2 != _NO_DATA and p2 != _RETURN_FCP and (p2 != _RETURN_FCI or not session.lenient_select):
        raise apdu.wrong_parameters()
    if apdu.data or apdu.p1:
        file = locate(selection, apdu)
    else:
        file = selection.files[MF]
        if p2 != _NO_DATA:
            if not session.lenient_select:
                raise CommandError(status.WRONG_PARAMETERS, "SELECT with no data needs P2 0C")
            selection.trace.emit(SelectWithoutData)
    if file.aid or apdu.p1:
        _check_application(session, file)
    selection.select(file)
    return OK if file.active else status.FILE_INACTIVE


def _check_application(session: CardSession, file: File) -> None:
    """An identifier or a path leads into no ADF but the current one (TS 102 221 8.4.1)."""
    selection = session.selection
    top = selection.files["/".join(file.path.split("/")[:2])]
    if top.aid and top.path != selection.adf:
        if not session.lenient_select:
            raise CommandError(status.FILE_NOT_FOUND, f"{top.name} is not the current application")
        selection.trace.emit(OtherApplication, adf=top.name)


def select_in_script(session: CardSession, apdu: CommandApdu) -> Reply:
    sw, selection = enter_uicc(session, apdu), session.selection
    return b"" if apdu.p2 == _NO_DATA else fcp(selection.files, _selected(selection)), sw


def select_uicc(session: CardSession, apdu: CommandApdu) -> Reply:
    if apdu.p1 != BY_NAME:
        return select_in_script(session, apdu)
    selection, wanted = session.selection, apdu.p2 & ~(_TERMINATE | _OCCURRENCE)
    if wanted not in (_RETURN_FCI, _RETURN_FCP, _NO_DATA):
        raise apdu.wrong_parameters()
    if not 1 <= len(apdu.data) <= 16:
        raise CommandError(status.WRONG_LENGTH, "a DF name has 1 to 16 bytes")
    if (adf := _find_adf(selection, apdu)) is None:
        raise CommandError(status.FILE_NOT_FOUND, f"no application's AID starts with {to_hex(apdu.data)}")
    if apdu.p2 & _TERMINATE:
        _end_application(selection, adf)
    else:
        selection.select(adf)
    data = b"" if wanted == _NO_DATA else fcp(selection.files, adf)
    return data, OK if adf.active or apdu.p2 & _TERMINATE else status.FILE_INACTIVE


def _find_adf(selection: Selection, apdu: CommandApdu) -> File | None:
    """The ADF with this AID, or else one whose AID starts with it (8.5.1).

    `card.selection` has chosen among the occurrences. To end a session, the current ADF comes first.
    """
    adfs = selection.files.adfs(apdu.data)
    if apdu.p2 & _TERMINATE:
        return min(adfs, key=lambda adf: adf.path != selection.adf, default=None)
    return min(adfs, key=lambda adf: adf.aid != apdu.data, default=None)


def _end_application(selection: Selection, adf: File) -> None:
    if adf.path != selection.adf:
        raise CommandError(status.NOT_ALLOWED, f"{adf.name} is not the current application")
    selection.adf = ""
    selection.select(selection.files[MF])


def get_status(session: CardSession, apdu: CommandApdu) -> Reply:
    selection = session.selection
    if apdu.cla == GSM_CLASS:
        apdu.require_parameters(0x0000)
        return apdu.start_of(gsm_response(selection.files, selection.current_df())), OK
    if apdu.p1 > 0x02 or apdu.p2 not in (0x00, 0x01, _NO_DATA):
        raise apdu.wrong_parameters()
    if apdu.p2 == _NO_DATA:
        return DONE
    if apdu.p2 == 0x00:
        return apdu.all_of(fcp(selection.files, selection.current_df())), OK
    if adf := selection.current_adf():
        return apdu.all_of(tlv(0x84, adf.aid)), OK
    raise CommandError(status.WRONG_PARAMETERS, "no application is selected")
