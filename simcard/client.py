"""The OTA client: it secures a script, delivers it, and judges the PoR (TS 102 225 and TS 102 226).

`OtaClient` is its public face. ``simcard send``, the control API and the pytest plugin use what is behind it.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from copy import copy
from functools import partial
from os import PathLike
from pathlib import Path

from attrs import Factory, define

from simcard.api import Card
from simcard.card.chip import Chip
from simcard.codec import status
from simcard.codec.cat import ProactiveCommand
from simcard.codec.errors import InputError
from simcard.codec.hexes import as_bytes, to_hex
from simcard.codec.scripting import is_expanded
from simcard.commands.findings import CardWarning
from simcard.diagnosis.summary import summarise
from simcard.facade import Facade, facing, inner
from simcard.fs.memory import Cells
from simcard.host import files, installing, management, refreshing
from simcard.host.answers import StatusEntry, status_meaning
from simcard.host.phone import Phone
from simcard.host.scripts import ScriptResult, parse_result
from simcard.host.sender import OtaError, Packet, Por, Sender, SendingEntity
from simcard.host.terminal import Terminal
from simcard.ota.keys import MAX_VERSION, CipherName, cells_for
from simcard.ota.spi import PorWanted, Spi, parse_spi
from simcard.ota.verdicts import ANNOUNCEMENTS, PorStatus
from simcard.profile.format.fields import Hex, Number, at
from simcard.toolkit.base import Bearer
from simcard.trace import Step, event_of

DEFAULT_SPI = parse_spi(b"\x16\x19")
Listen = Callable[[], AbstractContextManager[list[Step]]]
"""Collects the card's steps during one packet, as `Card.listen` does."""


@define
class PacketResult:
    """What came back for one packet."""

    packet: Packet
    pors: list[Por] = Factory(list)
    result: ScriptResult | None = None
    problem: str = ""
    """Why no PoR came, where that is a failure."""
    steps: list[Step] = Factory(list)

    @property
    def refusal(self) -> str:
        """Why the packet failed, or nothing. The steps of a card in process say it best."""
        if not (summary := summarise(self.steps)).ok:
            return summary.text
        for por in self.pors:
            if por.status and por.status not in ANNOUNCEMENTS:
                return f"{por.status:02X} {por.meaning}"
        if self.result and self.result.failed:
            sw = self.result.sw or 0
            return self.result.error or f"status word {sw:04X}: {status_meaning(sw)}".removesuffix(": ")
        return self.problem

    def checked(self, tolerated: int | None = None) -> ScriptResult | None:
        """The script's result. Raises `OtaError`, unless all that is wrong is the status word `tolerated`."""
        if (refusal := self.refusal) and not (tolerated and self.result and self.result.sw == tolerated):
            raise OtaError(refusal, self.pors[-1] if self.pors else None)
        return self.result


def awaits_por(spi: Spi, bearer: Bearer) -> bool:
    """Whether a PoR comes back when all goes well."""
    has_way_back = bearer != "broadcast" and (bearer != "record" or spi.by_submit)
    return spi.por is PorWanted.ALWAYS and has_way_back


def deliver(phone: Phone, packet: Packet, script: bytes | None, listen: Listen | None) -> PacketResult:
    """Hand a packet over, and read the answer to `script` if it carries one. Raises `PorError`."""
    outcome = PacketResult(packet)
    with listen() if listen else nullcontext(outcome.steps) as outcome.steps:
        if packet.bearer == "stream" and isinstance(phone.card, Card):
            later: list[bytes] = []
            first = phone.card.receive_packet(packet.raw, later=later.append)
            phone.poll()
            outcome.pors = [packet.open(response) for response in (first, *later) if response]
        else:
            delivery = phone.deliver(packet)
            outcome.pors, outcome.problem = delivery.pors, delivery.withheld
            if not delivery.pors and (status.is_error(delivery.sw) or delivery.sw >> 8 in (0x62, 0x63)):
                outcome.problem = outcome.problem or f"the card answered {delivery.sw:04X}"
    last = outcome.pors[-1] if outcome.pors else None
    if awaits_por(inner(packet).spi, packet.bearer) and (last is None or last.status in ANNOUNCEMENTS):
        outcome.problem = outcome.problem or "no PoR came, though SPI2 asks for one"
    if last and last.status == PorStatus.OK and script is not None:
        with suppress(InputError):
            outcome.result = parse_result(last.data, is_expanded=is_expanded(script))
    return outcome


