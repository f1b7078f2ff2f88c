"""Java heaps in the state file: a packet writes what it changed, and every heap comes back whole.

While format 3 is not released, ``python -m tests.serve.fleet.test_stored_heap`` writes its sample again.
"""

import json
import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcard import Card, Profile, Terminal
from simcard.facade import facing, inner
from simcard.javacard import HEAP, records
from simcard.javacard.image import HeapImage
from simcard.serve.fleet.cards import Fleet, open_single
from simcard.serve.fleet.plan import FleetPlan
from simcard.serve.fleet.state_file import FORMAT, StateError
from tests.serve.campaign.support import deliver, opened
from tests.serve.campaign.test_results import packet, spoiled
from tests.serve.fleet.test_stored_fleet import DATA, query, restore
from tests.support.assembler import Package
from tests.support.javacard import MODULE, OPEN, PACKAGE, applet, ask, by_instruction, install, load, select

BYTES, SHORTS, OBJECTS = (f"getfield_a_this Main.{name}" for name in ("bytes", "shorts", "objects"))
INDEX = """
    aload_1; invokevirtual APDU.setIncomingAndReceive; pop
    aload_1; invokevirtual APDU.getBuffer; sconst_5; invokestatic Util.getShort; sstore_2;"""
BUMP = f"{BYTES}; sload_2; {BYTES}; sload_2; baload; sconst_1; sadd; bastore; {BYTES}; sload_2; baload;"
INSTRUCTIONS = {
    "byte": f"{BUMP} sreturn",
    "short": f"{SHORTS}; sload_2; sload_2; sastore; sload_2; sreturn",
    "new": f"{OBJECTS}; sload_2; sload_2; newarray byte; aastore; sload_2; sreturn",
    "delete": f"""{OBJECTS}; sload_2; aconst_null; aastore
        invokestatic JCSystem.requestObjectDeletion; sload_2; sreturn""",
    "fill": f"{BYTES}; sload_2; sspush 300; sload_2; s2b; invokestatic Util.arrayFillNonAtomic; sreturn",
    "abort": f"""invokestatic JCSystem.beginTransaction; {BUMP}
        invokestatic JCSystem.abortTransaction; sreturn""",
    "loop": f"again: {BUMP} pop; sinc 2 -7; sload_2; ifge again; sload_2; sreturn",
    "shrink": """sload_2; newarray short; putfield_a_this Main.shorts
        invokestatic JCSystem.requestObjectDeletion; sload_2; sreturn""",
}
ARRAYS = Package(
    PACKAGE,
    applet(
        INDEX + by_instruction(*INSTRUCTIONS.values()),
        members="field ref bytes; field ref shorts; field ref objects",
        init="""
            sspush 2000; newarray byte; putfield_a_this Main.bytes
            sspush 600; anewarray Object; putfield_a_this Main.objects
            sspush 600; newarray short; putfield_a_this Main.shorts
        """,
    ),
)


@cache
def preinstalled():
    return Profile.load(
        {
            "extends": "usim",
            "applications": {"java": {"module": MODULE, "aid": MODULE}},
            "load_files": {PACKAGE: {"code": ARRAYS.load_file.hex()}},
        }
    )


def run(card, name, index):
    assert select(card) == "9000"
    return ask(card, list(INSTRUCTIONS).index(name), f"{index:04X}")


def card_of(fleet, number=0):
    return facing(Card, fleet.station(number).chip)


@pytest.fixture
def state(tmp_path):
    return tmp_path / "s.db"


_records = st.dictionaries(
    st.sampled_from([0, 1, 255, 256, 257, 511, 512, 900]),
    st.tuples() | st.lists(st.sampled_from("abc")).map(tuple),
)


@settings(max_examples=40)
@given(_records, _records)
def test_an_image_is_a_list_that_its_differences_rebuild(first, second):
    old = HeapImage().replacing(first)
    new, texts = old.replacing(second), ["".join((first | second).get(at, ())) for at in range(901)]
    assert [*new, *[""] * (901 - len(new))] == texts
    assert not new or list(new)[-1]
    assert (old.patched(new.differences(old)), new.patched(old.differences(new))) == (new, old)


_indexes = st.sampled_from([0, 1, 255, 256, 257, 512, 599, 600, 1700, 1999])


@pytest.mark.slow
@settings(max_examples=20)
@given(st.lists(st.tuples(st.sampled_from([*INSTRUCTIONS, "restart", "undo"]), _indexes), max_size=15))
def test_the_file_always_has_the_objects_of_the_card(steps):
    with TemporaryDirectory() as folder:
        fleet = Fleet.open(preinstalled(), FleetPlan(1), state := Path(folder, "s.db"))
        snapshots = [fleet.station(0).saved]
        for name, index in steps:
            if name == "restart":
                fleet.close()
                fleet = Fleet.open(None, FleetPlan(), state)
            elif name == "undo":
                fleet.station(0).restart(snapshots[index % len(snapshots)])
            else:
                run(card_of(fleet), name, index)
            fleet.commit()
            chip = fleet.station(0).chip
            snapshots.append(chip.memory.changes)
            chip.toolkit.bytecode.read_heap()
            stored = fleet.store.load(0).get(HEAP, chip.memory.base[HEAP])
            assert stored == chip.memory.get(HEAP) == records.image_of(card_of(fleet).export()["java_heap"])
            assert all(
                records.encode_object(each) == stored.record(each.handle)
                for each in chip.toolkit.bytecode.vm.heap
            )
        fleet.close()


