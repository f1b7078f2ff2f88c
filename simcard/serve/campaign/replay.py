"""The diagnosis of a packet that the journal has forgotten: it is given to a copy of its card once more."""

from contextlib import suppress

from simcard.api import Card
from simcard.card.chip import Chip
from simcard.codec.errors import InputError
from simcard.diagnosis.explain import Explanation, explain
from simcard.facade import facing
from simcard.ota import packets
from simcard.ota.security import choose_keys
from simcard.ota.verdicts import Refusal
from simcard.serve.campaign.result import CardResult


def explain_again(result: CardResult, chip: Chip) -> Explanation | None:
    """None unless the packet ends as it did: the card may have changed since."""
    if result.reason is None or not result.packet:
        return None
    copy = chip.copy()
    if result.reason.outcome in ("ok", "failed"):  # the packet has used its counter
        with suppress(Refusal):
            cell = choose_keys(packets.parse_command(result.packet, packets.SMS), copy.memory).counter_cell
            if counter := copy.memory.get(cell):
                copy.memory.set(cell, counter - 1)
    try:
        explanation = explain(result.packet, card=facing(Card, copy))
    except InputError:
        return None
    again = CardResult()
    again.follow(explanation.steps, result.time)
    return explanation if (again.reason, again.text) == (result.reason, result.text) else None
