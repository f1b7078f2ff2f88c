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
_VAR_OUT = re.compile(r"^[ \t\"]*var[_ ]?out[ \t]*:\s*((?:.*/[ \t]*\n|.*\n(?=[ \t]*/))*.*)", re.I | re.M)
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


def find_table(text: str, *, format_1: bool = False) -> Table:
    if not format_1 and (var_out := _VAR_OUT.search(text, 0, _TOP)):
        return _output_file(text, var_out)
    score = partial(_score, format_1=format_1)
    top = "\n".join(text[:_TOP].split("\n")[:HEADER_WITHIN])
    best, _, delimiter = max(
        (max((score(cells) for _, cells in _lines(top, each)), default=0), -rank, each)
        for rank, each in enumerate(_DELIMITERS + " " * (not format_1))
    )
    if not best:
        raise InputError(
            "row 1: expected a header with a column MSISDN, ICCID or IMSI, and any of KIC, KID, DEK, K, OPC,"
            " PIN1 and ADM1; or a card vendor's line Var_Out:"
        )
    lines = _lines(text, delimiter)
    return Table(next(cells for _, cells in lines if score(cells) >= (1 if format_1 else best)), lines, {})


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


def _output_file(text: str, var_out: re.Match[str]) -> Table:
    titles = _variables(var_out[1])
    first = text.count("\n", 0, var_out.end()) + 1
    if not _score(titles):  # then each row starts with the input variables
        titles = _input_variables(text[: var_out.start()]) + titles
    if not _score(titles):
        raise InputError(f"row {first}: Var_Out names no ICCID, IMSI or MSISDN")
    if another := _VAR_OUT.search(text, var_out.end()):
        line = text.count("\n", 0, another.start()) + 1
        raise InputError(f"row {line}: a second Var_Out starts another batch; put all rows under one header")
    lines = (
        (number, _cleaned(_BETWEEN.split(line.strip())))
        for number, line in enumerate(islice(_split(text, var_out.end()), 1, None), first + 1)
        if not _NO_CARD.match(line)
    )
    fields = _FIELD.findall(text, 0, var_out.start())
    return Table(titles, lines, {re.sub("[ _]", "", name.lower()): value for name, value in fields})
