"""Supplementary Security Domains (GlobalPlatform 5.3.2, 7, 9.4), in the reader and over the air."""

import pytest

from simcard import Card, ProfileError
from tests.support import capfile
from tests.support.capfile import MODULE, PACKAGE
from tests.support.cards import make, run, status_of
from tests.support.management import (
    DONE,
    ECHO_FILE,
    GET,
    INSTANCE,
    NEW,
    apdu,
    blocks,
    install,
    key_block,
    ram,
    sim_form,
    toolkit,
    warnings_of,
)
from tests.support.reference import H, Reference, lv, tlv
from tests.support.scp_host import ISD, Scp02Host, Scp03Host, exchange

BANK, SHOP = "A00000000910", "A00000000920"
KEYS = (*NEW, bytes(range(0x60, 0x70)))
OWN = {"kic_key": NEW[0], "kid_key": NEW[1]}


def new_domain(aid=BANK, privileges="80", tar="BB0000", own="", msl="0106", p1="0C"):
    parameters = tlv(0xC9, own) + tlv(0xEA, tlv(0x80, toolkit(tars=tar, msl=msl), "00"))
    return apdu(f"80E6{p1}00", lv("A0000001515350", "A000000151535041", aid, privileges, parameters, ""))


def extradite(aid, to):
    return apdu("80E61000", lv(to, "", aid, "", "", ""))


def delete(aid, p2="00"):
    return apdu(f"80E400{p2}", tlv(0x4F, aid))


def at(card, tar, *commands, **keys):
    return run(card, b"".join(H(c) if isinstance(c, str) else c for c in commands), tar, **keys)


def personalized(card, aid=BANK, privileges="80", tar="BB0000"):
    assert ram(card, new_domain(aid, privileges, tar)) == DONE
    assert at(card, tar, apdu("80D80081", "01", *(key_block(0x80, key) for key in KEYS))) == "01610A"
    return card


def state(card, aid):
    return ram(card, apdu("80F24000", tlv(0x4F, aid)), GET)[-4:-2]


def test_a_new_domain_is_served_by_the_issuers_until_it_has_keys(card):
    assert (ram(card, new_domain(own="81020370")), state(card, BANK)) == (DONE, "07")
    assert exchange(card.transmit, H("00A40400") + lv(BANK))[0] == H(f"6F0E8406{BANK}A5049F6501FF")
    host = Scp02Host().open(card.transmit, 3, BANK)
    assert (host.send("80CA00E000"), host.send(host.put_key(0, 1, *KEYS, kind=0x88))[-4:]) == (
        "E0009000",
        "9000",
    )
    assert (state(card, BANK), exchange(card.transmit, host.initialize_update())[1]) == ("0F", "6A88")
    assert Scp03Host(0, *KEYS).open(card.transmit, 0x33, BANK).send("80F24000024F00") == f"06{BANK}0F809000"


def test_each_domain_has_its_own_keys_and_counters(card):
    ram(personalized(card), install(sim_form()))
    assert [status_of(card, Reference(**keys), tar="AB0001") for keys in ({}, OWN)] == [0, 1]
    card.set_counter(1, 50)
    assert ram(card, extradite(INSTANCE, BANK)) == DONE
    assert [status_of(card, Reference(**keys), tar="AB0001") for keys in ({}, OWN, OWN)] == [1, 0, 2]
    assert [status_of(card, Reference(2), tar="AB0001"), status_of(card, Reference(**OWN), "", "BB0000")] == [
        6,
        2,
    ]
    assert (card.counter(1), card.export()["applications"][BANK]["keysets"]["1"]["counter"]) == (50, 1)
    twin = Card.from_profile(card.export())
    assert (twin.export(), status_of(twin, Reference(**OWN), tar="AB0001", counter=2)) == (card.export(), 0)


