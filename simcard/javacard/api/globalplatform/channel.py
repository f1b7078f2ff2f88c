"""SecureChannel: an applet's use of its Security Domain's SCP02 and SCP03 (GlobalPlatform 7.3.1)."""

from collections.abc import Iterator
from contextlib import contextmanager

from attrs import define

from simcard.codec import status
from simcard.codec.apdu import CommandApdu
from simcard.codec.status import CommandError
from simcard.globalplatform.scp.channel import EXTERNAL_AUTHENTICATE, INITIALIZE_UPDATE, SecureChannel
from simcard.javacard.api.framework.apdu import State, exchange_of
from simcard.javacard.api.globalplatform.types import PACKAGE, SECURE_CHANNEL, SYSTEM
from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.types import ISO_EXCEPTION
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject, TransientState
from simcard.ota.keys import Key
from simcard.toolkit.program import Forwarded

_CHANNEL = PACKAGE.add_class(None, "DomainChannel", OBJECT, [SECURE_CHANNEL])
_AUTHENTICATED, _HEADER_SIZE, _COST = 0x80, 5, 500


@define
class _Session:
    channel: SecureChannel
    command: CommandApdu | None = None
    """The latest that was unwrapped, which SCP02's R-MAC covers."""


class _AppletSessions(dict[bytes, _Session]):
    """The secure channel sessions of a logical channel, by the applet's AID."""


def _session(vm: Machine) -> _Session:
    """The running applet's secure channel session, which ends with its selection, or else with the call."""
    is_selected = vm.call.channel in vm.selected and vm.call.channel is not None
    scope = (
        vm.sessions.setdefault(vm.call.channel or 0, TransientState()) if is_selected else vm.call.transient
    )
    sessions, aid = scope.of(_AppletSessions), vm.owner.applet
    return sessions.get(aid) or sessions.setdefault(aid, _Session(SecureChannel(vm.files, vm.trace)))


@contextmanager
def _throwing(vm: Machine) -> Iterator[None]:
    vm.charge(_COST)
    try:
        yield
    except CommandError as error:
        raise ISO_EXCEPTION.thrown(error.status.uicc, str(error)) from None


@SYSTEM.static(4, "SecureChannel getSecureChannel()")
def get_secure_channel(vm: Machine) -> JavaObject:
    return vm.entry_point(_CHANNEL)


@SECURE_CHANNEL.method(0, "short processSecurity(APDU)")
def process_security(vm: Machine, this: JavaObject, apdu: Reference) -> int:
    exchange = exchange_of(vm.callable(apdu))
    with _throwing(vm):
        if exchange.command.ins not in (INITIALIZE_UPDATE, EXTERNAL_AUTHENTICATE):
            raise CommandError(status.UNKNOWN_INSTRUCTION, "this is no command of the secure channel")
        if not exchange.command.cla & 0x80:
            raise CommandError(status.UNKNOWN_CLASS, "the secure channel's commands are of class 80 and 84")
        exchange.state = max(exchange.state, State.FULL_INCOMING)
        answer = _session(vm).channel.process(vm.application, exchange.command)
    return vm.write(exchange.buffer, _HEADER_SIZE, answer) - _HEADER_SIZE


@SECURE_CHANNEL.method(2, "short unwrap(byte[], short, short)")
def unwrap(vm: Machine, this: JavaObject, buffer: Reference, start: int, length: int) -> int:
    session = _session(vm)
    with _throwing(vm):
        sent = CommandApdu.parse(vm.read(buffer, start, length))
        clear = session.command = session.channel.unwrap(sent)
    if clear is sent:
        return length
    header = bytes((clear.cla, clear.ins, clear.p1, clear.p2, len(clear.data)))
    return vm.write(buffer, start, header + clear.data, atomic=False) - start


@SECURE_CHANNEL.method(1, "short wrap(byte[], short, short)")
def wrap(vm: Machine, this: JavaObject, buffer: Reference, start: int, length: int) -> int:
    """Secure a response. The applet gives its status word after the data, and sends it itself."""
    session, response = _session(vm), vm.read(buffer, start, length)
    with _throwing(vm):
        if length < 2:
            raise CommandError(status.WRONG_LENGTH, "a response to wrap ends in its status word")
        if session.command is None and session.channel.is_open:
            raise CommandError(status.NOT_ALLOWED, "the command has not been unwrapped")
        data = response[:-2]
        if session.command:
            data = session.channel.wrap(session.command, data, int.from_bytes(response[-2:]))
    return vm.write(buffer, start, data, atomic=False) - start


def _forwarded(vm: Machine) -> Forwarded | None:
    return vm.call.transient.find(Forwarded) if vm.owner.applet == vm.call.application.aid else None


def _dek_for(vm: Machine, length: int) -> tuple[Key, bool]:
    """The DEK, and whether it works in CBC: AES does (Amendment D 6.2.8), and DES under TLS (B 3.3.3.1)."""
    forwarded = _forwarded(vm)
    with _throwing(vm):
        if (dek := forwarded.dek if forwarded else _session(vm).channel.dek) is None:
            raise CommandError(status.ACCESS_DENIED, "no secure channel is open, so there is no DEK")
        if not length or length % dek.cipher.size:
            raise CommandError(status.WRONG_LENGTH, f"the DEK takes blocks of {dek.cipher.size} bytes")
    return dek, dek.algorithm == "aes" or bool(forwarded and forwarded.by_tls)


@SECURE_CHANNEL.method(3, "short decryptData(byte[], short, short)")
def decrypt_data(vm: Machine, this: JavaObject, buffer: Reference, start: int, length: int) -> int:
    data, (dek, in_cbc) = vm.read(buffer, start, length), _dek_for(vm, length)
    decrypt = dek.cipher.decrypt_cbc if in_cbc else dek.cipher.decrypt_ecb
    return vm.write(buffer, start, decrypt(data), atomic=False) - start


@SECURE_CHANNEL.method(4, "short encryptData(byte[], short, short)")
def encrypt_data(vm: Machine, this: JavaObject, buffer: Reference, start: int, length: int) -> int:
    data, (dek, in_cbc) = vm.read(buffer, start, length), _dek_for(vm, length)
    encrypt = dek.cipher.encrypt_cbc if in_cbc else dek.cipher.encrypt_ecb
    return vm.write(buffer, start, encrypt(data), atomic=False) - start


@SECURE_CHANNEL.method(5, "void resetSecurity()")
def reset_security(vm: Machine, this: JavaObject) -> None:
    if (forwarded := _forwarded(vm)) and forwarded.by_tls:
        raise ISO_EXCEPTION.thrown(status.NOT_ALLOWED.uicc, "an applet cannot end a TLS session")
    session = _session(vm)
    session.channel.reset()
    session.command = None


@SECURE_CHANNEL.method(6, "byte getSecurityLevel()")
def get_security_level(vm: Machine, this: JavaObject) -> int:
    if forwarded := _forwarded(vm):
        return _AUTHENTICATED | forwarded.level
    channel = _session(vm).channel
    return _AUTHENTICATED * channel.is_open | channel.level
