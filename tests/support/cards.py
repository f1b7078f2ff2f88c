"""Talking to a card in raw APDUs, with none of the library's host side."""

import re

from simcard import Card, Profile
from tests.support.reference import H, Reference, envelope, parts

ADM1 = "0020000A083838383838383838"
USIM = "00A4040C07A0000000871002"
FULL_PROFILE = "8010000014" + "FF" * 20


_profiles = {}


def loaded(source):
    """A profile that is loaded once for all tests: that takes far longer than to make a card from it."""
    if not isinstance(source, dict) or "load_files" in source:  # a file may change
        return Profile.load(source)
    if (key := repr(source)) not in _profiles:
        _profiles[key] = Profile.load(source)
    return _profiles[key]


def make(base="usim", applets=(), **patch):
    source = {"extends": base, **patch} if patch else base
    return Card.from_profile(source if applets else loaded(source), applets=applets)


def tx(card, apdu):
    return card.transmit(H(apdu) if isinstance(apdu, str) else apdu).hex().upper()


def talk(card, script):
    """Each line is ``APDU -> answer``. A dot stands for any digit, a star for any bytes."""
    for line in filter(None, (line.partition("#")[0].strip() for line in script.splitlines())):
        apdu, _, expected = line.partition("->")
        answer = tx(card, apdu)
        pattern = (expected.replace(" ", "") or "9000").replace("*", ".*")
        assert re.fullmatch(pattern, answer), f"{line}, but the card says {answer}"


def fetch(card, apdu):
    """The data of a command that answers through GET RESPONSE, and the first status word."""
    apdu = H(apdu) if isinstance(apdu, str) else apdu
    first = card.transmit(apdu)[-2:]
    get = H("A0C00000" if apdu[0] == 0xA0 else "00C00000")
    if first[0] not in (0x61, 0x62, 0x9F, 0x9E):
        return b"", first.hex().upper()
    length = card.transmit(get + b"\0")[-1:] if first[0] == 0x62 else first[1:]
    return card.transmit(get + length)[:-2], first.hex().upper()


def deliver(card, packet, cla=0x80):
    """The PoR in the delivery report, if any, and the status word of the ENVELOPE."""
    answers = [fetch(card, envelope(part, cla)) for part in parts(packet)]
    return next((answer for answer in answers if answer[0]), answers[-1])


def run(card, script, tar="B00000", cla=0x80, **security):
    """The additional response data of an accepted packet, as hex."""
    sender = Reference(**{"spi": "0619", **security})
    opened = sender.open(deliver(card, sender.command(script, tar, 0), cla)[0])
    assert opened.status == 0
    return opened.data.hex().upper()


def status_of(card, sender, data="01", tar="EC0001", counter=1):
    por, _ = deliver(card, sender.command(data, tar, counter))
    return sender.open(por).status if por else None


def proactive(card, result="00", extra="", cla="80"):
    """Fetch and answer proactive commands until there are none; their bytes as hex."""
    commands = []
    sw = tx(card, "80F2000C00" if cla == "80" else "A0F2000001")[-4:]
    while sw.startswith("91"):
        command = tx(card, f"{cla}120000{sw[2:]}")[:-4]
        commands.append(command)
        details = command[command.index("8103") :][:10]
        response = H(f"{details}820282818301{result}{extra}")
        sw = tx(card, H(f"{cla}140000") + bytes([len(response)]) + response)
    return commands
