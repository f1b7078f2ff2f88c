"""Our test host, and then the card, against sessions with real cards.

The Osmocom pySim project recorded and published them, in tests/unittests/test_globalplatform.py.
"""

import pytest

from tests.support.cards import make
from tests.support.reference import H
from tests.support.scp_host import Scp02Host, Scp03Host, exchange

GET_EID, EID = "80E2910006BF3E035C015A00", "BF3E125A1089882119900000000000000000000005"
ISD_R = "A0000005591010FFFFFFFF8900000100"
DES_KEYS = [H(f"10{n}102030405060708090A0B0C0D0E0F") for n in "012"]
SCP02_ANSWER = "00000000000000000000700200016B4524ABEE7CF32EA3838BC148F3"
SCP02_COMMANDS = {
    "80F22002": "84F220020814DB34FA4341DCA8",
    "80CA006600": "84CA00660855ED7C5FF069512B00",
    "80F220020A4F0212345C054F9F70C5": "84F22002124F0212345C054F9F70C58FC1B380C4228AF8",
    "80F28002024F0000": "84F280020A4F003B95F09317DE6A4E00",
}
SCP03_SESSIONS = pytest.mark.parametrize(
    ("size", "initialize", "answer", "authenticate", "command", "response"),
    [
        (
            16,
            "8050300008B13E5F938FC108C400",
            "000000000000000000003003703EB51047495B249F66C484C1D2EF1948000002",
            "84821100107D5F5826A993EBC89EEA24957FA0B3CE",
            "84E291000EBF3E035C015A558D036518A2829700",
            "BF3E125A1089882119900000000000000000000005971BE68992DBBDFA",
        ),
        (
            16,
            "80503000088E1552D0513C60F300",
            "0000000000000000000030037030760CD2C47C1DD395065FE5EAD8A9D7000001",
            "8482030010FD4721A14D9B07003C451D2F8AE6BB21",
            "84E2910018CA9C00F6713D79BC8BAA642BDFF51C3F6A4082D3BD9AD26C00",
            "BF3E125A1089882119900000000000000000000005",
        ),
        (
            16,
            "8050300008FDF38259A1E0DE4400",
            "000000000000000000003003703B1ACA81E821F219081CDC01C26B372D000003",
            "84823300108C36F96BCC00724A4E13AD591D7DA3F0",
            "84E2910018267A85DFE4A98FCA6FB0527E0DFECCE4914E40401433C87F00",
            "F3BA2B1013AA6224F5E1C138D71805C569E5439B47576260B75FC021B25097CB2E68F8A0144975B9",
        ),
        (
            24,
            "80503100089B3F2EEF0E8C937400",
            "00000000000000000000310370F6BB305A15BAE1A68F79FB08212FBED7000002",
            "84823300109100BC22D58B45B86A26365CE39FF3CF",
            "84E29100188F7F946C84F70D17994BC6E8791251BB1BB1BF02CF8DE58900",
            "C05176C1B6F72AAE50C32CBEE63B0E95998928FD4DFB2BE9F27FFDE8C8476F5909B4805CC4039599",
        ),
        (
            32,
            "805032000897B2055FE58599FD00",
            "00000000000000000000320370A8439A22CEDF045FA9F1903B2834F26E000002",
            "8482330010508A0FD959D2E547C6B33154A6BE2057",
            "84E29100187A5EF717EAF1E135AE92FE54429D0E465DECDA65F5FE5AEA00",
            "EA90DBFA648A67C5EB6ABC57F8530B97D0CD5647C5E8732016B55203B078DD2ACE7F8BC5D1C1CD99",
        ),
    ],
    ids=lambda value: str(value)[:6],
)


def aes_keys(size):
    return [(bytes(range(start, start + 16)) * 2)[:size] for start in (0x00, 0x10, 0x20)]


def card_with(aid, version, algorithm, keys, counter):
    keyset = {
        role: {"algorithm": algorithm, "value": key.hex()}
        for role, key in zip(("kic", "kid", "dek"), keys, strict=True)
    }
    card = make(
        applications={"isd": {"aid": aid, "scp": ["0215", "0370"]}},
        keysets={str(version): {**keyset, "counter": counter}},
        data_objects={"CF": "00" * 10},
    )
    exchange(card.transmit, "00A4040000")
    return card


def test_the_host_in_scp02():
    host = Scp02Host(0x20, *DES_KEYS, challenge=H("40A62C37FA6304F8"))
    assert (host.initialize_update(), host.take(H(SCP02_ANSWER))) == (H("805020000840A62C37FA6304F800"), True)
    assert host.external_authenticate(1) == H("8482010010BA6961667737C5BCEBECE14C7D6A4376")
    assert [host.wrap(plain) for plain in SCP02_COMMANDS] == list(map(H, SCP02_COMMANDS.values()))


@SCP03_SESSIONS
def test_the_host_in_scp03(size, initialize, answer, authenticate, command, response):
    host = Scp03Host(H(initialize)[2], *aes_keys(size), challenge=H(initialize)[5:13])
    assert (host.initialize_update(), host.take(H(answer))) == (H(initialize), True)
    assert (host.external_authenticate(H(authenticate)[2]), host.wrap(GET_EID)) == (
        H(authenticate),
        H(command),
    )
    assert (host.unwrap(H(response), H("9000")) if host.level & 0x10 else H(response)) == H(EID)


def test_the_card_answers_as_the_real_one_in_scp02(monkeypatch):
    monkeypatch.setattr("secrets.token_bytes", lambda count: H(SCP02_ANSWER)[14:20])  # it has i=15
    card = card_with("A000000003000000", 0x70, "3des", DES_KEYS, 1)
    assert exchange(card.transmit, "805070000840A62C37FA6304F800") == (H(SCP02_ANSWER), "9000")
    assert exchange(card.transmit, "8482010010BA6961667737C5BCEBECE14C7D6A4376") == (b"", "9000")
    answers = [exchange(card.transmit, command)[1] for command in SCP02_COMMANDS.values()]
    assert answers == ["6A80", "9000", "6A80", "9000"]  # each MAC is right; two have no proper criteria


@SCP03_SESSIONS
def test_the_card_answers_as_the_real_one_in_scp03(size, initialize, answer, authenticate, command, response):
    card = card_with(ISD_R, H(initialize)[2], "aes", aes_keys(size), H(answer)[-1] - 1)
    assert exchange(card.transmit, initialize) == (H(answer), "9000")
    assert [exchange(card.transmit, each)[1] for each in (authenticate, command)] == ["9000", "9000"]
    assert card.export()["data_objects"]["BF3E"] == "5C015A"  # it is no eUICC, so it stores the request
