"""Powers and primes for RSA, in steps: Python's ``pow`` would stop a whole server for up to 0.2 s a time."""

from Crypto.Util.number import getRandomRange, sieve_base

from simcard.javacard.crypto.random import Draw
from simcard.toolkit.pacing import pause

_WINDOW = 5
_SHORT = 64
_ROUNDS = 10


def power(base: int, exponent: int, modulus: int) -> int:
    """``pow``, with a pause after every few bits of the exponent."""
    if exponent.bit_length() <= _SHORT:
        return pow(base, exponent, modulus)
    table, result = [1], 1
    while len(table) < 1 << _WINDOW:
        table.append(table[-1] * base % modulus)
    for shift in reversed(range(0, exponent.bit_length(), _WINDOW)):
        pause()
        for _ in range(_WINDOW):
            result = result * result % modulus
        result = result * table[(exponent >> shift) % len(table)] % modulus
    return result


def is_prime(number: int, draw: Draw) -> bool:
    """Trial division and Miller-Rabin (FIPS 186-4 C.3.1), for a large number.

    It draws what pycryptodome's ``isPrime`` does, so a seeded card keeps its keys.
    """
    pause()
    if not all(number % prime for prime in sieve_base):
        return False
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    for _ in range(_ROUNDS):
        value = power(getRandomRange(2, number, draw), number >> twos, number)
        if value != 1:
            for _ in range(twos):
                if value == number - 1:
                    break
                value = value * value % number
            else:
                return False
    return True
