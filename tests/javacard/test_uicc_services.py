"""uicc.services.highupdatearray and uicc.suspendresume, from their descriptions in TS 102 241."""

import pytest

from simcard import Profile
from tests.support.api_calls import GLOBALPLATFORM, OUT, Calls, span
from tests.support.assembler import Package
from tests.support.cards import fetch, tx
from tests.support.javacard import PACKAGE, applet, ask, card_with, select, thrown
from tests.support.reference import H

HIGH_UPDATE, SUSPEND = "A0000000090005FFFFFFFF8918010000", "A0000000090005FFFFFFFF8917000000"
OFFERING = Profile.load(
    {
        "extends": "usim",
        "applications": {"isd": {"msl": None}},
        "files": {"EF.UMPC": {"fid": "2F08", "content": "3C05020000"}},
    }
)


def test_the_service_makes_arrays_of_the_callers_own():
    calls = Calls([GLOBALPLATFORM, HIGH_UPDATE])
    service = calls("GPSystem.getService", None, -0x5EFF)
    builder = calls("GlobalService.getServiceInterface", service, None, -0x5EFF, None, 0, 0)
    array = calls("HighUpdateArrayBuilder.makeHighUpdateByteArray", builder, 4)
    calls.command(calls("Util.setShort", array, 2, 7))
    calls.command(calls("HighUpdateArrayBuilder.getHighUpdateMinimumUpdateProperty", builder))
    calls("HighUpdateArrayBuilder.makeHighUpdateObjectArray", builder, -1)
    calls.command().run()
    assert [calls.next(), calls.next(), thrown(calls.next())] == [4, 3, "NegativeArraySizeException"]


def test_seconds_take_the_units_of_the_table():
    table = {0: 0x0000, 277: 0x00FF, 278: 0x0105, 16650: 0x01FF, 16651: 0x0205, 934200: 0x02FF}
    table |= {934201: 0x030B, 22248000: 0x03FF, 22248001: 0x041A, 221183999: 0x04FF}
    calls = Calls([SUSPEND])
    for seconds in (*table, 221184000):
        calls.command(calls("SuspendUtil.secondsToTime", *span(seconds.to_bytes(4))))
    calls.run()
    assert [calls.next() for _ in table] == list(table.values())
    assert thrown(calls.next()) == "SuspendException UNEXPECTED_OVERFLOW"


def test_times_are_compared_and_turned_into_seconds():
    calls = Calls([SUSPEND])
    for comparison in (1, 2, 3, 4, 5):
        calls.command(calls("SuspendUtil.timeCompare", 0, 119, comparison, 1, 2))
    calls.command(calls("SuspendUtil.timeToSeconds", 3, 1, OUT, 0))
    calls.command(calls("SuspendUtil.timeToSeconds", 5, 1, OUT, 0)).run()
    assert [calls.next() for _ in range(4)] == [0, 1, 0, 1]
    assert thrown(calls.next()) == "SuspendException UNEXPECTED_COMPARE"
    assert calls.next_output() == (86400).to_bytes(3)
    assert thrown(calls.next()) == "SuspendException UNEXPECTED_TIME_UNIT"


def answering(code):
    """Its answer to a command is the count of the time that it was told, negated by a resume."""
    members = f"""
        static short told
        method suspendRequest 5; {code}; sreturn
        method suspendOperation 3; sload_2; putstatic_s Main.told; return
        method resumeIndication 1; getstatic_s Main.told; sneg; putstatic_s Main.told; return
    """
    source = applet("getstatic_s Main.told; sreturn", members=members, implements="SuspendMechanism")
    card = card_with(Package(PACKAGE, source, [SUSPEND]), profile=OFFERING)
    card.reset()
    return card


@pytest.mark.parametrize(("answer", "agreed"), [(0x011E, "011E"), (0x0301, "0202")])
def test_an_applet_shortens_a_suspension_and_hears_of_the_resume(answer, agreed):
    card = answering(f"sspush {answer}")
    response = fetch(card, "8076000004 0101 0202")[0]
    assert response[:2] == H(agreed)
    card.reset()
    assert tx(card, H("8076010008") + response[2:]) == "9000"
    select(card)
    assert ask(card) == -H(agreed)[1]


@pytest.mark.parametrize("code", ["sconst_m1", "sspush 0x0501", "aconst_null; athrow", "bspush 59"])
def test_an_applet_refuses_a_suspension(code):
    card = answering(code)
    assert tx(card, "8076000004 0101 0202") == "9864"
    select(card)
    assert ask(card) == 0
