"""INSTALL in each of its roles (GlobalPlatform 11.5).

Every part of the command takes effect, is refused, or gets a warning that says it has no effect.
"""

from attrs import evolve, frozen

from simcard.codec import status
from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.status import CommandError
from simcard.codec.tlv import Cursor
from simcard.globalplatform import content, parameters, privileges
from simcard.globalplatform import findings as event
from simcard.globalplatform.content import FOR_INSTALL, FOR_LOAD, FOR_MAKE_SELECTABLE
from simcard.globalplatform.security_domain import NO_RECEIPT, LoadSequence, SecurityDomain, StoreDataSequence
from simcard.ota.rules import Rules
from simcard.registry import INSTALLED, SELECTABLE, Application, LoadFile, Privilege
from simcard.toolkit.base import Recorder
from simcard.toolkit.program import BYTECODE

DOMAIN_MODULES = {
    bytes.fromhex("A0000001515350"): bytes.fromhex("A000000151535041"),
    bytes.fromhex("A0000000035350"): bytes.fromhex("A000000003535041"),
}
"""The built-in load file and module of Supplementary Security Domains, by present and older AIDs."""

_COMBINED = FOR_LOAD | FOR_INSTALL | FOR_MAKE_SELECTABLE
_BEGINS, _ENDS = 0x01, 0x03
_NONE = Privilege(0)
_CC_OR_DS = 0x02  # b2 of SPI1


@frozen
class _InstallFields:
    """The data field of any INSTALL but [for load]. What the first two mean depends on P1."""

    first: bytes
    module: bytes
    aid: bytes
    privileges: bytes
    parameters: bytes


def install(domain: SecurityDomain, apdu: CommandApdu) -> Reply:
    role = apdu.p1, apdu.p2
    pending, domain.state.load = domain.state.load, None
    if pending and role != (_COMBINED, _ENDS):
        domain.toolkit.trace.emit(event.LoadAbandoned, aid=pending.aid)
    if role == (content.FOR_PERSONALIZATION, 0):
        _for_personalization(domain, _fields(domain, apdu, "the first field"))
        return NO_RECEIPT
    domain.require_authorized_management()
    if role in ((FOR_LOAD, 0), (_COMBINED, _BEGINS)):
        _for_load(domain, Cursor(apdu.data), combined=apdu.p1 == _COMBINED)
    elif role == (_COMBINED, _ENDS):
        _end_combined(domain, _fields(domain, apdu, "the load file AID"), pending)
    elif role in ((FOR_INSTALL, 0), (FOR_INSTALL | FOR_MAKE_SELECTABLE, 0)):
        state = SELECTABLE if apdu.p1 & FOR_MAKE_SELECTABLE else INSTALLED
        _for_install(domain, _fields(domain, apdu, "the load file AID"), state)
    elif role == (FOR_MAKE_SELECTABLE, 0):
        _make_selectable(domain, _fields(domain, apdu, "the load file AID"))
    elif role == (content.FOR_EXTRADITION, 0):
        _for_extradition(domain, _fields(domain, apdu, "the security domain"))
    elif role == (content.FOR_REGISTRY_UPDATE, 0):
        _for_registry_update(domain, _fields(domain, apdu, "the security domain"))
    else:
        raise apdu.wrong_parameters()
    return NO_RECEIPT


def _fields(domain: SecurityDomain, apdu: CommandApdu, first: str) -> _InstallFields:
    cursor = Cursor(apdu.data)
    fields = _InstallFields(
        cursor.lv(first),
        cursor.lv("the module AID"),
        cursor.lv("the instance AID"),
        cursor.lv("the privileges"),
        parameters.long_lv(cursor, "the install parameters"),
    )
    _end(domain, cursor)
    return fields


def _end(domain: SecurityDomain, cursor: Cursor) -> None:
    if parameters.long_lv(cursor, "the token"):
        raise InputError("a token is for delegated management, which this card does not have")
    if cursor:
        domain.toolkit.trace.emit(event.BytesIgnored, rest=cursor.rest(), place="INSTALL")


