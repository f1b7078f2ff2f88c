"""javacardx.crypto.Cipher: DES, AES and RSA."""

from typing import NamedTuple

from simcard.crypto.ciphers import aes_ctr, block_cipher
from simcard.javacard.api.security import engines, keys
from simcard.javacard.api.security.engines import CIPHER_ALGORITHM, KEY, MODE, PADDING
from simcard.javacard.crypto import blocks, random, rsa
from simcard.javacard.crypto.errors import CRYPTO, ILLEGAL_USE, ILLEGAL_VALUE, failure
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject, Thrown

CIPHER = engines.engine_class(CRYPTO, 1, "Cipher")

DECRYPT, ENCRYPT = 1, 2
AES_CBC, AES_ECB, DES_CBC, DES_ECB, RSA, AES_CTR = 1, 2, 3, 4, 7, -16
_IV_SIZES = {AES_CBC: 16, AES_CTR: 16, DES_CBC: 8}


class _Chaining(NamedTuple):
    """Where a block cipher stands in its message."""

    iv: bytes
    rest: bytes = b""
    """What ``update`` could not yet encipher or decipher."""
    is_first: bool = True


CIPHER.method(2, "byte getAlgorithm()")(engines.get_algorithm)
CIPHER.method(6, "byte getCipherAlgorithm()")(lambda vm, this: CIPHER_ALGORITHM.of(engines.opened(this)))
CIPHER.method(7, "byte getPaddingAlgorithm()")(lambda vm, this: PADDING.of(engines.opened(this)))


@CIPHER.method(3, "void init(Key, byte)")
def init(vm: Machine, this: JavaObject, key: Reference, mode: int) -> None:
    cipher = CIPHER_ALGORITHM.of(engines.opened(this))
    if mode not in (DECRYPT, ENCRYPT):
        raise failure(ILLEGAL_VALUE, f"the mode is MODE_DECRYPT or MODE_ENCRYPT, not {mode}")
    kinds = keys.RSA_KINDS if cipher == RSA else [keys.DES if cipher in (DES_CBC, DES_ECB) else keys.AES]
    engines.initialise(vm, this, KEY(keys.usable(vm, key, *kinds)), MODE(mode))


@CIPHER.method(4, "void init(Key, byte, byte[], short, short)")
def init_with_iv(
    vm: Machine, this: JavaObject, key: Reference, mode: int, source: Reference, start: int, length: int
) -> None:
    iv = vm.read(source, start, length)
    if length != (size := _IV_SIZES.get(CIPHER_ALGORITHM.of(engines.opened(this)))):
        raise failure(ILLEGAL_VALUE, f"this algorithm takes {size or 'no'} bytes of IV, not {length}")
    init(vm, this, key, mode)
    this.transient.put(_Chaining(iv))


def ready(this: JavaObject) -> JavaObject:
    keys.require_set(engines.key_of(this))
    return this


@CIPHER.method(5, "short update(byte[], short, short, byte[], short)")
def update(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, target: Reference, offset: int
) -> int:
    engines.require_in_parts(this)
    cipher, data = CIPHER_ALGORITHM.of(ready(this)), vm.read(source, start, length)
    if cipher == RSA:
        engines.hold(vm, this, data)
        return 0
    size = _block_size(this)
    iv, rest, is_first = this.transient.find(_Chaining) or _Chaining(bytes(size))
    data = rest + data
    engines.work_on(vm, len(data))
    ends_in_padding = MODE.of(this) == DECRYPT and PADDING.of(this) in (blocks.METHOD_2, blocks.PKCS5)
    end = max(len(data) - ends_in_padding, 0) // size * size
    output, iv = _run(this, iv, data[:end])
    engines.put(vm, target, offset, output)
    this.transient.put(_Chaining(iv, data[end:], is_first and not end))
    return end


