"""The current files, and the one access check (TS 102 221 8.4, 9.2)."""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakValueDictionary

from simcard.codec import status
from simcard.codec.status import CommandError
from simcard.fs.findings import AccessDenied, AccessGranted
from simcard.fs.rights import NEVER, describe
from simcard.fs.tree import CURRENT_ADF_ID, MF, MF_ID, File, FileSystem
from simcard.trace import Trace

RightsFor = Callable[[File], int]
_WORKS_WHEN_INACTIVE = ("activate", "deactivate", "delete", "resize")


class FileUpdate(NamedTuple):
    file: File
    adf: str
    """The path of the application that was current."""
    information: bytes
    """As TS 102 241 6.2 reports it: an offset or a record number, and a length; or a tag."""


class Selection:
    """The current DF, EF, application and record of a logical channel, a script or an applet.

    Files are held by path, so that a change made through another selection shows at once.
    """

    __slots__ = (
        "__weakref__",
        "adf",
        "df",
        "ef",
        "files",
        "record",
        "rights_for",
        "trace",
        "transfer",
        "updates",
    )

    def __init__(self, files: FileSystem, rights_for: RightsFor, trace: Trace, adf: str = "") -> None:
        self.files = files
        self.rights_for = rights_for
        self.trace = trace
        self.adf = adf
        self.df = adf or MF
        self.ef = ""
        self.record = 0
        """The record pointer; 0 while it is not set."""
        self.transfer: object = None
        """The BER-TLV object that is being read or written in blocks."""
        self.updates: list[FileUpdate] | None = None
        """If it is a list, each write through this selection is added to it."""

    def select(self, file: File) -> None:
        if not file.shareable and file.path != MF:
            self._take(file)
        if file.structure == "df":
            self.df, self.ef = file.path, ""
            if file.aid:
                self.adf = file.path
        else:
            self.df, self.ef = file.path.rpartition("/")[0], file.path
        self.record = 0
        self.transfer = None

    def _take(self, file: File) -> None:
        self.require_free(file)
        self.files.holders = self.files.holders or WeakValueDictionary()
        self.files.holders[file.path] = self

    def require_free(self, file: File) -> None:
        """Refuse a file that is not shareable and is current in another selection (8.8)."""
        holder = (self.files.holders or {}).get(file.path, self)
        if holder is not self and file.path in (holder.ef, holder.df) and not file.shareable:
            raise CommandError(status.NOT_ALLOWED, f"{file.name} is not shareable, and is selected elsewhere")

    def current_df(self) -> File:
        """The current DF; the MF if another selection has deleted it."""
        if df := self.files.get(self.df):
            return df
        self.select(self.files[MF])
        return self.files[MF]

    def current_adf(self) -> File | None:
        return self.files.get(self.adf)

    def current_ef(self, sfi: int = 0) -> File:
        """The current EF; a short file identifier selects one first (8.4.3)."""
        if sfi:
            siblings = self.files.entries(self.current_df())
            found = next((file for file in siblings if file.sfi == sfi), None)
            if found is None:
                raise CommandError(status.FILE_NOT_FOUND, f"no file of the current DF has SFI {sfi}")
            if found.path != self.ef:
                self.select(found)
        ef = self.files.get(self.ef)
        if ef is None or ef.structure == "df":
            raise CommandError(status.NO_EF_SELECTED, "no EF is selected")
        return ef

    def by_identifier(self, fid: int) -> File:
        """The MF, the current ADF, a child, the parent, or a DF beside the current one (8.4.1)."""
        if fid == MF_ID:
            return self.files[MF]
        file = self.current_adf() if fid == CURRENT_ADF_ID else self.files.child(self.df, fid)
        if file is None and (above := self.df.rpartition("/")[0]):
            parent = self.files.get(above)
            file = parent if parent and parent.fid == fid else self.files.child(above, fid)
            file = file if file and file.is_df else None
        if file is None:
            here = self.files.full_name(self.current_df())
            raise CommandError(status.FILE_NOT_FOUND, f"file {fid:04X} cannot be reached from {here}")
        return file

    def by_path(self, path: bytes, *, from_mf: bool) -> File:
        """The file at a path, which leaves out the DF that it starts from (8.4.2)."""
        if not path or len(path) % 2:
            raise CommandError(status.WRONG_LENGTH, "a path is one or more identifiers of two bytes")
        file = self.files[MF] if from_mf else self.current_df()
        for at in range(0, len(path), 2):
            fid = path[at] << 8 | path[at + 1]
            is_adf = fid == CURRENT_ADF_ID and at == 0
            found = self.current_adf() if is_adf else self.files.child(file.path, fid)
            if found is None:
                raise CommandError(status.FILE_NOT_FOUND, f"{self.files.full_name(file)} holds no {fid:04X}")
            file = found
        return file

    def allows(self, operation: str, file: File) -> bool:
        rights = self.rights_for(file)
        for needed in self.files.rule(file).get(operation, NEVER):  # noqa: SIM110  (any() is slower)
            if rights & needed == needed:
                return True
        return False

    def require(self, operation: str, file: File) -> None:
        """Check the access rule and the file's life cycle, for the terminal, scripts and applets alike."""
        if not self.allows(operation, file):
            name, condition = self.files.full_name(file), self.files.rule(file).get(operation, NEVER)
            self.trace.emit(AccessDenied, operation, name, condition)
            raise CommandError(status.ACCESS_DENIED, f"{operation} on {name} needs {describe(condition)}")
        if self.trace.detailed:
            name, condition = self.files.full_name(file), self.files.rule(file).get(operation, NEVER)
            self.trace.emit(AccessGranted, operation=operation, file=name, condition=condition)
        if not (file.active or file.usable_when_inactive or operation in _WORKS_WHEN_INACTIVE):
            raise CommandError(status.DEACTIVATED, f"{self.files.full_name(file)} is deactivated")

    def write(self, ef: File, contents: bytes, information: bytes) -> None:
        """Store the whole contents of a file that `require` has let this selection change."""
        self.files.write(ef, contents)
        if self.updates is not None:
            self.updates.append(FileUpdate(ef, self.adf, information))
