"""`explain`: what a packet is, what the card made of it, and why.

The steps are the events of the real Receiving Entity, on a scratch copy of the card or on the live one.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

from attrs import evolve, field, frozen

from simcard.api import Card
from simcard.card.chip import Chip
from simcard.codec.errors import InputError
from simcard.commands.findings import CardWarning
from simcard.diagnosis import findings
from simcard.diagnosis import hints as hint
from simcard.diagnosis.delivery import DeliveryDiagnosis
from simcard.diagnosis.handover import try_out
from simcard.diagnosis.hints import ASK_FOR_KEYS, Hint
from simcard.diagnosis.layout import Layout, carrier_layout, command_layout
from simcard.diagnosis.packet.packet_faults import PacketDiagnosis
from simcard.diagnosis.por import responses
from simcard.diagnosis.por.parts import GivenPor, split_off
from simcard.diagnosis.por.responses import PorVerdict
from simcard.diagnosis.reading.recognise import PastedItem
from simcard.diagnosis.summary import summarise
from simcard.download.findings import PacketReceived, UdlDiffers
from simcard.facade import inner
from simcard.ota.findings import PorSent
from simcard.profile.format.documents import Source
from simcard.profile.loader import Profile
from simcard.toolkit.findings import NotRegistered
from simcard.trace import Step, event_of, events_in

if TYPE_CHECKING:  # `describe` reads no text, so ``simcard send`` starts without the readers
    from simcard.diagnosis.evidence import Evidence
    from simcard.diagnosis.real_answers import RealAnswers

_ONLY_HERE = "The card that gave the PoR took the packet, but this one does not."


@frozen
class Explanation:
    """A verdict with its steps. `hints` and `warnings` hold objects with a stable ``code`` and a ``text``."""

    status: int | None
    """The PoR status, whether or not a PoR is sent; None if the packet was discarded or never whole."""
    ok: bool
    """Whether all was read, and the packet reached the card, was accepted, and ran without an error."""
    summary: str
    steps: Sequence[Step]
    hints: Sequence[Hint]
    warnings: Sequence[Hint]
    _kinds: Sequence[str] = field(repr=False)
    _layouts: Sequence[Layout] = field(repr=False)

    def as_json(self) -> dict[str, Any]:
        return {
            "status": None if self.status is None else f"{self.status:02X}",
            "ok": self.ok,
            "summary": self.summary,
            "input": list(self._kinds),
            "layouts": [layout.as_json() for layout in self._layouts],
            "steps": [step.as_json() for step in self.steps],
            "hints": [{"code": each.code, "text": each.text} for each in self.hints],
            "warnings": [{"code": each.code, "text": each.text} for each in self.warnings],
        }


def explain(*inputs: bytes | str, card: Card | Profile | Source = "usim") -> Explanation:
    """Take an ENVELOPE, a TPDU, user data, a packet or its parts, a PoR or a log through a copy of `card`."""
    from simcard.diagnosis.reading.inputs import gather

    original = inner(card if isinstance(card, Card) else Card.from_profile(card))
    return explain_evidence(gather(inputs), original)


def explain_evidence(given: "Evidence", original: Chip) -> Explanation:
    """Explain what has been read already. `original` is not changed."""
    from simcard.diagnosis.real_answers import RealAnswers

    items, pors, strays = split_off(given.items)
    if strays and not (items or pors or given.exchanges):
        raise InputError(next(iter(strays.values())))
    given = evolve(given, unread=given.unread + [(given.line_of[item], why) for item, why in strays.items()])
    delivery = DeliveryDiagnosis(try_out(original, items), items)
    real = RealAnswers(given, original, delivery.steps, has_packets=bool(items), has_por=bool(pors))
    if items or pors:
        found = _outranked(_of_packets(delivery, pors, original, real), real)
    else:
        summary = real.failure or real.outline
        found = Explanation(None, not real.failure, summary, real.steps, [], [], real.kinds, real.layouts)
    if lines := _ranges(given.passed_over):
        found = evolve(found, steps=[findings.LinesPassedOver(lines).step(), *found.steps])
    return found


def _outranked(found: Explanation, real: "RealAnswers") -> Explanation:
    """What the real card and phone answered outranks this card, and nothing is OK while a line is unread."""
    found = evolve(found, steps=[*found.steps, *real.steps], warnings=[*found.warnings, *real.warnings])
    if not real.failure:
        return found
    if found.ok:
        return evolve(found, ok=False, status=found.status if real.has_por else None, summary=real.failure)
    if real.has_por:
        return evolve(found, summary=f"{found.summary}; {real.failure}")
    return evolve(found, summary=f"{real.failure}; on this card: {found.summary}")


def _ranges(numbers: Sequence[int]) -> str:
    runs = ([number for _, number in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0]))
    return ", ".join(f"{run[0]} to {run[-1]}" if run[2:] else ", ".join(map(str, run)) for run in runs)


def _of_packets(
    delivery: DeliveryDiagnosis, pors: Sequence[GivenPor], original: Chip, real: "RealAnswers"
) -> Explanation:
    built = [sent.packet for sent in events_in(delivery.steps, PorSent)]
    verdicts = [responses.judge(por, original, delivery.diagnoses, built) for por in pors]
    found = _explanation(delivery, verdicts, pors, real)
    needs_keys = any(diagnosis.needs_other_keys for diagnosis in delivery.diagnoses)
    has_asked = bool(verdicts) and _deciding(verdicts).asks_for_keys
    if needs_keys and not (found.ok or has_asked or hint.PARTS_MISNUMBERED() in found.hints):
        found = evolve(found, summary=f"{found.summary}. {ASK_FOR_KEYS[:-1]}")
    return found


def describe(before: Chip, steps: list[Step], items: Sequence[PastedItem] = ()) -> Explanation:
    """Explain steps that a card has taken already. `before` is the card as it was before them."""
    runs: list[list[Step]] = [[]]
    for step in steps:
        if isinstance(event_of(step), PacketReceived) and any(events_in(runs[-1], PacketReceived)):
            runs.append([])
        runs[-1].append(step)
    return _explanation(DeliveryDiagnosis([PacketDiagnosis(before, run) for run in runs], items), (), ())


def _explanation(
    delivery: DeliveryDiagnosis,
    pors: Sequence[PorVerdict],
    given: Sequence[GivenPor],
    real: "RealAnswers | None" = None,
) -> Explanation:
    """Put it all together. The PoRs that a real card gave outrank what this card would have answered."""
    refusals, hints, warnings = list(delivery.refusals()), list(delivery.hints()), list(_warnings(delivery))
    carriers = [item for item in delivery.items if item.kind in ("envelope", "tpdu", "user-data")]
    layouts = [*(real.layouts if real else ()), *map(carrier_layout, carriers)]
    for diagnosis in delivery.diagnoses:
        warnings += diagnosis.warnings()
        layouts += _packet_layouts(diagnosis, with_pors=not pors)
    for command in delivery.diagnoses:
        if any(por.ok and por.answers(command) for por in pors) and not summarise(command.steps).ok:
            hints = [each for each in hints if each not in command.hints]
            warnings += [evolve(each, text=f"{_ONLY_HERE} {each.text}") for each in command.hints]
    for por, pasted in zip(pors, given, strict=True):
        hints += por.hints
        warnings += pasted.warnings
        layouts += [*map(carrier_layout, pasted.carriers), *por.layouts]
    status, ok, summary = _by_pors(delivery, pors) if pors else _by_steps(delivery, refusals)
    steps = refusals + delivery.steps + [por.step for por in pors]
    kinds = [item.kind for item in delivery.items] + ["por"] * len(pors)
    hints, warnings = (list(dict.fromkeys(each)) for each in (hints, warnings))
    return Explanation(status, ok, summary, steps, hints, warnings, kinds, layouts)


def _by_steps(delivery: DeliveryDiagnosis, refusals: list[Step]) -> tuple[int | None, bool, str]:
    """Status, success and summary: of what keeps a message from the card, or the first packet that failed."""
    summaries = [summarise(diagnosis.steps) for diagnosis in delivery.diagnoses]
    index = next((at for at, each in enumerate(summaries) if not each.ok), len(summaries) - 1)
    summary = summaries[index]
    text = f"packet {index + 1} of {len(summaries)}: {summary.text}" if summaries[1:] else summary.text
    if refusals:
        sequel = "" if summary.status is None else f"; if the card got it all the same: {text}"
        return summary.status, False, summarise(refusals).text + sequel
    return summary.status, summary.ok, text


def _by_pors(delivery: DeliveryDiagnosis, pors: Sequence[PorVerdict]) -> tuple[int | None, bool, str]:
    """Status, success and summary: of a PoR that failed, or else of a failed packet that has no PoR."""
    deciding = _deciding(pors)
    for number, command in enumerate(delivery.diagnoses, 1) if deciding.ok else ():
        own = summarise(command.steps)
        if not (own.ok or any(por.answers(command) for por in pors)):
            return own.status, False, f"packet {number}, which no given PoR answers: {own.text}"
    return deciding.status, deciding.ok, deciding.text


def _deciding(pors: Sequence[PorVerdict]) -> PorVerdict:
    return next((por for por in pors if not por.ok), pors[-1])


def _warnings(delivery: DeliveryDiagnosis) -> Iterator[Hint]:
    for step in delivery.steps:
        match event := event_of(step):
            case CardWarning():
                yield Hint(event.kind, f"{step.text[0].upper()}{step.text[1:]}.")
            case NotRegistered():
                yield hint.NOT_TRIGGERED(applet=event.applet, event=event.event)
            case UdlDiffers() if not delivery.is_repaired:
                yield Hint("tolerate_wrong_udl", f"A strict card would refuse this: {step.text}.")


def _packet_layouts(diagnosis: PacketDiagnosis, *, with_pors: bool) -> Iterator[Layout]:
    if diagnosis.raw is None:
        return
    yield command_layout(diagnosis.raw, diagnosis.framing)
    if deciphered := diagnosis.deciphered:
        yield command_layout(diagnosis.raw, diagnosis.framing, deciphered)
    for sent in events_in(diagnosis.steps, PorSent) if with_pors else ():
        yield from responses.own_layouts(sent.packet, diagnosis)
