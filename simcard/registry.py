"""The GlobalPlatform Registry, and the rules for installing into it (TS 23.048 A.1.1.4.2).

INSTALL and a profile's ``applications`` both end in `Registry.install`.
"""

from collections.abc import Iterator, Mapping, Sequence
from enum import IntFlag
from functools import cached_property
from typing import Literal

from attrs import evolve, frozen

from simcard.codec import status
from simcard.codec.errors import InputError, LengthError
from simcard.codec.hexes import to_hex
from simcard.codec.status import CommandError
from simcard.fs.rights import LOCAL_PINS, PIN2, domain_rights
from simcard.fs.tree import File
from simcard.ota.keys import ISSUER_KEYS, KeyCells, key_cells
from simcard.ota.keys import REGISTRY as REGISTRY

APPLET_STATE = "applet:"

Kind = Literal["applet", "rfm", "isd", "ssd"]
ScriptFormat = Literal["auto", "compact", "expanded"]

LOADED, INSTALLED, SELECTABLE, PERSONALIZED, LOCKED = 0x01, 0x03, 0x07, 0x0F, 0x80
OP_READY, INITIALIZED, SECURED, CARD_LOCKED, TERMINATED = 0x01, 0x07, 0x0F, 0x7F, 0xFF
OLDER_ISD = bytes.fromhex("A000000003000000")
"""The Issuer Security Domain answers to this AID too, since many tools look for no other."""
NO_ACCESS = b"\xff"
MAX_TIMERS, MAX_CHANNELS, MAX_SERVICES, MAX_ENTRIES = 8, 7, 8, 255
_UICC_MECHANISM = 0x02
_ANY_LOCAL_PIN = sum(1 << level for level in LOCAL_PINS)
_FRAMEWORK_ITEMS = range(128, 256)
_PROTOCOLS: Mapping[int, Sequence[int]] = {
    0x02: (0x15, 0x55),
    0x03: [options | s16 for options in (0x00, 0x10, 0x20, 0x30, 0x60, 0x70) for s16 in (0, 1)],
    0x80: range(0x80),
    0x81: range(0x80),
}


class Privilege(IntFlag):
    """The three bytes of GlobalPlatform 11.1.2, as one number."""

    SECURITY_DOMAIN = 0x800000
    DAP_VERIFICATION = 0x400000
    DELEGATED_MANAGEMENT = 0x200000
    CARD_LOCK = 0x100000
    CARD_TERMINATE = 0x080000
    CARD_RESET = 0x040000
    CVM_MANAGEMENT = 0x020000
    MANDATED_DAP = 0x010000
    TRUSTED_PATH = 0x8000
    AUTHORIZED_MANAGEMENT = 0x4000
    TOKEN_VERIFICATION = 0x2000
    GLOBAL_DELETE = 0x1000
    GLOBAL_LOCK = 0x0800
    GLOBAL_REGISTRY = 0x0400
    FINAL_APPLICATION = 0x0200
    GLOBAL_SERVICE = 0x0100
    RECEIPT_GENERATION = 0x80
    CIPHERED_LOAD_FILE = 0x40
    CONTACTLESS_ACTIVATION = 0x20
    CONTACTLESS_SELF_ACTIVATION = 0x10

    @property
    def words(self) -> str:
        """Their names, as GlobalPlatform writes them."""
        names = " and ".join(str(each.name).replace("_", " ").title() for each in self)
        return names.replace("Dap", "DAP").replace("Cvm", "CVM")


_LATER_PRIVILEGES = {"isd": b"\xfe\x80", "ssd": b"\x80\x00"}  # of those given one byte (table 6-2)


@frozen
class MenuEntry:
    identifier: int
    text: str = ""
    """Empty leaves the text to the applet."""


