"""The frames in a log of APDUs: how each tool marks a direction, and how it wraps long ones over lines."""

import re
from collections.abc import Iterator, Sequence

from attrs import define, evolve

from simcard.diagnosis.apdus.exchanges import Frame, ends_in_status, is_apdu, lacks_data
from simcard.diagnosis.apdus.names import command_name
from simcard.diagnosis.reading.gateways import pdu_status
from simcard.diagnosis.reading.recognise import recognise

Row = tuple[int, str]
"""A line's number and text."""

_H = "[0-9A-F]{2}"
_SENT = r"TX|C-?APDU|APDU|TPDU|Sending|(?:Wrapped )?Command"
_RECEIVED = r"RX|R-?APDU|SW|Response|Received"


def _pattern(source: str) -> re.Pattern[str]:
    return re.compile(source, re.IGNORECASE)


_BRACE = _pattern(r"\b(?:TX|(?P<answer>RX))\b[ :=]*+(?:[(\[][\w ]{1,12}[)\]][ :=]*+)?\{(?![ ]*\")")
_AT = _pattern(r"""\+C(?:SIM|GLA) *(?:=(?: *\d+ *,){1,2}|(?P<answer>:) *\d+ *,) *["']?(?P<hex>\w*)""")
_AT_MESSAGE = _pattern(r"\+CMG[SW] *=")
_AT_ERROR = re.compile(r"(?:^|[<:] *)(ERROR)$|(\+CM[ES] ERROR: *[\w ]*)")
_MARKED = tuple(
    map(
        _pattern,
        (
            r"\bA(?:>> T=\S+|(?P<answer><<))(?: +\([^)]*\))*+(?P<hex>.*)",  # GlobalPlatformPro
            rf"(?P<answer><-) (?P<sw>{_H}{_H}):(?P<hex>[0-9A-F ]*)$",  # pySim
            rf"\b(?P<answer>SW): (?P<sw>{_H}{_H}), RESP:(?P<hex>[0-9A-F ]*)$",
            rf"\b(?:{_SENT}|(?P<answer>{_RECEIVED}))(?:\]|\b ?(?:[(\[]\d+(?: bytes)?[)\]])? ?[:=]|(?= ))"
            r"(?P<hex>(?:0x|[0-9A-F ,:])*+)$",
            r"(?:^|\s)(?:[-=]{1,2}>|>>>?|^>|(?P<answer><[-=]{1,2}|<<<?|^<))(?! 000000 )"
            r"(?P<hex>[0-9A-F ]*+)(?:: .*)?$",
        ),
    )
)
_OPENSC = _pattern(
    r"\b(?:Outgoing|(?P<answer>Incoming)) APDU (?:data )?[(\[] *(?P<size>\d+) bytes"
    rf"|\bReceived \(SW1=0x(?P<sw1>{_H}), SW2=0x(?P<sw2>{_H})\)"
)
_OPENSC_ROW = _pattern(rf"(?:{_H}(?: |$)){{1,16}}")
_ANDROID_COMMAND = _pattern(
    r"\bcla ?= ?(\d+),? (?:ins|instruction|cmd) ?= ?(\d+),? p1 ?= ?(\d+),? p2 ?= ?(\d+),? p3 ?= ?(-?\d+)"
    rf"(?:,? (?:cmd|data) ?= ?((?:{_H})*)\b)?"
)
_ANDROID_ANSWER = _pattern(r"IccIoResult sw1:0x(\w\w?) sw2:0x(\w\w?)\b(?: Payload: (?!Error|null)(\S*))?")
_WRAPPED_ROW = _pattern(r"([0-9A-F ]++)(?:: .*)?")
_WORD = _pattern(rf"(?:0x)?(?:{_H})+")
_KEY = _pattern(r"\b(ENC|MAC)\b(?:[=: ]|type=\w+|bytes|(?:Ver|ID|Type|Len):\w+|Value)++([0-9A-F]{32,64})\b")
_STATUS = _pattern(
    r"\b(?:SW1?|SW12|SW1 ?SW2|status(?:[ _]?word)?)\W{1,16}(?:0x)?([69][0-9A-F])(?:\W{1,3}SW2)?\W{0,3}"
    rf"(?:0x)?({_H})\b"
)
_MARKER = _pattern(r"\b[TR]X ?[{:]|\bA>>|\bA<<|(?:AT)?\+C(?:SIM|GLA)|\b(?:APDU|SW):|<[-=<]|[-=]>")
_AFTER_HEX = _pattern(rf"""{_H} ?{_H}(?:[\s"',;}}]|\\[rn]|OK)*$""")
_DOWNLOAD = _pattern("02 ?70 ?00|C2 ?00 ?00")
_LONGEST_FRAME = 4096
_MOST_KEYS = 16


