"""No card hurts another. A gate holds the slow card for as long as a test needs, so nothing here is timed."""

import json
import resource
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from simcard.https.parameters import trigger
from tests.serve.reader.test_vpcd import FakeVpcd, frame
from tests.support.admin_server import AdminServer, script
from tests.support.esme import MSISDN, RESPONSE, SUBMIT_SM, Esme, submit_pdu
from tests.support.javacard import MODULE
from tests.support.processes import Server, simcard, wait_for
from tests.support.reference import H, Reference, parts
from tests.support.slow_applets import (
    BURN,
    GATE_AID,
    GENERATE,
    JAVA_TAR,
    PYTHON_TAR,
    TIMER,
    WAIT,
    slow_profile,
)

SENDER, OTHER = Reference(), "999000000002"
ENQUIRE_LINK, UNBIND = 0x15, 0x06


class Bench:
    def __init__(self, folder, server, esme):
        self.folder, self.server, self.esme, self._counter = folder, server, esme, 0

    def until_waiting(self):
        wait_for((self.folder / "waiting").exists, "the applet")

    def open(self):
        (self.folder / "open").touch()

    def send(self, *data, tar=PYTHON_TAR, first=1, to=MSISDN):
        """In one piece, with each packet's counter as its sequence_number, less 100."""
        packets = {n: parts(SENDER.command(each, tar, n))[0] for n, each in enumerate(data, first)}
        self.esme.socket.sendall(b"".join(submit_pdu(each, to, 100 + n) for n, each in packets.items()))

    def statuses(self, count):
        """Of the next submit_sm_resp, by counter."""
        found = []
        while len(found) < count:
            command, status, sequence, _ = self.esme.read()
            if command == SUBMIT_SM | RESPONSE:
                found.append((sequence - 100, status))
        return found

    def por(self):
        return SENDER.open(self.esme.receive().short_message)

    def others_are_served(self):
        """On the slow card's own connection, where nothing else may arrive meanwhile."""
        self._counter += 1
        assert self.esme.call(ENQUIRE_LINK)[0] == ENQUIRE_LINK | RESPONSE
        assert self.server.api("/health")["status"] == "ok"
        self.send("00", first=self._counter, to=OTHER)
        assert self.statuses(1) == [(self._counter, 0)]
        assert self.por().data == bytes(self._counter)
        assert self.server.api(f"/cards/{OTHER}/counters")["1"] == self._counter

    def stored(self):
        exported = json.loads(
            simcard("profile", "export", "--state", self.folder / "s.db", *self.applet).stdout
        )
        return json.loads(exported["applications"]["gate"].get("state", "{}")).get("seen", "")

    @property
    def applet(self):
        return "--applet", self.folder / "gate.py"


@contextmanager
def bench_in(folder, *more):
    arguments = "--smpp", 0, "--http", 0, "--cards", 9, "--state", folder / "s.db"
    with Server(*slow_profile(folder), *arguments, *more) as server, Esme(server.smpp) as esme:
        yield Bench(folder, server, esme)


@pytest.fixture
def bench(tmp_path):
    with bench_in(tmp_path) as bench:
        yield bench


@pytest.fixture
def pool():
    with ThreadPoolExecutor() as pool:
        yield pool


def test_an_applet_that_is_slow_to_make_holds_up_only_its_card(bench):
    bench.send("AA")
    assert (bench.statuses(1), bench.por().data) == ([(1, 0)], H("AA"))
    (bench.folder / "at-init").touch()
    bench.send("BB", first=2)
    bench.until_waiting()
    bench.others_are_served()
    bench.open()
    assert (bench.statuses(1), bench.por().data) == ([(2, 0)], H("AABB"))


def test_messages_stay_in_order_and_are_acknowledged_only_once_stored(bench):
    bench.send("AA")
    assert (bench.statuses(1), bench.por().data) == ([(1, 0)], H("AA"))
    bench.send("BB", WAIT, "CC", "DD", first=2)
    bench.until_waiting()
    assert (bench.statuses(1), bench.por().data) == ([(2, 0)], H("AABB"))
    bench.others_are_served()
    assert (bench.stored(), bench.server.log.count(MSISDN)) == ("aabb", 2)
    bench.open()
    assert bench.statuses(3) == [(3, 0), (4, 0), (5, 0)]
    bench.server.process.kill()
    assert bench.stored() == "aabb01ccdd"


