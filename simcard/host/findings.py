"""The events that a phone reports about what it fetches and hands over, and about its data channels."""

from collections.abc import Mapping

from simcard.codec.cat import kind_name
from simcard.commands.findings import CardWarning
from simcard.trace import TraceEvent, Value


class PhoneWarning(CardWarning):
    """The phone finds fault with the card. The packet that led to it has still been accepted."""


class _AboutCommand(PhoneWarning):
    command: int
    result: int
    cause: str
    rule: str

    def inputs(self) -> Mapping[str, Value]:
        return {**super().inputs(), "command": kind_name(self.command), "result": b"%c" % self.result}


class CommandRefused(_AboutCommand):
    wording = "the phone answers {command} with result {result}: {cause} ({rule})"


class CommandMalformed(CommandRefused, kind="malformed-command", clause="TS 102 223 6.10"):
    """No phone would perform it."""


class CommandBeyondPhone(CommandRefused, kind="command-refused", clause="TS 102 223 6.7"):
    """This phone cannot perform it."""


class CommandDoubtful(_AboutCommand, kind="doubtful-command", clause="TS 102 223 6.4"):
    wording = "the phone performs {command}, but {cause} ({rule})"


class ServiceOff(PhoneWarning, kind="service-off", clause="TS 31.111 7"):
    wording = "a real phone would keep this from the card: {cause}"
    cause: str


class BipEvent(TraceEvent, name="bip"):
    pass


class ChannelOpened(BipEvent, clause="TS 102 223 6.4.27"):
    wording = "channel {channel} is open; the card asked for {address}"
    channel: int
    address: str


class ChannelClosed(BipEvent, clause="TS 102 223 6.4.28"):
    wording = "channel {channel} is closed, after {sent} bytes out and {received} in"
    channel: int
    sent: int
    received: int


class LinkDropped(BipEvent, clause="TS 102 223 7.5.11"):
    wording = "the link of channel {channel} is gone: {cause}"
    channel: int
    cause: str


class ChannelRefused(BipEvent, verdict="failed", clause="TS 102 223 8.12"):
    wording = "the phone refuses {command}: {cause}"
    kind: int
    cause: str

    def inputs(self) -> dict[str, Value]:
        return {"command": kind_name(self.kind), "cause": self.cause}
