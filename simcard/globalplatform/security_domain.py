"""A session with a Security Domain: what it remembers between commands, and who is speaking to it."""

from collections.abc import Mapping

from attrs import Factory, define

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

CONFIRMED: Reply = (b"\x00", OK)
"""The response of INSTALL, LOAD and DELETE when there is no receipt."""


@define
class Load:
    aid: bytes
    digest: bytes
    security_domain: bytes
    combined: bool
    """Whether an INSTALL is to end it. Until then, the load file is not on the card."""
    data: bytes = b""
    next_block: int = 0
    complete: bool = False


@define
class Storing:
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


class SecurityDomain(CardSession):
    """It has no rights to any file. Over the air it lasts until a reset; in a reader, while selected."""

    __slots__ = (
        "authenticated",
        "bindings",
        "capacity",
        "chain",
        "dek_in_cbc",
        "identity",
        "keyset_cell",
        "listing",
        "load",
        "own_dek_first",
        "rules",
        "security_level",
        "session_dek",
        "session_version",
        "storing",
        "toolkit",
    )

    def __init__(
        self, toolkit: Toolkit, bindings: Mapping[bytes, str], rules: Rules, identity: bytes
    ) -> None:
        super().__init__(Selection(toolkit.files, lambda file: 0, toolkit.trace), Pins(toolkit.files.memory))
        self.toolkit = toolkit
        self.bindings = bindings
        """The Python applet for each module AID."""
        self.rules = rules
        self.identity = identity
        """The Security Domain's `domain_id`."""
        self.capacity = 0
        self.authenticated = False
        self.security_level = 0
        self.session_dek: Key | None = None
        """The secure channel's."""
        self.session_version: int | None = None
        """The key version that opened the secure channel."""
        self.dek_in_cbc = False
        """Whether even a DES DEK works in CBC mode, as a TLS key set's does (Amendment B 3.8.3)."""
        self.keyset_cell = ""
        """Where the key set of the packet in hand is."""
        self.own_dek_first = False
        """Whether a key set is replaced under its own DEK, as by secured packets."""
        self.forget()

    def forget(self) -> None:
        """Drop all that is under way."""
        self.load: Load | None = None
        self.listing: tuple[int, list[bytes]] | None = None
        """P1 of the last GET STATUS, and the entries that it has not returned yet."""
        self.storing: Storing | None = None
        self.chain: tuple[CommandApdu, ...] = ()
        """The commands so far, if each said that more would follow."""

    @property
    def idle(self) -> bool:
        return not (self.load or self.listing or self.storing or self.chain)

    @property
    def registry(self) -> Registry:
        return self.toolkit.registry

    @registry.setter
    def registry(self, registry: Registry) -> None:
        self.toolkit.registry = registry

    @property
    def application(self) -> Application:
        """The Security Domain's entry in the registry."""
        if application := self.registry.domain(self.identity):
            return application
        raise CommandError(status.NOT_ALLOWED, "this Security Domain has been deleted")

    @property
    def dek(self) -> Key | None:
        keyset = self.toolkit.files.memory.get(self.keyset_cell)
        return self.session_dek or (keyset.dek if keyset else None)

    def holds(self, privilege: Privilege) -> bool:
        return privilege in self.application.all_privileges

    def require(self, privilege: Privilege) -> None:
        if not self.holds(privilege):
            words = str(privilege.name).replace("_", " ").title()
            raise CommandError(status.NOT_ALLOWED, f"{self.application.name} lacks the {words} privilege")

    def require_manager(self) -> None:
        """The right to change what is on the card (GlobalPlatform 9.1.3.2). The issuer always has it."""
        if self.identity:
            self.require(Privilege.AUTHORIZED_MANAGEMENT)
            require_personalized(self.application)

    def governs(self, entry: Application | LoadFile) -> bool:
        """Whether `entry` is this Security Domain, or directly or indirectly associated with it."""
        own = self.application
        return entry.aid == own.aid or any(each.aid == own.aid for each in self.registry.domains_above(entry))

    def require_reach(self, entry: Application | LoadFile, privilege: Privilege | None = None) -> None:
        """A global `privilege` reaches beyond its own hierarchy."""
        if not (self.governs(entry) or (privilege and self.holds(privilege))):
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
