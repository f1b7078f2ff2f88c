"""The file systems of packages. Defaults are held against TS 31.102 Annex E."""

import pytest

from simcard import Card
from simcard.profile.saip.conversion import convert
from simcard.profile.saip.elements import PackageError
from simcard.profile.saip.templates import TEMPLATES
from tests.profile.saip import packages as p
from tests.profile.saip.packages import created, file, managed, template
from tests.support.cards import fetch, talk
from tests.support.reference import H


def entry(document, path):
    for name in path.split("/"):
        document = document["files"][name]
    return document


def document_of(*more, **replaced):
    return convert(p.package(*more, **replaced)).document


def test_a_template_creates_its_files_with_their_defaults():
    talk(
        p.card_of(),
        f"""
        00B0850002 -> FFFF 9000  # EF.PL, by its SFI
        {p.SELECT_USIM}
        00B0870009 -> 082926102143658709 9000
        00B0880021 -> 07 {"FF" * 32} 9000  # EF.Keys
        00B08B000B -> FFFFFFFF FFFFFF 0000 FF 01 9000  # EF.LOCI
        00B08F0006 -> F00000F00000 9000  # EF.START-HFN
        00A4000C026F3C
        00B20A04B0 -> 00 {"FF" * 175} 9000  # each record of EF.SMS is free
        00B20B04B0 -> 6A83
        """,
    )


def test_the_profile_has_plain_values():
    document = document_of()
    assert entry(document, "EF.ICCID")["content"] == {"iccid": p.ICCID}
    assert entry(document, "ADF.USIM/EF.IMSI")["content"] == {"imsi": p.IMSI}
    assert isinstance(entry(document, "ADF.USIM/EF.AD")["content"], dict)
    assert document["description"] == "Trial (SAIP 3.3)"


def test_a_default_follows_the_size_that_the_package_gives():
    files = {
        "EF.PLMNwAcT": file(efFileSize="0F"),
        "EF.OCI": file(fileDescriptor="4621001B", efFileSize="36"),
        "EF.ACMmax": [],
    }
    talk(
        p.card_of(template("opt-usim", files)),
        f"""
        {p.SELECT_USIM}
        00B08A000F -> FFFFFF0000 FFFFFF0000 FFFFFF0000 9000
        00B202AC1B -> {"FF" * 21} 000000 01FFFF 9000
        00A4000C026F37
        00B0000003 -> 000000 9000
        00A4000C026F05 -> 6A82
        """,
    )


def test_versions_of_a_template_differ():
    def sizes(version, usim_version):
        files = {"DF.5GS": [], "EF.5GS3GPPNSC": [], "EF.Routing_Indicator": []}
        card = p.card_of(template("df-5gs", files, version), usim=p.usim(usim_version))
        paths = ("EF.UST", "DF.5GS/EF.5GS3GPPNSC", "DF.5GS/EF.Routing_Indicator")
        ust, context, indicator = (card.read_file(f"ADF.USIM/{path}") for path in paths)
        return len(ust), len(context), indicator.hex().upper()

    assert sizes((), ()) == (14, 57, "F0FFFFFF")
    assert sizes((4,), (2,)) == (17, 2 * 62, "F0FF0000")


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(TEMPLATES.keys() - {"mf", "usim", "iot"}))
def test_every_file_of_every_template_can_be_created(name):
    before = {"opt-isim": [p.isim()], "opt-csim": [p.whole("csim")]}.get(name, [])
    if name == "opt-iot":
        document = convert(iot_package(p.whole(name))).document
    else:
        document = document_of(*before, p.whole(name))
    parent = {"MF": "", "ADF": "ADF.USIM/"}.get(TEMPLATES[name].parent, TEMPLATES[name].parent + "/")
    for row in TEMPLATES[name].files():
        made = entry(document, parent + row.path)
        assert (made["fid"], made.get("sfi")) == (
            f"{row.fid or 0x7F00 + TEMPLATES[name].number:04X}",
            row.sfi,
        )


def test_identifiers_that_other_tools_have_wrong_are_those_of_ts_31_102():
    rows = {
        row.name: row.fid
        for each in TEMPLATES.values()
        if each.number not in (10, 11)
        for row in each.files()
    }
    wanted = {"EF.ICCID": 0x2FE2, "EF.EXT7": 0x6FCC, "DF.5GS": 0x5FC0, "DF.SAIP": 0x5FD0}
    assert rows.items() >= (wanted | {"EF.MuDMiDConfigData": 0x6FFE}).items()


def test_one_member_may_hold_several_files_of_a_range():
    adn = {"fileDescriptor": "4221000E", "efFileSize": "1C"}
    files = {"DF.PHONEBOOK": file(), "EF.ADN": [*file("01", **adn), *file("02", **adn)]}
    talk(
        p.card_of(template("phonebook", files)),
        f"""
        {p.SELECT_USIM}
        00A4090C045F3A4F58
        00B201040E -> 01 * 9000
        00A4000C024F59
        00B201040E -> 02 * 9000
        """,
    )


def test_do_not_create_holds_everywhere_but_in_the_mf():
    no = [("doNotCreate", True)]
    document = document_of(mf=p.mf(**{"EF.PL": no}), usim=p.usim(**{"EF.FDN": no}))
    assert "EF.PL" in document["files"]
    assert "EF.FDN" not in entry(document, "ADF.USIM")["files"]


