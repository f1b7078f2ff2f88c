"""A host makes each of the usual mistakes, and the card's steps name it."""

import pytest

from tests.support.cards import make, tx
from tests.support.reference import H, lv
from tests.support.scp_host import (
    TEST_KEY,
    Scp02Host,
    Scp03Host,
    Scp03S16Host,
    aes,
    cmac,
    des,
    exchange,
    kdf,
    pad,
    retail_mac,
)

ENC, MAC, DEK = (bytes(range(start, start + 16)) for start in (0x10, 0x20, 0x30))
OTHER = bytes(range(0x70, 0x80))
HEADER, DATA = H("84F28000"), H("4F00")
BOTH = pytest.mark.parametrize("kind", [Scp02Host, Scp03Host, Scp03S16Host])


def keyset(algorithm, *keys):
    return {
        role: {"algorithm": algorithm, "value": key.hex()}
        for role, key in zip(("kic", "kid", "dek"), keys, strict=True)
    }


@pytest.fixture
def card():
    return make(
        keysets={
            "32": {**keyset("3des", ENC, MAC, DEK), "counter": 5},
            "33": keyset("3des", OTHER, OTHER, OTHER),
            "48": keyset("aes", ENC, MAC, DEK),
            "49": keyset("aes", OTHER, OTHER, OTHER),
        }
    )


def new(kind, *keys, **options):
    return kind(kind().version, *(keys or (ENC, MAC, DEK)), **options)


def named(card, command, sw="6982"):
    with card.listen() as steps:
        assert exchange(card.transmit, command)[1] == sw
    assert [
        step for step in steps if step.verdict == "failed" and step.name in ("cryptogram", "mac", "decipher")
    ]
    return [step.inputs["kind"] for step in steps if step.name == "mistake"]


@BOTH
@pytest.mark.parametrize(
    ("keys", "mistake"),
    [
        ((MAC, ENC), "enc-mac-swapped"),
        ((DEK,), "dek-used"),
        ((TEST_KEY,), "default-keys"),
        ((OTHER,), "other-key-version"),
        ((bytes(range(16)),), "keys-differ"),
    ],
)
def test_wrong_keys(card, kind, keys, mistake):
    host = new(kind, *keys)
    assert not host.begin(card.transmit)
    assert named(card, host.external_authenticate(1), "6300") == [mistake]


@pytest.mark.parametrize(
    ("kind", "cryptogram", "mistake"),
    [
        (Scp02Host, lambda h: h.answer[20:], "card-cryptogram-returned"),
        (Scp02Host, lambda h: des(ENC, pad(h.answer[12:20] + h.challenge, 8))[-8:], "static-key"),
        (Scp02Host, lambda h: des(h.mac, pad(h.answer[12:20] + h.challenge, 8))[-8:], "wrong-session-key"),
        (
            Scp02Host,
            lambda h: retail_mac(h.enc, h.answer[12:20] + h.challenge, bytes(8)),
            "wrong-mac-algorithm",
        ),
        (
            Scp02Host,
            lambda h: h.take(h.answer[:13] + b"\4" + h.answer[14:]) or h.cryptogram,
            "stale-sequence",
        ),
        (Scp03Host, lambda h: h.answer[21:29], "card-cryptogram-returned"),
        (Scp03Host, lambda h: kdf(MAC, 1, 8, h.challenge + h.answer[13:21]), "static-key"),
        (Scp03Host, lambda h: kdf(h.enc, 1, 8, h.challenge + h.answer[13:21]), "wrong-session-key"),
        (
            Scp03Host,
            lambda h: kdf(kdf(MAC, 6, 16, both := h.answer[13:21] + h.challenge), 1, 8, both),
            "challenges-swapped",
        ),
    ],
)
def test_wrong_cryptograms(card, kind, cryptogram, mistake):
    host = new(kind)
    host.begin(card.transmit)
    assert named(card, host.external_authenticate(1, cryptogram(host)), "6300") == [mistake]


def mac_of(host, message, chain=None):
    if isinstance(host, Scp02Host):
        return retail_mac(host.mac, message, des(host.mac[:8], host.chain) if chain is None else chain)
    return cmac(host.mac, (host.chain if chain is None else chain) + message)[: host.size]