class RefusedOnCopy(OtaError):
    """A copy of the card has refused a packet. `steps` are that packet's, and `before` the memory it met."""

    steps: list[Step]
    before: Cells


@define
class OtaSession:
    """A sender and a phone that run scripts on one card."""

    phone: Phone
    sender: SendingEntity
    chip: Chip
    """Knows the paths and the TARs: the card itself, or a model of the one in a reader."""
    listen: Listen | None
    """None for a card in a reader, which shows no steps."""
    spi: Spi = DEFAULT_SPI
    warnings: list[str] = Factory(list)
    """Those that the card gave during the latest installation."""

    def run(
        self,
        tar: bytes,
        apdus: Sequence[bytes],
        tolerated: int | None = None,
        refreshes: Sequence[ProactiveCommand] = (),
    ) -> ScriptResult:
        """Send the commands in one packet. Raises `OtaError` if the card refuses it or one of them."""
        script = refreshing.script_with(apdus, "compact", refreshes)
        outcome = deliver(self.phone, self.sender.secure(script, tar, self.spi), script, self.listen)
        self.warnings += [step.text for step in outcome.steps if isinstance(event_of(step), CardWarning)]
        if result := outcome.checked(tolerated):
            return result
        raise OtaError(f"the PoR of TAR {to_hex(tar)} holds no answer to a script", outcome.pors[-1])

    def tar_of(self, file: files.RemoteFile) -> bytes:
        if tar := management.default_tar(self.chip, "rfm", file.adf):
            return tar
        raise InputError(f"the card has no application for remote file management that reaches {file.name}")

    def isd_tar(self, offered: str = "such command") -> bytes:
        if tar := management.default_tar(self.chip, "isd"):
            return tar
        raise InputError(f"the card has no Issuer Security Domain with a TAR, so it takes no {offered}")

    def load(self, apdus: Sequence[bytes]) -> None:
        """Send the commands of an installation, one in each packet."""
        tar, self.warnings = self.isd_tar("CAP file"), []
        for apdu in apdus:
            self.run(tar, [apdu])

    def load_whole(self, apdus: Sequence[bytes], replacing: bytes = b"") -> None:
        """As `load`, after deleting the load file `replacing` with its instances, if the card has it.

        A card in process gets nothing until a copy of it has taken all, so a refusal changes nothing.
        """
        if replacing and self.chip.toolkit.registry.load_file(replacing):
            apdus = [management.delete_command(replacing, with_related=True), *apdus]
        if self.listen:
            self._load_on_copy(apdus)
        self.load(apdus)

    def _load_on_copy(self, apdus: Sequence[bytes]) -> None:
        twin, steps = self.chip.copy(), list[Step]()
        card, before = facing(Card, twin), twin.memory.changes

        @contextmanager
        def listen() -> Iterator[list[Step]]:
            nonlocal before, steps
            before = twin.memory.changes
            with card.listen() as steps:
                yield steps

        try:
            OtaSession(Phone(card), copy(self.sender), twin, listen, self.spi).load(apdus)
        except OtaError as error:
            refusal = RefusedOnCopy(str(error), error.por)
            refusal.steps, refusal.before = steps, before
            raise refusal from None

    def install(self, cap: str | PathLike[str] | bytes, options: Mapping[str, object]) -> None:
        """As `OtaClient.install`. The card's warnings are issued at the line that called the caller."""
        __tracebackhide__ = True
        source = bytes(cap) if isinstance(cap, bytes | bytearray | memoryview) else Path(cap)
        name = "the CAP file" if isinstance(source, bytes) else str(cap)
        try:
            apdus = installing.trial_commands(source, options, self.chip, debug=bool(self.listen))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        try:
            self.load(apdus)
        except OtaError as error:
            raise OtaError(f"{name} is not installed: {error}", error.por) from None
        for text in self.warnings:
            warnings.warn(f"{name}: {text}", stacklevel=3)


