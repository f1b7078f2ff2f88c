"""Following a logged SCP02 or SCP03 session with the card's own cryptography, on the logged challenges."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from attrs import evolve

from simcard.card.chip import Chip
from simcard.codec.apdu import CommandApdu
from simcard.codec.errors import InputError
from simcard.codec.status import is_error
from simcard.diagnosis import findings
from simcard.diagnosis.packet.packet_faults import domain_names
from simcard.globalplatform.commands import CHAINING
from simcard.globalplatform.scp import findings as event
from simcard.globalplatform.scp import mistakes
from simcard.globalplatform.scp.channel import C_DECRYPTION, C_MAC, R_ENCRYPTION, R_MAC, is_secured
from simcard.globalplatform.scp.choice import SCP02, SCP03, StaticKeys
from simcard.globalplatform.scp.messaging import deciphered
from simcard.globalplatform.scp.mistakes import Session
from simcard.globalplatform.scp.scp02 import Scp02
from simcard.globalplatform.scp.scp03 import Scp03
from simcard.ota.keys import Key, all_keysets
from simcard.trace import Trace

KeyPairs = Sequence[tuple[str, bytes, bytes]]
"""ENC and MAC keys to try, each behind the words that say whose they are."""

_DEFAULT_KEY = bytes(range(0x40, 0x50))
_VERSION_AT, _PROTOCOL_AT = 10, 11
_MORE_SEGMENTS = 0x80


def key_pairs(chip: Chip) -> Iterator[tuple[str, bytes, bytes]]:
    """The default key; every key set of the card, whatever it is for; and each first key as a master key."""
    sets = [
        (f"key version {version:02X} of {name}", keyset.kic.value, (keyset.kid or keyset.kic).value)
        for cells, name in domain_names(chip).items()
        for version, keyset in all_keysets(chip.memory, cells).items()
        if keyset.kic
    ]
    yield "the default key 404142...4F", _DEFAULT_KEY, _DEFAULT_KEY
    yield from sets
    yield from ((f"the first key of {whose}", enc, enc) for whose, enc, _ in sets)


def _sessions(host: bytes, answer: bytes, pairs: KeyPairs) -> Iterator[tuple[str, Session]]:
    """The session under each pair of keys that gives the card's cryptogram."""
    protocol, size = answer[_PROTOCOL_AT], len(host)
    for whose, *values in pairs:
        with suppress(InputError):  # a key of another length
            enc, mac = (Key("aes" if protocol == SCP03 else "3des", value) for value in values)
            keys = StaticKeys(protocol, enc, mac, enc)
            session: Session
            if protocol == SCP02:
                session, found = Scp02(keys, int.from_bytes(answer[12:14]), host, answer[14:20]), answer[20:]
            else:
                session, found = Scp03(keys, answer[12], host, answer[13 : 13 + size]), answer[13 + size :]
            if session.card_cryptogram == found[:size]:
                yield whose, session


