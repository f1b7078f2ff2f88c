"""RSA and elliptic curves, through bytecode; against `cryptography`."""

import hashlib

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa, utils
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from tests.javacard.test_symmetric import BUILD, DECRYPT, ENCRYPT, SIGN, TEXT, VERIFY, started
from tests.support.api_calls import OUT, Calls, span
from tests.support.reference import H

PRIVATE = rsa.generate_private_key(65537, 1536)
NUMBERS, PUBLIC = PRIVATE.private_numbers(), PRIVATE.public_key()
SIZE, MODULUS = 192, NUMBERS.public_numbers.n
COMPOSED = "Signature.getInstance(byte,byte,byte,boolean)"
SECP256K1 = {  # SEC 2, 2.4.1
    "FieldFP": "FF" * 27 + "FEFFFFFC2F",
    "A": "00",
    "B": "07",
    "G": "0479BE667EF9DCBBAC55A06295CE870B07029BFCDB2DCE28D959F2815B16F81798"
    "483ADA7726A3C4655DA4FBFC0E1108A8FD17B448A68554199C47D08FFB10D4B8",
    "R": "FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141",
}
EC_KEY = ec.derive_private_key(0xC0FFEE << 200, ec.SECP256K1())


@pytest.fixture
def calls():
    return Calls()


def filled(calls, key, interface, **parts):
    for name, value in parts.items():
        data = H(value) if isinstance(value, str) else value.to_bytes((value.bit_length() + 7) // 8)
        calls(f"{interface}.set{name}", key, *span(data))
    return key


def rsa_key(calls, kind):
    if kind == "crt":
        parts = {"P": NUMBERS.p, "Q": NUMBERS.q, "DP1": NUMBERS.dmp1, "DQ1": NUMBERS.dmq1, "PQ": NUMBERS.iqmp}
        return filled(calls, calls(BUILD, 6, 1536, 0), "RSAPrivateCrtKey", **parts)
    if kind == "private":
        return filled(calls, calls(BUILD, 5, 1536, 0), "RSAPrivateKey", Modulus=MODULUS, Exponent=NUMBERS.d)
    return filled(calls, calls(BUILD, 4, 1536, 0), "RSAPublicKey", Modulus=MODULUS, Exponent=65537)


def point_of(key):
    return key.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)


def ec_keys(calls):
    public = filled(calls, calls(BUILD, 11, 256, 0), "ECPublicKey", **SECP256K1, W=point_of(EC_KEY).hex())
    private = calls(BUILD, 12, 256, 0)
    calls("ECKey.copyDomainParametersFrom", private, public)
    return public, filled(calls, private, "ECPrivateKey", S=EC_KEY.private_numbers().private_value)


def pss(hashed, salt=None):
    return padding.PSS(padding.MGF1(hashed), hashed.digest_size if salt is None else salt), hashed


@pytest.mark.parametrize(
    ("algorithm", "parameter", "scheme"),
    [
        *(
            (number, b"", (padding.PKCS1v15(), kind()))
            for number, kind in enumerate((hashes.SHA224, hashes.SHA256, hashes.SHA384, hashes.SHA512), 39)
        ),
        (10, b"", (padding.PKCS1v15(), hashes.SHA1())),
        (11, b"", (padding.PKCS1v15(), hashes.MD5())),
        (21, b"", pss(hashes.SHA1())),
        (44, b"", pss(hashes.SHA256())),
        (46, b"\0\5", pss(hashes.SHA512(), 5)),
        (45, b"\0\0", pss(hashes.SHA384(), 0)),
    ],
)
def test_rsa_signatures(calls, algorithm, parameter, scheme):
    signer = started(calls, "Signature", algorithm, rsa_key(calls, "crt"), SIGN, parameter)
    calls.command(calls("Signature.sign", signer, *span(TEXT), OUT, 0))
    verifier = started(calls, "Signature", algorithm, rsa_key(calls, "public"), VERIFY, parameter)
    theirs = PRIVATE.sign(TEXT, *scheme)
    for text, signature in ((TEXT, theirs), (TEXT[1:], theirs), (TEXT, b"\xff" * SIZE)):
        calls.command(calls("Signature.verify", verifier, *span(text), *span(signature)))
    PUBLIC.verify(calls.run().next_output(), TEXT, *scheme)
    assert [calls.next() for _ in range(3)] == [1, 0, 0]


