"""The file system templates: which element uses which, where its files stand, and their defaults."""

from collections.abc import Mapping
from functools import cache

from attrs import evolve, frozen

from simcard.fs.tree import ISIM_AID, USIM_AID, Structure
from simcard.profile.saip import template_tables as tables

TEMPLATE_ARC = (2, 23, 143, 1, 2)
ADF_NAMES = {USIM_AID: "ADF.USIM", ISIM_AID: "ADF.ISIM", bytes.fromhex("A0000003431002"): "ADF.CSIM"}
"""By the start of the AID."""
_STRUCTURES: Mapping[str, Structure] = {
    "DF": "df",
    "T": "transparent",
    "L": "linear_fixed",
    "C": "cyclic",
    "B": "ber_tlv",
}


@frozen
class FillPattern:
    """What fills a file or a record: a start, something repeated, and an end."""

    start: bytes = b""
    repeated: bytes = b"\xff"
    end: bytes = b""

    def fill(self, size: int) -> bytes:
        middle = max(size - len(self.start) - len(self.end), 0)
        return (self.start + (self.repeated * (middle // len(self.repeated) + 1))[:middle] + self.end)[:size]


@frozen(kw_only=True)
class FileDefaults:
    """A row of a template. 0 and None leave a value to the package."""

    path: str = ""
    """Its name, behind those of the template's DFs that it stands in."""
    fid: int | None = None
    is_range: bool = False
    structure: Structure | None = None
    size: int = 0
    record_length: int = 0
    record_count: int = 0
    rule: int = 0
    sfi: int | None = None
    pattern: FillPattern = FillPattern()
    records: tuple[bytes, ...] = ()
    """The first records, where they differ from each other."""

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


@frozen
class FileSystemTemplate:
    number: int
    """Below `TEMPLATE_ARC`. From version 2 on, the version follows it."""
    table: str
    parent: str
    """The DF that its files stand in: MF, the name of a kind of ADF, or ADF for any."""
    changes: tuple[str, ...] = ()
    """For version 2, 3, ...: the rows that replace earlier ones. Rows that a version adds are in `table`."""
    by_default: bool = False
    """Whether the files that a package does not mention are created too."""

    def version_of(self, oid: tuple[int, ...]) -> int | None:
        """None if the identifier is that of no version known here."""
        base = (*TEMPLATE_ARC, self.number)
        later = (version for version in range(2, len(self.changes) + 2) if oid == (*base, version))
        return 1 if oid == base else next(later, None)

    def files(self, version: int | None = None) -> list[FileDefaults]:
        """The rows of this version; by default, of the latest."""
        changes = self.changes[: version - 1] if version else self.changes
        changed = {row.name: row for table in changes for row in _rows(table)}
        return [evolve(changed.get(row.name, row), path=row.path) for row in _rows(self.table)]


TEMPLATES = {
    "mf": FileSystemTemplate(1, tables.MF, "MF", by_default=True),
    "cd": FileSystemTemplate(2, tables.CD, "MF"),
    "telecom": FileSystemTemplate(3, tables.TELECOM, "MF", ("",)),
    "usim": FileSystemTemplate(4, tables.USIM, "MF", (tables.USIM_2,), by_default=True),
    "opt-usim": FileSystemTemplate(5, tables.OPT_USIM, "ADF.USIM", ("", "")),
    "isim": FileSystemTemplate(8, tables.ISIM, "MF", by_default=True),
    "opt-isim": FileSystemTemplate(9, tables.OPT_ISIM, "ADF.ISIM", ("",)),
    "phonebook": FileSystemTemplate(6, tables.PHONEBOOK, "ADF.USIM"),
    "gsm-access": FileSystemTemplate(7, tables.GSM_ACCESS, "ADF.USIM"),
    "csim": FileSystemTemplate(10, tables.CSIM, "MF", ("",), by_default=True),
    "opt-csim": FileSystemTemplate(11, tables.OPT_CSIM, "ADF.CSIM", ("",)),
    "eap": FileSystemTemplate(12, tables.EAP, "ADF"),
    "df-5gs": FileSystemTemplate(13, tables.DF_5GS, "ADF.USIM", ("", tables.DF_5GS_3, tables.DF_5GS_4)),
    "df-saip": FileSystemTemplate(14, tables.DF_SAIP, "ADF.USIM"),
    "df-snpn": FileSystemTemplate(15, tables.DF_SNPN, "ADF.USIM"),
    "df-5gprose": FileSystemTemplate(16, tables.DF_5G_PROSE, "ADF.USIM"),
    "iot": FileSystemTemplate(17, tables.IOT, "MF", by_default=True),
    "opt-iot": FileSystemTemplate(18, tables.OPT_IOT, "ADF.USIM"),
}
"""By the name of the element, in the order of the elements' tags."""


@cache
def _rows(table: str) -> list[FileDefaults]:
    rows, names = [], list[str]()
    for line in filter(str.strip, table.splitlines()):
        name, fid, structure, size, rule, sfi, *default = line.split()
        names[len(line) - len(line.lstrip()) :] = [name]
        count, is_records, length = size.replace("-", "0").rpartition("x")
        start, _, rest = "".join(default).partition("(")
        repeated, _, end = rest.partition(")")
        rows.append(
            FileDefaults(
                path="/".join(names),
                fid=None if fid == "-" else int(fid[:4], 16),
                is_range=fid.endswith("+"),
                structure=_STRUCTURES[structure],
                size=0 if is_records else int(length),
                record_length=int(length) if is_records else 0,
                record_count=int(count or 0),
                rule=int(rule),
                sfi=None if sfi == "-" else int(sfi, 16),
                pattern=FillPattern(*map(bytes.fromhex, (start, repeated or "FF", end))),
            )
        )
    return rows


@cache
def standard_names() -> Mapping[tuple[str, int | None], str]:
    """The names of the templates' files, by the name of their DF and their identifier."""
    names: dict[tuple[str, int | None], str] = {("MF", 0x7F20): "DF.GSM"}
    for template in TEMPLATES.values():
        for row in template.files():
            if not row.is_range and not row.name.startswith("ADF."):
                names.setdefault((f"{template.parent}/{row.path}".split("/")[-2], row.fid), row.name)
    return names
