"""Tearing, against chapter 7 of the runtime specification."""

import pytest

from simcard import Card
from simcard.facade import inner
from simcard.javacard.bench import tearing
from simcard.javacard.bench.probe import Probe
from simcard.javacard.objects import Stopped
from tests.support import java_toolkit
from tests.support.assembler import Package
from tests.support.cards import tx
from tests.support.javacard import OPEN, PACKAGE, applet, ask, by_instruction, install, load, running, select
from tests.support.views import ACCESS, BINARY, PROFILE, SYSTEM, domains

SECURITY = "A0000000620102"
MEMBERS = """
    field short a; field short b; field ref log; field ref pin; field ref kept
    static short total; static byte[] new_bytes 0102030405060708090A0B0C0D0E0F10
"""
INIT = """
    bspush 100; newarray byte; putfield_a_this Main.log
    new OwnerPIN; dup; sconst_3; sconst_4; invokespecial OwnerPIN.new; putfield_a_this Main.pin
"""
BEGIN, COMMIT, ABORT = (f"invokestatic JCSystem.{each}Transaction" for each in ("begin", "commit", "abort"))
A, B, TOTAL = (
    f"sconst_1; {put}"
    for put in ("putfield_s_this Main.a", "putfield_s_this Main.b", "putstatic_s Main.total")
)
NEW_BYTES, LOG = "getstatic_a Main.new_bytes; sconst_0", "getfield_a_this Main.log"
WRONG_PIN = f"getfield_a_this Main.pin; {NEW_BYTES}; sconst_4; invokevirtual OwnerPIN.check; pop"
NEW = "sconst_2; newarray byte; putfield_a_this Main.kept"
DONE = "sconst_0; sreturn"


def copy(how):
    return f"{NEW_BYTES}; {LOG}; sconst_0; sconst_3; invokestatic Util.arrayCopy{how}; pop"


def card_for(*lines, debug=True, imports=()):
    test = by_instruction("\n".join((*lines, DONE)), "getfield_s_this Main.a; sreturn")
    return running(test, members=MEMBERS, init=INIT, debug=debug, imports=imports)


def tears_of(card):
    with card.tear() as tears:
        ask(card)
    return tears


def changes(tears):
    """Of each state, the new values."""
    return [
        {each.name.removeprefix("test.Main."): each.torn for each in inner(tear)[1].differences}
        for tear in tears
    ]


def states(*lines, **options):
    return changes(tears_of(card_for(*lines, **options)))


def test_each_field_is_atomic_by_itself():
    assert states(A, B, TOTAL) == [{}, {"a": 1}, {"a": 1, "b": 1}, {"a": 1, "b": 1, "total": 1}]


def test_a_tear_names_its_method_and_gives_a_card_that_works():
    card = card_for("line 7", A, "line 8", B)
    tears = tears_of(card)
    assert [(each.method, each.partial, each.fields) for each in tears] == [
        ("test.Main.test(Main.java:7)", False, []),
        ("test.Main.test(Main.java:8)", True, ["test.Main.a"]),
        ("test.Main.test(Main.java:8)", False, ["test.Main.a", "test.Main.b"]),
    ]
    assert str(tears[1]) == "torn at test.Main.test(Main.java:8): test.Main.a: 0 -> 1"
    assert [select(each.card) and ask(each.card, 1) for each in tears] == [0, 1, 1]
    assert ask(card, 1) == 1


def test_without_names():
    tear = tears_of(card_for(A, TOTAL, debug=False))[-1]
    assert tear.fields == ["F00000000101.field3", "F000000001.statics"]
    assert tear.method.startswith("F000000001 method ")


def test_a_transaction_is_all_or_nothing():
    assert states(BEGIN, A, NEW, copy(""), COMMIT, B) == [
        {},
        (done := {"a": 1, "kept": "0000", "log": "010203"}),
        done | {"b": 1},
    ]


@pytest.mark.parametrize("end", [ABORT, "", "aconst_null; athrow", "again: goto again"])
def test_one_that_is_not_committed_leaves_nothing(end, few_instructions):
    assert states(B, BEGIN, A, NEW, end) == [{}, {"b": 1}]


def test_an_applet_that_is_stopped_within_a_call_has_its_last_state():
    recursion = f"{A}; aload_0; aload_1; invokevirtual Main.test; pop"
    assert [each.partial for each in tears_of(card_for(recursion))] == [False, False]


def test_only_a_non_atomic_copy_is_left_partly_written():
    assert states(copy("")) == [{}, {"log": "010203"}]
    assert states(copy("NonAtomic")) == [{}, {"log": "01"}, {"log": "0102"}, {"log": "010203"}]


