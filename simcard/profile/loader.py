"""The public handle on a loaded profile."""

import logging
import os
from collections.abc import Iterable, Mapping
from functools import cache

from attrs import evolve, frozen

from simcard.card.blueprint import Blueprint
from simcard.facade import Facade, facing, inner
from simcard.profile.applications.bytecode import with_code
from simcard.profile.build import build
from simcard.profile.format.documents import Chain, ProfileError, Source, bundled_names, read_chain
from simcard.profile.format.fields import FieldError, structure
from simcard.profile.format.model import ProfileSpec
from simcard.profile.notices import notices
from simcard.toolkit.base import Applet

log = logging.getLogger("simcard.profile")


@frozen
class Loaded:
    blueprint: Blueprint
    applets: tuple[type[Applet], ...]
    fingerprint: str
    notices: tuple[str, ...]
    """What the profile gives that has no effect, or has less than its author may expect."""


class Profile(Facade[Loaded]):
    """A checked profile. Cards made from one share its contents until they write."""

    __slots__ = ("name",)

    name: str

    @classmethod
    def load(cls, source: "Source | Profile", *, applets: Iterable[type[Applet]] = ()) -> "Profile":
        """From a bundled name, a dict, or the path of a profile or of an eSIM profile package.

        `applets` are classes that the profile may name.

        Raises `ProfileError`. What has no effect is a warning of the logger ``simcard.profile``.
        """
        if isinstance(source, Profile):
            return source
        profile = read_profile(source, applets)
        for notice in inner(profile).notices:
            log.warning("%s", notice)
        return profile

    def __repr__(self) -> str:
        return f"<Profile {self.name}>"


def read_profile(source: Source, applets: Iterable[type[Applet]] = ()) -> Profile:
    """Load a profile without logging its notices."""
    if not isinstance(source, str | os.PathLike | Mapping):
        raise ProfileError(f"a profile is a bundled name, a path or a dict, not {type(source).__name__}")
    applets = tuple(applets)
    if isinstance(source, str) and not applets and source in _bundled_names():
        return _bundled(source)
    return _load(source, applets)


def _load(source: Source, applets: tuple[type[Applet], ...]) -> Profile:
    chain = read_chain(source)
    try:
        spec = _with_one_aram(with_code(structure(chain.merged(), ProfileSpec), chain.cap_file), chain)
        blueprint = build(spec, applets)
    except FieldError as error:
        raise chain.blame(error) from None
    except MemoryError:
        raise ProfileError(
            f"{chain.documents[0].label}: its files do not fit this process's memory"
        ) from None
    found = () if chain.documents[0].bundled else tuple(notices(chain, spec, blueprint.cells))
    found = (*(f"{each.label}: {note}" for each in chain.documents for note in each.notes), *found)
    fingerprint = chain.fingerprint(each.code or b"" for each in spec.load_files.values())
    profile = facing(Profile, Loaded(blueprint, applets, fingerprint, found))
    profile.name = chain.documents[0].label
    return profile


def _with_one_aram(spec: ProfileSpec, chain: Chain) -> ProfileSpec:
    """Drop the bundled ARA-M if the user's profile takes its AID, which was free in format 1."""
    others = dict(spec.applications)
    aram = others.pop("ara-m", None)
    is_bundled = chain.documents[chain.depth(("applications", "ara-m"))].bundled
    if aram and is_bundled and any(each.aid == aram.aid for each in others.values()):
        return evolve(spec, applications=others)
    return spec


_bundled_names = cache(bundled_names)


@cache
def _bundled(name: str) -> Profile:
    return _load(name, ())
