"""A card that has one proactive command, and a card whose APDUs are watched."""

from simcard import Terminal
from tests.support.reference import H, tlv


class Issuer:
    def __init__(self, raw):
        self.raw, self.responses = raw, []

    def transmit(self, apdu):
        if apdu[1] == 0x14:
            self.responses.append(apdu[5:])
        return {0x10: bytes((0x91, len(self.raw))), 0x12: self.raw + H("9000")}.get(apdu[1], H("9000"))


def proactive(details, objects="", device="82"):
    """`details` are the type and the qualifier."""
    return tlv(0xD0, H(f"810301 {details} 820281{device} {objects}"))


def response_to(raw, **settings):
    """What a phone's TERMINAL RESPONSE has behind the details and the devices, and the phone's warnings."""
    phone = Terminal(card := Issuer(raw), **settings)
    return card.responses[0][9:].hex().upper(), phone.warnings


class Watched:
    """Stands for a card in a reader: the phone has only its APDUs and its reset."""

    def __init__(self, card):
        self.card, self.seen = card, []

    def transmit(self, apdu):
        self.seen.append(apdu)
        return self.card.transmit(apdu)

    def reset(self):
        self.seen.append(b"reset")
        self.card.reset()
