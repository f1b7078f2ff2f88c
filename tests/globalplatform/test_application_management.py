"""The Issuer Security Domain (TS 23.048 annex A; TS 102 226 8; GlobalPlatform 11)."""

import hashlib
import json

import pytest

from simcard import Card, InputError, ProfileError, Sender, Terminal
from simcard.applet import Applet
from simcard.codec.cap import load_file_of, parse_load_file
from tests.support import capfile
from tests.support.capfile import MODULE, PACKAGE
from tests.support.cards import make, run, status_of
from tests.support.management import (
    DONE,
    ECHO,
    ECHO_FILE,
    GET,
    INSTANCE,
    NEW,
    apdu,
    blocks,
    for_load,
    free,
    install,
    key_block,
    load,
    ram,
    sim_form,
    toolkit,
    uicc_form,
)
from tests.support.reference import H, Reference, lv, tlv

FORMS = pytest.mark.parametrize("form", [sim_form, uicc_form])


@FORMS
def test_an_installed_applet_has_its_tars_and_its_msl(card, form):
    assert ram(card, install(form(msl="0116", tars="AB0001AB0002")), GET) == "02900000"
    assert [status_of(card, Reference(spi=spi), tar="AB0002") for spi in ("0619", "1619")] == [0x0A, 0]


@FORMS
@pytest.mark.parametrize(
    ("fields", "sw"),
    [
        ({"timers": 8, "channels": 7}, "6101"),
        ({"timers": 9}, "6A80"),
        ({"channels": 8}, "6A80"),
        ({"priority": 0}, "6101"),
        ({"menu": [(0, 127)]}, "6101"),
        ({"menu": [(0, 128)]}, "6A80"),
        ({"menu": [(0, 5), (0, 5)]}, "6A80"),
        ({"tars": "B00000"}, "6A80"),
        ({"tars": "AB0001AB0001"}, "6A80"),
        ({"tars": "AB00"}, "6A80"),
        ({"msl": "0216"}, "6A80"),
        ({"msl": "01"}, "6A80"),
        ({"domain": "03"}, "6A80"),
        ({"domain": "0100"}, "6A80"),
        ({"domain": "0000"}, "6A80"),
        ({"domain": ""}, "6A80"),
        ({"sizes": "C80400040001"}, "6A84"),
        ({"sizes": "C7022001"}, "6A84"),
        ({"sizes": "C80400040000 C7022000"}, "6101"),
    ],
)
def test_each_rule_of_installation_and_that_a_refusal_leaves_nothing(card, form, fields, sw):
    before = card.export()
    assert ram(card, install(form(**fields))) == "01" + sw
    assert (card.export() == before) == (sw != "6101")


@pytest.mark.parametrize(
    ("command", "sw"),
    [
        (install(sim_form() + tlv(0xEA, tlv(0x80, toolkit()))), "6A80"),
        (install(uicc_form(services=9)), "6A80"),
        (install(sim_form()[:-2]), "6A80"),
        (install(sim_form(), aid="A000"), "6A80"),
        (install(sim_form(), aid=ECHO_FILE), "6985"),
        (install(sim_form(), source=(PACKAGE, MODULE)), "6A88"),
        (install(sim_form(), source=(ECHO_FILE, MODULE)), "6A88"),
        (install(sim_form(), p1="06"), "6A86"),
        (install(tlv(0xEF, "CA06 0100 01001000") + H("C900")), "6101"),
        (install(H("C900")), "6101"),
    ],
)
def test_other_installations(card, command, sw):
    assert ram(card, command) == "01" + sw


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"timers": 9}, "at most 8 timers"),
        ({"menu": [{"id": 200}]}, "the card's to choose"),
        ({"tars": ["B00000"]}, "taken by"),
        ({"access_domain": "03"}, "Access Domain"),
        ({"parameters": {"reply": "xyz"}}, "expected hex"),
    ],
)
def test_a_profile_goes_through_the_same_rules(entry, words):
    with pytest.raises(ProfileError, match=words):
        make(applications={"new": {"applet": "echo", **entry}})


