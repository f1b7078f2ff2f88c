"""Captures for the tests: those that dumpcap makes of our server, and those that are put together here."""

import json
import socket
import struct
import subprocess
from contextlib import contextmanager

from click.testing import CliRunner

from simcard import Card, Sender, Terminal
from simcard.cli import main
from tests.conftest import lacking, need
from tests.support.esme import DELIVER_SM, MSISDN, RESPONSE, SUBMIT_SM, submit_pdu
from tests.support.processes import wait_for

READ = "00A4000C027F20 00A4000C026F07 00B0000009"
NO_FILE = "00A4000C026FFF"
ESME, CENTRE = 40000, 7777


def msisdn(number):
    return str(int(MSISDN) + number)


def run(*arguments, status, stdin=None):
    result = CliRunner().invoke(main, ["explain", *map(str, arguments)], stdin, catch_exceptions=False)
    assert status in (None, result.exit_code), result.output
    return result


def explained(*arguments, status=0, stdin=None):
    return json.loads(run(*arguments, "--json", status=status, stdin=stdin).stdout)


def outcomes(report):
    return [card["reason_id"] or card["outcome"] for card in report["cards"]]


def omitted(report, kind="unread"):
    return {each["code"]: each["count"] for each in report["capture"][kind]}


def packet(counter, script=READ, **options):
    return Sender("usim", 1).secure(script, tar="B00000", counter=counter, **options)


def pors(*packets, card=None):
    """What a card answers to each."""
    terminal = Terminal(card or Card.from_profile("usim"))
    return [terminal.deliver(each).responses[-1] for each in packets]


def pdu(command, body=b"", sequence=1, status=0):
    return struct.pack(">IIII", 16 + len(body), command, status, sequence) + body


def tlv(tag, value):
    return struct.pack(">HH", tag, len(value)) + value


def submit(secured, card=0, sequence=1, **fields):
    return submit_pdu(secured.user_data()[0], msisdn(card), sequence, **fields)


def submit_resp(sequence=1, status=0, message_id=b"1"):
    return pdu(SUBMIT_SM | RESPONSE, b"" if status else message_id + b"\0", sequence, status)


def deliver(data, card=0, esm_class=0x40, tlvs=b""):
    addresses = b"\0\1\1%b\0\0\0001234\0" % msisdn(card).encode()
    return pdu(DELIVER_SM, addresses + b"%c\x7f\0\0\0\0\0\xf6\0%c" % (esm_class, len(data)) + data + tlvs)


def ipv4(protocol, body):
    addresses = socket.inet_aton("192.0.2.1") * 2
    return struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(body), 0, 0, 64, protocol, 0) + addresses + body


def ipv6(protocol, body):
    addresses = socket.inet_pton(socket.AF_INET6, "2001:db8::1") * 2
    return struct.pack(">IHBB", 6 << 28, len(body), protocol, 64) + addresses + body


def segments(*pdus, size=1400, start=1000, syn=True):
    """TCP for a dialogue. A PDU goes the way that its command does; ``(port, bytes)`` says the way itself."""
    sequences = {ESME: start, CENTRE: start}

    def segment(port, data, flags=0x18):
        header = struct.pack(
            ">HHIIBBHHH", port, ESME + CENTRE - port, sequences[port], 0, 0x50, flags, 1, 0, 0
        )
        sequences[port] = (sequences[port] + len(data) + (flags == 2)) % 2**32
        return header + data

    yield from (segment(port, b"", 2) for port in (ESME, CENTRE) if syn)
    for each in pdus:
        port, data = each if isinstance(each, tuple) else (None, each)
        port = port or (CENTRE if (data[7] == DELIVER_SM) != bool(data[4]) else ESME)
        yield from (segment(port, data[at : at + size]) for at in range(0, len(data), size))


def write_pcap(path, frames, link_type=101, order="<"):
    with path.open("wb") as file:
        file.write(struct.pack(f"{order}IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, link_type))
        file.writelines(struct.pack(f"{order}IIII", 0, 0, len(raw), len(raw)) + raw for raw in frames)
    return path


def write_tcp(path, all_segments):
    return write_pcap(path, (ipv4(6, each) for each in all_segments))


@contextmanager
def dumpcap(path, port, *options, interface="lo"):
    """Capture one port of ours. A datagram to it shows when dumpcap has begun, and when it has caught up."""
    command = [need("dumpcap", "tshark"), "-q", "-i", interface, *options, "-f", f"port {port}", "-w", "-"]
    with path.open("wb") as file, socket.socket(type=socket.SOCK_DGRAM) as marker:
        marker.bind(("127.0.0.1", port))
        process = subprocess.Popen(command, stdout=file, stderr=subprocess.DEVNULL)

        def has_caught(word):
            marker.sendto(word, ("127.0.0.1", port))
            return word in path.read_bytes() or process.poll() is not None

        try:
            wait_for(lambda: has_caught(b"the start"), "dumpcap")
            if process.poll() is not None:
                lacking("dumpcap may not capture here: run as root")
            yield
            wait_for(lambda: has_caught(b"the end"), "dumpcap")
        finally:
            process.terminate()
            process.wait()
