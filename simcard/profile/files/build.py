"""From a profile's ``files`` to the tree in memory."""

from collections.abc import Mapping

import attrs
from attrs import evolve

from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks
from simcard.codec.tlv import iter_tlvs, unwrap
from simcard.commands.responses import FCP, pin_states
from simcard.commands.templates import require_size
from simcard.fs.access import COMPACT, DF_OPERATIONS, EF_OPERATIONS, EXPANDED, REFERENCED, encode_rule
from simcard.fs.rights import parse_condition
from simcard.fs.tree import (
    BINDER,
    DATA,
    MF,
    MF_ID,
    RECORD_STRUCTURES,
    Binding,
    File,
    FileSystem,
    Structure,
    child_path,
)
from simcard.profile.files import codings
from simcard.profile.format.fields import FieldError, JsonPath, at, suggest
from simcard.profile.format.model import AccessSpec, FileSpec, ProfileSpec

_MF_KEYS = {"description", "access", "security", "select_response", "shareable", "active", "pin_status"}
_DF_KEYS = {"files", "aid", "pins", "pin_status", "authentication"}
_EF_KEYS = {"sfi", "link", "bind", "usable_when_inactive"}
_RECORD_KEYS = {"record_length", "record_count", "records", "holds_access_rules"}
_KEYS: Mapping[Structure, set[str]] = {
    "df": _DF_KEYS,
    "transparent": _EF_KEYS | {"size", "content", "fill"},
    "ber_tlv": _EF_KEYS | {"size", "content"},
    "linear_fixed": _EF_KEYS | _RECORD_KEYS | {"fill"},
    "cyclic": _EF_KEYS | _RECORD_KEYS | {"fill"},
}
_SPECIFIC_KEYS = set().union(*_KEYS.values())
_UNSET = FileSpec()
_MIN_GSM_RESPONSE = 13
MAX_TOTAL = 1 << 30


def _is_for_df(access: AccessSpec) -> bool:
    return bool(access.create_ef or access.create_df or access.delete_child)


def compile_access(access: AccessSpec, is_df: bool) -> bytes:
    operations = DF_OPERATIONS if is_df else EF_OPERATIONS
    given = {name: text for name, text in attrs.asdict(access).items() if text is not None}
    rule = {}
    for name, text in ({"read": "ALW"} | given).items():
        with at(name):
            if name in operations:
                rule[name] = parse_condition(text)
            elif name in given:
                raise InputError(f"this is no operation on {'a DF' if is_df else 'an EF'}")
    admin = parse_condition("ADM1")
    encoded = encode_rule(
        {name: rule.get(name, admin) for name in operations if name in rule or name != "increase"}
    )
    if len(encoded) > 160:
        raise InputError("these conditions do not fit an FCP template")
    return encoded


