"""The issuer's keys and counters as records of a bound file: a domain byte, a version, and the value.

A record keeps its place while the card has what it names. What the card has beyond that takes the free
records, as far as they go. Records of other Security Domains are kept as they are, and cannot be written.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from attrs import evolve

from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks
from simcard.fs.memory import Memory
from simcard.fs.tree import File
from simcard.ota.keys import ISSUER_KEYS, MAX_VERSION, NO_KEYS, PACKET_VERSIONS, Key, all_keysets

_FOR_PACKETS, _FOR_CHANNELS, _FREE = 0xFE, 0x00, 0xFF
"""The two sides of the Issuer Security Domain, and no domain at all."""
_ROLES = ("kic", "kid", "dek")
_SHORT_MAC, _AES = 0x80, 0x40

Slot = tuple[int, int]
"""A version, and for a key the index of its role."""


def is_foreign(record: bytes) -> bool:
    return record[0] not in (_FOR_PACKETS, _FOR_CHANNELS, _FREE)


def _is_own(record: bytes) -> bool:
    return record[0] in (_FOR_PACKETS, _FOR_CHANNELS)


def _shown(
    file: File, stored: bytes, values: Mapping[Slot, bytes], slot_of: Callable[[bytes], Slot]
) -> bytes:
    """`values` are what follows the version in each record."""
    length, records = file.record_length, chunks(stored, file.record_length)
    waiting = {slot: value for slot, value in values.items() if 2 + len(value) <= length}
    for index, record in enumerate(records):
        if _is_own(record):
            value = waiting.pop(slot_of(record), None)
            records[index] = record[:2] + value + record[2 + len(value) :] if value else b"\xff" * length
    free = (index for index, record in enumerate(records) if record[0] == _FREE)
    for index, ((version, _), value) in zip(free, waiting.items(), strict=False):
        domain = _FOR_PACKETS if version in PACKET_VERSIONS else _FOR_CHANNELS
        records[index] = (bytes((domain, version)) + value).ljust(length, b"\xff")
    return b"".join(records)


def _changes(file: File, old: bytes, new: bytes) -> tuple[list[bytes], list[bytes]]:
    """The issuer's records that have gone, and those that have come."""
    before, after = chunks(old, file.record_length), chunks(new, file.record_length)
    added = [record for record in after if record not in before and record[0] != _FREE]
    for record in added:
        if is_foreign(record):
            raise InputError(f"Security Domain {record[0]:02X} is not the issuer's, which is FE or 00")
        if record[1] > MAX_VERSION:
            raise InputError(f"key versions run to 7F, not to {record[1]:02X}")
    return [record for record in before if record not in after and _is_own(record)], added


def _key_slot(record: bytes) -> Slot:
    return record[1], record[2] & 0x03


def _key_in(record: bytes) -> Key:
    kind = record[2]
    size = (kind >> 3 & 0x07) * 8
    if kind & 0x03 >= len(_ROLES) or 3 + size > len(record):
        raise InputError(f"{kind:02X} names no KIc, KID or KIK that fits the record")
    algorithm = "aes" if kind & _AES else "des" if size == 8 else "3des"
    return Key(algorithm, record[3 : 3 + size], 4 if kind & _SHORT_MAC else 8)  # type: ignore[arg-type]


def show_keys(memory: Memory, file: File, stored: bytes) -> bytes:
    values = {}
    for version, keyset in all_keysets(memory).items():
        for role, key in enumerate((keyset.kic, keyset.kid, keyset.dek)):
            if key:
                flags = _SHORT_MAC * (key.cc_length == 4) | _AES * (key.algorithm == "aes")
                values[version, role] = bytes((flags | len(key.value) | role,)) + key.value
    return _shown(file, stored, values, _key_slot)


def take_keys(memory: Memory, file: File, old: bytes, new: bytes) -> None:
    gone, added = _changes(file, old, new)
    keys: dict[Slot, Key | None] = dict.fromkeys(map(_key_slot, gone))
    keys.update((_key_slot(record), _key_in(record)) for record in added)
    for (version, role), key in keys.items():
        cell = ISSUER_KEYS.keysets[version]
        keyset = evolve(memory.get(cell) or NO_KEYS, **{_ROLES[role]: key})
        memory.set(cell, None if keyset == NO_KEYS else keyset)


class Counters(NamedTuple):
    size: int
    versions: range
    """Those that get a free record, once they have keys."""

    def show(self, memory: Memory, file: File, stored: bytes) -> bytes:
        named = [record[1] for record in chunks(stored, file.record_length) if _is_own(record)]
        versions = {*named, *(version for version in all_keysets(memory) if version in self.versions)}
        values = {
            (version, 0): min(memory.get(cell) or 0, 256**self.size - 1).to_bytes(self.size)
            for version, cell in enumerate(ISSUER_KEYS.counters)
            if version in versions
        }
        return _shown(file, stored, values, lambda record: (record[1], 0))

    def take(self, memory: Memory, file: File, old: bytes, new: bytes) -> None:
        for record in _changes(file, old, new)[1]:
            memory.set(ISSUER_KEYS.counters[record[1]], int.from_bytes(record[2 : 2 + self.size]))


OTA = Counters(5, PACKET_VERSIONS)
SCP02 = Counters(2, range(len(PACKET_VERSIONS), MAX_VERSION + 1))
