"""Command APDUs (ISO/IEC 7816-3 12.1): short ones, and for T=1 extended ones too."""

from attrs import define

from simcard.codec.errors import InputError
from simcard.codec.status import OK, WRONG_LENGTH, WRONG_PARAMETERS, CommandError, wrong_lc, wrong_le

GSM_CLASS = 0xA0
MAX_EXTENDED = 32767
"""The most data in one command or response, as in Java Card (JCRE 9.4.4.1)."""
MAX_APDU = 7 + MAX_EXTENDED + 2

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
            raise CommandError(WRONG_LENGTH, _why_not_short(raw))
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


@define
class T1Apdu(CommandApdu):
    """A command that came by T=1. Its Le is the most that the terminal takes, and not an exact length."""

    is_extended: bool = False

    @classmethod
    def parse(cls, raw: bytes) -> "T1Apdu":
        """Tell the seven cases apart by length alone."""
        if not is_extended(raw):
            short = CommandApdu.parse(raw)
            return cls(short.cla, short.ins, short.p1, short.p2, short.data, short.le)
        length = int.from_bytes(raw[5:7])
        if len(raw) == 7:
            return cls(raw[0], raw[1], raw[2], raw[3], b"", length, True)
        if length > MAX_EXTENDED:
            raise CommandError(WRONG_LENGTH, f"a command carries at most {MAX_EXTENDED} bytes, not {length}")
        data, le = raw[7 : 7 + length], raw[7 + length :]
        return cls(raw[0], raw[1], raw[2], raw[3], data, int.from_bytes(le) if le else None, True)

    @property
    def expected(self) -> int:
        """Ne: the most bytes that the response may have."""
        return 0 if self.le is None else self.le or (65536 if self.is_extended else 256)

    def all_of(self, data: bytes) -> bytes:
        """`data`, for which Le must leave room."""
        return super().all_of(data) if (self.le or 0) < len(data) <= 256 else data

    def start_of(self, data: bytes) -> bytes:
        return data[: self.expected or 256]


def is_extended(raw: bytes) -> bool:
    """Whether these bytes are a command of case 2E, 3E or 4E."""
    if len(raw) < 7 or raw[4]:
        return False
    length = int.from_bytes(raw[5:7])
    return len(raw) == 7 or (length > 0 and len(raw) - length in (7, 9))


def _why_not_short(raw: bytes) -> str:
    if is_extended(raw):
        return "its lengths are extended: only a terminal may send those, to a card whose protocol is T=1"
    return f"{len(raw)} bytes are no APDU, or not as many as its P3 says"


def command(cla: int, ins: int, p1: int = 0, p2: int = 0, data: bytes = b"") -> bytes:
    """A T=0 command that sends `data`."""
    if len(data) > 255:
        raise InputError(f"a command carries at most 255 bytes, not {len(data)}")
    return bytes((cla, ins, p1, p2, len(data))) + data
