"""Finding the table in a fleet file: CSV as spreadsheets save it, or a card vendor's output file."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

from simcard.codec.errors import InputError
from simcard.serve.fleet.columns import IDENTITY, column_of, format_1_column_of

Lines = Iterator[tuple[int, list[str]]]

HEADER_WITHIN = 20
_TOP = 65536
_DELIMITERS = ",;\t|"
_VAR_OUT = re.compile(r"^[ \t\"]*var[_ ]?out(?:[_ ]?list)?[ \t]*:\s*(.*)", re.I | re.M)
_NO_TITLES = re.compile(r"^[A-Za-z][\w ]*:|\b(?:[0-9A-F]{16,}|[0-9]{4,})\b|^[*#]", re.I)
_FORMAT = re.compile(r"\s*(?:format|type|size|length|len)[_ ]?(?:in|out)[ \t]*:", re.I)
_FIELD = re.compile(r"^[ \t]*([A-Za-z][\w ]*?)[ \t]*:[ \t]*(.*?)[ \t]*$", re.M)
_VAR_IN = re.compile(r"^[ \t]*var[_ ]?in(?:[_ ]?list)?[ \t]*:(.*)", re.I | re.M)
_NO_CARD = re.compile(r"\s*(?:[*#]|(?:[-=_\s]+|end(?:[ _]of[ _]\w+)?|eof)\s*$)", re.I)
_BETWEEN = re.compile(r"[ \t]*[,;|/][ \t]*|\s+")


class Table(NamedTuple):
    titles: list[str]
    lines: Lines
    """The number and the cells of each line under the titles."""
    fields: dict[str, str]
    """What a vendor's header says, such as ``quantity``."""
    marks_empty_cells: bool
    """False where spaces part the cells, so that an empty one leaves no trace."""


def find_table(text: str, *, format_1: bool = False) -> Table:
    if not format_1 and (var_out := _VAR_OUT.search(text, 0, _TOP)):
        return _output_file(text, var_out)
    score = partial(_score, format_1=format_1)
    top = "\n".join(text[:_TOP].split("\n")[:HEADER_WITHIN])
    best, _, delimiter = max(
        (max((score(cells) for _, cells in _lines(top, each)), default=0), -rank, each)
        for rank, each in enumerate(_DELIMITERS + " " * (not format_1))
    )
    if not format_1 and (slashed := _with_slashes(text, best if delimiter == " " else best + 1)):
        return slashed
    if not best:
        raise InputError(
            "row 1: expected a header with a column MSISDN, ICCID or IMSI, and any of KIC, KID, DEK, K, OPC,"
            " PIN1 and ADM1; or a card vendor's line Var_Out:"
        )
    lines = _lines(text, delimiter)
    titles = next(cells for _, cells in lines if score(cells) >= (1 if format_1 else best))
    return Table(titles, lines, {}, marks_empty_cells=delimiter != " ")


def has_table(text: str) -> bool:
    try:
        find_table(text)
    except (InputError, csv.Error):
        return False
    return True


def _score(cells: list[str], format_1: bool = False) -> int:
    """How many columns a line names, if it can be the header."""
    meaning, needed = (format_1_column_of, ("msisdn",)) if format_1 else (column_of, IDENTITY)
    names = [column.name for cell in cells if (column := meaning(cell))]
    return len(names) if any(name in needed for name in names) else 0


def _split(text: str, start: int = 0) -> Iterator[str]:
    """Line by line, with no second copy of a large text."""
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def _lines(text: str, delimiter: str) -> Lines:
    if delimiter == " ":
        return ((number, _cleaned(line.split())) for number, line in enumerate(_split(text), 1))
    reader = csv.reader(_split(text), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, _cleaned(cells)) for cells in reader)


def _cleaned(cells: list[str]) -> list[str]:
    """Spreadsheets keep digits as text in the forms ``="..."`` and ``'...``."""
    return [
        cell if cell.isalnum() else cell.strip().removeprefix("=").strip("\"'\u200b\ufeff").strip()
        for cell in cells
    ]


def _variables(listed: str) -> list[str]:
    names = listed.strip(' \t/",;')
    return [title.strip() for title in (names.split("/") if "/" in names else _BETWEEN.split(names))]


def _input_variables(header: str) -> list[str]:
    """They follow ``Var_In_List:``, on its line or each on a line with its first value."""
    if not (var_in := _VAR_IN.search(header)):
        return []
    if var_in[1].strip():
        return _variables(var_in[1])
    return [name for name, _ in _FIELD.findall(header, var_in.end())]


def _with_slashes(text: str, least: int) -> Table | None:
    """An output file with no ``Var_Out:`` before its titles, of which it must have `least` that we know."""
    end = 0
    for line in islice(_split(text[:_TOP]), 2 * HEADER_WITHIN):
        start, end = end, end + len(line)
        titles = _variables(line.rstrip("\n"))
        if "/" in line and not _NO_TITLES.search(line) and _score(titles) >= max(least, 1):
            return _vendors_table(text, titles, start, end - 1)
    return None


def _output_file(text: str, var_out: re.Match[str]) -> Table:
    listed, end = var_out[1], var_out.end()
    for line in _split(text[:_TOP], end + 1):  # a slash at the end of a line, or at the start, continues it
        if _NO_TITLES.search(line.strip()) or "/" not in (listed.rstrip()[-1:], line.lstrip()[:1]):
            break
        listed, end = f"{listed.rstrip().removesuffix('/')}/{line.strip().removeprefix('/')}", end + len(line)
    titles = _variables(listed)
    if not _score(titles):  # then each row starts with the input variables
        titles = _input_variables(text[: var_out.start()]) + titles
    if not _score(titles):
        raise InputError(f"row {_row_at(text, end)}: Var_Out names no ICCID, IMSI or MSISDN")
    if another := _VAR_OUT.search(text, end):
        row = _row_at(text, another.start())
        raise InputError(f"row {row}: a second Var_Out starts another batch; put all rows under one header")
    return _vendors_table(text, titles, var_out.start(), end)


def _row_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _vendors_table(text: str, titles: list[str], start: int, end: int) -> Table:
    """The fields above the titles, which lie from `start` to `end`, and the rows below them."""
    lines = (
        (number, _vendors_cells(line.strip(), len(titles)))
        for number, line in enumerate(islice(_split(text, end), 1, None), _row_at(text, end) + 1)
        if not (_NO_CARD.match(line) or _FORMAT.match(line))
    )
    fields = {re.sub("[ _]", "", name.lower()): value for name, value in _FIELD.findall(text, 0, start)}
    return Table(titles, lines, fields, marks_empty_cells=False)


def _vendors_cells(line: str, count: int) -> list[str]:
    cells = _cleaned(_BETWEEN.split(line))
    is_framed = line.startswith("/") and any(cells[count:])
    return cells[1:] if is_framed else cells