@define
class ApduLog:
    frames: list[Frame]
    other_rows: list[Row]


def has_answers(rows: Sequence[str]) -> bool:
    return any((match := _marked(row)) and match["answer"] for row in rows)


def status_in(text: str) -> int | None:
    """The status word that a line of no known form names."""
    match = None if "SIM_IO" in text else _STATUS.search(text)
    return int(match[1] + match[2], 16) if match else None


def keys_in(rows: Sequence[Row]) -> list[tuple[str, bytes, bytes]]:
    """The ENC and MAC keys that a tool has printed."""
    pairs: dict[tuple[bytes, bytes], int] = {}
    latest: dict[str, bytes] = {}
    for number, text in rows:
        for role, digits in _KEY.findall(text):
            latest[role.upper()] = bytes.fromhex(digits[: len(digits) // 2 * 2])
            if len(latest) == 2:
                pairs.setdefault((latest.pop("ENC"), latest.pop("MAC")), number)
    return [(f"the keys in line {number}", *keys) for keys, number in pairs.items()][:_MOST_KEYS]


def split_log(rows: Sequence[Row]) -> ApduLog:
    log, reader = ApduLog([], []), _LogReader(rows)
    while reader.rows:
        row = reader.rows.pop()
        if "Unwrapped response" in row[1] or (row[1].startswith("Command") and "Wrapped" in reader.next_row):
            continue  # GPShell prints each APDU as it was sent, and in clear
        if frames := list(reader.frames(*row)):
            log.frames += frames
        else:
            log.other_rows.append(row)
    commands = [frame.is_answer for frame in log.frames if command_name(frame.raw) and is_apdu(frame.raw)]
    if sum(commands) > len(commands) / 2:  # a card's own log, which receives commands
        log.frames = [evolve(frame, is_answer=not frame.is_answer) for frame in log.frames]
    return log


def _pieces(text: str) -> Iterator[str]:
    """The frames of a line that has several. Behind a command, any arrow leads to its answer."""
    start, has_frame, turn = 0, False, ""
    for marker in _MARKER.finditer(text):
        end = marker.start()
        if _AFTER_HEX.search(text, max(start, end - 32), end) and (
            has_frame or _DOWNLOAD.search(text, 0, end)
        ):
            yield turn + text[start:end].strip(" ,;")
            is_turned = marker[0] in ("->", "=>") and not start
            start, turn = (marker.end(), "<- ") if is_turned else (end, "")
        has_frame = True
    yield turn + text[start:]


def _marked(text: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.search(text) for pattern in _MARKED)), None)


def _digits(text: str) -> str:
    return re.sub(r"0[xX]|[\s,:]", "", text)


def _bytes(text: str) -> bytes:
    try:
        return bytes.fromhex(_digits(text))
    except ValueError:
        return b""


def _frame(number: int, is_answer: bool, digits: str, text: str = "") -> Frame:
    raw = _bytes(digits)
    what = "answer" if is_answer else "command"
    return Frame(number, is_answer, raw, text, "" if raw else f"the {what} is not whole bytes of hex")


def _last_words(text: str) -> str:
    """The hex with which a row ends, behind whatever a logger puts first."""
    words = text.replace(",", " ").split()
    count = next((at for at, word in enumerate(reversed(words)) if not _WORD.fullmatch(word)), len(words))
    return " ".join(words[len(words) - count :])


def _prefix(text: str) -> str:
    """The letters before a row's hex, which a logger repeats in each row."""
    words = text.replace(",", " ").split()
    return re.sub(r"\d", "", "".join(words[: len(words) - len(_last_words(text).split())]))


