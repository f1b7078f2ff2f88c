"""However a dialogue is cut up, framed and stored, the same packets and PoRs come out of it."""

import gzip
import random
import struct
import subprocess
import sys

import pytest

from tests.serve.capture.captures import (
    CENTRE,
    ESME,
    NO_FILE,
    deliver,
    explained,
    ipv4,
    ipv6,
    omitted,
    outcomes,
    packet,
    pdu,
    pors,
    run,
    segments,
    submit,
    submit_resp,
    write_pcap,
    write_tcp,
)

OUTCOMES = ["ok", "failed.command.6A82", "ok"]
ETHERNET, VLAN = bytes(12), b"\x81\x00\x00\x07"


@pytest.fixture(scope="module")
def dialogue():
    pdus = [pdu(9, b"test\0test\0\0\x34\0\0\0"), pdu(0x80000009, b"smsc\0")]
    for card, secured in enumerate((packet(1), packet(1, NO_FILE), packet(7))):
        pdus += [submit(secured, card, card + 2), submit_resp(card + 2), deliver(pors(secured)[0], card)]
    return pdus


@pytest.fixture
def path(tmp_path):
    return tmp_path / "no suffix"


def assert_whole(*arguments, **options):
    report = explained(*arguments, status=1, **options)
    assert (outcomes(report), omitted(report), report["lost_pors"]) == (OUTCOMES, {}, 0)
    assert (report["capture"]["packets"], report["capture"]["pors"], report["retries"]) == (3, 3, 0)


@pytest.mark.parametrize(
    ("link_type", "header", "network"),
    [
        (1, ETHERNET + b"\x08\x00", ipv4),
        (1, ETHERNET + b"\x86\xdd", ipv6),
        (1, ETHERNET + VLAN + b"\x08\x00", ipv4),
        (1, ETHERNET + b"\x88\xa8\x00\x01" + VLAN + b"\x86\xdd", ipv6),
        (113, bytes(14) + b"\x08\x00", ipv4),
        (113, bytes(14) + VLAN + b"\x08\x00", ipv4),
        (276, b"\x86\xdd" + bytes(18), ipv6),
        (0, b"\x02\0\0\0", ipv4),
        (0, b"\x1e\0\0\0", ipv6),
        (108, b"\0\0\0\x02", ipv4),
        (101, b"", ipv6),
        (228, b"", ipv4),
    ],
)
def test_link_types(path, dialogue, link_type, header, network):
    frames = (header + network(6, each) + bytes(4) for each in segments(*dialogue))  # padding, or an FCS
    assert_whole(write_pcap(path, frames, link_type, order=">"))


@pytest.mark.parametrize("size", [1, 7, 16, 50])
def test_split_segments_across_the_wrap_of_sequence_numbers(path, dialogue, size):
    assert_whole(write_tcp(path, segments(*dialogue, size=size, start=2**32 - 100)))


def test_joined_segments(path, dialogue):
    requests = b"".join([dialogue[0], *dialogue[2::3]])
    assert_whole(
        write_tcp(path, segments(requests, b"".join(each for each in dialogue if each not in requests)))
    )


@pytest.mark.parametrize("syn", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_repeated_overlapping_and_late_segments(path, dialogue, syn, seed):
    chance, all_segments = random.Random(seed), list(segments(*dialogue, size=30, syn=syn))
    for at in range(2 * syn, len(all_segments) - 1, 2):
        if all_segments[at][:2] == all_segments[at + 1][:2]:
            all_segments[at], all_segments[at + 1] = all_segments[at + 1], all_segments[at]
    repeated = [each for one in all_segments for each in [one] * chance.randint(1, 2)]
    assert_whole(write_tcp(path, [*repeated, *list(segments(*dialogue, size=45, syn=syn))[2 * syn :]]))


def test_a_missing_segment_is_said_and_the_rest_is_read(path, dialogue):
    all_segments = list(segments(*dialogue, size=60))
    lost = next(each for each in all_segments if each[20:] == dialogue[5][60:120])
    report = explained(write_tcp(path, (each for each in all_segments if each != lost)), status=1)
    assert outcomes(report) == OUTCOMES
    assert omitted(report) == {
        "missing-bytes": len(lost) - 20,
        "broken-pdu": len(dialogue[5]) - len(lost) + 20,
    }
    assert [each["packet"] is None for each in report["packets"]] == [False, True, False]


def test_a_capture_may_start_inside_a_pdu(path, dialogue):
    report = explained(
        write_tcp(path, segments((ESME, dialogue[2][30:]), *dialogue[3:], syn=False)), status=1
    )
    assert (outcomes(report), omitted(report)) == (OUTCOMES, {})
    assert omitted(report, "passed_over") == {"mid-stream": len(dialogue[2]) - 30}


def test_an_outbind_and_a_reset_are_no_faults(path, dialogue):
    [reset] = segments(b"ignored!", start=77_000, syn=False)
    outbind = CENTRE, pdu(0x0B, b"smsc\0secret\0")
    assert_whole(write_tcp(path, [*segments(outbind, *dialogue), reset[:13] + b"\x04" + reset[14:]]))


def test_ports_may_be_used_again(path, dialogue):
    assert_whole(write_tcp(path, [*segments(*dialogue[:5], start=9000), *segments(*dialogue[5:], start=50)]))


def test_several_files_are_one_capture(tmp_path, dialogue):
    all_segments = list(segments(*dialogue, size=40))
    assert_whole(write_tcp(tmp_path / "1", all_segments[:9]), write_tcp(tmp_path / "2", all_segments[9:]))


def test_gzip_and_standard_input(path, dialogue):
    assert_whole("-", stdin=gzip.compress(write_tcp(path, segments(*dialogue)).read_bytes()))


def block(order, kind, body):
    body += bytes(-len(body) % 4)
    return struct.pack(f"{order}II", kind, 12 + len(body)) + body + struct.pack(f"{order}I", 12 + len(body))


def pcapng(all_segments):
    """A section for each frame, in either byte order, with two interfaces and each kind of packet block."""
    for number, segment in enumerate(all_segments):
        order, raw = "<>"[number % 2], ipv4(6, segment)
        yield block(order, 0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))
        yield from (block(order, 1, struct.pack(f"{order}HHI", link_type, 0, 0)) for link_type in (101, 0))
        yield block(order, 0xBAD, b"custom")
        if number % 3:
            yield block(
                order, 6, struct.pack(f"{order}5I", 1, 0, 0, len(raw) + 4, len(raw) + 4) + bytes(4) + raw
            )
        else:
            yield block(order, 3, struct.pack(f"{order}I", len(raw)) + raw)


