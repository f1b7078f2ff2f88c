"""javacard.framework.JCSystem and SensitiveArrays."""

from functools import partial

from simcard.javacard.api.framework.aid import bytes_of
from simcard.javacard.api.framework.applet import GET_SHAREABLE
from simcard.javacard.api.framework.util import SENSITIVE
from simcard.javacard.api.lang import NEGATIVE_SIZE, OBJECT
from simcard.javacard.api.types import (
    APDU,
    FRAMEWORK,
    SYSTEM_EXCEPTION,
    TRANSACTION_EXCEPTION,
    SystemReason,
    TransactionReason,
    illegal_value,
)
from simcard.javacard.interpreter import invoke
from simcard.javacard.machine import Machine, Reference, Waiting
from simcard.javacard.objects import (
    BOOLEANS,
    BYTES,
    CLEAR_ON_DESELECT,
    CLEAR_ON_RESET,
    PRIMITIVE_ARRAYS,
    SHORTS,
    Access,
    ArrayClass,
    JavaObject,
    Owner,
    Thrown,
    to_short,
)

SYSTEM = FRAMEWORK.add_class(8, "JCSystem", OBJECT)
SENSITIVE_ARRAYS = FRAMEWORK.add_class(22, "SensitiveArrays", OBJECT)
_ARRAY_TYPES = dict(enumerate((*PRIMITIVE_ARRAYS, OBJECT.array), 1))


def _require_transaction(vm: Machine) -> None:
    if vm.heap.undo is None:
        raise TRANSACTION_EXCEPTION.thrown(TransactionReason.NOT_IN_PROGRESS, "no transaction is open")


@SYSTEM.static(0, "void abortTransaction()")
def abort_transaction(vm: Machine) -> None:
    _require_transaction(vm)
    vm.left -= vm.heap.abort(each[1] for each in vm.call.callers)


@SYSTEM.static(1, "void beginTransaction()")
def begin_transaction(vm: Machine) -> None:
    if vm.heap.undo is not None:
        raise TRANSACTION_EXCEPTION.thrown(TransactionReason.IN_PROGRESS, "a transaction is open already")
    vm.heap.begin()
    vm.renew_permit()


@SYSTEM.static(2, "void commitTransaction()")
def commit_transaction(vm: Machine) -> None:
    _require_transaction(vm)
    vm.heap.commit()


def _aid_of(vm: Machine, owner: Owner) -> Reference:
    return vm.aid_object(owner.applet) if owner.applet in vm.heap.applets else None


@SYSTEM.static(3, "AID getAID()")
def get_aid(vm: Machine) -> Reference:
    return _aid_of(vm, vm.owner)


@SYSTEM.static(4, "Shareable getAppletShareableInterfaceObject(AID, byte)")
def get_shareable(vm: Machine, aid: Reference, parameter: int) -> Waiting:
    if vm.call.installing and not vm.is_registered:
        return None
    server = vm.heap.applets.get(bytes_of(vm.callable(aid))) if aid else None
    registry = vm.toolkit.registry
    if server is None or not registry.is_reachable(registry.application(server.owner.applet)):
        return None
    vm.require_available(server.owner)
    try:
        return (yield from invoke(vm, server, GET_SHAREABLE, get_aid(vm), parameter))
    except Thrown:
        return None


@SYSTEM.static(5, "short getMaxCommitCapacity()")
def get_max_commit_capacity(vm: Machine) -> int:
    return vm.heap.platform.commit_capacity


@SYSTEM.static(6, "AID getPreviousContextAID()")
def get_previous_context_aid(vm: Machine) -> Reference:
    return _aid_of(vm, vm.previous)


@SYSTEM.static(7, "byte getTransactionDepth()")
def get_transaction_depth(vm: Machine) -> int:
    return int(vm.heap.undo is not None)


@SYSTEM.static(8, "short getUnusedCommitCapacity()")
def get_unused_commit_capacity(vm: Machine) -> int:
    return vm.heap.platform.commit_capacity - vm.heap.logged


@SYSTEM.static(9, "short getVersion()")
def get_version(vm: Machine) -> int:
    return vm.heap.platform.reported_version


@SYSTEM.static(10, "byte isTransient(Object)")
def is_transient(vm: Machine, target: Reference) -> int:
    return target.clear if target and isinstance(target.cls, ArrayClass) else 0


@SYSTEM.static(11, "AID lookupAID(byte[], short, byte)")
def lookup_aid(vm: Machine, array: Reference, offset: int, length: int) -> Reference:
    aid = vm.read(array, offset, length)
    return vm.aid_object(aid) if aid in vm.heap.applets or vm.toolkit.registry.find(aid) else None


