"""A virtual SIM/UICC: the card side of over-the-air management.

The public API is what this module and `simcard.applet` export. Each name is imported on first use,
so that the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simcard.api import Card, Tear
    from simcard.client import OtaClient
    from simcard.codec.errors import InputError, SimcardError
    from simcard.diagnosis.explain import Explanation, explain
    from simcard.host.answers import StatusEntry
    from simcard.host.reader import Reader
    from simcard.host.sender import OtaError, Packet, Por, PorError, Sender
    from simcard.host.terminal import Delivery, Terminal
    from simcard.javacard.bench.wear import Wear
    from simcard.ota.verdicts import PorStatus
    from simcard.profile.format.documents import ProfileError
    from simcard.profile.loader import Profile
    from simcard.trace import Step

_HOMES = {
    "api": ("Card", "Tear"),
    "client": ("OtaClient",),
    "codec.errors": ("InputError", "SimcardError"),
    "diagnosis.explain": ("Explanation", "explain"),
    "host.answers": ("StatusEntry",),
    "host.reader": ("Reader",),
    "host.sender": ("OtaError", "Packet", "Por", "PorError", "Sender"),
    "host.terminal": ("Delivery", "Terminal"),
    "javacard.bench.wear": ("Wear",),
    "ota.verdicts": ("PorStatus",),
    "profile.format.documents": ("ProfileError",),
    "profile.loader": ("Profile",),
    "trace": ("Step",),
}

__all__ = [
    "Card",
    "Delivery",
    "Explanation",
    "InputError",
    "OtaClient",
    "OtaError",
    "Packet",
    "Por",
    "PorError",
    "PorStatus",
    "Profile",
    "ProfileError",
    "Reader",
    "Sender",
    "SimcardError",
    "StatusEntry",
    "Step",
    "Tear",
    "Terminal",
    "Wear",
    "explain",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                value = globals()[name] = getattr(import_module(f"simcard.{home}"), name)
                return value
        raise AttributeError(f"module 'simcard' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
