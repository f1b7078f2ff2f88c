"""``explain`` reads a log of APDUs to its end: the real card's answer counts, or is reported as unread."""

import textwrap

import pytest

from simcard import InputError, explain
from simcard.diagnosis.reading.inputs import read
from tests.support.reference import H, envelope, tlv

U = "02700000281516011515B000001E3C64EBF46FE0B11D19A147603AA3B03282F7868757ECC3D55092F48A6B51ED"
ENVELOPE = envelope(H(U))
FAILED, DONE = (H(f"027100000E0AB000000000000001000001{sw}") for sw in ("6A82", "9000"))
SELECT, OK = H("00A40004027F99"), H("9000")


def spaced(raw):
    return raw.hex(" ").upper()


def folded(raw):
    return "\n".join(f" {row}" for row in textwrap.wrap(spaced(raw), 24))


def opensc(raw):
    rows = (raw[at : at + 16] for at in range(0, len(raw), 16))
    return "\n".join(f"{spaced(row)} {''.join(chr(b) if 32 < b < 127 else '.' for b in row)}" for row in rows)


def on_the_wire(command, answer):
    ack = f"{command[1]:02X}"
    if command[5:]:
        data = f"RX {{ 60 }}\nRX {{ {ack} }}\nTX {{ {spaced(command[5:])} }}\nRX {{ 60 60 {spaced(answer)} }}"
    else:
        data = f"RX {{ {ack} {spaced(answer[:-2])} }}\nRX {{ {spaced(answer[-2:])} }}"
    return f"TX {{ {spaced(command[:5])} }}\n{data}"


def android(c, a):
    fields = "cla={}, ins={}, p1={}, p2={}, p3={}".format(*c)
    start = "09-14 16:17:51.294  2111  2111 V TransApdu:"
    return (
        f"{start} Send: ApduCommand(channel=0, {fields}, cmd={c[5:].hex()})\n"
        f"{start} Response: IccIoResult sw1:{a[-2]:#x} sw2:{a[-1]:#x} Payload: {a[:-2].hex()}"
    )


FORMS = {
    "braces": lambda c, a: f"TX {{ {c.hex()} }}\nRX {{ {a.hex()} }}",
    "stamped": lambda c, a: f"[12:00:01.2] sim: TX {{ {spaced(c)} }}\n[12:00:01.3] sim: RX {{ {spaced(a)} }}",
    "folded": lambda c, a: f"TX {{\n{folded(c)}\n}}\nRX {{\n{folded(a)}\n}}",
    "folded and stamped": lambda c, a: textwrap.indent(FORMS["folded"](c, a), "12:00:01.250 sim: "),
    "on the wire": on_the_wire,
    "a card's own": lambda c, a: f"RX: {c.hex()}\nTX: {a.hex()}",
    "below": lambda c, a: f"reader #0 TX:\nSCARD INFO {c.hex()}\nreader #0 RX:\nSCARD INFO {a.hex()}",
    "csim": lambda c, a: f'AT+CSIM={2 * len(c)},"{c.hex()}"\n\n+CSIM: {2 * len(a)},"{a.hex()}"\n\nOK',
    "echo": lambda c, a: f'AT+CSIM={2 * len(c)},"{c.hex()}"\n{FORMS["csim"](c, a)}',
    "csim folded": lambda c, a: "\n".join(
        row for line in FORMS["csim"](c, a).splitlines() for row in textwrap.wrap(line, 39)
    ),
    "cgla": lambda c, a: f"AT> AT+CGLA=1,{2 * len(c)},{c.hex()}\nAT< +CGLA: {2 * len(a)},{a.hex()}\nAT< OK",
    "pcscd": lambda c, a: (
        f"00000012 APDU: {spaced(c)} \n00000009 ifdhandler.c:1408:IFDHTransmitToICC() (lun: 0)\n"
        f"00000345 SW: {spaced(a)} "
    ),
    "pysim": lambda c, a: (
        f"-> {c[:5].hex()} {c[5:].hex()}\n<- {a[-2:].hex()}: {a[:-2].hex()}\n"
        f"SW: {a[-2:].hex()}, RESP: {a[:-2].hex()}"
    ),
    "opensc": lambda c, a: (
        f"Outgoing APDU ({len(c)} bytes):\n{opensc(c)}\nP:729; T:0x1407366803 15:19:52.123 [tool] called\n"
        f"Incoming APDU ({len(a)} bytes):\n{opensc(a)}"
    ),
    "opensc-tool": lambda c, a: (
        f"Sending: {spaced(c)} \nReceived (SW1=0x{a[-2]:02X}, SW2=0x{a[-1]:02X}):\n{opensc(a[:-2])}"
    ),
    "android": android,
    "gp": lambda c, a: f"A>> T=0 (4+{len(c) - 5:04}) {c.hex()}\nA<< ({len(a) - 2:04}+2) (9ms) {a.hex()}",
    "gpshell": lambda c, a: (
        f"Command --> {c.hex()}\nWrapped command --> {c.hex()}\nResponse <-- {a.hex()}\n"
        f"Unwrapped response <-- {a.hex()}"
    ),
    "scriptor": lambda c, a: f"> {spaced(c)}\n<{folded(a)} : Normal processing.",
    "arrows": lambda c, a: f"=> {c.hex()}\n<= {a.hex()}",
    "arrows above": lambda c, a: f">>\n{c.hex()}\n<<\n{a.hex()}",
    "braces in a line": lambda c, a: FORMS["braces"](c, a).replace("\n", " "),
    "csim in a line": lambda c, a: FORMS["csim"](c, a).replace("\n", "\\r\\n"),
    "gp in a line": lambda c, a: FORMS["gp"](c, a).replace("\n", " "),
    "labels in a line": lambda c, a: f"APDU: {c.hex()}, SW: {a.hex()}",
    "an arrow between": lambda c, a: f"TX: {c.hex()} -> {a.hex()}",
    "sniffer": lambda c, a: f"TPDU: {spaced(c + a)}",
    "bare": lambda c, a: f"{c.hex()}\n{a.hex()}",
}
each_form = pytest.mark.parametrize("form", FORMS)


