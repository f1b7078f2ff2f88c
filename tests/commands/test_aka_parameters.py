"""Milenage's constants, the options for sequence numbers, and each application's own parameters."""

import re

import pytest
from Crypto.Cipher import AES

from simcard import Card, ProfileError
from tests.commands.test_authentication import AUTN, OPC, RAND, RES, K, authenticate
from tests.support.cards import USIM, make, talk
from tests.support.reference import H, lv

ISIM = "00A4040C07A0000000871004"
OTHER_K, LAST_SEQ = "11" * 16, (1 << 43) - 1


def vector(sqn, k=K, r=(64, 0, 32, 64, 96), c=(0, 1, 2, 4, 8), conceal=True):
    """AUTN, and the answer with RES, CK and IK, by the formulas of TS 35.206 4.1."""
    opc = int(OPC, 16)

    def encrypt(number):
        return int.from_bytes(AES.new(H(k), AES.MODE_ECB).encrypt(number.to_bytes(16)))

    def rot(number, count):
        bits = f"{number:0128b}"
        return int(bits[count:] + bits[:count], 2)

    temp, in1 = encrypt(int(RAND, 16) ^ opc), int(f"{sqn:012X}B9B9" * 2, 16)
    out = [encrypt(temp ^ rot(in1 ^ opc, r[0]) ^ c[0]) ^ opc]
    out += [encrypt(rot(temp ^ opc, r[n]) ^ c[n]) ^ opc for n in (1, 2, 3)]
    out1, out2, ck, ik = (f"{each:032X}" for each in out)
    return f"{sqn ^ int(out2[:12], 16) * conceal:012X}B9B9{out1[:16]}", b"\xdb" + lv(out2[16:], ck, ik)


def takes(card, seq, ind=0, application=USIM, **parameters):
    autn, expected = vector(seq << 5 | ind, **parameters)
    talk(card, application)
    return authenticate(card, RAND, autn)[0].startswith(expected)


def exported(**patch):
    return Card.from_profile(make(**patch).export())


def test_the_formulas_give_test_set_1():
    autn, expected = vector(0xFF9BB4D0B607)
    assert (H(autn), expected[2:10]) == (H(AUTN), H(RES))


def test_other_constants():
    r, c = [3, 17, 127, 0, 70], [1 << 127, 5, 0xABCD << 60, 7, 9]
    card = exported(authentication={"r": r, "c": [f"{each:032X}" for each in c]})
    assert not takes(card, 1)
    assert takes(card, 1, r=r, c=c)


def test_a_short_res():
    card = exported(authentication={"res_length": 4})
    talk(card, USIM)
    assert authenticate(card, RAND, AUTN)[0][:6] == b"\xdb" + lv(RES[:8])


def test_the_greatest_step_and_age():
    card = exported(authentication={"sqn_delta": 100, "sqn_age_limit": 10})
    steps = [(101, 0), (100, 0), (90, 1), (91, 1), (201, 2), (200, 2)]
    assert [takes(card, *step) for step in steps] == [False, True] * 3


@pytest.mark.parametrize("allowed", [False, True])
def test_wrapping_around(allowed):
    card = exported(authentication={"sqn_wrap_around": allowed})
    assert [takes(card, seq) for seq in (LAST_SEQ, 5, 5)] == [True, allowed, False]


def test_without_the_anonymity_key():
    card = exported(authentication={"conceal_sqn": False})
    assert takes(card, 7, conceal=False)
    assert authenticate(card, RAND, vector(32, conceal=False)[0])[0][:8] == H("DC0E") + (7 << 5).to_bytes(6)


def test_the_keys_wear_out():
    card = make(authentication={"authentications_left": 2})
    assert takes(card, 1)
    card = Card.from_profile(card.export())
    assert takes(card, 2, application=ISIM)
    assert authenticate(card, RAND, vector(96)[0]) == (b"", "6F00")


def test_an_application_has_keys_of_its_own():
    card = exported(files={"ADF.ISIM": {"authentication": {"k": OTHER_K, "opc": OPC, "sqn": 5 << 5}}})
    assert not takes(card, 6, application=ISIM)
    assert [takes(card, seq, application=ISIM, k=OTHER_K) for seq in (5, 6)] == [False, True]
    assert takes(card, 1)
    assert not takes(Card.from_profile(card.export()), 6, application=ISIM, k=OTHER_K)


@pytest.mark.parametrize("share", [False, True])
@pytest.mark.parametrize("usim", [None, {"k": OTHER_K, "opc": OPC}])
def test_an_application_uses_the_keys_of_another(share, usim):
    mapped = {"keys_of": "ADF.USIM", "share_sqn": share, "sqn_delta": 10}
    card = exported(files={"ADF.ISIM": {"authentication": mapped}, "ADF.USIM": {"authentication": usim}})
    k = OTHER_K if usim else K
    assert takes(card, 1, k=k)
    assert [takes(card, seq, application=ISIM, k=k) for seq in (1, 20, 2)] == [not share, False, True]


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("ADF.ISIM", {"opc": OPC}, "authentication.k: this key is required"),
        ("ADF.ISIM", {"k": K, "opc": OPC, "r": [1]}, "authentication.r: expected five values"),
        ("ADF.ISIM", {"k": K * 2, "opc": OPC}, "authentication.k: expected 16 bytes of hex, got 32"),
        ("ADF.ISIM", {"k": K, "algorithm": "xor", "sqn_delta": 1}, "sqn_delta: the algorithm xor has no use"),
        ("ADF.ISIM", {"keys_of": "ADF.USIM", "k": K}, "authentication.k: keys_of gives this"),
        ("ADF.ISIM", {"keys_of": "DF.GSM"}, "keys_of: expected the path of an ADF"),
        ("ADF.ISIM", {"keys_of": "ADF.ISIM"}, "keys_of: expected another ADF"),
        ("DF.GSM", {"k": K, "opc": OPC}, "only an ADF has"),
    ],
)
def test_wrong_parameters_are_refused(name, given, words):
    with pytest.raises(ProfileError, match=re.escape(words)):
        make(files={name: {"authentication": given}})
