"""The record commands (TS 102 221 11.1.5 to 11.1.8; TS 51.011 9.2.5 to 9.2.8).

The record pointer moves only when a command succeeds, and never in absolute mode. A short file
identifier resets it (TS 102 221 8.4.3).
"""

from simcard.codec import status
from simcard.codec.apdu import DONE, GSM_CLASS, CommandApdu, Reply
from simcard.codec.hexes import chunks
from simcard.codec.status import OK, CommandError
from simcard.commands.binary import sfi_in_p1
from simcard.commands.findings import IncreaseNotNamed
from simcard.commands.link import CardSession
from simcard.fs.access import IncreaseAsUpdate
from simcard.fs.contents import open_ef, read_records, require_record, store_record
from simcard.fs.selection import Selection
from simcard.fs.tree import File

NEXT, PREVIOUS, ABSOLUTE = 2, 3, 4
FORWARD, BACKWARD, _FROM_NEXT, _FROM_PREVIOUS = 4, 5, 6, 7
ENHANCED = 6
_MAX_INCREASE = 127


def _target(selection: Selection, apdu: CommandApdu, *modes: int) -> tuple[File, int, int]:
    """The EF, the mode, and the record pointer from which the command starts."""
    sfi, mode = divmod(apdu.p2, 8)
    if mode not in modes or sfi == 31 or (sfi and apdu.cla == GSM_CLASS):
        raise apdu.wrong_parameters()
    return selection.current_ef(sfi), mode, 0 if sfi else selection.record


def addressed(pointer: int, ef: File, count: int, p1: int, mode: int) -> int:
    """The record that a mode names. Only a cyclic file wraps around."""
    wraps = ef.structure == "cyclic"
    if mode == NEXT:
        return pointer % count + 1 if wraps else pointer + 1
    if mode == PREVIOUS:
        return count if not pointer or (wraps and pointer == 1) else pointer - 1
    return p1 or pointer


def read_record(session: CardSession, apdu: CommandApdu) -> Reply:
    selection = session.selection
    ef, mode, pointer = _target(selection, apdu, NEXT, PREVIOUS, ABSOLUTE)
    records = read_records(selection, ef)
    number = addressed(pointer, ef, len(records), apdu.p1, mode)
    record = apdu.all_of(require_record(ef, records, number))
    selection.record = pointer if mode == ABSOLUTE else number
    return record, OK


def update_record(session: CardSession, apdu: CommandApdu) -> Reply:
    selection = session.selection
    ef, mode, pointer = _target(selection, apdu, NEXT, PREVIOUS, ABSOLUTE)
    records = read_records(selection, ef, "update")
    if ef.structure == "cyclic" and mode != PREVIOUS:
        raise CommandError(status.WRONG_PARAMETERS, "a cyclic file is updated in PREVIOUS mode only")
    number = 1 if ef.structure == "cyclic" else addressed(pointer, ef, len(records), apdu.p1, mode)
    store_record(selection, ef, records, number, apdu.data)
    selection.record = pointer if mode == ABSOLUTE else number
    return DONE


def increase(session: CardSession, apdu: CommandApdu) -> Reply:
    selection = session.selection
    if apdu.p2 or (apdu.p1 and apdu.cla == GSM_CLASS):
        raise apdu.wrong_parameters()
    ef = selection.current_ef(sfi_in_p1(apdu) if apdu.p1 else 0)
    records = _records_to_increase(selection, ef, apdu.cla)
    if apdu.cla == GSM_CLASS:
        apdu.require_data(3)
    elif not 0 < len(apdu.data) <= _MAX_INCREASE:
        raise CommandError(status.WRONG_LENGTH, f"the value to add has 1 to {_MAX_INCREASE} bytes")
    if ef.record_length > _MAX_INCREASE:
        raise CommandError(status.WRONG_STRUCTURE, f"INCREASE takes records of up to {_MAX_INCREASE} bytes")
    return _add(selection, ef, records, apdu.data) + apdu.data, OK


def add_to_record(selection: Selection, ef: File, increment: bytes, cla: int) -> bytes:
    """INCREASE by a value of any length. Returns the new record."""
    return _add(selection, ef, _records_to_increase(selection, ef, cla), increment)


