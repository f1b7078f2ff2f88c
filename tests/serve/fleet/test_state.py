"""The state file: what it keeps, and how it fails."""

import gc
import json
import random
import resource
import shutil
import sqlite3
import threading
import weakref
from contextlib import closing, suppress
from pathlib import Path

import pytest

from simcard import Card, Profile, Terminal
from simcard.facade import facing, inner
from simcard.serve.fleet import cards as fleets
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.inventory import FleetPlan
from tests.commands.test_authentication import AUTN, RAND, authenticate
from tests.commands.test_file_administration import DF, ef
from tests.globalplatform.test_application_management import (
    MODULE,
    NEW,
    PACKAGE,
    apdu,
    install,
    key_block,
    load,
    ram,
    run,
    sim_form,
)
from tests.serve.smsc.test_smpp import LONG, SENDER, command
from tests.support.cards import ADM1, USIM, talk, tx
from tests.support.esme import DELIVER_SM, Esme, submit_pdu
from tests.support.processes import Server, simcard
from tests.support.reference import H, Reference, envelope, parts

DATA = Path(__file__).parents[2] / "data"


def change_everything(card):
    talk(
        card,
        f"{ADM1} \n 00E40000022F08 \n {DF} \n {ef()} \n {USIM} \n 00D6820002 6465 \n 0020008108 {'00' * 8} ->"
        " 63C2",
    )
    authenticate(card, RAND, AUTN)
    load(card)
    ram(card, install(sim_form(menu=[(0, 0)], msl="0106", domain="010002"), source=(PACKAGE, MODULE)))
    run(card, "CAFE", "AB0001")
    ram(card, apdu("80E29000", "4202AABB"), apdu("80E40000", "D20104"))
    ram(card, apdu("80D80381", "03", *(key_block(0x80, key, 3) for key in NEW)))
    card.set_counter(2, 77)


def test_every_kind_of_change_comes_back(tmp_path):
    with closing(Fleet.open(Profile.load("usim"), FleetPlan(9), tmp_path / "s.db")) as fleet:
        card = facing(Card, fleet.station(7).chip)
        change_everything(card)
        fleet.commit()
    exported = simcard("profile", "export", "--state", tmp_path / "s.db", "--card", "999000000008")
    assert json.loads(exported.stdout) == card.export()
    assert (tmp_path / "s.db").stat().st_mode & 0o077 == 0


def test_a_file_of_format_1_opens_whole(tmp_path):
    """Both data files were written by the first release after `change_everything`, and never change."""
    with closing(sqlite3.connect(tmp_path / "s.db")) as db:
        db.executescript((DATA / "state-format-1.sql").read_text())
    with closing(Fleet.open(Profile.load("usim"), FleetPlan(9), tmp_path / "s.db")) as fleet:
        card = facing(Card, fleet.station(7).chip)
    assert card.export() == Card.from_profile(DATA / "profile-format-1.json").export()
    assert (card.counter(2), card.read_file("ADF.USIM/EF.LI")[:2], card.read_file("7F99/6F99")) == (
        77,
        b"de",
        H("FFFFFFFF"),
    )
    talk(card, f"0020008100 -> 63C2 \n {USIM}")
    assert authenticate(card, RAND, AUTN)[0][0] == 0xDC


def stamp(counter):
    """Two writes that must never be seen apart."""
    return command(f"00D6850002{counter:04X} 00A4080C047F206F46 00D6000002{counter:04X}", counter, "B00000")


