"""The view of a card that is not in process, which the phone reads with APDUs."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from simcard.codec.apdu import GSM_CLASS, command
from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks, to_hex
from simcard.codec.status import is_error
from simcard.codec.tlv import iter_tlvs, unwrap
from simcard.fs.tree import MF, USIM_AID
from simcard.host.link import Transmit, complete
from simcard.host.startup import DF_GSM, EF_SERVICES, StartupFiles, startup_files
from simcard.host.view import Copies, FileView

_EF_DIR = f"{MF}/2F00"
_BLOCK = 255
_FCP, _SIZE, _DESCRIPTOR, _TEMPLATE, _AID = 0x62, 0x80, 0x82, 0x61, 0x4F


class ApduView(FileView):
    """A UICC is read on a logical channel of the phone's own, so that the basic one stays as it is.

    A SIM has no other channel, and is left in its MF.
    """

    __slots__ = ("_cla", "_copies", "_files", "_is_sim", "_paths", "_t1", "_transmit", "announcement")

    def __init__(
        self, transmit: Transmit, *, is_sim: bool, t1: bool, only: Iterable[str] | None = None
    ) -> None:
        """`only` has the paths that are worth a slow card's time, besides the service table."""
        self._transmit, self._is_sim, self._cla = transmit, is_sim, GSM_CLASS
        self._t1 = t1
        self._files = startup_files(DF_GSM)
        self._paths: list[str] = []
        self._copies: dict[str, bytes | None] = {}
        self.announcement = 0
        """The status word of the latest APDU, which may announce a proactive command."""
        with self._channel() as is_open:
            if is_open:
                self._files = files = startup_files(DF_GSM if is_sim else self._application())
                wanted = {*(files.names if only is None else only), f"{files.application}/{EF_SERVICES}"}
                self._paths = [path for path in files.names if path in wanted]
                self._copies = self._read_all(self._paths)

    @property
    def files(self) -> StartupFiles:
        return self._files

    def copy_of(self, path: str) -> bytes | None:
        return self._copies.get(path)

    def differing(self) -> Iterable[str]:
        return [path for path, data in self._fetch(self._paths).items() if data != self._copies[path]]

    def read(self, paths: Iterable[str]) -> None:
        self._copies |= self._fetch([path for path in paths if path in self._copies])

    def replace(self, path: str, contents: bytes) -> None:
        self._copies[path] = contents

    def update(self, path: str, change: Callable[[bytes], bytes]) -> None:
        with self._channel() as is_open:
            old = self._read_all([path])[path] if is_open else None
            blocks = zip(chunks(old, _BLOCK), chunks(change(old), _BLOCK), strict=True) if old else ()
            for number, (was, block) in enumerate(blocks):
                if block != was:
                    self._run(0xD6, *divmod(number * _BLOCK, 256), block)

    def _fetch(self, paths: list[str]) -> Copies:
        if paths:
            with self._channel() as is_open:
                if is_open:
                    return self._read_all(paths)
        return {}

    def _run(self, ins: int, p1: int, p2: int, data: bytes = b"", le: int = 0) -> bytes | None:
        apdu = command(self._cla, ins, p1, p2, data) if data else bytes((self._cla, ins, p1, p2, le))
        if self._t1 and data and p2 == 0x04:  # a SELECT that asks for the FCP
            apdu += b"\0"
        output, sw, self.announcement = complete(self._transmit, apdu, self._t1)
        return None if is_error(sw) or sw >> 8 == 0x62 else output

    @contextmanager
    def _channel(self) -> Iterator[bool]:
        if self._is_sim:
            yield True
            self._run(0xA4, 0, 0, bytes.fromhex(MF))
            return
        self._cla = 0x00
        number = int.from_bytes(self._run(0x70, 0, 0, le=1) or b"")
        if not 0 < number < 20:
            yield False
            return
        self._cla = number if number < 4 else 0x40 + number - 4
        yield True
        self._cla = 0x00
        self._run(0x70, 0x80, number)

    def _application(self) -> str:
        """The first USIM in EF.DIR (TS 31.102 5.1.1.1)."""
        for record in self._records(_EF_DIR) or ():
            with suppress(InputError, KeyError):
                aid = dict(iter_tlvs(dict(iter_tlvs(record, padded=True))[_TEMPLATE]))[_AID]
                if aid.startswith(USIM_AID):
                    return f"{MF}/{to_hex(aid)}"
        return DF_GSM

    def _read_all(self, paths: list[str]) -> dict[str, bytes | None]:
        if self._files.is_usim:
            self._run(0xA4, 0x04, 0x0C, bytes.fromhex(self._files.application.removeprefix(f"{MF}/")))
        parts = {path: self._records(path) for path in paths}
        return {path: None if each is None else b"".join(each) for path, each in parts.items()}

    def _records(self, path: str) -> list[bytes] | None:
        """A file's records, or its blocks. None if it is missing, or closed to the phone."""
        if not (shape := self._select(path)):
            return None
        size, length = shape
        if length:
            reads = [(0xB2, number + 1, 0x04, length) for number in range(min(size // length, 254))]
        else:
            reads = [
                (0xB0, at >> 8, at & 0xFF, min(size - at, _BLOCK))
                for at in range(0, min(size, 0x8000), _BLOCK)
            ]
        parts = []
        for ins, p1, p2, le in reads:
            if (part := self._run(ins, p1, p2, le=le & 0xFF)) is None:
                return None
            parts.append(part)
        return parts

    def _select(self, path: str) -> tuple[int, int] | None:
        """The size of the EF and of its records."""
        steps = [bytes.fromhex(step if len(step) == 4 else "7FFF") for step in path.split("/")]
        if self._is_sim:  # TS 51.011 9.2.1
            answers = [self._run(0xA4, 0, 0, step) for step in steps]
            answer = answers[-1] if all(answers) else None
            return (int.from_bytes(answer[2:4]), int.from_bytes(answer[14:15])) if answer else None
        try:
            fcp = dict(iter_tlvs(unwrap(self._run(0xA4, 0x08, 0x04, b"".join(steps[1:])) or b"", _FCP)))
            return int.from_bytes(fcp[_SIZE]), int.from_bytes(fcp[_DESCRIPTOR][2:4])
        except (InputError, KeyError):
            return None
