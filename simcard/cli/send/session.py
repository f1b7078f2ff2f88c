"""One run of ``simcard send``: the card, its phone, and the way of each packet there and back."""

from collections.abc import Callable
from typing import Any

from attrs import Factory, define

from simcard.api import Card
from simcard.cli.errors import warn
from simcard.cli.send.jobs import Argument, Job
from simcard.client import DEFAULT_SPI, PacketResult, awaits_por, deliver
from simcard.codec.cat import ProactiveCommand, TerminalResponse
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.diagnosis.explain import Explanation, describe
from simcard.diagnosis.summary import printable
from simcard.facade import inner
from simcard.fs.tree import File
from simcard.host.answers import Reading
from simcard.host.findings import PhoneWarning
from simcard.host.handset import Handset
from simcard.host.link import Transmitter
from simcard.host.management import RunScript, default_tar
from simcard.host.phone import Phone
from simcard.host.scripts import ScriptResult, build_script
from simcard.host.sender import OtaError, Packet, PorError
from simcard.host.spoiling import CarelessSender
from simcard.javacard.findings import WearingHabit
from simcard.ota.keys import cells_for
from simcard.ota.spi import Integrity, Spi, parse_spi
from simcard.toolkit.findings import AppletEvent
from simcard.trace import Step, event_of, events_in


@define
class Report:
    """What one job did, for the output."""

    job: Job
    ok: bool = True
    outcomes: list[PacketResult] = Factory(list)
    explanations: list[Explanation | None] = Factory(list)
    """One for each of `outcomes`; None unless the card is in process."""
    output: bytes | None = None
    """A file that was read, joined from all packets; or the data that an APDU gave."""
    sw: int | None = None
    """The status word of a job for the phone."""
    problem: str = ""
    readings: list[Reading] = Factory(list)
    steps: list[Step] = Factory(list)
    switching_on: list[Step] = Factory(list)
    """What the card did as the phone was switched on, before the first job."""
    dialogue: list[tuple[ProactiveCommand, TerminalResponse]] = Factory(list)
    menu: dict[int, str] = Factory(dict)
    recorders: dict[str, str] = Factory(dict)
    """The new instances whose bytecode does not run, by AID, each with the cause."""
    stale: list[str] = Factory(list)
    """The files that differ from the phone's copies when the job is over."""


class Refused(Exception):
    """The job ends here; its report says why."""


JobRun = Callable[[Report], None]


