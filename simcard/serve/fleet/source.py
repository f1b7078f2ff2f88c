"""A fleet file from the disk as text, be it text already or a workbook."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from simcard.codec.errors import InputError
from simcard.profile import textfile
from simcard.profile.cloning.dump import is_dump
from simcard.serve.fleet.layout import has_table

MAX_BYTES = 512 << 20
_EXACT_DIGITS = 15
"""A spreadsheet keeps no more of a number."""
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
    sheets = _sheets(raw)
    name, *others = [name for name, text in sheets.items() if has_table(text)] or [""]
    notes = (
        [f"warning: only the sheet {name!r} is read, not {', '.join(map(repr, others))}"] if others else []
    )
    return sheets.get(name, "\n"), notes


def _sheets(raw: bytes) -> dict[str, str]:
    """Each sheet as CSV, with a line for each row, so that an error names the row that the user sees."""
    import openpyxl  # slow to import, and rarely needed

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"unpacked, it is larger than the limit of {MAX_BYTES >> 20} MiB")
        with (
            warnings.catch_warnings(action="ignore"),  # about styles and extensions, which we do not read
            closing(openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)) as workbook,
        ):
            sheets = sorted(workbook.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
            return {sheet.title: _as_csv(sheet) for sheet in sheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML readers raise
        raise InputError(
            f"it is a ZIP archive, but no .xlsx workbook that can be read ({error}); save the cards as .xlsx"
            " or CSV"
        ) from None


def _as_csv(sheet: Any) -> str:
    sheet.reset_dimensions()  # some programs write a wrong size, which would cut the sheet
    text = io.StringIO()
    rows: Iterable[list[str]] = ([_shown(cell) for cell in row] for row in sheet.iter_rows())
    width, writer = 0, csv.writer(text, lineterminator="\n")
    for row in rows:
        width = max(width, len(row))  # a workbook leaves out the empty cells that end a row
        writer.writerow(row + [""] * (width - len(row)))
    return text.getvalue()


def _shown(cell: Any) -> str:
    value = cell.value
    if type(value) not in (int, float):
        return "" if value is None else " ".join(str(value).split())
    if abs(value) >= 10**_EXACT_DIGITS:
        return f"{value:.5E}"
    if value != int(value):
        return str(value)
    zeros = cell.number_format or ""
    return str(int(value)).zfill(0 if zeros.strip("0") else len(zeros))
