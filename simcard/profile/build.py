"""From a checked profile to the blueprint of its cards."""

import json
import zlib
from collections.abc import Sequence
from typing import Any

import attrs
from attrs import evolve

from simcard.card.blueprint import Blueprint
from simcard.codec.atr import read_atr
from simcard.codec.hexes import parse_hex, to_hex
from simcard.commands.t1 import IFSC
from simcard.fs.memory import FREE, FREE_VOLATILE, Draft, Memory
from simcard.fs.randomness import RANDOM
from simcard.fs.rights import domain_rights
from simcard.fs.tree import FileSystem
from simcard.javacard.startup import new_toolkit
from simcard.ota.keys import ISSUER_KEYS, Key, KeyCells, KeySet, SigningKey, key_cells
from simcard.ota.rules import PRESETS, Limits, Rules
from simcard.profile.applications import bytecode
from simcard.profile.applications.catalogue import find_applet
from simcard.profile.applications.implied_tar import takes_no_tar
from simcard.profile.applications.platform import set_platform
from simcard.profile.applications.registrations import entry_of
from simcard.profile.files.build import TreeBuilder
from simcard.profile.files.identity import write_identity
from simcard.profile.format.documents import parse_json
from simcard.profile.format.fields import FieldError, at
from simcard.profile.format.model import (
    ApplicationSpec,
    KeySetSpec,
    ProfileSpec,
    RulesSpec,
)
from simcard.profile.secrets import SecretsBuilder
from simcard.profile.transmission import checked_atr, has_extended_length
from simcard.registry import APPLET_STATE, PERSONALIZED, SELECTABLE, Application, MenuEntry, Registry
from simcard.toolkit.base import Applet, Recorder
from simcard.toolkit.entries import store_entry
from simcard.toolkit.program import BYTECODE
from simcard.toolkit.runtime import Toolkit
from simcard.trace import Trace

_DEFAULT_AID = bytes.fromhex("F053494D43415244FF")


def default_aid(name: str) -> bytes:
    return _DEFAULT_AID + zlib.crc32(name.encode()).to_bytes(4)


def build(spec: ProfileSpec, applets: Sequence[type[Applet]]) -> Blueprint:
    memory = Draft()
    files = FileSystem(memory)
    memory.set(FREE, spec.memory.free)
    memory.set(FREE_VOLATILE, spec.memory.free_volatile)
    atr = checked_atr(spec)
    if spec.protocol == "T=1":
        memory.set(IFSC, read_atr(atr).ifsc)
    secrets = SecretsBuilder(spec, files)
    if spec.random_seed:
        memory.set(RANDOM, spec.random_seed)
    _keysets(memory, ISSUER_KEYS, spec.keysets)
    rules = _rules(spec.rules if isinstance(spec.rules, RulesSpec) else RulesSpec(preset=spec.rules))
    tree = TreeBuilder(spec, files)
    tree.build()
    secrets.add(tree.directories)
    with at("identity"):
        write_identity(files, spec.identity)
    if spec.java_card:
        with at("java_card"):
            set_platform(memory, spec.java_card)
    catalogue = _install_all(spec, files, applets, rules)
    return Blueprint(
        uicc=spec.type == "uicc",
        atr=atr,
        t1=spec.protocol == "T=1",
        extended_length=has_extended_length(spec),
        toolkit=spec.toolkit,
        rules=rules,
        limits=Limits(**_given(spec.limits)),
        bindings=spec.modules,
        cells=memory.cells,
        catalogue=catalogue,
    )


def _given(spec: attrs.AttrsInstance) -> dict[str, Any]:
    return {name: value for name, value in attrs.asdict(spec).items() if value is not None}


def _rules(spec: RulesSpec) -> Rules:
    switches = _given(spec)
    return evolve(PRESETS[switches.pop("preset")], **switches)


def _keysets(memory: Memory, cells: KeyCells, specs: dict[int, KeySetSpec]) -> None:
    for version, keyset in specs.items():
        with at("keysets", str(version)):
            _keyset(memory, cells, version, keyset)


def _keyset(memory: Memory, cells: KeyCells, version: int, spec: KeySetSpec) -> None:
    if spec.psk and (spec.kic or spec.kid):
        raise FieldError(("psk",), "a set for TLS has no kic or kid")
    keys: dict[str, Any] = {"psk": spec.psk} if spec.psk else {}
    for role, key in (("kic", spec.kic), ("kid", spec.kid), ("dek", spec.dek)):
        if key:
            with at(role, "value" if key.cc_length in (4, 8) else "cc_length"):
                keys[role] = Key(key.algorithm, key.value, key.cc_length)
    for role, signer in (("ds", spec.ds), ("por_ds", spec.por_ds)):
        if signer:
            with at(role, "value"):
                is_pem = "-----BEGIN" in signer.value
                keys[role] = SigningKey(
                    signer.algorithm, signer.value.strip().encode() if is_pem else parse_hex(signer.value)
                )
                _ = keys[role].scheme
    if keys:
        memory.set(cells.keysets[version], KeySet(**keys))
    counter = spec.counter if isinstance(spec.counter, int) else int.from_bytes(spec.counter)
    memory.set(cells.counters[version], counter)