def test_a_kill_in_the_middle_stores_nothing_of_that_packet(bench):
    bench.send(WAIT)
    bench.until_waiting()
    bench.others_are_served()
    bench.server.process.kill()
    bench.server.process.wait()
    with bench_in(bench.folder) as again:
        assert again.server.api("/cards/first/counters")["1"] == 0
        assert "7878" not in json.dumps(again.server.api("/cards/first/files/EF.PL"))


def test_a_request_takes_its_place_among_the_messages(bench, pool):
    bench.send(WAIT, "AA")
    bench.until_waiting()
    answer = pool.submit(bench.server.api, "/cards/first/compose", {"data": "BB", "tar": PYTHON_TAR})
    bench.others_are_served()
    assert not answer.done()
    bench.open()
    assert answer.result()["por"]["data"] == "01AABB"
    assert bench.server.api(f"/exchanges/{answer.result()['exchange']}")["front"] == "http"


def test_a_slow_request_holds_up_only_its_card(bench, pool):
    answer = pool.submit(bench.server.api, "/cards/first/compose", {"data": WAIT, "tar": PYTHON_TAR})
    bench.until_waiting()
    bench.send("AA", first=2)
    bench.others_are_served()
    bench.open()
    assert (bench.statuses(1), bench.por().data) == ([(2, 0)], H("01AA"))
    assert bench.server.api(f"/exchanges/{answer.result()['exchange']}")["card"] == MSISDN


def test_a_slow_timer_holds_up_only_its_card(bench):
    bench.send(TIMER)
    assert (bench.statuses(1), bench.por().status) == ([(1, 0)], 0)
    bench.until_waiting()
    bench.others_are_served()
    bench.open()
    wait_for(lambda: f"timer {MSISDN}" in bench.server.log, "the timer")


def test_a_slow_terminal_profile_holds_up_only_its_card(bench):
    (bench.folder / "at-profile").touch()
    bench.send("AA", "BB")
    bench.until_waiting()
    bench.others_are_served()
    bench.open()
    assert bench.statuses(2) == [(1, 0), (2, 0)]
    assert [bench.por().data for _ in "12"] == [H("AA"), H("AABB")]


def test_a_slow_session_holds_up_only_its_card_and_answers_after_storing(tmp_path):
    scripts = [script(H(f"80E620000C000006{GATE_AID}000000"), H("80E2900001AA"))]
    with AdminServer(scripts) as admin, bench_in(tmp_path, "--bip", admin.port) as bench:
        bench.send(trigger("192.0.2.1", 443), tar="000000")
        assert (bench.statuses(1), bench.por().status) == ([(1, 0)], 0)
        bench.until_waiting()
        bench.others_are_served()
        (requests,) = admin.requests.values()
        assert len(requests) == 1
        bench.open()
        wait_for(lambda: len(requests) == 2, "the script's answer")
        assert requests[1][2].count(H("9000")) == 2


@pytest.mark.parametrize(("aid", "answer"), [(GATE_AID, "019000"), (MODULE, "6F00")], ids=["python", "java"])
def test_a_slow_command_in_the_reader_holds_up_only_its_card(tmp_path, aid, answer):
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        bench_in(tmp_path, "--vpcd", listener.getsockname()[1]) as bench,
        closing(FakeVpcd(listener.accept()[0])) as vpcd,
    ):
        assert vpcd.call("00A4040006" + aid) == "9000"
        vpcd.connection.sendall(frame("8000000001"))
        if aid == GATE_AID:
            bench.until_waiting()
            bench.send("AA")
        bench.others_are_served()
        bench.open()
        assert vpcd.read() == answer
        if aid == GATE_AID:
            assert (bench.statuses(1), bench.por().data) == ([(1, 0)], H("AA"))


@pytest.mark.parametrize("task", [BURN, GENERATE])
def test_later_packets_pass_bytecode_that_runs_long(bench, task):
    for card in range(3, 9):
        bench.send(task, tar=JAVA_TAR, to=f"99900000000{card}")
    bench.others_are_served()


def test_bytecode_that_is_set_aside_is_still_stopped_at_its_budget(bench):
    bench.send(BURN, "00", tar=JAVA_TAR)
    assert bench.statuses(2) == [(1, 0), (2, 0)]
    first, second = bench.server.api("/exchanges")["exchanges"]
    assert ("5000000" in first["summary"], first["ok"], second["ok"]) == (True, False, True)


