"""The terminal's half of T=0, against the sequences of TS 102 221 annex C.1."""

import pytest

from simcard.host.link import complete

H = bytes.fromhex


@pytest.mark.parametrize(
    ("exchanges", "expected"),
    [
        ({"00B0000000": "6C02", "00B0000002": "0102 9000"}, ("0102", 0x9000, 0x9000)),
        (
            {"00B0000000": "6C03", "00B0000003": "6102", "00C0000002": "0102 6101", "00C0000001": "03 9000"},
            ("010203", 0x9000, 0x9000),
        ),
        ({"00B0000001": "6C00", "00B0000000": "AB" * 256 + "9000"}, ("AB" * 256, 0x9000, 0x9000)),
        ({"A0F2000002": "6701", "A0F2000001": "01 9000"}, ("01", 0x9000, 0x9000)),
        ({"81CA000001AA": "6101", "01C0000001": "01 9110"}, ("01", 0x9110, 0x9110)),
        ({"A0A4000001AA": "9F01", "A0C0000001": "01 9000"}, ("01", 0x9000, 0x9000)),
        ({"A0C2000001AA": "9E01", "A0C0000001": "01 9000"}, ("01", 0x9E01, 0x9000)),
        ({"80C2000001AA": "6200", "00C0000000": "6C01", "00C0000001": "01 9110"}, ("01", 0x6200, 0x9110)),
        ({"0020000101AA": "63C2"}, ("", 0x63C2, 0x63C2)),
        ({"00B0000001": "6700"}, ("", 0x6700, 0x6700)),
    ],
    ids=["6C", "61 after 6C", "6C00", "67", "channel", "9F", "9E", "warning", "wrong PIN", "6700"],
)
def test_a_command_is_run_to_its_end(exchanges, expected):
    sent = []

    def card(apdu):
        sent.append(apdu.hex().upper())
        return H(exchanges[sent[-1]])

    assert complete(card, H(next(iter(exchanges)))) == (H(expected[0]), *expected[1:])
    assert sent == list(exchanges)
