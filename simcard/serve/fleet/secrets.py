"""The keys and PINs that make one card of a fleet differ from its profile."""

import hmac
from collections.abc import Mapping
from typing import Any

from attrs import evolve

from simcard.codec.errors import InputError
from simcard.fs.memory import Cells
from simcard.ota.keys import ISSUER_KEYS, NO_KEYS, Key, KeySet
from simcard.serve.fleet.columns import (
    KEYS,
    PER_KEYSET,
    SCP03,
    TLS,
    Column,
    ColumnError,
    OptionConflict,
)
from simcard.serve.fleet.subscribers import Given, Subscribers
from simcard.serve.fleet.values import AUTHENTICATION_ALGORITHMS, NONE

KEYSETS, COUNTERS = ISSUER_KEYS.keysets, ISSUER_KEYS.counters


class Secrets:
    def __init__(self, base: Cells, master_key: bytes, algorithms: Mapping[int | None, str]) -> None:
        self._base = base
        self._master_key = master_key
        self._algorithms = algorithms
        self._subscribers = Subscribers(base)
        self._keysets = {version: base[cell] for version, cell in enumerate(KEYSETS) if base.get(cell)}

    def add_to(self, cells: dict[str, Any], iccid: str, given: Given) -> None:
        if self._master_key:
            for version, keyset in self._keysets.items():
                cells[KEYSETS[version]] = self._derived(keyset, f"{iccid}/{version}")
        if not (given or self._algorithms):
            return
        ota = {column: value for column, value in given.items() if value not in AUTHENTICATION_ALGORITHMS}
        versions = {column.number for column in ota if column.name in PER_KEYSET} | self._algorithms.keys()
        for named in versions:
            if named is not None:
                self._keyset(cells, named, ota)
        self._subscribers.add_keys(cells, given)
        self._subscribers.add_pins(cells, given)

    def _derived(self, keyset: KeySet, name: str) -> KeySet:
        """Each key is the start of HMAC-SHA256(master key, "ICCID/version/role")."""
        keys: dict[str, Any] = {}
        for role in KEYS:
            if key := getattr(keyset, role):
                digest = hmac.digest(self._master_key, f"{name}/{role}".encode(), "sha256")
                keys[role] = Key(key.algorithm, digest[: len(key.value)], key.cc_length)
        if keyset.psk:
            keys["psk"] = hmac.digest(self._master_key, f"{name}/psk".encode(), "sha256")[: len(keyset.psk)]
        return evolve(keyset, **keys)

    def _keyset(self, cells: dict[str, Any], version: int, given: Given) -> None:
        cell = KEYSETS[version]
        keyset = cells.get(cell) or self._base.get(cell)
        values = {role: given[column] for role in KEYS if (column := Column(role, version)) in given}
        psk = given.get(Column("psk", version))
        if counter := given.get(Column("counter", version)):
            cells[COUNTERS[version]] = int(counter)
        if given.get(Column("algorithm", version)) == NONE:
            if values or psk:
                words = f"key set {version} has keys, but its algorithm is none"
                raise ColumnError(words, Column("algorithm", version))
            if keyset:
                cells[cell] = None
            return
        keys: dict[str, Any] = {"psk": b"" if psk == NONE else bytes.fromhex(psk)} if psk else {}
        for role in values or [role for role in KEYS if getattr(keyset, role, None)]:
            old: Any = getattr(keyset, role, None)
            value = values.get(role)
            algorithm = self._algorithm(version, role, given, has_key=bool(value))
            if value == NONE:
                keys[role] = None
            elif value or algorithm:
                try:
                    keys[role] = _key(old, bytes.fromhex(value) if value else old.value, algorithm, version)
                except InputError as error:
                    key = Column(role, version)
                    algorithms = Column("algorithm", version, role), Column("algorithm", version)
                    words = f"{error}, in {key.title}"
                    if algorithm in self._algorithms.values():
                        raise OptionConflict(words) from None
                    if value:
                        raise ColumnError(words, *algorithms, key) from None
                    raise ColumnError(
                        words, *algorithms, is_harmless=not any(each.name in KEYS for each in given)
                    ) from None
        if keys:
            cells[cell] = keyset = evolve(keyset or NO_KEYS, **keys)
            if keyset.psk and (keyset.kic or keyset.kid):
                words = f"key set {version} would have both a PSK and a KIC or KID"
                raise ColumnError(words, *(Column(role, version) for role in ("kic", "kid", "psk")))

    def _algorithm(self, version: int, role: str, given: Given, *, has_key: bool) -> str:
        listed = given.get(Column("algorithm", version, role)) or given.get(Column("algorithm", version))
        flag = self._algorithms.get(version)
        if listed and flag and listed.partition("/")[0] != flag.partition("/")[0]:
            raise OptionConflict(
                f"it gives key set {version} the algorithm {listed}, but --algorithm says {flag}"
            )
        return listed or flag or (self._algorithms.get(None, "") if has_key else "")


def _key(old: Key | None, value: bytes, algorithm: str, version: int) -> Key:
    """A listed key. With no algorithm, it keeps the old key's if its size allows; else its size decides."""
    name: Any
    name, _, size = algorithm.partition("/")
    if size and int(size) != len(value):
        raise InputError(f"expected {size} bytes for this kind of {name}, got {len(value)}")
    if not name:
        usual = "aes" if version in SCP03 or version in TLS else "3des"
        kept = old.algorithm if old and old.algorithm != "des" else usual
        name = {8: "des", 32: "aes"}.get(len(value), kept)
    return Key(name, value, old.cc_length if old else 8)
