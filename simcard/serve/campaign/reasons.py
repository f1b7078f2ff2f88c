"""Why cards have not taken a packet, in kinds that thousands of them can share."""

import re
from functools import cache
from typing import Literal

from attrs import field, frozen

from simcard.card.findings import ApduRefused
from simcard.codec.status import is_error
from simcard.commands import findings as commands
from simcard.diagnosis.findings import Withheld
from simcard.download import findings as download
from simcard.host.answers import status_meaning
from simcard.https import findings as https
from simcard.javacard.findings import AppletStopped, Uncaught
from simcard.ota import findings as ota
from simcard.ota.verdicts import Rejection, status_words
from simcard.serve import findings as serve
from simcard.toolkit.findings import AppletRaised, NotRegistered
from simcard.trace import Step, event_of

Outcome = Literal["ok", "refused", "failed", "incomplete"]
_WORDS: dict[type, str] = {
    ota.PartKept: "a part of the packet has not come",
    ota.NoCommandPacket: "the message is no Command Packet",
    ota.CplWrong: "CPL does not match the packet's length",
    ota.ChlWrong: "CHL is impossible",
    ota.ChlAgainstSpi: "CHL does not fit the SPI",
    ota.MslMissed: "the SPI is below the application's MSL",
    ota.SwitchObjects: "the card's rules forbid this security",
    ota.KeyMissing: "the card has no such key",
    ota.CounterMissing: "the card has no such key set",
    ota.AlgorithmDiffers: "the key has another algorithm",
    ota.BlocksBroken: "the ciphered data is no whole number of blocks",
    ota.PaddingTooLong: "the padding is longer than the data",
    ota.ChecksumWrong: "the checksum is wrong",
    ota.CounterBlocked: "the counter is at its maximum",
    ota.CounterLow: "the counter is not above the card's",
    ota.CounterHigh: "the counter is more than one above the card's",
    download.UdlWrong: "TP-UDL does not match the user data",
    download.DcsWrong: "TP-DCS does not say 8-bit data",
    download.UserDataUnreadable: "the user data header cannot be read",
    download.UnformattedReceived: "nothing marks the message as a Command Packet, and no applet takes it",
    download.PacketTooLong: "the packet does not fit the card's buffer",
    download.TarUnknown: "no application has the TAR",
    download.TarUnreachable: "the application is locked or not yet selectable",
    commands.RestNotRun: "the script goes on after an output command, and that rest is not run",
    commands.ScriptStopped: "the script has a malformed item",
    AppletRaised: "an applet raised an exception",
    NotRegistered: "the applet has not set the event",
    AppletStopped: "the card had to stop an applet",
    Uncaught: "an applet did not catch an exception",
    https.TriggerRefused: "the trigger of a session is refused",
    https.NoRetry: "the link to the server failed, and no retry is left",
    https.WrongPsk: "the server has another PSK",
    https.UnknownIdentity: "the server refuses the PSK identity",
    https.ErrorStatus: "the server answers with an error",
    https.ScriptRefused: "the script is refused",
    ApduRefused: "the card does not take the message from the phone",
    Withheld: "the phone keeps the message from the card",
    serve.MessageExpired: "the message has expired",
    serve.MessageDeleted: "the message was cancelled or replaced",
    serve.MessageNotStored: "the message could not be delivered at its one attempt",
    serve.PhoneRestarted: "the phone restarted after an error",
}
"""For the events that campaigns meet most: their own wording has one card's values in it."""


@frozen
class Reason:
    """A kind of event, with its status. No wording, counter or checksum tells two reasons apart."""

    outcome: Outcome
    code: str
    title: str = field(eq=False)
    """Words that hold for every card that has it."""
    id: str = field(init=False, eq=False)

    @id.default
    def _joined(self) -> str:
        return f"{self.outcome}.{self.code}" if self.code else self.outcome


OK = Reason("ok", "", "")
UNFINISHED_SESSION = Reason("failed", "session-unfinished", "the session over HTTPS has not ended")
_known: dict[tuple[Outcome, type, object], Reason] = {}


def reason_of(step: Step, outcome: Outcome) -> Reason:
    """The reason of which a step is an instance."""
    event = event_of(step)
    status: int | str | None = None
    match event:
        case commands.CommandRan():
            return reason_of_por(0, int.from_bytes(event.sw))
        case Rejection() if event.status is not None:
            status = f"{event.status:02X}"
        case ApduRefused():
            status = f"{event.sw:04X}"
        case serve.FaultStruck():
            status = event.kind
        case https.ScriptRefused():
            status = event.status
        case https.TriggerRefused():
            status = event.sw.hex().upper()
        case https.ErrorStatus():
            status = event.code
    if (key := (outcome, type(event), status)) not in _known:
        code = re.sub("(?<=.)(?=[A-Z])", "-", type(event).__name__).lower()
        _known[key] = Reason(outcome, f"{code}.{status}" if status else code, _title(step, code, status))
    return _known[key]


@cache
def reason_of_por(status: int, sw: int | None = None) -> Reason:
    """The reason that a PoR gives, by its status and its script's last status word."""
    if status:
        return Reason("refused", f"por.{status:02X}", f"{status:02X} {status_words(status)}")
    if not (sw and is_error(sw)):
        return OK
    title = f"the script stopped with {sw:04X}, {status_meaning(sw)}".removesuffix(", ")
    return Reason("failed", f"command.{sw:04X}", title)


def _title(step: Step, code: str, status: object) -> str:
    """Words from the table; else the step's sentence, if it has no values in it; else the event's name."""
    event = event_of(step)
    if isinstance(event, serve.FaultStruck):
        return step.text
    words = _WORDS.get(type(event))
    if words is None:
        words = f"{event.name}: {code.replace('-', ' ')}" if event and vars(event) else step.text
    if isinstance(event, Rejection) and event.status is not None:
        return f"{status} {status_words(event.status)}: {words}"
    return words + f" ({status})" * bool(status)
