"""What is wrong in an ENVELOPE: its header, or any of its lengths."""

from contextlib import suppress

from simcard.codec import cat, sms
from simcard.codec.apdu import GSM_CLASS
from simcard.codec.errors import InputError
from simcard.codec.sms import ShortMessage
from simcard.codec.tlv import encode_length, read_length
from simcard.diagnosis import hints as hint
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.reading.recognise import DOWNLOADS

_LATER_OBJECTS = (cat.ADDRESS, cat.TPDU, cat.PAGE, cat.USSD_STRING)


def is_toolkit_class(envelope: bytes) -> bool:
    """Whether CLA is the toolkit's. In class 00, a card takes C2 for ISO's ENVELOPE, and waits for more."""
    return envelope[0] in (*DOWNLOADS, GSM_CLASS) or envelope[0] & 0xFC == 0x80


class EnvelopeCheck:
    """Names each fault of an APDU or its bare TLV, and finds its message all the same."""

    def __init__(self, raw: bytes) -> None:
        self.hints: list[Hint] = []
        self.message: ShortMessage | None = None
        self._first_by_error: dict[int, tuple[int, dict[str, object]]] = {}
        with suppress(InputError, IndexError):
            data = raw if raw[0] in DOWNLOADS else self._data_of(raw)
            if data[0] in DOWNLOADS:
                self._objects(data)

    def _data_of(self, apdu: bytes) -> bytes:
        if not is_toolkit_class(apdu):
            self.hints.append(hint.ENVELOPE_CLASS(cla=apdu[0]))
        if any(apdu[2:4]):
            self.hints.append(hint.ENVELOPE_PARAMETERS(parameters=apdu[2:4]))
        lc, data = apdu[4], apdu[5:]
        data = data[:-1] if len(data) == lc + 1 and not data[-1] else data  # Le
        self._compare("Lc", lc, len(data))
        return data

    def _objects(self, data: bytes) -> None:
        at = self._last_value(data, 0)
        while data[at] & 0x7F in (cat.DEVICES, cat.ADDRESS):
            following = at + 2 + data[at + 1]
            if following >= len(data) or data[following] & 0x7F not in _LATER_OBJECTS:
                self.hints.append(hint.OBJECT_LENGTH(tag=data[at], length=data[at + 1]))
                return
            at = following
        start = self._last_value(data, at)
        if data[at] & 0x7F == cat.TPDU:
            self.message = sms.parse_deliver(data[start:])

    def _last_value(self, data: bytes, at: int) -> int:
        """Where the value starts of a TLV that should reach the end."""
        name, first = f"The length of tag {data[at]:02X}", data[at + 1]
        if first > 0x81 or first == 0x80:
            right = encode_length(len(data) - at - 2)
            self.hints.append(hint.ONE_BYTE_LENGTH(name=name, length=first, right=right))
            return at + 2
        length, start = read_length(data, at + 1)
        self._compare(name, length, len(data) - start)
        return start

    def _compare(self, name: str, announced: int, found: int) -> None:
        """Add a hint if a length is wrong. Several that are off by as much have one cause."""
        if (error := announced - found) in self._first_by_error:
            index, blanks = self._first_by_error[error]
            self.hints[index] = hint.ENVELOPE_CUT(**blanks, how="lost from" if error > 0 else "added to")
        elif error:
            blanks = {"name": name, "announced": announced, "found": found}
            self._first_by_error[error] = len(self.hints), blanks
            self.hints.append(hint.MISCOUNTED(**blanks))
