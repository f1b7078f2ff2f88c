"""An applet that asks for more than its installation grants is told which option grants it."""

import pytest

from simcard import Card, Sender, Terminal
from simcard.applet import Applet, open_channel, start_timer
from simcard.toolkit import grants
from simcard.trace import events_in
from tests.javacard.test_grants import warnings_in, warnings_of
from tests.support import javacard
from tests.support.api_calls import OUT
from tests.support.assembler import Package
from tests.support.java_toolkit import UICC, add, new_card
from tests.support.views import ABSOLUTE, ACCESS, Script, domains


class Asker(Applet):
    def on_packet(self, message):
        self.reply()
        what, number = message.data
        if what == 1:
            yield start_timer(5, number)
        elif what == 2:
            yield open_channel("127.0.0.1", 9)
        else:
            self.files.read("ADF.USIM/EF.IMSI")


@pytest.mark.parametrize(
    ("data", "granted", "remedies"),
    [
        ("0101", {}, [grants.TIMERS]),
        ("0102", {"timers": 1}, [grants.TIMERS]),
        ("0101", {"timers": 1}, []),
        ("0200", {}, [grants.CHANNELS]),
        ("0300", {"access_domain": "FF"}, [grants.ACCESS_DOMAIN]),
        ("0300", {"access_domain": "00"}, []),
    ],
)
def test_a_python_applet(data, granted, remedies):
    profile = {"extends": "usim", "applications": {"asker": {"tars": ["AB0001"], **granted}}}
    card = Card.from_profile(profile, applets=[Asker])
    phone = Terminal(card)
    with card.listen() as steps:
        phone.deliver(Sender(card).secure(data, tar="AB0001"))
    assert [event.remedy for event in events_in(steps, grants.NotGranted)] == remedies


def test_a_menu_text_that_is_too_long():
    card = new_card()
    with card.listen() as steps:
        add(card, UICC, ["registry.initMenuEntry #414243 0 3 0 0 0 0"], menu=[(0, 1)], text=2)
    assert warnings_in(steps).startswith("not-granted") and grants.MENU_TEXT in warnings_in(steps)


def test_a_file_outside_the_administrative_access_domain():
    script = Script("AdminFileView", "AdminFileViewBuilder.getTheUICCAdminFileView", 0)
    script.select(0x7F10, 0x6F3A)
    script.do("readRecord", 1, ABSOLUTE, 0, OUT, 0, 1, gives="UICCException SECURITY_STATUS_NOT_SATISFIED")
    assert grants.ADMIN_DOMAIN in warnings_of(script, domains(admin="FF"))


def test_a_view_before_register():
    init = "sconst_0; invokestatic UICCSystem.getTheUICCView; pop"
    card = new_card()
    assert (
        javacard.load(card, Package(javacard.PACKAGE, javacard.applet("return", init=init), [ACCESS]))
        == "9000"
    )
    with card.listen() as steps:
        assert javacard.install(card) == "9000"
    assert warnings_in(steps).startswith("view-before-register")
