"""What ``simcard send`` prints: lines for people, JSON, or the packets alone."""

from collections.abc import Iterator, Sequence
from typing import Any

from attrs import Factory, define

from simcard.cli.send.session import Report
from simcard.client import PacketResult
from simcard.codec.cat import NO_RESPONSE, Kind, TerminalResponse, kind_name
from simcard.codec.hexes import to_hex
from simcard.codec.status import OK
from simcard.commands.findings import CardWarning
from simcard.diagnosis.explain import Explanation
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.report import Line, hint_lines, step_lines
from simcard.diagnosis.summary import printable
from simcard.facade import inner
from simcard.host.answers import ReadingKind, status_meaning
from simcard.host.dialogue import in_words, is_news
from simcard.host.findings import PhoneWarning
from simcard.host.handset import SILENCE
from simcard.host.sender import Packet
from simcard.javacard.findings import StackTrace, Uncaught, WearingHabit
from simcard.trace import Step, events_in

Json = dict[str, Any]
_NO_PACKET: Json = dict.fromkeys(("status", "packet", "tar", "counter", "por", "script")) | {
    "pors": [],
    "hints": [],
}
_ON_SCREEN = (Kind.DISPLAY_TEXT, Kind.SET_UP_IDLE_MODE_TEXT)
_PASSED_ON = (PhoneWarning, WearingHabit)
"""The warnings that the session has given already, unless they came with a packet."""
_GRANTS = {
    ("REGISTRY_ERROR",): "give --menu 0:0 for each of its menu entries",
    ("NO_TIMER_AVAILABLE",): "give --timers",
    ("TAR_NOT_DEFINED",): "give --applet-tar",
    ("AC_NOT_FULFILLED", "SECURITY_STATUS_NOT_SATISFIED"): "--access-domain 00 opens all files",
}


def dry_run(packets: Sequence[Packet]) -> list[Json]:
    return [
        {
            "packet": to_hex(packet.raw),
            "parts": list(map(to_hex, packet.user_data(number) if packet.bearer == "sms" else [packet.raw])),
        }
        for number, packet in enumerate(packets, 1)
    ]


def as_json(reports: Sequence[Report]) -> Json:
    """The document of ``--json``. The fields of the last packet stand at the top."""
    jobs = [_job_json(report) for report in reports]
    packets = [each for report in reports for each in map(_packet_json, report.outcomes, report.explanations)]
    last = dict(packets[-1]) if packets else {**_NO_PACKET, "steps": jobs[-1]["steps"]}
    sender = next((report for report in reversed(reports) if report.outcomes), None)
    if sender and sender.output is not None and last["script"]:
        last["script"] = last["script"] | {"output": to_hex(sender.output)}
    readings = [reading for report in reports for reading in report.readings]
    shown = (command for report in reports for command, response in report.dialogue if response.ok)
    return last | {
        "ok": reports[-1].ok,
        "problem": reports[-1].problem or last.get("problem"),
        "packets": packets,
        "jobs": jobs,
        "decoded": jobs[-1]["decoded"],
        "cut": any(reading.label is ReadingKind.CUT for reading in readings),
        "listing": [reading.value for reading in readings if reading.label is ReadingKind.ENTRY],
        "recorders": {aid: cause for report in reports for aid, cause in report.recorders.items()},
        "menu": reports[-1].menu,
        "stale": reports[-1].stale,
        "screen": [in_words(each) for each in shown if each.kind in _ON_SCREEN],
    }


def _job_json(report: Report) -> Json:
    result = report.outcomes[-1].result if report.outcomes else None
    sw = result.sw if result else report.sw
    output = report.output
    if output is None and report.outcomes and report.outcomes[-1].pors:
        output = result.output if result else report.outcomes[-1].pors[-1].data
    return {
        "job": str(report.job),
        "ok": report.ok,
        "packets": len(report.outcomes),
        "sw": None if sw is None else f"{sw:04X}",
        "output": None if output is None else to_hex(output),
        "decoded": next((each.value for each in report.readings if each.label is ReadingKind.VALUE), None),
        "readings": [reading.as_json() for reading in report.readings],
        "proactive": [
            {
                "command": kind_name(command.kind),
                "text": in_words(command, response),
                "result": None if response is SILENCE else f"{response.result:02X}",
            }
            for command, response in report.dialogue
        ],
        "steps": [] if report.outcomes else [step.as_json() for step in report.steps],
    }