def test_after_sigkill_nothing_acknowledged_can_be_replayed_and_no_write_is_half_made(tmp_path):
    chance, numbers = random.Random(2001), [str(999000000001 + n) for n in range(4)]
    acknowledged, counter = dict.fromkeys(numbers, 0), 0
    for kills in range(40):
        if kills >= 8 and all(acknowledged.values()):  # a busy machine may be killed before it answers
            break
        with (
            Server("--smpp", 0, "--http", 0, "--cards", 4, "--state", tmp_path / "s.db") as server,
            Esme(server.smpp) as esme,
        ):
            for number, least in acknowledged.items():
                stored = server.api(f"/cards/{number}/counters")["1"]
                assert stored >= least
                if stored:
                    files = [
                        server.api(f"/cards/{number}/files/{path}")["hex"][:4]
                        for path in ("EF.PL", "DF.GSM/EF.SPN")
                    ]
                    assert files == [f"{stored:04X}"] * 2
                    esme.submit(stamp(max(least, 1)), number)
                    assert SENDER.open(esme.receive().short_message).status == 2
            burst = {sequence: chance.choice(numbers) for sequence in range(counter + 1, counter + 1501)}
            data, counter = b"".join(submit_pdu(stamp(n), to, n) for n, to in burst.items()), counter + 1500
            killer = threading.Timer(chance.uniform(0.01, 0.2), server.process.kill)
            killer.start()
            with suppress(ConnectionError):
                esme.socket.sendall(data)
                while True:
                    kind, status, sequence, _ = esme.read()
                    if kind != DELIVER_SM and status == 0:
                        acknowledged[burst[sequence]] = sequence
            killer.join()
    assert all(acknowledged.values())


def test_a_full_disk_refuses_and_loses_nothing(tmp_path):
    """A limit on file size stands in for the disk; it is lifted while the server runs."""
    arguments, unlimited = (
        ("--smpp", 0, "--http", 0, "--cards", 5000, "--quiet", "--state", tmp_path / "s.db"),
        resource.RLIM_INFINITY,
    )
    with Server(*arguments) as server, Esme(server.smpp) as esme:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (200_000, unlimited))
        last = next(n for n in range(999000000001, 999000005000) if esme.submit(command(), str(n)))
        assert len(esme.drain()) == last - 999000000001 > 0
        assert (esme.submit(command(), str(last)), server.request("GET", "/health")[0]) == (0x08, 503)
        assert "cannot be written" in server.errors
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        assert (esme.submit(command(), str(last)), SENDER.open(esme.receive().short_message).status) == (0, 0)
        assert server.api("/health")["status"] == "ok"
    with Server(*arguments) as server:
        assert [server.api(f"/cards/{n}/counters")["1"] for n in (last - 1, last, last + 1)] == [1, 1, 0]


@pytest.fixture
def used(tmp_path):
    assert simcard("send", "--state", tmp_path / "s.db", "--update", "EF.PL", "6465").returncode == 0
    return tmp_path / "s.db"


def refusal(state, *arguments):
    before = state.read_bytes()
    result = simcard("serve", *arguments, "--smpp", 0, "--state", state)
    assert (result.returncode, state.read_bytes() == before, "Traceback" in result.stderr) == (2, True, False)
    return result.stderr


def test_a_second_process_is_refused_but_may_read(used):
    with Server("--smpp", 0, "--state", used):
        (used.parent / "alias.db").symlink_to(used)
        assert "in use by another simcard process" in refusal(used.parent / "alias.db")
        assert "CNTR low" in simcard("explain", command().hex(), "--state", used).stdout


def test_a_changed_profile_or_fleet(used, tmp_path):
    (tmp_path / "p.json").write_text('{"extends": "usim", "rules": "strict"}')
    (tmp_path / "f.csv").write_text("msisdn\n1")
    assert "another profile (usim" in refusal(used, tmp_path / "p.json")
    assert "another master key" in refusal(used, "--master-key", "00" * 16)
    assert "another fleet file" in refusal(used, "--fleet", tmp_path / "f.csv")
    with Server("--http", 0, "--cards", 10, "--state", used) as server:
        assert server.api("/cards/first/counters")["1"] == 1


