"""The digital signatures of secured packets. TS 102 225 names no algorithm, so the key implies one.

An RSA key of 1024 to 1920 bits signs with RSASSA-PKCS1-v1_5 and SHA-256; a P-256 key with
deterministic ECDSA (RFC 6979) and SHA-256, as r and s of 32 bytes each. CHL and RHL are one byte in
SMS, which is why a longer RSA signature cannot be carried.
"""

from functools import lru_cache

from Crypto.Hash import SHA256
from Crypto.PublicKey import ECC, RSA
from Crypto.Signature import DSS, pkcs1_15

from simcard.codec.errors import InputError
from simcard.crypto.cipher_cache import keepers

_RSA_SIZES = range(128, 241)


class SignatureKey:
    """A public or private key, from PEM or DER."""

    def __init__(self, algorithm: str, encoded: bytes) -> None:
        self._algorithm, self._encoded = algorithm, encoded
        try:
            key = self._import()
        except (ValueError, IndexError, TypeError):
            raise InputError(f"expected an unencrypted {algorithm.upper()} key in PEM or DER") from None
        self._kept: RSA.RsaKey | ECC.EccKey | None = key
        keepers.add(self)
        self.can_sign = key.has_private()
        if isinstance(key, RSA.RsaKey):
            self.size = key.size_in_bytes()
            if self.size not in _RSA_SIZES:
                raise InputError("expected an RSA key of 1024 to 1920 bits: CHL has no room for more")
        else:
            self.size = 64
            if key.curve != "NIST P-256":
                raise InputError(f"expected a key on curve P-256, got {key.curve}")

    def let_go(self) -> None:
        self._kept = None

    def _import(self) -> RSA.RsaKey | ECC.EccKey:
        return RSA.import_key(self._encoded) if self._algorithm == "rsa" else ECC.import_key(self._encoded)

    def _scheme(self) -> pkcs1_15.PKCS115_SigScheme | DSS.DssSigScheme:
        key = self._import() if self._kept is None else self._kept
        return pkcs1_15.new(key) if isinstance(key, RSA.RsaKey) else DSS.new(key, "deterministic-rfc6979")

    def sign(self, data: bytes) -> bytes:
        return self._scheme().sign(SHA256.new(data))

    def verifies(self, data: bytes, signature: bytes) -> bool:
        try:
            self._scheme().verify(SHA256.new(data), signature)
        except ValueError:
            return False
        return True


signature_key = lru_cache(maxsize=64)(SignatureKey)