def whole(host, data=DATA):
    return HEADER + bytes([len(data) + host.size]) + data


@BOTH
@pytest.mark.parametrize(
    ("mac", "mistake"),
    [
        (lambda h: mac_of(h, H("80F28000") + lv(DATA)), ["unmodified-apdu"]),
        (lambda h: mac_of(h, b"\x80" + whole(h)[1:]), ["class-unmodified"]),
        (lambda h: mac_of(h, HEADER + lv(DATA)), ["lc-unmodified"]),
        (lambda h: mac_of(h, b"\x85" + whole(h)[1:]), ["channel-in-mac"]),
        (lambda h: mac_of(h, whole(h) + b"\0"), ["le-in-mac"]),
        (lambda h: mac_of(h, whole(h), bytes(len(h.chain))), ["mac-not-chained"]),
        (lambda h: bytes(h.size), []),
    ],
)
def test_wrong_macs(card, kind, mac, mistake):
    tx(card, "0070000001")
    host = new(kind, channel=1).open(card.transmit)
    assert named(card, b"\x85" + whole(host)[1:] + mac(host)) == mistake


@pytest.mark.parametrize(
    ("kind", "mac", "mistake"),
    [
        (Scp02Host, lambda h: mac_of(h, whole(h), h.chain), "icv-not-enciphered"),
        (Scp02Host, lambda h: retail_mac(MAC, whole(h), des(h.mac[:8], h.chain)), "static-key"),
        (Scp03Host, lambda h: mac_of(h, whole(h), h.chain[:8]), "chaining-value-cut"),
        (Scp03Host, lambda h: cmac(h.enc, h.chain + whole(h))[:8], "wrong-session-key"),
    ],
)
def test_wrong_macs_of_one_protocol(card, kind, mac, mistake):
    host = new(kind).open(card.transmit)
    assert named(card, whole(host) + mac(host)) == [mistake]


@BOTH
def test_a_replay(card, kind):
    command = new(kind).open(card.transmit).wrap("80F28000024F00")
    exchange(card.transmit, command)
    assert named(card, command) == ["chain-behind"]


@BOTH
def test_a_wrong_mac_key_alone(card, kind):
    host = new(kind)
    host.begin(card.transmit)
    host.mac = OTHER
    assert named(card, host.external_authenticate(1)) == ["keys-differ"]


@BOTH
def test_data_in_the_clear_at_a_level_with_ciphering(card, kind):
    host = new(kind).open(card.transmit, 3)
    host.level = 1
    assert named(card, host.wrap("80F28000024F00")) == ["not-enciphered"]


def test_ciphering_and_the_mac_in_the_wrong_order(card):
    host = new(Scp02Host).open(card.transmit, 3)
    command = whole(host, des(host.enc, pad(DATA, 8)))
    assert named(card, command + mac_of(host, command)) == ["mac-over-ciphered"]
    host = new(Scp02Host).open(card.transmit, 1)
    host.level = 3
    assert named(card, host.wrap("80F28000024F00")) == ["enciphered"]
    host = new(Scp03Host).open(card.transmit, 3)
    command = whole(host, aes(host.enc, pad(DATA, 16), aes(host.enc, (1).to_bytes(16))))
    assert named(card, command + mac_of(host, whole(host))) == ["mac-over-clear"]


def test_an_encryption_counter_that_skips_a_command_with_no_data(card):
    host = new(Scp03Host).open(card.transmit, 3)
    host.send("80CA004200")
    host.counter -= 1
    assert named(card, host.wrap("80F28000024F00")) == ["encryption-counter"]
    host = new(Scp03Host).open(card.transmit, 3)
    command = whole(host, aes(host.enc, pad(DATA, 16)))
    assert named(card, command + mac_of(host, command)) == ["zero-icv"]


def test_a_host_that_gives_up_after_the_card_cryptogram(card):
    Scp02Host().begin(card.transmit)
    with card.listen() as steps:
        exchange(card.transmit, "00A4040000")
    assert "other keys than version 20" in steps[0].text


def test_or_that_resets_the_card(card):
    Scp03Host().begin(card.transmit)
    with card.listen() as steps:
        card.reset()
    assert "other keys than version 30" in steps[0].text
