"""HEX, ``--read`` and ``--update``."""

from itertools import zip_longest

from simcard.cli.send.jobs import Job
from simcard.cli.send.session import JobRun, Report, SendSession
from simcard.codec.errors import InputError
from simcard.codec.hexes import parse_hex
from simcard.codec.status import MORE_DATA
from simcard.host import answers, files, refreshing
from simcard.host.answers import Reading
from simcard.host.scripts import build_script

_BEARER_ROOM = {"broadcast": 15 * 82, "record": 5 * 132}


def data(session: SendSession, job: Job) -> JobRun:
    pieces = [parse_hex(text) for text in job.pieces]
    script = b"".join(pieces) if job["form"] == "compact" else build_script(pieces, job["form"])
    tar = session.tar_for(job, "rfm")

    def run(report: Report) -> None:
        try:
            session.send(report, tar, script)
        finally:
            for outcome, explanation in zip(report.outcomes, report.explanations, strict=True):
                if explanation and outcome.pors:
                    report.readings += answers.readings(session.chip, explanation.steps)
                elif outcome.result:
                    report.readings += answers.of_script(session.chip, tar, script, outcome.result)
                elif outcome.pors:
                    report.readings += answers.as_text(outcome.pors[-1].data)

    return run


def _target(session: SendSession, job: Job, path: str) -> tuple[files.RemoteFile, bytes]:
    """The file, and the TAR that reaches it."""
    file = files.RemoteFile.find(session.chip, path, job["record"], "--")
    file.require_record(session.chip, job["record"])
    return file, session.tar_for(job, "rfm", file.adf)


def without_stray_reads(session: SendSession, jobs: list[Job]) -> list[Job]:
    """Of nothing but reads, leave out those before the last that cannot be done: simcard 1.0 ran the last."""
    if any(job.name != "read" for job in jobs):
        return jobs
    kept = []
    for job in jobs[:-1]:
        try:
            _target(session, job, job.value)
        except InputError as error:
            session.warn(f"{job} has no effect: {error}")
        else:
            kept.append(job)
    return [*kept, jobs[-1]]


def read(session: SendSession, job: Job) -> JobRun:
    file, tar = _target(session, job, job.value)
    if file.ef.structure == "cyclic" and not job["record"]:
        session.warn(f"{file.name} is cyclic: {job} gives only its latest record, and --record the others")
    is_long = file.size > session.chip.blueprint.limits.response_size - 3
    if session.expect_answer(job) and session.dry_run and is_long:
        session.warn(f"{file.name} does not fit one PoR, and --dry-run prints only the first packet")

    def run(report: Report) -> None:
        if reply := file.read(session.runner(report, tar), job["record"]):
            report.output, sw = reply
            if sw == MORE_DATA:
                raise file.cut(report.output)
            report.readings += answers.file_value(file.ef, report.output)

    return run


def ends_of_updates(session: SendSession, jobs: list[Job]) -> list[Job]:
    """For ``--refresh``: each update that no other follows at once."""
    ends = [
        job for job, after in zip_longest(jobs, jobs[1:]) if job.name == "update" != (after and after.name)
    ]
    if not ends:
        session.warn("--refresh has no effect: it goes with --update")
    return ends


def update(session: SendSession, job: Job) -> JobRun:
    path, value = job.value
    file, tar = _target(session, job, path)
    record = job["record"]
    if file.ef.structure == "cyclic" and record not in (None, 1):
        session.warn(f"--record has no effect: {file.name} is cyclic, so an update makes a new record 1")
        record = None
    new = file.contents(value, record, is_live=session.in_process)
    limit = session.chip.blueprint.limits.packet_size
    scripts = file.update_scripts(new, record, min(limit, _BEARER_ROOM.get(job["bearer"], limit)))

    tree, is_last = session.chip.files, job in session.refreshing
    session.updated.update(refreshing.paths_showing(tree, [file.ef]))
    if is_last and job.flags("form") and job["form"] == "compact":
        session.warn("the packet with the REFRESH is expanded: the compact format cannot carry one")
    if is_last and not job["tar"]:
        last_tar = refreshing.expanded_tar(session.chip.toolkit.registry, tar)
    else:
        last_tar = tar

    def run(report: Report) -> None:
        session.written.append(file.ef)
        for done, apdus in enumerate(scripts):
            report.problem = f"{done} of {len(scripts)} packets have been written" * bool(done)
            if is_last and apdus is scripts[-1]:
                refreshes, session.written = refreshing.refreshes_for(tree, session.written), []
                session.send(report, last_tar, refreshing.script_with(apdus, job["form"], refreshes))
            else:
                session.send(report, tar, build_script(apdus, job["form"]))
        report.problem = ""
        if len(new) < file.size and session.in_process and not file.ef.record_length:
            for now in answers.file_value(file.ef, session.chip.files.read(file.ef)):
                words = f"{now.text}: {len(new)} of the file's {file.size} bytes were written"
                report.readings.append(Reading(now.label, words, now.value))

    return run