def test_the_tar_comes_from_an_aid_that_is_long_enough(card):
    ram(card, install(sim_form(tars=""), aid="A0000000090005FFFFFFFF89AB000700"))
    assert status_of(card, Reference(), tar="AB0007") == 0


def test_menu_positions_and_identifiers(card):
    terminal, sender = Terminal(card), Sender(card)
    for number, menu in enumerate([[(0, 5), (0, 0)], [(1, 0), (3, 7)], [(9, 0)]]):
        terminal.deliver(
            sender.secure(
                install(sim_form(menu=menu, tars="", text=4), aid=f"A0000000090{number}"), tar="000000"
            )
        )
    assert list(terminal.menu.items()) == [(item, "A000") for item in (129, 5, 7, 128, 130)]
    assert list(Terminal(Card.from_profile(card.export())).menu) == [129, 5, 7, 128, 130]
    assert ram(card, apdu("80CAFF1F", tlv(0x4F, "A00000000901")), GET) == "029000FF1F0401810307"
    assert ram(card, install(sim_form(menu=[(0, 5)]), aid="A00000000909")) == "016A80"
    for number in range(3):
        terminal.deliver(sender.secure(apdu("80E40000", tlv(0x4F, f"A0000000090{number}")), tar="000000"))
    assert (terminal.menu, terminal.commands[-1].find_all(0x0F)) == ({}, [b""])


def test_access_domains_by_file_system():
    class Peek(Applet):
        def on_packet(self, message):
            return self.files.read(message.data.decode())[:1]

    card = make(applets=[Peek], modules={ECHO: "peek"}, applications={"echo": None})
    access = tlv(0x81, lv("A0000000871002", "02010000", ""))
    ram(card, install(H("C900") + tlv(0xEA, tlv(0x80, toolkit()), access)))
    paths = ["ADF.USIM/EF.IMSI", "ADF.USIM/EF.AD", "DF.GSM/EF.IMSI", "ADF.ISIM/EF.IMPI"]
    assert [run(card, path.encode(), "AB0001") for path in paths] == ["08", "", "", ""]


def test_make_selectable_lock_and_unlock(card):
    def reach():
        return status_of(card, Reference(spi="0619"), tar="AB0001")

    selectable = install(b"", p1="08", source=("", ""))
    assert (ram(card, install(sim_form(), p1="04")), reach()) == (DONE, 9)
    assert (ram(card, selectable), reach(), ram(card, selectable)) == (DONE, 0, "016985")
    assert (ram(card, apdu("80F04080", INSTANCE)), reach(), ram(card, apdu("80F04080", INSTANCE))) == (
        "019000",
        9,
        "016985",
    )
    assert (ram(card, apdu("80F04000", INSTANCE)), reach()) == ("019000", 0)
    assert ram(card, apdu("80F04080", "A000000151000000")) == "016985"


def test_the_cards_life_cycle(card):
    assert (ram(card, "80F0807F00"), status_of(card, Reference()), ram(card, install(sim_form()))) == (
        "019000",
        9,
        "016985",
    )
    assert (ram(card, "80F0800F00"), status_of(card, Reference()), ram(card, "80F0800100")) == (
        "019000",
        0,
        "016985",
    )
    assert (ram(card, "80F080FF00"), ram(card, "80F0800F00"), ram(card, "80F28000024F00")) == (
        "019000",
        "016985",
        "016A81",
    )


