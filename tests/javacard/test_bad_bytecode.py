"""Bytecode that no converter makes: it is refused or stopped, with the reason, and the card carries on."""

import pytest

from simcard import Card, Profile, Terminal
from tests.support.assembler import Package
from tests.support.cards import tx
from tests.support.javacard import (
    MODULE,
    OPEN,
    PACKAGE,
    applet,
    ask,
    by_instruction,
    card_with,
    delete,
    install,
    load,
    running,
    select,
)

MEMBERS = """
    field short s; field ref r; static short n; static ref t; static byte[] a 0102
    function again 0; invokestatic Main.again; sreturn
    function nothing 0; return
    abstract missing 1
"""
WRONG_TYPE = "a value of the wrong type"


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("forever: goto forever", "instructions without an end"),
        ("catch from to from any; from: aconst_null; athrow; to: nop", "instructions without an end"),
        ("invokestatic Main.again", "nested more than 64 deep"),
        ("catch from to to any; from: invokestatic Main.again; to: sconst_0", "nested more than 64 deep"),
        ("more: sconst_1; goto more", "stack overflows"),
        ("sconst_1;" * 13, "stack overflows"),
        ("sconst_1; sadd", "stack underflows"),
        ("invokestatic Main.nothing", "stack underflows"),
        ("raw FE", "FE is no instruction"),
        ("raw A87FFF", "runs out of the Method component"),
        ("sconst_0; raw 73 0000 0001 0000", "stack underflows"),
        ("sconst_0; raw 73 0000 0000 7FFF", "stableswitch is cut short"),
        ("sconst_0; raw 73 0000 0005 0000", "stableswitch is cut short"),
        ("sload 10", "no local variable 10"),
        ("iload 9", "no local variable 10"),
        ("sconst_1; dup_x 0x51", "dup_x 51"),
        ("sconst_1; swap_x 0x01", "swap_x 01"),
        ("sconst_1; raw 9009", "no array has type 9"),
        ("raw 8F7777", "constant 30583 is missing"),
        ("raw 7D0000", "constant 0 is missing, or of the wrong kind"),
        ("getstatic_a Main.n", "no static field of that type"),
        ("getstatic_s Main.t", "no static field of that type"),
        ("getstatic_i Main.n", "no static field of that type"),
        ("new Shareable", "is an interface"),
        ("aload_0; athrow", "it throws a"),
        ("aload_0; invokevirtual Main.missing", "an abstract method"),
        ("aload_0; invokevirtual OwnerPIN.isValidated", "calls a method of javacard.framework.OwnerPIN on"),
        ("aload_0; invokeinterface 1 PIN.isValidated", "calls a method of javacard.framework.PIN on"),
        ("new OwnerPIN; sconst_0; invokeinterface 2 PIN.isValidated", "lacks the method"),
        ("new OwnerPIN; invokevirtual OwnerPIN.getTriesRemaining", "cannot work with what it is given"),
        ("new APDU; invokevirtual APDU.getBuffer", "cannot work with what it is given"),
        ("aload_0; sconst_0; invokestatic Util.getShort", "in place of byte[]"),
        ("sconst_1; newarray short; sconst_0; invokestatic Util.getShort", "in place of byte[]"),
        ("aload_0; sconst_1; sadd", WRONG_TYPE),
        ("sspush 0x1000; sconst_0; baload", WRONG_TYPE),
        ("sconst_1; getfield_s Main.s", WRONG_TYPE),
        ("aload_1; putfield_s_this Main.s; sconst_0", WRONG_TYPE),
        ("aload_1; putstatic_s Main.n; sconst_0", WRONG_TYPE),
        ("sconst_1; putfield_a_this Main.r; sconst_0", WRONG_TYPE),
        ("sconst_1; anewarray Object; sconst_0; aload_1; sastore; sconst_0", WRONG_TYPE),
        ("getstatic_a Main.a; aload_1; invokestatic Util.getShort", WRONG_TYPE),
        ("sconst_1; sstore_2; ret 2", WRONG_TYPE),
    ],
    ids=lambda value: str(value)[:50],
)
def test_the_applet_is_stopped(code, cause, few_instructions):
    test = by_instruction("sconst_5; sreturn", "aload_0; aload_1; invokespecial Main.bad; sreturn")
    card = running(test, members=f"{MEMBERS}; function bad 2; {code}; sreturn")
    assert cause in ask(card, 1)
    assert (tx(card, "8001000002"), ask(card, 0)) == ("6F00", 5)
    exported = card.export()
    assert Card.from_profile(exported).export() == exported


