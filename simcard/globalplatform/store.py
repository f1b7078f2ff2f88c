"""STORE DATA: objects and keys for a Security Domain, or blocks for an applet (GlobalPlatform 11.11)."""

from hmac import compare_digest

from attrs import evolve

from simcard.codec import scp81, status
from simcard.codec.apdu import DONE, CommandApdu, Reply
from simcard.codec.errors import InputError, LengthError
from simcard.codec.status import OK, CommandError
from simcard.codec.tlv import iter_tlvs, read_length, read_tag
from simcard.globalplatform import data, keys
from simcard.globalplatform import findings as event
from simcard.globalplatform.content import AID, LAST_BLOCK
from simcard.globalplatform.parameters import objects_in, size_of_objects
from simcard.globalplatform.security_domain import SecurityDomain, StoreDataSequence
from simcard.ota.keys import MAX_VERSION, key_cells
from simcard.registry import Application
from simcard.toolkit.program import Forwarded

MAX_OBJECTS = 255
_ENCRYPTED, _STRUCTURE, _AS_DGI, _RESPONSE_ALLOWED = 0x60, 0x18, 0x08, 0x01
_OBJECTS, _KEY_TEMPLATES, _SECRET_KEY = 0x0070, 0x00B9, 0x8113
_CONFIRMATION_COUNTER, _FORBIDDEN_LOAD_FILES = 0xC2, 0xBE
_CPLC_OFFSETS = {0x9F67: 26, 0x9F66: 34}  # where the data of pre-personalization and of personalization stand
_TEMPLATE, _USAGE, _ACCESS = 0xB9, 0x95, 0x96
_TYPE, _LENGTH, _IDENTIFIER, _VERSION, _CHECK = range(0x80, 0x85)


def store_data(domain: SecurityDomain, apdu: CommandApdu) -> Reply:
    """After an error the blocks count from zero again, but a personalization lasts until its last block."""
    sequence = domain.state.store_data or StoreDataSequence()
    is_last = apdu.p1 & LAST_BLOCK
    target = domain.registry.find(sequence.target) if sequence.target else domain.application
    domain.state.store_data = (
        StoreDataSequence(sequence.target) if sequence.target and target and not is_last else None
    )
    if target is None:
        raise CommandError(status.NOT_FOUND, "the application that was being personalized has been deleted")
    if apdu.p2 != sequence.next_block:
        raise CommandError(status.WRONG_PARAMETERS, f"expected block {sequence.next_block}, not {apdu.p2}")
    reply = DONE
    if target.is_domain:
        _take_block(domain, target, sequence, apdu)
    else:
        session = Forwarded(domain.dek, domain.context.level, by_tls=domain.context.by_tls)
        reply = domain.toolkit.store_data(target, apdu, session), OK
        if reply[0] and not apdu.p1 & _RESPONSE_ALLOWED:
            raise CommandError(status.WRONG_PARAMETERS, f"{target.name} has an answer, but P1 b1 allows none")
    if not is_last:
        sequence.next_block = apdu.p2 + 1 & 0xFF
        domain.state.store_data = sequence
    return reply


def _take_block(
    domain: SecurityDomain, owner: Application, sequence: StoreDataSequence, apdu: CommandApdu
) -> None:
    """Each object is stored once it is whole. Its value may go on in the next block (11.11.2.3)."""
    as_dgi, encrypted = apdu.p1 & _STRUCTURE == _AS_DGI, apdu.p1 & _ENCRYPTED == _ENCRYPTED
    if apdu.p1 & _STRUCTURE == _STRUCTURE or (encrypted and not as_dgi):
        raise CommandError(
            status.WRONG_PARAMETERS, "a Security Domain takes DGIs, or BER-TLV objects in the clear"
        )
    rest = sequence.unfinished + apdu.data
    while rest:
        tag, start, length = _dgi_header(rest) if as_dgi else _tlv_header(rest)
        if start + length > len(rest):
            if apdu.p1 & LAST_BLOCK:
                raise LengthError(
                    f"the length of {tag:04X} says {length} bytes, and {len(rest) - start} arrived"
                )
            domain.toolkit.files.memory.require_free(length)
            break
        value, rest = rest[start : start + length], rest[start + length :]
        if not as_dgi:
            _store_object(domain, owner, tag, value)
        elif encrypted and tag != _SECRET_KEY:
            raise InputError(f"DGI {tag:04X} is sent in the clear, but P1 says that it is encrypted")
        else:
            _store_dgi(domain, owner, sequence, tag, value)
    sequence.unfinished = rest
    if apdu.p1 & LAST_BLOCK and sequence.announced:
        raise InputError("DGI 00B9 announced more keys than came in DGI 8113")


def _tlv_header(block: bytes) -> tuple[int, int, int]:
    """The tag, where the value starts, and its length."""
    tag, at = read_tag(block, 0)
    length, start = read_length(block, at)
    return tag, start, length


def _dgi_header(block: bytes) -> tuple[int, int, int]:
    start = 5 if block[2:3] == b"\xff" else 3
    if len(block) < start:
        raise InputError("a DGI is cut short before the end of its length")
    return int.from_bytes(block[:2]), start, int.from_bytes(block[3:5]) if start == 5 else block[2]


