"""One short message from the SMS centre to a card, with the faults that can strike on the way."""

from contextlib import ExitStack

from attrs import define, evolve

from simcard.codec import sms
from simcard.codec.errors import InputError, SimcardError
from simcard.codec.sms import ShortMessage
from simcard.codec.status import TOOLKIT_BUSY
from simcard.host.explain import phone_refusal
from simcard.host.recognise import Item
from simcard.ota.keys import COUNTERS, KEYSETS, MAX_COUNTER
from simcard.serve.faults import FaultKind, FaultSpec
from simcard.serve.fleet import Station
from simcard.serve.lab import Lab
from simcard.trace import Step

_AHEAD = 1000


class _PowerLost(BaseException):
    """Not an Exception, so that neither the card nor an applet can catch it."""


@define
class Arrival:
    busy: bool
    replies: list[ShortMessage]
    """The PoR from the delivery report, then whatever the card sent by SMS-SUBMIT."""


def part_number(message: ShortMessage) -> int:
    try:
        part = sms.part_of(sms.split_header(message.user_data)[0]) if message.has_header else None
    except InputError:
        return 1
    return part.number if part else 1


def fault_step(kind: FaultKind, text: str) -> Step:
    return Step("fault", "failed", "{kind}: " + text, "", {"kind": kind})


def hand_to_card(lab: Lab, station: Station, message: ShortMessage) -> Arrival:
    try:
        return _through_phone(lab, station, message)
    except SimcardError as error:  # one card's runaway applets must not stop the messages of the others
        changes = station.chip.memory.changes
        station.restart(changes)
        step = Step("phone", "failed", "the phone restarts: {cause}", "", {"cause": str(error)})
        lab.record(station, "smpp", [step], changes)
        return Arrival(False, [])


def _through_phone(lab: Lab, station: Station, message: ShortMessage) -> Arrival:
    phone = lab.phone(station)
    with lab.exchange(station, "smpp", [Item("tpdu", message.deliver_tpdu(), message)]) as steps:
        if not lab.faults.active:
            delivery = phone._receive(message)
        else:
            try:
                with _card_faults(lab, station, part_number(message), steps):
                    delivery = phone._receive(message)
            except _PowerLost:
                steps.append(
                    fault_step("power-loss", "the phone lost power, and the rest of the script is not run")
                )
                station.restart(station.chip.memory.changes)
                return Arrival(False, [])
        busy = delivery.sw == TOOLKIT_BUSY.uicc
        if delivery.withheld and not busy:
            steps.append(phone_refusal(delivery.withheld))
        replies = (
            [ShortMessage(message.address, delivery._report, True, message.pid, message.dcs)]
            if delivery._report
            else []
        )
        replies += delivery._messages
        if lab.faults.active:
            replies = _reply_faults(lab, station, replies, steps)
    return Arrival(busy, replies)


def _card_faults(lab: Lab, station: Station, part: int, steps: list[Step]) -> ExitStack:
    chip, stack = station.chip, ExitStack()

    def strike(kind: FaultKind, text: str) -> FaultSpec | None:
        if spec := lab.faults.strike(kind, station.number, part):
            steps.append(evolve(fault_step(kind, text), verdict="info"))
        return spec

    ahead = strike("counter-ahead", "the card's counters have moved on")
    blocked = strike("counter-blocked", "the card's counters are at their maximum")
    for keyset, counter in zip(KEYSETS, COUNTERS, strict=True) if ahead or blocked else ():
        if chip.memory.get(keyset):
            moved = (chip.memory.get(counter) or 0) + ((ahead and ahead.amount) or _AHEAD)
            chip.memory.set(counter, MAX_COUNTER if blocked else min(moved, MAX_COUNTER - 1))
    if strike("memory-full", "the card has no room for a packet"):
        stack.callback(setattr, chip.dispatcher, "limits", chip.dispatcher.limits)
        chip.dispatcher.limits = evolve(chip.dispatcher.limits, packet_size=0)
    if loss := lab.faults.strike("power-loss", station.number, part):

        def listen(step: Step) -> None:
            steps.append(step)
            done = sum(each.name == "command" for each in steps)
            if step.name == "por" or (step.name == "command" and done == (loss.amount or 1)):
                raise _PowerLost

        chip.trace.listener = listen
    return stack


def _reply_faults(
    lab: Lab, station: Station, replies: list[ShortMessage], steps: list[Step]
) -> list[ShortMessage]:
    kept = []
    for reply in replies:
        part = part_number(reply)
        if reply.pid != sms.DATA_DOWNLOAD:  # an applet's own message
            kept.append(reply)
        elif lab.faults.strike("lose-por", station.number, part):
            steps.append(fault_step("lose-por", "the PoR is lost on its way back"))
        elif lab.faults.strike("corrupt-por", station.number, part):
            steps.append(fault_step("corrupt-por", "the last byte of the PoR is inverted"))
            kept.append(evolve(reply, user_data=reply.user_data[:-1] + bytes((reply.user_data[-1] ^ 0xFF,))))
        else:
            kept.append(reply)
    return kept