def test_patterns_and_offsets():
    def info(**pattern):
        return {"efFileSize": "06", "proprietaryEFInfo": pattern}

    card = p.card_of(
        managed(
            created("2F81", "4121", **info(fillPattern="0102")),
            created("2F82", "4121", 1, "AA", 2, "BB", **info(repeatPattern="01020304")),
            created("2F83", "42210003", 4, "CC", **info(fillPattern="00EE")),
            created("2F84", "4121", 2, "DD", **info()),
        )
    )
    contents = [card.read_file(f"2F8{n}").hex().upper() for n in range(1, 5)]
    assert contents == ["010202020202", "01AA0304BB02", "00EEEE00CCEE", "FFFFDDFFFFFF"]


def test_generic_file_management_follows_paths_and_attributes():
    card = p.card_of(
        managed(
            "7FF0",
            created("5F99", "7821", pinStatusTemplateDO="0A"),
            created("4F03", "4121", "11", efFileSize="01"),
            created("4F04", "0121", "22", efFileSize="01", shortEFID="", lcsi="04"),
            "7FF05F99",
            created("4F05", "4121", "33", efFileSize="01", shortEFID="48", securityAttributesReferenced="0B"),
        )
    )
    talk(
        card,
        f"""
        {p.SELECT_USIM}
        00A4000C025F99
        00B0830001 -> 11 9000  # the SFI comes from the identifier
        00B0840001 -> 6A82
        00B0890001 -> 33 9000
        00D6000001 44 -> 6982  # record 11 of the EF.ARR above
        00A4000C024F04 -> 6283
        """,
    )
    assert H("8B036F060B") in fetch(card, "00A40004024F05")[0]
    assert H("C60690018083010A") in fetch(card, "00A40004025F99")[0]


def test_a_file_system_needs_no_template():
    rules = created("2F06", "42210005", p.OPEN_RULE, efFileSize="05")
    files = managed(
        created("3F00", "7821"),
        rules,
        created("7FF0", "7821", dfName=p.USIM_AID),
        created("6F07", "4121", "082926102143658709", efFileSize="09"),
    )
    converted = convert(p.header() + files + p.element("end"))
    assert entry(converted.document, "ADF.USIM/EF.IMSI")["content"] == {"imsi": p.IMSI}
    assert not converted.notes


def test_linked_files_and_dfs_share_their_contents():
    card = p.card_of(
        managed(
            created("2F81", "4121", linkPath="7F884F01"),  # to a file that comes later, through a link
            created("7F77", "7821"),
            created("4F01", "4121", "0102", efFileSize="02"),
            "",
            created("7F88", "7821", linkPath="7F77"),
            created("4F02", "4121", "03", efFileSize="01"),
        )
    )
    talk(
        card,
        """
        00A4000C022F81
        00D6000001 AA
        00A4080C047F884F01
        00B0000002 -> AA02 9000
        00A4080C047F774F02
        00B0000001 -> 03 9000
        """,
    )


def test_a_ber_tlv_file_has_its_objects():
    info = {"maximumFileSize": "40"}
    card = p.card_of(
        managed(created("2F81", "7921", "8002AABB", "8101CC", efFileSize="07", proprietaryEFInfo=info))
    )
    talk(card, "00A4000C022F81")
    assert fetch(card, "80CB00800181")[0] == H("8101CC")
    assert entry(card.export(), "EF.2F81")["size"] == 0x40


def iot_package(*more):
    files = {"EF.IMSI": file("082926102143658709"), "EF.ACC": file("0001")}
    first = p.header(iotOptions={"pix": p.USIM_AID[10:]}), p.usual()["puks"], template("iot", files)
    return b"".join((*first, p.usual()["pins"], p.aka(), *more, p.element("end")))


def test_an_iot_minimal_profile_takes_its_identity_from_the_header():
    converted = convert(iot_package())
    talk(
        Card.from_profile(converted.document),
        f"""
        00A4000C022FE2
        00B000000A -> 989410325476981032F4 9000
        00B201F416 -> 61144F0C{p.USIM_AID}50045553494D 9000
        {p.SELECT_USIM}
        00B0870009 -> 082926102143658709 9000
        00D6870001 00 -> 6982
        """,
    )
    assert len(converted.notes) == 1


@pytest.mark.parametrize(
    ("faulty", "cause"),
    [
        (managed(created("2F81", "4121", "0102", efFileSize="01")), "reach byte 2"),
        (managed(created("2F81", "4121")), "no size"),
        (managed(created("2F81", "42210004", efFileSize="06")), "records of 4"),
        (managed(created("2F81", "4121", efFileSize="7FFFFFFF")), "at most 65535"),
        (managed(created("2FE2", "4121", efFileSize="01")), "EF.ICCID"),
        (managed(created("7FFF", "7821")), "reserved"),
        (managed(created("2F81", "4121", linkPath="2F82")), "holds no 2F82"),
        (managed(created("2F81", "4121", linkPath="2F81")), "circle"),
        (managed(created("2F81", "4121", linkPath="7FF0")), "only one of them is a DF"),
        (managed(created("2F81", "7921", "8005AA", efFileSize="10")), "length says 5"),
        (managed(created("2F81", "4521", efFileSize="01")), "no structure"),
        (managed("7F99"), "holds no 7F99"),
        (template("opt-isim", {}), "no ADF.ISIM"),
        (p.usim(fid="7FF5"), "is in use"),
        (p.mf(), "MF already"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_cannot_be_are_refused_with_their_element(faulty, cause):
    offset = sum(map(len, p.usual().values()))
    with pytest.raises(PackageError, match=rf"^[\w-]+ at offset {offset}: .*{cause}"):
        convert(p.package(faulty))


def test_the_local_pins_of_an_iot_minimal_profile_are_the_usims():
    end = p.element("end")
    document = convert(iot_package().removesuffix(end) + p.pins(p.pin(0x82, "5678")) + end).document
    assert "KEY82" in document["files"]["ADF.USIM"]["pins"]
    assert "KEY82" not in document.get("pins", {})
