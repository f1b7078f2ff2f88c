"""Powers and primes that can pause, against Python's and pycryptodome's own."""

import random

import pytest
from Crypto.Util.number import isPrime

from simcard.javacard.crypto.numbers import is_prime, power


@pytest.mark.parametrize("bits", [0, 1, 64, 65, 69, 70, 71, 512])
def test_a_power_is_that_of_pow(bits):
    chance = random.Random(bits)
    exponent = chance.getrandbits(bits) | 1 << bits >> 1
    for modulus in (1, 2, 1 << 200, chance.getrandbits(512)):
        for base in (0, 1, chance.getrandbits(600)):
            assert power(base, exponent, modulus) == pow(base, exponent, modulus)


def test_primes_are_the_librarys_and_take_the_same_draws():
    ours, theirs = random.Random(1), random.Random(1)
    strong_pseudoprime = 3317044064679887385961981  # to every base up to 41
    numbers = [strong_pseudoprime, 2**127 - 1, 2**224 - 2**96 + 1, *range(2**100 + 1, 2**100 + 600, 2)]
    found = [number for number in numbers if is_prime(number, ours.randbytes)]
    assert found == [number for number in numbers if isPrime(number, randfunc=theirs.randbytes)]
    assert len(found) > 2
    assert ours.random() == theirs.random()
