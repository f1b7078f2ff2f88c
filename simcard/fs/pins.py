"""PINs and their retry counters (TS 102 221 11.1.9 to 11.1.13; TS 51.011 9.2.9 to 9.2.13)."""

from collections.abc import Mapping
from hmac import compare_digest

from attrs import evolve, field, frozen

from simcard.codec import status
from simcard.codec.status import CommandError
from simcard.fs.memory import Memory
from simcard.fs.rights import ADM, ALW, level_name
from simcard.fs.tree import File

PINS = "pins"
PIN_SIZE = 8


@frozen
class Pin:
    value: bytes = field(repr=False)
    enabled: bool
    tries: int
    max_tries: int
    puk: bytes = field(repr=False)
    """Empty for a PIN that cannot be unblocked."""
    puk_tries: int
    max_puk_tries: int


def encode_pin(text: str) -> bytes:
    """The 8 bytes that VERIFY presents, from 16 hex digits or from up to 8 characters."""
    return bytes.fromhex(text) if len(text) == 2 * PIN_SIZE else text.encode().ljust(PIN_SIZE, b"\xff")


def decode_pin(value: bytes, least: int = 4) -> str:
    """A PIN as its digits if it has at least `least` and nothing else; otherwise as hex."""
    digits = value.rstrip(b"\xff")
    return digits.decode() if digits.isdigit() and len(digits) >= least else value.hex().upper()


class Pins:
    """The card's PINs, and which of them were presented since this object was made."""

    __slots__ = ("_memory", "_verified")

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._verified = 0

    @property
    def all(self) -> Mapping[int, Pin]:
        pins: Mapping[int, Pin] = self._memory.get(PINS)
        return pins

    @property
    def rights(self) -> int:
        """What the terminal may do now: ALWays, each disabled PIN, and each verified one."""
        rights = 1 << ALW
        for level, pin in self.all.items():
            if not pin.enabled or (pin.tries and self._verified >> level & 1):
                rights |= 1 << level
        return rights

    def rights_for(self, file: File) -> int:
        return self.rights

    def get(self, level: int) -> Pin:
        if pin := self.all.get(level):
            return pin
        raise CommandError(status.NOT_FOUND, f"the card has no {level_name(level)}")

    def verify(self, level: int, value: bytes, *, gsm: bool = False) -> None:
        self._present(level, value, gsm, enabled=True)

    def change(self, level: int, old: bytes, new: bytes, *, gsm: bool = False) -> None:
        self._store(level, evolve(self._present(level, old, gsm, enabled=True), value=new))

    def set_enabled(self, level: int, value: bytes, enabled: bool, *, gsm: bool = False) -> None:
        if level in ADM and not enabled:
            raise CommandError(status.WRONG_PARAMETERS, "an administrative key cannot be disabled")
        self._store(level, evolve(self._present(level, value, gsm, enabled=not enabled), enabled=enabled))

    def unblock(self, level: int, puk: bytes, new: bytes) -> None:
        pin = self.with_puk(level)
        if not pin.puk_tries:
            raise CommandError(status.PIN_BLOCKED, f"the PUK of {level_name(level)} is blocked")
        if not compare_digest(puk, pin.puk):
            self._store(level, evolve(pin, puk_tries=pin.puk_tries - 1))
            raise CommandError(status.wrong_pin(pin.puk_tries - 1), f"wrong PUK for {level_name(level)}")
        renewed = evolve(pin, value=new, enabled=True, tries=pin.max_tries, puk_tries=pin.max_puk_tries)
        self._store(level, renewed)
        self._verified |= 1 << level

    def with_puk(self, level: int) -> Pin:
        pin = self.get(level)
        if not pin.puk:
            raise CommandError(status.NOT_FOUND, f"{level_name(level)} has no PUK")
        return pin

    def _present(self, level: int, value: bytes, gsm: bool, *, enabled: bool) -> Pin:
        """Check `value` against a PIN that must be in the state `enabled`."""
        pin, name = self.get(level), level_name(level)
        if not pin.tries:
            raise CommandError(status.PIN_BLOCKED, f"{name} is blocked")
        if pin.enabled != enabled:
            state = "enabled already" if pin.enabled else "disabled"
            raise CommandError(status.WRONG_PIN_STATE, f"{name} is {state}")
        if not compare_digest(value, pin.value):
            if pin.tries == 1 or not gsm:  # TS 51.011 7.3: a CHV's rights last until it is blocked
                self._verified &= ~(1 << level)
            self._store(level, evolve(pin, tries=pin.tries - 1))
            raise CommandError(status.wrong_pin(pin.tries - 1), f"wrong value for {name}")
        self._verified |= 1 << level
        pin = evolve(pin, tries=pin.max_tries)
        self._store(level, pin)
        return pin

    def _store(self, level: int, pin: Pin) -> None:
        if pin != self.all[level]:
            self._memory.set(PINS, {**self.all, level: pin})
