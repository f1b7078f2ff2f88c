"""PUT KEY, and DELETE for keys (GlobalPlatform 11.8; TS 102 226 8.2.1.5)."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from hmac import compare_digest

from attrs import evolve

from simcard.codec import status
from simcard.codec.apdu import DONE, CommandApdu, Reply
from simcard.codec.errors import InputError
from simcard.codec.status import OK, CommandError
from simcard.codec.tlv import Cursor
from simcard.fs.memory import Memory
from simcard.globalplatform import findings as event
from simcard.globalplatform.parameters import long_lv
from simcard.globalplatform.security_domain import SecurityDomain
from simcard.ota.keys import (
    MAX_VERSION,
    NO_KEYS,
    PACKET_VERSIONS,
    Key,
    KeyCells,
    KeySet,
    all_keysets,
    key_cells,
)
from simcard.registry import PERSONALIZED, SELECTABLE, Application
from simcard.trace import Trace

ROLES = ("kic", "kid", "dek")
"""The keys of a set, by key identifier from 1."""
DES_TYPE, PSK_TYPE, AES_TYPE = 0x80, 0x85, 0x88
SEVERAL_KEYS = MORE_COMMANDS = 0x80
KEY_IDENTIFIER, KEY_VERSION = 0xD0, 0xD2
MAX_PSK = 64
_DES_TYPES = range(0x80, 0x85)
_EXTENDED = 0xFF
_KID, _DAP_VERSION = 2, 0x11

AnyKey = Key | bytes
"""Plain bytes are a pre-shared key for TLS."""


def keys_by_identifier(keyset: KeySet) -> dict[int, AnyKey]:
    keys = (keyset.psk, keyset.dek) if keyset.psk else (keyset.kic, keyset.kid, keyset.dek)
    return {identifier: key for identifier, key in enumerate(keys, 1) if key}


def _with_keys(keyset: KeySet, keys: Mapping[int, AnyKey]) -> KeySet:
    """A copy of `keyset` with exactly these keys. Its signature keys stay."""
    first, second, third = (keys.get(identifier) for identifier in (1, 2, 3))
    if isinstance(second, bytes) or isinstance(third, bytes) or (isinstance(first, bytes) and third):
        raise InputError("a set for TLS has the pre-shared key as key 1, its DEK as key 2, and no other")
    if isinstance(first, bytes):
        return evolve(keyset, psk=first, kic=None, kid=None, dek=second)
    return evolve(keyset, psk=b"", kic=first, kid=second, dek=third)


def type_and_size(key: AnyKey) -> tuple[int, int]:
    if isinstance(key, bytes):
        return PSK_TYPE, len(key)
    return AES_TYPE if key.algorithm == "aes" else DES_TYPE, len(key.value)


def check_value(key: AnyKey) -> bytes:
    return hashlib.sha1(key).digest()[:3] if isinstance(key, bytes) else key.check_value


def make_key(kind: int, value: bytes, cc_length: int = 8) -> AnyKey:
    if kind == PSK_TYPE:
        if not 1 <= len(value) <= MAX_PSK:
            raise InputError(f"a pre-shared key has at most {MAX_PSK} bytes")
        return value
    _require_known(kind)
    return Key("aes" if kind == AES_TYPE else "des" if len(value) == 8 else "3des", value, cc_length)


def _require_known(kind: int) -> None:
    if kind not in (AES_TYPE, PSK_TYPE, *_DES_TYPES):
        raise CommandError(
            status.UNKNOWN_ALGORITHM, f"key type {kind:02X} is neither DES nor AES, nor a TLS key"
        )


def decipher(dek: Key | None, ciphered: bytes, in_cbc: bool = False) -> bytes:
    if dek is None:
        raise CommandError(status.NOT_FOUND, "there is no DEK to decipher the keys with")
    if not ciphered or len(ciphered) % dek.cipher.size:
        raise InputError(f"a key block of {len(ciphered)} bytes does not fit the DEK's block size")
    return (dek.cipher.decrypt_cbc if in_cbc or dek.algorithm == "aes" else dek.cipher.decrypt_ecb)(ciphered)


def put_key(domain: SecurityDomain, apdu: CommandApdu) -> Reply:
    """Nothing is stored until the last command of a chain, and until every key has passed its check value."""
    if apdu.p1 & MORE_COMMANDS:
        return DONE
    memory, owner = domain.toolkit.files.memory, domain.application
    cells, before = key_cells(domain.domain_id), memory.copy()
    session_dek, moved, response = domain.dek, dict[int, int](), b""
    for command in _whole_commands(domain.state.chain):
        cursor, replaces = Cursor(command.data), command.p1 & MAX_VERSION
        version = cursor.byte("the new key version")
        if domain.context.keyset_cell and not domain.rules.allow_new_keysets:
            _require_same_set(replaces, version)
        cell = cells.keysets[replaces]
        old: KeySet | None = before.get(cell) or memory.get(cell) if replaces else NO_KEYS
        if old is None:
            raise CommandError(status.NOT_FOUND, f"the card has no key set {replaces}")
        # By secured packet, a set is changed under its own DEK, and created under the packet's (8.2.1.5.0).
        own_dek = None
        if domain.context.own_dek_first and (replaces or version) in PACKET_VERSIONS:
            own_dek = old.dek if replaces else _dek_to_join(before.get(cells.keysets[version]), command.p2)
        keys, checks = _read_keys(domain, version, command.p2, cursor, own_dek or session_dek)
        store_keys(domain, owner, moved.get(replaces, replaces), version, keys)
        if replaces:
            moved[replaces] = version
        response = (response if response[:1] == bytes((version,)) else bytes((version,))) + checks
    return response, OK


def _dek_to_join(keyset: KeySet | None, p2: int) -> Key | None:
    """The DEK of a set that exists, and lacks the key that P2 names."""
    return keyset.dek if keyset and p2 & ~SEVERAL_KEYS not in keys_by_identifier(keyset) else None


def _require_same_set(replaces: int, version: int) -> None:
    if not replaces:
        raise CommandError(
            status.WRONG_PARAMETERS,
            "P1 00 creates keys, and this card only replaces them (TS 23.048 A.1.1.7)",
        )
    if version != replaces:
        raise InputError(f"key set {replaces} cannot become set {version} on this card (TS 23.048 A.1.1.7)")


def _whole_commands(chain: Sequence[CommandApdu]) -> Iterator[CommandApdu]:
    """A chain is one command cut anywhere (11.1.5.1), or as older hosts send it, whole commands."""
    command = chain[0]
    for part in chain[1:]:
        same_header = (part.p1 | MORE_COMMANDS, part.p2) == (command.p1 | MORE_COMMANDS, command.p2)
        if _is_whole(command.data) and not (
            same_header and part.data >= b"\x80"
        ):  # a key type, not a version
            yield command
            command = part
        elif same_header:
            command = evolve(command, data=command.data + part.data)
        else:
            raise CommandError(status.OUT_OF_SEQUENCE, "the parts of one key must have the same P1 and P2")
    yield command


def _is_whole(data: bytes) -> bool:
    cursor = Cursor(data[1:])
    try:
        _key_field(cursor)
        while cursor:
            _key_field(cursor)
    except (InputError, CommandError):
        return False
    return True


def _key_field(cursor: Cursor) -> tuple[int, bytes, bytes, bytes]:
    """Read a key's type, block, check value, and any usage and access (tables 11-68, 11-69)."""
    kind = cursor.byte("a key type")
    if extended := kind == _EXTENDED:
        kind = cursor.byte("a key type")
    _require_known(kind)
    block, check = long_lv(cursor, "a key"), cursor.lv("a key check value")
    return kind, block, check, cursor.lv("the key usage") + cursor.lv("the key access") if extended else b""


