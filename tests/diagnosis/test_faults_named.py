"""``explain`` claims only what it verified, and names every mistake that it can see."""

import json

import pytest

from simcard import Sender, Terminal, explain
from tests.support.cards import make
from tests.support.processes import simcard
from tests.support.reference import H, Reference, card_key, envelope, parts, tlv, tpdu

READ = "00A4000C022FE2 00B000000A"
GOOD = Reference().command(READ, "B00000")
ECHO = "00100D00010000EC0001000000000000CAFE"
FOREIGN = "02700000281516191212B0000098BBF716B662C37FB4C1642E5DE53D30319C0A77DD4DFF92154E8E14EEC87CB7"
FIRST, SECOND = "00100D00010000EC00", "01000000000000CAFE"
LONG = envelope(H("027000") + Reference().command("00A4000C023F00" * 14, "B00000"))


def script(data, tar="B00000", **options):
    return Reference(**options).command(data, tar)


def named(*inputs, **options):
    found = explain(*inputs, **options)
    return [hint.code for hint in found.hints], " ".join(hint.text for hint in found.hints)


@pytest.mark.parametrize(
    ("inputs", "codes", "words"),
    [
        (["0051000C919909000000100004AA15027000" + ECHO], ["wrong-pid", "wrong-dcs"], "TP-DCS is 04"),
        ([FOREIGN], ["other-keys"], "public test keys were used"),
        (
            ["070003010201700000900D00010000EC0001000000000000" + "00" * 124, "050003010202000000000000"],
            ["too-long"],
            "Part 1 has 148 bytes, and a message holds 140",
        ),
        ([H("027000") + script("00A4000C023F00" * 30)], ["too-long"], "The user data has 237 bytes"),
        (
            ["80C200002CD12A820283818B2444048121437FF66221100000000015027000" + ECHO[:-2]],
            ["wrong-length"],
            "Lc says 44 bytes, and 43 follow",
        ),
        (
            ["80C200002CD12B820283818B2444048121437FF66221100000000015027000" + ECHO],
            ["wrong-length"],
            "D1 says 43",
        ),
        (
            ["80C200002CD12A820283818B2344048121437FF66221100000000015027000" + ECHO],
            ["wrong-length"],
            "8B says 35",
        ),
        ([LONG[:4] + bytes([LONG[4] - 1, 0xD1]) + LONG[7:]], ["wrong-length"], "over 127 takes two"),
        (
            ["027000001F0D00010000B00000000000000000D00F8103012100820281028D0404486921"],
            ["msl-too-low", "proactive-as-script"],
            "DISPLAY TEXT",
        ),
        (
            [tpdu(H("050003010201" + FIRST)), tpdu(H("050003010202" + SECOND))],
            ["wrong-udh"],
            "Part 1 lacks 70 00",
        ),
        (["0700030102017000" + FIRST, "0700030102027000" + SECOND], ["wrong-udh"], "part 1 alone"),
        (["0700030102007000" + FIRST], ["wrong-udh", "wrong-length"], "part 0 of 2"),
        (["06000202017000" + ECHO], ["wrong-udh"], "has 2 bytes, not 3"),
        (["037000" + ECHO], ["wrong-udh"], "write 027000"),
        (["7000" + ECHO], ["wrong-udh"], "behind 7000"),
        (["027000027000" + ECHO], ["wrong-udh"], "behind 027000027000"),
        (["027100" + ECHO], ["wrong-udh"], "marks a PoR"),
        ([tpdu(H("037001AA" + ECHO))], ["wrong-udh"], "must have none"),
        (
            ["0700030102017000" + FIRST, "050003020202" + SECOND],
            ["wrong-concatenation", "parts-missing"],
            "reference (01, 02)",
        ),
        (
            ["0700030102017000" + FIRST, "050003010302" + SECOND],
            ["wrong-concatenation", "parts-missing"],
            "total (2, 3)",
        ),
        (["0700030103017000" + FIRST, "050003010303" + SECOND], ["parts-missing"], "it lacks 2"),
        (["04048121437FF66221100000000007A0A40000023F00"], ["packet-missing"], "Command Packet around"),
        (["027000A0A40000023F00"], ["packet-missing"], "bare APDUs"),
        ([H("027000") + GOOD[1:]], ["wrong-length"], "CPL is the one byte"),
        ([H("027000") + GOOD + H("9000")], ["wrong-length"], "9000 follows the end"),
        (["02700000110E00010000EC0001000000000000CAFE"], ["wrong-length"] * 2, "must be 0D"),
        (["02700000100D00010000EC0001000000000009CAFE"], ["wrong-length"], "PCNTR is 9"),
        (["02700000100D00030000EC0001000000000000CAFE"], ["wrong-spi"], "reserved"),
        (["02700000100D02010000EC0001000000000000CAFE"], ["wrong-length"], "leaves 0 bytes"),
        ([script("A0A40000023F00", "000000")], ["wrong-application"], "TAR B00000"),
        ([script("80F28002024F00", "B00000")], ["wrong-application"], "TAR 000000"),
        ([script("00A4000C023F00 80E60200015A", "B00000")], ["wrong-application"], "mixes"),
        ([script("00A4000C026F07 00B0000009", "B00000")], ["wrong-application"], "TAR B00001"),
        ([script(READ, "B00099")], ["unknown-tar"], "TAR B00000 (uicc-rfm)"),
        ([script("00A4000C033F00")], ["wrong-length"], "P3 is 3"),
        ([script("00A40004023F0000")], ["wrong-length"], "seems to be its Le"),
        ([script("AA0A220700A4000C023F00")], ["wrong-length"], "says 10 bytes"),
        ([script("AE80 2285 00D6000080" + "00" * 128 + "0000")], ["wrong-length"], "81 85"),
        (
            [script("80E602000A05F00000000100000000 80E8800006C40101000100", "000000")],
            ["wrong-length"],
            "C4 says 1",
        ),
        (
            [
                Reference(spi="1219", kid_key=card_key(1, 2)).command(
                    "00B0820001 00B0820001", "B00000", counter=0
                )
            ],
            ["msl-too-low", "keys-swapped", "counter-low", "output-not-last"],
            "SPI1 16",
        ),
        (["027100000F0AB0000000000000010000019000"], ["wrong-length"], "RPL says 15 bytes, and 14 follow"),
        ([GOOD, Reference().response("019000", "B00000", counter=7)], ["other-por"], "counter 7, not 1"),
    ],
)
def test_each_fault_is_named(inputs, codes, words):
    found, text = named(*inputs)
    assert found == codes
    assert words in text


