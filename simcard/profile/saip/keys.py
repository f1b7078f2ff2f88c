"""The keys of a Security Domain."""

from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.status import CommandError
from simcard.fs.memory import Memory
from simcard.globalplatform.keys import AES_TYPE, ROLES, AnyKey, has_mac_length, make_key
from simcard.ota.keys import MAX_COUNTER, MAX_VERSION, KeyCells, KeySet
from simcard.profile.saip.elements import Members, ProfileElement
from simcard.profile.saip.notes import Notes

_DAP_KEY = 0x11, 2
"""Its version and identifier (TS 102 226 8.2.1.3.2)."""


def add_keys(memory: Memory, cells: KeyCells, element: ProfileElement, notes: Notes) -> None:
    by_version: dict[int, dict[int, Members]] = {}
    for key in element.members.get("keyList", ()):
        keys = by_version.setdefault(key["keyVersionNumber"][0], {})
        if keys.setdefault(key["keyIdentifier"][0], key) is not key:
            raise InputError(f"{_name(key)} is given twice")
    for version, keys in by_version.items():
        usable = {}
        for identifier, key in sorted(keys.items()):
            with element.blamed(_name(key)):
                if made := _key(key, element, notes):
                    usable[identifier] = made
        roles = _roles(usable)
        for identifier in usable.keys() - roles.keys():
            notes.add(
                element,
                f"{_name(keys[identifier])} is left out: a key set here has the keys 1 to 3, or one TLS key"
                " and the DEK behind it",
            )
        if roles:
            memory.set(cells.keysets[version], KeySet(**{role: usable[at] for at, role in roles.items()}))  # type: ignore[arg-type]
            memory.set(cells.counters[version], _counter(version, keys))


def _name(key: Members) -> str:
    return f"key {to_hex(key['keyIdentifier'])} of version {to_hex(key['keyVersionNumber'])}"


def _key(key: Members, element: ProfileElement, notes: Notes) -> AnyKey | None:
    """None for a key that the card has no use for."""
    version, components = key["keyVersionNumber"][0], key["keyComponents"]
    if not components:
        raise InputError("it has no components")
    kind, size = int.from_bytes(components[0]["keyType"]), components[0].get("macLength", 8)
    if kind != AES_TYPE or not has_mac_length(version, key["keyIdentifier"][0]):
        size = 8
    try:
        made = make_key(kind, components[0]["keyData"], size) if len(components) == 1 else None
    except CommandError:
        made = None
    if made is None or version > MAX_VERSION:
        notes.add(element, f"{_name(key)} is left out: keys here are DES, AES or TLS, of versions up to 7F")
        return None
    if (version, key["keyIdentifier"][0]) == _DAP_KEY:
        notes.add(element, f"{_name(key)} has no effect: the card verifies no DAP of install parameters")
    if any(key.get("keyAccess", b"")):
        notes.add(element, "keyAccess has no effect: the domain and its applications can all use its keys")
    return made


def _roles(keys: dict[int, AnyKey]) -> dict[int, str]:
    """By key identifier. A TLS key may have any, and its DEK has the next (Amendment B 3.3.2)."""
    tls = next((identifier for identifier, key in keys.items() if isinstance(key, bytes)), None)
    if tls is None:
        return {identifier: role for identifier, role in enumerate(ROLES, 1) if identifier in keys}
    has_dek = tls + 1 in keys and not isinstance(keys[tls + 1], bytes)
    return {tls: "psk", tls + 1: "dek"} if has_dek else {tls: "psk"}


def _counter(version: int, keys: dict[int, Members]) -> int:
    """A key set has one counter, which any of its keys may bring."""
    counter = max(int.from_bytes(key.get("keyCounterValue", b"")) for key in keys.values())
    if counter > MAX_COUNTER:
        raise InputError(f"the counter of key version {version:02X} has more than 5 bytes")
    return counter
