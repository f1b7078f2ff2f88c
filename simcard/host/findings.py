"""The events that a phone reports about its data channels."""

from simcard.codec.cat import kind_name
from simcard.trace import TraceEvent, Value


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
