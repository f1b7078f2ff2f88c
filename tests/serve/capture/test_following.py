"""Each card's packets are paired with their PoRs, and the captured answer outranks our card."""

import struct

import pytest

from simcard import Card, Sender, Terminal
from simcard.https.parameters import trigger
from tests.serve.capture.captures import (
    CENTRE,
    NO_FILE,
    READ,
    deliver,
    explained,
    ipv4,
    msisdn,
    omitted,
    outcomes,
    packet,
    pdu,
    pors,
    run,
    segments,
    submit,
    submit_resp,
    tlv,
    write_pcap,
    write_tcp,
)
from tests.support.esme import DATA_SM, submit_pdu
from tests.support.reference import envelope
from tests.support.scp_host import Scp02Host, Scp03Host
from tests.support.sending import run as send

LONG = "00A4000C023F00 " * 40 + READ
WRONG_KEY = bytes.fromhex("027100 000B 0A B00000 0000000000 00 01")
"""Status 01 with no counter and no security, as TS 23.048 5.2 lays it out."""
KEYS = "00112233445566778899AABBCCDDEEFF", "FFEEDDCCBBAA99887766554433221100"


@pytest.fixture
def capture(tmp_path):
    return lambda *pdus: write_tcp(tmp_path / "capture", segments(*pdus))


def verdicts(report):
    return [(each["reason_id"] or "ok", each["por"] and each["por"]["status"]) for each in report["packets"]]


def data_sm(source, destination, tlvs, esm_class=0x40):
    return pdu(
        DATA_SM, b"\0\1\1%b\0\1\1%b\0%c\0\xf6" % (source.encode(), destination.encode(), esm_class) + tlvs
    )


def sar(number, total):
    return tlv(0x020C, b"\x12\x34") + tlv(0x020E, bytes((total,))) + tlv(0x020F, bytes((number,)))


def long_forms():
    secured = packet(1, LONG)
    whole = b"\x02\x70\x00" + secured.raw
    pieces = [whole[at : at + 120] for at in range(0, len(whole), 120)]
    yield [submit_pdu(part) for part in reversed(secured.user_data(5))]
    yield [pdu(4, submit_pdu(b"")[16:] + tlv(0x0424, whole))]
    yield [data_sm("1234", msisdn(0), tlv(0x0424, whole))]
    yield [
        pdu(4, submit_pdu(piece, esm_class=0x40 if at == 1 else 0)[16:] + sar(at, len(pieces)))
        for at, piece in enumerate(pieces, 1)
    ]


@pytest.mark.parametrize("form", range(4), ids=["udh", "message_payload", "data_sm", "sar"])
def test_a_long_packet_in_each_form(capture, form):
    report = explained(capture(*list(long_forms())[form], deliver(*pors(packet(1, LONG)))))
    assert verdicts(report) == [("ok", "00")]
    assert report["packets"][0]["packet"] == packet(1, LONG).raw.hex().upper()


def por_forms(por):
    text = b"id:1 sub:001 dlvrd:001 submit date:2601010000 done date:2601010000 stat:DELIVRD err:000 text:"
    yield [deliver(por[3:], esm_class=0)]
    yield [deliver(b"", tlvs=tlv(0x0424, por))]
    yield [(CENTRE, data_sm(msisdn(0), "1234", tlv(0x0424, por)))]
    yield [deliver(b"\x05\0\3\7\2\2" + por[20:]), deliver(b"\x07\0\3\7\2\1\x71\0" + por[3:20])]
    yield [deliver(por[:20], tlvs=sar(1, 2)), deliver(por[20:], esm_class=0, tlvs=sar(2, 2))]
    yield [deliver(text + por, esm_class=4)]
    yield [deliver(text + por.hex().encode(), esm_class=4)]
    yield [deliver(text, esm_class=4, tlvs=tlv(0x0424, por))]
    yield [deliver(text, esm_class=4), deliver(por), deliver(por)]


@pytest.mark.parametrize("form", range(9))
def test_a_por_in_each_form_outranks_our_card(capture, form):
    [stopped] = pors(packet(1, NO_FILE))
    report = explained(capture(submit(packet(1)), submit_resp(), *list(por_forms(stopped))[form]), status=1)
    assert (verdicts(report), omitted(report)) == ([("failed.command.6A82", "00")], {})
    assert report["capture"]["outranked"] == 1


def test_a_real_card_may_take_what_ours_does_not(capture):
    assert verdicts(explained(capture(submit(packet(1, NO_FILE)), deliver(*pors(packet(1)))))) == [
        ("ok", "00")
    ]


