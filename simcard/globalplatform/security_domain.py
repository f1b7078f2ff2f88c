"""What the commands of a Security Domain work on: who sent them, and the sequences under way."""

from collections.abc import Mapping
from typing import Final

from attrs import Factory, define, frozen

from simcard.codec import status
from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.hexes import to_hex
from simcard.codec.status import OK, CommandError
from simcard.commands.link import CardSession
from simcard.fs.pins import Pins
from simcard.fs.selection import Selection
from simcard.ota.keys import Key
from simcard.ota.rules import Rules
from simcard.registry import OLDER_ISD, PERSONALIZED, Application, LoadFile, Privilege, Registry
from simcard.toolkit.runtime import Toolkit

NO_RECEIPT: Reply = (b"\x00", OK)
"""The response of INSTALL, LOAD and DELETE when there is no receipt."""


@define
class LoadSequence:
    """An INSTALL [for load], and the LOAD blocks that have followed it."""

    aid: bytes
    digest: bytes
    security_domain: bytes
    combined: bool
    """Whether an INSTALL is to end it. Until then, the load file is not on the card."""
    data: bytes = b""
    next_block: int = 0
    complete: bool = False


@define
class StoreDataSequence:
    """A sequence of STORE DATA commands."""

    target: bytes = b""
    """The AID of the application that is being personalized."""
    next_block: int = 0
    unfinished: bytes = b""
    """The start of an object whose rest is to come."""
    announced: list[dict[int, bytes]] = Factory(list)
    """The templates of keys whose values are to come."""
    keys: list[bytes] = Factory(list)
    """The values that have come."""


@define
class DomainState:
    """The sequences of commands that are under way: all that one command leaves for the next."""

    load: LoadSequence | None = None
    listing: tuple[int, list[bytes]] | None = None
    """P1 of the last GET STATUS, and the entries that it has not returned yet."""
    store_data: StoreDataSequence | None = None
    chain: tuple[CommandApdu, ...] = ()
    """The commands so far, if each said that more would follow."""

    def clear(self) -> None:
        self.load, self.listing, self.store_data, self.chain = None, None, None, ()

    @property
    def idle(self) -> bool:
        return not (self.load or self.listing or self.store_data or self.chain)


@frozen
class SecurityContext:
    """What the protocol that carried a command has established: SCP80, SCP81, SCP02 or SCP03."""

    capacity: int = 0
    """How many bytes the response may take."""
    authenticated: bool = False
    level: int = 0
    """The Current Security Level (GlobalPlatform 10.6)."""
    dek: Key | None = None
    key_version: int | None = None
    """Of the key set that opened the secure channel or the TLS session."""
    by_tls: bool = False
    """If so, even a DES DEK works in CBC mode (Amendment B 3.8.3)."""
    keyset_cell: str = ""
    """Where a secured packet's key set is. Its DEK is read at each use, as the script may replace it."""
    own_dek_first: bool = False
    """Whether a key set is replaced under its own DEK, as by secured packets."""


UNAUTHENTICATED = SecurityContext()


class SecurityDomain(CardSession):
    """A GlobalPlatform Security Domain, for the commands of one security context. It can access no file."""

    __slots__ = ("bindings", "context", "domain_id", "rules", "state", "toolkit")

    def __init__(
        self,
        toolkit: Toolkit,
        bindings: Mapping[bytes, str],
        rules: Rules,
        domain_id: bytes,
        context: SecurityContext,
        state: DomainState,
    ) -> None:
        super().__init__(Selection(toolkit.files, lambda file: 0, toolkit.trace), Pins(toolkit.files.memory))
        self.toolkit: Final = toolkit
        self.bindings: Final = bindings
        """The Python applet for each module AID."""
        self.rules: Final = rules
        self.domain_id: Final = domain_id
        self.context: Final = context
        self.state: Final = state

    def under(self, context: SecurityContext) -> "SecurityDomain":
        """For commands that come with another context, and continue the same sequences."""
        return SecurityDomain(self.toolkit, self.bindings, self.rules, self.domain_id, context, self.state)

    @property
    def registry(self) -> Registry:
        return self.toolkit.registry

    @registry.setter
    def registry(self, registry: Registry) -> None:
        self.toolkit.registry = registry

    @property
    def application(self) -> Application:
        """The Security Domain's entry in the registry."""
        if application := self.registry.domain(self.domain_id):
            return application
        raise CommandError(status.NOT_ALLOWED, "this Security Domain has been deleted")

    @property
    def dek(self) -> Key | None:
        keyset = self.toolkit.files.memory.get(self.context.keyset_cell)
        return self.context.dek or (keyset.dek if keyset else None)

    def holds(self, privilege: Privilege) -> bool:
        return privilege in self.application.all_privileges

    def require(self, privilege: Privilege) -> None:
        if not self.holds(privilege):
            raise CommandError(
                status.NOT_ALLOWED, f"{self.application.name} lacks the {privilege.words} privilege"
            )

    def require_authorized_management(self) -> None:
        """Refuse card content management without that privilege (9.1.3.2). The ISD always has it."""
        if self.domain_id:
            self.require(Privilege.AUTHORIZED_MANAGEMENT)
            require_personalized(self.application)

    def has_in_hierarchy(self, entry: Application | LoadFile) -> bool:
        """Whether `entry` is this Security Domain, or directly or indirectly associated with it."""
        own = self.application
        return entry.aid == own.aid or any(each.aid == own.aid for each in self.registry.domains_above(entry))

    def require_associated(self, entry: Application | LoadFile, privilege: Privilege | None = None) -> None:
        """Refuse an entry outside its hierarchy, unless it holds the global `privilege`."""
        if not (self.has_in_hierarchy(entry) or (privilege and self.holds(privilege))):
            raise CommandError(
                status.NOT_ALLOWED, f"{to_hex(entry.aid)} is not associated with {self.application.name}"
            )

    def extradition_target(self, aid: bytes) -> Application:
        """The Security Domain that is to take an application or a load file (9.4.1)."""
        registry = self.registry
        found = (
            registry.find(aid) or (registry.isd if aid == OLDER_ISD else None) or registry.application(aid)
        )
        if not found.is_domain:
            raise CommandError(status.NOT_FOUND, f"{to_hex(aid)} is no security domain")
        require_personalized(found)
        return found


def require_personalized(domain: Application) -> None:
    if domain.kind == "ssd" and domain.life_cycle != PERSONALIZED:
        cause = (
            "is not PERSONALIZED: give it keys first"
            if domain.is_selectable
            else "is locked, or not selectable"
        )
        raise CommandError(status.NOT_ALLOWED, f"{domain.name} {cause}")
