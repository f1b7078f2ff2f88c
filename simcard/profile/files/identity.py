"""A card's identity: where it stands in the files, and the cells that give a card another one."""

from typing import NamedTuple

from simcard.codec.hexes import decode_bcd
from simcard.codec.identities import decode_imsi, encode_imsi
from simcard.fs.tree import DATA, MF, USIM_AID, File, FileSystem
from simcard.profile.files import codings
from simcard.profile.files.codings import NUMBER_SIZE
from simcard.profile.files.network import ims_files, move_home, rewrite_uris
from simcard.profile.format.fields import FieldError, at
from simcard.profile.format.model import IdentitySpec


class Identity(NamedTuple):
    iccid: str = ""
    imsi: str = ""
    msisdn: str = ""


class IdentityFiles:
    """The files that hold a card's identity, looked up once so that a fleet pays little for each card."""

    def __init__(self, files: FileSystem) -> None:
        def cells(parents: list[str], *fids: int, size: int = 0) -> dict[str, tuple[File, bytes]]:
            found = (files.child(parent, fid) for parent in parents for fid in fids)
            efs = [
                ef
                for ef in found
                if ef and not ef.is_df and (ef.record_length or len(files.read(ef))) >= size
            ]
            return {DATA + (ef.link or ef.path): (ef, files.read(ef)) for ef in efs}

        usims = [adf.path for adf in files.adfs(USIM_AID)]
        self._iccid = cells([MF], 0x2FE2, size=10)
        self._imsi = cells([*usims, "3F00/7F20"], 0x6F07, size=9)
        self._spn = cells([*usims, "3F00/7F20"], 0x6F46, size=17)
        self._msisdn = {
            cell: found
            for cell, found in cells([*usims, "3F00/7F10"], 0x6F40, size=NUMBER_SIZE).items()
            if found[0].record_length
        }
        self._ims = {DATA + (ef.link or ef.path): (ef, files.read(ef)) for ef in ims_files(files)}
        self.identity = Identity(
            next((decode_bcd(data) for _, data in self._iccid.values()), ""),
            next((decode_imsi(data) for _, data in self._imsi.values()), ""),
            next(
                (
                    codings.decode_dialling_number(data[: ef.record_length])
                    for ef, data in self._msisdn.values()
                ),
                "",
            ).removeprefix("+"),
        )

    @property
    def further_imsis(self) -> list[str]:
        """Those that differ from `identity`'s, as a second USIM's may. `changes` writes over them too."""
        return sorted({decode_imsi(data) for _, data in self._imsi.values()} - {"", self.identity.imsi})

    def changes(self, new: Identity, spn: str | None = None) -> dict[str, object]:
        """The cells that give a card this identity, but for fields that are empty or have no file."""
        changes: dict[str, object] = {}
        if new.iccid:
            _put_first(changes, self._iccid, codings.encode_iccid(new.iccid))
        if new.imsi:
            _put_first(changes, self._imsi, encode_imsi(new.imsi))
            old, imsi = self.identity.imsi.encode(), new.imsi.encode()
            for cell, (ef, data) in self._ims.items():  # the ISIM's identities are made from it
                if old and old in data:
                    changes[cell] = (
                        data.replace(old, imsi)
                        if len(old) == len(imsi)
                        else rewrite_uris(ef, data, lambda text: text.replace(old, imsi))
                    )
        if new.msisdn:
            number = codings.encode_dialling_number("+" + new.msisdn.removeprefix("+"))
            for cell, (ef, data) in self._msisdn.items():
                changes[cell] = data[: ef.record_length - NUMBER_SIZE] + number + data[ef.record_length :]
        if spn is not None:
            with at("spn"):
                name = codings.encode_spn(spn)[1:]
            changes.update(
                {cell: data[:1] + name + data[1 + len(name) :] for cell, (_, data) in self._spn.items()}
            )
        return changes

    def require_files_for(self, new: Identity, spn: str | None) -> None:
        wanted = {
            "iccid": (new.iccid, self._iccid),
            "imsi": (new.imsi, self._imsi),
            "msisdn": (new.msisdn, self._msisdn),
            "spn": (spn, self._spn),
        }
        for name, (value, found) in wanted.items():
            if value and not found:
                raise FieldError((name,), f"the card has no EF.{name.upper()} to hold it")


def write_identity(files: FileSystem, given: IdentitySpec) -> None:
    if given.home_network:
        move_home(files, IdentityFiles(files).identity.imsi, given.home_network)
    located = IdentityFiles(files)
    identity = Identity(given.iccid or "", given.imsi or "", given.msisdn or "")
    located.require_files_for(identity, given.spn)
    for cell, data in located.changes(identity, given.spn).items():
        files.memory.set(cell, data)


def _put_first(changes: dict[str, object], cells: dict[str, tuple[File, bytes]], start: bytes) -> None:
    for cell, (_, data) in cells.items():
        changes[cell] = start + data[len(start) :]