def transient_array(cls: ArrayClass, vm: Machine, length: int, event: int) -> JavaObject:
    if length >= 0 and event not in (CLEAR_ON_RESET, CLEAR_ON_DESELECT):
        raise illegal_value(f"{event} is neither CLEAR_ON_RESET nor CLEAR_ON_DESELECT")
    return vm.new_array(cls, length, event)


SYSTEM.static(12, "boolean[] makeTransientBooleanArray(short, byte)")(partial(transient_array, BOOLEANS))
SYSTEM.static(13, "byte[] makeTransientByteArray(short, byte)")(partial(transient_array, BYTES))
SYSTEM.static(14, "Object[] makeTransientObjectArray(short, byte)")(partial(transient_array, OBJECT.array))
SYSTEM.static(15, "short[] makeTransientShortArray(short, byte)")(partial(transient_array, SHORTS))


def _available(vm: Machine, kind: int) -> int:
    if not 0 <= kind <= CLEAR_ON_DESELECT:
        raise illegal_value(f"no memory is of type {kind}")
    return vm.heap.available()[kind > 0]


@SYSTEM.static(16, "short getAvailableMemory(byte)")
def get_available_memory(vm: Machine, kind: int) -> int:
    return min(_available(vm, kind), 0x7FFF)


@SYSTEM.static(17, "boolean isObjectDeletionSupported()")
@SENSITIVE_ARRAYS.static(2, "boolean isIntegritySensitiveArraysSupported()")
def is_supported(vm: Machine) -> bool:
    return True


@SYSTEM.static(18, "void requestObjectDeletion()")
def request_object_deletion(vm: Machine) -> None:
    vm.deletion_requested = True


@APDU.static(6, "byte getCLAChannel()")
@SYSTEM.static(19, "byte getAssignedChannel()")
def get_assigned_channel(vm: Machine) -> int:
    return vm.call.channel or 0


@SYSTEM.static(20, "boolean isAppletActive(AID)")
def is_applet_active(vm: Machine, aid: Reference) -> bool:
    active = [each.applet for each in vm.selected.values()]
    if vm.call.installing and vm.call.application.aid in vm.heap.applets:
        active.append(vm.call.application.aid)
    return aid is not None and bytes_of(vm.callable(aid)) in active


def _array_type(kind: int) -> ArrayClass:
    if kind not in _ARRAY_TYPES:
        raise illegal_value(f"no array is of type {kind}")
    return _ARRAY_TYPES[kind]


@SYSTEM.static(21, "Object makeGlobalArray(byte, short)")
def make_global_array(vm: Machine, kind: int, length: int) -> JavaObject:
    """Make an array that lasts for this call, since no field can hold it."""
    cls, taken = _array_type(kind), vm.call.global_array_bytes
    if length < 0:
        raise NEGATIVE_SIZE.thrown(why=f"an array cannot have {length} elements")
    if taken + length * cls.width > _available(vm, CLEAR_ON_RESET):
        raise SYSTEM_EXCEPTION.thrown(SystemReason.NO_TRANSIENT_SPACE, "the volatile memory is used up")
    vm.call.global_array_bytes += length * cls.width
    return JavaObject(cls, cls.zeros(length), access=Access.GLOBAL, clear=CLEAR_ON_RESET)


@SYSTEM.static(22, "void getAvailableMemory(short[], short, byte)")
def get_all_available_memory(vm: Machine, array: Reference, offset: int, kind: int) -> None:
    size = _available(vm, kind)
    vm.write(array, offset, (size >> 16, to_short(size)))


@SENSITIVE_ARRAYS.static(0, "void assertIntegrity(Object)")
def assert_integrity(vm: Machine, array: Reference) -> None:
    """No fault can be injected here, so the check of a sensitive array always holds."""
    if not is_integrity_sensitive(vm, array):
        raise illegal_value(f"the {array!r} is not integrity-sensitive")


@SENSITIVE_ARRAYS.static(1, "boolean isIntegritySensitive(Object)")
def is_integrity_sensitive(vm: Machine, array: Reference) -> bool:
    return bool(SENSITIVE.find(vm.callable(array)))


@SENSITIVE_ARRAYS.static(3, "Object makeIntegritySensitiveArray(byte, byte, short)")
def make_integrity_sensitive_array(vm: Machine, kind: int, memory: int, length: int) -> JavaObject:
    _available(vm, memory)
    array = vm.new_array(_array_type(kind), length, memory)
    vm.store(array, SENSITIVE(True))
    return array


@SENSITIVE_ARRAYS.static(4, "short clearArray(Object)")
def clear_array(vm: Machine, target: Reference) -> int:
    assert_integrity(vm, target)
    array = vm.readable(target)
    assert isinstance(array.cls, ArrayClass)
    vm.charge(len(array.data))
    return vm.write(array, 0, array.cls.zeros(len(array.data)))
