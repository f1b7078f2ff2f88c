"""The elements that create files: the templates, and generic file management."""

from collections.abc import Iterator
from typing import Any

from attrs import evolve

from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.tlv import tlv
from simcard.fs.tree import USIM_AID
from simcard.profile.saip.creation import Filling, SizeMissing, create_file, fill
from simcard.profile.saip.elements import Members, ProfileElement
from simcard.profile.saip.header import iccid_of, unknown_template
from simcard.profile.saip.notes import Notes
from simcard.profile.saip.template_tables import IOT_RULES
from simcard.profile.saip.templates import ADF_NAMES, TEMPLATES, FileDefaults, FillPattern
from simcard.profile.saip.tree import PackageFile

_FILLS = ("fillFileOffset", "fillFileContent")
_RID_SIZE = 5
_MAX_FILES = 2048
_MAX_TOTAL = 4 << 20


class FileCreator:
    def __init__(self, header: ProfileElement, notes: Notes) -> None:
        self.mf: PackageFile | None = None
        self.adfs: list[PackageFile] = []
        self.pin_context: PackageFile | None = None
        """The first DF of the last element that has created one."""
        self._header = header
        self._notes = notes
        self._links: list[tuple[PackageFile, Filling]] = []
        self._count = self._total = 0

    def apply_template(self, element: ProfileElement) -> None:
        template, oid = TEMPLATES[element.name], element.members["templateID"]
        if (version := template.version_of(oid)) is None:
            self._notes.add(element, unknown_template(oid))
        dfs = {"": self._parent(template.parent)}
        for row in template.files(version):
            above, given = row.path.rpartition("/")[0], element.members.get(row.path)
            if row.path == "MF" and self.mf and element.name == "iot" and not given:
                dfs[row.path] = self.mf
                continue
            steps = given or []
            if any(kind == "doNotCreate" for kind, _ in steps) and not _is_of_mf(row):
                continue
            has_children = any(name.startswith(f"{row.path}/") for name in element.members)
            if given is None and not (template.by_default or has_children):
                continue
            with element.blamed(row.path):
                if above not in dfs:
                    if given is None:
                        continue
                    raise InputError(f"its {above} is not created")
                for fcp, filling in _files_in(steps):
                    if file := self._from_row(dfs[above], fcp, row, filling, element):
                        dfs[row.path] = file.target() if file.is_df else file
        if element.name == "iot":  # SAIP 8.5.1 makes this exception
            self.pin_context = dfs.get("MF/ADF.USIM", self.pin_context)

    def _parent(self, kind: str) -> PackageFile | None:
        if kind == "MF":
            return self.mf
        for adf in reversed(self.adfs):
            if adf.name.startswith(kind) or ADF_NAMES.get(adf.aid[:7]) == kind:
                return adf
        raise InputError(f"no {kind} has been created before it")

    def _from_row(
        self,
        parent: PackageFile | None,
        fcp: Members,
        row: FileDefaults,
        filling: Filling,
        element: ProfileElement,
    ) -> PackageFile | None:
        if element.name == "iot":
            fcp, row = self._iot_defaults(fcp, row, filling, element)
        elif row.path == "MF/EF.ICCID" and not filling:
            row = evolve(row, pattern=FillPattern(iccid_of(self._header)))
        elif element.name in ("csim", "opt-csim") and _needs_defaults(fcp, row, filling):
            self._notes.add(
                element,
                "where the package leaves a CSIM file's identifier, rule or contents to the template, the"
                " card has those usual for such a file, which may not be the template's",
            )
        try:
            return self._create(parent, fcp, row, filling, element)
        except SizeMissing as missing:
            self._notes.add(element, f"{row.path} is left out, and an eUICC may refuse it: {missing}")
            return None

    def _iot_defaults(
        self, fcp: Members, row: FileDefaults, filling: Filling, element: ProfileElement
    ) -> tuple[Members, FileDefaults]:
        """What the IoT Minimal Profile takes from the header, and its access rules."""
        pix = self._header.members.get("iotOptions", {}).get("pix")
        adf = dict(element.members.get("MF/ADF.USIM", ())).get("fileDescriptor", {})
        aid = adf.get("dfName", USIM_AID[:_RID_SIZE] + pix if pix else USIM_AID)
        match row.path:
            case "MF/EF.ICCID":
                return fcp, evolve(row, pattern=FillPattern(iccid_of(self._header)))
            case "MF/EF.DIR" if not filling:
                record = tlv(0x61, tlv(0x4F, aid), tlv(0x50, b"USIM"))
                return fcp, evolve(row, record_length=len(record), pattern=FillPattern(record))
            case "MF/ADF.USIM":
                return {"dfName": aid} | fcp, row
            case "MF/ADF.USIM/EF.ARR" if not (filling or "efFileSize" in fcp):
                return {"linkPath": b"\x2f\x06"} | fcp, row
            case "MF/EF.ARR":
                self._notes.add(
                    element,
                    "the defaults of EF.ARR and EF.DIR in the IoT template are inferred from the other"
                    " templates; compare them with the specification if the package relies on them",
                )
                return fcp, evolve(row, records=tuple(map(bytes.fromhex, IOT_RULES)))
        return fcp, row

    def manage(self, element: ProfileElement) -> None:
        """Generic file management. Its commands start at the MF."""
        df = self.mf
        steps = [step for command in element.members["fileManagementCMD"] for step in command]
        for kind, value, filling in _with_fillings(steps):
            if kind == "createFCP":
                with element.blamed(f"file {to_hex(value.get('fileID', b'')) or 'with no fileID'}"):
                    file = self._create(df, value, FileDefaults(), filling, element)
                    df = file.target() if file.is_df else df
            elif kind != "filePath":
                raise InputError(f"it starts with {kind}, before any file is created")
            elif df:
                file = df.find(value)
                with element.blamed(file.path):
                    fill(file, filling)
                df = file if file.is_df else file.parent
            elif value or filling:
                raise InputError("the MF must be created before any other file")

    def _create(
        self,
        parent: PackageFile | None,
        fcp: Members,
        row: FileDefaults,
        filling: Filling,
        element: ProfileElement,
    ) -> PackageFile:
        if self.mf and (row.path == "MF" or fcp.get("fileID") == b"\x3f\x00"):
            raise InputError(f"{self.mf.element} has created the MF already")
        file = create_file(parent, fcp, row, filling, element, self._notes)
        self._count, self._total = self._count + 1, self._total + file.size
        if self._count > _MAX_FILES or self._total > _MAX_TOTAL:
            raise InputError(f"a package has at most {_MAX_FILES} files, of {_MAX_TOTAL >> 20} MiB together")
        self.mf = self.mf or file
        if file.aid:
            self.adfs.append(file)
        if file.link:
            self._links.append((file, filling))
        if file.is_df and (self.pin_context is None or self.pin_context.element is not element):
            self.pin_context = file
        return file

    def finish(self) -> PackageFile:
        """Follow the links, which may lead to files that were created after them. Returns the MF."""
        if self.mf is None:
            raise InputError("the package has created no MF")
        for link, filling in self._links:
            with link.element.blamed(link.path):
                target = link.target()
                if target.is_df != link.is_df:
                    raise InputError(f"it is linked to {target.path}, and only one of them is a DF")
                fill(target, filling)
            if link.name == f"EF.{link.fid:04X}" and link.parent:
                taken = {each.name for each in link.parent.children.values()}
                is_named = target.name != f"EF.{target.fid:04X}"
                link.name = target.name if is_named and target.name not in taken else link.name
        return self.mf


