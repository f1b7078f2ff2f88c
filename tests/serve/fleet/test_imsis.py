"""A card is found by its present IMSI, and a whole fleet goes back to a snapshot."""

import sqlite3
from contextlib import closing

import pytest

from simcard.codec.errors import InputError
from simcard.serve.fleet import snapshots
from simcard.serve.fleet.cards import Fleet, open_single
from simcard.serve.fleet.inventory import FleetPlan, NotFound

NEW, NEW_BYTES = "262011234567890", "082926102143658709"
FIRST_BYTES, SECOND_BYTES = "080910100000000010", "080910100000000020"


@pytest.fixture(params=["in memory", "stored"])
def fleet(request, tmp_path):
    state = tmp_path / "s.db" if request.param == "stored" else None
    with closing(Fleet.open(None, FleetPlan(3), state)) as fleet:
        yield fleet


def write(fleet, number, data):
    files = fleet.station(number).chip.files
    files.write(files.find("ADF.USIM/EF.IMSI"), bytes.fromhex(data))
    fleet.commit()


def held(fleet, number):
    files = fleet.station(number).chip.files
    return files.read(files.find("DF.GSM/EF.IMSI")).hex().upper()


def test_a_card_has_its_present_imsi_and_its_first_as_names(fleet):
    write(fleet, 1, NEW_BYTES)
    assert [fleet.number_of(name) for name in (NEW, "001010000000002")] == [1, 1]
    write(fleet, 1, "FF" * 9)
    with pytest.raises(NotFound):
        fleet.number_of(NEW)


def test_the_first_owner_of_an_imsi_keeps_it_as_a_name_while_it_has_it(fleet):
    write(fleet, 0, SECOND_BYTES)
    assert fleet.number_of("001010000000002") == 1
    write(fleet, 1, FIRST_BYTES)
    assert [fleet.number_of(f"00101000000000{n}") for n in (1, 2)] == [1, 0]


def test_an_imsi_that_two_cards_were_given_names_neither(fleet):
    write(fleet, 0, NEW_BYTES)
    write(fleet, 2, NEW_BYTES)
    with pytest.raises(InputError, match="999000000001 and 999000000003"):
        fleet.number_of(NEW)
    fleet.reset_all()
    with pytest.raises(NotFound):
        fleet.number_of(NEW)


@pytest.mark.parametrize("older", [False, True])
def test_a_changed_imsi_is_found_after_a_restart_with_no_card_loaded(tmp_path, older):
    with closing(Fleet.open(None, FleetPlan(3), state := tmp_path / "s.db")) as fleet:
        write(fleet, 2, NEW_BYTES)
    if older:
        with closing(sqlite3.connect(state)) as db:
            tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
            for table in tables - {"settings", "cards", "listed", "code"}:
                db.execute(f"DROP TABLE {table}")
            db.execute("PRAGMA user_version = 2")
    with open_single(state, None, (), NEW, writes=False) as chip:
        assert chip.files.read(chip.files.find("DF.GSM/EF.IMSI")).hex() == NEW_BYTES
    with closing(Fleet.open(None, FleetPlan(), state)) as fleet:
        assert (fleet.number_of(NEW), fleet.resident) == (2, {})


def test_a_snapshot_brings_back_every_card(fleet):
    kept = snapshots.FleetSnapshots(fleet)
    fleet.station(1).pinned = True
    write(fleet, 1, NEW_BYTES)
    kept.take(1)
    for _ in range(2):
        write(fleet, 1, SECOND_BYTES)
        write(fleet, 0, NEW_BYTES)
        kept.restore(1)
        fleet.commit()
        assert (held(fleet, 0), held(fleet, 1), fleet.number_of(NEW)) == (FIRST_BYTES, NEW_BYTES, 1)
        fleet.reset_all()


def test_only_the_latest_snapshots_are_kept(fleet):
    kept = snapshots.FleetSnapshots(fleet)
    for snapshot in range(1, snapshots.KEPT + 2):
        kept.take(snapshot)
    kept.restore(2)
    with pytest.raises(NotFound):
        kept.restore(1)
