"""Labels for every byte: of an ENVELOPE, a TPDU, a Command Packet and a PoR."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from attrs import Factory, asdict, define, frozen

from simcard.codec import cat, sms
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.text import UNPACKED, alphabet_of
from simcard.codec.tlv import Cursor, read_length
from simcard.diagnosis.reading.recognise import PastedItem
from simcard.diagnosis.reading.relay import RelayMessage
from simcard.ota.keys import algorithm_words
from simcard.ota.packets import COMMAND_HEADER, RESPONSE_HEADER, Framing
from simcard.ota.spi import INTEGRITY_WORDS, Integrity, Protection, parse_spi
from simcard.ota.verdicts import status_words

_ENVELOPES = {
    cat.SMS_PP: "SMS-PP download",
    cat.CELL_BROADCAST: "Cell Broadcast download",
    cat.USSD: "USSD download",
    cat.PROACTIVE: "a proactive command",
}
_ROUTES = {b"\x83\x81": "network to card", b"\x81\x83": "card to network"}
_OBJECTS = {
    cat.DETAILS: "Command",
    cat.ALPHA: "Alpha",
    cat.DEVICES: "Devices",
    cat.ADDRESS: "Service centre",
    cat.PAGE: "Page",
    cat.USSD_STRING: "USSD string",
}
_ELEMENTS = {
    sms.COMMAND_ELEMENT: "CPI: a Command Packet follows",
    sms.RESPONSE_ELEMENT: "RPI: a Response Packet follows",
}


@frozen
class LabelledField:
    name: str
    offset: int
    hex: str
    meaning: str
    ciphered: bool
    summed: bool


@define
class Layout:
    title: str
    raw: bytes
    fields: list[LabelledField] = Factory(list)
    at: int = 0
    """Where the next field starts."""

    def peek(self, size: int = 1) -> bytes:
        return Cursor(self.raw[self.at :]).take(size, "a field")

    def add(
        self, name: str, size: int, meaning: str = "", *, ciphered: bool = False, summed: bool = False
    ) -> None:
        if value := self.peek(size):
            self.fields.append(LabelledField(name, self.at, to_hex(value), meaning, ciphered, summed))
            self.at += size

    def add_length(self, name: str, ber: bool, size: int, words: str, *, summed: bool = False) -> int:
        length, end = (
            read_length(self.raw, self.at) if ber else (int.from_bytes(self.peek(size)), self.at + size)
        )
        self.add(name, end - self.at, words.format(length), summed=summed)
        return length

    def as_json(self) -> dict[str, object]:
        fields = [asdict(field) for field in self.fields]
        return {"title": self.title, "hex": to_hex(self.raw), "fields": fields}


@contextmanager
def _labelling(title: str, raw: bytes) -> Iterator[Layout]:
    """A layout to add fields to. It ends where the bytes do, and labels what is left over."""
    layout = Layout(title, raw)
    with suppress(InputError):
        yield layout
    layout.add("Rest", len(raw) - layout.at, "fits no field")


def carrier_layout(item: PastedItem) -> Layout:
    titles = {"envelope": "ENVELOPE", "fetch": "FETCH data", "tpdu": _tpdu_name(item.raw)}
    with _labelling(titles.get(item.kind, "User data"), item.raw) as layout:
        if item.kind in ("envelope", "fetch"):
            _envelope(layout)
        elif item.kind == "tpdu":
            _tpdu(layout, len(item.raw))
        else:
            _user_data(layout, len(item.raw), has_header=item.message is None or item.message.has_header)
    return layout


def relay_layout(relay: RelayMessage) -> Layout:
    with _labelling(relay.name, relay.raw) as layout:
        for field in relay.fields:
            layout.add(*field)
    return layout


def _tpdu_name(tpdu: bytes) -> str:
    return "SMS-SUBMIT" if sms.is_submit(tpdu) else "SMS-DELIVER"


def _envelope(layout: Layout) -> None:
    if layout.raw[0] not in _ENVELOPES:
        layout.add("CLA INS P1 P2", 4, "ENVELOPE")
        layout.add_length("Lc", False, 1, "{} bytes follow")
    layout.add("Tag", 1, _ENVELOPES.get(layout.peek()[0], ""))
    length = layout.add_length("Length", True, 0, "{} bytes follow")
    end = layout.at + length
    while layout.at < end:
        tag = layout.peek()[0] & 0x7F
        length, start = read_length(layout.raw, layout.at + 1)
        if tag == cat.TPDU:
            layout.add("TPDU tag", start - layout.at, f"an SMS TPDU of {length} bytes")
            _tpdu(layout, start + length)
        else:
            value = layout.raw[start : start + length]
            words = {
                cat.ADDRESS: sms.decode_number(value),
                cat.DEVICES: _ROUTES.get(value, ""),
                cat.DETAILS: cat.kind_name(value[1]) if len(value) == 3 else "",
            }
            layout.add(_OBJECTS.get(tag, f"Object {tag:02X}"), start + length - layout.at, words.get(tag, ""))
    layout.add("Le", len(layout.raw) - end if len(layout.raw) == end + 1 else 0)


def _tpdu(layout: Layout, end: int) -> None:
    first = layout.peek()
    has_header, is_submit = bool(first[0] & sms.UDHI), sms.is_submit(first)
    layout.add("First octet", 1, f"{_tpdu_name(first)}, UDHI {'set' if has_header else 'not set'}")
    layout.add("TP-MR", is_submit, "message reference")
    size = 2 + (layout.peek()[0] + 1) // 2
    name, direction = ("TP-DA", "to") if is_submit else ("TP-OA", "from")
    layout.add(name, size, f"{direction} {sms.decode_address(layout.peek(size))}")
    layout.add("TP-PID", 1, "data download" if layout.peek()[0] == sms.DATA_DOWNLOAD else "not data download")
    dcs = layout.peek()[0]
    layout.add(
        "TP-DCS",
        1,
        f"{'' if alphabet_of(dcs) == UNPACKED else 'not '}8-bit,"
        f" {'' if sms.is_class_2(dcs) else 'not '}class 2",
    )
    if is_submit:
        layout.add("TP-VP", sms.validity_size(first[0]), "validity period")
    else:
        layout.add("TP-SCTS", 7, "time stamp")
    layout.add_length("TP-UDL", False, 1, "user data length {}")
    _user_data(layout, end, has_header=has_header)


def _user_data(layout: Layout, end: int, *, has_header: bool) -> None:
    if has_header:
        length = layout.add_length("UDHL", False, 1, "a header of {} bytes")
        header_end = layout.at + length
        while layout.at < header_end:
            identifier, size = layout.peek(2)
            part = sms.part_of({identifier: layout.peek(2 + size)[2:]})
            words = f"part {part.number} of {part.total}, reference {to_hex(part.reference)}" if part else ""
            layout.add(f"IE {identifier:02X}", 2 + size, _ELEMENTS.get(identifier, words))
    layout.add("Payload", max(min(end, len(layout.raw)) - layout.at, 0), "the packet, or a part of it")


def _key_words(identifier: int, *, is_rc: bool = False) -> str:
    crc = {0x1: "CRC16", 0x5: "CRC32"}.get(identifier & 0x0F, "a CRC as long as CHL says")
    return f"key set {identifier >> 4}, {crc if is_rc else algorithm_words(identifier)}"


def command_layout(raw: bytes, framing: Framing, deciphered: bytes | None = None) -> Layout:
    """The fields of a Command Packet, with `deciphered`, if given, in place of its ciphered part."""
    if deciphered is not None:
        raw = raw[: len(raw) - len(deciphered)] + deciphered
    with _labelling("Command Packet" + ("" if deciphered is None else ", deciphered"), raw) as layout:
        at = len(framing.command_id)
        spi_at = read_length(raw, read_length(raw, at)[1])[1] if framing.ber_lengths else at + 3
        spi = parse_spi(raw[spi_at : spi_at + 2].ljust(2, b"\0"))
        summed = spi.command.integrity is not Integrity.NONE
        layout.add("CPI", at, "Command Packet", summed=summed)
        layout.add_length("CPL", framing.ber_lengths, 2, "{} bytes follow", summed=summed)
        length = layout.add_length("CHL", framing.ber_lengths, 1, "a header of {} bytes", summed=summed)
        layout.add("SPI", 2, str(spi), summed=summed)
        layout.add("KIc", 1, _key_words(layout.peek()[0]), summed=summed)
        layout.add(
            "KID", 1, _key_words(layout.peek()[0], is_rc=spi.command.integrity is Integrity.RC), summed=summed
        )
        layout.add("TAR", 3, "the application", summed=summed)
        _body(layout, spi.command, length - COMMAND_HEADER, readable=deciphered is not None, has_status=False)
    return layout


def response_layout(
    raw: bytes, framing: Framing, protection: Protection, deciphered: bytes | None = None
) -> Layout:
    if deciphered is not None:
        raw = raw[: len(raw) - len(deciphered)] + deciphered
    summed = protection.integrity is not Integrity.NONE
    with _labelling("Response Packet" + ("" if deciphered is None else ", deciphered"), raw) as layout:
        layout.add(
            "RPI" if framing.ber_lengths else "UDH",
            len(framing.response_id),
            "Response Packet",
            summed=summed,
        )
        layout.add_length("RPL", framing.ber_lengths, 2, "{} bytes follow", summed=summed)
        length = layout.add_length("RHL", framing.ber_lengths, 1, "a header of {} bytes", summed=summed)
        layout.add("TAR", 3, "the application", summed=summed)
        _body(layout, protection, length - RESPONSE_HEADER, readable=deciphered is not None, has_status=True)
    return layout


def _body(
    layout: Layout, protection: Protection, checksum_length: int, *, readable: bool, has_status: bool
) -> None:
    ciphered, summed = protection.ciphered, protection.integrity is not Integrity.NONE
    readable = readable or not ciphered

    def add(name: str, size: int, words: str, in_sum: bool = summed) -> None:
        layout.add(name, size, words if readable else "ciphered", ciphered=ciphered, summed=in_sum)

    add("CNTR", 5, f"counter {int.from_bytes(layout.peek(5))}")
    padding = layout.peek()[0] if readable else 0
    add("PCNTR", 1, f"{padding} bytes of padding")
    if has_status:
        add("Status", 1, status_words(layout.peek()[0]))
    add(
        INTEGRITY_WORDS[protection.integrity] if summed else "RC/CC/DS",
        max(checksum_length, 0),
        "left out of its own input",
        False,
    )
    left = len(layout.raw) - layout.at
    padding = padding if padding <= left else 0
    add("Data", left - padding, "the application's answer" if has_status else "for the application")
    add("Padding", padding, "fills the last cipher block")
