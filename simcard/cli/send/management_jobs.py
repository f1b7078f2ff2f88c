"""The jobs for a Security Domain: deleting, locking, listing, and keys."""

import io
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress

import click

from simcard.cli.send.jobs import Job
from simcard.cli.send.session import JobRun, Report, SendSession
from simcard.codec.errors import InputError
from simcard.host import answers, management
from simcard.host.scripts import build_script
from simcard.ota.keys import cells_for


def one_by_one(session: SendSession, job: Job, *apdus: bytes) -> JobRun:
    """Send each command to the Security Domain in a packet of its own."""
    tar, scripts = session.tar_for(job, "isd"), [build_script([apdu], job["form"]) for apdu in apdus]

    def run(report: Report) -> None:
        quiet = len(scripts) == 1 or session.dry_run or click.get_current_context().params["as_json"]
        for script in scripts if quiet else _with_progress(scripts):
            session.send(report, tar, script)

    return run


class _Gauge(io.StringIO):
    """Standard error for a progress bar, whose failure must not leave a load half done."""

    encoding = getattr(sys.stderr, "encoding", "ascii")

    def isatty(self) -> bool:
        return bool(sys.stderr and sys.stderr.isatty())

    def write(self, text: str) -> int:
        with suppress(OSError):
            click.echo(text, nl=False, err=True, color=True)
        return len(text)


def _with_progress(scripts: Sequence[bytes]) -> Iterable[bytes]:
    from rich.console import Console  # slow to import
    from rich.progress import BarColumn, MofNCompleteColumn, Progress

    columns = ("{task.description}", BarColumn(), MofNCompleteColumn())
    with Progress(*columns, console=Console(file=_Gauge())) as progress:
        task = progress.add_task("Packets", total=len(scripts))
        for script in scripts:
            yield script
            progress.advance(task)


def extradite(session: SendSession, job: Job) -> JobRun:
    return one_by_one(session, job, management.extradite_command(*job.value))


def delete(session: SendSession, job: Job) -> JobRun:
    apdu = management.delete_command(job.value, with_related=bool(job["with_related"]))
    return one_by_one(session, job, apdu)


def lock(session: SendSession, job: Job) -> JobRun:
    return one_by_one(session, job, management.lock_command(job.value, locked=job.name == "lock"))


def listing(session: SendSession, job: Job) -> JobRun:
    tar = session.tar_for(job, "isd")
    session.expect_answer(job)

    def run(report: Report) -> None:
        for entry in management.registry_entries(session.runner(report, tar)):
            report.readings.append(answers.entry_reading(entry, session.chip))

    return run


def put_key(session: SendSession, job: Job) -> JobRun:
    version, memory, psk = job.value, session.chip.memory, job["new_psk"]
    values = {role: job[f"new_{role}"] for role in ("kic", "kid", "dek")}
    if (bool(values["kic"]), bool(values["kid"])) != (not psk, not psk):
        raise InputError("--put-key needs --new-kic and --new-kid, or --new-psk alone")
    domain = cells_for(memory, session.tar_for(job, "isd"))
    cells = domain.keysets
    old, securing = memory.get(cells[version]), memory.get(cells[job["keyset"]])
    dek = management.dek_for(version, old, securing, job["dek"], job["algorithm"])
    if dek is None:
        raise InputError("the profile has no DEK to protect the keys with: give --dek")
    if job["new_algorithm"] and not any(values.values()):
        session.warn("--new-algorithm has no effect: a key for TLS has none")
    change = management.KeyChange.plan(version, old, values, psk or b"", job["new_algorithm"])
    send = one_by_one(session, job, change.command(dek))

    def run(report: Report) -> None:
        send(report)
        for name in ("kic", "kid", "algorithm"):
            session.outdated.update((cells[version], argument) for argument in job.options.get(name, ()))
        if not session.in_process:
            change.apply(memory, domain)

    return run
