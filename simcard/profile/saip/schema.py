"""The ASN.1 types of the profile elements of SAIP 3.3, for pyasn1. Earlier versions only lack members.

A member that has a default is optional here, and the code that reads it knows the default.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any, TypeAlias

from pyasn1.type import char, constraint, namedtype, tag, univ

from simcard.profile.saip.templates import TEMPLATES

Asn1: TypeAlias = Any

SERVICES = (
    *("contactless", "usim", "isim", "csim", "milenage", "tuak128", "cave", "gba-usim", "gba-isim", "mbms"),
    *("eap", "javacard", "multos", "multiple-usim", "multiple-isim", "multiple-csim", "tuak256"),
    *("usim-test-algorithm", "ber-tlv", "dfLink", "cat-tp", "get-identity", "profile-a-x25519"),
    *("profile-b-p256", "suciCalculatorApi", "dns-resolution", "scp11ac", "scp11c-authorization-mechanism"),
    *("s16mode", "eaka"),
)


def _octets(least: int = 0, most: int = 0) -> Asn1:
    if not (least or most):
        return univ.OctetString()
    return univ.OctetString(subtypeSpec=constraint.ValueSizeConstraint(least, most or least))


def _number(most: int) -> Asn1:
    return univ.Integer(subtypeSpec=constraint.ValueRangeConstraint(0, most))


def _list(item: Asn1) -> Asn1:
    return univ.SequenceOf(componentType=item)


def _tagged(kind: Asn1, number: int, tag_class: int = tag.tagClassContext) -> Asn1:
    if isinstance(kind, univ.Choice):
        return kind.subtype(explicitTag=tag.Tag(tag_class, tag.tagFormatConstructed, number))
    return kind.subtype(implicitTag=tag.Tag(tag_class, tag.tagFormatSimple, number))


def _named(members: Iterable[tuple[str, Asn1]]) -> Asn1:
    """A name that ends in ``?`` is that of an optional member."""
    return namedtype.NamedTypes(
        *(
            namedtype.OptionalNamedType(name[:-1], kind) if "?" in name else namedtype.NamedType(name, kind)
            for name, kind in members
        )
    )


def _members(*members: tuple[str, Asn1, int | None]) -> Asn1:
    """Each has a name, a type, and unless it keeps the type's tag, one byte with a class and a number."""
    return _named(
        (name, kind if byte is None else _tagged(kind, byte & 0x3F, byte & 0xC0))
        for name, kind, byte in members
    )


def _numbered(members: Mapping[str, Asn1]) -> Asn1:
    """Members with automatic tags."""
    return _named((name, _tagged(kind, number)) for number, (name, kind) in enumerate(members.items()))


def _sequence(members: Mapping[str, Asn1]) -> Asn1:
    return univ.Sequence(componentType=_numbered(members))


def _choice(members: Mapping[str, Asn1]) -> Asn1:
    return univ.Choice(componentType=_numbered(members))


def _sequence_with_tags(*members: tuple[str, Asn1, int | None]) -> Asn1:
    return univ.Sequence(componentType=_members(*members))


