"""The protection schemes that conceal a SUPI: ECIES profiles A and B (TS 33.501 annex C)."""

import hashlib
import hmac
from typing import NamedTuple

from Crypto.Protocol import DH
from Crypto.PublicKey import ECC

from simcard.codec.errors import InputError
from simcard.crypto.ciphers import aes_ctr

PROFILE_A = 1
_P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551


class Concealed(NamedTuple):
    """The three parts of a SUCI's scheme output."""

    public_key: bytes
    ciphertext: bytes
    mac: bytes


def conceal(scheme: int, home_key: bytes, ephemeral: bytes, plaintext: bytes) -> Concealed:
    """Encipher for the home network. The private key is made from `ephemeral`, 32 random bytes."""
    try:
        if scheme == PROFILE_A:
            ours, theirs = DH.import_x25519_private_key(ephemeral), DH.import_x25519_public_key(home_key)
            public = ours.public_key().export_key(format="raw")
        else:
            ours = ECC.construct(curve="P-256", d=int.from_bytes(ephemeral) % _P256_ORDER or 1)
            theirs = ECC.import_key(home_key, curve_name="P-256")
            public = ours.public_key().export_key(format="SEC1", compress=True)
        shared = DH.key_agreement(eph_priv=ours, static_pub=theirs, kdf=bytes)
    except (ValueError, TypeError, IndexError):
        curve = "Curve25519" if scheme == PROFILE_A else "P-256"
        raise InputError(f"the home network's public key is no point of {curve}") from None
    # The key derivation function of ANSI X9.63.
    keys = b"".join(hashlib.sha256(shared + counter.to_bytes(4) + public).digest() for counter in (1, 2))
    ciphertext = aes_ctr(keys[:16], keys[16:32], plaintext)
    return Concealed(public, ciphertext, hmac.digest(keys[32:], ciphertext, "sha256")[:8])