def test_one_byte_is_one_short_row_even_for_a_new_card_after_a_restart(state):
    Fleet.open(preinstalled(), FleetPlan(2), state).close()
    with closing(Fleet.open(None, FleetPlan(), state)) as fleet:
        assert run(card_of(fleet, 1), "byte", 700) == 1
        fleet.commit()
        assert query(state, "SELECT card, length(text) FROM heap") == [(1, 512)]
        assert query(state, "SELECT length(cells) < 100 FROM cards") == [(1,)]
        fleet.reset_all()
    assert query(state, "SELECT * FROM heap") == []


def test_an_exported_heap_has_whole_records():
    card = Card.from_profile(preinstalled())
    assert (run(card, "byte", 256), run(card, "short", 599)) == (1, 599)
    exported = json.loads(json.dumps(card.export()))
    data = [json.loads(text)[6] for text in exported["java_heap"][1:]]
    assert all(each in data for each in ("00" * 256 + "01" + "00" * 1743, [0] * 599 + [599], [None] * 600))
    assert run(Card.from_profile(exported), "byte", 256) == 2


@pytest.mark.parametrize("damage", ["text = CAST('00' AS BLOB)", "handle = handle + 1", "piece = 1"])
def test_a_damaged_piece_is_refused(state, damage):
    with open_single(state, preinstalled(), (), "first", writes=True) as chip:
        run(facing(Card, chip), "byte", 700)
    with closing(sqlite3.connect(state)) as db, db:
        db.execute(f"UPDATE heap SET {damage}")
    with pytest.raises(StateError, match="damaged"), open_single(state, None, (), "first", writes=False):
        pass


def test_the_heaps_of_format_2_move_to_their_table(state):
    restore(state, "state-format-2-applications.sql")
    [(row,)] = query(state, "SELECT cells FROM cards")
    with open_single(state, None, (), "first", writes=False) as chip:
        before = facing(Card, chip).export()
    assert before["java_heap"] == json.loads(row.split(b"\n")[0])["heap"]
    Fleet.open(None, FleetPlan(), state).close()
    assert query(state, "PRAGMA user_version") == [(FORMAT,)]
    assert query(state, "SELECT count(*) FROM heap") == [(len([*filter(None, before["java_heap"])]),)]
    with open_single(state, None, (), "first", writes=True) as chip:
        assert facing(Card, chip).export() == before
        (phone := Terminal(facing(Card, chip))).select("Pinboard")
        assert phone.screen == ["Pay rent"]


def test_a_damaged_card_of_format_2_stops_no_migration_and_is_never_half_stored(state):
    restore(state, "state-format-2-applications.sql")
    for change in ("+ 1", "- 1"):
        with closing(sqlite3.connect(state)) as db, db:
            db.execute(f"UPDATE cards SET crc = crc {change}")
        with (
            closing(Fleet.open(None, FleetPlan(), state)) as fleet,
            pytest.raises(StateError, match="card 1"),
        ):
            fleet.station(0)


def test_a_file_of_format_3_opens_whole(state):
    """`write_sample` made it."""
    restore(state, "state-format-3.sql")
    with closing(Fleet.open(None, FleetPlan(), state)) as fleet:
        assert [run(card_of(fleet, number), "byte", 700) for number in range(2)] == [1, 3]
        assert run(card_of(fleet, 1), "byte", 0) == 1
        assert (
            len(inner(card_of(fleet, 1)).memory.get(HEAP)) == len(inner(card_of(fleet)).memory.get(HEAP)) + 1
        )


def test_a_file_of_format_3_has_its_results(state):
    restore(state, "state-format-3.sql")
    with opened(state, FleetPlan()) as testbed:
        refused, untouched = testbed.campaign.entries()
    assert (refused.reason_id, untouched.outcome) == ("refused.checksum-wrong.01", "untouched")
    assert refused.packet == spoiled(packet()).hex().upper()


def test_the_sample_of_format_3_has_the_tables_of_a_new_file(state, tmp_path):
    restore(state, "state-format-3.sql")
    Fleet.open(OPEN, FleetPlan(1), tmp_path / "new.db").close()
    tables = "SELECT sql FROM sqlite_master ORDER BY name"
    assert query(state, tables) == query(tmp_path / "new.db", tables)


def test_a_restart_keeps_each_cards_own_load_file_and_drops_the_rest(state):
    with closing(Fleet.open(OPEN, FleetPlan(3), state)) as fleet:
        for number in range(3):
            card = card_of(fleet, number)
            assert (
                load(card, Package(PACKAGE, applet(f"bspush {number}; sreturn"))) == install(card) == "9000"
            )
        fleet.commit()
        fleet.station(1).restart(fleet.station(1).initial)
        fleet.commit()
    with closing(Fleet.open(None, FleetPlan(), state)) as fleet:
        assert query(state, "SELECT count(*) FROM code") == [(2,)]
        assert [(select(card_of(fleet, n)), ask(card_of(fleet, n))) for n in (0, 2)] == [
            ("9000", 0),
            ("9000", 2),
        ]


def write_sample():
    with TemporaryDirectory() as folder:
        with closing(Fleet.open(preinstalled(), FleetPlan(2), state := Path(folder, "s.db"))) as fleet:
            for step in (("byte", 700), ("byte", 700), ("new", 300)):
                run(card_of(fleet, 1), *step)
            fleet.commit()
        with opened(state, FleetPlan()) as testbed:
            deliver(testbed, 0, spoiled(packet()))
        pragmas = [
            f"PRAGMA {name} = {query(state, f'PRAGMA {name}')[0][0]};"
            for name in ("application_id", "user_version")
        ]
        with closing(sqlite3.connect(state)) as db:
            (DATA / "state-format-3.sql").write_text("\n".join([*pragmas, *db.iterdump(), ""]))


if __name__ == "__main__":
    write_sample()
