"""STORE DATA that a Security Domain hands on to an applet (GlobalPlatform 7.3.2)."""

from simcard.codec import status
from simcard.codec.apdu import CommandApdu, command
from simcard.codec.status import OK, CommandError, Status
from simcard.javacard.api.framework.apdu import BUFFER_SIZE
from simcard.javacard.api.globalplatform.types import APPLICATION, PERSONALIZATION
from simcard.javacard.calls import applet_of, enter, finish
from simcard.javacard.interpreter import invoke
from simcard.javacard.machine import Call, Machine, Waiting
from simcard.javacard.objects import JavaObject
from simcard.registry import Application
from simcard.toolkit.program import Forwarded


def store_data(vm: Machine, application: Application, apdu: CommandApdu, session: Forwarded) -> bytes:
    """Call the applet's ``processData``, and return its response data."""
    if not {PERSONALIZATION, APPLICATION} & applet_of(vm, application.aid).cls.supertypes:
        why = f"{application.name} implements neither Personalization nor Application of org.globalplatform"
        raise CommandError(status.NOT_ALLOWED, why)
    sent = command(apdu.cla, apdu.ins, apdu.p1, apdu.p2, apdu.data)
    given, taken = (vm.global_array(bytearray(each.ljust(BUFFER_SIZE, b"\0"))) for each in (sent, b""))

    def work(applet: JavaObject) -> Waiting:
        if PERSONALIZATION not in applet.cls.supertypes:
            yield from invoke(vm, applet, APPLICATION.methods[0], given, 0, len(sent))
            return b""
        length = yield from invoke(vm, applet, PERSONALIZATION.methods[0], given, 0, len(sent), taken, 0)
        return vm.read(taken, 0, length)

    call = Call(application, None)
    call.transient.put(session)
    response = finish(enter(vm, call, work))
    if call.error and call.status != OK:
        sw = call.status or status.BUG
        raise CommandError(Status(sw, sw), f"{application.name} refuses the data: {call.error}")
    return response if isinstance(response, bytes) else b""