def _records_to_increase(selection: Selection, ef: File, cla: int) -> list[bytes]:
    """In class A0 every cyclic file has a condition for INCREASE. A UICC's rule must name it (11.1.8.1)."""
    contents = open_ef(selection, ef, "increase", "cyclic")
    if cla != GSM_CLASS and isinstance(selection.files.rule(ef), IncreaseAsUpdate):
        if not selection.files.lenient_increase:
            raise CommandError(status.ACCESS_DENIED, f"the access rule of {ef.name} does not name INCREASE")
        selection.trace.emit(IncreaseNotNamed, file=ef.name)
    return chunks(contents, ef.record_length)


def _add(selection: Selection, ef: File, records: list[bytes], increment: bytes) -> bytes:
    total = int.from_bytes(records[0]) + int.from_bytes(increment)
    if total >> 8 * ef.record_length:
        raise CommandError(status.MAXIMUM_REACHED, f"the sum does not fit a record of {ef.name}")
    record = total.to_bytes(ef.record_length)
    store_record(selection, ef, records, 1, record)
    selection.record = 1
    return record


def seek(session: CardSession, apdu: CommandApdu) -> Reply:
    """SEEK: find the first record that starts with the pattern. Type 2 returns its number."""
    selection = session.selection
    if apdu.p1 or apdu.p2 & ~0x13:
        raise apdu.wrong_parameters()
    ef = selection.current_ef()
    records = chunks(open_ef(selection, ef, "read", "linear_fixed"), ef.record_length)
    _require_pattern(ef, apdu.data)
    backward, pointer = apdu.p2 & 0x01, selection.record if apdu.p2 & 0x02 else 0
    for number in _numbers(len(records), pointer, _FROM_PREVIOUS if backward else _FROM_NEXT):
        if records[number - 1].startswith(apdu.data):
            selection.record = number
            return bytes((number,)) if apdu.p2 & 0x10 else b"", OK
    raise CommandError(status.PATTERN_NOT_FOUND, f"no record of {ef.name} starts with the pattern")


def search_record(session: CardSession, apdu: CommandApdu) -> Reply:
    """SEARCH RECORD: the numbers of all records that hold the pattern, in the order of the search."""
    selection = session.selection
    ef, mode, pointer = _target(selection, apdu, FORWARD, BACKWARD, ENHANCED)
    records = read_records(selection, ef)
    pattern, start, after_value = apdu.data, 0, False
    if mode == ENHANCED:
        if len(pattern) < 2 or pattern[0] & ~0x0B != 0x04:
            raise CommandError(status.WRONG_DATA, "an enhanced search starts with two bytes of indication")
        indication, start, pattern = pattern[0], pattern[1], pattern[2:]
        mode, after_value = indication & 0x07, bool(indication & 0x08)
    _require_pattern(ef, pattern)
    origin = pointer
    if mode in (FORWARD, BACKWARD):
        origin = apdu.p1 or origin
        require_record(ef, records, origin)
    found = bytes(
        number
        for number in _numbers(len(records), origin, mode)
        for record in (records[number - 1],)
        if pattern in (record.partition(bytes((start,)))[2] if after_value else record[start:])
    )
    if not found:
        if (sw := int(session.unsuccessful_search, 16)) != status.PATTERN_NOT_FOUND.uicc:
            return b"", sw
        raise CommandError(status.PATTERN_NOT_FOUND, f"no record of {ef.name} holds the pattern")
    selection.record = found[0]
    return found[: apdu.le or None], OK


def _numbers(count: int, origin: int, mode: int) -> range:
    if mode in (FORWARD, _FROM_NEXT):
        return range(origin + (mode == _FROM_NEXT), count + 1)
    if mode == _FROM_PREVIOUS:
        origin = origin - 1 if origin else count
    return range(min(origin, count), 0, -1)


def _require_pattern(ef: File, pattern: bytes) -> None:
    if not 0 < len(pattern) <= ef.record_length:
        raise CommandError(status.WRONG_LENGTH, f"a pattern has 1 to {ef.record_length} bytes in {ef.name}")