def log(form, *exchanges):
    return "\n".join(FORMS[form](*each) for each in ((SELECT, H("6A82")), *exchanges))


def fetched(answer):
    return (ENVELOPE, bytes((0x61, len(answer)))), (H("00C00000") + bytes((len(answer),)), answer + OK)


def unread(found):
    return [step.inputs["line"] for step in found.steps if step.name == "unread"]


@each_form
def test_the_real_cards_por_decides(form):
    good, bad = (explain(log(form, *fetched(por))) for por in (DONE, FAILED))
    assert (good.ok, unread(good), list(good.hints)) == (True, [], [])
    assert (bad.ok, bad.status, unread(bad)) == (False, 0, [])
    assert "6A82" in bad.summary


@each_form
def test_a_por_in_fetch_data_decides(form):
    command = tlv(0xD0, H("810301130082028183") + tlv(0x8B, H("4100048121437FF613") + FAILED))
    size = bytes((len(command),))
    found = explain(log(form, (ENVELOPE, b"\x91" + size), (H("80120000") + size, command + OK)))
    assert (found.ok, unread(found)) == (False, [])
    assert "6A82" in found.summary
    assert any("FETCH of SEND SHORT MESSAGE" in step.text for step in found.steps)


@each_form
@pytest.mark.parametrize("sw", ["6F00", "9300", "6200", "9E13"])
def test_a_download_that_the_real_card_refuses_is_not_ok(form, sw):
    found = explain(log(form, (ENVELOPE, H(sw))))
    assert (found.ok, found.status) == (False, None)
    assert f"ENVELOPE (SMS-PP download): {sw}" in found.summary


@each_form
def test_an_answer_that_is_no_por_is_unread_and_the_rest_explained(form):
    found = explain(log(form, *fetched(H("0102"))))
    assert (found.ok, len(unread(found))) == (False, 1)
    assert "OK" not in found.summary
    assert [step.verdict for step in found.steps if step.name == "checksum"] == ["passed"]


@pytest.mark.parametrize(
    "answer",
    [
        f"RX {{ C0 {FAILED.hex()} 9000 }}",
        f"RX {{\n 60 C0\n{folded(FAILED)}\n 90 00\n}}",
        f"RX {{ C0 }}\nRX {{ {FAILED.hex()} }}\nRX {{ 90 00 }}",
        f"RX: {FAILED.hex()}",
        f"C0{FAILED.hex()}9000",
        f"RX {{ C0 {FAILED.hex()} 9000 }}\nRX {{\n 01 02\n 90 00\n}}",
    ],
)
def test_user_data_and_its_answer(answer):
    found = explain(f"TX {{ {U} }}\n{answer}")
    assert (found.ok, found.status) == (False, 0)
    assert "1 command, 6A82" in found.summary
    if "01 02" not in answer:
        assert explain(f"TX {{ {U} }}\n{answer.replace('6a82', '9000').replace('6A 82', '90 00')}").ok