@pytest.mark.parametrize(
    ("algorithm", "text", "start", "end"),
    [
        (9, TEXT * 4, b"\x6a" + (TEXT * 4)[: SIZE - 22], b"\xbc"),  # EMV book 2, A2.1
        (9, TEXT, b"\x4b" + b"\xbb" * 121 + b"\xba" + TEXT, b"\xbc"),
        (15, TEXT, b"\0\1" + b"\xff" * 169 + b"\0", b""),  # RFC 2409, 5.1
    ],
)
def test_blocks_of_other_rsa_signatures(calls, algorithm, text, start, end):
    signer = started(calls, "Signature", algorithm, rsa_key(calls, "private"), SIGN)
    signature = calls.written(calls("Signature.sign", signer, *span(text), OUT, 0))
    block = pow(int.from_bytes(signature), 65537, MODULUS).to_bytes(SIZE)
    assert block == start + hashlib.sha1(text).digest() + end


@pytest.mark.parametrize(
    ("number", "scheme"),
    [
        (7, padding.PKCS1v15()),
        (9, padding.OAEP(padding.MGF1(hashes.SHA1()), hashes.SHA1(), None)),
        (14, padding.OAEP(padding.MGF1(hashes.SHA256()), hashes.SHA256(), None)),
    ],
)
def test_rsa_ciphers(calls, number, scheme):
    cipher, theirs = (
        calls("Cipher.getInstance(byte,byte,boolean)", 7, number, 0),
        PUBLIC.encrypt(TEXT, scheme),
    )
    calls("Cipher.init(Key,byte)", cipher, rsa_key(calls, "public"), ENCRYPT)
    calls.command(calls("Cipher.doFinal", cipher, *span(TEXT), OUT, 0))
    calls.command(calls("Cipher.doFinal", cipher, OUT, 0, SIZE - 10, OUT, 0))
    calls("Cipher.init(Key,byte)", cipher, rsa_key(calls, "private"), DECRYPT)
    calls("Cipher.update", cipher, theirs, 0, 100, OUT, 0)
    calls.command(calls("Cipher.doFinal", cipher, theirs, 100, SIZE - 100, OUT, 0))
    calls.command(calls("Cipher.doFinal", cipher, *span(pow(5, 65537, MODULUS).to_bytes(SIZE)), OUT, 0))
    assert PRIVATE.decrypt(calls.run().next_output(), scheme) == TEXT
    assert "ILLEGAL_USE" in calls.next()
    assert calls.next_output() == TEXT
    assert "ILLEGAL_USE" in calls.next()


def test_a_private_key_enciphers_as_a_signature_and_with_no_padding(calls):
    for algorithm, text in ((10, TEXT), (12, TEXT * 4)):
        cipher = started(calls, "Cipher", algorithm, rsa_key(calls, "crt"), ENCRYPT)
        calls.command(calls("Cipher.doFinal", cipher, *span(text), OUT, 0))
    assert PUBLIC.recover_data_from_signature(calls.run().next_output(), padding.PKCS1v15(), None) == TEXT
    assert pow(int.from_bytes(calls.next_output()), 65537, MODULUS).to_bytes(SIZE) == TEXT * 4


@pytest.mark.parametrize(("algorithm", "exponent"), [(1, None), (2, 3)])
def test_a_generated_rsa_key(calls, algorithm, exponent):
    pair = calls("KeyPair.new(byte,short)", algorithm, 1024)
    public, private = calls("KeyPair.getPublic", pair), calls("KeyPair.getPrivate", pair)
    if exponent:
        filled(calls, public, "RSAPublicKey", Exponent=exponent)
    calls("KeyPair.genKeyPair", pair)
    calls.command(calls("RSAPublicKey.getModulus", public, OUT, 0))
    calls.command(
        calls("Signature.sign", started(calls, "Signature", 40, private, SIGN), *span(TEXT), OUT, 0)
    )
    key = rsa.RSAPublicNumbers(exponent or 65537, int.from_bytes(calls.run().next_output())).public_key()
    assert key.key_size == 1024
    key.verify(calls.next_output(), TEXT, padding.PKCS1v15(), hashes.SHA256())


@pytest.mark.parametrize("curve", [ec.SECP192R1, ec.SECP224R1, ec.SECP256R1, ec.SECP384R1, ec.SECP521R1])
def test_a_generated_ec_key_is_on_the_nist_curve(calls, curve):
    pair = calls("KeyPair.new(byte,short)", 5, curve.key_size)
    calls("KeyPair.genKeyPair", pair)
    calls.command(calls("ECPublicKey.getW", calls("KeyPair.getPublic", pair), OUT, 0))
    signer = started(calls, "Signature", 38, calls("KeyPair.getPrivate", pair), SIGN)
    calls.command(calls("Signature.sign", signer, *span(TEXT), OUT, 0))
    key = ec.EllipticCurvePublicKey.from_encoded_point(curve(), calls.run().next_output())
    key.verify(calls.next_output(), TEXT, ec.ECDSA(hashes.SHA512()))
    assert key.key_size == curve.key_size


