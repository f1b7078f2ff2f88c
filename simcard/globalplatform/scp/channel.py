"""The card's end of a secure channel: what SCP02 and SCP03 have in common (GlobalPlatform 10, E.1.6).

INITIALIZE UPDATE makes a session, and EXTERNAL AUTHENTICATE opens it at a security level. From then on
each command passes `unwrap` and each response `wrap`. One command that fails its check aborts the
session, and all that follow are refused until the next INITIALIZE UPDATE or selection.
"""

from hmac import compare_digest
from typing import Literal

from simcard.codec import status
from simcard.codec.apdu import CommandApdu
from simcard.codec.status import CommandError, Status
from simcard.fs.randomness import random_bytes
from simcard.fs.tree import FileSystem
from simcard.globalplatform.data import DIVERSIFICATION_DATA, data_object
from simcard.globalplatform.scp import findings as event
from simcard.globalplatform.scp import mistakes, scp02, scp03
from simcard.globalplatform.scp.choice import SCP02, SCP03, StaticKeys, channel_keysets, protocols_of
from simcard.globalplatform.scp.scp02 import Scp02
from simcard.globalplatform.scp.scp03 import Scp03
from simcard.ota.keys import Key, key_cells
from simcard.registry import REGISTRY, TERMINATED, Application, Registry
from simcard.trace import Trace

INITIALIZE_UPDATE, EXTERNAL_AUTHENTICATE = 0x50, 0x82
C_MAC, C_DECRYPTION, R_MAC, R_ENCRYPTION = 0x01, 0x02, 0x10, 0x20
AUTHENTICATION_FAILED = Status(0x6300, 0x6300)


def is_secured(cla: int) -> bool:
    """Whether the class announces GlobalPlatform's secure messaging (11.1.4)."""
    return bool(cla & 0x20) if cla & 0x40 else cla & 0x0C == 0x04