def _store_dgi(
    domain: SecurityDomain, owner: Application, sequence: StoreDataSequence, dgi: int, value: bytes
) -> None:
    if dgi == _SECRET_KEY and sequence.announced:
        sequence.keys.append(keys.decipher(domain.dek, value, domain.context.by_tls))
        if len(sequence.keys) == len(sequence.announced):
            _store_keys(domain, owner, sequence)
            sequence.announced, sequence.keys = [], []
    elif sequence.announced or dgi == _SECRET_KEY:
        raise InputError("DGI 00B9 is followed at once by one DGI 8113 for each of its keys")
    elif dgi == _KEY_TEMPLATES:
        sequence.announced = [_key_template(*each) for each in iter_tlvs(value)]
    elif dgi == _OBJECTS:
        for item in iter_tlvs(value):
            _store_object(domain, owner, *item)
    elif dgi == data.DIVERSIFICATION_DATA:
        _store_object(domain, owner, dgi, value)
    else:
        raise CommandError(status.NOT_FOUND, f"DGI {dgi:04X} is none of 0070, 00B9, 00CF and 8113")


def _key_template(tag: int, value: bytes) -> dict[int, bytes]:
    """Read and check a key control reference template (table 11-92)."""
    template = objects_in(value)
    sizes = {_USAGE: (1, 2), _TYPE: (1,), _LENGTH: (1, 2), _IDENTIFIER: (1,), _VERSION: (1,), _CHECK: (3,)}
    if tag != _TEMPLATE or any(len(template.get(each, b"")) not in size for each, size in sizes.items()):
        raise InputError("DGI 00B9 holds templates B9, each with tags 95, 80, 81, 82, 83 and 84")
    if not 1 <= template[_IDENTIFIER][0] <= len(keys.ROLES) or not 1 <= template[_VERSION][0] <= MAX_VERSION:
        raise InputError("a key's identifier is 1, 2 or 3, and its version from 01 to 7F")
    return template


def _store_keys(domain: SecurityDomain, owner: Application, sequence: StoreDataSequence) -> None:
    by_version: dict[int, dict[int, keys.AnyKey]] = {}
    for template, clear in zip(sequence.announced, sequence.keys, strict=True):
        length, identifier = int.from_bytes(template[_LENGTH]), template[_IDENTIFIER][0]
        if length > len(clear):
            raise InputError(f"key {identifier} was announced with {length} bytes, and has {len(clear)}")
        key = keys.make_key(template[_TYPE][0], clear[:length])
        if not compare_digest(keys.check_value(key), template[_CHECK]):
            raise CommandError(status.ACCESS_DENIED, "a key does not have its check value: is the DEK right?")
        if by_version.setdefault(template[_VERSION][0], {}).setdefault(identifier, key) != key:
            raise InputError(f"key {identifier} is given twice")
        if any(template.get(_ACCESS, b"")):
            domain.toolkit.trace.emit(event.KeyAttributesIgnored, identifier=identifier)
    for version, new in by_version.items():
        exists = domain.toolkit.files.memory.get(key_cells(owner.domain_id).keysets[version])
        keys.store_keys(domain, owner, version if exists else 0, version, new)


def _store_object(domain: SecurityDomain, owner: Application, tag: int, value: bytes) -> None:
    registry = domain.registry
    owner = registry.domain(owner.domain_id) or owner  # as the objects before this one left it
    if tag in data.COMPUTED or tag in (_CONFIRMATION_COUNTER, data.MENU_PARAMETERS):
        raise InputError(f"the card computes object {tag:04X} itself")
    if tag == _FORBIDDEN_LOAD_FILES:  # TS 102 226 8.2.1.8
        domain.toolkit.trace.emit(event.TagIgnored, tag=bytes((tag,)), place="STORE DATA")
    if tag == AID:
        _set_isd_aid(domain, owner, value)
        return
    if tag in _CPLC_OFFSETS and owner.kind == "isd" and len(value) == 8:
        cplc, at = data.data_object(domain.toolkit.files, registry, owner, data.CPLC), _CPLC_OFFSETS[tag]
        _store_object(domain, owner, data.CPLC, cplc[:at] + value + cplc[at + 8 :])
        registry = domain.registry
    before = data.stored_objects(registry, owner)
    if tag in (scp81.STORED, scp81.CHANGED):  # the parameters of HTTPS (Amendment B 3.7.1)
        kept = before.get(scp81.STORED, b"") if tag == scp81.CHANGED else b""
        tag, value = scp81.STORED, scp81.updated(kept, value)
    objects = tuple(item for item in {**before, tag: value}.items() if item != (scp81.STORED, b""))
    if len(objects) > MAX_OBJECTS or tag > 0xFFFF:
        raise CommandError(
            status.NO_MEMORY, f"the security domain holds {MAX_OBJECTS} objects, with tags of up to two bytes"
        )
    domain.toolkit.files.memory.allocate(size_of_objects(objects) - size_of_objects(before.items()))
    if owner.kind == "isd":
        domain.registry = evolve(registry, data_objects=objects)
    else:
        domain.registry = registry.replace(evolve(owner, data_objects=objects))


def _set_isd_aid(domain: SecurityDomain, owner: Application, aid: bytes) -> None:
    registry = domain.registry
    if owner.kind != "isd":
        raise InputError("only the Issuer Security Domain can be given another AID")
    if aid != owner.aid:
        registry.remove(owner).require_unused(aid)
        renamed = (evolve(each, aid=aid) if each.aid == owner.aid else each for each in registry.applications)
        domain.registry = evolve(registry, applications=tuple(renamed))