def test_ecdsa_on_the_applets_own_curve(calls):
    (public, private), scheme = ec_keys(calls), ec.ECDSA(hashes.SHA256())
    signer, theirs = calls(COMPOSED, 4, 9, 0, 0), EC_KEY.sign(TEXT, scheme)
    calls("Signature.init(Key,byte)", signer, private, SIGN)
    calls.command(
        calls("Signature.signPreComputedHash", signer, *span(hashlib.sha256(TEXT).digest()), OUT, 0)
    )
    verifier = started(calls, "Signature", 33, public, VERIFY)
    for text, signature in ((TEXT, theirs), (TEXT[1:], theirs), (TEXT, theirs + b"\0"), (TEXT, b"\x30")):
        calls.command(calls("Signature.verify", verifier, *span(text), *span(signature)))
    calls.command(calls("Signature.getLength", verifier))
    plain = calls.run().next_output()
    signature = utils.encode_dss_signature(int.from_bytes(plain[:32]), int.from_bytes(plain[32:]))
    EC_KEY.public_key().verify(signature, TEXT, scheme)
    assert [calls.next() for _ in range(5)] == [1, 0, 0, 0, 72]


def test_a_key_that_shares_a_domain_is_generated_on_it(calls):
    domain = filled(
        calls, calls("KeyBuilder.buildKey(byte,byte,short,boolean)", 17, 0, 256, 0), "ECKey", **SECP256K1
    )
    public = calls("KeyBuilder.buildKeyWithSharedDomain", 7, 0, domain, 0)
    private = calls("KeyBuilder.buildKeyWithSharedDomain", 8, 1, domain, 0)
    calls("KeyPair.genKeyPair", calls("KeyPair.new(PublicKey,PrivateKey)", public, private))
    calls.command(calls("ECPrivateKey.getS", private, OUT, 0)).command(
        calls("ECPublicKey.getW", public, OUT, 0)
    )
    secret = int.from_bytes(calls.run().next_output())
    assert calls.next_output() == point_of(ec.derive_private_key(secret, ec.SECP256K1()))


@pytest.mark.parametrize("algorithm", range(1, 7))
def test_key_agreement(calls, algorithm):
    own, other = EC_KEY.private_numbers().private_value, ec.derive_private_key(77, ec.SECP256K1())
    shared = EC_KEY.exchange(ec.ECDH(), other.public_key())
    expected = {
        5: point_of(ec.derive_private_key(own + 77, ec.SECP256K1())),
        6: point_of(ec.derive_private_key(own * 77, ec.SECP256K1())),
    }.get(algorithm, hashlib.sha1(shared).digest() if algorithm < 3 else shared)
    agreement = calls("KeyAgreement.getInstance", algorithm, 0)
    calls("KeyAgreement.init", agreement, ec_keys(calls)[1])
    for point in (point_of(other), point_of(other)[:-1] + b"\0"):
        calls.command(calls("KeyAgreement.generateSecret", agreement, *span(point), OUT, 0))
    assert calls.run().next_output() == expected
    assert "ILLEGAL_VALUE" in calls.next()


@pytest.mark.parametrize(
    ("reason", "add"),
    [
        ("NO_SUCH_ALGORITHM", lambda calls: calls("KeyPair.new(byte,short)", 4, 163)),
        (
            "ILLEGAL_VALUE",
            lambda calls: calls("KeyPair.genKeyPair", calls("KeyPair.new(byte,short)", 5, 160)),
        ),
        ("ILLEGAL_VALUE", lambda calls: started(calls, "Signature", 10, rsa_key(calls, "public"), SIGN)),
        (
            "ILLEGAL_VALUE",
            lambda calls: filled(calls, calls(BUILD, 4, 512, 0), "RSAPublicKey", Modulus=MODULUS),
        ),
        (
            "ILLEGAL_VALUE",
            lambda calls: calls(
                "KeyPair.new(PublicKey,PrivateKey)", ec_keys(calls)[0], rsa_key(calls, "crt")
            ),
        ),
        ("UNINITIALIZED_KEY", lambda calls: calls("ECPublicKey.getW", calls(BUILD, 11, 256, 0), OUT, 0)),
    ],
)
def test_refusals(calls, reason, add):
    add(calls)
    assert reason in calls.result()


@pytest.mark.slow
def test_the_work_counts_against_the_budget(calls):
    signer = started(calls, "Signature", 10, rsa_key(calls, "private"), SIGN)
    calls.command()
    out = "getstatic_a Main.out; sconst_0"
    pushed = f"getstatic_a Main.{signer.name}; {out}; sconst_1; {out}"
    calls.command(f"again: {pushed}; invokevirtual Signature.sign; pop; goto again; sconst_0").run().next()
    assert "instructions" in calls.next()