def test_sections_and_interfaces_of_pcapng(path, dialogue):
    path.write_bytes(b"".join(pcapng(segments(*dialogue))))
    assert_whole(path)


@pytest.mark.parametrize("form", ["pcap", "pcapng", "gzip"])
def test_a_cut_file_is_explained_up_to_the_cut(path, dialogue, form):
    whole = write_tcp(path, segments(*dialogue[:5], dialogue[8])).read_bytes()
    if form == "pcapng":
        whole = b"".join(pcapng(segments(*dialogue[:5], dialogue[8])))
    path.write_bytes((gzip.compress(whole, 0) if form == "gzip" else whole)[:-30])
    report = explained(path, status=1)
    assert (outcomes(report), omitted(report), report["ok"]) == (["ok"], {"file-cut": 1}, False)


def test_a_damaged_file_is_explained_up_to_there(path, dialogue):
    path.write_bytes(write_tcp(path, segments(*dialogue[:5])).read_bytes() + b"\xee" * 99)
    report = explained(path, status=1)
    assert (outcomes(report), omitted(report)) == (["ok"], {"file-damaged": 1})


def test_other_traffic_is_counted_and_does_no_harm(path, dialogue):
    noise = random.Random(1).randbytes(3000)
    other = [ipv4(6, b"\x01\xbb" + each[2:]) for each in segments((ESME, noise))]
    frames = [
        *other,
        ipv4(17, bytes(20)),
        ipv4(1, bytes(8)),
        *(ipv4(6, each) for each in segments(*dialogue[:5])),
    ]
    report = explained(write_pcap(path, frames))
    assert omitted(report, "passed_over") == {"other-frames": 2, "other-streams": 3000}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"snoop\0\0\0" + bytes(30), "neither pcap nor pcapng"),
        (None, "cannot be read"),
        (bytes.fromhex("D4C3B2A10200"), "is cut"),
    ],
)
def test_what_is_no_capture_is_refused(tmp_path, content, words):
    if content is not None:
        (tmp_path / "a.pcap").write_bytes(content)
    assert words in run(tmp_path / "a.pcap", status=2).stderr


def test_a_capture_with_nothing_to_explain_is_refused(path):
    assert "type 147" in run(write_pcap(path, [b"x"], 147), status=2).stderr
    assert "explain them apart" in run(path, "CAFE", status=2).stderr


@pytest.mark.slow
def test_no_damage_raises(path, dialogue):
    whole, chance = write_tcp(path, segments(*dialogue)).read_bytes(), random.Random(0)
    statuses = set()
    for original in (whole, b"".join(pcapng(segments(*dialogue)))) * 100:
        raw = bytearray(original)
        for _ in range(chance.randint(1, 6)):
            raw[chance.randrange(12, len(raw))] = chance.choice((0, 1, 0xFF, chance.randrange(256)))
        path.write_bytes(raw)
        statuses.add(run(path, status=None).exit_code)
    assert 1 in statuses and statuses <= {0, 1, 2}


@pytest.mark.slow
def test_hex_needs_no_library_for_captures():
    code = "import sys, simcard.cli.explain; sys.exit(bool({'dpkt', 'sqlite3'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
