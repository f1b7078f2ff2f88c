"""GET STATUS: what is on the card (GlobalPlatform 11.4; TS 102 226 8.2.1.6)."""

from simcard.codec import status
from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.errors import InputError
from simcard.codec.status import OK, CommandError
from simcard.codec.tlv import Cursor, iter_tlvs, lv, tlv
from simcard.globalplatform.content import AID
from simcard.globalplatform.parameters import IMPLICIT_SELECTION, objects_in, warn_of_others
from simcard.globalplatform.security_domain import SecurityDomain
from simcard.registry import LOADED, Application, LoadFile, Privilege, Registry
from simcard.toolkit.runtime import Toolkit

ISD, APPLICATIONS, LOAD_FILES, WITH_MODULES = 0x80, 0x40, 0x20, 0x10
NEXT_PAGE, AS_TLV = 0x01, 0x02
ENTRY, LIFE_CYCLE = 0xE3, 0x9F70
_TAG_LIST = 0x5C
_RESPONSE_OVERHEAD = 20


def get_status(domain: SecurityDomain, apdu: CommandApdu) -> Reply:
    """One page of entries: as many whole ones as fit. A later packet may ask for the next page."""
    if apdu.p1 not in (ISD, APPLICATIONS, LOAD_FILES, WITH_MODULES) or apdu.p2 & ~(NEXT_PAGE | AS_TLV):
        raise apdu.wrong_parameters()
    listing, domain.state.listing = domain.state.listing, None
    if not apdu.p2 & NEXT_PAGE:
        entries = _entries(domain, apdu)
    elif listing and listing[0] == apdu.p1:
        entries = listing[1]
    else:
        raise CommandError(status.OUT_OF_SEQUENCE, "no GET STATUS of this kind has a next page")
    if not entries:
        raise CommandError(status.NOT_FOUND, "no entry matches")
    page = entries.pop(0)
    room = domain.context.capacity - _RESPONSE_OVERHEAD  # Le 00 has no limit of 256 (TS 102 226 5.2.1.1)
    while entries and len(page) + len(entries[0]) <= min(apdu.le or room, room):
        page += entries.pop(0)
    domain.state.listing = (apdu.p1, entries) if entries else None
    return page, status.MORE_ENTRIES if entries else OK


def _entries(domain: SecurityDomain, apdu: CommandApdu) -> list[bytes]:
    registry, criteria = domain.registry, objects_in(apdu.data)
    if AID not in criteria:
        raise InputError("GET STATUS needs an AID, or an empty tag 4F, to search for")
    warn_of_others(domain.toolkit.trace, criteria, "the search criteria", AID, _TAG_LIST)
    as_tlv, everywhere = bool(apdu.p2 & AS_TLV), domain.holds(Privilege.GLOBAL_REGISTRY)
    if apdu.p1 in (LOAD_FILES, WITH_MODULES):
        entries = [
            _load_file_entry(registry, each, apdu.p1 == WITH_MODULES, as_tlv)
            for each in registry.load_files
            if each.aid.startswith(criteria[AID]) and (everywhere or domain.has_in_hierarchy(each))
        ]
    else:
        entries = [
            _application_entry(domain.toolkit, each, as_tlv)
            for each in registry.applications
            if (each.kind == "isd") == (apdu.p1 == ISD)
            and (apdu.p1 == ISD or each.aid.startswith(criteria[AID]))
            and (everywhere or domain.has_in_hierarchy(each))
        ]
    if not as_tlv:
        return entries
    wanted, cursor = set(), Cursor(criteria.get(_TAG_LIST, b""))
    while cursor:
        first = cursor.byte("a tag")
        wanted.add(first << 8 | cursor.byte("a tag") if first & 0x1F == 0x1F else first)
    return [
        tlv(ENTRY, *(tlv(*item) for item in iter_tlvs(each) if item[0] in wanted or not wanted))
        for each in entries
    ]


def _owner(registry: Registry, entry: Application | LoadFile) -> bytes:
    owner = registry.domain(entry.security_domain)
    return tlv(0xCC, owner.aid) if owner else b""


def _application_entry(toolkit: Toolkit, application: Application, as_tlv: bool) -> bytes:
    registry = toolkit.registry
    state = bytes((registry.life_cycle if application.kind == "isd" else application.life_cycle,))
    if not as_tlv:
        return lv(application.aid) + state + application.privileges[:1]
    entry = (
        tlv(AID, application.aid) + tlv(LIFE_CYCLE, state) + tlv(0xC5, application.all_privileges.to_bytes(3))
    )
    entry += b"".join(tlv(IMPLICIT_SELECTION, bytes((each,))) for each in application.implicit_selection)
    if source := registry.load_file_of(application.module):
        entry += tlv(0xC4, source.aid)
    if application.kind != "isd":
        entry += _owner(registry, application)
    return entry + tlv(0xEA, tlv(0x80, _menu_entries(toolkit, application) if application.menu else b""))


def _menu_entries(toolkit: Toolkit, application: Application) -> bytes:
    """Position, identifier and state of the entries that it has set up, locked or not (8.2.1.6.1)."""
    registry = toolkit.registry
    applets = (each for each in registry.applications if each.kind == "applet" and each.menu)
    items = {item.identifier: item for each in applets for item in toolkit.entry(each).items}
    listed = [identifier for identifier in registry.menu if identifier in items]
    return b"".join(
        bytes((listed.index(entry.identifier) + 1, entry.identifier, items[entry.identifier].enabled))
        for entry in application.menu
        if entry.identifier in items
    )


def _load_file_entry(registry: Registry, load_file: LoadFile, with_modules: bool, as_tlv: bool) -> bytes:
    modules = load_file.modules if with_modules else ()
    if not as_tlv:
        return lv(load_file.aid) + bytes((LOADED, 0, len(modules)))[: 2 + with_modules] + lv(*modules)
    head = tlv(AID, load_file.aid) + tlv(LIFE_CYCLE, bytes((LOADED,))) + tlv(0xCE, load_file.version)
    return head + b"".join(tlv(0x84, module) for module in modules) + _owner(registry, load_file)
