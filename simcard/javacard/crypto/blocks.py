"""The paddings and AEAD modes of Cipher and Signature, which fail with a CryptoException."""

from typing import Any

from Crypto.Cipher import AES

from simcard.crypto.blocks import pad_00, pad_80, unpad_80
from simcard.javacard.crypto.errors import ILLEGAL_USE, ILLEGAL_VALUE, failure

PAD_NULL, NOPAD, METHOD_1, METHOD_2, METHOD_1_ALG3, METHOD_2_ALG3, PKCS5 = range(7)
"""As Cipher numbers them. The methods are those of ISO/IEC 9797-1."""


def padded(data: bytes, padding: int, size: int, *, is_first: bool = True) -> bytes:
    """The last bytes of a message, in whole blocks. `is_first` tells that no blocks came before them."""
    if padding in (METHOD_2, METHOD_2_ALG3):
        return pad_80(data, size)
    fill = -len(data) % size
    if padding == PKCS5:
        return data + bytes((fill or size,)) * (fill or size)
    is_empty = is_first and not data
    if padding == NOPAD and (fill or is_empty):
        raise failure(ILLEGAL_USE, f"with no padding, the data must be one or more blocks of {size} bytes")
    return bytes(size) if is_empty else pad_00(data, size)


def unpadded(data: bytes, padding: int, size: int) -> bytes:
    """The data before its padding. That of method 1 cannot be told from the data, and stays."""
    if padding == METHOD_2:
        if (body := unpad_80(data, size)) is not None:
            return body
    elif padding == PKCS5:
        if data and 1 <= data[-1] <= size and data.endswith(data[-1:] * data[-1]):
            return data[: -data[-1]]
    else:
        return data
    raise failure(ILLEGAL_USE, "the deciphered data does not end in its padding: is the key or IV wrong?")


def aead(key: bytes, nonce: bytes, header: bytes, plain: bytes, ccm_tag_size: int = 0) -> tuple[bytes, bytes]:
    """The ciphertext and the tag: by CCM if a size of tag is given, or else by GCM."""
    cipher: Any
    try:
        if ccm_tag_size:
            cipher = AES.new(key, AES.MODE_CCM, nonce=nonce, mac_len=ccm_tag_size)
        else:
            cipher = AES.new(key, AES.MODE_GCM, nonce=nonce)
        cipher.update(header)
        ciphertext, tag = cipher.encrypt_and_digest(plain)
    except ValueError as error:
        raise failure(ILLEGAL_VALUE, str(error)) from None
    return ciphertext, tag
