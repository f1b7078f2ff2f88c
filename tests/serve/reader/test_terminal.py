"""``--terminal reader`` and several readers: through a real pcscd and vpcd, and an SMPP client."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from tests.serve.at.test_ports import ask, connect
from tests.serve.reader.test_pcsc import inserted, pcscd, tools  # noqa: F401
from tests.serve.reader.test_vpcd import FakeVpcd, frame, listener  # noqa: F401
from tests.support.cards import FULL_PROFILE, USIM
from tests.support.esme import Esme
from tests.support.processes import Server, free_port, wait_for
from tests.support.reference import H, Reference, parts

# ruff: noqa: F811
STATUS, ECHO = "80F2000C00", H("027000") + Reference().command("AABB")
REFRESH = "D0128103010101820281821207013F007FFF6F46"
UPDATE_AND_REFRESH = "AA26 220700A40004026F46 220700D6000002 0041 8112" + REFRESH[4:]
HOST = """
import sys
from smartcard.CardRequest import CardRequest
from smartcard.System import readers
CardRequest(timeout=30, readers=[sys.argv[1]]).waitforcard()
card = next(each for each in readers() if each.name == sys.argv[1]).createConnection()
card.connect()
for line in sys.stdin:
    data, *sw = card.transmit(list(bytes.fromhex(line)))
    print(bytes(data + sw).hex().upper(), flush=True)
"""


@contextmanager
def host(pcscd, slot=0):
    """A program that holds the card, and so keeps it powered. Yields what sends it an APDU."""
    command = [sys.executable, "-c", HOST, f"Virtual PCD 00 0{slot}"]
    with subprocess.Popen(
        command, env=pcscd[1], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def call(apdu):
            print(apdu, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        assert call("A0F2000001").endswith("9000")
        yield call


@contextmanager
def relayed(listener, *arguments):
    """With the test in vpcd's place."""
    with (
        Server(
            *arguments, "--vpcd", listener.getsockname()[1], "--smpp", 0, "--terminal", "reader"
        ) as server,
        closing(FakeVpcd(listener.accept()[0])) as vpcd,
        Esme(server.smpp) as esme,
    ):
        vpcd.call("04")  # the card is reset as it is inserted, which its ATR shows to be over
        yield server, vpcd, esme


def serve(call, sw, result="00", cla="80"):
    """Fetch the command that `sw` announces, and answer it. Returns it, and the next status word."""
    assert sw[:2] == "91"
    command = call(f"{cla}120000{sw[2:]}")[:-4]
    details = command[command.index("8103") :][:10]
    return command, call(f"{cla}1400000C{details}820282818301{result}")


def refreshing(spi="1619"):
    return H("027000") + Reference(spi=spi).command(UPDATE_AND_REFRESH, "B00140")


def test_the_terminal_gets_the_refresh_and_keeps_its_selection_and_response(pcscd):
    with (
        inserted(pcscd, "--smpp", 0, "--terminal", "reader") as server,
        host(pcscd) as call,
        Esme(server.smpp) as esme,
    ):
        assert [call(apdu) for apdu in (FULL_PROFILE, USIM, "00A40004026F46")] == ["9000", "9000", "6118"]
        assert esme.submit(refreshing()) == 0
        assert Reference().open(esme.receive().short_message).status == 0
        assert call("00C0000018").startswith("62168202412183026F46")
        assert call("00B0000002") == "00419114"
        assert serve(call, call(STATUS)) == (REFRESH, "9000")
        assert call(STATUS) == "9000"


def test_a_por_by_sms_submit_reaches_smpp_once_the_terminal_has_sent_it(pcscd):
    sender = Reference(spi="1639")
    with (
        inserted(pcscd, "--smpp", 0, "--terminal", "reader") as server,
        host(pcscd) as call,
        Esme(server.smpp) as esme,
    ):
        call(FULL_PROFILE)
        for counter, result, sent in ((1, "21", 0), (2, "00", 1)):
            assert esme.submit(H("027000") + sender.command("AABB", counter=counter)) == 0
            assert esme.drain() == []
            por = sender.response("AABB", counter=counter)
            command, sw = serve(call, call(STATUS), result)
            assert (H(command).endswith(por), sw) == (True, "9000")
            assert [(m.source_addr, m.destination_addr, m.short_message) for m in esme.drain()] == [
                ("999000000001", "1234", por)
            ] * sent