def _packet_json(outcome: PacketResult, explanation: Explanation | None) -> Json:
    packet, result = outcome.packet, outcome.result
    pors = [
        {
            "hex": to_hex(por.raw),
            "status": f"{por.status:02X}",
            "meaning": por.meaning,
            "counter": por.counter,
            "verified": por.verified,
            "data": to_hex(por.data),
        }
        for por in outcome.pors
    ]
    script = result and {
        "commands": result.commands,
        "sw": None if result.sw is None else f"{result.sw:04X}",
        "output": to_hex(result.output),
        "responses": [{"output": to_hex(output), "sw": f"{sw:04X}"} for output, sw in result.responses],
        "error": result.error or None,
    }
    explained = explanation.as_json() if explanation else {}
    return {
        "ok": not outcome.refusal,
        "status": pors[-1]["status"] if pors else None,
        "packet": to_hex(packet.raw),
        "tar": to_hex(packet.tar),
        "counter": packet.counter,
        "por": pors[-1] if pors else None,
        "pors": pors,
        "script": script,
        "problem": outcome.problem or None,
        **{name: explained.get(name, []) for name in ("steps", "hints", "warnings")},
    }


@define
class Transcript:
    """The lines for people. Each is given once, so a long job can be shown as it goes."""

    numbered: bool
    verbose: bool
    _finished: int = 0
    _readings: int | None = None
    """How many readings of the running job were printed; None until its packets are."""
    _menu: dict[int, str] = Factory(dict)

    def lines(self, finished: Sequence[Report], running: Report | None = None) -> Iterator[Line]:
        for report in finished[self._finished :]:
            yield from self._so_far(report)
            yield from self._ending(report)
            self._finished, self._readings = self._finished + 1, None
        if running:
            yield from self._so_far(running)

    def _so_far(self, report: Report) -> Iterator[Line]:
        if self._readings is None:
            if self.verbose:
                yield from step_lines(report.switching_on)
            if self.numbered:
                yield "title", printable(f"Job {self._finished + 1:<4}{report.job}")
            yield from (_packet_lines if report.outcomes else _phone_lines)(report, self.verbose)
        readings, self._readings = report.readings[self._readings :], len(report.readings)
        for reading in readings:
            label = "" if reading.label is ReadingKind.ENTRY else f"{reading.label:<8}"
            yield "warning" if reading.label is ReadingKind.CUT else "plain", label + printable(reading.text)

    def _ending(self, report: Report) -> Iterator[Line]:
        for aid, cause in report.recorders.items():
            yield (
                "failed",
                f"Result  {aid} is only a RECORDER, and its bytecode does not run: {printable(cause)}",
            )
        if report.problem:
            yield "failed", f"Stopped {report.problem}"
        if report.menu != self._menu:
            menu = self._menu = report.menu
            yield from (("plain", f"Menu    {printable(text)}") for text in menu.values() or ["(empty)"])
        for command, response in report.dialogue:
            if command.kind in _ON_SCREEN and response.ok:
                yield "plain", f"Screen  {printable(in_words(command))}"
            elif self.verbose or is_news(command):
                words = f"{kind_name(command.kind)} {in_words(command, response)}"
                yield "plain", f"Phone   {printable(words)}".rstrip()
        yield from hint_lines("hint", list(_advice(report)))


def _advice(report: Report) -> Iterator[Hint]:
    """Which option would have given the applet what it lacked."""
    thrown = {event.reason for event in events_in(report.steps, Uncaught)}
    for reasons, advice in _GRANTS.items():
        if thrown.intersection(reasons):
            yield Hint("not-granted", f"An applet has only what its installation grants: {advice}.")
    if any(response == TerminalResponse(NO_RESPONSE) for _, response in report.dialogue):
        yield Hint("no-answer", "Give an --answer for each prompt.")


