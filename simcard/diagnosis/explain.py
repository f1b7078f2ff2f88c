"""`explain`: what a packet is, what the card made of it, and why.

The steps are the events of the real Receiving Entity, on a scratch copy of the card or on the live one.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from attrs import define, evolve, field, frozen

from simcard.api import Card
from simcard.card.chip import Chip
from simcard.diagnosis import findings
from simcard.diagnosis import hints as hint
from simcard.diagnosis.delivery import DeliveryDiagnosis
from simcard.diagnosis.handover import PacketTrace, try_out
from simcard.diagnosis.hints import ASK_FOR_KEYS, Hint
from simcard.diagnosis.layout import Layout, carrier_layout, command_layout
from simcard.diagnosis.packet.packet_faults import PacketDiagnosis
from simcard.diagnosis.por import responses
from simcard.diagnosis.por.parts import GivenPor, split_off
from simcard.diagnosis.reading import inputs as reading
from simcard.diagnosis.reading.recognise import PastedItem
from simcard.diagnosis.summary import Summary, summarise
from simcard.facade import inner
from simcard.profile.format.documents import Source
from simcard.profile.loader import Profile
from simcard.trace import Step

_ONLY_HERE = "The card that gave the PoR took the packet, but this one does not."


@frozen
class Explanation:
    """A verdict with its steps. `hints` and `warnings` hold objects with a stable ``code`` and a ``text``."""

    status: int | None
    """The PoR status, whether or not a PoR is sent; None if the packet was discarded or never whole."""
    ok: bool
    """Whether the packet reached the card, was accepted, and its script ran without an error."""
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


@define
class _Account:
    """An explanation in the making."""

    status: int | None
    ok: bool
    summary: str
    steps: list[Step]
    hints: list[Hint]
    warnings: list[Hint]
    kinds: list[str]
    layouts: list[Layout]

    def closed(self) -> Explanation:
        hints, warnings = (list(dict.fromkeys(each)) for each in (self.hints, self.warnings))
        return Explanation(
            self.status, self.ok, self.summary, self.steps, hints, warnings, self.kinds, self.layouts
        )


def explain(*inputs: bytes | str, card: Card | Profile | Source = "usim") -> Explanation:
    """Take an ENVELOPE, a TPDU, user data, a packet, the parts of one, or a PoR through a copy of `card`."""
    original = inner(card if isinstance(card, Card) else Card.from_profile(card))
    given = reading.read(inputs)
    items, pors = split_off(given.items)
    delivery = DeliveryDiagnosis(try_out(original, items), items)
    account = _account(delivery, items)
    if pors:
        _add_responses(account, original, delivery, pors)
    needs_keys = any(diagnosis.needs_other_keys for diagnosis in delivery.diagnoses)
    is_explained = hint.PARTS_MISNUMBERED() in account.hints or ASK_FOR_KEYS[:-1] in account.summary
    if needs_keys and not (account.ok or is_explained):
        account.summary += f". {ASK_FOR_KEYS[:-1]}"
    if given.passed_over:
        account.steps.insert(0, findings.LinesPassedOver(", ".join(map(str, given.passed_over))).step())
    return account.closed()


def describe(before: Chip, steps: list[Step], items: Sequence[PastedItem] = ()) -> Explanation:
    """Explain steps that a card has taken already. `before` is the card as it was before them."""
    runs = [PacketTrace(before, [])]
    for step in steps:
        if step.name == "packet" and any(each.name == "packet" for each in runs[-1].steps):
            runs.append(PacketTrace(before, []))
        runs[-1].steps.append(step)
    return _account(DeliveryDiagnosis(runs, items), items).closed()


def _account(delivery: DeliveryDiagnosis, items: Sequence[PastedItem]) -> _Account:
    refusals, warnings = list(delivery.refusals()), list(_warnings(delivery))
    layouts = [carrier_layout(item) for item in items if item.kind in ("envelope", "tpdu", "user-data")]
    for diagnosis, run in zip(delivery.diagnoses, delivery.runs, strict=True):
        warnings += diagnosis.warnings()
        layouts += _packet_layouts(diagnosis, run)
    summary, kinds = _summary(delivery.runs, refusals), [item.kind for item in items]
    steps, hints = refusals + delivery.steps, list(delivery.hints())
    return _Account(summary.status, summary.ok, summary.text, steps, hints, warnings, kinds, layouts)


def _summary(runs: Sequence[PacketTrace], refusals: list[Step]) -> Summary:
    """The one summary: of what keeps a message from the card, or else of the first packet that failed."""
    summaries = [summarise(run.steps) for run in runs]
    index = next((at for at, each in enumerate(summaries) if not each.ok), len(runs) - 1)
    summary = summaries[index]
    text = f"packet {index + 1} of {len(runs)}: {summary.text}" if runs[1:] else summary.text
    if refusals:
        sequel = "" if summary.status is None else f"; if the card got it all the same: {text}"
        return evolve(summary, ok=False, text=summarise(refusals).text + sequel)
    return evolve(summary, text=text)


def _warnings(delivery: DeliveryDiagnosis) -> Iterator[Hint]:
    for step in delivery.steps:
        if step.name == "warning":
            yield Hint(str(step.inputs["kind"]), f"{step.text[0].upper()}{step.text[1:]}.")
        elif step.name == "applet" and "has not set" in step.text:
            yield hint.NOT_TRIGGERED(**step.inputs)
        elif step.inputs.get("rule") == "tolerate_wrong_udl" and not delivery.is_repaired:
            yield Hint("tolerate_wrong_udl", f"A strict card would refuse this: {step.text}.")


def _packet_layouts(diagnosis: PacketDiagnosis, run: PacketTrace) -> Iterator[Layout]:
    if diagnosis.raw is None:
        return
    yield command_layout(diagnosis.raw, diagnosis.framing)
    if deciphered := diagnosis.deciphered:
        yield command_layout(diagnosis.raw, diagnosis.framing, deciphered)
    for raw in _built(run.steps):
        yield from responses.own_layouts(raw, run.before, diagnosis)


def _built(steps: Sequence[Step]) -> list[bytes]:
    found = (step.inputs.get("packet") for step in steps if step.name == "por")
    return [raw for raw in found if isinstance(raw, bytes)]


def _add_responses(
    account: _Account, chip: Chip, delivery: DeliveryDiagnosis, pors: Sequence[GivenPor]
) -> None:
    """Add the PoRs that a real card gave. They outrank what this card would have answered."""
    verdicts = [responses.judge(por, chip, delivery.diagnoses, _built(account.steps)) for por in pors]
    speaker = next((verdict for verdict in verdicts if not verdict.ok), verdicts[-1])
    account.status, account.ok, account.summary = speaker.status, speaker.ok, speaker.text
    for number, (command, run) in enumerate(zip(delivery.diagnoses, delivery.runs, strict=True), 1):
        own, answers = summarise(run.steps), [verdict for verdict in verdicts if verdict.answers(command)]
        if not own.ok and any(verdict.ok for verdict in answers):
            account.hints = [each for each in account.hints if each not in command.hints]
            account.warnings += [evolve(each, text=f"{_ONLY_HERE} {each.text}") for each in command.hints]
        elif not (own.ok or answers) and account.ok:
            account.status, account.ok = own.status, False
            account.summary = f"packet {number}, which no given PoR answers: {own.text}"
    account.layouts = [each for each in account.layouts if not each.title.startswith("Response Packet")]
    for por, verdict in zip(pors, verdicts, strict=True):
        account.kinds.append("por")
        account.steps.append(verdict.step)
        account.hints += verdict.hints
        account.warnings += por.warnings
        account.layouts += [*map(carrier_layout, por.carriers), *verdict.layouts]
