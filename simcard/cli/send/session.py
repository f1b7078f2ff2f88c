"""One run of ``simcard send``: the card, its phone, and the way of each packet there and back."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from attrs import Factory, define

from simcard.api import Card
from simcard.cli.errors import warn
from simcard.cli.send.jobs import Argument, Job
from simcard.codec import status
from simcard.codec.cat import ProactiveCommand, TerminalResponse
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.diagnosis.explain import Explanation, describe
from simcard.diagnosis.summary import printable
from simcard.facade import inner
from simcard.host.answers import Reading
from simcard.host.handset import Handset
from simcard.host.link import Transmitter
from simcard.host.phone import Phone
from simcard.host.scripts import ScriptResult, is_expanded, parse_result
from simcard.host.sender import Packet, Por, PorError
from simcard.host.spoiling import CarelessSender
from simcard.ota.keys import cells_for
from simcard.ota.spi import Integrity, PorWanted, Spi, parse_spi
from simcard.ota.verdicts import ANNOUNCEMENTS, PorStatus
from simcard.trace import Step


@define
class PacketResult:
    """Of one packet."""

    packet: Packet
    pors: list[Por] = Factory(list)
    result: ScriptResult | None = None
    problem: str = ""
    explanation: Explanation | None = None

    @property
    def ok(self) -> bool:
        refused = any(por.status and por.status not in ANNOUNCEMENTS for por in self.pors)
        failed = (self.result and self.result.failed) or (self.explanation and not self.explanation.ok)
        return not (self.problem or refused or failed)


@define
class Report:
    """Of one job."""

    job: Job
    ok: bool = True
    outcomes: list[PacketResult] = Factory(list)
    output: bytes | None = None
    """A file that was read, joined from all packets; or the data that an APDU gave."""
    sw: int | None = None
    """Of a job for the phone."""
    problem: str = ""
    readings: list[Reading] = Factory(list)
    steps: list[Step] = Factory(list)
    switching_on: list[Step] = Factory(list)
    """What the card did as the phone was switched on, before the first job."""
    dialogue: list[tuple[ProactiveCommand, TerminalResponse]] = Factory(list)
    menu: dict[int, str] = Factory(dict)


class Refused(Exception):
    """The job ends here; its report says why."""


JobRun = Callable[[Report], None]


class SendSession:
    """Unless `in_process`, `card` only stands for the real one: it has the paths, TARs, keys and counters."""

    phone: Phone

    def __init__(self, card: Card, *, in_reader: bool, dry_run: bool) -> None:
        self.card, self.chip = card, inner(card)
        self.in_reader, self.dry_run, self.in_process = in_reader, dry_run, not (in_reader or dry_run)
        self.warnings: list[str] = []
        self.show: Callable[[Report], None] = lambda report: None
        """For a job that is about to wait: prints its packets and its readings so far."""
        self.outdated: set[tuple[str, Argument]] = set()
        """Each ``--counter``, ``--kic`` or ``--kid`` that has had its turn, with its cell."""

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            warn(text)

    def switch_on(self, target: Transmitter, handset: Handset) -> list[Step]:
        """An applet that fails now is no fault of the first job."""
        with self.card.listen() as steps:
            self.phone = Phone(target, handset=handset)
        for step in steps:
            if step.name == "applet" and step.verdict == "failed":
                self.warn(f"as the phone was switched on, {printable(step.text)}")
        return steps

    def tar_for(self, job: Job, kind: str, adf: bytes = b"") -> bytes:
        """By default of the first such application that starts in `adf`; a UICC's comes before the SIM's."""
        fitting = [
            each.tars
            for each in self.chip.toolkit.registry.applications
            if each.kind == kind and each.tars and bool(each.adf) == bool(adf) and adf.startswith(each.adf)
        ]
        if not (job["tar"] or fitting):
            raise InputError("the profile has no application for this: give --tar")
        return job["tar"] or min(fitting)[0]

    def spi_for(self, job: Job) -> Spi:
        """A guessed counter could push a real card's out of its server's reach, so none is guessed."""
        counter_known = not self.in_reader or job["counter"] is not None
        return parse_spi(job["spi"] or (b"\x16\x19" if counter_known else b"\x06\x19"))

    def gets_answer(self, job: Job) -> bool:
        """Whether a PoR comes back when all goes well."""
        spi, bearer = self.spi_for(job), job["bearer"]
        return spi.por is PorWanted.ALWAYS and bearer != "broadcast" and (bearer != "record" or spi.by_submit)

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

    def send(
        self, report: Report, tar: bytes, data: bytes, *, tolerated: int | None = None
    ) -> ScriptResult | None:
        """Raises `Refused`, unless all that is wrong is the status word `tolerated`."""
        packet = self._secure(report.job, tar, data)
        outcome = PacketResult(packet) if self.dry_run else self._deliver(report.job, packet, data)
        report.outcomes.append(outcome)
        if not (outcome.ok or (outcome.result and tolerated and outcome.result.sw == tolerated)):
            raise Refused
        return outcome.result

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

    def _deliver(self, job: Job, packet: Packet, data: bytes) -> PacketResult:
        outcome, before = PacketResult(packet), self.chip.copy()
        with self.card.listen() as steps:
            try:
                outcome.pors, outcome.problem = self._carry(packet)
            except PorError as error:
                outcome.problem = str(error)
        if self.in_process:
            outcome.explanation = describe(before, steps)
        last = outcome.pors[-1] if outcome.pors else None
        if self.gets_answer(job) and (last is None or last.status in ANNOUNCEMENTS):
            outcome.problem = outcome.problem or "no PoR came, though SPI2 asks for one"
        application = before.toolkit.registry.by_tar.get(packet.tar)
        is_script = application.kind != "applet" if application else packet.tar[0] == 0xB0
        if last and last.status == PorStatus.OK and (is_script or job.name != "data"):
            with suppress(InputError):
                outcome.result = parse_result(last.data, is_expanded=is_expanded(data))
        return outcome

    def _carry(self, packet: Packet) -> tuple[list[Por], str]:
        if packet.bearer == "stream":
            responses: list[bytes] = []
            first = self.card.receive_packet(packet.raw, later=responses.append)
            self.phone.poll()
            return [packet.open(response) for response in (first, *responses) if response], ""
        delivery = self.phone.deliver(packet)
        if not delivery.pors and (status.is_error(delivery.sw) or delivery.sw >> 8 in (0x62, 0x63)):
            return [], delivery.withheld or f"the card answered {delivery.sw:04X}"
        return delivery.pors, delivery.withheld
