"""What is wrong in a script: from its steps, and from trying it on copies of the card."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from simcard.card.chip import Chip
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.status import CommandError
from simcard.commands.findings import CommandRan, RestNotRun, ScriptEvent, ScriptStopped
from simcard.diagnosis import hints as hint
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.reading.script_form import (
    form_fault,
    is_script,
    is_trigger,
    proactive_fault,
    slipped_length,
    trigger_fault,
)
from simcard.fs.findings import AccessDenied
from simcard.fs.rights import DOMAIN_BITS, domain_rights, level_name, levels_in
from simcard.host.phone import Phone
from simcard.https.findings import HttpsEvent, TriggerRefused
from simcard.registry import Application
from simcard.trace import Step, TraceEvent, event_of, events_in

_NEEDS_NO_FETCH = ("INSTALL", "LOAD", "DELETE", "PUT KEY", "GET RESPONSE")
"""Their response data is a mere confirmation, or was asked for."""
_UNKNOWN, _NOT_FOUND = (b"\x6d\x00", b"\x6e\x00"), (b"\x6a\x82", b"\x94\x04")
_MOST_TRIALS = 16


def trial(chip: Chip, application: Application, script: bytes, keyset: int) -> list[Step]:
    """The steps that the script would take, if its packet were accepted."""
    twin, steps = chip.copy(), list[Step]()
    if is_trigger(script):
        Phone(twin)  # only a terminal with channels lets the card accept one
    twin.trace.listener, twin.trace.detailed = steps.append, True
    twin.remote.run(application, script, keyset, twin.blueprint.limits.response_size)
    return steps


def _failure(steps: Sequence[Step]) -> CommandRan | ScriptEvent | HttpsEvent | None:
    failed = (event_of(step) for step in steps if step.verdict == "failed")
    return next((each for each in failed if isinstance(each, (CommandRan, ScriptEvent, HttpsEvent))), None)


def _progress(steps: Sequence[Step]) -> int:
    """How many commands were at least understood."""
    return sum(command.sw not in _UNKNOWN for command in events_in(steps, CommandRan))


class ScriptDiagnosis:
    """The faults of a script. `chip` is the card before it; `application` is None for an unknown TAR."""

    def __init__(self, chip: Chip, application: Application | None, script: bytes, keyset: int) -> None:
        self._chip = chip
        self._application = application
        self._script = script
        self._keyset = keyset

    def hints(self, steps: Sequence[Step]) -> Iterator[Hint]:
        """The hints, from the script's `steps` in its application. There are none if the TAR reaches none."""
        failure = _failure(steps)
        if (failure or not steps) and (fault := proactive_fault(self._script) or form_fault(self._script)):
            yield fault
            return
        if self._application:
            yield from (self._access(each, self._application) for each in events_in(steps, AccessDenied))
        if is_trigger(self._script) and not (self._application and self._application.kind != "rfm"):
            yield from self._stray_trigger()
        elif isinstance(failure, RestNotRun):
            yield hint.OUTPUT_NOT_LAST()
        elif failure and (lengths := list(self._lengths(steps))):
            yield from lengths
        elif failure and (elsewhere := list(self._elsewhere(failure, steps))):
            yield from elsewhere
            yield from self._lengths(self._best_trial())
        elif self._application is None:
            yield from self._lengths(self._best_trial())
        yield from _unfetched(steps)

    def for_an_applet(self) -> Iterator[Hint]:
        """A warning if a script went to an applet. It is no fault: an applet may take any data."""
        is_ours = is_script(self._script) or is_trigger(self._script)
        if is_ours and self._application and (found := self.accepting_applications()):
            yield hint.SCRIPT_FOR_APPLET(name=self._application.name, tars=tars_of(found))

    def _stray_trigger(self) -> Iterator[Hint]:
        domains = [(each, steps) for each, steps in self._trials if each.kind != "rfm"]
        if self._application and domains:
            tars = tars_of(self.accepting_applications() or [each for each, _ in domains])
            lack = "is no Security Domain"
            yield hint.WRONG_APPLICATION(what="A trigger", name=self._application.name, lack=lack, tars=tars)
        if domains and not self.accepting_applications():
            yield from self._lengths(domains[0][1])

    def _lengths(self, steps: Sequence[Step]) -> Iterator[Hint]:
        """Why the script failed in these steps, if a length is the cause, or it is a trigger."""
        failure, ran = _failure(steps), len(list(events_in(steps, CommandRan)))
        match failure:
            case TriggerRefused():
                yield trigger_fault(self._script, failure.cause, is_length=failure.is_length_error)
            case CommandRan() | ScriptEvent() if fault := slipped_length(self._script, ran):
                yield fault
            case ScriptStopped(is_length_error=True):
                yield hint.LENGTH_IN(place="the script", cause=failure.cause)
            case CommandRan() if failure.sw[0] in (0x67, 0x6C):
                yield hint.LENGTH_IN(place=f"command {ran} of the script", cause=failure.cause)
            case CommandRan(is_length_error=True):
                yield hint.LENGTH_IN(place=f"the data of {failure.command}", cause=failure.cause)

    def _elsewhere(self, failure: TraceEvent, steps: Sequence[Step]) -> Iterator[Hint]:
        """The hint that names another application, if the script does better there."""
        own = self._application
        sw = failure.sw if isinstance(failure, (CommandRan, TriggerRefused)) else None
        is_foreign = sw in _UNKNOWN or (isinstance(failure, ScriptEvent) and not _progress(steps))
        if own is None or not (is_foreign or sw in _NOT_FOUND):
            return
        better = [each for each, its in self._trials if not _failure(its)]
        if is_foreign and not better:
            most = _progress(self._best_trial())
            better = [each for each, its in self._trials if _progress(its) == most > _progress(steps)]
        if better:
            job = "manages files" if own.kind == "rfm" else "manages applications"
            lack = f"{job}, and does not take it" if is_foreign else "starts in another directory"
            what = "A file script" if better[0].kind == "rfm" else "A GlobalPlatform script"
            yield hint.WRONG_APPLICATION(what=what, name=own.name, lack=lack, tars=tars_of(better))
        elif sw in _UNKNOWN and _progress(steps) and self._is_known_elsewhere(failure):
            yield hint.MIXED_SCRIPT()

    def _is_known_elsewhere(self, failure: TraceEvent) -> bool:
        trials = self._tried(failure.apdu.ljust(5, b"\0")) if isinstance(failure, CommandRan) else []
        return any(_progress(steps) for _, steps in trials)

    def _tried(self, script: bytes) -> list[tuple[Application, list[Step]]]:
        """The steps of `script` in each other application that runs scripts."""
        reachable = dict.fromkeys(self._chip.toolkit.registry.reachable.values())
        others = [each for each in reachable if each.kind != "applet" and each != self._application]
        return [(each, trial(self._chip, each, script, self._keyset)) for each in others[:_MOST_TRIALS]]

    @cached_property
    def _trials(self) -> list[tuple[Application, list[Step]]]:
        return self._tried(self._script)

    def _best_trial(self) -> list[Step]:
        """The steps of the trial that got furthest, among those in which a command was known."""
        tried = (its for _, its in self._trials if any(each.is_known for each in events_in(its, CommandRan)))
        return max(tried, key=lambda steps: (not _failure(steps), _progress(steps)), default=[])

    def accepting_applications(self) -> list[Application]:
        """The other applications in which the script runs without an error."""
        return [each for each, steps in self._trials if steps and not _failure(steps)]

    def _access(self, denied: AccessDenied, application: Application) -> Hint:
        if not (condition := denied.condition):
            return hint.ACCESS_NEVER(**denied.inputs())
        domain = application.access_domain
        with suppress(CommandError, InputError):
            domain = application.domain_for(self._chip.files.find(denied.file))
        missing = min((levels_in(needed & ~domain_rights(domain)) for needed in condition), key=len)
        base = domain if domain[0] in DOMAIN_BITS else b"\x01\x00\x00"
        bits = DOMAIN_BITS[base[0]]
        mended = b"\x00"
        if all(level in bits for level in missing):
            added = sum(1 << bits.index(level) for level in missing)
            mended = (int.from_bytes(base) | added).to_bytes(len(base))
        levels = " and ".join(map(level_name, missing))
        return hint.ACCESS_DOMAIN(
            **denied.inputs(), domain=domain, name=application.name, levels=levels, right=mended
        )


def tars_of(applications: Sequence[Application]) -> str:
    return " or ".join(f"TAR {to_hex(each.tars[0])} ({each.name})" for each in applications)


def _unfetched(steps: Sequence[Step]) -> Iterator[Hint]:
    last = next(events_in(reversed(steps), CommandRan), None)
    if last and last.sw[0] in (0x61, 0x9F) and last.command not in _NEEDS_NO_FETCH:
        fetch = f"{'A0' if last.sw[0] == 0x9F else '00'}C00000{last.sw[1]:02X}"
        yield hint.NOT_FETCHED(command=last.command, fetch=fetch)
