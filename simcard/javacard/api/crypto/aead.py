"""javacardx.crypto.AEADCipher: AES in GCM and CCM.

Both are stream ciphers, so ``update`` XORs its data with that part of what zeros encipher to.
"""

from hmac import compare_digest
from typing import NamedTuple

from simcard.crypto.blocks import xor
from simcard.javacard.api.crypto import cipher
from simcard.javacard.api.crypto.cipher import CIPHER, DECRYPT, ENCRYPT
from simcard.javacard.api.security import engines, keys
from simcard.javacard.crypto import blocks
from simcard.javacard.crypto.errors import CRYPTO, ILLEGAL_USE, ILLEGAL_VALUE, INVALID_INIT, failure
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject

AEAD_CIPHER = CRYPTO.add_class(3, "AEADCipher", CIPHER)
AEAD_CIPHER.constructor(0, "AEADCipher()")(lambda vm, this: None)

GCM, CCM = -15, -14
_GCM_TAG_SIZES = (4, 8, 12, 13, 14, 15, 16)


class _Plan(NamedTuple):
    """Of one message. CCM must know the sizes beforehand; for GCM they are 0."""

    nonce: bytes = bytes(12)
    header_size: int = 0
    message_size: int = 0
    tag_size: int = 0


def _start(vm: Machine, this: JavaObject, key: Reference, mode: int, plan: _Plan, algorithm: int) -> None:
    if engines.settings_of(this)["cipher"] != algorithm:
        raise failure(INVALID_INIT, "CCM takes the init that gives its sizes beforehand, and GCM the others")
    blocks.aead(bytes(16), plan.nonce, b"", b"", plan.tag_size)  # refuses a wrong nonce or size of tag
    cipher.init(vm, this, key, mode)
    this.scratch["plan"] = plan


@AEAD_CIPHER.method(None, "void init(Key, byte)")
def init(vm: Machine, this: JavaObject, key: Reference, mode: int) -> None:
    _start(vm, this, key, mode, _Plan(), GCM)


@AEAD_CIPHER.method(None, "void init(Key, byte, byte[], short, short)")
def init_with_iv(
    vm: Machine, this: JavaObject, key: Reference, mode: int, source: Reference, start: int, length: int
) -> None:
    _start(vm, this, key, mode, _Plan(vm.read(source, start, length)), GCM)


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
    _start(vm, this, key, mode, _Plan(vm.read(source, start, length), *sizes), CCM)


def _plan(this: JavaObject) -> _Plan:
    if cipher.ready(this)["cipher"] == CCM and "plan" not in this.scratch:
        raise failure(INVALID_INIT, "CCM needs an init for each message")
    plan: _Plan = this.scratch.get("plan", _Plan())
    return plan


@AEAD_CIPHER.method(9, "void updateAAD(byte[], short, short)")
def update_header(vm: Machine, this: JavaObject, source: Reference, start: int, length: int) -> None:
    plan = _plan(this)
    if this.scratch.get("message"):
        raise failure(ILLEGAL_USE, "the associated data must come before the message")
    if plan.tag_size and len(this.scratch.get("header", b"")) + length > plan.header_size:
        raise failure(ILLEGAL_VALUE, f"init announced {plan.header_size} bytes of associated data")
    engines.hold(vm, this, vm.read(source, start, length), "header")


@AEAD_CIPHER.method(None, "short update(byte[], short, short, byte[], short)")
def update(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, target: Reference, offset: int
) -> int:
    """The engine keeps the plain text, from which the tag follows."""
    plan, data, done = _plan(this), vm.read(source, start, length), len(this.scratch.get("message", b""))
    vm.check(target, offset, length)
    if plan.tag_size and (
        len(this.scratch.get("header", b"")) != plan.header_size or done + length > plan.message_size
    ):
        raise failure(ILLEGAL_USE, _announced(plan))
    engines.work_on(vm, done + length)
    stream = blocks.aead(_key(this), plan.nonce, b"", bytes(done + length), plan.tag_size)[0]
    output = xor(data, stream[done:])
    this.scratch.pop("tag", None)
    engines.hold(vm, this, data if this.state["mode"] == ENCRYPT else output)
    return engines.put(vm, target, offset, output)


@AEAD_CIPHER.method(None, "short doFinal(byte[], short, short, byte[], short)")
def finish(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, target: Reference, offset: int
) -> int:
    plan = _plan(this)
    header_size, done = (len(this.scratch.get(name, b"")) for name in ("header", "message"))
    if plan.tag_size and (header_size, done + length) != (plan.header_size, plan.message_size):
        raise failure(ILLEGAL_USE, _announced(plan))
    if length:
        update(vm, this, source, start, length, target, offset)
    header, plain = bytes(this.scratch.get("header", b"")), engines.whole_message(vm, this, b"")
    engines.work_on(vm, len(header))
    this.scratch = {"tag": blocks.aead(_key(this), plan.nonce, header, plain, plan.tag_size)[1]}
    return length


def _announced(plan: _Plan) -> str:
    return f"init announced {plan.header_size} bytes of associated data, and {plan.message_size} of message"


def _key(this: JavaObject) -> bytes:
    return keys.part(this.state["key"], "Key")


def _tag(this: JavaObject, mode: int, length: int) -> bytes:
    settings = engines.settings_of(this)
    if "tag" not in this.scratch or settings["mode"] != mode:
        raise failure(ILLEGAL_USE, "after doFinal, a tag is retrieved when enciphering, and else verified")
    tag: bytes = this.scratch["tag"]
    if length not in (_GCM_TAG_SIZES if settings["cipher"] == GCM else [len(tag)]):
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
