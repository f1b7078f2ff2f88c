"""PINs and their retry counters (TS 102 221 11.1.9 to 11.1.13; TS 51.011 9.2.9 to 9.2.13)."""

from collections.abc import Mapping
from hmac import compare_digest

from attrs import evolve, field, frozen

from simcard.codec import status
from simcard.codec.status import CommandError
from simcard.fs.memory import Memory
from simcard.fs.rights import ADM, ALW, APPLICATION_PINS, LOCAL_PINS, UNIVERSAL_PIN, level_name
from simcard.fs.tree import MF, File, FileSystem

PINS = "pins"
"""The card's own PINs. Those of a DF are in the cell that `pin_cell` names."""
HAS_LOCAL_PINS = "has_local_pins"
"""Set by a profile in which some DF has PINs. Other cards need not look for them."""
PIN_SIZE = 8
_FORBIDDEN = status.Status(status.NOT_ALLOWED.uicc, status.WRONG_PIN_STATE.gsm)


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
    puk_reference: int | None = None
    """PINs with the same reference have one PUK, and one counter for it."""
    can_change: bool = True
    can_disable: bool | None = None
    """If None, all but an administrative key can be disabled."""
    can_enable: bool = True
    replaced: bool = False
    """Whether it was disabled with the universal PIN as its replacement."""

    def may_be_disabled(self, level: int) -> bool:
        return level not in ADM if self.can_disable is None else self.can_disable


def encode_pin(text: str) -> bytes:
    """The 8 bytes that VERIFY presents, from 16 hex digits or from up to 8 characters."""
    return bytes.fromhex(text) if len(text) == 2 * PIN_SIZE else text.encode().ljust(PIN_SIZE, b"\xff")


def decode_pin(value: bytes, least: int = 4) -> str:
    """A PIN as its digits if it has at least `least` and nothing else; otherwise as hex."""
    digits = value.rstrip(b"\xff")
    return digits.decode() if digits.isdigit() and len(digits) >= least else value.hex().upper()


def pin_cell(df: str) -> str:
    return PINS if df == MF else f"{PINS}:{df}"


def pin_cells(files: FileSystem) -> list[str]:
    """All cells with PINs, the card's first."""
    return [PINS, *(pin_cell(df.path) for df in files.walk() if df.pins == df.path)]


def _cells_at(files: FileSystem, path: str) -> list[str]:
    """The cells whose PINs hold at a path (TS 102 221 9.4.3). A later one hides an earlier one's."""
    cells = [PINS]
    while len(path) > len(MF):
        if (file := files.get(path)) and file.pins:
            cells.insert(1, pin_cell(file.pins))
        path = path.rpartition("/")[0]
    return cells


def cell_of_pin(files: FileSystem, level: int, path: str) -> str:
    """The cell with the PIN that a key reference means at a path; the card's if no DF has it."""
    cells = _cells_at(files, path) if level in LOCAL_PINS else ()
    return next((cell for cell in reversed(cells) if level in files.memory.get(cell)), PINS)


def pins_at(files: FileSystem, path: str) -> dict[int, Pin]:
    return {level: pin for cell in _cells_at(files, path) for level, pin in files.memory.get(cell).items()}


def store_pin(files: FileSystem, cell: str, level: int, pin: Pin) -> None:
    """Write a PIN, and its PUK to each PIN that shares it."""
    memory = files.memory
    if pin == memory.get(cell).get(level):
        return
    memory.set(cell, {**memory.get(cell), level: pin})
    for each in pin_cells(files) if pin.puk_reference is not None else ():
        pins = {
            key: evolve(other, puk=pin.puk, puk_tries=pin.puk_tries, max_puk_tries=pin.max_puk_tries)
            if other.puk_reference == pin.puk_reference
            else other
            for key, other in memory.get(each).items()
        }
        if pins != memory.get(each):
            memory.set(each, pins)


class Pins:
    """The card's PINs, and which of them were presented since this object was made."""

    __slots__ = ("_memory", "_verified")

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._verified: dict[str, int] = {}
        """For each cell, one bit for each level."""

    @property
    def all(self) -> Mapping[int, Pin]:
        """Those of the card, without the local PINs of its DFs."""
        pins: Mapping[int, Pin] = self._memory.get(PINS)
        return pins

    @property
    def rights(self) -> int:
        """What the terminal may do now in the MF: ALWays, each disabled PIN, and each verified one."""
        return self._granted(PINS, 1 << ALW)

    def rights_for(self, file: File) -> int:
        rights = 1 << ALW
        if not self._memory.get(HAS_LOCAL_PINS):
            return self._granted(PINS, rights)
        for cell in _cells_at(FileSystem(self._memory), file.path if file.is_df else file.parent):
            rights = self._granted(cell, rights)
        return rights

    def _granted(self, cell: str, rights: int) -> int:
        pins, verified = self._memory.get(cell), self._verified.get(cell, 0)
        for level, pin in pins.items():
            key = level
            if pin.replaced:
                key, pin = UNIVERSAL_PIN, pins[UNIVERSAL_PIN]
            if not pin.enabled or (pin.tries and verified >> key & 1):
                rights |= 1 << level
            elif cell != PINS:
                rights &= ~(1 << level)
        return rights

    def at(self, df: str, level: int, *, gsm: bool = False) -> "AddressedPin":
        """The PIN that a command means by this key reference while `df` is the current directory."""
        files = FileSystem(self._memory)
        return AddressedPin(files, self._verified, cell_of_pin(files, level, df), level, gsm)