def test_two_cards_in_two_readers(pcscd):
    with (
        inserted(pcscd, "--vpcd", pcscd[0] + 1, "--cards", 3, "--smpp", 0, "--terminal", "reader") as server,
        host(pcscd, 1) as first,
        host(pcscd, 0) as second,
        Esme(server.smpp) as esme,
    ):
        assert [call("00B0820801") for call in (first, second)] == ["109000", "209000"]
        for card in "23":
            assert esme.submit(refreshing(), f"99900000000{card}") == 0
        assert (len(esme.drain()), first(STATUS), second(STATUS)) == (2, "9000", "9114")


def test_the_apdus_of_srsue_while_packets_come(pcscd):
    """In the order of srsRAN 4G's pcsc_usim.cc, with its buffers and the status words that it demands."""
    sender = Reference(spi="1639")
    with (
        inserted(pcscd, "--smpp", 0, "--terminal", "reader") as server,
        host(pcscd) as call,
        Esme(server.smpp) as esme,
    ):
        counters = iter(range(1, 99))

        def fetched(apdu, room):
            sw, counter = call(apdu), next(counters)
            assert (sw[:2], int(sw[2:], 16) + 2 <= room) == ("61", True)
            assert esme.submit(H("027000") + sender.command("AABB", counter=counter)) == 0
            assert esme.receive().short_message == sender.response("AABB", counter=counter)
            return call("00C00000" + sw[2:])

        fetched("00A40004023F00", 100)
        fetched("00A40004022F00", 127)
        assert call("00B20104FF") == "6C26"
        record = call("00B2010426")
        assert (record[:2], record[4:8], record[18:22], record[-4:]) == ("61", "4F10", "1002", "9000")
        fetched("00A4040410" + record[8:40], 100)
        assert "80020009" in fetched("00A40004026F07", 100)
        assert call("00B0000009") == "0809101000000000109000"
        assert "80020004" in fetched("00A40004026FAD", 100)
        assert call("00B0000004")[6:] == "029000"
        challenge = "0088008122 1023553CBE9637A89D218AE64DAE47BF35 1055F328B43577B9B94A9FFAC354DFAFB3"
        assert fetched(challenge, 64).startswith(  # RES, CK and IK of TS 35.208, set 1
            "DB08A54211D5E3BA50BF10B40BA9A3C58B2A05BBF0D987B21BF8CB10F769BCD751044604127672711C6D3441"
        )
        assert fetched(challenge, 64).startswith("DC0E")


def test_by_default_the_phone_takes_the_refresh(listener):
    with (
        Server("--vpcd", listener.getsockname()[1], "--smpp", 0) as server,
        closing(FakeVpcd(listener.accept()[0])) as vpcd,
        Esme(server.smpp) as esme,
    ):
        assert (vpcd.call(FULL_PROFILE), esme.submit(refreshing()), vpcd.call(STATUS)) == ("9000", 0, "9000")


def test_the_next_packet_waits_until_the_terminal_has_answered(listener):
    with relayed(listener) as (_, vpcd, esme):
        vpcd.call(FULL_PROFILE)
        assert (
            esme.submit(refreshing()) == esme.submit(H("027000") + Reference().command("AA", counter=2)) == 0
        )
        assert len(esme.drain()) == 1
        serve(vpcd.call, vpcd.call(STATUS))
        assert esme.receive().short_message == Reference().response("AA", counter=2)