def _install_all(
    spec: ProfileSpec, files: FileSystem, applets: Sequence[type[Applet]], rules: Rules
) -> dict[str, type[Applet]]:
    catalogue = {Recorder.name: find_applet(Recorder.name, applets)}
    for module, name in spec.modules.items():
        with at("modules", to_hex(module)):
            catalogue[name] = find_applet(name, applets)
    toolkit = new_toolkit(files, catalogue, Trace())
    toolkit.registry = Registry(life_cycle=spec.life_cycle[0], data_objects=_objects(spec.data_objects))
    with bytecode.preinstalling(toolkit, spec, rules):
        for name, entry in spec.applications.items():
            with at("applications", name):
                default = bytecode.applet_for_module(entry.module or b"", spec, toolkit.registry, rules)
                application = _application(name, entry, default or name)
                if application.applet not in ("", BYTECODE) or entry.applet == BYTECODE:
                    catalogue[application.applet] = find_applet(application.applet, applets)
                _install(toolkit, application, entry, rules)
    for application in toolkit.registry.applications:
        with at("applications", application.name, "security_domain"):
            toolkit.registry.check_association(application)
    for loaded in toolkit.registry.load_files:
        with at("load_files", to_hex(loaded.aid), "security_domain"):
            toolkit.registry.check_association(loaded)
    return catalogue


def _install(toolkit: Toolkit, application: Application, entry: ApplicationSpec, rules: Rules) -> None:
    memory, is_new = toolkit.files.memory, False
    if takes_no_tar(application, toolkit):
        application = evolve(application, toolkit=False)
    toolkit.registry = toolkit.registry.install(
        application,
        [item.position for item in entry.menu],
        restoring=any(item.assigned_id for item in entry.menu),
        allow_priority_zero=rules.allow_priority_zero,
    )
    if entry.type == "ssd":
        _keysets(memory, key_cells(application.aid), entry.keysets)
    if application.applet == BYTECODE:
        is_new = bytecode.install(toolkit, application.aid, entry)
    elif entry.state is not None:
        with at("state"):
            state = parse_json(entry.state)
            memory.set(APPLET_STATE + application.name, json.dumps(state) if state else None)
    elif application.applet:
        toolkit.install(application)
    if entry.registered and not is_new:
        store_entry(memory, application.name, entry_of(entry.registered))


def _objects(by_tag: dict[bytes, bytes]) -> tuple[tuple[int, bytes], ...]:
    return tuple((int.from_bytes(tag), value) for tag, value in by_tag.items())


def _application(name: str, spec: ApplicationSpec, default_applet: str) -> Application:
    with at("access_domain"):
        domain_rights(spec.access_domain)
    for name_of_field, fits in (
        ("keysets", spec.type == "ssd"),
        ("data_objects", spec.type == "ssd"),
        ("scp", spec.type in ("isd", "ssd")),
        ("security_domain", spec.type != "isd"),
    ):
        if getattr(spec, name_of_field) and not fits:
            raise FieldError((name_of_field,), f"an application of type {spec.type} cannot have this")
    privileges, state = spec.privileges, spec.life_cycle[0]
    if spec.type == "ssd":
        privileges = bytes((privileges[0] | 0x80,)) + privileges[1:]
        has_keys = any((each.kic and each.kid) or each.psk for each in spec.keysets.values())
        state |= PERSONALIZED if has_keys and state & SELECTABLE == SELECTABLE else 0
    administered = {b"": spec.admin_access_domain} if spec.admin_access_domain else {}
    domains = spec.adf_access_domains
    return Application(
        name=name,
        aid=spec.aid or default_aid(name),
        kind=spec.type,
        applet=spec.applet or default_applet if spec.type == "applet" else "",
        tars=tuple(spec.tars),
        msl=spec.msl[0] if spec.msl else None,
        access_domain=spec.access_domain,
        adf_domains=None if domains is None else tuple(domains.items()),
        adf=spec.adf or b"",
        script_format=spec.format,
        priority=spec.priority,
        timers=spec.timers,
        channels=spec.channels,
        menu_text_length=spec.menu_text_length,
        menu=tuple(MenuEntry(item.assigned_id or item.id, item.text) for item in spec.menu),
        life_cycle=state,
        privileges=privileges,
        module=spec.module or b"",
        parameters=json.dumps(spec.parameters),
        install_data=spec.install_data,
        size=spec.size,
        volatile_size=spec.volatile_size,
        toolkit=spec.toolkit,
        services=spec.services,
        admin_domains=tuple((administered | spec.adf_admin_access_domains).items()),
        security_domain=spec.security_domain or b"",
        implicit_selection=spec.implicit_selection,
        scp=tuple(spec.scp),
        data_objects=_objects(spec.data_objects),
    )
