"""javacard.security.Signature: MACs, RSA and ECDSA."""

from collections.abc import Mapping
from hmac import compare_digest
from typing import Any, NamedTuple

from simcard.crypto.ciphers import block_cipher, retail_mac
from simcard.javacard.api.security import engines, keys
from simcard.javacard.api.security.engines import CIPHER_ALGORITHM, KEY, MODE, PADDING, Iv, PendingData
from simcard.javacard.crypto import blocks, hashes, random, rsa
from simcard.javacard.crypto.errors import ILLEGAL_USE, ILLEGAL_VALUE, INVALID_INIT, SECURITY, failure
from simcard.javacard.crypto.hashes import MD5, NULL, RIPEMD160, SHA1, SHA224, SHA256, SHA384, SHA512
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.native import ApiClass
from simcard.javacard.objects import JavaObject, PersistentField

SIGNATURE = engines.engine_class(SECURITY, 15, "Signature")
_ONE_SHOT = engines.one_shot_class(33, SIGNATURE, 14)
_DIGEST, _SALT_SIZE = PersistentField[int]("digest"), PersistentField[int | None]("salt_size")

_SIGN, _VERIFY = 1, 2
_DES_MAC4, _DES_MAC8, _RSA, _ECDSA, _AES_MAC, _HMAC, _ECDSA_PLAIN, _CMAC = 1, 2, 3, 5, 6, 7, 9, 10
_MAC_SIZES = {_DES_MAC4: 4, _DES_MAC8: 8, _AES_MAC: 16, _CMAC: 16}
_IV_SIZES = {_DES_MAC4: 8, _DES_MAC8: 8, _AES_MAC: 16}
_SECRET_KINDS = {
    _DES_MAC4: keys.DES,
    _DES_MAC8: keys.DES,
    _AES_MAC: keys.AES,
    _CMAC: keys.AES,
    _HMAC: keys.HMAC,
}
_ALGORITHM_3 = (blocks.METHOD_1_ALG3, blocks.METHOD_2_ALG3)
_BLOCK_PADDINGS = (blocks.NOPAD, blocks.METHOD_1, blocks.METHOD_2, blocks.PKCS5)


class _SignatureScheme(NamedTuple):
    digest: int
    cipher: int
    padding: int


def _by_hash(cipher: int, padding: int, algorithms: Mapping[int, int]) -> dict[int, _SignatureScheme]:
    return {algorithm: _SignatureScheme(digest, cipher, padding) for algorithm, digest in algorithms.items()}


_NAMED = {  # by ALG_; each DES_MAC8 follows its DES_MAC4
    **{
        first + longer: _SignatureScheme(NULL, _DES_MAC4 + longer, padding)
        for first, padding in zip((1, 3, 5, 7, 47, 19), (*_BLOCK_PADDINGS, *_ALGORITHM_3), strict=True)
        for longer in (0, 1)
    },
    18: _SignatureScheme(NULL, _AES_MAC, blocks.NOPAD),
    49: _SignatureScheme(NULL, _CMAC, blocks.METHOD_2),
    **_by_hash(
        _HMAC, blocks.PAD_NULL, {24: SHA1, 25: SHA256, 26: SHA384, 27: SHA512, 28: MD5, 29: RIPEMD160}
    ),
    **_by_hash(_ECDSA, blocks.PAD_NULL, {17: SHA1, 33: SHA256, 34: SHA384, 37: SHA224, 38: SHA512}),
    **_by_hash(
        _RSA, rsa.PKCS1, {10: SHA1, 11: MD5, 13: RIPEMD160, 39: SHA224, 40: SHA256, 41: SHA384, 42: SHA512}
    ),
    **_by_hash(
        _RSA, rsa.PSS, {21: SHA1, 22: MD5, 23: RIPEMD160, 43: SHA224, 44: SHA256, 45: SHA384, 46: SHA512}
    ),
    **_by_hash(_RSA, rsa.ISO9796, {9: SHA1, 12: RIPEMD160}),
    **_by_hash(_RSA, rsa.RFC2409, {15: SHA1, 16: MD5}),
}
_SUPPORTED = {
    *_NAMED.values(),
    _SignatureScheme(NULL, _CMAC, blocks.PAD_NULL),
    _SignatureScheme(NULL, _RSA, rsa.PKCS1),
    *(_SignatureScheme(NULL, _AES_MAC, padding) for padding in _BLOCK_PADDINGS),
    *(_SignatureScheme(digest, _HMAC, blocks.PAD_NULL) for digest in hashes.HASHES),
    *(
        _SignatureScheme(digest, _RSA, each)
        for digest in hashes.HASHES
        for each in (rsa.PKCS1, rsa.PSS, rsa.ISO9796)
    ),
    *(
        _SignatureScheme(digest, each, blocks.PAD_NULL)
        for digest in (NULL, *hashes.HASHES)
        for each in (_ECDSA, _ECDSA_PLAIN)
    ),
}


