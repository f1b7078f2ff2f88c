"""A profile's ``java_card``, to the card's memory and back."""

import attrs

from simcard.fs.memory import Memory
from simcard.javacard.platform import PLATFORM, Platform, Version
from simcard.profile.format.fields import FieldError, suggest
from simcard.profile.format.model import JavaCardSpec

_LEFT_OUT = "none"


def set_platform(memory: Memory, spec: JavaCardSpec) -> None:
    given = {name: value for name, value in attrs.asdict(spec).items() if value is not None}
    given["packages"] = tuple((name, _version(name, text)) for name, text in spec.packages.items())
    memory.set(PLATFORM, Platform(**given))


def _version(name: str, text: str) -> Version | None:
    from simcard.javacard.api import MODULES, api_package, later  # only such a profile pays for the API

    packages = {each.name: each for each in filter(None, map(api_package, map(bytes.fromhex, MODULES)))}
    if name not in packages:
        raise FieldError(("packages", name), f"the card has no such package; {suggest(name, packages)}")
    if text == _LEFT_OUT:
        return None
    (major, minor), latest = map(int, text.split(".")), later.latest_version(packages[name])
    if major != latest[0] or minor > latest[1]:
        raise FieldError(("packages", name), f"expected {latest[0]}.0 to {latest[0]}.{latest[1]}, or none")
    return major, minor


def export_platform(memory: Memory) -> dict[str, object] | None:
    platform: Platform | None = memory.get(PLATFORM)
    if platform is None:
        return None
    packages = {name: f"{each[0]}.{each[1]}" if each else _LEFT_OUT for name, each in platform.packages}
    return attrs.asdict(platform) | {"packages": packages}
