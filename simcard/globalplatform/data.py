"""GET DATA: the data objects that need no secure channel (GlobalPlatform 11.3; TS 102 226 8.2.1.7)."""

from collections.abc import Callable

from simcard.codec import scp81, status
from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.errors import InputError
from simcard.codec.status import OK, CommandError
from simcard.codec.tlv import tlv
from simcard.fs.memory import FREE, FREE_VOLATILE
from simcard.fs.tree import MF, FileSystem
from simcard.globalplatform import findings as event
from simcard.globalplatform import privileges
from simcard.globalplatform.content import AID
from simcard.globalplatform.keys import keys_by_identifier, type_and_size
from simcard.globalplatform.parameters import objects_in
from simcard.globalplatform.scp.choice import SCP02, SCP03, channel_keysets, protocols_of
from simcard.globalplatform.security_domain import SecurityDomain
from simcard.ota.keys import all_keysets, key_cells
from simcard.registry import Application, Privilege, Registry

MENU_PARAMETERS, APPLICATION_LIST = 0xFF1F, 0x2F00
CPLC, DIVERSIFICATION_DATA = 0x9F7F, 0xCF
_EF_ICCID = f"{MF}/2FE2"
_GLOBALPLATFORM = bytes.fromhex("2A864886FC6B")
_AUTHENTICATED = 0x80
_ODD_GET_DATA, _EMPTY_TAG_LIST = 0xCB, b"\x5c\x00"


def takes_no_data(p1: int, p2: int) -> bool:
    """Whether GET DATA of this tag has no data field, such as an AID (TS 23.048 A.1.1.2.1) or a tag list."""
    return p1 << 8 | p2 not in (MENU_PARAMETERS, APPLICATION_LIST, scp81.CHANGED)


def get_data(domain: SecurityDomain, apdu: CommandApdu) -> Reply:
    """Class 80 returns the whole TLV, class 00 its value."""
    tag, registry = apdu.p1 << 8 | apdu.p2, domain.registry
    if apdu.ins == _ODD_GET_DATA and tag != APPLICATION_LIST:
        raise apdu.wrong_parameters()
    if tag == APPLICATION_LIST and apdu.data not in (b"", _EMPTY_TAG_LIST):
        raise InputError("the list of applications takes the tag list 5C00")
    if apdu.data and takes_no_data(apdu.p1, apdu.p2) and apdu.data != _EMPTY_TAG_LIST:
        domain.toolkit.trace.emit(event.BytesIgnored, rest=apdu.data, place="GET DATA")
    if tag == MENU_PARAMETERS:
        value = _menu_parameters(registry, registry.application(objects_in(apdu.data).get(AID, b"")))
    elif tag == scp81.CHANGED:
        value = _session_parameter(stored_objects(registry, domain.application), apdu.data)
    elif tag in COMPUTED:
        value = COMPUTED[tag](domain)
    else:
        value = data_object(domain.toolkit.files, registry, domain.application, tag)
    return apdu.all_of(tlv(tag, value) if apdu.cla and tag != APPLICATION_LIST else value), OK


def _menu_parameters(registry: Registry, application: Application) -> bytes:
    """The position and identifier of each entry that it was installed with."""
    return b"".join(
        bytes((registry.menu.index(entry.identifier) + 1, entry.identifier)) for entry in application.menu
    )


def _session_parameter(stored: dict[int, bytes], tag_list: bytes) -> bytes:
    """One of the parameters of HTTPS (Amendment B 3.7.1)."""
    if len(tag_list) != 3 or not tag_list.startswith(b"\x5c\x01"):
        raise InputError("object A5 takes a tag list with one tag, such as 5C 01 84")
    parameters, tag = objects_in(stored.get(scp81.STORED, b"")), tag_list[2]
    if tag not in parameters:
        raise CommandError(status.NOT_FOUND, f"no session parameter {tag:02X} is stored")
    return tlv(tag, parameters[tag])


def stored_objects(registry: Registry, domain: Application) -> dict[int, bytes]:
    return dict(registry.data_objects if domain.kind == "isd" else domain.data_objects)


