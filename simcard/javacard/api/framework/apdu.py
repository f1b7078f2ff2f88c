"""javacard.framework.APDU, on T=0 or T=1 (JCRE 9.4). The buffer holds any short command whole."""

from enum import IntEnum

from simcard.codec.apdu import MAX_EXTENDED, CommandApdu, T1Apdu
from simcard.codec.status import WRONG_LENGTH, CommandError
from simcard.commands.t1 import IFSC
from simcard.javacard.api import apdu_util
from simcard.javacard.api.extended_length import EXTENDED_LENGTH
from simcard.javacard.api.lang import SECURITY
from simcard.javacard.api.types import APDU, APDU_EXCEPTION, ApduReason
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject

BUFFER_SIZE = 261
_EXTENDED_BUFFER_SIZE = 2048
"""Applets with ExtendedLength count on more, and build their long responses there."""
_MAX_RESPONSE = 256
_PROTOCOL_T0, _PROTOCOL_T1 = 0, 1
_T0_IN_BLOCK_SIZE, _T0_OUT_BLOCK_SIZE = 1, 258
_IFSD = 254
"""The terminal's block size under T=1: the most that it may ask for (TS 102 221 7.2.3.1.1)."""


class State(IntEnum):
    INITIAL = 0
    PARTIAL_INCOMING = 1
    FULL_INCOMING = 2
    OUTGOING = 3
    OUTGOING_LENGTH_KNOWN = 4
    PARTIAL_OUTGOING = 5
    FULL_OUTGOING = 6


def _has_extended_length(vm: Machine, aid: bytes) -> bool:
    applet = vm.heap.applets.get(aid)
    return applet is not None and EXTENDED_LENGTH in applet.cls.supertypes


def require_fitting(vm: Machine, command: CommandApdu | None, aid: bytes) -> None:
    """Keep an extended command from an applet that has not asked for such (JCRE 9.4.4)."""
    if isinstance(command, T1Apdu) and command.is_extended and not _has_extended_length(vm, aid):
        why = "its lengths are extended, and the applet does not implement ExtendedLength (JCRE 9.4.4)"
        raise CommandError(WRONG_LENGTH, why)


class ApduExchange:
    """One command and its response. The buffer starts with the header alone."""

    def __init__(self, vm: Machine, command: CommandApdu, aid: bytes) -> None:
        require_fitting(vm, command, aid)
        self.command = command
        is_extended = _has_extended_length(vm, aid)
        self.longest = MAX_EXTENDED if is_extended else _MAX_RESPONSE
        length = len(command.data) or command.le or 0
        header = bytearray((command.cla, command.ins, command.p1, command.p2, length & 0xFF))
        # On T=0 Le is at most 256 even with ExtendedLength: applets take it for room in the buffer.
        self.expected = _MAX_RESPONSE if command.data else command.le or _MAX_RESPONSE
        if isinstance(command, T1Apdu):
            self.expected = min(command.expected, MAX_EXTENDED)
            if command.is_extended:
                header[4:] = length.to_bytes(3)
        self.data_offset = len(header)
        self.unread = command.data
        self.size = _EXTENDED_BUFFER_SIZE if is_extended else BUFFER_SIZE
        self.buffer = vm.global_array(header.ljust(self.size, b"\0"))
        self.state = State.INITIAL
        self.chains = True
        self.announced = 0
        self.sent = b""

    def require(self, first: State, last: State) -> None:
        if not first <= self.state <= last:
            raise APDU_EXCEPTION.thrown(ApduReason.ILLEGAL_USE, f"the APDU is in the state {self.state.name}")

    def receive(self, vm: Machine, offset: int) -> int:
        """Bring as much of the command's data as the buffer holds from `offset` on."""
        room = self.size - offset
        part, self.unread = self.unread[:room], self.unread[room:]
        self.state = State.PARTIAL_INCOMING if self.unread else State.FULL_INCOMING
        return vm.write(self.buffer, offset, part) - offset

    def send(self, data: bytes) -> None:
        self.require(State.OUTGOING_LENGTH_KNOWN, State.FULL_OUTGOING)
        if len(self.sent) + len(data) > self.announced:
            why = f"it sends more than the {self.announced} bytes that it announced"
            raise APDU_EXCEPTION.thrown(ApduReason.ILLEGAL_USE, why)
        self.sent += data
        self.state = State.FULL_OUTGOING if len(self.sent) == self.announced else State.PARTIAL_OUTGOING

    def response(self) -> bytes:
        return self.sent if self.chains else self.sent.ljust(self.announced, b"\0")


def exchange_of(this: JavaObject) -> ApduExchange:
    return this.transient.require(ApduExchange)


@APDU.static(0, "short getInBlockSize()")
def get_in_block_size(vm: Machine) -> int:
    return vm.files.memory.get(IFSC) or _T0_IN_BLOCK_SIZE


@APDU.static(1, "short getOutBlockSize()")
def get_out_block_size(vm: Machine) -> int:
    return _IFSD if vm.files.memory.get(IFSC) else _T0_OUT_BLOCK_SIZE


@APDU.static(2, "byte getProtocol()")
def get_protocol(vm: Machine) -> int:
    return _PROTOCOL_T1 if vm.files.memory.get(IFSC) else _PROTOCOL_T0


@APDU.static(3, "void waitExtension()")
def wait_extension(vm: Machine) -> None:
    if vm.call.apdu and not exchange_of(vm.call.apdu).chains:
        raise APDU_EXCEPTION.thrown(ApduReason.ILLEGAL_USE, "setOutgoingNoChaining() has been called")


