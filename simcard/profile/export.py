"""A card's present state as a profile that stands alone and loads to an equal card."""

import json
from collections import Counter
from contextlib import suppress
from functools import partial
from typing import Any

import attrs

from simcard.card.blueprint import Blueprint
from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks, to_hex
from simcard.codec.tlv import encode_tag, tlv
from simcard.fs.access import EXPANDED
from simcard.fs.memory import FREE, FREE_VOLATILE, Memory
from simcard.fs.randomness import RANDOM
from simcard.fs.rights import describe
from simcard.fs.tree import MF, File, FileSystem
from simcard.javacard import CODE, HEAP
from simcard.ota.keys import ISSUER_KEYS, NO_KEYS, Key, KeyCells, SigningKey, key_cells
from simcard.ota.rules import PRESETS, Rules
from simcard.profile.applications.platform import export_platform
from simcard.profile.applications.registrations import registered
from simcard.profile.build import default_aid
from simcard.profile.files import codings
from simcard.profile.files.build import compile_access
from simcard.profile.files.subscription_values import kind_of
from simcard.profile.format.documents import Json
from simcard.profile.format.fields import structure
from simcard.profile.format.model import (
    FORMAT,
    AccessSpec,
    ApplicationSpec,
    ContentSpec,
    FileSpec,
    MenuEntrySpec,
)
from simcard.profile.secrets import export_authentication, export_pins, export_secrets
from simcard.registry import APPLET_STATE, REGISTRY, Application, Registry
from simcard.toolkit.entries import stored_entry
from simcard.toolkit.program import BYTECODE

_LATER = {
    "crc_follows_kid",
    "warn_of_low_security",
    "unsuccessful_search",
    "lenient_increase",
    "allow_new_keysets",
}
"""The switches that have come since 1.1."""


def export(blueprint: Blueprint, memory: Memory, *, all_plain: bool = False) -> Json:
    """Without `all_plain`, only such plain values are written as the releases have written and can read."""
    files = FileSystem(memory)
    registry: Registry = memory.get(REGISTRY)
    mf = file_entry(files, files[MF], all_plain=all_plain)
    document = {
        "format": FORMAT,
        "type": "uicc" if blueprint.uicc else "sim",
        "atr": blueprint.atr,
        "protocol": "T=1" if blueprint.t1 else None,
        "extended_length": False if blueprint.t1 and not blueprint.extended_length else None,
        "toolkit": None if blueprint.toolkit else False,
        "rules": _rules(blueprint.rules),
        "limits": attrs.asdict(blueprint.limits),
        "memory": {"free": memory.get(FREE), "free_volatile": memory.get(FREE_VOLATILE)},
        "java_card": export_platform(memory),
        "pins": export_pins(memory),
        "authentication": export_authentication(memory),
        "random_seed": memory.get(RANDOM),
        "keysets": _keysets(memory, ISSUER_KEYS),
        "applications": {each.name: _application(registry, each, memory) for each in registry.applications},
        "load_files": {
            each.aid: {
                "code": memory.get(CODE + each.code),
                "imports": None if each.code else each.imports or None,
                "modules": each.modules,
                "version": each.version,
                "size": each.size,
                "security_domain": each.security_domain or None,
            }
            for each in registry.load_files
        },
        "modules": blueprint.bindings,
        "java_heap": tuple(memory.get(HEAP) or ()) or None,
        "life_cycle": bytes((registry.life_cycle,)),
        "data_objects": {encode_tag(tag): value for tag, value in registry.data_objects},
        "mf": {key: value for key, value in mf.items() if key not in ("fid", "files")},
        "files": mf["files"],
    }
    result: Json = as_json(document)
    return result


def as_json(node: Any) -> Any:
    """A value as JSON: with bytes as hex, and without the members that are None."""
    if isinstance(node, bytes):
        return to_hex(node)
    if isinstance(node, dict):
        return {as_json(key): as_json(value) for key, value in node.items() if value is not None}
    return [as_json(item) for item in node] if isinstance(node, list | tuple) else node


def _without_defaults(kind: Any, **values: object) -> Json:
    defaults = kind()
    return {key: value for key, value in values.items() if value != getattr(defaults, key)}


def _rules(rules: Rules) -> Json:
    """The switches of 1.1 are all written, so that a corrected preset does not change them.

    A later one is written only where it differs from the preset, since 1.1 would refuse it.
    """
    switches = attrs.asdict(rules)
    differing = {name: dict(switches.items() - attrs.asdict(PRESETS[name]).items()) for name in PRESETS}
    nearest = min(PRESETS, key=lambda name: (bool(differing[name].keys() & _LATER), len(differing[name])))
    left_out = _LATER - differing[nearest].keys()
    return {"preset": nearest, **{name: value for name, value in switches.items() if name not in left_out}}


def _keysets(memory: Memory, cells: KeyCells) -> Json:
    versions = range(len(cells.keysets))
    return {str(version): entry for version in versions if (entry := _keyset(memory, cells, version))}


