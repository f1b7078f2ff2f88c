"""uicc.suspendresume (TS 102 241): an applet's say in SUSPEND UICC."""

import operator
from collections.abc import Iterator
from enum import IntEnum

from simcard.codec.durations import UNIT_SECONDS, seconds_of
from simcard.codec.status import CommandError, Status
from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.types import FRAMEWORK, card_exception
from simcard.javacard.calls import call_applet, load_heap
from simcard.javacard.machine import Call, Machine, Reference
from simcard.javacard.native import ApiMethod, ApiPackage


class SuspendReason(IntEnum):
    UNEXPECTED_TIME_UNIT = 1
    UNEXPECTED_COMPARE = 2
    UNEXPECTED_OVERFLOW = 3


PACKAGE = ApiPackage("uicc.suspendresume", "A0000000090005FFFFFFFF8917000000", (1, 0), uses=[FRAMEWORK])
PACKAGE.add_interface(0, "SuspendConstants")
MECHANISM = PACKAGE.add_interface(1, "SuspendMechanism")
EXCEPTION = card_exception(PACKAGE, 2, "SuspendException", SuspendReason)
UTIL = PACKAGE.add_class(3, "SuspendUtil", OBJECT)

_REQUEST = MECHANISM.abstract(0, "short suspendRequest(byte, short, byte, short)")
_SUSPENDED = MECHANISM.abstract(1, "void suspendOperation(byte, short)")
_RESUMED = MECHANISM.abstract(2, "void resumeIndication()")
_COMPARISONS = {1: operator.eq, 2: operator.lt, 3: operator.gt, 4: operator.ne}
_LONGEST_BY_UNIT = (277, 16_650, 934_200, 22_248_000, 221_183_999)
_REFUSED = Status(0x9864, 0x9864)  # TS 102 241 10.2.2.2


def _seconds(unit: int, value: int) -> int:
    if unit not in range(len(UNIT_SECONDS)):
        raise EXCEPTION.thrown(SuspendReason.UNEXPECTED_TIME_UNIT, f"there is no time unit {unit}")
    return UNIT_SECONDS[unit] * (value & 0xFF)


@UTIL.static(0, "boolean timeCompare(byte, short, short, byte, short)")
def compare(vm: Machine, unit: int, value: int, comparison: int, other_unit: int, other_value: int) -> bool:
    times = _seconds(unit, value), _seconds(other_unit, other_value)
    if comparison not in _COMPARISONS:
        raise EXCEPTION.thrown(SuspendReason.UNEXPECTED_COMPARE, f"there is no comparison {comparison}")
    return bool(_COMPARISONS[comparison](*times))


@UTIL.static(1, "short timeToSeconds(byte, short, byte[], short)")
def to_seconds(vm: Machine, unit: int, value: int, array: Reference, at: int) -> int:
    return vm.write(array, at, _seconds(unit, value).to_bytes(4).lstrip(b"\0") or b"\0")


@UTIL.static(2, "short secondsToTime(byte[], short, short)")
def from_seconds(vm: Machine, array: Reference, offset: int, length: int) -> int:
    seconds = int.from_bytes(vm.read(array, offset, length))
    for unit, (size, longest) in enumerate(zip(UNIT_SECONDS, _LONGEST_BY_UNIT, strict=True)):
        if seconds <= longest:
            return unit << 8 | min((seconds + size // 2) // size, 0xFF)
    raise EXCEPTION.thrown(SuspendReason.UNEXPECTED_OVERFLOW, "the time is 2,560 days or more")


def _tell_each(vm: Machine, method: ApiMethod, *arguments: int) -> Iterator[tuple[str, object]]:
    """Call each applet that has SuspendMechanism, as if it were selected; yield its name and result."""
    load_heap(vm)
    for application in vm.toolkit.registry.applets:
        applet = vm.heap.applets.get(application.aid)
        if applet and MECHANISM in applet.cls.supertypes:
            yield application.name, call_applet(vm, Call(application, 0), method, *arguments)


def suspend(vm: Machine, minimum: bytes, maximum: bytes) -> bytes:
    for name, answer in _tell_each(vm, _REQUEST, *minimum, *maximum):
        if not isinstance(answer, int) or answer >> 8 not in range(len(UNIT_SECONDS)):
            raise CommandError(_REFUSED, f"{name} does not agree to a suspension")
        accepted = answer.to_bytes(2)
        if seconds_of(accepted) < seconds_of(minimum):
            raise CommandError(_REFUSED, f"{name} agrees to {seconds_of(accepted)} seconds at most")
        maximum = min(maximum, accepted, key=seconds_of)
    list(_tell_each(vm, _SUSPENDED, *maximum))
    return maximum


def resume(vm: Machine) -> None:
    list(_tell_each(vm, _RESUMED))
