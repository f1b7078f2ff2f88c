"""One short message from the SMS centre to a card, with the faults that can strike on the way."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from attrs import define, evolve

from simcard.card.chip import Chip
from simcard.codec import sms
from simcard.codec.errors import SimcardError
from simcard.codec.sms import ShortMessage
from simcard.codec.status import TOOLKIT_BUSY
from simcard.commands.findings import CommandRan
from simcard.diagnosis.bearer.message_faults import part_in
from simcard.diagnosis.findings import Withheld
from simcard.diagnosis.reading.recognise import PastedItem
from simcard.download.findings import PacketReceived
from simcard.facade import inner
from simcard.ota.findings import PorEvent
from simcard.ota.keys import ISSUER_KEYS, MAX_COUNTER, PACKET_VERSIONS
from simcard.serve.faults import Fault
from simcard.serve.findings import FaultStruck
from simcard.serve.fleet.cards import MobileStation
from simcard.serve.testbed import Testbed
from simcard.trace import Step, event_of, events_in

_AHEAD = 1000
log = logging.getLogger("simcard.smpp")


class _PowerLost(BaseException):
    """Cuts a script short. It is no Exception, so that neither the card nor an applet can catch it."""


@define
class DeliveryOutcome:
    busy: bool
    replies: list[ShortMessage]
    """The PoR from the delivery report, then whatever the card sent by SMS-SUBMIT."""


def part_number(message: ShortMessage) -> int:
    part = part_in(message) if message.has_header else None
    return part.number if part else 1


def hand_to_card(testbed: Testbed, message: ShortMessage, station: MobileStation) -> DeliveryOutcome:
    try:
        return _through_phone(testbed, station, message)
    except SimcardError as error:
        testbed.recover(station, "smpp", error)
    except Exception as error:
        log.exception("this is a bug in simcard: the phone of %s restarts", station.msisdn)
        testbed.recover(station, "smpp", SimcardError(repr(error)))
    return DeliveryOutcome(False, [])


def _through_phone(testbed: Testbed, station: MobileStation, message: ShortMessage) -> DeliveryOutcome:
    phone = inner(testbed.phone(station))
    earlier = _counter_faults(testbed, station, part_number(message)) if testbed.faults.active else ()
    with testbed.exchange(station, "smpp", [PastedItem("tpdu", message.deliver_tpdu(), message)]) as steps:
        if not testbed.faults.active:
            delivery = phone.receive(message)
        else:
            steps += earlier
            try:
                with _card_faults(testbed, station, part_number(message), steps):
                    delivery = phone.receive(message)
            except _PowerLost:
                steps.append(FaultStruck("power-loss").step())
                station.restart(station.chip.memory.changes)
                return DeliveryOutcome(False, [])
        busy = delivery.sw == TOOLKIT_BUSY.uicc
        if delivery.withheld and not busy:
            steps.append(Withheld(delivery.withheld).step())
        report, sent = inner(delivery).report, inner(delivery).messages
        replies = [ShortMessage(message.address, report, True, message.pid, message.dcs)] if report else []
        replies += sent
        if testbed.faults.active:
            replies = reply_faults(testbed, station, replies, steps)
    return DeliveryOutcome(busy, replies)


def _counter_faults(testbed: Testbed, station: MobileStation, part: int) -> list[Step]:
    """Move the counters before the exchange begins, so that its diagnosis sees what the packet met."""
    memory = station.chip.memory
    ahead = testbed.faults.strike("counter-ahead", station.number, part)
    blocked = testbed.faults.strike("counter-blocked", station.number, part)
    for counter in _counters(station.chip) if ahead or blocked else ():
        now = memory.get(counter) or 0
        moved = min(now + ((ahead and ahead.spec.amount) or _AHEAD), MAX_COUNTER - 1)
        memory.set(counter, MAX_COUNTER if blocked else max(now, moved))
    return [FaultStruck(fault.spec.kind).step() for fault in (ahead, blocked) if fault]


@contextmanager
def _card_faults(testbed: Testbed, station: MobileStation, part: int, steps: list[Step]) -> Iterator[None]:
    chip, limits = station.chip, station.chip.dispatcher.limits
    if testbed.faults.strike("memory-full", station.number, part):
        steps.append(FaultStruck("memory-full").step())
        chip.dispatcher.limits = evolve(limits, packet_size=0)
    try:
        with _power_loss(testbed, station, part, steps):
            yield
    finally:
        chip.dispatcher.limits = limits


def _counters(chip: Chip) -> list[str]:
    """The cell of each counter, in every Security Domain that protects a TAR."""
    domains = dict.fromkeys((ISSUER_KEYS, *chip.toolkit.registry.keys_by_tar.values()))
    return [
        cells.counters[version]
        for cells in domains
        for version in PACKET_VERSIONS
        if chip.memory.get(cells.keysets[version])
    ]


@contextmanager
def _power_loss(testbed: Testbed, station: MobileStation, part: int, steps: list[Step]) -> Iterator[None]:
    """Cut the power in the part that the fault names, or else in a whole packet, never in a first part."""
    faults = testbed.faults.of_kind("power-loss")

    def strike(*, named: bool) -> Fault | None:
        candidates = (fault for fault in faults if bool(fault.spec.part) == named)
        return next((fault for fault in candidates if fault.strikes(station.number, (part,))), None)

    loss = strike(named=True)

    def listen(step: Step) -> None:
        nonlocal loss
        steps.append(step)
        event = event_of(step)
        if isinstance(event, PacketReceived) and not loss:
            loss = strike(named=False)
        if loss and isinstance(event, (CommandRan, PorEvent)):
            done = len(list(events_in(steps, CommandRan)))
            if isinstance(event, PorEvent) or done == (loss.spec.amount or 1):
                raise _PowerLost

    if faults:
        station.chip.trace.listener = listen
    yield
    if loss:
        raise _PowerLost


def reply_faults(
    testbed: Testbed, station: MobileStation, replies: Sequence[ShortMessage], steps: list[Step]
) -> list[ShortMessage]:
    """What is left of the card's messages when the faults of the way back have struck."""
    kept = []
    for reply in replies:
        part = part_number(reply)
        if reply.pid != sms.DATA_DOWNLOAD or not reply.user_data:  # an applet's own message
            kept.append(reply)
        elif testbed.faults.strike("lose-por", station.number, part):
            steps.append(FaultStruck("lose-por").step())
        elif testbed.faults.strike("corrupt-por", station.number, part):
            steps.append(FaultStruck("corrupt-por").step())
            kept.append(evolve(reply, user_data=reply.user_data[:-1] + bytes((reply.user_data[-1] ^ 0xFF,))))
        else:
            kept.append(reply)
    return kept
