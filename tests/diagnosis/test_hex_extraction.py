"""``explain`` takes hex as modems, gateways, programs and logs wrap it."""

import base64
import json
from urllib.parse import quote_from_bytes

import pytest

from simcard import InputError, explain
from tests.support.reference import H, Reference, envelope, parts, tpdu

GOOD = Reference().command("00A4000C022FE2 00B000000A", "B00000")
UD = H("027000") + GOOD
APDU = envelope(UD)
HEX = APDU.hex().upper()
SUBMIT = H("5100 0C91990900000010 7FF6AA") + bytes([len(UD)]) + UD
POR = Reference().response("029000980001010000000010F9", "B00000")
KANNEL = (
    f"http://localhost:13013/cgi-bin/sendsms?username=a&to=%2B999&udh=%02%70%00&text={quote_from_bytes(GOOD)}"
)


def rows(data, form):
    return "\n".join(form(at, data[at : at + 16]) for at in range(0, len(data), 16))


def ascii_of(row):
    return "".join(chr(byte) if 32 < byte < 127 else "." for byte in row)


def submit_sm(data, esm_class=0x40, pid=0x7F, options=b""):
    body = b"\0\0\x011234\0\x01\x01999\0%c%c\0\0\0\x01\0\xf6\0%c%b%b" % (
        esm_class,
        pid,
        len(data),
        data,
        options,
    )
    return (16 + len(body)).to_bytes(4) + H("00000004 00000000 00000001") + body


@pytest.mark.parametrize(
    "text",
    [
        f'AT+CSIM={len(HEX)},"{HEX}"',
        f"at+csim={len(HEX)},{HEX.lower()}\r\n\r\nOK\r\n",
        f'AT+CGLA=1,{len(HEX)},"{HEX}"',
        f'AT+CSIM={len(HEX)},"{HEX}"\n+CSIM: 4,"612B"\nOK\n'
        f'AT+CSIM=10,"00C000002B"\n+CSIM: 86,"{POR.hex()}9000"',
        f"AT+CMGS={len(SUBMIT)}\r\n> 00{SUBMIT.hex()}\x1a\r\n+CMGS: 12\r\nOK",
        f"+CMT: ,{len(tpdu(UD))}\n0791999999999999{tpdu(UD).hex()}",
        f"{KANNEL}&pid=127&mclass=2&coding=1",
        f"https://gateway.example/send?to=999&udh=027000&data={GOOD.hex()}",
        json.dumps(
            {"to": "999000000001", "type": "binary", "udh": "027000", "body": GOOD.hex(), "protocol-id": 127}
        ),
        json.dumps({"to": "999000000001", "udh": "027000", "body": GOOD.hex()}, indent=2),
        f"submit_sm esm_class=0x40 data_coding=246 short_message={UD!r}",
        submit_sm(UD).hex(),
        submit_sm(b"", options=H("0424") + len(UD).to_bytes(2) + UD).hex(" "),
        f"2026-01-05 12:00:01,123 INFO [ota-7] sending to 8900101000000000019: {UD.hex()} (1 part)",
        f"12:00:01 {APDU.hex(' ')}",
        f"00000012 APDU: {APDU.hex(' ')}\n00000345 SW: 61 2B",
        f"A>> T=0 (4+0069) {HEX[:8]} {HEX[8:10]} {HEX[10:]}\nA<< (0043+2) (12ms) {POR.hex()} 9000",
        f"-> {HEX[:10]} {HEX[10:]}\n<- 612b\n-> 00c000002b\n<- 9000: {POR.hex()}",
        f"{HEX}\n612B\n00C000002B\n{POR.hex()}9000",
        f"sent: {UD[:20].hex(' ')}\n      {UD[20:].hex(' ')}",
        f"AT+CMGS={len(SUBMIT)}\\r00{SUBMIT.hex()}\\x1a",
        f"Sent SMS [SMSC:a] [to:999] [msg:{len(GOOD)}:{GOOD.hex()}] [udh:3:027000]",
        f"/?PhoneNumber=999&UDH=027000&Data={GOOD.hex()}&PID=7F&DCS=16",
        json.dumps({"udh": "AnAA", "body": base64.b64encode(GOOD).decode(), "pid": 127}),
        f"027000 // UDH\n0028 // CPL\n15 // CHL\n{GOOD[3:].hex()}",
        f"UDH: 027000\nCPL: 0028\nCHL: 15\nSPI: 1619\nKIc: 15\nKID: 15\nTAR: B00000\nData: {GOOD[10:].hex()}",
        f'"{UD[:20].hex()}" + "{UD[20:].hex()}"',
        f"{UD.hex()[:45]}\n{UD.hex()[45:]}",
        f"\x1b[32m{UD.hex()}\x1b[0m",
        f"\\x{UD.hex()}",
        "".join(f"[{byte:02X}]" for byte in UD),
        " ".join(f"{byte:02X}h" for byte in UD),
        f"<<{','.join(map(str, UD))}>>",
        UD.hex("|"),
        repr(UD),
        str(list(UD)),
        str([byte - 256 * (byte > 127) for byte in UD]),
        "{" + ", ".join(f"(byte) {byte:#x}" for byte in UD) + "};",
        "".join(f"\\x{byte:02x}" for byte in UD),
        UD.hex("-"),
        f"'{UD.hex()}'H",
        f'"{UD.hex()}",',
        base64.b64encode(UD).decode(),
        rows(UD, lambda at, row: f"{at:04x}   {row.hex(' '):<47}   {ascii_of(row)}"),
        rows(UD, lambda at, row: f"{at:08x}: {row.hex(' ', -2):<39}  {ascii_of(row)}"),
        rows(
            UD, lambda at, row: f"{at:08x}  {row[:8].hex(' '):<23}  {row[8:].hex(' '):<23}  |{ascii_of(row)}|"
        )
        + f"\n{len(UD):08x}",
        rows(
            UD,
            lambda at, row: f"2026-01-05 12:00:01 [1] [6] DEBUG:  data: {row.hex(' '):<47}   {ascii_of(row)}",
        ),
    ],
)
def test_a_good_packet_is_found_whole(text):
    found = explain(text)
    assert (found.status, found.ok, list(found.hints)) == (0, True, [])
    assert next(step.inputs["packet"] for step in found.steps if step.name == "packet") == GOOD


