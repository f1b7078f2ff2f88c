"""The mistakes that senders make in securing a packet, and a search for those that explain one.

A hypothesis is a choice of keys, cipher, checksum input and checksum algorithm. It is reported only
if the packet's own checksum comes out under it, and those with fewer mistakes are tried first.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Generic, TypeVar

from attrs import frozen

from simcard.crypto.blocks import pad_00, pad_80
from simcard.crypto.ciphers import BlockCipher, block_cipher, retail_mac
from simcard.crypto.crc import redundancy_check
from simcard.diagnosis import hints as hint
from simcard.diagnosis.hints import Hint
from simcard.ota.keys import DES_ECB, Key, KeySet
from simcard.ota.packets import CommandPacket
from simcard.ota.security import KeyChoice
from simcard.ota.spi import Integrity

T = TypeVar("T")
Mac = Callable[[bytes], bytes]
_MOST_MISTAKES = 3


@frozen
class _Option(Generic[T]):
    value: T
    hints: tuple[Hint, ...] = ()


def _wrong(value: T, mistake: Hint) -> _Option[T]:
    return _Option(value, (mistake,))


@frozen
class AppliedSecurity:
    """How a packet was secured."""

    hints: list[Hint]
    """The mistakes in that, if any."""
    body: bytes
    """From CNTR to the end, deciphered."""


def search(packet: CommandPacket, choice: KeyChoice, keysets: Mapping[int, KeySet]) -> AppliedSecurity | None:
    """The way with the fewest mistakes under which the checksum verifies, if there is one."""
    integrity = packet.spi.command.integrity
    if integrity not in (Integrity.RC, Integrity.CC) or packet.checksum_length not in (2, 4, 8):
        return None
    most = _MOST_MISTAKES if packet.checksum_length > 2 else 1  # 16 bits would match by chance
    best: AppliedSecurity | None = None
    for keys in _key_options(choice, keysets):
        macs = list(_checksum_options(packet, keys.value[1]))
        for body in _body_options(packet, keys.value[0]) if len(keys.hints) <= most else ():
            received = body.value[6 : 6 + packet.checksum_length]
            for summed, mac in product(_input_options(packet, body.value), macs):
                hints = [*keys.hints, *body.hints, *summed.hints, *mac.hints]
                if len(hints) <= most and mac.value(summed.value)[: len(received)] == received:
                    best, most = AppliedSecurity(hints, body.value), len(hints) - 1
    return best


def _key_options(
    choice: KeyChoice, keysets: Mapping[int, KeySet]
) -> Iterator[_Option[tuple[Key | None, Key | None]]]:
    kic, kid = choice.kic_set.kic, choice.kid_set.kid
    yield _Option((kic, kid))
    yield _wrong((choice.kic_set.kid, choice.kid_set.kic), hint.KEYS_SWAPPED())
    for pair, role in (((kic, kic), "KIc"), ((kid, kid), "KID")):
        yield _wrong(pair, hint.SAME_KEY_TWICE(role=role))
    named = choice.counter_version
    for version, keyset in keysets.items():
        yield _wrong((keyset.kic, keyset.kid), hint.OTHER_KEYSET(used=version, named=named))


def ciphers_for(key: Key) -> list[tuple[str, BlockCipher]]:
    """Each algorithm that the key's bytes fit, by name; its own first."""
    return [(str(key), key.cipher), *_other_ciphers(key)]


def _other_ciphers(key: Key) -> Iterator[tuple[str, BlockCipher]]:
    """What a sender gets by giving the same key bytes to another algorithm."""
    for algorithm, size in (("des", 8), ("3des", 16), ("3des", 24), ("aes", 16), ("aes", 24), ("aes", 32)):
        if size <= len(key.value) and (algorithm, size) != (key.algorithm, len(key.value)):
            other = Key(algorithm, key.value[:size])  # type: ignore[arg-type]
            yield str(other), other.cipher


def _body_options(packet: CommandPacket, key: Key | None) -> Iterator[_Option[bytes]]:
    body, ciphered = packet.body, packet.spi.command.ciphered
    if not ciphered:
        yield _Option(body)
        if key and not len(body) % key.cipher.size:
            yield _wrong(key.cipher.decrypt_cbc(body), hint.ENCIPHERED())
        return
    yield _wrong(body, hint.NOT_ENCIPHERED())
    if key is None:
        return
    wants_ecb = packet.kic & 0x0F == DES_ECB
    right = f"{key} in {'ECB' if wants_ecb else 'CBC'} mode"
    for name, cipher in ciphers_for(key):
        for mode, decipher in (("CBC", cipher.decrypt_cbc), ("ECB", cipher.decrypt_ecb)):
            if len(body) % cipher.size:
                continue
            used = f"{name} in {mode} mode"
            mistakes = () if used == right else (hint.OTHER_CIPHER(used=used, right=right),)
            yield _Option(decipher(body), mistakes)


def _input_options(packet: CommandPacket, body: bytes) -> Iterator[_Option[bytes]]:
    clear, counters, data = packet.clear, body[:6], body[6 + packet.checksum_length :]
    lengths = len(clear) - 7
    yield _Option(clear + counters + data)
    yield _wrong(b"\x02\x70\x00" + clear + counters + data, hint.UDH_SUMMED())
    for skipped, what in ((lengths, "CPL and CHL"), (lengths - 1, "CPL")):
        yield _wrong(clear[skipped:] + counters + data, hint.LENGTHS_NOT_SUMMED(what=what))
    if 0 < body[5] <= len(data):
        yield _wrong(clear + counters + data[: -body[5]], hint.PADDING_NOT_SUMMED(size=body[5]))
    yield _wrong(clear + counters + bytes(packet.checksum_length) + data, hint.FIELD_SUMMED())


def _checksum_options(packet: CommandPacket, key: Key | None) -> Iterator[_Option[Mac]]:
    size = packet.checksum_length
    if packet.spi.command.integrity is Integrity.RC:
        yield _Option(lambda data: redundancy_check(data, size))
        yield _wrong(lambda data: redundancy_check(data, size)[::-1], hint.CRC_BYTE_ORDER())
        return
    if key is None or size == 2:
        return
    cipher = key.cipher
    others: list[_Option[Mac]] = [_Option(cipher.mac)]
    if key.algorithm == "3des":
        single = block_cipher("des", key.value[:8])
        others.append(_wrong(lambda data: retail_mac(single, cipher, pad_00(data, 8)), hint.RETAIL_MAC()))
    if key.algorithm == "aes":
        others.append(_wrong(lambda data: cipher.cbc_mac(pad_00(data, 16)), hint.AES_CBC_MAC()))
        yield _wrong(lambda data: cipher.mac(pad_00(data, 16)), hint.CMAC_PADDED())
    mend = (
        "AES-CMAC takes it as it is."
        if key.algorithm == "aes"
        else "Fill it with 00 only, and not at all if it is aligned."
    )
    iso = hint.ISO_PADDING(advice=mend)
    for option in others:
        yield option
        yield _Option(_over_pad_80(option.value, cipher.size), (*option.hints, iso))
    if key.algorithm != "aes":
        yield _wrong(lambda data: cipher.mac(data + bytes(8)), hint.EXTRA_BLOCK())
    for name, other in _other_ciphers(key):
        yield _wrong(other.mac, hint.OTHER_MAC(used=name, right=key))


def _over_pad_80(mac: Mac, size: int) -> Mac:
    return lambda data: mac(pad_80(data, size))
