"""The home network: the files that name it beside the IMSI (TS 31.102 4.2; TS 23.003 13)."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress

from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks
from simcard.codec.identities import decode_plmns, encode_plmn
from simcard.codec.tlv import iter_tlvs, tlv
from simcard.fs.tree import ISIM_AID, USIM_AID, File, FileSystem

TEST_NETWORK = "001-01"
_EF_AD, _EF_EHPLMN, _MNC_LENGTH = 0x6FAD, 0x6FD9, 3
_IMS_FILES = (0x6F02, 0x6F03, 0x6F04)
_IMS_DOMAIN = re.compile(rb"mnc(\d{3})\.mcc(\d{3})")
_ONCE = 0x10000
_PLMN_PLACES = {
    "6F30": (0, 3),  # PLMNsel
    "6F53": (7, _ONCE),  # LOCIGPRS
    "6F60": (0, 5),  # PLMNwAcT
    "6F61": (0, 5),  # OPLMNwAcT
    "6F62": (0, 5),  # HPLMNwAcT
    "6F73": (7, _ONCE),  # PSLOCI
    "6F7E": (4, _ONCE),  # LOCI
    "6FC6": (0, 0),  # OPL
    "6FCD": (4, 3),  # SPDI
    "6FD9": (0, 3),  # EHPLMN
    "6FE3": (12, _ONCE),  # EPSLOCI
    "5FC0/4F01": (13, _ONCE),  # 5GS3GPPLOCI
    "5FC0/4F02": (13, _ONCE),  # 5GSN3GPPLOCI
    "5FC0/4F08": (0, 0),  # OPL5G
}
"""Below DF.GSM or the USIM: where the first network stands, and how far apart they are (0: a record)."""


def _below(files: FileSystem, name: str) -> Iterator[File]:
    for parent in (*(adf.path for adf in files.adfs(USIM_AID)), "3F00/7F20"):
        if (file := files.get(f"{parent}/{name}")) and not file.is_df:
            yield file


def ims_files(files: FileSystem) -> list[File]:
    """EF.IMPI, EF.DOMAIN and EF.IMPU."""
    found = (files.child(adf.path, fid) for adf in files.adfs(ISIM_AID) for fid in _IMS_FILES)
    return [file for file in found if file and not file.is_df]


def rewrite_uris(ef: File, data: bytes, rewrite: Callable[[bytes], bytes]) -> bytes:
    """The contents of one of `ims_files` with its texts changed. One that would not fit stays as it is."""
    units = chunks(data, ef.record_length) if ef.record_length else [data]
    for index, unit in enumerate(units):
        with suppress(InputError):
            new = b"".join(tlv(tag, rewrite(text)) for tag, text in iter_tlvs(unit, padded=True))
            if 0 < len(new) <= len(unit) and new != unit[: len(new)]:
                units[index] = new.ljust(len(unit), b"\xff")
    return b"".join(units)


def _mnc_lengths(files: FileSystem) -> Iterator[tuple[File, int]]:
    for ef in _below(files, f"{_EF_AD:04X}"):
        if len(data := files.read(ef)) > _MNC_LENGTH:
            yield ef, data[_MNC_LENGTH] & 0x0F


def _domain(network: str) -> bytes:
    mcc, mnc = network.split("-")
    return f"mnc{mnc:0>3}.mcc{mcc}".encode()


def move_home(files: FileSystem, imsi: str, new: str) -> None:
    """Put `new` wherever the files name the network of the old `imsi`, or the test network."""
    olds = {TEST_NETWORK}
    if imsi.isdigit() and len(imsi) >= 6:
        digits = next((length for _, length in _mnc_lengths(files) if length in (2, 3)), 2)
        olds.add(f"{imsi[:3]}-{imsi[3 : 3 + digits]}")
    codes, domains = set(map(encode_plmn, olds)), set(map(_domain, olds))
    for name, (first, step) in _PLMN_PLACES.items():
        for ef in _below(files, name):
            data = bytearray(files.read(ef))
            for at in range(first, len(data), step or ef.record_length or _ONCE):
                if bytes(data[at : at + 3]) in codes:
                    data[at : at + 3] = encode_plmn(new)
            files.write(ef, bytes(data))
    for ef, _ in list(_mnc_lengths(files)):
        old = files.read(ef)
        files.write(ef, old[:_MNC_LENGTH] + bytes((len(new) - 4,)) + old[_MNC_LENGTH + 1 :])

    def rename(text: bytes) -> bytes:
        return _IMS_DOMAIN.sub(lambda found: _domain(new) if found[0] in domains else found[0], text)

    for ef in ims_files(files):
        files.write(ef, rewrite_uris(ef, files.read(ef), rename))


def stale_network_notice(files: FileSystem, imsi: str) -> str:
    """A sentence on the files that name another network than that of `imsi`; empty if none does."""
    stale: dict[str, str] = {}
    for ef in ims_files(files):
        for mnc, mcc in _IMS_DOMAIN.findall(files.read(ef)):
            if mcc.decode() != imsi[:3] or mnc.decode() not in (imsi[3:6], "0" + imsi[3:5]):
                stale[ef.name] = f"{mcc.decode()}-{mnc.decode().removeprefix('0')}"
    for name, size in ((f"{_EF_EHPLMN:04X}", 3), ("6F62", 5)):
        for ef in _below(files, name):
            networks = [entry.partition(" ")[0] for entry in decode_plmns(files.read(ef), size)]
            if ef.active and networks and not any(imsi.startswith(n.replace("-", "")) for n in networks):
                stale[ef.name] = networks[0]
    if not stale:
        return ""
    said = f"{', '.join(stale)} still {'names' if len(stale) == 1 else 'name'} {next(iter(stale.values()))}"
    said += next((f", and EF.AD gives the MNC {length} digits" for _, length in _mnc_lengths(files)), "")
    return (
        f"the IMSI is {imsi}, but {said}; set identity.home_network in the profile, to"
        f' "{imsi[:3]}-{imsi[3:5]}" or "{imsi[:3]}-{imsi[3:6]}"'
    )
