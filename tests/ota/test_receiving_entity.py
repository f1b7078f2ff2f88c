"""TS 23.048 5.1 and 5.2, against a sender that shares no code with the card."""

from itertools import product

import pytest

from simcard import PorError, Sender
from tests.support.cards import deliver, make, proactive, status_of, talk
from tests.support.reference import H, Reference, bare_por, envelope

MAX = 0xFFFFFFFFFF
AES192 = bytes(range(24))
EXTRA_SETS = {
    "6": {
        "kic": {"algorithm": "aes", "value": AES192.hex()},
        "kid": {"algorithm": "aes", "value": AES192.hex(), "cc_length": 4},
    },
    "7": {
        "kic": {"algorithm": "3des", "value": "11" * 16},
        "kid": {"algorithm": "3des", "value": "22" * 16, "cc_length": 4},
    },
}
ALGORITHMS = {
    "3DES-2": {"keyset": 1},
    "AES-128": {"keyset": 2},
    "3DES-3": {"keyset": 3},
    "DES-CBC": {"keyset": 4},
    "DES-ECB": {"keyset": 4, "kic": 0x4D},
    "AES-256": {"keyset": 5},
    "AES-192, CC 4": {"keyset": 6, "nibble": 2, "kic_key": AES192, "kid_key": AES192, "cc_length": 4},
    "equal halves, CC 4": {
        "keyset": 7,
        "nibble": 5,
        "kic_key": b"\x11" * 16,
        "kid_key": b"\x22" * 16,
        "cc_length": 4,
    },
    "implicit 3DES": {"keyset": 1, "kic": 0x10, "kid": 0x10},
    "implicit AES": {"keyset": 2, "kic": 0x20, "kid": 0x20},
}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_spi_with_every_algorithm(algorithm):
    """DS has its own tests. Each PoR is compared byte for byte, and so is the library's own packet."""
    card, counter = make(rules="rel5", keysets=EXTRA_SETS), 0
    for check, cipher, mode, por, por_check, por_cipher, submit in product(
        range(3), (0, 4), range(4), range(3), range(3), (0, 16), (0, 32)
    ):
        spi = bytes([mode << 3 | cipher | check, submit | por_cipher | por_check << 2 | por]).hex()
        reference, data = Reference(spi=spi, **ALGORITHMS[algorithm]), bytes(range(counter % 19))
        number = counter + 1 if mode else 0
        counter += mode >= 2
        command = reference.command(data, counter=number)
        own = Sender(card, reference.keyset).secure(
            data, tar="EC0001", spi=spi, counter=number, kic_byte=reference.kic, kid_byte=reference.kid
        )
        assert bytes(own) == command, spi
        report, sw = deliver(card, command)
        expected = reference.response(data, counter=number)
        if por != 1:
            assert (report, sw) == (b"", "9000"), spi
        elif submit:
            assert [H(command).endswith(expected) for command in proactive(card)] == [True], spi
        else:
            assert report == expected, spi
            assert own.open(report).data == data
        assert card.counter(reference.keyset) == counter


@pytest.mark.parametrize(
    ("spi1", "received", "status", "stored"),
    [
        ("06", 0, 0, 10), ("06", 99, 0, 10), ("0E", 3, 0, 10), ("0E", 99, 0, 10),
        ("16", 9, 2, 10), ("16", 10, 2, 10), ("16", 11, 0, 11), ("16", 500, 0, 500),
        ("1E", 10, 2, 10), ("1E", 11, 0, 11), ("1E", 12, 3, 10),
    ],
)  # fmt: skip
def test_counter_modes(card, spi1, received, status, stored):
    card.set_counter(1, 10)
    assert status_of(card, Reference(spi=spi1 + "19"), counter=received) == status
    assert (card.counter(1), card.counter(2)) == (stored, 0)


def test_the_counter_blocks_at_its_maximum(card):
    assert status_of(card, Reference(), counter=MAX) == 0
    assert [status_of(card, Reference(spi=spi), counter=MAX) for spi in ("1619", "1E19", "0E19", "0619")] == [
        4,
        4,
        0,
        0,
    ]
    assert status_of(card, Reference(keyset=2)) == 0