def _read_keys(
    domain: SecurityDomain, version: int, p2: int, cursor: Cursor, dek: Key | None
) -> tuple[dict[int, AnyKey], bytes]:
    """The keys by identifier, and their check values as they were presented."""
    keys, checks, trace = dict[int, AnyKey](), b"", domain.toolkit.trace
    while cursor or not keys:
        identifier = (p2 & ~SEVERAL_KEYS) + len(keys)
        if not 1 <= identifier <= len(ROLES) or (keys and not p2 & SEVERAL_KEYS):
            raise CommandError(status.WRONG_PARAMETERS, "P2 names key 1, 2 or 3, and sets b8 for several")
        kind, block, check, attributes = _key_field(cursor)
        try:
            key = keys[identifier] = _open_block(kind, block, check, dek, domain.context.by_tls)
        except (InputError, CommandError):
            _refuse_mac_length_first(kind, block, check, dek, domain.context.by_tls)
            raise
        if not check:
            trace.emit(event.KeyUnchecked, identifier=identifier)
        if domain.context.keyset_cell and kind == AES_TYPE and dek and dek.algorithm == "aes":
            _warn_of_aes_form(trace, version, identifier, type_and_size(key)[1], block, dek)
        if attributes:
            trace.emit(event.KeyAttributesIgnored, identifier=identifier)
        checks += check
    return keys, checks


