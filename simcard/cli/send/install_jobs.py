"""The jobs that put an applet on the card: ``--install``, ``--reinstall`` and ``--instantiate``."""

from collections.abc import Sequence

from simcard.cli.send.jobs import Job
from simcard.cli.send.management_jobs import one_by_one
from simcard.cli.send.options import INSTALLATION, PARAMETERS
from simcard.cli.send.session import JobRun, Report, SendSession
from simcard.client import OtaClient
from simcard.codec import status
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.facade import inner
from simcard.host import installing, management
from simcard.host.sender import OtaError, Sender
from simcard.host.terminal import Terminal
from simcard.javacard.findings import BytecodeNotRun
from simcard.trace import events_in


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
    is_plain = not job.flags(*(name for name in PARAMETERS if name != "install_data"))
    apdus = file.commands(modules, how, session.chip, domain=job["domain"] or b"", is_plain=is_plain)
    run = _noting_recorders(session, one_by_one(session, job, *apdus))
    if job.flag == "--reinstall" or job["reinstall"]:
        return _replacing(session, job, file.package.aid, apdus, run)
    return run


def instantiate(session: SendSession, job: Job) -> JobRun:
    load_file, module = job.value
    apdu = management.install_command(load_file, module, _installation(session, job))
    return _noting_recorders(session, one_by_one(session, job, apdu))


def _why_not_linked(report: Report) -> str:
    """Why the package that the job loaded cannot run; empty if it can."""
    return next((each.cause for each in events_in(report.steps, BytecodeNotRun)), "")


def _noting_recorders(session: SendSession, send: JobRun) -> JobRun:
    def run(report: Report) -> None:
        before = {each.aid for each in session.chip.toolkit.registry.applications}
        send(report)
        cause = _why_not_linked(report) or "the card has no code for its package"
        for aid in installing.unwanted_recorders(session.chip):
            if aid not in before:
                report.recorders[to_hex(aid)] = cause

    return run


def _replacing(
    session: SendSession, job: Job, package: bytes, apdus: Sequence[bytes], send: JobRun
) -> JobRun:
    """Delete the package with its instances first. A card in process gets them back if the rest fails."""
    tar, chip = session.tar_for(job, "isd"), session.chip
    deletion = management.delete_command(package, with_related=True)
    if session.in_reader and not session.dry_run:
        _rehearse(session, job, package, apdus)

    def run(report: Report) -> None:
        if session.in_process and not chip.toolkit.registry.load_file(package):
            return send(report)
        before, is_done = chip.memory.changes, False
        try:
            session.runner(report, tar)([deletion], status.NOT_FOUND.uicc)
            send(report)
            if cause := _why_not_linked(report):
                raise OtaError(f"the new package cannot run: {cause}")
            is_done = True
        finally:
            if session.in_process and not is_done:
                chip.memory.changes, report.recorders = before, {}
                session.phone.restart()
                session.warn(f"the card keeps the old package {to_hex(package)}, with its instances and data")

    return run


def _rehearse(session: SendSession, job: Job, package: bytes, apdus: Sequence[bytes]) -> None:
    """No real card takes a deletion back, so a copy of the profile's card must take the new package first."""
    model = session.card.copy()
    try:
        inner(OtaClient(Terminal(model), Sender(model, keyset=job["keyset"]))).load_whole(apdus, package)
    except OtaError as error:
        raise InputError(
            f"nothing is sent, since the profile's card refuses {job.value}: {error}."
            " --delete with --with-related, and then --install, would go on regardless"
        ) from None