def test_a_wrapped_answer_to_another_command_is_read():
    found = explain(
        f"TX {{ {U} }}\nRX {{ C0 {DONE.hex()} 9000 }}\nTX {{ 00B0000002 }}\nRX {{\n 01 02\n 90 00\n}}"
    )
    assert found.ok
    assert found.steps[-1].inputs["output"] == H("0102")


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ("RX {\n 01 02\n 90 00\n}", "the answer 01029000 holds no PoR"),
        ("RX { 01 0O 90 00 }", "not whole bytes of hex"),
        ("RX { 010", "not whole bytes of hex"),
        ("< IccIoResult sw1:0x90 sw2:0x0 Payload: ******* Error: unknown", "masked"),
        (f"got a1b2c3{FAILED.hex()}d4e5f6 from the card", "seems to hold a packet or a PoR"),
        ("0102030405060708090A", "this is no ENVELOPE"),
        ("6F00", "follows no command"),
        ("envelope failed, sw=6f00 (12 ms)", "6F00 follows no command"),
        ("done: SW1=0x93, SW2=0x00", "9300 follows no command"),
        ("Status          : 6F 00 ", "6F00 follows no command"),
        ("RX: 00000010 80000004 00000045 00000001", "command_status 00000045"),
    ],
)
def test_what_cannot_be_placed_is_unread(answer, words):
    found = explain(f"TX {{ {U} }}\n{answer}")
    assert (found.ok, unread(found)) == (False, [2])
    assert words in found.summary


@pytest.mark.parametrize("error", ["ERROR", "+CME ERROR: 13"])
def test_a_modems_error_is_not_ok(error):
    found = explain(f'AT+CSIM={2 * len(ENVELOPE)},"{ENVELOPE.hex()}"\n{error}')
    assert not found.ok
    assert error in found.summary


def test_a_card_that_is_silent_is_not_ok():
    found = explain(log("braces", (ENVELOPE, OK)))
    assert not found.ok
    assert "gave no PoR" in found.summary


def test_a_log_that_ends_before_the_por_says_so():
    assert "por-not-shown" in [each.code for each in explain(log("pcscd", (ENVELOPE, H("6113")))).warnings]


def test_a_command_that_is_sent_again_counts_once():
    again = (ENVELOPE, H("9300")), (ENVELOPE, H("6200")), (H("00C0000000"), H("6C13"))
    found = explain(log("braces", *again, (H("00C0000013"), FAILED + OK)))
    assert found.summary.startswith("the given PoR says")
    assert found.as_json()["input"].count("envelope") == 1


def test_an_smpp_response_that_accepts_is_passed_over():
    assert explain(U, "00000010800000040000000000000001").ok


def test_a_status_word_does_not_fill_up_a_por_that_is_cut():
    found = explain(f"TX {{ {U} }}\nRX {{ C0 {DONE[:-2].hex()} 9000 }}")
    assert (found.ok, [each.code for each in found.hints]) == (False, ["wrong-length"])


def test_a_packet_before_an_arrow_is_kept():
    assert explain(f"sent {ENVELOPE.hex()} -> 6113").ok
    assert "6F00" in explain(f"sent {ENVELOPE.hex()} -> 6F00").summary


def test_noise_does_not_stop_a_log():
    noise = (
        "RX { 3B 9F 96 80 1F C7 }\nTX { FF 10 96 79 }\nRX { FF 10 96 79 }\nsession id=0123456789abcdefXYZ\n"
    )
    assert explain(noise + log("braces", *fetched(DONE))).ok


def test_a_live_card_is_not_given_a_log_with_a_line_in_doubt():
    with pytest.raises(InputError, match="line 2: this is no ENVELOPE"):
        read([f"{U}\n0102030405060708090A"])
    with pytest.raises(InputError, match="holds none"):
        read([log("gp")])


@pytest.mark.parametrize("marker", ["TX:", "RX:", "->", "APDU:"])
@pytest.mark.parametrize(
    "broken",
    [
        "027041" + U[6:],
        "01" + U[2:],
        "01" + DONE.hex()[2:],
        "02710004" + DONE.hex()[8:],
        "8002" + ENVELOPE.hex()[4:],
    ],
)
def test_a_marker_does_not_turn_what_is_broken_into_an_apdu(marker, broken):
    bare, marked = explain(broken), explain(f"{marker} {broken}")
    assert (marked.ok, marked.hints) == (False, bare.hints)
    assert bare.as_json()["input"] in (["user-data"], ["por"], ["envelope"])


def test_an_envelope_that_is_no_download_is_only_named():
    event = H("80C2000009D607190104 02028281"), OK
    found = explain(log("braces", event, *fetched(DONE)))
    assert found.ok
    assert any("ENVELOPE (event download)" in step.text for step in found.steps)
