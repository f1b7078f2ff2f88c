"""A workbook costs what its values cost, whatever sizes it declares."""

import io
import tracemalloc
import zipfile

import openpyxl
import pytest
from openpyxl.styles import PatternFill
from openpyxl.utils import get_column_letter

from simcard import InputError
from simcard.serve.fleet import workbook
from simcard.serve.fleet.source import read_fleet_file
from simcard.serve.fleet.workbook import read_sheets

SHEET, STRINGS = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"
DIAGONAL = "".join(f'<row><c r="{get_column_letter(n)}{n}"><v>1</v></c></row>' for n in range(1, 1500))
_OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def written(rows, strings="", prolog=""):
    def related(*targets):
        each = (f'<Relationship Id="{kind}" Type="{_OFFICE}/{kind}" Target="{to}"/>' for kind, to in targets)
        return f"<Relationships>{''.join(each)}</Relationships>"

    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("_rels/.rels", related(("officeDocument", "xl/workbook.xml")))
        archive.writestr(
            "xl/_rels/workbook.xml.rels",
            related(("worksheet", f"/{SHEET}"), ("sharedStrings", "sharedStrings.xml")),
        )
        sheets = '<sheets><sheet name="S" r:id="worksheet"/></sheets>'
        archive.writestr("xl/workbook.xml", f'<workbook xmlns:r="{_OFFICE}">{sheets}</workbook>')
        archive.writestr(STRINGS, f'{prolog}<sst uniqueCount="4000000000">{strings}</sst>')
        archive.writestr(SHEET, f"<worksheet><sheetData>{rows}</sheetData></worksheet>")
    return buffer.getvalue()


def test_colours_and_notes_far_away_cost_nothing(tmp_path):
    book = openpyxl.Workbook()
    for row in (["MSISDN", "COUNTER"], [1, 5], [2, "=B2+1"]):
        book.active.append(row)
    for place in ("XFD1", "A20000", "XFD1048576"):
        book.active[place].fill = PatternFill("solid", fgColor="FFFF00")
    book.active["XFC1"] = "Note"
    book.save(tmp_path / "f.xlsx")
    tracemalloc.start()
    text, notes = read_fleet_file(tmp_path / "f.xlsx")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert text == "MSISDN,COUNTER,Note\n1,5,\n2,,\n"
    assert "a formula with no stored value counts as empty, in B3;" in notes[0]
    assert peak < 4 << 20


def test_each_kind_of_cell():
    strings = "<si><r><t>MS</t></r><r><t>ISDN_x000D_</t></r><rPh><t>x</t></rPh></si>"
    rows = (
        '<row r="2"><c t="s"><v>0</v></c><c t="inlineStr"><is><t>a\n b</t></is></c>'
        '<c t="b"><v>1</v></c></row>'
        '<row><c><f>1+1</f><v>2</v></c><c t="str"><f>""</f><v></v></c><c><f>A1</f></c></row>'
    )
    assert read_sheets(written(rows, strings), 1 << 20) == {"S": ("\nMSISDN,a b,True\n2,,\n", ["C3"])}


@pytest.mark.parametrize(
    ("rows", "strings", "prolog", "words"),
    [
        ('<row r="4000000000"><c><v>1</v></c></row>', "", "", "larger than the limit"),
        ("", f"<si><t>{'a' * (2 << 20)}</t></si>", "", "larger than the limit"),
        (
            '<row><c t="s"><v>0</v></c></row>' * 99,
            f"<si><t>{'a' * 30000}</t></si>",
            "",
            "larger than the limit",
        ),
        (DIAGONAL, "", "", "larger than the limit"),
        ("<a>" * 100, "", "", "nested too deeply"),
        ("", "", '<!DOCTYPE sst [<!ENTITY a "b">]>', "has a DTD"),
        ('<row><c t="s"><v>7</v></c></row>', "", "", r"no \.xlsx workbook"),
    ],
    ids=["row", "strings", "one string often", "diagonal", "depth", "entities", "no such string"],
)
def test_what_would_cost_too_much_is_refused(rows, strings, prolog, words):
    with pytest.raises(InputError, match=words):
        read_sheets(written(rows, strings, prolog), 1 << 20)


def test_a_part_that_is_too_large_is_refused_unparsed(monkeypatch):
    monkeypatch.setattr(workbook, "_on_one_line", pytest.fail)
    with pytest.raises(InputError, match="larger than the limit"):
        read_sheets(written("", "<si><t>a</t></si>" * 70_000), 1 << 20)


def repacked(raw, change):
    with (
        zipfile.ZipFile(io.BytesIO(raw)) as old,
        zipfile.ZipFile(buffer := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(*change(name, old.read(name)))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "change",
    [
        lambda name, data: (name.replace("_rels/.rels", "unused"), data),
        lambda name, data: (name, data.replace(b"relationships/sharedStrings", b"relationships/other")),
        lambda name, data: (name.replace("sharedStrings", "SharedStrings"), data),
        lambda name, data: (name, data.replace(b"<is>", b"<v>0</v><is>")),
        lambda name, data: (
            name,
            data.replace(_OFFICE.encode(), b"http://purl.oclc.org/ooxml/officeDocument/relationships"),
        ),
    ],
    ids=["no package relationships", "strings not referred to", "case", "value beside text", "strict"],
)
def test_other_writers_habits(change):
    row = '<row><c t="s"><v>0</v></c><c t="inlineStr"><is><t>PIN1</t></is></c></row>'
    raw = repacked(written(row, "<si><t>MSISDN</t></si>"), change)
    assert read_sheets(raw, 1 << 20) == {"S": ("MSISDN,PIN1\n", [])}


def test_an_opendocument_file_is_named():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match=r"such as \.ods"):
        read_sheets(buffer.getvalue(), 1 << 20)