_BYTES, _BYTE, _AID, _PATH, _QUOTA = _octets(), _octets(1), _octets(5, 16), _octets(0, 8), _octets(2, 4)
_UINT8, _UINT16, _NULL, _OID = _number(0xFF), _number(0xFFFF), univ.Null(), univ.ObjectIdentifier()
_HEADER = _sequence({"mandated?": _NULL, "identification": _number(0x7FFF)})
_FCP = _sequence_with_tags(
    ("fileDescriptor?", _octets(2, 4), 0x82),
    ("fileID?", _octets(2), 0x83),
    ("dfName?", _AID, 0x84),
    ("lcsi?", _BYTE, 0x8A),
    ("securityAttributesReferenced?", _octets(1, 3), 0x8B),
    ("efFileSize?", _BYTES, 0x80),
    ("pinStatusTemplateDO?", _BYTES, 0xC6),
    ("shortEFID?", _octets(0, 1), 0x88),
    (
        "proprietaryEFInfo?",
        _sequence_with_tags(
            ("specialFileInformation?", _BYTE, 0xC0),
            ("fillPattern?", _octets(1, 200), 0xC1),
            ("repeatPattern?", _octets(1, 200), 0xC2),
            ("maximumFileSize?", _BYTES, 0x86),
            ("fileDetails?", _BYTE, 0x84),
        ),
        0x85,
    ),
    ("linkPath?", _PATH, 0xC7),
)
_FILE = _list(
    _choice(
        {"doNotCreate": _NULL, "fileDescriptor": _FCP, "fillFileOffset": _UINT16, "fillFileContent": _BYTES}
    )
)
_INSTANCE = _sequence_with_tags(
    ("applicationLoadPackageAID", _AID, 0x4F),
    ("classAID", _AID, 0x4F),
    ("instanceAID", _AID, 0x4F),
    ("extraditeSecurityDomainAID?", _AID, 0x4F),
    ("applicationPrivileges", _BYTES, 0x82),
    ("lifeCycleState?", _BYTE, 0x83),
    ("applicationSpecificParametersC9", _BYTES, 0xC9),
    (
        "systemSpecificParameters?",
        _sequence_with_tags(
            ("volatileMemoryQuotaC7?", _QUOTA, 0xC7),
            ("nonVolatileMemoryQuotaC8?", _QUOTA, 0xC8),
            ("globalServiceParameters?", _BYTES, 0xCB),
            ("implicitSelectionParameter?", _BYTES, 0xCF),
            ("volatileReservedMemory?", _QUOTA, 0xD7),
            ("nonVolatileReservedMemory?", _QUOTA, 0xD8),
            ("ts102226SIMFileAccessToolkitParameter?", _BYTES, 0xCA),
            ("ts102226AdditionalContactlessParameters?", _sequence({"protocolParameterData": _BYTES}), 0x80),
            ("contactlessProtocolParameters?", _BYTES, 0xD9),
            ("userInteractionContactlessParameters?", _BYTES, 0xDA),
            ("cumulativeGrantedVolatileMemory?", _QUOTA, 0x82),
            ("cumulativeGrantedNonVolatileMemory?", _QUOTA, 0x83),
        ),
        0xCF,
    ),
    ("applicationParameters?", _sequence({"toolkit?": _BYTES, "access?": _BYTES, "admin?": _BYTES}), 0xCA),
    ("processData?", _list(_BYTES), None),
    ("controlReferenceTemplate?", _sequence_with_tags(("applicationProviderIdentifier", _BYTES, 0x60)), 0x90),
)


def _element(members: Mapping[str, Asn1]) -> Asn1:
    return _sequence({"header": _HEADER, **members})


def _profile_header() -> Asn1:
    return _sequence(
        {
            "major-version": _UINT8,
            "minor-version": _UINT8,
            "profileType?": char.UTF8String(),
            "iccid": _octets(10),
            "pol?": _BYTES,
            "eUICC-Mandatory-services": _sequence({f"{name}?": _NULL for name in SERVICES}),
            "eUICC-Mandatory-GFSTEList": _list(_OID),
            "connectivityParameters?": _BYTES,
            "eUICC-Mandatory-AIDs?": _list(_sequence({"aid": _AID, "version": _octets(2)})),
            "iotOptions?": _sequence({"pix": _octets(7, 11)}),
        }
    )


def _file_management() -> Asn1:
    commands = _members(
        ("filePath", _PATH, 0x80),
        ("createFCP", _FCP, 0x42),
        ("fillFileOffset", _UINT16, None),
        ("fillFileContent", _BYTES, 0x81),
    )
    return _element({"fileManagementCMD": _list(_list(univ.Choice(componentType=commands)))})


def _pin_codes() -> Asn1:
    pin = {
        "keyReference": _UINT8,
        "pinValue": _octets(8),
        "unblockingPINReference?": _UINT8,
        "pinAttributes?": _UINT8,
        "maxNumOfAttemps-retryNumLeft?": _UINT8,
    }
    return _element({"pinCodes": _choice({"pinconfig": _list(_sequence(pin)), "filePath": _PATH})})


def _puk_codes() -> Asn1:
    puk = {"keyReference": _UINT8, "pukValue": _octets(8), "maxNumOfAttemps-retryNumLeft?": _UINT8}
    return _element({"pukCodes": _list(_sequence(puk))})