@frozen(kw_only=True)
class Application:
    name: str
    aid: bytes
    kind: Kind = "applet"
    applet: str = ""
    """The name of the Python applet behind it."""
    tars: tuple[bytes, ...] = ()
    msl: int | None = None
    access_domain: bytes = NO_ACCESS
    adf_domains: tuple[tuple[bytes, bytes], ...] | None = None
    """AID and Access Domain of each ADF that is open to it; None applies `access_domain` to all."""
    adf: bytes = b""
    """The start of the AID of the ADF in which a file management script begins."""
    script_format: ScriptFormat = "auto"
    priority: int = 0xFF
    timers: int = 0
    channels: int = 0
    menu_text_length: int = 0xFF
    menu: tuple[MenuEntry, ...] = ()
    life_cycle: int = SELECTABLE
    privileges: bytes = b"\x00"
    module: bytes = b""
    parameters: str = "{}"
    """JSON text, so that no applet can change it."""
    install_data: bytes = b""
    size: int = 0
    volatile_size: int = 0
    toolkit: bool = True
    """False if it was installed with no toolkit parameters: then its AID gives it no TAR."""
    services: int = 0
    admin_domains: tuple[tuple[bytes, bytes], ...] = ()
    """AID and Access Domain of each file system that it may administer; the shared one has no AID."""
    security_domain: bytes = b""
    """The AID of its associated Security Domain; empty for the ISD."""
    implicit_selection: bytes = b""
    """Each byte names interfaces and a logical channel on which it is selected from the start."""
    scp: tuple[bytes, ...] = ()
    """Of a Security Domain: each secure channel protocol with its parameter i. Empty allows all."""
    data_objects: tuple[tuple[int, bytes], ...] = ()
    """What STORE DATA left with a Supplementary Security Domain."""

    @property
    def is_domain(self) -> bool:
        return self.kind in ("isd", "ssd")

    @property
    def domain_id(self) -> bytes:
        """How others refer to this Security Domain. The issuer's goes by no AID, since that can change."""
        return b"" if self.kind == "isd" else self.aid

    @property
    def all_privileges(self) -> Privilege:
        later = _LATER_PRIVILEGES.get(self.kind, b"") if len(self.privileges) == 1 else b""
        return Privilege(int.from_bytes((self.privileges + later).ljust(3, b"\0")))

    @property
    def is_selectable(self) -> bool:
        return self.life_cycle & (LOCKED | SELECTABLE) == SELECTABLE

    def domain_for(self, file: File) -> bytes:
        if self.adf_domains is None or len(top := file.path[5:].partition("/")[0]) <= 4:
            return self.access_domain
        return next((domain for aid, domain in self.adf_domains if top.startswith(to_hex(aid))), NO_ACCESS)

    def admin_rights_for(self, file: File) -> int:
        """The rights of its administrative Access Domain, for creating, deleting and resizing files."""
        top = file.path[5:].partition("/")[0]
        fitting = (
            domain
            for aid, domain in self.admin_domains
            if (top.startswith(to_hex(aid)) if aid and len(top) > 4 else not aid and len(top) <= 4)
        )
        return _rights(next(fitting, NO_ACCESS), file)

    def rights_for(self, file: File) -> int:
        return _rights(self.access_domain if self.adf_domains is None else self.domain_for(file), file)


def _rights(domain: bytes, file: File) -> int:
    """The local PIN of the UICC access mechanism counts only in an ADF (TS 102 226 8.2.1.3.2.5.2)."""
    rights = domain_rights(domain)
    if domain[0] == _UICC_MECHANISM and rights >> PIN2 & 1:
        is_in_adf = len(file.path[5:].partition("/")[0]) > 4
        return rights | _ANY_LOCAL_PIN if is_in_adf else rights & ~_ANY_LOCAL_PIN
    return rights


@frozen
class LoadFile:
    aid: bytes
    modules: tuple[bytes, ...]
    version: bytes = b"\x01\x00"
    size: int = 0
    security_domain: bytes = b""
    code: str = ""
    """The SHA-256 of its bytecode, in hex, if the card keeps that."""
    imports: tuple[bytes, ...] = ()


