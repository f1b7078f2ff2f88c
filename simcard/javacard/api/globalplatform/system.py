"""GPSystem and GPRegistryEntry: life cycles and privileges (GlobalPlatform 5, 6.6)."""

from attrs import evolve

from simcard.codec import status
from simcard.javacard.api import high_update
from simcard.javacard.api.framework.aid import bytes_of
from simcard.javacard.api.globalplatform.types import GLOBAL_SERVICE, PACKAGE, REGISTRY_ENTRY, SYSTEM
from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.types import AID_BYTES, ISO_EXCEPTION, SYSTEM_EXCEPTION, SystemReason
from simcard.javacard.machine import Machine, Reference
from simcard.javacard.objects import JavaObject
from simcard.registry import (
    CARD_LOCKED,
    LOCKED,
    SECURED,
    SELECTABLE,
    TERMINATED,
    Application,
    Privilege,
)

_ENTRY = PACKAGE.add_class(None, "RegistryEntry", OBJECT, [REGISTRY_ENTRY])
_SERVICE = PACKAGE.add_class(None, "CardService", OBJECT, [GLOBAL_SERVICE])
_PRIVILEGE_BITS = 24


def has(vm: Machine, privilege: Privilege) -> bool:
    """Whether the running applet has this privilege."""
    return privilege in vm.application.all_privileges


@SYSTEM.static(1, "byte getCardContentState()")
def get_own_state(vm: Machine) -> int:
    return vm.application.life_cycle


@SYSTEM.static(2, "byte getCardState()")
def get_card_state(vm: Machine) -> int:
    return vm.toolkit.registry.life_cycle


@SYSTEM.static(5, "boolean lockCard()")
def lock_card(vm: Machine) -> bool:
    return _set_card(vm, CARD_LOCKED)


@SYSTEM.static(6, "boolean terminateCard()")
def terminate_card(vm: Machine) -> bool:
    return _set_card(vm, TERMINATED)


def _set_card(vm: Machine, state: int) -> bool:
    registry = vm.toolkit.registry
    if state == TERMINATED:
        allowed = has(vm, Privilege.CARD_TERMINATE)
    else:
        allowed = has(vm, Privilege.CARD_LOCK) and {state, registry.life_cycle} <= {SECURED, CARD_LOCKED}
    if allowed and vm.is_registered:
        vm.toolkit.registry = evolve(registry, life_cycle=state)
    return allowed and vm.is_registered


@SYSTEM.static(7, "boolean setATRHistBytes(byte[], short, byte)")
def set_historical_bytes(vm: Machine, source: Reference, start: int, length: int) -> bool:
    """Return false, which says that the ATR stays: it is the profile's."""
    vm.check(source, start, length)
    return False


@SYSTEM.static(8, "boolean setCardContentState(byte)")
def set_own_state(vm: Machine, state: int) -> bool:
    application = vm.application
    return not application.life_cycle & LOCKED and _set_state(vm, application, state & 0xFF)


def _set_state(vm: Machine, application: Application, state: int) -> bool:
    """Change a life cycle state, if allowed. Unlocking, and locking another applet, take Global Lock."""
    now, is_own = application.life_cycle, application.aid == vm.application.aid
    if state & LOCKED:
        is_final = Privilege.FINAL_APPLICATION in application.all_privileges
        allowed, state = (is_own or has(vm, Privilege.GLOBAL_LOCK)) and not is_final, now | LOCKED
    elif now & LOCKED:
        allowed, state = not is_own and has(vm, Privilege.GLOBAL_LOCK), now & ~LOCKED
    else:
        allowed = is_own and now & state & SELECTABLE == SELECTABLE
    if allowed and vm.is_registered:
        vm.toolkit.registry = vm.toolkit.registry.replace(evolve(application, life_cycle=state))
    return allowed and vm.is_registered


@SYSTEM.static(9, "GPRegistryEntry getRegistryEntry(AID)")
def get_registry_entry(vm: Machine, aid: Reference) -> Reference:
    wanted = bytes_of(vm.callable(aid)) if aid else vm.application.aid
    may_look = wanted == vm.application.aid or has(vm, Privilege.GLOBAL_REGISTRY)
    if may_look and vm.toolkit.registry.find(wanted):
        return vm.entry_point(_ENTRY, wanted, AID_BYTES(wanted))
    return None


@SYSTEM.static(10, "GlobalService getService(AID, short)")
def get_service(vm: Machine, server: Reference, name: int) -> Reference:
    """The high-update array service, which is the card's only global service."""
    return vm.entry_point(_SERVICE) if server is None and name & 0xFFFF == high_update.SERVICE_NAME else None


@GLOBAL_SERVICE.method(0, "Shareable getServiceInterface(GPRegistryEntry, short, byte[], short, short)")
def get_service_interface(
    vm: Machine, this: JavaObject, client: Reference, name: int, *data: object
) -> Reference:
    return vm.entry_point(high_update.THE_BUILDER) if name & 0xFFFF == high_update.SERVICE_NAME else None


@REGISTRY_ENTRY.method(0, "void deregisterService(short)")
@REGISTRY_ENTRY.method(6, "void registerService(short)")
def register_service(vm: Machine, this: JavaObject, name: int) -> None:
    raise ISO_EXCEPTION.thrown(status.NOT_ALLOWED.uicc, "the registry records no global services")


def _application(vm: Machine, this: JavaObject) -> Application:
    if application := vm.toolkit.registry.find(AID_BYTES.of(this)):
        return application
    raise SYSTEM_EXCEPTION.thrown(SystemReason.ILLEGAL_USE, "the entry's application has been deleted")


@REGISTRY_ENTRY.method(1, "AID getAID()")
def get_aid(vm: Machine, this: JavaObject) -> JavaObject:
    return vm.aid_object(_application(vm, this).aid)


@REGISTRY_ENTRY.method(2, "short getPrivileges(byte[], short)")
def get_privileges(vm: Machine, this: JavaObject, target: Reference, offset: int) -> int:
    return vm.write(target, offset, _application(vm, this).all_privileges.to_bytes(3))


@REGISTRY_ENTRY.method(3, "byte getState()")
def get_state(vm: Machine, this: JavaObject) -> int:
    application = _application(vm, this)
    return get_card_state(vm) if application.kind == "isd" else application.life_cycle


@REGISTRY_ENTRY.method(4, "boolean isAssociated(AID)")
def is_associated(vm: Machine, this: JavaObject, aid: Reference) -> bool:
    domain = vm.toolkit.registry.domain(_application(vm, this).security_domain)
    return bool(aid and domain and domain.aid == bytes_of(vm.callable(aid)))


@REGISTRY_ENTRY.method(5, "boolean isPrivileged(byte)")
def is_privileged(vm: Machine, this: JavaObject, number: int) -> bool:
    """Whether it has a privilege. They are numbered from b8 of their first byte."""
    privileges = int(_application(vm, this).all_privileges)
    return number in range(_PRIVILEGE_BITS) and bool(privileges >> _PRIVILEGE_BITS - 1 - number & 1)


@REGISTRY_ENTRY.method(7, "boolean setState(byte)")
def set_state(vm: Machine, this: JavaObject, state: int) -> bool:
    application = _application(vm, this)
    if application.kind == "isd":
        return _set_card(vm, state & 0xFF)
    return _set_state(vm, application, state & 0xFF)
