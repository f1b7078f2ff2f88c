"""A testbed with no fronts, whose cards get packets as the SMS centre would hand them over."""

from contextlib import closing, contextmanager

from simcard.codec.sms import ShortMessage, encode_address
from simcard.serve import testbed
from simcard.serve.fleet.cards import Fleet
from simcard.serve.monitoring.journal import Journal
from simcard.serve.smsc.delivery import hand_to_card
from tests.support.reference import parts


@contextmanager
def opened(state, plan, profile=None):
    with closing(Fleet.open(profile, plan, state)) as fleet:
        yield testbed.Testbed(fleet, Journal(fleet.blueprint))


def deliver(bed, number, packet, count=None):
    """The first `count` of its parts."""
    for part in parts(packet)[:count]:
        with bed.batch():
            hand_to_card(bed, ShortMessage(encode_address("1234"), part), bed.fleet.station(number))
