"""The Key interfaces, and the card's own classes behind them.

A key is named parts of bytes: persistent fields, or for a transient key, its `_TransientParts`.
"""

from collections.abc import Mapping
from typing import NamedTuple

from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.security.engines import left_out
from simcard.javacard.crypto.curves import Curve
from simcard.javacard.crypto.errors import CRYPTO, ILLEGAL_VALUE, SECURITY, UNINITIALIZED_KEY, failure
from simcard.javacard.crypto.rsa import RsaKey
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.native import ApiClass
from simcard.javacard.objects import JavaObject, PersistentField

_interface = SECURITY.add_interface
KEY = _interface(0, "Key")
PRIVATE_KEY, PUBLIC_KEY = _interface(2, "PrivateKey", [KEY]), _interface(3, "PublicKey", [KEY])
_SECRET_KEY = _interface(4, "SecretKey", [KEY])
_EC_KEY = _interface(17, "ECKey")
KEY_ENCRYPTION = CRYPTO.add_interface(0, "KeyEncryption")

DOMAIN = ("Field", "A", "B", "G", "R")
CRT = ("P", "Q", "DP1", "DQ1", "PQ")

TYPE, BITS = PersistentField[int]("type"), PersistentField[int]("bits")
SHARED_DOMAIN = PersistentField[Reference]("domain")
KEY_CIPHER = PersistentField[Reference]("cipher")
_PARTS = {
    name: PersistentField[bytes | None](name)
    for name in ("Key", "Modulus", "Exponent", *CRT, *DOMAIN, "K", "S", "W")
}


class _TransientParts(dict[str, bytes | None]):
    """The parts of a transient key, by name."""


class KeyKind(NamedTuple):
    cls: ApiClass
    parts: tuple[str, ...]
    """All that an initialised key has."""
    with_encryption: ApiClass


def _kind(name: str, parts: tuple[str, ...], *interfaces: ApiClass) -> KeyKind:
    cls = SECURITY.add_class(None, name, OBJECT, interfaces)
    return KeyKind(cls, parts, SECURITY.add_class(None, f"Enciphered{name}", cls, [KEY_ENCRYPTION]))


DES = _kind("DesKey", ("Key",), _interface(10, "DESKey", [_SECRET_KEY]))
AES = _kind("AesKey", ("Key",), _interface(20, "AESKey", [_SECRET_KEY]))
HMAC = _kind("HmacKey", ("Key",), _interface(23, "HMACKey", [_SECRET_KEY]))
RSA_PUBLIC = _kind("RsaPublic", ("Modulus", "Exponent"), _interface(9, "RSAPublicKey", [PUBLIC_KEY]))
RSA_PRIVATE = _kind("RsaPrivate", ("Modulus", "Exponent"), _interface(8, "RSAPrivateKey", [PRIVATE_KEY]))
RSA_CRT = _kind("RsaCrt", CRT, _interface(7, "RSAPrivateCrtKey", [PRIVATE_KEY]))
EC_PRIVATE = _kind("EcPrivate", (*DOMAIN, "S"), _interface(18, "ECPrivateKey", [PRIVATE_KEY, _EC_KEY]))
EC_PUBLIC = _kind("EcPublic", (*DOMAIN, "W"), _interface(19, "ECPublicKey", [PUBLIC_KEY, _EC_KEY]))
EC_DOMAIN = _kind("EcDomain", DOMAIN, KEY, _EC_KEY)
RSA_KINDS, EC_KINDS = (RSA_PUBLIC, RSA_PRIVATE, RSA_CRT), (EC_PRIVATE, EC_PUBLIC, EC_DOMAIN)
KINDS: Mapping[object, KeyKind] = {
    cls: kind for kind in (DES, AES, HMAC, *RSA_KINDS, *EC_KINDS) for cls in (kind.cls, kind.with_encryption)
}


def size_of(key: JavaObject) -> int:
    """The length of a key in bytes."""
    return (BITS.of(key) + 7) // 8


def _holder(key: JavaObject, name: str) -> JavaObject:
    """The key that holds a part: one may share the domain parameters of another."""
    domain = SHARED_DOMAIN.find(key)
    return domain if domain and name in (*DOMAIN, "K") else key


def peek(key: JavaObject, name: str) -> bytes | None:
    holder = _holder(key, name)
    return holder.transient.of(_TransientParts).get(name) if holder.clear else _PARTS[name].find(holder)


