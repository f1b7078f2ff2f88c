"""SET STATUS: the life cycles of the card, and of what is on it (GlobalPlatform 5, 11.10)."""

from attrs import evolve

from simcard import registry as life
from simcard.codec import status
from simcard.codec.apdu import DONE, CommandApdu, Reply
from simcard.codec.status import CommandError
from simcard.globalplatform.security_domain import SecurityDomain
from simcard.registry import LOCKED, Application, Privilege

CARD, APPLICATION, WITH_ASSOCIATED = 0x80, 0x40, 0x60
_CARD_TRANSITIONS = {
    life.OP_READY: (life.INITIALIZED, life.TERMINATED),
    life.INITIALIZED: (life.SECURED, life.TERMINATED),
    life.SECURED: (life.CARD_LOCKED, life.TERMINATED),
    life.CARD_LOCKED: (life.SECURED, life.TERMINATED),
}


def set_status(domain: SecurityDomain, apdu: CommandApdu) -> Reply:
    if apdu.p1 == CARD:
        _set_card(domain, apdu.p2)
        return DONE
    if apdu.p1 not in (APPLICATION, WITH_ASSOCIATED):
        raise apdu.wrong_parameters()
    application = domain.registry.application(apdu.data)
    if application.kind == "isd":
        raise CommandError(status.NOT_ALLOWED, "the Issuer Security Domain cannot be locked or deleted")
    domain.require_associated(application, Privilege.GLOBAL_LOCK)
    if apdu.p1 == WITH_ASSOCIATED:
        _lock_hierarchy(domain, application, apdu.p2 & LOCKED)
    elif application.aid == domain.domain_id and apdu.p2 == life.PERSONALIZED != application.life_cycle:
        domain.registry = domain.registry.replace(evolve(application, life_cycle=life.PERSONALIZED))
    elif application.life_cycle & LOCKED == apdu.p2 & LOCKED:
        state = "locked already" if apdu.p2 & LOCKED else "not locked"
        raise CommandError(status.NOT_ALLOWED, f"{application.name} is {state}")
    else:
        _lock(domain, application, apdu.p2 & LOCKED)
    return DONE


def _set_card(domain: SecurityDomain, state: int) -> None:
    registry = domain.registry
    if state not in _CARD_TRANSITIONS.get(registry.life_cycle, ()):
        raise CommandError(
            status.NOT_ALLOWED, f"the card cannot go from {registry.life_cycle:02X} to {state:02X}"
        )
    if domain.domain_id:
        domain.require(Privilege.CARD_TERMINATE if state == life.TERMINATED else Privilege.CARD_LOCK)
    domain.registry = evolve(registry, life_cycle=state)


def _lock_hierarchy(domain: SecurityDomain, top: Application, locked: int) -> None:
    """Lock or unlock a Security Domain and all that is associated with it (11.10.2.1)."""
    registry = domain.registry
    if not top.is_domain:
        raise CommandError(status.NOT_FOUND, f"{top.name} is no security domain")
    for application in registry.applications:
        if any(each.aid == top.aid for each in (application, *registry.domains_above(application))):
            _lock(domain, application, locked)


def _lock(domain: SecurityDomain, application: Application, locked: int) -> None:
    if locked and Privilege.FINAL_APPLICATION in application.all_privileges:
        raise CommandError(status.NOT_ALLOWED, f"{application.name} has the Final Application privilege")
    state = application.life_cycle & ~LOCKED | locked
    domain.registry = domain.registry.replace(evolve(application, life_cycle=state))
