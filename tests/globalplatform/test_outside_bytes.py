"""The commands of RAM and their scripts, on card and sender, against bytes that neither of them made.

They come from the tables of the standards, from pySim's tests, from a live card's sessions in the
notes of SIMple (anttro/simple), and from an eUICC's answers in the tests of kaoh/globalplatform.
"""

import hashlib
from types import SimpleNamespace

import pytest

from simcard.applet import Applet
from simcard.host import management
from simcard.host.answers import status_entries
from simcard.host.management import Installation, install_command
from simcard.host.scripts import ScriptResult, build_script, parse_result
from simcard.ota.keys import Key, KeySet
from tests.support.cards import FULL_PROFILE, deliver, make, proactive, run, status_of, talk
from tests.support.management import (
    DONE,
    ECHO,
    ECHO_FILE,
    GET,
    INSTANCE,
    apdu,
    install,
    ram,
    sim_form,
    toolkit,
    warnings_of,
)
from tests.support.reference import H, Reference, card_key, crypt, lv, tlv

EUICC_APPLICATION = (
    "E330 4F09A00000055910100001 9F70020700 C503000000 C407A0000001515350 CE020100 CC08A000000151000000"
    " EA028000"
)
EUICC_LOAD_FILE = "E319 4F07A0000000620001 9F70020100 CE020100 CC05A000000151"

# INSTALL


@pytest.mark.parametrize(
    "parameters",
    [
        "C900 EF1C C8020100 C7020100 CA12 010001001505000000000000000000000000",  # pySim
        "C900 EA0C 800A 00000F01000000000000",  # a live card took it
        "EF10 C8020000 C7020000 CA06 01FF01000000 C900",  # the least of TS 23.048 A.1.1.4.2
        "C900 EA0C 800A 0100000000000000 AABB",  # "any additional parameters shall be ignored"
    ],
)
def test_the_card_takes_install_parameters(card, parameters):
    assert ram(card, install(H(parameters))) == DONE


@pytest.mark.parametrize(
    ("uicc_form", "parameters"),
    [
        (False, "C901AA EF12 CA10 0100 05 02 20 01 0307 04 020116 03AB0001"),
        (True, "C901AA EA20 800F 05 02 20 01 0307 04 020116 03AB0001 00 810D 00010000 05A000000087 0100 00"),
    ],
)
def test_the_sender_writes_the_tables_of_8_2_1_3_2(card, uicc_form, parameters):
    how = Installation(
        instance=H(INSTANCE),
        tars=[H("AB0001")],
        msl=b"\x16",
        access_domain=b"\0",
        priority=5,
        timers=2,
        channels=4,
        menu=[(3, 7)],
        data=b"\xaa",
        uicc_form=uicc_form,
        adfs=[H("A000000087")],
    )
    assert install_command(H(ECHO_FILE), H(ECHO), how) == install(H(parameters)) + b"\0"
    assert ram(card, install(H(parameters))) == DONE
    entry = card.export()["applications"][INSTANCE]
    assert [entry[name] for name in ("priority", "timers", "channels", "tars")] == [5, 2, 4, ["AB0001"]]


@pytest.mark.parametrize(
    "parameters",
    [
        "C900 EF05 B003860100",  # reader mode
        "C900 EF05 A003800100",  # card emulation
        "C900 EA03 C30100",  # a DAP of the toolkit parameters
        "C900 EA07 8105 00 0100 01AA",  # a DAP of an Access Domain
    ],
)
def test_parameters_of_what_the_card_lacks_are_refused(card, parameters):
    assert ram(card, install(H(parameters))) == "016A80"


def test_listed_tars_take_the_place_of_the_one_in_the_aid(card):
    ram(card, install(sim_form(), aid="A0000000090005FFFFFFFF89AB000700"))
    assert [status_of(card, Reference(), tar=tar) for tar in ("AB0007", "AB0001")] == [9, 0]


@pytest.mark.parametrize(("msl", "warns"), [("", True), ("0111", True), ("0102", False)])
def test_a_domain_with_a_tar_should_ask_for_a_cc(card, msl, warns):
    fields = lv("A0000001515350", "A000000151535041", INSTANCE, "80")
    command = apdu("80E60C00", fields, lv(H("C900") + tlv(0xEA, tlv(0x80, toolkit(msl=msl))), ""))
    result, warnings = warnings_of(card, command)
    assert (result, [kind for kind, _ in warnings]) == (DONE, ["domain-unprotected"] * warns)


def test_a_list_of_forbidden_load_files_has_no_effect(card):
    result, warnings = warnings_of(card, apdu("80E29000", tlv(0xBE, tlv(0x4F, INSTANCE))))
    assert (result, [kind for kind, _ in warnings]) == ("019000", ["parameter-ignored"])


@pytest.mark.parametrize("command", ["84F28002024F00", "82F28002024F00"])
def test_ram_has_no_secure_messaging_and_no_logical_channel(card, command):
    assert ram(card, command) == "016E00"


# The sender's other commands


