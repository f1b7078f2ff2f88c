"""A sender's view of a card's files: finding one by its name, and the commands that read and write it."""

from collections.abc import Mapping

from attrs import frozen

from simcard.card.chip import Chip
from simcard.codec.apdu import GSM_CLASS, Reply, command
from simcard.codec.errors import InputError
from simcard.codec.status import FILE_NOT_FOUND, MORE_DATA, RECORD_NOT_FOUND, CommandError
from simcard.fs.tree import MF, File, FileSystem
from simcard.host.management import RunScript
from simcard.host.sender import OtaError
from simcard.profile.files import codings
from simcard.profile.files.subscription_values import CODINGS, kind_of
from simcard.profile.format.fields import Hex, Number, at, structure, suggest
from simcard.profile.format.model import ContentSpec

_MAX_UICC_OFFSET = 0x7FFF
_MAX_RECORD = 254
_PACKET_OVERHEAD = 300
"""The header with the longest signature, and padding."""
_NO_NETWORK = bytes.fromhex("FFFFFF0000")


def locate(files: FileSystem, path: str) -> File:
    """Find a file by its path, or by the end of it if that leaves no doubt. Raises `CommandError`."""
    try:
        return files.find(path)
    except CommandError as error:
        ending = "/" + path.upper().strip("/")
        names = {files.full_name(file).removeprefix("MF/"): file for file in files.walk()}
        fitting = {
            name: file
            for name, file in names.items()
            if f"/{name}".upper().endswith(ending) or file.path.endswith(ending)
        }
        if len({file.link or file.path for file in fitting.values()}) == 1:
            return next(iter(fitting.values()))
        if fitting:
            raise CommandError(FILE_NOT_FOUND, f"name one of {', '.join(fitting)}") from None
        last = ending.rpartition("/")[2]
        advice = suggest(last, {file.name for file in names.values()} - {last})
        elsewhere = [name for name, file in names.items() if file.name.upper() == last]
        if elsewhere or advice.startswith("did you mean"):
            advice = f"there is {', '.join(elsewhere)}" if elsewhere else advice
            raise CommandError(FILE_NOT_FOUND, f"{error}; {advice}") from None
        raise


def contents_for(ef: File, size: int, value: ContentSpec) -> bytes:
    """A plain value as all `size` bytes of a file or a record, so that nothing of the old one is left."""
    wanted = kind_of(ef)
    if (
        wanted
        and getattr(value, wanted) is None
        and any(getattr(value, kind) is not None for kind in CODINGS)
    ):
        raise InputError(f'{ef.name} takes a value of the kind "{wanted}"')
    data = codings.encode(value, size)
    if len(data) > size:
        raise InputError(f"the value takes {len(data)} bytes, and {ef.name} holds {size}")
    fill = b"\0" if value.services is not None or value.sim_services is not None else b"\xff"
    if value.plmns is not None:
        has_technology = len((codings.decode(ef, bytes(15)) or {}).get("plmns", ())) == 3
        if any((" " in network) != has_technology for network in value.plmns):
            example = "001-01 C880" if has_technology else "001-01"
            if not wanted and codings.decode(ef, bytes(15)):
                raise InputError(f'{ef.name} takes networks in the form "{example}"')
        fill = _NO_NETWORK if has_technology else fill
    data = (data + fill * size)[:size]
    held = None if wanted else codings.decode(ef, data)  # the releases wrote any older kind to those files
    if held and getattr(value, next(iter(held)), None) is None:
        raise InputError(f'{ef.name} takes a value of the kind "{next(iter(held))}"')
    return data


def parse_value(value: bytes | str | Mapping[str, object]) -> bytes | ContentSpec:
    """What is to be written: bytes, hex, or a plain value."""
    if isinstance(value, Mapping):
        return structure(dict(value), ContentSpec)
    try:
        return Hex(1).parse(value.hex() if isinstance(value, bytes | bytearray | memoryview) else value)
    except InputError as error:
        raise InputError(f"""{error}; a plain value is JSON, such as '{{"spn": "Hi"}}'""") from None


