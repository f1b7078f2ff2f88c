"""CAP files and Java objects in a profile. A CAP file's code runs only inside the card's machine."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from attrs import evolve

from simcard.codec.cap import load_file_of, parse_load_file
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.commands.findings import CardWarning
from simcard.fs.memory import FREE, FREE_VOLATILE
from simcard.globalplatform.install import unbound_applet
from simcard.javacard import HEAP, MAX_HEAP
from simcard.ota.rules import Rules
from simcard.profile.format.fields import FieldError, JsonPath, at
from simcard.profile.format.model import ApplicationSpec, LoadFileSpec, ProfileSpec
from simcard.registry import LoadFile, Registry
from simcard.toolkit.findings import AppletEvent
from simcard.toolkit.program import BYTECODE
from simcard.toolkit.runtime import Toolkit
from simcard.trace import Step, event_of

log = logging.getLogger("simcard.profile")


def with_code(spec: ProfileSpec, read: Callable[[JsonPath, str], bytes]) -> ProfileSpec:
    """The same profile with code in place of each ``cap``. `read` gets the JSON path and the file's name."""
    load_files, applications = dict(spec.load_files), dict(spec.applications)

    def add(where: JsonPath, name: str, aid: bytes | None = None) -> tuple[bytes, ...]:
        with at(*where):
            code = load_file_of(read(where, name), debug=True)
            package = parse_load_file(code)
            given = load_files.get(aid or package.aid, LoadFileSpec())
            if given.code not in (None, code):
                raise InputError(f"the profile has other code for package {to_hex(aid or package.aid)}")
        load_files[aid or package.aid] = evolve(given, code=code)
        return package.applets

    for aid, given in spec.load_files.items():
        if given.cap is not None:
            add(("load_files", to_hex(aid), "cap"), given.cap, aid)
    for name, entry in spec.applications.items():
        if entry.cap is not None:
            modules = add(("applications", name, "cap"), entry.cap)
            with at("applications", name):
                module = _module(entry, modules)
            applications[name] = evolve(entry, module=module, aid=entry.aid or module)
    return evolve(spec, load_files=load_files, applications=applications)


def _module(entry: ApplicationSpec, modules: tuple[bytes, ...]) -> bytes:
    if entry.type != "applet":
        raise FieldError(("cap",), f"an application of type {entry.type} cannot have this")
    if not modules:
        raise FieldError(("cap",), "this is a library, with no applet: name it under load_files")
    if entry.module not in modules and (entry.module or len(modules) > 1):
        raise FieldError(("module",), f"expected one of the CAP file's: {', '.join(map(to_hex, modules))}")
    return entry.module or modules[0]


def _load_all(toolkit: Toolkit, specs: Mapping[bytes, LoadFileSpec], rules: Rules) -> None:
    """Load the packages in their order, but each after the packages that it imports."""
    waiting = dict(specs)

    def load(aid: bytes) -> None:
        given = waiting.pop(aid)
        with at("load_files", to_hex(aid)):
            loaded = _entry(aid, given)
        for each in loaded.imports:
            if each in waiting and given.code:
                load(each)
        with at("load_files", to_hex(aid)):
            if given.code:
                loaded = toolkit.bytecode.load(loaded, given.code, rules)
            toolkit.registry = toolkit.registry.load(loaded)

    while waiting:
        load(next(iter(waiting)))


def _entry(aid: bytes, given: LoadFileSpec) -> LoadFile:
    domain = given.security_domain or b""
    if given.code is None:
        return LoadFile(
            aid, tuple(given.modules), given.version, given.size, domain, imports=tuple(given.imports)
        )
    package, usual = parse_load_file(given.code), LoadFileSpec()
    if package.aid != aid:
        raise InputError(f"its code is that of package {to_hex(package.aid)}")
    for key, actual in (("modules", list(package.applets)), ("version", package.version)):
        if getattr(given, key) not in (actual, getattr(usual, key)):
            raise FieldError((key,), "its code says otherwise: leave this out")
    imports = tuple(each for each, _ in package.imports)
    return LoadFile(aid, package.applets, package.version, given.size or len(given.code), domain, "", imports)


def applet_for_module(module: bytes, spec: ProfileSpec, registry: Registry, rules: Rules) -> str | None:
    """The applet that INSTALL would choose for a module; None if it has neither a binding nor code."""
    source = registry.load_file_of(module)
    if module in spec.modules or not (source and spec.load_files[source.aid].code):
        return spec.modules.get(module)
    return unbound_applet(source, rules)


@contextmanager
def preinstalling(toolkit: Toolkit, spec: ProfileSpec, rules: Rules) -> Iterator[None]:
    """Load the packages, for the block to install from. The profile's free memory is what is left."""
    if not (spec.java_heap or any(each.code for each in spec.load_files.values())):
        _load_all(toolkit, spec.load_files, rules)
        yield
        return
    memory = toolkit.files.memory
    toolkit.trace.listener = _warn
    for name in (FREE, FREE_VOLATILE):
        memory.set(name, MAX_HEAP)
    _load_all(toolkit, spec.load_files, rules)
    if rules.run_bytecode:
        memory.set(HEAP, tuple(spec.java_heap) or None)
        with at("java_heap"):
            toolkit.bytecode.read_heap()
    elif spec.java_heap:
        log.warning("$.java_heap: this has no effect while rules.run_bytecode is false")
    yield
    toolkit.bytecode.keep_only([each for each in toolkit.registry.applications if each.applet == BYTECODE])
    memory.set(FREE, spec.memory.free)
    memory.set(FREE_VOLATILE, spec.memory.free_volatile)


def _warn(step: Step) -> None:
    if isinstance(event_of(step), CardWarning | AppletEvent):
        log.warning("%s", step.text)


def install(toolkit: Toolkit, aid: bytes, entry: ApplicationSpec) -> bool:
    """Run the applet's ``install``, unless the heap holds it already. Returns whether it did."""
    for key, given in (("state", entry.state), ("parameters", entry.parameters)):
        if given:
            raise FieldError((key,), "this is for a Python applet; bytecode gets install_data")
    if any(item.text for item in entry.menu):
        raise FieldError(("menu",), "bytecode gives its entries their texts: leave them out")
    application = toolkit.registry.application(aid)
    if toolkit.bytecode.holds(application):
        return False
    toolkit.install(application)
    return True
