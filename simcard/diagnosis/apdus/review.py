"""The steps for what a real card and phone answered: each command named, and each failure marked."""

from collections.abc import Iterator

from simcard.codec.apdu import GSM_CLASS, CommandApdu
from simcard.codec.status import CommandError, is_error
from simcard.diagnosis import findings
from simcard.diagnosis.apdus import names
from simcard.diagnosis.apdus.exchanges import LoggedExchange
from simcard.diagnosis.apdus.placing import PlacedExchange
from simcard.diagnosis.apdus.sessions import KeyPairs, LoggedSession
from simcard.globalplatform.commands import DOMAIN_COMMANDS
from simcard.globalplatform.scp.channel import EXTERNAL_AUTHENTICATE, INITIALIZE_UPDATE, is_secured
from simcard.host.answers import status_meaning
from simcard.trace import Step, Trace

_SUCCESS = (0x90, 0x91, 0x92, 0x61, 0x9F)
_DOWNLOAD_ERROR = (0x62, 0x63, 0x9E)
"""For these a phone sends RP-ERROR (TS 31.111 7.1.1.1; TS 51.014 7.1.1)."""
_MEMORY_PROBLEM, _AUTHENTICATION_FAILED = 0x9240, 0x6300
_GET_DATA, _RETRIEVE_DATA = 0xCA, 0xCB
_QUERIES = (names.STATUS, _GET_DATA, _RETRIEVE_DATA)
_NOT_THERE = (0x6A80, 0x6A81, 0x6A82, 0x6A86, 0x6A88, 0x6D00, 0x6E00)
_MANAGEMENT = {key & 0xFF for key in DOMAIN_COMMANDS} - set(_QUERIES)


class LogReview:
    """Takes a log's exchanges one at a time, and keeps only the session of each logical channel.

    Phones and tools ask for much that a card lacks. So an error is a failure only if it answers a download,
    a FETCH, or a command that manages the card; or, with `is_strict`, any command but such a question.
    """

    def __init__(self, keys: KeyPairs, *, is_strict: bool) -> None:
        self._keys, self._is_strict = keys, is_strict
        self._sessions: dict[int, LoggedSession] = {}
        self._checks: list[Step] = []
        self._trace = Trace()
        self._trace.listener, self._trace.detailed = self._checks.append, True

    def steps(self, placed: PlacedExchange, *, is_last: bool = False) -> Iterator[Step]:
        exchange, sw = placed.exchange, placed.exchange.sw
        name, command, output = "the message" if exchange.sent else "a command that is not shown", b"", b""
        if apdu := _parsed(exchange):
            data, output = self._in_clear(apdu, exchange)
            name = names.in_words(exchange.command, data, output)
            command = exchange.command[:4] + bytes((len(data) & 0xFF,)) + data if data else b""
        if exchange.is_download:
            command = output = b""  # they have layouts of their own
        if sw is not None:
            meaning = status_meaning(sw)
            if exchange.is_download and sw >> 8 in _DOWNLOAD_ERROR:
                meaning = "the download failed, so a phone sends RP-ERROR"
            has_failed = self._has_failed(placed, sw, is_last=is_last)
            kind = findings.LoggedCommandFailed if has_failed else findings.LoggedCommand
            answer = f"{sw:04X} ({meaning})" if meaning else f"{sw:04X}"
            yield kind(exchange.number, name, answer, command, output).step()
        elif apdu and not placed.item and not exchange.answer:
            kind = findings.LoggedCommandFailed if self._is_strict else findings.LoggedCommand
            yield kind(exchange.number, name, "no answer in the log", command, output).step()
        yield from self._checks
        self._checks.clear()

    def ending(self) -> Iterator[Step]:
        if any(session.is_begun for session in self._sessions.values()):
            yield findings.SessionNotOpened().step()

    def _in_clear(self, apdu: CommandApdu, exchange: LoggedExchange) -> tuple[bytes, bytes]:
        channel = 4 + (apdu.cla & 0x0F) if apdu.cla & 0x40 else apdu.cla & 0x03
        session, output, sw = self._sessions.get(channel), exchange.output, exchange.sw
        if apdu.cla == GSM_CLASS or exchange.is_download:
            return apdu.data, output
        if apdu.ins == INITIALIZE_UPDATE and apdu.cla & 0x80 and output:
            self._sessions[channel] = LoggedSession(self._trace, apdu.data, output, self._keys)
        elif session and session.is_begun and apdu.ins == EXTERNAL_AUTHENTICATE:
            session.authenticate(apdu, sw)
        elif session and not session.is_begun and apdu.ins == names.SELECT and apdu.p1 == 0x04:
            del self._sessions[channel]
        elif session and not session.is_begun and _is_for_a_session(apdu, exchange.command):
            return session.unwrap(apdu, output, sw)
        elif is_secured(apdu.cla) and apdu.cla & 0x80:
            self._trace.emit(findings.SessionNotShown, line=exchange.number)
            self._sessions.pop(channel, None)
            return b"", b""
        return apdu.data, output

    def _has_failed(self, placed: PlacedExchange, sw: int, *, is_last: bool) -> bool:
        exchange, sw1 = placed.exchange, sw >> 8
        if sw1 in _SUCCESS and sw != _MEMORY_PROBLEM:
            return False
        if exchange.is_download:
            return not (placed.item and sw1 in _DOWNLOAD_ERROR)  # then the PoR says what is wrong
        cla, ins = exchange.command[:2]
        if not (is_error(sw) or sw == _AUTHENTICATION_FAILED or sw & 0xFFF0 == 0x63C0):
            return False
        if (ins in _QUERIES and sw in _NOT_THERE) or (ins == names.SELECT and not is_last):
            return False
        if sw & 0xFFF0 == 0x63C0 and len(exchange.command) <= 5:  # it asks how many tries are left
            return False
        manages = ins in (names.FETCH, INITIALIZE_UPDATE, EXTERNAL_AUTHENTICATE, *_MANAGEMENT)
        return self._is_strict or manages or (cla != GSM_CLASS and is_secured(cla))


def _parsed(exchange: LoggedExchange) -> CommandApdu | None:
    try:
        return CommandApdu.parse(exchange.command) if exchange.is_apdu else None
    except CommandError:
        return None


def _is_for_a_session(apdu: CommandApdu, raw: bytes) -> bool:
    """A phone's own commands pass by a session on their channel."""
    is_ours = apdu.ins in (*_MANAGEMENT, _GET_DATA) or names.is_get_status(raw)
    return is_secured(apdu.cla) or bool(apdu.cla & 0x80 and is_ours)