class SendSession:
    """What all jobs share. Unless `in_process`, `card` only gives paths, TARs, keys and counters."""

    phone: Phone

    def __init__(self, card: Card, *, in_reader: bool, dry_run: bool) -> None:
        self.card, self.chip = card, inner(card)
        self.in_reader, self.dry_run, self.in_process = in_reader, dry_run, not (in_reader or dry_run)
        self.warnings: list[str] = []
        self.show: Callable[[Report], None] = lambda report: None
        """For a job that is about to wait: prints its packets and its readings so far."""
        self.refreshing: list[Job] = []
        """The updates that end in a REFRESH: with ``--refresh``, the last of each series."""
        self.written: list[File] = []
        """The files that the next REFRESH is for."""
        self.updated: set[str] = set()
        """The paths that a phone with a card in a reader is to keep an eye on."""
        self.outdated: set[tuple[str, Argument]] = set()
        """Each ``--counter``, ``--kic`` or ``--kid`` that a packet has superseded, with its cell."""

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            warn(text)

    def switch_on(self, target: Transmitter, handset: Handset) -> list[Step]:
        """Start the phone. An applet that fails now gets a warning, and fails no job."""
        with self.card.listen() as steps:
            self.phone = Phone(target, handset=handset, only=self.updated)
        for step in steps:
            if isinstance(event_of(step), AppletEvent) and step.verdict == "failed":
                self.warn(f"as the phone was switched on, {printable(step.text)}")
        self.pass_on(steps)
        return steps

    def pass_on(self, steps: list[Step]) -> None:
        """Give the phone's warnings, and those of an applet's habits."""
        for event in (*events_in(steps, PhoneWarning), *events_in(steps, WearingHabit)):
            self.warn(printable(event.step().text))

    def tar_for(self, job: Job, kind: str, adf: bytes = b"") -> bytes:
        """``--tar``, or else that of the profile's application of this kind."""
        if tar := job["tar"] or default_tar(self.chip, kind, adf):
            return tar
        raise InputError("the profile has no application for this: give --tar")

    def spi_for(self, job: Job) -> Spi:
        """The job's SPI. In a reader no counter is guessed, since that could lock the real server out."""
        if job["spi"]:
            return parse_spi(job["spi"])
        return parse_spi(b"\x06\x19") if self.in_reader and job["counter"] is None else DEFAULT_SPI

    def expect_answer(self, job: Job) -> bool:
        """Whether the job will get a PoR. It warns if not."""
        if not (is_answered := awaits_por(self.spi_for(job), job["bearer"])):
            self.warn(f"{job} gets nothing back: no PoR comes with this SPI and bearer")
        return is_answered

    def check_settings(self, job: Job) -> None:
        if self.in_reader and job["bearer"] == "stream":
            raise InputError("--bearer stream reaches only a card that is in process")
        spi = self.spi_for(job)
        both = (spi.command, spi.response) if spi.por else (spi.command,)
        ciphers, sums = (
            any(each.ciphered for each in both),
            any(each.integrity is Integrity.CC for each in both),
        )
        for used, lack, names in (
            (ciphers, "no ciphering", ("kic",)),
            (sums, "no CC", ("kid", "cc_length")),
            (ciphers or sums or job["dek"], "no key", ("algorithm",)),
        ):
            for flag in () if used else job.flags(*names):
                self.warn(f"{flag} has no effect: SPI {to_hex(spi.raw)} asks for {lack}")

    def runner(self, report: Report, tar: bytes) -> RunScript:
        """Sends commands as a script in the job's format."""
        return lambda apdus, tolerated: self.send(
            report, tar, build_script(apdus, report.job["form"]), tolerated
        )

    def send(
        self, report: Report, tar: bytes, data: bytes, tolerated: int | None = None
    ) -> ScriptResult | None:
        """Send one packet. Raises `Refused`, unless all that is wrong is the status word `tolerated`."""
        outcome, explanation = PacketResult(self._secure(report.job, tar, data)), None
        if not self.dry_run:
            application = self.chip.toolkit.registry.by_tar.get(tar)
            takes_scripts = application.kind != "applet" if application else tar[0] == 0xB0
            script = data if takes_scripts or report.job.name != "data" else None
            before, start = self.chip.copy() if self.in_process else None, len(report.steps)
            try:
                outcome = deliver(self.phone, outcome.packet, script, self.card.listen if before else None)
            except PorError as error:
                outcome.problem = str(error)
            explanation = describe(before, report.steps[start:]) if before else None
        report.outcomes.append(outcome)
        report.explanations.append(explanation)
        try:
            return outcome.checked(tolerated)
        except OtaError:
            raise Refused from None

    def _secure(self, job: Job, tar: bytes, data: bytes) -> Packet:
        memory, version, spi = self.chip.memory, job["keyset"], self.spi_for(job)
        cells = cells_for(memory, tar)
        keys = {role: self._unless_outdated(job, role, cells.keysets[version]) for role in ("kic", "kid")}
        algorithm = self._unless_outdated(job, "algorithm", cells.keysets[version])
        sender = CarelessSender(memory, version, algorithm, job["cc_length"], **keys)
        sender.spoil = job["spoil"]
        counter = self._unless_outdated(job, "counter", cells.counters[version])
        kic_byte, kid_byte = (job[name] and job[name][0] for name in ("kic_byte", "kid_byte"))
        packet = sender.secure(data, tar, spi, counter, job["bearer"], kic_byte, kid_byte)
        if sender.warning:
            self.warn(f"--spoil: {sender.warning}")
        self.outdated.update(
            (cells.counters[version], argument) for argument in job.options.get("counter", ())
        )
        if spi.checks_counter and not self.in_process:
            memory.set(cells.counters[version], packet.counter)
        return packet

    def _unless_outdated(self, job: Job, name: str, cell: str) -> Any:
        return (
            None
            if any((cell, argument) in self.outdated for argument in job.options.get(name, ()))
            else job[name]
        )
