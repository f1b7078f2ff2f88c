"""javacard.security.Signature: MACs, RSA and ECDSA."""

from collections.abc import Mapping
from hmac import compare_digest
from typing import Any, NamedTuple

from simcard.crypto.ciphers import block_cipher, retail_mac
from simcard.javacard.api.security import engines, keys
from simcard.javacard.crypto import blocks, hashes, random, rsa
from simcard.javacard.crypto.errors import ILLEGAL_USE, ILLEGAL_VALUE, INVALID_INIT, SECURITY, failure
from simcard.javacard.crypto.hashes import MD5, NULL, RIPEMD160, SHA1, SHA224, SHA256, SHA384, SHA512
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.native import ApiClass
from simcard.javacard.objects import JavaObject

SIGNATURE = engines.engine_class(SECURITY, 15, "Signature")
_ONE_SHOT = engines.one_shot_class(33, SIGNATURE, 14)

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
    return engines.new_engine(vm, cls, algorithm=algorithm, **scheme._asdict())


SIGNATURE.method(1, "byte getAlgorithm()")(engines.get_algorithm)
SIGNATURE.method(11, "byte getMessageDigestAlgorithm()")(lambda vm, this: engines.settings_of(this)["digest"])
SIGNATURE.method(12, "byte getCipherAlgorithm()")(lambda vm, this: engines.settings_of(this)["cipher"])
SIGNATURE.method(13, "byte getPaddingAlgorithm()")(lambda vm, this: engines.settings_of(this)["padding"])


@SIGNATURE.method(3, "void init(Key, byte)")
def init(vm: Machine, this: JavaObject, key: Reference, mode: int, salt_size: int | None = None) -> None:
    settings = engines.settings_of(this)
    if mode not in (_SIGN, _VERIFY):
        raise failure(ILLEGAL_VALUE, f"the mode is MODE_SIGN or MODE_VERIFY, not {mode}")
    if kind := _SECRET_KINDS.get(settings["cipher"]):
        kinds = [kind]
    elif settings["cipher"] == _RSA:
        kinds = [keys.RSA_PRIVATE, keys.RSA_CRT] if mode == _SIGN else [keys.RSA_PUBLIC]
    else:
        kinds = [keys.EC_PRIVATE if mode == _SIGN else keys.EC_PUBLIC]
    key = keys.usable(vm, key, *kinds)
    if settings["padding"] in _ALGORITHM_3 and keys.size_of(key) != 16:
        raise failure(ILLEGAL_VALUE, "MAC algorithm 3 needs a key of LENGTH_DES3_2KEY")
    engines.initialise(vm, this, key=key, mode=mode, salt_size=salt_size)


@SIGNATURE.method(4, "void init(Key, byte, byte[], short, short)")
def init_with(
    vm: Machine, this: JavaObject, key: Reference, mode: int, source: Reference, start: int, length: int
) -> None:
    """With the IV of a MAC, or the length of the salt of PSS."""
    settings, parameter = engines.settings_of(this), vm.read(source, start, length)
    is_pss = settings["padding"] == rsa.PSS
    if length != (size := 2 if is_pss else _IV_SIZES.get(settings["cipher"])):
        raise failure(ILLEGAL_VALUE, f"this algorithm takes {size or 'no'} bytes in init, not {length}")
    init(vm, this, key, mode, int.from_bytes(parameter) if is_pss else None)
    this.scratch["iv"] = parameter


@SIGNATURE.method(2, "short getLength()")
def get_length(vm: Machine, this: JavaObject) -> int:
    settings = _ready(this)
    cipher, key = settings["cipher"], settings["key"]
    if cipher in (_ECDSA, _ECDSA_PLAIN):
        return keys.curve_of(vm, key).signature_size(plain=cipher == _ECDSA_PLAIN)
    if cipher == _RSA:
        return keys.size_of(key)
    return _MAC_SIZES.get(cipher) or hashes.digest_size(settings["digest"])


def _ready(this: JavaObject, mode: int | None = None) -> Mapping[str, Any]:
    settings = engines.initialised(this)
    if mode and settings["mode"] != mode:
        raise failure(INVALID_INIT, f"it was initialised to {'verify' if mode == _SIGN else 'sign'}")
    keys.require_set(settings["key"])
    return settings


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
    settings = _ready(this, _SIGN)
    message = engines.whole_message(vm, this, engines.last_part(vm, source, start, length))
    if settings["cipher"] in _SECRET_KINDS:
        return engines.put(vm, target, offset, _mac(this, settings, message))
    return engines.put(vm, target, offset, _signed(vm, settings, _hashed(settings, message), message))


