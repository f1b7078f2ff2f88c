"""javacard.security.KeyPair and KeyAgreement."""

from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.security import engines, key_builder, keys
from simcard.javacard.api.security.engines import ALGORITHM, KEY
from simcard.javacard.crypto import hashes, random, rsa
from simcard.javacard.crypto.curves import DEFAULT_CURVES, Curve
from simcard.javacard.crypto.errors import ILLEGAL_USE, ILLEGAL_VALUE, SECURITY, failure
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import NOT_TRANSIENT, JavaObject, PersistentField

KEY_PAIR = SECURITY.add_class(16, "KeyPair", OBJECT)
KEY_AGREEMENT = engines.engine_class(SECURITY, 22, "KeyAgreement")

_PAIRS = {
    1: (key_builder.RSA_PUBLIC, key_builder.RSA_PRIVATE),
    2: (key_builder.RSA_PUBLIC, key_builder.RSA_CRT),
    5: (key_builder.EC_PUBLIC, key_builder.EC_PRIVATE),
}
_MATCHING = (
    (keys.RSA_PUBLIC, keys.RSA_PRIVATE),
    (keys.RSA_PUBLIC, keys.RSA_CRT),
    (keys.EC_PUBLIC, keys.EC_PRIVATE),
)
_PAIR = PersistentField[tuple[JavaObject, ...]]("pair")
_USUAL_EXPONENT = b"\1\0\1"
_DH, _DHC, _DH_PLAIN, _DHC_PLAIN, _PACE_MAPPING, _DH_PLAIN_XY = _AGREEMENTS = range(1, 7)


@KEY_PAIR.constructor(0, "KeyPair(byte, short)")
def construct(vm: Machine, this: JavaObject, algorithm: int, bits: int) -> None:
    if algorithm not in _PAIRS:
        raise engines.left_out(f"key pairs of algorithm {algorithm}")
    vm.store(
        this, _PAIR(tuple(key_builder.build(vm, each, NOT_TRANSIENT, bits) for each in _PAIRS[algorithm]))
    )


@KEY_PAIR.constructor(1, "KeyPair(PublicKey, PrivateKey)")
def construct_from(vm: Machine, this: JavaObject, public: Reference, private: Reference) -> None:
    public, private = vm.callable(public), vm.callable(private)
    kinds = keys.KINDS.get(public.cls), keys.KINDS.get(private.cls)
    if kinds not in _MATCHING or keys.BITS.of(public) != keys.BITS.of(private):
        raise failure(ILLEGAL_VALUE, "the two keys differ in algorithm or size")
    vm.store(this, _PAIR((public, private)))


def _pair(this: JavaObject) -> tuple[JavaObject, ...]:
    if (pair := _PAIR.find(this)) is None:
        raise failure(ILLEGAL_USE, "the KeyPair was never constructed")
    return pair


@KEY_PAIR.method(2, "PrivateKey getPrivate()")
def get_private(vm: Machine, this: JavaObject) -> JavaObject:
    return _pair(this)[1]


@KEY_PAIR.method(3, "PublicKey getPublic()")
def get_public(vm: Machine, this: JavaObject) -> JavaObject:
    return _pair(this)[0]


@KEY_PAIR.method(1, "void genKeyPair()")
def generate(vm: Machine, this: JavaObject) -> None:
    public, private = _pair(this)
    (_generate_ec if keys.KINDS[public.cls] is keys.EC_PUBLIC else _generate_rsa)(vm, public, private)


def _generate_rsa(vm: Machine, public: JavaObject, private: JavaObject) -> None:
    bits, size = keys.BITS.of(public), keys.size_of(public)
    vm.charge(bits**2 // 4)
    exponent = keys.peek(public, "Exponent") or _USUAL_EXPONENT
    plain, crt = rsa.generate(bits, int.from_bytes(exponent), random.source(vm.memory))
    modulus = plain.modulus.to_bytes(size)
    keys.set_parts(vm, public, Modulus=modulus, Exponent=exponent)
    if keys.KINDS[private.cls] is keys.RSA_CRT:
        values = (value.to_bytes(size // 2) for value in crt.crt)
        keys.set_parts(vm, private, **dict(zip(keys.CRT, values, strict=True)))
    else:
        keys.set_parts(vm, private, Modulus=modulus, Exponent=plain.exponent.to_bytes(size))


def _generate_ec(vm: Machine, public: JavaObject, private: JavaObject) -> None:
    """On the public key's curve, else on the private key's, else on the card's own of that size."""
    with_curve = [key for key in (public, private) if all(keys.peek(key, name) for name in keys.DOMAIN)]
    if with_curve:
        domain = {name: keys.peek(with_curve[0], name) for name in (*keys.DOMAIN, "K")}
    elif default := DEFAULT_CURVES.get(keys.BITS.of(public)):
        domain = _parts_of(default)
    else:
        raise failure(ILLEGAL_VALUE, f"no curve is set, and the card has none of {keys.BITS.of(public)} bits")
    keys.set_parts(vm, public, **domain)
    curve = keys.curve_of(vm, public)
    secret = curve.scalar(random.source(vm.memory))
    keys.set_parts(vm, public, W=curve.encode(curve.times(secret, curve.generator)))
    keys.set_parts(vm, private, S=secret.to_bytes(curve.order_size), **domain)


def _parts_of(curve: Curve) -> dict[str, bytes | None]:
    numbers = {"Field": curve.p, "A": curve.a, "B": curve.b, "R": curve.order}
    parts = {name: value.to_bytes(curve.size) for name, value in numbers.items()}
    return {**parts, "G": curve.encode(curve.generator), "K": curve.cofactor.to_bytes(2)}


@KEY_AGREEMENT.static(0, "KeyAgreement getInstance(byte, boolean)")
def get_instance(vm: Machine, algorithm: int, shared: bool) -> JavaObject:
    if algorithm not in _AGREEMENTS:
        raise engines.left_out(f"KeyAgreement of algorithm {algorithm}")
    return engines.new_engine(vm, KEY_AGREEMENT, algorithm)


KEY_AGREEMENT.method(2, "byte getAlgorithm()")(engines.get_algorithm)


@KEY_AGREEMENT.method(1, "void init(PrivateKey)")
def init(vm: Machine, this: JavaObject, key: Reference) -> None:
    engines.initialise(vm, this, KEY(keys.usable(vm, key, keys.EC_PRIVATE)))


@KEY_AGREEMENT.method(3, "short generateSecret(byte[], short, short, byte[], short)")
def generate_secret(
    vm: Machine, this: JavaObject, source: Reference, start: int, length: int, target: Reference, offset: int
) -> int:
    key, algorithm = engines.key_of(this), ALGORITHM.of(this)
    curve, secret = keys.curve_of(vm, key), keys.number(key, "S")
    other = curve.decode(vm.read(source, start, length))
    if algorithm in (_DHC, _DHC_PLAIN) and curve.cofactor > 1 and curve.times(curve.order, other):
        raise failure(ILLEGAL_VALUE, "the point is not in the group of the curve's generator")
    if algorithm == _PACE_MAPPING:
        point = curve.encode(curve.add(curve.times(secret, curve.generator), other))
    else:
        point = curve.encode(curve.times(secret, other))
    result = point if algorithm in (_PACE_MAPPING, _DH_PLAIN_XY) else point[1 : 1 + curve.size]
    return engines.put(
        vm, target, offset, hashes.digest(hashes.SHA1, result) if algorithm <= _DHC else result
    )