def part(key: JavaObject, name: str) -> bytes:
    if (value := peek(key, name)) is None:
        raise failure(UNINITIALIZED_KEY, f"the key's {'value' if name == 'Key' else name} is not set")
    return value


def number(key: JavaObject, name: str) -> int:
    return int.from_bytes(part(key, name))


def set_parts(vm: Machine, key: JavaObject, **parts: bytes | None) -> None:
    for name, value in parts.items():
        if (holder := _holder(key, name)).clear:
            holder.transient.of(_TransientParts)[name] = value
        else:
            vm.store(holder, _PARTS[name](value))


def usable(vm: Machine, key: Reference, *kinds: KeyKind) -> JavaObject:
    """A key that is given to ``init``."""
    key = vm.callable(key)
    if KINDS.get(key.cls) not in kinds:
        wanted = " or ".join(each.cls.interfaces[0].name.rpartition(".")[2] for each in kinds)
        raise failure(ILLEGAL_VALUE, f"this algorithm and mode need a {wanted} that KeyBuilder made")
    require_set(key)
    return key


def require_set(key: JavaObject) -> None:
    for name in KINDS[key.cls].parts:
        part(key, name)


def rsa_key(vm: Machine, key: JavaObject) -> RsaKey:
    """The key as numbers. It charges the cost of one operation."""
    if KINDS[key.cls] is RSA_CRT:
        crt = tuple(number(key, name) for name in CRT)
        made, exponent_bits = RsaKey(crt[0] * crt[1], 0, crt), crt[2].bit_length() // 2
    else:
        made = RsaKey(number(key, "Modulus"), number(key, "Exponent"))
        exponent_bits = made.exponent.bit_length()
    if made.modulus < 3:
        raise failure(ILLEGAL_VALUE, "the key's modulus is too small for RSA")
    vm.charge(exponent_bits * made.size**2 // 2000)
    return made


def curve_of(vm: Machine, key: JavaObject) -> Curve:
    """The key's curve. It charges the cost of one operation."""
    p, a, b, order = (number(key, name) for name in ("Field", "A", "B", "R"))
    if order < 2:
        raise failure(ILLEGAL_VALUE, "the order R of the curve is below 2")
    vm.charge(p.bit_length() ** 2 // 2)
    curve = Curve(p, a, b, None, order, int.from_bytes(peek(key, "K") or b"\1"))
    return curve._replace(generator=curve.decode(part(key, "G")))


@KEY.method(0, "void clearKey()")
def clear_key(vm: Machine, this: JavaObject) -> None:
    names = (*KINDS[this.cls].parts, "K")
    set_parts(vm, this, **{name: None for name in names if _holder(this, name) is this and peek(this, name)})


@KEY.method(1, "short getSize()")
def get_size(vm: Machine, this: JavaObject) -> int:
    return BITS.of(this)


@KEY.method(2, "byte getType()")
def get_type(vm: Machine, this: JavaObject) -> int:
    return TYPE.of(this)


@KEY.method(3, "boolean isInitialized()")
def is_initialized(vm: Machine, this: JavaObject) -> bool:
    return all(peek(this, name) for name in KINDS[this.cls].parts)


def _fits(key: JavaObject, name: str, value: bytes) -> bool:
    size = size_of(key)
    if name in ("G", "W"):
        return len(value) == 1 + 2 * size and value[0] == 4
    if name == "Field":
        return len(value) == size and size * 8 - 8 < int.from_bytes(value).bit_length() <= BITS.of(key)
    if name == "Key":  # of HMAC, whose length KeyBuilder takes in bytes
        return 0 < len(value) <= BITS.of(key)
    return 0 < len(value) <= (size // 2 if name in CRT else size + (name in ("R", "S")))


def _given(vm: Machine, key: JavaObject, array: Reference, offset: int, length: int) -> bytes:
    """What a setter gets, deciphered if the key has a cipher for that."""
    value = vm.read(array, offset, length)
    if (cipher := KEY_CIPHER.find(key)) is None:
        return value
    from simcard.javacard.api.crypto.cipher import decipher_key  # that package builds on this one

    return decipher_key(vm, cipher, value)


def _declare_getter(interface: ApiClass, token: int, name: str) -> None:
    @interface.method(token, f"{'byte' if name == 'Key' else 'short'} get{name}(byte[], short)")
    def get(vm: Machine, this: JavaObject, array: Reference, offset: int) -> int:
        return vm.write(array, offset, part(this, name)) - offset


def _declare_part(interface: ApiClass, name: str, getter: int, setter: int) -> None:
    _declare_getter(interface, getter, name)

    @interface.method(setter, f"void set{name}{'FP' * (name == 'Field')}(byte[], short, short)")
    def set_(vm: Machine, this: JavaObject, array: Reference, offset: int, length: int) -> None:
        if not _fits(this, name, value := _given(vm, this, array, offset, length)):
            raise failure(ILLEGAL_VALUE, f"these {length} bytes are no {name} for a key of {BITS.of(this)}")
        set_parts(vm, this, **{name: value})


def _set_key(vm: Machine, this: JavaObject, array: Reference, offset: int) -> None:
    if len(value := _given(vm, this, array, offset, size_of(this))) != size_of(this):
        raise failure(ILLEGAL_VALUE, f"deciphered, the key has {len(value)} bytes, not {size_of(this)}")
    set_parts(vm, this, Key=value)


def _set_binary_field(vm: Machine, this: JavaObject, *exponents: int) -> None:
    raise left_out("curves over F2M")


@_EC_KEY.method(7, "void setK(short)")
def set_cofactor(vm: Machine, this: JavaObject, cofactor: int) -> None:
    set_parts(vm, this, K=cofactor.to_bytes(2, signed=True))


@_EC_KEY.method(13, "short getK()")
def get_cofactor(vm: Machine, this: JavaObject) -> int:
    return number(this, "K")


@_EC_KEY.method(14, "void copyDomainParametersFrom(ECKey)")
def copy_domain(vm: Machine, this: JavaObject, other: Reference) -> None:
    other = vm.callable(other)
    if KINDS.get(other.cls) not in EC_KINDS or BITS.of(other) != BITS.of(this):
        raise failure(ILLEGAL_VALUE, "the other key is of another size, or was not made by KeyBuilder")
    set_parts(vm, this, **{name: part(other, name) for name in DOMAIN}, K=peek(other, "K"))


def _declare_the_rest() -> None:
    for kind, getter, setter in ((DES, 4, 5), (AES, 5, 4)):
        _declare_getter(kind.cls.interfaces[0], getter, "Key")
        kind.cls.interfaces[0].method(setter, "void setKey(byte[], short)")(_set_key)
    _declare_part(HMAC.cls.interfaces[0], "Key", 5, 4)
    for kind in RSA_KINDS:  # their getters, and then their setters, go by the alphabet
        for token, name in enumerate(sorted(kind.parts), 4):
            _declare_part(kind.cls.interfaces[0], name, token, token + len(kind.parts))
    for name, getter, setter in zip(DOMAIN, range(8, 13), (0, 3, 4, 5, 6), strict=True):
        _declare_part(_EC_KEY, name, getter, setter)
    _EC_KEY.method(1, "void setFieldF2M(short)")(_set_binary_field)
    _EC_KEY.method(2, "void setFieldF2M(short, short, short)")(_set_binary_field)
    for kind in (EC_PRIVATE, EC_PUBLIC):
        interface = kind.cls.interfaces[0]
        _declare_part(interface, kind.parts[-1], 19, 18)
        for token, method in _EC_KEY.methods.items():
            interface.abstract(20 if token == 14 else token + 4, f"{method.result} {method.signature}")


def _declare_left_out() -> None:
    """No key of the card has these interfaces, but an applet may name them."""
    dsa, dh = _interface(1, "DSAKey"), _interface(27, "DHKey")
    numbers = {
        dsa: "getG getP getQ setG setP setQ",
        dh: "setP setQ setG getP getQ getG",
    }
    for token, name, base, domain, own in (
        (5, "DSAPrivateKey", PRIVATE_KEY, dsa, "getX setX"),
        (6, "DSAPublicKey", PUBLIC_KEY, dsa, "getY setY"),
        (28, "DHPrivateKey", PRIVATE_KEY, dh, "setX getX"),
        (29, "DHPublicKey", PUBLIC_KEY, dh, "setY getY"),
    ):
        numbers[_interface(token, name, [base, domain])] = f"{numbers[domain]} {own}"
    for interface, names in numbers.items():
        for token, name in enumerate(names.split(), 4 * bool(interface.interfaces)):
            is_getter = name.startswith("get")
            interface.abstract(
                token, f"short {name}(byte[], short)" if is_getter else f"void {name}(byte[], short, short)"
            )
    seed = _interface(24, "KoreanSEEDKey", [_SECRET_KEY])
    seed.abstract(4, "void setKey(byte[], short)")
    seed.abstract(5, "byte getKey(byte[], short)")


_declare_the_rest()
_declare_left_out()