def _aka_parameter() -> Asn1:
    algorithm = {
        "algorithmID": _UINT8,
        "algorithmOptions": _BYTE,
        "key": _BYTES,
        "opc": _BYTES,
        "rotationConstants?": _octets(5),
        "xoringConstants?": _octets(80),
        "authCounterMax?": _octets(3),
        "numberOfKeccak?": _UINT8,
    }
    mapping = {"mappingOptions": _BYTE, "mappingSource": _AID}
    return _element(
        {
            "algoConfiguration": _choice(
                {"mappingParameter": _sequence(mapping), "algoParameter": _sequence(algorithm)}
            ),
            "sqnOptions?": _BYTE,
            "sqnDelta?": _octets(6),
            "sqnAgeLimit?": _octets(6),
            "sqnInit?": _list(_octets(6)),
        }
    )


def _cdma_parameter() -> Asn1:
    return _element(
        {
            "authenticationKey": _octets(8),
            "ssd?": _octets(16),
            "hrpdAccessAuthenticationData?": _BYTES,
            "simpleIPAuthenticationData?": _BYTES,
            "mobileIPAuthenticationData?": _BYTES,
        }
    )


def _security_domain() -> Asn1:
    component = _sequence_with_tags(
        ("keyType", _BYTES, 0x80), ("keyData", _BYTES, 0x86), ("macLength?", _UINT8, 0x87)
    )
    key = _sequence_with_tags(
        ("keyUsageQualifier", _octets(1, 2), 0x95),
        ("keyAccess?", _BYTE, 0x96),
        ("keyIdentifier", _BYTE, 0x82),
        ("keyVersionNumber", _BYTE, 0x83),
        ("keyCounterValue?", _BYTES, 0x85),
        ("keyComponents", _list(component), None),
    )
    return _element(
        {
            "instance": _INSTANCE,
            "keyList?": _list(key),
            "sdPersoData?": _list(_BYTES),
            "openPersoData?": _sequence_with_tags(
                ("restrictParameter?", _BYTE, 0xD9), ("contactlessProtocolParameters?", _BYTES, None)
            ),
            "catTpParameters?": _sequence({"catTpMaxSduSize": _UINT16, "catTpMaxPduSize": _UINT16}),
        }
    )


def _rfm() -> Asn1:
    adf = {"adfAID": _AID, "adfAccessDomain": _BYTES, "adfAdminAccessDomain": _BYTES}
    return _sequence_with_tags(
        ("header", _HEADER, 0x80),
        ("instanceAID", _AID, 0x4F),
        ("securityDomainAID?", _AID, 0x4F),
        ("tarList?", _list(_octets(3)), 0x80),
        ("minimumSecurityLevel", _BYTE, 0x81),
        ("uiccAccessDomain", _BYTES, None),
        ("uiccAdminAccessDomain", _BYTES, None),
        ("adfRFMAccess?", _sequence(adf), None),
    )


def _application() -> Asn1:
    load_block = _sequence_with_tags(
        ("loadPackageAID", _AID, 0x4F),
        ("securityDomainAID?", _AID, 0x4F),
        ("nonVolatileCodeLimitC6?", _BYTES, 0xC6),
        ("volatileDataLimitC7?", _BYTES, 0xC7),
        ("nonVolatileDataLimitC8?", _BYTES, 0xC8),
        ("hashValue?", _BYTES, 0xC1),
        ("loadBlockObject", _BYTES, 0xC4),
    )
    return _element({"loadBlock?": load_block, "instanceList?": _list(_INSTANCE)})


_OTHERS: Mapping[str, Callable[[], Asn1]] = {
    "header": _profile_header,
    "genericFileManagement": _file_management,
    "pinCodes": _pin_codes,
    "pukCodes": _puk_codes,
    "akaParameter": _aka_parameter,
    "cdmaParameter": _cdma_parameter,
    "securityDomain": _security_domain,
    "rfm": _rfm,
    "application": _application,
    "nonStandard": lambda: _element({"issuerID": _OID, "content": _BYTES}),
    "end": lambda: _element({}),
}
ELEMENT_NAMES = dict(enumerate(_OTHERS)) | dict(enumerate(TEMPLATES, 16))
"""By the number of the element's tag."""


@cache
def element_type(number: int) -> Asn1:
    """The type of the element with this tag. A template's members are named by their rows' paths."""
    name = ELEMENT_NAMES[number]
    if name in _OTHERS:
        return _tagged(_OTHERS[name](), number)
    files = {f"{row.path}?": _FILE for row in TEMPLATES[name].files()}
    return _tagged(_element({"templateID": _OID, **files}), number)
