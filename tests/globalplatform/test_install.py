"""INSTALL, LOAD and DELETE against GlobalPlatform 2.3.1, chapter 11, and what live cards answer."""

import pytest

from simcard import Card
from simcard.facade import facing, inner
from tests.support import capfile
from tests.support.capfile import MODULE, PACKAGE
from tests.support.cards import make, status_of
from tests.support.management import (
    DONE,
    ECHO,
    ECHO_FILE,
    GET,
    INSTANCE,
    apdu,
    blocks,
    cause_of,
    for_load,
    install,
    ram,
    sim_form,
    toolkit,
    warnings_of,
)
from tests.support.reference import H, Reference, envelope, lv, parts, tlv

ISD = "A000000151000000"
HEAD = "09F053494D43415244010AF053494D4341524401010AF053494D434152440102" + "0100"


def raw_install(p1, first="", aid=INSTANCE, privileges="", parameters="", module="", token=""):
    return apdu(f"80E6{p1}", lv(first, module, aid, privileges, parameters, token))


def echo(privileges="00", parameters="C900", aid=INSTANCE, p1="0C00", token=""):
    return raw_install(p1, ECHO_FILE, aid, privileges, parameters, ECHO, token)


def entry(card, aid, tags):
    subset = "80" if aid == ISD else "40"
    return ram(card, apdu(f"80F2{subset}02", tlv(0x4F, aid), tlv(0x5C, tags)), GET)[10:]


@pytest.mark.parametrize(("rules", "result"), [("field", DONE), ("strict", "016A80"), ("rel5", "016A80")])
def test_priority_zero_is_taken_by_cards_in_the_field(rules, result):
    command = f"80E60C0032{HEAD}0EC900EA0A8008000000000000000000"
    assert ram(make(rules=rules), command) == result


@pytest.mark.parametrize("tag", ["81", "82"])
def test_an_access_domain_for_an_adf_that_is_not_there(card, tag):
    command = f"80E60C003F{HEAD}1BC900EA1780080100000000000000{tag}0B07F000000000999901000000"
    result, cause = cause_of(card, command)
    assert (result, "no such ADF" in cause) == ("016A80", True)


def test_toolkit_parameters_outside_their_template_get_a_warning(card):
    result, warnings = warnings_of(card, f"80E60C0030{HEAD}0CC900CA08010001001001000000")
    assert (result, [kind for kind, _ in warnings]) == (DONE, ["toolkit-parameters-misplaced"])


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (echo(parameters="C900 EF02EA00"), "tag EA has no effect in tag EF"),
        (echo(parameters="C900 EA02CA00"), "tag CA has no effect in tag EA"),
        (echo(parameters="C900 C8020100"), "tag C8 in the install parameters"),
        (echo(parameters="C900 EF04CB028000"), "tag CB in tag EF"),
        (echo(parameters="C900 EA028400"), "tag 84 in tag EA"),
        (echo(parameters=H("C900") + tlv(0xEF, tlv(0xCA, lv("FF"), toolkit(), "07"))), "07 follows"),
        (echo(parameters=H("C900") + tlv(0xEA, tlv(0x80, toolkit(), "0007"))), "07 follows"),
        (apdu("80E60200", lv(PACKAGE, "", "", "", ""), "00"), "00 follows the last field of INSTALL"),
        (for_load(parameters="C6020100"), "tag C6 in the load parameters"),
        (for_load(parameters="EF03CD0101"), "tag CD in tag EF of the load parameters"),
    ],
)
def test_no_part_of_an_install_is_ignored_in_silence(card, command, words):
    result, warnings = warnings_of(card, command)
    assert (result, len(warnings), words in warnings[0][1]) == (DONE, 1, True)


def test_fields_that_a_role_does_not_have_get_warnings(card):
    assert warnings_of(card, echo(p1="0400", parameters=sim_form())) == (DONE, [])
    result, warnings = warnings_of(card, echo(p1="0800", privileges="02", parameters="C900"))
    assert (result, len(warnings)) == (DONE, 4)
    result, warnings = warnings_of(card, raw_install("2000", parameters="C900"))
    assert (result, warnings[0][1]) == (
        DONE,
        "the field for the parameters (C900) has no effect in INSTALL for personalization",
    )


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (echo(token="AABB"), "token"),
        (apdu("80E60200", lv(PACKAGE, "", "", "", "AABB")), "token"),
        (apdu("80E40000", tlv(0x4F, ECHO_FILE), tlv(0x9E, "AA")), "token"),
        (echo(privileges="80"), "Security Domain module"),
        (echo(privileges="40"), "DAP Verification"),
        (echo(privileges="20"), "Delegated Management"),
        (echo(privileges="004000"), "Authorized Management"),
        (echo(privileges="0000"), "1 or 3 bytes"),
        (echo(privileges="04", p1="0400"), "made selectable"),
        (echo(parameters="C900 EA03C301AA"), "DAP"),
        (apdu("80E60C00", lv(ECHO_FILE, ECHO, INSTANCE, "00"), "90", bytes(0x91)), "a length is 81 and then"),
        (raw_install("4000", aid=""), "restricts"),
    ],
)
def test_what_the_card_cannot_do_is_refused_by_name(card, command, words):
    result, cause = cause_of(card, command)
    assert (result, words in cause, card.export()) == ("016A80", True, make().export())