def has_mac_length(version: int, identifier: int) -> bool:
    """Whether the block of an AES key in this place ends with the length of its MAC (8.2.1.5.1)."""
    return identifier == _KID and (version in PACKET_VERSIONS or version == _DAP_VERSION)


def _open_block(kind: int, block: bytes, check: bytes, dek: Key | None, in_cbc: bool) -> AnyKey:
    """Read the key's length, the ciphered key and the MAC's length. Both lengths may be absent."""
    lengths = len(block) % 8
    ciphered = block[bool(lengths) : -1 if lengths == 2 else None]
    size = block[0] if lengths else len(ciphered)
    if lengths > 2 or not 0 < size <= len(ciphered):
        raise InputError(f"a key block of {len(block)} bytes does not fit the DEK's block size")
    key = make_key(kind, decipher(dek, ciphered, in_cbc)[:size], block[-1] if lengths == 2 else 8)
    if check and not compare_digest(check, check_value(key)):
        raise CommandError(status.WRONG_CHECK_VALUE, "a key does not have its check value: is the DEK right?")
    return key


def _refuse_mac_length_first(kind: int, block: bytes, check: bytes, dek: Key | None, in_cbc: bool) -> None:
    """Name the fault of a block that opens once its second byte is moved to its end."""
    reordered = None
    if len(block) % 8 == 2:
        with suppress(InputError, CommandError):
            reordered = _open_block(kind, block[:1] + block[2:] + block[1:2], check, dek, in_cbc)
    if reordered:
        raise InputError(
            "the MAC's length stands before the ciphered key, as earlier releases of simcard wrongly had it:"
            " the order is key length, ciphered key, MAC length (TS 102 226 8.2.1.5.1)"
        )


def _warn_of_aes_form(trace: Trace, version: int, identifier: int, size: int, block: bytes, dek: Key) -> None:
    """What 8.2.1.5.1 asks of a sender. It names no answer for a card that gets something else."""
    lengths = len(block) % 8
    if not lengths:
        trace.emit(event.KeyFieldMissing, identifier=identifier, field="key's length before")
    if lengths < 2 and has_mac_length(version, identifier):
        trace.emit(event.KeyFieldMissing, identifier=identifier, field="MAC's length after")
    if size > len(dek.value):
        trace.emit(event.DekTooShort, identifier=identifier, size=size, dek=str(dek))