class TreeBuilder:
    def __init__(self, profile: ProfileSpec, files: FileSystem) -> None:
        self._profile = profile
        self._files = files
        self._links: list[tuple[JsonPath, File, FileSpec]] = []
        self.directories: list[tuple[JsonPath, str, FileSpec]] = [(("mf",), MF, profile.mf)]
        """Each DF that is built: its place in the profile, its path, and its entry."""
        self._rules: dict[str, bytes] = {}
        self._short_names: dict[tuple[str, int], str] = {}
        self._contents: dict[bytes, bytes] = {}
        """Files with equal contents share them."""
        for name, access in profile.access_rules.items():
            with at("access_rules", name):
                self._rules[name] = compile_access(access, _is_for_df(access))

    def build(self) -> None:
        profile = self._profile
        if (total := _declared_size(profile.files)) > MAX_TOTAL:
            raise FieldError(
                ("files",), f"they hold {total:,} bytes together; the limit is {MAX_TOTAL:,} (1 GiB)"
            )
        arr = _arr_among(profile.files, None)
        with at("mf"):
            if profile.mf != FileSpec(**{key: getattr(profile.mf, key) for key in _MF_KEYS}):
                raise InputError(
                    "the MF takes only access, security, active, shareable, pin_status and select_response"
                )
            self._files.replace(self._describe(MF, "MF", "df", MF_ID, profile.mf, arr))
        self._add_all(MF, profile.files, (), arr)
        for where, file, spec in sorted(self._links, key=lambda link: not link[1].is_df):
            with at(*where):
                (self._link_df if file.is_df else self._link)(file, spec)

    def _add_all(
        self, parent: str, specs: Mapping[str, FileSpec], where: JsonPath, arr: bytes | None
    ) -> None:
        for name, spec in specs.items():
            here = (*where, "files", name)
            with at(*here):
                file = self._add(parent, name, spec, arr)
            if spec.link:
                self._links.append((here, file, spec))
            if file.is_df:
                self.directories.append((here, file.path, spec))
            if spec.files:
                self._add_all(file.path, spec.files, here, _arr_among(spec.files, arr))

    def _add(self, parent: str, name: str, spec: FileSpec, arr: bytes | None) -> File:
        if spec.fid is None and spec.aid is None:
            raise FieldError(("fid",), "this key is required")
        fid = None if spec.fid is None else int.from_bytes(spec.fid)
        structure = spec.structure or _implied_structure(name, spec)
        file = self._describe(child_path(parent, fid, spec.aid or b""), name, structure, fid, spec, arr)
        if spec.sfi:
            holder = self._short_names.setdefault((parent, spec.sfi), name)
            if holder != name and not spec.select_response:
                raise FieldError(("sfi",), f"SFI {spec.sfi} is {holder}'s")
        data = None
        if not spec.link:
            _check_keys(spec, structure)
            if not file.is_df:
                file, data = self._with_contents(file, spec)
                data = self._contents.setdefault(data, data)
        self._files.add(file, data)
        if spec.bind:
            with at("bind"):
                return self._bind(file, spec.bind, data)
        return file

    def _bind(self, file: File, binding: Binding, data: bytes | None) -> File:
        from simcard.profile.files.bindings import BINDERS  # few profiles need them

        if data is None:
            raise InputError("a link is bound as the file that it leads to: set it there")
        file = evolve(file, bind=binding)
        BINDERS[binding].require_shape(file, len(data))
        self._files.memory.set(BINDER + binding, BINDERS[binding])
        self._files.replace(file)
        return file

    def _describe(
        self, path: str, name: str, structure: Structure, fid: int | None, spec: FileSpec, arr: bytes | None
    ) -> File:
        with at("select_response"):
            _check_response(spec.select_response)
        form, security = self._security(spec, structure == "df", arr)
        return File(
            path,
            name,
            structure,
            fid,
            form,
            security,
            spec.aid or b"",
            spec.sfi,
            active=spec.active,
            usable_when_inactive=spec.usable_when_inactive,
            shareable=spec.shareable,
            select_response=spec.select_response,
        )

    def _security(self, spec: FileSpec, is_df: bool, arr: bytes | None) -> tuple[int, bytes]:
        """A named rule is referenced in the nearest EF.ARR that holds the rules, if there is one."""
        access = spec.access
        if access is None and spec.security is not None:
            with at("security"):
                if not spec.security or spec.security[0] not in (REFERENCED, COMPACT, EXPANDED):
                    raise InputError("expected a TLV with tag 8B, 8C or AB")
                return spec.security[0], unwrap(spec.security, spec.security[0])
        with at("access"):
            if not isinstance(access, str):
                return EXPANDED, compile_access(access or AccessSpec(), is_df)
            if access not in self._rules:
                raise InputError(
                    f"no rule in access_rules is called {access!r}; {suggest(access, self._rules)}"
                )
            if _is_for_df(self._profile.access_rules[access]) != is_df:
                raise InputError(
                    "a DF needs a rule that names create_ef, create_df or delete_child, and an EF one that"
                    " does not"
                )
            if arr is None:
                return EXPANDED, self._rules[access]
            return REFERENCED, arr + bytes((list(self._rules).index(access) % 255 + 1,))

    def _with_contents(self, file: File, spec: FileSpec) -> tuple[File, bytes]:
        if file.structure in RECORD_STRUCTURES:
            length, data = self._records(spec)
            file = evolve(file, record_length=length)
        else:
            with at("content"):
                data = codings.encode(spec.content or b"", spec.size)
                size = len(data) if spec.size is None else spec.size
                if len(data) > size:
                    raise InputError(f"expected at most the file's size of {size} bytes, got {len(data)}")
                if file.structure == "ber_tlv":
                    list(iter_tlvs(data))
            if spec.size is None and spec.content is None:
                raise InputError("expected a size, content, records or files")
            if file.structure == "ber_tlv":
                return evolve(file, capacity=size), data
            data = (data + spec.fill * (size // len(spec.fill) + 1))[:size]
        require_size(file, len(data))
        return file, data

    def _records(self, spec: FileSpec) -> tuple[int, bytes]:
        records = dict(enumerate(self._rules.values(), 1)) if spec.holds_access_rules else {}
        for number, content in spec.records.items():
            with at("records", str(number)):
                records[number] = codings.encode(content, spec.record_length)
        length = spec.record_length or max(map(len, records.values()), default=0)
        if not spec.record_length:  # what follows a name stands at the record's end
            records |= {number: codings.encode(content, length) for number, content in spec.records.items()}
        count = spec.record_count or max(records, default=0)
        if not (0 < length <= 255 and count):
            raise InputError("expected records of 1 to 255 bytes, or record_length and record_count")
        if len(spec.fill) > length:
            raise FieldError(("fill",), f"expected at most the record length of {length} bytes")
        for number, record in records.items():
            if len(record) > length or number > count:
                raise FieldError(
                    ("records", str(number)),
                    f"the file has {count} records of {length} bytes; this has {len(record)}",
                )
        return length, b"".join(records.get(n, spec.fill).ljust(length, b"\xff") for n in range(1, count + 1))

    def _link_df(self, df: File, spec: FileSpec) -> None:
        files = self._files
        _check_keys(evolve(spec, link=None), "df")
        if spec.files or spec.aid:
            key = "files" if spec.files else "aid"
            raise FieldError((key,), "a linked DF is no ADF, and has the files of the DF that it leads to")
        with at("link"):
            target = files.stored(files.find(spec.link or ""))
            if not target.is_df or any(target.path == link.path for _, link, _ in self._links):
                raise InputError(f"expected a DF with files of its own, but {target.name} is none")
            if df.path.startswith(f"{target.path}/"):
                raise InputError(f"{target.name} holds this DF, so the link would be a circle")
        files.replace(evolve(df, link=target.path))

    def _link(self, file: File, spec: FileSpec) -> None:
        """Contents given with a link are written to the file that it leads to."""
        files = self._files
        with at("link"):
            target = files.stored(files.find(spec.link or ""))
            if target.is_df:
                raise InputError(f'{target.name} is a DF: a link to it needs "structure": "df"')
            if files.memory.get(DATA + target.path) is None:
                raise InputError(f"expected an EF with contents of its own, but {target.name} has none")
        _check_keys(spec, target.structure)
        for key in ("size", "record_length", "record_count"):
            if getattr(spec, key) is not None:
                raise FieldError(
                    (key,),
                    f"a link has the size of the file that it leads to: set it in {files.full_name(target)}",
                )
        linked = evolve(
            file,
            link=target.path,
            structure=target.structure,
            record_length=target.record_length,
            capacity=target.capacity,
            bind=target.bind,
        )
        files.replace(linked)
        target = evolve(target, bind=None)  # the secrets are the profile's own, whatever is written here
        data = files.read(target)
        if spec.records:
            kept = dict(enumerate(chunks(data, target.record_length), 1))
            sized = evolve(
                spec,
                record_length=target.record_length,
                record_count=len(kept),
                records={**kept, **spec.records},
            )
            files.write(target, self._records(sized)[1])
        elif spec.content is not None:
            files.write(target, self._with_contents(linked, evolve(spec, size=files.size(target)))[1])


def _declared_size(specs: Mapping[str, FileSpec]) -> int:
    """The total size of these files. Contents with no size are left out: the document's limit bounds them."""
    return sum(
        _declared_size(spec.files or {})
        + (0 if spec.structure == "ber_tlv" else spec.size or 0)
        + (spec.record_count or max(spec.records, default=0)) * (spec.record_length or _longest(spec))
        for spec in specs.values()
    )


def _longest(spec: FileSpec) -> int:
    return max((len(each) if isinstance(each, bytes) else 255 for each in spec.records.values()), default=0)


def _arr_among(specs: Mapping[str, FileSpec], above: bytes | None) -> bytes | None:
    return next((spec.fid for spec in specs.values() if spec.holds_access_rules), above)


def _implied_structure(name: str, spec: FileSpec) -> Structure:
    if not spec.link and (spec.files is not None or spec.aid or name.startswith("DF.")):
        return "df"
    return "linear_fixed" if any(getattr(spec, key) for key in _RECORD_KEYS) else "transparent"


def _check_keys(spec: FileSpec, structure: Structure) -> None:
    for key in sorted(_SPECIFIC_KEYS - _KEYS[structure]):
        if getattr(spec, key) != getattr(_UNSET, key):
            raise FieldError((key,), f"a file of structure {structure} cannot have this")


def _check_response(response: bytes) -> None:
    if response[:1] == bytes((FCP,)):
        for tag, value in iter_tlvs(unwrap(response, FCP)):
            if tag == 0xC6:
                pin_states(value)
    elif 0 < len(response) < _MIN_GSM_RESPONSE:
        raise InputError(f"expected an FCP template, or a GSM response of {_MIN_GSM_RESPONSE} bytes or more")
