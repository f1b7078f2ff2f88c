"""More connections than the process has descriptors for."""

import resource
import socket
from contextlib import ExitStack

import pytest

from tests.support.esme import Esme
from tests.support.processes import Server, wait_for
from tests.support.reference import Reference, parts


def limited(soft, hard):
    return lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def crowd(stack, port, count):
    return [stack.enter_context(socket.create_connection(("127.0.0.1", port), 20)) for _ in range(count)]


def is_healthy(server):
    try:
        return server.request("GET", "/health")[0] == 200
    except OSError:
        return False


def test_the_limit_is_raised_where_it_can_be():
    with Server("--http", 0, preexec_fn=limited(64, 500)) as server, ExitStack() as stack:
        crowd(stack, server.http, 100)
        assert is_healthy(server)
        assert "warning" not in server.errors


@pytest.mark.parametrize("front", ["http", "smpp"])
def test_too_many_get_one_warning_and_the_others_are_still_served(front, tmp_path):
    arguments = "--smpp", 0, "--http", 0, "--state", tmp_path / "s.db"
    with Server(*arguments, preexec_fn=limited(64, 64)) as server, Esme(server.smpp) as esme:
        with ExitStack() as stack:
            assert crowd(stack, getattr(server, front), 90)[-1].recv(1) == b""
            assert esme.submit(parts(Reference().command("00A4000C023F00", "B00000", 1))[0]) == 0
            assert Reference().open(esme.receive().short_message).status == 0
        wait_for(lambda: is_healthy(server), "room")
        assert server.errors.count("warning") == server.errors.count("ulimit -n") == 1


def test_so_it_is_when_no_descriptor_is_left_at_all():
    with Server("--http", 0) as server, ExitStack() as stack:
        crowd(stack, server.http, 20)
        assert is_healthy(server)
        resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (20, 20))
        assert [each.recv(1) for each in crowd(stack, server.http, 5)] == [b""] * 5
        assert server.errors.count("warning") == 1
