"""What the commands of a script answered, in words and plain values."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import StrEnum
from typing import Any

from attrs import field, frozen

from simcard.card.chip import Chip
from simcard.codec.apdu import GSM_CLASS, CommandApdu
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.status import MORE_DATA, MORE_ENTRIES, CommandError
from simcard.codec.tlv import Cursor, iter_tlvs, unwrap
from simcard.commands.findings import CommandRan, ScriptEvent, ScriptRan
from simcard.commands.link import GET_RESPONSE
from simcard.commands.select import locate
from simcard.download.findings import AnswerCut
from simcard.fs.selection import Selection
from simcard.fs.tree import File, FileSystem
from simcard.globalplatform.content import AID
from simcard.globalplatform.queries import APPLICATIONS, AS_TLV, ENTRY, ISD, LIFE_CYCLE, WITH_MODULES
from simcard.host.scripts import ScriptResult, commands_of
from simcard.ota.findings import PorSent
from simcard.profile.files import codings
from simcard.registry import LOCKED
from simcard.trace import Step, Trace, event_of, events_in

_SELECT, _READ_BINARY, _READ_RECORD, _GET_DATA, _GET_STATUS = 0xA4, 0xB0, 0xB2, 0xCA, 0xF2
_UPDATE_BINARY = 0xD6
_MEANINGS = {
    0x9000: "done",
    0x6282: "the end of the file or record came first",
    0x6283: "the file is deactivated, or the card is locked",
    0x62F1: "more data is available",
    0x6300: "the authentication failed",
    0x6310: "more entries are available",
    0x63F1: "more data is expected",
    0x6581: "memory failure",
    0x6881: "no such logical channel",
    0x6882: "secure messaging is not supported",
    0x6981: "the command does not fit the file's structure",
    0x6982: "the security status is not satisfied",
    0x6983: "the PIN or key is blocked",
    0x6984: "the file or PIN is deactivated",
    0x6985: "the conditions of use are not satisfied",
    0x6986: "no EF is selected",
    0x6999: "the applet could not be selected",
    0x6A80: "the data is wrong",
    0x6A81: "the function is not supported",
    0x6A82: "no such file or application",
    0x6A83: "no such record",
    0x6A84: "not enough memory",
    0x6A86: "P1 or P2 is wrong",
    0x6A88: "the referenced data is not found",
    0x6A89: "the file exists already",
    0x6A8A: "the DF name exists already",
    0x6B00: "P1 or P2 is wrong, or the offset is outside the file",
    0x6D00: "the instruction is not supported",
    0x6E00: "the class is not supported",
    0x6F00: "a technical problem, such as an uncaught exception",
    0x9240: "memory problem",
    0x9300: "the toolkit is busy",
    0x9400: "no EF is selected",
    0x9402: "the offset or record is out of range",
    0x9404: "no such file or pattern",
    0x9408: "the command does not fit the file",
    0x9484: "the algorithm is not supported",
    0x9485: "the key check value is wrong",
    0x9802: "no such CHV",
    0x9804: "the access condition is not met, or the CHV is wrong",
    0x9808: "in contradiction with the CHV's status",
    0x9810: "the file is invalidated",
    0x9840: "the CHV is blocked",
    0x9850: "the maximum value is reached",
    0x9862: "the authentication MAC is wrong",
    0x9864: "the security context is not supported",
}
_MEANINGS_OF_SW1 = {
    0x61: "{} bytes wait for GET RESPONSE",
    0x9F: "{} bytes wait for GET RESPONSE",
    0x67: "the length is wrong",
    0x6C: "Le must be {}",
    0x91: "done, and a proactive command waits",
}
_KINDS = {ISD: "card", APPLICATIONS: "application"}
_CARD_STATES = {0x01: "ready", 0x07: "initialized", 0x0F: "secured", 0x7F: "locked", 0xFF: "terminated"}
_APPLICATION_STATES = {0x03: "installed", 0x07: "selectable", 0x0F: "personalized"}
_KEY_TYPES = {0x80: "DES", 0x85: "TLS", 0x88: "AES"}
_STRUCTURES = {1: "transparent", 2: "linear fixed", 6: "cyclic"}


class ReadingKind(StrEnum):
    """The labels of those readings that have a place of their own in the output."""

    VALUE = "Value"
    ENTRY = "Entry"
    CUT = "Cut"


@frozen
class Reading:
    """One line that says what some output means, with its plain value if it has one."""

    label: str
    text: str
    value: Any = None

    def as_json(self) -> dict[str, Any]:
        return {"label": self.label, "text": self.text, "value": self.value}


@frozen
class StatusEntry:
    """One application or load file, as GET STATUS lists it."""

    kind: str
    """``application`` or ``load file``; or ``card``, for the Issuer Security Domain."""
    aid: bytes = field(repr=to_hex)
    life_cycle: bytes = field(repr=to_hex)


def entry_reading(entry: StatusEntry, chip: Chip) -> Reading:
    """An entry's line, with its state in words and the name that the profile gives it."""
    state, words = int.from_bytes(entry.life_cycle), "loaded"
    if entry.kind == _KINDS[ISD]:
        words = _CARD_STATES.get(state, "")
    elif entry.kind == _KINDS[APPLICATIONS]:
        words = "locked" if state & LOCKED else _APPLICATION_STATES.get(state, "selectable")
    value = {"kind": entry.kind, "aid": to_hex(entry.aid), "life_cycle": to_hex(entry.life_cycle)}
    known = chip.toolkit.registry.find(entry.aid)
    name = f", {known.name}" if known and known.name != value["aid"] else ""
    return Reading(
        ReadingKind.ENTRY, "{kind:<12}{aid:<33}{life_cycle} ".format_map(value) + words + name, value
    )


