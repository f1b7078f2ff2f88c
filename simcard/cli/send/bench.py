"""``--tear``, ``--wear`` and ``--coverage``: what watches the card's bytecode while the jobs run."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcard.api import AppletWarning, Tear
from simcard.cli.options import replacing
from simcard.cli.send.jobs import Job
from simcard.cli.send.session import JobRun, Report, SendSession
from simcard.codec.errors import InputError
from simcard.diagnosis.report import Line
from simcard.diagnosis.summary import printable
from simcard.facade import inner

if TYPE_CHECKING:
    from simcard.javacard.bench.coverage import Row
    from simcard.javacard.bench.wear import Wear

_TEARS_SHOWN, _LONGEST_LINE = 20, 150


class Bench:
    def __init__(self, session: SendSession, given: Mapping[str, Any]) -> None:
        self._session, self._stack = session, ExitStack()
        self._measures: bool = given["wear"]
        self._path: Path | None = given["coverage"]
        self._tears: list[Tear] | None = None
        self._wear: Wear | None = None
        self._rows: list[Row] = []
        for name in ("tear", "wear", "coverage"):
            if given[name] and not session.in_process:
                raise InputError(f"--{name} needs a card that runs in process: not --reader, nor --dry-run")
        if self._path and not self._path.parent.is_dir():
            raise InputError(f"{self._path} cannot be written: there is no such folder")

    def tearing(self, jobs: Sequence[Job], runs: Sequence[JobRun], places: Sequence[int]) -> list[JobRun]:
        """The runs, of which the first behind ``--tear`` starts the tearing."""
        if not places:
            return list(runs)
        first = next((index for index, job in enumerate(jobs) if job.place > places[0]), None)
        if first is None:
            raise InputError("--tear goes before the jobs that are to be torn, and none follows it")
        if len(places) > 1:
            self._session.warn("--tear is given more than once, and holds from the first one on")

        def run(report: Report) -> None:
            self._tears = self._stack.enter_context(self._on_copies())
            runs[first](report)

        return [*runs[:first], run, *runs[first + 1 :]]

    @contextmanager
    def _on_copies(self) -> Iterator[list[Tear]]:
        session, memory = self._session, self._session.chip.memory
        before = memory.changes
        try:
            with ExitStack() as stack:
                yield (tears := stack.enter_context(session.card.tear()))
                with warnings.catch_warnings(record=True, action="always", category=AppletWarning) as given:
                    stack.close()
        finally:
            memory.changes = before
        for each in given:
            session.warn(str(each.message))
        if not tears:
            session.warn("--tear has no effect: no Java applet wrote persistent memory in the jobs after it")

    @contextmanager
    def watching(self) -> Iterator[None]:
        with self._stack as stack:
            stack.enter_context(warnings.catch_warnings(action="ignore", category=AppletWarning))  # as steps
            if self._measures:
                self._wear = stack.enter_context(self._session.card.measure())
            if self._path:
                from simcard.javacard.bench.coverage import covering

                self._rows = stack.enter_context(covering())
            yield
        if self._path and not self._rows:
            self._session.warn(f"--coverage: no bytecode has run, so {self._path} is empty")

    def write_coverage(self) -> None:
        if self._path:
            from simcard.host.coverage_file import trace_file

            with replacing(self._path, 0o666) as file:
                file.write(trace_file(self._rows, Path()))

    def as_json(self) -> dict[str, Any]:
        document: dict[str, Any] = {}
        if self._tears is not None:
            document["tears"] = [
                {
                    "method": tear.method,
                    "partial": tear.partial,
                    "fields": [each._asdict() for each in inner(tear)[1].differences],
                }
                for tear in self._tears
            ]
        if wear := self._wear:
            names = ("writes", "allocated", "allocations", "instructions", "deepest_stack")
            document["wear"] = {name: getattr(wear, name) for name in names}
        return document

    def lines(self) -> Iterator[Line]:
        if self._tears:
            yield from _tear_lines(self._tears)
        if self._wear:
            yield from _wear_lines(self._wear)
        if self._rows:
            from simcard.host.coverage_file import summary

            yield "plain", f"Covered {summary(self._rows)}"


def _counted(count: int, what: str) -> str:
    return f"{count} {what}{'s' * (count != 1)}"


def _tear_lines(tears: Sequence[Tear]) -> Iterator[Line]:
    partial = [tear for tear in tears if tear.partial]
    text = f"{_counted(len(tears), 'state')} after a loss of power, {len(partial) or 'none'} of them partial"
    yield "warning" if partial else "passed", f"Tears   {text}"
    for tear in partial[:_TEARS_SHOWN]:
        yield "plain", f"        at {printable(tear.method)}"
        for each in map(str, inner(tear)[1].differences):
            yield (
                "detail",
                f"          {printable(each[:_LONGEST_LINE])}{'...' * (len(each) > _LONGEST_LINE)}",
            )
    if len(partial) > _TEARS_SHOWN:
        yield "plain", f"        and {len(partial) - _TEARS_SHOWN} more, which --json has"


def _wear_lines(wear: "Wear") -> Iterator[Line]:
    totals = (
        _counted(sum(wear.writes.values()), "persistent write"),
        f"{_counted(wear.allocated, 'byte')} allocated",
        _counted(wear.instructions, "instruction"),
        f"a stack of {_counted(len(wear.deepest_stack), 'method')}",
    )
    yield "plain", f"Wear    {', '.join(totals)}"
    for counts, what, link in ((wear.writes, "write", "to"), (wear.allocations, "byte", "at")):
        for name, count in sorted(counts.items(), key=lambda item: -item[1]):
            yield "detail", f"        {_counted(count, what)} {link} {printable(name)}"