@SIGNATURE.static(0, "Signature getInstance(byte, boolean)")
def get_named(vm: Machine, algorithm: int, shared: bool) -> JavaObject:
    if algorithm not in _NAMED:
        raise engines.left_out(f"Signature of algorithm {algorithm}")
    return _new(vm, SIGNATURE, _NAMED[algorithm])


@SIGNATURE.static(2, "Signature getInstance(byte, byte, byte, boolean)")
def get_composed(vm: Machine, digest: int, cipher: int, padding: int, shared: bool) -> JavaObject:
    return _new(vm, SIGNATURE, _SignatureScheme(digest, cipher, padding))


@_ONE_SHOT.static(0, "Signature$OneShot open(byte, byte, byte)")
def open_one_shot(vm: Machine, digest: int, cipher: int, padding: int) -> JavaObject:
    return _new(vm, _ONE_SHOT, _SignatureScheme(digest, cipher, padding))


def _new(vm: Machine, cls: ApiClass, scheme: _SignatureScheme) -> JavaObject:
    if scheme not in _SUPPORTED:
        raise engines.left_out("Signature of digest {}, cipher {} and padding {}".format(*scheme))
    algorithm = next((number for number, named in _NAMED.items() if named == scheme), 0)
    settings = _DIGEST(scheme.digest), CIPHER_ALGORITHM(scheme.cipher), PADDING(scheme.padding)
    return engines.new_engine(vm, cls, algorithm, *settings)


SIGNATURE.method(1, "byte getAlgorithm()")(engines.get_algorithm)
SIGNATURE.method(11, "byte getMessageDigestAlgorithm()")(lambda vm, this: _DIGEST.of(engines.opened(this)))
SIGNATURE.method(12, "byte getCipherAlgorithm()")(lambda vm, this: CIPHER_ALGORITHM.of(engines.opened(this)))
SIGNATURE.method(13, "byte getPaddingAlgorithm()")(lambda vm, this: PADDING.of(engines.opened(this)))


@SIGNATURE.method(3, "void init(Key, byte)")
def init(vm: Machine, this: JavaObject, key: Reference, mode: int, salt_size: int | None = None) -> None:
    engines.opened(this)
    if mode not in (_SIGN, _VERIFY):
        raise failure(ILLEGAL_VALUE, f"the mode is MODE_SIGN or MODE_VERIFY, not {mode}")
    if kind := _SECRET_KINDS.get(CIPHER_ALGORITHM.of(this)):
        kinds = [kind]
    elif CIPHER_ALGORITHM.of(this) == _RSA:
        kinds = [keys.RSA_PRIVATE, keys.RSA_CRT] if mode == _SIGN else [keys.RSA_PUBLIC]
    else:
        kinds = [keys.EC_PRIVATE if mode == _SIGN else keys.EC_PUBLIC]
    key = keys.usable(vm, key, *kinds)
    if PADDING.of(this) in _ALGORITHM_3 and keys.size_of(key) != 16:
        raise failure(ILLEGAL_VALUE, "MAC algorithm 3 needs a key of LENGTH_DES3_2KEY")
    engines.initialise(vm, this, KEY(key), MODE(mode), _SALT_SIZE(salt_size))