def test_a_long_fill_is_cut_in_some_places_from_its_first_byte_to_its_last():
    found = states(f"{LOG}; sconst_0; bspush 100; sconst_1; invokestatic Util.arrayFillNonAtomic; pop")
    sizes = [len(each["log"]) // 2 for each in found[1:]]
    assert (len(sizes), sizes[0], sizes[-2:]) == (tearing.CUTS_IN_A_COPY + 1, 1, [99, 100])


def test_a_non_atomic_copy_bypasses_the_transaction():
    partly = [{"log": each} for each in ("01", "0102", "010203")]
    assert states(BEGIN, A, copy("NonAtomic"), COMMIT) == [{}, *partly, {"a": 1, "log": "010203"}]


def test_so_does_a_pins_counter():
    assert states(BEGIN, A, WRONG_PIN, COMMIT) == [{}, {"pin.tries": 2}, {"a": 1, "pin.tries": 2}]


def test_keys_and_pins_differ_and_are_not_shown():
    key = "bspush 15; sspush 128; sconst_0; invokestatic KeyBuilder.buildKey; putfield_a_this Main.kept"
    set_key = f"getfield_a_this Main.kept; {NEW_BYTES}; invokeinterface 3 AESKey.setKey"
    update = f"getfield_a_this Main.pin; {NEW_BYTES}; sconst_4; invokevirtual OwnerPIN.update"
    *_, half, whole = tears_of(card_for(key, set_key, update, imports=[SECURITY]))
    assert "test.Main.kept.Key" in half.fields
    assert set(whole.fields) - set(half.fields) == {"test.Main.pin.value"}
    assert "01020304" not in str(whole)


def test_transient_arrays_and_equal_values_make_no_state():
    in_ram = "sconst_1; sconst_1; invokestatic JCSystem.makeTransientByteArray; sconst_0; sconst_1; bastore"
    assert states(in_ram) == []
    assert states("sconst_0; putfield_s_this Main.a") == [{}]


@pytest.mark.parametrize(
    ("around", "expected"),
    [(("", ""), ["0001020304", "0102020304", "0102020304"]), ((BEGIN, COMMIT), ["0001020304", "0102020304"])],
)
def test_a_file_counts_and_joins_a_transaction(around, expected):
    view = "sconst_1; invokestatic UICCSystem.getTheUICCView; astore_2"
    choose = f"aload_2; sspush {BINARY}; invokeinterface 2 FileView.select(short)"
    update = f"aload_2; sconst_0; {NEW_BYTES}; sconst_2; invokeinterface 5 FileView.updateBinary"
    test = "\n".join((view, choose, around[0], update, A, around[1], DONE))
    card = Card.from_profile(PROFILE)
    load(card, Package(PACKAGE, applet(test, members=MEMBERS), [ACCESS, SYSTEM], debug=True))
    assert install(card, system=domains()) == select(card) == "9000"
    with card.measure() as wear:
        tears = tears_of(card)
    assert [each.card.read_file("EF.BINARY").hex() for each in tears] == expected
    assert changes(tears)[-1] == {"MF/EF.BINARY": "0102", "a": 1}
    assert wear.writes == {"MF/EF.BINARY": 1, "test.Main.a": 1}


def test_an_installation_is_torn_only_after_register():
    source = applet(members=MEMBERS, init=A).replace("register();", f"register(); {TOTAL};")
    card = Card.from_profile(OPEN)
    load(card, Package(PACKAGE, source, debug=True))
    with card.tear() as tears:
        install(card)
    assert [(each["a"], each["total"]) for each in changes(tears)] == [(1, 0), (1, 1)]
    assert select(tears[0].card) == "9000"


def test_the_power_may_go_while_an_applet_waits_for_the_terminal():
    first, second = (f"getstatic_a Main.out; sconst_{at}; sconst_1; bastore" for at in (0, 1))
    card = java_toolkit.started(
        java_toolkit.UICC, ["registry.setEvent -1"], {-1: [first, *java_toolkit.SHOW, second]}
    )
    with card.tear() as tears:
        tx(card, java_toolkit.UNKNOWN)
        java_toolkit.pending(card)
    found = [(java_toolkit.buffer_of(each.card), each.partial) for each in tears]
    assert found == [("", False), ("01", True), ("0101", False)]


class PowerCut(Probe):
    """Really ends the call at a write. The machine then aborts its transaction, as recovery would."""

    def __init__(self, vm, writes):
        super().__init__(vm)
        self.left = writes

    def writing(self, *_):
        self.left -= 1
        if self.left == -1:
            raise Stopped("no power")

    storing = writing


def test_the_states_are_those_of_cards_that_are_really_cut():
    card = card_for(A, WRONG_PIN, BEGIN, B, WRONG_PIN, copy(""), TOTAL, COMMIT, WRONG_PIN, copy(""))
    really = []
    for writes in range(9):
        select(twin := card.copy())
        with PowerCut(inner(twin).toolkit.bytecode.vm, writes).attached():
            ask(twin)
        really += [twin.export()] * (twin.export() not in really)
    assert len(really) == 6
    assert [each.card.export() for each in tears_of(card)] == really


def test_too_many_writes_get_a_warning(monkeypatch):
    monkeypatch.setattr(tearing, "MAX_CUTS", 2)
    with pytest.warns(UserWarning, match="first 2 writes"):
        assert states(A, B, TOTAL) == [{}, {"a": 1}]