def _failure_lines(text: str, steps: Sequence[Step]) -> Iterator[Line]:
    """A failure's line, and one for each frame of the Java stack that ends its text."""
    trace = next((each for each in events_in(steps, StackTrace) if text.endswith(each.stack)), None)
    yield "failed", f"Card    {printable(text.removesuffix(trace.stack if trace else ''))}".rstrip()
    for frame in trace.frames if trace else ():
        yield "plain", f"          {printable(frame)}"


def _meaning(sw: int | None) -> Iterator[Line]:
    if sw not in (None, OK) and (words := status_meaning(sw or 0)):
        yield "detail", f"        {words}"


def _phone_lines(report: Report, verbose: bool) -> Iterator[Line]:
    if verbose:
        yield from step_lines(report.steps)
    for step in report.steps:
        if step.verdict == "failed":
            yield from _failure_lines(step.text, [step])
    if report.sw is not None and (report.sw != OK or report.job.name == "apdu"):
        yield "passed" if report.ok else "failed", f"Result  status word {report.sw:04X}"
        yield from _meaning(report.sw)
    if report.output:
        yield "plain", f"Output  {to_hex(report.output)}"
    warnings = (each for each in events_in(report.steps, CardWarning) if not isinstance(each, _PASSED_ON))
    for text in dict.fromkeys(each.step().text for each in warnings):
        yield "warning", f"warning: {printable(text)}"


def _packet_lines(report: Report, verbose: bool) -> Iterator[Line]:
    is_quiet = report.job.name == "list_" and report.ok
    packets = list(zip(report.outcomes, report.explanations, strict=True))
    for outcome, explanation in packets if verbose else () if is_quiet else packets[-1:]:
        yield from _outcome_lines(outcome, explanation, verbose, with_output=report.output is None)
    if report.output:
        yield "plain", f"Output  {to_hex(report.output)}"
    warnings = list(dict.fromkeys(hint for each in report.explanations if each for hint in each.warnings))
    yield from hint_lines("warning", warnings)
    said = () if any(report.explanations) else PhoneWarning  # in a reader, they are the session's
    for text in dict.fromkeys(
        each.step().text for each in events_in(report.steps, CardWarning) if not isinstance(each, said)
    ):
        if not any(text[1:] in hint.text for hint in warnings):
            yield "warning", f"warning: {printable(text)}"


def _outcome_lines(
    outcome: PacketResult, explanation: Explanation | None, verbose: bool, *, with_output: bool
) -> Iterator[Line]:
    packet, result = outcome.packet, outcome.result
    style, security = "failed" if outcome.refusal else "passed", inner(packet).spi.command_words
    yield "plain", f"Packet  {to_hex(packet.raw)}"
    yield "detail", f"        TAR {to_hex(packet.tar)}, counter {packet.counter}; {security}"
    if verbose and explanation:
        yield from step_lines(explanation.steps)
    for por in outcome.pors:
        checked = "checksum verified" if por.verified else "no checksum to verify"
        yield "plain", f"PoR     {to_hex(por.raw)}"
        yield style, f"        {por.status:02X} {por.meaning}; {checked}"
    if result:
        ending = result.error or ("" if result.sw is None else f"status word {result.sw:04X}")
        yield (
            style,
            f"Result  {result.commands} command{'s' * (result.commands != 1)} run, {ending}".rstrip(", "),
        )
        if not explanation:  # a card in process says more, and better
            yield from _meaning(result.sw)
        yield from (
            ("plain", f"Output  {to_hex(data)}") for data, _ in result.responses if data and with_output
        )
    elif outcome.pors and outcome.pors[-1].data:
        yield "plain", f"Data    {to_hex(outcome.pors[-1].data)}"
    if outcome.problem or not outcome.pors:
        yield style, f"PoR     {outcome.problem or 'none'}"
    if explanation:
        if not explanation.ok:
            yield from _failure_lines(explanation.summary, explanation.steps)
        yield from hint_lines("hint", explanation.hints)
