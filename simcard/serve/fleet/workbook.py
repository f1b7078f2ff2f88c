"""The cells that have values in an .xlsx workbook (ECMA-376 part 1, 18), with each sheet as CSV.

The parts are read as streams, and all that is kept counts against one limit. openpyxl's reader cannot be
bounded so: it makes a cell for each place up to a row's last, and a tree of the styles and shared strings.
"""

import csv
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter

from simcard.codec.archive import ZIP_ERRORS, unpacked
from simcard.codec.errors import InputError

_ALWAYS_ALLOWED, _MAX_RATIO = 16 << 20, 200
"""Unpacked, a workbook may have this many bytes, and this many more for each of its own."""
_MAX_DEPTH = 64
_EXACT_DIGITS = 15
"""A spreadsheet keeps no more of a number."""
_KEPT = {"v", "t", "f", "c", "si", "row", "sheet", "Relationship", "numFmt", "xf"}
_USUAL = {"sharedStrings": "xl/sharedStrings.xml", "styles": "xl/styles.xml"}
"""Where these parts are, if the workbook does not refer to them."""
_ESCAPE = re.compile("_x(00[0-7][0-9A-Fa-f])_")


class Sheet(NamedTuple):
    text: str
    """CSV with a line for each row, so that an error names the row that the user sees."""
    uncomputed: list[str]
    """The cells that have a formula and no stored value, such as ``D4``."""


class _Element(NamedTuple):
    name: str
    attributes: dict[str, str]
    text: str
    parent: str


