"""Which ciphers there are, and how an applet gets one."""

from simcard.javacard.api.crypto.aead import AEAD_CIPHER, CCM, GCM
from simcard.javacard.api.crypto.cipher import AES_CBC, AES_CTR, AES_ECB, CIPHER, DES_CBC, DES_ECB, RSA
from simcard.javacard.api.security import engines
from simcard.javacard.crypto import rsa
from simcard.javacard.crypto.blocks import METHOD_1, METHOD_2, NOPAD, PAD_NULL, PKCS5
from simcard.javacard.machine import Machine
from simcard.javacard.native import ApiClass
from simcard.javacard.objects import JavaObject

_ONE_SHOT = engines.one_shot_class(2, CIPHER, 8)

_PADDINGS = (NOPAD, METHOD_1, METHOD_2, PKCS5)
_NAMED = {  # by ALG_
    algorithm: (cipher, padding)
    for cipher, algorithms, paddings in (
        (DES_CBC, (1, 2, 3, 4), _PADDINGS),
        (DES_ECB, (5, 6, 7, 8), _PADDINGS),
        (AES_CBC, (13, 22, 23, 24), _PADDINGS),
        (AES_ECB, (14, 25, 26, 27), _PADDINGS),
        (RSA, (12, 10, 15), (NOPAD, rsa.PKCS1, min(rsa.OAEP_HASHES))),
        (AES_CTR, (-16,), (NOPAD,)),
        (GCM, (-13,), (PAD_NULL,)),
        (CCM, (-12,), (PAD_NULL,)),
    )
    for algorithm, padding in zip(algorithms, paddings, strict=True)
}
_SUPPORTED = {*_NAMED.values(), *((RSA, padding) for padding in rsa.OAEP_HASHES)}


@CIPHER.static(0, "Cipher getInstance(byte, boolean)")
def get_named(vm: Machine, algorithm: int, shared: bool) -> JavaObject:
    if algorithm not in _NAMED:
        raise engines.left_out(f"Cipher of algorithm {algorithm}")
    return get_composed(vm, *_NAMED[algorithm], shared)


@CIPHER.static(2, "Cipher getInstance(byte, byte, boolean)")
def get_composed(vm: Machine, cipher: int, padding: int, shared: bool) -> JavaObject:
    return _new(vm, AEAD_CIPHER if cipher in (GCM, CCM) else CIPHER, cipher, padding)


@_ONE_SHOT.static(0, "Cipher$OneShot open(byte, byte)")
def open_one_shot(vm: Machine, cipher: int, padding: int) -> JavaObject:
    if cipher in (GCM, CCM):
        raise engines.left_out("OneShot for GCM or CCM, which could not give its tag")
    return _new(vm, _ONE_SHOT, cipher, padding)


def _new(vm: Machine, cls: ApiClass, cipher: int, padding: int) -> JavaObject:
    if (cipher, padding) not in _SUPPORTED:
        raise engines.left_out(f"Cipher of cipher algorithm {cipher} and padding {padding}")
    algorithm = next((number for number, named in _NAMED.items() if named == (cipher, padding)), 0)
    return engines.new_engine(vm, cls, algorithm, engines.CIPHER_ALGORITHM(cipher), engines.PADDING(padding))
