"""A secured exchange in process, against its four cipher operations on fresh pycryptodome objects."""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from Crypto.Cipher import AES, DES3
from Crypto.Hash import CMAC

from benchmarks.workload import KEYSETS, SCRIPTS, Figure, envelopes, exchange_seconds, in_turns, seconds_each
from simcard import Card, Sender, Terminal
from tests.support.processes import ROOT

KEY, DATA = bytes(range(16)), bytes(48)


def fresh_3des() -> None:
    DES3.new(KEY, DES3.MODE_CBC, bytes(8)).decrypt(DATA)
    for _ in range(3):
        DES3.new(KEY, DES3.MODE_CBC, bytes(8)).encrypt(DATA)


def fresh_aes() -> None:
    AES.new(KEY, AES.MODE_CBC, bytes(16)).decrypt(DATA)
    CMAC.new(KEY, DATA, AES).digest()
    CMAC.new(KEY, DATA, AES).digest()
    AES.new(KEY, AES.MODE_CBC, bytes(16)).encrypt(DATA)


def exchange() -> Iterator[Figure]:
    """With cffi, through which pycryptodome then calls its C code."""
    for algorithm, fresh in (("3DES", fresh_3des), ("AES", fresh_aes)):
        loads = (envelopes(200, KEYSETS[algorithm], _checked(script)) for script in SCRIPTS.values())
        theirs, *each = in_turns(
            partial(seconds_each, fresh, 100),
            *(partial(exchange_seconds, load) for load in loads),
            rounds=101,
        )
        for name, ours in zip(SCRIPTS, each, strict=True):
            detail = f"{ours * 1e6:.0f} us / {theirs * 1e6:.0f} us; {1 / ours:,.0f} packets/s"
            yield Figure(f"exchange / fresh objects, {algorithm}, {name}", ours / theirs, "", detail)


def default_install() -> Iterator[Figure]:
    """The same with no cffi, as ``pip install`` leaves simcard: pycryptodome then uses ctypes."""
    program = """
import json, sys
sys.modules["_cffi_backend"] = None
import Crypto.Cipher.AES  # it chooses now, for good
del sys.modules["_cffi_backend"]  # the reference sender needs it
from benchmarks.exchange import exchange
print(json.dumps(list(exchange())))
"""
    for name, *rest in json.loads(subprocess.check_output([sys.executable, "-c", program], cwd=ROOT)):
        yield Figure(f"{name}, no cffi", *rest)


def _checked(script: str) -> str:
    """A script that failed would be timed for less than its work."""
    por = Terminal(Card.from_profile("usim")).deliver(Sender().secure(script, tar="B00000")).por
    assert (por.commands, por.sw) == (3, 0x9000)
    return script
