"""The relay layer of SMS, as IMS and radio logs have it: RP-DATA, RP-ACK and RP-ERROR (TS 24.011 7.3)."""

from attrs import frozen

from simcard.codec import sms
from simcard.codec.errors import InputError
from simcard.codec.tlv import Cursor

_DATA, _ACK, _ERROR = "RP-DATA", "RP-ACK", "RP-ERROR"
_USER_DATA = 0x41
_LONGEST_ADDRESS = 11
_CAUSES = {
    1: "unassigned number",
    8: "operator determined barring",
    10: "call barred",
    21: "short message transfer rejected",
    22: "memory capacity exceeded",
    27: "destination out of order",
    28: "unidentified subscriber",
    29: "facility rejected",
    30: "unknown subscriber",
    38: "network out of order",
    41: "temporary failure",
    42: "congestion",
    47: "resources unavailable",
    50: "facility not subscribed",
    69: "facility not implemented",
    81: "invalid reference",
    95: "semantically incorrect message",
    96: "invalid mandatory information",
    97: "no such message type",
    98: "message does not fit the protocol's state",
    99: "no such information element",
    111: "protocol error",
    127: "interworking",
}
_FAILURE_CAUSES = {
    0x80: "TP-PID is not supported",
    0x81: "a message of type 0 is not supported",
    0x90: "the alphabet is not supported",
    0x91: "the message class is not supported",
    0xB0: "the TPDU is not supported",
    0xC0: "the service centre is busy",
    0xC3: "invalid address",
    0xC5: "a duplicate",
    0xD0: "the card's storage is full",
    0xD1: "the card cannot store messages",
    0xD2: "an error in the phone",
    0xD3: "memory capacity exceeded",
    0xD4: "the card's toolkit is busy",
    0xD5: "data download error",
    0xFF: "unspecified",
}
"""TS 23.040 9.2.3.22."""


@frozen
class RelayMessage:
    raw: bytes
    name: str
    fields: tuple[tuple[str, int, str], ...]
    """The name, size and meaning of each."""
    payload: bytes
    """The TPDU of RP-DATA, or the user data of a report."""
    summary: str
    miscount: tuple[int, int] | None
    """What the length of RP-User data says and what follows, if they differ."""

    @property
    def is_data(self) -> bool:
        return self.name == _DATA

    @property
    def is_error(self) -> bool:
        return self.name == _ERROR


class _RelayParser:
    def __init__(self, raw: bytes) -> None:
        self._raw, self._cursor = raw, Cursor(raw)
        self._fields: list[tuple[str, int, str]] = []
        self._causes: list[str] = []
        self._miscount: tuple[int, int] | None = None

    def _take(self, name: str, size: int, meaning: str = "") -> bytes:
        self._fields.append((name, size, meaning))
        return self._cursor.take(size, name)

    def _peek(self, at: int = 0) -> int:
        return Cursor(self._raw[self._cursor.at + at :]).byte("a field")

    def _left(self) -> int:
        return len(self._raw) - self._cursor.at

    def parse(self) -> RelayMessage:
        if self._peek() & 0x0F == 0x09 and self._peek(1) == 0x01 and self._peek(2) == len(self._raw) - 3:
            self._take("CP-DATA", 3, "the control layer around it")
        if (kind := self._peek()) > 5:
            raise InputError("no message of the relay layer")
        name, is_down = (_DATA, _ACK, _ERROR)[kind >> 1], bool(kind & 1)
        title = f"{name} from the {'network' if is_down else 'phone'}"
        self._take("RP-MTI", 1, title)
        reference = self._take("RP-MR", 1, "message reference")[0]
        payload = self._data(is_down) if name == _DATA else self._report(is_down, is_error=name == _ERROR)
        summary = ", ".join((f"{title} with reference {reference}", *self._causes))
        return RelayMessage(self._raw, name, tuple(self._fields), payload, summary, self._miscount)

    def _data(self, is_down: bool) -> bytes:
        for name, is_centre in (("RP-OA", is_down), ("RP-DA", not is_down)):
            if self._peek() > _LONGEST_ADDRESS * is_centre:
                raise InputError(f"{name} is too long")
            number = sms.decode_number(bytes(self._peek(1 + at) for at in range(self._peek())))
            self._take(name, 1 + self._peek(), f"service centre {number}" if number else "none")
        self._length(0)
        return self._take("TPDU", self._left())

    def _length(self, at: int) -> None:
        announced = self._peek(at)
        self._take("RP-User data", at + 1, f"{announced} bytes follow")
        self._miscount = None if announced == self._left() else (announced, self._left())

    def _cause(self, name: str, size: int, value: str, meaning: str | None) -> None:
        self._causes.append(f"{name} {value} ({meaning})" if meaning else f"{name} {value}")
        self._take(name, size, meaning or "")

    def _report(self, is_down: bool, *, is_error: bool) -> bytes:
        """An SMS-DELIVER-REPORT from the phone, or an SMS-SUBMIT-REPORT to it (TS 23.040 9.2.2.1a, 2a)."""
        if is_error:
            if self._peek() not in (1, 2):
                raise InputError("RP-Cause has one or two bytes")
            cause = self._peek(1) & 0x7F
            self._cause("RP-Cause", 1 + self._peek(), str(cause), _CAUSES.get(cause))
        if not self._left():
            return b""
        if self._peek() != _USER_DATA:
            raise InputError("expected RP-User data")
        self._length(1)
        if self._left():
            self._take("First octet", 1, "SMS-SUBMIT-REPORT" if is_down else "SMS-DELIVER-REPORT")
        if is_error and self._left() and self._peek() & 0x80:
            self._cause("TP-FCS", 1, f"{self._peek():02X}", _FAILURE_CAUSES.get(self._peek()))
        present = self._take("TP-PI", 1, "which fields follow")[0] if self._left() else 0
        if is_down and self._left():
            self._take("TP-SCTS", 7, "time stamp")
        for bit, name in enumerate(("TP-PID", "TP-DCS")):
            if present >> bit & 1:
                self._take(name, 1)
        if present & 0x04:
            self._take("TP-UDL", 1, f"user data length {self._peek()}")
        return self._take("TP-UD", self._left(), "the card's answer")


def parse_relay(raw: bytes) -> RelayMessage | None:
    try:
        return _RelayParser(raw).parse()
    except InputError:
        return None