def _warn_of_unused(domain: SecurityDomain, role: str, **fields: bytes) -> None:
    for name, value in fields.items():
        if any(value):
            words = f"the field for the {name.replace('_', ' ')}"
            domain.toolkit.trace.emit(
                event.FieldIgnored, field=words, value=value, command=f"INSTALL for {role}"
            )


def _for_load(domain: SecurityDomain, cursor: Cursor, *, combined: bool) -> None:
    aid, owner, digest = (
        cursor.lv(name) for name in ("the load file AID", "the security domain", "the hash")
    )
    needed = parameters.memory_for_load(
        parameters.long_lv(cursor, "the load parameters"), domain.toolkit.trace
    )
    _end(domain, cursor)
    domain.registry.require_unused(aid)
    if aid in DOMAIN_MODULES:
        raise CommandError(
            status.NOT_ALLOWED, f"AID {to_hex(aid)} is that of the Security Domain's load file"
        )
    target = domain.extradition_target(owner) if owner else domain.application
    _require_associated_unless_isd(domain, target)
    if digest and len(digest) not in content.DIGESTS:
        raise InputError(f"no hash has {len(digest)} bytes")
    domain.toolkit.files.memory.require_free(*needed)  # TS 23.048 A.1.1.4.1
    domain.state.load = LoadSequence(aid, digest, target.domain_id, combined)


def _end_combined(domain: SecurityDomain, fields: _InstallFields, pending: LoadSequence | None) -> None:
    """The load file and the application come onto the card together, or not at all (9.3.8)."""
    if not (pending and pending.combined and pending.complete):
        raise CommandError(status.OUT_OF_SEQUENCE, "no combined INSTALL has begun and had its last LOAD")
    if fields.first not in (b"", pending.aid):
        raise InputError(f"the combined INSTALL began with load file {to_hex(pending.aid)}")
    content.commit_load(domain, pending)
    _for_install(domain, evolve(fields, first=pending.aid), SELECTABLE)


def _for_install(domain: SecurityDomain, fields: _InstallFields, state: int) -> None:
    toolkit = domain.toolkit
    application = Application(
        name=to_hex(fields.aid),
        aid=fields.aid,
        life_cycle=state,
        privileges=fields.privileges,
        module=fields.module,
    )
    if DOMAIN_MODULES.get(fields.first) == fields.module:
        application = evolve(application, kind="ssd", security_domain=domain.domain_id)
    else:
        source = _source(domain, fields.first, fields.module)
        applet = domain.bindings.get(fields.module, unbound_applet(source, domain.rules))
        application = evolve(application, applet=applet, security_domain=source.security_domain)
    domain.registry.require_unused(application.aid)
    privileges.grant(domain, application, _NONE)
    given = parameters.apply_install_parameters(application, fields.parameters, toolkit.files, toolkit.trace)
    application = privileges.claim_channels(domain.registry, given.application, given.implicit_selection)
    domain.registry = domain.registry.install(
        application, given.positions, allow_priority_zero=domain.rules.allow_priority_zero
    )
    application = domain.registry.application(application.aid)
    toolkit.files.memory.allocate(
        application.size + parameters.size_of_objects(application.data_objects), application.volatile_size
    )
    if application.kind == "applet":
        toolkit.install(application)
    elif application.tars and not (application.msl or 0) & _CC_OR_DS:
        toolkit.trace.emit(event.DomainUnprotected, domain=application.name)


def unbound_applet(source: LoadFile, rules: Rules) -> str:
    """The name of the program that runs a module which no Python applet is bound to."""
    return BYTECODE if source.code and rules.run_bytecode else Recorder.name


def _source(domain: SecurityDomain, aid: bytes, module: bytes) -> LoadFile:
    source = domain.registry.load_file(aid)
    if source is None or module not in source.modules:
        missing = f"module {to_hex(module)}" if source else f"load file {to_hex(aid)}"
        raise CommandError(status.NOT_FOUND, f"the card has no {missing}")
    _require_associated_unless_isd(domain, source)
    if source.security_domain:
        domain.extradition_target(source.security_domain)
    return source