def test_the_sender_writes_the_tables_of_globalplatform():
    """11.2.2, 11.10.2, 11.5.2.3.4, and 11.5.2.3.1 with 11.6.2."""
    aid, domain = H("A000000009"), H("A000000001")
    assert management.delete_command(aid, with_related=True) == H("80E40080 07 4F05A000000009 00")
    assert management.lock_command(aid, locked=True) == H("80F04080 05 A000000009")
    assert management.extradite_command(aid, domain) == H(
        "80E61000 10 05A000000001 00 05A000000009 000000 00"
    )
    assert management.load_commands(SimpleNamespace(aid=aid), bytes(200), domain) == [
        H("80E60200 15 05A000000009 05A000000001 00 06EF04C60200C8 00 00"),
        H("80E80000 C8 C481C8") + bytes(197) + b"\0",
        H("80E88001 03 000000 00"),
    ]


def test_the_sender_writes_a_pre_shared_key_as_amendment_b_has_it():
    """Table 3-11."""
    psk, dek = bytes(range(20)), card_key(2, 6)
    field = H("85 21 14") + crypt(2, dek, psk + bytes(12)) + b"\3" + hashlib.sha1(psk).digest()[:3]
    change = management.KeyChange(0x41, None, KeySet(), [psk])
    assert change.command(Key("aes", dek)) == apdu("80D80081", "41", field) + b"\0"


# GET STATUS


def listing(card, p1, aid=""):
    return H(ram(card, apdu(f"80F2{p1}02", tlv(0x4F, aid)), GET))[3:]


def test_an_application_has_tag_ea_with_no_menu_too_and_a_load_file_has_none(card):
    ram(card, install(H("C900")))
    for entry in (listing(card, "80"), listing(card, "40", INSTANCE)):
        assert entry[-4:] == H(EUICC_APPLICATION)[-4:]
    assert listing(card, "20").endswith(tlv(0xCC, "A000000151000000"))


def test_the_sender_reads_the_entries_of_a_real_card():
    entries = status_entries(0x40, H(EUICC_APPLICATION)) + status_entries(0x20, H(EUICC_LOAD_FILE))
    assert [(each.kind, each.aid, each.life_cycle[0]) for each in entries] == [
        ("application", H("A00000055910100001"), 0x07),
        ("load file", H("A0000000620001"), 0x01),
    ]


def test_menu_entries_are_those_set_up_with_their_own_state_though_the_applet_is_locked():
    class Two(Applet):
        menu = ("One", "Two")

        def on_packet(self, message):
            self.toolkit.set_menu(2, shown=False)

    card = make(applets=[Two], modules={ECHO: "two"}, applications={"echo": None})
    ram(card, install(sim_form(menu=[(0, 5), (0, 6), (1, 7)])))
    assert listing(card, "40", INSTANCE).endswith(H("EA08 8006 010501 020601"))
    run(card, "00", "AB0001")
    assert ram(card, apdu("80F04080", INSTANCE)) == "019000"
    assert listing(card, "40", INSTANCE).endswith(H("EA08 8006 010501 020600"))


def test_a_locked_applet_leaves_the_menu(card):
    ram(card, install(sim_form(menu=[(0, 5)], text=1)))
    talk(card, f"{FULL_PROFILE} -> 91..")
    assert proactive(card)[0].endswith("8F020541")
    ram(card, apdu("80F04080", INSTANCE))
    assert proactive(card)[0].endswith("8F00")


def test_le_00_gets_more_than_256_bytes_of_the_registry(card):
    for number in range(40):
        ram(card, install(H("C900"), aid=f"A000000009{number:02X}"))
    sender = Reference(spi="0621")
    with card.listen() as steps:
        deliver(card, sender.command(tlv(0xAA, tlv(0x22, "80F24000034F01A000")), "000000", 0))
    entries = b"".join(lv(f"A000000009{number:02X}") + H("0700") for number in range(40))
    sent = next(step.inputs["data"] for step in steps if step.name == "por")
    assert sent == tlv(0xAB, "800101", tlv(0x23, entries, "9000"))


# Scripts


def test_a_live_cards_script_and_its_answer(card):
    script, answer = H("AE80 2205 80CA008500 0000"), H("AF80 23026A88 0000")
    assert build_script([H("80CA008500")], "indefinite") == script
    assert H(run(card, script, "000000")) == answer
    assert parse_result(answer, is_expanded=True) == ScriptResult(1, ((b"", 0x6A88),))


def test_the_sender_writes_the_tables_of_clause_5():
    apdus = [H("00A4000C023F00"), H("00440000"), H("00A40004022FE200")]
    assert build_script(apdus, "compact") == H("00A4000C023F00 0044000000 00A40004022FE2 00C0000000")
    assert build_script(apdus, "expanded") == H("AA19 220700A4000C023F00 220400440000 220800A40004022FE200")


@pytest.mark.parametrize(
    ("response", "commands", "responses", "failed"),
    [
        ("02 9000 AABB", 2, ((b"\xaa\xbb", 0x9000),), False),  # table 5.1
        ("AB0D 80020080 2303AA9000 23026A82", 128, ((b"\xaa", 0x9000), (b"", 0x6A82)), True),  # 5.10
        ("AB06 800102 900101", 2, (), True),  # 5.12
        ("AB06 800101 810101", 1, (), True),  # 5.13
        ("AF80 830101 0000", 0, (), True),  # 5.15a
    ],
)
def test_the_sender_reads_the_tables_of_clause_5(response, commands, responses, failed):
    result = parse_result(H(response), is_expanded=response[0] == "A")
    assert (result.commands, result.responses, result.failed) == (commands, responses, failed)
