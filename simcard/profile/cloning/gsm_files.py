"""A dump's file that has no FCP template."""

from simcard.codec.errors import InputError
from simcard.commands.responses import GSM_STRUCTURES
from simcard.fs.access import EXPANDED
from simcard.fs.rights import GSM_LEVELS, level_name
from simcard.fs.tree import RECORD_STRUCTURES, File, Structure, child_path
from simcard.profile.cloning.dump import DumpedFile
from simcard.profile.files.build import compile_access
from simcard.profile.format.model import AccessSpec

FALLBACK = AccessSpec(read="PIN1")
_STRUCTURES: dict[int, Structure] = {code: structure for structure, code in GSM_STRUCTURES.items()}


def gsm_file(entry: DumpedFile, parent: str, fid: int) -> tuple[File, int]:
    """From a TS 51.011 response; with none, from the contents alone."""
    response, path = entry.response, child_path(parent, fid)
    if not response:
        length = len(entry.records.get(1, b""))
        structure: Structure = "ber_tlv" if entry.structure == "ber_tlv" else "transparent"
        structure = ("cyclic" if entry.structure == "cyclic" else "linear_fixed") if length else structure
        file = File(path, "", structure, fid, EXPANDED, compile_access(FALLBACK, False), record_length=length)
        return file, length * len(entry.records) or len(entry.binary or b"")
    if (
        len(response) < 14
        or response[6] not in (1, 2, 4)
        or (response[6] == 4 and response[13] not in _STRUCTURES)
    ):
        raise InputError("its RAW FCP Template is no FCP template and no GSM response")
    if response[6] != 4:
        return File(path, "", "df", fid, EXPANDED, compile_access(AccessSpec(), True)), 0
    structure = _STRUCTURES[response[13]]
    nibbles = response[8:11].hex()
    access = {
        operation: "NEV" if (level := GSM_LEVELS[int(nibbles[at], 16)]) is None else level_name(level)
        for operation, at in (("read", 0), ("update", 1), ("increase", 2), ("activate", 4), ("deactivate", 5))
    }
    if structure == "cyclic" and not response[7] & 0x40:
        access["increase"] = "NEV"
    length = int.from_bytes(response[14:15]) if structure in RECORD_STRUCTURES else 0
    if structure in RECORD_STRUCTURES and not length:
        raise InputError("its SELECT response gives no record length")
    file = File(
        path,
        "",
        structure,
        fid,
        EXPANDED,
        compile_access(AccessSpec(**access), False),
        record_length=length,
        active=bool(response[11] & 0x01),
        usable_when_inactive=bool(response[11] & 0x04),
    )
    return file, int.from_bytes(response[2:4])
