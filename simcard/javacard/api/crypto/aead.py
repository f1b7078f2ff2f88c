"""javacardx.crypto.AEADCipher: AES in GCM and CCM.

Both are stream ciphers, so ``update`` XORs its data with that part of what zeros encipher to.
"""

from hmac import compare_digest
from typing import NamedTuple

from simcard.crypto.blocks import xor
from simcard.javacard.api.crypto import cipher
from simcard.javacard.api.crypto.cipher import CIPHER, DECRYPT, ENCRYPT
from simcard.javacard.api.security import engines, keys
from simcard.javacard.api.security.engines import CIPHER_ALGORITHM, KEY, MODE, PendingData
from simcard.javacard.crypto import blocks
from simcard.javacard.crypto.errors import CRYPTO, ILLEGAL_USE, ILLEGAL_VALUE, INVALID_INIT, failure
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject

AEAD_CIPHER = CRYPTO.add_class(3, "AEADCipher", CIPHER)
AEAD_CIPHER.constructor(0, "AEADCipher()")(lambda vm, this: None)

GCM, CCM = -15, -14
_GCM_TAG_SIZES = (4, 8, 12, 13, 14, 15, 16)


class _Parameters(NamedTuple):
    """The nonce of one message, and the sizes that CCM must know beforehand; for GCM they are 0."""

    nonce: bytes = bytes(12)
    header_size: int = 0
    message_size: int = 0
    tag_size: int = 0


class _AssociatedData(bytearray):
    """What ``updateAAD`` has been given so far."""


class _Tag(bytes):
    """The tag of the message that ``doFinal`` has ended."""


def _given(this: JavaObject) -> tuple[int, int]:
    """How many bytes of associated data, and of message, have come."""
    return len(this.transient.find(_AssociatedData) or b""), len(this.transient.find(PendingData) or b"")


def _start(
    vm: Machine, this: JavaObject, key: Reference, mode: int, plan: _Parameters, algorithm: int
) -> None:
    if CIPHER_ALGORITHM.of(engines.opened(this)) != algorithm:
        raise failure(INVALID_INIT, "CCM takes the init that gives its sizes beforehand, and GCM the others")
    blocks.aead(bytes(16), plan.nonce, b"", b"", plan.tag_size)  # refuses a wrong nonce or size of tag
    cipher.init(vm, this, key, mode)
    this.transient.put(plan)


@AEAD_CIPHER.method(None, "void init(Key, byte)")
def init(vm: Machine, this: JavaObject, key: Reference, mode: int) -> None:
    _start(vm, this, key, mode, _Parameters(), GCM)


@AEAD_CIPHER.method(None, "void init(Key, byte, byte[], short, short)")
def init_with_iv(
    vm: Machine, this: JavaObject, key: Reference, mode: int, source: Reference, start: int, length: int
) -> None:
    _start(vm, this, key, mode, _Parameters(vm.read(source, start, length)), GCM)


@AEAD_CIPHER.method(8, "void init(Key, byte, byte[], short, short, short, short, short)")
def init_with_sizes(
    vm: Machine,
    this: JavaObject,
    key: Reference,
    mode: int,
    source: Reference,
    start: int,
    length: int,
    *sizes: int,
) -> None:
    if min(sizes) < 0 or not sizes[-1]:
        raise failure(ILLEGAL_VALUE, "a size is negative, or that of the tag is 0")
    _start(vm, this, key, mode, _Parameters(vm.read(source, start, length), *sizes), CCM)


def _parameters(this: JavaObject) -> _Parameters:
    if CIPHER_ALGORITHM.of(cipher.ready(this)) == CCM and _Parameters not in this.transient:
        raise failure(INVALID_INIT, "CCM needs an init for each message")
    return this.transient.of(_Parameters)


@AEAD_CIPHER.method(9, "void updateAAD(byte[], short, short)")
def update_header(vm: Machine, this: JavaObject, source: Reference, start: int, length: int) -> None:
    plan, (header_size, done) = _parameters(this), _given(this)
    if done:
        raise failure(ILLEGAL_USE, "the associated data must come before the message")
    if plan.tag_size and header_size + length > plan.header_size:
        raise failure(ILLEGAL_VALUE, f"init announced {plan.header_size} bytes of associated data")
    engines.hold(vm, this, vm.read(source, start, length), _AssociatedData)


@AEAD_CIPHER.method(None, "short update(byte[], short, short, byte[], short)")
def update(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, target: Reference, offset: int
) -> int:
    """The engine keeps the plain text, from which the tag follows."""
    plan, data, (header_size, done) = _parameters(this), vm.read(source, start, length), _given(this)
    vm.check(target, offset, length)
    if plan.tag_size and (header_size != plan.header_size or done + length > plan.message_size):
        raise failure(ILLEGAL_USE, _announced(plan))
    engines.work_on(vm, done + length)
    stream = blocks.aead(_key(this), plan.nonce, b"", bytes(done + length), plan.tag_size)[0]
    output = xor(data, stream[done:])
    engines.take(this, _Tag)
    engines.hold(vm, this, data if MODE.of(this) == ENCRYPT else output)
    return engines.put(vm, target, offset, output)


@AEAD_CIPHER.method(None, "short doFinal(byte[], short, short, byte[], short)")
def finish(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, target: Reference, offset: int
) -> int:
    plan, (header_size, done) = _parameters(this), _given(this)
    if plan.tag_size and (header_size, done + length) != (plan.header_size, plan.message_size):
        raise failure(ILLEGAL_USE, _announced(plan))
    if length:
        update(vm, this, source, start, length, target, offset)
    header, plain = bytes(this.transient.find(_AssociatedData) or b""), engines.whole_message(vm, this, b"")
    engines.work_on(vm, len(header))
    tag = blocks.aead(_key(this), plan.nonce, header, plain, plan.tag_size)[1]
    this.transient.clear()
    this.transient.put(_Tag(tag))
    return length


def _announced(plan: _Parameters) -> str:
    return f"init announced {plan.header_size} bytes of associated data, and {plan.message_size} of message"


def _key(this: JavaObject) -> bytes:
    return keys.part(KEY.of(this), "Key")


def _tag(this: JavaObject, mode: int, length: int) -> bytes:
    tag = engines.opened(this).transient.find(_Tag)
    if tag is None or MODE.of(this) != mode:
        raise failure(ILLEGAL_USE, "after doFinal, a tag is retrieved when enciphering, and else verified")
    if length not in (_GCM_TAG_SIZES if CIPHER_ALGORITHM.of(this) == GCM else [len(tag)]):
        raise failure(ILLEGAL_VALUE, f"this cipher has no tag of {length} bytes")
    return tag[:length]


@AEAD_CIPHER.method(10, "short retrieveTag(byte[], short, short)")
def retrieve_tag(vm: Machine, this: JavaObject, target: Reference, offset: int, length: int) -> int:
    return engines.put(vm, target, offset, _tag(this, ENCRYPT, length))


@AEAD_CIPHER.method(11, "boolean verifyTag(byte[], short, short, short)")
def verify_tag(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, needed: int
) -> bool:
    return compare_digest(_tag(this, DECRYPT, needed), vm.read(source, start, length)[:needed])