@frozen
class AddressedPin:
    """The PIN that a command names, and what the commands do to it."""

    _files: FileSystem
    _verified: dict[str, int]
    _cell: str
    _level: int
    _gsm: bool

    @property
    def _name(self) -> str:
        return level_name(self._level)

    def get(self) -> Pin:
        pin: Pin | None = self._files.memory.get(self._cell).get(self._level)
        if pin:
            return pin
        here = " in this directory" * (self._level in LOCAL_PINS and len(pin_cells(self._files)) > 1)
        raise CommandError(status.NOT_FOUND, f"the card has no {self._name}{here}")

    def verify(self, value: bytes) -> None:
        self._present(value, enabled=True)

    def change(self, old: bytes, new: bytes) -> None:
        self._require(self.get().can_change, "changed")
        self._store(evolve(self._present(old, enabled=True), value=new))

    def enable(self, value: bytes) -> None:
        self._require(self.get().can_enable, "enabled")
        self._store(evolve(self._present(value, enabled=False), enabled=True, replaced=False))

    def disable(self, value: bytes, *, replace: bool) -> None:
        """With `replace`, the universal PIN takes its place (TS 102 221 11.1.11)."""
        pins = self._files.memory.get(self._cell)
        if self._level in ADM and not (self._level in pins and self.get().can_disable):
            raise CommandError(status.WRONG_PARAMETERS, "an administrative key cannot be disabled")
        self._require(self.get().may_be_disabled(self._level), "disabled")
        if replace:
            if self._level not in APPLICATION_PINS or UNIVERSAL_PIN not in pins:
                raise CommandError(
                    status.WRONG_PARAMETERS, f"{self._name} has no universal PIN to replace it"
                )
            if not (pins[UNIVERSAL_PIN].enabled and pins[UNIVERSAL_PIN].tries):
                raise CommandError(status.NOT_ALLOWED, "the universal PIN is disabled or blocked")
        self._store(evolve(self._present(value, enabled=True), enabled=False, replaced=replace))

    def unblock(self, puk: bytes, new: bytes) -> None:
        pin = self.with_puk()
        if not pin.puk_tries:
            raise CommandError(status.PIN_BLOCKED, f"the PUK of {self._name} is blocked")
        if not compare_digest(puk, pin.puk):
            self._store(evolve(pin, puk_tries=pin.puk_tries - 1))
            raise CommandError(status.wrong_pin(pin.puk_tries - 1), f"wrong PUK for {self._name}")
        if pin.can_enable:
            pin = evolve(pin, enabled=True, replaced=False)
        self._store(evolve(pin, value=new, tries=pin.max_tries, puk_tries=pin.max_puk_tries))
        self._set_verified(True)

    def with_puk(self) -> Pin:
        pin = self.get()
        if not pin.puk:
            raise CommandError(status.NOT_FOUND, f"{self._name} has no PUK")
        return pin

    def _require(self, is_allowed: bool, done: str) -> None:
        if not is_allowed:
            raise CommandError(_FORBIDDEN, f"the profile does not let {self._name} be {done}")

    def _present(self, value: bytes, *, enabled: bool) -> Pin:
        """Check `value` against a PIN that must be in the state `enabled`."""
        pin, name = self.get(), self._name
        if not pin.tries:
            raise CommandError(status.PIN_BLOCKED, f"{name} is blocked")
        if pin.enabled != enabled:
            state = "enabled already" if pin.enabled else "disabled"
            raise CommandError(status.WRONG_PIN_STATE, f"{name} is {state}")
        if not compare_digest(value, pin.value):
            if pin.tries == 1 or not self._gsm:  # TS 51.011 7.3: a CHV's rights last until it is blocked
                self._set_verified(False)
            self._store(evolve(pin, tries=pin.tries - 1))
            raise CommandError(status.wrong_pin(pin.tries - 1), f"wrong value for {name}")
        self._set_verified(True)
        pin = evolve(pin, tries=pin.max_tries)
        self._store(pin)
        return pin

    def _set_verified(self, verified: bool) -> None:
        others = self._verified.get(self._cell, 0) & ~(1 << self._level)
        self._verified[self._cell] = others | verified << self._level

    def _store(self, pin: Pin) -> None:
        store_pin(self._files, self._cell, self._level, pin)
