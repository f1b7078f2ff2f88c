"""The vpcd protocol, with the test in vpcd's place."""

import socket

import pytest

from tests.support.processes import Server, free_port, wait_for
from tests.support.reference import H, Reference, envelope


def frame(body):
    body = H(body) if isinstance(body, str) else body
    return len(body).to_bytes(2) + body


class FakeVpcd:
    def __init__(self, connection):
        connection.settimeout(20)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connection, self._file = connection, connection.makefile("rb")

    def read(self):
        return self._file.read(int.from_bytes(self._file.read(2))).hex().upper()

    def call(self, body):
        self.connection.sendall(frame(body))
        return self.read()

    def close(self):
        self._file.close()
        self.connection.close()


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(20)
        yield server


@pytest.fixture
def vpcd(listener):
    with Server("--vpcd", listener.getsockname()[1]):
        fake = FakeVpcd(listener.accept()[0])
        yield fake
        fake.close()


def test_atr_polling_resets_nothing(vpcd, card):
    assert vpcd.call("00A40004022FE2") == "6119"
    assert vpcd.call("04") == card.atr.hex().upper()
    assert vpcd.call("00C0000002") == "62176117"


@pytest.mark.parametrize("control", ["00", "01", "02"])
def test_power_and_reset_do_and_get_no_answer(vpcd, control):
    vpcd.call("00A4000C022FE2")
    vpcd.connection.sendall(frame(control))
    assert vpcd.call("00B0000001") == "6986"


def test_joined_and_split_frames(vpcd):
    vpcd.connection.sendall(frame("01") + frame("00A4000C022FE2") + frame("") + frame("00B0000001") + b"\0")
    assert [vpcd.read(), vpcd.read()] == ["9000", "989000"]
    for byte in frame("00B0000101")[1:]:
        vpcd.connection.sendall(bytes([byte]))
    assert vpcd.read() == "009000"
    assert [vpcd.call(body) for body in ("FF", bytes(5000))] == ["6700", "6700"]


def test_it_says_what_to_install_then_waits_and_reconnects():
    port, packet = free_port(), envelope(H("027000") + Reference().command("01"))
    with Server("--vpcd", port) as server:
        wait_for(lambda: "apt install pcscd vsmartcard-vpcd" in server.errors, "the advice")
        with socket.create_server(("127.0.0.1", port)) as listener:
            answers = []
            for _ in range(2):
                vpcd = FakeVpcd(listener.accept()[0])
                answers.append(vpcd.call(packet))
                vpcd.close()
        assert answers == ["6119", "6200"]
        line = "pcsc 999000000001 EC0001 02 CNTR low: counter 1 is not above the stored 1"
        wait_for(lambda: line in server.log, "the log")


def test_the_reversed_mode():
    port = free_port()
    with Server("sim", "--vpcd-listen", port):
        for _ in range(2):
            vpcd = FakeVpcd(socket.create_connection(("127.0.0.1", port)))
            assert vpcd.call("A0A40000023F00") == "9F16"
            vpcd.close()


def test_the_reversed_mode_warns_if_the_second_slots_port_is_taken():
    port = free_port()
    with socket.create_server(("127.0.0.1", port + 1)), Server("--vpcd-listen", port) as server:
        assert f"cannot listen on 127.0.0.1:{port + 1} for vpcd's second slot" in server.errors
    with Server("--cards", 2, "--vpcd-listen", port, "--vpcd-listen", port + 1) as server:
        assert "second slot" not in server.errors
