"""Finding bytes in text: modem dialogues, logs, hex dumps, and the literals of programming languages.

This only proposes readings of a line. `inputs` takes those that turn out to be something.
"""

import ast
import base64
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from urllib.parse import unquote_to_bytes

from attrs import frozen

from simcard.codec.errors import InputError
from simcard.codec.hexes import parse_hex

_H = "[0-9A-Fa-f]{2}"
_START, _END = r"(?<![0-9A-Za-z])", r"(?![0-9A-Za-z])"
_WORDS = re.compile(rf"{_START}(?<!\d[:.-])(?:0[xX])?(?:{_H})+{_END}(?:[ \t]+(?:{_H})+{_END})*")
_TYPO = re.compile(rf"\b{_H} {_H} (?!{_H}\b)(\w{{1,3}}) {_H} {_H}\b")
_DUMP_ROW = re.compile(
    rf"\s*(?:0x)?([0-9A-Fa-f]{{4,8}})(?::|\s-)?\s+"
    rf"((?:{_H}{_H} ){{0,7}}{_H}{_H}(?: {_H}\b)?"
    rf"|{_H}(?: {_H}){{0,7}}(?:(?:  ?|-){_H}(?: {_H}){{0,7}})?)(?=\s|$)"
)
_KANNEL_ROW = re.compile(rf".*\bdata: ({_H}(?: {_H}){{0,15}})(?=\s|$)")
_MOST_LABELS = 3


@frozen
class ExtractedBytes:
    raw: bytes
    start: int
    end: int
    is_guess: bool = False
    """It counts only if it is something beyond doubt."""


def _numbers(text: str) -> bytes:
    """The bytes of a list of numbers, which may be signed as Java's are."""
    found = re.findall(r"0[xX][0-9A-Fa-f]+|-?\d+", text)
    values = [int(each, 16 if each[1:2] in ("x", "X") else 10) for each in found]
    return bytes(value + 256 if -128 <= value < 0 else value for value in values)


def _literal(text: str) -> bytes:
    with warnings.catch_warnings(action="ignore"):
        return bytes(ast.literal_eval(text))


def _digits(text: str) -> bytes:
    return bytes.fromhex("".join(re.findall(_H, text.replace("\\x", " "))))


_BYTE = r"(?:\(byte\) ?)?0[xX][0-9A-Fa-f]{1,2}\b"
_NOTATIONS: tuple[tuple[re.Pattern[str], Callable[[str], bytes]], ...] = (
    (re.compile(rf"{_START}{_H}([:.|_-]|, ?|\] ?\[|[hH],? ){_H}(?:\1{_H}){{5,}}[hH]?{_END}"), _digits),
    (re.compile(rf"(?:\\+x{_H}){{2,}}|\\x(?:{_H}){{7,}}"), _digits),
    (re.compile(rf"%{_H}(?:%{_H}|[\w.~-])+", re.ASCII), unquote_to_bytes),
    (re.compile(r"""\bb'(?:[^'\\]|\\.)*'|\bb"(?:[^"\\]|\\.)*\""""), _literal),
    (re.compile(rf"{_BYTE}(?:[ ,]+{_BYTE})+"), _numbers),
    (re.compile(r"[\[{(<] ?-?\d{1,3}(?:[ ,]+-?\d{1,3})+,? ?[\]})>]"), _numbers),
)
_BASE64 = re.compile(r"[A-Za-z0-9+/_-]{12,}={0,2}")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_LITERALS_MEET = re.compile(rf"""(?<={_H})["'] *\+ *["'](?={_H})""")
_ESCAPED_BREAK = re.compile(rf"(?:\\[rn]){{1,4}}(?=(?:> ?)?(?:{_H}){{7}})")
_ANNOTATED = re.compile(r"(?:[A-Za-z][\w /()-]*[:=])?\s*([0-9A-Fa-f][0-9A-Fa-f ]*+)\s*(?:(?://|#|;|--).*)?")


def tidied(line: str) -> str:
    """The line without a terminal's colours, and what a program or a log puts between hex digits."""
    line = _LITERALS_MEET.sub("", _COLOUR.sub("", line))
    if not re.search(r"""\bb['"]""", line):
        line = line.replace('\\"', '"')
    return _ESCAPED_BREAK.sub(" ", line).strip("\ufeff\x1a \t")


def annotated(lines: Sequence[str]) -> list[str]:
    """The digits of each line, if all are hex behind a label or before a comment."""
    matches = [_ANNOTATED.fullmatch(line.strip()) for line in lines if line.strip()]
    return [match[1].replace(" ", "") for match in matches if match] if all(matches) else []


def plain_hex(line: str) -> bytes | None:
    with suppress(InputError):
        return parse_hex(line)
    return None


def readings(line: str) -> list[ExtractedBytes]:
    """Every way to take some of the line for bytes, the longest first."""
    if typo := _TYPO.search(line):
        raise InputError(f"expected hex, but {typo[1]!r} stands among the bytes")
    found = list(_hex_words(line))
    for pattern, decode in _NOTATIONS:
        for match in pattern.finditer(line):
            with suppress(ValueError, SyntaxError):
                found.append(ExtractedBytes(decode(match[0]), *match.span()))
    for match in _BASE64.finditer(line):
        if not re.fullmatch("[0-9A-Fa-f]+", match[0]):
            with suppress(ValueError):
                found.append(
                    ExtractedBytes(base64.urlsafe_b64decode(match[0] + "=="), *match.span(), is_guess=True)
                )
    return sorted(found, key=lambda reading: reading.start - reading.end)


def _hex_words(line: str) -> Iterator[ExtractedBytes]:
    """A run of hex words. Its first few may be a log's own: a time, a thread, a length."""
    for match in _WORDS.finditer(line):
        words = match[0].split()
        yield ExtractedBytes(parse_hex(match[0]), *match.span())
        for dropped in range(1, min(len(words), _MOST_LABELS + 1)):
            if words[dropped - 1].isdigit() and len(words[dropped - 1]) != len(words[dropped]):
                rest = " ".join(words[dropped:])
                yield ExtractedBytes(parse_hex(rest), match.end() - len(rest), match.end(), is_guess=True)


def undumped(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Each line with its number; the rows of a hex dump become one line of plain hex."""
    dump, first, row_size = b"", 0, 0
    for number, line in enumerate(lines, 1):
        offset, row = _dump_row(line, len(dump) if row_size == 16 else 0)
        if dump and offset == len(dump):
            dump, row_size = dump + row, len(row)
            continue
        if dump:
            yield first, dump.hex()
        is_end = bool(dump) and line.strip().lower() == f"{len(dump):08x}"  # as hexdump prints it
        dump, first, row_size = row if offset == 0 else b"", number, len(row)
        if not (dump or is_end):
            yield number, line
    if dump:
        yield first, dump.hex()


def _dump_row(line: str, implied_offset: int) -> tuple[int | None, bytes]:
    if match := _DUMP_ROW.match(line):
        return int(match[1], 16), _digits(match[2])
    if (match := _KANNEL_ROW.match(line)) and line[match.end() :].startswith("  "):
        return implied_offset, _digits(match[1])
    return None, b""