@SIGNATURE.method(7, "boolean verify(byte[], short, short, byte[], short, short)")
def verify(vm: Machine, this: JavaObject, source: Reference, start: int, length: int, *given: Any) -> bool:
    settings, signature = _ready(this, _VERIFY), vm.read(*given)
    message = engines.whole_message(vm, this, engines.last_part(vm, source, start, length))
    if settings["cipher"] in _SECRET_KINDS:
        return compare_digest(_mac(this, settings, message), signature)
    return _verified(vm, settings, _hashed(settings, message), message, signature)


@SIGNATURE.method(9, "short signPreComputedHash(byte[], short, short, byte[], short)")
def sign_hash(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, target: Reference, offset: int
) -> int:
    settings = _ready(this, _SIGN)
    hashed = _given_hash(this, settings, vm.read(source, start, length))
    return engines.put(vm, target, offset, _signed(vm, settings, hashed, b""))


@SIGNATURE.method(10, "boolean verifyPreComputedHash(byte[], short, short, byte[], short, short)")
def verify_hash(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, *given: Any
) -> bool:
    settings = _ready(this, _VERIFY)
    hashed = _given_hash(this, settings, vm.read(source, start, length))
    return _verified(vm, settings, hashed, b"", vm.read(*given))


def _given_hash(this: JavaObject, settings: Mapping[str, Any], hashed: bytes) -> bytes:
    this.scratch.pop("message", None)
    if settings["cipher"] in _SECRET_KINDS or settings["padding"] == rsa.ISO9796:
        raise failure(ILLEGAL_USE, "this algorithm needs the message, and not just its hash")
    if settings["digest"] and len(hashed) != (size := hashes.digest_size(settings["digest"])):
        raise failure(ILLEGAL_USE, f"this algorithm's hash has {size} bytes, not {len(hashed)}")
    return hashed


def _hashed(settings: Mapping[str, Any], message: bytes) -> bytes:
    return hashes.digest(settings["digest"], message) if settings["digest"] else message


def _mac(this: JavaObject, settings: Mapping[str, Any], message: bytes) -> bytes:
    """The IV serves one message, and is zero again after it."""
    cipher, key = settings["cipher"], keys.part(settings["key"], "Key")
    if cipher == _HMAC:
        return hashes.hmac(settings["digest"], key, message)
    keyed = block_cipher("aes" if cipher in (_AES_MAC, _CMAC) else "des", key)
    if cipher == _CMAC:
        return keyed.mac(message)
    iv = this.scratch.pop("iv", bytes(keyed.size))
    data = blocks.padded(message, settings["padding"], keyed.size)
    if settings["padding"] in _ALGORITHM_3:
        mac = retail_mac(block_cipher("des", key[:8]), keyed, data, iv)
    else:
        mac = keyed.cbc_mac(data, iv)
    return mac[: _MAC_SIZES[cipher]]


def _salt_size(settings: Mapping[str, Any], hashed: bytes) -> int:
    return len(hashed) if settings["salt_size"] is None else int(settings["salt_size"])


def _signed(vm: Machine, settings: Mapping[str, Any], hashed: bytes, message: bytes) -> bytes:
    key, padding = settings["key"], settings["padding"]
    if settings["cipher"] == _RSA:
        salt = random.source(vm.memory)(_salt_size(settings, hashed)) if padding == rsa.PSS else message
        return rsa.sign(keys.rsa_key(vm, key), padding, settings["digest"], hashed, salt)
    plain = settings["cipher"] == _ECDSA_PLAIN
    return keys.curve_of(vm, key).sign(keys.number(key, "S"), hashed, random.source(vm.memory), plain=plain)


def _verified(
    vm: Machine, settings: Mapping[str, Any], hashed: bytes, message: bytes, signature: bytes
) -> bool:
    key, padding = settings["key"], settings["padding"]
    if settings["cipher"] == _RSA:
        salt = bytes(_salt_size(settings, hashed)) if padding == rsa.PSS else message
        return rsa.verify(keys.rsa_key(vm, key), padding, settings["digest"], hashed, salt, signature)
    curve, plain = keys.curve_of(vm, key), settings["cipher"] == _ECDSA_PLAIN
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