@APDU.static(4, "APDU getCurrentAPDU()")
def get_current_apdu(vm: Machine) -> JavaObject:
    if vm.call.apdu is None or vm.owner.context != vm.foreground:
        raise SECURITY.thrown(why="only the selected applet has an APDU, and only within process()")
    return vm.call.apdu


@APDU.static(5, "byte[] getCurrentAPDUBuffer()")
def get_current_apdu_buffer(vm: Machine) -> JavaObject:
    return exchange_of(get_current_apdu(vm)).buffer


@APDU.method(1, "byte[] getBuffer()")
def get_buffer(vm: Machine, this: JavaObject) -> JavaObject:
    return exchange_of(this).buffer


@APDU.method(2, "byte getNAD()")
def get_nad(vm: Machine, this: JavaObject) -> int:
    return 0


@APDU.method(3, "short receiveBytes(short)")
def receive_bytes(vm: Machine, this: JavaObject, offset: int) -> int:
    exchange = exchange_of(this)
    exchange.require(State.PARTIAL_INCOMING, State.FULL_INCOMING)
    block = min(get_in_block_size(vm), len(exchange.unread) or 1)
    if not 0 <= offset <= exchange.size - block:
        raise APDU_EXCEPTION.thrown(ApduReason.BUFFER_BOUNDS, f"the buffer has no room at {offset}")
    return exchange.receive(vm, offset)


@APDU.method(4, "void sendBytes(short, short)")
def send_bytes(vm: Machine, this: JavaObject, offset: int, length: int) -> None:
    exchange = exchange_of(this)
    if offset < 0 or length < 0 or offset + length > exchange.size:
        why = f"offset {offset} and length {length} do not fit in the buffer"
        raise APDU_EXCEPTION.thrown(ApduReason.BUFFER_BOUNDS, why)
    exchange.send(bytes(exchange.buffer.data[offset : offset + length]))


@APDU.method(5, "void sendBytesLong(byte[], short, short)")
def send_bytes_long(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int) -> None:
    exchange_of(this).send(vm.read(array, offset, length))


@APDU.method(6, "short setIncomingAndReceive()")
def set_incoming_and_receive(vm: Machine, this: JavaObject) -> int:
    exchange = exchange_of(this)
    exchange.require(State.INITIAL, State.INITIAL)
    return exchange.receive(vm, exchange.data_offset)


@APDU.method(7, "short setOutgoing()")
def set_outgoing(vm: Machine, this: JavaObject) -> int:
    exchange = exchange_of(this)
    exchange.require(State.INITIAL, State.FULL_INCOMING)
    exchange.state = State.OUTGOING
    return exchange.expected


@APDU.method(8, "void setOutgoingAndSend(short, short)")
def set_outgoing_and_send(vm: Machine, this: JavaObject, offset: int, length: int) -> None:
    set_outgoing(vm, this)
    set_outgoing_length(vm, this, length)
    send_bytes(vm, this, offset, length)


@APDU.method(9, "void setOutgoingLength(short)")
def set_outgoing_length(vm: Machine, this: JavaObject, length: int) -> None:
    exchange = exchange_of(this)
    exchange.require(State.OUTGOING, State.OUTGOING)
    if not 0 <= length <= exchange.longest:
        why = f"a response has 0 to {exchange.longest} bytes, not {length}"
        raise APDU_EXCEPTION.thrown(ApduReason.BAD_LENGTH, why)
    exchange.state, exchange.announced = State.OUTGOING_LENGTH_KNOWN, length


@APDU.method(10, "short setOutgoingNoChaining()")
def set_outgoing_no_chaining(vm: Machine, this: JavaObject) -> int:
    expected = set_outgoing(vm, this)
    exchange_of(this).chains, exchange_of(this).longest = False, get_out_block_size(vm) - 2
    return expected


@APDU.method(11, "byte getCurrentState()")
def get_current_state(vm: Machine, this: JavaObject) -> int:
    return exchange_of(this).state.value


@APDU.method(12, "boolean isCommandChainingCLA()")
def is_command_chaining(vm: Machine, this: JavaObject) -> bool:
    return apdu_util.is_command_chaining(vm, exchange_of(this).command.cla)


@APDU.method(13, "boolean isSecureMessagingCLA()")
def is_secure_messaging(vm: Machine, this: JavaObject) -> bool:
    return apdu_util.is_secure_messaging(vm, exchange_of(this).command.cla)


@APDU.method(14, "boolean isISOInterindustryCLA()")
def is_interindustry(vm: Machine, this: JavaObject) -> bool:
    return apdu_util.is_interindustry(vm, exchange_of(this).command.cla)


@APDU.method(15, "short getIncomingLength()")
def get_incoming_length(vm: Machine, this: JavaObject) -> int:
    exchange_of(this).require(State.PARTIAL_INCOMING, State.FULL_INCOMING)
    return len(exchange_of(this).command.data)


@APDU.method(16, "short getOffsetCdata()")
def get_offset_cdata(vm: Machine, this: JavaObject) -> int:
    exchange_of(this).require(State.PARTIAL_INCOMING, State.FULL_INCOMING)
    return exchange_of(this).data_offset


@APDU.method(17, "boolean isValidCLA()")
def is_valid_class(vm: Machine, this: JavaObject) -> bool:
    return apdu_util.is_valid(vm, exchange_of(this).command.cla)