@SIGNATURE.method(4, "void init(Key, byte, byte[], short, short)")
def init_with(
    vm: Machine, this: JavaObject, key: Reference, mode: int, source: Reference, start: int, length: int
) -> None:
    """With the IV of a MAC, or the length of the salt of PSS."""
    is_pss, parameter = PADDING.of(engines.opened(this)) == rsa.PSS, vm.read(source, start, length)
    if length != (size := 2 if is_pss else _IV_SIZES.get(CIPHER_ALGORITHM.of(this))):
        raise failure(ILLEGAL_VALUE, f"this algorithm takes {size or 'no'} bytes in init, not {length}")
    init(vm, this, key, mode, int.from_bytes(parameter) if is_pss else None)
    this.transient.put(Iv(parameter))


@SIGNATURE.method(2, "short getLength()")
def get_length(vm: Machine, this: JavaObject) -> int:
    key, cipher = _ready(this), CIPHER_ALGORITHM.of(this)
    if cipher in (_ECDSA, _ECDSA_PLAIN):
        return keys.curve_of(vm, key).signature_size(plain=cipher == _ECDSA_PLAIN)
    if cipher == _RSA:
        return keys.size_of(key)
    return _MAC_SIZES.get(cipher) or hashes.digest_size(_DIGEST.of(this))


def _ready(this: JavaObject, mode: int | None = None) -> JavaObject:
    """The key of a Signature that can be used, in `mode` if one is given."""
    key = engines.key_of(this)
    if mode and MODE.of(this) != mode:
        raise failure(INVALID_INIT, f"it was initialised to {'verify' if mode == _SIGN else 'sign'}")
    keys.require_set(key)
    return key


@SIGNATURE.method(6, "void update(byte[], short, short)")
def update(vm: Machine, this: JavaObject, source: Reference, start: int, length: int) -> None:
    engines.require_in_parts(this)
    _ready(this)
    engines.hold(vm, this, vm.read(source, start, length))


@SIGNATURE.method(8, "void setInitialDigest(byte[], short, short, byte[], short, short)")
def set_initial_digest(vm: Machine, this: JavaObject, *arguments: object) -> None:
    raise failure(ILLEGAL_USE, "this card cannot start a hash from an intermediate value")


@SIGNATURE.method(5, "short sign(byte[], short, short, byte[], short)")
def sign(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, target: Reference, offset: int
) -> int:
    _ready(this, _SIGN)
    message = engines.whole_message(vm, this, engines.last_part(vm, source, start, length))
    if CIPHER_ALGORITHM.of(this) in _SECRET_KINDS:
        return engines.put(vm, target, offset, _mac(this, message))
    return engines.put(vm, target, offset, _signed(vm, this, _hashed(this, message), message))


@SIGNATURE.method(7, "boolean verify(byte[], short, short, byte[], short, short)")
def verify(vm: Machine, this: JavaObject, source: Reference, start: int, length: int, *given: Any) -> bool:
    _ready(this, _VERIFY)
    signature = vm.read(*given)
    message = engines.whole_message(vm, this, engines.last_part(vm, source, start, length))
    if CIPHER_ALGORITHM.of(this) in _SECRET_KINDS:
        return compare_digest(_mac(this, message), signature)
    return _verified(vm, this, _hashed(this, message), message, signature)


@SIGNATURE.method(9, "short signPreComputedHash(byte[], short, short, byte[], short)")
def sign_hash(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, target: Reference, offset: int
) -> int:
    _ready(this, _SIGN)
    hashed = _given_hash(this, vm.read(source, start, length))
    return engines.put(vm, target, offset, _signed(vm, this, hashed, b""))