class SecureChannel:
    __slots__ = ("_counter_cell", "_files", "_keysets", "_session", "_state", "_trace", "_version", "level")

    def __init__(self, files: FileSystem, trace: Trace) -> None:
        self._files, self._trace = files, trace
        self._counter_cell, self._version = "", 0
        self._keysets: dict[int, StaticKeys] = {}
        self._state: Literal["none", "begun", "open", "aborted"] = "none"
        self.reset()

    def reset(self) -> None:
        if self._state == "begun":
            self._trace.emit(event.ChannelAbandoned, version=bytes((self._version,)))
        self._session: Scp02 | Scp03 | None = None
        self._state = "none"
        self.level = 0

    @property
    def is_open(self) -> bool:
        return self._state == "open"

    @property
    def dek(self) -> Key | None:
        """For keys and other secrets inside commands."""
        return self._session.dek if self._session and self.is_open else None

    @property
    def key_version(self) -> int | None:
        return self._version if self.is_open else None

    def process(self, application: Application, apdu: CommandApdu) -> bytes:
        """INITIALIZE UPDATE or EXTERNAL AUTHENTICATE, for a Security Domain or an applet that uses one."""
        if apdu.ins == INITIALIZE_UPDATE:
            return self._initialize(application, apdu)
        self._authenticate(apdu)
        return b""

    def _initialize(self, application: Application, apdu: CommandApdu) -> bytes:
        self.reset()
        memory = self._files.memory
        registry: Registry = memory.get(REGISTRY)
        domain = registry.associated_sd(application)
        if registry.life_cycle == TERMINATED:
            raise CommandError(status.NOT_SUPPORTED, "the card is terminated")
        if domain is None or not registry.is_served(application):
            raise CommandError(status.NOT_ALLOWED, f"the Security Domain of {application.name} is locked")
        if apdu.p2:
            raise apdu.wrong_parameters()
        keysets = self._keysets = channel_keysets(memory, domain)
        version = self._version = apdu.p1 or next(iter(keysets), 0)
        if version not in keysets:
            fitting = f"it has {', '.join(f'{each:02X}' for each in keysets)}" if keysets else "it has none"
            raise CommandError(
                status.NOT_FOUND,
                f"{domain.name} has no key version {version:02X} for a secure channel: {fitting}",
            )
        keys, self._counter_cell = keysets[version], key_cells(domain.domain_id).counters[version]
        options = _options(domain, keys.protocol, len(apdu.data))
        begin = self._begin_scp02 if keys.protocol == SCP02 else self._begin_scp03
        session, information, ending = begin(keys, options, application.aid, apdu.data)
        self._session, self._state = session, "begun"
        self._trace.emit(
            event.ChannelInitialized,
            domain=domain.name,
            protocol=session.name,
            options=bytes((options,)),
            version=bytes((version,)),
            sequence=memory.get(self._counter_cell) or 0,
        )
        head = data_object(self._files, registry, domain, DIVERSIFICATION_DATA)[-10:].rjust(10, b"\0")
        return (
            head + bytes((version,)) + information + session.card_challenge + session.card_cryptogram + ending
        )

    def _sequence(self, limit: int) -> int:
        sequence: int = self._files.memory.get(self._counter_cell) or 0
        if sequence >= limit:
            raise CommandError(status.NOT_ALLOWED, "the sequence counter is at its maximum: replace the keys")
        return sequence

    def _begin_scp02(
        self, keys: StaticKeys, options: int, aid: bytes, host: bytes
    ) -> tuple[Scp02, bytes, bytes]:
        sequence = self._sequence(scp02.MAX_SEQUENCE)
        if options & scp02.PSEUDO_RANDOM:
            challenge = scp02.pseudo_random_challenge(keys, sequence, aid)
        else:
            challenge = random_bytes(self._files.memory, 6)
        return Scp02(keys, sequence, host, challenge), bytes((SCP02,)), b""

    def _begin_scp03(
        self, keys: StaticKeys, options: int, aid: bytes, host: bytes
    ) -> tuple[Scp03, bytes, bytes]:
        """Its counter moves with each challenge, so that none comes twice (Amendment D 6.2.2.1)."""
        if options & scp03.PSEUDO_RANDOM:
            sequence = self._sequence(scp03.MAX_SEQUENCE) + 1
            self._files.memory.set(self._counter_cell, sequence)
            challenge, ending = (
                scp03.pseudo_random_challenge(keys, sequence, aid, len(host)),
                sequence.to_bytes(3),
            )
        else:
            challenge, ending = random_bytes(self._files.memory, len(host)), b""
        return Scp03(keys, options, host, challenge), bytes((SCP03, options)), ending

    def _authenticate(self, apdu: CommandApdu) -> None:
        """There is one try for each INITIALIZE UPDATE."""
        session, state, memory = self._session, self._state, self._files.memory
        self._session, self._state, self.level = (
            None,
            "aborted" if state in ("open", "aborted") else "none",
            0,
        )
        if session is None or state != "begun":
            raise CommandError(status.OUT_OF_SEQUENCE, "it must come right after INITIALIZE UPDATE")
        if apdu.p1 not in session.levels or apdu.p2:
            levels = ", ".join(f"{level:02X}" for level in session.levels)
            raise CommandError(
                status.WRONG_PARAMETERS, f"P2 is 00, and P1 one of the security levels {levels}"
            )
        if not is_secured(apdu.cla):
            raise CommandError(status.ACCESS_DENIED, "it needs class 84 and a C-MAC")
        cryptogram = apdu.require_data(2 * session.mac_size)[: session.mac_size]
        if not compare_digest(cryptogram, session.host_cryptogram):
            self._trace.emit(event.CryptogramWrong, received=cryptogram, expected=session.host_cryptogram)
            mistakes.report(
                self._trace, mistakes.in_cryptogram(session, cryptogram, self._keysets), "keys-differ"
            )
            raise CommandError(AUTHENTICATION_FAILED, "the host cryptogram is wrong")
        self._trace.emit(event.CryptogramRight, received=cryptogram)
        self._check(session, apdu, enciphered=False)
        if isinstance(session, Scp02):  # its counter moves with the first C-MAC that is right (E.1.2)
            if (memory.get(self._counter_cell) or 0) != session.sequence:
                raise CommandError(status.NOT_ALLOWED, "another session has used this sequence counter")
            memory.set(self._counter_cell, session.sequence + 1)
        self._session, self._state, self.level = session, "open", apdu.p1
        self._trace.emit(event.SecureChannelOpened, protocol=session.name, level=bytes((self.level,)))

    def lacks_own_mac(self, apdu: CommandApdu) -> bool:
        """Whether the session wants a C-MAC, and this command's last bytes are not it. Nothing changes."""
        session = self._session
        if not (session and self.level & C_MAC and is_secured(apdu.cla)):
            return False
        sent, mac = apdu.data[: -session.mac_size], apdu.data[-session.mac_size :]
        clear = session.clear_data(sent) if self.level & C_DECRYPTION else sent
        return not compare_digest(session.expected_mac(apdu, sent, clear or b""), mac)

    def unwrap(self, apdu: CommandApdu) -> CommandApdu:
        """The command in the clear, without its MAC or the bit in its class that announced that."""
        if self._state == "begun":
            self.reset()
        if self._state == "aborted":
            raise CommandError(status.ACCESS_DENIED, "the secure channel was aborted by an earlier command")
        if not (self.level & C_MAC or is_secured(apdu.cla)):
            return apdu
        if self._session is None:
            raise CommandError(status.ACCESS_DENIED, "the command has a MAC, but no secure channel is open")
        try:
            clear = self._check(self._session, apdu, enciphered=bool(self.level & C_DECRYPTION))
        except CommandError:
            self._session, self._state, self.level = None, "aborted", 0
            self._trace.emit(event.ChannelAborted)
            raise
        return CommandApdu(
            apdu.cla & ~(0x20 if apdu.cla & 0x40 else 0x04), apdu.ins, apdu.p1, apdu.p2, clear, apdu.le
        )

    def _check(self, session: Scp02 | Scp03, apdu: CommandApdu, *, enciphered: bool) -> bytes:
        trace, size = self._trace, session.mac_size
        if not is_secured(apdu.cla) or len(apdu.data) < size:
            trace.emit(event.CMacMissing, size=size, level=bytes((self.level,)))
            raise CommandError(status.ACCESS_DENIED, "the command has no C-MAC")
        sent, mac = apdu.data[:-size], apdu.data[-size:]
        clear = session.clear_data(sent) if enciphered else sent
        if clear is None and isinstance(session, Scp02):
            trace.emit(event.DataPaddingWrong, length=len(sent))
            mistakes.report(trace, mistakes.in_mac(session, apdu, None, self._keysets))
            raise CommandError(status.ACCESS_DENIED, "the data cannot be deciphered")
        if not session.verifies(apdu, sent, clear or b"", mac):
            trace.emit(event.CMacWrong, received=mac, expected=session.expected_mac(apdu, sent, clear or b""))
            otherwise = "" if session.chained else "keys-differ"
            mistakes.report(trace, mistakes.in_mac(session, apdu, clear, self._keysets), otherwise)
            raise CommandError(status.ACCESS_DENIED, "the C-MAC is wrong")
        trace.emit(event.CMacRight, received=mac)
        if clear is None:
            trace.emit(event.DataPaddingWrong, length=len(sent))
            mistakes.report(trace, mistakes.in_ciphering(session, sent))
            raise CommandError(status.ACCESS_DENIED, "the data cannot be deciphered")
        if enciphered:
            trace.emit(event.DataDeciphered, length=len(clear))
        return clear

    def wrap(self, command: CommandApdu, data: bytes, sw: int) -> bytes:
        """The response data as the security level wants it. `command` is what `unwrap` gave."""
        if self._session and self.level & R_MAC:
            return self._session.protect(command, data, sw, bool(self.level & R_ENCRYPTION))
        return data


def _options(domain: Application, protocol: int, challenge_size: int) -> int:
    """The parameter i. Where a domain offers both modes of SCP03, the host's challenge chooses."""
    sizes = {
        16 if protocol == SCP03 and options & scp03.S16 else 8: options
        for number, options in reversed(protocols_of(domain))
        if number == protocol
    }
    if challenge_size not in sizes:
        expected = " or ".join(map(str, sorted(sizes)))
        raise CommandError(
            status.WRONG_LENGTH, f"the host challenge has {expected} bytes, not {challenge_size}"
        )
    return sizes[challenge_size]