def read_sheets(raw: bytes, limit: int) -> dict[str, Sheet]:
    """The sheets by name, with the visible ones first."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            return _Workbook(archive, min(limit, _ALWAYS_ALLOWED + _MAX_RATIO * len(raw))).sheets()
    except InputError:
        raise
    except (*ZIP_ERRORS, expat.ExpatError, LookupError, OverflowError) as error:
        raise InputError(
            f"it is a ZIP archive, but no .xlsx workbook that can be read ({error}); save the cards as .xlsx"
            " or CSV"
        ) from None


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile, limit: int) -> None:
        self._archive = archive
        self._members = {member.filename.lower(): member for member in archive.infolist()}
        """The names of parts are the same in either case (ECMA-376 part 2)."""
        self._limit = limit
        self._spent = {"xml": 0, "csv": 0}
        self._strings: list[str] = []
        self._formats: list[str] = []

    def _spend(self, kind: str, size: int) -> None:
        self._spent[kind] += size
        if self._spent[kind] > self._limit:
            raise InputError(
                f"unpacked, it is larger than the limit of {self._limit >> 20} MiB for a workbook of its"
                " size; save the cards as CSV"
            )

    def _elements(self, part: str) -> Iterator[_Element]:
        """The elements of a part that matter here, each as it ends, and without their namespaces."""
        parser = expat.ParserCreate()
        ended: list[_Element] = []
        texts: list[str] = []
        stack: list[tuple[str, dict[str, str]]] = [("", {})]

        def start(name: str, attributes: dict[str, str]) -> None:
            texts.clear()
            stack.append((name.rpartition(":")[2], attributes))
            if len(stack) > _MAX_DEPTH:
                raise ValueError(f"{part} is nested too deeply")

        def end(_: str) -> None:
            name, attributes = stack.pop()
            if name in _KEPT:
                ended.append(_Element(name, attributes, "".join(texts), stack[-1][0]))
            texts.clear()

        def refuse(*_: object) -> None:
            raise ValueError(f"{part} has a DTD")

        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = texts.append, refuse
        if not (member := self._members.get(part.lower())):
            raise ValueError(f"it has no {part}")
        for piece in unpacked(self._archive, member):  # first, since parsing takes a hundred times as long
            self._spend("xml", len(piece))
        for piece in unpacked(self._archive, member):
            parser.Parse(piece)
            yield from ended
            ended.clear()
        parser.Parse(b"", True)
        yield from ended

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this one refers to, by identifier."""
        folder, name = posixpath.split(part)
        return {
            each.attributes["Id"]: (
                posixpath.basename(each.attributes["Type"]),
                posixpath.normpath(posixpath.join(folder, each.attributes["Target"])).lstrip("/"),
            )
            for each in self._elements(posixpath.join(folder, "_rels", f"{name}.rels"))
            if each.name == "Relationship"
        }

    def sheets(self) -> dict[str, Sheet]:
        main, present = "xl/workbook.xml", self._members
        if "_rels/.rels" in present:
            main = dict(self._related("").values()).get("officeDocument", main)
        elif {"mimetype", "content.xml"} <= present.keys():
            raise InputError("it is an OpenDocument file, such as .ods; save the cards as .xlsx or CSV")
        related = self._related(main)
        parts = {kind: part for kind, part in (*_USUAL.items(), *related.values()) if part.lower() in present}
        if "sharedStrings" in parts:
            self._read_strings(parts["sharedStrings"])
        if "styles" in parts:
            self._read_formats(parts["styles"])
        listed = [each.attributes for each in self._elements(main) if each.name == "sheet"]
        sheets = {}
        for sheet in sorted(listed, key=lambda each: each.get("state", "visible") != "visible"):
            identifier = next((value for name, value in sheet.items() if name.endswith(":id")), "")
            kind, part = related.get(identifier, ("", ""))
            if kind == "worksheet" and part.lower() in present:
                sheets[sheet["name"]] = self._sheet(part)
        return sheets

    def _read_strings(self, part: str) -> None:
        runs: list[str] = []
        for each in self._elements(part):
            if each.name == "t" and each.parent != "rPh":  # which says how to pronounce it
                runs.append(each.text)
            elif each.name == "si":
                self._strings.append(_on_one_line("".join(runs)))
                runs.clear()

    def _read_formats(self, part: str) -> None:
        codes = dict(BUILTIN_FORMATS)
        for name, attributes, _, parent in self._elements(part):
            if (name, parent) == ("numFmt", "numFmts"):
                codes[int(attributes["numFmtId"])] = attributes["formatCode"][:255]
            elif (name, parent) == ("xf", "cellXfs"):
                self._formats.append(codes.get(int(attributes.get("numFmtId", 0)), ""))

    def _rows(self, part: str, uncomputed: list[str]) -> Iterator[tuple[int, dict[int, str]]]:
        """Each row's number, and its values by column."""
        values: dict[int, str] = {}
        stored: dict[str, list[str]] = {}
        row = column = 0
        has_formula = False
        for name, attributes, text, parent in self._elements(part):
            if name in ("v", "t") and parent in ("c", "is", "r"):
                stored.setdefault(name, []).append(text)
            elif name == "f" and parent == "c":
                has_formula = True
            elif name == "c":
                place = attributes.get("r")
                column = coordinate_to_tuple(place)[1] if place else column + 1
                if shown := self._shown("".join(stored.get("t") or stored.get("v", ())), attributes):
                    self._spend("csv", len(shown))
                    values[column] = shown
                elif has_formula and not (stored and attributes.get("t") == "str"):
                    uncomputed.append(place or f"{get_column_letter(column)}{row + 1}")
                stored, has_formula = {}, False
            elif name == "row":
                row = max(int(float(attributes.get("r", 0))), row + 1)
                if values:
                    yield row, values
                values, column = {}, 0

    def _shown(self, stored: str, attributes: dict[str, str]) -> str:
        kind = attributes.get("t", "n")
        if not stored or kind not in ("s", "n", "b"):
            return _on_one_line(stored)
        if kind != "n":
            return self._strings[int(stored)] if kind == "s" else str(bool(int(stored)))
        style = int(attributes.get("s") or 0)
        return _number(float(stored), self._formats[style] if style < len(self._formats) else "")

    def _sheet(self, part: str) -> Sheet:
        uncomputed: list[str] = []
        shapes: dict[tuple[int, ...], tuple[int, ...]] = {}
        rows = [
            (number, shapes.setdefault(tuple(values), tuple(values)), "\n".join(values.values()))
            for number, values in self._rows(part, uncomputed)
        ]
        columns = sorted({column for shape in shapes for column in shape})
        last = rows[-1][0] if rows else 0
        self._spend("csv", len(rows) * len(columns) + last)
        text, written = io.StringIO(), 0
        writer = csv.writer(text, lineterminator="\n")
        for number, shape, joined in rows:
            values = dict(zip(shape, joined.split("\n"), strict=True))
            text.write("\n" * (number - written - 1))
            writer.writerow([values.get(column, "") for column in columns])
            written = number
        return Sheet(text.getvalue(), uncomputed)


def _on_one_line(text: str) -> str:
    return " ".join(_ESCAPE.sub(lambda match: chr(int(match[1], 16)), text).split())


def _number(value: float, code: str) -> str:
    """A number as its format shows it, as far as that matters: with leading zeros, or marked as a date."""
    if code not in ("", "General") and is_date_format(code):
        return "(a date)"
    if abs(value) >= 10**_EXACT_DIGITS:
        return f"{value:.5E}"
    if value != int(value):
        return str(value)
    return str(int(value)).zfill(0 if code.strip("0") else len(code))
