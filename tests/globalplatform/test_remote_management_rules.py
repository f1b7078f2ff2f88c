"""The rules of TS 102 226 8 and TS 23.048 9 and annex A that no other file has, in the order of the texts."""

import pytest

from tests.support import capfile
from tests.support.capfile import MODULE, PACKAGE
from tests.support.cards import deliver, make, run, status_of
from tests.support.management import (
    DONE,
    ECHO,
    ECHO_FILE,
    GET,
    INSTANCE,
    apdu,
    blocks,
    for_load,
    free,
    install,
    key_block,
    load,
    ram,
    sim_form,
)
from tests.support.reference import H, Reference, card_key, crypt, lv, tlv


@pytest.mark.parametrize("profile", ["usim", "sim"])
@pytest.mark.parametrize("spi", ["0001", "0101", "0401"])
def test_the_bundled_issuers_domains_ask_for_a_cc(profile, spi):
    """TS 102 226 8.0; TS 23.048 A.1.1, A.2.1."""
    card, sender = make(profile), Reference(spi=spi)
    packet = sender.command("80CA006600", "000000", 1)
    assert sender.open(deliver(card, packet, 0xA0 if profile == "sim" else 0x80)[0]).status == 0x0A


def test_nothing_is_selected_in_a_script(card):
    """8.1."""
    assert ram(card, "00A4040008A000000151000000") == "016D00"


PERSONALIZE = apdu("80E62000", lv("", "", "A00000000910", "", "", ""))
SSD = apdu("80E60C00", lv("A0000001515350", "A000000151535041", "A00000000910", "80", "C900", ""))


@pytest.mark.parametrize(("is_reset", "sw"), [(False, "6101"), (True, "6985")])
def test_a_load_outlasts_its_packet_but_no_reset(card, is_reset, sw):
    """8.2.1.0, 8.2.1.3.0, 8.2.1.4."""
    assert ram(card, for_load()) == DONE
    if is_reset:
        card.reset()
    assert ram(card, blocks(capfile.load_file())[0]) == "01" + sw


@pytest.mark.parametrize("is_reset", [False, True])
def test_a_personalization_outlasts_its_packet_but_no_reset(card, is_reset):
    """8.2.1.0, 8.2.1.8. Without it, the data is the issuer's own."""
    assert ram(card, SSD, PERSONALIZE) == "026101"
    if is_reset:
        card.reset()
    assert ram(card, "80E29000034201AA") == "019000"
    assert (ram(card, "80CA004200") == "0190004201AA") == is_reset


@pytest.mark.parametrize(("is_reset", "sws"), [(False, ("9000", "6310")), (True, ("6985",))])
def test_a_listing_outlasts_its_packet_but_no_reset(card, is_reset, sws):
    """8.2.1.6.0."""
    assert ram(card, "80F24002024F00", GET)[2:6] == "6310"
    if is_reset:
        card.reset()
    assert ram(card, "80F24003024F00", GET)[2:6] in sws


def test_script_chaining_is_processed_for_a_security_domain_too(card):
    """8.2.1.0, with the values of 5.2.1.4 and table 5.15."""
    first, last = (tlv(0xAA, f"8301{place}", tlv(0x22, "80CA004200")) for place in ("01", "03"))
    assert run(card, last, "000000") == "AB06800101830101"
    assert [run(card, each, "000000") for each in (first, last)] == ["AB0C800102230742038900109000"] * 2


def test_the_size_at_installation_counts_and_not_that_at_loading(card):
    """8.2.1.3.1; TS 23.048 A.1.1.4.2."""
    assert load(card, first=for_load(parameters="EF0C C6020100 C8021000 C7020010")) == DONE
    before = free(card)
    assert ram(card, install(sim_form(sizes="C8020020 C7020000"), source=(PACKAGE, MODULE))) == DONE
    assert before - free(card) == 0x20


@pytest.mark.parametrize(
    ("manager", "select", "domain", "sw"),
    [
        ("uicc-rfm", "2F20", "02000008", "6982"),
        ("uicc-rfm", "2F20", "010004", "9000"),
        ("usim-rfm", "6FA0", "02000008", "9000"),
    ],
)
def test_the_local_pin_counts_only_in_an_adf(manager, select, domain, sw):
    """8.2.1.3.2.5.2."""
    guarded = {"size": 1, "access": {"read": "PIN2"}}
    files = {"EF.A": {"fid": "2F20", **guarded}, "ADF.USIM": {"files": {"EF.B": {"fid": "6FA0", **guarded}}}}
    card = make(files=files, applications={manager: {"access_domain": domain}})
    first = card.export()["applications"][manager]["tars"][0]
    assert run(card, f"00A4000C02{select} 00B0000001", first)[2:6] == sw


def test_the_padding_of_a_key_may_have_any_value(card):
    """8.2.1.5.1."""
    key = bytes(range(24))
    ciphered, check = crypt(2, card_key(2, 6), key + H("5A" * 8)), crypt(2, key, b"\1" * 16)[:3]
    command = apdu("80D80001", "09 88", lv(b"\x18" + ciphered, check))
    assert H(ram(card, command, GET, keyset=2)) == H("02 9000 09") + check


def test_every_domain_tells_of_its_keys(card):
    """8.2.1.7.0."""
    parameters = H("C900") + tlv(0xEA, tlv(0x80, "FF000000 00 020106 03BB0000 00"))
    ram(
        card, apdu("80E60C00", lv("A0000001515350", "A000000151535041", "A00000000910", "80", parameters, ""))
    )
    assert run(card, apdu("80D80001", "21", key_block(0x80, bytes(range(16)))), "BB0000") == "016104"
    assert run(card, "80CA00E000", "BB0000") == "019000E006C00401218010"


def test_an_applet_is_reached_under_its_instance_aid_until_it_is_deleted(card):
    """8.2.1.1, 8.2.1.3.2; TS 23.048 9.1.3, 9.1.4."""
    assert ram(card, install(sim_form(), source=(ECHO_FILE, ECHO))) == DONE
    assert status_of(card, Reference(), tar="AB0001") == 0
    assert [ram(card, apdu("80E40000", tlv(0x4F, aid))) for aid in (ECHO_FILE, INSTANCE)] == ["016985", DONE]
    assert status_of(card, Reference(), tar="AB0001", counter=2) == 0x09


@pytest.mark.parametrize(
    ("command", "sw"),
    [
        ("80F2C002024F00", "6A86"),  # 8.2.1.6.0
        ("80CABF3000", "6A88"),  # 10.3
        ("8050300008" + "00" * 8, "6D00"),  # 10.2
        (for_load(digest="00" * 8), "6A80"),  # TS 23.048 A.1.1.4.1
    ],
)
def test_what_is_not_built_is_refused(card, command, sw):
    assert ram(card, command) == "01" + sw