def test_the_issuer_personalizes_a_domain_with_dgis(card):
    ram(card, new_domain(), apdu("80E62000", lv("", "", BANK, "", "", "")))
    assert ram(card, apdu("80E28800", "0070", lv("4201AA"))) == "019000"
    assert (at(card, "BB0000", "80CA004200"), ram(card, "80CA004200")) == ("0190004201AA", "0190004203890010")
    assert (at(card, "BB0000", apdu("80F0400F", BANK)), state(card, BANK)) == ("019000", "0F")
    assert status_of(card, Reference(), "", "BB0000") == 6
    assert (ram(card, delete(BANK)), card.export()) == (DONE, make().export())


def test_a_locked_domain_serves_nobody(card):
    ram(personalized(card), install(sim_form()), extradite(INSTANCE, BANK))
    host = Scp02Host(1, *KEYS).open(card.transmit, 1, BANK)
    assert (ram(card, apdu("80F04080", BANK)), host.send("80CA004200")) == ("019000", "6985")
    assert [status_of(card, Reference(**OWN), "", tar, 9) for tar in ("BB0000", "AB0001")] == [9, 9]
    assert (exchange(card.transmit, H("00A40400") + lv(BANK))[1], ram(card, extradite(ECHO_FILE, BANK))) == (
        "6A82",
        "016985",
    )
    assert (ram(card, apdu("80F04000", BANK)), state(card, BANK)) == ("019000", "0F")
    assert (ram(card, apdu("80F06080", BANK)), state(card, BANK), state(card, INSTANCE)) == (
        "019000",
        "8F",
        "87",
    )
    assert (ram(card, apdu("80F06000", BANK)), status_of(card, Reference(**OWN), "", "AB0001", 9)) == (
        "019000",
        0,
    )


def test_a_domain_goes_with_its_keys_once_nothing_needs_it(card):
    ram(personalized(card), install(sim_form()), extradite(INSTANCE, BANK))
    assert (ram(card, delete(BANK)), ram(card, delete(INSTANCE))) == ("016985", DONE)
    exchange(card.transmit, H("00A40400") + lv(BANK))
    assert ram(card, delete(BANK)) == "016985"
    card.reset()
    assert (ram(card, delete(BANK)), card.export()) == (DONE, make().export())
    assert (ram(card, new_domain()), at(card, "BB0000", "80CA00E000")) == (DONE, "019000E000")


@pytest.mark.parametrize(
    "command",
    [
        install(sim_form(tars="AB0002"), aid="A00000000902"),
        delete(ECHO_FILE, "80"),
        "80F0807F00",
        extradite(ECHO_FILE, BANK),
        apdu("80F04080", INSTANCE),
        apdu("80E62000", lv("", "", INSTANCE, "", "", "")),
    ],
)
@pytest.mark.parametrize("privileges", ["80", "80C000"])
def test_a_domain_has_no_say_outside_its_hierarchy(card, privileges, command):
    ram(personalized(card, privileges=privileges), install(sim_form(), aid=INSTANCE))
    before = card.export()
    result = at(card, "BB0000", command, **OWN)
    assert (result, card.export()) == ("016985", before)


def test_a_domain_with_authorized_management_looks_after_its_own(card):
    personalized(card, privileges="80C000")
    load = apdu("80E60200", lv(PACKAGE, "", "", "", "")), *blocks(capfile.load_file())
    assert at(card, "BB0000", *load, install(sim_form(), source=(PACKAGE, MODULE)), **OWN) == "056101"
    assert (
        status_of(card, Reference(**OWN), tar="AB0001"),
        at(card, "BB0000", "80F22000024F00", GET, **OWN),
    ) == (0, f"02900005{PACKAGE}0100")
    assert [at(card, "BB0000", new_domain(SHOP, each, "CC0000"), **OWN) for each in ("90", "80")] == [
        "016985",
        DONE,
    ]
    assert ram(card, apdu("80F24002", tlv(0x4F, SHOP), "5C01CC"), GET) == f"029000E308CC06{BANK}"
    assert at(card, "CC0000", "80CA00E000", **OWN) == "019000E000"
    assert at(card, "BB0000", delete(PACKAGE, "80"), delete(SHOP), delete(BANK), **OWN) == "036985"


