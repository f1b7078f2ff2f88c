"""Working out what some bytes are: an APDU, FETCH data, a TPDU, user data, a packet or a PoR."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from attrs import define, evolve

from simcard.codec import cat, sms, ussd
from simcard.codec.errors import InputError, LengthError
from simcard.codec.hexes import to_hex
from simcard.codec.sms import ShortMessage
from simcard.codec.tlv import comprehension_tlvs, read_value, unwrap
from simcard.diagnosis import hints as hint
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.reading.relay import RelayMessage, parse_relay
from simcard.diagnosis.reading.tpdu_repair import slipped
from simcard.ota import packets
from simcard.ota.packets import COMMAND_HEADER, RESPONSE_HEADER, Framing, parse_command
from simcard.ota.verdicts import Refusal

SHORTEST = 7
DOWNLOADS = (cat.SMS_PP, cat.CELL_BROADCAST, cat.USSD)
CHECKSUM_SIZES = (0, 2, 4, 8, 64, 128, 192, 240)
_LONGEST_ADDRESS = 12
_LONGEST_HEADER = 20
_LONGEST_TPDU_HEADER = 26
_ELEMENT_STARTS = (b"\x00\x03", b"\x08\x04", b"\x70\x00")
_HEX_DIGITS = re.compile(rb"(?:[0-9A-Fa-f]{2} ?){5,}")


@define(eq=False)
class PastedItem:
    kind: str
    """envelope, fetch, tpdu, user-data, packet, stream-packet or por; or relay, for one with none of them."""
    raw: bytes
    message: ShortMessage | None = None
    """The short message in it, if there is one."""
    faults: tuple[Hint, ...] = ()
    """Those of the text or the TPDU in which it came. With any, it would not have arrived."""
    framing: Framing = packets.SMS
    is_repaired: bool = False
    """Whether `message` is what was meant, and not what `raw` says."""
    relay: RelayMessage | None = None
    """The message of the relay layer in which it came."""


Test = Callable[[bytes], PastedItem | None]


def recognise(raw: bytes, *, leniently: bool = False) -> PastedItem | None:
    """The item that the bytes are. With `leniently`, also a broken one that still resembles its kind."""
    return _first(raw, _CERTAIN + _LIKELY if leniently else _CERTAIN)


def envelope_items(apdu: bytes) -> list[PastedItem]:
    """The APDU as an item, if it is a data download."""
    item = _first(apdu, (_envelope, _broken_envelope))
    return [item] if item else []


def _first(raw: bytes, tests: tuple[Test, ...]) -> PastedItem | None:
    for test in tests if len(raw) >= SHORTEST else ():
        with suppress(InputError, Refusal):
            if item := test(raw):
                return item
    return None


def parsed(raw: bytes, framing: Framing = packets.SMS) -> packets.CommandPacket | None:
    with suppress(Refusal):
        return parse_command(raw, framing)
    return None


def starts_a_packet(raw: bytes) -> bool:
    """Whether it is a Command Packet, or the first part of one."""
    with suppress(Refusal):
        packet = parse_command(raw, packets.SMS, complete=False)
        return packet.checksum_length in CHECKSUM_SIZES and len(raw) - 2 <= int.from_bytes(raw[:2]) < 0x8800
    return False


def clear_fields(raw: bytes) -> packets.CommandPacket | None:
    """What starts like a packet, whatever its CPL and the reserved value of SPI2. Its body may be cut."""
    spi2 = bytes(byte & ~0x02 if byte & 0x01 else byte for byte in raw[4:5])
    mended = b"\xff\xff" + raw[2:4] + spi2 + raw[5:]
    with suppress(Refusal):
        packet = parse_command(mended, packets.SMS, complete=False)
        is_likely = packet.checksum_length in CHECKSUM_SIZES and raw[3] < 0x20 and raw[4] < 0x40
        return packet if is_likely else None
    return None


def from_hex_text(data: bytes) -> bytes:
    """The bytes that were meant, if these are hex digits in ASCII."""
    return bytes.fromhex(data.decode()) if _HEX_DIGITS.fullmatch(data) else b""


def packet_offset(user_data: bytes) -> int | None:
    """Where a packet starts, whatever the header before it says."""
    offsets = range(min(len(user_data), _LONGEST_HEADER))
    whole = (at for at in offsets if parsed(user_data[at:]))
    return next(whole, next((at for at in offsets if starts_a_packet(user_data[at:])), None))


def has_known_header(user_data: bytes) -> bool:
    try:
        elements, _ = sms.split_header(user_data)
    except InputError:
        return False
    return b"" in (elements.get(sms.COMMAND_ELEMENT), elements.get(sms.RESPONSE_ELEMENT)) or (
        user_data[0] <= 16 and bool(sms.part_of(elements))
    )


def _envelope(raw: bytes) -> PastedItem | None:
    if raw[0] in DOWNLOADS and len(raw) < 256:  # the TLV without its APDU
        unwrap(raw, raw[0])
        return _with_message(raw, raw)
    if raw[1] == 0xC2 and raw[5] in DOWNLOADS and len(raw) - raw[4] in (5, 6):
        return _with_message(raw, raw[5 : 5 + raw[4]])
    return None


def _with_message(raw: bytes, envelope: bytes) -> PastedItem:
    with suppress(InputError):
        tpdu = dict(comprehension_tlvs(unwrap(envelope, cat.SMS_PP))).get(cat.TPDU, b"")
        if mended := _no_deliver(tpdu) or _slipped(tpdu):
            return evolve(mended, kind="envelope", raw=raw)
        return PastedItem("envelope", raw, _parse_tpdu(tpdu))
    return PastedItem("envelope", raw)


def _no_deliver(value: bytes) -> PastedItem | None:
    """What else senders put where an SMS-DELIVER belongs."""
    item = _first(value, (_packet, _user_data, _tpdu))
    if item is None or item.is_repaired:
        return None
    if item.kind != "tpdu":
        what = "user data with no TPDU around it"
    elif sms.is_submit(item.raw):
        what = "an SMS-SUBMIT"
    elif item.raw != value:
        what = "a service centre before its TPDU, as a modem has it"
    else:
        return None
    message = item.message or ShortMessage(b"", value, has_header=False)
    return evolve(item, message=message, faults=(hint.NO_DELIVER(what=what),), is_repaired=True)


def _broken_envelope(raw: bytes) -> PastedItem | None:
    is_apdu = raw[0] in (0x00, 0x80, 0xA0) and raw[1] == 0xC2 and (raw[0] or raw[5] in DOWNLOADS)
    is_tlv = raw[0] in DOWNLOADS and (b"\x02\x83\x81" in raw[3:8])
    is_apdu = is_apdu or (raw[5] in DOWNLOADS and b"\x02\x83\x81" in raw[8:13])  # whatever its header
    return PastedItem("envelope", raw) if is_apdu or is_tlv else None


def _fetch(raw: bytes) -> PastedItem | None:
    """SEND SHORT MESSAGE or SEND USSD, perhaps with SW1 SW2."""
    if raw[0] != cat.PROACTIVE:
        return None
    body, end = read_value(raw, 1)
    _, command = cat.parse_command_objects(body)
    if len(raw) - end not in (0, 2):
        return None
    if string := command.find(cat.USSD_STRING):
        found = ussd.parse(string[1:])
        return _por(found[1]) if found else None
    message = sms.parse_submit(command.find(cat.TPDU) or b"")
    return PastedItem("fetch", raw[:end], message) if has_known_header(message.user_data) else None


def _broken_fetch(raw: bytes) -> PastedItem | None:
    """The PoR in FETCH data that is malformed around it."""
    at = raw.find(packets.SMS.response_id)
    if raw[0] != cat.PROACTIVE or at < 0:
        return None
    try:
        body, end = read_value(raw, 1)
        sms.parse_submit(cat.parse_command_objects(body)[1].find(cat.TPDU) or b"")
        cause = f"{to_hex(raw[end:])} follows its end" if raw[end:] else "its TPDU does not lead to the PoR"
        fault = (hint.FETCH_LENGTH if raw[end:] else hint.FETCH_TPDU)(cause=cause)
    except InputError as error:
        fault = (hint.FETCH_LENGTH if isinstance(error, LengthError) else hint.FETCH_TPDU)(cause=error)
    end = min(len(raw), at + 5 + int.from_bytes(raw[at + 3 : at + 5]))
    return PastedItem("por", raw[at:end], faults=(fault,))


def _por(raw: bytes) -> PastedItem | None:
    header = b"" if _is_like_an_open_packet(raw) else packets.SMS.response_id
    for framing, candidates in (
        (packets.SMS, (raw, raw[:-2], header + raw, header + raw[:-2])),  # with SW1 SW2, or with no header
        (packets.STREAM, (raw,)),
        (packets.USSD, (raw, raw[1:] if raw[0] == 1 else b"")),
    ):
        for candidate in candidates:
            with suppress(InputError):
                end, length, _ = framing.lengths(candidate, framing.response_id)
                if end == len(candidate) and length - RESPONSE_HEADER in CHECKSUM_SIZES:
                    return PastedItem("por", candidate, framing=framing)
    return None


def _is_like_an_open_packet(raw: bytes) -> bool:
    """With CHL off by one, an unsecured packet has the lengths of a PoR, but its SPI is no likely TAR."""
    is_near = abs(raw[2] - COMMAND_HEADER) == 1 if len(raw) >= 3 + COMMAND_HEADER else False
    return is_near and not raw[3] & ~0x18 and raw[4] in (0x01, 0x02, 0x21, 0x22)


def _por_behind_a_wrong_header(raw: bytes) -> PastedItem | None:
    """A PoR with one wrong byte in its header. Behind 02 70 00, only if its TAR could be no SPI."""
    header = packets.SMS.response_id
    is_near = sum(one != other for one, other in zip(raw, header, strict=False)) == 1
    if not is_near or (raw.startswith(sms.COMMAND_HEADER) and raw[6] < 0x20):
        return None
    if (por := _por(header + raw[3:])) is None:
        return None
    return evolve(por, faults=(hint.POR_HEADER(header=raw[:3]),))


def _broken_por(raw: bytes) -> PastedItem | None:
    if not raw.startswith(packets.SMS.response_id):
        return None
    return PastedItem("user-data", raw, ShortMessage(b"", raw)) if parsed(raw[3:]) else PastedItem("por", raw)


def _packet(raw: bytes) -> PastedItem | None:
    return PastedItem("packet", raw) if parsed(raw) else None


def _stream_packet(raw: bytes) -> PastedItem | None:
    return PastedItem("stream-packet", raw) if parsed(raw, packets.STREAM) else None


def _broken_packet(raw: bytes) -> PastedItem | None:
    """Anything with a likely CHL where it belongs, or where it stands when CPL is missing or has one byte."""
    likely = [COMMAND_HEADER + size for size in CHECKSUM_SIZES[:5]]
    if (
        len(raw) > COMMAND_HEADER + 2
        and raw[0] == 1
        and raw[2] in likely
        and raw[1] >= raw[2] > len(raw) - 200
    ):
        return PastedItem("stream-packet", raw)
    is_likely = raw[0] in likely or raw[2] in likely or (raw[1] in likely and raw[0] == len(raw) - 1)
    return PastedItem("packet", raw) if is_likely or (raw[0] == 0 and raw[1] == len(raw) - 2) else None


def _user_data(raw: bytes) -> PastedItem | None:
    if not has_known_header(raw) or raw.startswith(packets.SMS.response_id):
        return None
    return PastedItem("user-data", raw, ShortMessage(b"", raw))


def _broken_user_data(raw: bytes) -> PastedItem | None:
    """A header that is nearly one of ours."""
    is_near = (
        (0 < raw[0] <= 16 and (raw[1:3] in _ELEMENT_STARTS or raw[1] == sms.COMMAND_ELEMENT))
        or (4 <= raw[0] <= 9 and raw[1] in (0x00, 0x08) and raw[2] in (2, 3, 4))
        or (raw[:2] in _ELEMENT_STARTS and packet_offset(raw))
        or has_known_header(from_hex_text(raw))
    )
    return PastedItem("user-data", raw, ShortMessage(b"", raw)) if is_near else None


def _anything_before_a_packet(raw: bytes) -> PastedItem | None:
    at = packet_offset(raw)
    return PastedItem("user-data", raw, ShortMessage(b"", raw)) if at and parsed(raw[at:]) else None


def _parse_tpdu(tpdu: bytes) -> ShortMessage:
    return sms.parse_submit(tpdu) if sms.is_submit(tpdu) else sms.parse_deliver(tpdu)


def _tpdu(raw: bytes, *, leniently: bool = False) -> PastedItem | None:
    behind_centre = raw[1 + raw[0] :] if raw[0] < _LONGEST_ADDRESS else b""  # as a modem has it
    found = []
    for tpdu in (raw, behind_centre):
        with suppress(InputError):
            message = _parse_tpdu(tpdu)
            signs = (
                has_known_header(message.user_data),
                message.announced_size == len(message.user_data) > 0
                and len(message.address) <= _LONGEST_ADDRESS,
                message.pid == sms.DATA_DOWNLOAD and sms.is_class_2(message.dcs),
            )
            if any(signs if leniently else signs[:2]):
                found.append((sum(signs), PastedItem("tpdu", tpdu, message)))
    signs_of_best, best = max(found, key=lambda each: each[0], default=(0, None))
    return best if signs_of_best > 1 else _slipped(raw) or _slipped(behind_centre) or best


def _slipped(tpdu: bytes) -> PastedItem | None:
    for at in range(7, min(len(tpdu), _LONGEST_TPDU_HEADER)):
        is_data = tpdu[at - 1] == len(tpdu) - at and has_known_header(tpdu[at:])
        if is_data and (found := slipped(tpdu, at)):
            return PastedItem("tpdu", tpdu, found[0], (found[1],), is_repaired=True)
    return None


def _report(raw: bytes) -> PastedItem | None:
    """SMS-DELIVER-REPORT (TS 23.040 9.2.2.1a), with or without a failure cause."""
    at = raw.find(packets.SMS.response_id, 3, 9)
    if raw[0] & ~sms.UDHI or at < 0 or raw[at - 1] != len(raw) - at:
        return None
    return _por(raw[at:])


def relayed(raw: bytes, *, leniently: bool = False) -> PastedItem | None:
    """What RP-DATA, RP-ACK or RP-ERROR carries. With `leniently`, though its length is wrong."""
    is_user_data = raw[1:4] in (b"\x70\0\0", b"\x71\0\0")  # whose UDHL is wrong; RP-DATA has an address
    relay = None if is_user_data else parse_relay(raw)
    if relay is None or (relay.miscount and not leniently):
        return None
    item = _first(relay.payload, (partial(_tpdu, leniently=True),) if relay.is_data else (_por, _broken_por))
    if relay.miscount is None:
        return evolve(item, relay=relay) if item else PastedItem("relay", raw, relay=relay)
    fault = hint.MISCOUNTED(name="RP-User data", announced=relay.miscount[0], found=relay.miscount[1])
    return item and evolve(item, relay=relay, faults=(fault, *item.faults))


_CERTAIN: tuple[Test, ...] = (
    _envelope,
    _fetch,
    _por,
    _packet,
    relayed,
    _por_behind_a_wrong_header,
    _user_data,
    _stream_packet,
    _report,
    _tpdu,
)
_LIKELY: tuple[Test, ...] = (
    _broken_envelope,
    _broken_fetch,
    _broken_por,
    partial(relayed, leniently=True),
    partial(_tpdu, leniently=True),
    _broken_user_data,
    _anything_before_a_packet,
    _broken_packet,
)