def test_a_full_heap_throws_and_the_card_carries_on():
    card = running(by_instruction("sconst_5; sreturn", "more: new Main; pop; goto more"))
    assert ask(card, 1).startswith("SystemException NO_RESOURCE (the heap is full")
    assert (ask(card, 0), card.export()["memory"]["free"] < 8) == (5, True)
    card.reset()
    assert delete(card, PACKAGE, related=True) == "9000"
    assert card.export()["memory"] == Card.from_profile(OPEN).export()["memory"]


def test_proactive_commands_do_not_renew_the_budget_for_ever(few_instructions):
    work = "sspush 5000; sstore_2; spin: sinc 2 -1; sload_2; ifne spin"
    more_time = """
        invokestatic ProactiveHandler.getTheHandler; dup; sconst_2; sconst_0; bspush -126
        invokevirtual ProactiveHandler.init; invokevirtual ProactiveHandler.send; pop
    """
    source = applet(
        implements="ToolkitInterface",
        init="invokestatic ToolkitRegistry.getEntry; sconst_1; invokevirtual ToolkitRegistry.setEvent",
        members=f"method processToolkit 2; again: {work}; {more_time}; goto again",
    )
    card = card_with(Package(PACKAGE, source, ["A0000000090003FFFFFFFF8910710002"]))
    card.reset()
    with card.listen() as steps:
        terminal = Terminal(card)
    assert sum(each.kind == 2 for each in terminal.commands) == 6
    assert any("80000 instructions in one dialogue" in each.text for each in steps)
    assert (select(card), ask(card)) == ("9000", 0)


def altered(name, change, source=None):
    package = Package(PACKAGE, source or applet())
    package.components[name] = change(package.components[name])
    return package


FOREIGN = Package("F0000000EE", "class Other extends Object")
UNLINKED = {
    "lacks F0000000EE 1.0": Package(PACKAGE, applet(), [FOREIGN]),
    "javacard.framework 1.10 (A0000000620101), of which it has 1.9": altered(
        "Import", lambda info: info.replace(b"\6\1\7", b"\x0a\1\7")
    ),
    "lacks java.rmi 1.0": altered("Import", lambda info: info.replace(b"\x62\0\1", b"\x62\0\3")),
    "this is 2.4": altered("Header", lambda info: info[:4] + b"\4" + info[5:]),
    "javacard.framework has no class with token 99": altered("Class", lambda info: b"\0\x81\x63" + info[3:]),
    "no class is defined at 0000": altered("Class", lambda info: b"\0\0\0" + info[3:]),
    "takes an interface for a class": altered("Class", lambda info: b"\0\x81\2" + info[3:]),
    "no constant has tag 9": altered("ConstantPool", lambda info: info[:2] + b"\x09" + info[3:]),
    "Applet has no static member with token 77": altered(
        "ConstantPool", lambda info: info.replace(b"\6\x81\3\0", b"\6\x81\3\x4d")
    ),
    "StaticField component disagree": altered("StaticField", lambda info: b"\1" + info[1:]),
    "has no method install": Package(PACKAGE, applet().replace("install 3", "install 1")),
}


@pytest.mark.parametrize("cause", UNLINKED)
def test_what_does_not_link_loads_as_a_recorder_or_is_refused(cause):
    card = card_with()
    with card.listen() as steps:
        assert load(card, UNLINKED[cause]) == install(card) == "9000"
    [warning] = [each for each in steps if each.name == "warning"]
    assert cause in warning.text
    assert card.export()["applications"][MODULE]["applet"] == "recorder"

    plastic = Card.from_profile({**Card.from_profile(OPEN).export(), "rules": {"refuse_unlinked_code": True}})
    before = plastic.export()
    assert (load(plastic, UNLINKED[cause]), plastic.export()) == ("6A80", before)


@pytest.mark.parametrize(
    ("patch", "name"),
    [({"rules": {"run_bytecode": False}}, "recorder"), ({"modules": {MODULE: "echo"}}, "echo")],
)
def test_a_switch_or_a_binding_wins_over_bytecode(patch, name):
    card = Card.from_profile(Profile.load({**Card.from_profile(OPEN).export(), **patch}))
    assert load(card, Package(PACKAGE, applet(init="aconst_null; athrow"))) == install(card) == "9000"
    assert card.export()["applications"][MODULE]["applet"] == name


def test_a_library_must_be_recent_enough():
    old, new = (Package("F0000000EE", "class Other extends Object", version=(1, minor)) for minor in (0, 1))
    assert select(card_with(new, Package(PACKAGE, applet(), [old]))) == "9000"
    card = card_with(old)
    with card.listen() as steps:
        load(card, Package(PACKAGE, applet(), [new]))
    assert any("F0000000EE 1.1, of which it has 1.0" in each.text for each in steps)
