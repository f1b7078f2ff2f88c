"""Parts of the card that are no applets, but use a channel and a timer as applets do."""

from typing import Protocol

from simcard.codec import cat
from simcard.toolkit.base import Dialogue, Event
from simcard.toolkit.resources import Holder, Resources

CHANNEL_EVENTS = (cat.DATA_AVAILABLE_EVENT, cat.CHANNEL_STATUS_EVENT)


class Agent(Holder, Protocol):
    """A user of BIP channels and timers that is no applet, such as the HTTPS administration agent.

    `Toolkit.run_agent` starts it. Its `aid` only marks its channels and timers, and is no application's.
    """

    def on_event(self, event: Event) -> Dialogue:
        """Handle Data available or Channel status on one of its channels."""

    def on_timer(self, timer: int) -> Dialogue:
        """Handle the expiration of one of its timers, which it counts from 1."""


def supervised(resources: Resources, holder: Holder, dialogue: Dialogue) -> Dialogue:
    """The dialogue, with the channels and timers that it takes put in its holder's name."""
    try:
        command = next(dialogue)
        while True:
            command = dialogue.send((yield from resources.exchange(holder, command)))
    except StopIteration:
        return None
    finally:
        dialogue.close()
