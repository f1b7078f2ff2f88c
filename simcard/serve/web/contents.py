"""The routes that read and write what a card holds, past its access rules: files, keys and counters."""

from attrs import evolve

from simcard.api import Card
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.tlv import iter_tlvs
from simcard.commands.subscriptions import subscription_at
from simcard.facade import facing
from simcard.fs.tree import File
from simcard.host.files import contents_for, locate
from simcard.host.sender import with_keys
from simcard.ota.keys import ISSUER_KEYS, MAX_VERSION, NO_KEYS, KeySet, key_cells
from simcard.profile.format.documents import Json
from simcard.profile.format.fields import FieldError, Number, at
from simcard.profile.format.model import AuthenticationSpec, ContentSpec, KeySpec
from simcard.profile.overview import card_overview, file_contents, file_overview
from simcard.profile.secrets import store_authentication
from simcard.registry import PERSONALIZED, SELECTABLE, Application, Registry
from simcard.serve.fleet.cards import MobileStation
from simcard.serve.fleet.inventory import NotFound
from simcard.serve.web.base import RouteGroup
from simcard.serve.web.bodies import CounterSpec, FileUpdateSpec, KeysSpec, kind_of
from simcard.serve.web.records import changed_files


class ContentRoutes(RouteGroup):
    def list_files(self, station: MobileStation) -> Json:
        """The file tree, with what differs from the new card marked as changed."""
        memory, files = station.chip.memory, station.chip.files
        changed = set(changed_files(memory.base, station.initial, memory.changes))
        entries = (file_overview(files, file) for file in files.walk())
        return {"files": [entry | {"changed": entry["path"] in changed} for entry in entries]}

    def read_file(self, station: MobileStation, path: str) -> Json:
        """A file by names or identifiers, whatever its access rules."""
        files = station.chip.files
        file = locate(files, path)
        contents = {} if file.is_df else file_contents(files, file) | {"kind": kind_of(file)}
        return file_overview(files, file) | contents

    def write_file(self, station: MobileStation, path: str, body: FileUpdateSpec) -> Json:
        """Write a file or one of its records, whatever its access rules. No packet is sent."""
        files = station.chip.files
        ef = locate(files, path)
        if ef.is_df:
            raise InputError(f"{ef.name} is a DF, which has no contents")
        files.write(ef, _updated(ef, files.read(ef), body.content_for(ef), body.record))
        return self.read_file(station, path)

    def read_counters(self, station: MobileStation) -> Json:
        """The counter of each key set."""
        return {version: keys["counter"] for version, keys in card_overview(station.chip)["keysets"].items()}

    def set_counter(self, station: MobileStation, keyset: int, body: CounterSpec) -> Json:
        """Store a counter, higher or lower."""
        if str(keyset) not in self.read_counters(station):
            raise NotFound(f"the card has no key set {keyset}")
        facing(Card, station.chip).set_counter(keyset, body.value)
        return self.read_counters(station)

    def set_keys(self, station: MobileStation, keyset: int, body: KeysSpec) -> Json:
        """Replace some keys of a key set, or add one. The answer has their algorithms and check values."""
        if keyset > MAX_VERSION:
            raise InputError(f"key set versions run from 0 to {MAX_VERSION}, not to {keyset}")
        memory, toolkit = station.chip.memory, station.chip.toolkit
        ssd = _supplementary_domain(toolkit.registry, body.domain)
        cells = key_cells(ssd.aid) if ssd else ISSUER_KEYS
        keys = _with_given(memory.get(cells.keysets[keyset]) or NO_KEYS, body)
        memory.set(cells.keysets[keyset], keys)
        if ssd and ssd.life_cycle == SELECTABLE and ((keys.kic and keys.kid) or keys.psk):  # as by PUT KEY
            toolkit.registry = toolkit.registry.replace(evolve(ssd, life_cycle=PERSONALIZED))
        if body.counter is not None:
            memory.set(cells.counters[keyset], body.counter)
        return {
            role: key and {"algorithm": str(key), "check_value": to_hex(key.check_value)}
            for role, key in (("kic", keys.kic), ("kid", keys.kid), ("dek", keys.dek))
        } | {"psk": bool(keys.psk), "counter": memory.get(cells.counters[keyset]) or 0}

    def set_authentication(self, station: MobileStation, body: AuthenticationSpec) -> Json:
        """Replace the keys and sequence numbers for network authentication."""
        chip = station.chip
        draft = chip.memory.copy()
        store_authentication(draft, body)
        chip.memory.changes = draft.changes
        own = [adf.name for adf in chip.files.adfs() if subscription_at(chip.files, adf.path).keys]
        return {"warnings": [f"{name} does not use the card's keys, and keeps its own" for name in own]}


def _updated(ef: File, old: bytes, content: bytes | ContentSpec, record: int | None) -> bytes:
    """All of a file's contents, with the new ones in their place."""
    start, size, what = 0, ef.capacity or len(old), ef.name
    if record is not None:
        if not ef.record_length:
            raise FieldError(("record",), f"{ef.name} is {ef.structure}, and has no records")
        with at("record"):
            start = (Number(1, size // ef.record_length).parse(record) - 1) * ef.record_length
        size, what = ef.record_length, f"a record of {ef.name}"
    elif ef.record_length and not (isinstance(content, bytes) and len(content) == size):
        count = size // ef.record_length
        raise InputError(f"{ef.name} has records: name one with record, from 1 to {count}")
    if isinstance(content, bytes):
        data = content
    elif ef.structure == "ber_tlv":
        raise InputError(f"{ef.name} is ber_tlv: it takes its data objects as hex")
    else:
        data = contents_for(ef, size, content)
    if len(data) > size or (record and len(data) < size):
        raise InputError(f"the value has {len(data)} bytes, and {what} holds {size}")
    if ef.structure != "ber_tlv":
        return old[:start] + data + old[start + len(data) :]
    tags = [tag for tag, _ in iter_tlvs(data)]
    if len(set(tags)) < len(tags):
        raise InputError(f"{ef.name} is ber_tlv, and holds each tag only once")
    return data


def _supplementary_domain(registry: Registry, aid: bytes | None) -> Application | None:
    """None stands for the issuer's."""
    if aid is None:
        return None
    if not (domain := registry.find(aid)) or domain.kind not in ("isd", "ssd"):
        raise NotFound(f"the card has no Security Domain {to_hex(aid)}")
    return domain if domain.kind == "ssd" else None


def _with_given(keys: KeySet, body: KeysSpec) -> KeySet:
    for role, key in (("kic", body.kic), ("kid", body.kid), ("dek", body.dek)):
        with at(role):
            if isinstance(key, KeySpec):
                keys = with_keys(keys, key.algorithm, key.cc_length, **{role: key.value})
            elif key is not None:
                keys = with_keys(keys, body.algorithm, None, **{role: key})
    keys = evolve(keys, psk=body.psk or keys.psk)
    if keys.psk and (keys.kic or keys.kid):
        raise InputError("a key set has kic and kid, or a psk for TLS, and not both: take another version")
    return keys
