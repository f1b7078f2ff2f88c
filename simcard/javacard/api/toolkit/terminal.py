"""TerminalProfile and MEProfile. A facility's index counts the bits from 0, each byte's lowest first."""

from simcard.javacard.api.toolkit.errors import ToolkitReason
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.native import ApiClass

_SHORT = 16


def declare_profile(cls: ApiClass, *, get_value_token: int, copy_token: int) -> None:
    def profile(vm: Machine, *indices: int) -> bytes:
        received = vm.toolkit.proactive.profile
        if received is None:
            raise ToolkitReason.TERMINAL_PROFILE_NOT_AVAILABLE.thrown(cls, "the terminal has sent no profile")
        if min(indices, default=0) < 0:
            raise ToolkitReason.BAD_INPUT_PARAMETER.thrown(cls, "an index is negative")
        return received

    @cls.static(0, "boolean check(byte)")
    @cls.static(2, "boolean check(short)")
    def check(vm: Machine, index: int) -> bool:
        return bool(int.from_bytes(profile(vm, index), "little") >> index & 1)

    @cls.static(1, "boolean check(byte[], short, short)")
    def check_mask(vm: Machine, array: Reference, offset: int, length: int) -> bool:
        offered = int.from_bytes(profile(vm), "little")
        return not int.from_bytes(vm.read(array, offset, length), "little") & ~offered

    @cls.static(get_value_token, "short getValue(short, short)")
    def get_value(vm: Machine, highest: int, lowest: int) -> int:
        bits, count = int.from_bytes(profile(vm, highest, lowest), "little"), highest - lowest + 1
        if not 1 <= count <= _SHORT:
            raise ToolkitReason.BAD_INPUT_PARAMETER.thrown(cls, f"bits {highest} to {lowest} are no short")
        return bits >> lowest & (1 << count) - 1

    @cls.static(copy_token, "short copy(short, byte[], short, short)")
    def copy(vm: Machine, start: int, array: Reference, at: int, length: int) -> int:
        received = profile(vm, start)
        vm.check(array, at, length)
        return vm.write(array, at, received[start : start + length].ljust(length, b"\0"))
