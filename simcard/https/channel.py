"""One data channel, from the card's side (TS 102 223 6.4.27 to 6.4.30). Each operation is a dialogue."""

from collections.abc import Generator
from typing import TypeVar

from attrs import define

from simcard.codec import cat
from simcard.codec.cat import MisreadResponse, ProactiveCommand, TerminalResponse
from simcard.codec.hexes import chunks
from simcard.codec.tlv import comprehension_tlvs, tlv
from simcard.https import findings
from simcard.https.findings import Breakdown, SessionFailure
from simcard.toolkit.commands import receive_data, send_data

Result = TypeVar("Result")
Talk = Generator[ProactiveCommand, TerminalResponse, Result]

_MOST_SENT, _MOST_RECEIVED = 240, 237  # what FETCH and TERMINAL RESPONSE can carry
_RESULTS = {
    0x10: "the user has ended it",
    0x20: "the terminal is busy",
    0x21: "the network cannot do it",
    0x22: "the user has not accepted it",
    0x30: "it is beyond the terminal's capabilities",
    0x32: "the terminal does not understand its data",
    0x36: "required values are missing",
    cat.CHANNEL_ERROR: "an error of the Bearer Independent Protocol",
}


class TerminalRefusal(Breakdown):
    """The terminal has not performed a command."""

    def __init__(self, command: str, response: TerminalResponse) -> None:
        value = response.find(cat.RESULT) or bytes((response.result,))
        words = f" ({_RESULTS[response.result]})" if response.result in _RESULTS else ""
        super().__init__(f"{command} has failed with the result {value.hex().upper()}{words}")
        flagged, plain = cat.data_object(cat.RESULT, value), tlv(cat.RESULT, value)
        self.result = plain if plain in response.objects and flagged not in response.objects else flagged
        """The Result object, as the terminal wrote it."""


@define
class BipChannel:
    number: int
    size: int
    """Of the terminal's buffer."""
    is_up: bool

    def send(self, data: bytes) -> Talk[None]:
        """The terminal collects as much as its buffer holds, and sends that at once."""
        for load in chunks(data, self.size):
            pieces = chunks(load, _MOST_SENT)
            for count, piece in enumerate(pieces, 1):
                response = yield send_data(self.number, piece, more=count < len(pieces))
                self._require(response, "SEND DATA")

    def receive(self, available: int) -> Talk[tuple[bytes, int]]:
        """Some of the data, and how much more waits."""
        response = yield receive_data(self.number, min(available, _MOST_RECEIVED))
        if isinstance(response, MisreadResponse):
            raise SessionFailure(findings.ChannelLengthWrong(response.cause))
        self._require(response, "RECEIVE DATA")
        objects = dict(comprehension_tlvs(response.objects))
        if not (data := objects.get(cat.CHANNEL_DATA)):
            if data is None and response.result == cat.PERFORMED:
                raise SessionFailure(
                    findings.TerminalFault("the response to RECEIVE DATA has no channel data (36)")
                )
            return b"", 0  # a terminal may announce what the card has fetched already
        if not (left := objects.get(cat.CHANNEL_DATA_LENGTH)):
            cause = "the response to RECEIVE DATA does not say how much is left (37)"
            raise SessionFailure(findings.TerminalFault(cause))
        return data, left[0]

    def _require(self, response: TerminalResponse, command: str) -> None:
        if not response.ok:
            self.is_up = False
            raise TerminalRefusal(command, response)


def open_with(opening: ProactiveCommand) -> Talk[BipChannel]:
    """In the background mode, the channel is not up until an event says so."""
    response = yield opening
    if not response.ok:
        raise TerminalRefusal("OPEN CHANNEL", response)
    if not response.channel:
        raise SessionFailure(
            findings.TerminalFault("the response to OPEN CHANNEL names no channel in a status (38)")
        )
    granted, asked = (int.from_bytes(each.find(cat.BUFFER_SIZE) or b"") for each in (response, opening))
    is_up = response.connected or not opening.qualifier & cat.IN_BACKGROUND
    return BipChannel(response.channel, granted or asked or _MOST_SENT, is_up)
