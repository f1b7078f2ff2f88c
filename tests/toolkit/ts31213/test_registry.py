"""5.2.5, 5.3.4 and 5.3.6: setting the events of TS 31.130, being triggered by them, and installation."""

import pytest

from tests.support import javacard
from tests.support.cards import fetch, make, talk, tx
from tests.support.java_toolkit import UNKNOWN, USIM, add, check, new_card, start, toolkit_applet, triggered
from tests.support.management import uicc_form
from tests.support.reference import lv
from tests.toolkit.ts31213.messages import (
    CB,
    CLEAR,
    EVENTS,
    FORMATTED,
    MO,
    PLAIN_CB,
    PLAIN_PP,
    PLAIN_UPD,
    PLAIN_USSD,
    PP,
    UNRECOGNIZED,
    UPD,
    USSD,
    card_running,
    caught,
    listening,
    message,
    results,
    who_runs,
)

FIRST = "F00000000101"
ASK = [f"registry.isEventSet {cause}" for cause in EVENTS]
CLEAR_ALL = [f"registry.clearEvent {cause}" for cause in EVENTS]


def set_list(causes, offset=0):
    """A call of ``setEventList``."""
    name = "list" + "x".join(map(str, (*causes, offset)))
    array = f"static short[] {name} " + "".join(f"{cause:04X}" for cause in causes)
    entry = f"invokestatic ToolkitRegistrySystem.getEntry; getstatic_a Main.{name}"
    span = f"sspush {offset}; sspush {len(causes) - offset}"
    return caught(f"{array}; {entry}; {span}; invokeinterface 4 ToolkitRegistry.setEventList")


def test_5_2_5_1_clear_event():
    card = card_running({EVENTS: [*CLEAR_ALL, *ASK]})
    assert results(card, message(PP)) == [None] * 10 + [False] * 10
    start(card)
    assert who_runs(card, message(PP)) == []


def test_5_2_5_2_is_event_set():
    check(
        USIM,
        *((call, False) for call in ASK),
        *((call, None) for call in listening(*EVENTS)),
        *((call, True) for call in ASK),
    )


def check_refusals(setting):
    """Who may have the control of short messages, and that a formatted event needs a TAR."""
    card = card_running({UNRECOGNIZED: [setting(MO)]}, {PP: [setting(MO)]})
    assert results(card, [UNKNOWN]) == [None]
    start(card)
    assert who_runs(card, message(MO)) == [1]
    for state in ("83", "07"):
        assert javacard.manage(card, f"80F040{state}", FIRST) == "9000"
        assert results(card, message(PP, tar="AB0002")) == ["EVENT_ALREADY_REGISTERED"]
    calls = [*map(setting, FORMATTED), *(f"registry.isEventSet {cause}" for cause in FORMATTED)]
    card = card_running({PLAIN_CB: calls}, tars="")
    assert results(card, message(PLAIN_CB)) == ["TAR_NOT_DEFINED"] * 4 + [False] * 4


def test_5_2_5_3_set_event():
    steps = (("clearEvent", None), ("isEventSet", False), ("setEvent", None), ("isEventSet", True))
    check(USIM, *((f"registry.{method} {cause}", result) for cause in EVENTS for method, result in steps))
    check_refusals(lambda cause: f"registry.setEvent {cause}")


def test_5_2_5_4_set_event_list():
    card = card_running({UNRECOGNIZED: [set_list(EVENTS), *ASK, *CLEAR_ALL, set_list(EVENTS, 4), *ASK]})
    assert results(card, [UNKNOWN]) == [None, *[True] * 10, *[None] * 11, *[False] * 4, *[True] * 6]
    check_refusals(lambda cause: set_list([cause]))