def test_an_sms_submit_is_labelled():
    found = explain("0051000C919909000000100004AA15027000" + ECHO)
    layout = found.as_json()["layouts"][0]
    assert (found.ok, layout["title"]) == (False, "SMS-SUBMIT")
    assert [field["name"] for field in layout["fields"]][1:6] == [
        "TP-MR",
        "TP-DA",
        "TP-PID",
        "TP-DCS",
        "TP-VP",
    ]


def test_a_wrong_checksum_under_the_test_keys_asks_for_the_real_ones():
    found = explain(script(READ, kid_key=bytes(range(16)), kic_key=bytes(range(1, 17))))
    assert "test keys" in found.summary
    assert not [
        layout for layout in found.as_json()["layouts"] if layout["title"] == "Command Packet, deciphered"
    ]


@pytest.mark.parametrize(
    ("por", "status", "ok", "words"),
    [
        ("027100000E0AB0000000000000010000016A82", 0, False, "ran 1 command, 6A82"),
        ("02710000140AB000000000000001 0000 AB0780010223026982", 0, False, "ran 2 commands, 6982"),
        ("02710000130AB000000000000001 0000 AF80230290000000", 0, True, "ran 1 command, 9000"),
        ("02710000130AB000000000000001 0000 AB06800101900102", 0, False, "bad format 02"),
        ("027100000E0AEC00010000000001 0000 016A82", 0, True, "PoR OK"),  # an applet's own bytes
        ("02710000140AB00000082DA96C59479B2BC55FB71308817FC3", 0, True, "ran 1 command, 9000"),
        (
            "D0248103011300820281838B194100048121437FF610027100000B0AB0000000000000000002",
            2,
            False,
            "CNTR low",
        ),
        ("40077FF610027100000B0AB0000000000000000009", 9, False, "TAR unknown"),
        (Reference(nibble=2).response("016982", "B00000"), 0, False, "6982"),  # set 1's bytes, but AES
        (Reference(keyset=2, cc_length=4).response("019000", "B00000"), 0, True, "9000"),
        (Reference(identifiers=(b"\1", b"\2")).response("016A82", "B00000"), 0, False, "6A82"),
    ],
)
def test_a_por_is_read_down_to_its_result(por, status, ok, words):
    found = explain(por)
    assert (found.status, found.ok) == (status, ok)
    assert words in found.summary


