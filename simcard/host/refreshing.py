"""REFRESH: what each mode does to the phone's view, and which one a sender needs (TS 102 223 6.4.7)."""

from collections.abc import Callable, Iterable, Sequence

from attrs import evolve

from simcard.codec import cat
from simcard.codec.cat import ProactiveCommand, RefreshMode
from simcard.codec.hexes import chunks, to_hex
from simcard.codec.tlv import unwrap
from simcard.fs.tree import MF, File, FileSystem
from simcard.host.checking import file_list
from simcard.host.scripts import Format, build_script
from simcard.host.startup import IDENTITIES, startup_files
from simcard.host.view import FileView, application_of
from simcard.registry import Registry
from simcard.toolkit import commands
from simcard.toolkit.files import identifiers_of

_EARLY_RESPONSE = b"\x82"
_MAX_LIST = 200
"""The bytes of paths that one command takes. For more, it says that any file may have changed."""
_STEERED = {
    RefreshMode.STEERING: (cat.PLMN_ACT_LIST, "6F61"),
    RefreshMode.WLAN_STEERING: (cat.PLMN_LIST, "5F40/4F43"),
}
"""The list in the command, and the operator's list whose top it replaces."""
_EF_FPLMN, _PLMN, _PLMN_WITH_ACT = "6F7B", 3, 5
_WITH_FILE_LIST = (RefreshMode.FILE_CHANGE, RefreshMode.INIT_AND_FILE_CHANGE, RefreshMode.SESSION_RESET)
_WITH_INITIALIZATION = (RefreshMode.INIT_AND_FILE_CHANGE, RefreshMode.INIT, RefreshMode.SESSION_RESET)
_OF_ALL_FILES = (RefreshMode.INIT_AND_FULL_FILE_CHANGE, RefreshMode.APPLICATION_RESET)


def refresh_view(view: FileView, command: ProactiveCommand, warn: Callable[[str, str], None]) -> int:
    """Perform a sound REFRESH but for its resets; return the result. `warn` takes a cause and a clause."""
    mode, files, aid = command.qualifier, view.files, command.find(cat.AID)
    is_ours = not aid or files.application.startswith(f"{MF}/{to_hex(aid)}")
    if mode == RefreshMode.APPLICATION_UPDATE:
        if not (is_ours or view.lacks_application(aid or b"")):
            return cat.PERFORMED
        warn(
            f"the AID {to_hex(aid or b'')} is {'the USIM' if is_ours else 'not on the card'}",
            "TS 102 223 6.4.7",
        )
        return cat.DATA_NOT_UNDERSTOOD
    if not is_ours:
        if view.lacks_application(aid or b""):
            warn(f"the AID {to_hex(aid or b'')} is not on the card, so nothing is read", "TS 102 223 6.4.7")
        return cat.NOT_ACTIVE
    if mode in _STEERED:
        tag, ef = _STEERED[RefreshMode(mode)]
        networks, path = command.find(tag) or b"", f"{files.application}/{ef}"
        if (old := view.copy_of(path)) is not None:
            view.replace(path, networks + old[len(networks) :])
        return cat.PERFORMED
    paths = list(files.of_application if mode in _OF_ALL_FILES else ())
    paths += files.of_initialization if mode in _WITH_INITIALIZATION else ()
    for identifiers in file_list(command.find(cat.FILE_LIST) or b"") if mode in _WITH_FILE_LIST else ():
        paths.append(files.path_of(identifiers))
        if view.lacks(paths[-1]):
            warn(f"the path {to_hex(identifiers)} in its file list leads to no EF", "TS 102 223 8.18")
    before = {path: view.copy_of(path) for path in _identities(files.application) if files.is_usim}
    view.read(paths)
    for path, old in before.items() if mode < RefreshMode.UICC_RESET else ():
        if view.copy_of(path) != old:
            cause = f"{view.name_of(path)} has changed, which needs mode 04, 05 or 06"
            warn(f"{cause}: after mode {mode:02X} a real phone is unpredictable", "TS 31.111 6.4.7")
    return cat.PERFORMED


def allow_steered(view: FileView, command: ProactiveCommand) -> None:
    """Take the networks of a steering of roaming out of the forbidden list (TS 23.122 4.4.6).

    The card's and the phone's change each for itself, so that one that was stale stays so.
    """
    steered = {entry[:_PLMN] for entry in chunks(command.find(cat.PLMN_ACT_LIST) or b"", _PLMN_WITH_ACT)}

    def allowed(forbidden: bytes) -> bytes:
        return b"".join(b"\xff" * _PLMN if plmn in steered else plmn for plmn in chunks(forbidden, _PLMN))

    view.update(path := f"{view.files.application}/{_EF_FPLMN}", allowed)
    if (copy := view.copy_of(path)) is not None:
        view.replace(path, allowed(copy))


def _identities(application: str) -> Iterable[str]:
    return (f"{application}/{ef}" for ef in IDENTITIES)


def paths_showing(tree: FileSystem, written: Sequence[File]) -> list[str]:
    """The paths of these EFs, and then of the files that the phone reads and that are linked with them."""
    read, owners = startup_files(application_of(tree)).names, {ef.link or ef.path for ef in written}
    twins = [ef for ef in filter(None, map(tree.get, read)) if (ef.link or ef.path) in owners]
    return list(dict.fromkeys(ef.path for ef in (*written, *twins)))


def refreshes_for(tree: FileSystem, written: Sequence[File]) -> list[ProactiveCommand]:
    """What makes a phone take up an update of these EFs, also where it reads one through a link.

    That is one REFRESH, and one more for each application besides the phone's that has any of them.
    """
    files, paths = startup_files(application_of(tree)), paths_showing(tree, written)
    if set(paths) & {*_identities(files.application), *files.names.keys() - files.of_application}:
        return [commands.refresh(mode=RefreshMode.UICC_RESET)]
    by_aid: dict[bytes, list[bytes]] = {}
    for path in paths:
        adf = tree[f"{MF}/{path.split('/')[1]}"]
        by_aid.setdefault(b"" if adf.path == files.application else adf.aid, []).append(identifiers_of(path))
    listed = {
        aid: commands.refresh(*each if len(b"".join(each)) <= _MAX_LIST else ())
        for aid, each in by_aid.items()
    }
    return [
        evolve(command, objects=command.objects + cat.data_object(cat.AID, aid)) if aid else command
        for aid, command in listed.items()
    ]


def script_with(apdus: Sequence[bytes], form: Format, refreshes: Sequence[ProactiveCommand]) -> bytes:
    """A script that ends in these immediate actions; with any, an expanded one (TS 102 226 5.2.1.2)."""
    actions = [unwrap(command.encode(cat.COMMAND_NUMBER), cat.PROACTIVE) for command in refreshes]
    if any(command.qualifier == RefreshMode.UICC_RESET for command in refreshes):
        actions.insert(0, _EARLY_RESPONSE)  # the PoR must leave before the reset
    return build_script(apdus, "expanded" if actions and form == "compact" else form, actions)


def expanded_tar(registry: Registry, tar: bytes) -> bytes:
    """The TAR by which the same application takes the expanded format, if it has one (TS 101 220 annex D)."""
    tars = application.tars if (application := registry.by_tar.get(tar)) else ()
    return next((each for each in (tar, *tars) if b"\xb0\x01\x20" <= each <= b"\xb0\x01\xff"), tar)
