"""HEX, ``--read`` and ``--update``."""

from collections.abc import Iterator, Sequence

from attrs import frozen

from simcard.cli.send.jobs import Job
from simcard.cli.send.session import JobRun, Refused, Report, SendSession
from simcard.codec.apdu import GSM_CLASS
from simcard.codec.errors import InputError
from simcard.codec.hexes import parse_hex
from simcard.codec.status import MORE_DATA, CommandError
from simcard.fs.tree import MF, File
from simcard.host import answers, files
from simcard.host.answers import Reading
from simcard.host.scripts import build_script

_PACKET_OVERHEAD = 300
"""The header with the longest signature, and padding."""
_BEARER_ROOM = {"broadcast": 15 * 82, "record": 5 * 132}


def data(session: SendSession, job: Job) -> JobRun:
    pieces = [parse_hex(text) for text in job.pieces]
    script = b"".join(pieces) if job["form"] == "compact" else build_script(pieces, job["form"])
    tar = session.tar_for(job, "rfm")

    def run(report: Report) -> None:
        try:
            session.send(report, tar, script)
        finally:
            for outcome in report.outcomes:
                if outcome.explanation and outcome.pors:
                    report.readings += answers.readings(session.chip, outcome.explanation.steps)
                elif outcome.result:
                    report.readings += answers.of_script(session.chip, tar, script, outcome.result)
                elif outcome.pors:
                    report.readings += answers.as_text(outcome.pors[-1].data)

    return run


@frozen
class _Target:
    ef: File
    name: str
    size: int
    """Of the file, or of one record."""
    cla: int
    tar: bytes
    select: list[bytes]


def _target(session: SendSession, job: Job, path: str) -> _Target:
    tree = session.chip.files
    try:
        ef = files.locate(tree, path)
    except CommandError as error:
        raise InputError(f"the profile has no file {path}: {error}") from None
    if ef.structure in ("df", "ber_tlv"):
        raise InputError(
            f"{path} is {ef.structure}: --read and --update take a transparent file, or a record"
        )
    if job["record"] and not ef.record_length:
        raise InputError(f"{path} is {ef.structure}, so --record cannot apply")
    if ef.structure == "linear_fixed" and not job["record"]:
        count = len(tree.read(ef)) // ef.record_length
        raise InputError(f"{path} has records: name one with --record, from 1 to {count}")
    cla = 0x00 if session.chip.blueprint.uicc else GSM_CLASS
    tar = session.tar_for(job, "rfm", tree[f"{MF}/{ef.path.split('/')[1]}"].aid)
    size = ef.record_length or len(tree.read(ef))
    return _Target(ef, tree.full_name(ef), size, cla, tar, files.select_commands(ef, cla))


def read(session: SendSession, job: Job) -> JobRun:
    target = _target(session, job, job.value)
    ef, cla = target.ef, target.cla
    if ef.structure == "cyclic" and not job["record"]:
        session.warn(f"{target.name} is cyclic: {job} gives only its latest record, and --record the others")
    if not session.gets_answer(job):
        session.warn(f"{job} gets nothing back: no PoR comes with this SPI and bearer")
    elif session.dry_run and target.size > session.chip.blueprint.limits.response_size - 3:
        session.warn(f"{target.name} does not fit one PoR, and --dry-run prints only the first packet")

    def run(report: Report) -> None:
        joined = b""
        while True:
            reading = files.read_record(cla, job["record"] or 1) if ef.record_length else None
            script = build_script(
                [*target.select, reading or files.read_binary(cla, len(joined))], job["form"]
            )
            if not (result := session.send(report, target.tar, script)):
                return
            joined += result.output
            if reading or not result.output or len(joined) >= 0xFFFF:
                break
            if result.sw != MORE_DATA and not len(result.output) == 256 < target.size - len(joined) + 256:
                break  # some cards take a P3 of 00 for 256 bytes, and not for all
        report.output = joined
        if result.sw == MORE_DATA:
            report.problem = f"the output is cut: only {len(joined)} bytes of {target.name} fit the PoR"
            raise Refused
        report.readings += answers.file_value(ef, joined)

    return run


def update(session: SendSession, job: Job) -> JobRun:
    path, value = job.value
    target = _target(session, job, path)
    ef, record = target.ef, job["record"] or 1
    new = value if isinstance(value, bytes) else files.contents_for(ef, target.size, value)
    if ef.structure == "cyclic" and record != 1:
        raise InputError(f"{path} is cyclic: an update always makes a new record 1, so --record cannot apply")
    if len(new) > max(target.size, 255) and session.in_process:  # the card would take the start of it
        raise InputError(f"the value has {len(new)} bytes, and {target.name} holds {target.size}")
    writes = files.update_binary(target.cla, new)
    if ef.record_length:
        writes = [files.update_record(ef, target.cla, record, new)]
    room = min(session.chip.blueprint.limits.packet_size, _BEARER_ROOM.get(job["bearer"], 0x7000))
    scripts = [build_script([*target.select, *some], job["form"]) for some in _batches(writes, room)]

    def run(report: Report) -> None:
        for done, script in enumerate(scripts):
            report.problem = f"{done} of {len(scripts)} packets have been written" * bool(done)
            session.send(report, target.tar, script)
        report.problem = ""
        if len(new) < target.size and session.in_process and not ef.record_length:
            for now in answers.file_value(ef, session.chip.files.read(ef)):
                words = f"{now.text}: {len(new)} of the file's {target.size} bytes were written"
                report.readings.append(Reading(now.label, words, now.value))

    return run


def _batches(commands: Sequence[bytes], room: int) -> Iterator[Sequence[bytes]]:
    """As many as fit one packet, each with the tag and length that the expanded format adds."""
    count = max((room - _PACKET_OVERHEAD) // (len(commands[0]) + 4), 1)
    return (commands[start : start + count] for start in range(0, len(commands), count))
