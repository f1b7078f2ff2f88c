"""What a profile gives to no effect. Such a profile has always loaded, so these are no errors."""

from collections.abc import Iterator, Mapping
from typing import Any

from attrs import evolve

from simcard.codec.hexes import chunks, parse_hex, to_hex
from simcard.codec.tlv import iter_tlvs
from simcard.fs.memory import Cells, Memory
from simcard.fs.tree import MF, File, FileSystem
from simcard.profile.files.identity import IdentityFiles
from simcard.profile.files.network import stale_network_notice
from simcard.profile.format.documents import Chain, Json
from simcard.profile.format.fields import JsonPath, show_path, suggest
from simcard.profile.format.model import ApplicationSpec, FileSpec, PinSpec, ProfileSpec
from simcard.profile.transmission import atr_notices

Notice = tuple[JsonPath, str]

_EF_DIR = 0x2F00
_FOR_APPLETS = ("applet", "parameters", "state", "install_data")
_NOT_FOR = {"applet": ("adf", "format"), "rfm": _FOR_APPLETS, "isd": (*_FOR_APPLETS[:3], "adf")}
_KEYED_BY_HEX = ("load_files", "modules", "data_objects")
_SECTIONS = {"pin": "pins", **dict.fromkeys(("ota_keys", "ota_counters", "scp02_counters"), "keysets")}
_IDENTITY_VALUES = {"iccid": "EF.ICCID", "imsi": "EF.IMSI", "spn": "EF.SPN"}


def notices(chain: Chain, spec: ProfileSpec, cells: Cells) -> list[str]:
    """The notices on the user's own documents, each with its document and JSON path."""
    found = [
        (document.label, notice)
        for index, document in enumerate(chain.documents)
        if not document.bundled
        for notice in _of_document(document.content, Chain(chain.documents[index + 1 :]).merged())
    ]
    for notice in _NoticeFinder(chain, spec, FileSystem(Memory(cells))).run():
        source = chain.documents[chain.depth(notice[0])]
        if not source.bundled:
            found.append((source.label, notice))
    return [f"{label}: {show_path(path)}: {text}" for label, (path, text) in found]


def _of_document(content: Json, base: Json) -> Iterator[Notice]:
    for key, members in content.items():
        yield from _ineffective_nulls((key,), members, base.get(key))
    for key in _KEYED_BY_HEX:
        spellings: dict[bytes, str] = {}
        for name, value in (content.get(key) or {}).items():
            if value is not None and (twin := spellings.setdefault(_as_hex(name), name)) != name:
                yield (key, twin), f"this has no effect: {name!r} is the same hex, and replaces it"


def _aid_in(record: bytes) -> bytes:
    """The AID in a record of EF.DIR; empty if it has none."""
    try:
        return dict(iter_tlvs(dict(iter_tlvs(record, padded=True)).get(0x61, b""))).get(0x4F, b"")
    except ValueError:
        return b""


def _as_hex(name: str) -> bytes:
    try:
        return parse_hex(name)
    except ValueError:
        return name.encode()


def _ineffective_nulls(path: JsonPath, members: Any, base: Any) -> Iterator[Notice]:
    """A null that was meant to remove an inherited entry of a collection, and names none."""
    if not isinstance(members, dict):
        return
    base = base if isinstance(base, dict) else {}
    for key, value in members.items():
        if value is None and key not in base and _is_collection(path):
            yield (*path, key), f"null removes nothing, as there is no such entry; {suggest(key, base)}"
        elif path[0] == "files":
            yield from _ineffective_nulls((*path, key), value, base.get(key))


def _is_collection(path: JsonPath) -> bool:
    if path[0] == "files":
        return len(path) % 2 == 1 and path[-1] in ("files", "records")
    return path[0] in ("pins", "keysets", "applications", "access_rules", *_KEYED_BY_HEX)