def test_the_counter_stays_when_the_checksum_fails_and_survives_a_reset(card):
    assert status_of(card, Reference(kid_key=bytes(range(16))), counter=50) == 1
    assert status_of(card, Reference(), counter=1) == 0
    card.reset()
    assert status_of(card, Reference(), counter=1) == 2


def test_the_counter_is_stored_even_if_the_script_fails(card):
    assert status_of(card, Reference(), "00A4000C021234", "B00000", 7) == 0
    assert card.counter(1) == 7


def test_the_counter_belongs_to_the_kid_when_two_sets_are_named():
    card = make(rules={"one_keyset": False})
    mixed = Reference(kid=0x39, kid_key=Reference(keyset=3).kid_key)
    assert status_of(card, mixed, counter=5) == 0
    assert (card.counter(1), card.counter(3)) == (0, 5)


@pytest.mark.parametrize("preset", ["rel5", "field", "strict"])
@pytest.mark.parametrize("spi", ["1601", "1201"])
def test_a_kic_and_a_kid_of_two_sets_get_status_06(preset, spi):
    """TS 23.048 B.2; TS 102 225 A.2."""
    card = make(rules={"preset": preset, "unauthenticated_error_por": "unsecured"})
    packet = Reference(spi=spi, kid=0x39, kid_key=Reference(keyset=3).kid_key).command("01")
    with card.listen() as steps:
        assert deliver(card, packet) == (bare_por(6), "6200")
    assert [step.clause for step in steps if step.verdict == "failed"] == ["TS 23.048 B.2"]
    assert (card.counter(1), card.counter(3)) == (0, 0)


def test_version_zero_stands_for_the_other_byte(card):
    assert status_of(card, Reference(spi="1219", kic=0x00)) == 0
    assert status_of(card, Reference(spi="1001", kic=0, kid=0)) == 0
    assert (card.counter(0), card.counter(1)) == (1, 1)


def test_an_unused_counter_is_zero_in_the_por_by_the_letter_and_echoed_in_the_field(card):
    sender = Reference(spi="0601")
    assert deliver(make(rules="rel5"), sender.command("", counter=9))[0] == bare_por(0)
    assert deliver(card, sender.command("", counter=9))[0] == bare_por(0, counter=9)


@pytest.mark.parametrize("msl", range(0x20))
def test_the_msl_is_compared_field_by_field(msl):
    card = make(applications={"echo": {"msl": f"{msl:02X}"}})
    for counter, (check, cipher, mode) in enumerate(product(range(3), (0, 1), range(4))):
        enough = check >= msl & 3 and cipher >= msl >> 2 & 1 and mode >= msl >> 3
        sender = Reference(spi=f"{mode << 3 | cipher << 2 | check:02X}01")
        assert status_of(card, sender, counter=card.counter(1) + 1) == (0 if enough else 0x0A), counter


def test_the_msl_comes_before_any_cryptography(card):
    wrong_in_every_way = Reference(spi="0219", kid=0xF5, kid_key=bytes(range(16)))
    with card.listen() as steps:
        assert deliver(card, wrong_in_every_way.command("00", "B00000")) == (bare_por(0x0A, "B00000"), "6110")
    assert [step.name for step in steps] == ["packet", "header", "tar", "msl", "por"]


def test_reserved_spi_bits_are_ignored(card):
    assert status_of(card, Reference(spi="F6D9")) == 0


@pytest.mark.parametrize("fill", [0x00, 0x80, 0xFF])
def test_the_value_of_the_padding_is_not_checked(card, fill):
    sender = Reference()
    assert sender.open(deliver(card, sender.command("0102 03", fill=fill))[0]).data == H("010203")


def unciphered_with_pcntr(pcntr):
    return H("0010 0D 0001 0000 EC0001 0000000000") + bytes([pcntr]) + H("AABB")


def test_pcntr_must_fit_the_data(card):
    assert deliver(card, unciphered_with_pcntr(2))[0] == bare_por(0)
    assert deliver(card, unciphered_with_pcntr(3))[0] == bare_por(5)