def test_a_cap_file_loads_across_packets_and_its_instance_records(card):
    before, code = free(card), capfile.load_file()
    assert (
        load(card, first=for_load(digest=hashlib.sha1(code).digest(), parameters=tlv(0xEF, "C6020200")))
        == DONE
    )
    assert ram(card, install(sim_form(sizes="C8020064"), source=(PACKAGE, MODULE))) == DONE
    assert free(card) == before - len(code) - 100
    assert run(card, "CAFE", "AB0001") == ""
    personalize = install(b"", p1="20", source=("", ""))
    assert ram(card, personalize, apdu("80E20000", "01"), apdu("80E28001", "02")) == "039000"
    assert json.loads(card.export()["applications"][INSTANCE]["state"]) == {
        "packets": ["CAFE"],
        "stored": ["01", "02"],
    }
    assert [
        ram(card, apdu(header, tlv(0x4F, PACKAGE))) for header in ("80E40000", "80E40080", "80E40080")
    ] == ["016985", DONE, "016A88"]
    assert card.export() == make().export()


def test_a_profile_binds_a_module_to_a_python_applet():
    card = make(modules={MODULE: "echo"})
    load(card)
    ram(card, install(sim_form(), source=(PACKAGE, MODULE)))
    assert run(card, "CAFE", "AB0001") == "CAFE"


def spoilt(**replaced):
    return b"".join({**capfile.components(), **replaced}.values())


@pytest.mark.parametrize(
    "code",
    [
        spoilt(Method=b""),
        spoilt(Class=H("06000100")),
        spoilt()[:-1],
        spoilt().replace(H("DECAFFED"), bytes(4)),
        spoilt() + H("2A0000"),
        capfile.load_file(package="D07002CA45"),
        capfile.load_file(package="D07002CA4401"),
        spoilt(Applet=b""),
    ],
    ids=["no Method", "size", "cut", "magic", "unknown tag", "other RID", "other AID", "no Applet"],
)
def test_a_damaged_load_file_leaves_nothing(card, code):
    assert load(card, code) == "016A80"
    assert card.export() == make().export()


def test_the_order_of_a_load(card):
    first, second, last = blocks(capfile.load_file())
    assert ram(card, first) == "016985"
    assert (ram(card, for_load(), first, last), ram(card, second)) == ("036A86", "016985")
    ram(card, for_load(), first)
    card.reset()
    assert ram(card, second) == "016985"
    assert load(card, first=for_load(digest=bytes(20))) == "016A80"
    assert (load(card), ram(card, for_load())) == (DONE, "016985")


def test_memory_required_against_memory_free():
    card = make(memory={"free": 300})
    assert ram(card, for_load(parameters=tlv(0xEF, "C6020100 C802002D"))) == "016A84"
    assert load(card) == "016A84"


def test_a_cap_archive_is_put_in_load_order():
    package = parse_load_file(load_file_of(capfile.archive()))
    assert load_file_of(capfile.archive()) == capfile.load_file()
    assert (package.aid, package.version, package.applets) == (H(PACKAGE), H("0102"), (H(MODULE),))
    with pytest.raises(InputError, match="cannot be read"):
        load_file_of(capfile.archive()[:-30])


def test_get_status_in_both_forms(card):
    ram(card, install(sim_form(menu=[(0, 0)])))
    assert H(ram(card, "80F28000024F00", GET)) == H("029000") + lv("A000000151000000") + H("0F9E")
    assert H(ram(card, "80F21000024F00", GET)) == H("029000") + lv(ECHO_FILE) + H("010001") + lv(ECHO)
    entry = tlv(
        0xE3,
        tlv(0x4F, INSTANCE),
        "9F700107 C503000000",
        tlv(0xC4, ECHO_FILE),
        "CC08A000000151000000 EA058003018001",
    )
    assert H(ram(card, apdu("80F24002", tlv(0x4F, "A000000009")), GET)) == H("029000") + entry
    assert H(ram(card, apdu("80F22002", "4F00 5C039F70CE"), GET)) == H("029000") + tlv(
        0xE3, "9F700101 CE020100"
    )
    assert ram(card, apdu("80F24002", tlv(0x4F, "BB"))) == "016A88"