def _keyset(memory: Memory, cells: KeyCells, version: int) -> Json:
    keyset, counter = memory.get(cells.keysets[version]), memory.get(cells.counters[version]) or 0
    keys = {role: _key(key) for role, key in attrs.asdict(keyset or NO_KEYS, recurse=False).items() if key}
    return {**keys, "counter": counter} if keys or counter else {}


def _key(key: Key | SigningKey | bytes) -> Json | bytes:
    if isinstance(key, bytes):
        return key
    is_pem = isinstance(key, SigningKey) and b"-----BEGIN" in key.value
    return attrs.asdict(key) | ({"value": key.value.decode()} if is_pem else {})


def _application(registry: Registry, application: Application, memory: Memory) -> Json:
    earlier = registry.applications[: registry.applications.index(application)]
    placed = {entry.identifier for each in earlier for entry in each.menu}
    menu = []
    for entry in application.menu:  # its position among the entries that exist when it is installed
        placed.add(entry.identifier)
        position = [item for item in registry.menu if item in placed].index(entry.identifier) + 1
        identifier = {"id" if entry.identifier < 128 else "assigned_id": entry.identifier}
        menu.append(_without_defaults(MenuEntrySpec, text=entry.text, position=position, **identifier))
    python_applet = None if application.applet == BYTECODE else application.applet or None
    domains, administered = application.adf_domains, dict(application.admin_domains)
    return _without_defaults(
        ApplicationSpec,
        type=application.kind,
        applet=python_applet,
        aid=None if application.aid == default_aid(application.name) else application.aid,
        module=application.module or None,
        tars=list(application.tars),
        msl=b"" if application.msl is None else bytes((application.msl,)),
        access_domain=application.access_domain,
        adf_access_domains=None if domains is None else dict(domains),
        adf=application.adf or None,
        format=application.script_format,
        priority=application.priority,
        timers=application.timers,
        channels=application.channels,
        menu=menu,
        menu_text_length=application.menu_text_length,
        life_cycle=bytes((application.life_cycle,)),
        privileges=application.privileges,
        parameters=json.loads(application.parameters),
        install_data=application.install_data,
        state=memory.get(APPLET_STATE + application.name) or "{}" if python_applet else None,
        registered=registered(stored_entry(memory, application.name)),
        size=application.size,
        volatile_size=application.volatile_size,
        toolkit=application.toolkit,
        services=application.services,
        admin_access_domain=administered.pop(b"", None),
        adf_admin_access_domains=administered,
        security_domain=application.security_domain or None,
        implicit_selection=application.implicit_selection,
        scp=list(application.scp),
        keysets=_keysets(memory, key_cells(application.aid)) if application.kind == "ssd" else {},
        data_objects={encode_tag(tag): value for tag, value in application.data_objects},
    )


def file_entry(files: FileSystem, file: File, *, all_plain: bool = False) -> Json:
    entry = _without_defaults(
        FileSpec,
        fid=None if file.fid is None else file.fid.to_bytes(2),
        aid=file.aid or None,
        structure=file.structure if file.is_df == bool(file.link) else None,
        sfi=file.sfi,
        **_security(files, file),
        link=file.link or None,
        bind=None if file.link else file.bind,
        active=file.active,
        usable_when_inactive=file.usable_when_inactive,
        shareable=file.shareable,
        select_response=file.select_response,
    )
    entry |= export_secrets(files, file)
    if file.is_df and not file.link:
        children = {
            child.name: file_entry(files, child, all_plain=all_plain) for child in files.children(file)
        }
        return entry | {"files": children}
    return entry if file.link else entry | _contents(file, files.read(file), all_plain or not kind_of(file))


def _security(files: FileSystem, file: File) -> Json:
    """A file's security attributes: in words if those give the very same attributes."""
    if file.security_form == EXPANDED:
        words = {operation: describe(condition) for operation, condition in files.rule(file).items()}
        for access in ({key: text for key, text in words.items() if key != "increase"}, words):
            with suppress(InputError):
                if compile_access(AccessSpec(**access), file.is_df) == file.security:
                    return {"access": access}
    return {"security": tlv(file.security_form, file.security)}


def _contents(file: File, data: bytes, plain: bool) -> Json:
    content = partial(_content, file) if plain else lambda unit: unit.rstrip(b"\xff")
    if file.structure == "ber_tlv":
        return {"size": file.capacity, "content": data or None}
    if not file.record_length:
        return {"size": len(data), "content": content(data) or None}
    records = chunks(data, file.record_length)
    usual, count = Counter(records).most_common(1)[0]
    fill = usual if count > 1 else b"\xff" * file.record_length
    return {
        "record_length": file.record_length,
        "record_count": len(records),
        "fill": fill.rstrip(b"\xff") or None,
        "records": {str(n): content(record) for n, record in enumerate(records, 1) if record != fill} or None,
    }


def _content(file: File, data: bytes) -> Json | bytes:
    """Contents as a plain value if that gives the very same bytes; what is left out is FF."""
    if value := codings.decode(file, data):
        with suppress(InputError):
            if codings.encode(structure(value, ContentSpec), len(data)).ljust(len(data), b"\xff") == data:
                return value
    return data.rstrip(b"\xff")
