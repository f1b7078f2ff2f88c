"""javacard.framework.AID."""

from simcard.javacard.api.lang import OUT_OF_BOUNDS
from simcard.javacard.api.types import AID, AID_BYTES, require_aid_length
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject


def bytes_of(aid: JavaObject) -> bytes:
    """The bytes of an AID object; empty if bad bytecode never constructed it."""
    return AID_BYTES.find(aid) or b""


@AID.constructor(0, "AID(byte[], short, byte)")
def construct(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int) -> None:
    require_aid_length(length)
    vm.store(this, AID_BYTES(vm.read(array, offset, length)))


@AID.method(0, "boolean equals(Object)")
def equals(vm: Machine, this: JavaObject, other: Reference) -> bool:
    return (
        other is not None and AID in vm.callable(other).cls.supertypes and bytes_of(other) == bytes_of(this)
    )


@AID.method(1, "boolean RIDEquals(AID)")
def rid_equals(vm: Machine, this: JavaObject, other: Reference) -> bool:
    return other is not None and bytes_of(vm.callable(other))[:5] == bytes_of(this)[:5]


@AID.method(2, "boolean equals(byte[], short, byte)")
def equals_bytes(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int) -> bool:
    return array is not None and vm.read(array, offset, length) == bytes_of(this)


@AID.method(3, "byte getBytes(byte[], short)")
def get_bytes(vm: Machine, this: JavaObject, array: Reference, offset: int) -> int:
    return vm.write(array, offset, bytes_of(this)) - offset


@AID.method(4, "boolean partialEquals(byte[], short, byte)")
def partial_equals(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int) -> bool:
    return array is not None and bytes_of(this).startswith(vm.read(array, offset, length))


@AID.method(5, "byte getPartialBytes(short, byte[], short, byte)")
def get_partial_bytes(
    vm: Machine, this: JavaObject, start: int, array: Reference, offset: int, length: int
) -> int:
    aid = bytes_of(this)
    if length < 0 or not 0 <= start <= len(aid):
        raise OUT_OF_BOUNDS.thrown(why=f"{length} bytes from {start} of an AID of {len(aid)}")
    return vm.write(array, offset, aid[start:][: length or None]) - offset