@pytest.mark.parametrize("earlier", [(), ("AA",)], ids=["alone", "behind another"])
def test_a_slow_packet_that_cannot_be_stored_is_refused_and_undone(bench, earlier):
    unlimited, pid = resource.RLIM_INFINITY, bench.server.process.pid
    bench.send("99")
    assert (bench.statuses(1), bench.por().status) == ([(1, 0)], 0)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (2000, unlimited))
    bench.send(*earlier, WAIT, first=2)
    bench.until_waiting()
    bench.open()
    assert {status for _, status in bench.statuses(1 + len(earlier))} == {0x08}
    assert (bench.esme.drain(), bench.server.request("GET", "/health")[0]) == ([], 503)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    assert bench.server.request("GET", "/health")[0] == 200
    bench.send("BB", first=2)
    assert (bench.statuses(1), bench.por().data) == ([(2, 0)], H("99BB"))


def test_unbind_is_answered_after_the_messages_before_it(bench):
    bench.send(WAIT)
    bench.esme.send(UNBIND)
    bench.until_waiting()
    bench.server.api("/health")
    bench.open()
    assert [bench.esme.read()[:2] for _ in "12"] == [(SUBMIT_SM | RESPONSE, 0), (UNBIND | RESPONSE, 0)]


def test_a_client_that_has_stopped_sending_still_gets_its_response(bench):
    bench.send(WAIT)
    bench.esme.socket.shutdown(socket.SHUT_WR)
    bench.until_waiting()
    bench.server.api("/health")
    bench.open()
    assert bench.statuses(1) == [(1, 0)]


def test_a_reset_of_all_waits_for_the_card_at_work(bench, pool):
    bench.send(WAIT)
    bench.until_waiting()
    reset = pool.submit(bench.server.api, "/reset", {})
    assert (bench.server.api("/health")["status"], reset.done()) == ("ok", False)
    bench.open()
    assert (reset.result()["status"], bench.statuses(1), bench.stored()) == ("ok", [(1, 0)], "")


def test_the_server_stops_while_an_applet_never_returns(bench):
    bench.send(WAIT)
    bench.send(BURN, tar=JAVA_TAR, to=OTHER)
    bench.until_waiting()
    bench.server.process.terminate()
    assert bench.server.process.wait(20) == 0


def test_a_message_that_the_card_has_in_hand_is_not_replaced_but_one_behind_it_is(bench):
    bench.send(WAIT, "AA")
    bench.until_waiting()
    packet = parts(SENDER.command("BB", PYTHON_TAR, 3))[0]
    bench.esme.socket.sendall(submit_pdu(packet, sequence=103, replace_if_present_flag=1))
    bench.others_are_served()
    bench.open()
    assert bench.statuses(3) == [(1, 0), (2, 0), (3, 0)]
    assert [bench.por().data for _ in "12"] == [H("01"), H("01BB")]


def test_held_messages_keep_their_order_when_the_first_is_slow(bench):
    bench.server.api("/faults", {"kind": "phone-off", "card": MSISDN, "seconds": 100})
    bench.send("AA", WAIT, "BB")
    assert bench.statuses(3) == [(1, 0), (2, 0), (3, 0)]
    bench.server.api("/faults", method="DELETE")
    bench.until_waiting()
    assert bench.por().data == H("AA")
    bench.others_are_served()
    bench.open()
    assert [bench.por().data for _ in "12"] == [H("AA01"), H("AA01BB")]


KEEPS_A_DATABASE = """
{opening}
from simcard.applet import Applet

class Database(Applet):
    def on_packet(self, message):
        return db.execute("select x'ABCD'").fetchone()[0]
"""


@pytest.mark.parametrize(
    "opening", ["import sqlite3; db = sqlite3.connect('')", "db = __import__('sqlite3').connect('')"]
)
def test_an_applet_keeps_the_thread_that_its_database_belongs_to(tmp_path, opening):
    (tmp_path / "database.py").write_text(KEEPS_A_DATABASE.format(opening=opening))
    profile = {"extends": "usim", "applications": {"database": {"tars": [PYTHON_TAR]}}}
    (tmp_path / "card.json").write_text(json.dumps(profile))
    options = tmp_path / "card.json", "--applet", tmp_path / "database.py", "--smpp", 0
    with Server(*options) as server, Esme(server.smpp) as esme:
        assert esme.submit(parts(SENDER.command("00", PYTHON_TAR, 1))[0]) == 0
        assert SENDER.open(esme.receive().short_message).data == H("ABCD")
