"""An explanation as text for a terminal, a log or a test report."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from simcard.codec.hexes import chunks, to_hex
from simcard.diagnosis.explain import Explanation
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.summary import printable
from simcard.download.findings import PacketReceived
from simcard.trace import Step, event_of

Line = tuple[str, str]
"""A style (title, passed, failed, info, detail, hint, warning or plain) and its text."""

_MARKS = {"passed": "ok  ", "failed": "FAIL", "info": "    "}
_DETAILS = ("deciphered", "input", "apdu", "output", "data", "packet")
_WIDTH = 100


def layout_lines(layout: Mapping[str, Any]) -> Iterator[Line]:
    """The lines that show a layout, which is given in its JSON form."""
    yield "title", f"{layout['title']}, {len(layout['hex']) // 2} bytes"
    for field in layout["fields"]:
        first, *more = textwrap.wrap(field["hex"], 24)
        marks = ("c" if field["ciphered"] else " ") + ("s" if field["summed"] else " ")
        yield "plain", f"  {field['name']:<14}{first:<25}{marks} {printable(field['meaning'])}".rstrip()
        yield from (("plain", f"  {'':<14}{row}") for row in more)


def step_lines(steps: Sequence[Step]) -> Iterator[Line]:
    for step in steps:
        clause = f"  [{step.clause}]" if step.clause else ""
        yield step.verdict, f"  {_MARKS[step.verdict]} {step.name:<11}{printable(step.text)}{clause}"
        for name in () if isinstance(event_of(step), PacketReceived) else _DETAILS:
            if isinstance(value := step.inputs.get(name), bytes):
                for index, row in enumerate(chunks(value, 32)):
                    yield "detail", f"{'':<18}{'' if index else name:<11}{to_hex(row)}"


def hint_lines(style: str, hints: Sequence[Hint]) -> Iterator[Line]:
    for hint in hints:
        text = printable(f"{style} {hint.code}: {hint.text}")
        yield from ((style, line) for line in textwrap.wrap(text, _WIDTH, subsequent_indent="    "))


def walk_lines(explanation: Explanation) -> Iterator[Line]:
    yield from step_lines(explanation.steps)
    yield from hint_lines("hint", explanation.hints)
    yield from hint_lines("warning", explanation.warnings)


def report_lines(explanation: Explanation) -> Iterator[Line]:
    layouts = explanation.as_json()["layouts"]
    for layout in layouts:
        yield from layout_lines(layout)
    if any(field["ciphered"] or field["summed"] for layout in layouts for field in layout["fields"]):
        yield "detail", "  c: ciphered, s: summed into the RC/CC/DS"
    yield "title", "Checks"
    yield from step_lines(explanation.steps)
    yield "passed" if explanation.ok else "failed", f"Result: {printable(explanation.summary)}"
    yield from hint_lines("hint", explanation.hints)
    yield from hint_lines("warning", explanation.warnings)
