"""Card content management: LOAD and DELETE (GlobalPlatform 11.6, 11.2)."""

import hashlib

from attrs import evolve

from simcard.codec import status
from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.cap import parse_load_file
from simcard.codec.errors import InputError, LengthError
from simcard.codec.hexes import to_hex
from simcard.codec.status import CommandError
from simcard.codec.tlv import read_length
from simcard.globalplatform import parameters, privileges
from simcard.globalplatform.keys import delete_all_keys, delete_keys
from simcard.globalplatform.security_domain import NO_RECEIPT, LoadSequence, SecurityDomain
from simcard.registry import Application, LoadFile, Privilege

FOR_LOAD, FOR_INSTALL, FOR_MAKE_SELECTABLE = 0x02, 0x04, 0x08
FOR_EXTRADITION, FOR_PERSONALIZATION, FOR_REGISTRY_UPDATE = 0x10, 0x20, 0x40
LAST_BLOCK = 0x80
LOAD_FILE_DATA = 0xC4
AID = 0x4F
WITH_RELATED = 0x80
DIGESTS = {20: "sha1", 32: "sha256", 48: "sha384", 64: "sha512"}
_DELETE_TOKEN = 0x9E
_UNSUPPORTED = {
    0xE2: "a DAP block, and this card verifies no DAP",
    0xD3: "an ICV, and this card takes no ciphered load file",
    0xD4: "a ciphered data block, which this card does not take",
}
_FRAMING_ALLOWANCE = 1024  # the tag and length before the load file, and then some


def load(domain: SecurityDomain, apdu: CommandApdu) -> Reply:
    """Take one block. Any error ends the load: it must start again with INSTALL."""
    pending, domain.state.load = domain.state.load, None
    if pending is None or pending.complete:
        raise CommandError(status.OUT_OF_SEQUENCE, "LOAD needs an INSTALL for load before it")
    if apdu.p1 not in (0x00, LAST_BLOCK) or apdu.p2 != pending.next_block & 0xFF:
        raise CommandError(
            status.WRONG_PARAMETERS, f"expected P1 00 or 80, and block {pending.next_block & 0xFF}"
        )
    pending.data += apdu.data
    pending.next_block += 1
    pending.complete = apdu.p1 == LAST_BLOCK
    domain.toolkit.files.memory.require_free(len(pending.data) - _FRAMING_ALLOWANCE)
    if pending.complete and not pending.combined:
        commit_load(domain, pending)
        return NO_RECEIPT
    if pending.complete:
        _load_file(pending, _code_of(pending))
    domain.state.load = pending
    return NO_RECEIPT


def commit_load(domain: SecurityDomain, pending: LoadSequence) -> None:
    code = _code_of(pending)
    load_file = _load_file(pending, code)
    if pending.security_domain:  # it may have gone since the load began
        domain.extradition_target(pending.security_domain)
    domain.registry = domain.registry.load(domain.toolkit.bytecode.load(load_file, code, domain.rules))
    domain.toolkit.files.memory.allocate(len(code))


def _code_of(pending: LoadSequence) -> bytes:
    """The value of the one TLV that the blocks must join to (table 11-58)."""
    data = pending.data
    if data and data[0] in _UNSUPPORTED:
        raise InputError(f"the load file starts with {_UNSUPPORTED[data[0]]}")
    if data[:1] != bytes((LOAD_FILE_DATA,)):
        found = f"they start with {data[0]:02X}" if data else "they are empty"
        raise InputError(f"the blocks must join to one load file in tag C4, but {found}")
    try:
        announced, start = read_length(data, 1)
    except InputError as error:
        raise InputError(f"the length of tag C4 is malformed: {error}") from None
    if announced != (arrived := len(data) - start):
        raise LengthError(f"C4 says {announced} byte{'s' * (announced != 1)}, and {arrived} arrived")
    code = data[start:]
    if pending.digest and hashlib.new(DIGESTS[len(pending.digest)], code).digest() != pending.digest:
        raise InputError("the load file does not have the hash that INSTALL gave")
    return code


def _load_file(pending: LoadSequence, code: bytes) -> LoadFile:
    package = parse_load_file(code)
    if package.aid != pending.aid:
        raise InputError(f"INSTALL announced {to_hex(pending.aid)}, but the package is {to_hex(package.aid)}")
    return LoadFile(package.aid, package.applets, package.version, len(code), pending.security_domain)


def delete(domain: SecurityDomain, apdu: CommandApdu) -> Reply:
    apdu.require_parameters(0x0000, WITH_RELATED)
    objects = parameters.objects_in(apdu.data)
    if AID not in objects:
        delete_keys(domain, objects)
        return NO_RECEIPT
    domain.require_authorized_management()
    if _DELETE_TOKEN in objects:
        raise InputError("a token is for delegated management, which this card does not have")
    parameters.warn_of_others(domain.toolkit.trace, objects, "DELETE", AID)
    registry = domain.registry
    if load_file := registry.load_file(objects[AID]):
        deleted = [each for each in registry.applications if each.module in load_file.modules]
        if deleted and apdu.p2 != WITH_RELATED:
            raise CommandError(status.NOT_ALLOWED, f"{deleted[0].name} is an instance of this load file")
        for other in registry.load_files:
            if load_file.aid in other.imports:
                raise CommandError(status.NOT_ALLOWED, f"load file {to_hex(other.aid)} imports this one")
        domain.require_associated(load_file, Privilege.GLOBAL_DELETE)
    else:
        deleted = [registry.application(objects[AID])]
    for application in deleted:
        _require_deletable(domain, application)
    if load_file and load_file.code:
        domain.toolkit.bytecode.unload(load_file, deleted)
    for application in deleted:
        _remove(domain, application)
    if load_file:
        rest = tuple(each for each in domain.registry.load_files if each.aid != load_file.aid)
        domain.registry = evolve(domain.registry, load_files=rest)
        domain.toolkit.files.memory.allocate(-load_file.size)
    return NO_RECEIPT


def _require_deletable(domain: SecurityDomain, application: Application) -> None:
    """The conditions for deleting an application (9.5.1)."""
    registry = domain.registry
    if application.kind == "isd":
        raise CommandError(status.NOT_ALLOWED, "the Issuer Security Domain cannot be locked or deleted")
    if application.aid == domain.domain_id:
        raise CommandError(status.NOT_ALLOWED, "a Security Domain cannot delete itself")
    domain.require_associated(application, Privilege.GLOBAL_DELETE)
    for channel, selected in domain.toolkit.selected.items():
        if selected.aid == application.aid:
            raise CommandError(status.NOT_ALLOWED, f"{application.name} is selected on channel {channel}")
    entries: tuple[Application | LoadFile, ...] = (*registry.applications, *registry.load_files)
    for entry in entries:
        if entry.security_domain == application.aid != entry.aid:
            raise CommandError(
                status.NOT_ALLOWED, f"{to_hex(entry.aid)} is still associated with {application.name}"
            )


def _remove(domain: SecurityDomain, application: Application) -> None:
    toolkit, memory = domain.toolkit, domain.toolkit.files.memory
    toolkit.delete(application)
    application = domain.registry.application(application.aid)  # as its uninstall() left it
    domain.registry = privileges.return_to_isd(
        domain.registry.remove(application), application.all_privileges
    )
    stored = parameters.size_of_objects(application.data_objects)
    memory.allocate(-application.size - stored, -application.volatile_size)
    if application.kind == "ssd":
        delete_all_keys(memory, application)
