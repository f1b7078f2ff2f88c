"""A profile's ``java_card``. The packages' versions are those of the export files in Oracle's kits."""

import pytest

from simcard import Card, OtaClient, OtaError, ProfileError, Sender, Terminal
from tests.javacard.test_format_2_3 import DATA
from tests.support.assembler import Package
from tests.support.javacard import PACKAGE, applet, ask, card_with, select, thrown
from tests.support.pinboard import CAP


def tight(**java_card):
    return {"extends": "usim", "applications": {"isd": {"msl": None}}, "java_card": java_card}


def answer(test, members="", **java_card):
    card = card_with(Package(PACKAGE, applet(test, members=members)), profile=tight(**java_card))
    stored = Card.from_profile(card.export())
    assert select(stored) == "9000"
    found = ask(card)
    assert thrown(found) == thrown(ask(stored))
    return found if isinstance(found, int) else thrown(found)


def copy(length, method="arrayCopy", target="newarray byte"):
    arrays = f"sspush {length}; newarray byte; sconst_0; sspush {length}; {target}; sconst_0"
    return f"{arrays}; sspush {length}; invokestatic Util.{method}; sreturn"


TRANSIENT = "sconst_1; invokestatic JCSystem.makeTransientByteArray"
FULL = "TransactionException BUFFER_FULL"


@pytest.mark.parametrize(
    ("test", "java_card", "expected"),
    [
        (copy(8192), {}, 8192),
        (copy(8193), {}, FULL),
        (copy(100), {"commit_capacity": 100}, 100),
        (copy(101), {"commit_capacity": 100}, FULL),
        (copy(101, "arrayCopyNonAtomic"), {"commit_capacity": 100}, 101),
        (copy(101, target=TRANSIENT), {"commit_capacity": 100}, 101),
        (
            "bspush 9; newarray byte; sconst_0; bspush 9; sconst_1; invokestatic Util.arrayFill; sreturn",
            {"commit_capacity": 8},
            FULL,
        ),
        ("invokestatic JCSystem.getMaxCommitCapacity; sreturn", {"commit_capacity": 100}, 100),
        (f"bspush 64; {TRANSIENT}; arraylength; sreturn", {"transient_memory": 64}, 64),
        (
            f"bspush 65; {TRANSIENT}; arraylength; sreturn",
            {"transient_memory": 64},
            "SystemException NO_TRANSIENT_SPACE",
        ),
        ("invokestatic JCSystem.getVersion; sreturn", {}, 0x0305),
        (
            "invokestatic JCSystem.getVersion; sreturn",
            {"version": "2.2.2", "packages": {"javacard.framework": "1.6"}},
            0x0202,
        ),
    ],
)
def test_its_buffers(test, java_card, expected):
    assert answer(test, **java_card) == expected


def test_its_call_depth():
    down = "function down 1\n sload_0; ifeq end; sload_0; sconst_1; ssub; invokestatic Main.down; end: return"
    test = "bspush 8; invokestatic Main.down; sconst_1; sreturn"  # process calls test, and that 9 more
    assert answer(test, down, call_depth=10) == 1
    assert "9 deep" in answer(test, down, call_depth=9)


@pytest.mark.parametrize(
    ("java_card", "cap", "cause"),
    [
        ({"version": "3.0.4"}, CAP, r"javacard.framework 1.6 \(A0000000620101\), of which it has 1.5"),
        ({"version": "3.0.5"}, DATA / "Shape.cap", "up to 2.2, and this is 2.3"),
        ({"version": "2.1.2"}, CAP, "up to 2.1, and this is 2.2"),
        ({"packages": {"uicc.toolkit": "none"}}, CAP, "lacks uicc.toolkit"),
        ({"packages": {"uicc.toolkit": "1.0"}}, CAP, "of which it has 1.0"),
    ],
)
def test_a_package_for_a_later_card_is_refused(java_card, cap, cause):
    card = Card.from_profile(Card.from_profile(tight(**java_card)).export())
    with pytest.raises(OtaError, match=cause) as refusal:
        OtaClient(Terminal(card), Sender(card)).install(cap)
    assert refusal.value.por.data[1:] == b"\x6a\x80"


@pytest.mark.parametrize(
    ("packages", "cause"),
    [({"uicc.tolkit": "1.0"}, "uicc.toolkit"), ({"javacard.framework": "2.2"}, "expected 1.0 to 1.9")],
)
def test_a_package_or_version_that_the_card_cannot_have_is_named(packages, cause):
    with pytest.raises(ProfileError, match=cause):
        Card.from_profile(tight(packages=packages))


@pytest.mark.parametrize("is_python", [False, True])
def test_only_a_toolkit_applet_takes_a_tar_from_its_aid(is_python):
    code = Package(PACKAGE, applet()).load_file.hex()
    plain = {"applet": "ara-m"} if is_python else {"module": "F00000000101"}
    applications = {
        "plain": {"aid": "F0000000020100000000000000000001", **plain},
        "toolkit": {"aid": "F00000000201000000000000AB000701", "cap": str(CAP), "menu": [{}]},
    }
    card = Card.from_profile(
        {"extends": "usim", "applications": applications, "load_files": {PACKAGE: {"code": code}}}
    )
    exported = card.export()["applications"]
    assert [exported[name].get("tars") for name in applications] == [None, ["AB0007"]]
