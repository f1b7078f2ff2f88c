"""Java toolkit applets: any calls of their APIs, then any ENVELOPEs and TERMINAL RESPONSEs."""

from simcard.facade import inner
from simcard.javacard.api import api_package
from tests.support.java_toolkit import (
    CALL_CONTROL,
    SIM,
    TARGETS,
    UNKNOWN,
    USIM,
    event,
    expiry,
    menu_selection,
    started,
)
from tests.support.reference import H, Reference, envelope, lv, parts, tlv, toolkit_envelope

_EVENTS = (-1, 1, 2, 3, 4, 6, 7, 9, 11, 15, 19, 22, 23, 24)
_SETUP = [
    "registry.initMenuEntry #41 0 1 0 0 0 0",
    "registry.allocateTimer",
    *(f"registry.setEvent {each}" for each in _EVENTS),
]
_NUMBERS = (-32768, -1, 0, 1, 2, 3, 4, 5, 0x0B, 0x0D, 0x27, 0x40, 0x7F, 0x81, 0x82, 124, 199, 200, 255, 32767)
_ARRAYS = ("out", "out", "#8103012100820281027F8182", "null")
_CALLS = 12


def _methods(api):
    for target, name in TARGETS.items():
        name = "USATEnvelopeHandler" if (api, target) == (USIM, "envelope") else name
        cls = api_package(H(api[-1])).find(name)
        for method in filter(None, map(cls.declared, range(32))) if cls else ():
            if method.cls.name.count("toolkit") and {*method.parameters} <= {
                "byte",
                "short",
                "boolean",
                "byte[]",
            }:
                yield f"{target}.{method.signature.replace(' ', '')}", method.parameters


_METHODS = {api: list(_methods(api)) for api in (SIM, USIM)}


def toolkit_applet(data):
    """A byte for the API, a byte for each method and argument, then APDUs with their lengths."""
    source = iter(data)
    api, calls = (SIM, USIM)[next(source, 0) & 1], []
    for _ in range(_CALLS):
        name, parameters = _METHODS[api][next(source, 0) % len(_METHODS[api])]
        choices = (_ARRAYS if each == "byte[]" else _NUMBERS for each in parameters)
        calls.append(" ".join([name, *(str(each[next(source, 0) % len(each)]) for each in choices)]))
    built = ["HandlerBuilder.buildTLVHandler(byte,short) 2 300"] * (api is USIM)
    card = started(api, _SETUP + built, {_EVENTS: calls}, menu=[(0, 1)], timers=2, channels=1)
    chip = inner(card)
    with card.listen() as steps:
        for command in [UNKNOWN, *(bytes(next(source, 0) for _ in range(length)) for length in source)]:
            chip.execute(
                command, from_terminal=True
            )  # past `Card.transmit`, which would turn a bug into 6F00
            if length := chip.toolkit.proactive.announcement:
                chip.execute(H("80120000") + length.to_bytes(2)[1:], from_terminal=True)
    assert not [step.text for step in steps if "is stopped" in step.text], "valid bytecode was stopped"


_COMMANDS = (
    H("801400") + tlv(0x00, "8103012100 82028281 830100 8D020441 B8028100"),
    menu_selection(1),
    expiry(1),
    event(9, "B8028100"),
    CALL_CONTROL,
    envelope(parts(Reference(spi="0001").command("0102", "AB0001", 0))[0]),
    envelope(H("0500030701010102")),
    toolkit_envelope(0xD2, tlv(0x8C, "0001 0032 01 11", bytes(82))),
)
SEEDS = [
    bytes([first]) + bytes(range(first * 17, first * 17 + 60)) + bytes(40) + lv(*_COMMANDS)
    for first in range(8)
]
