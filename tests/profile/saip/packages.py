"""Profile packages of our own, encoded by pyasn1."""

import hashlib
from functools import cache

from pyasn1.codec.der.encoder import encode
from pyasn1.type import univ
from pyasn1.type.namedtype import NamedType, NamedTypes

from simcard import Card, Profile
from simcard.codec.cap import load_file_of
from simcard.profile.saip.conversion import convert
from simcard.profile.saip.schema import ELEMENT_NAMES, element_type
from simcard.profile.saip.templates import TEMPLATE_ARC, TEMPLATES
from tests.support import pinboard
from tests.support.reference import H

NUMBERS = {name: number for number, name in ELEMENT_NAMES.items()}
USIM_AID, ISIM_AID, ISD_AID = "A0000000871002FF49FF0589", "A0000000871004FF49FF0589", "A000000151000000"
SELECT_USIM, SELECT_ISIM = f"00A4040C0C{USIM_AID}", f"00A4040C0C{ISIM_AID}"
ICCID, IMSI = "8949012345678901234", "262011234567890"
KIC, KID, DEK = "11" * 8 + "12" * 8, "21" * 8 + "22" * 8, "31" * 8 + "32" * 8
K, OPC = "465B5CE8B199B49FAA5F0A2EE238A6BC", "CD63CB71954A9F4E48A5994E37A02BAF"  # TS 35.208, set 1
OPEN_RULE, ADM_RULE = "80017F9000", "8001019000 80015AA40683010A950108"


def _filled(kind, value):
    """Octet strings are hex or bytes, and a CHOICE is a pair of name and value."""
    if isinstance(kind, univ.Choice):
        return kind.clone().setComponentByName(
            value[0], _filled(kind.componentType[value[0]].asn1Object, value[1])
        )
    if isinstance(kind, univ.Sequence):  # with the given members alone: the encoder would add empty ones
        names = sorted(
            (name for name in value if value[name] is not None), key=kind.componentType.getPositionByName
        )
        members = [NamedType(name, kind.componentType[name].asn1Object) for name in names]
        filled = kind.clone(componentType=NamedTypes(*members)).clear()
        for member in members:
            filled[member.name] = _filled(member.asn1Object, value[member.name])
        return filled
    if isinstance(kind, univ.SequenceOf):
        filled = kind.clone().clear()
        filled.extend(_filled(kind.componentType, item) for item in value)
        return filled
    if isinstance(kind, univ.Null):
        return kind.clone("")
    return kind.clone(H(value) if type(kind) is univ.OctetString and isinstance(value, str) else value)


def element(name, members=(), mandated=True, **more):
    given = dict(members, **more)
    if name != "header":
        given["header"] = {"mandated": mandated or None, "identification": 1}
    return encode(_filled(element_type(NUMBERS[name]), given))


def header(services=(), **more):
    members = {
        "major-version": 3,
        "minor-version": 3,
        "profileType": "Trial",
        "iccid": ICCID + "F",
        "eUICC-Mandatory-services": dict.fromkeys(("usim", *services), True),
        "eUICC-Mandatory-GFSTEList": [(*TEMPLATE_ARC, 1)],
    }
    return element("header", members | {name.replace("_", "-"): value for name, value in more.items()})


def steps(*filling):
    return [("fillFileOffset" if isinstance(each, int) else "fillFileContent", each) for each in filling]


def file(*filling, **fcp):
    """A number in `filling` is an offset."""
    return [("fileDescriptor", fcp), *steps(*filling)]


def created(fid, descriptor, *filling, **fcp):
    """The steps of generic file management for one file that anybody may use."""
    fcp = {"fileDescriptor": descriptor, "fileID": fid, "securityAttributesReferenced": "2F0601", **fcp}
    return [("createFCP", fcp), *steps(*filling)]


def managed(*parts):
    """A string is a filePath."""
    commands = [[("filePath", part)] if isinstance(part, str) else part for part in parts]
    return element("genericFileManagement", fileManagementCMD=commands)


def template(name, files, version=()):
    """`files` go by their names, or their paths if a name is not enough."""
    paths = {row.name: row.path for row in reversed(TEMPLATES[name].files())}
    members = {paths.get(key, key): value for key, value in files.items()}
    return element(name, members, templateID=(*TEMPLATE_ARC, TEMPLATES[name].number, *version))


def arr():
    """Record 11, that of EF.ICCID, needs ADM1 to update. The others allow anything."""
    records = (H(ADM_RULE if number == 11 else OPEN_RULE).ljust(16, b"\xff") for number in range(1, 15))
    return file(b"".join(records), fileDescriptor="42210010", efFileSize="E0")


def mf(**files):
    usual = {
        "MF": file(pinStatusTemplateDO="010A"),
        "EF.ICCID": file("989410325476981032F4"),
        "EF.DIR": file(f"610E4F0C{USIM_AID}", fileDescriptor="42210020", efFileSize="40"),
        "EF.ARR": arr(),
    }
    return template("mf", usual | files)


