"""Which privileges an application may get (GlobalPlatform 6.6.2), and implicit selection (6.4.1)."""

from attrs import evolve

from simcard.codec import status
from simcard.codec.errors import InputError, LengthError
from simcard.codec.status import CommandError
from simcard.globalplatform.security_domain import SecurityDomain
from simcard.registry import Application, Privilege, Registry

CONTACT, CHANNEL_BITS = 0x40, 0x1F
"""In an implicit selection parameter (table 11-15)."""

UNSUPPORTED = (
    Privilege.DAP_VERIFICATION
    | Privilege.MANDATED_DAP
    | Privilege.DELEGATED_MANAGEMENT
    | Privilege.CIPHERED_LOAD_FILE
    | Privilege.CONTACTLESS_ACTIVATION
    | Privilege.CONTACTLESS_SELF_ACTIVATION
)
FOR_DOMAINS = (
    Privilege.SECURITY_DOMAIN
    | Privilege.AUTHORIZED_MANAGEMENT
    | Privilege.TOKEN_VERIFICATION
    | Privilege.RECEIPT_GENERATION
)
_UNIQUE = Privilege.CARD_RESET | Privilege.FINAL_APPLICATION
"""Only one application can hold each of these. While no other does, the ISD holds it."""


def grant(domain: SecurityDomain, application: Application, held: Privilege) -> None:
    """Check the privileges that `application` gets in place of those `held`, and move the unique ones."""
    if len(application.privileges) not in (1, 3):
        raise LengthError(f"privileges have 1 or 3 bytes, not {len(application.privileges)}")
    wanted = application.all_privileges
    gained = wanted & ~held
    if refused := gained & UNSUPPORTED:
        raise InputError(f"this card cannot give the {refused.words} privilege")
    if application.is_domain and Privilege.SECURITY_DOMAIN not in wanted:
        raise InputError("a Security Domain must have the Security Domain privilege")
    if not application.is_domain and (refused := gained & FOR_DOMAINS):
        raise InputError(
            f"only an instance of the Security Domain module can have the {refused.words} privilege"
        )
    if domain.domain_id and (refused := gained & ~domain.application.all_privileges):
        raise CommandError(
            status.NOT_ALLOWED, f"{domain.application.name} cannot give what it lacks: {refused.words}"
        )
    registry = domain.registry
    for privilege in gained & _UNIQUE:
        if privilege is Privilege.CARD_RESET and not application.life_cycle & 0x04:
            raise InputError("the Card Reset privilege is for an application that is made selectable")
        for holder in registry.applications:
            if privilege in holder.all_privileges and holder.kind == "isd":
                registry = registry.replace(with_privileges(holder, holder.all_privileges & ~privilege))
            elif privilege in holder.all_privileges:
                raise CommandError(status.NOT_ALLOWED, f"{holder.name} has the {privilege.words} privilege")
    domain.registry = return_to_isd(registry, held & ~wanted)


def return_to_isd(registry: Registry, privileges: Privilege) -> Registry:
    isd = registry.isd
    if isd and privileges & _UNIQUE:
        return registry.replace(with_privileges(isd, isd.all_privileges | privileges & _UNIQUE))
    return registry


def with_privileges(application: Application, privileges: Privilege) -> Application:
    """A copy with these privileges, coded in one byte if that means the same."""
    short = evolve(application, privileges=privileges.to_bytes(3)[:1])
    return short if short.all_privileges == privileges else evolve(short, privileges=privileges.to_bytes(3))


def claim_channels(registry: Registry, application: Application, parameters: list[bytes]) -> Application:
    """A copy with these implicit selection parameters added, if no other application has them."""
    for parameter in parameters:
        if len(parameter) != 1:
            raise InputError("an implicit selection parameter, tag CF, has one byte")
        holder = _implicit_on(registry, parameter[0] & CHANNEL_BITS) if parameter[0] & CONTACT else None
        if holder and holder.aid != application.aid:
            raise CommandError(status.NOT_ALLOWED, f"{holder.name} is selected implicitly on that channel")
        if parameter not in application.implicit_selection:
            application = evolve(application, implicit_selection=application.implicit_selection + parameter)
    return application


def implicitly_selected(registry: Registry, channel: int) -> Application | None:
    """The application that a channel starts with, in place of the file system."""
    found = _implicit_on(registry, channel)
    if found is None and not channel:  # the Card Reset privilege stands for the basic channel
        holders = [each for each in registry.applications if each.privileges[0] & 0x04]
        found = holders[0] if len(holders) == 1 and not holders[0].implicit_selection else None
    return found if found and found.kind in ("applet", "ssd") and registry.is_reachable(found) else None


def _implicit_on(registry: Registry, channel: int) -> Application | None:
    for application in registry.applications:
        for parameter in application.implicit_selection:
            if parameter & CONTACT and parameter & CHANNEL_BITS == channel:
                return application
    return None