def test_a_load_file_takes_its_instances_to_its_domain(card):
    load = apdu("80E60200", lv(PACKAGE, BANK, "", "", ""))
    assert ram(card, new_domain(), load) == "026985"
    at(card, "BB0000", apdu("80D80081", "01", *(key_block(0x80, key) for key in NEW)))
    assert (
        ram(card, load, *blocks(capfile.load_file()), install(sim_form(), source=(PACKAGE, MODULE)))
        == "056101"
    )
    assert status_of(card, Reference(**OWN), tar="AB0001") == 0
    assert (ram(card, extradite(INSTANCE, ISD)), status_of(card, Reference(), tar="AB0001")) == (DONE, 0)


def test_hierarchies_have_no_circles(card):
    personalized(personalized(card), SHOP, tar="CC0000")
    assert [
        ram(card, extradite(*pair))
        for pair in [(SHOP, BANK), (BANK, SHOP), (ISD, BANK), (BANK, BANK), (SHOP, ECHO_FILE)]
    ] == [DONE, "016985", "016985", DONE, "016A88"]
    assert Card.from_profile(card.export()).export() == card.export()
    assert ram(card, delete(SHOP), delete(BANK)) == "026101"


@pytest.mark.parametrize(
    "command",
    [new_domain(privileges=each) for each in ("00", "C0", "A0", "C1")]
    + [new_domain(own="81020105"), new_domain(own="8103")],
)
def test_what_a_domain_cannot_be(card, command):
    assert (ram(card, command), card.export()) == ("016A80", make().export())


def test_a_domain_that_any_packet_can_reach_gets_a_warning(card):
    assert [kind for kind, _ in warnings_of(card, new_domain(msl="", own="82022020"))[1]] == [
        "parameter-ignored",
        "domain-unprotected",
    ]


def test_a_profile_can_have_domains():
    keys = {
        role: {"algorithm": "3des", "value": key.hex()} for role, key in zip(("kic", "kid"), NEW, strict=True)
    }
    card = make(
        applications={
            "echo": {"security_domain": BANK},
            "bank": {"type": "ssd", "aid": BANK, "keysets": {"1": keys}},
        }
    )
    assert (state(card, BANK), status_of(card, Reference(**OWN)), status_of(card, Reference())) == (
        "0F",
        0,
        1,
    )


@pytest.mark.parametrize(
    ("applications", "words"),
    [
        ({"echo": {"security_domain": BANK}}, "no Supplementary Security Domain"),
        ({"echo": {"keysets": {"1": {}}}}, "cannot have this"),
        ({"isd": {"scp": ["0105"]}}, "no protocol of this card"),
        (
            {
                "a": {"type": "ssd", "aid": BANK, "security_domain": SHOP},
                "b": {"type": "ssd", "aid": SHOP, "security_domain": BANK},
            },
            "circle",
        ),
    ],
)
def test_a_profile_whose_domains_make_no_sense(applications, words):
    with pytest.raises(ProfileError, match=words):
        make(applications=applications)


def test_a_host_that_does_not_know_the_parameter_of_scp02(card):
    """As GlobalPlatformPro's --domain sends it."""
    assert ram(card, new_domain(own="81020200 82022020 87022020")) == DONE
    assert card.export()["applications"][BANK]["scp"] == ["0255"]


def test_install_takes_the_older_aid_of_the_issuers_domain(card):
    """pySim's install_cap names the domain by the AID that it selected."""
    older = "A000000003000000"
    for command in (apdu("80E60200", lv(PACKAGE, older, "", "", "")), *blocks(capfile.load_file())):
        assert ram(card, command) == DONE
    personalized(card)
    assert [ram(card, extradite(PACKAGE, to)) for to in (BANK, older)] == [DONE, DONE]
    assert "security_domain" not in card.export()["load_files"][PACKAGE]
