"""An applet's view of the file system."""

from simcard.fs import contents
from simcard.fs.selection import Selection
from simcard.fs.tree import CURRENT_ADF_ID
from simcard.toolkit.grants import AppletSelection


class Files:
    """Files by path, such as ``ADF.USIM/EF.IMSI`` or ``3F00/7F20/6F07``.

    A missing file, or one outside the applet's Access Domain, raises `CommandError`.
    """

    def __init__(self, selection: Selection) -> None:
        self._selection = AppletSelection(selection.files, selection.rights_for, selection.trace)
        self._find = selection.files.find

    def read(self, path: str) -> bytes:
        """All of a transparent file."""
        return contents.read_binary(self._selection, self._find(path), 0)

    def update(self, path: str, data: bytes, offset: int = 0) -> None:
        contents.update_binary(self._selection, self._find(path), offset, bytes(data))

    def read_records(self, path: str) -> list[bytes]:
        return contents.read_records(self._selection, self._find(path))

    def update_record(self, path: str, number: int, data: bytes) -> None:
        """Records count from 1. In a cyclic file, the new record replaces the oldest and becomes 1."""
        ef = self._find(path)
        records = contents.read_records(self._selection, ef, "update")
        contents.store_record(self._selection, ef, records, number, bytes(data))

    def identifiers(self, path: str) -> bytes:
        """The path as `refresh` takes it: identifiers from 3F00 on, with 7FFF for an ADF."""
        return identifiers_of(self._find(path).path)


def identifiers_of(path: str) -> bytes:
    steps = path.split("/")
    return b"".join(bytes.fromhex(step) if len(step) == 4 else CURRENT_ADF_ID.to_bytes(2) for step in steps)
