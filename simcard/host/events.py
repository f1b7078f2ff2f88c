"""What a phone tells the card on its own: events (TS 102 223 7.5) and calls (7.3)."""

from collections.abc import Callable, Mapping

from attrs import frozen

from simcard.codec import cat, sms
from simcard.codec.cat import DataObjects, data_object
from simcard.codec.errors import InputError
from simcard.codec.text import decode_alpha
from simcard.codec.tlv import read_value
from simcard.host.settings import LocalInformation

SEARCH_MODE = data_object(0x65, b"\x01")
_TRANSACTION = 0x1C
_VERDICTS = ("allowed", "not allowed", "allowed with changes")


@frozen
class PhoneEvent:
    name: str
    source: int
    objects: bytes = b""
    """What any phone says with it, unless told otherwise."""
    local: Callable[[LocalInformation], bytes] = lambda information: b""
    """What this one adds."""


EVENTS: Mapping[int, PhoneEvent] = {
    0x00: PhoneEvent(
        "mt-call",
        cat.NETWORK,
        data_object(_TRANSACTION, b"\0") + data_object(cat.ADDRESS, sms.encode_number("1234")),
    ),
    0x01: PhoneEvent("call-connected", cat.NETWORK, data_object(_TRANSACTION, b"\x80")),
    0x02: PhoneEvent("call-disconnected", cat.NETWORK, data_object(_TRANSACTION, b"\x80")),
    0x03: PhoneEvent(
        "location-status", cat.TERMINAL, data_object(0x1B, b"\0"), LocalInformation.location_object
    ),
    0x04: PhoneEvent("user-activity", cat.TERMINAL),
    0x05: PhoneEvent("idle-screen", cat.DISPLAY),
    0x07: PhoneEvent("language", cat.TERMINAL, local=LocalInformation.language_object),
    0x08: PhoneEvent("browser-termination", cat.TERMINAL, data_object(0x34, b"\0")),
    0x0B: PhoneEvent("access-technology", cat.TERMINAL, local=LocalInformation.technology_object),
    0x0E: PhoneEvent("search-mode", cat.TERMINAL, SEARCH_MODE),
}


def usual_objects(code: int, information: LocalInformation) -> bytes:
    return EVENTS[code].objects + EVENTS[code].local(information) if code in EVENTS else b""


def call_verdict(response: bytes) -> str:
    """The card's answer to ENVELOPE (CALL CONTROL), in words (7.3.1.6). None allows the call."""
    if not response:
        return _VERDICTS[0]
    try:
        objects = DataObjects(objects=read_value(response, 1)[0])
        number, text = objects.find(cat.ADDRESS), objects.find(cat.ALPHA)
        words = _VERDICTS[response[0]] + (f": it goes to {sms.decode_number(number)}" if number else "")
    except (InputError, IndexError):
        return f"the card's answer {response.hex().upper()} is malformed"
    return words + (f' ("{decode_alpha(text)}")' if text else "")
