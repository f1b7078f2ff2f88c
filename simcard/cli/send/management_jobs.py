"""The jobs for a Security Domain: loading, installing, deleting, locking, listing, and keys."""

import io
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress

import click
from attrs import evolve

from simcard.cli.send.options import INSTALLATION, PARAMETERS
from simcard.cli.send.orders import Job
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


def _one_by_one(session: SendSession, order: Job, *apdus: bytes) -> JobRun:
    tar, scripts = session.tar_for(order, "isd"), [build_script([apdu], order["form"]) for apdu in apdus]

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


def _installation(session: SendSession, order: Job) -> management.Installation:
    if order["install_parameters"] is not None and (others := order.flags(*PARAMETERS)):
        raise InputError(f"--install-parameters is the whole field, so {' and '.join(others)} cannot apply")
    return management.Installation(
        instance=order["instance"] or b"",
        tars=order["applet_tars"],
        msl=order["msl"] or b"",
        access_domain=order["access_domain"],
        priority=order["priority"],
        timers=order["timers"],
        channels=order["channels"],
        privileges=order["privileges"] or b"\0",
        menu=order["menu"],
        data=order["install_data"] or b"",
        uicc_form=bool(order["uicc_parameters"]),
        adfs=installing.usim_aids(session.chip),
        parameters=order["install_parameters"],
    )


def install(session: SendSession, order: Job) -> JobRun:
    path = order.job.value
    try:
        file = installing.read_cap(path, debug=session.in_process)
        modules = file.modules(order["module"], "--module")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for flag in () if modules else order.flags(*INSTALLATION):
        session.warn(f"{flag} has no effect: {path} is a library, with no applet to install")
    how = _installation(session, order)
    how = evolve(how, uicc_form=how.uicc_form or file.needs_uicc_form)
    loads = management.load_commands(file.package, file.load_file, order["domain"] or b"")
    is_plain = not order.flags(*(name for name in PARAMETERS if name != "install_data"))
    installs = [
        management.install_command(
            file.package.aid, module, installing.fitted(how, file, module, session.chip) if is_plain else how
        )
        for module in modules
    ]
    return _one_by_one(session, order, *loads, *installs)


def instantiate(session: SendSession, order: Job) -> JobRun:
    load_file, module = order.job.value
    return _one_by_one(
        session, order, management.install_command(load_file, module, _installation(session, order))
    )


def extradite(session: SendSession, order: Job) -> JobRun:
    return _one_by_one(session, order, management.extradite_command(*order.job.value))


def delete(session: SendSession, order: Job) -> JobRun:
    apdu = management.delete_command(order.job.value, with_related=bool(order["with_related"]))
    return _one_by_one(session, order, apdu)


def lock(session: SendSession, order: Job) -> JobRun:
    return _one_by_one(
        session, order, management.lock_command(order.job.value, locked=order.job.name == "lock")
    )


def listing(session: SendSession, order: Job) -> JobRun:
    tar = session.tar_for(order, "isd")
    if not session.gets_answer(order):
        session.warn(f"{order} gets nothing back: no PoR comes with this SPI and bearer")

    def pages(report: Report, subset: int) -> None:
        for page in range(_MAX_PAGES):
            script = build_script([management.status_command(subset, next_page=page > 0)], order["form"])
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


def put_key(session: SendSession, order: Job) -> JobRun:
    version, memory, psk = order.job.value, session.chip.memory, order["new_psk"]
    values = {role: order[f"new_{role}"] for role in ("kic", "kid", "dek")}
    if (bool(values["kic"]), bool(values["kid"])) != (not psk, not psk):
        raise InputError("--put-key needs --new-kic and --new-kid, or --new-psk alone")
    domain = cells_for(memory, session.tar_for(order, "isd"))
    cells = domain.keysets
    old: KeySet | None = memory.get(cells[version])
    owner = old if old and old.dek and version in PACKET_VERSIONS else memory.get(cells[order["keyset"]])
    dek = with_keys(owner, order["algorithm"] if order["dek"] else None, None, dek=order["dek"]).dek
    if dek is None:
        raise InputError("the profile has no DEK to protect the keys with: give --dek")
    if order["new_algorithm"] and not any(values.values()):
        session.warn("--new-algorithm has no effect: a key for TLS has none")
    new = evolve(with_keys(old, order["new_algorithm"], None, **values), psk=psk or b"")
    keys = [psk] * bool(psk) + [getattr(new, role) for role, value in values.items() if value]
    send = _one_by_one(session, order, management.put_key_command(version if old else 0, version, keys, dek))

    def run(report: Report) -> None:
        send(report)
        for name in ("kic", "kid", "algorithm"):
            session.outdated.update((cells[version], word) for word in order.words.get(name, ()))
        if not session.in_process:
            memory.set(cells[version], new)
            if old is None or restarts_counter(version, old, new, len(keys)):
                memory.set(domain.counters[version], 0)

    return run
