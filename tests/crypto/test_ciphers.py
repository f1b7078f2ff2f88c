"""The kept cipher objects, against pycryptodome's plain use and against published values."""

import gc
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from Crypto.Cipher import AES, DES, DES3
from Crypto.Hash import CMAC
from hypothesis import given
from hypothesis import strategies as st

from simcard.crypto.ciphers import BlockCipher
from simcard.crypto.crc import redundancy_check
from simcard.ota.keys import Key
from tests.support import reference
from tests.support.reference import H

SHAPES = [
    ("des", DES, 8),
    ("3des", DES3, 16),
    ("3des", DES3, 24),
    ("aes", AES, 16),
    ("aes", AES, 24),
    ("aes", AES, 32),
]


@pytest.mark.parametrize(("name", "module", "size"), SHAPES)
@given(messages=st.lists(st.binary(min_size=1, max_size=70), min_size=1, max_size=5))
def test_one_kept_cipher_equals_a_fresh_object_each_time(name, module, size, messages):
    key, block = bytes(range(10, 10 + 2 * size, 2)), module.block_size
    kept = BlockCipher(name, key)
    for message in messages:
        padded = message + bytes(-len(message) % block)
        ciphered = module.new(key, module.MODE_CBC, bytes(block)).encrypt(padded)
        assert kept.encrypt_cbc(padded) == ciphered
        assert kept.decrypt_cbc(ciphered) == padded
        assert kept.encrypt_ecb(padded) == module.new(key, module.MODE_ECB).encrypt(padded)
        assert kept.decrypt_ecb(padded) == module.new(key, module.MODE_ECB).decrypt(padded)
        assert kept.mac(message) == (CMAC.new(key, message, AES).digest() if module is AES else ciphered[-8:])


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview])
@pytest.mark.parametrize("length", [0, 16, 1 << 17])
def test_any_buffer_of_whole_blocks_is_taken(kind, length):
    cipher, data = BlockCipher("aes", bytes(16)), bytes(n % 251 for n in range(length))
    gc.collect()
    assert cipher.decrypt_ecb(kind(data)) == AES.new(bytes(16), AES.MODE_ECB).decrypt(data)


@pytest.mark.parametrize("operation", ["encrypt_ecb", "decrypt_ecb", "encrypt_cbc", "decrypt_cbc"])
def test_a_part_of_a_block_is_refused_and_spoils_nothing(operation):
    cipher = BlockCipher("aes", bytes(16))
    with pytest.raises(ValueError, match="block"):
        getattr(cipher, operation)(bytes(17))
    assert cipher.encrypt_cbc(bytes(32)) == reference.crypt(2, bytes(16), bytes(32))


def test_the_ciphers_work_without_cffi():
    """pycryptodome then calls its C code through ctypes, as it does where only simcard is installed."""
    program = """
import sys
sys.modules["cffi"] = sys.modules["_cffi_backend"] = None
from simcard.crypto.ciphers import BlockCipher
for name in ("3des", "aes"):
    cipher = BlockCipher(name, bytes(range(16)))
    cipher.mac(b"moves the chain on")
    ciphered = cipher.encrypt_cbc(bytes(48))
    print(ciphered.hex(), cipher.decrypt_cbc(ciphered).hex())
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert printed.stdout.splitlines() == [
        f"{reference.crypt(nibble, bytes(range(16)), bytes(48)).hex()} {'00' * 48}" for nibble in (5, 2)
    ]


@pytest.mark.parametrize(
    ("message", "tag"),
    [
        ("", "BB1D6929E95937287FA37D129B756746"),
        ("6BC1BEE22E409F96E93D7E117393172A", "070A16B46B4D4144F79BDD9DD04A287C"),
    ],
)
def test_cmac_of_rfc_4493(message, tag):
    assert BlockCipher("aes", H("2B7E151628AED2A6ABF7158809CF4F3C")).mac(H(message)) == H(tag)


A, B = "0123456789ABCDEF", "1032547698BADCFE"


@pytest.mark.parametrize("key", [A + A, A + A + B, A + B + B, A * 3, A + "0022446688AACCEE", "00" * 16])
def test_triple_keys_that_degenerate_work(key):
    assert BlockCipher("3des", H(key)).encrypt_cbc(bytes(range(24))) == reference.crypt(
        5, H(key), bytes(range(24))
    )


@pytest.mark.parametrize(
    ("data", "crc16", "crc32"), [(H("0102030405"), "22EC", "470B99F4"), (b"123456789", "906E", "CBF43926")]
)
def test_redundancy_checks(data, crc16, crc32):
    assert (redundancy_check(data, 2), redundancy_check(data, 4)) == (H(crc16), H(crc32))


def test_check_values_of_the_globalplatform_test_key():
    key = bytes(range(0x40, 0x50))
    assert (Key("3des", key).check_value, Key("aes", key).check_value) == (H("8BAF47"), H("504A77"))


def test_threads_may_share_a_cipher():
    cipher, messages = BlockCipher("aes", bytes(16)), [n.to_bytes(32) for n in range(4000)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(cipher.encrypt_cbc, messages)) == [
            reference.crypt(2, bytes(16), m) for m in messages
        ]


@pytest.mark.parametrize(
    "kept",
    [
        "block_cipher('3des', bytes(range(16)))",
        "block_cipher('aes', bytes(16))",
        "signature_key('ecdsa', ECC.generate(curve='P-256').export_key(format='DER'))",
    ],
)
def test_a_kept_key_does_not_crash_python_at_its_exit(kept):
    """Modules that something still refers to are emptied first, and cycles are freed after that."""
    program = f"""
import sys
from Crypto.PublicKey import ECC
from simcard.crypto.ciphers import block_cipher
from simcard.crypto.signatures import signature_key
cycle = [{kept}]
cycle.append(cycle)
sys.held = list(sys.modules.values())
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_cipher_still_works_in_a_later_exit_handler():
    program = """
import atexit
atexit.register(lambda: print(cipher.encrypt_cbc(bytes(32)).hex(), cipher.decrypt_cbc(bytes(16)).hex()))
from simcard.crypto.ciphers import block_cipher
cipher = block_cipher("aes", bytes(16))
cipher.mac(b"moves the chain on")
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert printed.stdout.split() == [
        reference.crypt(2, bytes(16), bytes(32)).hex(),
        reference.crypt(2, bytes(16), bytes(16), decrypt=True).hex(),
    ]