def usim(version=(), aid=USIM_AID, fid="7FF0", **files):
    usual = {
        "ADF.USIM": file(fileID=fid, dfName=aid, pinStatusTemplateDO="01810A"),
        "EF.IMSI": file("082926102143658709"),
        "EF.ARR": arr(),
        "EF.UST": file("0000000821" + "00" * 9),
    }
    return template("usim", usual | files, version)


def whole(name):
    """A template with each of its files."""

    def given(row):
        if row.structure == "df":
            aid = {"ADF.ISIM": ISIM_AID, "ADF.CSIM": "A0000003431002"}.get(row.name)
            return file(fileID=None if row.fid else f"7F{TEMPLATES[name].number:02X}", dfName=aid)
        if row.name == "EF.ARR":
            return arr()
        descriptor = {"linear_fixed": "42210008", "cyclic": "46210008"}.get(row.structure)
        return file("8001AA", fileDescriptor=descriptor, efFileSize="50")

    return template(name, {row.path: given(row) for row in TEMPLATES[name].files()})


def isim():
    files = {
        "ADF.ISIM": file(fileID="7FF2", dfName=ISIM_AID, pinStatusTemplateDO="01810A"),
        "EF.IMPI": file("8003614062"),
        "EF.IMPU": file("8003614062"),
        "EF.DOMAIN": file("800162"),
        "EF.ARR": arr(),
    }
    return template("isim", files)


def pin(reference, digits, **more):
    return {"keyReference": reference, "pinValue": digits.encode().ljust(8, b"\xff"), **more}


def pins(*configurations):
    return element("pinCodes", pinCodes=("pinconfig", configurations))


def aka(algorithm=1, options="00", key=K, opc=OPC, parameters=(), **sqn):
    given = {
        "algorithmID": algorithm,
        "algorithmOptions": options,
        "key": key,
        "opc": opc,
        **dict(parameters),
    }
    return element("akaParameter", algoConfiguration=("algoParameter", given), **sqn)


def key(version, identifier, data, kind="80", mac_length=None, **more):
    return {
        "keyUsageQualifier": "38",
        "keyIdentifier": bytes((identifier,)),
        "keyVersionNumber": bytes((version,)),
        "keyComponents": [{"keyType": kind, "keyData": data, "macLength": mac_length}],
        **more,
    }


def instance(aid, load_file="A0000001515350", module="A000000151535041", privileges="00", **more):
    return {
        "applicationLoadPackageAID": load_file,
        "classAID": module,
        "instanceAID": aid,
        "applicationPrivileges": privileges,
        "applicationSpecificParametersC9": "",
        **more,
    }


def domain(aid=ISD_AID, tar="000000", keys=None, members=(), privileges="82DC00", menu="00", **more):
    keys = keys or [key(1, 1, KIC, keyCounterValue="0000000005"), key(1, 2, KID), key(1, 3, DEK)]
    toolkit = {"toolkit": f"010000{menu}0002011603{tar}00"}
    given = instance(aid, privileges=privileges, lifeCycleState="0F", applicationParameters=toolkit, **more)
    return element("securityDomain", members, instance=given, keyList=keys)


def rfm(tar="B00001", adf=USIM_AID, access="00", admin="00", **more):
    return element(
        "rfm",
        instanceAID=f"A00000055910{tar}",
        tarList=[tar],
        minimumSecurityLevel="16",
        uiccAccessDomain=access,
        uiccAdminAccessDomain=admin,
        adfRFMAccess={"adfAID": adf, "adfAccessDomain": access, "adfAdminAccessDomain": admin}
        if adf
        else None,
        **more,
    )


def applet(code, aid, module, **more):
    block = {"loadPackageAID": aid, "hashValue": hashlib.sha256(code).digest(), "loadBlockObject": code}
    return element("application", loadBlock=block, instanceList=[instance(module, aid, module, **more)])


@cache
def usual():
    """By name, the elements of a small operator's profile."""
    return {
        "header": header(),
        "mf": mf(),
        "puks": element("pukCodes", pukCodes=[{"keyReference": 1, "pukValue": b"12345678"}]),
        "pins": pins(pin(1, "1234", unblockingPINReference=1, pinAttributes=6), pin(10, "88888888")),
        "usim": usim(),
        "local_pins": pins(pin(0x81, "5678")),
        "aka": aka(),
        "domain": domain(),
        "rfm": rfm(),
    }


def package(*more, **replaced):
    """The usual elements, of which some are replaced, and `more` before the end."""
    return b"".join((*(usual() | replaced).values(), *more, element("end")))


def large_package():
    """With every template of a full profile, and a toolkit applet with the TAR AB0001."""
    toolkit = {"toolkit": "FF0010010000000003AB000100"}
    code = load_file_of(pinboard.CAP.read_bytes())
    return package(
        *(whole(name) for name in TEMPLATES if name not in ("mf", "usim", "iot", "opt-iot")),
        applet(code, pinboard.PACKAGE, pinboard.MODULE, applicationParameters=toolkit),
    )


def imported(*more, **replaced):
    """The card, and the notes on it."""
    converted = convert(package(*more, **replaced))
    return Card.from_profile(Profile.load(converted.document)), converted.notes


def card_of(*more, **replaced):
    card, notes = imported(*more, **replaced)
    assert not notes
    return card
