"""The phone's copy of the files that it has read, and how that differs from the card."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache

from attrs import frozen

from simcard.card.chip import Chip
from simcard.codec.text import decode_alpha
from simcard.fs.memory import Cells, Memory
from simcard.fs.tree import DATA, MF, USIM_AID, FileSystem
from simcard.host.startup import DF_GSM, EF_SERVICES, EF_SPN, StartupFiles, startup_files

Copies = Mapping[str, bytes | None]
"""Contents by path; None for a file that is missing or deactivated."""
NO_COPIES: Copies = {}
_OF_FILES = DATA, MF
"""How the names of the cells start that hold a file's contents, or its attributes."""
_ABSENT = object()
_MAX_INDEXES = 32


class FileView(ABC):
    """Paths are as `File.path` has them. Names are for people, and for `Card.read_file`."""

    __slots__ = ()

    @property
    @abstractmethod
    def files(self) -> StartupFiles: ...

    @abstractmethod
    def copy_of(self, path: str) -> bytes | None:
        """What the phone has of a file."""

    @abstractmethod
    def differing(self) -> Iterable[str]:
        """The paths whose contents on the card are not the phone's."""

    @abstractmethod
    def read(self, paths: Iterable[str]) -> None:
        """Read these files again. One that the phone has no use for is left out."""

    @abstractmethod
    def replace(self, path: str, contents: bytes) -> None:
        """Change the phone's copy, and not the card."""

    @abstractmethod
    def update(self, path: str, change: Callable[[bytes], bytes]) -> None:
        """Change a transparent EF on the card, if it is there, and not the phone's copy."""

    def name_of(self, path: str) -> str:
        return self.files.names[path]

    def lacks(self, path: str) -> bool:
        """Whether the card is known to have no such EF."""
        return False

    def lacks_application(self, aid: bytes) -> bool:
        """Whether the card is known to have none with this AID."""
        return False

    @property
    def stale(self) -> list[str]:
        return sorted(map(self.name_of, self.differing()))

    def contents(self) -> dict[str, bytes]:
        """All that the phone has, by name."""
        copies = ((path, self.copy_of(path)) for path in self.files.names)
        return {self.name_of(path): data for path, data in copies if data is not None}

    @property
    def provider(self) -> str:
        """The service provider's name that the phone shows."""
        data = self.copy_of(f"{self.files.application}/{EF_SPN}") or b""
        try:
            return decode_alpha(data[1:])
        except ValueError:
            return ""

    def service_off(self, in_usim: int, in_sim: int | None) -> tuple[int, str] | None:
        """The service's number and the table's name, if the phone's copy has it off."""
        files = self.files
        number, width = (in_usim, 1) if files.is_usim else (in_sim, 2)  # a SIM's: allocated and activated
        table = self.copy_of(path := f"{files.application}/{EF_SERVICES}")
        if number is None or table is None:
            return None
        bits = int.from_bytes(table, "little") >> (number - 1) * width
        return (number, self.name_of(path)) if ~bits & (1 << width) - 1 else None


def application_of(files: FileSystem) -> str:
    """The path of the application that a phone works with."""
    return next((adf.path for adf in files.adfs(USIM_AID)), DF_GSM)


def _contents(files: FileSystem, path: str) -> bytes | None:
    ef = files.get(path)
    if ef is None or ef.structure in ("df", "ber_tlv") or not (ef.active or ef.usable_when_inactive):
        return None
    return files.read(ef)


@frozen
class _Index:
    """What all cards of a profile have in common."""

    base: Cells
    """Held, so that its `id` stays its own."""
    files: StartupFiles
    readers: Mapping[str, tuple[str, ...]]
    """For a cell with contents, the startup files that show it."""


_indexes: dict[int, _Index] = {}


def _index_of(base: Cells) -> _Index:
    if (index := _indexes.get(id(base))) is None:
        tree, readers = FileSystem(Memory(base)), dict[str, tuple[str, ...]]()
        files = startup_files(application_of(tree))
        for ef in filter(None, map(tree.get, files.names)):
            cell = DATA + (ef.link or ef.path)
            readers[cell] = (*readers.get(cell, ()), ef.path)
        if len(_indexes) >= _MAX_INDEXES:
            _indexes.clear()
        index = _indexes[id(base)] = _Index(base, files, readers)
    return index


@lru_cache(maxsize=64)
def _shared(*copies: tuple[str, bytes | None]) -> Copies:
    """After a campaign, most phones of a fleet keep the same old files."""
    return dict(copies) or NO_COPIES


class MemoryView(FileView):
    """The view of a card in process. It sends no APDU, and copies nothing.

    It is a snapshot of the card's memory, which is one reference, and the files in which the phone differs
    from that snapshot. `settle` moves the snapshot up to the present, so the latter are then the stale files.
    """

    __slots__ = ("_chip", "_own", "_snapshot")

    def __init__(self, chip: Chip) -> None:
        self._chip, self._snapshot = chip, chip.memory.changes
        self._own = NO_COPIES

    @property
    def files(self) -> StartupFiles:
        return _index_of(self._chip.memory.base).files

    def settle(self) -> None:
        """Let go of all that the card has replaced, but for the phone's copies of stale files."""
        old, new, own = self._snapshot, self._chip.memory.changes, self._own
        if new is old:
            return
        cells, kept = [], 0
        for cell, value in new.items():
            if (was := old.get(cell, _ABSENT)) is not _ABSENT:
                kept += 1
            if was is not value and cell.startswith(_OF_FILES):
                cells.append(cell)
        if kept < len(old):
            cells += [cell for cell in old if cell not in new and cell.startswith(_OF_FILES)]
        if cells:
            base = self._chip.memory.base
            index = _index_of(base)
            paths: Iterable[str] = index.files.names
            if not any(cell.startswith(MF) for cell in (*cells, *new)):  # the tree is the profile's
                paths = [path for cell in cells for path in index.readers.get(cell, ())]
            before = FileSystem(Memory(base, old))
            own = self._differing({path: _contents(before, path) for path in paths} | dict(own), new)
        if self._snapshot is old:  # the server's reader may ask from its own thread
            self._snapshot, self._own = new, own

    def _differing(self, copies: Copies, cells: Cells) -> Copies:
        files = FileSystem(Memory(self._chip.memory.base, cells))
        return _shared(*((path, data) for path, data in copies.items() if data != _contents(files, path)))

    def copy_of(self, path: str) -> bytes | None:
        if path in self._own:
            return self._own[path]
        return _contents(FileSystem(Memory(self._chip.memory.base, self._snapshot)), path)

    def differing(self) -> Iterable[str]:
        self.settle()
        return self._own

    def read(self, paths: Iterable[str]) -> None:
        self.settle()
        wanted = set(paths)
        self._own = _shared(*(each for each in self._own.items() if each[0] not in wanted))

    def replace(self, path: str, contents: bytes) -> None:
        self.settle()
        self._own = self._differing({**self._own, path: contents}, self._snapshot)

    def update(self, path: str, change: Callable[[bytes], bytes]) -> None:
        files = self._chip.files
        if (old := _contents(files, path)) and (new := change(old)) != old:
            files.write(files[path], new)

    def name_of(self, path: str) -> str:
        files = self._chip.files
        file = files.get(path)
        return files.full_name(file).partition("/")[2] if file else super().name_of(path)

    def lacks(self, path: str) -> bool:
        file = self._chip.files.get(path)
        return file is None or file.is_df

    def lacks_application(self, aid: bytes) -> bool:
        return not (self._chip.files.adfs(aid) or self._chip.toolkit.registry.find(aid))
