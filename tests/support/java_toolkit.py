"""Assembled toolkit applets, written as lists of API calls, and a terminal that speaks in raw APDUs.

A call is ``TARGET.METHOD ARGUMENT...``. The target is a class, or one of `envelope`, `response`,
`proactive`, `result`, `registry` and `built`. An argument is a number, ``null``, ``#HEX`` (an array) or
a static field, such as the buffer ``out``. What a call throws is caught. Any other line is assembler.
"""

import re

import pytest

from simcard import Card
from simcard.javacard.api import api_package
from tests.support import javacard
from tests.support.assembler import FRAMEWORK, Package
from tests.support.cards import FULL_PROFILE, fetch, tx
from tests.support.management import uicc_form
from tests.support.reference import H, lv, tlv, toolkit_envelope

SIM = ("A0000000090003FFFFFFFF8910710002",)
UICC = ("A0000000090005FFFFFFFF8912000000", "A0000000090005FFFFFFFF8913000000")
USIM = (*UICC, "A0000000871005FFFFFFFF8913200000")
ACCESS = "A0000000090005FFFFFFFF8911000000"
both = pytest.mark.parametrize("api", [SIM, UICC], ids=["sim", "uicc"])
TARGETS = {
    "envelope": "EnvelopeHandler",
    "response": "EnvelopeResponseHandler",
    "proactive": "ProactiveHandler",
    "result": "ProactiveResponseHandler",
    "registry": "ToolkitRegistry",
    "built": "BERTLVEditHandler",
}

UNKNOWN = toolkit_envelope(0x01, "82028381")
CALL_CONTROL = H("80C2000012D410820282818603912143130522F2100001")
STATUS = "80F2000C00"
SHOW = ("proactive.initDisplayText 0x80 4 #4869 0 2", "proactive.send")
SHOWN = "D00E8103012180820281028D03044869"


def menu_selection(item, *objects):
    return toolkit_envelope(0xD3, "82020181", tlv(0x90, bytes([item])), *objects)


def event(code, *objects):
    return toolkit_envelope(0xD6, tlv(0x99, bytes([code])), "82028281", *objects)


def expiry(timer):
    return toolkit_envelope(0xD7, "82028281", tlv(0xA4, bytes([timer])), "A503000000")


class _Source:
    def __init__(self, api):
        self.api, self.arrays, self.count = api, [], 0

    def code(self, lines):
        return "\n".join(self._call(line) if re.match(r"\w+\.", line) else line for line in lines)

    def _argument(self, word):
        if word.startswith("#"):
            self.arrays.append(f"static byte[] a{len(self.arrays)} {word[1:]}")
            return f"getstatic_a Main.a{len(self.arrays) - 1}"
        if word.isalpha():
            return "aconst_null" if word == "null" else f"getstatic_a Main.{word}"
        return f"sspush {word}"

    def _call(self, line):
        (target, _, method), *words = line.split()[0].partition("."), *line.split()[1:]
        name = TARGETS.get(target, target)
        name = "USATEnvelopeHandler" if (self.api, target) == (USIM, "envelope") else name
        cls = next(filter(None, (api_package(H(aid)).find(name) for aid in (*self.api, FRAMEWORK))))
        pushes = "; ".join(map(self._argument, words))
        if target not in TARGETS:
            call = f"{pushes}; invokestatic {name}.{method}"
            call += "; putstatic_a Main.built" * method.startswith("build")
        else:
            owner = name + "System" * cls.is_interface
            getter = f"invokestatic {owner}.{'getEntry' if target == 'registry' else 'getTheHandler'}"
            invoke = f"invokeinterface {len(words) + 1}" if cls.is_interface else "invokevirtual"
            this = "getstatic_a Main.built" if target == "built" else getter
            call = f"{this}; {pushes}; {invoke} {name}.{method}"
        self.count += 1
        label = f"c{self.count}"  # each is a function, which drops whatever result it has
        self.arrays.append(
            f"function {label} 0; from: {call}; to: return; failed: return; catch from to failed any"
        )
        return f"invokestatic Main.{label}"