class OtaClient(Facade[OtaSession]):
    """Manages the files, applications and keys of the card in `terminal`, by packets from `sender`.

    A method that the card refuses raises `OtaError`. Strings that stand for bytes are hex.
    """

    __slots__ = ()

    def __init__(self, terminal: Terminal, sender: Sender, *, spi: bytes | str = "1619") -> None:
        if not (isinstance(terminal, Terminal) and isinstance(sender, Sender)):
            raise InputError(
                "an OtaClient takes a Terminal and a Sender: OtaClient(Terminal(card), Sender(card))"
            )
        phone, entity, security = inner(terminal), inner(sender), parse_spi(_bytes("spi", spi, 2, 2))
        if not awaits_por(security, "sms"):
            raise InputError(
                f"an OtaClient needs a PoR for each packet, and SPI {to_hex(security.raw)} gets none"
            )
        if isinstance(phone.card, Card):
            self._inner = OtaSession(phone, entity, inner(phone.card), phone.card.listen, security)
        else:
            self._inner = OtaSession(phone, entity, entity.model(), None, security)

    def read(self, path: str, *, record: int | None = None) -> bytes:
        """A file's whole contents, by a path such as ``ADF.USIM/EF.IMSI``; or one record, counted from 1."""
        file = files.RemoteFile.find(self._inner.chip, path, record)
        run = partial(self._inner.run, self._inner.tar_of(file))
        if file.ef.record_length and not record:
            return file.read_records(run)
        data, sw = file.read(run, record) or (b"", status.OK)
        if sw == status.MORE_DATA:
            raise file.cut(data)
        return data

    def update(
        self,
        path: str,
        value: bytes | str | Mapping[str, object],
        *,
        record: int | None = None,
        refresh: bool = False,
    ) -> None:
        """Write bytes from the start of a file or a record, or a plain value such as ``{"spn": "Hi"}``.

        With `refresh`, the last packet also has the card send the REFRESH that the file needs.
        """
        session = self._inner
        file = files.RemoteFile.find(session.chip, path, record)
        file.require_record(session.chip, record)
        data = file.contents(files.parse_value(value), record, is_live=bool(session.listen))
        chip, tar = session.chip, session.tar_of(file)
        *earlier, last = file.update_scripts(data, record, chip.blueprint.limits.packet_size)
        for apdus in earlier:
            session.run(tar, apdus)
        if refresh:
            tar = refreshing.expanded_tar(chip.toolkit.registry, tar)
        session.run(tar, last, refreshes=refreshing.refreshes_for(chip.files, [file.ef]) if refresh else ())

    def install(self, cap: str | PathLike[str] | bytes, **options: object) -> None:
        """Load a CAP file, given by its path or as bytes, and install each of its applets.

        The options are `module`, `instance`, `tar`, `msl`, `access_domain`, `menu`, `timers`, `channels`
        and `data`. By default an applet gets all that it is likely to ask for, and every file.
        """
        self._inner.install(cap, options)

    def delete(self, aid: bytes | str, *, with_related: bool = False) -> None:
        """Delete an application or a load file; `with_related` takes a load file's instances with it."""
        apdu = management.delete_command(_bytes("aid", aid, 5, 16), with_related=with_related)
        self._inner.run(self._inner.isd_tar(), [apdu])

    def list(self) -> list[StatusEntry]:
        """The applications, and then the load files."""
        return [*management.registry_entries(partial(self._inner.run, self._inner.isd_tar()))]

    def put_key(
        self,
        version: int,
        *,
        kic: bytes | str | None = None,
        kid: bytes | str | None = None,
        dek: bytes | str | None = None,
        psk: bytes | str | None = None,
        algorithm: CipherName | None = None,
        current_dek: bytes | str | None = None,
    ) -> None:
        """Replace or add a key set of the Issuer Security Domain. The sender goes on with the new keys.

        It takes `kic` and `kid`, or a `psk` for TLS. They travel under the profile's DEK, or `current_dek`.
        """
        sender, tar = self._inner.sender, self._inner.isd_tar()
        with at("version"):
            Number(1, MAX_VERSION).parse(version)
        if (bool(kic), bool(kid)) != (not psk, not psk):
            raise InputError("put_key needs kic and kid, or psk alone")
        sender.address(tar)
        cells = cells_for(sender.memory, tar)
        old = sender.keys if version == sender.version else sender.memory.get(cells.keysets[version])
        protection = management.dek_for(version, old, sender.keys, current_dek)
        if protection is None:
            raise InputError("the sender has no DEK to protect the keys with: give current_dek")
        values = {"kic": kic, "kid": kid, "dek": dek}
        change = management.KeyChange.plan(
            version, old, values, _bytes("psk", psk, 1, 64) if psk else b"", algorithm
        )
        self._inner.run(tar, [change.command(protection)])
        sender.memory.set(cells.counters[sender.version], sender.counter)
        change.apply(sender.memory, cells)
        if version == sender.version:
            sender.reload()


def _bytes(name: str, value: bytes | str, least: int, most: int) -> bytes:
    with at(name):
        return Hex(least, most).parse(to_hex(as_bytes(value)))