def test_get_status_pages_across_packets(card):
    for number in range(20):
        ram(card, install(H("C900"), aid=f"A000000009{number:02X}"))
    pages = [H(ram(card, apdu("80F24000", tlv(0x4F, "A0")), GET))]
    while pages[-1][1:3] == H("6310"):
        pages.append(H(ram(card, apdu("80F24001", tlv(0x4F, "A0")), GET)))
    assert len(pages) == 3
    assert b"".join(page[3:] for page in pages) == b"".join(
        lv(f"A000000009{n:02X}") + H("0700") for n in range(20)
    )
    assert ram(card, apdu("80F24001", "4F00")) == "016985"


def test_get_data_and_store_data(card):
    assert H(ram(card, "80CAFF2100")) == H("019000 FF210D 810104 820400040000 83022000")
    assert ram(card, "80CAFF2000") == "019000FF2003FFFF04"
    assert H(ram(card, "00CA00E000"))[3:27] == H("C00401018010 C00402018010 C00403018010 C00401028810")
    assert H("06092A864886FC6B048000") in H(ram(card, "80CA006600"))
    assert [ram(card, c) for c in ("80CA004200", apdu("80E29000", "4202AABB"), "80CA004200")] == [
        "0190004203890010",
        "019000",
        "0190004202AABB",
    ]


def test_put_key_replaces_a_set_and_answers_under_the_old_keys(card):
    card.set_counter(1, 50)
    answer = ram(card, apdu("80D80181", "01", *(key_block(0x80, key) for key in NEW)), GET)
    assert answer[:14] == "029000018BAF47"
    assert (status_of(card, Reference()), status_of(card, Reference(kic_key=NEW[0], kid_key=NEW[1]))) == (
        1,
        0,
    )


def test_put_key_adds_an_aes_set_under_the_packets_dek(card):
    long_key = bytes(range(24))
    keys = key_block(0x88, long_key, 2, "18"), key_block(0x88, NEW[0], 2, "10", suffix="04")
    assert ram(card, apdu("80D80081", "09", *keys), GET, keyset=2).endswith("504A77")
    assert status_of(card, Reference(9, nibble=2, kic_key=long_key, kid_key=NEW[0], cc_length=4)) == 0


def test_the_counter_stays_while_an_old_key_does(card):
    card.set_counter(1, 50)
    assert ram(card, apdu("80D80103", "01", key_block(0x80, NEW[0]))) == "016104"
    assert card.counter(1) == 50


@pytest.mark.parametrize(
    ("command", "sw"),
    [
        (apdu("80D80181", "01", key_block(0x80, NEW[0]), key_block(0x80, NEW[1], check=b"abc")), "9485"),
        (apdu("80D80181", "01", key_block(0x80, NEW[0], dek_version=3)), "9485"),
        (apdu("80D80181", "01", key_block(0x80, NEW[0]), "8005"), "6A80"),
        (apdu("80D80181", "01", key_block(0xA1, NEW[0])), "9484"),
        (apdu("80D80981", "09", key_block(0x80, NEW[0])), "6A88"),
        (apdu("80D80081", "02", key_block(0x80, NEW[0])), "6A80"),
        (apdu("80D80081", "80", key_block(0x80, NEW[0])), "6A80"),
        (apdu("80D80184", "01", key_block(0x80, NEW[0])), "6A86"),
    ],
)
def test_put_key_is_all_or_nothing(card, command, sw):
    assert ram(card, command) == "01" + sw
    assert card.export() == make().export()


def test_delete_a_key_set(card):
    assert [ram(card, apdu("80E40000", "D20104")) for _ in range(2)] == [DONE, "016A88"]
    assert status_of(card, Reference(keyset=4)) == 6


def test_in_the_expanded_format_and_on_a_gsm_card(sim):
    assert H(run(sim, tlv(0xAA, tlv(0x22, install(sim_form()), "00")), "B20100", 0xA0)) == tlv(
        0xAB, "800101 2303 00 9000"
    )
