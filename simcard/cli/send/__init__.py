"""``simcard send``: jobs for one card, in the order in which they were given."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import click

from simcard.cli.errors import REFUSED, warn
from simcard.cli.options import open_card, print_json, print_lines
from simcard.cli.send import file_jobs, install_jobs, management_jobs, output, phone_jobs
from simcard.cli.send.bench import Bench
from simcard.cli.send.jobs import Job, OrderedCommand, arguments_of, arrange, is_script, places_of
from simcard.cli.send.options import PACKET_JOBS, send_options
from simcard.cli.send.session import JobRun, Refused, Report, SendSession
from simcard.codec.cat import ProactiveCommand, TerminalResponse, kind_name
from simcard.codec.errors import InputError, SimcardError
from simcard.host.dialogue import slips
from simcard.host.findings import CommandMalformed
from simcard.host.handset import Handset
from simcard.host.link import Transmitter
from simcard.host.reader import Reader
from simcard.host.sender import OtaError
from simcard.host.settings import ALL, PhoneSettings, spelled
from simcard.toolkit.findings import CommandUnsupported
from simcard.trace import events_in


def _https(session: SendSession, job: Job) -> JobRun:
    from simcard.cli.send.https_job import https  # no other job needs the network's code

    return https(session, job)


_PLANNERS: Mapping[str, Callable[[SendSession, Job], JobRun]] = {
    "data": file_jobs.data,
    "read": file_jobs.read,
    "update": file_jobs.update,
    "install": install_jobs.install,
    "instantiate": install_jobs.instantiate,
    "extradite": management_jobs.extradite,
    "delete": management_jobs.delete,
    "lock": management_jobs.lock,
    "unlock": management_jobs.lock,
    "list_": management_jobs.listing,
    "put_key": management_jobs.put_key,
    "https": _https,
    "select": phone_jobs.select,
    "apdu": phone_jobs.apdu,
    "event": phone_jobs.event,
    "call": phone_jobs.call,
    "wait": phone_jobs.wait,
}
_DEPENDS_ON = {
    "read": {"data", "apdu"},
    "update": {"data", "apdu"},
    "put_key": {"data", "apdu", "put_key", "instantiate", "extradite"},
}
"""The jobs that may make the file or the keys which a later one needs."""


@click.command(cls=OrderedCommand)
@send_options
@click.pass_context
def send(ctx: click.Context, /, **given: Any) -> None:
    """Secure HEX, a script or an applet's data, and deliver it; or do what the options below ask.

    The card is a new one from the profile, one from a state file, or the one in a reader. Jobs may be
    repeated and mixed. They run in order, until one fails.
    """
    flags = {each.name or "": each.opts[0] for each in ctx.command.params}
    warnings: list[str] = []
    jobs = arrange(list(arguments_of(ctx, given)), flags, warnings.append)
    if not jobs:
        raise click.UsageError(
            f"give either HEX or one of {', '.join(flags[name] for name in list(_PLANNERS)[1:])}"
        )
    reader, dry_run = "" if is_script(given["reader"]) else given["reader"], given["dry_run"]
    if given["verbose"] and (dry_run or given["as_json"]):
        warnings.append(
            f"--verbose has no effect with {'--dry-run' if dry_run else '--json, which has all steps'}"
        )
    if dry_run and reader is not None:
        warnings.append("--dry-run uses no reader: --reader only takes the counter out of the default SPI")
    reports: list[Report] = []
    transcript = output.Transcript(numbered=len(jobs) > 1, verbose=given["verbose"])
    with ExitStack() as stack:
        where = given["profile"], given["state"], given["card_name"], given["applets"]
        card = stack.enter_context(open_card(*where, writes=reader is None and not dry_run))
        session = SendSession(card, in_reader=reader is not None, dry_run=dry_run)
        if not given["as_json"]:
            session.show = lambda running: print_lines(transcript.lines(reports, running))
        for text in warnings:
            session.warn(text)
        jobs = file_jobs.without_stray_reads(session, jobs)
        session.refreshing = file_jobs.ends_of_updates(session, jobs) if given["refresh"] else []
        handset = Handset(trace=session.chip.trace, settings=phone_jobs.phone_settings(session, given))
        runs = [_plan(session, job, jobs[:index]) for index, job in enumerate(jobs)]
        bench = Bench(session, given)
        runs = bench.tearing(jobs, runs, places_of(ctx, "tear"))
        target: Transmitter = card
        if reader is not None and not dry_run:
            target = stack.enter_context(Reader(int(reader) if reader.isdecimal() else reader or None))
        with bench.watching():
            error = _run(session, target, handset, jobs, runs, reports)
    problem = "interrupted" if isinstance(error, KeyboardInterrupt) else str(error or "")
    said = len(session.warnings)
    if reports and not dry_run:
        session.warnings += _closing_warnings(reports, handset.settings)
    if left := [] if dry_run else jobs[len(reports) + bool(error) :]:
        cause = "was interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        session.warnings.append(f"not run, since the job before {cause}: {', '.join(map(str, left))}")
    if reports and not (error and dry_run):
        _print(session, reports, given, transcript, problem, bench)
    for text in session.warnings[said:]:
        warn(text)
    bench.write_coverage()
    if error:
        raise error
    raise click.exceptions.Exit(0 if reports[-1].ok else REFUSED)


def _plan(session: SendSession, job: Job, earlier: Sequence[Job]) -> JobRun:
    """Check and prepare a job before anything is sent; later, if an earlier job may yet make it good."""
    planner = _PLANNERS[job.name]
    if job.name in PACKET_JOBS:
        session.check_settings(job)
    elif session.dry_run:
        raise InputError(f"{job.flag} sends no packet, so --dry-run cannot apply")
    if any(each.name in _DEPENDS_ON.get(job.name, ()) for each in earlier):
        return lambda report: planner(session, job)(report)
    return planner(session, job)


def _run(
    session: SendSession,
    target: Transmitter,
    handset: Handset,
    jobs: Sequence[Job],
    runs: Sequence[JobRun],
    reports: list[Report],
) -> SimcardError | KeyboardInterrupt | None:
    """Run the jobs, and add to `reports`. An error is returned, so that what ran before it can be shown."""

    def observe(command: ProactiveCommand, response: TerminalResponse, answer: object) -> None:
        report.dialogue.append((command, response))
        for text in slips(command, response, answer):
            session.warn(text)

    handset.observer = observe
    for job, run in zip(jobs, runs, strict=True):
        report = Report(job)
        try:
            handset.answers = tuple(job["answers"])
            if not (reports or session.dry_run):
                report.switching_on = session.switch_on(target, handset)
            with session.card.listen() as report.steps:
                run(report)
        except Refused:
            report.ok = False
        except OtaError as error:
            report.ok, report.problem = False, str(error)
        except KeyboardInterrupt as interrupt:
            return interrupt
        except SimcardError as error:
            done = f"{job}: {error}; the jobs before it have run"
            return (
                InputError(done)
                if reports and isinstance(error, InputError) and not session.dry_run
                else error
            )
        report.menu = dict(handset.menu)
        if any(events_in(report.steps, CommandMalformed)):
            report.ok, report.problem = False, report.problem or "the card sent a malformed proactive command"
        if not (session.in_process and report.outcomes):  # else they stand with the packet
            session.pass_on(report.steps)
        for event in events_in(report.steps, CommandUnsupported):
            session.warn(event.step().text)
        if not session.dry_run and (job is jobs[-1] or not report.ok):  # in a reader, asking sends APDUs
            report.stale = session.phone.stale
        reports.append(report)
        if not report.ok:
            break
        for answer in handset.answers:
            session.warn(f"--answer {answer} has no effect: the card did not ask for it during {job}")
    return None


def _closing_warnings(reports: Sequence[Report], settings: PhoneSettings) -> Iterator[str]:
    fetched = {spelled(kind_name(command.kind)) for report in reports for command, _ in report.dialogue}
    for name in settings.results:
        if name not in fetched and not (name == ALL and fetched):
            yield f"--result {name} has no effect: the card sent no such command"
    if stale := reports[-1].stale:
        yield f"the phone is stale: until a REFRESH or a restart it keeps the old {', '.join(stale)}"


def _print(
    session: SendSession,
    reports: Sequence[Report],
    given: Mapping[str, Any],
    transcript: output.Transcript,
    problem: str,
    bench: Bench,
) -> None:
    """Print the reports in the form asked for. `problem` is what ended the job behind the last one."""
    if session.dry_run:
        packets = output.dry_run([outcome.packet for report in reports for outcome in report.outcomes])
        if given["as_json"]:
            print_json({"packets": packets})
        else:
            click.echo("\n".join(part for packet in packets for part in packet["parts"]))
    elif given["as_json"]:
        ending = {"ok": False, "problem": problem} if problem else {}
        print_json(output.as_json(reports) | bench.as_json() | ending | {"notices": session.warnings})
    else:
        print_lines([*transcript.lines(reports), *bench.lines()])