def data_object(files: FileSystem, registry: Registry, domain: Application, tag: int) -> bytes:
    """What STORE DATA or the profile left under `tag`, or else what the card says by itself."""
    if (value := stored_objects(registry, domain).get(tag)) is not None:
        return value
    ef = files.get(_EF_ICCID)
    swapped = files.read(ef)[:10] if ef and not ef.is_df else b""
    iccid = bytes(byte >> 4 | byte << 4 & 0xF0 for byte in swapped).ljust(10, b"\0")
    defaults = {0x42: iccid[:3], 0x45: iccid, DIVERSIFICATION_DATA: iccid, 0x66: _recognition_data(domain)}
    if domain.kind == "isd":
        defaults |= {0x67: _capabilities(domain), CPLC: bytes(12) + iccid[-4:] + bytes(26)}
    if tag not in defaults:
        raise CommandError(status.NOT_FOUND, f"the card has no data object {tag:04X}")
    return defaults[tag]


def _recognition_data(domain: Application) -> bytes:
    """The card recognition data (table H-1)."""
    return tlv(
        0x73,
        tlv(0x06, _GLOBALPLATFORM, b"\x01"),
        tlv(0x60, tlv(0x06, _GLOBALPLATFORM, b"\x02\x02\x02")),  # card management as in version 2.2
        tlv(0x63, tlv(0x06, _GLOBALPLATFORM, b"\x03")),
        *(tlv(0x64, tlv(0x06, _GLOBALPLATFORM, b"\x04", protocol)) for protocol in protocols_of(domain)),
    )


def _capabilities(domain: Application) -> bytes:
    """Table H-5: the secure channels, the privileges that INSTALL can give, and the hashes of load files."""
    offered = b""
    for number in (SCP02, SCP03):
        if options := bytes(each[1] for each in protocols_of(domain) if each[0] == number):
            key_sizes = tlv(0x82, b"\x07") if number == SCP03 else b""
            offered += tlv(0xA0, tlv(0x80, bytes((number,))), tlv(0x81, options), key_sizes)
    for_domains = Privilege(sum(Privilege)) & ~privileges.UNSUPPORTED
    for_others = for_domains & ~privileges.FOR_DOMAINS
    return (
        offered
        + tlv(0x81, for_domains.to_bytes(3))
        + tlv(0x82, for_others.to_bytes(3))
        + tlv(0x83, b"\1\2\3\4")
    )


def _application_count(domain: SecurityDomain) -> bytes:
    return bytes((sum(each.kind != "isd" for each in domain.registry.applications),))


def _resources(domain: SecurityDomain) -> bytes:
    return int.to_bytes(min(domain.toolkit.files.memory.get(FREE), 0xFFFF), 2) + _application_count(domain)


def _extended_resources(domain: SecurityDomain) -> bytes:
    sizes = map(domain.toolkit.files.memory.get, (FREE, FREE_VOLATILE))
    free, volatile = (size.to_bytes(2 if size < 0x10000 else 4) for size in sizes)
    return tlv(0x81, _application_count(domain)) + tlv(0x82, free) + tlv(0x83, volatile)


def _key_information(domain: SecurityDomain) -> bytes:
    """The key information template. The secure channel's set comes first, as tools replace the first."""
    keysets = all_keysets(domain.toolkit.files.memory, key_cells(domain.domain_id))
    return b"".join(
        tlv(0xC0, bytes((identifier, version, *type_and_size(key))))
        for version in sorted(keysets, key=lambda each: each != domain.context.key_version)
        for identifier, key in keys_by_identifier(keysets[version]).items()
    )


def _sequence_counter(domain: SecurityDomain) -> bytes:
    """The sequence counter of the key set that INITIALIZE UPDATE takes by default."""
    memory, cells = domain.toolkit.files.memory, key_cells(domain.domain_id)
    for version, keys in channel_keysets(memory, domain.application).items():
        size = 2 if keys.protocol == SCP02 else 3
        return int.to_bytes(min(memory.get(cells.counters[version]) or 0, 256**size - 1), size)
    raise CommandError(status.NOT_FOUND, "no key set is fit for a secure channel")


def _applications(domain: SecurityDomain) -> bytes:
    everywhere = domain.holds(Privilege.GLOBAL_REGISTRY)
    return b"".join(
        tlv(0x61, tlv(AID, each.aid))
        for each in domain.registry.applications
        if everywhere or domain.has_in_hierarchy(each)
    )


COMPUTED: dict[int, Callable[[SecurityDomain], bytes]] = {
    0xC1: _sequence_counter,
    0xD3: lambda domain: bytes((domain.context.level | _AUTHENTICATED * domain.context.authenticated,)),
    0xE0: _key_information,
    APPLICATION_LIST: _applications,
    0xFF20: _resources,
    0xFF21: _extended_resources,
}
"""The data objects that the card computes, by tag. STORE DATA cannot set them."""
