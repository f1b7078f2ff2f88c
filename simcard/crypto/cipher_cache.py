"""Letting go of pycryptodome's objects before Python exits.

Its releases 4.7 and 4.8 unload their C code at exit, and an object that is freed after that crashes the
process. So whatever keeps such an object beyond a call registers here.
"""

import atexit
import gc
import sys
from typing import Protocol
from weakref import WeakSet


class Keeper(Protocol):
    def let_go(self) -> None:
        """Drop every object of the library."""


keepers: WeakSet[Keeper] = WeakSet()


@atexit.register
def _let_all_go() -> None:
    for keeper in list(keepers):
        keeper.let_go()
    if "Crypto.PublicKey.ECC" in sys.modules:
        # The library keeps each curve itself, in a cycle that we cannot let go of. So collect what is
        # garbage now, and exempt the rest from the collection that Python makes at its exit.
        gc.collect()
        gc.freeze()
