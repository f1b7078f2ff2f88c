"""The elements with Security Domains, RFM and applets. They are installed as INSTALL would install them."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

from attrs import evolve

from simcard.codec.apdu import CommandApdu
from simcard.codec.cap import parse_load_file
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.status import CommandError
from simcard.commands.findings import CardWarning
from simcard.fs.memory import FREE, FREE_VOLATILE
from simcard.fs.tree import FileSystem
from simcard.globalplatform import parameters, privileges
from simcard.globalplatform.content import DIGESTS
from simcard.globalplatform.findings import TagIgnored
from simcard.globalplatform.install import unbound_applet
from simcard.globalplatform.security_domain import UNAUTHENTICATED, DomainState, SecurityDomain
from simcard.globalplatform.store import store_data
from simcard.javacard import MAX_HEAP
from simcard.javacard.startup import new_toolkit
from simcard.ota.keys import key_cells
from simcard.ota.rules import Rules
from simcard.profile.saip.elements import Members, PackageError, ProfileElement
from simcard.profile.saip.header import NO_CAT_TP, NO_CONTACTLESS
from simcard.profile.saip.instances import install_parameters
from simcard.profile.saip.keys import add_keys
from simcard.profile.saip.notes import Notes
from simcard.registry import NO_ACCESS, SELECTABLE, Application, LoadFile, Privilege
from simcard.toolkit.base import Recorder
from simcard.toolkit.findings import AppletEvent
from simcard.toolkit.program import Forwarded
from simcard.trace import Step, Trace, event_of

_CAP_MAGIC = bytes.fromhex("DECAFFED")
_STORE_DGIS = 0x80, 0xE2, 0x88, 0x00


class Installer:
    """Installs onto a card that has the package's files. What the card refuses is left out, and noted."""

    def __init__(self, files: FileSystem, rules: Rules, notes: Notes) -> None:
        self._files, self._rules, self._notes = files, rules, notes
        self._steps: list[Step] = []
        trace = Trace()
        trace.listener = self._steps.append
        self._toolkit = new_toolkit(files, {Recorder.name: Recorder}, trace)
        for name in (FREE, FREE_VOLATILE):
            files.memory.set(name, MAX_HEAP)

    def install(self, element: ProfileElement) -> None:
        with element.blamed():
            if element.name == "securityDomain":
                self._security_domain(element)
            elif element.name == "rfm":
                self._rfm(element)
            else:
                if "loadBlock" in element.members:
                    self._load(element, element.members["loadBlock"])
                for instance in element.members.get("instanceList", ()):
                    self._applet(element, instance)

    @contextmanager
    def _attempt(self, element: ProfileElement, what: str, *, is_needed: bool = False) -> Iterator[None]:
        """If the card refuses what the block does, none of it stays. Its warnings are noted too."""
        memory = self._files.memory
        before = memory.changes
        try:
            yield
        except (InputError, CommandError) as error:
            if is_needed or isinstance(error, PackageError):
                raise
            memory.changes = before
            self._notes.add(element, f"{what} is left out: {error}")
        steps, self._steps[:] = list(self._steps), []
        ignored: dict[str, list[str]] = {}
        for step in steps:
            if isinstance(event := event_of(step), TagIgnored):
                ignored.setdefault(event.place, []).append(to_hex(event.tag))
            elif isinstance(event, CardWarning | AppletEvent):
                self._notes.add(element, step.text)
        for place, tags in ignored.items():
            self._notes.add(element, f"in {place}, the card has no use for tag {', '.join(tags)}")

    def _commands_of(self, domain_id: bytes = b"") -> SecurityDomain:
        return SecurityDomain(self._toolkit, {}, self._rules, domain_id, UNAUTHENTICATED, DomainState())

    def _domain_id(self, aid: bytes | None) -> bytes:
        domain = self._toolkit.registry.find(aid) if aid else None
        if aid and not (domain and domain.is_domain):
            raise InputError(f"the package has no Security Domain {to_hex(aid)} before it")
        return domain.domain_id if domain else b""

    def _security_domain(self, element: ProfileElement) -> None:
        """The first is the operator's own, the MNO-SD, which has the part of the Issuer Security Domain."""
        given, registry = element.members, self._toolkit.registry
        instance, is_first = given["instance"], registry.isd is None
        aid, above = instance["instanceAID"], instance.get("extraditeSecurityDomainAID")
        with self._attempt(element, f"Security Domain {to_hex(aid)}", is_needed=is_first):
            domain = Application(
                name="isd" if is_first else f"ssd-{to_hex(aid)}",
                aid=aid,
                kind="isd" if is_first else "ssd",
                module=b"" if is_first else instance["classAID"],
                security_domain=b"" if is_first else aid if above == aid else self._domain_id(above),
            )
            self._register(element, domain, instance)
            with element.blamed():
                add_keys(self._files.memory, key_cells(domain.domain_id), element, self._notes)
        if not self._toolkit.registry.find(aid):
            return
        for data in given.get("sdPersoData", ()):
            with self._attempt(element, f"DGI {to_hex(data[:2])} of sdPersoData"):
                store_data(self._commands_of(domain.domain_id), CommandApdu(*_STORE_DGIS, data))
        if "processData" in instance:
            self._notes.add(element, "processData has no effect on a Security Domain, which has sdPersoData")
        if "restrictParameter" in given.get("openPersoData", {}):
            self._notes.add(element, "restrictParameter has no effect: card management is not restricted")
        if "contactlessProtocolParameters" in given.get("openPersoData", {}):
            self._notes.add(element, NO_CONTACTLESS)
        if "catTpParameters" in given:
            self._notes.add(element, NO_CAT_TP)

    def _rfm(self, element: ProfileElement) -> None:
        given = element.members
        aid, adf = given["instanceAID"], given.get("adfRFMAccess", {})
        with self._attempt(element, f"RFM application {to_hex(aid)}"):
            found = self._files.adfs(adf["adfAID"]) if adf else []
            if adf and not found:
                raise InputError(f"the package has no ADF {to_hex(adf['adfAID'])}")
            name = f"{found[0].name.removeprefix('ADF.').lower() if adf else 'uicc'}-rfm"
            is_taken = any(each.name == name for each in self._toolkit.registry.applications)
            access = {b"": (given["uiccAccessDomain"], given["uiccAdminAccessDomain"])}
            if adf:
                access[found[0].aid] = adf["adfAccessDomain"], adf["adfAdminAccessDomain"]
            application = Application(
                name=f"rfm-{to_hex(aid)}" if is_taken else name,
                aid=aid,
                kind="rfm",
                tars=tuple(given.get("tarList", ())),
                msl=given["minimumSecurityLevel"][0],
                access_domain=given["uiccAccessDomain"] or NO_ACCESS,
                adf=found[0].aid if adf else b"",
                adf_domains=tuple((key, plain or NO_ACCESS) for key, (plain, _) in access.items() if key),
                admin_domains=tuple((key, admin or NO_ACCESS) for key, (_, admin) in access.items()),
                security_domain=self._domain_id(given.get("securityDomainAID")),
            )
            self._toolkit.registry = self._toolkit.registry.install(application, [])

    def _load(self, element: ProfileElement, block: Members) -> None:
        aid, code, digest = block["loadPackageAID"], block["loadBlockObject"], block.get("hashValue")
        what = f"load file {to_hex(aid)}"
        with self._attempt(element, what):
            with element.blamed(what):
                if digest and len(digest) not in DIGESTS:
                    raise InputError(f"no hash has {len(digest)} bytes")
                if digest and hashlib.new(DIGESTS[len(digest)], code).digest() != digest:
                    raise InputError("it does not have its hashValue")
            if _CAP_MAGIC not in code[:16]:
                raise InputError("it is no Java Card code")
            with element.blamed(what):
                package = parse_load_file(code)
                if package.aid != aid:
                    raise InputError(f"its code is that of package {to_hex(package.aid)}")
            domain_id = self._domain_id(block.get("securityDomainAID"))
            entry = LoadFile(aid, package.applets, package.version, len(code), domain_id)
            loaded = self._toolkit.bytecode.load(entry, code, self._rules)
            self._toolkit.registry = self._toolkit.registry.load(loaded)

    def _applet(self, element: ProfileElement, instance: Members) -> None:
        aid, module = instance["instanceAID"], instance["classAID"]
        what = f"applet {to_hex(aid)}"
        with self._attempt(element, what):
            source = self._toolkit.registry.load_file(instance["applicationLoadPackageAID"])
            if source is None or module not in source.modules:
                load_file = to_hex(instance["applicationLoadPackageAID"])
                raise InputError(f"the card has no load file {load_file} with the module {to_hex(module)}")
            applet = Application(
                name=to_hex(aid),
                aid=aid,
                applet=unbound_applet(source, self._rules),
                module=module,
                security_domain=self._domain_id(instance.get("extraditeSecurityDomainAID")),
            )
            self._toolkit.install(self._register(element, applet, instance))
        for number, block in enumerate(instance.get("processData", ()), 1):
            if installed := self._toolkit.registry.find(aid):
                with self._attempt(element, f"block {number} of the processData of {what}"):
                    self._toolkit.store_data(installed, CommandApdu.parse(block), Forwarded(None, 0, False))

    def _register(self, element: ProfileElement, application: Application, instance: Members) -> Application:
        """Put an instance into the registry, with its privileges and parameters."""
        application = evolve(
            application,
            life_cycle=instance.get("lifeCycleState", (SELECTABLE,))[0],
            privileges=instance["applicationPrivileges"] or b"\0",
        )
        if lacking := application.all_privileges & privileges.UNSUPPORTED:
            self._notes.add(element, f"the card cannot give the {lacking.words} privilege")
            application = privileges.with_privileges(application, application.all_privileges & ~lacking)
        if application.kind != "isd":
            privileges.grant(self._commands_of(), application, Privilege(0))
        data = install_parameters(instance, element, self._notes, is_domain=application.is_domain)
        given = parameters.apply_install_parameters(application, data, self._files, self._toolkit.trace)
        registry = self._toolkit.registry
        application = privileges.claim_channels(registry, given.application, given.implicit_selection)
        if not application.priority:
            self._notes.add(element, "the priority 00 is reserved, and is taken as 01")
            application = evolve(application, priority=1)
        if application.kind == "isd":  # its objects are the card's
            registry = evolve(registry, data_objects=application.data_objects)
            application = evolve(application, data_objects=(), install_data=b"")
        self._toolkit.registry = registry.install(application, given.positions)
        return application
