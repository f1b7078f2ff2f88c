"""PUT KEY in a packet, as TS 102 226 8.2.1.5 and TS 23.048 A.1.1.7 have it."""

import pytest

from simcard import OtaClient, Sender, Terminal
from simcard.host.management import KeyChange
from simcard.ota.keys import Key, KeySet
from tests.support.cards import make, status_of
from tests.support.management import GET, NEW, apdu, cause_of, key_block, ram, warnings_of
from tests.support.reference import H, Reference, card_key, crypt

CIPHERED, CHECK = "32E0AC09AE419314B65B541DDE888760", "03098542"
"""An AES key under the DEK of set 2, and its check value."""
CLEAR = crypt(2, card_key(2, 6), H(CIPHERED), decrypt=True)


@pytest.mark.parametrize("rules", ["rel5", "field", "strict"])
@pytest.mark.parametrize("cc_length", [4, 8])
def test_an_aes_kid_is_its_length_the_ciphered_key_and_the_mac_length(rules, cc_length):
    card = make(rules=rules)
    command = H(f"80D8020219 02 8812 10 {CIPHERED} {cc_length:02X} {CHECK}")
    sender = {"keyset": 2, "kid_key": CLEAR, "cc_length": cc_length}
    with card.listen() as steps:
        assert status_of(card, Reference(keyset=2), command, "000000") == 0
    assert [step for step in steps if step.verdict == "failed" or step.name == "warning"] == []
    assert status_of(card, Reference(**sender), counter=2) == 0


def test_the_sender_writes_the_same_order():
    kic, kid = Key("aes", bytes(range(24))), Key("aes", CLEAR, 4)
    change = KeyChange(2, KeySet(), KeySet(), [kic, kid])
    expected = key_block(0x88, kic.value, 2, "18") + H(f"8812 10 {CIPHERED} 04 {CHECK}")
    assert change.command(Key("aes", card_key(2, 6))) == apdu("80D80281", "02", expected) + b"\0"


def test_the_client_sends_a_mac_length_only_with_the_kid_of_a_set_for_packets(card):
    client = OtaClient(Terminal(card), Sender(card, keyset=2))
    for version, block in ((9, f"8812 10 {CIPHERED} 08"), (0x31, f"8811 10 {CIPHERED}")):
        with card.listen() as steps:
            client.put_key(version, kic=NEW[0], kid=CLEAR, algorithm="aes")
        sent = next(step.inputs["apdu"] for step in steps if step.name == "command")
        assert sent.endswith(H(block + CHECK))


@pytest.mark.parametrize("check", [CHECK, "00"])
def test_the_mac_length_before_the_key_is_refused_by_name(card, check):
    result, cause = cause_of(card, apdu("80D80202", f"02 8812 1008 {CIPHERED} {check}"), keyset=2)
    assert (result, "stands before the ciphered key" in cause) == ("016A80", True)
    assert card.export() == make().export()


@pytest.mark.parametrize(("block", "sw"), [(f"10 {CIPHERED} 05", "6A80"), (f"10 {'08' * 16} 08", "9485")])
def test_other_faults_of_an_aes_kid(card, block, sw):
    assert ram(card, apdu("80D80202", f"02 8812 {block} {CHECK}"), keyset=2) == "01" + sw


@pytest.mark.parametrize(
    ("p2", "block", "kinds"),
    [
        ("01", key_block(0x88, NEW[0], 2, "10"), []),
        ("01", key_block(0x88, NEW[0], 2), ["key-field-missing"]),
        ("02", key_block(0x88, NEW[0], 2, "10"), ["key-field-missing"]),
        ("01", key_block(0x88, bytes(32), 2, "20"), ["dek-too-short"]),
    ],
)
def test_what_a_sender_owes_gets_a_warning(card, p2, block, kinds):
    result, warnings = warnings_of(card, apdu(f"80D800{p2}", "09", block), keyset=2)
    assert (result, [kind for kind, _ in warnings]) == ("016104", kinds)


def test_a_key_joins_a_set_under_the_dek_of_that_set(card):
    assert ram(card, apdu("80E40000", "D00101 D20103")) == "016101"
    answers = [ram(card, apdu("80D80001", "03", key_block(0x80, NEW[0], dek))) for dek in (1, 3)]
    assert answers == ["019485", "016104"]


def test_a_set_is_renumbered_under_its_own_dek(card):
    assert ram(card, apdu("80D80301", "09", key_block(0x80, NEW[0], 3)), GET) == "029000098BAF47"


@pytest.mark.parametrize(("p1", "version", "sw"), [(0, 9, "6A86"), (1, 9, "6A80"), (1, 1, "6104")])
def test_release_5_only_replaces_the_keys_of_a_set(p1, version, sw):
    command = apdu(f"80D8{p1:02X}03", bytes([version]), key_block(0x80, NEW[0]))
    assert [ram(make(rules=rules), command) for rules in ("rel5", "field")] == ["01" + sw, "016104"]