@pytest.mark.parametrize(
    "cause", [PP, PLAIN_PP, UPD, PLAIN_UPD, CB, PLAIN_CB, USSD, PLAIN_USSD], ids=range(1, 9)
)
def test_5_3_4_an_event_triggers_only_while_it_is_set(cause):
    card = card_running({cause: [f"registry.clearEvent {cause}"], UNRECOGNIZED: listening(cause)})
    for size in (1,) if cause == PLAIN_USSD else (1, 150):  # only a formatted USSD string is concatenated
        *early, last = message(cause, size)
        assert bool(early) == (size > 1)
        assert who_runs(card, early) == []
        assert who_runs(card, [last]) == [1]
        assert who_runs(card, [*early, last]) == []
        tx(card, UNKNOWN)


@pytest.mark.parametrize("cause", [PP, USSD])
def test_5_3_6_1_minimum_security_level(cause):
    card = card_running({cause: []})
    assert who_runs(card, message(cause, 1, CLEAR) + message(cause, 1, "0E00")) == [1, 1]
    card = card_running({cause: []}, msl="0102")
    assert who_runs(card, message(cause, 1, CLEAR)) == []
    assert who_runs(card, message(cause, 1, "0A00")) == [1]
    with card.listen() as steps:
        por, sw = fetch(card, message(cause, 1, "0401")[0])
    assert (por[-1], triggered(steps)) == (0x0A, [])
    assert sw.startswith("61")


@pytest.mark.parametrize("cause", [PP, USSD])
def test_5_3_6_2_tar(cause):
    card, package = new_card(), toolkit_applet(USIM, listening(cause), {})
    with_tar = "F000000001 00000000000000 555555 01"
    assert javacard.load(card, package) == "9000"

    def install(aid, tars):
        return javacard.manage(card, "80E60C00", lv(package.aid, FIRST, aid, "00", uicc_form(tars=tars), ""))

    def reached():
        tars = ("111111", "222222", "555555")
        return [tar for tar in tars if who_runs(card, message(cause, tar=tar))]

    for aid, tars, expected in ((FIRST, "111111222222", ["111111", "222222"]), (with_tar, "", ["555555"])):
        assert (install(aid, tars), reached(), javacard.delete(card, aid)) == ("9000", expected, "9000")
    assert (install(with_tar, "111111"), reached()) == ("9000", ["111111"])
    assert [install(FIRST, tars) for tars in ("111111", "1111", "3333332222")] == ["6A80"] * 3


def test_5_3_6_3_access_domain():
    cyclic = {"structure": "cyclic", "record_length": 3, "record_count": 2, "fill": "000000"}
    files = {
        "EF.COUNT": {"fid": "2F31", "access": {"read": "ALW", "update": "NEV", "increase": "PIN1"}, **cyclic},
        "EF.FIXED": {"fid": "2F32", "access": "ALW/NEV", "content": "00"},
    }

    def outcome(domain, fid, call):
        card = make(files=files, applications={"isd": {"msl": None}})
        view = f"sconst_0; invokestatic UICCSystem.getTheUICCView; dup; sspush {fid}"
        code = f"{view}; invokeinterface 2 FileView.select(short); {call}"
        add(card, USIM, listening(PP), {PP: [code]}, domain=domain)
        talk(card, "002800010831323334FFFFFFFF")
        talk(card, "\n".join(f"0020000108{'00' * 8} -> 63C{left}" for left in (2, 1, 0)))
        return results(card, message(PP))[-1]

    out, denied = "getstatic_a Main.out; sconst_0", "SECURITY_STATUS_NOT_SATISFIED"
    read, update = (
        f"sconst_0; {out}; sconst_1; invokeinterface 5 FileView.{x}Binary" for x in ("read", "update")
    )
    assert outcome("02010000", 0x2F31, f"{out}; sconst_3; {out}; invokeinterface 6 FileView.increase") == 3
    assert outcome("FF", 0x2F32, read) == denied
    assert outcome("00", 0x2F32, read) == 1
    assert outcome("00", 0x2F32, update) == denied