@pytest.mark.parametrize("length", ["80", "8180"])
def test_a_length_of_128_has_two_forms(card, length):
    parameters = tlv(0xC9, bytes(126))
    assert ram(card, apdu("80E60400", lv(ECHO_FILE, ECHO, INSTANCE, "00"), length, parameters, "00")) == DONE


def test_with_no_toolkit_parameters_the_aid_gives_no_tar(card):
    stem = "A0000000090005FFFFFFFF89AB0007"
    assert [ram(card, echo(aid=stem + last)) for last in ("01", "02")] == [DONE, DONE]
    assert status_of(card, Reference(), tar="AB0007") == 9


def test_the_toolkit_parameters_are_kept_whole(card):
    domains = tlv(0x82, lv("", "00", "", "A0000000871002", "02010000", ""))
    ram(card, echo(parameters=H("C900") + tlv(0xEA, tlv(0x80, toolkit(), "03"), domains)))
    application, files = inner(card).toolkit.registry.application(H(INSTANCE)), inner(card).files
    rights = [application.admin_rights_for(files.find(path)) for path in ("DF.GSM", "ADF.USIM", "ADF.ISIM")]
    assert (application.services, rights[0] > rights[1] > rights[2] == 0) == (3, True)


def test_the_card_reset_privilege_is_lent_by_the_issuers_domain(card):
    assert entry(card, ISD, "C5") == "C5039EFE80"
    assert (ram(card, echo("04")), entry(card, ISD, "C5")) == (DONE, "C5039AFE80")
    assert ram(card, echo("04", aid="A00000000902")) == "016985"
    assert (ram(card, apdu("80E40000", tlv(0x4F, INSTANCE))), card.export()) == (DONE, make().export())


def test_registry_update_changes_privileges_and_implicit_selection(card):
    ram(card, echo())
    assert ram(card, raw_install("4000", privileges="020200", parameters="EF03CF0141")) == DONE
    assert (entry(card, INSTANCE, "C5CF"), entry(card, ISD, "C5")) == ("C503020200CF0141", "C5039EFC80")
    assert ram(card, apdu("80F04080", INSTANCE)) == "016985"  # the Final Application cannot be locked
    assert ram(card, raw_install("4000", "A00000000999", privileges="00")) == "016A88"
    assert entry(card, INSTANCE, "C5") == "C503020200"
    assert (ram(card, raw_install("4000", privileges="00")), entry(card, ISD, "C5")) == (DONE, "C5039EFE80")
    assert ram(card, echo(aid="A00000000902", parameters="C900 EF03CF0141")) == "016985"


def test_an_install_and_a_delete_in_parts(card):
    data, gone = echo(parameters=sim_form())[5:], tlv(0x4F, INSTANCE)
    assert [ram(card, apdu("80E68C00", data[:20])), ram(card, apdu("80E60C00", data[20:]))] == [
        "019000",
        DONE,
    ]
    assert ram(card, apdu("80E48000", gone[:3]), apdu("80E40080", gone[3:])) == "026985"
    assert ram(card, apdu("80E48000", gone[:3]), "80CA004200") == "026985"
    assert ram(card, apdu("80E48000", gone[:3]), apdu("80E40000", gone[3:])) == "026101"
    assert ram(card, *[apdu("80E68C00", bytes(250))] * 17) == "116A86"


def test_a_combined_install_is_all_or_nothing(card):
    begin = apdu("80E60E01", lv(PACKAGE, "", "", "", ""))
    end = raw_install("0E03", "", INSTANCE, "00", sim_form(), MODULE)
    assert ram(card, end) == "016985"
    assert (ram(card, begin, *blocks(capfile.load_file())), card.export()) == ("046101", make().export())
    assert ram(card, raw_install("0E03", "", INSTANCE, "00", sim_form(timers=9), MODULE)) == "016A80"
    assert card.export() == make().export()
    assert ram(card, begin, *blocks(capfile.load_file()), end) == "056101"
    assert (status_of(card, Reference(), tar="AB0001"), entry(card, INSTANCE, "C4")) == (0, "C405" + PACKAGE)


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        ("C40101000100", "C4 says 1 byte, and 4 arrived"),
        ("C4820100", "C4 says 256 bytes, and 0 arrived"),
        ("C4F0", "the length of tag C4 is malformed: F0 does not start a complete definite length"),
        ("01000FDECAFFED", "the blocks must join to one load file in tag C4, but they start with 01"),
        ("E203C301AAC400", "the load file starts with a DAP block, and this card verifies no DAP"),
    ],
)
def test_a_load_file_that_is_framed_wrongly(card, block, cause):
    assert cause_of(card, "80E602000A05F00000000100000000", apdu("80E88000", block)) == ("026A80", cause)


def test_a_new_install_says_that_it_drops_an_unfinished_load(card):
    assert warnings_of(card, for_load(), install(sim_form()))[1][0][0] == "load-abandoned"


def test_a_copy_of_the_chip_carries_what_is_under_way(card):
    first, *rest = blocks(capfile.load_file())
    ram(card, for_load(), first)
    head, *tail = parts(Reference(spi="0619").command(b"".join(rest), "000000", 0))
    card.transmit(envelope(head, 0x80))
    for each in (facing(Card, inner(card).copy()), card):
        assert PACKAGE not in each.export()["load_files"]
        for part in tail:
            each.transmit(envelope(part, 0x80))
        assert PACKAGE in each.export()["load_files"]