@SIGNATURE.method(10, "boolean verifyPreComputedHash(byte[], short, short, byte[], short, short)")
def verify_hash(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, *given: Any
) -> bool:
    _ready(this, _VERIFY)
    hashed = _given_hash(this, vm.read(source, start, length))
    return _verified(vm, this, hashed, b"", vm.read(*given))


def _given_hash(this: JavaObject, hashed: bytes) -> bytes:
    engines.take(this, PendingData)
    if CIPHER_ALGORITHM.of(this) in _SECRET_KINDS or PADDING.of(this) == rsa.ISO9796:
        raise failure(ILLEGAL_USE, "this algorithm needs the message, and not just its hash")
    if _DIGEST.of(this) and len(hashed) != (size := hashes.digest_size(_DIGEST.of(this))):
        raise failure(ILLEGAL_USE, f"this algorithm's hash has {size} bytes, not {len(hashed)}")
    return hashed


def _hashed(this: JavaObject, message: bytes) -> bytes:
    return hashes.digest(_DIGEST.of(this), message) if _DIGEST.of(this) else message


def _mac(this: JavaObject, message: bytes) -> bytes:
    """The MAC of a message. The IV serves one message, and is zero again after it."""
    cipher, key = CIPHER_ALGORITHM.of(this), keys.part(KEY.of(this), "Key")
    if cipher == _HMAC:
        return hashes.hmac(_DIGEST.of(this), key, message)
    keyed = block_cipher("aes" if cipher in (_AES_MAC, _CMAC) else "des", key)
    if cipher == _CMAC:
        return keyed.mac(message)
    iv = engines.take(this, Iv) or bytes(keyed.size)
    data = blocks.padded(message, PADDING.of(this), keyed.size)
    if PADDING.of(this) in _ALGORITHM_3:
        mac = retail_mac(block_cipher("des", key[:8]), keyed, data, iv)
    else:
        mac = keyed.cbc_mac(data, iv)
    return mac[: _MAC_SIZES[cipher]]


def _salt_size(this: JavaObject, hashed: bytes) -> int:
    return len(hashed) if (size := _SALT_SIZE.of(this)) is None else size


def _signed(vm: Machine, this: JavaObject, hashed: bytes, message: bytes) -> bytes:
    key, padding = KEY.of(this), PADDING.of(this)
    if CIPHER_ALGORITHM.of(this) == _RSA:
        salt = random.source(vm.memory)(_salt_size(this, hashed)) if padding == rsa.PSS else message
        return rsa.sign(keys.rsa_key(vm, key), padding, _DIGEST.of(this), hashed, salt)
    plain = CIPHER_ALGORITHM.of(this) == _ECDSA_PLAIN
    return keys.curve_of(vm, key).sign(keys.number(key, "S"), hashed, random.source(vm.memory), plain=plain)


def _verified(vm: Machine, this: JavaObject, hashed: bytes, message: bytes, signature: bytes) -> bool:
    key, padding = KEY.of(this), PADDING.of(this)
    if CIPHER_ALGORITHM.of(this) == _RSA:
        salt = bytes(_salt_size(this, hashed)) if padding == rsa.PSS else message
        return rsa.verify(keys.rsa_key(vm, key), padding, _DIGEST.of(this), hashed, salt, signature)
    curve, plain = keys.curve_of(vm, key), CIPHER_ALGORITHM.of(this) == _ECDSA_PLAIN
    return curve.verify(curve.decode(keys.part(key, "W")), hashed, signature, plain=plain)


def _declare_message_recovery() -> None:
    """No Signature of the card has it, but an applet may name it."""
    interface = SECURITY.add_interface(25, "SignatureMessageRecovery")
    methods = (
        "void init(Key, byte)",
        "short beginVerify(byte[], short, short)",
        "short sign(byte[], short, short, byte[], short, short[], short)",
        "boolean verify(byte[], short, short)",
        "byte getAlgorithm()",
        "short getLength()",
        "void update(byte[], short, short)",
    )
    for token, signature in enumerate(methods):
        interface.abstract(token, signature)


_declare_message_recovery()
