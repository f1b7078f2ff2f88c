"""What is known of a model of card, and a dump of one does not say."""

from collections.abc import Iterator
from typing import NamedTuple

from simcard.codec.tlv import tlv
from simcard.commands.responses import FCP
from simcard.fs.tree import FileSystem
from simcard.profile.cloning.dump import Dump, DumpedFile
from simcard.profile.cloning.secrets import key_files

_USIM_KEY = 0xAF20


class LateFile(NamedTuple):
    """A transparent file of the USIM that only later versions of pySim export."""

    name: str
    fid: str
    size: int
    rule: int
    """Its record in EF.ARR."""


class Model(NamedTuple):
    name: str
    atr: bytes
    """pySim knows these cards by their ATR alone."""
    late_files: tuple[LateFile, ...] = ()


_MODELS = {
    33: Model("sysmoISIM-SJA2", bytes.fromhex("3B9F96801F878031E073FE211B674A4C753034054BA9")),
    67: Model(
        "sysmoISIM-SJA5",
        bytes.fromhex("3B9F96801F878031E073FE211B674A357530350265F8"),
        (LateFile("EF.EARFCNList", "6FFD", size=128, rule=6),),
    ),
}
"""By the size of the USIM's key file."""


def model_of(files: FileSystem) -> Model | None:
    sizes = (len(files.read(file)) for file, _ in key_files(files) if file.fid == _USIM_KEY)
    return _MODELS.get(next(sizes, 0))


def overlooked_files(model: Model, dump: Dump) -> Iterator[DumpedFile]:
    """Entries for the files that the dump says nothing of. One that it shows to be absent stays so."""
    usim = next((entry for entry in dump.entries if entry.names[-1] == "ADF.USIM" and entry.selected), None)
    if usim is None:
        return
    tried = {tuple(entry.identifiers) for entry in dump.entries}
    for file in model.late_files:
        if (*usim.identifiers, file.fid) not in tried:
            yield DumpedFile(
                usim.line,
                [*usim.names, file.name],
                [*usim.identifiers, file.fid],
                selected=True,
                response=_template(file),
                binary=b"\xff" * file.size,
            )


def _template(file: LateFile) -> bytes:
    """As a sysmoISIM has it for its other files: tags D0 and D2 are the vendor's own."""
    return tlv(
        FCP,
        tlv(0x82, b"\x41\x21"),
        tlv(0x83, bytes.fromhex(file.fid)),
        tlv(0xA5, tlv(0xD0, b"\x20"), tlv(0xD2, b"\x0f")),
        tlv(0x8A, b"\x05"),
        tlv(0x8B, b"\x6f\x06", bytes((file.rule,))),
        tlv(0x80, file.size.to_bytes(2)),
        tlv(0x88),
    )