@CIPHER.method(1, "short doFinal(byte[], short, short, byte[], short)")
def finish(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, target: Reference, offset: int
) -> int:
    return engines.put(vm, target, offset, _finished(vm, this, engines.last_part(vm, source, start, length)))


def _finished(vm: Machine, this: JavaObject, last: bytes) -> bytes:
    """The output that ends a message. The IV serves one message, and is zero again after it."""
    if CIPHER_ALGORITHM.of(ready(this)) == RSA:
        return _rsa(vm, this, engines.whole_message(vm, this, last))
    size, padding, encrypts = _block_size(this), PADDING.of(this), MODE.of(this) == ENCRYPT
    iv, rest, is_first = engines.take(this, _Chaining) or _Chaining(bytes(size))
    data = engines.whole_message(vm, this, rest + last)
    if CIPHER_ALGORITHM.of(this) == AES_CTR:
        output = _run(this, iv, data)[0]
    elif encrypts:
        output = _run(this, iv, blocks.padded(data, padding, size, is_first=is_first))[0]
    elif len(data) % size or (is_first and not data):
        raise failure(ILLEGAL_USE, f"a ciphertext is one or more blocks of {size} bytes")
    else:
        output = blocks.unpadded(_run(this, iv, data)[0], padding, size)
    return output


@keys.KEY_ENCRYPTION.method(0, "Cipher getKeyCipher()")
def get_key_cipher(vm: Machine, this: JavaObject) -> Reference:
    return keys.KEY_CIPHER.find(this)


@keys.KEY_ENCRYPTION.method(1, "void setKeyCipher(Cipher)")
def set_key_cipher(vm: Machine, this: JavaObject, cipher: Reference) -> None:
    if cipher and vm.callable(cipher).cls is not CIPHER:
        raise failure(ILLEGAL_VALUE, "a key's cipher comes from Cipher.getInstance, and is not GCM or CCM")
    vm.store(this, keys.KEY_CIPHER(cipher))


def decipher_key(vm: Machine, cipher: JavaObject, value: bytes) -> bytes:
    try:
        if MODE.of(ready(cipher)) != DECRYPT:
            raise failure(ILLEGAL_USE, "it was initialised to encipher")
        return _finished(vm, cipher, value)
    except Thrown as thrown:
        raise failure(ILLEGAL_VALUE, f"the key's cipher cannot decipher it: {thrown.why}") from None


def _block_size(this: JavaObject) -> int:
    return 8 if CIPHER_ALGORITHM.of(this) in (DES_CBC, DES_ECB) else 16


def _run(this: JavaObject, iv: bytes, data: bytes) -> tuple[bytes, bytes]:
    """The output, and the IV for what follows."""
    key, encrypts = keys.part(KEY.of(this), "Key"), MODE.of(this) == ENCRYPT
    if CIPHER_ALGORITHM.of(this) == AES_CTR:
        return aes_ctr(key, iv, data), ((int.from_bytes(iv) + len(data) // 16) % (1 << 128)).to_bytes(16)
    cipher = block_cipher("aes" if _block_size(this) == 16 else "des", key)
    if CIPHER_ALGORITHM.of(this) in (AES_ECB, DES_ECB) or not data:
        return (cipher.encrypt_ecb if encrypts else cipher.decrypt_ecb)(data), iv
    output = (cipher.encrypt_cbc if encrypts else cipher.decrypt_cbc)(data, iv)
    return output, (output if encrypts else data)[-cipher.size :]


def _rsa(vm: Machine, this: JavaObject, data: bytes) -> bytes:
    key = keys.rsa_key(vm, KEY.of(this))
    is_private = keys.KINDS[KEY.of(this).cls] is not keys.RSA_PUBLIC
    if MODE.of(this) == DECRYPT:
        return rsa.decrypt(key, PADDING.of(this), data, is_private=is_private)
    return rsa.encrypt(key, PADDING.of(this), data, random.source(vm.memory), is_private=is_private)