def cut_short(sender):
    packet = sender.command("0102030405")[:-1]
    return (len(packet) - 2).to_bytes(2) + packet[2:]


REFUSALS = {
    "wrong KID key": (1, lambda spi: Reference(spi=spi, kid_key=bytes(range(16))).command("01")),
    "CC too short": (1, lambda spi: Reference(spi=spi, cc_length=4).command("01")),
    "no whole blocks": (5, lambda spi: cut_short(Reference(spi=spi))),
    "unknown key set": (6, lambda spi: Reference(spi=spi, kic=0x95, kid=0x95).command("01")),
    "another algorithm than the key's": (6, lambda spi: Reference(spi=spi, kic=0x11, kid=0x11).command("01")),
    "reserved algorithm": (6, lambda spi: Reference(spi=spi, kid=0x1D).command("01")),
    "proprietary algorithm": (6, lambda spi: Reference(spi=spi, kid=0x13).command("01")),
    "unknown TAR": (9, lambda spi: Reference(spi=spi).command("01", "123456")),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_the_error_por_to_a_sender_that_is_not_authenticated(case):
    status, build = REFUSALS[case]
    packet, tar = build("1619"), "123456" if status == 9 else "EC0001"
    cards = {rules: make(rules=rules) for rules in ("field", "strict", "rel5")}
    before = cards["field"].export()
    assert deliver(cards["field"], packet) == (bare_por(status, tar), "6200")
    assert deliver(cards["field"], packet, 0xA0) == (bare_por(status, tar), "9E10")
    assert cards["field"].export() == before
    assert deliver(cards["strict"], packet) == (b"", "9000")
    by_the_letter = deliver(cards["rel5"], packet)[0]
    if status == 6:
        assert (len(by_the_letter), by_the_letter[-1]) == (16, 6)
    else:
        assert by_the_letter == Reference().response(tar=tar, status=status)


@pytest.mark.parametrize("rules", ["field", "strict", "rel5"])
def test_an_authenticated_sender_gets_its_counter_error_secured(rules):
    card = make(rules=rules, keysets={"1": {"counter": 5}})
    assert deliver(card, Reference().command("01", counter=5)) == (
        Reference().response(counter=5, status=2),
        "6200",
    )


def test_por_only_on_error(card):
    sender = Reference(spi="161A")
    assert deliver(card, sender.command("01")) == (b"", "9000")
    assert deliver(card, sender.command("01"))[0] == sender.response(status=2)


@pytest.mark.parametrize("spi", ["0009", "0011", "0419", "0109"])
def test_a_secured_por_needs_an_authenticated_sender_in_the_field(card, spi):
    assert deliver(card, Reference(spi=spi).command("01"))[0] == bare_por(6)


@pytest.mark.parametrize(
    "sender",
    [
        Reference(keyset=4),
        Reference(keyset=2, spi="0E19"),
        Reference(spi="0101", kid=0x12),
        Reference(spi="1605"),
        Reference(spi="1219"),
    ],
    ids=[
        "single DES",
        "AES without a checked counter",
        "an RC with a reserved KID",
        "RC for a CC",
        "only the PoR ciphered",
    ],
)
def test_what_only_strict_refuses(card, sender):
    assert status_of(card, sender) == 0
    assert status_of(make(rules="strict"), sender) is None
    assert status_of(make(rules={"preset": "strict", "unauthenticated_error_por": "unsecured"}), sender) == 6


GOOD = Reference().command("01")


@pytest.mark.parametrize(
    "packet",
    [
        GOOD[2:],
        GOOD + b"\0",
        GOOD[:-1],
        b"\xff" + GOOD[1:],
        GOOD[:2] + b"\x0c" + GOOD[3:],
        GOOD[:2] + b"\x0d" + GOOD[3:],
        GOOD[:2] + b"\x7f" + GOOD[3:],
        GOOD[:5],
        b"",
        Reference(spi="161B").command("01"),
    ],
    ids=[
        "no CPL",
        "a byte over",
        "a byte short",
        "CPL high byte",
        "CHL 12",
        "CHL without CC",
        "CHL too long",
        "stump",
        "empty",
        "SPI2 11",
    ],
)
def test_an_inconsistent_header_is_discarded(card, packet):
    assert deliver(card, packet) == (b"", "9000")
    assert card.counter(1) == 0


def test_an_error_por_comes_after_the_warning(card):
    talk(
        card,
        f"""
        {envelope(H("027000") + Reference().command("01", "123456")).hex()} -> 6200
        80C0000000 -> 6C10
        80C0000010 -> 027100 000B 0A 123456 0000000000 00 09 9000
        """,
    )


@pytest.mark.parametrize(("rules", "sw"), [("rel5", "6200"), ("field", "6110"), ("strict", "9000")])
def test_how_status_0a_is_announced(rules, sw):
    """TS 31.213 5.3.6.1 has 6200 in release 7, and 61xx or 9000 in release 17."""
    packet = Reference(spi="0001").command("00A4000C023F00", "B00000", 0)
    assert deliver(make(rules=rules), packet) == (bare_por(0x0A, "B00000") if sw != "9000" else b"", sw)


@pytest.mark.parametrize(
    ("kid", "length", "status"), [(0x11, 2, 0), (0x15, 4, 0), (0x10, 4, 0), (0x11, 4, 6)]
)
def test_under_strict_the_kid_names_the_crc(kid, length, status):
    """TS 102 225 5.1.3.2."""
    sender = Reference(spi="0101", kid=0x11 if length == 2 else 0x15)
    packet = sender.command("AB", counter=0, summed=lambda data: data[:6] + bytes([kid]) + data[7:])
    card = make(rules={"preset": "strict", "unauthenticated_error_por": "unsecured"})
    assert deliver(card, packet[:6] + bytes([kid]) + packet[7:])[0][15] == status


def test_9exx_needs_its_bit_in_the_terminal_profile(sim):
    talk(sim, "A01000000103")
    assert deliver(sim, Reference(spi="0001").command("", "123456"), 0xA0)[1] == "9F10"


def test_rc_takes_its_length_from_chl(card):
    """pySim computes CRC32 whatever KID says."""
    sender = Reference(spi="0101", kid=0x15)
    packet = sender.command("AB", counter=0, summed=lambda data: data[:6] + b"\x11" + data[7:])
    assert deliver(card, packet[:6] + b"\x11" + packet[7:])[0][-2:] == H("00AB")


def test_each_check_is_an_event_only_while_someone_listens(card):
    with card.listen() as steps:
        deliver(card, Reference().command("01"))
    deliver(card, Reference().command("01"))
    assert [(step.name, step.verdict) for step in steps if step.verdict != "info"] == [
        (name, "passed") for name in ("header", "tar", "msl", "keys", "decipher", "checksum", "counter")
    ]
    assert all(step.clause for step in steps)
    assert next(step for step in steps if step.name == "checksum").inputs["input"] == H(
        "0018 15 1619 1515 EC0001 0000000001 01 01 00"
    )


@pytest.mark.parametrize(
    "forged",
    [
        bare_por(0, counter=1),
        Reference().response("AA")[:-1] + b"\0",
        Reference().response(counter=2),
        Reference().response(tar="B00000"),
        b"",
    ],
)
def test_the_sender_refuses_a_por_that_is_not_its_answer(forged):
    with pytest.raises(PorError):
        Sender().secure("AA", tar="EC0001").open(forged)


@pytest.mark.parametrize("preset", ["rel5", "field", "strict"])
@pytest.mark.parametrize(("spi", "counter"), [("1619", 100), ("1E19", 102)])
def test_a_card_may_conceal_a_counter_error(preset, spi, counter):
    """The PoR is that of a sysmoISIM to a replay, in the manual of pySim's smpp-ota-tool."""
    card = make(rules={"preset": preset, "conceal_counter_errors": True})
    card.set_counter(1, 100)
    with card.listen() as steps:
        por, _ = deliver(card, Reference(spi=spi).command("A0A40000027F20", "B00010", counter))
    assert por == H("027100000B0AB0001000000000000006")
    (failure,) = (step for step in steps if step.verdict == "failed")
    assert (failure.name, failure.inputs["status"], card.counter(1)) == ("counter", b"\x06", 100)