@pytest.mark.parametrize(("profile", "cla"), [("usim", "80"), ("sim", "A0")])
def test_a_packet_and_its_por_in_parts(listener, profile, cla):
    sender, data = Reference(spi="1639"), bytes(range(200))
    with relayed(listener, profile) as (_, vpcd, esme):
        vpcd.call(cla + FULL_PROFILE[2:])
        assert [esme.submit(part) for part in parts(sender.command(data))] == [0, 0]
        sw = serve(vpcd.call, vpcd.call("A0F2000001")[-4:], cla=cla)[1]
        assert serve(vpcd.call, sw, cla=cla)[1] == "9000"
        messages = [esme.receive().short_message for _ in range(2)]
        assert b"".join(each[1 + each[0] :] for each in messages) == sender.response(data)[3:]


@pytest.mark.parametrize("channel", [0, 1])
def test_a_selected_security_domain_keeps_its_response(listener, channel):
    with relayed(listener) as (_, vpcd, esme):
        vpcd.call("0070000001")
        sw = vpcd.call(f"0{channel}A4040008A000000151000000")
        assert (esme.submit(ECHO), esme.receive().short_message) == (0, Reference().response("AABB"))
        assert vpcd.call(f"0{channel}C00000{sw[2:]}")[4:24] == "8408A000000151000000"


def test_faults_strike_the_card_and_the_por(listener):
    with relayed(listener, "--http", 0, "--fault", "corrupt-por") as (server, vpcd, esme):
        vpcd.call(FULL_PROFILE)
        esme.submit(H("027000") + Reference(spi="1639").command("AABB"))
        serve(vpcd.call, vpcd.call(STATUS))
        por = Reference(spi="1639").response("AABB")
        assert esme.receive().short_message == por[:-1] + bytes([por[-1] ^ 0xFF])
        server.api("/faults", {"kind": "memory-full"})
        esme.submit(H("027000") + Reference().command("AABB", counter=2))
        wait_for(lambda: " 07 " in server.log, "the refusal", 20)


def test_the_control_api_delivers_too_and_a_reset_ends_the_session(listener):
    with relayed(listener, "--http", 0) as (server, vpcd, _):
        packet = {"hex": refreshing("0619").hex()}
        for reset in (
            lambda: server.api("/cards/first/reset", {}),
            lambda: vpcd.connection.sendall(frame("02")),
        ):
            server.api("/cards/first/packet", packet)
            assert vpcd.call(STATUS) == "9114"
            reset()
            assert vpcd.call(STATUS) == "9000"
        wait_for(lambda: "never fetched the proactive command" in server.log, "the warning", 20)


@pytest.mark.parametrize(("result", "stale"), [("00", 0), ("20", 1)])
def test_the_card_is_stale_until_the_terminal_takes_the_refresh_or_resets(listener, result, stale):
    with relayed(listener, "--http", 0) as (server, vpcd, esme):

        def count():
            vpcd.call("04")  # the last APDU is in the journal by then
            return len(server.api("/cards/first/phone")["stale"]), server.api("/campaign")["stale_phones"]

        assert (vpcd.call(FULL_PROFILE), esme.submit(refreshing()), count()) == ("9000", 0, (1, 1))
        serve(vpcd.call, vpcd.call(STATUS), result)
        assert count() == (stale, stale)
        [answered] = server.api("/cards/first/phone/commands")["commands"]
        assert (answered["command"], answered["result"]) == ("REFRESH", result)
        vpcd.connection.sendall(frame("02"))
        assert count() == (0, 0)


def test_what_the_terminal_writes_itself_is_not_stale(listener):
    with relayed(listener, "--http", 0) as (server, vpcd, esme):
        assert (vpcd.call(FULL_PROFILE), esme.submit(refreshing())) == ("9000", 0)
        for apdu in (USIM, "00A4000C026F7E", "00D600000411223344"):
            assert vpcd.call(apdu)[:2] == "91"
        phone = server.api("/cards/first/phone")
        assert (phone["stale"], phone["view"]["ADF.USIM/EF.LOCI"][:8]) == (["ADF.USIM/EF.SPN"], "11223344")


def test_settings_for_a_real_terminal_get_a_warning(listener):
    with relayed(listener, "--http", 0, "--cards", 2) as (server, _, _):
        relayed_card, other = (
            server.api(f"/cards/{card}/phone/settings", {"results": {"refresh": "busy"}}, "PUT")
            for card in ("first", "999000000002")
        )
        assert ("real terminal" in relayed_card["warnings"][0], "warnings" in other) == (True, False)