def status_meaning(sw: int) -> str:
    """A status word in words (TS 102 221 10.2.1, TS 51.011 9.4, GlobalPlatform 11.1.3); empty if unknown."""
    if sw & 0xFFF0 == 0x63C0:
        return f"the PIN is wrong, or not verified; {sw & 0x0F} tries are left"
    return _MEANINGS.get(sw) or _MEANINGS_OF_SW1.get(sw >> 8, "").format(sw & 0xFF or 256)


def status_entries(subset: int, page: bytes, *, as_tlv: bool = True) -> list[StatusEntry]:
    kind = _KINDS.get(subset, "load file")
    if as_tlv:
        entries = (dict(iter_tlvs(value)) for tag, value in iter_tlvs(page) if tag == ENTRY)
        return [StatusEntry(kind, each.get(AID, b""), each.get(LIFE_CYCLE, b"")) for each in entries]
    found, cursor = [], Cursor(page)
    while cursor:
        found.append(StatusEntry(kind, cursor.lv("an AID"), cursor.take(2, "life cycle and privileges")[:1]))
        for _ in range(cursor.byte("the number of modules") if subset == WITH_MODULES else 0):
            cursor.lv("a module")
    return found


def file_value(file: File, data: bytes) -> list[Reading]:
    """The plain value of a well-known file's contents, or of one of its records."""
    value = codings.decode(file, data)
    return [Reading(ReadingKind.VALUE, json.dumps(value, ensure_ascii=False), value)] if value else []


def as_text(data: bytes) -> list[Reading]:
    """An applet's answer as text, if it is printable ASCII."""
    text = data.decode("latin-1")
    return [Reading("Text", text, text)] if len(text) > 2 and text.isascii() and text.isprintable() else []


def why_cut(sw: int | None) -> list[Reading]:
    """What a script's last status word says is missing from its output."""
    if sw == MORE_DATA:
        return [
            Reading(ReadingKind.CUT, "the output is cut to fit the PoR (62F1): read on from a higher offset")
        ]
    if sw == MORE_ENTRIES:
        return [
            Reading(
                ReadingKind.CUT, "the list is cut (6310): GET STATUS with b1 of P2 set gives the next part"
            )
        ]
    return []


def cuts(steps: Sequence[Step]) -> list[Reading]:
    """What the card says it has left out of its answer."""
    found = []
    for step in steps:
        if isinstance(event := event_of(step), AnswerCut):
            found.append(Reading(ReadingKind.CUT, step.text))
        elif isinstance(event, ScriptRan):
            found += why_cut(int.from_bytes(event.sw))
    return found


def readings(chip: Chip, steps: Sequence[Step]) -> list[Reading]:
    """The readings of each command that gave output, as far as the steps were recorded."""
    found: list[Reading] = []
    asked = b""
    for event in map(event_of, steps):
        if isinstance(event, CommandRan) and len(event.apdu) >= 4:
            asked = asked if event.apdu[1] == GET_RESPONSE else event.apdu
            with suppress(InputError, CommandError):  # an answer that cannot be read stays hex
                if asked and event.output:
                    file = chip.files.find(event.file) if event.file else None
                    found += list(read_output(asked, event.output, file, chip))
        elif isinstance(event, PorSent) and not any(events_in(steps, ScriptEvent)):
            found += as_text(event.data)
    return found + cuts(steps)


