"""The parameters of an application instance, as INSTALL codes them (TS 102 226 8.2.1.3.2)."""

from simcard.codec.errors import InputError
from simcard.codec.tlv import iter_tlvs, tlv
from simcard.globalplatform import parameters
from simcard.profile.saip.elements import Members, ProfileElement
from simcard.profile.saip.header import NO_CONTACTLESS
from simcard.profile.saip.notes import Notes
from simcard.registry import check_protocol

_SIZES = {
    "volatileMemoryQuotaC7": parameters.VOLATILE_SIZE,
    "nonVolatileMemoryQuotaC8": parameters.DATA_SIZE,
    "volatileReservedMemory": parameters.VOLATILE_RESERVED,
    "nonVolatileReservedMemory": parameters.DATA_RESERVED,
}
_CONTACTLESS = (
    "ts102226AdditionalContactlessParameters",
    "contactlessProtocolParameters",
    "userInteractionContactlessParameters",
)
_UICC_TAGS = {
    "toolkit": parameters.UICC_TOOLKIT,
    "access": parameters.UICC_ACCESS,
    "admin": parameters.UICC_ADMINISTRATION,
}
_MENU_COUNT = 3
"""Where it stands in toolkit parameters."""
_ANY_SCP02 = b"\x02\x00"


def install_parameters(instance: Members, element: ProfileElement, notes: Notes, *, is_domain: bool) -> bytes:
    """The parameter field of INSTALL, without what the card lacks."""
    system = []
    for name, value in instance.get("systemSpecificParameters", {}).items():
        if name in _SIZES:
            system.append(tlv(_SIZES[name], value.rjust(4, b"\0")))
        elif name == "implicitSelectionParameter":
            system += (tlv(parameters.IMPLICIT_SELECTION, bytes((each,))) for each in value)
        elif name == "ts102226SIMFileAccessToolkitParameter":
            at = 1 + int.from_bytes(value[:1])  # behind the Access Domain
            toolkit = _without_menu(value[at:], element, notes) if is_domain else value[at:]
            system.append(tlv(parameters.SIM_TOOLKIT, value[:at], toolkit))
        else:
            notes.add(element, NO_CONTACTLESS if name in _CONTACTLESS else f"{name} has no effect")
    if "controlReferenceTemplate" in instance:
        notes.add(element, "controlReferenceTemplate has no effect: the card has no SCP11")
    own, uicc = instance["applicationSpecificParametersC9"], dict(instance.get("applicationParameters", {}))
    if is_domain:
        own = _with_known_protocols(own, element, notes)
        if "toolkit" in uicc:
            uicc["toolkit"] = _without_menu(uicc["toolkit"], element, notes)
    fields = [tlv(_UICC_TAGS[name], value) for name, value in uicc.items() if value]
    return (
        tlv(parameters.APPLET, own)
        + tlv(parameters.SYSTEM, *system)
        + (tlv(parameters.UICC_SYSTEM, *fields) if fields else b"")
    )


def _without_menu(toolkit: bytes, element: ProfileElement, notes: Notes) -> bytes:
    """Many packages grant their Security Domain a menu entry, which INSTALL would refuse."""
    count = int.from_bytes(toolkit[_MENU_COUNT : _MENU_COUNT + 1])
    if not count:
        return toolkit
    notes.add(element, "a Security Domain has no use for its menu entries", mandatory=False)
    return toolkit[:_MENU_COUNT] + b"\0" + toolkit[_MENU_COUNT + 1 + 2 * count :]


def _with_known_protocols(data: bytes, element: ProfileElement, notes: Notes) -> bytes:
    kept = b""
    with element.blamed("applicationSpecificParametersC9"):
        objects = list(iter_tlvs(data, padded=True))
    for tag, value in objects:
        try:
            if tag == parameters.PROTOCOL and value != _ANY_SCP02:
                check_protocol(value)
            kept += tlv(tag, value)
        except InputError as error:
            notes.add(element, str(error))
    return kept
