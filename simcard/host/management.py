"""The commands of remote application management, as a sender builds them. Each has its Le."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from attrs import evolve, frozen

from simcard.card.chip import Chip
from simcard.codec import status
from simcard.codec.apdu import command
from simcard.codec.cap import Package
from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks
from simcard.codec.tlv import encode_length, lv, tlv
from simcard.fs.memory import Memory
from simcard.globalplatform import content, keys, parameters, queries
from simcard.host.answers import StatusEntry, status_entries
from simcard.host.scripts import ScriptResult
from simcard.host.sender import OtaError, with_keys
from simcard.ota.keys import PACKET_VERSIONS, CipherName, Key, KeyCells, KeySet
from simcard.registry import LOCKED, NO_ACCESS

LOAD_BLOCK = 200
_MENU_TEXT, _MAX_PAGES = 32, 256
RunScript = Callable[[Sequence[bytes], int | None], ScriptResult | None]
"""Sends commands in one packet, and raises for any failure but the given status word. None is no answer."""


def default_tar(chip: Chip, kind: str, adf: bytes = b"") -> bytes | None:
    """The TAR of the first application of a kind that starts in `adf`. A UICC's comes before the SIM's."""
    fitting = (
        each.tars[0]
        for each in chip.toolkit.registry.applications
        if each.kind == kind and each.tars and bool(each.adf) == bool(adf) and adf.startswith(each.adf)
    )
    return min(fitting, default=None)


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


def registry_entries(run: RunScript) -> Iterator[StatusEntry]:
    """The applications and then the load files, from as many pages of GET STATUS as it takes."""
    for subset in (queries.APPLICATIONS, queries.LOAD_FILES):
        for page in range(_MAX_PAGES):
            apdu = _command(0xF2, subset, queries.AS_TLV | (page > 0), tlv(content.AID))
            if not (result := run([apdu], status.NOT_FOUND.uicc)) or result.sw == status.MORE_DATA:
                break
            yield from status_entries(subset, result.output)
            if result.sw != status.MORE_ENTRIES:
                break
        if result and result.sw in (status.MORE_DATA, status.MORE_ENTRIES):
            raise OtaError("the list is cut: an entry does not fit the PoR, or the card names no end")


def dek_for(
    version: int,
    old: KeySet | None,
    securing: KeySet | None,
    given: bytes | str | None,
    algorithm: CipherName | None = None,
) -> Key | None:
    """The DEK that protects new keys: that of the set they replace, or of the one that secures the packet."""
    owner = old if old and old.dek and version in PACKET_VERSIONS else securing
    return with_keys(owner, algorithm if given else None, None, dek=given).dek


@frozen
class KeyChange:
    """One PUT KEY, and the key set that it leaves."""

    version: int
    old: KeySet | None
    new: KeySet
    sent: Sequence[keys.AnyKey]
    """The keys from identifier 1."""

    @classmethod
    def plan(
        cls,
        version: int,
        old: KeySet | None,
        values: Mapping[str, bytes | str | None],
        psk: bytes,
        algorithm: CipherName | None,
    ) -> "KeyChange":
        new = evolve(with_keys(old, algorithm, None, **values), psk=psk)
        sent = [psk] * bool(psk) + [getattr(new, role) for role, value in values.items() if value]
        return cls(version, old, new, sent)

    def command(self, dek: Key) -> bytes:
        blocks = (_key_block(self.version, *each, dek) for each in enumerate(self.sent, 1))
        data = bytes((self.version,)) + b"".join(blocks)
        return _command(0xD8, self.version if self.old else 0, keys.SEVERAL_KEYS | 1, data)

    def apply(self, memory: Memory, cells: KeyCells) -> None:
        """Make the change in a sender's copy of the card's memory."""
        memory.set(cells.keysets[self.version], self.new)
        if self.old is None or keys.restarts_counter(self.version, self.old, self.new, len(self.sent)):
            memory.set(cells.counters[self.version], 0)


def _key_block(version: int, identifier: int, key: keys.AnyKey, dek: Key) -> bytes:
    kind, size = keys.type_and_size(key)
    clear = (key if isinstance(key, bytes) else key.value) + bytes(-size % dek.cipher.size)
    block = (dek.cipher.encrypt_cbc if dek.algorithm == "aes" else dek.cipher.encrypt_ecb)(clear)
    if isinstance(key, Key) and kind == keys.AES_TYPE and keys.has_mac_length(version, identifier):
        block = bytes((size, *block, key.cc_length))
    elif kind != keys.DES_TYPE or len(clear) != size:
        block = bytes((size,)) + block
    return bytes((kind,)) + lv(block, keys.check_value(key))
