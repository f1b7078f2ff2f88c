"""GlobalPlatform's commands, built by hand, and run over the air."""

from tests.support import capfile
from tests.support.capfile import PACKAGE
from tests.support.cards import run
from tests.support.reference import H, card_key, crypt, lv, tlv

ECHO_FILE, ECHO, INSTANCE = "F053494D4341524401", "F053494D434152440101", "A00000000901"
DONE, GET = "016101", "00C0000000"


def ram(card, *commands, **security):
    return run(card, b"".join(H(c) if isinstance(c, str) else c for c in commands), "000000", **security)


def apdu(header, *data):
    return H(header) + lv(b"".join(H(each) if isinstance(each, str) else each for each in data))


def toolkit(priority=1, timers=0, menu=(), channels=0, msl="", tars="AB0001", text=16):
    return bytes(
        [priority, timers, text, len(menu), *(byte for pair in menu for byte in pair), channels]
    ) + lv(msl, tars)


def sim_form(domain="FF", sizes="", **fields):
    return tlv(0xEF, sizes, tlv(0xCA, lv(domain), toolkit(**fields))) + H("C900")


def uicc_form(domain="FF", sizes="", services=0, **fields):
    return (
        H("C900")
        + tlv(0xEF, sizes)
        + tlv(0xEA, tlv(0x80, toolkit(**fields), bytes([services])), tlv(0x81, lv("", domain, "")))
    )


def install(parameters, aid=INSTANCE, p1="0C", source=(ECHO_FILE, ECHO)):
    return apdu(f"80E6{p1}00", lv(*source, aid, "00", parameters, ""))


def for_load(aid=PACKAGE, digest="", parameters=""):
    return apdu("80E60200", lv(aid, "", digest, parameters, ""))


def blocks(code):
    data = tlv(0xC4, code)
    pieces = [data[at : at + 200] for at in range(0, len(data), 200)]
    return [
        apdu(f"80E8{'80' if n == len(pieces) - 1 else '00'}{n:02X}", piece) for n, piece in enumerate(pieces)
    ]


def load(card, code=None, first=None):
    return [ram(card, command) for command in (first or for_load(), *blocks(code or capfile.load_file()))][-1]


def free(card):
    return card.export()["memory"]["free"]


def key_block(kind, key, dek_version=1, prefix="", check=None, suffix=""):
    nibble = 0x2 if dek_version in (2, 5) else 0xD
    check = check or (crypt(2, key, b"\x01" * 16) if kind == 0x88 else crypt(5, key, bytes(8)))[:3]
    padded = key + bytes(-len(key) % (16 if nibble == 2 else 8))
    return bytes([kind]) + lv(H(prefix) + crypt(nibble, card_key(dek_version, 6), padded) + H(suffix), check)


NEW = bytes(range(0x40, 0x50)), bytes(range(0x50, 0x60))


def warnings_of(card, *commands, **security):
    """The script's result, and the text of each warning by its kind."""
    with card.listen() as steps:
        result = ram(card, *commands, **security)
    return result, [(step.inputs["kind"], step.text) for step in steps if step.name == "warning"]


def cause_of(card, *commands, **security):
    """The script's result, and why its last command was refused."""
    with card.listen() as steps:
        result = ram(card, *commands, **security)
    return result, [step.inputs["cause"] for step in steps if step.name == "command"][-1]
