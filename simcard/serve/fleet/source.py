"""A fleet file from the disk as text, be it text already or a workbook."""

from pathlib import Path

from simcard.codec.errors import InputError
from simcard.profile import textfile
from simcard.profile.cloning.dump import is_dump
from simcard.serve.fleet.layout import has_table

MAX_BYTES = 512 << 20
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password; save it as .xlsx with none, or as CSV",
    b"SQLite format 3": "a database; if it is a state file, give it to --state",
    b"\x1f\x8b": "compressed; unpack it first",
    b"-----BEGIN PGP": "enciphered with PGP; decipher it first",
    b"%PDF": "a PDF; ask for the cards as CSV",
}


def read_fleet_file(path: Path) -> tuple[str, list[str]]:
    """Its text, which is never empty, and notes on what was passed over."""
    raw = textfile.read_bytes(path, MAX_BYTES)
    for mark, what in _UNREAD.items():
        if raw.startswith(mark):
            raise InputError(f"it is {what}")
    if not raw.startswith(b"PK\x03\x04"):
        if not (text := textfile.decode(raw, lenient=True)).strip():
            raise InputError("it is empty")
        if has_table(text):
            return text, []
        if text.lstrip().startswith("{"):
            raise InputError("it is JSON; a profile goes before the options: simcard serve PROFILE")
        if is_dump(text):
            raise InputError(f"it is a pySim export of one card: simcard profile import {path} -o clone.json")
        return text, []
    return _from_workbook(raw)


def _from_workbook(raw: bytes) -> tuple[str, list[str]]:
    from simcard.serve.fleet.workbook import read_sheets  # slow to import, and rarely needed

    sheets = read_sheets(raw, MAX_BYTES)
    if not (names := [name for name, sheet in sheets.items() if has_table(sheet.text)]):
        return "\n", []
    (text, uncomputed), notes = sheets[names[0]], []
    if names[1:]:
        notes.append(f"warning: only the sheet {names[0]!r} is read, not {', '.join(map(repr, names[1:]))}")
    if uncomputed:
        more = f" and {len(uncomputed) - 5} more" if uncomputed[5:] else ""
        notes.append(
            f"warning: a formula with no stored value counts as empty, in {', '.join(uncomputed[:5])}{more};"
            " open the workbook in a spreadsheet program, and save it"
        )
    return text, notes
