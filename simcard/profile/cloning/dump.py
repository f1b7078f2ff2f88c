"""Reading the output of pySim-shell's ``export``, in its layouts from 2021 on."""

import re

from attrs import Factory, define

from simcard.codec.errors import InputError
from simcard.codec.hexes import parse_hex
from simcard.codec.tlv import read_tag, tlv
from simcard.profile.cloning.aram_rules import ref_ar_do

MAX_BYTES = 32 << 20
_DIRECTORY = re.compile(r"# directory: (\S+) \(([0-9a-fA-F/]+|\S*None\S*)\)")
_FILE = re.compile(r"# file: ([^\s/]+) \((\w+)\)")
_COMMAND = re.compile(r"([a-z][a-z0-9_]*)(?:\s+(.*))?")
_CONSOLE = re.compile(r"(EXCEPTION|INFO|WARNING|ERROR|Traceback|To enable|pySIM-shell)\b")
_WRITES = ("update_binary", "update_record", "set_data", "aram_store")
_FAILURES = ("EXCEPTION", "ERROR", "Traceback")
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")


@define
class DumpedFile:
    """One file that pySim tried."""

    line: int
    """Of its SELECT response, or if it has none, of its first line."""
    names: list[str]
    identifiers: list[str]
    selected: bool = False
    structure: str = ""
    response: bytes = b""
    binary: bytes | None = None
    records: dict[int, bytes] = Factory(dict)
    objects: bytes = b""
    contents_line: int = 0
    """Of the last line of its contents."""
    problem: str = ""
    """Why pySim could not select or read it."""


@define
class Dump:
    entries: list[DumpedFile] = Factory(list)
    access_rules: list[bytes] = Factory(list)
    """Those of the ARA-M, each a REF-AR-DO."""
    skipped: list[int] = Factory(list)
    """The numbers of the lines that say something, and belong to no file."""
    complete: bool = False


def is_dump(text: str) -> bool:
    return _DIRECTORY.search(text) is not None


def parse_dump(text: str) -> Dump:
    """Read an export, and pass over the shell's output before its first file and after its summary."""
    dump = Dump()
    for number, line in enumerate(_COLOURS.sub("", text).split("\n"), 1):
        line = line.strip()
        try:
            if line.startswith("# directory:"):
                dump.entries.append(_start(number, line))
                dump.complete = False
            elif line.startswith("# total files visited"):
                dump.complete = True
            elif dump.entries and line and not dump.complete and not _CONSOLE.match(line):
                (_comment if line.startswith("#") else _command)(dump, dump.entries[-1], line, number)
            elif line.startswith(_WRITES) or (
                dump.entries and not dump.complete and line.startswith(_FAILURES)
            ):
                dump.skipped.append(number)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    if not any(entry.selected for entry in dump.entries):
        raise InputError(
            "line 1: this is not the output of pySim-shell's export: it has no '# directory:' and '# file:'"
            " lines"
        )
    return dump


def _start(number: int, line: str) -> DumpedFile:
    match = _DIRECTORY.fullmatch(line)
    if not match or match[1].count("/") != match[2].count("/"):
        raise InputError("expected '# directory: NAMES (IDENTIFIERS)'")
    return DumpedFile(number, match[1].split("/"), match[2].upper().split("/"))


def _comment(dump: Dump, entry: DumpedFile, line: str, number: int) -> None:
    label, _, value = line.partition(":")
    if label == "# file":
        match = _FILE.fullmatch(line)
        if not match or entry.selected:
            raise InputError("expected one '# file: NAME (IDENTIFIER)' after each '# directory:'")
        entry.selected = True
        if match[1] != entry.names[-1]:  # before 2024, the directory line named the parent
            entry.names.append(match[1])
            entry.identifiers.append(match[2].upper())
    elif label == "# structure":
        entry.structure = value.strip()
    elif label == "# RAW FCP Template" and value.strip() != "None":
        entry.response, entry.line = parse_hex(value), number
    elif label == "# bad file":
        entry.problem = value.partition(", ")[2].strip() or "pySim could not read it"


def _command(dump: Dump, entry: DumpedFile, line: str, number: int) -> None:
    match = _COMMAND.fullmatch(line)
    name, rest = (match[1], match[2] or "") if match else ("", "")
    first, _, second = rest.partition(" ")
    if name.endswith("_decoded"):
        raise InputError(
            "this export was made with --json; make it again without, so that it has the raw bytes"
        )
    if name in ("update_binary", "update_record", "set_data"):
        if not entry.selected:
            raise InputError(f"{name} comes before any '# file:' line of its own")
        entry.contents_line = number
    if name == "update_binary":
        if entry.binary is not None:
            raise InputError("a second update_binary for one file")
        entry.binary = parse_hex(rest)
    elif name == "update_record":
        if not re.fullmatch("[0-9]{1,3}", first) or int(first) != len(entry.records) + 1:
            raise InputError(f"expected update_record {len(entry.records) + 1} and its hex")
        record = entry.records[int(first)] = parse_hex(second)
        if len(record) != len(entry.records[1]):
            raise InputError(
                f"record {first} has {len(record)} bytes, but record 1 has {len(entry.records[1])}"
            )
    elif name == "set_data":
        tag, end = read_tag(given := parse_hex(first), 0)
        if end != len(given):
            raise InputError(f"expected one BER tag of up to 3 bytes after set_data, got {first[:40]}")
        entry.objects += tlv(tag, parse_hex(second))
    elif name == "aram_store_ref_ar_do":
        dump.access_rules.append(ref_ar_do(rest))
    elif name == "aram_delete_all":
        dump.access_rules.clear()
    elif name.startswith("aram_"):
        dump.skipped.append(number)
    elif name not in ("select", "delete_all"):
        raise InputError(f"expected a comment or a command of pySim's export, got {line[:40]!r}")