@frozen
class Registry:
    applications: tuple[Application, ...] = ()
    """In the order of their installation."""
    load_files: tuple[LoadFile, ...] = ()
    menu: tuple[int, ...] = ()
    """Every item identifier in use, by position."""
    life_cycle: int = SECURED
    data_objects: tuple[tuple[int, bytes], ...] = ()
    """What STORE DATA left with the issuer's security domain."""

    def is_reachable(self, application: Application) -> bool:
        if application.kind == "isd":
            return True
        return application.is_selectable and (
            self.life_cycle < CARD_LOCKED or Privilege.FINAL_APPLICATION in application.all_privileges
        )

    @property
    def isd(self) -> Application | None:
        return next((each for each in self.applications if each.kind == "isd"), None)

    def domain(self, domain_id: bytes) -> Application | None:
        """A Security Domain, by its `domain_id`."""
        return self.find(domain_id) if domain_id else self.isd

    def domains_above(self, entry: Application | LoadFile) -> Iterator[Application]:
        """Its Security Domain, that one's, and so on up to the root of the hierarchy."""
        for _ in self.applications:
            if (domain := self.domain(entry.security_domain)) is None:
                return
            yield domain
            if domain.security_domain == domain.domain_id:
                return
            entry = domain

    def check_association(self, entry: Application | LoadFile) -> None:
        """Refuse a missing Security Domain or a circle of them. A profile names them in any order."""
        seen = set[bytes]()
        while entry.security_domain:
            domain = self.find(entry.security_domain)
            if domain is None or domain.kind != "ssd":
                raise InputError(f"{to_hex(entry.security_domain)} is no Supplementary Security Domain")
            if domain.aid == entry.aid:
                return
            if domain.aid in seen:
                raise InputError("the Security Domains above it form a circle")
            seen.add(domain.aid)
            entry = domain

    def associated_sd(self, application: Application) -> Application | None:
        """The Security Domain whose keys protect it. A new one is served by its own until it has keys."""
        for each in (application, *self.domains_above(application)):
            if each.kind == "isd" or (each.kind == "ssd" and each.life_cycle & PERSONALIZED == PERSONALIZED):
                return each
        return None

    def keys_of(self, application: Application) -> KeyCells:
        associated_sd = self.associated_sd(application)
        return key_cells(associated_sd.aid) if associated_sd and associated_sd.kind == "ssd" else ISSUER_KEYS

    @cached_property
    def keys_by_tar(self) -> Mapping[bytes, KeyCells]:
        return {tar: self.keys_of(application) for tar, application in self.by_tar.items()}

    def is_served(self, application: Application) -> bool:
        """Whether the Security Domain whose keys protect it is not locked."""
        associated_sd = self.associated_sd(application)
        return associated_sd is None or self.is_reachable(associated_sd)

    @cached_property
    def by_tar(self) -> Mapping[bytes, Application]:
        return {tar: application for application in self.applications for tar in application.tars}

    @cached_property
    def reachable(self) -> Mapping[bytes, Application]:
        """By TAR, the applications that a packet can reach now."""
        return {
            tar: each for tar, each in self.by_tar.items() if self.is_reachable(each) and self.is_served(each)
        }

    @cached_property
    def applets(self) -> Sequence[Application]:
        """The applets that events reach: by priority, the latest first among equals (A.1.1.4.2.4)."""
        live = [
            each for each in reversed(self.applications) if each.kind == "applet" and self.is_reachable(each)
        ]
        return sorted(live, key=lambda application: application.priority)

    def find(self, aid: bytes) -> Application | None:
        for application in self.applications:
            if application.aid == aid:
                return application
        return None

    def application(self, aid: bytes) -> Application:
        if application := self.find(aid):
            return application
        raise CommandError(status.NOT_FOUND, f"no application has AID {to_hex(aid)}")

    def load_file(self, aid: bytes) -> LoadFile | None:
        return next((each for each in self.load_files if each.aid == aid), None)

    def load_file_of(self, module: bytes) -> LoadFile | None:
        return next((each for each in self.load_files if module in each.modules), None)

    def require_unused(self, aid: bytes) -> None:
        if not 5 <= len(aid) <= 16:
            raise LengthError(f"an AID has 5 to 16 bytes, not {len(aid)}")
        if self.load_file(aid) or self.find(aid):
            raise CommandError(status.NOT_ALLOWED, f"AID {to_hex(aid)} is in use")
        if len(self.applications) + len(self.load_files) >= MAX_ENTRIES:
            raise CommandError(status.NO_MEMORY, f"the registry holds {MAX_ENTRIES} entries")

    def load(self, load_file: LoadFile) -> "Registry":
        self.require_unused(load_file.aid)
        for module in load_file.modules:
            if self.load_file_of(module):
                raise CommandError(status.NOT_ALLOWED, f"module {to_hex(module)} is in another load file")
        return evolve(self, load_files=(*self.load_files, load_file))

    def install(
        self,
        application: Application,
        positions: Sequence[int],
        *,
        restoring: bool = False,
        allow_priority_zero: bool = False,
    ) -> "Registry":
        """Add an application whose menu entries ask for `positions`.

        With `restoring`, identifiers from 128 up are those that the card chose earlier.
        """
        self.require_unused(application.aid)
        _check_resources(application)
        if not (application.priority or allow_priority_zero):
            raise InputError("priority 00 is reserved: 01 is the highest, FF the lowest")
        tars = application.tars
        if not tars and application.toolkit and len(application.aid) >= 15:
            tars = (application.aid[12:15],)
        for index, tar in enumerate(tars):
            if tar in self.by_tar or tar in tars[:index]:
                owner = self.by_tar.get(tar, application).name
                raise InputError(f"TAR {to_hex(tar)} is taken by {owner}")
        order, entries = list(self.menu), []
        for entry, position in zip(application.menu, positions, strict=True):
            identifier = _item_identifier(entry.identifier, order, restoring)
            order.insert(position - 1 if position else len(order), identifier)
            entries.append(evolve(entry, identifier=identifier))
        installed = evolve(application, tars=tars, menu=tuple(entries))
        return evolve(self, applications=(*self.applications, installed), menu=tuple(order))

    def replace(self, application: Application) -> "Registry":
        swapped = (application if each.aid == application.aid else each for each in self.applications)
        return evolve(self, applications=tuple(swapped))

    def replace_load_file(self, load_file: LoadFile) -> "Registry":
        swapped = (load_file if each.aid == load_file.aid else each for each in self.load_files)
        return evolve(self, load_files=tuple(swapped))

    def remove(self, application: Application) -> "Registry":
        items = {entry.identifier for entry in application.menu}
        return evolve(
            self,
            applications=tuple(each for each in self.applications if each.aid != application.aid),
            menu=tuple(item for item in self.menu if item not in items),
        )


