"""What `Card.measure` counts, and the warning of an applet that wears a card out."""

import warnings

import pytest

from simcard import Terminal
from simcard.javacard.findings import AllocatesEachTime, WearingHabit, WritesEachTime
from simcard.trace import events_in
from tests.javacard.bench.test_tearing import ABORT, BEGIN, NEW, TOTAL, WRONG_PIN, A, card_for, copy
from tests.support.cards import tx
from tests.support.java_toolkit import SHOW, STATUS, UICC, event, menu_selection, pending, started
from tests.support.javacard import ask, running

ALLOCATE = "bspush 40; newarray byte; putstatic_a Main.built"
WRITE = "getstatic_a Main.out; sconst_0; sconst_1; bastore"
ON_STATUS = "registry.requestPollInterval 30"


def measured(card):
    with card.measure() as wear:
        ask(card)
    return wear


def test_writes_by_field_and_allocations_by_place():
    loop = f"sconst_5; sstore_2; again: {A}; sinc 2 -1; sload_2; ifne again"
    wear = measured(card_for(loop, TOTAL, copy(""), WRONG_PIN, "line 9", NEW, BEGIN, A, ABORT))
    counts = {"a": 6, "total": 1, "log": 1, "pin.tries": 1, "kept": 1}
    assert wear.writes == {f"test.Main.{name}": count for name, count in counts.items()}
    assert (wear.allocations, wear.allocated) == ({"test.Main.test(Main.java:9)": 8 + 2}, 10)


def test_instructions_and_the_deepest_stack():
    down = "function down 1; sload_0; ifeq end; sload_0; sconst_1; ssub; invokestatic Main.down; end: return"
    shallow, deep = (
        measured(
            running(f"bspush {depth}; invokestatic Main.down; sconst_0; sreturn", members=down, debug=True)
        )
        for depth in (0, 10)
    )
    assert deep.instructions - shallow.instructions == 10 * 7
    names = [each.partition("(")[0] for each in deep.deepest_stack]
    assert names == ["test.Main.down"] * 11 + ["test.Main.test", "test.Main.process"]


def test_the_count_ends_with_the_block():
    card = card_for(A)
    wear = measured(card)
    ask(card)
    assert wear.writes == {"test.Main.a": 1}


def habits(card, apdu, times=6):
    """For each time, the warnings' classes."""
    found = []
    for _ in range(times):
        with warnings.catch_warnings(record=True, action="always") as issued, card.listen() as steps:
            tx(card, apdu)
            pending(card)
        events = list(events_in(steps, WearingHabit))
        assert [str(each.message) for each in issued] == [each.step().text for each in events]
        found.append([type(each) for each in events])
    return found


@pytest.mark.parametrize(
    ("lines", "kind"),
    [
        ([ALLOCATE], AllocatesEachTime),
        (["sconst_1; newarray byte; pop", "JCSystem.requestObjectDeletion"], AllocatesEachTime),
        (["JCSystem.makeTransientByteArray 4 1"], AllocatesEachTime),
        ([WRITE], WritesEachTime),
        ([*SHOW, WRITE], WritesEachTime),
    ],
)
def test_one_warning_at_the_third_status(lines, kind):
    assert habits(started(UICC, [ON_STATUS], {19: lines}), STATUS) == [[], [], [kind], [], [], []]


def test_other_events_count_too():
    card = started(UICC, ["registry.setEvent 15"], {15: [WRITE]})
    assert habits(card, event(3, "9B0102"), 3) == [[], [], [WritesEachTime]]


@pytest.mark.parametrize(
    "lines",
    [
        [f"getstatic_a Main.built; ifnonnull made; {ALLOCATE}; made: nop"],
        [
            "getstatic_a Main.out; sconst_0; baload; dup; sstore_2; sconst_2; if_scmpge made",
            f"{ALLOCATE}; getstatic_a Main.out; sconst_0; sload_2; sconst_1; sadd; bastore; made: nop",
        ],
        [*SHOW, ON_STATUS],
    ],
    ids=["lazy", "lazy in two steps", "nothing lasts"],
)
def test_no_false_alarm(lines):
    assert not any(habits(started(UICC, [ON_STATUS], {19: lines}), STATUS))


@pytest.mark.parametrize(("line", "kinds"), [(WRITE, []), (ALLOCATE, [AllocatesEachTime])])
def test_what_the_user_asks_for_may_write_but_not_leak(line, kinds):
    card = started(UICC, ["registry.initMenuEntry #41 0 1 0 0 0 0"], {7: [line]}, menu=[(0, 1)])
    assert habits(card, menu_selection(1), 3)[2] == kinds


def test_python_warns_with_no_listener_and_across_resets():
    phone = Terminal(started(UICC, [ON_STATUS], {19: [ALLOCATE]}))
    phone.poll(), phone.restart(), phone.poll()
    with pytest.warns(UserWarning, match="48 bytes at F000000001 method"):
        phone.poll()
