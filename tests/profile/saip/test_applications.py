"""The Security Domains, RFM applications and applets of packages."""

import pytest

from simcard import Card
from simcard.codec.cap import load_file_of
from simcard.profile.saip.conversion import convert
from simcard.profile.saip.elements import PackageError
from tests.javacard.test_globalplatform import GLOBALPLATFORM
from tests.profile.saip import packages as p
from tests.profile.saip.packages import applet
from tests.support import javacard, pinboard
from tests.support.assembler import Package
from tests.support.cards import FULL_PROFILE, deliver, fetch, talk
from tests.support.reference import H, Reference

OWN = Reference(kic_key=H(p.KIC), kid_key=H(p.KID))
UPDATE_SPN = "00A4000C026F46 00D6000003014869"
SSD_AID, SSD_KEY = "A00000055910AA01", "77" * 16


def send(card, script, tar="B00001", counter=6, sender=OWN):
    return sender.open(deliver(card, sender.command(script, tar, counter))[0])


def test_a_packet_with_the_packages_keys_updates_a_file_through_its_tar():
    card = p.card_of()
    assert send(card, UPDATE_SPN, counter=5).status == 0x02  # the counter is the package's
    assert (
        send(card, UPDATE_SPN, sender=Reference(spi="0619", kic_key=H(p.KIC), kid_key=H(p.KID))).status
        == 0x0A
    )
    assert send(card, UPDATE_SPN).data == H("029000")
    assert card.read_file("ADF.USIM/EF.SPN").startswith(b"\x01Hi")


def test_an_rfm_application_has_its_access_domain():
    card = p.card_of(p.rfm("B00000", adf=None, access="02000001"), p.rfm("B00002", adf=None))
    update_iccid = "00A4000C022FE2 00D600000100"
    assert send(card, update_iccid, "B00000").data == H("026982")
    assert send(card, update_iccid, "B00002", 7).data == H("029000")


def test_an_rfm_application_has_its_administrative_access_domain():
    card = p.card_of(p.rfm("B00002", admin="FF"))
    delete = "00A4000C026F46 00E40000026F46"
    assert send(card, delete, "B00002").data == H("026982")
    assert send(card, delete, "B00001", 7).data == H("029000")


def test_a_domain_that_is_granted_a_menu_entry_keeps_its_tar_and_keys():
    card, notes = p.imported(domain=p.domain(tar="B20100", menu="010000"))
    assert len(notes) == 1
    assert send(card, "80CA004200", "B20100").data.startswith(H("019000"))


def test_a_supplementary_domain_protects_its_applications_with_its_own_keys():
    keys = [p.key(2, 1, SSD_KEY, "88"), p.key(2, 2, SSD_KEY, "88", mac_length=4)]
    card = p.card_of(
        p.domain(SSD_AID, "B20200", keys, privileges="808000"), p.rfm("B00005", securityDomainAID=SSD_AID)
    )
    sender = Reference(2, kic_key=H(SSD_KEY), kid_key=H(SSD_KEY), cc_length=4)
    assert send(card, UPDATE_SPN, "B00005", 1, sender).data == H("029000")
    assert send(card, UPDATE_SPN, "B00001").data == H("029000")


def test_a_domain_has_its_tls_key_and_its_objects():
    keys = [p.key(0x40, 1, "AA" * 16, "85"), p.key(0x40, 2, "BB" * 16, "88")]
    card = p.card_of(domain=p.domain(keys=keys, members={"sdPersoData": ["0070054203010203"]}))
    talk(card, f"00A4040C08{p.ISD_AID}\n80CA004205 -> 4203010203 9000")
    keyset = card.export()["keysets"]["64"]
    assert (keyset["psk"], keyset["dek"]["value"]) == ("AA" * 16, "BB" * 16)


@pytest.mark.slow
def test_a_converted_toolkit_applet_runs():
    card = Card.from_profile(convert(p.large_package()).document)
    size = card.transmit(H(FULL_PROFILE))[1]
    assert b"Pinboard" in card.transmit(H("80120000") + bytes((size,)))
    talk(card, "801400000C810301250082028281830100")
    assert send(card, b"Hello".hex(), "AB0001").data == b"Buy milk"  # it answers with the note before
    assert send(card, b"Bye".hex(), "AB0001", 7).data == b"Hello"


KEEPING = """
    field short kept
    method processData 4
        aload_0; aload_1; sload_2; sconst_5; sadd; invokestatic Util.getShort; putfield_s Main.kept; return
"""