class _LogReader:
    """`rows` is a stack of those still to be read. A frame takes the rows over which it is wrapped."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = [(number, piece) for number, text in rows if text for piece in _pieces(text)][::-1]
        self._awaits_modem = False

    @property
    def next_row(self) -> str:
        return self.rows[-1][1] if self.rows else ""

    def frames(self, number: int, text: str) -> Iterator[Frame]:
        if match := _AT.search(text):
            self._awaits_modem = not match["answer"]
            digits = match["hex"]
            if match.end() == len(text) and match[0].count('"') and _bytes(self.next_row.strip('"') * 2):
                digits, text = self._quoted(digits), ""
            yield _frame(number, bool(match["answer"]), digits, text)
        elif self._awaits_modem and (match := _AT_ERROR.search(text)):
            self._awaits_modem = False
            yield Frame(number, True, b"", fault=f"the modem gave {match[1] or match[2]}, and no answer")
        elif match := _BRACE.search(text):
            yield self._braced(number, bool(match["answer"]), text[match.end() :])
        elif match := _OPENSC.search(text):
            yield self._dumped(number, match)
        elif frame := _of_android(number, text):
            yield frame
        elif match := _marked(text):
            yield from self._wrapped(number, text, match)
        else:
            self._awaits_modem = bool(_AT_MESSAGE.search(text)) or (self._awaits_modem and text != "OK")
            yield from self._unmarked(number, text)

    def _quoted(self, digits: str) -> str:
        while not digits.endswith('"') and _bytes(self.next_row.strip('"') * 2):
            digits += self.rows.pop()[1]
        return digits.strip('"')

    def _braced(self, number: int, is_answer: bool, start: str) -> Frame:
        digits, closed, _ = start.partition("}")
        while not closed and self.rows and not _BRACE.search(self.next_row):
            row, closed, _ = self.rows.pop()[1].partition("}")
            is_bare = not re.search(r"[^\w\s,]", row) and (_bytes(row * 2) or not _last_words(row))
            digits += row if is_bare else _last_words(row)
        return _frame(number, is_answer, digits)

    def _dumped(self, number: int, match: re.Match[str]) -> Frame:
        """OpenSC's rows of 16 bytes, each with its ASCII."""
        size, raw = int(match["size"] or 0xFFFF), b""
        while len(raw) < size and not len(raw) % 16 and (row := _OPENSC_ROW.match(self.next_row)):
            raw += _bytes(row[0])[: size - len(raw)]
            self.rows.pop()
        if match["sw1"]:
            return Frame(number, True, raw + _bytes(match["sw1"] + match["sw2"]))
        fault = f"the line announces {size} bytes, and {len(raw)} follow" if len(raw) < size else ""
        return Frame(number, bool(match["answer"]), b"" if fault else raw, fault=fault)

    def _wrapped(self, number: int, text: str, match: re.Match[str]) -> Iterator[Frame]:
        is_answer, digits = bool(match["answer"]), _digits(match["hex"])
        sw = match.groupdict().get("sw") or ""
        prefix = "" if digits or sw or _marked(self.next_row) else _prefix(self.next_row)
        while self.rows and (more := self._more(digits, is_answer=is_answer, prefix=prefix)):
            digits, text = digits + more, ""
            self.rows.pop()
        raw = _bytes(digits + sw)
        is_smpp = pdu_status(raw) is not None
        is_number = not raw and len(digits) < 8
        if not text or not (is_smpp or is_number):
            yield _frame(number, is_answer, digits + sw, text)

    def _more(self, digits: str, *, is_answer: bool, prefix: str) -> str:
        """The digits of the next row, if it goes on with this frame: bare, or behind a logger's `prefix`."""
        row = _WRAPPED_ROW.fullmatch(self.next_row)
        more = _digits(row[1]) if row else ""
        if prefix and _prefix(self.next_row) == prefix:
            more = _digits(_last_words(self.next_row))
        if len(digits) > 2 * _LONGEST_FRAME:
            return ""
        if not digits or len(digits) % 2 or not more:
            return more
        raw, following = _bytes(digits), _bytes(more)
        if not is_answer:
            return more if lacks_data(raw) or (more == "00" and is_apdu(raw)) else ""
        is_other = recognise(following) or (command_name(following) and is_apdu(following))
        return "" if is_other and ends_in_status(raw) else more

    def _unmarked(self, number: int, text: str) -> Iterator[Frame]:
        """A line of plain hex is a command if it reads as one, and the next as its answer."""
        command = _bytes(text)
        if command.startswith(b"\xc0\x02\x71\x00"):  # GET RESPONSE's procedure byte shows which way it went
            yield Frame(number, True, command)
        answer = _bytes(self.next_row) if command_name(command) and is_apdu(command) else b""
        if not ends_in_status(answer) or (command_name(answer) and is_apdu(answer)):
            return
        item = recognise(answer)
        is_usual = len(answer) == 2 or answer[-2:] in (b"\x90\x00", b"\x63\x10") or answer[-2] == 0x91
        if is_usual and (item is None or item.kind in ("por", "fetch")):
            yield Frame(number, False, command)
            yield Frame(self.rows.pop()[0], True, answer)


def _of_android(number: int, text: str) -> Frame | None:
    if match := _ANDROID_COMMAND.search(text):
        header = bytes(int(each[:4]) & 0xFF for each in match.groups()[:5] if each != "-1")
        return Frame(number, False, header + _bytes(match[6] or ""))
    if "SIM_IO" not in text and (match := _ANDROID_ANSWER.search(text)):  # that is no APDU's answer
        sw = f"{match[1]:0>2}{match[2]:0>2}"
        if "*" in (match[3] or "") and sw == "9000":
            return Frame(number, True, b"", fault="Android has masked the answer's payload")
        return _frame(number, True, (match[3] or "").strip("*") + sw)
    return None
