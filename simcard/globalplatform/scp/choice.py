"""Which protocols a Security Domain offers, and which of its key sets can open a secure channel."""

from attrs import field, frozen

from simcard.fs.memory import Memory
from simcard.ota.keys import PACKET_VERSIONS, Key, KeySet, all_keysets, key_cells
from simcard.registry import Application

SCP02, SCP03 = 0x02, 0x03
_BY_DEFAULT = tuple(map(bytes.fromhex, ("0255", "0370", "0371", "8000")))
"""SCP81 works too, but goes unannounced: GlobalPlatformPro stops at it in the recognition data."""


@frozen
class StaticKeys:
    protocol: int
    enc: Key = field(repr=False)
    mac: Key = field(repr=False)
    dek: Key = field(repr=False)


def protocols_of(domain: Application) -> tuple[bytes, ...]:
    """Each protocol's number, and its parameter i."""
    return domain.scp or _BY_DEFAULT


def static_keys(keyset: KeySet) -> StaticKeys | None:
    """Three keys of two-key 3DES are for SCP02, and three of AES for SCP03."""
    if not (keyset.kic and keyset.kid and keyset.dek):
        return None
    keys = keyset.kic, keyset.kid, keyset.dek
    if all(key.algorithm == "aes" for key in keys):
        return StaticKeys(SCP03, *keys)
    return (
        StaticKeys(SCP02, *keys)
        if all((key.algorithm, len(key.value)) == ("3des", 16) for key in keys)
        else None
    )


def channel_keysets(memory: Memory, domain: Application) -> dict[int, StaticKeys]:
    """By version, the default first.

    The issuer's sets 1 to 15 are for secured packets alone. Tools give a new domain's first set the
    version 1, so there those count too, after the others.
    """
    offered = {protocol[0] for protocol in protocols_of(domain)}
    keysets = all_keysets(memory, key_cells(domain.domain_id))
    return {
        version: keys
        for version in sorted(keysets, key=lambda each: each in PACKET_VERSIONS)
        if (version not in PACKET_VERSIONS or (domain.kind == "ssd" and version))
        and (keys := static_keys(keysets[version]))
        and keys.protocol in offered
    }