@frozen
class RemoteFile:
    """An EF, and the scripts of remote file management that read and write it (TS 102 226 7)."""

    ef: File
    path: str
    """The path as the user gave it."""
    name: str
    size: int
    """The size of the file, or of one record."""
    cla: int
    adf: bytes
    """The AID of the ADF in which its scripts must start; empty for the MF."""
    dashes: str
    """What stands before the name of an option in an error: ``--`` on the command line."""

    @classmethod
    def find(cls, chip: Chip, path: str, record: int | None, dashes: str = "") -> "RemoteFile":
        tree = chip.files
        try:
            ef = locate(tree, path)
        except CommandError as error:
            raise InputError(f"the profile has no file {path}: {error}") from None
        if ef.structure in ("df", "ber_tlv"):
            jobs = f"{dashes}read and {dashes}update"
            raise InputError(f"{path} is {ef.structure}: {jobs} take a transparent file, or a record")
        if record is not None:
            with at("record"):
                Number(1, _MAX_RECORD).parse(record)
            if not ef.record_length:
                raise InputError(f"{path} is {ef.structure}, so {dashes}record cannot apply")
        size, cla = ef.record_length or len(tree.read(ef)), 0x00 if chip.blueprint.uicc else GSM_CLASS
        return cls(ef, path, tree.full_name(ef), size, cla, tree[f"{MF}/{ef.path.split('/')[1]}"].aid, dashes)

    def require_record(self, chip: Chip, record: int | None) -> None:
        if self.ef.structure == "linear_fixed" and not record:
            count = len(chip.files.read(self.ef)) // self.size
            raise InputError(f"{self.path} has records: name one with {self.dashes}record, from 1 to {count}")

    def read(self, run: RunScript, record: int | None) -> Reply | None:
        """A record, or the whole file in as many packets as it takes. None if no answer comes."""
        joined = b""
        while result := run(self._reading(record or 1, len(joined)), None):
            joined += result.output
            # Some cards take a P3 of 00 for 256 bytes, and not for all.
            has_more = result.sw == MORE_DATA or (len(result.output) == 256 and len(joined) < self.size)
            if self.ef.record_length or not (has_more and result.output) or len(joined) >= 0xFFFF:
                return joined, result.sw or 0
        return None

    def read_records(self, run: RunScript) -> bytes:
        """All records, joined. The card says where they end."""
        joined, end = b"", RECORD_NOT_FOUND.gsm if self.cla == GSM_CLASS else RECORD_NOT_FOUND.uicc
        for record in range(1, _MAX_RECORD + 1):
            if not (result := run(self._reading(record, 0), end)) or result.sw == end:
                break
            joined += result.output
            if result.sw == MORE_DATA:
                raise self.cut(joined)
        return joined

    def cut(self, data: bytes) -> OtaError:
        return OtaError(f"the output is cut: only {len(data)} bytes of {self.name} fit the PoR")

    def contents(self, value: bytes | ContentSpec, record: int | None, *, is_live: bool) -> bytes:
        """The bytes that an update writes. Only a card in process is sure to have the size that is known."""
        data = value if isinstance(value, bytes) else contents_for(self.ef, self.size, value)
        if self.ef.structure == "cyclic" and record not in (None, 1):
            reason = f"an update always makes a new record 1, so {self.dashes}record cannot apply"
            raise InputError(f"{self.path} is cyclic: {reason}")
        if len(data) > max(self.size, 255) and is_live:  # the card would take the start of it
            raise InputError(f"the value has {len(data)} bytes, and {self.name} holds {self.size}")
        return data

    def update_scripts(self, data: bytes, record: int | None, packet_size: int) -> list[list[bytes]]:
        """The commands of each packet. They leave room for the tags and lengths of the expanded format."""
        if self.ef.record_length:
            p1, p2 = (0, 0x03) if self.ef.structure == "cyclic" else (record or 1, 0x04)
            writes = [command(self.cla, 0xDC, p1, p2, data)]
        else:
            writes = [self._at(0xD6, start, data[start : start + 255]) for start in range(0, len(data), 255)]
        count = max((min(packet_size, 0x7000) - _PACKET_OVERHEAD) // (len(writes[0]) + 4), 1)
        return [self._select() + writes[start : start + count] for start in range(0, len(writes), count)]

    def _select(self) -> list[bytes]:
        """The SELECT commands, from the MF or from the file's ADF."""
        steps = [bytes.fromhex(step) for step in self.ef.path.split("/")[1:] if len(step) == 4]
        if self.cla == GSM_CLASS:
            return [command(self.cla, 0xA4, data=step) for step in steps]
        return [command(self.cla, 0xA4, 0x09, 0x0C, b"".join(steps))]

    def _reading(self, record: int, offset: int) -> list[bytes]:
        read = command(self.cla, 0xB2, record, 0x04) if self.ef.record_length else self._at(0xB0, offset)
        return [*self._select(), read]

    def _at(self, ins: int, offset: int, data: bytes = b"") -> bytes:
        """In class 00 the top bit of an offset would name a short file identifier; only A0 goes higher."""
        cla = self.cla if offset <= _MAX_UICC_OFFSET else GSM_CLASS
        return command(cla, ins, offset >> 8, offset & 0xFF, data)
