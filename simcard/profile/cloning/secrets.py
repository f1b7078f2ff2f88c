"""A clone of a sysmoISIM takes its secrets from the dump's key files, and has those files bound to them."""

from collections.abc import Iterator, Mapping

from attrs import evolve

from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks
from simcard.fs.tree import BINDER, ISIM_AID, USIM_AID, Binding, File, FileSystem
from simcard.ota.keys import ISSUER_KEYS
from simcard.profile.files.bindings import BINDERS
from simcard.profile.files.key_records import is_foreign

_SYSTEM = "3F00/A515"
_IN_AN_ADF: Mapping[str, Binding] = {"AF20": "authentication", "AF22": "authentication", "AF30": "sqn"}
_IN_SYSTEM: Mapping[str, Binding] = {
    "6F20": "authentication",
    "6F21": "milenage",
    "6F22": "ota_keys",
    "6F23": "ota_counters",
    "6F26": "scp02_counters",
    **dict.fromkeys(("6F01", "6F81", "6F0A", "6F0B", "6F0C", "6F0D"), "pin"),
}


def key_files(files: FileSystem) -> Iterator[tuple[File, Binding]]:
    """The key files of a sysmoISIM. The USIM's come first, so that its key is the one that holds."""
    if files.get(_SYSTEM):
        adfs = (*files.adfs(USIM_AID), *files.adfs(ISIM_AID))
        for parent, known in (*((adf.path, _IN_AN_ADF) for adf in adfs), (_SYSTEM, _IN_SYSTEM)):
            for fid, binding in known.items():
                if (file := files.get(f"{parent}/{fid}")) and not file.is_df:
                    yield file, binding


def bind_key_files(files: FileSystem, unread: set[str]) -> tuple[set[Binding], list[str]]:
    """Which secrets are now the dump's, and notes. `unread` are the paths whose contents the dump lacks."""
    taken: set[Binding] = set()
    bound, notes = [], []
    for file, binding in list(key_files(files)):
        name, data, binder = files.full_name(file), files.read(file), BINDERS[binding]
        marked = evolve(file, bind=binding)
        try:
            binder.require_shape(marked, len(data))
        except InputError as error:
            notes.append(f"{name} is not bound, so writing it has no effect: {error}")
            continue
        files.memory.set(BINDER + binding, binder)
        files.replace(marked)
        bound.append(file.name)
        if file.path in unread:
            continue
        try:
            if binding != "authentication" or binding not in taken:
                _adopt(files, marked, data)
                taken.add(binding)
        except InputError as error:
            notes.append(f"{name} shows the clone's own values, and not the dump's: {error}")
            continue
        if binding == "authentication" and binder.show(files.memory, marked, data) != data:
            notes.append(f"{name} has a key or algorithm of its own: the clone has one for all, the USIM's")
        if file.record_length and any(map(is_foreign, chunks(data, file.record_length))):
            notes.append(
                f"{name} has records of other Security Domains than the issuer's: they have no effect"
            )
    if bound:
        notes.append(f"bound to the clone's secrets, which they show and set: {', '.join(bound)}")
    return taken, notes


def _adopt(files: FileSystem, file: File, data: bytes) -> None:
    assert file.bind
    memory, take, blank = files.memory, BINDERS[file.bind].take, b"\xff" * len(data)
    if file.record_length:
        data = b"".join(blank[: len(r)] if is_foreign(r) else r for r in chunks(data, file.record_length))
    if file.bind == "ota_keys":
        take(memory, file, blank, data)  # if it is to fail, then before the test card's keys are gone
        for cell in ISSUER_KEYS.keysets:
            memory.set(cell, None)
    take(memory, file, blank, data)