def toolkit_applet(api, setup, handlers, number=1):
    """`handlers` has the lines for each event or tuple of events. Selecting it returns its buffer."""
    source = _Source(api)
    causes = [key if isinstance(key, tuple) else (key,) for key in handlers]
    labels = sorted((cause, index) for index, each in enumerate(causes) for cause in each)
    cases = " ".join(f"{cause}=on{index}" for cause, index in labels)
    bodies = "\n".join(
        f"on{index}: {source.code(each)}\nreturn" for index, each in enumerate(handlers.values())
    )
    text = f"""
    class Main extends Applet implements ToolkitInterface
    applet F00000000{number}01
    static ref built
    static byte[] out {"00" * 200}
    function install 3
        new Main; dup; invokespecial Applet.new; invokevirtual Applet.register()
        {source.code(setup)}
        return
    method process 2
        aload_1; invokevirtual APDU.setOutgoing; pop
        aload_1; sspush 200; invokevirtual APDU.setOutgoingLength
        aload_1; getstatic_a Main.out; sconst_0; sspush 200; invokevirtual APDU.sendBytesLong; return
    method processToolkit 2
        sload_1; slookupswitch other {cases}
        other: return
        {bodies}
    """
    return Package(f"F00000000{number}", text + "\n".join(source.arrays), (*api, ACCESS))


def add(card, api, setup=(), handlers=None, number=1, form=uicc_form, **granted):
    """Load and install one. Returns what its calls in ``install`` came to."""
    package, module = toolkit_applet(api, setup, handlers or {}, number), f"F00000000{number}01"
    parameters = form(**{"tars": f"AB000{number}", **granted})
    assert javacard.load(card, package) == "9000"
    with card.listen() as steps:
        fields = lv(package.aid, module, module, "00", parameters, "")
        assert javacard.manage(card, "80E60C00", fields) == "9000"
    return outcomes(steps)


def copying(api):
    """Assembler that copies the secured data into the buffer, as applets do."""
    cls = "EnvelopeHandler" if api is SIM else "USATEnvelopeHandler"
    handler = f"invokestatic {cls}{'' if api is SIM else 'System'}.getTheHandler"

    def call(name, words=1):
        return f"{'invokevirtual' if api is SIM else f'invokeinterface {words}'} {cls}.{name}"

    offset, length = (f"{handler}; {call(f'getSecuredData{each}')}" for each in ("Offset", "Length"))
    return f"{handler}; {offset}; getstatic_a Main.out; sconst_0; {length}; {call('copyValue', 5)}; pop"


def new_card():
    return Card.from_profile(javacard.OPEN)


def start(card, profile=FULL_PROFILE):
    """A new card session; the commands that the card sends in it unasked."""
    card.reset()
    tx(card, profile)
    return pending(card)


def pending(card, result="00", extra=""):
    """Fetch and answer all commands, without asking by STATUS, which is an event itself."""
    commands = []
    while (sw := tx(card, "8012000000")).startswith("6C"):
        commands.append(tx(card, "80120000" + sw[2:])[:-4])
        tx(card, H("80140000") + lv(f"8103010000820282818301{result}{extra}"))
    return commands


def started(api, setup=(), handlers=None, **granted):
    card = new_card()
    add(card, api, setup, handlers, **granted)
    start(card)
    return card


def outcomes(steps):
    """Of each call: its number or boolean, the reason or name of its exception, or None."""
    found = []
    for inputs in (step.inputs for step in steps if step.name == "api"):
        if "exception" in inputs:
            found.append(inputs["exception"].partition(" (")[0].split()[-1])
        elif "result" in inputs and not re.search("getTheHandler|getEntry|Applet", inputs["method"]):
            value = inputs["result"].removeprefix(" = ")
            known = {"": None, "true": True, "false": False}
            found.append(known[value] if value in known else int(value) if value[-1].isdigit() else value)
    return found


def triggered(steps):
    """The number of each applet that ran, with its event."""
    runs = (step.inputs for step in steps if "handler" in step.inputs)
    return [(int(each["applet"][9]), each["handler"].removeprefix("EVENT_")) for each in runs]


def buffer_of(card, number=1):
    return fetch(card, H("00A40400") + lv(f"F00000000{number}01"))[0].rstrip(b"\0").hex().upper()


def check(api, *pairs, envelope=UNKNOWN, extra="", **granted):
    """Run calls on an ENVELOPE, each with what it must come to. Returns the card and its commands."""
    card = started(api, ["registry.setEvent -1"], {-1: [call for call, _ in pairs]}, **granted)
    with card.listen() as steps:
        tx(card, envelope)
        commands = pending(card, extra=extra)
    assert list(zip((call for call, _ in pairs), outcomes(steps), strict=True)) == list(pairs)
    return card, commands
