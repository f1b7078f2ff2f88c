"""javacard.security.KeyBuilder."""

from collections.abc import Container
from typing import NamedTuple

from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.security import keys
from simcard.javacard.api.security.engines import left_out
from simcard.javacard.crypto.errors import ILLEGAL_VALUE, SECURITY, failure
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject

KEY_BUILDER = SECURITY.add_class(13, "KeyBuilder", OBJECT)

EC_PUBLIC, EC_PRIVATE, RSA_PUBLIC, RSA_PRIVATE, RSA_CRT, EC_DOMAIN = 7, 8, 11, 12, 13, 17
_RSA_BITS = range(512, 4097, 32)
_EC_BITS = (112, 128, 160, 192, 224, 256, 320, 384, 512, 521)


class _Family(NamedTuple):
    kind: keys.KeyKind
    lengths: Container[int]
    types: tuple[int, ...]
    """Its ``TYPE_`` when persistent, cleared on reset, and cleared on deselect; 0 where there is none."""


_FAMILIES = {  # by ALG_TYPE_
    1: _Family(keys.DES, (64, 128, 192), (3, 1, 2)),
    2: _Family(keys.AES, (128, 192, 256), (15, 13, 14)),
    9: _Family(keys.HMAC, range(1, 2049), (21, 19, 20)),
    RSA_PUBLIC: _Family(keys.RSA_PUBLIC, _RSA_BITS, (4, 4, 4)),
    RSA_PRIVATE: _Family(keys.RSA_PRIVATE, _RSA_BITS, (5, 22, 23)),
    RSA_CRT: _Family(keys.RSA_CRT, _RSA_BITS, (6, 24, 25)),
    EC_PUBLIC: _Family(keys.EC_PUBLIC, _EC_BITS, (11, 11, 11)),
    EC_PRIVATE: _Family(keys.EC_PRIVATE, _EC_BITS, (12, 30, 31)),
    EC_DOMAIN: _Family(keys.EC_DOMAIN, _EC_BITS, (0, 0, 0)),
}


@KEY_BUILDER.static(0, "Key buildKey(byte, short, boolean)")
def build_by_type(vm: Machine, key_type: int, bits: int, enciphered: bool) -> JavaObject:
    for algorithm, family in _FAMILIES.items():
        if key_type and key_type in family.types:
            return build(vm, algorithm, family.types.index(key_type), bits, enciphered)
    raise left_out(f"keys of type {key_type}")


@KEY_BUILDER.static(1, "Key buildKey(byte, byte, short, boolean)")
def build(
    vm: Machine, algorithm: int, memory: int, bits: int, enciphered: bool = False, domain: Reference = None
) -> JavaObject:
    """JCSystem numbers its kinds of memory as it does the events that clear them."""
    family = _FAMILIES.get(algorithm)
    if family is None or bits not in family.lengths or memory not in range(len(family.types)):
        raise left_out(f"keys of algorithmic type {algorithm} and length {bits} in memory of type {memory}")
    size = bits if family.kind is keys.HMAC else bits // 8 * (1 if domain else len(family.kind.parts))
    size //= 2 if family.kind is keys.RSA_CRT else 1
    cls = family.kind.with_encryption if enciphered else family.kind.cls
    fields = keys.TYPE(family.types[memory]), keys.BITS(bits), keys.SHARED_DOMAIN(domain)
    return vm.new(cls, *fields, clear=memory, size=size)


@KEY_BUILDER.static(2, "Key buildKeyWithSharedDomain(byte, byte, Key, boolean)")
def build_sharing(
    vm: Machine, algorithm: int, memory: int, domain: Reference, enciphered: bool
) -> JavaObject:
    if algorithm not in (EC_PUBLIC, EC_PRIVATE):
        raise left_out(f"keys of algorithmic type {algorithm} that share a domain")
    if keys.KINDS.get((domain := vm.callable(domain)).cls) not in keys.EC_KINDS:
        raise failure(ILLEGAL_VALUE, "the domain parameters are no EC key that KeyBuilder made")
    return build(
        vm, algorithm, memory, keys.BITS.of(domain), enciphered, keys.SHARED_DOMAIN.of(domain) or domain
    )
