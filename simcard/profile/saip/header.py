"""What a package's header requires of the card."""

from simcard.codec.hexes import to_hex
from simcard.javacard.api import api_package
from simcard.profile.saip.elements import ProfileElement
from simcard.profile.saip.notes import Notes
from simcard.profile.saip.templates import TEMPLATES

NO_CSIM = "the card has none of a CSIM's algorithms (CAVE, CHAP, Mobile IP, AKA); its files are there"
NO_EAP = "the card is no EAP client; the files are there"
NO_CONTACTLESS = "the card has no contactless interface"
NO_CAT_TP = "the card has no CAT_TP transport"
_NO_GBA = "the card does not authenticate for GBA; the files are there"
_NO_SCP11 = "the card has no SCP11"
_LACKING = {
    "contactless": NO_CONTACTLESS,
    "csim": NO_CSIM,
    "cave": NO_CSIM,
    "multiple-csim": NO_CSIM,
    "gba-usim": _NO_GBA,
    "gba-isim": _NO_GBA,
    "mbms": "the card does not authenticate for MBMS; the files are there",
    "eap": NO_EAP,
    "multos": "the card runs no MULTOS applications",
    "cat-tp": NO_CAT_TP,
    "suciCalculatorApi": "the card has no SUCI calculator API for applets",
    "dns-resolution": "the card resolves no DNS names",
    "scp11ac": _NO_SCP11,
    "scp11c-authorization-mechanism": _NO_SCP11,
    "eaka": "the card has no enhanced AKA",
}
_NEWEST = (3, 3)


def iccid_of(header: ProfileElement) -> bytes:
    """As EF.ICCID codes it. The header's digits are not swapped."""
    return bytes(byte >> 4 | byte << 4 & 0xF0 for byte in header.members["iccid"])


def description(header: ProfileElement) -> str:
    given = header.members
    version = f"SAIP {given['major-version']}.{given['minor-version']}"
    return f"{given.get('profileType', 'A profile package')} ({version})"


def unknown_template(oid: tuple[int, ...]) -> str:
    return (
        f"template {'.'.join(map(str, oid))} is not known here: an element that names it gets the defaults"
        " that SAIP 3.3 has for its kind"
    )


def note_requirements(header: ProfileElement, notes: Notes) -> None:
    """Note what the card lacks of all that the header lists. A header's lists are mandatory by name."""
    given = header.members
    if (version := (given["major-version"], given["minor-version"])) > _NEWEST:
        notes.add(header, "SAIP {}.{} is read as 3.3".format(*version), mandatory=False)
    for service in given["eUICC-Mandatory-services"]:
        if service in _LACKING:
            notes.add(header, _LACKING[service])
    for oid in given["eUICC-Mandatory-GFSTEList"]:
        if not any(template.version_of(oid) for template in TEMPLATES.values()):
            notes.add(header, unknown_template(oid))
    for library in given.get("eUICC-Mandatory-AIDs", ()):
        package, (major, minor) = api_package(library["aid"]), library["version"]
        if package is None or package.version[0] != major or package.version[1] < minor:
            notes.add(header, f"the card lacks the library {to_hex(library['aid'])}, version {major}.{minor}")
    for name in ("pol", "connectivityParameters"):
        if any(given.get(name, b"")):
            notes.add(header, f"{name} has no effect: it is for the eUICC's own management", mandatory=False)