def test_what_the_real_card_refused_leaves_its_counter(capture):
    report = explained(capture(submit(packet(9)), deliver(WRONG_KEY), submit(packet(2, spi="1600"))))
    assert verdicts(report) == [("refused.por.01", "01"), ("ok", None)]


def test_pors_may_come_late_and_in_any_order(capture):
    packets = packet(1), packet(2, NO_FILE), packet(3)
    report = explained(capture(*map(submit, packets), *map(deliver, reversed(pors(*packets)))))
    assert verdicts(report) == [("ok", "00"), ("failed.command.6A82", "00"), ("ok", "00")]
    assert [each["por"]["frame"] for each in report["packets"]] == [8, 7, 6]


def test_a_refusal_with_no_counter_goes_to_the_packet_that_has_no_other_answer(capture):
    both = submit(packet(1)), submit(packet(2)), deliver(WRONG_KEY)
    assert verdicts(explained(capture(*both), status=1)) == [("ok", None), ("refused.por.01", "01")]
    report = explained(capture(*both, deliver(*pors(packet(2)))))
    assert verdicts(report) == [("refused.por.01", "01"), ("ok", "00")]


def test_a_retry_after_a_lost_por_finds_the_counter_used(capture):
    again = deliver(pors(packet(1), packet(1))[1])
    report = explained(capture(submit(packet(1)), submit(packet(1)), again), status=1)
    assert verdicts(report) == [("ok", None), ("refused.counter-low.02", "02")]
    assert (report["retries"], report["lost_pors"]) == (1, 1)
    assert [hint["code"] for hint in report["packets"][1]["hints"]] == ["counter-low"]


def test_a_card_that_never_answers_its_latest_packet_is_not_said_to_be_ok(capture):
    path = capture(submit(packet(1)), deliver(*pors(packet(1))), submit(packet(2)), submit_resp())
    report = explained(path, status=1)
    assert (report["ok"], report["lost_pors"], omitted(report)) == (False, 1, {"por-not-shown": 1})
    assert f"{msisdn(0)}  unconfirmed" in run(path, status=1).stdout


@pytest.mark.parametrize("spi", ["1600", "161A"], ids=["no PoR", "a PoR only on error"])
def test_a_packet_that_asks_for_no_answer_needs_none(capture, spi):
    assert omitted(explained(capture(submit(packet(1, spi=spi))))) == {}


def test_a_packet_that_is_sent_twice_and_taken_once_is_ok(capture):
    report = explained(capture(submit(packet(1)), submit(packet(1)), deliver(*pors(packet(1)))))
    assert (outcomes(report), report["retries"]) == (["ok"], 1)


def test_a_packet_that_the_network_repeats_is_refused_the_second_time(capture):
    answers = map(deliver, pors(packet(1), packet(1), packet(2)))
    report = explained(capture(submit(packet(1)), submit(packet(2)), *answers))
    assert verdicts(report) == [("ok", "00"), ("refused.por.02", "02"), ("ok", "00")]


def test_a_trigger_is_judged_without_its_session(capture):
    triggers = [Sender("usim", 1).secure(trigger("192.0.2.1", 443), tar="000000", counter=n) for n in (1, 2)]
    report = explained(capture(*map(submit, triggers)), status=1)
    assert omitted(report) == {"por-not-shown": 1}
    assert (verdicts(report), omitted(report, "passed_over")) == ([("ok", None)] * 2, {"https-session": 2})


def test_a_missing_part_is_incomplete(capture):
    report = explained(capture(submit(packet(1, LONG))), status=1)
    assert (report["counts"]["incomplete"], report["pending"]) == (1, 0)


def test_a_message_that_the_centre_refused_does_not_reach_the_card(capture):
    throttled = submit(packet(1)), submit_resp(status=0x58)
    assert outcomes(explained(capture(*throttled), status=1)) == ["incomplete.undelivered"]
    report = explained(capture(*throttled, submit(packet(1)), submit_resp(), deliver(*pors(packet(1)))))
    assert (outcomes(report), report["lost_pors"]) == (["ok"], 0)


@pytest.mark.parametrize("message_id", [b"00FF", b"255"])
def test_a_receipt_may_say_that_the_message_never_came(capture, message_id):
    sent = submit(packet(1), registered_delivery=1), submit_resp(message_id=b"ff")
    report = explained(capture(*sent, deliver(b"id:%b stat:EXPIRED" % message_id, esm_class=4)), status=1)
    assert outcomes(report) == ["incomplete.undelivered"]


