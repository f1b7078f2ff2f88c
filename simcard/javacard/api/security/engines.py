"""What digests, signatures, ciphers and their like have in common.

An engine's settings are persistent fields: its algorithm, and the key and mode of its latest ``init``. Its
work in progress is transient: no transaction rolls that back, and every reset empties it.
"""

from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.types import SYSTEM_EXCEPTION, SystemReason
from simcard.javacard.crypto.errors import ILLEGAL_USE, INVALID_INIT, NO_SUCH_ALGORITHM, failure
from simcard.javacard.machine import Machine
from simcard.javacard.native import ApiClass, ApiPackage
from simcard.javacard.objects import Access, FieldValue, JavaObject, PersistentField, T, Thrown

MAX_PENDING = 1 << 20
"""The bytes that all of a card's engines together may hold between ``update`` and the end of a message."""
_SIZE = 32
_CALL_COST, _BYTES_AN_INSTRUCTION = 100, 8

ALGORITHM, MODE = PersistentField[int]("algorithm"), PersistentField[int]("mode")
CIPHER_ALGORITHM, PADDING = PersistentField[int]("cipher"), PersistentField[int]("padding")
KEY = PersistentField[JavaObject]("key")


class PendingData(bytearray):
    """What ``update`` has been given so far."""


class Iv(bytes):
    """The value from which the next message is chained or summed."""


class _Buffers(set[tuple[JavaObject, type[bytearray]]]):
    """Where the card's engines hold unfinished messages."""


def engine_class(package: ApiPackage, token: int, name: str) -> ApiClass:
    cls = package.add_class(token, name, OBJECT)
    cls.constructor(1, f"{name}()")(lambda vm, this: None)
    return cls


def one_shot_class(token: int, parent: ApiClass, close_token: int) -> ApiClass:
    cls = parent.package.add_class(token, f"{parent.name.rpartition('.')[2]}$OneShot", parent)
    cls.method(close_token, "void close()")(lambda vm, this: this.state.clear())
    return cls


def left_out(what: str) -> Thrown:
    return failure(NO_SUCH_ALGORITHM, f"this card has no {what}")


def new_engine(vm: Machine, cls: ApiClass, algorithm: int, *settings: FieldValue) -> JavaObject:
    if not cls.name.endswith("$OneShot"):
        return vm.new(cls, ALGORITHM(algorithm), *settings, size=_SIZE)
    vm.store(engine := vm.temporary(cls), ALGORITHM(algorithm), *settings)
    return engine


def opened(this: JavaObject) -> JavaObject:
    """The engine, if it has its settings."""
    if ALGORITHM.find(this) is None:
        raise failure(ILLEGAL_USE, f"the {this!r} is closed, or was not made by the card")
    return this


def get_algorithm(vm: Machine, this: JavaObject) -> int:
    return ALGORITHM.of(opened(this))


def initialise(vm: Machine, this: JavaObject, *settings: FieldValue) -> None:
    """Drop the work in progress. The heap is written only if a setting changes."""
    opened(this).transient.clear()
    if any(this.state.get(name) != value for name, value in settings):
        vm.store(this, *settings)


def key_of(this: JavaObject) -> JavaObject:
    """The key of the latest ``init``."""
    if (key := KEY.find(opened(this))) is None:
        raise failure(INVALID_INIT, f"init has not been called on this {this!r}")
    return key


def take(this: JavaObject, kind: type[T]) -> T | None:
    """Remove a part of the work in progress, and give it."""
    value = this.transient.find(kind)
    this.transient.pop(kind, None)
    return value


def work_on(vm: Machine, length: int) -> None:
    vm.charge(_CALL_COST + length // _BYTES_AN_INSTRUCTION)


def require_in_parts(this: JavaObject) -> None:
    if this.access is Access.TEMPORARY:
        raise failure(ILLEGAL_USE, "a OneShot takes its data in one piece, and has no update")


def hold(vm: Machine, this: JavaObject, data: bytes, kind: type[bytearray] = PendingData) -> None:
    """Add to what the engine has been given so far."""
    require_in_parts(this)
    buffers = _Buffers((each, held) for each, held in vm.transient.of(_Buffers) if held in each.transient)
    vm.charge(len(buffers))
    if sum(len(each.transient.require(held)) for each, held in buffers) + len(data) > MAX_PENDING:
        raise SYSTEM_EXCEPTION.thrown(
            SystemReason.NO_RESOURCE, f"the card holds at most {MAX_PENDING} bytes of unfinished messages"
        )
    this.transient.of(kind).extend(data)
    vm.transient.put(buffers).add((this, kind))


def last_part(vm: Machine, array: JavaObject | None, start: int, length: int) -> bytes:
    """The data that ends a message. Real cards take null for none, and applets rely on that."""
    return b"" if array is None and not length else vm.read(array, start, length)


def whole_message(vm: Machine, this: JavaObject, last: bytes) -> bytes:
    """All that the engine was given, and `last`. The engine then starts anew."""
    message = bytes(take(this, PendingData) or b"") + last
    work_on(vm, len(message))
    return message


def put(vm: Machine, array: JavaObject | None, offset: int, data: bytes) -> int:
    """Write a result, and give its length."""
    return vm.write(array, offset, data, atomic=False) - offset
