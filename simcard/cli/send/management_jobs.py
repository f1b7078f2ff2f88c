"""The jobs for a Security Domain: loading, installing, deleting, locking, listing, and keys."""

import io
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress

import click
from attrs import evolve

from simcard.cli.send.jobs import Job
from simcard.cli.send.options import INSTALLATION, PARAMETERS
from simcard.cli.send.session import JobRun, Refused, Report, SendSession
from simcard.codec import status
from simcard.codec.errors import InputError
from simcard.globalplatform import queries
from simcard.globalplatform.keys import restarts_counter
from simcard.host import answers, installing, management
from simcard.host.scripts import build_script
from simcard.host.sender import with_keys
from simcard.ota.keys import PACKET_VERSIONS, KeySet, cells_for

_MAX_PAGES = 256


def _one_by_one(session: SendSession, job: Job, *apdus: bytes) -> JobRun:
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


def _installation(session: SendSession, job: Job) -> management.Installation:
    if job["install_parameters"] is not None and (others := job.flags(*PARAMETERS)):
        raise InputError(f"--install-parameters is the whole field, so {' and '.join(others)} cannot apply")
    return management.Installation(
        instance=job["instance"] or b"",
        tars=job["applet_tars"],
        msl=job["msl"] or b"",
        access_domain=job["access_domain"],
        priority=job["priority"],
        timers=job["timers"],
        channels=job["channels"],
        privileges=job["privileges"] or b"\0",
        menu=job["menu"],
        data=job["install_data"] or b"",
        uicc_form=bool(job["uicc_parameters"]),
        adfs=installing.usim_aids(session.chip),
        parameters=job["install_parameters"],
    )


def install(session: SendSession, job: Job) -> JobRun:
    path = job.value
    try:
        file = installing.read_cap(path, debug=session.in_process)
        modules = file.modules(job["module"], "--module")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for flag in () if modules else job.flags(*INSTALLATION):
        session.warn(f"{flag} has no effect: {path} is a library, with no applet to install")
    how = _installation(session, job)
    how = evolve(how, uicc_form=how.uicc_form or file.needs_uicc_form)
    loads = management.load_commands(file.package, file.load_file, job["domain"] or b"")
    is_plain = not job.flags(*(name for name in PARAMETERS if name != "install_data"))
    installs = [
        management.install_command(
            file.package.aid, module, installing.fitted(how, file, module, session.chip) if is_plain else how
        )
        for module in modules
    ]
    return _one_by_one(session, job, *loads, *installs)


def instantiate(session: SendSession, job: Job) -> JobRun:
    load_file, module = job.value
    return _one_by_one(
        session, job, management.install_command(load_file, module, _installation(session, job))
    )


def extradite(session: SendSession, job: Job) -> JobRun:
    return _one_by_one(session, job, management.extradite_command(*job.value))


def delete(session: SendSession, job: Job) -> JobRun:
    apdu = management.delete_command(job.value, with_related=bool(job["with_related"]))
    return _one_by_one(session, job, apdu)


def lock(session: SendSession, job: Job) -> JobRun:
    return _one_by_one(session, job, management.lock_command(job.value, locked=job.name == "lock"))


def listing(session: SendSession, job: Job) -> JobRun:
    tar = session.tar_for(job, "isd")
    if not session.gets_answer(job):
        session.warn(f"{job} gets nothing back: no PoR comes with this SPI and bearer")

    def pages(report: Report, subset: int) -> None:
        for page in range(_MAX_PAGES):
            script = build_script([management.status_command(subset, next_page=page > 0)], job["form"])
            if not (result := session.send(report, tar, script, tolerated=status.NOT_FOUND.uicc)):
                return
            if result.sw == status.MORE_DATA:
                break
            entries = answers.status_entries(subset, result.output)
            report.readings += [entry.reading(session.chip) for entry in entries]
            if result.sw != status.MORE_ENTRIES:
                return
        report.problem = "the list is cut: an entry does not fit the PoR, or the card names no end"
        raise Refused

    def run(report: Report) -> None:
        pages(report, queries.APPLICATIONS)
        pages(report, queries.LOAD_FILES)

    return run


def put_key(session: SendSession, job: Job) -> JobRun:
    version, memory, psk = job.value, session.chip.memory, job["new_psk"]
    values = {role: job[f"new_{role}"] for role in ("kic", "kid", "dek")}
    if (bool(values["kic"]), bool(values["kid"])) != (not psk, not psk):
        raise InputError("--put-key needs --new-kic and --new-kid, or --new-psk alone")
    domain = cells_for(memory, session.tar_for(job, "isd"))
    cells = domain.keysets
    old: KeySet | None = memory.get(cells[version])
    owner = old if old and old.dek and version in PACKET_VERSIONS else memory.get(cells[job["keyset"]])
    dek = with_keys(owner, job["algorithm"] if job["dek"] else None, None, dek=job["dek"]).dek
    if dek is None:
        raise InputError("the profile has no DEK to protect the keys with: give --dek")
    if job["new_algorithm"] and not any(values.values()):
        session.warn("--new-algorithm has no effect: a key for TLS has none")
    new = evolve(with_keys(old, job["new_algorithm"], None, **values), psk=psk or b"")
    keys = [psk] * bool(psk) + [getattr(new, role) for role, value in values.items() if value]
    send = _one_by_one(session, job, management.put_key_command(version if old else 0, version, keys, dek))

    def run(report: Report) -> None:
        send(report)
        for name in ("kic", "kid", "algorithm"):
            session.outdated.update((cells[version], argument) for argument in job.options.get(name, ()))
        if not session.in_process:
            memory.set(cells[version], new)
            if old is None or restarts_counter(version, old, new, len(keys)):
                memory.set(domain.counters[version], 0)

    return run
