"""Finding and reading profile documents, and merging them along ``extends``."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from attrs import frozen

from simcard.codec.errors import InputError
from simcard.profile import textfile
from simcard.profile.format.fields import FieldError, JsonPath, suggest
from simcard.profile.format.model import FORMAT
from simcard.profile.format.wrong_file import mistaken_for_profile

Json = dict[str, Any]
Source = str | os.PathLike[str] | Mapping[str, Any]

MAX_BYTES = 16 << 20
MAX_EXTENDS = 8
MAX_NESTING = 32


class ProfileError(InputError):
    """A profile cannot be used. The text gives the file, the JSON path and what was expected."""


def bundled_folder(name: str) -> Path:
    """A folder of bundled data: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[2]
    return package / name if (package / name).is_dir() else package.parent / name


def bundled_names() -> list[str]:
    return sorted(path.stem for path in bundled_folder("fs_profiles").glob("*.json") if "." not in path.stem)


@frozen
class Document:
    label: str
    content: Json
    bundled: bool = False
    folder: Path = Path()
    """Where the paths in it start."""
    package: bytes = b""
    """The DER of the profile package that it was made from."""
    notes: tuple[str, ...] = ()
    """What the card lacks of that package."""

    def has(self, path: JsonPath) -> bool:
        node: Any = self.content
        for key in path:
            if not isinstance(node, dict):
                return isinstance(node, list)
            if key not in node:
                return False
            node = node[key]
        return True


@frozen
class Chain:
    documents: tuple[Document, ...]
    """The profile itself, then what it extends, and so on."""

    def merged(self) -> Json:
        result: Json = {}
        for document in reversed(self.documents):
            if isinstance(result.get("rules"), str):  # so that single switches keep the inherited preset
                result["rules"] = {"preset": result["rules"]}
            result = merge_patch(result, document.content)
        return {key: value for key, value in result.items() if key not in ("$schema", "extends")}

    def cap_file(self, path: JsonPath, name: str) -> bytes:
        """The file that the value at `path` names."""
        source = next((each for each in self.documents if each.has(path)), self.documents[0])
        try:
            return textfile.read_bytes(_beside(source.folder, name), MAX_BYTES)
        except InputError as error:
            raise InputError(f"{name} {error}") from None

    def fingerprint(self, code: Iterable[bytes] = ()) -> str:
        """A hash of the user's documents and `code`. A bundled profile counts by its name alone.

        A package counts by its DER, since an applet's ``install`` may not make the same objects twice.
        """
        own = [
            each.package.hex() or {key: value for key, value in each.content.items() if key != "extends"}
            for each in self.documents
            if not each.bundled
        ]
        base = next((each.label for each in self.documents if each.bundled), None)
        return hashlib.sha256(json.dumps([own, base], sort_keys=True).encode() + b"".join(code)).hexdigest()

    def depth(self, path: JsonPath) -> int:
        """Which document gives the value at `path`: 0 is the profile itself."""
        return next((index for index, each in enumerate(self.documents) if each.has(path)), 0)

    def blame(self, error: FieldError) -> ProfileError:
        """Name the document that has the faulty value, or the nearest thing to it."""
        for length in range(len(error.path), -1, -1):
            for document in self.documents:
                if document.has(error.path[:length]) and not document.bundled:
                    return ProfileError(f"{document.label}: {error}")
        return ProfileError(f"{self.documents[0].label}: {error}")


def merge_patch(target: object, patch: Json) -> Json:
    """Apply a JSON merge patch (RFC 7396)."""
    result = dict(target) if isinstance(target, dict) else {}
    for key, value in patch.items():
        if value is None:
            result.pop(key, None)
        else:
            result[key] = merge_patch(result.get(key), value) if isinstance(value, dict) else value
    return result


