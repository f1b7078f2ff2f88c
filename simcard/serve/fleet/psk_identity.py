"""The TLS PSK identity of a fleet's card: its ICCID, unless its Issuer Security Domain stores one."""

from contextlib import suppress
from typing import Any

from attrs import evolve

from simcard.codec import scp81
from simcard.codec.errors import InputError
from simcard.codec.tlv import lv, tlv
from simcard.fs.memory import Cells, Memory
from simcard.ota.keys import ISSUER_KEYS, all_keysets
from simcard.registry import REGISTRY, Registry
from simcard.serve.fleet.columns import PSK_IDENTITY, ColumnError


def _parameters(registry: Registry) -> bytes:
    return dict(registry.data_objects).get(scp81.STORED, b"")


def _security(parameters: bytes) -> tuple[bytes, int, int] | None:
    with suppress(InputError):  # a profile can hold any bytes
        found = scp81.parse(parameters)
        if identities := found.get(scp81.IDENTITIES):
            return scp81.security(scp81.first_identity(identities))
        if security := found.get(scp81.SECURITY):
            return scp81.security(security)
    return None


def _versions(memory: Memory) -> list[int]:
    return [version for version, keyset in all_keysets(memory, ISSUER_KEYS).items() if keyset.psk]


def stored_identity(memory: Memory) -> bytes:
    security = _security(_parameters(memory.get(REGISTRY)))
    return security[0] if security else b""


def add_identity(cells: dict[str, Any], base: Cells, iccids: tuple[str, str], listed: bytes) -> None:
    """Store a card's own PSK identity. Of `iccids`, the profile's is replaced by the card's."""
    registry: Registry = base[REGISTRY]
    parameters = before = _parameters(registry)
    old, new = (each.encode() for each in iccids)
    if old and len(old) == len(new):
        parameters = parameters.replace(old, new)
    security = _security(parameters) if listed else None
    if listed and not (versions := _versions(Memory(base, cells))):
        raise ColumnError("the card has no PSK", PSK_IDENTITY, is_harmless=True)
    if listed and listed != (security[0] if security else new):
        key = bytes(security[1:] if security else (min(versions), 1))
        parameters = scp81.updated(parameters, tlv(scp81.SECURITY, lv(listed, key)))
    if parameters != before:
        objects = {**dict(registry.data_objects), scp81.STORED: parameters}
        cells[REGISTRY] = evolve(registry, data_objects=tuple(objects.items()))