def _require_associated_unless_isd(domain: SecurityDomain, entry: Application | LoadFile) -> None:
    """The ISD may manage any entry, and another Security Domain those in its hierarchy."""
    if domain.domain_id:
        domain.require_associated(entry)


def _make_selectable(domain: SecurityDomain, fields: _InstallFields) -> None:
    application = domain.registry.application(fields.aid)
    _require_associated_unless_isd(domain, application)
    if application.life_cycle != INSTALLED:
        raise CommandError(status.NOT_ALLOWED, f"{application.name} is not in the state INSTALLED")
    held, asked = application.all_privileges, int.from_bytes(fields.privileges.ljust(3, b"\0")[:3])
    unused = (asked & ~int(held | Privilege.CARD_RESET)).to_bytes(3)
    _warn_of_unused(
        domain, "make selectable", load_file=fields.first, module=fields.module, privileges=unused
    )
    application = privileges.with_privileges(application, held | asked & Privilege.CARD_RESET)
    _update(domain, evolve(application, life_cycle=SELECTABLE), held, fields.parameters)


def _update(domain: SecurityDomain, application: Application, held: Privilege, given: bytes) -> None:
    privileges.grant(domain, application, held)
    implicit = parameters.update_parameters(given, domain.toolkit.trace)
    domain.registry = domain.registry.replace(
        privileges.claim_channels(domain.registry, application, implicit)
    )


def _for_personalization(domain: SecurityDomain, fields: _InstallFields) -> None:
    domain.state.store_data = None
    application = domain.registry.application(fields.aid)
    domain.require_associated(application)
    if application.kind not in ("applet", "ssd"):
        raise CommandError(
            status.NOT_ALLOWED, "only an applet or a Supplementary Security Domain can be personalized"
        )
    if not domain.registry.is_reachable(evolve(application, life_cycle=application.life_cycle | SELECTABLE)):
        raise CommandError(status.NOT_ALLOWED, f"{application.name} is locked")
    _warn_of_unused(
        domain,
        "personalization",
        load_file=fields.first,
        module=fields.module,
        privileges=fields.privileges,
        parameters=fields.parameters,
    )
    domain.state.store_data = StoreDataSequence(application.aid)


def _for_extradition(domain: SecurityDomain, fields: _InstallFields) -> None:
    _warn_of_unused(
        domain,
        "extradition",
        module=fields.module,
        privileges=fields.privileges,
        parameters=fields.parameters,
    )
    _extradite(domain, fields.aid, fields.first)


def _extradite(domain: SecurityDomain, aid: bytes, to: bytes) -> None:
    """Associate an entry with another Security Domain (9.4.1). A Security Domain may be its own root."""
    registry = domain.registry
    entry = registry.load_file(aid) or registry.application(aid)
    target = domain.extradition_target(to)
    _require_associated_unless_isd(domain, entry)
    if isinstance(entry, LoadFile):
        domain.registry = registry.replace_load_file(evolve(entry, security_domain=target.domain_id))
        return
    if entry.kind == "isd" or entry.aid == domain.domain_id:
        raise CommandError(status.NOT_ALLOWED, "a Security Domain cannot give itself away")
    if target.aid != aid and any(each.aid == aid for each in registry.domains_above(target)):
        raise CommandError(status.NOT_ALLOWED, f"{target.name} is itself below {entry.name}")
    domain.registry = registry.replace(evolve(entry, security_domain=target.domain_id))


def _for_registry_update(domain: SecurityDomain, fields: _InstallFields) -> None:
    """Change privileges, implicit selection and association, all or none (9.4.2)."""
    if not fields.aid:
        raise InputError("an update with no AID restricts the whole card, which this card does not offer")
    _warn_of_unused(domain, "registry update", module=fields.module)
    application = domain.registry.application(fields.aid)
    _require_associated_unless_isd(domain, application)
    if fields.privileges and application.kind == "isd":
        raise CommandError(status.NOT_ALLOWED, "the privileges of the Issuer Security Domain are fixed")
    updated = evolve(application, privileges=fields.privileges or application.privileges)
    _update(domain, updated, application.all_privileges, fields.parameters)
    if fields.first:
        _extradite(domain, fields.aid, fields.first)
