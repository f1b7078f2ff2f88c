"""Java applets: any calls of javacard.security and javacardx.crypto, on engines and keys that fit or not."""

from simcard.facade import inner
from simcard.javacard.api import api_package
from simcard.javacard.crypto.curves import DEFAULT_CURVES
from tests.support.api_calls import CRYPTO, OUT, SECURITY, Calls
from tests.support.reference import H

_CURVE = DEFAULT_CURVES[192]
_ARRAYS = (
    *(OUT, OUT, OUT, None, bytes(64), b"\xff" * 64, bytes(23) + b"\1", b"\1", H("010001")),
    *(_CURVE.p.to_bytes(24), _CURVE.encode(_CURVE.generator), b"\4" + bytes(48)),
)
_NUMBERS = (0, 0, 0, 0, 1, 1, 2, 2, 3, 8, 12, 16, 16, 24, 32, 49, 64, 1000, -1, 32767)
_KEYS = {
    "DESKey": (3, 128),
    "AESKey": (15, 128),
    "HMACKey": (21, 64),
    "RSAPrivateKey": (5, 512),
}
_PAIRS = {("RSAPublicKey", "RSAPrivateCrtKey"): (2, 512), ("ECPublicKey", "ECPrivateKey"): (5, 192)}
_ENGINES = {
    "Cipher": (*range(1, 9), 10, 12, 13, 14, 15, *range(22, 28), -16),
    "AEADCipher": (-13, -12),
    "Signature": (*range(1, 14), *range(15, 30), 33, 34, *range(37, 50)),
    "MessageDigest": range(1, 12),
    "KeyAgreement": range(1, 7),
    "Checksum": (1, 2),
}
_CALLS = 40


def _methods(name):
    cls = api_package(H(CRYPTO)).find(name)
    return [each for each in filter(None, map(cls.declared, range(32))) if each.parameters != ["Object"]]


def cryptography_api(data):
    """A byte for each engine's algorithm, then one for each object, method and argument."""
    source, calls, objects = iter(data), Calls((SECURITY, CRYPTO)), {}

    def pick(choices):
        return choices[next(source, 0) % len(choices)]

    for name, (kind, bits) in _KEYS.items():
        objects[name] = calls("KeyBuilder.buildKey(byte,short,boolean)", kind, bits, 0)
    for name in ("DESKey", "AESKey"):
        calls(f"{name}.setKey", objects[name], OUT, 0)
    for (public, private), arguments in _PAIRS.items():
        pair = objects["KeyPair"] = calls("KeyPair.new(byte,short)", *arguments)
        calls("KeyPair.genKeyPair", pair)
        objects[public], objects[private] = (
            calls("KeyPair.getPublic", pair),
            calls("KeyPair.getPrivate", pair),
        )
    keys = [None, *(each for name, each in objects.items() if name != "KeyPair")]
    for name, algorithms in _ENGINES.items():
        factory = f"{name.removeprefix('AEAD')}.getInstance"
        is_overloaded = name.endswith(("Cipher", "Signature"))
        objects[name] = calls(factory + "(byte,boolean)" * is_overloaded, pick(algorithms), 0)
    calls.command()
    for _ in range(_CALLS):
        name = pick([*objects, *["Cipher", "AEADCipher", "Signature"] * 4])
        method = pick(_methods(name))
        choices = {"byte[]": _ARRAYS, "short": _NUMBERS, "byte": (1, 2, 1, 2, 3)}
        arguments = (pick(choices.get(each, keys)) for each in method.parameters)
        calls(f"{name}.{method.signature.replace(' ', '')}", objects[name], *arguments)
        calls.command()
    card = calls.run().card
    with card.listen() as steps:
        for number in range(1, _CALLS + 2):  # past `Card.transmit`, which would turn a bug into 6F00
            inner(card).execute(bytes((0x90, number, 0, 0, 2)), from_terminal=True)
    stopped = [step.text for step in steps if "cannot work with" in step.text]
    assert not stopped, f"an API method failed in Python: {stopped}"


SEEDS = [bytes(range(256)), bytes(range(0, 256, 3)) * 3]
