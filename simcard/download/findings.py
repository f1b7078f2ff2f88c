"""The events of data download, before and after the checks of the Receiving Entity."""

from simcard.ota.findings import PACKET_CLAUSE, PorEvent
from simcard.ota.verdicts import PorStatus, Rejection
from simcard.toolkit.base import Bearer
from simcard.trace import Inputs, TraceEvent


class BearerEvent(TraceEvent, name="bearer", verdict="failed", clause="TS 23.048 6.1"): ...


class UdlDiffers(BearerEvent, clause="TS 23.040 9.2.3.16"):
    wording = "TP-UDL announces {announced} bytes, but {received} follow"
    announced: int
    received: int

    def inputs(self) -> Inputs:
        return {**super().inputs(), "rule": "tolerate_wrong_udl"}


class UdlTolerated(UdlDiffers, verdict="info"): ...


class UdlWrong(UdlDiffers): ...


class NoShortMessage(BearerEvent, clause="TS 31.102 4.2.25"):
    wording = "the record is no short message: {cause}"
    cause: str


class UserDataUnreadable(BearerEvent, clause="TS 23.040 9.2.3.24"):
    wording = "the user data header cannot be read: {cause}"
    cause: str


class DcsWrong(BearerEvent):
    wording = "a Command Packet needs 8-bit data, but TP-DCS is {dcs}"
    dcs: bytes


class UnformattedEvent(TraceEvent, name="unformatted", clause="TS 31.130 6.2"): ...


class UnformattedReceived(UnformattedEvent):
    wording = "nothing marks these {length} bytes as a Command Packet"
    length: int
    data: bytes


class UnformattedTooLong(UnformattedEvent, verdict="failed"):
    wording = "the message does not fit the card's buffer of {limit} bytes, and is dropped"
    limit: int


class PacketReceived(TraceEvent, name="packet", clause=PACKET_CLAUSE):
    wording = "a Command Packet of {length} bytes, by {bearer}"
    length: int
    bearer: Bearer
    packet: bytes
    tar: bytes
    """Empty if the header cannot be read."""


class HeaderRead(TraceEvent, name="header", verdict="passed", clause=PACKET_CLAUSE):
    wording = "the lengths agree; SPI {spi}, KIc {kic}, KID {kid}, TAR {tar}"
    spi: bytes
    kic: bytes
    kid: bytes
    tar: bytes


class PacketTooLong(Rejection, name="memory", clause="TS 23.048 5.2", code=PorStatus.NO_MEMORY):
    wording = "the packet does not fit the card's buffer of {limit} bytes"
    limit: int


class TarCheck(TraceEvent, name="tar", clause=PACKET_CLAUSE):
    tar: bytes


class TarUnknown(TarCheck, Rejection, clause="TS 23.048 5.2", code=PorStatus.TAR_UNKNOWN):
    wording = "no application has TAR {tar}"


class TarUnreachable(TarUnknown):
    wording = "TAR {tar} is {application}, which is locked or not yet selectable"
    application: str


class TarKnown(TarCheck, verdict="passed"):
    wording = "TAR {tar} is {application}"
    application: str


class PacketAccepted(TraceEvent, name="accepted", clause="TS 23.048 4"):
    wording = "the packet is accepted, and goes to {application}"
    application: str


class AppletGetsData(TraceEvent, name="applet", clause="TS 31.130 6.2"):
    wording = "{applet} gets {length} bytes"
    applet: str
    length: int
    data: bytes


class AnswerCut(PorEvent, clause=""):
    wording = "the answer is cut to the card's limit of {limit} bytes"
    limit: int
