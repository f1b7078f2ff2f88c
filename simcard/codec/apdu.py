"""Command APDUs in the short form of ISO/IEC 7816-3 12.1."""

from attrs import define

from simcard.codec.errors import InputError
from simcard.codec.status import OK, WRONG_LENGTH, WRONG_PARAMETERS, CommandError, wrong_lc, wrong_le

GSM_CLASS = 0xA0

Reply = tuple[bytes, int]
"""Response data and status word."""

DONE: Reply = (b"", OK)


@define
class CommandApdu:
    cla: int
    ins: int
    p1: int
    p2: int
    data: bytes = b""
    le: int | None = None
    """How many bytes are asked for; 0 asks for all there are."""

    @classmethod
    def parse(cls, raw: bytes) -> "CommandApdu":
        """Tell the four cases apart by length alone."""
        size = len(raw)
        if size == 4:
            return cls(raw[0], raw[1], raw[2], raw[3])
        if size == 5:
            return cls(raw[0], raw[1], raw[2], raw[3], b"", raw[4])
        if size < 4 or not raw[4] or size - raw[4] not in (5, 6):
            raise CommandError(WRONG_LENGTH, f"{size} bytes are no APDU, or not as many as its P3 says")
        end = 5 + raw[4]
        return cls(raw[0], raw[1], raw[2], raw[3], raw[5:end], raw[end] if size > end else None)

    def require_parameters(self, *allowed: int) -> None:
        """P1 and P2, read as one number, must be among `allowed`."""
        if self.p1 << 8 | self.p2 not in allowed:
            raise self.wrong_parameters()

    def wrong_parameters(self) -> CommandError:
        return CommandError(WRONG_PARAMETERS, f"P1 P2 {self.p1:02X} {self.p2:02X} do not fit this command")

    def require_data(self, size: int) -> bytes:
        if len(self.data) != size:
            raise CommandError(wrong_lc(size), f"expected {size} bytes of data, got {len(self.data)}")
        return self.data

    def all_of(self, data: bytes) -> bytes:
        """`data`, which Le must ask for exactly."""
        if self.le and self.le != len(data):
            raise CommandError(wrong_le(len(data)), f"Le is {self.le}, but the answer has {len(data)} bytes")
        return data

    def start_of(self, data: bytes) -> bytes:
        """As much of `data` as Le asks for."""
        le = self.le
        return data[:le] if le and le <= len(data) else self.all_of(data)


def command(cla: int, ins: int, p1: int = 0, p2: int = 0, data: bytes = b"") -> bytes:
    """A T=0 command that sends `data`."""
    if len(data) > 255:
        raise InputError(f"a command carries at most 255 bytes, not {len(data)}")
    return bytes((cla, ins, p1, p2, len(data))) + data
