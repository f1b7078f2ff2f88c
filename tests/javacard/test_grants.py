"""A call or an install that fails for what the installation lacks names that, even if the applet goes on."""

import pytest

from simcard.commands.findings import CardWarning
from simcard.trace import events_in
from tests.support import javacard
from tests.support.api_calls import OUT, span
from tests.support.cards import tx
from tests.support.java_toolkit import UICC, UNKNOWN, add, new_card, start, toolkit_applet
from tests.support.reference import H, lv
from tests.support.views import USIM_AID, Script, domains

BY_BYTES = "UICCSystem.getTheFileView(byte[],short,byte,byte)"
OPEN = ["proactive.init 0x40 1 0x82", "proactive.send"]


def warnings_in(steps):
    return "\n".join(f"{event.kind}: {event.step().text}" for event in events_in(steps, CardWarning))


def warnings_of(script, parameters):
    script.start(parameters)
    with script.card.listen() as steps:
        script.check()
    return warnings_in(steps)


@pytest.mark.parametrize(
    ("calls", "granted", "words"),
    [
        (["registry.allocateTimer"], {"timers": 0}, "grants 0 timers; grant more with --timers"),
        (["registry.allocateTimer"], {"timers": 1}, ""),
        (["registry.allocateTimer"] * 9, {"timers": 8}, ""),
        (["registry.initMenuEntry #41 0 1 0 0 0 0"], {}, "--menu"),
        (["registry.allocateServiceIdentifier"], {}, "the number of services"),
        (OPEN, {"channels": 0}, "opens channel 1, but its installation grants 0; grant more with --channels"),
        (OPEN, {"channels": 1}, ""),
    ],
)
def test_a_caught_exception_names_the_grant(calls, granted, words):
    card = new_card()
    add(card, UICC, ["registry.setEvent -1"], {-1: calls}, **granted)
    start(card)
    with card.listen() as steps:
        tx(card, UNKNOWN)
    assert words in warnings_in(steps)
    assert warnings_in(steps).startswith("not-granted") == bool(words)


def test_a_file_outside_the_access_domain():
    script = Script("FileView", BY_BYTES, *span(USIM_AID), 0).select(0x6F07)
    script.do("readBinary", 0, OUT, 0, 2, gives="UICCException SECURITY_STATUS_NOT_SATISFIED")
    said = warnings_of(script, domains(usim="FF"))
    assert "EF.IMSI needs PIN1, which its Access Domain lacks; grant it with --access-domain" in said


def test_an_adf_that_the_card_lacks():
    script = Script("FileView", BY_BYTES, *span(H("A0000000871002FF49FF0589")), 0)
    said = warnings_of(script.select(0x6F07, gives="NullPointerException"), domains())
    assert "ADF A0000000871002FF49FF0589, and gets null: the card has A0000000871002FFFFFFFF89" in said


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        (
            "C900EA0B8000001001000000000000",
            "in tag EA: after tag 80, at tag 00, a length says 16 bytes, but 7",
        ),
        ("C900EA05", "after tag C9, at tag EA, a length says 5"),
        ("C900EA0480020100", "in tag EA/80: priority, timers"),
        ("C900EA0481020001", "in tag EA/81: an Access Domain needs 1 bytes"),
        ("C900EF04CA020100", "in tag EF/CA: priority, timers"),
        ("C900EF08C8020000C8020000", "in tag EF: a parameter tag occurs twice: C8"),
        ("C900EA0B810905F000000099010000", "ADF F000000099, and the card has no such ADF; it has A000000087"),
    ],
)
def test_a_failed_install_names_the_tags_that_lead_to_its_fault(parameters, words):
    card, package, module = new_card(), toolkit_applet(UICC, [], {}), "F00000000101"
    assert javacard.load(card, package) == "9000"
    with card.listen() as steps:
        fields = lv(package.aid, module, module, "00", parameters, "")
        assert javacard.manage(card, "80E60C00", fields) == "6A80"
    assert words in "\n".join(step.text for step in steps)
