"""Fixed and barred dialling on a SIM (TS 51.011 11.2.1, 11.5.1).

While either is enabled, the card invalidates EF.IMSI and EF.LOCI once in each session. A phone that
does not know the feature does not rehabilitate them, and so stays off the network.
"""

from attrs import evolve

from simcard.card.findings import DiallingRestricted
from simcard.card.state import LogicalChannel
from simcard.codec import status
from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.status import CommandError
from simcard.commands import admin
from simcard.commands.findings import PathInGsm
from simcard.commands.responses import gsm_response
from simcard.commands.select import enter_gsm
from simcard.fs.tree import FileSystem

_GUARDED = ("3F00/7F20/6F07", "3F00/7F20/6F7E")
_EF_SST, _EF_ADN, _EF_BDN = "3F00/7F20/6F38", "3F00/7F10/6F3A", "3F00/7F10/6F4D"
_ADN, _FDN, _BDN = 2, 3, 31
_CALL_CONTROL = (2, 2)  # in TERMINAL PROFILE, TS 51.014 5.2


def _is_activated(files: FileSystem, service: int) -> bool:
    """Whether EF.SST has a service both allocated and activated."""
    table = files.get(_EF_SST)
    bits = int.from_bytes(files.read(table), "little") if table and not table.is_df else 0
    return bits >> 2 * (service - 1) & 3 == 3


def _is_fixed(files: FileSystem) -> bool:
    adn = files.get(_EF_ADN)
    return _is_activated(files, _FDN) and (not _is_activated(files, _ADN) or bool(adn and not adn.active))


def _is_barred(files: FileSystem) -> bool:
    bdn = files.get(_EF_BDN)
    return bool(bdn and bdn.active) and _is_activated(files, _BDN)


def select(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    """The terminal's SELECT in class A0. The session's first of EF.IMSI or EF.LOCI may invalidate both."""
    selection, files = channel.selection, channel.selection.files
    if apdu.p1 and not channel.lenient_select:
        raise CommandError(status.WRONG_PARAMETERS, "in class A0, only a script can select by path")
    sw = enter_gsm(channel, apdu)
    if apdu.p1:
        selection.trace.emit(PathInGsm)
    if selection.ef in _GUARDED and not channel.dialling_checked:
        channel.dialling_checked = True
        if service := "FDN" if _is_fixed(files) else "BDN" if _is_barred(files) else "":
            for ef in filter(None, map(files.get, _GUARDED)):
                files.replace(evolve(ef, active=False))
            selection.trace.emit(DiallingRestricted, service=service)
    return gsm_response(files, files[selection.ef or selection.df]), sw


def rehabilitate(channel: LogicalChannel, apdu: CommandApdu) -> Reply:
    """The terminal's REHABILITATE. With barred dialling, it must have announced call control first."""
    if channel.selection.ef in _GUARDED and _is_barred(channel.selection.files):
        proactive = channel.chip.toolkit.proactive
        if proactive.profile is None or not proactive.profile_bit(*_CALL_CONTROL):
            raise CommandError(status.DEACTIVATED, "BDN is enabled, and the terminal offers no call control")
    return admin.activate(channel, apdu)
