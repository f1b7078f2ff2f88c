"""The commands of remote application management, as a sender builds them. Each has its Le."""

from collections.abc import Sequence

from attrs import frozen

from simcard.codec.apdu import command
from simcard.codec.cap import Package
from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks
from simcard.codec.tlv import encode_length, lv, tlv
from simcard.globalplatform import content, keys, parameters, queries
from simcard.ota.keys import PACKET_VERSIONS, Key
from simcard.registry import LOCKED, NO_ACCESS

LOAD_BLOCK = 200
_MENU_TEXT = 32


def _command(ins: int, p1: int, p2: int, data: bytes) -> bytes:
    return command(0x80, ins, p1, p2, data) + b"\0"


def _ber_lv(value: bytes) -> bytes:
    return encode_length(len(value)) + value


def load_commands(package: Package, load_file: bytes, domain: bytes = b"") -> list[bytes]:
    size = len(load_file).to_bytes(2 if len(load_file) < 0x8000 else 4)
    load_parameters = tlv(parameters.SYSTEM, tlv(parameters.CODE_SIZE, size))
    blocks = chunks(tlv(content.LOAD_FILE_DATA, load_file), LOAD_BLOCK)
    return [
        _command(0xE6, content.FOR_LOAD, 0, lv(package.aid, domain, b"", load_parameters, b"")),
        *(
            _command(0xE8, content.LAST_BLOCK if number == len(blocks) - 1 else 0, number & 0xFF, block)
            for number, block in enumerate(blocks)
        ),
    ]


@frozen(kw_only=True)
class Installation:
    instance: bytes = b""
    tars: Sequence[bytes] = ()
    msl: bytes = b""
    access_domain: bytes = NO_ACCESS
    priority: int = 1
    timers: int = 0
    channels: int = 0
    privileges: bytes = b"\0"
    menu: Sequence[tuple[int, int]] = ()
    """Position and identifier of each entry."""
    data: bytes = b""
    uicc_form: bool = False
    adfs: Sequence[bytes] = ()
    """In the UICC form, the ADFs that get the Access Domain besides the shared file system."""
    parameters: bytes | None = None
    """The whole parameter field, in place of the one that the rest makes."""


def _parameters(how: Installation) -> bytes:
    msl = bytes((parameters.MINIMUM_SPI1,)) + how.msl if how.msl else b""
    entries = (byte for pair in how.menu for byte in pair)
    toolkit = bytes((how.priority, how.timers, _MENU_TEXT, len(how.menu), *entries, how.channels))
    toolkit += lv(msl, b"".join(how.tars))
    if how.uicc_form:
        access = b"".join(lv(aid, how.access_domain, b"") for aid in (b"", *how.adfs))
        system = tlv(
            parameters.UICC_SYSTEM,
            tlv(parameters.UICC_TOOLKIT, toolkit, b"\0"),
            tlv(parameters.UICC_ACCESS, access),
        )
    else:
        system = tlv(parameters.SYSTEM, tlv(parameters.SIM_TOOLKIT, lv(how.access_domain), toolkit))
    return tlv(parameters.APPLET, how.data) + system


def install_command(load_file: bytes, module: bytes, how: Installation) -> bytes:
    if 2 * len(how.menu) + 3 * len(how.tars) > 255:
        raise InputError("so many menu entries and TARs do not fit one INSTALL")
    fields = lv(load_file, module, how.instance or module, how.privileges)
    fields += _ber_lv(_parameters(how) if how.parameters is None else how.parameters)
    return _command(0xE6, content.FOR_INSTALL | content.FOR_MAKE_SELECTABLE, 0, fields + b"\0")


def extradite_command(aid: bytes, domain: bytes) -> bytes:
    return _command(0xE6, content.FOR_EXTRADITION, 0, lv(domain, b"", aid, b"", b"", b""))


def delete_command(aid: bytes, *, with_related: bool) -> bytes:
    return _command(0xE4, 0, content.WITH_RELATED if with_related else 0, tlv(content.AID, aid))


def lock_command(aid: bytes, *, locked: bool) -> bytes:
    return command(0x80, 0xF0, 0x40, LOCKED if locked else 0, aid)


def status_command(subset: int, *, next_page: bool) -> bytes:
    return _command(0xF2, subset, queries.AS_TLV | next_page, tlv(content.AID))


def put_key_command(replaces: int, version: int, new: Sequence[keys.AnyKey], dek: Key) -> bytes:
    """`new` has the keys from identifier 1. `replaces` is 0 to add a set."""
    data = bytes((version,))
    for identifier, key in enumerate(new, 1):
        kind, size = keys.type_and_size(key)
        clear = (key if isinstance(key, bytes) else key.value) + bytes(-size % dek.cipher.size)
        block = (dek.cipher.encrypt_cbc if dek.algorithm == "aes" else dek.cipher.encrypt_ecb)(clear)
        if isinstance(key, Key) and (kind, identifier) == (keys.AES_TYPE, 2) and version in PACKET_VERSIONS:
            block = bytes((size, key.cc_length)) + block
        elif kind != keys.DES_TYPE or len(clear) != size:
            block = bytes((size,)) + block
        data += bytes((kind,)) + lv(block, keys.check_value(key))
    return _command(0xD8, replaces, keys.SEVERAL_KEYS | 1, data)