def read_chain(source: Source) -> Chain:
    documents: list[Document] = []
    seen: list[Path] = []
    folder, referrer = Path(), ""
    while True:
        if isinstance(source, Mapping):
            document = _from_mapping(source)
        else:
            path, bundled = _locate(os.fspath(source), folder, referrer)
            if path.resolve() in seen:
                raise ProfileError(f"{referrer}{path} extends itself, directly or through others")
            seen.append(path.resolve())
            folder = path.parent
            document = _read(path.stem if bundled else str(path), path, bundled)
        documents.append(document)
        base, referrer = document.content.get("extends"), f"{document.label}: $.extends: "
        if base is None:
            return Chain(tuple(documents))
        if not isinstance(base, str):
            raise ProfileError(f"{referrer}expected the name of a bundled profile, or a path")
        if len(documents) > MAX_EXTENDS:
            raise ProfileError(f"{referrer}profiles extend each other at most {MAX_EXTENDS} deep")
        source = base


def _beside(folder: Path, name: str) -> Path:
    """The path of a file in `folder`, whose name may have been written on Windows."""
    return folder / (name if os.path.exists(folder / name) else name.replace("\\", "/"))


def _locate(name: str, folder: Path, referrer: str) -> tuple[Path, bool]:
    if name in bundled_names():
        return bundled_folder("fs_profiles") / f"{name}.json", True
    path = _beside(folder, name)
    if not os.path.exists(path):
        raise ProfileError(
            f"{referrer}{name!r} is no file and no bundled profile; {suggest(name, bundled_names())}"
        )
    return path, False


def _read(label: str, path: Path, bundled: bool) -> Document:
    raw = b""
    try:
        raw = textfile.read_bytes(path, MAX_BYTES)
        return Document(label, parse_json(textfile.decode(raw)), bundled, path.parent)
    except InputError as error:
        if document := read_package(label, raw):
            return document
        raise ProfileError(f"{label}: {mistaken_for_profile(path, raw) or error}") from None


def read_package(label: str, raw: bytes) -> Document | None:
    """The profile for a file that holds an eSIM profile package; None if it holds something else."""
    from simcard.profile.saip.conversion import convert  # a JSON profile does not pay for ASN.1
    from simcard.profile.saip.forms import package_in

    try:
        if (der := package_in(raw)) is None:
            return None
        converted = convert(der)
    except InputError as error:
        raise ProfileError(f"{label}: {error}") from None
    return Document(label, converted.document, package=der, notes=converted.notes)


def _from_mapping(source: Mapping[str, Any]) -> Document:
    try:
        return Document("the profile", parse_json(json.dumps(dict(source))))
    except (TypeError, ValueError, RecursionError) as error:
        raise ProfileError(f"the profile: {error}") from None


def parse_json(text: str) -> Json:
    try:
        content = json.loads(text, object_pairs_hook=_no_duplicates, parse_constant=_no_constant)
        _check_values(content, 0)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError(f"values nest at most {MAX_NESTING} deep") from None
    except ValueError as error:
        raise InputError(str(error)) from None
    if not isinstance(content, dict):
        raise InputError("$: expected an object")
    if type(version := content.get("format")) is int and version > FORMAT:
        raise InputError(f"$.format: format {version} needs a newer simcard; this one reads format {FORMAT}")
    return content


def _no_duplicates(pairs: list[tuple[str, Any]]) -> Json:
    result: Json = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f"the key {key!r} occurs twice in one object")
        result[key] = value
    return result


def _no_constant(name: str) -> None:
    raise InputError(f"{name} is not JSON")


def _check_values(node: object, depth: int) -> None:
    if depth > MAX_NESTING:
        raise RecursionError
    if isinstance(node, str):
        node.encode()  # half a surrogate pair is no text
    elif isinstance(node, dict | list):
        for child in (*node, *node.values()) if isinstance(node, dict) else node:
            _check_values(child, depth + 1)


def format_json(node: object, indent: str = "") -> str:
    """JSON for people to read and diff: whatever fits one line stands on one, and a file always does."""
    flat = json.dumps(node, ensure_ascii=False)
    if not isinstance(node, dict) or len(flat) + len(indent) <= 100:
        return flat
    if "fid" in node and "files" not in node and len(flat) <= 220:
        return flat
    inner = indent + "  "
    members = (
        f"{inner}{json.dumps(key, ensure_ascii=False)}: {format_json(value, inner)}"
        for key, value in node.items()
    )
    return "{\n" + ",\n".join(members) + f"\n{indent}}}"
