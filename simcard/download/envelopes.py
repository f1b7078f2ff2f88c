"""A message as bytecode finds it: one ENVELOPE, joined and deciphered (TS 31.130 6.2)."""

from simcard.codec import cat, sms, ussd
from simcard.codec.cat import DataObjects, data_object
from simcard.codec.sms import ShortMessage
from simcard.codec.tlv import lv, read_value, tlv
from simcard.download.routes import PorRoute
from simcard.toolkit.program import Envelope

_CONCATENATION = (0x00, 0x08)
_PAGE_HEADER = 6
_FORMATTED_USSD = b"\x01"


def envelope_for(route: PorRoute, data: bytes, *, secured: bool) -> Envelope:
    """Rebuild the ENVELOPE around `data`: the whole message, or the whole Command Packet in the clear."""
    received = DataObjects(objects=route.received)
    if route.bearer == "broadcast":
        header = (received.find(cat.PAGE) or b"")[:_PAGE_HEADER]
        return cat.CELL_BROADCAST, _replaced(route.received, cat.PAGE, header + data + route.filler)
    if route.bearer == "ussd":
        start = (
            bytes((ussd.DCS,)) + _FORMATTED_USSD if secured else (received.find(cat.USSD_STRING) or b"")[:1]
        )
        return cat.USSD, _replaced(route.received, cat.USSD_STRING, start + data)
    if route.bearer == "stream":
        return _as_short_message(data)
    return cat.SMS_PP, _replaced(
        route.received, cat.TPDU, _tpdu(received.find(cat.TPDU) or b"", data, secured)
    )


def _tpdu(latest: bytes, data: bytes, secured: bool) -> bytes:
    """The header of the part that came last, less its concatenation element, over all of the data."""
    message = sms.parse_deliver(latest)
    elements, payload = sms.split_header(message.user_data) if message.has_header else ({}, message.user_data)
    start = latest[: len(latest) - len(message.user_data) - 1]
    if not sms.part_of(elements):
        return latest[: len(latest) - len(payload)] + data
    kept = {key: value for key, value in elements.items() if key not in _CONCATENATION}
    if secured:
        kept[sms.COMMAND_ELEMENT] = b""
    header = b"".join(bytes((key,)) + lv(value) for key, value in kept.items())
    if header:
        data = lv(header) + data
    else:
        start = bytes((start[0] & ~sms.UDHI,)) + start[1:]
    return start + bytes((min(len(data), 0xFF),)) + data


def _as_short_message(packet: bytes) -> Envelope:
    """An SMS-PP DOWNLOAD for a packet that came by CAT_TP or TCP, for which the APIs have no event."""
    body = read_value(packet, 1)[0]
    user_data = sms.COMMAND_HEADER + len(body).to_bytes(2) + body
    start = ShortMessage(sms.encode_address(""), b"").deliver_tpdu()[:-1]
    tpdu = start + bytes((min(len(user_data), 0xFF),)) + user_data
    return cat.SMS_PP, data_object(cat.DEVICES, bytes((cat.NETWORK, cat.UICC))) + data_object(cat.TPDU, tpdu)


def _replaced(objects: bytes, tag: int, value: bytes) -> bytes:
    at = 0
    while True:
        end = read_value(objects, at + (3 if objects[at] == 0x7F else 1))[1]
        if objects[at] & 0x7F == tag:
            return objects[:at] + tlv(objects[at], value) + objects[end:]
        at = end
