"""The packages on a card: their code in its memory, and the linked form that all cards share."""

import threading
from collections import deque
from weakref import WeakValueDictionary

from simcard.codec.cap import Package, parse_load_file, split_components
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.fs.memory import Memory
from simcard.javacard import CODE
from simcard.javacard.api import api_package
from simcard.javacard.api.later import latest_version
from simcard.javacard.code.linker import Linked
from simcard.javacard.native import ApiPackage
from simcard.javacard.objects import PRIMITIVE_ARRAYS, JavaClass
from simcard.javacard.platform import USUAL, platform_of
from simcard.registry import REGISTRY, LoadFile

MAX_IMPORT_DEPTH = 16

_linked: "WeakValueDictionary[tuple[object, ...], Linked]" = WeakValueDictionary()
_recent: deque[Linked] = deque(maxlen=32)
"""Keeps a package linked between one card that lets go of it and the next that needs it."""
_linking = threading.Lock()
"""Cards in different threads must get the same classes."""

_LACKING = {
    "A0000000620003": "java.rmi",
    "A000000062010101": "javacard.framework.service",
    "A0000000620202": "javacardx.biometry",
    "A0000000620203": "javacardx.external",
    "A0000000620204": "javacardx.biometry1toN",
    "A0000000620205": "javacardx.security",
    "A000000062020501": "javacardx.security.cert",
    "A000000062020502": "javacardx.security.derivation",
    "A000000062020503": "javacardx.security.util",
    "A000000062020803": "javacardx.framework.tlv",
    "A000000062020804": "javacardx.framework.string",
    "A000000062020805": "javacardx.framework.event",
    "A000000062020806": "javacardx.framework.nio",
    "A000000062020807": "javacardx.framework.time",
    "A0000000871005FFFFFFFF8913300000": "uicc.usim.geolocation",
    "A0000000871005FFFFFFFF8913400000": "uicc.usim.suci",
    "A0000000030000": "visa.openplatform",
}


def link(memory: Memory, load_file: bytes) -> Linked:
    """Link a load file against the API and the card's packages. `InputError` names each missing import."""
    package, latest = parse_load_file(load_file), platform_of(memory).latest_format
    if latest < (minor := split_components(load_file)["Header"][4]) <= USUAL.latest_format:
        raise InputError(f"the card loads CAP formats up to 2.{latest}, and this is 2.{minor}")
    with _linking:
        return _link(memory, package, load_file, {})


def _link(
    memory: Memory, package: Package, load_file: bytes, met: dict[bytes, Linked], depth: int = 0
) -> Linked:
    if depth > MAX_IMPORT_DEPTH:
        raise InputError(f"its imports are nested more than {MAX_IMPORT_DEPTH} deep")
    found = [_import(memory, aid, version, met, depth) for aid, version in package.imports]
    imports = [each for each in found if not isinstance(each, str)]
    if len(imports) < len(found):
        raise InputError(f"the card lacks {', '.join(each for each in found if isinstance(each, str))}")
    key = (load_file, *imports)
    if (linked := _linked.get(key)) is None:
        linked = _linked[key] = Linked(package, load_file, imports)
        _recent.append(linked)
    return linked


def _import(
    memory: Memory, aid: bytes, version: bytes, met: dict[bytes, Linked], depth: int
) -> Linked | ApiPackage | str:
    """The imported package; or, if the card lacks it, its name for the error."""
    api, loaded = api_package(aid), memory.get(REGISTRY).load_file(aid)
    name = api.name if api else _LACKING.get(to_hex(aid))
    wanted = (
        f"{name} {version[0]}.{version[1]} ({to_hex(aid)})"
        if name
        else f"{to_hex(aid)} {version[0]}.{version[1]}"
    )
    if not api and not (loaded and loaded.code):
        return f"{wanted}, whose bytecode does not run" if loaded else wanted
    present = platform_of(memory).version_of(api.name, latest_version(api)) if api else loaded.version
    if present is None:
        return wanted
    major, minor = present
    if major != version[0] or minor < version[1]:
        return f"{wanted}, of which it has {major}.{minor}"
    if not api and aid not in met:
        code = _code(memory, loaded)
        met[aid] = _link(memory, parse_load_file(code), code, met, depth + 1)
    return api or met[aid]


def _code(memory: Memory, loaded: LoadFile) -> bytes:
    code: bytes | None = memory.get(CODE + loaded.code)
    if code is None:
        raise InputError(f"the card has no code for package {to_hex(loaded.aid)}")
    return code


def linked_package(memory: Memory, aid: bytes) -> Linked:
    loaded = memory.get(REGISTRY).load_file(aid)
    if loaded is None:
        raise InputError(f"the card has no package {to_hex(aid)}")
    return link(memory, _code(memory, loaded))


class ClassFinder:
    """Finds the class for a `JavaClass.key`."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._packages: dict[str, Linked] = {}

    def __call__(self, key: str) -> JavaClass:
        for each in PRIMITIVE_ARRAYS:
            if key == each.key:
                return each
        if key.startswith("["):
            return self(key[1:]).array
        aid, is_loaded, offset = key.partition(":")
        if is_loaded:
            if aid not in self._packages:
                self._packages[aid] = linked_package(self._memory, bytes.fromhex(aid))
            return self._packages[aid].classes[int(offset)]
        aid, _, name = key.partition(".")
        api = api_package(bytes.fromhex(aid))
        if api is None or name not in api.by_name:
            raise InputError(f"the card has no class {key}")
        return api.by_name[name]