@pytest.mark.slow
def test_pors_under_other_keys_are_never_taken_for_readable():
    for seed in range(200):
        key = seed.to_bytes(2) * 4 + bytes(range(8))
        assert explain(Reference(spi="1611", kic_key=key).response("019000", "B00000")).status is None


def test_the_copy_carries_what_is_under_way():
    card = make()
    sender = Sender(card)
    Terminal(card).deliver(sender.secure("80E602000A05F00000000100000000", tar="000000"))
    assert explain(bytes(sender.secure("80E8000004C4820100", tar="000000")), card=card).ok


def test_of_several_packets_the_first_failure_speaks():
    found = explain(script("A0A40000023F00", "000000"), Reference().command(READ, "B00000", counter=2))
    assert (found.ok, found.summary[:13], [h.code for h in found.hints]) == (
        False,
        "packet 1 of 2",
        ["wrong-application"],
    )
    assert explain(*parts(script("00A4000C023F00" * 30)), Reference().command(READ, "B00000", counter=2)).ok


def test_a_parameter_without_effect_is_a_warning():
    install = (
        "09F053494D43415244010AF053494D4341524401010AF053494D43415244010201000CC900CA080100010010010000 00"
    )
    found = explain(script(H("80E60C00") + tlv(0, install)[1:], "000000"))
    assert (found.ok, [each.code for each in found.warnings]) == (True, ["toolkit-parameters-misplaced"])


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ([GOOD.hex(), "--keyset", "2"], 0, "--keyset has no effect"),
        (["027100000B0AB0000000000000000002", "--counter", "2"], 1, "--counter has no effect"),
        ([ECHO, "--kic", "00" * 16], 0, "--kic has no effect"),
        ([ECHO, "--counter", "5"], 0, "--counter has no effect"),
        ([GOOD.hex(), "--keyset", "2", "--counter", "5"], 0, "the packet names key set 1"),
        ([__file__], 2, "is a file"),
    ],
)
def test_an_option_without_effect_is_named(arguments, status, words):
    result = simcard("explain", *arguments)
    assert result.returncode == status
    assert words in result.stderr


def test_given_keys_reach_a_packet_with_a_broken_header():
    kic, kid = bytes(range(16)), bytes(range(1, 17))
    packet = script(READ, keyset=2, kic_key=kid, kid_key=kic)
    result = simcard("explain", packet[2:].hex(), "--kic", kic.hex(), "--kid", kid.hex(), "--json")
    assert [hint["code"] for hint in json.loads(result.stdout)["hints"]] == ["cpl-missing", "keys-swapped"]


@pytest.mark.parametrize("algorithm", ["aes", "3des"])
def test_the_keys_of_another_security_domain_are_named(algorithm):
    keys = {
        role: {"algorithm": algorithm, "value": bytes(range(at, at + 32, 2)).hex()}
        for role, at in (("kic", 0), ("kid", 64))
    }
    bank = {"type": "ssd", "aid": "A00000000910", "tars": ["BB0000"], "keysets": {"1": keys}}
    profile = {"extends": "usim", "applications": {"bank": bank, "echo": {"security_domain": "A00000000910"}}}
    codes, words = named(script("CAFE", "EC0001"), card=profile)
    assert codes == ["other-domain"]
    assert "keys of isd, but TAR EC0001 is protected by bank" in words