def _is_of_mf(row: FileDefaults) -> bool:
    """Whether it is the MF or one of its EFs, on which doNotCreate has no effect."""
    return row.path == "MF" or row.path.startswith("MF/EF.")


def _needs_defaults(fcp: Members, row: FileDefaults, filling: Filling) -> bool:
    if row.structure == "df":
        return False
    return not {"fileID", "securityAttributesReferenced"} <= fcp.keys() or not (
        filling or "linkPath" in fcp or "proprietaryEFInfo" in fcp
    )


def _with_fillings(steps: Filling) -> Iterator[tuple[str, Any, Filling]]:
    """Each step with the offsets and contents that follow it."""
    starts = [at for at, (kind, _) in enumerate(steps) if kind not in _FILLS or at == 0]
    for start, end in zip(starts, [*starts[1:], len(steps)], strict=False):
        yield *steps[start], steps[start + 1 : end]


def _files_in(steps: Filling) -> Iterator[tuple[Members, Filling]]:
    """The files in one member of a template: each further fileDescriptor starts another."""
    steps = [step for step in steps if step[0] != "doNotCreate"]
    if not any(kind == "fileDescriptor" for kind, _ in steps):
        steps.insert(0, ("fileDescriptor", {}))
    for kind, fcp, filling in _with_fillings(steps):
        if kind != "fileDescriptor":
            raise InputError(f"its {kind} comes before its fileDescriptor")
        yield fcp, filling