def test_texts_are_passed_over_but_a_packet_with_the_wrong_pid_is_not(capture):
    text = submit_pdu(b"Hello", msisdn(1), esm_class=0, protocol_id=0, data_coding=0)
    report = explained(capture(text, submit(packet(1), protocol_id=0)), status=1)
    assert (outcomes(report), omitted(report, "passed_over")) == (["refused.withheld"], {"other-messages": 1})
    assert [hint["code"] for hint in report["packets"][0]["hints"]] == ["wrong-pid"]


def test_a_validity_period_of_the_past_is_no_fault(capture):
    sent = submit(packet(1), validity_period="100101000000000+")
    assert outcomes(explained(capture(sent, deliver(*pors(packet(1)))))) == ["ok"]


def test_a_por_that_cannot_be_opened_is_never_ok(capture):
    [por] = pors(packet(1))
    report = explained(capture(submit(packet(1)), deliver(por[:-1] + bytes((por[-1] ^ 1,)))), status=1)
    assert (outcomes(report), omitted(report), report["ok"]) == (["ok"], {"unreadable-por": 1}, False)


@pytest.fixture
def own_keys(tmp_path):
    """A capture of the second card of a fleet file, and that file."""
    keyset = {
        role: {"algorithm": "3des", "value": key} for role, key in zip(("kic", "kid"), KEYS, strict=True)
    }
    profile = {"extends": "usim", "keysets": {"1": keyset}}
    secured = Sender(profile, 1).secure(READ, tar="B00000", counter=4)
    [por] = pors(secured, card=Card.from_profile(profile))
    fleet = tmp_path / "fleet.csv"
    fleet.write_text(f"msisdn,kic1,kid1\n{msisdn(0)},{KEYS[1]},{KEYS[0]}\n{msisdn(1)},{KEYS[0]},{KEYS[1]}\n")
    return write_tcp(tmp_path / "own", segments(submit(secured, 1), deliver(por, 1))), fleet


def test_keys_come_from_the_fleet_or_from_options(own_keys):
    path, fleet = own_keys
    report = explained(path, status=1)
    assert (omitted(report), report["capture"]["other_keys"]) == ({"unreadable-por": 1}, 1)
    report = explained(path, "--fleet", fleet, "--algorithm", "3des")
    assert report["counts"] == {"ok": 1, "refused": 0, "failed": 0, "incomplete": 0, "untouched": 1}
    assert verdicts(explained(path, "--kic", KEYS[0], "--kid", KEYS[1])) == [("ok", "00")]
    assert explained(report["packets"][0]["packet"], "--fleet", fleet, "--card", msisdn(1))["ok"]


def test_a_card_that_the_fleet_lacks_is_said(capture):
    path = capture(submit(packet(1)), deliver(*pors(packet(1))), submit(packet(1), 5))
    report = explained(path, "--cards", 2, status=1)
    assert (outcomes(report), omitted(report)) == (["ok"], {"unknown-card": 1})


def test_one_card_in_full(capture):
    path = capture(submit(packet(1, NO_FILE)), submit(packet(1), 1), deliver(*pors(packet(1)), 1))
    text = run(path, "--card", msisdn(1), status=0).stdout
    assert "CNTR" in text and msisdn(0) not in text
    assert "holds nothing" in run(path, "--card", msisdn(2), status=2).stderr


@pytest.fixture
def state(tmp_path):
    """A state file whose card has taken counter 50."""
    send("--state", tmp_path / "s.db", "--tar", "B00000", "--counter", 50, READ)
    before = (tmp_path / "s.db").read_bytes()
    yield "--state", tmp_path / "s.db"
    assert (tmp_path / "s.db").read_bytes() == before


def test_the_state_files_counter_may_be_past_the_capture(capture, state):
    path = capture(*(submit(packet(counter, spi="1E00")) for counter in (3, 4, 4)))
    report = explained(path, *state, status=1)
    assert [reason for reason, _ in verdicts(report)] == ["ok", "ok", "refused.counter-low.02"]
    assert report["capture"]["counters_set_back"] == 1
    assert verdicts(explained(path, *state, "--counter", 3, status=1))[0][0] == "refused.counter-low.02"


def test_a_por_may_show_that_the_stored_counter_was_right(capture, state):
    low = deliver(pors(packet(50), packet(3))[1])
    report = explained(capture(submit(packet(3)), low), *state, status=1)
    assert (verdicts(report), report["capture"]["counters_set_back"]) == (
        [("refused.counter-low.02", "02")],
        0,
    )


