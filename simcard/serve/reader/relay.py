"""``--terminal reader``: the server hands over what the network sends, and a real terminal does the rest."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from simcard.card.chip import Chip
from simcard.card.state import LogicalChannel
from simcard.codec import cat
from simcard.codec.apdu import GSM_CLASS
from simcard.codec.cat import DataObjects, ExplainedResponse, Kind
from simcard.codec.sms import ShortMessage
from simcard.codec.status import OK, TOOLKIT_BUSY, UNKNOWN_CLASS, is_error
from simcard.facade import inner
from simcard.host.handset import Handled, Handset, read_command
from simcard.host.refreshing import paths_showing
from simcard.host.view import FileView
from simcard.serve.fleet.cards import MobileStation
from simcard.trace import TraceEvent

_PROFILE, _FETCH, _RESPONSE, _ENVELOPE, _GET_RESPONSE = b"\x10", b"\x12", b"\x14", b"\xc2", b"\xc0"
_TOOLKIT_CLASSES = (b"\x80", bytes((GSM_CLASS,)))
_UPDATES = (b"\xd6", b"\xdc")
_RESULT_AT = 11
"""Behind the command details, the device identities, and its own tag and length (TS 102 223 6.8)."""
_FOLLOWED = (Kind.SEND_SHORT_MESSAGE, Kind.REFRESH)


class RelayChip(Chip):
    """The card as the server's phone has it, when its toolkit session is with a real terminal.

    The phone's files and PINs are its own, as ever. Its ENVELOPEs go to the terminal's chip, on a basic
    channel of their own, so the terminal keeps its selections and its waiting response. The phone is not
    told of proactive commands, and so leaves them.
    """

    __slots__ = ("_basic", "_terminal")

    def __init__(self, terminal: Chip) -> None:
        super().__init__(terminal.blueprint, terminal.memory)
        self._terminal = terminal
        self._basic = LogicalChannel(terminal, 0)

    def reset(self) -> None:
        super().reset()
        self._terminal.suspension = None
        self._terminal.reset()

    def transmit(self, raw: bytes) -> bytes:
        ins = _toolkit_instruction(raw)
        if ins == _PROFILE:  # it would end the terminal's session
            is_known = self.blueprint.uicc or raw[0] == GSM_CLASS
            return (OK if is_known else UNKNOWN_CLASS.gsm).to_bytes(2)
        if ins not in (_ENVELOPE, _FETCH, _RESPONSE) and not (
            raw[1:2] == _GET_RESPONSE and self._basic.pending
        ):
            self._basic.pending = b""
            return super().transmit(raw)
        if self._terminal.suspension:
            return TOOLKIT_BUSY.uicc.to_bytes(2)
        with self._beside_the_terminal():
            response = self._terminal.transmit(raw)
        if response[-2] == 0x91 and not self._is_for_the_phone():
            return response[:-2] + OK.to_bytes(2)
        return response

    def _is_for_the_phone(self) -> bool:
        """A terminal with no profile has no toolkit, so the phone sends the card's short messages."""
        proactive = self._terminal.toolkit.proactive
        return (
            proactive.profile is None and read_command(proactive.fetch())[1].kind == Kind.SEND_SHORT_MESSAGE
        )

    @contextmanager
    def _beside_the_terminal(self) -> Iterator[None]:
        """Give the terminal's chip our channel, and the listener and the faults that are set on this chip."""
        chip, trace = self._terminal, self._terminal.trace
        kept = chip.channels, chip.just_reset, chip.dispatcher.limits, trace.listener, trace.detailed
        chip.channels, chip.just_reset, chip.dispatcher.limits = (
            {0: self._basic},
            False,
            self.dispatcher.limits,
        )
        trace.listener, trace.detailed = self.trace.listener, self.trace.detailed
        try:
            yield
        finally:
            chip.channels, chip.just_reset, chip.dispatcher.limits, trace.listener, trace.detailed = kept


class TerminalReset(TraceEvent, name="terminal", clause="TS 31.102 5.1.1"):
    wording = "the terminal resets the card, and so reads its changed files again"


class CommandLost(TraceEvent, name="terminal", verdict="failed", clause="TS 102 223 6.3"):
    wording = "the terminal resets the card, and never fetched the proactive command that waited"


class TerminalWatch:
    """Follows the real terminal: the short messages that it sends, and the files that it reads again.

    The view of the station's phone stands for the terminal's, so it is stale until that takes a REFRESH.
    """

    def __init__(self, chip: Chip, station: MobileStation) -> None:
        self._chip = chip
        self._station = station
        self._fetched = b""

    @property
    def _view(self) -> FileView | None:
        return inner(self._station.phone).handset.view if self._station.phone else None

    def before_reset(self) -> None:
        if self._chip.suspension:  # the session goes on
            return
        if self._chip.toolkit.proactive.announcement:
            self._chip.trace.emit(CommandLost)
        if (view := self._view) and view.stale:
            view.read(view.files.names)
            self._chip.trace.emit(TerminalReset)

    def follow(self, apdu: bytes, response: bytes) -> Sequence[ShortMessage]:
        """Take note of an APDU. Returns the message that it says the terminal has sent, if any."""
        if is_error(int.from_bytes(response[-2:])):
            return ()
        if apdu[1:2] in _UPDATES:
            self._note_update(apdu[0])
        if (ins := _toolkit_instruction(apdu)) not in (_FETCH, _RESPONSE):
            return ()
        fetched, self._fetched = self._fetched, response[:-2] if ins == _FETCH else b""
        if ins == _FETCH or not (answer := _terminal_response(apdu[5 : 5 + apdu[4]])):
            return ()
        command = read_command(fetched)[1]
        if self._station.phone:
            inner(self._station.phone).handset.remember(Handled(command, answer, ()))
        if command.kind not in _FOLLOWED or answer.result >= cat.ENDED_BY_USER:
            return ()
        handset = Handset(None, self._chip.trace)
        handset.view, handset.is_sim = self._view, apdu[0] == GSM_CLASS
        handset.perform(command)
        return handset.outbox

    def _note_update(self, cla: int) -> None:
        """A terminal knows what it writes itself, as it does its location and keys at each attach."""
        chip, number = self._chip, 4 + (cla & 0x0F) if cla & 0x40 else cla & 0x03
        channel = None if number in chip.toolkit.selected else chip.channels.get(number)
        if channel and (view := self._view) and (ef := chip.files.get(channel.selection.ef)):
            view.read(paths_showing(chip.files, [ef]))


def _terminal_response(data: bytes) -> ExplainedResponse | None:
    if not (result := DataObjects(objects=data).find(cat.RESULT)):
        return None
    return ExplainedResponse(result[0], result[1:], objects=data[_RESULT_AT + len(result) :])


def _toolkit_instruction(apdu: bytes) -> bytes:
    return apdu[1:2] if apdu[:1] in _TOOLKIT_CLASSES else b""
