"""``explain`` on logs of SCP02 and SCP03 sessions, which the independent host of these tests makes."""

import textwrap

import pytest

from simcard import explain
from tests.support.cards import make
from tests.support.processes import simcard
from tests.support.reference import H
from tests.support.scp_host import ISD, LEVELS, Scp02Host, Scp03Host, exchange

OTHER = bytes(range(16)), bytes(range(16, 32)), bytes(range(32, 48))
each_protocol = pytest.mark.parametrize("kind", [Scp02Host, Scp03Host])


class Recorder:
    """Writes what GlobalPlatformPro does with -d. With `is_raw`, T=0's GET RESPONSE shows too."""

    def __init__(self, card=None, *, is_raw=False):
        self.card, self.is_raw, self.lines = card or make(), is_raw, ["# GlobalPlatformPro v20.01.23"]

    def __call__(self, apdu):
        if self.is_raw:
            answer = self.card.transmit(apdu)
        else:
            data, sw = exchange(self.card.transmit, apdu)
            answer = data + H(sw)
        command, data = apdu.hex().upper(), answer[:-2].hex().upper()
        self.lines += [
            f"A>> T=1 (4+{len(apdu) - 5:04}) {command[:8]} {command[8:10]} {command[10:]}",
            f"A<< ({len(answer) - 2:04}+2) (18ms) {data} {answer[-2:].hex().upper()}",
            "[DEBUG] GPSession - Host challenge: 0102030405060708",
        ]
        return answer

    @property
    def text(self):
        return "\n".join(self.lines)


def listing(host, level=1, **options):
    log = Recorder(**options)
    host.open(log, level)
    for command in ("80F28002024F0000", "80CA00FF00", "80F24002024F0000"):
        host.send(command)
    return log


def rekeyed(kind):
    card, host = make(), kind()
    assert host.open(card.transmit, 1).send(host.put_key(0, 0x41, *OTHER)).endswith("9000")
    return card


def texts(found, name):
    return [step.text for step in found.steps if step.name == name]


@pytest.mark.parametrize(("kind", "level"), LEVELS)
@pytest.mark.parametrize("is_raw", [False, True])
def test_a_session_is_named_and_checked(kind, level, is_raw):
    found = explain(listing(kind(), level, is_raw=is_raw).text)
    assert found.ok, found.summary
    assert [text.split(": ")[1] for text in texts(found, "log")] == [
        f"SELECT {ISD}",
        "INITIALIZE UPDATE",
        "EXTERNAL AUTHENTICATE",
        "GET STATUS of the card",
        "GET DATA",
        "GET STATUS of applications",
    ]
    assert sum("C-MAC" in text for text in texts(found, "mac")) == (4 if level & 1 else 1)
    assert any("R-MAC" in text for text in texts(found, "mac")) == bool(level & 0x10)
    status = [step for step in found.steps if step.name == "log"][3].inputs
    assert status["apdu"][4:] == H("024F00")
    assert H(ISD) in status["output"]


@each_protocol
def test_a_log_that_a_terminal_has_folded(kind):
    rows = [row for line in listing(kind()).lines for row in textwrap.wrap(line, 61, drop_whitespace=False)]
    assert explain("\n".join(rows)).ok


@each_protocol
def test_a_failed_command_is_the_result(kind):
    log = Recorder()
    kind().open(log, 3).send("80E40000074F05A00000099900")
    found = explain(log.text)
    assert not found.ok
    assert "DELETE A000000999: 6A88" in found.summary


@each_protocol
def test_a_hosts_mistake_is_named(kind):
    log = Recorder()
    host = kind().open(log, 1)
    host.chain = bytes(16) if kind is Scp03Host else None
    host.send("80F28002024F0000")
    found = explain(log.text)
    assert not found.ok
    assert "6982" in found.summary
    assert "started this MAC from zero" in found.summary


@each_protocol
def test_a_wrong_r_mac_is_found(kind):
    log = listing(kind(), 0x11)
    line = log.lines[-2]
    log.lines[-2] = f"{line[:-6]}{int(line[-6], 16) ^ 1:X}{line[-5:]}"
    found = explain(log.text)
    assert (found.ok, found.summary[:12]) == (False, "the R-MAC is")


@each_protocol
def test_other_keys_leave_it_named_but_unchecked(kind):
    card = rekeyed(kind)
    log = listing(kind(0x41, *OTHER), 3, card=card).text
    found = explain(log)
    assert (found.ok, texts(found, "mac"), len(texts(found, "log"))) == (False, [], 6)
    assert "is not checked" in found.summary
    assert explain(log, card=card).ok
    printed = "[INFO] GPSession - Diversified card keys: ENC={} (KCV: 000000) MAC={} (KCV: 000000)\n"
    assert explain(printed.format(OTHER[0].hex(), OTHER[1].hex()) + log).ok


@each_protocol
def test_a_host_that_stops_at_the_cryptogram(kind):
    log = Recorder()
    assert not kind(kind().version, *OTHER).begin(log)
    found = explain(log.text)
    assert not found.ok
    assert "no EXTERNAL AUTHENTICATE follows" in found.summary


def test_a_session_whose_start_is_cut_off_is_not_ok():
    found = explain("\n".join(listing(Scp02Host()).lines[10:]))
    assert not found.ok
    assert "is not checked" in found.summary


def test_a_real_cards_session():
    """The Osmocom pySim project recorded it, in tests/unittests/test_globalplatform.py."""
    log = """ENC=000102030405060708090A0B0C0D0E0F MAC=101112131415161718191A1B1C1D1E1F
        A>> T=0 (4+0008) 80503000 08 B13E5F938FC108C4 00
        A<< (0032+2) (9ms) 000000000000000000003003703EB51047495B249F66C484C1D2EF1948000002 9000
        A>> T=0 (4+0016) 84821100 10 7D5F5826A993EBC89EEA24957FA0B3CE
        A<< (0000+2) (9ms) 9000
        A>> T=0 (4+0014) 84E29100 0E BF3E035C015A558D036518A28297 00
        A<< (0029+2) (9ms) BF3E125A1089882119900000000000000000000005971BE68992DBBDFA 9000"""
    found = explain(log)
    assert found.ok
    assert texts(found, "mac")[-1] == "the R-MAC 971BE68992DBBDFA is right"


@pytest.mark.slow
@each_protocol
def test_the_command_line_takes_the_keys(kind):
    log = listing(kind(0x41, *OTHER), 3, card=rekeyed(kind)).text
    keys = ["--kic", OTHER[0].hex(), "--kid", OTHER[1].hex()]
    assert [simcard("explain", log, *given).returncode for given in ([], keys)] == [1, 0]


@each_protocol
def test_a_command_in_segments_is_checked_as_a_whole(kind):
    log = Recorder()
    host = kind().open(log, 3)
    for segment in host.segments("80E40000", H("4F05A000000999"), size=8):
        log(segment)
    found = explain(log.text)
    assert [step.verdict for step in found.steps if step.name == "mac"][-2:] == ["info", "passed"]