def check_protocol(protocol: bytes) -> bytes:
    """A secure channel protocol with its parameter i, which must be one that the card can run."""
    if len(protocol) != 2 or protocol[1] not in _PROTOCOLS.get(protocol[0], ()):
        raise InputError(
            f"{to_hex(protocol)} is no protocol of this card: it has 0215, 0255, and 03, 80 or 81 with an i"
        )
    return protocol


def _check_resources(application: Application) -> None:
    domains = (b"", application.access_domain), *(application.adf_domains or ()), *application.admin_domains
    for _, domain in domains:
        domain_rights(domain)
    for protocol in application.scp:
        check_protocol(protocol)
    if application.services > MAX_SERVICES:
        raise InputError(f"an applet can have at most {MAX_SERVICES} services")
    if application.timers > MAX_TIMERS:
        raise InputError(f"an applet can have at most {MAX_TIMERS} timers, not {application.timers}")
    if application.channels > MAX_CHANNELS:
        raise InputError(f"an applet can have at most {MAX_CHANNELS} channels, not {application.channels}")


def _item_identifier(requested: int, taken: Sequence[int], restoring: bool) -> int:
    """A.1.1.4.2.1: 1 to 127 are the issuer's to choose, 128 to 255 the card's."""
    if not requested:
        for identifier in _FRAMEWORK_ITEMS:
            if identifier not in taken:
                return identifier
        raise InputError("every item identifier from 128 to 255 is taken")
    if requested in taken:
        raise InputError(f"item identifier {requested} is taken")
    if requested in _FRAMEWORK_ITEMS and not restoring:
        raise InputError(f"item identifier {requested} is the card's to choose: ask for 1 to 127, or 0")
    return requested