def test_an_applet_is_personalized_once_and_keeps_that():
    source = javacard.applet(
        "aload_0; getfield_s Main.kept; sreturn", members=KEEPING, implements="Application"
    )
    code = Package(javacard.PACKAGE, source, [GLOBALPLATFORM]).load_file
    card = p.card_of(applet(code, javacard.PACKAGE, javacard.MODULE, processData=["80E28000021234"]))
    assert javacard.select(card) == "9000"
    assert javacard.ask(card) == 0x1234


def test_what_the_card_refuses_is_left_out_and_the_rest_stays():
    card, notes = p.imported(
        p.element("application", instanceList=[p.instance("A00000006301", "A000000063", "A00000006301")]),
        p.rfm("000000"),
        domain=p.domain(
            keys=[p.key(1, 1, p.KIC), p.key(1, 2, p.KID), p.key(1, 4, p.DEK), p.key(0x70, 1, "03", "A0")],
            privileges="A2DC00",
            applicationSpecificParametersC9="8102800081021103",
            members={"sdPersoData": ["7F210100"]},
        ),
    )
    causes = (
        "Delegated",
        "1103",
        "key 04 of version 01",
        "key 01 of version 70",
        "7F21",
        "A000000063",
        "TAR",
    )
    assert [next(cause for cause in causes if cause in note) for note in notes] == list(causes)
    assert send(card, UPDATE_SPN).data == H("029000")
    assert fetch(card, "00A4040406A00000006301")[1] == "6A82"


def test_code_that_fails_or_cannot_be_linked_does_not_stop_the_next_applet():
    def numbered(number, init=""):
        aid, module = f"F00000000{number}", f"F00000000{number}01"
        source = javacard.applet("bspush 42; sreturn", init=init, module=module)
        return Package(aid, source, [GLOBALPLATFORM]).load_file, aid, module

    code, *names = numbered(2)
    card, (failed, stack, unlinked) = p.imported(
        applet(*numbered(1, "sspush 0x6A80; invokestatic ISOException.throwIt")),
        applet(code.replace(H("A00000015100"), H("A00000015177")), *names),
        applet(*numbered(3)),
    )
    assert "F00000000101" in failed and "6A80" in stack and "A00000015177" in unlinked
    assert javacard.select(card, "F00000000101") == "6A82"
    assert javacard.select(card, "F00000000301") == "9000"
    assert javacard.ask(card) == 42


def test_damaged_code_or_keys_are_refused():
    code = Package(javacard.PACKAGE, javacard.applet()).load_file
    whole = applet(code, javacard.PACKAGE, javacard.MODULE)
    for faulty, cause in (
        (whole.replace(code, code[:-1] + bytes((code[-1] ^ 1,))), "hashValue"),
        (applet(code[:-9], javacard.PACKAGE, javacard.MODULE), "load file F000000001"),
        (p.domain(SSD_AID, "B20200", [p.key(1, 1, "00" * 7)], privileges="80"), "key 01 of version 01"),
    ):
        with pytest.raises(
            PackageError, match=rf"^\w+ at offset {p.package(faulty).index(faulty)}: .*{cause}"
        ):
            convert(p.package(faulty))


def test_an_rfm_application_with_no_tar_list_has_the_tar_in_its_aid():
    given = {"minimumSecurityLevel": "16", "uiccAccessDomain": "00", "uiccAdminAccessDomain": "00"}
    card = p.card_of(p.element("rfm", given, instanceAID="A00000055910100100000000B00007"))
    assert send(card, "00A4000C022FE2", "B00007").data == H("019000")


@pytest.mark.slow
def test_an_applet_that_is_not_extradited_belongs_to_the_operators_domain():
    block = {
        "loadPackageAID": pinboard.PACKAGE,
        "securityDomainAID": SSD_AID,
        "loadBlockObject": load_file_of(pinboard.CAP.read_bytes()),
    }
    toolkit = {"toolkit": "FF0010010000000003AB000100"}
    instance = p.instance(pinboard.MODULE, pinboard.PACKAGE, pinboard.MODULE, applicationParameters=toolkit)
    card = p.card_of(
        p.domain(SSD_AID, "B20200", [p.key(2, 1, SSD_KEY)], privileges="808000"),
        p.element("application", loadBlock=block, instanceList=[instance]),
    )
    assert send(card, b"Hello".hex(), "AB0001").data == b"Buy milk"


def test_the_key_for_daps_of_install_parameters_is_said_to_have_no_effect():
    _, (note,) = p.imported(domain=p.domain(keys=[p.key(0x11, 2, SSD_KEY, "88")]))
    assert "key 02 of version 11 has no effect" in note
