"""Working out what a piece of hex is: an APDU, a TPDU, user data, a packet or a PoR."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from attrs import define

from simcard.codec import cat, sms
from simcard.codec.errors import InputError
from simcard.codec.hexes import as_bytes, parse_hex
from simcard.codec.sms import ShortMessage
from simcard.codec.tlv import comprehension_tlvs, unwrap
from simcard.ota import packets
from simcard.ota.packets import RESPONSE_HEADER, parse_command
from simcard.ota.verdicts import Refusal

MAX_INPUT = 70_000
_SHORTEST = 7
_DOWNLOADS = (cat.SMS_PP, cat.CELL_BROADCAST, cat.USSD)
_RESPONSE_CHECKSUMS = (0, 2, 4, 8, 64, 128, 192, 240)


@define(eq=False)
class Item:
    kind: str
    """envelope, tpdu, user-data, packet, stream-packet or por."""
    raw: bytes
    message: ShortMessage | None = None
    """The short message in it, if there is one."""


def recognise_all(inputs: Iterable[bytes | str]) -> list[Item]:
    """Each argument or line is one thing, unless that fails: then they are the pieces of a single one."""
    pieces = [
        piece
        for given in inputs
        for piece in (map(parse_hex, given.splitlines()) if isinstance(given, str) else [as_bytes(given)])
        if piece
    ]
    if not pieces or sum(map(len, pieces)) > MAX_INPUT:
        raise InputError(f"expected 1 to {MAX_INPUT} bytes of hex")
    found = [_recognise(piece, _CERTAIN) for piece in pieces]
    if all(found):
        return [item for item in found if item]
    if whole := _recognise(b"".join(pieces), _CERTAIN):
        return [whole]
    found = [_recognise(piece, _CERTAIN + _LIKELY) for piece in pieces]
    if all(found):
        return [item for item in found if item]
    if whole := _recognise(b"".join(pieces), _LIKELY):
        return [whole]
    raise InputError("this is no ENVELOPE, SMS TPDU, user data, Command Packet or PoR")


def _recognise(raw: bytes, tests: tuple[Callable[[bytes], Item | None], ...]) -> Item | None:
    for test in tests if len(raw) >= _SHORTEST else ():
        with suppress(InputError, Refusal):
            if item := test(raw):
                return item
    return None


def _envelope(raw: bytes) -> Item | None:
    if raw[0] in _DOWNLOADS and len(raw) < 256:  # the TLV without its APDU
        unwrap(raw, raw[0])
        return Item("envelope", raw, _message_in(raw))
    if raw[1] == 0xC2 and raw[5] in _DOWNLOADS and len(raw) - raw[4] in (5, 6):
        return Item("envelope", raw, _message_in(raw[5 : 5 + raw[4]]))
    return None


def envelope_items(apdu: bytes) -> list[Item]:
    """The APDU as an item, if it is a data download."""
    item = _recognise(apdu, (_envelope,))
    return [item] if item else []


def _message_in(envelope: bytes) -> ShortMessage | None:
    with suppress(InputError):
        return sms.parse_deliver(dict(comprehension_tlvs(unwrap(envelope, cat.SMS_PP))).get(cat.TPDU, b""))
    return None


def _broken_envelope(raw: bytes) -> Item | None:
    return Item("envelope", raw) if raw[0] in (0x80, 0xA0) and raw[1] == 0xC2 else None


def _por(raw: bytes) -> Item | None:
    header = packets.SMS.response_id
    for candidate in (raw, raw[:-2], header + raw):  # perhaps with SW1 SW2, or with no header
        if candidate.startswith(header):
            end, length, _ = packets.SMS.lengths(candidate, header)
            if end == len(candidate) and length - RESPONSE_HEADER in _RESPONSE_CHECKSUMS:
                return Item("por", candidate)
    return None


def _broken_por(raw: bytes) -> Item | None:
    return Item("por", raw) if raw.startswith(packets.SMS.response_id) else None


def _packet(raw: bytes) -> Item:
    parse_command(raw, packets.SMS)
    return Item("packet", raw)


def _stream_packet(raw: bytes) -> Item:
    parse_command(raw, packets.STREAM)
    return Item("stream-packet", raw)


def _broken_packet(raw: bytes) -> Item | None:
    """Anything with a likely CHL where it belongs, or where it stands when CPL is missing."""
    likely = (0x0D, 0x0F, 0x11, 0x15, 0x4D)
    return (
        Item("packet", raw)
        if raw[0] in likely or raw[2] in likely or (raw[0] == 0 and raw[1] == len(raw) - 2)
        else None
    )


def has_known_header(user_data: bytes) -> bool:
    try:
        elements, _ = sms.split_header(user_data)
    except InputError:
        return False
    return b"" in (elements.get(sms.COMMAND_ELEMENT), elements.get(sms.RESPONSE_ELEMENT)) or (
        user_data[0] <= 16 and bool(sms.part_of(elements))
    )


def _user_data(raw: bytes) -> Item | None:
    if not has_known_header(raw) or raw.startswith(packets.SMS.response_id):
        return None
    return Item("user-data", raw, ShortMessage(b"", raw))


def _tpdu(raw: bytes) -> Item | None:
    for tpdu in (raw, raw[1 + raw[0] :] if raw[0] < 12 else b""):  # a modem puts the service centre first
        with suppress(InputError):
            is_submit = bool(tpdu) and tpdu[0] & 3 == 1
            message = sms.parse_submit(tpdu) if is_submit else sms.parse_deliver(tpdu)
            if has_known_header(message.user_data):
                if is_submit:
                    return _recognise(message.user_data, (_por, _user_data))
                return Item("tpdu", tpdu, message)
            if (
                not is_submit
                and message.announced_size == len(message.user_data) > 0
                and len(message.address) <= 12
            ):
                return Item("tpdu", tpdu, message)
    return None


_CERTAIN = (_envelope, _por, _packet, _user_data, _stream_packet, _tpdu)
_LIKELY = (_broken_envelope, _broken_por, _broken_packet)
