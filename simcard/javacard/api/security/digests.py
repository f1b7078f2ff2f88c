"""javacard.security.MessageDigest and Checksum."""

from simcard.crypto.crc import iso3309
from simcard.javacard.api.security import engines
from simcard.javacard.api.security.engines import Iv, PendingData
from simcard.javacard.crypto import hashes
from simcard.javacard.crypto.errors import ILLEGAL_VALUE, SECURITY, failure
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.native import ApiClass
from simcard.javacard.objects import JavaObject

DIGEST = engines.engine_class(SECURITY, 11, "MessageDigest")
CHECKSUM = engines.engine_class(SECURITY, 21, "Checksum")
_ONE_SHOT = engines.one_shot_class(30, DIGEST, 6)
_INITIALIZED = SECURITY.add_class(26, "InitializedMessageDigest", DIGEST)
_INITIALIZED_ONE_SHOT = engines.one_shot_class(31, _INITIALIZED, 7)
_CRC_SIZES = {1: 2, 2: 4}  # by ALG_


def _new_digest(vm: Machine, cls: ApiClass, algorithm: int) -> JavaObject:
    if algorithm not in hashes.HASHES:
        raise engines.left_out(f"MessageDigest of algorithm {algorithm}")
    return engines.new_engine(vm, cls, algorithm)


@DIGEST.static(0, "MessageDigest getInstance(byte, boolean)")
def get_digest(vm: Machine, algorithm: int, shared: bool) -> JavaObject:
    return _new_digest(vm, DIGEST, algorithm)


@_ONE_SHOT.static(0, "MessageDigest$OneShot open(byte)")
def open_digest(vm: Machine, algorithm: int) -> JavaObject:
    return _new_digest(vm, _ONE_SHOT, algorithm)


@DIGEST.static(2, "InitializedMessageDigest getInitializedMessageDigestInstance(byte, boolean)")
@_INITIALIZED_ONE_SHOT.static(0, "InitializedMessageDigest$OneShot open(byte)")
def get_initialized(vm: Machine, algorithm: int, shared: bool = False) -> JavaObject:
    raise engines.left_out("InitializedMessageDigest")


_INITIALIZED.constructor(0, "InitializedMessageDigest()")(lambda vm, this: None)
_INITIALIZED.abstract(6, "void setInitialDigest(byte[], short, short, byte[], short, short)")
DIGEST.method(2, "byte getAlgorithm()")(engines.get_algorithm)
CHECKSUM.method(2, "byte getAlgorithm()")(engines.get_algorithm)


@DIGEST.method(1, "short doFinal(byte[], short, short, byte[], short)")
def finish_digest(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, target: Reference, offset: int
) -> int:
    algorithm = engines.get_algorithm(vm, this)
    message = engines.whole_message(vm, this, engines.last_part(vm, source, start, length))
    return engines.put(vm, target, offset, hashes.digest(algorithm, message))


@DIGEST.method(3, "byte getLength()")
def get_length(vm: Machine, this: JavaObject) -> int:
    return hashes.digest_size(engines.get_algorithm(vm, this))


@DIGEST.method(4, "void reset()")
def reset(vm: Machine, this: JavaObject) -> None:
    engines.initialise(vm, this)


@DIGEST.method(5, "void update(byte[], short, short)")
@CHECKSUM.method(4, "void update(byte[], short, short)")
def update(vm: Machine, this: JavaObject, source: Reference, start: int, length: int) -> None:
    engines.hold(vm, this, vm.read(source, start, length))


@CHECKSUM.static(0, "Checksum getInstance(byte, boolean)")
def get_checksum(vm: Machine, algorithm: int, shared: bool) -> JavaObject:
    if algorithm not in _CRC_SIZES:
        raise engines.left_out(f"Checksum of algorithm {algorithm}")
    return engines.new_engine(vm, CHECKSUM, algorithm)


@CHECKSUM.method(1, "void init(byte[], short, short)")
def init_checksum(vm: Machine, this: JavaObject, source: Reference, start: int, length: int) -> None:
    if length != (size := _CRC_SIZES[engines.get_algorithm(vm, this)]):
        raise failure(ILLEGAL_VALUE, f"this checksum starts from {size} bytes, not {length}")
    this.transient.put(Iv(vm.read(source, start, length)))
    engines.take(this, PendingData)


@CHECKSUM.method(3, "short doFinal(byte[], short, short, byte[], short)")
def finish_checksum(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, target: Reference, offset: int
) -> int:
    zeros = bytes(_CRC_SIZES[engines.get_algorithm(vm, this)])
    message = engines.whole_message(vm, this, engines.last_part(vm, source, start, length))
    return engines.put(vm, target, offset, iso3309(engines.take(this, Iv) or zeros, message))
