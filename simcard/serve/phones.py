"""How the phones of a fleet behave: each one's own settings, and the faults that make phones difficult."""

from contextlib import suppress

from attrs import define

from simcard.codec.errors import InputError
from simcard.host.handset import Handset
from simcard.host.settings import USUAL, PhoneSettings
from simcard.serve.faults import Faults
from simcard.serve.findings import FaultStruck
from simcard.serve.fleet.shared import Shared
from simcard.trace import Trace

_STANDING = ("phone-profile", "phone-info", "phone-strict")
"""These pick phones, and hold for as long as they are set."""


class Phones(Shared):
    def __init__(self, faults: Faults) -> None:
        self.faults = faults
        self.own: dict[int, PhoneSettings] = {}
        """By card, what a user has set. It outlasts a restart of the phone."""

    def settings(self, card: int) -> PhoneSettings:
        """The phone's own, with the faults that have picked it. Of two, the earlier one counts."""
        settings = self.own.get(card, USUAL)
        for fault in reversed(self.faults.active.values()):
            if fault.spec.kind in _STANDING and fault.picks(card):
                with suppress(InputError):  # a cell that does not fit this phone's own access technology
                    settings = settings.changed(fault.spec.phone_changes())
        return settings

    def equip(self, handset: Handset, card: int) -> bool:
        """Give a handset the present settings. Returns whether its TERMINAL PROFILE has changed."""
        old = handset.settings
        if old is USUAL and not (self.faults.active or self.own or handset.interference):
            return False
        handset.take(self.settings(card))
        is_struck = self.faults.of_kind("phone-result")
        handset.interference = _ResultFaults(self, card, handset.trace) if is_struck else None
        return handset.settings.profile != old.profile


@define
class _ResultFaults:
    phones: Phones
    card: int
    trace: Trace | None

    def __call__(self, kind: int) -> bytes | None:
        """Each command that a fault names is an occasion for it."""
        for fault in self.phones.faults.of_kind("phone-result"):
            result = USUAL.changed(fault.spec.phone_changes()).result_for(kind)
            if result is not None and fault.strikes(self.card, ()):
                if self.trace:
                    self.trace.add(FaultStruck("phone-result").step())
                return result
        return None
