"""Command lines and result codes, as V.250 5.2 to 5.7 has them: bytes in, bytes out."""

import logging
import re
from collections.abc import Iterator

from simcard.codec.errors import SimcardError
from simcard.serve.at.commands import COMMANDS, IDENTITY, AtCall, AtSettings
from simcard.serve.at.errors import AtError, Cme
from simcard.serve.at.modem import Modem

MAX_LINE = 2048
_VALUE = r'(?:"[^"]*"|[^",;]*)'
_EXTENDED = re.compile(rf"(\+[A-Z][A-Z0-9]*)(=\?|\?|=({_VALUE}(?:,{_VALUE})*))?(?:;|\Z)")
_BASIC = re.compile(r"(&?[A-Z])(\d*);?")
log = logging.getLogger("simcard.at")


class AtLine:
    """One client's side of the modem: its settings, and the line that it is typing."""

    def __init__(self, modem: Modem) -> None:
        self._modem = modem
        self._settings = AtSettings()
        self._before = ""
        self._typed: str | None = None
        """What has come since the prefix AT. None while that is awaited."""
        self._latest = ""

    def feed(self, data: bytes) -> bytes:
        """The echo of what has come, and the response to each line that it completes."""
        output = []
        for character in (chr(byte & 0x7F) for byte in data):
            if self._settings.echo and character != "\n":
                output.append(character)
            if self._take(character):
                output += [f"\r\n{text}\r\n" for text in self._respond(self._latest)]
        return "".join(output).encode()

    def _take(self, character: str) -> bool:
        """Whether the character completes a line. A line feed does too, for those who type into netcat."""
        if self._typed is None:
            prefix, self._before = (self._before + character).upper(), character
            self._typed = "" if prefix == "AT" else None
            return prefix == "A/"
        if character in "\r\n":
            self._latest, self._typed = self._typed, None
            return True
        if len(self._typed) <= MAX_LINE:
            if character == "\b":
                self._typed = self._typed[:-1]
            elif character >= " ":
                self._typed += character
        return False

    def _respond(self, line: str) -> Iterator[str]:
        """The information text of each command, then the result code. An error ends the line."""
        try:
            yield from filter(None, self._execute(line))
            yield "OK"
        except AtError as error:
            log.info("AT: ERROR: %s", error)
            yield self._result_code(error.cme)
        except SimcardError as error:  # what the card did could not be stored, and is undone
            log.error("%s", error)
            yield self._result_code(Cme.SIM_FAILURE)

    def _result_code(self, cme: Cme | None) -> str:
        level = self._settings.cmee
        return f"+CME ERROR: {cme.value[level - 1]}" if cme and level else "ERROR"

    def _execute(self, line: str) -> Iterator[str | None]:
        if len(line) > MAX_LINE:
            raise AtError(f"a line has at most {MAX_LINE} characters")
        rest = re.sub(r'("[^"]*")|[^"]+', lambda part: part[1] or part[0].replace(" ", "").upper(), line)
        while rest:
            if found := _EXTENDED.match(rest):
                yield self._extended(found[1], found[2], found[3])
            elif found := _BASIC.match(rest):
                yield self._basic(found[1], int(found[2] or 0))
            else:
                name = re.split("[=?;]", rest)[0][:16]  # what follows may be a PIN
                raise AtError(f"{name!r} is malformed, or not supported")
            rest = rest[found.end() :]

    def _basic(self, name: str, value: int) -> str | None:
        match name, value:
            case "E", 0 | 1:
                self._settings.echo = bool(value)
            case "Z" | "&F", 0:
                self._settings = AtSettings()
            case "I", 0:
                return f"{IDENTITY['MI']} {IDENTITY['MM']}"
            case other if other not in (("V", 1), ("Q", 0)):  # these two ask for what holds already
                raise AtError(f"{name}{value} is not supported")
        return None

    def _extended(self, name: str, form: str | None, text: str | None) -> str | None:
        if (command := COMMANDS.get(name)) is None:
            raise AtError(f"{name} is not supported")
        if form == "=?":
            return command.test
        handler = command.execute if form is None else command.read if form == "?" else command.set
        if handler is None:
            raise AtError(f"{name} has no such form")
        values = [] if text is None else [each.strip('"') for each in re.findall(f",({_VALUE})", f",{text}")]
        try:
            if len(values) > command.parameters:
                raise AtError(f"it has {len(values)} parameters, and takes at most {command.parameters}")
            return handler(AtCall(self._modem, self._settings, values))
        except AtError as error:
            raise AtError(f"{name}: {error}", error.cme) from None