class LoggedSession:
    """One session, from INITIALIZE UPDATE on. Its checks end at the first that fails."""

    def __init__(self, trace: Trace, host: bytes, answer: bytes, pairs: KeyPairs) -> None:
        self._trace, self._level, self._segments = trace, 0, b""
        self._fitting: list[tuple[str, Session]] = []
        self._session: Session | None = None
        self._mac_size = len(host)
        self.is_begun = True
        """Whether EXTERNAL AUTHENTICATE is still to come."""
        protocol = answer[_PROTOCOL_AT] if len(answer) > _PROTOCOL_AT else 0
        sizes = {(SCP02, 8): (28,), (SCP03, 8): (29, 32), (SCP03, 16): (45, 48)}.get(
            (protocol, len(host)), ()
        )
        if len(answer) not in sizes:
            trace.emit(findings.SessionUnknown, length=len(answer), protocol=bytes((protocol,)))
            return
        name, version = f"SCP{protocol:02}", answer[_VERSION_AT:_PROTOCOL_AT]
        self._fitting = list(_sessions(host, answer, pairs))
        if self._fitting:
            trace.emit(findings.SessionKeysFit, protocol=name, version=version, whose=self._fitting[0][0])
        else:
            trace.emit(findings.SessionKeysUnknown, protocol=name, version=version)

    def authenticate(self, apdu: CommandApdu, sw: int | None) -> None:
        """The card's cryptogram confirms only one key of SCP02. This C-MAC chooses the other."""
        self.is_begun, self._level, size = False, apdu.p1, self._mac_size
        if not self._fitting:
            return
        cryptogram, mac = apdu.data[:size], apdu.data[size:]
        sessions = [session for _, session in self._fitting]
        session = next(
            (each for each in sessions if each.expected_mac(apdu, cryptogram, cryptogram) == mac), sessions[0]
        )
        if cryptogram != session.host_cryptogram:
            self._trace.emit(event.CryptogramWrong, received=cryptogram, expected=session.host_cryptogram)
            mistakes.report(self._trace, mistakes.in_cryptogram(session, cryptogram, {}), "keys-differ")
            return
        self._trace.emit(event.CryptogramRight, received=cryptogram)
        if self._checked(session, apdu, enciphered=False) is not None and not is_error(sw or 0):
            self._session = session
            self._trace.emit(event.SecureChannelOpened, protocol=session.name, level=bytes((apdu.p1,)))

    def unwrap(self, apdu: CommandApdu, output: bytes, sw: int | None) -> tuple[bytes, bytes]:
        """Check a command and its answer. The data of each in clear; empty if that cannot be had."""
        session, level, size = self._session, self._level, self._mac_size
        data: bytes | None = apdu.data
        if session and (level & C_MAC or is_secured(apdu.cla)):
            if self._is_segment(session, apdu):
                self._segments += apdu.data
                self._trace.emit(event.SegmentKept, length=len(apdu.data))
                return b"", b""
            apdu, self._segments = evolve(apdu, data=self._segments + apdu.data), b""
            data = self._checked(session, apdu, enciphered=bool(level & C_DECRYPTION))
        elif is_secured(apdu.cla):
            data = None if level & C_DECRYPTION else apdu.data[:-size]
        if data is None:
            self._session = session = None
        if session and level & R_MAC and sw is not None:
            return data or b"", self._opened(session, evolve(apdu, data=data or b""), output, sw)
        return data or b"", b"" if level & R_ENCRYPTION else output[:-size] if level & R_MAC else output

    def _is_segment(self, session: Session, apdu: CommandApdu) -> bool:
        """Whether it is a piece of a command that was secured as a whole (GlobalPlatform 11.1.5.1)."""
        if apdu.ins not in CHAINING or not apdu.p1 & _MORE_SEGMENTS:
            return False
        sent, mac = apdu.data[: -session.mac_size], apdu.data[-session.mac_size :]
        clear = session.clear_data(sent) if self._level & C_DECRYPTION else sent
        return session.expected_mac(apdu, sent, clear or b"") != mac

    def _checked(self, session: Session, apdu: CommandApdu, *, enciphered: bool) -> bytes | None:
        trace, size = self._trace, session.mac_size
        if not is_secured(apdu.cla) or len(apdu.data) < size:
            trace.emit(event.CMacMissing, size=size, level=bytes((self._level,)))
            return None
        sent, mac = apdu.data[:-size], apdu.data[-size:]
        clear = session.clear_data(sent) if enciphered else sent
        if not session.verifies(apdu, sent, clear or b"", mac):
            trace.emit(event.CMacWrong, received=mac, expected=session.expected_mac(apdu, sent, clear or b""))
            otherwise = "" if session.chained else "keys-differ"
            mistakes.report(trace, mistakes.in_mac(session, apdu, clear, {}), otherwise)
            return None
        trace.emit(event.CMacRight, received=mac)
        if clear is None:
            trace.emit(event.DataPaddingWrong, length=len(sent))
            mistakes.report(trace, mistakes.in_ciphering(session, sent))
        return clear

    def _opened(self, session: Session, command: CommandApdu, output: bytes, sw: int) -> bytes:
        size = session.mac_size
        if is_error(sw) and not output:
            return b""
        data, expected = output[:-size], session.protect(command, output[:-size], sw, False)[-size:]
        if expected != output[-size:]:
            self._trace.emit(findings.RMacWrong, received=output[-size:], expected=expected)
            self._session = None
            return b""
        if expected:
            self._trace.emit(findings.RMacRight, received=expected)
        if isinstance(session, Scp03) and self._level & R_ENCRYPTION:
            icv = session.enc.encrypt_ecb(b"\x80" + (session.counter - 1).to_bytes(15))
            return deciphered(session.enc, icv, data) or b""
        return data