def test_a_state_file_that_is_not_there_is_not_made(capture, tmp_path):
    run(capture(submit(packet(1))), "--state", tmp_path / "none.db", "--cards", 2, status=2)
    assert not (tmp_path / "none.db").exists()


class Sniffer:
    def __init__(self):
        self.card, self.bodies = Card.from_profile("usim"), []

    def transmit(self, apdu):
        answer = self.card.transmit(apdu)
        self.bodies.append((apdu[: 5 + apdu[4]] if apdu[5:] else apdu) + answer)
        return answer


def sniffed(path, *bodies, subtypes=()):
    """As simtrace2 sends them: from any port, and with sub-type 1 for an ATR."""
    subtypes = iter(subtypes)

    def datagram(body):
        data = bytes((2, 4, 4)).ljust(12, b"\0") + bytes((next(subtypes, body[0] == 0x3B), 0, 0, 0)) + body
        return ipv4(17, struct.pack(">HHHH", 50123, 4729, 8 + len(data), 1) + data)

    return write_pcap(
        path, (datagram(bytes.fromhex(each) if isinstance(each, str) else each) for each in bodies)
    )


@pytest.mark.parametrize(
    ("answer", "reason"),
    [("9000", "refused.por-withheld"), ("6F00", "refused.download.6F00"), ("6110", "ok")],
)
def test_the_status_word_of_a_download_counts(tmp_path, answer, reason):
    path = sniffed(tmp_path / "a", "3B00", envelope(packet(1).user_data()[0]) + bytes.fromhex(answer))
    report = explained(path, status=1)
    assert (outcomes(report), omitted(report)) == ([reason], {"por-not-shown": 1} if reason == "ok" else {})


def test_a_sniffed_card_is_found_by_its_iccid(tmp_path):
    [por], fleet = pors(packet(1, NO_FILE)), tmp_path / "fleet.csv"
    fleet.write_text("iccid,msisdn\n8988211000000000011,4917100\n8988211000000000029,4917101\n")
    download = (
        envelope(packet(1).user_data()[0]) + b"\x61%c" % len(por),
        b"\0\xc0\0\0%c%b\x90\0" % (len(por), por),
    )
    start = "3B00", "00A4000C022FE29000", "00B000000A 988812010000000020F9 9000"
    report = explained(sniffed(tmp_path / "a", *start, *download), "--fleet", fleet, status=1)
    assert [(card["msisdn"], card["reason_id"]) for card in report["cards"]] == [
        ("4917101", "failed.command.6A82")
    ]
    assert [each["frame"] for each in report["commands"]] == [2, 3]
    path = sniffed(tmp_path / "a", *download)
    assert omitted(explained(path, "--fleet", fleet, status=1)) == {"unknown-card": 2}
    assert outcomes(explained(path, "--fleet", fleet, "--card", "4917100", status=1)) == [
        "failed.command.6A82"
    ]


@pytest.mark.parametrize("bearer", ["record", "ussd", "broadcast"])
def test_the_other_bearers_in_a_trace(tmp_path, bearer):
    sniffer = Sniffer()
    Terminal(sniffer).deliver(packet(1, NO_FILE, bearer=bearer, spi="1619" if bearer == "ussd" else "1600"))
    report = explained(sniffed(tmp_path / "a", *sniffer.bodies), status=1)
    assert (outcomes(report), omitted(report), report["lost_pors"]) == (["failed.command.6A82"], {}, 0)


def test_an_apdu_may_come_in_pieces(tmp_path):
    apdu, [por] = envelope(packet(1).user_data()[0]), pors(packet(1, NO_FILE))
    pieces = apdu[:5], apdu[5:], b"\x61%c" % len(por), b"\0\xc0\0\0%c" % len(por), por, "9000"
    report = explained(sniffed(tmp_path / "a", *pieces, subtypes=(4, 5, 7, 4, 6, 7)), status=1)
    assert (verdicts(report), omitted(report)) == ([("failed.command.6A82", "00")], {})


@pytest.mark.parametrize("kind", [Scp02Host, Scp03Host])
def test_a_secure_channel_in_a_trace_is_checked(tmp_path, kind):
    sniffer, host = Sniffer(), kind()
    host.open(sniffer.transmit, 1).send("80F28002024F0000")
    assert explained(sniffed(tmp_path / "a", *sniffer.bodies))["capture"]["failed_commands"] == 0
    spoiled = [
        each[:-3] + b"\x55" + each[-2:] if each[:2] == b"\x84\xf2" else each for each in sniffer.bodies
    ]
    assert "C-MAC" in run(sniffed(tmp_path / "a", *spoiled), status=1).stdout