def test_rows_may_be_added_to_a_fleet_file(tmp_path):
    for text in ("msisdn\n1\n", "MSISDN;\n1;\n2;\n"):
        (tmp_path / "f.csv").write_text(text)
        with Server("--http", 0, "--fleet", tmp_path / "f.csv", "--state", tmp_path / "s.db") as server:
            assert (
                server.api("/cards/1/compose", {"data": "", "tar": "EC0001"})["por"]["counter"]
                == text.count("\n") - 1
            )


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda raw: b"hello", "damaged"),
        (lambda raw: b"x", "not a simcard state file"),
        (lambda raw: raw[: len(raw) // 2], "damaged"),
        (lambda raw: raw[:4096] + bytes(4096) + raw[8192:], "damaged"),
        (lambda raw: raw[:68] + b"ABCD" + raw[72:], "not a simcard state"),
        (lambda raw: raw[:63] + b"\x04" + raw[64:], "format 4, which needs a newer simcard"),
        (
            lambda raw: raw.replace(b'"packet_size": 8192', b'"packet_size": 8193'),
            "its profile fails its checksum",
        ),
    ],
    ids=["text", "one byte", "cut", "a page", "another program's", "newer", "a digit"],
)
def test_a_damaged_file(used, tmp_path, spoil, words):
    (tmp_path / "bad.db").write_bytes(spoil(used.read_bytes()))
    assert words in refusal(tmp_path / "bad.db")


def test_a_damaged_card_is_refused_rather_than_reset(used, tmp_path):
    bad = Path(shutil.copy(used, tmp_path / "bad.db"))
    bad.write_bytes(bad.read_bytes().replace(b'"counter:1":1', b'"counter:1":0'))
    with Server("--smpp", 0, "--cards", 2, "--state", bad) as server, Esme(server.smpp) as esme:
        assert [esme.submit(command(), to) for to in ("999000000001", "999000000002")] == [0x08, 0]
        assert "card 1 fails its checksum" in server.errors


def test_idle_cards_leave_memory_but_one_with_parts_pending_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(fleets, "MAX_RESIDENT", 5)
    with closing(Fleet.open(Profile.load("usim"), FleetPlan(50), tmp_path / "s.db")) as fleet:
        tx(fleet.station(0).chip, envelope(parts(LONG)[0]))
        for number in range(1, 50):
            tx(fleet.station(number).chip, envelope(H("027000") + Reference().command("")))
            fleet.commit()
        assert (len(fleet.resident) <= 6, 0 in fleet.resident, 1 in fleet.resident) == (True, True, False)
        assert facing(Card, fleet.station(1).chip).counter(1) == 1


def test_a_card_that_is_let_go_is_freed_without_the_collector():
    """The server relies on it, and runs the collector rarely."""
    card = Card.from_profile("usim")
    gc.disable()
    try:
        change_everything(card)
        phone = Terminal(card)
        for _ in ("accepted", "replayed"):
            phone.deliver_sms(H("027000") + Reference().command("01", counter=100))
        assert card.counter(1) == 100
        parts_of_it = [weakref.ref(each) for each in (inner(card), inner(card).toolkit.registry)]
        del card, phone
        assert [each() for each in parts_of_it] == [None, None]
    finally:
        gc.enable()


def test_cards_with_parts_pending_keep_no_idle_card_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(fleets, "MAX_RESIDENT", 5)
    first, *rest = parts(LONG)
    with closing(Fleet.open(Profile.load("usim"), FleetPlan(200), tmp_path / "s.db")) as fleet:
        for number in range(200):
            whole = H("027000") + Reference().command("")
            tx(fleet.station(number).chip, envelope(whole if number % 4 else first))
            if number % 20 == 19:
                fleet.commit()
        waiting = set(range(0, 200, 4))
        assert waiting <= fleet.resident.keys()
        assert len(fleet.resident.keys() - waiting) <= 5
        for number in sorted(waiting):
            for part in rest:
                tx(fleet.station(number).chip, envelope(part))
        fleet.commit()
        assert len(fleet.resident) == 5
