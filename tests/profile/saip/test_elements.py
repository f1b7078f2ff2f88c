"""Damaged packages, and what packages ask for that the card lacks."""

import random
import re

import pytest

from simcard import Profile
from simcard.profile.saip.conversion import convert
from simcard.profile.saip.elements import PackageError, read_elements
from tests.profile.saip import packages as p
from tests.support.reference import H, tlv

BEFORE_END = sum(map(len, p.usual().values()))


def notes_on(*more, **replaced):
    return convert(p.package(*more, **replaced)).notes


def test_elements_have_the_tags_of_the_specification():
    """These bytes are asn1tools' encoding, with the TCA's module."""
    assert p.element("end") == H("AA07A0058000810101")
    assert p.rfm() == H(
        "A738A00580008101014F09A00000055910B00001A0050403B000018101160401"
        "000401003014800CA0000000871002FF49FF0589810100820100"
    )
    assert p.template("df-snpn", {"DF.SNPN": [], "EF.PWS_SNPN": p.file(1, "01", shortEFID="")}) == H(
        "BE1DA0058000810101810667810F01020FA200A30AA1028800820101830101"
    )


def test_a_package_that_is_cut_anywhere_is_refused():
    package = p.header() + p.usual()["puks"] + p.element("end")
    for size in range(1, len(package)):
        with pytest.raises(PackageError, match=r"(header|pukCodes|end) at offset \d+.* cut short"):
            read_elements(package[:size])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("83027FF0", "83037FF0", "in ADF.USIM/fileDescriptor"),
        ("8309082926", "8709082926", "in ADF.USIM/EF.IMSI: tag 87"),
        ("8309082926", "837F082926", "in ADF.USIM/EF.IMSI: the length"),
        ("8309082926", "8380082926", "in ADF.USIM/EF.IMSI: 80"),
    ],
)
def test_damage_is_named_with_its_element_file_and_offset(old, new, cause):
    package = p.package()
    element, place = package.index(p.usual()["usim"]), package.index(H(old))
    with pytest.raises(PackageError, match=f"^usim at offset {element}: damaged at offset {place}, {cause}"):
        convert(package.replace(H(old), H(new)))


@pytest.mark.parametrize(
    ("package", "cause"),
    [
        (p.package()[len(p.header()) :], "mf at offset 0: a package has one header"),
        (p.package(p.header()), f"header at offset {BEFORE_END}"),
        (p.package(b"\x30\x00"), f"offset {BEFORE_END}, behind rfm"),
        (p.package() + p.package(), "behind end at offset"),
        (p.package(tlv(0xA7, "A003810101")), "instanceAID is missing"),
        (p.header() + b"\xab\x00" * 100_000, "at most 4096 elements"),
        (p.header() + p.element("end"), "no MF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_package_has_its_elements_in_order(package, cause):
    with pytest.raises(PackageError, match=cause):
        convert(package)


@pytest.mark.slow
def test_any_changed_byte_gives_a_card_or_a_refusal_with_its_place():
    chance, package = random.Random(1), p.package()
    for _ in range(60):
        changed = bytearray(package)
        changed[chance.randrange(len(changed))] ^= 1 << chance.randrange(8)
        try:
            Profile.load(convert(bytes(changed)).document)
        except PackageError as error:
            assert re.search(r"offset \d+", str(error))


def test_what_the_card_cannot_be_is_named_once():
    csim = {"ADF.CSIM": p.file(fileID="7FF3", dfName="A0000003431002"), "EF.ARR": p.arr()}
    cdma = p.element("cdmaParameter", authenticationKey=bytes(8))
    converted = convert(p.package(p.template("csim", csim), cdma, header=p.header(["csim", "cave"])))
    (note,) = (each for each in converted.notes if "CAVE" in each)
    assert re.match(r"header at offset 0, csim at offset \d+, cdmaParameter at offset \d+ \(mandatory", note)
    assert "EF.IMSI_M" in converted.document["files"]["ADF.CSIM"]["files"]


@pytest.mark.parametrize("mandated", [True, False])
def test_an_element_that_is_left_out_is_said_to_be_mandatory_if_it_is(mandated):
    own = p.element("nonStandard", mandated=mandated, issuerID=(2, 999, 1), content="00")
    future = H("BF63") + tlv(0, tlv(0xA0, "8000" * mandated, "810109"))[1:]
    first, second = notes_on(own, future)
    assert first.startswith(f"nonStandard at offset {BEFORE_END}") and "2.999.1" in first
    assert second.startswith(f"element [99] at offset {BEFORE_END + len(own)}")
    assert ("mandatory" in first, "mandatory" in second) == (mandated, mandated)


def test_a_member_of_a_later_version_is_named_and_the_rest_is_read():
    files = p.template("df-saip", {"DF.SAIP": p.file(), "EF.SUCI_Calc_Info": p.file("A000")}, (9,))
    converted = convert(p.package(tlv(files[0], files[2:], "A4038301AA")))
    member, version = converted.notes
    assert f"tag A4 at offset {BEFORE_END + len(files)}" in member
    assert "2.23.143.1.2.14.9" in version
    assert "EF.SUCI_Calc_Info" in converted.document["files"]["ADF.USIM"]["files"]["DF.SAIP"]["files"]


def test_the_header_says_what_is_mandatory():
    libraries = [{"aid": "A0000000620101", "version": "0102"}, {"aid": "A000000099", "version": "0100"}]
    header = p.header(
        ["gba-usim", "javacard", "tuak256"], eUICC_Mandatory_AIDs=libraries, pol="06", iccid="11" * 10
    )
    gba, library, pol, iccid = notes_on(header=header)
    assert "GBA" in gba and "A000000099" in library and "pol" in pol and "1" * 20 in iccid
    assert ["mandatory" in each for each in (gba, library, pol, iccid)] == [True, True, False, False]


def test_files_that_are_not_as_the_package_asks_are_named():
    sfi, rule, size = sorted(
        notes_on(
            p.managed(p.created("2F25", "4121", efFileSize="01")),
            p.managed(p.created("2F81", "4121", efFileSize="01", securityAttributesReferenced="2F0640")),
            p.template("opt-usim", {"EF.GBABP": []}),
        )
    )
    assert "EF.2F25" in sfi and "EF.2F81" in rule and "EF.GBABP" in size
