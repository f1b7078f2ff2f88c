"""ProactiveHandler and EnvelopeResponseHandler: what an applet sends to the terminal."""

from simcard.codec import cat
from simcard.codec.cat import BuiltCommand, Kind, TerminalResponse, data_object, kind_name
from simcard.codec.errors import InputError
from simcard.javacard.api.toolkit.editing import element
from simcard.javacard.api.toolkit.errors import ToolkitReason
from simcard.javacard.api.toolkit.invocation import invocation_of
from simcard.javacard.api.toolkit.lists import TlvList, list_of, replace_contents
from simcard.javacard.api.types import APDU_EXCEPTION, ApduReason
from simcard.javacard.machine import Machine, Reference, Waiting
from simcard.javacard.objects import JavaObject, Stopped
from simcard.registry import MAX_CHANNELS
from simcard.toolkit import grants
from simcard.toolkit.activation import MAX_COMMANDS
from simcard.toolkit.resources import service_of

_FRAMEWORKS_OWN = (Kind.SET_UP_MENU, Kind.SET_UP_EVENT_LIST, Kind.POLL_INTERVAL, Kind.POLLING_OFF)
_LONGEST_RESPONSE = 256
_RP_ERROR = 0x9E
_TERMINALS_SERVICE = 0xFF


def _start(
    vm: Machine, this: JavaObject, kind: int, qualifier: int, device: int, objects: bytes = b""
) -> None:
    details = data_object(cat.DETAILS, bytes((cat.COMMAND_NUMBER, kind & 0xFF, qualifier & 0xFF)))
    replace_contents(vm, this, details + data_object(cat.DEVICES, bytes((cat.UICC, device & 0xFF))) + objects)
    list_of(vm, this).selected = None


def _text(vm: Machine, scheme: int, array: Reference, offset: int, length: int) -> bytes:
    """A Text String object. One of no length has no coding scheme either (TS 102 223 8.15.1)."""
    text = vm.read(array, offset, length)
    return data_object(cat.TEXT, text and bytes((scheme & 0xFF,)) + text)


def init(vm: Machine, this: JavaObject, kind: int, qualifier: int, device: int) -> None:
    _start(vm, this, kind, qualifier, device)


def init_display_text(
    vm: Machine, this: JavaObject, qualifier: int, scheme: int, array: Reference, offset: int, length: int
) -> None:
    _start(vm, this, Kind.DISPLAY_TEXT, qualifier, cat.DISPLAY, _text(vm, scheme, array, offset, length))


def init_get_inkey(
    vm: Machine, this: JavaObject, qualifier: int, scheme: int, array: Reference, offset: int, length: int
) -> None:
    _start(vm, this, Kind.GET_INKEY, qualifier, cat.TERMINAL, _text(vm, scheme, array, offset, length))


def init_get_input(
    vm: Machine,
    this: JavaObject,
    qualifier: int,
    scheme: int,
    array: Reference,
    offset: int,
    length: int,
    minimum: int,
    maximum: int,
) -> None:
    lengths = data_object(cat.RESPONSE_LENGTH, bytes((minimum & 0xFF, maximum & 0xFF)))
    _start(
        vm, this, Kind.GET_INPUT, qualifier, cat.TERMINAL, _text(vm, scheme, array, offset, length) + lengths
    )


def init_close_channel(vm: Machine, this: JavaObject, channel: int) -> None:
    _start(vm, this, Kind.CLOSE_CHANNEL, 0, cat.CHANNEL | channel)


def init_more_time(vm: Machine, this: JavaObject) -> None:
    _start(vm, this, Kind.MORE_TIME, 0, cat.TERMINAL)


def send(vm: Machine, this: JavaObject) -> Waiting:
    invocation, command = invocation_of(vm, this), _command(list_of(vm, this))
    try:
        _require_allowed(vm, command)
    except InputError as error:
        raise ToolkitReason.COMMAND_NOT_ALLOWED.thrown(this, str(error)) from None
    invocation.commands += 1
    if invocation.commands > MAX_COMMANDS:
        raise Stopped(f"it issued more than {MAX_COMMANDS} commands for one event")
    invocation.answer(b"")
    response: TerminalResponse = yield command
    vm.toolkit.resources.record(vm.call.application.aid, command, response)
    contents = invocation.contents("proactive response")
    contents.data, contents.selected = response.objects, None
    if contents.find(cat.RESULT) is None:
        raise ToolkitReason.UNAVAILABLE_ELEMENT.thrown(this, "the TERMINAL RESPONSE has no result")
    if not contents.value(cat.RESULT):
        raise ToolkitReason.OUT_OF_TLV_BOUNDARIES.thrown(this, "the TERMINAL RESPONSE has an empty result")
    return response.result


def _command(contents: TlvList) -> BuiltCommand:
    details = contents.value(cat.DETAILS).ljust(3, b"\0")
    devices = contents.value(cat.DEVICES).ljust(2, b"\0")
    objects = (
        element(each.tag, contents.data[each.start : each.end])
        for each in contents.elements()
        if each.tag & 0x7F in (cat.TIMER_ID, cat.SERVICE_RECORD)  # all that the framework looks at
    )
    return BuiltCommand(details[1], details[2], devices[1], objects=b"".join(objects), body=contents.data)


def _require_allowed(vm: Machine, command: BuiltCommand) -> None:
    """Refuse the framework's commands, and another's timers, services or channels (TS 102 241 6.4)."""
    application, toolkit = vm.call.application, vm.toolkit
    if command.kind in _FRAMEWORKS_OWN:
        raise InputError(f"only the framework sends {kind_name(command.kind)}")
    if command.kind == Kind.TIMER_MANAGEMENT:
        timer = command.find(cat.TIMER_ID)
        if timer and timer[0] not in toolkit.entry(application).timers:
            why = f"timer {timer[0]} is not allocated to it"
            if not application.timers:
                vm.trace.emit(grants.NotGranted, application.name, why, grants.TIMERS)
            raise InputError(why)
    elif command.kind == Kind.DECLARE_SERVICE:
        service = service_of(command)
        if service not in (None, _TERMINALS_SERVICE, *toolkit.entry(application).services):
            raise InputError(f"service {service} is not allocated to it")
    if why := toolkit.resources.channel_refusal(application, command):
        if command.kind == Kind.OPEN_CHANNEL and application.channels < MAX_CHANNELS:
            vm.trace.emit(grants.NotGranted, application.name, why, grants.CHANNELS)
        raise InputError(why)


def _post(vm: Machine, this: JavaObject, data: bytes, accepted: bool) -> None:
    invocation = invocation_of(vm, this)
    if len(data) > max(list_of(vm, this).capacity, _LONGEST_RESPONSE):
        raise APDU_EXCEPTION.thrown(ApduReason.BAD_LENGTH, f"{len(data)} bytes do not fit the response")
    invocation.answer(data, accepted=accepted)


def post(vm: Machine, this: JavaObject, accepted: bool) -> None:
    _post(vm, this, list_of(vm, this).data, accepted)


def post_as_ber_tlv(vm: Machine, this: JavaObject, accepted: bool, tag: int) -> None:
    _post(vm, this, element(tag, list_of(vm, this).data), accepted)


def post_with_status(vm: Machine, this: JavaObject, status: int) -> None:
    post(vm, this, status & 0xFF != _RP_ERROR)


def post_as_ber_tlv_with_status(vm: Machine, this: JavaObject, status: int, tag: int) -> None:
    post_as_ber_tlv(vm, this, status & 0xFF != _RP_ERROR, tag)