def test_parts_in_a_list_and_by_the_sar_parameters():
    packet = Reference().command("00A4000C023F00" * 30, "B00000")
    assert explain(json.dumps([part.hex() for part in parts(packet)])).ok
    fields = [{"udh": part[: 1 + part[0]].hex(), "body": part[1 + part[0] :].hex()} for part in parts(packet)]
    assert explain(json.dumps({"messages": fields})).ok
    first = submit_sm(H("027000") + packet[:120], options=H("020C00020007 020E000102 020F000101"))
    second = submit_sm(packet[120:], 0, options=H("020C00020007 020E000102 020F000102"))
    assert explain(first, second).ok
    assert explain(submit_sm(H("027000") + packet)).ok  # the SMS centre splits it


@pytest.mark.parametrize(
    ("text", "codes", "words"),
    [
        (f'AT+CSIM={len(APDU)},"{HEX}"', ["wrong-length"], "counts digits"),
        (
            f"AT+CMGS={len(SUBMIT) + 1}\n00{SUBMIT.hex()}",
            ["wrong-length"],
            f"the TPDU has {len(SUBMIT)} bytes",
        ),
        (f'AT+CSIM = 2 , \\"{HEX}\\"', ["wrong-length"], "counts digits"),
        (f"AT+CMGS={len(SUBMIT)}\n> {SUBMIT.hex()}", ["wrong-tpdu"], "lacks the service centre"),
        (f"/sendsms?udh=%02%70%00&text={GOOD.hex()}&pid=127&mclass=2", ["hex-as-text"], "in ASCII"),
        (json.dumps({"udh": "027000", "body": GOOD.hex(), "pid": 0}, indent=1), ["wrong-pid"], "Use 7F"),
        (json.dumps({"binary": {"hex": UD.hex(" "), "dataCoding": 4}}), ["wrong-dcs"], "Use F6"),
        (f"<sms>\n<udh>027000</udh>\n<data>{GOOD.hex()}</data>\n<pid>0</pid>\n</sms>", ["wrong-pid"], "7F"),
        (f"esmCls [0x00] dcs [0xF6] message [{UD.hex()}]", ["wrong-udhi"], "esm_class"),
        (f"UDH: 027000\nCPL: 0029\nCHL: 15\nRest: {GOOD[3:].hex()}", ["wrong-length"], "must be 0028"),
        (KANNEL, ["wrong-pid", "wrong-dcs"], "TP-PID is 00"),
        (submit_sm(UD, esm_class=0).hex(), ["wrong-udhi"], "esm_class"),
        (submit_sm(UD, pid=0).hex(), ["wrong-pid"], "Use 7F"),
        (f'AT+CSIM={len(HEX) - 2},"{HEX[:-2]}"', ["wrong-length"], "Lc says"),
    ],
)
def test_a_fault_of_the_wrapping_is_named(text, codes, words):
    hints = explain(text).hints
    assert [hint.code for hint in hints] == codes
    assert words in hints[0].text


def test_lines_that_are_passed_over_are_named():
    assert explain(f"AT\nOK\n{HEX}").steps[0].text.endswith("line 1, 2")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEX[:-1], "two digits for each byte"),
        (f"{HEX}\n{POR.hex()[:-2]}0O", "line 2: expected hex, but 'O'"),
        (UD.hex(" ").replace("15 16", "15 l6"), "'l6' stands among the bytes"),
        ("A0A40000023F00", "bare script or APDU"),
        ("D00F8103012100820281028D0404486921", "proactive command DISPLAY TEXT"),
        (submit_sm(UD).hex()[:-2], "command_length says"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(text, words):
    with pytest.raises(InputError, match=words):
        explain(text)