def store_keys(
    domain: SecurityDomain, owner: Application, replaces: int, version: int, keys: Mapping[int, AnyKey]
) -> None:
    """Put `keys` in the set `replaces`, which then has `version`; or with `replaces` 0, add them."""
    memory, cells = domain.toolkit.files.memory, key_cells(owner.domain_id)
    if not 1 <= version <= MAX_VERSION:
        raise InputError(f"a key version runs from 01 to 7F, not to {version:02X}")
    if replaces and replaces != version and memory.get(cells.keysets[version]):
        raise InputError(f"key set {version} exists already")
    source = replaces or version
    old: KeySet = memory.get(cells.keysets[source]) or NO_KEYS
    present = keys_by_identifier(old)
    for identifier in sorted(keys.keys() & present.keys()):
        if not replaces:
            raise InputError(
                f"key {identifier} of key set {version} exists already: P1 names a set to replace"
            )
        _check_replacement(domain, source, identifier, present[identifier], keys[identifier])
    new = _with_keys(old, {**present, **keys})
    restarts = old is NO_KEYS or (replaces and restarts_counter(version, old, new, len(keys)))
    counter = 0 if restarts else memory.get(cells.counters[source])
    _store(memory, cells, source, None, None)
    _store(memory, cells, version, new, counter)
    owner = domain.registry.application(owner.aid)
    if owner.kind == "ssd" and owner.life_cycle == SELECTABLE and ((new.kic and new.kid) or new.psk):
        domain.registry = domain.registry.replace(evolve(owner, life_cycle=PERSONALIZED))
        domain.toolkit.trace.emit(event.DomainPersonalized, domain=owner.name)


def _check_replacement(
    domain: SecurityDomain, version: int, identifier: int, old: AnyKey, new: AnyKey
) -> None:
    if type_and_size(old) == type_and_size(new):
        return
    was, becomes = (
        f"a TLS key of {len(key)} bytes" if isinstance(key, bytes) else str(key) for key in (old, new)
    )
    if not domain.rules.allow_key_type_change:
        raise InputError(f"key {identifier} of set {version} is {was}, and cannot become {becomes}")
    domain.toolkit.trace.emit(
        event.KeyTypeChanged, identifier=identifier, version=version, old=was, new=becomes
    )


def restarts_counter(version: int, old: KeySet, new: KeySet, count: int) -> bool:
    """Whether the set's counter starts at zero again, now that `count` of its keys are replaced."""
    if version in PACKET_VERSIONS:  # old packets could be replayed under a key that stays
        guards = [key.value for key in (old.kic, old.kid) if key]
        return not (new.ds or any(key and key.value in guards for key in (new.kic, new.kid)))
    # SCP02 restarts with any new key (E.1.2), SCP03 with a whole new set (Amendment D 6.2.2.1).
    return count == len(ROLES) or not (new.kic and new.kic.algorithm == "aes")


def _store(memory: Memory, cells: KeyCells, version: int, keyset: KeySet | None, counter: int | None) -> None:
    memory.set(cells.keysets[version], keyset)
    memory.set(cells.counters[version], counter)


def delete_keys(domain: SecurityDomain, objects: dict[int, bytes]) -> None:
    """Delete one key, a whole set, or one identifier in every set."""
    if (
        not objects
        or objects.keys() - {KEY_IDENTIFIER, KEY_VERSION}
        or any(len(v) != 1 for v in objects.values())
    ):
        raise InputError("DELETE names an AID in tag 4F, or keys in tags D0 and D2")
    memory, cells = domain.toolkit.files.memory, key_cells(domain.domain_id)
    identifier, found = objects.get(KEY_IDENTIFIER), False
    for version, keyset in all_keysets(memory, cells).items():
        keys = keys_by_identifier(keyset)
        if version not in objects.get(KEY_VERSION, (version,)) or (
            identifier and not keys.pop(identifier[0], None)
        ):
            continue
        found, rest = True, _with_keys(keyset, keys)
        if identifier is None or rest == NO_KEYS:
            _store(memory, cells, version, None, None)
        else:
            memory.set(cells.keysets[version], rest)
    if not found:
        raise CommandError(status.NOT_FOUND, "the card has no such key")


def delete_all_keys(memory: Memory, owner: Application) -> None:
    cells = key_cells(owner.domain_id)
    for cell in (*cells.keysets, *cells.counters):
        if memory.get(cell) is not None:
            memory.set(cell, None)