class _NoticeFinder:
    def __init__(self, chain: Chain, spec: ProfileSpec, files: FileSystem) -> None:
        self._chain = chain
        self._spec = spec
        self._files = files
        self._written: dict[tuple[str, int], tuple[JsonPath, object]] = {}

    def run(self) -> Iterator[Notice]:
        spec = self._spec
        yield from ((("atr",), text) for text in atr_notices(spec))
        yield from self._identity()
        yield from self._secrets()
        yield from self._application_directory()
        for name, application in spec.applications.items():
            yield from self._application(("applications", name), application)
        yield from self._overruled(("mf",), "security", "access", spec.mf.security and spec.mf.access)
        yield from self._directory((), self._files[MF], spec.files)

    def _is_not_inherited(self, loser: JsonPath, winner: JsonPath) -> bool:
        """Whether `loser` is not simply inherited from below the document that gives `winner`."""
        return self._chain.depth(loser) <= self._chain.depth(winner)

    def _overruled(self, where: JsonPath, loser: str, winner: str, both: object) -> Iterator[Notice]:
        if both and self._is_not_inherited((*where, loser), (*where, winner)):
            yield (*where, loser), f"this has no effect beside {winner}; set that to null"

    def _identity(self) -> Iterator[Notice]:
        given, imsi = self._spec.identity, IdentityFiles(self._files).identity.imsi
        if given.home_network:
            if imsi and not imsi.startswith(given.home_network.replace("-", "")):
                yield ("identity", "home_network"), f"the IMSI {imsi} is of another network"
        elif given.imsi and (said := stale_network_notice(self._files, imsi)):
            yield ("identity", "imsi"), said

    def _application_directory(self) -> Iterator[Notice]:
        """An inherited AID that is changed in its ADF and not in EF.DIR, or the other way round."""
        ef = self._files.child(MF, _EF_DIR)
        if not (ef and ef.record_length):
            return
        listed = [
            aid for record in chunks(self._files.read(ef), ef.record_length) if (aid := _aid_in(record))
        ]
        stale = " and ".join(to_hex(aid) for aid in listed if not self._files.adfs(aid))
        for adf in self._files.adfs() if stale else ():
            paths = ("files", adf.name, "aid"), ("files", ef.name, "records")
            changed = [path for path in paths if sum(each.has(path) for each in self._chain.documents) > 1]
            if changed and not adf.aid.startswith(tuple(listed)):
                yield (
                    changed[0],
                    (
                        f"{adf.name} has the AID {to_hex(adf.aid)}, but {ef.name} lists {stale}, so a phone"
                        " will not find it; give both the same aid"
                    ),
                )

    def _secrets(self) -> Iterator[Notice]:
        yield from self._pins_and_keys((), self._spec)
        for version, keyset in self._spec.keysets.items():
            for role in ("kic", "dek"):
                if (key_spec := getattr(keyset, role)) and key_spec.cc_length != 8:
                    yield ("keysets", str(version), role, "cc_length"), "this has an effect only on a kid"

    def _pins_and_keys(self, place: JsonPath, holder: ProfileSpec | FileSpec) -> Iterator[Notice]:
        if given := holder.authentication:
            where = (*place, "authentication")
            yield from self._overruled(where, "opc", "op", given.op and given.opc)
            yield from self._overruled(where, "topc", "top", given.top and given.topc)
            yield from self._overruled(where, "sqn", "accepted_seq", given.sqn and given.accepted_seq)
            for key in ("opc", "op") if given.algorithm == "tuak" else ():
                yield from self._overruled(where, key, "top" if given.top else "topc", getattr(given, key))
        usual = PinSpec(value="").max_puk_tries
        for name, pin in holder.pins.items() if isinstance(holder.pins, dict) else ():
            for key in ("puk_tries", "max_puk_tries"):
                if not pin.puk and getattr(pin, key) not in (None, usual):
                    yield (*place, "pins", name, key), "this has no effect without a puk"

    def _application(self, where: JsonPath, given: ApplicationSpec) -> Iterator[Notice]:
        for key in _NOT_FOR.get(given.type, ()):
            if getattr(given, key) != getattr(ApplicationSpec(), key):
                yield (*where, key), f"this has no effect on an application of type {given.type}"
        if given.type == "rfm" and given.adf and not self._files.adfs(given.adf):
            yield (*where, "adf"), "no ADF has this AID, so scripts start at the MF"
        for aid in given.adf_access_domains or ():
            if aid and not self._files.adfs(aid):
                yield (*where, "adf_access_domains"), f"no ADF has the AID {to_hex(aid)}"
        if given.menu and not self._spec.toolkit:
            yield (*where, "menu"), "this has no effect on a card with no toolkit"
        for entry in given.menu:
            if len(entry.text) > given.menu_text_length:
                yield (*where, "menu"), f"{entry.text!r} is cut to the menu_text_length"
            if entry.id and entry.assigned_id:
                yield (*where, "menu"), f"the id {entry.id} has no effect beside an assigned_id"

    def _directory(self, where: JsonPath, df: File, specs: Mapping[str, FileSpec]) -> Iterator[Notice]:
        by_name = {file.name: file for file in self._files.children(df)}
        for name, given in specs.items():
            here, file = (*where, "files", name), by_name[name]
            yield from self._overruled(here, "security", "access", given.security and given.access)
            if file.aid and self._spec.type == "sim" and file.fid is None:
                yield here, "a card of type sim cannot select an ADF"
            if given.link and given.structure not in (None, file.structure):
                yield (*here, "structure"), f"a link has the structure of its target: {file.structure}"
            if given.link and given.fill != b"\xff" and given.content is None:
                yield (*here, "fill"), "on a link, this has an effect only behind a content"
            if file.is_df:
                yield from self._pins_and_keys(here, given)
                yield from self._directory(here, file, given.files or {})
            else:
                yield from self._contents(here, file, given)

    def _contents(self, where: JsonPath, file: File, given: FileSpec) -> Iterator[Notice]:
        parts = {number: ((*where, "records", str(number)), value) for number, value in given.records.items()}
        if given.content is not None:
            parts[0] = ((*where, "content"), given.content)
        for number, (path, value) in parts.items():
            twin, other = self._written.setdefault((file.link or file.path, number), (path, value))
            loser, winner = (twin, path) if file.link else (path, twin)
            if other != value and self._is_not_inherited(loser, winner):
                yield loser, f"this has no effect: {show_path(winner)} is written to the same contents"
        if file.bind and self._files.read(file) != self._files.read(evolve(file, bind=None)):
            section = _SECTIONS.get(file.bind, "authentication")
            for path, _ in list(parts.values())[:1]:
                if self._is_not_inherited(path, (section,)):
                    yield path, f"the file is bound, so it shows the secrets of $.{section} in place of these"
        for key, name in _IDENTITY_VALUES.items():
            value = getattr(self._spec.identity, key)
            if value and file.name == name and 0 in parts and getattr(given.content, key, None) != value:
                path = parts[0][0]
                if self._is_not_inherited(path, ("identity", key)):
                    yield path, f"identity.{key} is written over this"