def of_script(chip: Chip, tar: bytes, script: bytes, result: ScriptResult) -> list[Reading]:
    """The readings of a script on a card that shows no steps. Its SELECTs are followed on `chip`."""
    tree, application = FileSystem(chip.memory.copy()), chip.toolkit.registry.by_tar.get(tar)
    adfs = tree.adfs(application.adf) if application and application.adf else []
    selection = Selection(tree, lambda file: 0, Trace(), adfs[0].path if adfs else "")
    found: list[Reading] = []
    with suppress(InputError):
        commands = commands_of(script, result.commands)
        outputs = [b""] * (len(commands) - len(result.responses)) + [each for each, _ in result.responses]
        asked, is_known = b"", application is not None
        for apdu, output in zip(commands, outputs, strict=False):
            asked = asked if apdu[1:2] == bytes((GET_RESPONSE,)) else apdu
            is_known = is_known and _follow(selection, apdu)
            if output and len(asked) >= 4:
                found += read_output(asked, output, tree.get(selection.ef) if is_known else None, chip)
    return found + why_cut(result.sw)


def _follow(selection: Selection, apdu: bytes) -> bool:
    """Follow a command's effect on the selection. False if the selected file is no longer known."""
    cla, ins, p1, p2, length = apdu.ljust(5, b"\0")[:5]
    try:
        if ins == _SELECT:
            selection.select(locate(selection, CommandApdu(cla, ins, p1, p2, apdu[5 : 5 + length])))
        elif ins == _READ_BINARY and p1 & 0x80 and cla != GSM_CLASS:
            selection.current_ef(p1 & 0x1F)
        elif ins == _READ_RECORD:
            selection.current_ef(p2 >> 3)
    except CommandError:
        return False
    return ins in (_SELECT, _READ_BINARY, _READ_RECORD, GET_RESPONSE) or (ins == _UPDATE_BINARY and p1 < 0x80)


def of_apdu(chip: Chip, apdu: bytes, output: bytes, *, is_live: bool = True) -> list[Reading]:
    """The readings of a terminal's command. The selected file is known only if `chip` has run it."""
    found: list[Reading] = []
    with suppress(InputError):
        if output and len(apdu) >= 4:
            found += read_output(apdu, output, _selected_file(chip, apdu[0]) if is_live else None, chip)
    return found or as_text(output)


def _selected_file(chip: Chip, cla: int) -> File | None:
    number = 0 if cla == GSM_CLASS else cla
    channel = None if number in chip.toolkit.selected else chip.channels.get(number)
    return chip.files[channel.selection.ef] if channel and channel.selection.ef else None


def read_output(apdu: bytes, output: bytes, file: File | None, chip: Chip) -> Iterator[Reading]:
    """Decode a command's output, with `file` selected as it ended. Raises `InputError` if it is malformed."""
    cla, ins, p1, p2 = apdu[:4]
    if file and not file.is_df and ins in (_READ_BINARY, _READ_RECORD):
        if len(output) == (file.record_length or len(chip.files.read(file))):
            yield from file_value(file, output)
    elif ins == _SELECT and output[0] == 0x62:
        yield _control_parameters(output)
    elif ins == _GET_STATUS and cla & 0xF0 == 0x80 and p1 >= WITH_MODULES:
        for entry in status_entries(p1, output, as_tlv=bool(p2 & AS_TLV)):
            yield entry_reading(entry, chip)
    elif ins == _GET_DATA and (tag := p1 << 8 | p2) in (0xE0, 0xFF21):
        objects = list(iter_tlvs(dict(iter_tlvs(output)).get(tag, b"") if cla else output))
        yield from _keys(objects) if tag == 0xE0 else [_resources(dict(objects))]


def _control_parameters(fcp: bytes) -> Reading:
    objects = dict(iter_tlvs(unwrap(fcp, 0x62)))
    descriptor = objects.get(0x82, b"").ljust(5, b"\0")
    words = "DF" if descriptor[0] & 0x3F == 0x38 else _STRUCTURES.get(descriptor[0] & 0x07, "") + " EF"
    if descriptor[4]:
        words += f", {descriptor[4]} records of {int.from_bytes(descriptor[2:4])} bytes"
    elif 0x80 in objects:
        words += f", {int.from_bytes(objects[0x80])} bytes"
    return Reading("File", f"{to_hex(objects.get(0x84) or objects.get(0x83, b''))}: {words.strip()}")


def _keys(objects: list[tuple[int, bytes]]) -> Iterator[Reading]:
    for _, key in objects:
        identifier, version, kind, size = Cursor(key).take(4, "key information")
        algorithm = _KEY_TYPES.get(kind, f"type {kind:02X}")
        yield Reading("Key", f"version {version:02X}, key {identifier}: {algorithm}, {size} bytes")


def _resources(objects: dict[int, bytes]) -> Reading:
    count, free, volatile = (int.from_bytes(objects.get(tag, b"")) for tag in (0x81, 0x82, 0x83))
    return Reading("Memory", f"{count} applications; {free} bytes free, and {volatile} volatile")