def test_the_phones_own_apdus_leave_the_terminal_alone(listener):
    with relayed(listener, "--http", 0) as (server, vpcd, _):
        assert vpcd.call("00A40004022FE2") == "6119"
        for apdu in (FULL_PROFILE, "0070000001", "01A4000C022F05", USIM):
            assert server.api("/cards/first/apdu", {"apdu": apdu})["sw"] == "9000"
        assert [vpcd.call(apdu) for apdu in ("00C0000002", "00B0000001", "01B0000001")] == [
            "62176117",
            "989000",
            "6881",
        ]


def test_the_report_counts_a_packet_whose_por_is_lost_behind_the_terminal(listener, tmp_path):
    with relayed(listener, "--report", tmp_path / "r.json", "--fault", "lose-por") as (server, vpcd, esme):
        vpcd.call(FULL_PROFILE)
        esme.submit(H("027000") + Reference(spi="1639").command("AABB"))
        serve(vpcd.call, vpcd.call(STATUS))
        wait_for(lambda: "lose-por" in server.log, "the loss", 20)
    report = json.loads((tmp_path / "r.json").read_text())
    assert (report["counts"]["ok"], report["lost_pors"]) == (1, 1)


def test_a_client_of_the_modem_as_the_terminal():
    with (
        Server("--at", 0, "--smpp", 0, "--terminal", "reader") as server,
        connect(server) as client,
        Esme(server.smpp) as esme,
    ):

        def call(apdu):
            return ask(client, f'AT+CSIM={len(apdu)},"{apdu}"')[1].split('"')[1]

        assert (call(FULL_PROFILE), esme.submit(refreshing())) == ("9000", 0)
        assert serve(call, call(STATUS)) == (REFRESH, "9000")


def test_named_cards_in_the_reversed_mode():
    port = free_port()
    readers = ("--vpcd-listen", port, "--vpcd-listen", port + 1)
    with Server("--cards", 5, *readers, "--reader-card", "999000000004", "--reader-card", "999000000002"):
        for slot, digit in enumerate("42"):
            with closing(FakeVpcd(socket.create_connection(("127.0.0.1", port + slot)))) as vpcd:
                assert vpcd.call("00B0820801") == f"{digit}09000"


def test_of_too_many_readers_or_cards_the_last_count(listener):
    readers = ("--vpcd", "x", "--vpcd", free_port(), "--vpcd", listener.getsockname()[1])
    with Server(*readers) as server, closing(FakeVpcd(listener.accept()[0])):
        assert server.errors.count("has no effect") == 2
    with Server("--at", 0, "--reader-card", "nobody", "--reader-card", "first") as server:
        assert "--reader-card nobody has no effect" in server.errors
    with Server("--smpp", 0, "--terminal", "reader") as server:
        assert "--terminal has no effect without --vpcd" in server.errors


def test_a_burst_of_packets_while_the_terminal_works(listener, tmp_path):
    sender, count = Reference(spi="1639"), 100
    options = ("--state", tmp_path / "s.db", "--pcap", tmp_path / "c.pcap", "--verbose")
    with relayed(listener, *options) as (server, vpcd, esme), ThreadPoolExecutor() as pool:
        vpcd.call(FULL_PROFILE)
        packets = [H("027000") + Reference().command("AA", counter=n + 1) for n in range(count)]
        burst = pool.submit(lambda: [esme.submit(packet) for packet in packets])
        while not burst.done():
            assert (vpcd.call("00A40004022FE2"), vpcd.call("00C0000002")) == ("6119", "62176117")
        assert (burst.result(), len(esme.drain())) == ([0] * count, count)
        esme.submit(H("027000") + sender.command("AA", counter=count + 1))
        vpcd.connection.sendall(frame("02"))
        wait_for(lambda: "never fetched" in server.log, "the lost command", 20)
        assert "bug" not in server.errors
